"""Food is a supply. A salmon eats the lesser of its appetite and a supply that warmth does not raise.

So warmth helps fish that have plenty, and harms those that are short. Growth is the Wisconsin model's.
"""

import math

import numpy as np

from ibm.biology.crowding import GRAMS, others_per_m2
from ibm.biology.growth import add_growth, gather_terms
from ibm.engine.arrays import Record, World
from ibm.engine.compiling import formula, kernel
from ibm.engine.declaration import JUDGED, TUNED, Parameter
from ibm.engine.fastmath import exp
from ibm.model import STEP_DAYS, Floats
from ibm.values import Values

# fmt: off
PARAMETERS = (
    Parameter("ration_min", "g/g/day", 0.08, None, 0, 1,
              "supply for a 1 g fish in a brook 0.6 m wide, at the equinox", TUNED),
    Parameter("ration_max", "g/g/day", 0.165, None, 0, 1, "the same in a river 50 m wide or more", TUNED,
              uncertain=(0.135, 0.2), prior=(0.1, 0.28)),
    Parameter("supply_power", "", -0.55, None, -1, 0, "power of mass in the supply per gram", TUNED,
              prior=(-0.8, -0.3)),
    Parameter("daylight_power", "", 1.5, None, 0, 5, "power of the day's length in the supply", TUNED),
    Parameter("latitude", "°N", 46, None, -90, 90, "for the day's length; unless it is set, the exit's",
              JUDGED),
    Parameter("crowding_max_g_m2", "g/m²", 10, None, 0.001, 1e6,
              "biomass nearby at which the supply is halved", JUDGED),
    Parameter("prey_energy_j_g", "J/g", 3500, None, 500, 15_000, "energy density of food"),
    Parameter("body_energy_j_g", "J/g", 5900, None, 1000, 15_000, "energy density of the fish"),
)
# fmt: on
# Above RTL the paper's salmon all but stop swimming, which would make very hot water cheap to live in.
NO_DROP_IN_RESPIRATION = {"RTL": 45}

BROOK_M, RIVER_M = 0.6, 50.0
SHORTEST_DAY_H, LONGEST_DAY_H = 8.0, 16.0  # further north, longer days bring no more food


def base_supply(w: Floats, p: Values) -> Floats:
    """In g a day for a fish of 1 g, in a channel w m wide."""
    size = np.clip(np.log(w / BROOK_M) / math.log(RIVER_M / BROOK_M), 0.0, 1.0)
    return p.ration_min + (p.ration_max - p.ration_min) * size


def daylight(day_of_year: Floats, p: Values) -> Floats:
    """(the day's length / 12 h) ^ daylight_power"""
    declination = -math.radians(23.44) * np.cos(2 * math.pi * (day_of_year + 10) / 365.25)
    sunset = np.arccos(np.clip(-math.tan(math.radians(p.latitude)) * np.tan(declination), -1, 1))
    return (np.clip(24 * sunset / math.pi, SHORTEST_DAY_H, LONGEST_DAY_H) / 12) ** p.daylight_power


@formula
def crowded(supply: float, B: float, crowding_max_g_m2: float) -> float:
    """What is left of a supply, with B grams of other salmon per m² nearby."""
    return supply / (1.0 + B * (1.0 / crowding_max_g_m2))


@formula
def feeding_level(supply: float, appetite: float) -> float:
    """p, the share of its appetite that a fish eats: min(supply / appetite, 1), with the corner rounded."""
    s, a = supply * supply, appetite * appetite
    return supply / np.sqrt(np.sqrt(s * s + a * a + 1e-200))


@kernel
def share_food(species: Record, world: World, step: int) -> None:
    """The supply that a newcomer would find in each reach."""
    base, light = world.habitat.base_ration, world.weather.daylight[step]
    for patch in range(species.end_patch):
        B = others_per_m2(world.crowd, GRAMS, patch, 0.0)
        world.water.ration[patch] = crowded(base[patch] * light, B, species.crowding_max_g_m2)


@kernel
def feed_and_grow(school: Record, species: Record, world: World, step: int, bench: Record) -> None:
    base, light = world.habitat.base_ration, world.weather.daylight[step]
    gather_terms(school, school.patch, species, world.water.terms, bench)
    for i in range(school.living):
        bench.ration[i] = base[school.patch[i]]
    power, halving_g_m2 = species.supply_power, species.crowding_max_g_m2
    for i in range(school.living):
        supply = crowded(bench.ration[i] * light, bench.near_g_m2[i], halving_g_m2) * exp(
            power * school.log_mass[i]
        )
        bench.ration[i] = bench.most[i] * feeding_level(supply, bench.most[i] * bench.appetite[i])
    add_growth(school, species, STEP_DAYS, bench)
