"""States that fall almost to nothing, and come back."""

import math

import numpy as np
import pytest
from helpers import make, quietly, states
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import fracepi

REBOUND = make(
    {"T": "1e4 - 0.01*T - infection", "I": "infection - I", "V": "3000*I - 23*V"},
    {"T": 3.2e5, "I": 6800, "V": 8.9e5},
    parameters={"stop": 365},
    definitions={"infection": "(1 - 0.95*step(stop - t))*2.4e-8*T*V"},
)
BIRTHS = make(
    {"S": "mu*N - beta*S*I/N - mu*S", "I": "beta*S*I/N - (gamma + mu)*I"},
    {"S": 999990, "I": 10},
    parameters={"beta": 0.3, "gamma": 0.1, "mu": "1/(70*365)", "N": 1e6},
    span=[0, 36500],
    infected=["I"],
)


def test_hiv_rebounds_after_a_year_of_therapy():
    assert fracepi.simulate(REBOUND, at=[900])["V"] == pytest.approx([879802], rel=1e-6)


@pytest.mark.parametrize(
    ("beta", "right"), [(0.3, [358196.28, 411088.02]), (0.5, [214617.09, 181747.23])]
)
def test_later_epidemics_come_on_time(beta, right):
    run = fracepi.simulate(BIRTHS.with_values(beta=beta), at=[25000, 36500])
    assert run["S"] == pytest.approx(right, rel=1e-6)
    assert run(np.linspace(0, 36500, 5001))["I"].min() > 0


@settings(max_examples=15)
@given(st.floats(0.2, 1.5), st.floats(0, 9))
def test_troughs_against_the_equations_in_logarithms(beta, digits):
    mu, size = 1 / (50 * 365), 10**digits

    def in_logarithms(t, y):
        return [mu - (beta * math.exp(min(y[1], 0)) + mu) * y[0], beta * y[0] - 0.1 - mu]

    times = np.linspace(0, 30000, 41)
    right = solve_ivp(
        in_logarithms, (0, 30000), [0.999, math.log(1e-3)], "DOP853", times,
        rtol=1e-12, atol=1e-13, max_step=20,
    ).y  # fmt: skip
    model = BIRTHS.with_values(beta=beta, mu=mu, N=size, S=0.999 * size, I=1e-3 * size)
    assert fracepi.simulate(model, at=times)["I"] == pytest.approx(
        size * np.exp(right[1]), rel=1e-5, abs=0
    )


def test_a_state_that_started_from_zero_is_followed_into_a_trough():
    pulse = "exp(-(t - 10)^2)/sqrt(3.141592653589793)"
    model = make({"x": "0", "y": f"{pulse} + (t - 30)*y/2"}, {"x": 1, "y": 0})
    # The pulse is weighted by exp(-(s - 30)^2/4), which is a Gaussian integral.
    right = math.exp(20**2 / 4 - 20**2 / 5) / math.sqrt(1.25)
    assert fracepi.simulate(model, at=[50])["y"] == pytest.approx([right], rel=1e-5)


def test_a_seed_too_small_for_error_control_still_grows_at_its_own_rate():
    model = make({"x": "0", "y": "1e-60*x + y"}, {"x": 1, "y": 0})
    assert fracepi.simulate(model, at=[140])["y"] == pytest.approx([math.exp(140) / 1e60], rel=1e-6)


@pytest.mark.parametrize(("stop", "atol"), [(1200, None), (365, 1e-6)])
def test_past_what_is_followed_a_possible_return_is_said(stop, atol):
    with pytest.warns(fracepi.FracepiWarning, match="could grow again|trough"):
        run = fracepi.simulate(REBOUND.with_values(stop=stop), until=3000, atol=atol)
    assert states(run).min() >= 0


def test_every_study_says_so():
    model = REBOUND.with_values(stop=1200)
    with pytest.warns(fracepi.FracepiWarning, match="1 of 2 runs .* stop = 1200: V has fallen"):
        fracepi.sweep(model, {"stop": [365, 1200]}, of="V", at=[3000])
    with quietly():
        local = fracepi.sensitivity(model, "T", parameters=["T"], at=[3000])
    assert "could grow again" in " ".join(local.warnings)


def test_a_state_that_dies_out_for_good_reaches_zero_without_a_word():
    model = make({"C": "-20*C", "V": "(0.01 - C^1.5/(0.1 + C^1.5))*V"}, {"C": 1, "V": 100})
    times = np.linspace(0, 365, 1000)
    run = fracepi.simulate(model, at=times)
    right = 100 * np.exp(0.01 * times) * ((0.1 + np.exp(-30 * times)) / 1.1) ** (1 / 30)
    assert run["V"] == pytest.approx(right, rel=1e-6)
    assert run["C"] == pytest.approx(np.exp(-20 * times), rel=1e-5, abs=1e-296)
    assert run["C"].min() == 0


@pytest.mark.parametrize("order", [0.6, 1])
def test_a_long_chain_from_zero_is_never_negative(order):
    equations = {"x0": "-x0"} | {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 25)}
    model = make(equations, dict.fromkeys(equations, 0) | {"x0": 1}, order=order)
    assert states(fracepi.simulate(model, at=np.geomspace(1e-9, 50, 2000))).min() >= 0


def test_the_report_prints_no_digits_of_noise():
    # E is the difference of two integrals, so late in the run it is only their rounding.
    model = make({"E": "exp(-t) - step(t - 1)*exp(1 - t)"}, {"E": 0}, span=[0, 200], order="1")
    with quietly():
        findings = " ".join(fracepi.report(model, orders=[1]).findings)
    assert findings.count("0 (to within the solver's accuracy)") == 2


def test_an_epidemic_returns_when_the_infected_are_written_as_a_difference():
    lockdown = "(0.5 - 0.45*step(t - 30)*step(200 - t))*S*I/1e6"
    whole = make({"S": f"-{lockdown}", "I": f"{lockdown} - 0.2*I"}, {"S": 999990, "I": 10})
    reduced = make(
        {"S": f"-{lockdown}", "R": "0.2*I"}, {"S": 999990, "R": 0}, definitions={"I": "1e6 - S - R"}
    )
    with quietly():
        run = fracepi.simulate(reduced, at=[300, 730])
    assert run["S"] == pytest.approx(fracepi.simulate(whole, at=[300, 730])["S"], rel=1e-3)
    assert "Rounding limits" in run.warnings[0]


def test_one_case_in_a_billion_written_as_a_difference():
    model = make({"S": "-0.2*S*(1 - S/1e9)"}, {"S": 1e9 - 1})
    right = 1e9 / (1 + math.exp(20) / (1e9 - 1))
    assert fracepi.simulate(model, at=[100])["S"] == pytest.approx([right], rel=1e-6)


def test_a_difference_that_rounding_has_erased_gets_a_warning():
    model = make({"S": "(0.25 - (0.5 - 0.45*step(t - 50)*step(350 - t))*S)*(1 - S)"}, {"S": 0.99})
    with pytest.warns(fracepi.FracepiWarning, match="Rounding limits"):
        fracepi.simulate(model, until=1000)
    assert fracepi.simulate(model.with_values(S=1), until=1000).warnings == ()


def test_a_return_through_a_state_that_was_always_empty_is_said():
    model = make({"I": "2*M*(1 - I/1000) - I", "M": "2*step(t - 800)*I - M"}, {"I": 10, "M": 0})
    with pytest.warns(fracepi.FracepiWarning, match="could grow again"):
        fracepi.simulate(model, at=[4000])


def test_a_disease_that_shrinks_every_year_gets_no_warning_for_its_good_seasons():
    model = make({"I": "(0.15*(1 + 0.5*cos(2*pi*t/365)) - 0.2)*I"}, {"I": 10})
    assert fracepi.simulate(model, at=[36500])["I"] == [0]


def test_a_latent_class_that_is_a_difference_of_flows_is_not_blamed_for_the_solvers_error():
    model = make(
        {"S": "-f", "E": "f - f(t - 5)", "I": "f(t - 5) - 0.1*I"},
        {"S": 990, "E": 0, "I": 10},
        definitions={"f": "0.0003*S*I"},
        history={"I": "0"},
    )
    with pytest.warns(fracepi.FracepiWarning, match="E is what has entered less what has left"):
        run = fracepi.simulate(model, until=1000)
    assert (run["E"].min(), len(run.warnings)) == (0, 1)


def test_a_control_works_through_a_trough():
    model = make(
        {"V": "(step(t - 365) - 0.5 - u)*V"},
        {"V": 1e5},
        controls={"u": {"value": 0, "range": [0, 0.05]}},
        objective={"running": "1e6*u^2", "terminal": "V"},
        span=[0, 730],
    )
    best = minimize_scalar(
        lambda u: 730e6 * u**2 + 1e5 * math.exp(-730 * u),
        bounds=(0, 0.05),
        options={"xatol": 1e-10},
    )
    with quietly():
        found = fracepi.control(model, starts=1, every=730)
    assert found.cost == pytest.approx(best.fun, rel=1e-3)


def test_the_model_is_not_blamed_for_a_blow_up_that_rounding_began():
    model = make(
        {"C": "(0.5 - 0.45*step(t - 20)*step(220 - t))*(C - R)*(1 - C/1e6)", "R": "0.25*(C - R)"},
        {"C": 10, "R": 0},
    )
    try:
        with quietly():
            words = fracepi.simulate(model, until=1000).warnings[0]
    except fracepi.SolveError as error:
        words = str(error)
    assert "make it a state" in words


def locked_down(force):
    return make(
        {"I": f"open*1e6*({force}) - 0.5*I"},
        {"I": 100},
        definitions={"open": "1 - step(t - 10)*step(130 - t)", "x": "I/1e6"},
    )


@pytest.mark.parametrize("force", ["1 - 0.5*exp(-0.5*x) - 0.5*exp(-1.5*x)", "2*sqrt(1 + x) - 2"])
def test_a_force_of_infection_that_rounds_to_nothing_gets_a_warning(force):
    with pytest.warns(fracepi.FracepiWarning, match="rounding spoils the rate of I"):
        fracepi.simulate(locked_down(force), at=[400])


def test_the_form_that_the_warning_advises_returns_to_its_equilibrium():
    assert fracepi.simulate(locked_down("x/(1 + x)"), at=[400])["I"][0] == pytest.approx(1e6)


def test_a_lost_state_that_a_root_would_bring_back_gets_a_warning():
    model = make({"I": "step(t - 800)*I^0.9 - I"}, {"I": 1})
    with pytest.warns(fracepi.FracepiWarning, match="could grow again from about t = 800"):
        fracepi.simulate(model, at=[1600])


def test_a_fixed_infectious_period_keeps_the_error_of_its_peak_and_says_so():
    model = make(
        {"S": "-new", "I": "new - new(t - 5)*step(t - 5) - 0.2*step(5 - t)"},
        {"S": 999999, "I": 1},
        definitions={"new": "(0.5 - 0.45*step(t - 25))*S*I/1e6"},
    )
    assert not fracepi.simulate(model, at=[30]).warnings
    with pytest.warns(fracepi.FracepiWarning, match="I is what has entered less what has left"):
        fracepi.simulate(model, at=[85])


@pytest.mark.parametrize(
    "force",
    [
        "1 - 1/(1 + x)",
        "1 - exp(-x/2)*exp(-x/2)",
        "1 - (1 - 0.1*x)^5*(1 - 0.05*x)^10",
        "1 - sqrt(1 - x)/(1 + x/2)",
    ],
)
def test_a_chance_over_several_routes_keeps_its_digits(force):
    """Each force is x to first order, and x is below 1e-12 from the start."""
    model = make({"I": f"1e15*({force}) - 1.5*I"}, {"I": 100}, definitions={"x": "I/1e15"})
    assert fracepi.simulate(model, at=[200])["I"][0] == pytest.approx(100 * math.exp(-100), 1e-6, 0)


def cohort(infection):
    return make(
        {"S": "-new + 0.2*I - 0.7*S", "I": "new - 0.9*I"},
        {"S": 990, "I": 10},
        parameters={"b": 1.5},
        definitions={"new": infection, "prevalence": "I/(S + I)"},
    )


def test_a_share_of_a_group_that_fades_keeps_its_digits():
    """The outflow cancels in the prevalence, which tends to 1 - 0.2/b."""
    model = cohort("b*S*I/(S + I)")
    assert fracepi.simulate(model, at=[730])["prevalence"][0] == pytest.approx(1 - 0.2 / 1.5)
    index = fracepi.sensitivity(model, "prevalence", at=730).indices["b"]
    assert index == pytest.approx(0.2 / 1.3)


def test_a_product_that_underflows_gets_a_warning():
    with pytest.warns(fracepi.FracepiWarning, match="rounding spoils"):
        fracepi.simulate(cohort("0.1*b*sqrt(S*I)"), at=[730])


def test_a_state_that_has_faded_to_zero_stays_there():
    model = make(
        {"S": "5*S*(1 - (S + I)/1e6) - 20*S*I/(S + I)", "I": "20*S*I/(S + I) - 10*I"},
        {"S": 1e6, "I": 10},
    )
    run = fracepi.simulate(model, at=[35, 36, 50, 55, 60])
    assert run["S"][1] / run["S"][0] == pytest.approx(math.exp(-15))
    assert not run["S"][2:].any()


def test_a_size_that_is_lost_in_a_difference_gets_a_warning():
    model = make(
        {"I": "0.5*S*I/1e9 - 0.01*I", "R": "0.01*I"},
        {"I": 1, "R": 0},
        definitions={"S": "1e9 - I - R"},
    )
    with pytest.warns(fracepi.FracepiWarning, match="S can hardly be told from 0 at t = 300"):
        fracepi.simulate(model, at=[30, 300])


def test_every_study_says_when_an_output_is_lost_in_a_difference():
    model = make(
        {"S": "-b*S*I/1e8", "R": "0.1*I"},
        {"S": 1e8 - 10, "R": 0},
        parameters={"b": 0.3},
        definitions={"I": "1e8 - S - R"},
    )
    with quietly():
        studies = [
            fracepi.sweep(model, {"b": [0.3]}, of="I", at=[100, 500]),
            fracepi.sensitivity(model, "I", at=450),
            fracepi.sensitivity(model, "R - R(t - 7)", at=450),
        ]
    assert all("can hardly be told from 0 at t" in " ".join(each.warnings) for each in studies)


@pytest.mark.parametrize(("order", "tau"), [(0.9, 2), (0.9, 1.9), (0.8, 3), (0.95, 2.1)])
def test_an_instant_term_does_not_bring_back_what_has_faded_under_a_root(order, tau):
    """Once S is gone, I decays at the rate 0.1 k/(1 + 0.1 c)."""
    model = make(
        {"S": "-f", "I": f"f(t - {tau}) - 0.1*I"},
        {"S": 1, "I": 0.01},
        definitions={"f": "0.5*sqrt(S*I)"},
        operator="caputo-fabrizio",
        order=order,
    )
    with quietly():
        run = fracepi.simulate(model, at=[120, 160])
    rate = 0.1 * order / (1 + 0.1 * (1 - order))
    assert run["I"][1] / run["I"][0] == pytest.approx(math.exp(-40 * rate), rel=1e-5)
