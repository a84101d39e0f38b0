"""Short ways to write a model, and independent answers."""

import json
import re
import warnings
from contextlib import contextmanager

import numpy as np
from pymittagleffler import mittag_leffler

import fracepi
from fracepi.model.loading import read_model_text


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def model_text(equations, initial, **keys):
    keys |= {"equations": equations, "initial": initial}
    return "".join(f"{key} = {toml(value)}\n" for key, value in keys.items())


def make(equations, initial, **keys):
    return fracepi.loads(model_text(equations, initial, **keys))


def changed(name, scenario=None, **keys):
    """A bundled model with other top-level keys."""
    text = read_model_text(name)
    for key, value in keys.items():
        text = f"{key} = {toml(value)}\n" + re.sub(rf"(?m)^{key} = .*\n", "", text)
    return fracepi.loads(text, scenario)


def ml(z, a, b=1.0):
    """The Mittag-Leffler function of real arguments."""
    found = np.real(mittag_leffler(np.asarray(z, dtype=float), float(a), float(b)))
    return np.reshape(found, np.shape(z))  # with an older NumPy, one argument gives a number


def states(run):
    return np.array([run[name] for name in run.model.states])


def ends(sweep):
    """The last value of each run's one output."""
    return [float(values[-1]) for run in sweep.runs for values in run.values.values()]


def worst_share(found, right):
    """The largest error, relative to each state's largest value."""
    found, right = np.atleast_2d(found), np.atleast_2d(right)
    return (np.abs(found - right).max(axis=1) / np.abs(right).max(axis=1)).max()


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fracepi.FracepiWarning)
        yield


def unwarned(study, *given, **options):
    with quietly():
        return study(*given, **options)


def analyzed(model, **options):
    with quietly():
        return fracepi.analyze(model, **options)


def formula_value(text, values):
    """What a formula comes to, read as a model file would read it."""
    model = make({"_y": "0"}, {"_y": text}, parameters=dict(values))
    return model.initial["_y"]
