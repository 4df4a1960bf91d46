"""Who is nearby: a fish feels the others with a weight that fades along the river.

So the cutting of the map into reaches matters little. Its own agent is left out, so the number of fish that
an agent stands for matters little either.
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


@kernel
def spread(values: Array, species: Record, crowd: Crowd) -> None:
    """Replace each value of each row by the faded sum of all: first those from upstream, then the others."""
    own = slice(species.first_patch, species.end_patch)
    uppers, lowers, fades = crowd.upper[own], crowd.lower[own], crowd.fade[own]
    for row in range(0, len(values), 2):
        # Each sum waits for the one before, so two rows take no longer than one.
        one, other = values[row], values[min(row + 1, len(values) - 1)]
        for k in range(len(fades)):
            back = np.uint32(len(fades) - 1 - k)
            upper, lower, fade = uppers[back], lowers[back], fades[back]
            one[lower], other[lower] = one[lower] + fade * one[upper], other[lower] + fade * other[upper]
        for k in range(len(fades)):
            upper, lower, fade = uppers[k], lowers[k], fades[k]
            one[upper], other[upper] = (
                one[upper] + fade * (one[lower] - fade * one[upper]),
                other[upper] + fade * (other[lower] - fade * other[upper]),
            )


@formula
def others_per_m2(crowd: Crowd, row: int, patch: int, own: float) -> float:
    """The FISH or GRAMS of other agents nearby, per m² of usable area."""
    return at_least(crowd.near[row, patch] - own, 0.0) / crowd.near_m2[USABLE, patch]


@kernel
def feel_fullness(school: Record, species: Record, crowd: Crowd, bench: Record) -> None:
    """The density of other fish, as a share of capacity."""
    per_capacity = 1.0 / species.capacity_fish_m2
    for i in range(school.living):
        bench.fullness[i] = others_per_m2(crowd, FISH, school.patch[i], school.fish[i]) * per_capacity
