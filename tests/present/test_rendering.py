import shutil
import subprocess

import matplotlib.pyplot as plt
import pytest
from helpers import make

import fracepi
from fracepi.model.display import text as model_view
from fracepi.model.expressions.latex import expression_latex
from fracepi.model.expressions.syntax import parse
from fracepi.present.document import Table
from fracepi.present.latex import document_latex, name_latex
from fracepi.present.spreadsheet import table_csv

NASTY = "<script>$\\frac{1$ & 50% [bold]#_^~\x1b[2J"


def nasty_model():
    initial = {"my_state": {"value": 1, "about": NASTY, "unit": "$"}, "β₁": 1}
    keys = {"name": NASTY, "time_unit": "$\\x$", "span": [0, 1], "scenarios": {"*[x]": {}}}
    return make({"my_state": "-my_state", "β₁": "-abs(β₁)^2/sqrt(2)"}, initial, **keys)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("a - (b - c)", r"a - \left(b - c\right)"),
        ("a/(b*c)*2", r"\frac{a \cdot 2}{b \, c}"),
        ("(-a)^2 - -b", r"\left(-a\right)^{2} - \left(-b\right)"),
        ("(a^b)^c", r"\left(a^{b}\right)^{c}"),
        ("-(a + b)*5e-7", r"-\left(a + b\right) \cdot 5 \times 10^{-7}"),
        ("-(a + b)/c", r"-\frac{a + b}{c}"),
        ("gamma*gamma(x)", r"\gamma \, \Gamma{\left(x\right)}"),
    ],
)
def test_expressions_keep_their_meaning(text, latex):
    assert expression_latex(parse(text)) == latex


def test_names():
    names = ["beta1", "I_m", "λ", "new_cases", "R0_max", "CD4"]
    right = [r"\beta_{1}", "I_{m}", r"\lambda", r"\text{new\_cases}", r"R_{0,\mathrm{max}}"]
    assert list(map(name_latex, names)) == [*right, r"\mathrm{CD4}"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(tmp_path):
    models = [nasty_model(), *map(fracepi.load, fracepi.models())]
    body = "".join(document_latex(model_view.document(model)) for model in models)
    head = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "m.tex").write_text(head + body + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "m.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode()[-900:]


def test_users_text_stays_text(tmp_path):
    model = nasty_model()
    assert "<script>" not in model._repr_html_()
    assert "&lt;script&gt;" in model._repr_html_()
    assert "[bold]" in str(model)
    assert "\x1b" not in str(model)
    figure = fracepi.simulate(model).plot(tmp_path / "run.png")
    assert figure.get_suptitle().startswith("<script>\\$")
    assert table_csv(Table(["=a"], [["@b"], [-1.5]])) == "'=a\n'@b\n-1.5\n"


def test_a_plot_has_a_labelled_panel_for_each_state():
    run = fracepi.simulate("staged-delay", at=[1])
    figure = run.plot()
    assert [panel.get_ylabel() for panel in figure.axes][:2] == [
        "$S$, susceptible (people)",
        "$I$, acute (people)",
    ]
    assert {panel.get_xlabel() for panel in figure.axes} == {"time (days)"}
    times, values = figure.axes[4].lines[0].get_data()
    assert (times[-1], values[-1]) == (500, run(500)["A"])
    assert plt.fignum_exists(figure.number)
    plt.close(figure)
