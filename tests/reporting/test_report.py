import html
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import make, model_text, quietly

import fracepi
from fracepi.inner import inner
from fracepi.model.display.transfers import find_transfers

HOSTILE = "<script>alert(1)</script> $\\frac{ & 100% #_ 模型 =1+1"
SIR = {
    "equations": {"S": "b - beta*S*I - b*S", "I": "beta*S*I - (g + b)*I"},
    "initial": {"S": 0.9, "I": 0.1},
    "parameters": {"b": 0.1, "beta": {"value": 0.9, "about": "=" + HOSTILE}, "g": 0.2},
    "infected": ["I"],
    "order": 0.9,
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    page = fracepi.report(make(**SIR, name=HOSTILE, source=HOSTILE, time_unit=HOSTILE))
    page.save(folder / "report.html", files=folder)
    return page, folder, (folder / "report.html").read_text(encoding="utf-8")


def test_the_findings_are_the_closed_forms(saved):
    page, _, text = saved
    assert not page.failures
    assert page.findings[0].startswith("R0 = 3,")
    assert f"with I = {0.1 * 2 / 0.9:.4g}, is stable" in page.findings[2]
    assert "The model has no span" in " ".join(page.assumptions)
    titles = re.findall("<h2>(.*?)</h2>", text)
    assert titles[0] == "Findings"
    assert titles[-4:] == ["Assumptions", "Warnings", "How this was made", "The model file"]


def test_it_is_offline_and_users_text_stays_text(saved):
    _, folder, text = saved
    assert "<math" in text
    assert "<script" not in text
    assert html.escape(HOSTILE) in text
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', text))
    assert "'=<script>" in (folder / "values.csv").read_text(encoding="utf-8")
    assert len((folder / "trajectories-all.csv").read_text().splitlines()) == 102
    assert (folder / "the-model.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles(saved):
    words = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"]
    ran = subprocess.run(words, cwd=saved[1], capture_output=True, check=False)
    assert ran.returncode == 0, ran.stdout[-1000:]


def test_a_part_that_fails_says_why_and_the_rest_stands():
    with pytest.warns(fracepi.FracepiWarning, match="could not be computed"):
        page = fracepi.report(make({"y": "k*y^2 - y"}, {"y": 2}, parameters={"k": 1}), until=5)
    assert any("blows up" in reason for reason in page.failures.values())
    assert set(page.to_dict()["results"]) == {"analysis"}


def test_a_model_that_depends_on_the_time_gets_the_whole_report():
    page = fracepi.report(make({"y": "k + sin(t) - y"}, {"y": 1}, parameters={"k": 1}), until=5)
    assert any("rates of t = 0 fixed" in warning for warning in page.warnings)
    assert set(page.to_dict()["results"]) == {"analysis", "simulation", "sensitivity", "prcc"}


def test_the_page_alone_runs_it_again(command):
    Path("m.toml").write_text(model_text(**SIR, span=[0, 20]), encoding="utf-8")
    run = fracepi.simulate(fracepi.load("m.toml").with_values(beta=1.2, order=0.8), at=range(10))
    run.to_frame()[["I"]].to_csv("d.csv")
    words = "report m.toml --order 0.8 --set I=0.1 --data d.csv --observe I --free beta --json"
    first = command(*words.split()).json
    assert first["results"]["fit"]["estimates"]["beta"] == pytest.approx(1.2, rel=1e-4)
    text = Path("report.html").read_text(encoding="utf-8")
    model = re.search('<pre id="model-file">\n(.*)</pre>', text, re.S)[1]
    Path("m.toml").write_text(html.unescape(model), encoding="utf-8")
    again = shlex.split(html.unescape(re.search(">fracepi (report .*?)<", text)[1]))
    assert command(*again, "--json").json == first


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o report.pdf", ".html"),
        ("--observe I", "--data"),
        ("--data new-infections --observe Q --free beta", "'Q'"),
        ("--orders 0.5,2", "order"),
        ("--use u9", "u9"),
        ("--claims none.toml", "none.toml"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(command, words, message):
    ran = command("report", "treatment", *words.split())
    assert (ran.code, list(Path().iterdir())) == (2, [])
    assert message in ran.err


def test_the_diagram_has_the_models_arrows():
    model = fracepi.load("treatment-control")
    names = dict(enumerate(model.states)) | {None: "."}
    arrows = {names[a] + names[b] for a, b, _ in find_transfers(inner(model).system)}
    assert arrows == {".S", "SI", "SR", "IA", "IT", "TI", "TA", "S.", "I.", "A.", "T.", "R."}


def test_a_model_with_an_objective_gets_its_control():
    keys = {"controls": {"u": {"value": 0, "range": [-5, 5]}}, "span": [0, 1]}
    with quietly():
        page = fracepi.report(
            make({"y": "u"}, {"y": 1}, objective={"running": "y^2 + u^2"}, **keys)
        )
    assert page.to_dict()["results"]["control"]["cost"] == pytest.approx(0.761594, rel=1e-4)


def test_a_flow_that_splits_is_labelled_at_its_source():
    rates = {"S": "-b*S*I", "E": "(1 - q)*b*S*I - k*E", "I": "q*b*S*I + k*E"}
    model = make(rates, dict.fromkeys(rates, 1), parameters={"b": 1, "q": 0.1, "k": 1})
    found = {(a, b): len(terms) for a, b, terms in find_transfers(inner(model).system)}
    assert found == {(0, 1): 1, (0, 2): 1, (1, 2): 1}
