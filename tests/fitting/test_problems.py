"""Cases, fit files and PEtab problems."""

import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import model_text, quietly
from scipy import stats

import fracepi

SHARED = Path(os.environ.get("FRACEPI_SBML", "none"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="FRACEPI_SBML names no folder")
FIT = """
model = "decay.toml"
free = ["k=0:2"]
observe = "y + floor"

[[series]]
data = "places.csv"
where = { place = "north" }
case = "north"

[[series]]
data = "places.csv"
where = { place = "south" }
noise = "lognormal"
case = "south"

[cases.north]
free = ["y"]

[cases.south]
set = { floor = 2 }
free = ["y"]
"""
TRUTH = {"k": 0.3, "north.y": 100, "south.y": 7}


@pytest.fixture
def places(command):
    Path("decay.toml").write_text(
        model_text({"y": "-k*y"}, {"y": 1}, parameters={"k": 1, "floor": 0})
    )
    rows = [
        f"{place},{t},{first * np.exp(-0.3 * t) + floor}"
        for place, first, floor in (("north", 100, 0), ("south", 7, 2))
        for t in range(6)
    ]
    Path("places.csv").write_text("\n".join(["place,t,v", *rows]))
    Path("fit.toml").write_text(FIT)
    return command


def test_cases_from_a_file_from_the_command_and_from_python(places):
    assert places("fit", "fit.toml", "--json").json["estimates"] == pytest.approx(TRUTH, rel=1e-5)
    words = "--case place=north --case place=south --set south.floor=2 --free k,north.y,south.y"
    ran = places(
        "fit", "decay.toml", "places.csv", "--observe", "y + floor", *words.split(), "--json"
    )
    assert ran.json["estimates"] == pytest.approx(TRUTH, rel=1e-5)
    with quietly():
        found = fracepi.fit("fit.toml", intervals="none")
    assert (found.interval_method, found.noise) == ("none", "normal, lognormal")
    found.save("fitted.toml")
    south = fracepi.simulate(fracepi.load("fitted.toml", "south"), at=[5])
    assert south["y"] == pytest.approx([7 * np.exp(-1.5)], rel=1e-5)


def test_a_case_takes_its_own_draws(places):
    places("fit", "fit.toml", "--save", "s.toml", "--save-draws", "d.csv", "--samples", 20)
    ran = places("simulate", "s.toml", "--scenario", "south", "--draws", "d.csv", "--json")
    assert ran.json["bands"]["y"]["median"][0] == pytest.approx(7, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("observe", "observ", "fit.toml:4: there is no key 'observ' here. Did you mean 'observe'?"),
        ('"lognormal"', "3", "fit.toml:14: noise must be text"),
        ("cases.south", "cases.sooth", "No series belongs to the case 'sooth'"),
        ("floor = 2", "flor = 2", "Did you mean 'floor'?"),
        ('"north" }', '"east" }', "fit.toml:6"),
        ('model = "decay.toml"', "", "needs a model"),
    ],
)
def test_mistakes_in_a_fit_file(places, old, new, words):
    Path("fit.toml").write_text(FIT.replace(old, new))
    ran = places("fit", "fit.toml")
    assert (ran.code, words in ran.err) == (2, True), ran.err


def test_a_file_that_the_fit_names_is_never_overwritten(places):
    before = Path("places.csv").read_text()
    assert places("fit", "fit.toml", "-o", "places.csv").code == 2
    assert Path("places.csv").read_text() == before


def test_fits_by_label_go_on_from_a_checkpoint(places, monkeypatch):
    words = (
        "decay.toml places.csv --by place --observe y --free k,y --forecast 8 --memory --starts 3"
    )
    line = ["fit", *words.split(), "--checkpoint", "kept", "--json"]
    first = places(*line, "-o", "table.csv").json
    assert "forecast,forecast_low,forecast_high,memory,verdict" in Path("table.csv").read_text()
    monkeypatch.delattr("fracepi.fitting.recipe.estimate")
    assert places(*line).json == first
    with pytest.raises(NameError):  # other options, so it must fit again
        places(*line, "--noise", "lognormal")


@pytest.fixture
def petab_problem(tmp_path):
    """A decay, measured with a noise whose size is estimated."""
    fracepi.loads(model_text({"y": "-k*y"}, {"y": 10}, parameters={"k": 1})).save(
        tmp_path / "m.xml"
    )
    tables = {
        "c": "conditionId|c0",
        "o": "observableId observableFormula noiseFormula|obs y sd",
        "p": "parameterId parameterScale lowerBound upperBound nominalValue estimate"
        "|k lin 0 0.001 0 0|sd log10 0.01 100 1 1",
        "m": "observableId simulationConditionId time measurement"
        "|obs c0 0 13|obs c0 1 6|obs c0 2 10",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.tsv").write_text(text.replace(" ", "\t").replace("|", "\n"))
    files = {"sbml": "m.xml", "condition": "c.tsv", "observable": "o.tsv", "measurement": "m.tsv"}
    problem = {f"{kind}_files": [name] for kind, name in files.items()}
    content = {"format_version": 1, "parameter_file": "p.tsv", "problems": [problem]}
    (tmp_path / "problem.yaml").write_text(yaml.dump(content))
    return tmp_path / "problem.yaml"


def test_petab_estimates_the_size_of_its_noise(petab_problem):
    with quietly():
        found = fracepi.fit(petab_problem)
    assert found.estimates["sd"] == pytest.approx((25 / 3) ** 0.5, rel=1e-3)


def test_petab_refuses_by_name(petab_problem):
    table = petab_problem.with_name("o.tsv")
    table.write_text(table.read_text().replace("\n", "\tnoiseDistribution\n") + "\tlaplace")
    with pytest.raises(fracepi.InputError, match="laplace noise"):
        fracepi.fit(petab_problem, evaluate=True)


@needs_shared
def test_the_petab_suite(tmp_path):
    with tarfile.open(SHARED / "petab-test-suite.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    solutions = sorted(tmp_path.rglob("*_solution.yaml"))
    assert len(solutions) == 20
    for path in solutions:
        with quietly():
            found = fracepi.fit(str(path).replace("_solution", ""), evaluate=True)
        assert found.log_likelihood == pytest.approx(
            yaml.safe_load(path.read_text())["llh"], abs=1e-6
        )


@needs_shared
def test_the_published_problem_of_rahman():
    with quietly():
        found = fracepi.fit(next(SHARED.glob("Rahman*/*.yaml")), evaluate=True)
    assert found.rss == pytest.approx(0.035807, rel=1e-4)


def test_a_saved_fit_keeps_its_cases_and_its_start(places):
    places("fit", "fit.toml", "--save", "s.toml", "--intervals", "none")
    words = "s.toml places.csv --case place=north --observe y --evaluate --json"
    assert places("fit", *words.split()).json["rss"] < 1e-6
    assert "now placed at 2" in places("simulate", "s.toml", "--start", 2).err


def test_some_labels_of_the_column_by_which_to_fit(places):
    words = (
        "decay.toml places.csv --by place --where north --where place=south --observe y --free y"
    )
    assert list(places("fit", *words.split(), "--json").json["fits"]) == ["north", "south"]


def test_a_survey_beside_another_series(places):
    Path("s.csv").write_text("t,level,positive,tested\n0,0.9,45,50\n1,0.4,30,80")
    words = "decay.toml s.csv --value level --value positive --observe y/2 --evaluate --json"
    more = "--noise normal --noise binomial --trials tested --sigma 0.1 --sigma none"
    m = np.exp([0, -1]) / 2
    right = stats.norm.logpdf([0.9, 0.4], m, 0.1) + stats.binom.logpmf([45, 30], [50, 80], m)
    found = places("fit", *words.split(), *more.split()).json
    assert found["log_likelihood"] == pytest.approx(right.sum())


def test_a_condition_takes_the_draws_of_its_parameter(petab_problem):
    petab_problem.with_name("c.tsv").write_text("conditionId\ty\nc0\ty0")
    table = petab_problem.with_name("p.tsv")
    table.write_text(table.read_text() + "\ny0\tlin\t1\t30\t5\t1")
    with quietly():
        draws = fracepi.fit(petab_problem, intervals="none", samples=20).draws()
    assert np.array_equal(draws["c0.y"], draws["y0"])


def test_a_share_in_percent_is_warned_of(command):
    assert "Write 85% as 0.85" in command("simulate", "national", "--set", "c2020=1.2").err
