import numpy as np
import pytest

from smoltsim.core.intervals import central_ranges
from smoltsim.study.deviates import BALANCED, deviates
from smoltsim.study.load import BALANCED_REPLICATES


def drawn(seed, count, keys=BALANCED):
    return np.array(list(deviates(keys, seed, 0, count).values()))


@pytest.mark.parametrize("count", [44, 60, 61])
def test_enough_draws_have_the_true_means_variances_and_no_correlation(count):
    draws = drawn(1, count)
    assert draws.mean(axis=1) == pytest.approx(0, abs=1e-9)
    assert draws @ draws.T / count == pytest.approx(np.eye(len(BALANCED)), abs=0.06)
    assert draws[:, :16].sum(axis=1) == pytest.approx(0, abs=1e-9)  # those that are looked at closely


@pytest.mark.parametrize("count", [1, 5, 60])
def test_a_constants_draws_do_not_depend_on_which_others_are_drawn(count):
    keys = [BALANCED[3], "predators.pikeminnow.attack_m2_day"]
    assert (drawn(1, count, [*BALANCED, keys[1]])[[3, -1]] == drawn(1, count, keys)).all()


def test_the_far_end_of_a_skewed_effect_is_steady_from_seed_to_seed():
    """Like the bass's effect on the Snoqualmie. Its log is normal, so its true range is known."""
    slopes, chance, random = np.array([0.52, 0.48, 0.29, -0.25, -0.17, 0.14]), 0.15, np.random.default_rng(1)
    logs = np.array([slopes @ drawn(seed, BALANCED_REPLICATES)[:6] for seed in range(100)]).T
    low, high = central_ranges(np.exp(logs + chance * random.standard_normal(logs.shape)))
    true_high = np.exp(1.96 * np.hypot(np.linalg.norm(slopes), chance))
    assert high.std() / true_high < 0.1  # the quantile of as many independent draws has 0.25
    assert (low.mean() * true_high, high.mean() / true_high) == pytest.approx((1, 1), abs=0.12)
