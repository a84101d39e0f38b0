"""Expressions of a model file, put together as text with no more brackets than they need."""

import math
from typing import NamedTuple

from fracepi.model.expressions.syntax import LONGEST

OR, AND, RELATION, SUM, PRODUCT, POWER, ATOM = range(7)  # those before SUM are conditions
NESTED_PIECES = 8  # a piecewise of more is halved, so that its depth stays small


class Unsupported(Exception):
    """The message names what is not supported."""


class Text(NamedTuple):
    """An expression, how tightly its top operation binds, and whether it changes in time."""

    text: str
    binding: int = ATOM
    varies: bool = False

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


ONE, ZERO = Text("1"), Text("0")
NO_VALUE = Text("0/0", PRODUCT)


def number(value: float) -> Text:
    if not math.isfinite(value):
        raise Unsupported(f"the number {value}")
    return Text(repr(float(value)).removesuffix(".0"), SUM if value < 0 else ATOM)


def _made(text: str, binding: int, *parts: Text) -> Text:
    if len(text) > LONGEST:
        raise Unsupported(f"an expression of over {LONGEST:,} characters")
    return Text(text, binding, any(part.varies for part in parts))


def total(gains: list[Text], losses: list[Text]) -> Text:
    gains, losses = ([x for x in terms if x != ZERO] for terms in (gains, losses))
    if not losses and len(gains) <= 1:
        return gains[0] if gains else ZERO
    text = " + ".join(x.text for x in gains) + "".join(f" - {x.within(PRODUCT)}" for x in losses)
    return _made(text if gains else "-" + text[3:], SUM, *gains, *losses)


def product(*factors: Text) -> Text:
    kept = [x for x in factors if x != ONE]
    if ZERO in kept or len(kept) <= 1:
        return ZERO if ZERO in kept else (*kept, ONE)[0]
    return _made("*".join(x.within(PRODUCT) for x in kept), PRODUCT, *kept)


def quotient(top: Text, bottom: Text) -> Text:
    return _made(f"{top.within(PRODUCT)}/{bottom.within(POWER)}", PRODUCT, top, bottom)


def power(base: Text, exponent: Text) -> Text:
    return _made(f"{base.within(ATOM)}^{exponent.within(ATOM)}", POWER, base, exponent)


def call(name: str, *arguments: Text) -> Text:
    return _made(f"{name}({', '.join(x.text for x in arguments)})", ATOM, *arguments)


def filled(form: str, *arguments: Text) -> Text:
    """A formula with {0} and {1} in it."""
    return _made(form.format(*(x.within(ATOM) for x in arguments)), SUM, *arguments)


def relation(sign: str, a: Text, b: Text) -> Text:
    return _made(f"{a.text} {sign} {b.text}", RELATION, a, b)


def as_truth(x: Text) -> Text:
    """Any number but 0 is true."""
    return x if x.binding < SUM else relation("!=", x, ZERO)


def as_number(x: Text) -> Text:
    return x if x.binding >= SUM else call("if", x, ONE, ZERO)


def negation(x: Text) -> Text:
    return _made(f"not ({as_truth(x).text})", RELATION, x)


def joined(word: str, parts: list[Text]) -> Text:
    """By "and" or by "or"."""
    if len(parts) <= 1:
        return as_truth(parts[0]) if parts else ONE if word == "and" else ZERO
    text = f" {word} ".join(as_truth(x).within(RELATION) for x in parts)
    return _made(text, AND if word == "and" else OR, *parts)


def piecewise(pieces: list[tuple[Text, Text]], otherwise: Text) -> Text:
    """The value of the first of the (value, condition) that applies."""
    if len(pieces) > NESTED_PIECES:
        first, second = pieces[: len(pieces) // 2], pieces[len(pieces) // 2 :]
        applies = joined("or", [condition for _, condition in first])
        return call(
            "if", applies, piecewise(first[:-1], first[-1][0]), piecewise(second, otherwise)
        )
    for value, condition in reversed(pieces):
        otherwise = call("if", as_truth(condition), value, otherwise)
    return otherwise
