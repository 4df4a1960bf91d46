"""Who is nearby: a fish feels the others with a weight that fades along the river.

That weight is averaged along both fishes' reaches, so the cutting of the map matters little. Its own agent is
left out, so the number of fish that an agent stands for matters little either.
"""

import numpy as np

from ibm.engine.arrays import PER_GRAM, Crowd, Record
from ibm.engine.compiling import formula, kernel
from ibm.engine.declaration import OURS, Parameter
from ibm.engine.fastmath import at_least
from ibm.model import Array, Floats, Reaches, Species

# fmt: off
PARAMETERS = (
    Parameter("capacity_fish_m2", "fish/m²", 1, None, 0.0001, 1000, "density that counts as full", OURS),
    Parameter("neighbourhood_km", "km", 2, None, 0.01, 1000, "distance over which density is felt", OURS),
)
# fmt: on

ALL_USABLE_M = 2.0
FISH, GRAMS, PREY = range(3)  # the rows of the crowd's sums; the last is the first of several
USABLE, WETTED = range(2)


def usable_width_m(w: Floats) -> Floats:
    """Young salmon keep to the margins: all of a 2 m brook is usable, and a fifth of a 50 m river."""
    return np.minimum(w, np.sqrt(ALL_USABLE_M * w))


def usable_area_m2(reaches: Reaches, salmon: Species) -> Floats:
    factor = 1.0 if salmon.area_factor is None else salmon.area_factor
    return usable_width_m(reaches.width_m) * reaches.length_km * 1000.0 * factor


@kernel
def count_salmon(school: Record, sums: Array) -> None:
    for i in range(school.living):
        sums[FISH, school.patch[i]] += np.int64(school.fish[i] * PER_GRAM)
        sums[GRAMS, school.patch[i]] += np.int64(school.fish[i] * school.mass_g[i] * PER_GRAM + 0.5)


@kernel
def collect(sums: Array, per: float, totals: Array, species: Record) -> None:
    """Add up the lanes' sums in a species' patches, and clear them."""
    first, end, each = species.first_patch, species.end_patch, 1.0 / per
    for row in range(len(totals)):
        total, first_lane = totals[row][first:end], sums[0, row][first:end]
        for lane in range(1, len(sums)):
            own = sums[lane, row][first:end]
            for patch in range(len(own)):
                first_lane[patch] += own[patch]
                own[patch] = 0
        for patch in range(len(total)):
            total[patch], first_lane[patch] = first_lane[patch] * each, 0


def mean_weights(x: Floats) -> tuple[Floats, Floats, Floats]:
    """exp(-distance), in reaches x neighbourhoods long: within each, to an end, and from end to end."""
    to_end = -np.expm1(-x) / x
    return np.where(x < 1e-5, 1 - x / 3, 2 * (1 - to_end) / x), to_end, np.exp(-x)


@kernel
def spread(values: Array, species: Record, crowd: Crowd) -> None:
    """Replace each value of each row by the weighted sum of all."""
    if len(values) == 2:  # told the usual numbers of rows, the compiler does without the inner loops
        _spread(values, 2, species, crowd)
    elif len(values) == 3:
        _spread(values, 3, species, crowd)
    else:
        _spread(values, len(values), species, crowd)


@formula
def _spread(values: Array, rows: int, species: Record, crowd: Crowd) -> None:
    """First those upstream, then the others."""
    upward, above, around = (
        crowd.upward[species.first_patch : species.end_patch],
        crowd.at_top[0],
        crowd.at_top[1],
    )
    above[species.first_patch : species.end_patch] = 0.0
    for k in range(len(upward)):
        patch = upward[np.uint32(len(upward) - 1 - k)]
        below, to_end, through = crowd.below[patch], crowd.to_end[patch], crowd.through[patch]
        for row in range(rows if below != patch else 0):
            above[below, row] += to_end * values[row, patch] + through * above[patch, row]
    for patch in upward:
        below, to_end, through = crowd.below[patch], crowd.to_end[patch], crowd.through[patch]
        for row in range(rows):
            own, upstream = values[row, patch], above[patch, row]
            rest = around[below, row] - (to_end * own + through * upstream) if below != patch else 0.0
            around[patch, row] = upstream + to_end * own + through * rest
            values[row, patch] = crowd.within[patch] * own + to_end * (upstream + rest)


@formula
def others(crowd: Crowd, row: int, patch: int, own: float) -> float:
    """The FISH, GRAMS or PREY of other agents nearby."""
    return at_least(crowd.near[row, patch] - crowd.within[patch] * own, 0.0)


@formula
def others_per_m2(crowd: Crowd, row: int, patch: int, own: float) -> float:
    return others(crowd, row, patch, own) / crowd.near_m2[USABLE, patch]


@kernel
def feel_the_crowd(school: Record, species: Record, crowd: Crowd, bench: Record) -> None:
    """The other fish nearby: their density as a share of capacity, and their grams per m²."""
    per_capacity = 1.0 / species.capacity_fish_m2
    for i in range(school.living):
        patch, fish = school.patch[i], school.fish[i]
        per_m2 = 1.0 / crowd.near_m2[USABLE, patch]
        bench.fullness[i], bench.near_g_m2[i] = (
            others(crowd, FISH, patch, fish) * per_m2 * per_capacity,
            others(crowd, GRAMS, patch, fish * school.mass_g[i]) * per_m2,
        )
