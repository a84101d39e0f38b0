"""Models on which a statement is easily false. Each right value is derived by hand."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import analyzed, make, quietly

import fracepi
from fracepi.analysis.proofs.population import Bound
from fracepi.analysis.proofs.proof import Proof
from fracepi.analysis.proofs.samples import bound_fails, function_rises
from fracepi.analysis.stability.counts import Verdict
from fracepi.inner import inner

FOLDER = Path(__file__).parent / "faults"


def load(name):
    return fracepi.load(FOLDER / f"{name}.toml")


def test_a_verdict_cannot_be_taken_for_yes_or_no():
    with pytest.raises(TypeError, match="three values"):
        bool(Verdict.UNKNOWN)


def test_a_strain_that_mutates_has_no_equilibrium_by_itself():
    analysis = analyzed(load("phantom-equilibrium"))
    points = [list(each.state.values()) for each in analysis.equilibria]
    assert points == [pytest.approx([1, 0, 0]), pytest.approx([0.04, 0, 0.96])]
    assert analysis.complete


@pytest.mark.parametrize("name", ["false-critical-order", "delay-critical-order"])
def test_a_real_root_is_unstable_at_every_order_and_delay(name):
    free = analyzed(load(name)).equilibria[0]
    assert (free.stable, free.critical_order, free.same_down_to) == (False, None, 0)
    assert free.delays[0].unstable_for_every_delay


@pytest.mark.parametrize(
    ("name", "infected"), [("delay-total", 0.6 / (1 + 0.2 * 10)), ("latent-closed", 0.6 / 22)]
)
def test_a_total_includes_those_in_transit(name, infected):
    analysis = analyzed(model := load(name))
    endemic = analysis.equilibria[-1]
    assert (analysis.r0, endemic.state["I"]) == pytest.approx((2.5, infected))
    assert endemic.stable
    with quietly():
        assert fracepi.simulate(model)["I"][-1] == pytest.approx(infected, rel=1e-4)


def test_a_hopf_point_of_a_closed_population():
    (effect,) = analyzed(load("delay-total")).equilibria[-1].delays
    assert [crossing.delay for crossing in effect.crossings] == [effect.critical_delay]
    for share, grows in ((0.9, False), (1.1, True)):
        model = load("delay-total").with_values(tau=share * effect.critical_delay)
        with quietly():
            late = fracepi.simulate(model, until=9000, at=range(8900, 9000))["I"]
        assert (late.std() > 1e-3) == grows


def test_the_index_of_a_delay_that_holds_people():
    # I = (0.58 + 0.01 gamma tau)/(1 + gamma tau), since the history is in transit at the start.
    found = fracepi.sensitivity(load("delay-total"), "I", measure="equilibrium", parameters=["tau"])
    assert found.derivatives["tau"] == pytest.approx(0.002 / 3 - 0.6 * 0.2 / 9, rel=1e-6)


def test_two_orders_conserve_no_total():
    analysis = analyzed(load("mixed-order-total"))
    endemic = analysis.equilibria[-1]
    assert (endemic.dimension, endemic.state["S"]) == (1, pytest.approx(0.4))
    assert "equations conserve" not in str(analysis)


@pytest.mark.parametrize(
    ("name", "words", "infected"),
    [
        ("unlisted-carrier", "I gains from T", 106.89655),
        ("growing-host", "S would grow without bound", 35.55556),
    ],
)
def test_a_refused_r0_names_the_state_and_leaves_the_equilibria(name, words, infected):
    with pytest.warns(fracepi.FracepiWarning, match=words):
        analysis = fracepi.analyze(load(name))
    assert analysis.r0 is None
    assert analysis.equilibria[-1].state["I"] == pytest.approx(infected)
    assert words in " ".join(str(analysis).split())


def test_a_dead_end_is_named_and_not_counted():
    analysis = analyzed(load("dead-end"))
    assert analysis.r0 == pytest.approx(2)
    assert analysis.warnings[0].endswith(": A.")
    assert {each.kind for each in analysis.equilibria} == {"disease-free"}


def test_ross_and_macdonald_in_proportions():
    assert analyzed(load("proportions")).r0 == pytest.approx(3)


@pytest.mark.parametrize(("growth", "r0"), [(0.5, 4 / (2 - 0.5)), (3, (3 + 4) / 2)])
def test_bacteria_that_grow(growth, r0):
    """Growth below their death prolongs their life; above it, it counts as new infections."""
    model = make(
        {"S": "1 - S - 4*S*B", "I": "4*S*B - I", "B": "xi*I + g*B - d*B"},
        {"S": 1, "I": 0.1, "B": 0},
        parameters={"g": growth, "d": 2, "xi": 1},
        infected=["I", "B"],
    )
    assert analyzed(model).r0 == pytest.approx(r0)


def test_shares_that_go_on_taking_are_not_invariant():
    found = analyzed(load("shared-capacity")).well_posedness
    assert found.invariant is not True
    assert (found.doubtful_states, found.bound) == (("E", "I"), None)


def test_invariance_covers_the_counters():
    found = analyzed(load("negative-counter")).well_posedness
    assert (found.invariant, found.doubtful_states) == (False, ("R",))


def test_a_function_speaks_only_of_the_states_that_it_sees():
    found = analyzed(load("two-global")).global_stability
    assert [(each.established, each.states) for each in found] == [(False, ("S", "I"))] * 2


def test_the_recovered_follow_the_states_that_converge():
    (found,) = analyzed(load("slow-start")).global_stability
    assert (found.established, found.states) == (True, ("S", "I", "R"))


@pytest.mark.parametrize(("power", "r0"), [(0.5, None), (1.5, 0)])
def test_an_incidence_that_is_not_linear_in_a_few_cases(power, r0):
    new = f"3*S*I^{power}"
    equations = {"S": f"1 - S - {new}", "E": f"{new} - 2*E", "I": "E - I"}
    analysis = analyzed(make(equations, {"S": 1, "E": 0, "I": 0.1}, infected=["E", "I"]))
    assert analysis.to_dict()["r0"] == r0
    assert analysis.equilibria[0].stable is (True if power > 1 else None)


def test_doses_that_limit_a_campaign_are_not_people():
    analysis = analyzed(load("dose-counter"))
    free = analysis.reproduction.disease_free_state
    assert free["S"] + free["V"] == pytest.approx(1000)
    assert free["V"] == pytest.approx(200 * 1000 / 990 + 200)
    assert analysis.r0 == pytest.approx(2.4, abs=0.005)


def test_cases_that_make_people_careful_are_not_people():
    new = "0.0003*exp(-C/500)*S*I"
    equations = {"C": new, "S": f"-{new}", "I": f"{new} - 0.1*I", "R": "0.1*I"}
    model = make(equations, {"C": 100, "S": 990, "I": 10, "R": 0}, infected=["I"])
    assert analyzed(model).r0 == pytest.approx(3)


def test_a_disease_that_can_empty_its_population():
    equations = {"S": "0.1*S*(1 - (S + I)/100) - 2*S*I/(S + I)", "I": "2*S*I/(S + I) - I"}
    model = make(equations, {"S": 99, "I": 1}, infected=["I"])
    assert any("0/0 at S = 0, I = 0" in words for words in analyzed(model).warnings)
    with quietly():
        assert fracepi.simulate(model, until=100)["S"][-1] < 1e-9
    with_births = make(equations | {"S": "1 - 0.1*S - 2*S*I/(S + I)"}, {"S": 9, "I": 1})
    assert not any("0/0" in words for words in analyzed(with_births).warnings)


def test_sampling_refutes_a_false_proof():
    equations = {"S": "1 - 0.1*S - 0.05*S*I", "I": "0.05*S*I - 0.2*I"}
    setting = inner(analyzed(make(equations, {"S": 9, "I": 1}, infected=["I"]))).setting
    both, endemic = np.ones(2), np.array([4.0, 3.0])
    for weight, rises in ((1, False), (1.1, True)):
        proof = Proof(f"S - 4*log(S) + {weight}*(I - 3*log(I))", "", both > 0, both > 0)
        assert function_rises(setting, proof, endemic) == rises
    for rate, fails in ((0.1, False), (0.11, True)):
        assert bound_fails(setting, Bound(both, 1.0, rate, 0, False)) == fails


def analysed(rates, initial, at=None, **more):
    with quietly():
        return fracepi.analyze(make(rates, initial, **more), at=at)


@pytest.mark.parametrize(
    "gain",
    ["new(t - tau)", "new(t - 5)", "0.003*(1 - 0.8*step(t - 30 - tau))*S(t - tau)*I(t - tau)"],
)
def test_a_delayed_term_has_the_rates_of_the_chosen_time(gain):
    analysis = analysed(
        {"S": "1 - new - 0.01*S", "I": f"{gain} - 0.11*I"},
        {"S": 99, "I": 1},
        at=32,
        parameters={"tau": 5},
        definitions={"new": "0.003*(1 - 0.8*step(t - 30))*S*I"},
        infected=["I"],
    )
    assert analysis.r0 == pytest.approx(0.2 * 0.003 * 100 / 0.11)
    assert [e.critical_delay for e in analysis.equilibria] == [None]


@pytest.mark.parametrize("removed", ["R", "D"])
def test_a_closed_population_that_starts_below_the_threshold_is_named(removed):
    rates = {"S": "-1e-4*S*I", "I": "1e-4*S*I - 0.11*I", "R": "0.08*I", "D": "0.03*I"}
    analysis = analysed(rates, {"S": 990, "I": 10, "R": 0, "D": 0, removed: 200}, infected=["I"])
    assert analysis.r0 == pytest.approx(1e-4 * 1200 / 0.11)
    assert "a case causes 0.9 new ones" in " ".join(analysis.warnings)
    assert "take hold" not in str(analysis)
    assert [(e.dimension, e.stable) for e in analysis.equilibria] in ([(1, False)], [(1, None)])


def test_vaccination_that_leaves_nobody_susceptible_is_named():
    rates = {"S": "-0.3*S*I - 1e-6*S", "I": "0.3*S*I - 0.1*I", "R": "0.1*I + 1e-6*S"}
    analysis = analysed(rates, {"S": 0.99, "I": 0.01, "R": 0}, infected=["I"])
    assert "a case causes 2.97 new ones" in " ".join(analysis.warnings)
    assert "dies out" not in str(analysis)


def test_a_continuum_is_shown_near_the_state_of_r0():
    rates = {
        "S": "-0.25e-6*S*I",
        "I": "0.25e-6*S*I - 0.12*I",
        "H": "0.02*I - 0.08*H",
        "R": "0.1*I + 0.07*H",
        "D": "0.01*H",
    }
    for start in ({"I": 10, "H": 5}, {"I": 0, "H": 10}):
        analysis = analysed(rates, {"S": 1e6, "R": 0, "D": 0} | start, infected=["I", "H"])
        (only,) = analysis.equilibria
        assert (only.state["S"], only.stable) == (pytest.approx(1e6, rel=1e-4), False)


def test_a_plane_of_equilibria_is_listed_once():
    rates = {"S": "-0.3*S*I", "V": "-0.03*V*I", "I": "(0.3*S + 0.03*V)*I - 0.1*I", "R": "0.1*I"}
    analysis = analysed(rates, {"S": 0.5, "V": 0.499, "I": 0.001, "R": 0}, infected=["I"])
    assert [e.dimension for e in analysis.equilibria] == [2]


def test_a_stage_that_the_history_overdraws_is_named():
    rates = {"S": "-new", "E": "new - new(t - 5)", "I": "new(t - 5) - 0.1*I", "R": "0.1*I"}
    analysis = analysed(
        rates,
        {"S": 990, "E": 0, "I": 10, "R": 0},
        definitions={"new": "3e-4*S*I"},
        infected=["E", "I"],
    )
    assert analysis.r0 == pytest.approx(3)
    assert "14.85 have entered E before the start" in " ".join(analysis.warnings)
    assert "E - those in transit" in " ".join(str(analysis).split())


def test_a_fixed_infectious_period_is_refused_with_its_cure():
    rates = {"S": "-new", "I": "new - new(t - 7)", "R": "new(t - 7)"}
    initial = {"S": 0.99, "I": 0.01, "R": 0}
    analysis = analysed(rates, initial, definitions={"new": "0.3*S*I"}, infected=["I"])
    assert "write its exit as I/tau" in " ".join(analysis.warnings)


def test_no_state_attracts_all_beside_another_that_is_stable():
    rates = {"S": "1 - 0.5*S*I - 0.1*S", "I": "0.5*S*I - 0.6*I"}
    analysis = analysed(
        rates, {"S": 9, "I": 1}, infected=["I"], order=0.7, operator="caputo-fabrizio"
    )
    assert [e.stable for e in analysis.equilibria] == [True, True]
    assert not any(each.function for each in analysis.global_stability)


def test_global_stability_in_a_closed_population_is_for_its_own_total():
    rates = {"S": "-0.05*S*I + 0.01*R", "I": "0.05*S*I - 0.1*I", "R": "0.1*I - 0.01*R"}
    (found,) = analysed(rates, {"S": 0.9, "I": 0.1, "R": 0}, infected=["I"]).global_stability
    assert found.established
    assert found.region.endswith("S + I + R = 1")


@pytest.mark.parametrize("beta", [1e-5, 2.9e-5, 3.2e-5, 3.4e-5])
def test_transmission_is_new_beside_cells_that_divide(beta):
    analysis = analysed(
        {"X": "10 - beta*X*Y - 0.01*X", "Y": "beta*X*Y + r*Y*(1 - (X + Y)/K) - 0.03*Y"},
        {"X": 1000, "Y": 1},
        parameters={"beta": beta, "r": 0.05, "K": 1500},
        infected=["Y"],
    )
    assert analysis.r0 == pytest.approx(beta * 1000 / (0.03 - 0.05 / 3))


def test_the_infected_go_back_to_their_own_group():
    rates = {
        "S1": "-S1*(3e-4*I1 + 2e-5*I2)",
        "I1": "S1*(3e-4*I1 + 2e-5*I2) - 0.3*I1",
        "S2": "-S2*(5e-5*I1 + 3e-5*I2)",
        "I2": "S2*(5e-5*I1 + 3e-5*I2) - 0.3*I2",
        "R": "0.3*(I1 + I2)",
    }
    initial = {"S1": 900, "I1": 100, "S2": 2990, "I2": 10, "R": 0}
    state = analysed(rates, initial, infected=["I1", "I2"]).reproduction.disease_free_state
    assert (state["S1"], state["S2"]) == pytest.approx((1000, 3000))


def test_another_disease_free_state_with_a_higher_number_is_named():
    rates = {"S": "0.2*S*(S/20 - 1)*(1 - S/100) - 0.01*S*I", "I": "0.01*S*I - 0.5*I"}
    analysis = analysed(rates, {"S": 10, "I": 1}, infected=["I"])
    assert "S = 100, the reproduction number is 2." in " ".join(analysis.warnings)


def test_a_host_that_a_delay_makes_cycle_gets_no_verdict_from_r0():
    rates = {"S": "80*N(t - 3)*exp(-N(t - 3)) - S - 0.2*S*I", "I": "0.2*S*I - I"}
    analysis = analysed(rates, {"S": 4, "I": 0.1}, definitions={"N": "S + I"}, infected=["I"])
    assert analysis.r0 == pytest.approx(0.2 * math.log(80))
    assert "dies out" not in str(analysis)
    assert "unstable even without the disease" in " ".join(analysis.warnings)


@pytest.mark.parametrize("capacity", [5, 10, 30])
def test_r0_is_not_taken_where_a_cycling_host_is_extinct(capacity):
    rates = {
        "S": f"S*(1 - S/{capacity}) - S*P/(1 + S) - S*I",
        "I": "S*I - I",
        "P": "0.5*S*P/(1 + S) - 0.2*P",
    }
    analysis = analysed(rates, {"S": 2, "I": 0.1, "P": 1}, infected=["I"])
    assert analysis.r0 == pytest.approx(2 / 3)


def test_a_continuum_is_shown_by_a_point_with_no_more_people_than_the_start():
    rates = {"S": "-2.2e-4*S*I", "I": "2.2e-4*S*I - 0.2*I", "R": "0.1*I"}
    analysis = analysed(rates, {"S": 590, "I": 10, "R": 400}, infected=["I"])
    assert sum(analysis.equilibria[0].state.values()) <= 1000


@pytest.mark.parametrize("size", ["(S + I + R)", "1000"])
def test_those_whom_no_delay_will_release_stay_immune(size):
    new = f"beta*S*I/{size}"
    rates = {"S": f"0.1*I(t - 30) - {new}", "I": f"{new} - 0.1*I", "R": "0.1*I - 0.1*I(t - 30)"}
    initial = {"S": 400, "I": 10, "R": 590}
    analysis = analysed(rates, initial, parameters={"beta": 0.2}, infected=["I"])
    assert analysis.r0 == pytest.approx(2 * 0.44)
    assert "the rest never leave it" in " ".join(analysis.warnings)


def test_a_count_that_feeds_back_starts_again_from_zero():
    new = "0.3e-4*S*I/(1 + C/500)"
    rates = {"S": f"-{new}", "I": f"{new} - 0.1*I", "R": "0.1*I", "C": new}
    analysis = analysed(rates, {"S": 8000, "I": 100, "R": 1900, "C": 2000}, infected=["I"])
    assert analysis.r0 == pytest.approx(3)


def test_only_a_stage_that_a_delay_empties_is_held_against_its_history():
    flow = "0.3*S*I - 0.3*S(t - 5)*I(t - 5)"
    found = analyzed(make({"S": f"-({flow})", "I": flow}, {"S": 0.99, "I": 0.01}))
    (advice,) = [words for words in found.warnings if words.startswith("By the history")]
    assert f"Start I with {0.3 * 0.99 * 0.01 * 5:.6g}" in advice


def test_eigenvalues_that_rounding_moves_get_a_warning():
    rates = {"x[a]": "sum(y) - x[a] + x[a - 1] + y[a - 1]", "y[a]": "x[a - 1] - y[a] - y[a - 1]"}
    found = analyzed(make(rates, {"x": 1, "y": 1}, groups={"a": 30}), time_limit=0)
    assert "Rounding moves some eigenvalues" in " ".join(found.warnings)
