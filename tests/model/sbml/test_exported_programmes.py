"""Events and inputs, written as SBML and read back."""

import pytest
from helpers import make, quietly

import fracepi


@pytest.mark.parametrize(("timing", "count"), [({"at": -3, "every": 2}, 3), ({"at": [-1, 2]}, 1)])
def test_exported_events_before_the_start_have_not_happened(tmp_path, timing, count):
    roadrunner = pytest.importorskip("roadrunner")
    path = tmp_path / "m.xml"
    make({"X": "0"}, {"X": 0}, events=[timing | {"set": {"X": "X + 1"}}]).save(path)
    assert roadrunner.RoadRunner(str(path)).simulate(0, 5.5, 2, ["X"])[-1, 0] == count


def test_groups_keep_their_events_and_inputs_through_sbml(tmp_path):
    keys = {
        "groups": {"sex": ["f", "m"]},
        "parameters": {"b[sex]": [1, 2], "c[sex]": [1, 2]},
        "inputs": {"u[sex]": {"t": [0, 20], "value": ["c[m]", 2]}},
        "events": [{"at": 5, "every": 5, "set": {"b[sex]": "b[sex]/2"}}],
    }
    make({"X[sex]": "u[sex]*b[sex]"}, {"X[sex]": 0}, **keys).save(tmp_path / "m.xml")
    with quietly():
        run = fracepi.simulate(tmp_path / "m.xml", start=7, at=[15])
    assert (run["X_m"][0], run["b_m"][0]) == pytest.approx((2 * (2 * 3 + 5), 0.5))


def test_an_export_says_that_it_loses_the_order_of_events(tmp_path):
    events = [{"at": 5, "set": {"S": "S - 10"}}, {"at": 5, "in_turn": True, "set": {"S": "S/2"}}]
    with pytest.warns(fracepi.FracepiWarning, match="order of events"):
        make({"S": "0"}, {"S": 100}, events=events).save(tmp_path / "m.xml")


def test_an_exported_campaign_that_was_edited(tmp_path):
    path, events = tmp_path / "m.xml", [{"at": 2, "every": 2, "set": {"X": "X + 1"}}]
    make({"X": "0"}, {"X": 0}, events=events).save(path)
    before, mark, after = path.read_text().partition("<listOfInitialAssignments>")
    path.write_text(before + mark + after.replace("> 2 <", "> 3 <", 1))
    with pytest.warns(fracepi.FracepiWarning, match="changed after fracepi wrote it"):
        edited = fracepi.load(path)
    assert [t for t, _ in fracepi.simulate(edited, until=8).events] == pytest.approx([3, 5, 7])
    later = fracepi.simulate(edited, start=7.5, until=12)
    assert [t for t, _ in later.events] == pytest.approx([7.5, 9, 11])


def test_a_lagged_input_stays_an_input(tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    inputs = {"u": {"t": [0, 10], "value": [1, 11]}}
    events = [{"at": 4, "set": {"X": "X + u(t - 1)"}}]
    model = make({"X": "u(t - lag)"}, {"X": 0}, parameters={"lag": 2}, inputs=inputs, events=events)
    model.save(path := tmp_path / "lagged.xml")
    with pytest.warns(fracepi.FracepiWarning, match="used at -2. Outside its table"):
        run = fracepi.simulate(fracepi.load(path), at=[6])
    assert run["X"][0] == pytest.approx(6 + 4**2 / 2 + 4)
    assert set(run.model.parameters) == {"lag"}
    assert roadrunner.RoadRunner(str(path)).simulate(0, 6, 2)[-1, 1] == pytest.approx(18, 1e-4)
