"""Compiling kernels once, as a whole.

Numba optimises each function together with all that it calls, and emits machine code for it. A
kernel six calls deep would so be compiled six times, though only entry points are ever run. Here a
kernel stops at its LLVM code, which halves the time of the one compilation.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_REPLACED = (
    "_optimize_final_module",
    "_finalize_final_module",
    "get_pointer_to_function",
    "codegen",
)


class _WithoutEnvironment:
    """A code generator for code that is never loaded, and so has no environment to be set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> _WithoutEnvironment:
        return _WithoutEnvironment(self._codegen)


class LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    """With a Numba whose libraries work otherwise, this is its ordinary compiler."""

    def compile_extra(self, function: Any) -> Any:
        if self.state.library is None and all(hasattr(JITCodeLibrary, x) for x in _REPLACED):
            codegen = self.state.targetctx.codegen()
            self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
