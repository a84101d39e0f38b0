"""A quick sample of what `make stress` runs by the thousand."""

import pytest

from generated.checks import check_seed
from generated.verdict import NO_REFERENCE, RIGHT, WARNED


@pytest.mark.parametrize("seed", range(30))
def test_random_model(seed):
    verdict = check_seed(seed)
    advice = f'{verdict.worst}; see make stress STRESS="--seed {seed}"'
    assert verdict.outcome in (RIGHT, NO_REFERENCE, WARNED), advice
    if verdict.outcome == NO_REFERENCE:
        pytest.skip(f"nothing disagreed, but there is no reference: {verdict.reference_note}")
