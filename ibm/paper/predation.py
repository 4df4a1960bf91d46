"""Predators eat the salmon that come near them in warm water. After Hawkins et al. 2020.

All the predators of a cell that can eat a salmon pose the same hazard, so it is enough to count them. With
`satiation` that hazard is divided by 1 + (what they would catch) / (what they can eat): a type II response.
"""

import math

import numpy as np

from ibm.biology.growth import APPETITE, mass_terms
from ibm.engine.arrays import NEVER, PER_FISH, PER_GRAM, Details, Fish, Habitat, Log, Record, Stage, Water
from ibm.engine.compiling import formula, kernel
from ibm.engine.fastmath import at_least, at_most, extremes
from ibm.engine.random import Purpose, stream, uniform, uniforms
from ibm.engine.recording import band
from ibm.engine.schools import retire
from ibm.model import STEPS_PER_DAY, Array, Cohort, Floats, Indexes
from ibm.paper.arrays import Hunt
from ibm.paper.neighbours import count_attackers, first_predator, is_hunting, sort_predators
from ibm.values import Values

REFERENCE_PREDATORS = 1000.0  # `attack_max` is the chance for an agent of this many
_PER_APPETITE, _MOST_APPETITES = 2.0**30, 1e3  # of one salmon agent, which keeps their sum in range
_GOLDEN_SHARE = (math.sqrt(5.0) - 1.0) / 2.0


def predator_masses_g(key: np.uint64, agents: int, parameters: Values) -> Floats:
    mass_g = -parameters.mean_mass_g * np.log(uniforms(key, agents, Purpose.STARTING_MASS))
    return np.clip(mass_g, 1.0, parameters.max_mass_g)


def absences(cohort: Cohort, reach: Indexes, key: np.uint64, room: int) -> Array:
    """Agent × spell × 2: the steps from and until which removals keep a predator out of the hunt.

    A removed predator swims on unseen, and stands in for the one that takes its place. So a removal changes
    no other predator's luck. Removed agents are spread evenly along the river, which keeps the share true.
    """
    agents = len(reach)
    spells, times_taken = np.zeros((agents, room, 2), np.int32), np.zeros(agents, np.intp)
    for number, removal in enumerate(cohort.removals):
        # A removal takes the same fish alone as beside others, unless they share its reaches.
        draw = 2 * sum(bool(other.reaches[removal.reaches].any()) for other in cohort.removals[:number])
        offset = uniforms(key, 1, Purpose.REMOVAL, removal.day, draw)
        taken = removal.reaches[reach] & ((offset + np.arange(agents) * _GOLDEN_SHARE) % 1 < removal.share)
        wait = -np.log(uniforms(key, agents, Purpose.REMOVAL, removal.day, draw + 1)[taken])
        end = np.ceil((removal.day + removal.return_days * wait) * STEPS_PER_DAY)
        spells[taken, times_taken[taken], 0] = removal.day * STEPS_PER_DAY
        spells[taken, times_taken[taken], 1] = np.minimum(end, NEVER)
        times_taken += taken
    return spells


@formula
def attack_hazard(species: Record, temperature_c: float, predators: float) -> float:
    keenness = at_most(at_least(temperature_c - species.attack_threshold_c, 0.0) / species.attack_ramp_c, 1.0)
    return -math.log1p(-species.attack_max * keenness) * predators / REFERENCE_PREDATORS if keenness else 0.0


@kernel
def rouse(
    cohort: Record, fish: Fish, habitat: Habitat, water: Water, hunt: Hunt, by_point: bool, step: int
) -> None:
    """Set a predator cohort's hazard in each cell. In cold water, or with no salmon about, that is all."""
    species, hazard = fish.species[cohort.species], hunt.hazard[cohort.hunt]
    heaviest_g, cohort.active = extremes(hunt.heaviest_g)[1], False
    if heaviest_g > 0.0 and cohort.first_step <= step < cohort.end_step:
        for cell in range(species.first_cell, species.end_cell):
            warmth_c = water.temperature_c[step, habitat.column[cell]]
            hazard[cell] = attack_hazard(species, warmth_c, cohort.fish_per_agent)
            cohort.active |= hazard[cell] > 0.0
    if cohort.active:
        sort_predators(cohort, fish, hunt, heaviest_g, by_point, step)


@kernel
def measure_appetite(
    cohort: Record, fish: Fish, water: Water, hunt: Hunt, by_point: bool, step: int
) -> float:
    """What a cohort's active predators can eat in this step, in g: cell by cell, and in all."""
    species, appetite_g = fish.species[cohort.species], hunt.appetite_g[cohort.hunt]
    first, total_g = first_predator(cohort, fish, hunt), 0.0
    for cell in range(species.first_cell, species.end_cell):
        appetite_g[cell] = 0.0
        for lane in range(len(hunt.demand)):
            hunt.demand[lane, cohort.hunt, cell] = 0
    for school in fish.schools[cohort.first_school : cohort.end_school]:
        cells = school.cell if by_point else school.patch
        for i in range(school.living):
            if school.mass_g[i] > 0.0 and is_hunting(hunt, cohort, first + school.number[i], cells[i], step):
                per_gram = mass_terms(species, school.log_mass[i])[0] * water.terms[APPETITE, cells[i]]
                own_g = per_gram * school.mass_g[i] * cohort.fish_per_agent / STEPS_PER_DAY
                appetite_g[cells[i]] += own_g
                total_g += own_g
    return total_g


@formula
def _hunger(hunt: Hunt, row: int, cell: int) -> float:
    demand = 0
    for lane in range(len(hunt.demand)):
        demand += hunt.demand[lane, row, cell]
    return 1.0 / (1.0 + demand / _PER_APPETITE) if hunt.appetite_g[row, cell] > 0.0 else 0.0


@kernel
def add_hazards(
    school: Record, predators: Record, fish: Fish, hunt: Hunt, lane: int, foreseeing: bool
) -> None:
    """Add one predator cohort's hazard to each salmon's; or, `foreseeing`, its catch to its cells' demand."""
    row, species, total = predators.hunt, fish.species[predators.species], fish.benches[lane].hazard
    reach_km, each = species.attack_reach_m / 1000.0, fish.cohorts[school.cohort].fish_per_agent
    for i in range(school.living):
        patch, mass_g = school.patch[i], school.mass_g[i]
        for near in hunt.neighbours[hunt.nearby[patch] : hunt.nearby[patch + 1]]:
            at_km = near.origin_km + near.direction * school.position_km[i]
            low_km, high_km = at_km - reach_km, at_km + reach_km
            if (hunt.hazard[row, near.cell] > 0.0) & (high_km >= 0.0) & (low_km <= near.length_km):
                attackers = count_attackers(hunt, hunt.starts[row], near.cell, low_km, high_km, mass_g)
                hazard = hunt.hazard[row, near.cell] * attackers
                if not foreseeing:
                    total[i] += hazard * _hunger(hunt, row, near.cell) if species.satiation else hazard
                elif hunt.appetite_g[row, near.cell] > 0.0:
                    share = at_most(hazard * mass_g * each / hunt.appetite_g[row, near.cell], _MOST_APPETITES)
                    hunt.demand[lane, row, near.cell] += np.int64(share * _PER_APPETITE)


@kernel
def apply_predation(school: Record, fish: Fish, log: Log, details: Details, lane: int, step: int) -> None:
    """A salmon whose hazards add up to H is eaten with probability 1 - exp(-H): its expected loss."""
    cohort, hazard, month = fish.cohorts[school.cohort], fish.benches[lane].hazard, log.month[step]
    fates = stream(cohort.key, step, Purpose.PREDATION, 0)
    for i in range(school.living - 1, -1, -1):
        if hazard[i] > 0.0 and school.mass_g[i] > 0.0:
            chance, patch = -math.expm1(-hazard[i]), school.patch[i]
            loss = np.int64(chance * cohort.fish_per_agent * PER_FISH + 0.5) * cohort.counted
            log.expected_loss[lane, month, patch] += loss
            if len(details.probe):
                details.loss[lane, step // STEPS_PER_DAY, band(details, patch, school.position_km[i])] += loss
                details.eaten_g[lane, month] += np.int64(loss / PER_FISH * school.mass_g[i] * PER_GRAM + 0.5)
            if uniform(fates, school.number[i]) < chance:
                retire(school, i, Stage.EATEN.value, step, cohort, fish.agents)
