import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import model_text

import fracepi
from fracepi.files import replacing


@pytest.mark.parametrize("name", fracepi.models())
def test_each_bundled_model_runs_and_plots(command, name):
    ran = command("simulate", name, "--plot", "run.png")
    assert (ran.code, ran.err) == (0, "Wrote run.png\n")
    assert fracepi.load(name).name in ran.out
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("file", "start"), [("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_other_plot_formats(command, file, start):
    command("simulate", "treatment", "--only", "I,infection", "--plot", file)
    assert Path(file).read_bytes().startswith(start)


def test_json_and_csv_hold_the_reference_values(command):
    options = ["--scenario", "endemic", "--order", "0.7", "--set", "tau=1/4", "--at", "1,10,50"]
    found = command("simulate", "staged-delay", *options, "--json", "-o", "run.csv").json
    assert found["t"] == [1, 10, 50]
    assert found["values"]["I"] == pytest.approx([4914.4420427, 5458.9899768, 4420.6902745])
    assert np.genfromtxt("run.csv", delimiter=",", names=True)["I"].tolist() == found["values"]["I"]
    command("simulate", "staged-delay", *options, "-o", "run.json")
    assert json.loads(Path("run.json").read_text()) == found


def test_the_operator_option_and_the_jump(command):
    options = ["treatment", "--scenario", "endemic", "--operator", "atangana-baleanu"]
    assert command("simulate", *options, "--at", "10", "--json").json["values"][
        "S"
    ] == pytest.approx([2.7893981414])
    assert "jump at the start" in command("simulate", *options).out


def test_a_wide_table_is_split_and_not_cut(command):
    names = [f"state_{i}" for i in range(30)]
    Path("wide.toml").write_text(
        model_text(dict.fromkeys(names, "1"), dict.fromkeys(names, 0.123456))
    )
    out = command("simulate", "wide.toml", "--at", "1").out
    assert out.count("1.12346") == 30
    assert max(map(len, out.splitlines())) <= 100


def test_warnings_go_to_standard_error(command):
    Path("m.toml").write_text(model_text({"y": "-1"}, {"y": 1}))
    ran = command("simulate", "m.toml", "--until", "2", "--json")
    assert ran.err == f"Warning: {ran.json['warnings'][0]}\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["tretment"], "Did you mean 'treatment'"),
        (["."], "Cannot read"),
        (["treatment", "--set", "beta"], "NAME=VALUE"),
        (["treatment", "--set", "beta=0,5"], "decimal comma"),
        (["treatment", "--set", "beta=nan"], "must be a number"),
        (["treatment", "--order", "1.5"], "at most 1"),
        (["treatment", "--at", "1:2"], "FIRST:LAST:COUNT"),
        (["treatment", "--only", "X"], "no 'X'"),
        (["treatment", "--plot", "run.bmp"], ".png, .svg, .pdf"),
        (["treatment", "-o", "missing/run.csv"], "no folder missing"),
        (["treatment", "--untill", "3"], "until"),
    ],
)
def test_bad_input_exits_with_2(command, arguments, words):
    ran = command("simulate", *arguments)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_a_failure_exits_with_1_and_keeps_old_files(command):
    Path("m.toml").write_text(model_text({"y": "y^2"}, {"y": 1}))
    Path("run.csv").write_text("old")
    ran = command("simulate", "m.toml", "--until", "2", "-o", "run.csv", "--json")
    assert (ran.code, ran.out, Path("run.csv").read_text()) == (1, "", "old")
    assert ran.err.startswith("Error: The solution blows up")


def test_an_interrupted_write_loses_nothing(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("run.csv", "old")]


def test_models_and_show(command):
    assert [m["name"] for m in command("models", "--json").json["models"]] == list(fracepi.models())
    assert "Wang et al. (2021)" in command("models").out
    assert "D^alpha R = mu*S - d*R" in command("show", "treatment").out
    assert "dR/dt" not in command("show", "treatment", "--latex").out
    shown = command("show", "treatment", "--scenario", "endemic", "--set", "I=3", "--json").json
    assert (shown["parameters"]["alpha1"], shown["initial"]["I"]) == (0.25, 3)


def test_new_writes_a_working_file_and_never_overwrites(command):
    assert command("new", "mine.toml").code == 0
    assert command("simulate", "mine.toml", "--scenario", "prevention").code == 0
    assert command("new", "mine.toml", "--from", "two-sex").code == 2
    assert command("new", "copy.toml", "--from", "two-sex").code == 0
    assert fracepi.load("copy.toml").to_dict() == fracepi.load("two-sex").to_dict()


def loaded_by(*arguments):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
    code += "from fracepi.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.split())


def test_commands_load_only_what_they_need():
    assert not loaded_by("--help") & {"numba", "sympy", "numpy"}
    assert not loaded_by("show", "treatment") & {"numba", "sympy", "matplotlib"}
    assert not loaded_by("simulate", "two-sex") & {"Compiling", "sympy", "matplotlib", "pandas"}
