"""An expression with indices and sums, written out for one member of a group."""

import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from fracepi.errors import listing, shorten, suggestion
from fracepi.model.expressions.functions import IF
from fracepi.model.expressions.groups import AMBIGUOUS, ENDS, Bound, Groups, Position, member_name
from fracepi.model.expressions.syntax import (
    SUM,
    Call,
    Chain,
    Comparison,
    Expression,
    ExpressionError,
    Indexed,
    Logic,
    Name,
    Negation,
    Number,
    Power,
    Shared,
    Span,
    Sum,
    parts_of,
)

MOST_TERMS = 600_000  # of all the sums of a model
_NEIGHBOUR = re.compile(r"(\w+) *([-+]) *([0-9]{1,6})")
_NUMERAL = re.compile(r"[0-9]{1,15}(\.[0-9]+)?")
_HOLDS = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}
_ANY_ARGUMENT = (IF, "min", "max")  # for these, a neighbour beyond the end is an argument of 0
_A_NUMBER = "1"  # marks a term such as the 1 of sum(1 - u), which is meant for each member
Term = Expression | None  # None has a neighbour beyond either end, and so is 0
Factors = list[tuple[str, Expression]]
Loop = tuple[tuple[str, ...], str]  # the names of a variable, and its group


def _bare_indices(shape: Sequence[str]) -> tuple[str, ...]:
    """The variables by which a name without indices runs through its members."""
    return tuple("*" * shape[: k + 1].count(group) + group for k, group in enumerate(shape))


def _is_total(tree: Expression) -> bool:
    return isinstance(tree, Call) and tree.function.name == SUM and len(tree.arguments) == 1


def _is_exponential(tree: Expression) -> bool:
    is_power = isinstance(tree, Power) and not isinstance(tree.exponent, Number)
    return is_power or (isinstance(tree, Call) and tree.function.name in ("exp", "cos"))


def _chained(span: Span, factors: Factors) -> Expression:
    """A sum or a product. The sign of its first part does not count."""
    return Chain(span, factors[0][1], tuple(factors[1:])) if factors[1:] else factors[0][1]


def _truth(span: Span, holds: bool) -> Comparison:
    return Comparison(span, Number(span, float(holds)), (("==", Number(span, 1.0)),))


def _settled(condition: Expression) -> bool | None:
    """Whether a condition on numbers alone holds; None for any other."""
    if isinstance(condition, Logic):
        parts = [_settled(part) for part in condition.operands]
        if None in parts:
            return None
        return {"not": not parts[0], "and": all(parts), "or": any(parts)}[condition.word]
    sides = [side.value for side in parts_of(condition) if isinstance(side, Number)]
    if not isinstance(condition, Comparison) or len(sides) <= len(condition.rest):
        return None
    pairs = zip(condition.rest, itertools.pairwise(sides), strict=True)
    return all((a > b) - (a < b) in _HOLDS[sign] for (sign, _), (a, b) in pairs)


class Expansion:
    """A sum that many members have in common is written out once."""

    def __init__(
        self, groups: Groups, declared: Collection[str], totals: Collection[str] = ()
    ) -> None:
        """A family among the `totals` stands, without indices, for the sum of its members."""
        self.groups, self.declared, self.totals, self.terms = groups, declared, totals, 0
        self.lost_by_exponent = False  # a term was dropped for a factor that could as well be 1
        self._shared: dict[object, Term] = {}
        self._variables: dict[int, tuple[Expression, frozenset[str]]] = {}
        self._factors: dict[int, tuple[Expression, Factors, Factors]] = {}

    def __call__(self, tree: Expression, bound: Bound) -> Expression:
        return self._term(tree, bound) or Number(tree.span, 0.0)

    def _term(self, tree: Expression, bound: Bound) -> Term:
        match tree:
            case Name():
                return self._name(tree, bound)
            case Chain():
                return self._chain(tree, bound)
            case Call():
                return self._call(tree, bound)
            case Sum(_, term, _, condition):
                return self._sum(tree, term, self._written_loops(tree), condition, bound)
            case Shared(span, inside):
                key = self._key(tree, bound)
                if key not in self._shared:
                    found = self._term(inside, bound)
                    self._shared[key] = found and Shared(span, found)
                return self._shared[key]
            case Negation(span, operand):
                found = self._term(operand, bound)
                return found and Negation(span, found)
            case Power(span, base, exponent):
                below, above = self._term(base, bound), self._term(exponent, bound)
                return below and above and Power(span, below, above)
            case Comparison():
                return self._comparison(tree, bound)
            case Logic(span, word, operands):
                return Logic(span, word, tuple(self(operand, bound) for operand in operands))
        return tree

    def _chain(self, chain: Chain, bound: Bound) -> Term:
        signed = [("+", chain.first), *chain.rest]
        parts = [(sign, x) for sign, part in signed if (x := self._term(part, bound))]
        if len(parts) < len(signed) and not chain.is_sum:
            missing = [part for _, part in signed if not self._term(part, bound)]
            self.lost_by_exponent |= all(map(_is_exponential, missing))
            return None
        if not parts:
            return None
        (sign, first), *rest = parts
        first = Negation(first.span, first) if sign == "-" else first
        return Chain(chain.span, first, tuple(rest)) if rest else first

    def _call(self, call: Call, bound: Bound) -> Term:
        if _is_total(call) and SUM not in self.declared:
            return self._total(call, call.arguments[0], bound)
        function, span = call.function, call.span
        if self._is_total_of_family(function, bound):
            return self._total(call, call, bound)
        if function.name not in _ANY_ARGUMENT:
            name = function if function.name in bound else self._name(function, bound)
            found = tuple(filter(None, (self._term(x, bound) for x in call.arguments)))
            is_whole = len(found) == len(call.arguments)
            return Call(span, name, found) if isinstance(name, Name) and is_whole else None
        first, *others = call.arguments
        first = self(first, bound)
        if function.name == IF and len(others) == 2 and (holds := _settled(first)) is not None:
            return self(others[0] if holds else others[1], bound)
        return Call(span, function, (first, *(self(x, bound) for x in others)))

    def _position(self, text: str, bound: Bound, span: Span) -> Position | None:
        """Of a variable, or of its neighbour, which may lie beyond an end."""
        variable, shift = text, 0
        if text not in bound and (neighbour := _NEIGHBOUR.fullmatch(text)):
            variable, shift = neighbour[1], int(neighbour[2] + neighbour[3])
        if (found := bound.get(variable)) is None:
            return None
        if found.place == AMBIGUOUS:
            message = f"uses '{variable}', which its name has twice. Name each, as in "
            raise ExpressionError(message + f'"m[a in {variable}, b in {variable}]".', span)
        if abs(shift) > 1:
            self._check_shift(text, found.group, abs(shift), span)
        return Position(found.group, found.place + shift) if shift else found

    def _check_shift(self, text: str, group: str, shift: int, span: Span) -> None:
        """Among the ages 0, 5 and 10, age - 5 would be five places back."""
        labels = self.groups.labels[group]
        if all(map(str.isdigit, labels[:2])) and labels[1:]:
            spacing = abs(int(labels[1]) - int(labels[0]))
            if spacing > 1 and shift % spacing == 0:
                message = f"has {text}, but a neighbour is counted in places, not by the members' "
                cure = (
                    f"names. From {labels[0]} to {labels[1]} is one place: write 1 for {spacing}."
                )
                raise ExpressionError(message + cure, span)

    def _place(self, use: Name, index: str, group: str, bound: Bound) -> int:
        labels = self.groups.labels
        if position := self._position(index, bound, use.span):
            if position.group == group or labels[position.group] == labels[group]:
                return position.place
            message = f"gives {use.name} an index of {position.group} where one of {group} belongs."
            general = self.groups.general_name(self.groups.family(use.name) or "")
            raise ExpressionError(f"{message} It is {general}.", use.span)
        if (place := self.groups.place(group, index.strip("'"))) is not None:
            return place
        if (near := _NEIGHBOUR.fullmatch(index)) and near[1] in ENDS:
            return ENDS[near[1]] % len(labels[group]) + int(near[2] + near[3])
        if re.split("[-+ ]", index)[0] in labels:
            message = f"uses {use.name}[{index}], but is not itself for each {group}. Add them up "
            message += f"with sum(...), or name one, as in {use.name}[{labels[group][0]}]."
            raise ExpressionError(message, use.span)
        hint = suggestion(index, labels[group], f"They are {listing(labels[group])}.")
        raise ExpressionError(
            f"has '{shorten(index)}', which is no member of {group}. {hint}", use.span
        )

    def _is_total_of_family(self, use: Name, bound: Bound) -> bool:
        if isinstance(use, Indexed) or (family := self.groups.family(use.name)) is None:
            return False
        return family in self.totals and _bare_indices(self.groups.shapes[family])[0] not in bound

    def _name(self, use: Name, bound: Bound) -> Term:
        if (family := self.groups.family(use.name)) is None:
            is_index = use.name in bound and not isinstance(use, Indexed)
            return self._index_as_number(use, bound) if is_index else use
        if self._is_total_of_family(use, bound):
            return self._total(use, use, bound)
        shape, general = self.groups.shapes[family], self.groups.general_name(family)
        indices = use.indices if isinstance(use, Indexed) else _bare_indices(shape)
        if not isinstance(use, Indexed) and indices[0] not in bound:
            first = member_name(family, (self.groups.labels[group][0] for group in shape))
            one = general if set(shape) <= set(bound) else first
            message = f"uses '{use.name}', which has a member for each {listing(shape)}. "
            raise ExpressionError(
                message + f"Write {one} for one, or sum({family}) for all.", use.span
            )
        if len(indices) != len(shape):
            count = f"{len(indices)} ind{'ex' if len(indices) == 1 else 'ices'}"
            raise ExpressionError(f"gives {use.name} {count}. It is {general}.", use.span)
        labels = []
        for index, group in zip(indices, shape, strict=True):
            place, own = self._place(use, index, group, bound), self.groups.labels[group]
            if not 0 <= place < len(own):
                return None
            labels.append(own[place])
        return Name(use.span, member_name(family, labels))

    def _index_as_number(self, use: Name, bound: Bound) -> Number:
        group, place = self._position(use.name, bound, use.span) or bound[use.name]
        if not _NUMERAL.fullmatch(label := self.groups.labels[group][place]):
            message = f"uses '{use.name}' as a number, but its member '{label}' is none. Give each "
            raise ExpressionError(message + f'its number in a parameter, "x[{group}]".', use.span)
        return Number(use.span, float(label))

    def _comparison(self, comparison: Comparison, bound: Bound) -> Comparison:
        """Indices and members are compared by their places."""
        sides, signs = parts_of(comparison), [sign for sign, _ in comparison.rest]
        names = [side.name for side in sides if type(side) is Name]
        positions = {name: self._position(name, bound, comparison.span) for name in names}
        for position in filter(None, positions.values()):
            places = [
                found.place
                if (found := positions[name])
                else self.groups.place(position.group, name.strip("'"))
                for name in names
            ]
            if len(names) == len(sides) and None not in places:
                sides = [Number(comparison.span, float(place or 0)) for place in places]
                break
            self._refuse_strangers(
                comparison,
                position.group,
                [*itertools.compress(names, (x is None for x in places))],
            )
        first, *others = (self(side, bound) for side in sides)
        found_comparison = replace(
            comparison, first=first, rest=tuple(zip(signs, others, strict=True))
        )
        holds = _settled(found_comparison)
        return found_comparison if holds is None else _truth(comparison.span, holds)

    def _refuse_strangers(self, comparison: Comparison, group: str, others: list[str]) -> None:
        """Of an index whose members are no numbers, and the names that are none of them."""
        labels = self.groups.labels[group]
        if not all(map(_NUMERAL.fullmatch, labels)):
            hint = suggestion(
                others[0].strip("'") if others else "", labels, f"They are {listing(labels)}."
            )
            message = f"compares an index with what is no member of {group}. {hint} One that is no "
            raise ExpressionError(message + "word stands in quotes, as '15-24'.", comparison.span)

    def _variables_in(self, tree: Expression) -> frozenset[str]:
        """All the words that could be variables of a key or of an outer sum."""
        if id(tree) not in self._variables:
            found = {x for part in parts_of(tree) for x in self._variables_in(part)}
            if isinstance(tree, Indexed):
                found = set(re.findall(r"\w+", " ".join(tree.indices)))
            elif isinstance(tree, Name):
                family = self.groups.family(tree.name)
                found = set(_bare_indices(self.groups.shapes[family]) if family else [tree.name])
            elif isinstance(tree, Sum):
                found -= {variable.name for variable, _ in tree.loops}
            elif _is_total(tree):
                found = {word for word in found if not word.startswith("*")}
            self._variables[id(tree)] = tree, frozenset(found)  # which keeps its id in use
        return self._variables[id(tree)][1]

    def _key(self, tree: Expression, bound: Bound) -> object:
        return id(tree), *map(bound.get, self._variables_in(tree))

    def _written_loops(self, tree: Sum) -> list[Loop]:
        for variable, group in tree.loops:
            if group.name not in self.groups.labels:
                hint = suggestion(group.name, self.groups.labels)
                raise ExpressionError(
                    f"sums over '{group.name}', which is no group. {hint}", group.span
                )
            is_taken = variable.name in (*self.groups.shapes, "t") or variable.name in self.declared
            if is_taken and variable.name in self._plain_names(tree.term):
                message = (
                    f"uses '{variable.name}' both as an index and as a name. Rename the index."
                )
                raise ExpressionError(message, variable.span)
        return [((variable.name,), group.name) for variable, group in tree.loops]

    def _plain_names(self, tree: Expression) -> set[str]:
        if isinstance(tree, Comparison):
            return set()
        own = {tree.name} if type(tree) is Name else set()
        return own.union(*map(self._plain_names, parts_of(tree)))

    def _of_summands(self, tree: Expression) -> set[frozenset[str]]:
        """The variables of each term, once the brackets are multiplied out."""
        if isinstance(tree, Negation):
            return self._of_summands(tree.operand)
        if not isinstance(tree, Chain):
            return {self._variables_in(tree)}
        if tree.is_sum:
            return {
                own | {_A_NUMBER} if isinstance(part, Number) else own
                for part in parts_of(tree)
                for own in self._of_summands(part)
            }
        found = {frozenset[str]()}
        for sign, part in (("*", tree.first), *tree.rest):
            own = self._of_summands(part) if sign == "*" else {self._variables_in(part)}
            found = {a | b for a in found for b in own}
            found = {
                frozenset(x for x in each if x.lstrip("*") in (*self.groups.labels, _A_NUMBER))
                for each in found
            }
        return found

    def _total(self, tree: Expression, term: Expression, bound: Bound) -> Term:
        """Over the members of the bare names, and over the groups that nothing else stands for."""
        words = self._variables_in(term)
        free = {word for word in words if word in self.groups.labels and word not in bound}
        variables = sorted(
            {word for word in words if word.startswith("*")} | {f"*{x}" for x in free}
        )
        if not variables:
            message = "has a sum over nothing. Write sum(I) for all members of I, or give the sum "
            raise ExpressionError(message + "its own index: sum(I[b] for b in age).", tree.span)
        if not isinstance(term, Name) and any(x.startswith("**") for x in variables):
            message = "sums a name that has one group twice, so it is unclear what is paired. Give "
            raise ExpressionError(
                message + "the indices: sum(c[age, b]*I[b] for b in age).", tree.span
            )
        if free and (apart := [x[1:] for x in variables if x[1:] not in free]):
            message = (
                f"sums a name without indices over {apart[0]}, beside one with them, so it is "
                f"unclear what is paired. Give every name its indices, as in beta[{apart[0]}]."
            )
            raise ExpressionError(message, tree.span)
        for own in self._of_summands(term):
            if lacking := [x[1:] for x in variables if own.isdisjoint((x, x[1:], _A_NUMBER))]:
                message = (
                    f"adds up terms of which only some have the group {lacking[0]}, so the others "
                    "would count once for each member. Write sum(S) + sum(I) for sum(S + I)."
                )
                raise ExpressionError(message, tree.span)
        loops: list[Loop] = [((x, *{x[1:]} & free), x.lstrip("*")) for x in variables]
        return self._sum(tree, term, loops, None, bound)

    def _sorted_factors(self, term: Expression, loops: Iterable[Loop]) -> tuple[Factors, Factors]:
        """A product's factors that are the same in all terms, and the others. In c[a, b]*I[b]/N[b],
        the quotient is made a shared part."""
        if id(term) not in self._factors:
            own = {name for names, _ in loops for name in names}
            factors = [("*", term)]
            if isinstance(term, Chain) and not term.is_sum:
                factors = [("*", term.first), *term.rest]
            outer, mixed, inner = Factors(), Factors(), Factors()
            for sign, factor in factors:
                words = self._variables_in(factor)
                if own.isdisjoint(words):
                    outer.append((sign, factor))
                else:
                    (inner if self._is_inner(factor, own) else mixed).append((sign, factor))
            if mixed and inner[1:] and inner[0][0] == "*":
                inner = [("*", Shared(term.span, _chained(term.span, inner)))]
            varying = sorted(mixed + inner, key=lambda factor: factor[0] == "/")
            if not varying or varying[0][0] == "/":
                outer, varying = [], factors
            self._factors[id(term)] = term, outer, varying
        return self._factors[id(term)][1:]

    def _is_inner(self, factor: Expression, own: set[str]) -> bool:
        """Whether its indices are the sum's own alone."""
        if isinstance(factor, Indexed):
            return own.issuperset(factor.indices)
        return all(self._is_inner(part, own) for part in parts_of(factor))

    def _sum(
        self, tree: Expression, term: Expression, loops: list[Loop], condition: Term, bound: Bound
    ) -> Term:
        if (key := self._key(tree, bound)) in self._shared:
            return self._shared[key]
        self.terms += self.groups.size([group for _, group in loops])
        if self.terms > MOST_TERMS:
            message = f"takes the model's sums beyond {MOST_TERMS:,} terms. Use fewer members, or "
            raise ExpressionError(
                message + "name a sum that is repeated in [definitions].", tree.span
            )
        outer, varying = self._sorted_factors(term, loops)
        each, inside, terms = _chained(term.span, varying), dict(bound), []
        for places in itertools.product(*(range(len(self.groups.labels[x])) for _, x in loops)):
            for (names, group), place in zip(loops, places, strict=True):
                inside.update(dict.fromkeys(names, Position(group, place)))
            if self._applies(condition, inside) and (found := self._term(each, inside)):
                terms.append(("+", found))
        factors = [(sign, x) for sign, factor in outer if (x := self._term(factor, bound))]
        self._shared[key] = None
        if terms and len(factors) == len(outer):
            total = _chained(tree.span, terms)
            self._shared[key] = Shared(tree.span, _chained(tree.span, [("*", total), *factors]))
        return self._shared[key]

    def _applies(self, condition: Term, bound: Bound) -> bool:
        if condition is None:
            return True
        if (holds := _settled(self(condition, bound))) is None:
            message = "may compare only indices and members after 'if' in a sum, as in b != age. "
            raise ExpressionError(
                message + "For other conditions, sum if(..., x, 0).", condition.span
            )
        return holds
