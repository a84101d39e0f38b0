"""A model file, checked and lowered: everything about a model except its current values."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Hashable, Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

from fracepi.errors import InputError, listing
from fracepi.model import fractal
from fracepi.model.compiling.compilation import Compiled
from fracepi.model.events import changed_parameters, read_event
from fracepi.model.expressions import syntax
from fracepi.model.expressions.flows import Flow, find_flows
from fracepi.model.expressions.graph import ON_STATE, VARYING, Evaluator, Graph, Leaf
from fracepi.model.expressions.groups import member_name
from fracepi.model.expressions.indices import Expansion
from fracepi.model.expressions.lowering import MOST_LAGS, Scope
from fracepi.model.expressions.syntax import ExpressionError, Span
from fracepi.model.file.input_files import FileMatrix, FileTable
from fracepi.model.file.members import flatten
from fracepi.model.file.months import about_months
from fracepi.model.file.names import check_names, declared_names
from fracepi.model.file.open_ends import about_open_ends
from fracepi.model.file.schema import Described, ModelFile, check_schema, misplaced
from fracepi.model.file.source import KeyPath
from fracepi.model.file.toml_reader import read_toml
from fracepi.model.file.writing import FITTED
from fracepi.model.formula import Formula
from fracepi.model.inputs import Curve, expressions_in, read_input
from fracepi.model.noise import read_noise
from fracepi.model.values import Constants
from fracepi.solver.kernel.program import Op


class Recipe(NamedTuple):
    """All that a System is made from."""

    text: str
    name: str
    files: tuple[FileTable, ...] = ()  # what was read for the inputs that name a file
    matrices: tuple[FileMatrix, ...] = ()  # and for the values that do
    signals: tuple[str, ...] = ()  # the controls that follow a policy; the others rest
    with_events: bool = True
    infected: tuple[str, ...] | None = None  # in place of the file's
    fractal: bool = False  # with a dimension that can be set, though the file has none


class System:
    """The equations of a model, shared by all the Models that differ from it only in values."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.signals: tuple[str, ...] = recipe.signals
        written, self.source = read_toml(recipe.text, recipe.name)
        self.written = fractal.with_dimension_as_parameter(written, recipe.fractal)
        matrices = {each.path: each.values for each in recipe.matrices}
        content, self.groups, self._bound = flatten(self.written, self.source, matrices)
        self.file: ModelFile = check_schema(content, self.source)
        if recipe.infected is not None:
            self.file = self.file.model_copy(update={"infected": recipe.infected})
        file = self.file
        declared = declared_names(file, self.source)
        check_names(file, self.source)
        self.states = tuple(file.equations)
        self.inputs = (*file.parameters, *file.controls, *self.states)
        self.graph = Graph()
        self.scope = Scope(self.graph, declared)
        self.held = changed_parameters(self) if recipe.with_events else ()
        self.state_nodes = self._declare_leaves()
        self.formulas: list[Formula] = []
        self.warnings = [warning for each in recipe.matrices for warning in each.warnings]
        self.warnings += about_months(self.written, self.source) + about_open_ends(self.written)
        self._expansion, self._parsed = (
            Expansion(self.groups, self.scope.declared),
            cache(syntax.parse),
        )

        self.curves: dict[str, Curve] = {}
        self.definitions = self._definitions_and_inputs()
        self.equations = [
            self.read(("equations", state), f"the equation for {state}", text)
            for state, text in file.equations.items()
        ]
        self.rates = [formula.node for formula in self.equations]
        self.initial = [
            self.read(
                ("initial", s), f"the initial value of {s}", file.initial[s].value, VARYING, True
            )
            for s in self.states
        ]
        self.history = {
            state: self.read(("history", state), f"the history of {state}", text, ON_STATE, True)
            for state, text in file.history.items()
        }
        self.orders = self._by_state("order", file.order)
        self.normalizations = self._by_state("normalization", file.normalization)
        self.dimensions = self._by_state(fractal.DIMENSION, file.fractal_dimension)
        self.time_scale = self.read(("time_scale",), "the time_scale", file.time_scale, VARYING)
        self.objective = {
            part: self.read(("objective", part), f"the {part} cost", text)
            for part, text in (file.objective or ())
            if text is not None
        }
        self.noise = read_noise(self)
        self.events = [read_event(self, k) for k in range(len(file.events) * recipe.with_events)]
        if len({lag for formula in self.formulas for lag in formula.lags}) > MOST_LAGS:
            raise self.source.error(f"a model may have at most {MOST_LAGS} different delays.")

    def __reduce__(self) -> tuple[Callable[..., System], tuple[object, ...]]:
        return read_system, (self.recipe,)

    def _declare_leaves(self) -> list[int]:
        """Give each parameter, control and state its node. Returns those of the states."""
        graph, scope = self.graph, self.scope
        for key in (*self.file.parameters, *self.file.controls):
            scope.nodes[key] = graph.leaf(Leaf.SIGNAL if key in self.signals else Leaf.INPUT, key)
        for d, key in enumerate((*self.states, *self.held)):
            scope.nodes[key] = graph.leaf(Leaf.STATE if d < len(self.states) else Leaf.HELD, d)
        for key in (*self.states, *self.held):
            scope.starts[scope.nodes[key]] = graph.leaf(Leaf.INPUT, key)
        scope.curves = set(self.file.inputs)
        return [scope.nodes[state] for state in self.states]

    @property
    def origin(self) -> int | None:
        """The date of t = 0, as an ordinal, if the file or its dated inputs fix one."""
        return self.recipe.files[-1].origin if self.recipe.files else self.file.origin

    @cached_property
    def fitted_start(self) -> float | None:
        """If the file is a saved fit, the time of its initial values."""
        is_saved = self.source.text.startswith(f"# {FITTED}")
        return self.file.span[0] if is_saved and self.file.span else None

    @cached_property
    def shares(self) -> tuple[str, ...]:
        """The parameters whose range is 0 to 1."""
        return tuple(name for name, entry in self.file.parameters.items() if entry.range == (0, 1))

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """What a run holds besides the states."""
        return (*self.definitions, *self.file.inputs, *self.held)

    @cached_property
    def times_looked_up(self) -> dict[str, Evaluator]:
        """For each input that is used, the times at which it is, as functions of the time."""
        graph, found = self.graph, dict[str, set[int]]()
        names = {id(curve.knots): name for name, curve in self.curves.items()}
        for op, time, table in (
            graph.nodes[i] for i in graph.needed(f.node for f in self.formulas)
        ):
            if op == Op.LOOKUP:
                found.setdefault(names[id(graph.nodes[table].a.knots)], set()).add(time)
        for name, time in self.scope.curve_calls:
            found.setdefault(name, set()).add(time)
        return {name: Evaluator(graph, times) for name, times in found.items()}

    @cached_property
    def constants(self) -> Constants:
        """The nodes that a set of values fixes."""
        return Constants(self)

    @cached_property
    def compiled(self) -> Compiled:
        """The equations and the definitions as a program for the solver."""
        return Compiled(self, self.graph.copy(), [self.scope.nodes[x] for x in self.reported])

    @cached_property
    def flows(self) -> list[Flow]:
        """What moves from one state to another."""
        return find_flows(self.graph, self.rates)

    @cached_property
    def order_parameter(self) -> str | None:
        """The parameter that is the order of every state, if there is one."""
        return self._shared_parameter(self.orders)

    @cached_property
    def dimension_parameter(self) -> str | None:
        """The same for the fractal dimension."""
        return self._shared_parameter(self.dimensions)

    def _shared_parameter(self, formulas: list[Formula]) -> str | None:
        nodes = {self.graph.nodes[formula.node] for formula in formulas}
        kind, name, _ = nodes.pop()
        return str(name) if kind == Leaf.INPUT and not nodes else None

    @cached_property
    def may_be_fractal(self) -> bool:
        return any(formula.node != self.graph.one for formula in self.dimensions)

    def solved_rates(self, graph: Graph) -> list[int]:
        """The rates with any fractal factor, as nodes of a copy of the graph."""
        if not self.may_be_fractal:
            return self.rates
        factors = {
            node: fractal.factor(graph, node, self.time_scale.node)
            for node in {formula.node for formula in self.dimensions} - {graph.one}
        }
        return [
            graph.apply(Op.MUL, rate, factors[own.node])
            if own.node in factors and rate != graph.zero
            else rate
            for rate, own in zip(self.rates, self.dimensions, strict=True)
        ]

    def written_key(self, formula: Formula) -> str:
        """Such as S[age], for the formula of S[young]."""
        return self.source.written(formula.path)[-1]

    def entry(self, name: str) -> Described | None:
        """What the file says about a name, or about the first member of a family."""
        file = self.file
        if name in self.groups.shapes:
            name = member_name(name, (self.groups.labels[x][0] for x in self.groups.shapes[name]))
        tables = file.parameters, file.controls, file.initial, file.definitions, file.inputs
        return next((table[name] for table in tables if name in table), None)

    def error(self, formula: Formula, message: str, span: Span | None = None) -> InputError:
        """An error about a formula, or a part of it. The message follows the formula's subject."""
        message = f"{formula.subject} {message}{misplaced(formula.path)}"
        return self.source.in_text(formula.path, formula.text, span or formula.tree.span, message)

    def _parse(self, path: KeyPath, subject: str, text: str) -> Formula:
        try:
            tree = self._parsed(text)
            if self.groups:
                tree = self._expansion(tree, self._bound.get(path) or self._bound.get(path[:2], {}))
            if self._expansion.lost_by_exponent:
                self._expansion.lost_by_exponent = False
                self.warnings.append(
                    f"In {subject}, an exponent has a neighbour beyond the end, so its whole term "
                    "is 0. If the factor should be 1 there, give that member an entry of its own."
                )
            return Formula(path, subject, text, tree)
        except ExpressionError as error:
            raise self.source.in_text(path, text, error.span, f"{subject} {error}") from None

    def _lower(self, formula: Formula, forbidden: int = 0, at_start: bool = False) -> Formula:
        scope, is_condition = self.scope, formula.path[0::2] == ("events", "when")
        try:
            formula.node = scope.lower(formula.tree, formula.text, formula.subject, is_condition)
        except ExpressionError as error:
            raise self.error(formula, str(error), error.span) from None
        formula.lags = scope.lags
        subject = formula.subject[0].upper() + formula.subject[1:]
        self.warnings += [f"{subject} {each}." for each in dict.fromkeys(scope.warnings)]
        if at_start and self.graph.depends[formula.node] & VARYING:
            # A state's name is its initial value only in [initial], where that is plain to see.
            starts = scope.starts
            if formula.path[0] != "initial":
                starts = {scope.nodes[key]: starts[scope.nodes[key]] for key in self.held}
            formula.node = self.graph.substitute([formula.node], starts)[0]
        if varying := self.graph.depends[formula.node] & forbidden:
            self._refuse_varying(formula, varying, forbidden)
        self.formulas.append(formula)
        return formula

    def _refuse_varying(self, formula: Formula, varying: int, forbidden: int) -> None:
        for use in syntax.names_in(formula.tree):
            name = self.scope.resolve(use.name) or use.name
            if self.graph.depends[self.scope.nodes.get(name, self.graph.zero)] & varying:
                allowed = "numbers and parameters" + (", and t" if forbidden == ON_STATE else "")
                verb = "an event sets" if name in self.held else "changes in time"
                message = f"uses '{use.name}', which {verb}. It may use {allowed}."
                if name in self.curves:
                    message += f" For one time, write {name}({self.curves[name].knots[0]:.10g})."
                raise self.error(formula, message, use.span)

    def read(
        self, path: KeyPath, subject: str, text: str, forbidden: int = 0, at_start: bool = False
    ) -> Formula:
        """While the System is made: one more formula, which must not depend on what is `forbidden`.
        If it is needed `at_start`, a parameter that events set has its first value there."""
        return self._lower(self._parse(path, subject, text), forbidden, at_start)

    def _by_state(self, key: str, given: str | dict[str, str]) -> list[Formula]:
        if isinstance(given, str):
            return [self.read((key,), f"the {key}", given, VARYING)] * len(self.states)
        return [self.read((key, s), f"the {key} of {s}", given[s], VARYING) for s in self.states]

    def _definitions_and_inputs(self) -> dict[str, Formula]:
        """Each is lowered after those that it uses. Returns the definitions."""
        formulas = {
            name: self._parse(("definitions", name), f"the definition of {name}", entry.value)
            for name, entry in self.file.definitions.items()
        }
        parts = {name: [formula] for name, formula in formulas.items()} | {
            name: [
                self._parse(("inputs", name, "value"), f"the input {name}", text)
                for text in expressions_in(entry)
            ]
            for name, entry in self.file.inputs.items()
        }
        uses: dict[Hashable, dict[Hashable, tuple[Formula, Span]]] = {name: {} for name in parts}
        waiting: list[tuple[Hashable, Formula, syntax.Expression]] = [
            (name, formula, formula.tree) for name, own in parts.items() for formula in own
        ]
        for user, formula, tree in waiting:
            for use in syntax.ends_of(tree):
                if isinstance(use, syntax.Shared):  # which stands between its users and its names
                    waiting += [(use, formula, use.inside)] * (use not in uses)
                    uses.setdefault(use, {})
                    uses[user][use] = formula, use.span
                elif (used := self.scope.resolve(use.name)) in parts:
                    uses[user][used] = formula, use.span
        files = {table.name: table for table in self.recipe.files}
        for name in self.in_order(uses):
            if name in formulas:
                self.scope.nodes[name] = self._lower(formulas[name]).node
            else:
                self.curves[name] = read_input(self, name, files.get(name))
                self.scope.nodes[name] = self.curves[name].node
        return formulas

    def in_order(self, uses: Mapping[Any, Mapping[Any, tuple[Formula, Span]]]) -> list[str]:
        """The names, each after those that it uses. `uses` says where it does."""
        try:
            return [
                x for x in graphlib.TopologicalSorter(uses).static_order() if isinstance(x, str)
            ]
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            chain = listing(x for x in cycle if isinstance(x, str)).replace(", ", " -> ")
            message = f"is circular: {chain}. Write one of these without the next."
            formula, span = uses[cycle[0]][cycle[1]]
            raise self.error(formula, message, span) from None


@lru_cache(maxsize=16)
def read_system(recipe: Recipe) -> System:
    """A worker that is sent a System again and again reads it once."""
    return System(recipe)
