"""The functions of the expression language: what each computes, and how it is typeset and saved."""

from typing import NamedTuple

from fracepi.model.expressions import syntax
from fracepi.solver.kernel.program import Op


class Function(NamedTuple):
    """In the two forms, #1 stands for the arguments. Without MathML, it is saved written out."""

    definition: Op | str  # an instruction, or a formula in x, and in y and z for more arguments
    latex: str
    mathml: str = ""  # as SBML has it
    several: bool = False  # it takes two or more arguments
    periodic: bool = False  # so that pi is expected inside it

    def formula(self) -> tuple[syntax.Expression, list[str]]:
        """Its tree, and the names of its arguments."""
        tree = syntax.parse(str(self.definition))
        return tree, sorted({use.name for use in syntax.names_in(tree)} & {"x", "y", "z"})


def _call(head: str) -> str:
    return head + r"{\left(#1\right)}"


def _apply(operator: str, arguments: str = "#1") -> str:
    return f"<apply><{operator}/>{arguments}</apply>"


ZERO, ONE = "<cn>0</cn>", "<cn>1</cn>"
_STEP = f"<piece>{ONE}{_apply('geq', '#1' + ZERO)}</piece><otherwise>{ZERO}</otherwise>"
FUNCTIONS = {
    "exp": Function(Op.EXP, _call(r"\exp"), _apply("exp")),
    "log": Function(Op.LOG, _call(r"\log"), _apply("ln")),
    "sqrt": Function(Op.SQRT, r"\sqrt{#1}", _apply("root")),
    "sin": Function(Op.SIN, _call(r"\sin"), _apply("sin"), periodic=True),
    "cos": Function(Op.COS, _call(r"\cos"), _apply("cos"), periodic=True),
    "tanh": Function(Op.TANH, _call(r"\tanh"), _apply("tanh")),
    "abs": Function(Op.ABS, r"\left|#1\right|", _apply("abs")),
    "min": Function(Op.MIN, _call(r"\min"), _apply("min"), several=True),
    "max": Function(Op.MAX, _call(r"\max"), _apply("max"), several=True),
    "gamma": Function(Op.GAMMA, _call(r"\Gamma")),
    "step": Function(Op.STEP, _call(r"\operatorname{step}"), f"<piecewise>{_STEP}</piecewise>"),
    "tan": Function("sin(x)/cos(x)", _call(r"\tan"), _apply("tan"), periodic=True),
    "atan": Function(Op.ATAN, _call(r"\arctan"), _apply("arctan")),
    "log10": Function("log(x)/log(10)", _call(r"\log_{10}"), _apply("log")),
    "floor": Function(Op.FLOOR, r"\left\lfloor #1\right\rfloor", _apply("floor")),
    "ceil": Function("-floor(-x)", r"\left\lceil #1\right\rceil", _apply("ceiling")),
    "mod": Function("x - y*floor(x/y)", _call(r"\operatorname{mod}")),
}
# These two are no functions of their arguments' present values, and are read by rules of their own.
IF, INITIAL = "if", "initial"


def callable_names() -> tuple[str, ...]:
    return (*FUNCTIONS, IF, INITIAL)
