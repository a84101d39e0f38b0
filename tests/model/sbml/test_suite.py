"""The semantic cases of the SBML Test Suite, each at its own tolerance."""

import csv
import os
import tarfile
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
import pytest
from helpers import quietly

import fracepi

ARCHIVES = sorted(Path(os.environ.get("FRACEPI_SBML", "none")).glob("test-suite*.tar.xz"))
LEAST_SHARE = 0.63  # of the cases, that must pass


def column(name, settings, document, run):
    """A variable as the settings ask for it: a species as an amount or as a concentration."""

    def value(key):
        for known in (key, key + "_"):  # `t` and the names of functions get an underscore
            if known in run:
                return run[known]
            if known in run.model.parameters:
                return np.full(len(run.t), run.model.parameters[known])
        # What no equation uses is left out by the conversion, so take it from the file.
        element = model.getElementBySId(key)
        if model.getInitialAssignment(key) or model.getRule(key):
            raise LookupError(f"'{key}' is lost")
        size = element.getSize() if hasattr(element, "getSize") else element.getStoichiometry()
        return np.full(len(run.t), size)

    model = document.getModel()
    if (species := model.getSpecies(name)) is None:
        return value(name)
    room = model.getCompartment(species.getCompartment())
    if room.getSpatialDimensionsAsDouble() == 0:
        return value(name)
    if species.getHasOnlySubstanceUnits():
        return (
            value(name) / value(room.getId()) if name in settings["concentration"] else value(name)
        )
    return value(name) * value(room.getId()) if name in settings["amount"] else value(name)


def check(path):
    """The verdict, and the reason for it."""
    folder = path.parent
    lines = (folder / f"{folder.name}-settings.txt").read_text().splitlines()
    pairs = (line.split(":", 1) for line in lines if ":" in line)
    settings = {key: text.replace(",", " ").split() for key, text in pairs}
    model = fracepi.load(path)
    if not settings.get("duration"):
        return "wrong", "loads, but is no time course"
    (start,), (duration,), (steps,), (absolute,), (relative,) = (
        map(float, settings[key]) for key in ("start", "duration", "steps", "absolute", "relative")
    )
    run = fracepi.simulate(model, start=0, at=np.linspace(start, start + duration, int(steps) + 1))
    with (folder / f"{folder.name}-results.csv").open() as file:
        table = np.array([row for row in csv.reader(file) if row][1:], dtype=float)
    document = libsbml.readSBMLFromFile(str(path))
    for name, expected in zip(settings["variables"], table.T[1:], strict=True):
        found = column(name, settings, document, run)
        close = np.isclose(found, expected, rtol=relative, atol=absolute, equal_nan=True)
        if not close.all():
            k = int(np.argmin(close))
            told = f" (warned: {run.warnings[0]})" if run.warnings else ""
            return "wrong", f"{name}({run.t[k]:g}) = {found[k]:.8g}, not {expected[k]:.8g}{told}"
    return "pass", ""


@pytest.mark.skipif(not ARCHIVES, reason="FRACEPI_SBML names no folder with the test suite")
def test_no_case_is_wrong(tmp_path):
    for archive in ARCHIVES:
        with tarfile.open(archive) as file:
            file.extractall(tmp_path, filter="data")
    verdicts = {}
    for case in sorted(tmp_path.glob("semantic/[0-9]*")):
        try:
            with quietly():
                verdicts[case.name] = check(max(case.glob("*-sbml-l?v?.xml")))
        except fracepi.InputError:
            verdicts[case.name] = "refused", ""
    assert {case: why for case, (verdict, why) in verdicts.items() if verdict == "wrong"} == {}
    assert Counter(verdict for verdict, _ in verdicts.values())["pass"] >= LEAST_SHARE * len(
        verdicts
    )
