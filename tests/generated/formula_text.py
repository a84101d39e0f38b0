"""The values of the totals, Lyapunov functions and regions that `analyze` gives as text."""

import ast
import operator
import re

import numpy as np

from generated.description import NAME

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
RELATION = re.compile(r"(<=|>=|<|>|=)")
ROUNDING = 1e-8  # The texts have ten digits.


class UnreadableError(Exception):
    """The text is no formula of the states and parameters."""


def value_of(text, description, y):
    """A formula at a state, or at each column of a run."""
    names = {name: item.value for name, item in description.parameters.items()}
    names |= dict(zip(description.states, y, strict=True))
    try:
        tree = ast.parse(NAME.sub(r"_\g<0>", text.strip()).replace("^", "**"), mode="eval")
    except SyntaxError as error:
        raise UnreadableError(text) from error
    with np.errstate(all="ignore"):
        return _value(tree.body, names)


def is_inside(region, description, y):
    """Whether a positive state meets conditions such as 'all states >= 0, S + I <= 10'."""
    for condition in re.split(r",|;|\band\b", region):
        if condition.strip() in ("", "all states >= 0", "all states > 0"):
            continue
        parts = RELATION.split(condition)
        if len(parts) != 3:
            raise UnreadableError(condition)
        left, right = (value_of(part, description, y) for part in parts[::2])
        slack = ROUNDING * abs(right)
        if (">" not in parts[1] and left > right + slack) or (
            "<" not in parts[1] and left < right - slack
        ):
            return False
    return True


def _value(node, names):
    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name) if name[1:] in names:
            return names[name[1:]]
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, names)
        case ast.BinOp(left, operation, right) if type(operation) in OPERATORS:
            return OPERATORS[type(operation)](_value(left, names), _value(right, names))
        case ast.Call(ast.Name("_log"), [argument]):
            return np.log(_value(argument, names))
    raise UnreadableError(ast.unparse(node))
