import os
from pathlib import Path

import libsbml
import numpy as np
import pandas as pd
import pytest
import roadrunner
from helpers import make, quietly, states, worst_share

import fracepi
from fracepi.model.loading import as_model

SHARED = Path(os.environ.get("FRACEPI_SBML", "none"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="FRACEPI_SBML names no folder")


def fill(element, **attributes):
    for key, value in attributes.items():
        value = libsbml.parseL3Formula(value) if key == "Math" else value
        assert getattr(element, f"set{key}")(value) == 0, key
    return element


def document(rate="k*A", level=(3, 1)):
    """A + amounts, concentrations, a growing compartment, and every kind of rule."""
    whole = libsbml.SBMLDocument(*level)
    m = whole.createModel()
    fill(m.createFunctionDefinition(), Id="hill", Math="lambda(x, k, x^2/(k^2 + x^2))")
    fill(m.createCompartment(), Id="V", Size=2.0, Constant=True)
    fill(m.createCompartment(), Id="W", Size=0.5, Constant=False)
    for name, room, amount, only in (
        ("A", "V", 6, False),
        ("B", "W", 1, False),
        ("C", "V", 0, True),
    ):
        kind = {"HasOnlySubstanceUnits": only, "BoundaryCondition": False, "Constant": False}
        fill(m.createSpecies(), Id=name, Compartment=room, InitialAmount=amount, **kind)
    for name, value, constant in (("k", 0.3, True), ("t", 0, True), ("sum", 0, False)):
        fill(m.createParameter(), Id=name, Value=value, Constant=constant)
    fill(m.createInitialAssignment(), Symbol="t", Math="A/2 + k")
    fill(m.createInitialAssignment(), Symbol="C", Math="t*B")
    fill(m.createAssignmentRule(), Variable="sum", Math="A + B")
    fill(m.createRateRule(), Variable="W", Math="0.1*sum")
    for name, source, target, law in (("r1", "A", "B", rate), ("r2", "B", "C", "k*hill(B, t)")):
        reaction = fill(m.createReaction(), Id=name, Reversible=False, Fast=False)
        for use, species, count in (
            (reaction.createReactant(), source, 1),
            (reaction.createProduct(), target, 2),
        ):
            fill(use, Species=species, Stoichiometry=count).setConstant(True)
        kinetics = fill(reaction.createKineticLaw(), Math=law)
    create = kinetics.createLocalParameter if level[0] == 3 else kinetics.createParameter
    fill(create(), Id="k", Value=0.7)
    return whole


def against_roadrunner(path, until):
    model, peer = fracepi.load(path), roadrunner.RoadRunner(str(path))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-14
    source = libsbml.readSBMLFromFile(str(path))
    species = list(source.getModel().getListOfSpecies())
    asked = [s.getId() if s.getHasOnlySubstanceUnits() else f"[{s.getId()}]" for s in species]
    right = np.array(peer.simulate(0, until, 101, asked)).T
    run = fracepi.simulate(model, until=until, rtol=1e-10)
    return worst_share(np.array([run[s.getId()] for s in species]) + 1e-300, right + 1e-300)


@pytest.mark.parametrize(
    ("rate", "level"),
    [
        ("k*A", (2, 4)),
        ("piecewise(k*A, time > 2 && time <= 4, 2*k*A, time < 1 || !(time < 4.5), 0)", (3, 1)),
        ("piecewise(k, A >= 2, k*A/2, A < 2)", (3, 1)),
        ("k*A*(log(2, 3) + root(3, A) + sqrt(A) - -tanh(A) + cosh(k) + pi^-2/(2*k))/9", (3, 1)),
        (
            "k*A*(arcsin(k) + arccos(k) + arctan(A) + arcsinh(-A) + sec(k) + arccoth(A + 2))/9",
            (3, 1),
        ),
        (
            "piecewise(sqrt(time - 2), xor(time > 2, time > 4.01, k > 1), ceil(time + 0.01)/9)*A",
            (3, 1),
        ),
    ],
)
def test_every_feature_against_roadrunner(tmp_path, rate, level):
    libsbml.writeSBMLToFile(document(rate, level), str(path := tmp_path / "m.xml"))
    assert against_roadrunner(path, 5) < 1e-6


def test_a_delay_against_its_closed_form():
    whole = libsbml.SBMLDocument(3, 2)
    m = whole.createModel()
    fill(m.createParameter(), Id="y", Value=1, Constant=False)
    fill(m.createRateRule(), Variable="y", Math="-delay(2*y, 1)/2")
    with quietly():
        run = fracepi.simulate(fracepi.loads(libsbml.writeSBMLToString(whole)), at=[1, 2])
    assert run["y"] == pytest.approx([0, -0.5], abs=1e-7)


def with_event(m, trigger="time > 1.01", **sets):
    event = fill(m.createEvent(), Id=f"dose{m.getNumEvents()}", UseValuesFromTriggerTime=True)
    fill(event.createTrigger(), Math=trigger, Persistent=True, InitialValue=True)
    for key, value in (sets or {"A": "A + 1"}).items():
        fill(event.createEventAssignment(), Variable=key, Math=value)
    return event


@pytest.mark.parametrize(
    ("trigger", "sets"),
    [
        ("A < 2", {"A": "A + 1", "C": "A"}),
        ("time >= 2.01 && sum > 1", {"B": "2*B"}),
        ("time > 1.01", {"W": "2*W"}),
    ],
)
def test_events_against_roadrunner(tmp_path, trigger, sets):
    whole = document()
    with_event(whole.getModel(), trigger, **sets)
    libsbml.writeSBMLToFile(whole, str(path := tmp_path / "m.xml"))
    assert against_roadrunner(path, 5) < 1e-6


@pytest.mark.parametrize(
    ("rate", "change", "message"),
    [
        ("k", lambda m: fill(with_event(m).createDelay(), Math="1"), "event 'dose1' with a delay"),
        ("k", lambda m: fill(with_event(m).createPriority(), Math="1"), "with a priority"),
        ("k", lambda m: fill(m.createAlgebraicRule(), Math="A - 1"), "algebraic rule"),
        ("k", lambda m: fill(m.createConstraint(), Math="A > 1"), "constraint"),
        ("k", lambda m: m.getReaction(0).setFast(True), "fast reaction 'r1'"),
        ("k", lambda m: m.getParameter(0).unsetValue(), "'k' without a value"),
        ("k", lambda m: fill(m.getRule(0), Math="sum + 1"), "circular"),
        ("delay(A, B)", None, "delay that changes"),
        ("q*A", None, "undeclared name 'q'"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(rate, change, message):
    whole = document(rate)
    if change:
        change(whole.getModel())
    with pytest.raises(fracepi.InputError, match=message):
        fracepi.loads(libsbml.writeSBMLToString(whole))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html><body/></html>", "not SBML"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><sbml/>', "DOCTYPE"),
        ("<sbml>\n<model>", "model:2: this is not whole XML"),
        ("<sbml>" + "<a>" * 999, "nested"),
        ("<sbml><model/></sbml>", "not valid SBML"),
    ],
)
def test_other_markup_is_refused(text, message):
    with pytest.raises(fracepi.InputError, match=message):
        fracepi.loads(text)


ODD = make(
    {
        "α": "-β*α(t - τ - 0.1)*step(t - 1) + gamma(β)",
        "y": "-min(y, α, 2)/3/β - f(t - τ) + sin(pi*t)",
    },
    {"α": "2*β", "y": 1},
    parameters={"β": 0.7, "τ": 0.5, "beta": 1},
    definitions={"f": "sqrt(abs(y)) - log(1 + α^2)"},
    history={"α": "exp(t)"},
    order={"α": 0.8, "y": "β"},
    span=[1, 3],
    name="<b>&amp; ]]> 模型",
)


PROGRAMME = make(
    {
        "S": "-β*S*I/N - w*S",
        "I": "if(t < 8 and not I > 9e9, 1, 0.5)*β*S*I/N - (u + mod(t, 3)/9)*I",
        "V": "w*S/gamma(g)",
    },
    {"S": "1000 - I", "I": 10, "V": "u(1)"},
    parameters={"β": 0.9, "c": 0.4, "w": 0.01, "g": 2.5},
    definitions={"N": "initial(S + I)"},
    inputs={"u": {"t": [0, 3, 6, 10], "value": [0, 0.1, "c", 0.3], "between": "smooth"}},
    events=[
        {"at": [1.05, 1.55], "every": 2, "until": 5.05, "set": {"S": "0.9*S", "V": "V + 0.1*S"}},
        {"when": "I > 60", "set": {"β": "initial(β)/2"}},
    ],
    span=[0, 10],
    name="programme",
)


def test_a_peer_reads_an_exported_programme_and_so_does_the_conversion(tmp_path):
    PROGRAMME.save(path := tmp_path / "m.xml")
    assert against_roadrunner(path, 10) < 1e-6
    whole = libsbml.readSBMLFromFile(str(path))
    whole.checkConsistency()
    assert whole.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert fracepi.load(path).to_dict()["events"] == PROGRAMME.to_dict()["events"]
    whole.getModel().getEvent(2).getTrigger().setMath(libsbml.parseL3Formula("I > 30"))
    libsbml.writeSBMLToFile(whole, str(path))
    with pytest.warns(fracepi.FracepiWarning, match="changed after"):
        assert against_roadrunner(path, 10) < 1e-6


@pytest.mark.parametrize("ending", ["xml", "toml"])
@pytest.mark.parametrize(
    "model", [*fracepi.models(), ODD, PROGRAMME], ids=[*fracepi.models(), "odd", "programme"]
)
def test_a_round_trip_changes_nothing(tmp_path, model, ending):
    model = model if model is ODD else as_model(model).with_values(order=0.9)
    with quietly():
        model.save(path := tmp_path / f"m.{ending}")
        back = fracepi.load(path)
        there, here = (states(fracepi.simulate(each, rtol=1e-10)) for each in (model, back))
    assert worst_share(here, there) < 1e-8
    for key in ("name", "orders", "parameters", "controls", "infected", "scenarios", "operator"):
        if model.groups and ending == "xml":  # which has a name of its own for each member
            assert letters(getattr(back, key)) == letters(getattr(model, key))
        else:
            assert getattr(back, key) == getattr(model, key)


def letters(value):
    return "".join(filter(str.isalnum, repr(value)))


def test_the_commands_export_convert_and_take_sbml(command):
    assert "other tools will ignore" in command("new", "a.xml", "--from", "two-sex").err
    assert "ignore" not in command("show", "two-sex", "--order", 1, "-o", "b.xml").err
    assert against_roadrunner("b.xml", 50) < 1e-7
    whole = libsbml.readSBMLFromFile("a.xml")
    whole.checkConsistency()
    assert whole.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    Path("b.xml").write_bytes(Path("b.xml").read_text().replace("\n", "\r\n").encode("utf-16"))
    assert command("new", "c.toml", "--from", "b.xml").code == 0
    runs = [command("simulate", x, "--order", 0.8, "--json").json for x in ("c.toml", "two-sex")]
    assert runs[0]["values"]["I_m"] == pytest.approx(runs[1]["values"]["I_m"], rel=1e-6)


@needs_shared
@pytest.mark.parametrize("name", ["perelson-1993.xml", "smith-moore-2004.xml", "*/model_*.xml"])
def test_published_models_against_roadrunner(name):
    with quietly():
        assert against_roadrunner(next(SHARED.glob(name)), 22 if "*" in name else 140) < 1e-6


@needs_shared
def test_rahman_2016_is_reproduced_and_fitted():
    def file(kind):
        return next(SHARED.glob(f"*/{kind}_*"))

    values = pd.read_csv(file("parameters"), sep="\t", index_col=0)
    model = fracepi.load(file("model")).with_values(values["nominalValue"].to_dict())
    right = pd.read_csv(file("simulatedData"), sep="\t")
    run = fracepi.simulate(model, at=right["time"])
    assert run["prevalence"] == pytest.approx(right["simulation"].to_numpy(), rel=1e-5)
    free = {name: (row.lowerBound, row.upperBound) for name, row in values.iterrows()}
    with quietly():
        data = fracepi.read_data(file("measurementData"), time="time", value="measurement")
        fit = fracepi.fit(model, data, "prevalence", free, intervals="none")
    assert ((run["prevalence"] - data.value) ** 2).sum() == pytest.approx(0.035807, rel=1e-4)
    assert fit.rss <= 0.035807
