"""A model file, checked and lowered: everything about a model except its current values."""

from __future__ import annotations

import graphlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from fracepi.errors import InputError, listing
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.expressions import syntax
from fracepi.model.expressions.flows import Flow, find_flows
from fracepi.model.expressions.graph import ON_STATE, VARYING, Graph, Leaf
from fracepi.model.expressions.lowering import MOST_LAGS, Scope
from fracepi.model.expressions.syntax import ExpressionError, Span
from fracepi.model.file.names import check_names, declared_names
from fracepi.model.file.schema import Described, ModelFile, check_schema, misplaced
from fracepi.model.file.source import KeyPath
from fracepi.model.file.toml_reader import read_toml
from fracepi.model.values import Constants


@dataclass
class Formula:
    """One expression of the file."""

    path: KeyPath
    subject: str  # how a message refers to it
    text: str
    tree: syntax.Expression
    node: int = -1
    lags: dict[int, Span] = field(default_factory=dict)


class System:
    """The equations of a model, shared by all the Models that differ from it only in values."""

    def __init__(self, text: str, name: str, signals: tuple[str, ...] = ()) -> None:
        """`signals` are the controls that follow a policy; the others rest."""
        self.signals = signals
        content, self.source = read_toml(text, name)
        self.file: ModelFile = check_schema(content, self.source)
        file = self.file
        declared = declared_names(file, self.source)
        check_names(file, self.source)
        self.states = tuple(file.equations)
        self.inputs = (*file.parameters, *file.controls, *self.states)
        self.graph = Graph()
        self.scope = Scope(self.graph, declared)
        for key in (*file.parameters, *file.controls):
            self.scope.nodes[key] = self.graph.leaf(
                Leaf.SIGNAL if key in signals else Leaf.INPUT, key
            )
        self.state_nodes = [self.graph.leaf(Leaf.STATE, i) for i in range(len(self.states))]
        self.scope.nodes.update(zip(self.states, self.state_nodes, strict=True))
        self.formulas: list[Formula] = []
        self.warnings: list[str] = []

        self.definitions = self._definitions()
        self.equations = [
            self._read(("equations", state), f"the equation for {state}", text)
            for state, text in file.equations.items()
        ]
        self.initial = [
            self._read(("initial", s), f"the initial value of {s}", file.initial[s].value, VARYING)
            for s in self.states
        ]
        self.history = {
            state: self._read(("history", state), f"the history of {state}", text, ON_STATE)
            for state, text in file.history.items()
        }
        self.orders = self._by_state("order", file.order)
        self.normalizations = self._by_state("normalization", file.normalization)
        self.objective = {
            part: self._read(("objective", part), f"the {part} cost", text)
            for part, text in (file.objective or ())
        }
        self.rates = [formula.node for formula in self.equations]
        if len({lag for formula in self.formulas for lag in formula.lags}) > MOST_LAGS:
            raise self.source.error(f"a model may have at most {MOST_LAGS} different delays.")

    def __reduce__(self) -> tuple[Callable[..., System], tuple[object, ...]]:
        return read_system, (self.source.text, self.source.name, self.signals)

    @cached_property
    def constants(self) -> Constants:
        """The nodes that a set of values fixes."""
        return Constants(self)

    @cached_property
    def compiled(self) -> Compiled:
        """The equations and the definitions as a program for the solver."""
        return Compiled(self, self.graph.copy(), [f.node for f in self.definitions.values()])

    @cached_property
    def flows(self) -> list[Flow]:
        """What moves from one state to another."""
        return find_flows(self.graph, self.rates)

    @cached_property
    def order_parameter(self) -> str | None:
        """The parameter that is the order of every state, if there is one."""
        nodes = {self.graph.nodes[formula.node] for formula in self.orders}
        kind, name, _ = nodes.pop()
        return str(name) if kind == Leaf.INPUT and not nodes else None

    def entry(self, name: str) -> Described | None:
        """What the file says about a name."""
        file = self.file
        tables = file.parameters, file.controls, file.initial, file.definitions
        return next((table[name] for table in tables if name in table), None)

    def error(self, formula: Formula, message: str, span: Span | None = None) -> InputError:
        """An error about a formula, or a part of it. The message follows the formula's subject."""
        message = f"{formula.subject} {message}{misplaced(formula.path)}"
        return self.source.in_text(formula.path, formula.text, span or formula.tree.span, message)

    def _parse(self, path: KeyPath, subject: str, text: str) -> Formula:
        try:
            return Formula(path, subject, text, syntax.parse(text))
        except ExpressionError as error:
            raise self.source.in_text(path, text, error.span, f"{subject} {error}") from None

    def _lower(self, formula: Formula, forbidden: int = 0) -> Formula:
        try:
            formula.node = self.scope.lower(formula.tree, formula.text, formula.subject)
        except ExpressionError as error:
            raise self.error(formula, str(error), error.span) from None
        formula.lags = self.scope.lags
        subject = formula.subject[0].upper() + formula.subject[1:]
        self.warnings += [f"{subject} {each}." for each in dict.fromkeys(self.scope.warnings)]
        for use in syntax.names_in(formula.tree) if forbidden else ():
            node = self.scope.nodes.get(self.scope.resolve(use.name) or use.name, self.graph.zero)
            if self.graph.depends[node] & self.graph.depends[formula.node] & forbidden:
                allowed = "numbers and parameters" + (", and t" if forbidden == ON_STATE else "")
                message = f"uses '{use.name}', which changes in time. It may use {allowed}."
                raise self.error(formula, message, use.span)
        self.formulas.append(formula)
        return formula

    def _read(self, path: KeyPath, subject: str, text: str, forbidden: int = 0) -> Formula:
        return self._lower(self._parse(path, subject, text), forbidden)

    def _by_state(self, key: str, given: str | dict[str, str]) -> list[Formula]:
        if isinstance(given, str):
            return [self._read((key,), f"the {key}", given, VARYING)] * len(self.states)
        return [self._read((key, s), f"the {key} of {s}", given[s], VARYING) for s in self.states]

    def _definitions(self) -> dict[str, Formula]:
        formulas = {
            name: self._parse(("definitions", name), f"the definition of {name}", entry.value)
            for name, entry in self.file.definitions.items()
        }
        uses = {
            name: {
                used: use.span
                for use in syntax.names_in(formula.tree)
                if (used := self.scope.resolve(use.name) or "") in formulas
            }
            for name, formula in formulas.items()
        }
        try:
            in_order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            chain = listing(cycle).replace(", ", " -> ")
            message = f"is circular: {chain}. Write one of these without the next."
            raise self.error(formulas[cycle[0]], message, uses[cycle[0]][cycle[1]]) from None
        for name in in_order:
            self.scope.nodes[name] = self._lower(formulas[name]).node
        return formulas


@lru_cache(maxsize=16)
def read_system(text: str, name: str, signals: tuple[str, ...] = ()) -> System:
    """The System of a file's text. A worker that is sent it again and again reads it once."""
    return System(text, name, signals)
