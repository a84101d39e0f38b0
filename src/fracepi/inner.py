"""The way from a public object to what fracepi's own code may ask of it.

A Model, and a result that keeps more than its users see, holds that in one documented object.
`inner` is the only way to it, so the public classes show nothing that they do not promise.
"""

from typing import Protocol, TypeVar

T_co = TypeVar("T_co", covariant=True)


class Public(Protocol[T_co]):
    @property
    def _inner(self) -> T_co: ...


def inner(public: Public[T_co]) -> T_co:
    return public._inner  # noqa: SLF001
