"""From a parsed expression to graph nodes: every name is looked up, and every call checked."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import partial, reduce
from itertools import pairwise

from fracepi.errors import InputError, shorten, suggestion
from fracepi.model.expressions import conditions, syntax
from fracepi.model.expressions.derivatives import gradients
from fracepi.model.expressions.functions import FUNCTIONS, IF, INITIAL, callable_names
from fracepi.model.expressions.graph import (
    ON_STATE,
    ON_SWITCH,
    ON_TIME,
    STEPWISE,
    VARYING,
    Evaluator,
    Graph,
    Leaf,
)
from fracepi.model.expressions.groups import look_alike, tidy_name
from fracepi.model.expressions.syntax import Call, Chain, Expression, ExpressionError, Name, Span
from fracepi.solver.kernel.program import Op, Term

_OTHER_SPELLINGS = {
    "ln": "log",
    "heaviside": "step",
    "Γ": "gamma",
    "ceiling": "ceil",
    "ifelse": IF,
    "arctan": "atan",
}
_SIGNS = {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL, "/": Op.DIV}
MOST_LAGS = 100
MOST_REPEATED = 400  # times of an input that is read at mod(t, 1), say


class Scope:
    """The names of a model and their nodes. It also collects what its expressions reveal."""

    def __init__(self, graph: Graph, declared: list[str]) -> None:
        self.graph = graph
        self.declared = dict.fromkeys(declared)
        self.alike = {look_alike(name): name for name in declared}
        self.nodes: dict[str, int] = {"t": graph.time}
        self.starts: dict[int, int] = {}  # for each state and held parameter, its first value
        self.curves: set[str] = set()  # the names in [inputs]
        self.curve_calls: list[tuple[str, int]] = []  # of those, at another time than t
        self.lags: dict[int, Span] = {}  # of the latest expression
        self.equalities: dict[int, Span] = {}  # its differences that == or != hold against zero
        self.warnings: list[str] = []  # about the latest expression
        self._periodic, self._is_event = 0, False
        self._text = self._place = ""
        self._shared: dict[syntax.Shared, int] = {}

    def copy(self) -> Scope:
        """A scope on a copy of the graph, for expressions that come from outside the file."""
        other = Scope(self.graph.copy(), [])
        other.declared, other.alike = self.declared, self.alike
        other.nodes, other.starts, other.curves = self.nodes.copy(), self.starts, self.curves
        return other

    def resolve(self, name: str) -> str | None:
        """The declared name that `name` stands for."""
        return name if name in self.declared else self.alike.get(look_alike(tidy_name(name)))

    def lower(
        self, expression: Expression, text: str = "", place: str = "", is_condition: bool = False
    ) -> int:
        """The node of a whole expression. Messages quote from its `text`, and name its `place`."""
        self.lags, self.equalities, self.warnings, self._periodic = {}, {}, [], 0
        self._text, self._place, self._is_event = text, place, is_condition
        return self._condition(expression) if is_condition else self._lower(expression)

    def _written(self, node: int, span: Span) -> int:
        """Remember how an operation was written, in case a run stops at it."""
        op, text = self.graph.nodes[node].op, self._text[span[0] : min(span[1], span[0] + 200)]
        if op >= 0 and text:
            words = shorten(" ".join(text.split()))
            self.graph.written.setdefault(node, Term(op, words, self._place))
        return node

    def _lower(self, expression: Expression) -> int:
        apply = self.graph.apply
        match expression:
            case syntax.Number(_, value):
                return self.graph.number(value)
            case Name():
                return self._name(expression)
            case Call():
                return self._call(expression)
            case syntax.Shared(_, inside):
                if expression not in self._shared:
                    self._shared[expression] = self._lower(inside)
                return self._shared[expression]
            case syntax.Sum(span):
                raise ExpressionError("has a sum over a group, but there are no [groups].", span)
            case syntax.Negation(_, operand):
                return apply(Op.NEG, self._lower(operand))
            case syntax.Power(span, base, exponent):
                return self._written(apply(Op.POW, self._lower(base), self._lower(exponent)), span)
            case Chain(span, first, rest):
                node = self._lower(first)
                for sign, operand in rest:
                    node = apply(_SIGNS[sign], node, self._lower(operand))
                    if sign == "/":
                        self._written(node, span)
                return node
            case syntax.Comparison(span) | syntax.Logic(span):
                message = "has a condition where a number belongs. For a switch, write "
                raise ExpressionError(message + "if(t >= 10, a, b), or step(t - 10).", span)

    def _condition(self, expression: Expression) -> int:
        graph = self.graph
        match expression:
            case syntax.Comparison(span, first, rest):
                nodes = [self._lower(operand) for _, operand in (("", first), *rest)]
                truths = []
                for (sign, _), (a, b) in zip(rest, pairwise(nodes), strict=True):
                    if self._is_event:  # at t = 5 itself, t > 5 has not turned true yet
                        a, b = self._strictly(sign, a, b)
                    truths.append(truth := conditions.relation(graph, sign, a, b))
                    self._written(
                        conditions.negation(graph, truth) if sign in "<>" else truth, span
                    )
                    if sign in ("==", "!="):
                        self.equalities[graph.apply(Op.SUB, a, b)] = span
                return reduce(partial(conditions.both, graph), truths)
            case syntax.Logic(_, "not", (operand,)):
                return conditions.negation(graph, self._condition(operand))
            case syntax.Logic(_, word, operands):
                join = conditions.both if word == "and" else conditions.either
                return reduce(partial(join, graph), map(self._condition, operands))
        message = "has a number where a condition belongs. Compare it with something, as in x > 0."
        raise ExpressionError(message, expression.span)

    def _strictly(self, sign: str, a: int, b: int) -> tuple[int, int]:
        graph = self.graph
        if sign in (">", "<=") and a == graph.time and not graph.depends[b] & VARYING:
            return a, conditions.just_after(graph, b)
        if sign in ("<", ">=") and b == graph.time and not graph.depends[a] & VARYING:
            return conditions.just_after(graph, a), b
        return a, b

    def _choice(self, call: Call) -> int:
        if len(call.arguments) != 3:
            message = f"gives if {len(call.arguments)} arguments. Write if(condition, a, b)."
            raise ExpressionError(message, call.span)
        condition, *branches = call.arguments
        return conditions.choice(
            self.graph, self._condition(condition), *map(self._lower, branches)
        )

    def _initial(self, call: Call, arguments: list[int]) -> int:
        (node,) = self.graph.substitute(arguments[:1], self.starts)
        if len(arguments) > 1 or self.graph.depends[node] & VARYING:
            message = "may give initial(...) one expression of states and parameters, with no t, "
            raise ExpressionError(message + "input or delay in it.", call.span)
        return node

    def _refuse_indices(self, use: Name) -> None:
        """Those of a name that has groups were written out before."""
        if isinstance(use, syntax.Indexed):
            message = (
                f"has no sign between '{use.name}' and '['. For a product, write {use.name}*[...]."
            )
            cure = f' For an index, declare it with its group, as in "{use.name}[age]" = ...'
            raise ExpressionError(message + cure, use.span)

    def _name(self, use: Name) -> int:
        self._refuse_indices(use)
        name = self.resolve(use.name) or use.name
        if name in self.nodes:
            return self.nodes[name]
        if name in ("pi", "π"):
            if not self._periodic:
                self.warnings.append(f"uses '{name}', which is not defined and is taken as 3.14159")
            return self.graph.number(math.pi)
        hint = suggestion(name, self.declared, "Add it to [parameters] or [definitions].")
        if name == "e":
            hint = "For the exponential function, write exp(...)."
        for cut in range(1, min(len(name), 40)):
            if name[:cut] in self.declared and name[cut:] in self.declared:
                hint = f"Did you mean {name[:cut]}*{name[cut:]}?"
        raise ExpressionError(f"uses '{shorten(name)}', which is not defined. {hint}", use.span)

    def _call(self, call: Call) -> int:
        self._refuse_indices(call.function)
        written = call.function.name
        name = self.resolve(written)
        if name is None and written not in callable_names() and written != "t":
            other = _OTHER_SPELLINGS.get(written) or _OTHER_SPELLINGS.get(written.lower())
            functions = f"The functions are {', '.join(callable_names())}."
            hint = suggestion(other or written, [*callable_names(), *self.declared], functions)
            message = f"calls '{shorten(written)}', which is not a function or a state. {hint}"
            raise ExpressionError(message, call.function.span)
        if written == IF and (name is None or len(call.arguments) > 1):
            return self._choice(call)
        periodic = written in FUNCTIONS and FUNCTIONS[written].periodic
        self._periodic += periodic
        arguments = [self._lower(argument) for argument in call.arguments]
        self._periodic -= periodic
        depends = self.graph.depends
        varies = name is not None and depends[self.nodes[name]] & VARYING
        is_known_time = len(arguments) == 1 and depends[arguments[0]] & VARYING in (0, ON_TIME)
        if name in self.curves and is_known_time:
            return self._input_at(name, arguments[0], call.span)
        if name and varies and len(arguments) == 1 and depends[arguments[0]] & ON_TIME:
            return self._shifted(self.nodes[name], self._lag(call, arguments[0]), call.span)
        if written == INITIAL and name is None:
            return self._initial(call, arguments)
        if written not in FUNCTIONS:
            message = f"has no sign between '{written}' and '('. For a product, write "
            message += f"{written}*(...)." + (f" A delay is {written}(t - lag)." if varies else "")
            if name and not varies and len(arguments) == 1 and depends[arguments[0]] & ON_TIME:
                message += " A parameter or a control cannot be delayed; add a state for the wait."
            raise ExpressionError(message, (call.span[0], call.function.span[1] + 1))
        if name is not None and depends[arguments[0]] & ON_STATE:
            warning = f"reads {written}(...) as the function. For a product, write {written}*(...)"
            self.warnings.append(warning)
        return self._written(self._function(call, arguments), call.span)

    def _function(self, call: Call, arguments: list[int]) -> int:
        name, function = call.function.name, FUNCTIONS[call.function.name]
        op = function.definition
        tree, names = (None, ["x"]) if isinstance(op, Op) else function.formula()
        if function.several and len(arguments) == 1:
            raise ExpressionError(f"gives {name} one argument. It takes two or more.", call.span)
        if len(arguments) != len(names) and not function.several:
            message = f"gives {name} {len(arguments)} arguments, but it takes "
            message += ("one", "two", "three")[len(names) - 1] + "."
            comma = " Is that a decimal comma? Write 0.5 for 0,5." * (len(arguments) > len(names))
            raise ExpressionError(message + comma, call.span)
        if isinstance(op, Op):
            apply = partial(self.graph.apply, op)
            return reduce(apply, arguments) if function.several else apply(arguments[0])
        assert tree is not None
        inside = Scope(self.graph, names)
        inside.nodes.update(zip(names, arguments, strict=True))
        return inside.lower(tree)

    def _input_at(self, name: str, when: int, span: Span) -> int:
        """An input is known at all times, so it may be read ahead, or again each year."""
        graph, node = self.graph, self.nodes[name]
        if not is_linear_in_time(graph, when):
            tables = (graph.nodes[i].a for i in graph.leaves([node], Leaf.TABLE))
            if any(len(table.knots) > MOST_REPEATED for table in tables):
                message = f"reads {name} at a time that is no straight line in t. Its table may "
                raise ExpressionError(message + f"then have {MOST_REPEATED} times at most.", span)
            (node,) = tables_as_steps(graph, [node])
        elif gradients(graph, [when], [graph.time])[0].get(graph.time) == graph.one:
            # The form that the time has in a delayed definition.
            when = graph.apply(
                Op.ADD, graph.time, graph.substitute([when], {graph.time: graph.zero})[0]
            )
        self.curve_calls.append((name, when))
        return graph.substitute([node], {graph.time: when})[0]

    def _lag(self, call: Call, when: int) -> int:
        graph = self.graph
        slope = gradients(graph, [when], [graph.time])[0].get(graph.time)
        if slope != graph.one or not is_linear_in_time(graph, when):
            name = call.function.name
            message = f"asks for {name} at a time that is not t less a constant. A delay is "
            message += f"{name}(t - lag), with a lag of numbers and parameters; a product is "
            raise ExpressionError(message + f"{name}*(...).", call.span)
        return graph.apply(Op.NEG, graph.substitute([when], {graph.time: graph.zero})[0])

    def _shifted(self, node: int, lag: int, span: Span) -> int:
        """A state or a definition as it was a lag ago."""
        graph = self.graph
        if lag == graph.zero:
            return node
        self.lags.setdefault(lag, span)
        earlier = {graph.time: graph.apply(Op.ADD, graph.time, graph.apply(Op.NEG, lag))}
        lags = set()
        for i in graph.needed([node]):
            kind, state, inner = graph.nodes[i]
            if kind == Leaf.SIGNAL:
                message = (
                    f"delays the control {state}, which is not supported. Write the term out, "
                )
                raise ExpressionError(message + "with a delay on each state.", span)
            if kind in (Leaf.STATE, Leaf.DELAYED, Leaf.HELD):
                whole = lag if inner is None else graph.apply(Op.ADD, inner, lag)
                earlier[i] = graph.leaf(
                    Leaf.HELD if kind == Leaf.HELD else Leaf.DELAYED, state, whole
                )
                lags.add(whole)
        if max(len(lags), len(self.lags)) > MOST_LAGS:
            raise ExpressionError(f"has more than {MOST_LAGS} different delays.", span)
        return graph.substitute([node], earlier)[0]


def tables_as_steps(graph: Graph, nodes: list[int]) -> list[int]:
    """With a sum of steps in the place of each look-up."""

    def as_steps(old: int, op: int, a: int, b: int) -> int | None:
        if op != Op.LOOKUP:
            return None
        do, table = graph.apply, graph.nodes[b].a
        total = graph.piece(table, 0)
        for k, knot in enumerate(table.knots.tolist()):
            rise = do(Op.SUB, graph.piece(table, k + 1), graph.piece(table, k))
            reached = do(Op.STEP, do(Op.SUB, a, graph.number(knot)))
            total = do(Op.ADD, total, do(Op.MUL, reached, rise))
        return total

    return graph.rewrite(nodes, as_steps)


def is_linear_in_time(graph: Graph, root: int) -> bool:
    """Whether the node is a + b t, with constant a and b."""
    for i in graph.needed([root]):
        op, a, b = graph.nodes[i]
        if graph.depends[i] & (ON_STATE | ON_SWITCH):
            return False
        if op >= 0 and graph.depends[i] & VARYING:
            first, second = graph.depends[a] & VARYING, graph.depends[b] & VARYING
            scaled = (op == Op.MUL and not (first and second)) or (op == Op.DIV and not second)
            if op not in (Op.ADD, Op.SUB, Op.NEG) and not scaled:
                return False
    return True


def stepwise_nodes(graph: Graph, roots: list[int], also: Collection[int] = ()) -> set[int]:
    """Those that change only at known times or at events, if the leaves `also` do."""
    found = set(also)
    for i in graph.needed(roots):
        op, a, b = graph.nodes[i]
        varying = graph.depends[i] & VARYING
        at_known_times = op in STEPWISE and varying == ON_TIME
        if not varying or at_known_times or op == Leaf.HELD or (op >= 0 and {a, b} <= found):
            found.add(i)
    return found


def constant(text: str, subject: str) -> float:
    """The value of arithmetic on numbers, such as 1/70. `subject` begins any message."""
    graph = Graph()
    try:
        expression = syntax.parse(text)
        for use in syntax.names_in(expression):
            if use.name not in (*FUNCTIONS, IF, "pi", "π"):
                raise ExpressionError(f"must be a number, not '{shorten(text)}'.", use.span)
        value = float(Evaluator(graph, [Scope(graph, []).lower(expression, text, subject)])({})[0])
    except ExpressionError as error:
        raise InputError(f"{subject} {error}") from None
    if not math.isfinite(value):
        raise InputError(f"{subject} must be a finite number, and {shorten(text)} is not.")
    return value
