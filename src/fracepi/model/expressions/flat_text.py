"""An expression whose indices and sums have been written out, as text again."""

from collections.abc import Callable

from fracepi.model.expressions import syntax


def flat_text(tree: syntax.Expression, renamed: Callable[[str], str]) -> str:
    def whole(part: syntax.Expression) -> str:
        return flat_text(part, renamed)

    def operand(part: syntax.Expression) -> str:
        is_atom = isinstance(part, syntax.Name | syntax.Number | syntax.Call)
        return whole(part) if is_atom else f"({whole(part)})"

    match tree:
        case syntax.Number(_, value):
            return repr(value)
        case syntax.Name(_, name):
            return renamed(name)
        case syntax.Call(_, function, arguments):
            return f"{whole(function)}({', '.join(map(whole, arguments))})"
        case syntax.Negation(_, inside):
            return f"-{operand(inside)}"
        case syntax.Power(_, base, exponent):
            return f"{operand(base)}^{operand(exponent)}"
        case syntax.Chain(_, first, rest) | syntax.Comparison(_, first, rest):
            return operand(first) + "".join(f" {sign} {operand(part)}" for sign, part in rest)
        case syntax.Logic(_, word, operands):
            return "not " * (word == "not") + f" {word} ".join(map(operand, operands))
        case syntax.Shared(_, inside):
            return whole(inside)
    raise AssertionError("a sum over a group was written out when it was read")
