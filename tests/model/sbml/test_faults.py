"""Files that were misread or refused, with closed forms or libroadrunner's values."""

import math
from pathlib import Path

import pytest

import fracepi

FOLDER = Path(__file__).with_name("faults")


@pytest.mark.parametrize(
    ("file", "values", "name", "time", "right"),
    [
        ("copied_start", {"S": 4990}, "I", 20, 440.438),
        ("number_as_truth", {}, "I", 20, 132.169),
        ("fraction_level1", {}, "I", 4, 75 * (1 - math.exp(-2))),
        ("rate_of_named_abs", {}, "slope", 2, -2.5 / math.e),
        ("lockdown_event", {}, "I", 40, 99.941),
        ("layout_in_level2", {}, "I", 20, 239.869),
        ("guarded_root", {}, "C", 5, 2 / 3 * 3**1.5),
        ("weekday_floor", {}, "C", 21, 15),
    ],
)
def test_the_right_value(file, values, name, time, right):
    model = fracepi.load(FOLDER / f"{file}.xml").with_values(values)
    assert fracepi.simulate(model, at=[time])[name] == pytest.approx([right], rel=1e-5)


def test_infected_gives_r0_and_is_saved(command):
    found = command(
        "analyze", FOLDER / "copied_start.xml", "--infected", "I", "--set", "S=4990", "--json"
    )
    model = fracepi.load(FOLDER / "copied_start.xml")
    assert found.json["r0"] == pytest.approx(model.parameters["beta"] / model.parameters["gamma"])
    command("new", "m.toml", "--from", FOLDER / "dose_counter.xml", "--infected", "I")
    assert command("analyze", "m.toml", "--json").json["r0"] == pytest.approx(2.4, abs=0.005)
