from pathlib import Path

import pytest
from helpers import model_text


def test_a_policy_is_found_saved_and_replayed(command):
    found = command(
        "control",
        "treatment-control",
        "--use",
        "u2,u3",
        "--json",
        "--save",
        "p.csv",
        "--plot",
        "c.png",
        "-o",
        "c.csv",
    ).json
    assert (found["cost"], found["baseline_cost"], found["converged"]) == (
        pytest.approx(45963.08, rel=1e-5),
        pytest.approx(215805.72),
        True,
    )
    assert len(found["t"]) == len(found["controls"]["u2"]) == len(found["values"]["I"])
    replay = command(
        "simulate", "treatment-control", "--policy", "p.csv", "--at", "500", "--json"
    ).json
    assert replay["values"]["R"] == pytest.approx(found["values"]["R"][-1:])


def test_the_conditions_as_text_and_latex(command):
    line = ["control", "treatment-control", "--until", "20", "--method", "sweep"]
    assert "D_T lambda_R = -d*lambda_R" in command(*line).out
    assert r"D_{T} \lambda_{R} &= -d \, \lambda_{R}" in command(*line, "--latex").out


def test_named_strategies(command):
    ran = command(
        "control",
        "treatment-control",
        "--strategy",
        "A=u2",
        "--strategy",
        "C=u1,u2,u3",
        "--plot",
        "c.svg",
        "-o",
        "c.csv",
    )
    assert (ran.code, "it is lowest with C" in ran.out, "A: The starts disagree" in ran.err) == (
        0,
        True,
        True,
    )


def test_a_cost_without_a_minimum_exits_with_1(command):
    keys = {"controls": {"u": 0}, "objective": {"running": "-x"}, "span": [0, 1]}
    Path("m.toml").write_text(model_text({"x": "u"}, {"x": 0}, **keys))
    ran = command("control", "m.toml", "--starts", "1")
    assert (ran.code, "has not converged" in ran.err) == (1, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n", "not a policy"),
        ("t,u9\n0,1\n1,1\n", "no control 'u9'"),
        ("t,u1\n0,1\n1,\n2,<1\n", "p.csv:3"),
        ("t,u1\n1,1\n0,1\n", "must rise"),
    ],
)
def test_bad_policies(command, text, words):
    Path("p.csv").write_text(text)
    ran = command("simulate", "treatment-control", "--policy", "p.csv")
    assert (ran.code, words in ran.err) == (2, True)
