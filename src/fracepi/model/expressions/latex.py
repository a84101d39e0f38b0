"""Expressions as LaTeX."""

from typing import cast

from fracepi.model.expressions import syntax
from fracepi.model.expressions.functions import FUNCTIONS, IF, INITIAL
from fracepi.model.expressions.groups import member_name
from fracepi.present.latex import escape, name_latex, number_latex

_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}


def _name(use: syntax.Name) -> str:
    return name_latex(
        member_name(use.name, use.indices) if isinstance(use, syntax.Indexed) else use.name
    )


def _is_summation(expression: syntax.Expression) -> bool:
    is_total = isinstance(expression, syntax.Call) and expression.function.name == syntax.SUM
    return is_total or isinstance(expression, syntax.Sum)


def _bracketed(expression: syntax.Expression) -> str:
    return f"\\left({expression_latex(expression)}\\right)"


def _term(expression: syntax.Expression) -> str:
    """An operand of a sum or a product, in brackets if it has a sign or a sum at its top."""
    is_sum = isinstance(expression, syntax.Chain) and expression.is_sum
    is_choice = isinstance(expression, syntax.Call) and expression.function.name == IF
    loose = is_sum or is_choice or isinstance(expression, syntax.Negation)
    return _bracketed(expression) if loose else expression_latex(expression)


def _factors(factors: list[syntax.Expression]) -> str:
    if len(factors) == 1:
        return expression_latex(factors[0])
    text = ""
    for factor in factors:
        is_open = _is_summation(factor) and factor is not factors[-1]
        part = _bracketed(factor) if is_open else _term(factor)
        text += (r" \cdot " if part[0].isdigit() else r" \, ") + part if text else part
    return text


def _product(chain: syntax.Chain) -> str:
    first, sign = chain.first, ""
    if isinstance(first, syntax.Negation):
        first, sign = first.operand, "-"
    above = [first] + [operand for mark, operand in chain.rest if mark == "*"]
    below = [operand for mark, operand in chain.rest if mark == "/"]
    if below:
        return f"{sign}\\frac{{{_factors(above)}}}{{{_factors(below)}}}"
    return sign + _factors(above)


def _cases(call: syntax.Call) -> str:
    """An if, and any that follow in its last place."""
    rows, last = [], cast(syntax.Expression, call)
    while isinstance(last, syntax.Call) and (last.function.name, len(last.arguments)) == (IF, 3):
        condition, value, last = last.arguments
        rows.append(rf"{expression_latex(value)} & \text{{if }} {expression_latex(condition)}")
    rows.append(rf"{expression_latex(last)} & \text{{otherwise}}")
    return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"


def _logic(word: str, operands: tuple[syntax.Expression, ...]) -> str:
    parts = [(_bracketed if isinstance(x, syntax.Logic) else expression_latex)(x) for x in operands]
    return rf"\text{{not }} {parts[0]}" if word == "not" else rf" \text{{ {word} }} ".join(parts)


def expression_latex(expression: syntax.Expression) -> str:
    """The expression, in the order in which it was written."""
    match expression:
        case syntax.Number(_, value):
            return number_latex(value)
        case syntax.Name():
            return _name(expression)
        case syntax.Shared(_, shared):
            return _bracketed(shared)
        case syntax.Sum(_, term, loops, condition):
            below = [rf"{name_latex(x.name)} \in {name_latex(group.name)}" for x, group in loops]
            below += [expression_latex(condition)] if condition else []
            return rf"\sum_{{{', '.join(below)}}} {_term(term)}"
        case syntax.Negation(_, operand):
            text = _term(operand)
            return "-" + (_bracketed(operand) if text.startswith("-") else text)
        case syntax.Power(_, base, exponent):
            text = expression_latex(base)
            plain = isinstance(base, syntax.Name | syntax.Number) and "^" not in text
            return f"{text if plain else _bracketed(base)}^{{{expression_latex(exponent)}}}"
        case syntax.Call(_, function, arguments):
            if (function.name, len(arguments)) == (IF, 3):
                return _cases(expression)
            inside = ", ".join(map(expression_latex, arguments))
            if function.name == syntax.SUM:
                return rf"\sum {_term(arguments[0])}"
            if function.name == INITIAL:
                return rf"\operatorname{{initial}}{{\left({inside}\right)}}"
            if function.name in FUNCTIONS and not isinstance(function, syntax.Indexed):
                return FUNCTIONS[function.name].latex.replace("#1", inside)
            return f"{_name(function)}{{\\left({inside}\\right)}}"
        case syntax.Comparison(_, first, rest):
            others = (f" {_RELATIONS.get(sign, sign)} {expression_latex(x)}" for sign, x in rest)
            return expression_latex(first) + "".join(others)
        case syntax.Logic(_, word, operands):
            return _logic(word, operands)
        case syntax.Chain(_, first, rest):
            if not expression.is_sum:
                return _product(expression)
            text = expression_latex(first)
            for sign, operand in rest:
                part = _term(operand)
                text += f" {sign} {_bracketed(operand) if part.startswith('-') else part}"
            return text


def text_latex(text: str) -> str:
    """A formula that fracepi derived. One that is too large to parse stays text."""
    try:
        return expression_latex(syntax.parse(text))
    except syntax.ExpressionError:
        return f"\\text{{{escape(text)}}}"
