"""Models with events and conditions that are easily taken wrongly."""

import math

import numpy as np
import pytest
from helpers import make, quietly

import fracepi


def epidemic(event, **keys):
    rates = {"S": "-beta*S*I", "I": "beta*S*I - 0.1*I"}
    values = {"beta": 0.5, "done": 0, "tc": 2000}
    return make(rates, {"S": 0.99, "I": 0.01}, parameters=values, events=[event], **keys)


@pytest.mark.parametrize("date", ["2010-07-01", "2010/07/01", "2010-7-1", "2010-07"])
def test_a_date_is_no_subtraction(date):
    with pytest.raises(fracepi.InputError, match=r"calendar years, 2010\.496"):
        epidemic({"at": date, "set": {"beta": 0}})
    assert make({"y": "0"}, {"y": "2010-10 + 2000/10"}).initial["y"] == 2200


def test_a_repetition_that_ends_before_it_begins():
    with pytest.warns(fracepi.FracepiWarning, match="comes before its at"):
        fracepi.simulate(epidemic({"at": 5, "every": 1, "until": 3, "set": {"beta": 0}}), until=9)


def test_a_parameter_that_an_event_sets_is_ranked():
    model = epidemic({"at": 5, "set": {"beta": "0.5*beta"}})
    with quietly():
        assert "beta" in fracepi.sensitivity(model, "I", until=9).to_dict()["indices"]


def test_an_event_that_the_memory_may_throw_again():
    twice = {"when": "I > 0.05", "set": {"beta": "0.6*beta"}}
    with pytest.warns(fracepi.FracepiWarning, match="how often depends on the tolerance"):
        fracepi.simulate(epidemic(twice, order=0.96), until=20)
    once = {"when": "I > 0.05 and done == 0", "set": {"beta": "0.6*beta", "done": 1}}
    runs = [fracepi.simulate(epidemic(once, order=0.96), until=20, rtol=x) for x in (1e-7, 1e-11)]
    assert [len(run.events) for run in runs] == [1, 1]
    assert runs[0]["I"] == pytest.approx(runs[1]["I"], rel=1e-6)


def test_a_guarded_share_leaves_zero():
    model = make({"T": "100*if(T > 0, (T - R)/T, 1)", "R": "0*T"}, {"T": 0, "R": 0})
    assert fracepi.simulate(model, at=[10])["T"] == pytest.approx([1000])


def test_a_series_with_an_input():
    model = make({"y": "u*y"}, {"y": 1}, inputs={"u": {"t": [0, 2, 4], "value": [1, 2, 0]}})
    run = fracepi.simulate(model, method="ladm", terms=20, at=[0.5])
    assert run["y"] == pytest.approx([math.exp(0.5 + 0.5**2 / 4)])


def test_a_date_is_searched_within_the_data(tmp_path):
    model = epidemic({"at": "tc", "set": {"beta": 0.2}}, time_unit="years", span=[1995, 2015])
    years = np.arange(1995, 2016)
    values = fracepi.simulate(model.with_values(tc=2003.4), at=years)["I"]
    rows = "".join(f"{year},{x:.12f}\n" for year, x in zip(years, values, strict=True))
    (tmp_path / "d.csv").write_text("year,I\n" + rows)
    with quietly():
        fit = fracepi.fit(
            model, fracepi.read_data(tmp_path / "d.csv"), "I", ["tc"], intervals="none"
        )
    assert fit.bounds["tc"] == (1995, 2016)
    assert fit.model.parameters["tc"] == pytest.approx(2003.4, abs=1e-4)


def test_a_date_is_spread_over_the_span_and_not_over_the_calendar():
    model = epidemic({"at": "tc", "set": {"beta": 0.2}}, span=[1995, 2015])
    with quietly():
        found = fracepi.sensitivity(model, "I", method="prcc", spread=0.1, samples=50)
    assert found.ranges["tc"] == "uniform(1998, 2002)"
    assert found.indices["tc"] > 0.5


def test_a_sweep_names_the_runs_whose_event_came_too_early():
    model = epidemic({"at": "tc", "set": {"beta": 0.2}}, span=[1995, 2015])
    with pytest.warns(fracepi.FracepiWarning, match="In 1 of 2 runs, an event was due before"):
        fracepi.sweep(model, {"tc": [1990, 2000]}, of="I")


def test_no_branch_is_followed_along_what_only_events_use():
    with pytest.raises(fracepi.InputError, match="acts only through events"):
        fracepi.analyze(epidemic({"at": "tc", "set": {"beta": 0.2}}), along={"tc": (0, 1)})


def test_a_late_month_is_no_silent_subtraction():
    with pytest.raises(fracepi.InputError, match=r"gives 2010.*2020\.75"):
        epidemic({"at": "2020-10", "set": {"beta": 0}})
    with pytest.warns(fracepi.FracepiWarning, match="2020-11 is a subtraction"):
        fracepi.simulate(
            make({"y": "step(t - T)"}, {"y": "2000-10"}, parameters={"T": "2020-11"}), until=1
        )


def test_an_event_cannot_move_its_own_times():
    with pytest.raises(fracepi.InputError, match="'tc', which an event sets"):
        epidemic({"at": 1, "every": 1, "until": "tc", "set": {"tc": "t"}})


def test_a_condition_that_an_input_only_touches():
    inputs = {"c": {"t": [0, 5, 9], "value": [0.5, 0.9, 0.8]}}
    with pytest.warns(fracepi.FracepiWarning, match="only at the instant t = 5"):
        fracepi.simulate(epidemic({"when": "c >= 0.9", "set": {"beta": 0}}, inputs=inputs), until=9)


def test_a_date_on_a_calendar_that_the_model_defines():
    model = make(
        {"y": "step(year - T)"}, {"y": 1}, definitions={"year": "t + 2000"}, parameters={"T": 2006}
    )
    with quietly():
        found = fracepi.sensitivity(model, "y", method="prcc", spread=0.1, samples=20, until=20)
    assert found.ranges["T"] == "uniform(2004, 2008)"


@pytest.mark.parametrize(
    ("step", "when", "warns"),
    [(0.1, "c >= 0.8", 1), (0.1, "c == 0.3", 1), (0.1, "c > 0.75", 0), (0.25, "c >= 0.75", 0)],
)
def test_steps_whose_sum_may_miss_a_threshold(step, when, warns):
    events = [{"at": 1, "every": 1, "set": {"c": f"c + {step}"}}, {"when": when, "set": {"X": "t"}}]
    model = make({"X": "0"}, {"X": 0}, parameters={"c": 0}, events=events, span=[0, 10])
    with quietly():
        assert sum("rounding may take" in x for x in fracepi.simulate(model).warnings) == warns


@pytest.mark.parametrize(("when", "warns"), [("t >= 10", 1), ("t >= 9", 0), ("X > 150", 0)])
def test_a_time_and_a_condition_at_one_moment(when, warns):
    events = [{"when": when, "set": {"X": "X/2"}}, {"at": 10, "set": {"X": "X + 100"}}]
    with quietly():
        run = fracepi.simulate(make({"X": "0"}, {"X": 100}, events=events), until=11)
    assert sum("a time goes before a condition" in words for words in run.warnings) == warns


@pytest.mark.parametrize(("later", "warns"), [("t > 2", 1), ("t >= 2", 0)])
def test_a_strict_condition_comes_an_instant_later(later, warns):
    events = [{"when": "t >= 2", "set": {"X": "X + 100"}}, {"when": later, "set": {"Y": "X"}}]
    with quietly():
        run = fracepi.simulate(make({"X": "0", "Y": "0"}, {"X": 1, "Y": 0}, events=events), until=3)
    assert run["Y"][-1] == 1 + 100 * warns
    assert sum("an instant later" in words for words in run.warnings) == warns


@pytest.mark.parametrize("start", [0, 2000])
def test_a_condition_that_turns_true_as_the_run_ends(start):
    events = [{"when": "t >= due", "set": {"S": "0.9*S", "due": "due + 3"}}]
    model = make({"S": "-0.02*S", "due": "0"}, {"S": 100, "due": start + 1}, events=events)
    run = fracepi.simulate(model, start=start, at=[start + 10])
    assert run["S"][0] == pytest.approx(100 * 0.9**4 * math.exp(-0.2))


@pytest.mark.parametrize("operator", ["caputo-fabrizio", "atangana-baleanu"])
@pytest.mark.parametrize("share", ["cover", "0.1 + 0.5*step(t - 10)", "u", "y(t - 10)/1000"])
def test_a_jump_of_the_rates_at_the_last_time(operator, share):
    keys = {"inputs": {"cover": {"t": [0, 10], "value": [0.1, 0.6], "between": "steps"}}}
    keys |= {"controls": {"u": 0}, "parameters": {"r": 0.1}, "history": {"y": 0}}
    model = make({"y": f"-r*({share})*y"}, {"y": 1000}, operator=operator, order=0.7, **keys)
    if share == "u":
        model = model.with_policy({"t": [0, 10, 10, 20], "u": [0.1, 0.1, 0.6, 0.6]})
    with quietly():
        ending, longer = (fracepi.simulate(model, at=[9.9999, 10], until=x)["y"] for x in (10, 20))
        swept = fracepi.sweep(model, {"r": [0.1]}, of="y", at=[10], until=10)
    assert [*ending, swept.runs[0]["y"][0]] == pytest.approx([*longer, longer[1]], rel=1e-6)
    assert ending[1] < 0.995 * ending[0]


def test_a_policy_holds_at_its_last_time():
    model = make({"y": "u"}, {"y": 0}, controls={"u": 0}, operator="caputo-fabrizio", order=0.5)
    model = model.with_policy({"t": [0, 2], "u": [1, 1]})
    with quietly():
        found = [fracepi.simulate(model, at=[2], until=end)["y"][0] for end in (2, 5)]
    assert found == pytest.approx([1.5, 1.5])
