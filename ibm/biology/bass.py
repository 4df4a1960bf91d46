"""Predators: how many there are and where, how they roam, and how they grow.

A reach's share of them is set by the water, or by a survey, and shifts with the season. They swim a little
each day, and a few times a year they move to a new home. Both moves keep them in just those shares, wherever
they started. They grow week by week. Each that dies is replaced by a young one, so their number holds.
"""

import math

import numpy as np

from ibm.biology.crowding import collect, spread
from ibm.biology.growth import (
    APPETITE,
    COLDEST_C,
    add_growth,
    appetite_at,
    gather_terms,
    mass_terms,
    temperature_terms,
)
from ibm.biology.predation import SALMON_IN_DIET, activity, demand
from ibm.engine.arrays import BIOMASS, PER_FISH, PER_GRAM, Habitat, Predators, Record, World
from ibm.engine.compiling import formula, kernel
from ibm.engine.declaration import JUDGED, OURS, SWITCH, Parameter
from ibm.engine.fastmath import at_least, at_most, exp, log
from ibm.engine.random import Purpose, stream, uniform, uniform_pair, uniforms
from ibm.engine.recording import band
from ibm.engine.travel import MOST_LEGS, arrive
from ibm.model import SALMON, STEP_DAYS, STEPS_PER_DAY, Array, Floats, Indexes, Mask, Model, Reaches, Survey
from ibm.values import UNSTATED, Values

SURVEYS = "fitted to 386 surveyed sites in the western US"
# fmt: off
PARAMETERS = (
    Parameter("fish", "fish", None, UNSTATED, 0, 1e10,
              "bass of 150 mm or more; unless it is set, the water or a survey decides"),
    Parameter("established", SWITCH, None, False, None, None,
              "they are at usual_per_ha throughout their range", JUDGED),
    Parameter("per_ha", "fish/ha", None, 0, 0, 100_000, "if above 0, their density throughout their range",
              JUDGED, prior=(2, 400)),
    Parameter("usual_per_ha", "fish/ha", None, 40, 0, 100_000, "density where they are established", JUDGED,
              uncertain=(10, 100), prior=(2, 400)),
    Parameter("occurrence_logit", "", None, -0.83, -20, 20,
              "log odds of bass at 20 °C in August, and 20 m of width", SURVEYS, uncertain=(-1.22, -0.44)),
    Parameter("occurrence_per_c", "1/°C", None, 0.5, 0, 5, "their rise with August's temperature", SURVEYS,
              uncertain=(0.33, 0.67)),
    Parameter("occurrence_width", "", None, 0.62, 0, 5, "their rise with the log of the width", SURVEYS,
              uncertain=(0.24, 1.0)),
    Parameter("patchiness", "", None, 1, 0, 3, "with no survey: standard deviation of the log of the density",
              JUDGED),
    Parameter("patch_km", "km", None, 5, 0.01, 1000, "length of those patches", JUDGED),
    Parameter("pattern", "", None, 0, 0, 2**31, "which random patches; 0 for none. Replicates draw it",
              JUDGED),
    Parameter("roam_km", "km", None, 1, 0, 50, "mean distance swum in a day", JUDGED),
    Parameter("home_days", "days", None, 75, 1, 1e9, "mean time between moves to a new home", JUDGED),
    Parameter("warmth_seeking", "1/°C", None, 0.2, 0, 2,
              "how strongly warmer reaches draw them in cool seasons", JUDGED),
    Parameter("agents", "agents", None, 300, 0, 1e8, "agents, unless fish_per_agent is set", OURS),
    Parameter("fish_per_agent", "fish", None, 1000, 1, 1e10,
              "fish that one agent stands for, in place of agents"),
    Parameter("mean_mass_g", "g", None, 250, 1, 20_000, "mean starting mass", JUDGED),
    Parameter("max_mass_g", "g", None, 4000, 1, 50_000, "highest mass"),
    Parameter("recruit_mass_g", "g", None, 45, 1, 20_000, "mass at 150 mm, with which a young one joins",
              JUDGED),
    Parameter("yearly_survival", "", None, 0.6, 0, 1, "share that live through a year", JUDGED),
    Parameter("other_food", "", None, 0.5, 0, 1, "share of its appetite that other prey fill", JUDGED),
    Parameter("prey_energy_j_g", "J/g", None, 4500, 500, 15_000, "energy density of food"),
    Parameter("body_energy_j_g", "J/g", None, 5000, 1000, 15_000, "energy density of the fish"),
)
# fmt: on
COLUMNS = {"absent": float, "return_share": float}  # the share that was removed; that of it replaced a day

AUGUST, FEBRUARY = 7, 1
WARM_ENOUGH_C = 18.0
WEEK_STEPS = 7 * STEPS_PER_DAY
SIGHTED_KM = 2.5  # so far from a sighting, they are established


def occurrence(T_August: Floats, w: Floats, p: Values) -> Floats:
    """P: the chance that a survey catches bass. That it is also their relative density is our judgement."""
    by_warmth, by_width = p.occurrence_per_c * (T_August - 20), p.occurrence_width * np.log(w / 20)
    return 1 / (1 + np.exp(-(p.occurrence_logit + by_warmth + by_width)))


def at_home(model: Model, kind: int, in_range: Mask) -> Floats:
    """By reach: how many live there. A total that the study states is shared out in these proportions."""
    reaches, p, survey = model.reaches, model.species[kind].parameters, model.species[kind].survey
    summer = model.month == (AUGUST if model.species[SALMON].parameters.latitude >= 0 else FEBRUARY)
    summer_c = model.temperature_c[summer if summer.any() else slice(None)].mean(axis=0, dtype=float)
    summer_c = summer_c[model.column_of(np.arange(len(in_range)))]
    P, ha = occurrence(summer_c, reaches.width_m, p), in_range * reaches.width_m * reaches.length_km / 10
    if survey is not None and survey.kind != "sightings":
        return _as_surveyed(reaches, survey, P, ha)
    if p.per_ha or p.established:
        P = np.ones_like(P)
    elif survey is not None:
        P = np.where(_nearest(reaches, survey.values > 0)[1] <= SIGHTED_KM, 1.0, P)
    fish = (p.per_ha or p.usual_per_ha) * P * ha
    if not (p.pattern and p.patchiness and fish.any()):
        return fish
    patchy = fish * np.exp(p.patchiness * _smooth_noise(reaches, p.patch_km, int(p.pattern)))
    return patchy * (fish.sum() / patchy.sum())


def _as_surveyed(reaches: Reaches, survey: Survey, P: Floats, ha: Floats) -> Floats:
    """Counts stand as they are. A density holds up to the next site's, and falls in poorer water."""
    if survey.kind == "counts":
        return np.nan_to_num(survey.values)
    site = _nearest(reaches, np.isfinite(survey.values))[0]
    return survey.values[site] * np.minimum(P / P[site], 1) * ha


def _nearest(reaches: Reaches, marked: Mask) -> tuple[Indexes, Floats]:
    """For each reach: the nearest marked one, and the km between their middles."""
    below, half_km = reaches.downstream.tolist(), (reaches.length_km / 2).tolist()
    nearest = [(0.0 if is_marked else math.inf, reach) for reach, is_marked in enumerate(marked.tolist())]
    links = [(reach, below[reach]) for reach in _upward(reaches) if below[reach] >= 0]
    for source, target in (*reversed(links), *((lower, upper) for upper, lower in links)):
        km, site = nearest[source]
        nearest[target] = min(nearest[target], (km + half_km[source] + half_km[target], site))
    return np.array([site for _, site in nearest]), np.array([km for km, _ in nearest])


def _smooth_noise(reaches: Reaches, range_km: float, seed: int) -> Floats:
    """Standard normal numbers whose correlation is exp(-distance / range_km)."""
    below, length_km = reaches.downstream, reaches.length_km
    alike = np.where(below >= 0, np.exp(-(length_km + length_km[below]) / 2 / range_km), 0.0)
    noise = (np.random.default_rng(seed).standard_normal(len(below)) * np.sqrt(1 - alike**2)).tolist()
    order = _upward(reaches)
    for reach, lower, share in zip(order, below[order].tolist(), alike[order].tolist(), strict=True):
        noise[reach] += share * noise[lower]
    return np.array(noise)


def _upward(reaches: Reaches) -> list[int]:
    return np.argsort(reaches.middle_km, kind="stable").tolist()


def starting_masses_g(key: np.uint64, agents: int, p: Values) -> Floats:
    least_g = min(p.recruit_mass_g, p.mean_mass_g)
    more_g = -(p.mean_mass_g - least_g) * np.log(uniforms(key, agents, Purpose.STARTING_MASS))
    return np.minimum(least_g + more_g, p.max_mass_g)


@formula
def appeal(species: Record, T: float) -> float:
    """In cool seasons they gather in the warmest reaches, and in summer they spread out from them."""
    return 1.0 / (1.0 + exp(-species.warmth_seeking * (T - WARM_ENOUGH_C)))


@kernel
def feel_the_season(species: Record, world: World, step: int) -> None:
    predators, habitat, own = world.predators, world.habitat, slice(species.first_patch, species.end_patch)
    morning_c, evening_c = world.water.temperature_c[step], world.water.temperature_c[step + 1]
    pull, home, column = predators.pull_per_km[own], predators.home_per_km[own], habitat.column[own]
    for patch in range(len(pull)):
        pull[patch] = (np.float64(morning_c[column[patch]]) + evening_c[column[patch]]) / 2
    for patch in range(len(pull)):
        pull[patch] = home[patch] * appeal(species, pull[patch])
    so_far, length_km, total = predators.pull_so_far[own], habitat.length_km[own], 0.0
    for patch in range(len(pull)):
        total += pull[patch] * length_km[patch]
        so_far[patch] = total


@kernel
def move_home(
    school: Record, cohort: Record, species: Record, world: World, step: int, bench: Record
) -> None:
    """To anywhere in their range, by its pull."""
    so_far, moves = world.predators.pull_so_far, stream(cohort.key, step, Purpose.SETTLING, 0)
    total, home_days = so_far[species.end_patch - 1], species.home_days
    for i in range(school.living):
        bench.luck[i], bench.share[i] = uniform_pair(moves, school.number[i])
    for i in range(school.living if total > 0.0 else 0):
        if bench.luck[i] * home_days < 1.0:
            patch, last, place = species.first_patch, species.end_patch - 1, bench.share[i] * total
            while patch < last:
                middle = (patch + last) // 2
                patch, last = (middle + 1, last) if so_far[middle] < place else (patch, middle)
            from_top_km = (so_far[patch] - place) / world.predators.pull_per_km[patch]
            school.patch[i] = patch
            school.position_km[i] = at_least(world.habitat.length_km[patch] - from_top_km, 0.0)


@kernel
def roam(school: Record, cohort: Record, species: Record, world: World, step: int, bench: Record) -> None:
    """Leg by leg, as salmon swim."""
    habitat, pull, roam_km = world.habitat, world.predators.pull_per_km, species.roam_km
    ways, moving = stream(cohort.key, step, Purpose.DISTANCE, 0), school.living
    for i in range(moving):
        heading, distance = uniform_pair(ways, school.number[i])
        bench.agent[i], bench.end[i], bench.left_km[i] = (
            i,
            2 * school.patch[i] + (heading >= 0.5),
            -roam_km * log(distance),
        )
    for i in range(moving):
        room_km = abs((bench.end[i] & 1) * habitat.length_km[school.patch[i]] - school.position_km[i])
        bench.short_km[i] = room_km - bench.left_km[i]
    for leg in range(MOST_LEGS):
        moving = arrive(moving, school, habitat, bench)
        if moving == 0:
            break
        turns = stream(cohort.key, step, Purpose.CONFLUENCE, leg)
        for j in range(moving):
            was = bench.going_on[j]
            i = bench.agent[was]
            end = np.uint32(_way_on(bench.end[was], habitat, pull, uniform(turns, school.number[i])) ^ 1)
            bench.agent[j], bench.end[j] = i, end
            bench.short_km[j] = bench.short_km[was] + habitat.length_km[np.uint32(end >> 1)]


@formula
def _way_on(end: int, habitat: Habitat, pull: Array, u: float) -> np.uint32:
    """The end that it swims on from. As many leave for a reach as come from it, if each has its share."""
    chosen, own, onward = np.uint32(end), pull[np.uint32(end >> 1)], habitat.next_end[end]
    if not onward & 1:  # no confluence
        its = pull[np.uint32(onward >> 2)]
        return np.uint32(chosen ^ (end ^ (onward >> 1)) * (u * at_least(own, its) < its))
    options, total = range(habitat.junction[end, 0], habitat.junction[end, 1]), 0.0
    for option in options:
        total += pull[np.uint32(habitat.junction_ends[option] >> 1)]
    for option in options:  # with no branch: nobody could predict one
        other = habitat.junction_ends[option]
        its = pull[np.uint32(other >> 1)]
        share = (other != end) * its / at_least(total - at_most(own, its), 1e-300)
        chosen = np.uint32(chosen ^ (end ^ other) * ((u >= 0.0) & (u < share)))
        u -= share
    return chosen


@kernel
def be_removed(school: Record, predators: Predators, step: int) -> None:
    """A removal takes a share of each agent that is there. Others take their places, a share each day."""
    for i in range(school.living if len(predators.removals) else 0):
        school.absent[i] *= 1.0 - school.return_share[i]
    for number, removal in enumerate(predators.removals):
        if removal.cohort == school.cohort and removal.step == step:
            for i in range(school.living):
                if predators.removed[number, school.patch[i]]:
                    school.absent[i] += (1.0 - school.absent[i]) * removal.share
                    school.return_share[i] = removal.return_share


@kernel
def be_counted(school: Record, cohort: Record, world: World, lane: int, step: int) -> None:
    predators, day, species = world.predators, step // STEPS_PER_DAY, world.fish.species[cohort.species]
    each, bench, counted = (
        predators.each[cohort.species - 1, day],
        world.fish.benches[lane],
        predators.counted[lane, 0],
    )
    for i in range(school.living):
        school.fish[i] = each * (1.0 - school.absent[i])
        bench.most[i] = mass_terms(species, school.log_mass[i])[0] * school.mass_g[i]
    fish = most_g = 0.0
    for i in range(school.living):
        counted[school.patch[i]] += np.int64(school.fish[i] * PER_FISH + 0.5)
        fish, most_g = fish + school.fish[i], most_g + bench.most[i]
    world.ledger.by_day[lane, school.cohort, BIOMASS, day] += np.int64(fish * PER_GRAM + 0.5)
    predators.most_g[lane, cohort.species - 1] += np.int64(most_g * PER_GRAM + 0.5)


@kernel
def measure_density(species: Record, world: World, step: int) -> None:
    """D: the agents nearby, shared among the reaches by their pull. So a few agents give a smooth density."""
    predators, own = world.predators, slice(species.first_patch, species.end_patch)
    there, pulled, pull = predators.near[0][own], predators.near[1][own], predators.pull_per_km[own]
    length_km, fish_steps = world.habitat.length_km[own], world.log.fish_steps[0, world.log.month[step]][own]
    collect(predators.counted, PER_FISH, predators.near[:1], species)
    for patch in range(len(there)):
        fish_steps[patch] += np.int64(there[patch] * PER_FISH) * STEPS_PER_DAY
        pulled[patch] = pull[patch] * length_km[patch]
    spread(predators.near, species, world.crowd)
    per_m2, wetted_m2 = predators.per_m2[own], predators.wetted_m2[own]
    for patch in range(len(there)):
        share = pull[patch] * length_km[patch] / at_least(pulled[patch], 1e-300)
        per_m2[patch] = there[patch] * share / wetted_m2[patch]


@kernel
def feel_the_week(species: Record, world: World, step: int) -> None:
    """The terms of the growth equations, at each reach's mean temperature in the week that ends now."""
    terms, week_c = world.predators.terms, world.water.temperature_c[step + 1 - WEEK_STEPS : step + 1]
    for patch in range(species.first_patch, species.end_patch):
        total_c = 0.0
        for at in range(WEEK_STEPS):
            total_c += week_c[at, world.habitat.column[patch]]
        terms[APPETITE, patch] = total_c / WEEK_STEPS
    temperature_terms(species, terms, species.first_patch, species.end_patch)


@kernel
def live_a_week(school: Record, cohort: Record, world: World, step: int, bench: Record) -> None:
    """Other prey keep a predator from wasting, and it grows on them and on the salmon that it catches."""
    predators, species, days = world.predators, world.fish.species[cohort.species], WEEK_STEPS / STEPS_PER_DAY
    gather_terms(school, school.patch, species, predators.terms, bench)
    for i in range(school.living):
        prey_patch = predators.prey_patch[school.patch[i]]
        full = demand(world, cohort.species - 1, prey_patch, 0.0) if prey_patch >= 0 else 0.0
        bench.ration[i] = bench.most[i] * (species.other_food + SALMON_IN_DIET * full / (1.0 + full))
    add_growth(school, species, days, bench)
    fates, survival = stream(cohort.key, step, Purpose.SURVIVAL, 0), species.yearly_survival ** (days / 365.0)
    recruit_g, max_g = species.recruit_mass_g, species.max_mass_g
    for i in range(school.living):
        mass_g = at_least(school.mass_g[i], school.peak_mass_g[i])
        mass_g = mass_g if uniform(fates, school.number[i]) < survival else recruit_g
        school.mass_g[i] = school.peak_mass_g[i] = at_most(mass_g, max_g)
        school.log_mass[i] = log(school.mass_g[i])


@kernel
def feel_the_hunt(species: Record, world: World, step: int) -> None:
    """For a detailed run: how much of today they hunt in each reach, and their mean f(T) there."""
    own, predators = slice(species.first_patch, species.end_patch), world.predators
    days, mean_f, f = (
        predators.hunting_days[own],
        predators.mean_appetite[own],
        predators.terms[APPETITE][own],
    )
    column = world.habitat.column[own]
    for half in range(STEPS_PER_DAY):
        by_column = world.water.temperature_c[step + half]
        for patch in range(len(f)):
            f[patch] = by_column[column[patch]]
        for patch in range(len(f)):
            days[patch] = (half > 0) * days[patch] + activity(species, f[patch]) * STEP_DAYS
            f[patch] = at_least(f[patch], COLDEST_C)
        appetite_at(species, f)
        for patch in range(len(f)):
            mean_f[patch] = (half > 0) * mean_f[patch] + f[patch] * STEP_DAYS


@kernel
def note_hunters(school: Record, world: World, lane: int, step: int) -> None:
    """For a detailed run: where they hunt today, and how much they could eat. `be_counted` sets the bench."""
    predators, bench, appetite_g = world.predators, world.fish.benches[lane], 0.0
    active = world.ledger.active[lane, step // STEPS_PER_DAY]
    for i in range(school.living):
        patch, fish = school.patch[i], school.fish[i]
        place = band(world.details, patch, school.position_km[i])
        if place < len(active):
            active[place] += np.int64(fish * predators.hunting_days[patch] * PER_GRAM + 0.5)
        appetite_g += fish * bench.most[i] * predators.mean_appetite[patch]
    world.ledger.appetite_g[lane, world.log.month[step]] += np.int64(appetite_g * PER_GRAM + 0.5)
