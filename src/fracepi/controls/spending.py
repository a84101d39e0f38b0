"""Which terms of the running cost are spending and which are health, and what a policy spends."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracepi.controls.problem import ControlProblem
from fracepi.dynamics.terms import TermTable
from fracepi.errors import shorten
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.expressions import syntax
from fracepi.model.expressions.graph import ON_STATE, Evaluator, Leaf
from fracepi.model.model import Model
from fracepi.model.system import read_system
from fracepi.simulation.solving import solve_outputs

SPENDING, HEALTH, UNCLEAR = "spending", "health", "unclear"
_VARYING_LEAVES = (Leaf.STATE, Leaf.DELAYED, Leaf.TIME, Leaf.SIGNAL, Leaf.HELD)
ROUNDING = 1e-7  # of all that is spent


@dataclass(frozen=True)
class CostTerms:
    """As they are written in the running cost, without the factors that several share."""

    spending: tuple[str, ...]
    health: tuple[str, ...]
    unclear: tuple[str, ...]  # while there are any, the spending is unknown
    stated: bool = False  # by the file's own `spending`


class _Term(NamedTuple):
    text: str
    tree: syntax.Expression


class _Splitter:
    """Of the model in which every control varies, so that all strategies count alike."""

    def __init__(self, problem: ControlProblem) -> None:
        self.resting = dict(problem.model.controls)
        self.system = read_system(problem.system.recipe._replace(signals=tuple(self.resting)))
        self.scope, self.flows = self.system.scope.copy(), problem.flows
        self.graph, self.inputs = self.scope.graph, problem.inputs

    def _controls(self, node: int) -> list[int]:
        return self.graph.leaves([node], Leaf.SIGNAL)

    def _is_factor(self, tree: syntax.Expression) -> bool:
        """As a price or a discount is."""
        node = self.scope.lower(tree)
        return not (self.graph.depends[node] & ON_STATE or self._controls(node))

    def terms(self, tree: syntax.Expression, text: str) -> list[_Term]:
        found = self._parts(tree, text)
        return found if len(found) > 1 else [_Term(text[slice(*tree.span)], tree)]

    def _parts(self, tree: syntax.Expression, text: str) -> list[_Term]:
        match tree:
            case syntax.Shared(_, inside):
                return self.terms(inside, text)
            case syntax.Negation(span, inside):
                return [_Term(x, syntax.Negation(span, y)) for x, y in self.terms(inside, text)]
            case syntax.Name(_, written):
                name = self.scope.resolve(written)
                own = self.system.definitions.get(name or "")
                is_opened = own and name not in self.flows and self._controls(own.node)
                return self.terms(own.tree, own.text) if own and is_opened else []
            case syntax.Chain(span, first, rest) if tree.is_sum:
                return [
                    term if sign == "+" else term._replace(tree=syntax.Negation(span, term.tree))
                    for sign, part in (("+", first), *rest)
                    for term in self.terms(part, text)
                ]
            case syntax.Chain(_, first, rest):
                factors = [("*", first), *rest]
                varying = [each for each in factors if not self._is_factor(each[1])]
                if len(varying) == 1 and varying[0][0] == "*":
                    others = tuple(each for each in factors if each is not varying[0])
                    parts = self.terms(varying[0][1], text)
                    return [_Term(x, replace(tree, first=y, rest=others)) for x, y in parts]
        return []

    @cached_property
    def _recipients(self) -> set[int]:
        """The states into which a control moves people or doses, as it does the treated."""
        graph, system = self.graph, self.system
        gains = list(zip(system.state_nodes, system.rates, strict=True))
        for event in system.events:
            gains += [(self.scope.nodes[name], x.node) for name, x in event.sets.items()]
        flows = {self.scope.nodes[name]: graph.one for name in self.flows}
        table = TermTable(graph, graph.substitute([node for _, node in gains], flows))
        return {
            gains[term.row][0]
            for term, value in zip(table.terms, table.values(self.inputs), strict=True)
            if value > 0 and any(graph.nodes[x].op == Leaf.SIGNAL for x, _ in term.part)
        }

    def counts_recipients(self, node: int) -> bool:
        """Such a term may be the price of their care."""
        return set() < set(self.graph.leaves([node], Leaf.STATE)) <= self._recipients

    def kind_at_end(self, tree: syntax.Expression) -> str:
        """A count that only controls raise, as of doses, is spending."""
        node = self.scope.lower(tree)
        if not self.counts_recipients(node):
            return HEALTH
        graph, states = self.graph, self.graph.leaves([node], Leaf.STATE)
        own = [self.system.rates[graph.nodes[i].a] for i in states]
        parts = TermTable(graph, own).parts
        is_pure = all(any(self._controls(x) for x, _ in part) for part in parts)
        is_count = set(states).isdisjoint(graph.leaves(self.system.rates, Leaf.STATE))
        return SPENDING if is_count and is_pure else UNCLEAR

    def kind(self, tree: syntax.Expression) -> str:
        """Health has no control, but for those in new infections. Spending has only controls, or
        is nothing without them."""
        graph, node = self.graph, self.scope.lower(tree)
        flows = {self.scope.nodes[name]: graph.one for name in self.flows}
        controls = self._controls(graph.substitute([node], flows)[0])
        if not controls:
            return UNCLEAR if self.counts_recipients(node) else HEALTH
        if not graph.depends[node] & ON_STATE:
            return SPENDING
        names = [graph.nodes[control].a for control in controls]
        ranges = [self.system.file.controls[name].range or (0, np.inf) for name in names]
        if any(self.resting[x] >= high for x, (_, high) in zip(names, ranges, strict=True)):
            return UNCLEAR  # the effort is to lower it, as a share of contacts is
        others = [i for i in graph.needed([node]) if graph.nodes[i].op in _VARYING_LEAVES]
        anywhere = dict(
            zip(others, np.random.default_rng(0).uniform(1, 2, (len(others), 4)), strict=True)
        )
        idle = dict.fromkeys(controls, 0.0)
        return (
            UNCLEAR if np.any(Evaluator(graph, [node])(self.inputs, anywhere | idle)) else SPENDING
        )


def _texts(terms: list[_Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(shorten(" ".join(term.text.split())) for term in terms))


def spending_of(problem: ControlProblem, model: Model) -> tuple[CostTerms, float | None]:
    """How the terms are counted, and what the model's policy spends beyond the baseline."""
    splitter, objective = _Splitter(problem), problem.system.objective
    kinds: dict[str, list[_Term]] = {SPENDING: [], HEALTH: [], UNCLEAR: []}
    if stated := objective.get(SPENDING):
        kinds[SPENDING].append(_Term(stated.text, stated.tree))
    else:
        for term in splitter.terms(objective["running"].tree, objective["running"].text):
            kinds[splitter.kind(term.tree)].append(term)
    last: dict[str, list[_Term]] = {kind: [] for kind in kinds}
    final = objective["terminal"]
    for term in splitter.terms(final.tree, final.text) if final.text.strip() != "0" else ():
        last[splitter.kind_at_end(term.tree)].append(term._replace(text=f"the final {term.text}"))
    scope = problem.system.scope.copy()
    nodes = [scope.lower(term.tree) for term in (*kinds[SPENDING], *last[SPENDING])]
    compiled, window = (
        Compiled(problem.system, scope.graph, nodes, True),
        problem.window(np.array([problem.end])),
    )
    count = len(kinds[SPENDING])
    rows = [*range(len(nodes), len(nodes) + count), *range(count, len(nodes))]  # integrals, values
    spent, at_rest = (
        solve_outputs(compiled, each, window)[0][rows, 0] for each in (model, problem.model)
    )
    kinds = {x: kinds[x] + last[x] * (x == SPENDING or not stated) for x in kinds}
    # What is taken off for each person may be a benefit, and so may be a sum that is negative.
    is_negative = (spent < -ROUNDING * np.abs(spent).sum()) & (stated is None)
    for term, node, negative in zip([*kinds[SPENDING]], nodes, is_negative, strict=True):
        if negative and (scope.graph.depends[node] & ON_STATE or spent.sum() < 0):
            kinds[SPENDING].remove(term)
            kinds[UNCLEAR].append(term)
    kinds[HEALTH] = [term for term in kinds[HEALTH] if term.text != "0"]
    terms = CostTerms(
        _texts(kinds[SPENDING]), _texts(kinds[HEALTH]), _texts(kinds[UNCLEAR]), bool(stated)
    )
    return terms, None if terms.unclear else float(spent.sum() - at_rest.sum())
