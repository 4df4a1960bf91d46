"""Salmon that stay seek good water, as in Hawkins et al. 2020. Those that leave swim straight down.

How poor a reach is goes by a fixed scale of growth, so a change in one place steers no fish elsewhere.
"""

import numpy as np

from ibm.biology.food import feeding_level
from ibm.biology.growth import APPETITE, growth_potential, mass_terms
from ibm.biology.predation import run_the_gauntlet
from ibm.engine.arrays import PER_GRAM, Fish, Habitat, Record, Water, Weather, World
from ibm.engine.compiling import formula, kernel
from ibm.engine.declaration import JUDGED, OURS, SWITCH, Parameter
from ibm.engine.fastmath import at_least, at_most, clip, exp, log
from ibm.engine.random import Purpose, stream
from ibm.engine.schools import HIGHEST_LOG_MASS, class_log_mass, is_occupied, mass_class
from ibm.engine.travel import MOST_LEGS, arrive, choose, draw, enter, follow_river, keep_downstream
from ibm.model import SALMON, Array

# fmt: off
PARAMETERS = (
    Parameter("move_multiplier", "km", 0.3, None, 0, 100,
              "a stayer's median distance in a step, from good water", JUDGED),
    Parameter("move_scale", "", 0.8, None, 0, 5, "how much farther a fish moves from a poor reach"),
    Parameter("move_sigma", "", 1, None, 0, 3, "standard deviation of the log of the distance"),
    Parameter("choice_softness", "", 0.1, None, 0, 100, "0 always picks the best reach at a confluence",
              OURS),
    Parameter("growth_span", "g/g/day", 0.06, None, 0.001, 10, "growth in good water less that in poor",
              JUDGED),
    Parameter("flow_movement", SWITCH, True, None, None, None,
              "high flow keeps fish from stopping, where the study has flow", OURS),
)
# fmt: on
COLUMNS = {"swum_km": float}  # in its last move

SUREST = 0.999
WEIGHED_STEPS = 3  # so often, and so by turns in the morning and the afternoon, reaches are weighed up anew
DOWNSTREAM = 0.5  # the chance that a stayer heads that way


@formula
def growth_differential(g: float, span: float) -> float:
    """g_d, from 0 in good water to 1 in poor. It is a half where a fish neither gains nor loses."""
    return clip(0.5 - g * (1.0 / span), 0.0, 1.0)


@formula
def distance_km(multiplier_km: float, scale: float, g_d: float, sigma: float, z: float) -> float:
    return multiplier_km * exp(scale * g_d + sigma * z)


@formula
def stopping_rate(g_d: float, settledness: float) -> float:
    """Per km: -ln(1 - p_s), where p_s is (1 - g_d) times the fish's settledness, ½ (1 - min(q, 1))."""
    return abs(log(1.0 - at_most((1.0 - g_d) * settledness, SUREST)))


@kernel
def weigh_up_reaches(fish: Fish, water: Water, lane: int, step: int) -> None:
    """g_d in every reach, for each class of mass that has fish."""
    species, ration = fish.species[SALMON], fish.weights[lane]
    span, supply, appetite = species.growth_span, water.ration, water.terms[APPETITE]
    for k in range(lane, mass_class(HIGHEST_LOG_MASS, species.classes_per_e) + 1, len(fish.benches)):
        if is_occupied(water, SALMON, k) and step >= water.weighed[k]:
            water.weighed[k] = (step // WEIGHED_STEPS + 1) * WEIGHED_STEPS
            g_d, log_mass = water.g_d[k][: species.end_patch], class_log_mass(k, species.classes_per_e)
            most, by_mass = mass_terms(species, log_mass)[0], exp(species.supply_power * log_mass)
            for patch in range(len(g_d)):
                ration[patch] = most * feeding_level(supply[patch] * by_mass, most * appetite[patch])
            growth_potential(species, log_mass, water.terms, ration, 0, g_d)
            for patch in range(len(g_d)):
                g_d[patch] = growth_differential(g_d[patch], span)


@kernel
def move(school: Record, world: World, lane: int, step: int) -> None:
    fish, habitat, g_d = world.fish, world.habitat, world.water.g_d
    species, bench, is_counted = fish.species[SALMON], fish.benches[lane], fish.cohorts[school.cohort].counted
    set_distances(school, fish, habitat, g_d, False, step, bench)
    _set_off(school, world.weather, step, bench)
    head_for_the_sea(school, species, habitat, bench)
    moving, migrant_km = school.living, world.ledger.passing[lane, 0]
    for leg in range(MOST_LEGS):
        swim(moving, bench)
        for j in range(moving):
            i, km = bench.agent[j], bench.room_km[j] - at_least(bench.short_km[j], 0.0)
            bench.leg_km[j] = km
            school.swum_km[i] += km
            if school.leaving[i] & is_counted:
                migrant_km[np.uint32(bench.end[j] >> 1)] += np.int64(school.fish[i] * km * PER_GRAM + 0.5)
        if len(world.predators.threat):
            run_the_gauntlet(moving, school, world, lane, step)
        moving = arrive(moving, school, habitat, bench)
        if moving == 0:
            break
        go_on(moving, school, fish, habitat, g_d, lane, step, leg)


@kernel
def set_distances(
    school: Record, fish: Fish, habitat: Habitat, g_d: Array, exit_open: bool, step: int, bench: Record
) -> None:
    """How far each fish means to go. One in an open exit stays there."""
    cohort = fish.cohorts[school.cohort]
    species = fish.species[cohort.species]
    multiplier_km, scale, sigma = species.move_multiplier, species.move_scale, species.move_sigma
    draw(school, cohort.key, step, bench)
    for i in range(school.living):
        patch = school.patch[i]
        bench.g_d[i], bench.room_km[i] = g_d[school.mass_class[i], patch], habitat.length_km[patch]
        bench.left_km[i] = 0.0 if exit_open & habitat.exit[patch] else multiplier_km
    for i in range(school.living):
        bench.left_km[i] = distance_km(bench.left_km[i], scale, bench.g_d[i], sigma, bench.normal[i])


@kernel
def _set_off(school: Record, weather: Weather, step: int, bench: Record) -> None:
    """The end that each stayer heads for."""
    for i in range(school.living):
        up = bench.luck[i] >= DOWNSTREAM
        bench.agent[i], bench.end[i], school.swum_km[i] = i, 2 * school.patch[i] + up, 0.0
        bench.room_km[i] = abs(up * bench.room_km[i] - school.position_km[i])
    for i in range(school.living):
        bench.settledness[i] = (1.0 - DOWNSTREAM) * weather.calm[step, weather.gauge[school.patch[i]]]


@kernel
def head_for_the_sea(school: Record, species: Record, habitat: Habitat, bench: Record) -> None:
    """Overrule the leavers' plans for this step: downstream, at their own pace, with no stopping."""
    for i in range(school.living):
        if school.leaving[i]:
            km = species.migration_km * exp(species.move_sigma * bench.normal[i])
            bench.left_km[i] = 0.0 if habitat.exit[school.patch[i]] else km
            bench.end[i], bench.room_km[i] = 2 * school.patch[i], school.position_km[i]
            bench.settledness[i] = 0.0


@kernel
def swim(moving: int, bench: Record) -> None:
    """How far short of its reach's end each fish stops (below 0 if it gets there), and what is left then."""
    for j in range(moving):
        bench.rate_per_km[j] = stopping_rate(bench.g_d[j], bench.settledness[j])
    for j in range(moving):
        rate_per_km = bench.rate_per_km[j]
        bench.short_km[j] = bench.room_km[j] - at_most(bench.left_km[j], bench.patience[j] / rate_per_km)
        bench.left_km[j] -= bench.room_km[j]
        bench.patience[j] -= rate_per_km * bench.room_km[j]


@kernel
def go_on(
    moving: int, school: Record, fish: Fish, habitat: Habitat, g_d: Array, lane: int, step: int, leg: int
) -> None:
    """Take the fish that have come to the end of a reach into their next one."""
    cohort, bench, weights = fish.cohorts[school.cohort], fish.benches[lane], fish.weights[lane]
    species, exit_open = fish.species[cohort.species], fish.seasons.exit_open[school.cohort, step]
    undecided = follow_river(moving, habitat, bench)
    if undecided:
        _weigh_options(undecided, school, species.choice_softness, habitat, g_d, bench, weights)
        choices = stream(cohort.key, step, Purpose.CONFLUENCE, leg)
        choose(undecided, school, habitat, choices, bench, weights)
        if cohort.chooses:
            keep_downstream(undecided, school, habitat, bench)
    enter(moving, school, habitat, g_d, exit_open, bench)


@kernel
def _weigh_options(
    undecided: int,
    school: Record,
    softness: float,
    habitat: Habitat,
    g_d: Array,
    bench: Record,
    weights: Array,
) -> None:
    """exp(-g_d / softness) for each reach at each fish's confluence, scaled so that the best has 1."""
    sharpness, used = 1.0 / at_least(softness, 1e-300), np.uint32(0)
    for k in range(undecided):
        j = bench.undecided[k]
        own_g_d, best = g_d[school.mass_class[bench.agent[j]]], 1.0
        options = range(habitat.junction[bench.end[j], 0], habitat.junction[bench.end[j], 1])
        for option in options:
            best = at_most(own_g_d[np.uint32(habitat.junction_ends[option] >> 1)], best)
        for option in options:
            weights[used] = (best - own_g_d[np.uint32(habitat.junction_ends[option] >> 1)]) * sharpness
            used = np.uint32(used + 1)
    for k in range(int(used)):
        weights[k] = exp(weights[k])
