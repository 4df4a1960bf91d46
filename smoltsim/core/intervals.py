"""95 % intervals from replicates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CHANCE, CONSTANTS = "chance", "uncertain constants"


def half_width(deviation: Any, replicates: int, covers: str) -> Any:
    """Half the width of a 95 % interval around the replicates' mean.

    For chance alone it is Student's interval of that mean, which more replicates make narrower. They cannot
    make calibrated parameters surer, so with those it is the range that holds 95 % of the replicates.
    """
    if replicates < 2:
        return deviation * np.nan
    from scipy.special import stdtrit

    return stdtrit(replicates - 1, 0.975) * deviation * np.sqrt(1 / replicates + (covers != CHANCE))


def central_ranges(values: Floats) -> tuple[Floats, Floats]:
    """Along the first axis: the range that holds 95 % of further draws, however skewed they are.

    The last few draws alone would make its ends jump from seed to seed. So each is read off a line through
    that side's draws on probability paper, which is bent to their skew. Few draws get Student's wider range.
    """
    from scipy.special import ndtri, stdtrit

    count, in_order = len(values), np.sort(values, axis=0).reshape(len(values), -1)
    ends, varies = in_order[[0, -1]].astype(float), in_order[-1] != in_order[0]
    draws, rank = in_order[:, varies], np.arange(count)[:, None]
    score, sigma = ndtri((rank + 0.625) / (count + 0.25)), _lognormal_sigma(draws)
    end_score, width = stdtrit(count - 1, 0.975) * np.sqrt(1 + 1 / count), min(1, (100 / count) ** (1 / 3))
    beyond = round(0.025 * count + 1.645 * np.sqrt(0.025 * 0.975 * count))  # at most, 19 times in 20
    for row, side in enumerate((-1, 1)):
        weight = np.exp(-(((score - side * 1.96) / width) ** 2) / 2 - 2 * width**2 * sigma * score)
        weight /= weight.sum(axis=0)
        x = np.expm1(sigma * (score - side * end_score))
        mean_x = (weight * x).sum(axis=0)
        slope = (weight * (x - mean_x) * draws).sum(axis=0) / (weight * (x - mean_x) ** 2).sum(axis=0)
        end = (weight * draws).sum(axis=0) - slope * mean_x
        if count >= 20:  # enough to show where no line fits: a rare event, or a choice between two years
            last, inner = draws[::-side][[0, beyond]]
            end = np.clip(end, *np.sort([inner, 2 * last - inner], axis=0))
        ends[row, varies] = end
    low, high = ends.reshape(2, *np.shape(values)[1:])
    return low, high


def _lognormal_sigma(in_order: Floats) -> Floats:
    """Of a shifted lognormal with each column's L-skewness; below 0 for a long lower tail, and never 0."""
    count = len(in_order)
    share, centred = (np.arange(count)[:, None] + 0.5) / count, in_order - in_order[0]
    centred = centred - centred.mean(axis=0)
    skew = ((6 * share**2 - 6 * share + 1) * centred).sum(axis=0) / ((2 * share - 1) * centred).sum(axis=0)
    sigma = (2.05 * skew + 0.6 * skew**3) * count**2 / (count**2 + 50)  # a handful say little of their skew
    return np.where(np.abs(sigma) < 1e-9, 1e-9, sigma)


def central_range(values: Floats) -> tuple[float, float]:
    low, high = central_ranges(values)
    return float(low), float(high)


def loss_ranges(losses: Floats) -> tuple[Floats, Floats]:
    """As `central_ranges`, found on the scale of the cube root: losses are skewed, and may be 0."""
    low, high = central_ranges(np.cbrt(losses.astype(float)))
    return np.maximum(low, 0) ** 3, high**3


def interval(values: Floats, covers: str) -> tuple[float, float, float]:
    """The mean, low and high of those values that exist."""
    values = values[np.isfinite(values)]
    if not len(values):
        return np.nan, np.nan, np.nan
    mean = float(values.mean())
    if CONSTANTS in covers and len(values) > 1:
        return mean, *central_range(values)
    half = float(half_width(values.std(ddof=1) if len(values) > 1 else 0.0, len(values), covers))
    return mean, mean - half, mean + half


def count_interval(fish: Floats, covers: str) -> tuple[float, float, float]:
    """As `interval`. Drawn inputs skew counts, so their range is found on the log scale, if none is 0."""
    fish = fish[np.isfinite(fish)]
    if covers == CHANCE or not len(fish) or fish.min() <= 0:
        return interval(fish, covers)
    _, low, high = np.exp(interval(np.log(fish), covers))
    return float(fish.mean()), float(low), float(high)


def percent_interval(values: Floats, reference: Floats, covers: str) -> tuple[float, float, float]:
    """The mean's change from the reference's, in per cent, with an interval for pairs.

    That is the delta method's or, where constants are drawn, the range of the replicates' own changes.
    """
    paired = np.isfinite(values - reference)
    values, reference = values[paired], reference[paired]
    if not reference.any():
        return np.nan, np.nan, np.nan
    ratio = values.mean() / reference.mean()
    if CONSTANTS in covers and (reference != 0).sum() > 1:
        low, high = central_range(values[reference != 0] / reference[reference != 0])
        return 100 * (ratio - 1), 100 * (max(low, 0) - 1), 100 * (high - 1)
    _, _, half = interval((values - ratio * reference) / reference.mean(), covers)
    change = 100 * (ratio - 1)
    return change, float(np.maximum(change - 100 * half, -100)), change + 100 * half


@dataclass
class Running:
    """A mean and a standard deviation, kept up as replicates come in, by Welford's method."""

    count: int = 0
    mean: Any = 0.0
    _squares: Any = 0.0

    def add(self, values: Floats) -> None:
        self.count += 1
        change = values - self.mean
        self.mean = self.mean + change / self.count
        self._squares = self._squares + change * (values - self.mean)

    def half_width(self, covers: str, unseen: Any = 0.0) -> Any:
        """`unseen` is the size of one rare event, which all of the replicates may have missed."""
        seen = half_width(np.sqrt(self._squares / max(self.count - 1, 1)), self.count, covers)
        return np.hypot(seen, unseen / self.count)
