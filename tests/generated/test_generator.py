"""The generator, and the re-expressions of its models."""

from random import Random

import numpy as np
import pytest

import fracepi
from generated.description import NAME
from generated.features import AUTONOMOUS, WEIGHTS
from generated.generator import random_model
from generated.reexpression import random_reexpressions
from generated.reference import largest_values, reference_solution


@pytest.fixture(scope="module")
def models():
    return [random_model(seed) for seed in range(400)]


def test_a_seed_gives_one_model(models):
    assert random_model(17) == models[17]
    assert len({model.to_toml() for model in models}) == len(models)


def test_every_feature_turns_up(models):
    tags = {tag for model in models for tag in model.tags}
    for feature, values in WEIGHTS.items():
        present = [value for value in values if value]
        assert sum(tag.split(":")[0] == feature for tag in tags) >= len(present), feature


def test_orders(models):
    assert 0.33 < np.mean([model.is_order_one for model in models]) < 0.47
    assert min(min(model.orders) for model in models) == 0.3


def test_files_load(models):
    for description in models[:100]:
        model = fracepi.loads(description.to_toml())
        assert tuple(model.states) == description.states


def test_a_subset_can_be_asked_for():
    for seed in range(30):
        model = random_model(seed, family=["SIR", "stages"], delay=None, **AUTONOMOUS)
        texts = " ".join([*model.equations.values(), *model.definitions.values()])
        assert not {"t", "step"}.intersection(NAME.findall(texts))
        assert model.tags & {"family:SIR", "family:stages"}


def test_an_unknown_feature_is_refused():
    with pytest.raises(ValueError, match="family"):
        random_model(0, family="SRI")


@pytest.mark.parametrize("seed", range(12))
def test_reexpressions_have_their_known_effect(seed):
    description = random_model(seed, order="one", long=False, delay=None)
    times = np.linspace(*description.span, 5)
    first = reference_solution(description, times).values
    sizes = largest_values(description, first)
    for change in random_reexpressions(description, Random(seed)):
        values = reference_solution(change.description, change.time(times)).values
        rows = dict(zip(change.description.states, values, strict=True))
        found = [rows[change.name(state)] / change.factor(state) for state in description.states]
        assert (np.abs(found - first) < 1e-7 * sizes).all(), change.label
