"""A user's function f(t, y) in the place of a Program's instructions.

The registers are the three times, the states, the function's extra arguments, the rates, and last
the flag by which the function reports success.
"""

import ctypes
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import literal_unroll
from numba.np.unsafe.ndarray import to_fixed_tuple

from fracepi.arrays import Floats
from fracepi.solver.kernel.program import FIRST_STATE, LANES, SWITCH_TIME, Program

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_double), ctypes.c_int64)


def callback_program(states: int, arguments: int) -> Program:
    """A program without instructions, and with a full Jacobian for differences to fill."""
    first_rate = FIRST_STATE + states + arguments
    no_code = np.zeros((0, 4), np.int64)
    entries = [(d, e, 0, -1) for d in range(states) for e in range(states)]
    return Program(
        *(no_code,) * 4,
        constants=np.zeros(0),
        rates=np.arange(first_rate, first_rate + states, dtype=np.int64),
        jacobian=np.array(entries, dtype=np.int64),
        outputs=np.zeros(0, np.int64),
        integrands=np.zeros(0, np.int64),
        block=states,
        observed=0,
        delayed=np.zeros((0, 2), np.int64),
        lag_count=0,
        signal_count=0,
        register_count=first_rate + states + 1,
    )


class PythonCallback:
    """Calls back into the interpreter. What the function raises is kept for the caller."""

    def __init__(self, f: Callable[[float, Floats], Any], states: int) -> None:
        self.f, self.states = f, states
        self.raised: BaseException | None = None
        self._registers: Floats | None = None
        self._pointer = _SIGNATURE(self._call)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def _call(self, data: Any, lanes: int) -> None:
        try:
            n = self.states
            if self._registers is None:
                self._registers = np.ctypeslib.as_array(data, (FIRST_STATE + 2 * n + 1, LANES))
            registers = self._registers
            states = registers[FIRST_STATE : FIRST_STATE + n].T.copy()
            for lane, t in enumerate(registers[SWITCH_TIME, :lanes].tolist()):
                registers[FIRST_STATE + n : -1, lane] = self.f(t, states[lane])
            registers[-1, 0] = 1.0
        except BaseException as error:
            self.raised = error


@lru_cache(maxsize=64)
def compiled_callback(f: Callable[..., Any], states: int, arguments: int) -> Any:
    """A C function that calls a Numba function for each lane. Its `address` is the callback."""
    first_rate = FIRST_STATE + states + arguments

    def each_lane(registers: Floats, lanes: int) -> None:
        y = np.empty(states)
        extra = to_fixed_tuple(registers[FIRST_STATE + states :, 0], arguments)
        for lane in range(lanes):
            for d in range(states):
                y[d] = registers[FIRST_STATE + d, lane]
            rates = f(registers[SWITCH_TIME, lane], y, *extra)
            _fill(registers[first_rate : first_rate + states, lane], rates)

    inner = numba.njit(each_lane)

    def callback(data: Any, lanes: int) -> None:
        registers = numba.carray(data, (first_rate + states + 1, LANES))
        try:
            inner(registers, lanes)
            registers[-1, 0] = 1.0
        except Exception:
            registers[-1, 0] = 0.0

    return numba.cfunc("void(CPointer(float64), int64)")(callback)


def _fill(target: Floats, rates: Any) -> None:
    """Copy what a compiled function returned: an array, a list, a tuple or one number."""
    target[:] = rates


@numba.extending.overload(_fill)  # type: ignore[untyped-decorator]
def _compiled_fill(target: Any, rates: Any) -> Any:
    def from_number(target: Any, rates: Any) -> None:
        target[0] = rates

    def from_mixed_tuple(target: Any, rates: Any) -> None:
        d = 0
        for rate in literal_unroll(rates):
            target[d] = rate
            d += 1  # noqa: SIM113

    def from_sequence(target: Any, rates: Any) -> None:
        if len(rates) != len(target):
            raise ValueError
        for d in range(len(target)):
            target[d] = rates[d]

    if isinstance(rates, numba.types.Number):
        return from_number
    return from_mixed_tuple if isinstance(rates, numba.types.Tuple) else from_sequence
