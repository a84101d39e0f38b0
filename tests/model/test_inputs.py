"""Known functions of time, against NumPy's and SciPy's interpolation."""

import math
import pickle

import numpy as np
import pytest
from helpers import analyzed, ends, make, ml, model_text, quietly
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import PchipInterpolator

import fracepi

KNOTS = [2000, 2005, 2010, 2020]


def coverage(values=(0, 0.1, 0.4, 0.6), between="linear", **keys):
    inputs = {"u": {"t": KNOTS, "value": list(values), "between": between}}
    return make({"I": "-0.5*u*I"}, {"I": 1000}, inputs=inputs, span=[2000, 2020], **keys)


def test_a_linear_input():
    assert fracepi.simulate(coverage())["I"][-1] == pytest.approx(1000 * math.exp(-3.25), rel=1e-7)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(1, 9), st.integers(-3, 3), st.booleans()), min_size=2, max_size=7
    )
)
def test_a_smooth_input_is_scipys_monotone_cubic(points):
    gaps, values, named = zip(*points, strict=True)
    knots = np.cumsum(gaps).tolist()
    written = [f"p + {x}" if is_named else x for x, is_named in zip(values, named, strict=True)]
    inputs = {"u": {"t": knots, "value": written, "between": "smooth"}}
    model = make(
        {"C": "u"}, {"C": 20}, inputs=inputs, parameters={"p": 0}, span=knots[:: len(knots) - 1]
    )
    with quietly():
        run, right = fracepi.simulate(model), PchipInterpolator(knots, values)
    assert run["u"] == pytest.approx(right(run.t), abs=1e-12)
    assert run["C"] == pytest.approx(20 + right.antiderivative()(run.t), abs=1e-6)


@pytest.mark.parametrize("operator", ["caputo", "atangana-baleanu"])
def test_steps_with_memory_and_a_delay(operator):
    inputs = {"u": {"t": [-1, 1, 2, 9], "value": [0, 1, 3, 3], "between": "steps"}}
    model = make({"y": "u(t - 0.5)"}, {"y": 0}, inputs=inputs, order=0.6, operator=operator)
    integral = (2.5**0.6 + 2 * 1.5**0.6) / math.gamma(1.6)
    right = integral if operator == "caputo" else 0.4 * 3 + 0.6 * integral
    assert fracepi.simulate(model, at=[4])["y"] == pytest.approx([right], rel=1e-7)


def test_a_condition_on_an_input_that_rests_on_its_threshold():
    inputs = {"u": {"t": [0, 1, 2, 4, 9], "value": [0, 0, 1, 0, 0], "between": "smooth"}}
    model = make({"on": "if(u > 0, 1, 0)", "root": "sqrt(u)"}, {"on": 0, "root": 0}, inputs=inputs)
    assert fracepi.simulate(model, at=[9])["on"] == pytest.approx([3], rel=1e-7)


@pytest.mark.parametrize("between", ["linear", "steps", "smooth"])
def test_derivatives_by_a_value(between):
    def end(c):
        values = [0, 0.17, c, 0.6]
        area = (
            np.dot(np.diff(KNOTS), values[:-1])
            if between == "steps"
            else np.trapezoid(values, KNOTS)
        )
        area = (
            PchipInterpolator(KNOTS, values).integrate(2000, 2020) if between == "smooth" else area
        )
        return 1000 * math.exp(-0.5 * area)

    model = coverage([0, 0.17, "c", 0.6], between, parameters={"c": 0.4})
    slope = fracepi.sensitivity(model, "I", parameters=["c"]).derivatives["c"]
    assert slope == pytest.approx((end(0.400001) - end(0.399999)) / 2e-6, rel=1e-6)
    swept = fracepi.sweep(model, {"c": [0.2, 0.7]}, of="I", at=[2020])
    assert ends(swept) == pytest.approx([end(0.2), end(0.7)], rel=1e-6)


def test_a_smooth_input_on_a_kink_says_so():
    model = coverage(
        [0, 0.1, "c", 0.6], "smooth", parameters={"c": 0.4}
    )  # its first slope is just 0
    with quietly():
        assert "c is at a kink" in fracepi.sensitivity(model, "I", parameters=["c"]).warnings[-1]


def test_a_saved_fit_keeps_its_policy(tmp_path):
    model = make(
        {"I": "(b*(1 - art) - 0.1)*I"}, {"I": 1000}, parameters={"b": 0.2}, controls={"art": 0}
    )
    (tmp_path / "d.csv").write_text(
        "t,I\n" + "".join(f"{t},{1000 * math.exp(0.15 * t - 0.01 * t * t)}\n" for t in range(11))
    )
    with quietly():
        ramped = model.with_policy({"t": [0, 10], "art": [0, 0.8]})
        fit = fracepi.fit(ramped, tmp_path / "d.csv", "I", ["b"], forecast=12, intervals="none")
    assert "Outside that, the controls rest" in " ".join(fit.warnings)
    fit.save(tmp_path / "s.toml")
    assert fracepi.simulate(tmp_path / "s.toml", until=10, at=[10])["I"] == pytest.approx(
        [1000 * math.exp(0.5)], rel=1e-5
    )


def test_a_smooth_rate_is_fitted(tmp_path):
    model = coverage(
        ["a", "b", "c", 0.05], "smooth", parameters={"a": 0.3, "b": 0.2, "c": 0.08}, order=0.9
    )
    fracepi.simulate(model, at=np.arange(2000, 2021)).to_frame()[["I"]].to_csv(tmp_path / "d.csv")
    with quietly():
        start = model.with_values(a=0.1, b=0.1, c=0.1)
        free = dict.fromkeys("abc", (0.01, 1))
        fit = fracepi.fit(start, tmp_path / "d.csv", "I", free, intervals="none", starts=2)
    assert dict(fit.model.parameters) == pytest.approx(dict(model.parameters), rel=1e-4)


def test_the_ends_are_kept_and_that_is_said():
    with pytest.warns(
        fracepi.FracepiWarning, match="u is given from t = 2000 to 2020, and is used at 2030"
    ):
        assert fracepi.simulate(coverage(), at=[2030])["u"] == [0.6]


def test_the_value_at_one_time():
    inputs = {"people": {"t": [1990, 2000], "value": [100, 200]}}
    model = make(
        {"S": "0"}, {"S": "people(t0) + people(2000)"}, inputs=inputs, parameters={"t0": 1995}
    )
    assert ends(fracepi.sweep(model, {"t0": [1991, 1999]}, of="S", at=[1])) == [
        310,
        390,
    ]


def test_ten_thousand_knots():
    knots = np.arange(10_001)
    values = np.random.default_rng(0).uniform(size=len(knots))
    inputs = {"u": {"t": knots.tolist(), "value": values.tolist()}}
    run = fracepi.simulate(make({"C": "u"}, {"C": 0}, inputs=inputs), at=[10_000])
    assert run["C"] == pytest.approx([np.trapezoid(values)], rel=1e-10)
    assert run.counters.steps < 2 * len(knots)


def from_file(folder, entry, **keys):
    (folder / "m.toml").write_text(model_text({"C": "u"}, {"C": 0}, inputs={"u": entry}, **keys))
    return fracepi.load(folder / "m.toml")


def test_a_saved_model_holds_the_table_of_a_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/u.csv").write_text("country,2000,2001,2002\nKenya,1,3,5\nChad,9,9,9\n")
    model = from_file(
        tmp_path, {"file": "data\\u.csv", "where": {"country": "Kenya"}}, span=[2000, 2002]
    )
    model.save(tmp_path / "saved.toml")
    (tmp_path / "data/u.csv").unlink()
    for copy in (fracepi.load(tmp_path / "saved.toml"), pickle.loads(pickle.dumps(model))):
        assert fracepi.simulate(copy)["C"][-1] == pytest.approx(6)


@pytest.mark.parametrize(("heading", "value"), [("year ending", 20), ("as of", 10)])
def test_a_value_stands_at_the_start_of_its_period(tmp_path, heading, value):
    (tmp_path / "u.csv").write_text(f"{heading},n\n2018-12-31,10\n2019-12-31,20\n2020-12-31,30\n")
    model = from_file(tmp_path, {"file": "u.csv", "between": "steps"}, span=[2019, 2020])
    assert fracepi.simulate(model, at=[2019.5])["u"].tolist() == [value]


def test_dates_in_a_model_in_days(tmp_path):
    (tmp_path / "u.csv").write_text("date,doses\n2021-03-01,0\n2021-03-11,10\n")
    model = from_file(tmp_path, {"file": "u.csv"}, time_unit="days", origin="2021-02-27")
    assert fracepi.simulate(model, start=2, at=[7, 12])["u"].tolist() == [5, 10]


@pytest.mark.parametrize("name", ["../u.csv", "a/../../u.csv", "link.csv", "absolute", "C:u.csv"])
def test_no_file_outside_the_folder_is_read(tmp_path, name):
    (tmp_path / "u.csv").write_text("t,u\n0,1\n1,2\n")
    (folder := tmp_path / "models").mkdir()
    (folder / "link.csv").symlink_to(tmp_path / "u.csv")
    with pytest.raises(fracepi.InputError, match="outside the model file's folder"):
        from_file(folder, {"file": str(tmp_path / "u.csv") if name == "absolute" else name})


def test_text_has_no_folder():
    with pytest.raises(fracepi.InputError, match="folder="):
        make({"C": "u"}, {"C": 0}, inputs={"u": {"file": "pyproject.toml"}})


@pytest.mark.parametrize("operator", ["caputo", "caputo-fabrizio", "atangana-baleanu"])
def test_a_model_in_days_with_a_time_scale_is_that_in_years(operator):
    def model(unit, **keys):
        rates = {
            "S": f"(0.5 - 3*S*I(t - {0.3 * unit}) - 0.5*S)/{unit}",
            "I": f"(3*S*I(t - {0.3 * unit}) - I)/{unit}",
        }
        return make(
            rates, {"S": 1, "I": 0.01}, order=0.9, operator=operator, infected=["I"], **keys
        )

    years, days = model(1), model(365.25, time_scale=365.25)
    runs = fracepi.simulate(years, until=10), fracepi.simulate(days, until=3652.5)
    assert runs[1]["I"] == pytest.approx(runs[0]["I"], rel=1e-5)
    verdicts = [
        [(e.stable, e.critical_order or 0) for e in analyzed(x).equilibria] for x in (years, days)
    ]
    for one, other in zip(*verdicts, strict=True):
        assert one == pytest.approx(other, rel=1e-6)


def test_a_time_scale_is_swept_and_differentiated():
    model = make({"y": "-y"}, {"y": 1}, order=0.5, time_scale="T", parameters={"T": 4})
    swept = fracepi.sweep(model, {"T": [1, 9]}, of="y", at=[1])
    assert ends(swept) == pytest.approx(ml([-1, -3], 0.5), rel=1e-6)
    right = np.diff(ml(-np.sqrt([3.999, 4.001]), 0.5))[0] / 0.002
    assert fracepi.sensitivity(model, "y", at=1, parameters=["T"]).derivatives[
        "T"
    ] == pytest.approx(right, rel=1e-5)


def test_inputs_data_and_options_share_the_models_origin(tmp_path, command):
    (tmp_path / "u.csv").write_text("date,tests\n2020-03-01,0\n2020-05-30,900\n")
    (tmp_path / "v.csv").write_text("date,share\n2020-03-11,1\n2020-03-21,2\n")
    found = "".join(f"2020-04-{day:02},{0.05 * 10 * (30 + day)}\n" for day in range(1, 29))
    (tmp_path / "found.csv").write_text("date,found\n" + found)
    keys = {"inputs": {"u": {"file": "u.csv"}, "v": {"file": "v.csv"}}, "parameters": {"p": 0.1}}
    (tmp_path / "m.toml").write_text(model_text({"C": "p*u*v"}, {"C": 0}, time_unit="days", **keys))
    options = ("--observe", "p*u", "--free", "p", "--intervals", "none", "--save", "fit.toml")
    command("fit", "m.toml", "found.csv", *options)
    assert fracepi.load("fit.toml").parameters["p"] == pytest.approx(0.05)
    run = command("simulate", "fit.toml", "--start", 0, "--at", "2020-03-16", "--json").json
    assert (run["t"], run["values"]["v"]) == ([15], [1.5])


def test_years_in_a_model_in_days(tmp_path):
    (tmp_path / "u.csv").write_text("year,people\n2020,0\n2021,366\n")
    with pytest.raises(fracepi.InputError, match="which date is t = 0"):
        from_file(tmp_path, {"file": "u.csv"}, time_unit="days")
    model = from_file(tmp_path, {"file": "u.csv"}, time_unit="days", origin="2020-02-01")
    assert fracepi.simulate(model, at=[10])["u"] == pytest.approx([41])


def test_a_fit_says_that_it_leaves_out_the_start_of_a_dated_model(tmp_path):
    (tmp_path / "x.csv").write_text("date,x\n2020-03-11,20\n2020-03-12,22\n2020-03-13,24\n")
    keys = {"time_unit": "days", "origin": "2020-03-01", "span": [0, 60], "parameters": {"k": 1}}
    model, data = make({"X": "k"}, {"X": 0}, **keys), fracepi.read_data(tmp_path / "x.csv")
    options = {"observe": "X", "free": {"k": (0, 50)}, "intervals": "none", "starts": 1}
    with quietly():
        late, early = (fracepi.fit(model, data, start=x, **options) for x in (None, 0))
    assert any("--start 0" in words for words in late.warnings)
    assert not any("--start" in words for words in early.warnings)
    assert early.model.parameters["k"] == pytest.approx(2)


def test_the_derivative_by_a_value_on_a_plateau():
    table = {"t": [2000, 2010, 2020], "value": [0.9, 0.9, "v"], "between": "smooth"}
    model = make(
        {"C": "c"}, {"C": 0}, inputs={"c": table}, parameters={"v": 0.9}, span=[2000, 2020]
    )
    rise = PchipInterpolator(table["t"], [0, 0, 1]).integrate(2000, 2020)
    with quietly():
        assert fracepi.sensitivity(model, "C").derivatives["v"] == pytest.approx(rise, rel=1e-5)


def test_an_input_in_percent_says_so(tmp_path):
    (tmp_path / "u.csv").write_text("year,coverage\n2000,0%\n2010,30%\n")
    with quietly():
        run = fracepi.simulate(from_file(tmp_path, {"file": "u.csv"}, span=[2000, 2010]))
    assert "u/100" in run.warnings[0]


def test_an_input_is_read_ahead():
    inputs = {"u": {"t": [0, 4, 20], "value": [0, 0, 16]}}
    model = make({"X": "u(t - shift)"}, {"X": 0}, parameters={"shift": -2}, inputs=inputs)
    assert fracepi.simulate(model, at=[10])["X"][0] == pytest.approx(8**2 / 2)


@pytest.mark.parametrize(("between", "yearly"), [("steps", 2.5), ("linear", 2.0)])
def test_an_input_repeats_each_year(between, yearly):
    inputs = {"u": {"t": [0, 0.25, 1], "value": [1, 3, 1], "between": between}}
    model = make({"X": "u(mod(t, 1))"}, {"X": 0}, inputs=inputs, span=[2000, 2020])
    assert fracepi.simulate(model, at=[2020])["X"][0] == pytest.approx(20 * yearly, rel=1e-7)
