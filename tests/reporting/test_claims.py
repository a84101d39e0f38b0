from pathlib import Path

import pytest
from helpers import model_text, toml
from hypothesis import given
from hypothesis import strategies as st

import fracepi
from fracepi.reporting.printed import compare

MODEL = model_text(
    {"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I", "X": "-X"},
    {"S": 1, "I": 1, "X": 1},
    parameters={"beta": 8},
    infected=["I"],
    span=[0, 2],
)


def write(folder, *claims):
    (folder / "m.toml").write_text(MODEL)
    rows = ", ".join(toml({"claim": "it"} | claim) for claim in claims)
    (folder / "c.toml").write_text(f'model = "m.toml"\nclaims = [{rows}]', encoding="utf-8")
    return folder / "c.toml"


@given(st.floats(1e-8, 1e8), st.integers(2, 8))
def test_a_rounded_value_holds_and_a_wrong_last_digit_does_not(x, digits):
    assert compare(f"{x:.{digits}e}", x, None)[0]
    assert not compare(f"{x * (1 + 3 * 10.0**-digits):.{digits}e}", x, None)[0]


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"of": "R0", "printed": "4.00"}, "holds"),
        ({"of": "R0", "printed": 4, "set": {"beta": 8.6}}, "differs"),
        ({"of": "R0", "printed": "4.1", "tolerance": 0.05}, "holds"),
        ({"of": "R0", "formula": "beta/2"}, "holds"),
        ({"of": "R0", "formula": "beta/3"}, "differs"),
        ({"of": "R0", "printed": "≤ 1"}, "differs"),
        ({"of": "R0", "index": "beta", "printed": "1"}, "holds"),
        ({"of": "X", "at": 1, "printed": "3.679 × 10^−1"}, "holds"),
        ({"of": "X", "measure": "total", "printed": "0.8647"}, "holds"),
        ({"of": "S + I", "equilibrium": "endemic", "printed": "0.625"}, "holds"),
        ({"of": "S", "equilibrium": "endemic", "index": "beta", "printed": "-1"}, "holds"),
        ({"of": "I", "equilibrium": "endemic", "set": {"beta": 1}, "printed": "1"}, "differs"),
        ({"property": "stable", "equilibrium": "disease-free", "printed": True}, "differs"),
        ({"property": "exists", "equilibrium": "endemic", "printed": "yes"}, "holds"),
        ({"of": "R0", "printed": "4", "missing": "No values."}, "not reproducible"),
    ],
)
def test_verdicts_on_a_model_with_closed_forms(tmp_path, claim, verdict):
    assert fracepi.check_claims(write(tmp_path, claim))[0].verdict == verdict


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"of": "R0", "prnted": "1"}, "Did you mean 'printed'"),
        ({"of": "R0", "printed": "1,234"}, "without commas"),
        ({"of": "R0", "printed": "yes"}, "must be a number"),
        ({"printed": "1"}, "give one of"),
        ({"of": "Q", "printed": "1"}, "'Q'"),
        ({"property": "stable", "printed": "yes"}, "which equilibrium"),
        ({"of": "R0", "printed": "1", "scenario": "x"}, "no scenario"),
    ],
)
def test_a_mistake_names_its_claim(tmp_path, claim, message):
    with pytest.raises(fracepi.InputError, match=f"claim 2.*{message}"):
        fracepi.check_claims(write(tmp_path, {"of": "R0", "printed": "4"}, claim))


def test_the_command_checks_a_file_as_windows_saves_it(command, tmp_path):
    path = write(tmp_path, {"claim": "<b>R₀", "of": "R0", "printed": "5.0"})
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode("utf-16"))
    (found,) = command("reproduce", path, "-o", "out", "--json").json["claims"]
    assert (found["computed"], found["verdict"]) == (pytest.approx(4), "differs")
    assert "&lt;b&gt;R₀" in Path("out/c.html").read_text(encoding="utf-8")
    assert "Did you mean 'putra-2021'" in command("reproduce", "putra2021").err
