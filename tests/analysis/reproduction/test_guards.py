"""R0 of an SIR model whose terms are guarded, against that of the plain one."""

import pytest
from helpers import analyzed, make

import fracepi

VALUES = {"beta": 0.4, "gamma": 0.1, "on": 1}


def sir(new="beta*S*I/1000", out="gamma*I", mu=0.0):
    rates = {
        "S": f"{mu}*(1000 - S) - ({new})" if mu else f"-({new})",
        "I": f"{new} - ({out}) - {mu}*I",
        "R": f"{out} - {mu}*R",
    }
    return make(rates, {"S": 700, "I": 300, "R": 0}, parameters=VALUES, infected=["I"])


@pytest.mark.parametrize("mu", [0, 0.02])
@pytest.mark.parametrize(
    "terms",
    [
        {"new": "if(I > 0, beta, 0)*S*I/1000"},
        {"new": "if(S > 0, beta, 0)*S*I/1000"},
        {"new": "if(S > 0 and I > 0, beta*S*I/1000, 0)"},
        {"new": "if(S + I + R > 0, beta/(S + I + R), 0)*S*I"},
        {"new": "beta*S*max(0, I)/1000"},
        {"new": "max(0, beta*S*I/1000)"},
        {"new": "if(I > 50, 0.1, beta)*S*I/1000"},
        {"new": "beta*(1 - 0.5*I/(I + 50))*S*I/1000"},
        {"new": "if(on == 1, beta, if(on == 0, 0.1, 0/0))*S*I/1000"},
        {"new": "if(t < 20, beta, if(t >= 20, 0.1, 0/0))*S*I/1000"},
        {"new": "if(I > 50, 0.9, beta)*S*I/1000"},
        {"new": "if(I <= 50, beta*S*I/1000, gamma*S*I/1000)"},
        {"new": "if(S + I + R < 500, 0.9, beta)*S*I/1000"},
        {"new": "if(I == 0, 0, beta*S*I/1000)"},
        {"new": "beta*(1 - step(I - 50)/2)*S*I/1000"},
        {"new": "beta*min(1, 50/I)*S*I/1000"},
        {"new": "5*beta*(1 - 0.8*min(1, 50/I))*S*I/1000"},
        {"new": "2*beta*(1 - 0.5*exp(-I/50))*S*I/1000"},
        {"new": "2*beta*(1 - 0.5*S/(S + I + R))*S*I/1000"},
        {"out": "if(I > 50, beta, gamma)*I"},
        {"out": "if(I > 0, gamma*I, 0)"},
        {"out": "min(I, gamma*I)"},
    ],
    ids=str,
)
def test_a_guard_changes_nothing(terms, mu):
    found = analyzed(sir(mu=mu, **terms))
    assert found.r0 == pytest.approx(0.4 / (0.1 + mu))
    assert found.to_dict()["reproduction"]["disease_free_state"]["S"] == pytest.approx(1000)


def test_a_rate_that_jumps_at_the_first_case_has_no_r0():
    found = analyzed(sir(out="gamma*I + if(I > 0, 5, 0)", mu=0.02))
    assert found.r0 is None
    assert "as soon as anybody is infected" in found.warnings[0]


def test_a_sweep_of_r0_follows_each_branch():
    model = sir("if(on > 0, 0.5*beta*S*I/1000, beta*S*I/1000)", mu=0.1).with_values(on=0)
    runs = fracepi.sweep(model, {"on": [0, 1]}, of="R0").runs
    assert [run["R0"][0] for run in runs] == pytest.approx([2, 1])


def test_a_jump_of_the_rates_is_no_hopf_bifurcation():
    model = sir("beta*if(on >= 0.6, 0.2, 1)*S*I/1000", mu=0.02)
    assert "Hopf" not in [b.kind for b in analyzed(model, along={"on": (0, 1)}).along.bifurcations]


def test_a_condition_on_rising_cases_has_no_r0():
    assert analyzed(sir("beta*if(I > I(t - 1), 0.5, 1)*S*I/1000", mu=0.02)).r0 is None


def treated(treat, new="0.3*S*I/(S + I + T)", size=1e6):
    rates = {
        "S": f"0.02*({size} - S) - {new}",
        "I": f"{new} - ({treat}) - 0.12*I",
        "T": f"{treat} - 0.05*T",
    }
    return make(rates, {"S": size, "I": size / 1000, "T": 0}, infected=["I", "T"])


@pytest.mark.parametrize("size", [1, 1e6])
@pytest.mark.parametrize(
    "terms",
    [
        ("2*max(0, 0.9*(I + T) - T)",),
        ("min(2*I, max(0, I - T))",),
        ("2*I*step(0.5*(I + T) - T)",),
        ("if(T/(I + T + 1e-9) < 0.5, 2*I, 0)",),
        ("0.2*I", "0.3*max(0, I - 0.1*T)*S/(S + I + T)"),
        ("0.2*I", "0.5*(1 - 0.9*T/(I + T + 1e-9))*S*I/(S + I + T)"),
    ],
    ids=str,
)
def test_rates_that_follow_the_mix_of_the_infected_have_no_r0(terms, size):
    found = analyzed(treated(*terms, size=size))
    assert found.r0 is None
    assert "not in proportion to the infected" in found.warnings[0]


@pytest.mark.parametrize(
    ("new", "r0"),
    [
        ("0.3*S*I/(S + I + T)/(1 + 1000*I)", 0.3 / 0.32),
        ("S*(1 - exp(-0.3*I/(S + I + T)))", 0.3 / 0.32),
        ("0.3*S*I^1.5/(S + I + T)", 0),
    ],
)
def test_rates_that_only_saturate_or_round_keep_their_r0(new, r0):
    assert analyzed(treated("0.2*I", new, 1e9)).r0 == pytest.approx(r0)
