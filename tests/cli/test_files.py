"""Nothing is lost, and the output is readable anywhere."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import matplotlib as mpl
import pytest
from helpers import model_text

import fracepi
from fracepi import extras

CASES = "t,region,cases\n0,north,1.5\n1,north,2.5\n2,north,4.5\n0,south,1\n"
FIT = "fit m.toml cases.csv --where north --observe I --free r"


@pytest.fixture
def files(command):
    Path("cases.csv").write_text(CASES)
    Path("m.toml").write_text(model_text({"I": "r*I"}, {"I": 1}, parameters={"r": 0.5}))


@pytest.mark.parametrize(
    "line",
    [
        "data cases.csv --where north -o cases.csv",
        "data cases.csv --where north -o link.csv",
        f"{FIT} -o ./cases.csv",
        f"{FIT} --save cases.csv",
        f"{FIT} --save m.toml",
        f"{FIT} --save f.json -o f.json",
        "show m.toml -o m.toml",
        "simulate m.toml --policy cases.csv -o cases.csv",
    ],
)
def test_an_output_that_is_an_input_or_another_output_is_refused(command, files, line):
    os.link("cases.csv", "link.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = command(*line.split())
    assert ran.code == 2
    assert "name." in ran.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def in_another_process(*arguments, **environment):
    line = [sys.executable, "-m", "fracepi", *arguments]
    return subprocess.run(line, capture_output=True, env=os.environ | environment)


def test_output_in_a_legacy_code_page_is_readable(command):
    unit = '[parameters]\n"β" = { value = 1, unit = "10⁻⁵ mm³" }\n'
    Path("m.toml").write_text(f'{unit}[initial]\nI = 1\n[equations]\nI = "β"', encoding="utf-8")
    out = in_another_process("show", "m.toml", PYTHONIOENCODING="ascii").stdout.decode("ascii")
    assert "\\" not in out
    assert all(words in out for words in ("-----", "beta", "10^-5 mm^3"))
    assert (
        r"10\textsuperscript{$-$5} mm\textsuperscript{3}"
        in command("show", "m.toml", "--latex").out
    )


@pytest.mark.parametrize("ending", ["nbc", "nbi"])
def test_a_damaged_cache_heals_itself(tmp_path, ending):
    script = tmp_path / "cached.py"
    script.write_text(
        "from fracepi.solver.kernel.numerics.jit import entry_point\n"
        "def twice(x):\n    return 2 * x\n"
        "print(entry_point(twice, 1.0)(21.0))\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = []
    for damage in (False, True, False):
        for path in (tmp_path / "cache").rglob(f"*.{ending}") if damage else ():
            path.write_bytes(b"")
        ran = subprocess.run([sys.executable, script], capture_output=True, env=environment)
        said.append((ran.stdout.strip(), b"Compiling" in ran.stderr))
    assert said == [(b"42.0", True), (b"42.0", True), (b"42.0", False)]


def test_plots_in_several_threads_leave_the_settings_alone(tmp_path):
    run, before = fracepi.simulate("two-sex"), dict(mpl.rcParams)
    threads = [threading.Thread(target=run.plot, args=[tmp_path / f"{k}.svg"]) for k in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert dict(mpl.rcParams) == before


def test_a_missing_extra_is_reported_first(command, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    ran = command("fit", "no-model", "no-data", "--intervals", "bayes")
    assert f"{sys.executable} -m pip install emcee arviz" in ran.err.replace('"', "")


def test_a_seed_may_be_long():
    found = fracepi.sensitivity("two-sex", method="morris", spread=0.05, seed=202612200401)
    assert found.seed == 202612200401


def test_a_missing_argument_is_named(command):
    ran = command("new")
    assert (ran.code, "Missing argument" in ran.err) == (2, True)
