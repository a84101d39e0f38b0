"""The expression parser. Text becomes a tree here, and is never run as code."""

from __future__ import annotations

import datetime as dt
import math
import re
from calendar import isleap
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fracepi.errors import printable, shorten

Span = tuple[int, int]  # of a text

DEEPEST = 60  # brackets, signs and powers inside one another
LONGEST = 100_000  # characters


class ExpressionError(Exception):
    """A fault in an expression, with the span of the text that it concerns."""

    def __init__(self, message: str, span: Span) -> None:
        super().__init__(message)
        self.span = span


@dataclass(frozen=True)
class Number:
    span: Span
    value: float


@dataclass(frozen=True)
class Name:
    span: Span
    name: str


@dataclass(frozen=True)
class Indexed(Name):
    """Such as I[age], I[young] or I[stage - 1]. The indices are as they were written."""

    indices: tuple[str, ...]


@dataclass(frozen=True)
class Call:
    """A function of its arguments, or a state at another time."""

    span: Span
    function: Name
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Negation:
    span: Span
    operand: Expression


@dataclass(frozen=True)
class Power:
    span: Span
    base: Expression
    exponent: Expression


@dataclass(frozen=True)
class Chain:
    """A sum or a product, from left to right. It is flat, so its length is not a depth."""

    span: Span
    first: Expression
    rest: tuple[tuple[str, Expression], ...]

    @property
    def is_sum(self) -> bool:
        return self.rest[0][0] in "+-"


@dataclass(frozen=True)
class Comparison:
    """Such as x > 0, or 2000 <= t < 2010."""

    span: Span
    first: Expression
    rest: tuple[tuple[str, Expression], ...]


@dataclass(frozen=True)
class Logic:
    """Conditions that "and" or "or" joins, or one after "not"."""

    span: Span
    word: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Sum:
    """sum(term for a in age for b in sex if condition)"""

    span: Span
    term: Expression
    loops: tuple[tuple[Name, Name], ...]  # a variable and its group
    condition: Expression | None


@dataclass(frozen=True, eq=False)
class Shared:
    """A part that the expressions of many members of a group have in common."""

    span: Span
    inside: Expression


Expression: TypeAlias = (
    Number | Name | Call | Negation | Power | Chain | Comparison | Logic | Sum | Shared
)
SUM = "sum"
RELATIONS = {"≤": "<=", "≥": ">=", "≠": "!="} | {x: x for x in ("<", ">", "<=", ">=", "==", "!=")}

# What a PDF or a word processor puts in place of the plain signs. One for one, so spans hold.
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∙•∗⨯＊\u2062", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\u2061", " ")
    | {"＋": "+", "ˆ": "^", "（": "(", "）": ")"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_NAME = rf"(?![{_RAISED}])[^\W\d](?:(?![{_RAISED}])[\w\u0300-\u036f])*"
_QUOTED = r"(?<![\w)\]])'[^']{1,60}'"  # a member such as '15-24', in a comparison
_TOKEN = re.compile(
    r"\s*+(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME}|{_QUOTED})|(?P<sign>\*\*|[<>=!]=|[-+*/^()\[\],<>≤≥≠])|(?P<end>\Z)|(?P<other>.))",
    re.DOTALL,
)
_ADVICE = {
    **dict.fromkeys(_RAISED, "Write a power with ^, as in S^2."),
    "=": "Give only the right-hand side. In a condition, write == or >=.",
    "%": "Write a percentage as a fraction, as in 0.05, and a remainder as mod(t, 7).",
    "&": "Join conditions with the word 'and'.",
    "\\": "Write names without LaTeX, as in beta or β.",
    "√": "Write sqrt(...).",
    "|": "Write abs(...), or between conditions the word 'or'.",
    ".": "Write * / ^ without a dot before them.",
}
_DATE = re.compile(
    r"(?<![\w.])((?:19|20)\d\d)([-/])(0[1-9]|(?:1[012]|[1-9])(?=\2[0-9]))(?:\2([0-3]?[0-9]))?(?![\w.])"
)
_DECIMAL_COMMA = "has a decimal comma. Write numbers with a point and no commas, as in 0.5."


def plain_signs(text: str) -> str:
    return text.translate(_PLAIN)


def is_name(text: str) -> bool:
    """Whether an expression can refer to something by this name."""
    return re.fullmatch(_NAME, text) is not None and text == text.translate(_PLAIN)


class _Token(NamedTuple):
    kind: str
    text: str
    span: Span


def _joined(word: str, operands: list[Expression]) -> Expression:
    span = operands[0].span[0], operands[-1].span[1]
    return Logic(span, word, tuple(operands)) if len(operands) > 1 else operands[0]


class _Parser:
    """Recursive descent, with the usual precedence: -x^2 is -(x^2), and a^b^c is a^(b^c)."""

    def __init__(self, text: str) -> None:
        self.text = text.translate(_PLAIN)
        self.depth = 0
        self.previous = self.token = _Token("start", "", (0, 0))
        self.advance()

    def advance(self) -> _Token:
        match = _TOKEN.match(self.text, self.token.span[1])
        assert match and match.lastgroup, "the pattern matches any text"
        kind = match.lastgroup
        self.previous, self.token = self.token, _Token(kind, match[kind], match.span(kind))
        if kind == "other":
            advice = _ADVICE.get(match[kind], "Use numbers, names, brackets and + - * / ^.")
            message = f"has '{printable(match[kind])}', which cannot be in an expression. {advice}"
            raise ExpressionError(message, self.token.span)
        return self.previous

    def since(self, start: int) -> Span:
        return start, self.previous.span[1]

    def whole(self) -> Expression:
        """A sum, or a condition. There, "not" binds most tightly, then "and", then "or"."""
        alternatives: list[list[Expression]] = [[]]
        while True:
            start, negations = self.token.span[0], 0
            while self.token.text == "not" and self.negates():
                self.advance()
                negations += 1
            found, rest = self.chain(), []
            while self.token.text in RELATIONS:
                rest.append((RELATIONS[self.advance().text], self.chain()))
            found = Comparison(self.since(found.span[0]), found, tuple(rest)) if rest else found
            found = Logic(self.since(start), "not", (found,)) if negations % 2 else found
            alternatives[-1].append(found)
            if self.token.text not in ("and", "or"):
                return _joined("or", [_joined("and", each) for each in alternatives])
            if self.advance().text == "or":
                alternatives.append([])

    def negates(self) -> bool:
        """Whether the word "not" stands before a condition, and so is no user's name."""
        after = self.text[self.token.span[1] :]
        is_logic = re.search("[<>=≤≥≠]", after) is not None
        return is_logic and re.match(r"\s*[\w(.\[]|\s+-\S", after) is not None

    def chain(self, signs: tuple[str, str] = ("+", "-")) -> Expression:
        def operand() -> Expression:
            return self.chain(("*", "/")) if "+" in signs else self.signed()

        start, first, rest = self.token.span[0], operand(), []
        while self.token.text in signs:
            rest.append((self.advance().text, operand()))
        return Chain(self.since(start), first, tuple(rest)) if rest else first

    def signed(self) -> Expression:
        start = self.token.span[0]
        self.depth += 1
        if self.depth > DEEPEST:
            message = f"is nested more than {DEEPEST} deep. Name its parts in [definitions]."
            raise ExpressionError(message, self.token.span)
        if self.token.text in ("+", "-"):
            sign, result = self.advance().text, self.signed()
            if sign == "-":
                result = Negation(self.since(start), result)
        else:
            result = self.atom()
            if self.token.text in ("^", "**"):
                self.advance()
                exponent = self.signed()
                result = Power(self.since(start), result, exponent)
        self.depth -= 1
        return result

    def atom(self) -> Expression:
        token = self.token
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise ExpressionError("has a number that is too large.", token.span)
            return Number(self.advance().span, float(token.text))
        if token.kind == "name":
            name = Name(self.advance().span, token.text)
            if self.text.startswith("[", token.span[1]):
                name = self.indexed(name)
            return self.call(name) if self.token.text == "(" else name
        if token.text in ("(", "["):
            self.advance()
            inside = self.whole()
            self.close(token)
            return inside
        if self.previous.kind == "start" and token.kind == "end":
            raise ExpressionError('is empty. Write "0" for no change.', token.span)
        if token.kind == "end":
            message = f"ends after '{self.previous.text}'. A number or a name has to follow."
            raise ExpressionError(message, self.previous.span)
        raise ExpressionError(f"has '{token.text}' where a number or a name belongs.", token.span)

    def indexed(self, name: Name) -> Indexed:
        """A member may be named 15-24 or 50+, so an index is not made of tokens."""
        first, last = name.span[1] + 1, self.text.find("]", name.span[1])
        if last < 0:
            raise ExpressionError("has a '[' that is never closed.", self.token.span)
        self.token = _Token("sign", "]", (last, last + 1))
        self.advance()
        indices = tuple(index.strip() for index in self.text[first:last].split(","))
        return Indexed(self.since(name.span[0]), name.name, indices)

    def loop(self) -> tuple[Name, Name]:
        words = [self.advance() for _ in range(4)]
        if {word.kind for word in words} != {"name"} or words[2].text != "in":
            message = "has a 'for' that is not of the form sum(I[b] for b in age)."
            raise ExpressionError(message, self.since(words[0].span[0]))
        return Name(words[1].span, words[1].text), Name(words[3].span, words[3].text)

    def sum(self, name: Name, opening: _Token, term: Expression) -> Sum:
        loops, condition = [], None
        while self.token.text == "for":
            loops.append(self.loop())
        if self.token.text == "if":
            self.advance()
            condition = self.whole()
        self.close(opening)
        return Sum(self.since(name.span[0]), term, tuple(loops), condition)

    def call(self, name: Name) -> Call | Sum:
        opening, arguments = self.advance(), [self.whole()]
        if name.name == SUM and self.token.text == "for":
            return self.sum(name, opening, arguments[0])
        while self.token.text == ",":
            self.advance()
            arguments.append(self.whole())
        self.close(opening)
        return Call(self.since(name.span[0]), name, tuple(arguments))

    def close(self, opening: _Token) -> None:
        if self.token.kind == "end":
            raise ExpressionError(f"has a '{opening.text}' that is never closed.", opening.span)
        if self.token.text != {"(": ")", "[": "]"}[opening.text]:
            raise self.unexpected()
        self.advance()

    def unexpected(self) -> ExpressionError:
        """Explain the token that follows a whole expression."""
        before, token = self.previous, self.token
        both = before.span[0], token.span[1]
        if token.text == ",":
            if before.kind == "number" and self.text[token.span[1] :][:1].isdigit():
                return ExpressionError(_DECIMAL_COMMA, (both[0], both[1] + 1))
            return ExpressionError("has a comma outside a function such as min(...).", token.span)
        if token.text in (")", "]"):
            return ExpressionError(f"has a '{token.text}' that closes nothing.", token.span)
        if before.kind == token.kind == "number":
            return ExpressionError("has two numbers in a row. Join them, or add a sign.", both)
        left, right = shorten(before.text), shorten(token.text)
        message = f"has no sign between '{left}' and '{right}'. For a product, write {left}*{right}"
        return ExpressionError(message + ("...)." if right in "([" else "."), both)


def parse(text: str) -> Expression:
    """The tree of an expression. Raises ExpressionError, whose message lacks only its subject."""
    if len(text) > LONGEST:
        message = f"is longer than {LONGEST:,} characters. Name its parts in [definitions]."
        raise ExpressionError(message, (0, 1))
    if date := _DATE.search(text.translate(_PLAIN)):
        year, month, day = (int(part or 1) for part in date.group(1, 3, 4))
        in_years = year + (dt.date(year, month, 1).timetuple().tm_yday + day - 2) / (
            365 + isleap(year)
        )
        message = (
            f"has the date {date[0]}, which would be read as arithmetic. Write the model's own "
        )
        raise ExpressionError(
            message + f"time: the days or weeks since t = 0, or in calendar years, {in_years:.7g}.",
            date.span(),
        )
    parser = _Parser(text)
    expression = parser.whole()
    if parser.token.kind != "end":
        raise parser.unexpected()
    return expression


def parts_of(expression: Expression) -> list[Expression]:
    match expression:
        case Call(_, function, arguments):
            return [function, *arguments]
        case Negation(_, operand) | Shared(_, operand):
            return [operand]
        case Power(_, base, exponent):
            return [base, exponent]
        case Chain(_, first, rest) | Comparison(_, first, rest):
            return [first, *(operand for _, operand in rest)]
        case Logic(_, _, operands):
            return [*operands]
        case Sum(_, term, _, condition):
            return [term] if condition is None else [term, condition]
    return []


def ends_of(expression: Expression) -> list[Name | Shared]:
    """Every name in the tree, those of functions too; but a shared part stands for its own."""
    if isinstance(expression, Name | Shared):
        return [expression]
    return [end for part in parts_of(expression) for end in ends_of(part)]


def names_in(expression: Expression) -> list[Name]:
    """Every name in the tree, those of functions too."""
    if isinstance(expression, Name):
        return [expression]
    return [name for part in parts_of(expression) for name in names_in(part)]
