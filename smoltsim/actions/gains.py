"""From paired differences to a gain, its interval and a verdict."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ibm import Floats, Indexes
from smoltsim.core.intervals import CHANCE, central_range, half_width

GAIN, HARM, NOTHING = "gain", "harm", "no detectable effect"
MOSTLY_GAIN, MOSTLY_HARM = "gain on average", "harm on average"
TOO_FEW = "too few fish to tell"
GAINS, HARMS = (GAIN, MOSTLY_GAIN), (HARM, MOSTLY_HARM)
FEWEST_FOR_SKEW = 5  # draws: on the log scale, Student's range of fewer reaches trillions of fish


class Gain(NamedTuple):
    mean: float
    low: float
    high: float
    verdict: str


def by_draw(values: Floats, draw: Indexes) -> Floats:
    return np.bincount(draw, values) / np.bincount(draw)


def gain_of(differences: Floats, draw: Indexes | None = None, is_skewed: bool = False) -> Gain:
    """With no `draw` for each run, Student's 95 % interval of the mean.

    With draws it also holds the spread of the true gain from draw to draw: the variance between draws, less
    what chance gives within those that were run twice. A mean that is clear, in an interval that is not,
    holds only on average.
    """
    own = np.arange(len(differences)) if draw is None else draw
    known = np.isfinite(by_draw(differences, own))[own]
    differences = differences[known]
    _, own, runs = np.unique(own[known], return_inverse=True, return_counts=True)
    if (draws := len(runs)) < 2:
        return Gain(np.nan, np.nan, np.nan, NOTHING)
    means, repeats = by_draw(differences, own), len(differences) - draws
    mean, variance = float(means.mean()), means.var(ddof=1)
    chance = ((differences - means[own]) ** 2).sum() / max(repeats, 1) * np.mean(1 / runs)
    if 0 < repeats < draws:  # a few may overstate chance, so it is taken at one standard error less
        chance /= 1 + np.sqrt(2 / repeats)
    real = 0 if draw is None else max(variance - chance, 0)
    of_mean, half = (float(half_width(np.sqrt(variance + draws * more), draws, CHANCE)) for more in (0, real))
    below = above = half
    if is_skewed and real:
        # The draws' own gains, drawn in towards their mean until chance's part of their spread is gone.
        low, high = _range_of(mean + (means - mean) * np.sqrt(real / variance))
        by_chance = of_mean * np.sqrt(1 - real / variance)
        below, above = (float(np.hypot(each, by_chance)) for each in (mean - low, high - mean))
    # Sums of fractional fish may differ in their last bits.
    size = round(abs(mean), 6)
    is_open = size <= (below if mean > 0 else above)
    verdict = (GAINS if mean > 0 else HARMS)[is_open] if size > of_mean else NOTHING
    return Gain(mean, mean - below, mean + above, verdict)


def _range_of(gains: Floats) -> tuple[float, float]:
    """On the log scale, if all have one sign and are more nearly normal there."""
    sign = np.sign(gains[0])
    may_be_skewed = len(gains) >= FEWEST_FOR_SKEW and (sign * gains > 0).all()
    if may_be_skewed and (logs := np.log(sign * gains)).std() * np.exp(logs.mean()) < gains.std():
        low, high = sorted(sign * np.exp(central_range(logs)))
        return low, high
    return central_range(gains)
