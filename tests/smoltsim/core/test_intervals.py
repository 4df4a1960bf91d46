import numpy as np
import pytest
from scipy import stats

import smoltsim
from smoltsim.core.intervals import (
    CHANCE,
    Running,
    central_range,
    central_ranges,
    count_interval,
    loss_ranges,
)


@pytest.mark.parametrize("count", [10, 30, 100, 1000])
@pytest.mark.parametrize("truth", [stats.norm(), stats.lognorm(0.5), stats.lognorm(1.2), stats.t(4)])
def test_a_range_holds_95_per_cent_of_further_draws(truth, count):
    draws = truth.rvs((count, 500), random_state=count)
    low, high = central_ranges(draws)
    assert np.mean(truth.cdf(high) - truth.cdf(low)) == pytest.approx(
        0.95, abs=0.045 if count == 10 else 0.02
    )
    assert np.allclose(central_ranges(7 - 3 * draws), (7 - 3 * high, 7 - 3 * low))


@pytest.mark.parametrize("count", [20, 100, 1000])
def test_the_range_of_an_even_guess_is_at_most_a_fifth_too_wide(count):
    low, high = central_ranges(np.random.default_rng(1).random((count, 500)))
    assert 0.94 < np.median(high - low) < 0.95 * 1.2


@pytest.mark.parametrize("ones", [6, 30, 54])
def test_the_range_of_two_outcomes_is_from_one_to_the_other(ones):
    assert central_range(1.0 * (np.arange(60) < ones)) == pytest.approx((0, 1), abs=0.05)


def test_the_range_of_skewed_counts_misses_as_often_below_as_above():
    fish = np.random.default_rng(1).lognormal(12, 0.7, (4000, 21))
    _, low, high = np.array(
        [count_interval(each[:20], "chance and calibrated parameters") for each in fish]
    ).T
    assert (fish[:, 20] < low).mean() == pytest.approx(0.025, abs=0.008)
    assert (fish[:, 20] > high).mean() == pytest.approx(0.025, abs=0.008)


@pytest.mark.parametrize("replicates", [20, 100])
def test_the_range_of_a_skewed_loss_holds_95_per_cent_of_further_draws(replicates):
    losses = np.random.default_rng(1).lognormal(5, 1.2, (replicates + 1, 4000))
    low, high = loss_ranges(losses[1:])
    assert (losses[0] < low).mean() == pytest.approx(0.025, abs=0.012)
    assert (losses[0] > high).mean() == pytest.approx(0.025, abs=0.012)


def test_the_interval_of_a_rare_loss_holds_its_true_mean():
    random, running = np.random.default_rng(1), Running()
    for _ in range(20):  # one replicate in ten loses anything, up to an agent of 1,000 fish
        running.add((random.random(4000) < 0.1) * random.uniform(0, 1000, 4000))
    assert (abs(running.mean - 50) <= running.half_width(CHANCE)).mean() < 0.8
    assert (abs(running.mean - 50) <= running.half_width(CHANCE, 1000)).mean() > 0.95


def test_only_reaches_near_hunting_bass_are_allowed_an_unseen_loss(study):
    def high(**changes):
        changes = {"rules": "paper"} | {f"bass.{key}": each for key, each in changes.items()}
        results = smoltsim.run(study, changes=changes, scenarios="Predator", workers=1)
        return results.hotspots.set_index("reach_id").eaten_high

    by_reach = high(sites=[2])
    assert by_reach[[1, 2, 3, 4]].min() >= 1000 / 4  # an agent in four replicates
    assert not by_reach[[5, 6, 7]].any()
    assert not high(attack_max=0).any()
