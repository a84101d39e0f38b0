from pathlib import Path

import pytest

FIT = (
    "fit treatment new-infections --observe infection --order 1 --free "
    "beta=1e-8:1e-3,Lambda=1:1e6,k2=0.01:2,S=1e3:1e7,I=10:1e6"
)


def test_data(command):
    found = command(
        "data",
        "new-infections",
        "--where",
        "Country=afghanistan",
        "--years",
        "2006:2007",
        "--json",
        "--plot",
        "d.png",
        "-o",
        "d.csv",
    ).json
    assert (found["t"], found["value"], found["censored"]) == (
        [2006, 2007],
        [500, 520],
        ["<", None],
    )
    assert command("data", "d.csv", "--json").json["censored"] == ["<", None]
    ran = command("data", "new-infections")
    assert (ran.code, "Afghanistan, Australia" in ran.err) == (2, True)


def test_fit(command):
    found = command(
        *FIT.split(),
        "--where",
        "Italy",
        "--json",
        "--plot",
        "f.png",
        "-o",
        "f.csv",
        "--forecast",
        "2025",
    ).json
    assert (found["rss"], found["converged"]) == (pytest.approx(23333.5), True)
    assert found["intervals"]["k2"][0] < found["estimates"]["k2"] < found["intervals"]["k2"][1]
    assert Path("f.csv").read_text().splitlines()[-1].startswith("infection,2025.0,,,")


def test_each_country(command):
    ran = command(
        *FIT.split(),
        "--by",
        "country",
        "--starts",
        "3",
        "--intervals",
        "none",
        "--plot",
        "f.svg",
        "-o",
        "f.csv",
    )
    assert ran.code == 0, ran.err
    assert "Not fitted, New Zealand" in ran.out
    assert len(Path("f.csv").read_text().splitlines()) == 9


def test_two_series_of_one_file(command):
    command("simulate", "treatment", "--set", "k1=0.2", "--at", "0:20:11", "-o", "run.csv")
    line = "fit treatment run.csv --value I --observe I --value A --observe A --free k1 --json"
    assert command(*line.split()).json["estimates"] == pytest.approx({"k1": 0.2})
