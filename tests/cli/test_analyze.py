from pathlib import Path

import pytest
from helpers import analyzed, model_text

import fracepi


@pytest.mark.parametrize("name", fracepi.models())
def test_each_bundled_model(command, name):
    ran = command("analyze", name, "--plot", "a.png", "-o", "a.csv")
    assert ran.code == 0, ran.err
    assert f"R0 = {analyzed(name).r0:.7g}" in ran.out
    assert Path("a.csv").read_text().startswith("kind,stability,critical_order,critical_delay,")
    assert Path("a.png").stat().st_size > 10_000


def test_json(command):
    found = command(
        "analyze", "delayed-caution", "--along", "beta=0:1e-3", "--json", "--plot", "a.svg"
    ).json
    assert (found["r0"], found["r0_formula"]) == (pytest.approx(5), "Lambda*beta/(mu*(delta + mu))")
    free, endemic = found["equilibria"]
    assert (free["kind"], free["state"], free["stable"]) == (
        "disease-free",
        {"S": 1000, "I": 0},
        False,
    )
    assert (free["critical_order"], free["critical_delay"]) == (None, None)
    assert endemic["critical_delay"] > 0
    assert found["along"]["thresholds"] == [
        {"value": pytest.approx(1.2e-4), "direction": "forward"}
    ]


def test_refusals(command):
    Path("m.toml").write_text(model_text({"y": "sin(t) - y"}, {"y": 1}))
    for arguments, words in (
        (["m.toml", "--at", "soon"], "--at"),
        (["treatment", "--along", "beta"], "NAME=LO:HI"),
        (["treatment", "--along", "beta=0,1"], "LO:HI"),
    ):
        ran = command("analyze", *arguments)
        assert (ran.code, ran.out) == (2, "")
        assert words in ran.err
