"""Bands from joint draws, against the closed form of a decay."""

from pathlib import Path

import numpy as np
import pytest
from helpers import make

import fracepi

RATES = np.random.default_rng(0).uniform(0.1, 0.5, 200)
DRAWS = {"k": RATES, "y": 100 * RATES}
DECAY = make({"y": "-(k + u)*y"}, {"y": 30}, parameters={"k": 0.3, "u": 0}, span=[0, 4])


def assert_band(band, values):
    assert band.mean == pytest.approx(values.mean(axis=0), rel=1e-6)
    assert band.sd == pytest.approx(values.std(axis=0, ddof=1), rel=1e-5)
    right = np.percentile(values, (2.5, 50, 97.5), axis=0)
    assert [band.low, band.median, band.high] == pytest.approx(right, rel=1e-6)


def test_the_bands_of_a_run_at_times_in_any_order():
    run = fracepi.simulate(DECAY, at=[3, 1, 2], draws=DRAWS)
    assert_band(run.bands["y"], 100 * RATES[:, None] * np.exp(-RATES[:, None] * run.t))


def test_what_a_scenario_averts_is_taken_draw_by_draw():
    runs = fracepi.sweep(DECAY, {"u": [0, 0.2]}, of="y", measure="total", draws=DRAWS).runs
    totals = [100 * RATES * -np.expm1(-4 * (RATES + u)) / (RATES + u) for u in (0, 0.2)]
    assert_band(runs[1].bands["y"], totals[1][:, None])
    assert_band(runs[1].averted["y"], (totals[0] - totals[1])[:, None])


def test_a_value_that_is_set_or_varied_is_not_drawn(command):
    DECAY.save("m.toml")
    Path("d.csv").write_text("k;y\n" + "".join(f"{k};{100 * k}\n".replace(".", ",") for k in RATES))
    for words in ("simulate m.toml --set k=0", "sweep m.toml --vary k=0"):
        ran = command(
            *words.split(), "--draws", "d.csv", "--json", "--plot", "p.png", "-o", "o.csv"
        )
        bands = ran.json.get("bands") or ran.json["runs"][0]["bands"]
        assert bands["y"]["mean"][-1] == pytest.approx(100 * RATES.mean())
        assert "their draws were not used: k" in ran.err
        assert "y_median" in Path("o.csv").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [("k\n0.1\nx", "d.csv:3"), ("k\n0.1", "two rows"), ("kk\n1\n2", "no value named 'kk'")],
)
def test_bad_draws(tmp_path, text, words):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(fracepi.InputError, match=words):
        fracepi.simulate(DECAY, draws=tmp_path / "d.csv")
