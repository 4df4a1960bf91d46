"""From paired differences to a gain, its interval and a verdict."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ibm import Floats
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


def gain_of(differences: Floats, runs_of_a_draw: int, is_skewed: bool = False) -> Gain:
    """With no draws, Student's 95 % interval of the mean.

    With draws it also holds the spread of the true gain from draw to draw: the variance between draws, less
    what chance gives within them. A mean that is clear, in an interval that is not, holds only on average.
    """
    by_draw = differences.reshape(-1, runs_of_a_draw or 1)
    by_draw = by_draw[np.isfinite(by_draw).all(axis=1)]
    if len(by_draw) < 2:
        return Gain(np.nan, np.nan, np.nan, NOTHING)
    means, draws = by_draw.mean(axis=1), len(by_draw)
    mean, variance = float(means.mean()), means.var(ddof=1)
    real = max(variance - by_draw.var(axis=1, ddof=1).mean() / runs_of_a_draw, 0) if runs_of_a_draw else 0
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
