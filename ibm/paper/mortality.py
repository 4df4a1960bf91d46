"""Death from all causes but the modelled predators, after Hawkins et al. 2020. An agent dies whole.

The paper leaves out the deaths by crowding, heat and starvation, and those of eggs. Each is off by default.
"""

import math

import numpy as np

from ibm.biology.crowding import FISH, others_per_m2
from ibm.biology.eggs import incubate, scoured
from ibm.biology.mortality import (
    FAST_GROWTH_G_PER_G,
    GROWTH_EFFECT,
    hunger_hazard,
    logistic_hazard,
    survival_chance,
)
from ibm.engine.arrays import NEVER, PER_FISH, Fish, Record, Stage
from ibm.engine.compiling import kernel
from ibm.engine.fastmath import at_least, exp
from ibm.engine.random import Purpose, stream, uniform
from ibm.engine.schools import retire
from ibm.model import SALMON, STEPS_PER_DAY, Array, Model
from ibm.paper.arrays import PaperWorld

# Growth in a step is measured from the first of these, and has its full effect at the second.
PAPER_PACE = (0.0, FAST_GROWTH_G_PER_G)
HEAT_STEEPNESS = math.log(3.0)  # per °C: daily survival falls from 0.9 to 0.1 over 4 °C, as in inSALMO 1.5


def hatch(model: Model, year: slice, place: Array, laid: Array, luck: Array) -> Array:
    """Each egg's step of emergence in the year."""
    p, water = model.species[SALMON].parameters, model.points or model
    column = place if model.points else model.column_of(place)
    step, degree_steps = incubate(
        water.temperature_c[year], column, laid, p, lambda T: np.maximum(T - p.egg_heat_c, 0).astype(float)
    )
    heat = p.egg_heat_hazard * degree_steps / STEPS_PER_DAY
    hazard = scoured(model, year, place, laid, step) + heat
    return np.where(luck < -np.expm1(-hazard), NEVER, step)


@kernel
def apply_other_mortality(
    school: Record, fish: Fish, pace: tuple[float, float], step: int, bench: Record
) -> None:
    """Kill rearing fish by chance; small and slow-growing ones die more often, and starved ones always."""
    cohort = fish.cohorts[school.cohort]
    species = fish.species[cohort.species]
    harshness = fish.seasons.harshness[step] if cohort.species == SALMON else 1.0
    fates = stream(cohort.key, step, Purpose.SURVIVAL, 0)
    for i in range(school.living):
        bench.luck[i] = uniform(fates, school.number[i]) + (school.mass_g[i] <= 0.0)
    # Nearly all draws are below this, and need no more thought.
    safe = 1.0 - (1.0 - species.survival_min + GROWTH_EFFECT) * harshness
    for i in range(school.living - 1, -1, -1):
        if bench.luck[i] >= safe:
            chance = survival_chance(species, school.mass_g[i], (school.growth[i] - pace[0]) / pace[1])
            if bench.luck[i] >= 1.0 - at_least(1.0 - chance, 0.0) * harshness:
                retire(school, i, Stage.DIED.value, step, cohort, fish.agents)


@kernel
def count_fish(school: Record, cohort: Record, sums: Array) -> None:
    parts = np.int64(cohort.fish_per_agent * PER_FISH + 0.5)
    for i in range(school.living):
        sums[FISH, school.patch[i]] += parts


@kernel
def apply_stresses(school: Record, cells: Array, world: PaperWorld, step: int) -> None:
    """Kill each fish with chance 1 - exp(-hazard), by crowding, heat and starvation."""
    cohort, warmth_c = world.fish.cohorts[school.cohort], world.water.temperature_c[step]
    species, fates = world.fish.species[cohort.species], stream(cohort.key, step, Purpose.STRESS, 0)
    when_fed = hunger_hazard(species, 1.0)
    for i in range(school.living - 1, -1, -1):
        hazard = 0.0
        if species.crowding_mortality:
            fullness = others_per_m2(world.crowd, FISH, school.patch[i], cohort.fish_per_agent)
            hazard += species.crowding_mortality / STEPS_PER_DAY * fullness
        if species.heat_mortality:
            T = warmth_c[world.habitat.column[cells[i]]]
            hazard += logistic_hazard(HEAT_STEEPNESS * (T - species.heat_lethal_c))
        if species.starvation:
            school.peak_mass_g[i] = at_least(school.mass_g[i], school.peak_mass_g[i])
            hazard += hunger_hazard(species, school.mass_g[i] / school.peak_mass_g[i]) - when_fed
        luck = uniform(fates, school.number[i])
        if luck < hazard and luck < 1.0 - exp(-hazard):  # the first test is the cheap one
            retire(school, i, Stage.DIED.value, step, cohort, world.fish.agents)
