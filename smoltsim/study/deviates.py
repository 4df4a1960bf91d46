"""The draws of the uncertain constants, in standard deviations from their central values."""

from __future__ import annotations

from collections.abc import Collection
from statistics import NormalDist

import numpy as np

from ibm import ROLES, UNCERTAIN_WINDOWS, Floats, parameters_of

FARTHEST = 2.6
# Each keeps its column whatever else a study draws, so that a scenario is the same alone.
BALANCED = [
    *(
        f"{role}.{name}"
        for role in ROLES
        for name, each in parameters_of(role, "standard").items()
        if each.uncertain
    ),
    *dict.fromkeys(f"salmon.{name}" for names in UNCERTAIN_WINDOWS.values() for name in names),
]


def deviates(keys: Collection[str], seed: int, first: int, count: int) -> dict[str, Floats]:
    """Each constant takes the middles of `count` equally likely parts, so one replicate alone is central.

    Enough replicates come in opposite pairs, with no correlation between constants. Whatever is a weighted
    sum of those then has its true mean and spread, and no skew, from every seed.
    """
    middles = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count if keys else 0)])
    if len(middles) > 1:  # a few middles spread too little, and would understate the mean of a skewed answer
        middles /= middles.std()
    pairs, columns = count // 2, {}
    if keys and pairs > len(BALANCED):
        halves = _uncorrelated(middles[-pairs:], np.random.default_rng([seed, first]))
        paired = np.stack([halves, -halves], axis=1).reshape(2 * pairs, -1)
        columns = dict(zip(BALANCED, np.pad(paired, ((0, count % 2), (0, 0))).T, strict=True))
    for key in set(keys) - set(columns):
        columns[key] = middles[np.random.default_rng([seed, first, *key.encode()]).permutation(count)]
    return {key: columns[key].clip(-FARTHEST, FARTHEST).round(6) for key in keys}


def _uncorrelated(sizes: Floats, random: np.random.Generator) -> Floats:
    """Pair × constant. By turns, the columns are made orthogonal, and given these sizes again."""
    draws = random.standard_normal((len(sizes), len(BALANCED)))
    for _ in range(8):
        left, _, right = np.linalg.svd(
            np.sign(draws) * sizes[np.abs(draws).argsort(axis=0).argsort(axis=0)], False
        )
        draws = left @ right
    return draws * np.sqrt(len(sizes))
