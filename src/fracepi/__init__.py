"""Epidemic models with memory: fractional orders and delays, with a known error.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that the command
starts quickly.
"""

import lazy_loader

__version__ = "0.1.0"
_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    globals()[name] = _load(name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
