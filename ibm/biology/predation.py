"""Predators take salmon in proportion to the time that these spend among them, and how far they swim.

    H = Σ over the legs of a step:  a D g(T) v(W) (days + km / ω) / (1 + demand)

A sum over time and distance is a linear form of the XT model of Anderson et al. 2005. Cutting reaches cannot
change it, and a fast migrant cannot jump over a predator.
"""

import numpy as np

from ibm.biology.crowding import PREY, WETTED, others
from ibm.biology.growth import APPETITE
from ibm.biology.mortality import thin
from ibm.engine.arrays import EATEN, PER_FISH, PER_GRAM, PER_TRACE, Record, World
from ibm.engine.compiling import formula, kernel
from ibm.engine.declaration import JUDGED, Parameter
from ibm.engine.fastmath import at_least, at_most, clip, exp, one_less_exp
from ibm.engine.recording import band
from ibm.model import STEP_DAYS, STEPS_PER_DAY

# fmt: off
PARAMETERS = (
    Parameter("attack_m2_day", "m²/day", None, 3.5, 0, 1000,
              "a: the area that a bass clears of salmon at 18 °C", JUDGED, uncertain=(1, 10),
              prior=(0.5, 25)),
    Parameter("encounter_km", "km", None, 5, 0.01, 1000, "ω: the swim that is as risky as staying a day",
              JUDGED),
    Parameter("attack_threshold_c", "°C", None, 10, 0, 40,
              "temperature at which attacks begin; 4 °C above it they are at half",
              "Lemons and Crawshaw 1985", uncertain=(8.5, 11.5)),
    Parameter("prey_mass_g", "g", None, 5.5, 0.01, 1000,
              "mass of a salmon that is half as likely to be taken", "after Fritts and Pearsons 2006"),
)
# fmt: on

HALFWAY_C, STEEPNESS_C = 4.0, 1.4
WARM_C, WARMEST_C, RISE_PER_C = 18.0, 25.0, 0.1
SALMON_IN_DIET = 0.5  # the most, as a share of what a predator can eat


@formula
def activity(species: Record, T: float) -> float:
    """The thermal threshold, made smooth: from 0 in cold water to 1 in warm."""
    return 1.0 / (1.0 + exp((species.attack_threshold_c + HALFWAY_C - T) * (1.0 / STEEPNESS_C)))


@formula
def g(species: Record, T: float) -> float:
    """How keenly it hunts."""
    return activity(species, T) * exp(RISE_PER_C * (clip(T, WARM_C, WARMEST_C) - WARM_C))


@formula
def v(prey_mass_g: float, W: float) -> float:
    """How easy a salmon is to catch."""
    return 1.0 / (1.0 + (W * (1.0 / prey_mass_g)) ** 4)


@formula
def exposure(encounter_km: float, days: float, km: float) -> float:
    """days + km / ω"""
    return days + km * (1.0 / encounter_km)


@formula
def _species(world: World, row: int) -> Record:
    return world.fish.species[row + 1] if row + 1 < len(world.fish.species) else world.details.probe[0]


@formula
def _weigh_prey(school: Record, species: Record, bench: Record) -> None:
    """Each agent's v(W), and its mass by that and by how much its last swim exposed it."""
    prey_mass_g, encounter_km = species.prey_mass_g, species.encounter_km
    for i in range(school.living):
        exposed = exposure(encounter_km, STEP_DAYS, school.swum_km[i]) * STEPS_PER_DAY
        bench.share[i] = v(prey_mass_g, school.mass_g[i])
        bench.prey_g[i] = school.fish[i] * school.mass_g[i] * bench.share[i] * exposed


@formula
def demand(world: World, row: int, patch: int, own_g: float) -> float:
    """The salmon that a predator there would catch, over the most that it eats of them."""
    return world.predators.demand_per_g[row, patch] * others(world.crowd, PREY + row, patch, own_g)


@kernel
def note_prey(school: Record, world: World, lane: int) -> None:
    bench = world.fish.benches[lane]
    for row in range(len(world.predators.agents)):
        _weigh_prey(school, world.fish.species[row + 1], bench)
        sums = world.crowd.sums[lane, PREY + row]
        for i in range(school.living):
            sums[school.patch[i]] += np.int64(bench.prey_g[i] * PER_GRAM + 0.5)


@kernel
def measure_threat(world: World) -> None:
    """In each of the salmon's reaches: a g(T), that times D, and the demand that a gram of salmon makes."""
    predators, warmth_c = world.predators, world.water.warmth_c
    for row in range(len(predators.threat)):
        species, sweep_m2 = _species(world, row), predators.sweep_m2[row]
        for patch in range(len(sweep_m2)):
            sweep_m2[patch] = species.attack_m2_day * g(species, warmth_c[patch])
    for row in range(len(predators.agents), len(predators.threat)):  # one imagined predator in each reach
        for patch in range(len(predators.threat[row])):
            predators.threat[row, patch] = predators.sweep_m2[row, patch] / predators.wetted_m2[patch]
    for row in range(len(predators.agents)):
        most_g = 0
        for lane in range(len(predators.most_g)):
            most_g += predators.most_g[lane, row]
        wanted_g = SALMON_IN_DIET * most_g / PER_GRAM / max(predators.agents[row], 1)
        sweep_m2, threat, per_g = predators.sweep_m2[row], predators.threat[row], predators.demand_per_g[row]
        appetite, near_m2, patches = (
            world.water.terms[APPETITE],
            world.crowd.near_m2[WETTED],
            predators.patch[row],
        )
        for patch, own in enumerate(patches):
            if own >= 0:
                appetite_g = at_least(wanted_g * appetite[np.uint32(own)], 1e-12)
                threat[patch] = sweep_m2[patch] * predators.per_m2[np.uint32(own)]
                per_g[patch] = sweep_m2[patch] / (near_m2[patch] * appetite_g) if most_g else 0.0


@kernel
def size_up(school: Record, world: World, lane: int) -> None:
    """v(W) / (1 + demand) for each salmon as it sets off. An imagined predator is as full as the first."""
    predators, bench = world.predators, world.fish.benches[lane]
    for row in range(len(predators.threat)):
        like, risk = row * (row < len(predators.agents)), predators.risk[lane, row]
        _weigh_prey(school, _species(world, row), bench)
        for i in range(school.living):
            risk[i] = demand(world, like, school.patch[i], bench.prey_g[i]) if len(predators.agents) else 0.0
        for i in range(school.living):
            risk[i] = bench.share[i] / (1.0 + risk[i])


@formula
def _patch(bench: Record, j: int) -> np.uint32:
    return np.uint32(bench.end[j] >> 1)


@kernel
def run_the_gauntlet(moving: int, school: Record, world: World, lane: int, step: int) -> None:
    """Take from the fish that have just swum a leg."""
    predators, bench = world.predators, world.fish.benches[lane]
    for j in range(moving):  # where a fish stops, it spends the step
        bench.days[j], bench.hazard[j] = STEP_DAYS * (bench.short_km[j] >= 0.0), 0.0
    for j in range(moving):
        if world.habitat.exit[_patch(bench, j)] and school.leaving[bench.agent[j]]:  # it has gone to sea
            bench.days[j] = 0.0
    for row in range(len(predators.agents)):
        threat, risk = predators.threat[row], predators.risk[lane, row]
        encounter_km = _species(world, row).encounter_km
        for j in range(moving):
            exposed = exposure(encounter_km, bench.days[j], bench.leg_km[j])
            bench.hazard[j] += threat[_patch(bench, j)] * risk[bench.agent[j]] * exposed
    for j in range(moving):
        bench.share[j] = one_less_exp(bench.hazard[j])
    if not world.fish.cohorts[school.cohort].counted:
        for j in range(moving):
            thin(school, bench.agent[j], bench.share[j])
        return
    if len(world.details.probe):
        _note_closely(moving, school, world, lane, step)
    if len(predators.agents):
        _take_and_count(moving, school, world, lane, step)


@formula
def _take_and_count(moving: int, school: Record, world: World, lane: int, step: int) -> None:
    ledger, bench, month = world.ledger, world.fish.benches[lane], world.log.month[step]
    expected_loss, migrant_loss = world.log.expected_loss[lane, month], ledger.passing[lane, 1]
    eaten_there, total = ledger.eaten[lane, month], np.int64(0)
    for j in range(moving):
        i, patch, chance = bench.agent[j], _patch(bench, j), bench.share[j]
        loss, eaten = np.int64(school.fish[i] * chance * PER_FISH + 0.5), thin(school, i, chance)
        school.eaten[i] += eaten
        expected_loss[patch] += loss
        migrant_loss[patch] += loss * school.leaving[i]
        eaten_there[patch] += np.int64(eaten)
        total += np.int64(eaten)
    ledger.by_day[lane, school.cohort, EATEN, step // STEPS_PER_DAY] += total * np.int64(PER_GRAM)


@kernel
def _note_closely(moving: int, school: Record, world: World, lane: int, step: int) -> None:
    """For a detailed run: just where they are eaten, and what one more predator in each reach would catch."""
    predators, details, bench = world.predators, world.details, world.fish.benches[lane]
    row, encounter_km, caught = len(predators.agents), details.probe[0].encounter_km, details.exposure[lane]
    threat, risk = predators.threat[row], predators.risk[lane, row]
    for j in range(moving):
        i, patch = bench.agent[j], _patch(bench, j)
        exposed = school.fish[i] * risk[i] * exposure(encounter_km, bench.days[j], bench.leg_km[j])
        caught[patch] += np.int64(exposed * threat[patch] * PER_TRACE + 0.5)
    loss, eaten_g = details.loss[lane, step // STEPS_PER_DAY], np.int64(0)
    for j in range(moving if row else 0):
        i, patch = bench.agent[j], _patch(bench, j)
        expected, length_km = school.fish[i] * bench.share[j] * PER_FISH, world.habitat.length_km[patch]
        middle_km = abs((bench.end[j] & 1) * length_km - (bench.room_km[j] - bench.leg_km[j] / 2))
        loss[band(details, patch, at_most(middle_km, length_km))] += np.int64(expected + 0.5)
        eaten_g += np.int64(expected * school.mass_g[i] + 0.5)
    details.eaten_g[lane, world.log.month[step]] += eaten_g
