"""Eight numbers that kernels treat as one: a value for each stage of a step.

`Lanes` is LLVM's vector of eight doubles, so arithmetic on it uses whatever vector instructions
the processor has. An array whose last axis has length 8 is read and written a row at a time.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from fracepi.arrays import Floats
from fracepi.solver.kernel.numerics.jit import native
from fracepi.solver.kernel.program import LANES


class Lanes(Protocol):
    """What kernels may do with eight numbers. A plain number stands for eight equal ones."""

    def __add__(self, other: Lanes | float) -> Lanes: ...
    def __radd__(self, other: float) -> Lanes: ...
    def __sub__(self, other: Lanes | float) -> Lanes: ...
    def __rsub__(self, other: float) -> Lanes: ...
    def __mul__(self, other: Lanes | float) -> Lanes: ...
    def __rmul__(self, other: float) -> Lanes: ...
    def __truediv__(self, other: Lanes | float) -> Lanes: ...


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _LanesType()
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_INTERLEAVE = (0, 8, 1, 9, 2, 10, 3, 11)
_ONLY_IN_KERNELS = "only kernels can call this"


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int], second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, LANES), order)
    return builder.shuffle_vector(vector, vector if second is None else second, mask)


def _widen(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float64)
    single = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INDEX(0))
    return _shuffle(builder, single, [0] * LANES)


def _arithmetic(instruction: str, *operators: Any) -> None:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _lanes(*arguments) if _lanes in arguments else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = [_widen(context, builder, *p) for p in zip(signature.args, arguments, strict=True)]
        return getattr(builder, instruction)(*pair, flags=("contract",))

    for function in operators:
        infer_global(function)(type("Typing", (Typing,), {"key": function}))
        for pair in ((_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(function, *pair)(build)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.BaseTuple):
        given = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    else:
        given = zip([arguments[1]], [index_type], strict=True)
    indices = [context.cast(builder, index, kind, types.intp) for index, kind in given]
    row = indices[0]
    for size, index in zip(cgutils.unpack_tuple(builder, array.shape)[1:], indices[1:]):  # noqa: B905
        row = builder.add(builder.mul(row, size), index)
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [row])


def _load(typing_context: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(context, builder, signature, arguments)
        return builder.load(address, align=8)

    return _lanes(array, index), build


def _store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(context, builder, signature, arguments)
        builder.store(_widen(context, builder, value, arguments[2]), address, align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), build


def _transpose(typing_context: Any, source: Any, first: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _row_address(context, builder, signature, arguments)
        rows = [builder.load(builder.gep(start, [_INDEX(i)]), align=8) for i in range(LANES)]
        for _ in range(3):
            rows = [
                _shuffle(builder, rows[i], [k + half for k in _INTERLEAVE], rows[i + 4])
                for i in range(4)
                for half in (0, 4)
            ]
        data = context.make_array(target)(context, builder, arguments[2]).data
        for i, row in enumerate(rows):
            address = builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [_INDEX(i)])
            builder.store(row, address, align=8)
        return context.get_dummy_value()

    return types.none(source, first, target), build


def _unary(result: Any, body: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def definition(typing_context: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return body(builder, _widen(context, builder, value, arguments[0]))

        return result(value), build

    return definition


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def body(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            other = _shuffle(builder, vector, [i ^ distance for i in range(LANES)])
            vector = combine(builder, vector, other)
        return builder.extract_element(vector, _INDEX(0))

    return _unary(types.float64, body)


def _absolute(builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    fabs = cgutils.get_or_insert_function(builder.module, kind, "llvm.fabs.v8f64")
    return builder.call(fabs, [vector])


def _permutation(*order: int) -> Callable[..., Any]:
    return _unary(_lanes, lambda builder, vector: _shuffle(builder, vector, list(order)))


def _turn(builder: Any, vector: Any) -> Any:
    signs = ir.Constant(_VECTOR, [-1.0] * 4 + [1.0] * 4)
    return builder.fmul(_shuffle(builder, vector, [4, 5, 6, 7, 0, 1, 2, 3]), signs)


@native(_load)
def load(array: Floats, index: int | tuple[int, ...]) -> Lanes:
    """`array[index]`, for a C-ordered array of doubles whose last axis has length 8."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_store)
def store(array: Floats, index: int | tuple[int, ...], value: Lanes | float) -> None:
    """`array[index] = value`."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_transpose)
def transpose(source: Floats, first: int, target: Floats) -> None:
    """`target[:8] = source[first : first + 8].T`."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_unary(_lanes, lambda builder, vector: vector))
def spread(value: float) -> Lanes:
    """The same number in every lane."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_unary(_lanes, _absolute))
def magnitude(value: Lanes) -> Lanes:
    """The absolute value of each lane."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_reduction(lambda builder, a, b: builder.fadd(a, b)))
def total(value: Lanes) -> float:
    """The sum of the lanes."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)))
def largest(value: Lanes) -> float:
    """The largest lane. NaN may be passed over."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)))
def smallest(value: Lanes) -> float:
    """The smallest lane. NaN may be passed over."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


# The lanes also hold four complex numbers: their real parts, then their imaginary parts.
# The product of z and w is then real_part(z) * w + imaginary_part(z) * times_i(w).


@native(_permutation(0, 1, 2, 3, 0, 1, 2, 3))
def real_part(value: Lanes) -> Lanes:
    """The four real parts, twice over."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_permutation(4, 5, 6, 7, 4, 5, 6, 7))
def imaginary_part(value: Lanes) -> Lanes:
    """The four imaginary parts, twice over."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_unary(_lanes, _turn))
def times_i(value: Lanes) -> Lanes:
    """The four complex numbers, each multiplied by i."""
    raise NotImplementedError(_ONLY_IN_KERNELS)


@native(_permutation(4, 5, 6, 7, 0, 1, 2, 3))
def other_part(value: Lanes) -> Lanes:
    """The imaginary parts, and then the real ones."""
    raise NotImplementedError(_ONLY_IN_KERNELS)
