import numpy as np
import pytest

import fracepi
from fracepi.inner import inner
from fracepi.model.expressions.graph import Evaluator
from fracepi.model.expressions.layers import Layers


@pytest.mark.parametrize("shape", [(), (3,), (2, 3)])
def test_layers_give_what_single_steps_give(shape):
    model = fracepi.load("two-sex")
    system, random = inner(model).system, np.random.default_rng(0)
    leaves = {node: random.uniform(1, 9, shape) for node in system.state_nodes}
    evaluator = Evaluator(system.graph, system.rates)
    one_by_one = np.stack(evaluator(inner(model).numbers.inputs, leaves), axis=-1)
    assert (Layers(evaluator)(inner(model).numbers.inputs, leaves, shape) == one_by_one).all()
