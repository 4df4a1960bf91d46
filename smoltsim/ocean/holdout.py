"""Does temperature help to predict where later broods are caught?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from smoltsim.ocean import model
from smoltsim.ocean.design import Design, Layout, recovery_times, release_broods

RESAMPLES = 2000


@dataclass(frozen=True)
class Holdout:
    """A score is the mean log share that the model gave to the cell in which a tag was found."""

    first_brood: int
    last_brood: int
    releases: int
    recoveries: int
    with_temperature: float
    without_temperature: float
    even_spread: float  # every region alike
    standard_error: float  # of with less without, resampling years
    converged: bool

    @property
    def gain(self) -> float:
        return self.with_temperature - self.without_temperature

    def verdict(self) -> str:
        outcome = "Temperature did not clearly improve the prediction of where later broods were caught"
        if not self.converged:
            outcome = "One of the two test fits did not converge, so their comparison is unreliable"
        elif abs(self.gain) > 2 * self.standard_error:
            way = "better" if self.gain > 0 else "worse"
            outcome = f"Temperature made the prediction of where later broods were caught {way}"
        return (
            f"{outcome}: held-out broods {self.first_brood}–{self.last_brood} score "
            f"{self.with_temperature:.4f} with it and {self.without_temperature:.4f} without (higher is "
            f"better; difference {self.gain:+.4f}, standard error {self.standard_error:.4f})."
        )


def trust(test: Holdout | None) -> float:
    """The chance that temperature helps to predict later broods, and even odds where nothing says it does.

    It goes no lower, because a few years in which the term did harm do not show that there is no response.
    """
    if test is None or not (test.converged and test.standard_error > 0):
        return 0.5
    return max(0.5, float(ndtr(test.gain / test.standard_error)))


def response_factors(test: Holdout | None, draws: int) -> np.ndarray:
    """By draw, how much of the fitted response is real: the mean and variance of a bet on it at those odds.

    A term that gains nothing is half signal and half noise, which is a factor of 0.5 with an sd of 0.5.
    """
    chance = trust(test)
    normal = np.random.default_rng(1).permutation(ndtri((np.arange(draws) + 0.5) / draws))
    return chance + np.sqrt(chance * (1 - chance)) * normal


def without_temperature(design: Design) -> Design:
    return design._replace(anomaly_c=np.zeros_like(design.anomaly_c))


def scored_rows(training: Design) -> np.ndarray:
    """Of each recovery: held out, and in a cell of known effort."""
    known = _known_effort(training)[recovery_times(training), training.recovery_fishery]
    return known & (training.included[training.recovery_release] == 0)


def log_shares(p: model.Parameters, training: Design) -> np.ndarray:
    """For each scored recovery, its cell's share of the tags expected of that release and step. N cancels."""
    rows, rate = scored_rows(training), model.rates(p, training)
    cohort, step = training.release_cohort[training.recovery_release[rows]], training.recovery_step[rows]
    expected = rate.exposure[cohort, step][:, training.fishery_region]
    expected *= model.finding(training, rate)[training.cohort_brood[cohort], step]
    expected *= _known_effort(training)[recovery_times(training)[rows]]
    return np.log(expected[np.arange(len(step)), training.recovery_fishery[rows]] / expected.sum(axis=1))


def score(
    training: Design, broods: list[int], warm: np.ndarray, plain: np.ndarray, converged: bool
) -> Holdout:
    """From the modes of the training broods: `warm` with the temperature term, `plain` without."""
    layout, rows, flat = Layout(training), scored_rows(training), without_temperature(training)
    p = layout.unpack(plain)
    even = p | {name: np.zeros_like(p[name]) for name in ("w_cool", "w_warm", "xi_free")}
    shares = [log_shares(layout.unpack(warm), training), log_shares(p, flat), log_shares(even, flat)]
    time = recovery_times(training)[rows]
    tags = training.sampled[time, training.recovery_fishery[rows]] * training.recovery_catch[rows]

    _, year = np.unique(time // 4, return_inverse=True)
    gained, weight = np.bincount(year, tags * (shares[0] - shares[1])), np.bincount(year, tags)
    picked = np.random.default_rng(0).integers(len(weight), size=(RESAMPLES, len(weight)))
    error = np.std(gained[picked].sum(axis=1) / weight[picked].sum(axis=1)) if len(weight) > 1 else np.nan

    brood = np.array(broods)[release_broods(training)[training.included == 0]]
    first, second, third = (float(np.average(share, weights=tags)) for share in shares)
    span = int(brood.min()), int(brood.max())
    return Holdout(*span, len(brood), int(rows.sum()), first, second, third, float(error), converged)


def _known_effort(design: Design) -> np.ndarray:
    return (design.effort @ design.fleet_gear)[:, design.fishery_region, design.fishery_gear] > 0
