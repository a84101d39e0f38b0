"""Claims about strains, eigenvalues, Lipschitz constants and named schemes."""

import pytest
import tomli_w
from helpers import make, unwarned

import fracepi

RATES = {"S": "0.1 - 0.8*S*A - b*S*B - 0.1*S", "A": "0.8*S*A - 0.2*A", "B": "b*S*B - 0.2*B"}
ONLY_B = {"equilibrium": "endemic", "present": ["B"]}


def checked(folder, model, claim):
    (path := folder / "claims.toml").write_text(
        tomli_w.dumps({"claims": [{"claim": "x", **claim}]})
    )
    return unwarned(fracepi.check_claims, path, model)[0]


@pytest.mark.parametrize(
    ("claim", "verdict", "words"),
    [
        ({"of": "S", "printed": "0.4", **ONLY_B}, "holds", ""),
        ({"of": "S", "printed": "0.4", "equilibrium": "endemic", "number": 1}, "holds", ""),
        ({"of": "S", "printed": "0.4", "equilibrium": "endemic"}, "differs", "(only A), was used"),
        ({"of": "S", "formula": "1/R0", "equilibrium": "endemic"}, "holds", ""),
        ({"of": "S", "formula": "1/R0", "strain": "B", **ONLY_B}, "holds", ""),
        ({"of": "R0", "strain": "B", "formula": "b/0.2"}, "holds", ""),
        ({"of": "R_0", "strain": "B", "printed": "2.5"}, "holds", ""),
        ({"property": "invasion", "strain": "A", "printed": "1.6"}, "holds", ""),
        ({"property": "eigenvalue", "printed": "-0.125 ± 0.1199i", **ONLY_B}, "holds", ""),
        ({"property": "eigenvalue", "printed": "-0.125 - 0.15i", **ONLY_B}, "differs", "0.1198"),
        ({"property": "eigenvalue", "printed": "-0.12", **ONLY_B}, "holds", "real part"),
        ({"property": "eigenvalue", "printed": "0.2", **ONLY_B}, "differs", "0.12"),
        ({"property": "lipschitz", "printed": "0.9"}, "differs", "reach 1.4"),
        ({"property": "lipschitz", "printed": "0.9", "state": "S"}, "holds", ""),
        ({"property": "lipschitz", "printed": "3"}, "holds", "not the least"),
    ],
)
def test_two_strains(tmp_path, claim, verdict, words):
    model = make(RATES, {"S": 0.8, "A": 0.1, "B": 0.1}, parameters={"b": 0.5}, infected=["A", "B"])
    found = checked(tmp_path, model, claim)
    assert (found.verdict, words in found.reason) == (verdict, True), found


def test_a_value_from_a_named_scheme(tmp_path):
    claim = {"of": "y", "at": 1, "method": "euler", "step": 0.1, "printed": "0.37184"}
    found = checked(tmp_path, make({"y": "-y"}, {"y": 1}, order=0.8), claim)
    assert (found.verdict, "the solution is 0.3869" in found.reason) == ("holds", True)


def test_eigenvalues_without_the_delay_are_not_taken_for_the_roots(tmp_path):
    model = make({"I": "0.5*I(t - 2) - 0.3*I"}, {"I": 1}, infected=["I"])
    claim = {"property": "eigenvalue", "equilibrium": "disease-free", "printed": "0.2"}
    assert checked(tmp_path, model, claim).verdict == "not reproducible"


def test_another_stable_state_refutes_global_stability(tmp_path):
    model = make({"I": "0.5*I + 4*I^2*(1 - I) - I"}, {"I": 1}, infected=["I"])
    claim = {"property": "globally-stable", "equilibrium": "disease-free", "printed": "yes"}
    assert checked(tmp_path, model, claim).verdict == "differs"


@pytest.mark.parametrize(
    ("bound", "verdict"), [("> 3", "differs"), ("< 3", "differs"), ("<= 3", "holds")]
)
def test_rounding_does_not_decide_a_bound(tmp_path, bound, verdict):
    model = make({"I": "0.3*I*(1 - I) - 0.1*I"}, {"I": 0.1}, infected=["I"])
    assert checked(tmp_path, model, {"of": "R0", "printed": bound}).verdict == verdict


def test_the_files_own_r0_is_named_as_such(tmp_path):
    model = make({"I": "R0*I - 2*I"}, {"I": 0.1}, infected=["I"], parameters={"R0": 3})
    assert (
        "as the model file defines" in checked(tmp_path, model, {"of": "R0", "printed": "3"}).reason
    )
