"""How kernels are compiled, cached and handed their arrays."""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.core.errors import NumbaError
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from fracepi.solver.kernel.numerics.linking import LinkOnlyCompiler

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
KEPT_BYTES = 2**15
KERNEL = Path(__file__).parents[1]

# Kernels allocate nothing, so they run without reference counts, which would cost more than the
# arithmetic. Division follows IEEE rules: the stepper looks for NaN itself.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    compile_ = numba.njit(no_cpython_wrapper=True, pipeline_class=LinkOnlyCompiler, **_OPTIONS)
    return cast(F, compile_(function))


def native(definition: Callable[..., Any]) -> Callable[[F], F]:
    """Give a typed stub the body that `definition` writes in LLVM instructions."""

    def decorate(stub: F) -> F:
        return cast(F, intrinsic(definition))

    return decorate


class _Reference(types.Type):  # type: ignore[misc]
    """A pointer to a named tuple. Numba would copy every field of every array at each call."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _ReferenceFields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    nested = isinstance(reference.target[index], types.BaseNamedTuple)
    if nested:
        return address
    field = builder.load(address)
    # A tuple never changes, so a store to one of its arrays is no reason to read it again.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field


def _after_stores(builder: Any, pointer: Any) -> Any:
    """An empty instruction that passes a pointer on, so that no field is read before this."""
    kind = ir.FunctionType(pointer.type, [pointer.type])
    return builder.asm(kind, "", "=r,0,~{memory}", [pointer], side_effect=True)


def _by_reference(typing_context: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _after_stores(builder, cgutils.alloca_once_value(builder, arguments[0]))

    return _Reference(value)(value), build


@native(_by_reference)
def by_reference(value: T) -> T:
    """The same named tuple, passed on as one pointer. It lives as long as the calling kernel."""
    raise NotImplementedError("only kernels can call this")


def _kept(typing_context: Any, buffer: Any, kind: Any, fields: Any) -> Any:
    whole = types.NamedTuple([field.type for field in fields], kind.instance_class)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        layout = context.get_value_type(whole)
        assert context.get_abi_sizeof(layout) <= KEPT_BYTES
        data = context.make_array(buffer)(context, builder, arguments[0]).data
        pointer = builder.bitcast(data, layout.as_pointer())
        for k, value in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            given = context.make_helper(builder, fields[k], value=value)
            with builder.if_then(cgutils.as_bool_bit(builder, given.valid)):
                builder.store(given.data, cgutils.gep_inbounds(builder, pointer, 0, k))
        return _after_stores(builder, pointer)

    return _Reference(whole)(buffer, kind, fields), build


@native(_kept)
def kept(buffer: Any, kind: type[T], fields: tuple[Any, ...]) -> T:
    """A named tuple that lives in a buffer from call to call, since Numba takes microseconds to
    unpack its arrays. A field that is None stays as it was: the caller must still hold that."""
    raise NotImplementedError("only kernels can call this")


@cache
def source_digest(folder: Path = KERNEL) -> str:
    """A digest of the source in a folder.

    Numba checks only the file of a cached function, not the files of the kernels that it calls.
    It does key the cache on closure variables, so an entry point closes over this digest.
    """
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Announcer(event.Listener):  # type: ignore[misc]
    """Speaks when a compilation starts, which it does only if the cache had nothing."""

    def __init__(self, message: str) -> None:
        self.message = message

    def on_start(self, started: Any) -> None:
        if self.message:
            print(self.message, file=sys.stderr, flush=True)
            self.message = ""

    def on_end(self, ended: Any) -> None:
        pass


_compiling = threading.Lock()


def entry_point(function: F, *example: Any, name: str = "solver", optional: int = 0) -> F:
    """Load `function` from the cache, or compile it, for arguments typed like `example`. The
    first so many are `optional`, and may be None.

    The result releases the GIL and does not check its arguments' types. Numba keeps the cache
    beside the source or, where that is read-only, in the user's cache folder.
    """
    message = f"Compiling the {name}. This happens once for an installation, in under a minute."
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        message = (
            f"Compiling the {name}, in under a minute. No cache folder can be written, so every "
            "run will do this: set NUMBA_CACHE_DIR to a folder of your own."
        )
    with _compiling, event.install_listener("numba:compile", _Announcer(message)):
        kinds = [numba.typeof(value) for value in example]
        signature = (*map(types.Optional, kinds[:optional]), *kinds[optional:])
        try:
            return cast(F, dispatcher.compile(signature))
        except NumbaError:
            raise
        except Exception:  # whatever unpickling makes of a damaged cache
            dispatcher.recompile()  # which empties it
            return cast(F, dispatcher.compile(signature))
