"""Why salmon die, apart from the modelled predators. The hazards add up, and an agent thins out.

An agent's expected number x falls by each chance of death, and it holds floor(x + u) fish, where u is a
uniform number of its own. That is unbiased, the fish add up exactly, and a single fish dies as by ordinary
draws. This is the super-individual of Scheffer et al. 1995.
"""

import math

import numpy as np

from ibm.engine.arrays import DIED, EGG_CAUSES, PER_GRAM, Record
from ibm.engine.compiling import formula, kernel
from ibm.engine.declaration import DATE, JUDGED, OURS, SWITCH, TUNED, Parameter
from ibm.engine.fastmath import at_least, at_most, clip, exp, extremes, log
from ibm.engine.random import Purpose, stream, uniform
from ibm.engine.schools import retire
from ibm.model import STEPS_PER_DAY, Array

FHAST = "the FHAST model"
# fmt: off
PARAMETERS = (
    Parameter("survival_min", "per step", 0.986, None, 0, 1, "survival of the smallest fish, at 10 °C", TUNED,
              uncertain=(0.979, 0.9907), prior=(0.965, 0.995)),
    Parameter("survival_max", "per step", 0.9985, None, 0, 1, "survival of the largest fish, at 10 °C", TUNED,
              uncertain=(0.9975, 0.9991)),
    Parameter("survival_shape", "1/g", 0.7, None, 0, 100, "how fast survival rises with mass", TUNED),
    Parameter("risk_per_c", "1/°C", 0.06, None, -0.3, 0.3, "rise of that risk with temperature, up to 20 °C",
              JUDGED, uncertain=(0, 0.12)),
    Parameter("winter_start", DATE, "11-01", None, None, None, "first day of winter", OURS),
    Parameter("winter_end", DATE, "03-01", None, None, None, "first day after winter", OURS),
    Parameter("winter_mortality", "", 1, None, 0, 20, "factor on the chance of death in winter", OURS,
              prior=(0.25, 4)),
    Parameter("migration_mortality", "1/km", 0.004, None, 0, 1, "a migrant's further hazard for each km",
              "tagged Chinook in the Sacramento River", uncertain=(0.002, 0.008), prior=(0.001, 0.03)),
    Parameter("crowding_mortality", "per day", 0.005, None, 0, 1, "hazard of death at capacity", JUDGED,
              uncertain=(0.002, 0.0125), prior=(0.0003, 0.02)),
    Parameter("heat_mortality", SWITCH, True, None, None, None, "hot water kills young fish", FHAST),
    Parameter("heat_lethal_c", "°C", 25.7, None, 15, 40, "temperature that kills half in a day", FHAST),
    Parameter("starvation", SWITCH, True, None, None, None, "fish that have lost much mass die", FHAST),
    Parameter("starvation_share", "", 0.52, None, 0.1, 0.95, "share of peak mass that kills half in a day",
              FHAST),
)
# fmt: on
COLUMNS = {"expected_fish": float, "rounding": float}  # x and u

GROWTH_EFFECT, FAST_GROWTH_G_PER_G = 0.001, 0.02
HEAT_STEEPNESS = 2.75  # per °C
HUNGER_STEEPNESS = math.log(81.0) / 0.3  # a day's survival falls from 0.9 to 0.1 over 0.3 of the peak mass
USUAL_C, RISKIEST_C = 10.0, 20.0
NEGLIGIBLE, CERTAIN = 1e-12, 1000.0  # hazards
_FIRST_CAUSE = len(EGG_CAUSES)


@kernel
def admit(school: Record, key: np.uint64) -> None:
    """Give x and u to those that have just emerged, who are the last in their school."""
    for i in range(school.living - 1, -1, -1):
        if school.expected_fish[i]:
            break
        school.expected_fish[i] = school.fish[i]
        school.rounding[i] = uniform(stream(key, 0, Purpose.ROUNDING, 0), school.number[i])


@formula
def thin(school: Record, i: int, chance: float) -> float:
    """Let each of an agent's fish die with this chance, and say how many do."""
    school.expected_fish[i] *= 1.0 - chance
    before = school.fish[i]
    school.fish[i] = at_most(np.floor(school.expected_fish[i] + school.rounding[i]), before)
    return before - school.fish[i]


@formula
def survival_chance(species: Record, W: float, pace: float) -> float:
    """s = min + (max - min)(1 - exp(-shape W)) + 0.001 clip(pace, -1, 1), after Hawkins et al. 2020."""
    by_size = (species.survival_max - species.survival_min) * (1.0 - exp(-species.survival_shape * W))
    return species.survival_min + by_size + GROWTH_EFFECT * clip(pace, -1.0, 1.0)


@formula
def background_hazard(species: Record, W: float, G: float, T: float) -> float:
    """Per step: the paper's, in which small and slow-growing fish die more often, but lower in cold water."""
    s = clip(survival_chance(species, W, G / FAST_GROWTH_G_PER_G), 1e-300, 1.0)
    return -log(s) * exp(species.risk_per_c * (clip(T, 0.0, RISKIEST_C) - USUAL_C))


@formula
def logistic_hazard(x: float) -> float:
    """Per step, where a day's survival is 1 / (1 + e^x)."""
    return log(1.0 + exp(x)) / STEPS_PER_DAY


@formula
def heat_hazard(species: Record, T: float) -> float:
    return logistic_hazard(HEAT_STEEPNESS * (T - species.heat_lethal_c))


@formula
def hunger_hazard(species: Record, K: float) -> float:
    """A fish does not get shorter, so K, its share of its peak mass, is its condition, as in inSTREAM."""
    return logistic_hazard(HUNGER_STEEPNESS * (species.starvation_share - K))


# Each of these puts one cause's hazard in this step on the bench, which has each fish's T and fullness.


@kernel
def background(school: Record, species: Record, harshness: float, bench: Record) -> None:
    for i in range(school.living):
        hazard = background_hazard(species, school.mass_g[i], school.growth[i], bench.warmth_c[i])
        bench.background[i] = hazard * harshness


@kernel
def migration(school: Record, species: Record, bench: Record) -> None:
    per_km = species.migration_mortality
    for i in range(school.living):
        bench.migration[i] = per_km * school.swum_km[i] * school.leaving[i]


@kernel
def crowding(school: Record, species: Record, bench: Record) -> None:
    at_capacity = species.crowding_mortality / STEPS_PER_DAY
    for i in range(school.living):
        bench.crowding[i] = at_capacity * bench.fullness[i]


@kernel
def heat(school: Record, species: Record, bench: Record) -> None:
    hottest_c = extremes(bench.warmth_c[: school.living])[1]
    is_felt = species.heat_mortality and heat_hazard(species, hottest_c) > NEGLIGIBLE
    for i in range(school.living):
        bench.heat[i] = 0.0
    for i in range(school.living if is_felt else 0):
        bench.heat[i] = heat_hazard(species, bench.warmth_c[i])


@kernel
def hunger(school: Record, species: Record, bench: Record) -> None:
    when_fed, is_on = hunger_hazard(species, 1.0), species.starvation
    for i in range(school.living):
        school.peak_mass_g[i] = at_least(school.mass_g[i], school.peak_mass_g[i])
        hazard = (hunger_hazard(species, school.mass_g[i] / school.peak_mass_g[i]) - when_fed) * is_on
        bench.hunger[i] = at_least(hazard, CERTAIN * (school.mass_g[i] <= 0.0))


@kernel
def kill(school: Record, step: int, bench: Record, by_day: Array, deaths: Array) -> None:
    """The causes share the dead by their hazards."""
    for i in range(school.living):
        bench.hazard[i] = bench.background[i] + bench.migration[i] + bench.crowding[i]
        bench.hazard[i] += bench.heat[i] + bench.hunger[i]
        bench.dead[i] = thin(school, i, 1.0 - exp(-bench.hazard[i]))
        bench.share[i] = bench.dead[i] / at_least(bench.hazard[i], 1e-300)
    dead = background = migration = crowding = heat = hunger = 0.0
    for i in range(school.living):
        share = bench.share[i]
        dead += bench.dead[i]
        background += share * bench.background[i]
        migration += share * bench.migration[i]
        crowding += share * bench.crowding[i]
        heat += share * bench.heat[i]
        hunger += share * bench.hunger[i]
    by_day[DIED, step // STEPS_PER_DAY] += np.int64(dead * PER_GRAM)
    for cause, fish in enumerate((background, migration, crowding, heat, hunger)):
        deaths[_FIRST_CAUSE + cause] += np.int64(fish * PER_GRAM + 0.5)


@kernel
def bury(school: Record, cohort: Record, agents: Array, stage: int, step: int) -> None:
    """An agent ends as its last fish did."""
    is_needed = extremes(school.fish[: school.living])[0] == 0.0  # seldom, and this is the quicker look
    for i in range(school.living - 1 if is_needed else -1, -1, -1):
        if school.fish[i] == 0.0:
            retire(school, i, stage, step, cohort, agents)
