"""A description's expressions, evaluated without fracepi.

Python's parser turns them into three-address instructions, which one compiled loop runs, so that
a new model compiles nothing. They read a memory laid out as: the time, the branch time, the gate,
the states, the delayed states, and then constants and intermediate results.

`step` of the time is evaluated at the branch time, which a solver sets inside the interval that it
is on, so that both ends of the interval see the same side of a switch. `step` of a state is the
gate: 0, 1, or a share in between while the solution slides along the threshold.
"""

import ast
import math
from typing import NamedTuple

import numba
import numpy as np

from generated.description import NAME

TIME, BRANCH_TIME, GATE, FIRST_STATE = range(4)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, EXP, SIN, COS, TANH, STEP = range(11)
OPERATORS = {ast.Add: ADD, ast.Sub: SUBTRACT, ast.Mult: MULTIPLY, ast.Div: DIVIDE, ast.Pow: POWER}
FUNCTIONS = {"min": MIN, "exp": EXP, "sin": SIN, "cos": COS, "tanh": TANH}


class Program(NamedTuple):
    code: np.ndarray  # Rows of operation, left address, right address, result address.
    memory: np.ndarray
    outputs: np.ndarray


@numba.njit(cache=True, error_model="numpy")
def evaluate(code, memory, outputs, time, branch_time, gate, states, delayed):
    """The value of each expression. 0/0 is 0, the limit of a share of an empty group."""
    count = len(states)
    memory[TIME], memory[BRANCH_TIME], memory[GATE] = time, branch_time, gate
    for i in range(count):
        memory[FIRST_STATE + i] = states[i]
        memory[FIRST_STATE + count + i] = delayed[i]
    for row in range(len(code)):
        operation, left, right = code[row, 0], memory[code[row, 1]], memory[code[row, 2]]
        if operation == MULTIPLY:
            result = left * right
        elif operation == ADD:
            result = left + right
        elif operation == SUBTRACT:
            result = left - right
        elif operation == DIVIDE:
            result = 0.0 if left == 0 else left / right
        elif operation == POWER:
            result = left**right if left > 0 or right == math.floor(right) else 0.0
        elif operation == MIN:
            result = min(left, right)
        elif operation == EXP:
            result = math.exp(left)
        elif operation == SIN:
            result = math.sin(left)
        elif operation == COS:
            result = math.cos(left)
        elif operation == TANH:
            result = math.tanh(left)
        else:
            result = 1.0 if left >= 0 else 0.0
        memory[code[row, 3]] = result
    values = np.empty(len(outputs))
    for i in range(len(outputs)):
        values[i] = memory[outputs[i]]
    return values


def translate(description, texts):
    """The `Program` for some expressions of a description."""
    translator = _Translator(description)
    outputs = [translator.expression(text) for text in texts]
    code = np.array(translator.code, dtype=np.int64).reshape(-1, 4)
    return Program(code, np.array(translator.memory), np.array(outputs, dtype=np.int64))


def history_function(description):
    """The states at a time before the start."""
    texts = []
    for state in description.states:
        texts.append(description.history.get(state, repr(float(description.value(state)))))
    program, unused = translate(description, texts), np.zeros(len(texts))
    return lambda time: evaluate(*program, time, time, 0.0, unused, unused)


def breakpoint_times(description):
    """The breakpoints inside the span, as sorted pairs of a time and its `in_pulse`."""
    start, end = description.span
    program = translate(description, [point.time for point in description.breakpoints])
    unused = np.zeros(len(description.states))
    first_times = evaluate(*program, start, start, 0.0, unused, unused)
    found = []
    for point, first in zip(description.breakpoints, first_times, strict=True):
        times = [first]
        if point.period is not None:
            period = description.value(point.period)
            times = np.arange(start + (first - start) % period, end, period)
        found += [(float(time), point.in_pulse) for time in times if start < time < end]
    return sorted(found)


class _Translator:
    def __init__(self, description):
        self.description = description
        self.code = []
        self.memory = [0.0] * (FIRST_STATE + 2 * len(description.states))
        self.addresses = {state: FIRST_STATE + i for i, state in enumerate(description.states)}
        for name, quantity in description.parameters.items():
            self.addresses[name] = self.constant(quantity.value)
        self.addresses["pi"] = self.constant(math.pi)

    def expression(self, text):
        # The underscore before each name lets it be a keyword of Python, such as lambda.
        source = NAME.sub(r"_\g<0>", text).replace("^", "**")
        return self.address(ast.parse(source, mode="eval").body, TIME)

    def constant(self, value):
        self.memory.append(float(value))
        return len(self.memory) - 1

    def emit(self, operation, left, right=0):
        result = self.constant(0)
        self.code.append((operation, left, right, result))
        return result

    def address(self, node, clock):
        """Where a node's value will be. `clock` is the address that `t` stands for."""
        match node:
            case ast.Constant(value):
                return self.constant(value)
            case ast.Name("_t"):
                return clock
            case ast.Name(name):
                return self.named(name[1:])
            case ast.UnaryOp(ast.USub(), operand):
                return self.emit(SUBTRACT, self.constant(0), self.address(operand, clock))
            case ast.BinOp(left, operator, right):
                operands = self.address(left, clock), self.address(right, clock)
                return self.emit(OPERATORS[type(operator)], *operands)
            case ast.Call(ast.Name(name), arguments):
                return self.call(name[1:], arguments, clock)
        raise ValueError(f"The reference cannot evaluate {ast.unparse(node)}.")

    def named(self, name):
        if name not in self.addresses:
            self.addresses[name] = self.expression(self.description.definitions[name])
        return self.addresses[name]

    def call(self, name, arguments, clock):
        states = self.description.states
        if name in states:
            return self.addresses[name] + len(states)
        if name == "step":
            names = {node.id[1:] for node in ast.walk(arguments[0]) if isinstance(node, ast.Name)}
            if names.intersection(states):
                return GATE
            return self.emit(STEP, self.address(arguments[0], BRANCH_TIME))
        operands = [self.address(argument, clock) for argument in arguments]
        if name == "sqrt":
            return self.emit(POWER, *operands, self.constant(0.5))
        return self.emit(FUNCTIONS[name], *operands)


class NoReferenceError(Exception):
    """A reference solver cannot solve the model within its budget."""
