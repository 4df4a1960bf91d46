"""Food and space, set against the extremes of the whole basin. After Hawkins et al. 2020.

Crowded fish get less food: half the base ration at `crowding_max_g_m2`.
"""

import numpy as np

from ibm.engine.arrays import PER_FISH, Crowd, Habitat, Record, Water
from ibm.engine.compiling import formula, kernel
from ibm.engine.fastmath import at_most
from ibm.engine.schools import lane_share
from ibm.model import Array, Floats, Reaches, Species
from ibm.values import Values

WIDEST_UNUSABLE = 0.9
FULL = 2.0**34  # a reach's load at capacity; leaves room for 2^29 agents that each fill it
WORST_CUT = 0.5


def usable_width_m(reaches: Reaches) -> Floats:
    """All of the narrowest stream is usable, and a tenth of the widest river."""
    narrowest_m, widest_m = reaches.scales.narrowest_m, reaches.scales.widest_m
    if widest_m <= narrowest_m:
        return reaches.width_m
    wideness = np.log(reaches.width_m / narrowest_m) / np.log(widest_m / narrowest_m)
    return reaches.width_m * (1.0 - WIDEST_UNUSABLE * np.clip(wideness, 0.0, 1.0))


def usable_area_m2(reaches: Reaches, species: Species) -> Floats:
    factor = 1.0 if species.area_factor is None else species.area_factor
    return usable_width_m(reaches) * reaches.length_km * 1000.0 * factor


def base_ration(reaches: Reaches, parameters: Values) -> Floats:
    """Food before crowding, in g/g/day: more in larger streams, and nearer to the outlet."""
    scales = reaches.scales
    size = np.log(reaches.order) / np.log(scales.highest_order) if scales.highest_order > 1 else 1.0
    nearness = 1.0 - reaches.middle_km / scales.distance_km
    return ration_between(parameters, (np.minimum(size, 1.0) + np.maximum(nearness, 0.0)) / 2)


def ration_between(parameters: Values, richness: Floats) -> Floats:
    return parameters.ration_min + (parameters.ration_max - parameters.ration_min) * richness


@kernel
def add_load(school: Record, cohort: Record, habitat: Habitat, load: Array, fish_steps: Array) -> None:
    """Add a school's biomass to its reaches, and the time that its fish spend there."""
    fish, parts = cohort.fish_per_agent, np.int64(cohort.fish_per_agent * PER_FISH + 0.5) * cohort.counted
    for i in range(school.living):
        patch = school.patch[i]
        load[patch] += np.int64(at_most(school.mass_g[i] * fish * habitat.per_capacity_g[patch], 1.0) * FULL)
        fish_steps[patch] += parts


@formula
def take_crowding_factor(load: Array, patch: int) -> float:
    """The share of the base ration that is left. Clears the load for the next step."""
    total = 0
    for lane in range(len(load)):
        total += load[lane, patch]
        load[lane, patch] = 0
    return 1.0 - WORST_CUT * at_most(total * (1.0 / FULL), 1.0)


@kernel
def share_food(habitat: Habitat, water: Water, lane: int) -> None:
    first, end = lane_share(0, len(water.ration), lane, len(water.load))
    for patch in range(np.uint32(first), np.uint32(end)):
        water.ration[patch] = habitat.base_ration[patch] * take_crowding_factor(water.load, patch)


@kernel
def spread(values: Array, species: Record, crowd: Crowd) -> None:
    """Replace each value by the faded sum of all, as if every fish were at the middle of its reach."""
    upward = crowd.upward[species.first_patch : species.end_patch]
    for patch in upward[::-1]:
        values[crowd.below[patch]] += crowd.through[patch] * values[patch]
    for patch in upward:
        fade = crowd.through[patch]
        values[patch] += fade * (values[crowd.below[patch]] - fade * values[patch])
