"""A quick sample of what `make stress STRESS="--study analyze"` runs by the thousand."""

import pytest

from generated.analysis_checks import check_analysis_seed
from generated.verdict import NO_REFERENCE, RIGHT


@pytest.mark.parametrize("seed", range(25))
def test_analysis_of_a_random_model(seed):
    verdict = check_analysis_seed(seed)
    advice = f'{verdict.worst}; see make stress STRESS="--study analyze --seed {seed}"'
    assert verdict.outcome in (RIGHT, NO_REFERENCE), advice
    assert verdict.has_r0 or not verdict.should_get_r0, advice
    if verdict.outcome == NO_REFERENCE:
        pytest.skip("no statement could be judged")
