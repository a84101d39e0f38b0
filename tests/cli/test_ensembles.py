from pathlib import Path

import pytest


def test_sweep_json_and_csv(command):
    found = command(
        "sweep",
        "treatment",
        "--scenario",
        "endemic",
        "--vary",
        "alpha=0.75,1",
        "--at",
        "1,10",
        "--json",
        "-o",
        "s.csv",
    ).json
    assert [run["set"] for run in found["runs"]] == [{"alpha": 0.75}, {"alpha": 1}]
    assert [run["values"]["S"][1] for run in found["runs"]] == pytest.approx(
        [4.6377313526, 1.4912512651]
    )
    assert Path("s.csv").read_text().splitlines()[0] == "alpha,t,S,I,A,T,R,infection"


@pytest.mark.parametrize(
    "line",
    [
        "sweep treatment --vary order=0.5:1:6",
        "sweep treatment --vary beta=0.01:0.05:20 --only I",
        "sweep two-sex --vary I_m=1,50 --vary scenario=endemic,disease-free --phase S_m,I_m",
        "sweep treatment --of R0 --vary beta=0:0.1:30 --vary k2=0.1:1:30",
        "sweep treatment --of R0 --vary beta=0:0.1:30 --vary scenario=endemic,disease-free",
        "sweep treatment --vary scenario=endemic,disease-free --at 5",
        "sensitivity two-sex",
        "sensitivity staged-delay --of infection --at 0:50:26",
        "sensitivity treatment --method prcc --spread 0.25 --samples 200",
        "sensitivity treatment --of I --measure total --method morris --samples 10",
        "sensitivity treatment --of I --method sobol --samples 64 --at 0,5,10 --range "
        "beta=normal:0.03:0.003 --range k1=0.1:0.2",
    ],
)
def test_every_kind_of_plot_and_table(command, line):
    ran = command(*line.split(), "--plot", "p.svg", "-o", "t.csv")
    assert ran.code == 0, ran.err
    assert "nan" not in ran.out
    assert Path("p.svg").stat().st_size > 5000
    assert len(Path("t.csv").read_text().splitlines()) > 2
    assert command(*line.split(), "--json", "--plot", "p.svg").json["model"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sweep treatment", "what to vary"),
        ("sweep treatment --vary beta=1 --vary beta=2", "twice"),
        ("sweep treatment --vary beta=0:1", "FIRST:LAST:COUNT"),
        ("sweep treatment --vary beta=1 --phase S --plot p.png", "two names"),
        ("sensitivity treatment --of I --measure equilibrium", "no isolated endemic"),
    ],
)
def test_refusals(command, line, words):
    ran = command(*line.split())
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
