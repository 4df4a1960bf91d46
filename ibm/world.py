"""All the arrays of one replicate, before its first step."""

import math
from typing import Any

import numpy as np

from ibm.biology import PROCESSES, eggs
from ibm.biology.bass import starting_masses_g
from ibm.biology.crowding import PREY, mean_weights, usable_area_m2
from ibm.biology.food import daylight
from ibm.biology.growth import TERMS
from ibm.biology.migration import log_rise
from ibm.engine.arrays import (
    AGENT,
    BENCH,
    CAUSES,
    EGG_CAUSES,
    NEVER,
    REMOVAL,
    SCHOOL_SIZE,
    Crowd,
    Details,
    Fish,
    Ledger,
    Log,
    Predators,
    Water,
    Weather,
    World,
)
from ibm.engine.random import Purpose, cohort_key, uniforms
from ibm.engine.recording import ABOVE, NOT_ABOVE, sample
from ibm.engine.schools import MASS_CLASSES, new_schools, queue_up
from ibm.model import SALMON, STEPS_PER_DAY, Array, Cohort, Detail, Floats, Indexes, Model
from ibm.paper import food as paper_food
from ibm.paper import published
from ibm.paper.arrays import Hunt, PaperWorld
from ibm.paper.mortality import hatch
from ibm.paper.predation import absences, predator_masses_g
from ibm.parameters import species_table
from ibm.plan import Plan, Start, with_predators_counted

BYTES_PER_AGENT, BYTES_PER_PATCH = 220, 2000  # rounded up from the benchmark's peaks
EGGS_AT_ONCE = 100_000  # agents; hatching takes more memory than they do
MAPPED_AGENTS = 5000  # of a brood, enough for a detailed run's maps
_MASSES_G = {
    "standard": starting_masses_g,
    "paper": predator_masses_g,
    "published": published.predator_masses_g,
}
_COLUMNS = {name: kind for each in PROCESSES.values() for name, kind in getattr(each, "COLUMNS", {}).items()}
_PAPER_COLUMNS = {"growth": float, "ration": float, "cell": np.uint32}


def new_world(
    plan: Plan, seed: int, replicate: int, lanes: int, detail: Detail | None
) -> tuple[World | PaperWorld, Floats]:
    """With the eggs that died, by cohort and cause."""
    fish, egg_deaths = _stock(plan, seed, replicate, lanes)
    counted = fish.agents[: plan.cohort_table["agents"][plan.cohort_table["species"] == SALMON].sum()]
    reaches, salmon = plan.model.reaches, plan.model.species[SALMON]
    first = plan.habitat, _water(plan, lanes), fish
    log, details = _log(plan, counted, lanes), _details(plan, counted, lanes, detail)
    if plan.model.rules != "standard":
        is_felt = salmon.parameters.crowding_mortality or plan.cohort_table["chooses"].any()
        capacity = paper_food.usable_area_m2(reaches, salmon) * salmon.parameters.capacity_fish_m2
        crowd = _crowd(plan, lanes if is_felt else 0, capacity)
        return writable(PaperWorld(*first, crowd, _hunt(plan, fish, lanes), log, details)), egg_deaths
    crowd, predators = (
        _crowd(plan, lanes, usable_area_m2(reaches, salmon)),
        _predators(plan, lanes, bool(detail)),
    )
    ledger = _ledger(plan, lanes, details.loss.shape[2])
    return writable(World(*first, crowd, _weather(plan), predators, log, ledger, details)), egg_deaths


def writable(arrays: Any) -> Any:
    """numba would compile everything again for a read-only array, as those from pandas or Dask are."""
    if isinstance(arrays, tuple):
        return type(arrays)(*map(writable, arrays))
    return arrays if arrays.flags.carray else np.array(arrays, order="C")


def memory_bytes(model: Model) -> int:
    """About the most that one replicate needs beside its model: its plan, its state and its summing up."""
    agents = sum(map(model.agents, with_predators_counted(model)[0].cohorts))
    patches = len(model.reaches.exit) * len(model.species)
    return agents * (BYTES_PER_AGENT + 32 * len(model.traps)) + patches * BYTES_PER_PATCH


def _stock(plan: Plan, seed: int, replicate: int, lanes: int) -> tuple[Fish, Floats]:
    cohorts, agents = plan.whole_table.copy(), np.zeros(plan.agents, AGENT)
    columns = _COLUMNS if plan.model.rules == "standard" else _PAPER_COLUMNS
    schools, egg_deaths = (
        new_schools(cohorts["end_school"][-1], columns),
        np.zeros((len(cohorts), len(CAUSES))),
    )
    agents["track"], agents["end_step"] = -1, plan.steps
    for index, (cohort, start, row) in enumerate(
        zip(plan.all_cohorts, plan.all_starts, cohorts, strict=True)
    ):
        row["key"] = cohort_key(seed, replicate, cohort.species, cohort.year + (cohort.stream << 16))
        own = agents[row["first_agent"] : row["first_agent"] + row["agents"]]
        own["patch"], own["position_km"] = start.patch, start.position_km
        is_whole = plan.model.rules == "standard" and cohort.species == SALMON
        own["emerged"] = eggs.whole_shares(cohort.fish, len(own)) if is_whole else row["fish_per_agent"]
        if cohort.species != SALMON:
            masses_g = _MASSES_G[plan.model.rules](
                row["key"], len(own), plan.model.species[cohort.species].parameters
            )
            own["emergence_step"], own["mass_g"] = row["first_step"], masses_g
        elif cohort.release_mass_g is not None:
            own["emergence_step"], own["mass_g"] = cohort.spawn_day * STEPS_PER_DAY, cohort.release_mass_g
        else:
            egg_deaths[index, : len(EGG_CAUSES)] = _spawn(plan.model, cohort, start, row["key"], own)
        queue_up(schools[row["first_school"] : row["end_school"]], index, own["emergence_step"])
    room = max(SCHOOL_SIZE * int(np.diff(plan.habitat.junction).max()), len(plan.habitat.exit))
    benches, weights = np.zeros(lanes, BENCH), np.empty((lanes, room))
    return Fish(plan.species_table, cohorts, schools, agents, benches, weights, plan.seasons), egg_deaths


def _spawn(model: Model, cohort: Cohort, start: Start, key: np.uint64, agents: Array) -> Floats:
    """Lay and hatch a brood. Only the `standard` rules count the eggs that die, by cause."""
    p, deaths = model.species[SALMON].parameters, np.zeros(len(EGG_CAUSES))
    year = slice(cohort.first_day * STEPS_PER_DAY, cohort.end_day * STEPS_PER_DAY)
    delays = eggs.spawning_delays if model.points is None else published.spawning_delays
    laid = cohort.spawn_day * STEPS_PER_DAY + delays(key, len(agents), p)
    if (dated := start.spawn_step) is not None:
        laid = np.where(np.isnan(dated), laid, dated)
    laid, place = np.maximum(laid - year.start, 0).astype(np.int32), start.place
    luck = uniforms(key, len(agents), Purpose.EGG_SURVIVAL)
    for first in range(0, len(agents), EGGS_AT_ONCE):
        part = slice(first, first + EGGS_AT_ONCE)
        own, redds = agents[part], (model, year, place[part], laid[part], luck[part])
        if model.rules == "standard":
            step, own["emerged"], lost = eggs.hatch(*redds, own["emerged"])
            deaths += lost
        else:
            step = hatch(*redds)
        own["emergence_step"], own["mass_g"] = np.minimum(step + year.start, NEVER), p.emergence_mass_g
    return deaths


def _water(plan: Plan, lanes: int) -> Water:
    cells, patches = len(plan.habitat.column), len(plan.habitat.length_km)
    return Water(
        temperature_c=plan.temperature_c,
        warmth_c=np.zeros(cells),
        terms=np.zeros((TERMS, cells)),
        ration=plan.habitat.base_ration.copy(),
        g_d=np.empty((MASS_CLASSES, patches)),  # only the rows of occupied classes are ever touched
        weighed=np.zeros(MASS_CLASSES, np.int64),
        occupied=np.zeros((lanes, len(plan.layouts), MASS_CLASSES + 1), dtype=bool),
        load=np.zeros((lanes, patches), np.int64),
    )


def _patch_of(plan: Plan, kind: int) -> Indexes:
    """By reach, with one more at the end for beyond the outlet: a species' patch there, or -1."""
    patch, reach = np.full(len(plan.model.reaches.exit) + 1, -1), plan.layouts[kind].reach
    patch[reach] = plan.species_table["first_patch"][kind] + np.arange(len(reach))
    return patch


def _crowd(plan: Plan, lanes: int, usable_m2: Floats) -> Crowd:
    reaches, reach, layouts = plan.model.reaches, plan.patch_reach, plan.layouts
    kind = np.repeat(np.arange(len(layouts)), [len(each.reach) for each in layouts])
    below = np.concatenate([_patch_of(plan, kind)[each.below] for kind, each in enumerate(layouts)])
    middle_km, own = reaches.middle_km[reach], layouts[SALMON].reach
    felt_km = plan.model.species[SALMON].parameters.neighbourhood_km
    if plan.model.rules == "standard":
        rows, weights = PREY + len(layouts) - 1, mean_weights(reaches.length_km[reach] / felt_km)
    else:
        fade = np.exp(-np.abs(middle_km - middle_km[below]) / felt_km) * (below >= 0)
        rows, weights = 1, (np.ones(len(reach)), np.ones(len(reach)), fade)
    return Crowd(
        np.lexsort((middle_km, kind)).astype(np.uint32),
        np.where(below >= 0, below, np.arange(len(below))).astype(np.uint32),
        *weights,
        at_top=np.zeros((2, len(reach), max(rows, 2))),
        sums=np.zeros((lanes, rows, len(own)), np.int64),
        near=np.zeros((rows, len(own))),
        near_m2=np.array([usable_m2[own], (reaches.width_m * reaches.length_km * 1000)[own]]),
    )


def _weather(plan: Plan) -> Weather:
    model, reach = plan.model, plan.layouts[SALMON].reach
    p, flow = model.species[SALMON].parameters, model.flow_ratio
    gauge = 0 * reach if flow is None or model.gauge is None else model.gauge[reach]
    flow = np.zeros((plan.steps, 1)) if flow is None else flow
    return Weather(
        daylight=daylight(model.first_day_of_year + np.arange(plan.steps) / STEPS_PER_DAY, p),
        gauge=gauge.astype(np.uint32),
        calm=1.0 - np.clip(flow, 0.0, 1.0) * p.flow_movement,
        log_rise=log_rise(flow),
    )


def _predators(plan: Plan, lanes: int, is_detailed: bool) -> Predators:
    reaches, reach, prey_reach = plan.model.reaches, plan.patch_reach, plan.layouts[SALMON].reach
    kinds, patches = range(1, len(plan.layouts)), len(reach)
    by_prey = len(kinds) + is_detailed, len(prey_reach)
    wetted_m2 = reaches.width_m * reaches.length_km * 1000
    own = [(index, cohort) for index, cohort in enumerate(plan.all_cohorts) if cohort.species != SALMON]
    each, agents = np.zeros((len(kinds), plan.steps // STEPS_PER_DAY)), np.zeros(len(kinds), np.int64)
    for index, cohort in own:
        agents[cohort.species - 1] = plan.whole_table["agents"][index]
        for day, fish in ((0, cohort.fish), *cohort.by_year):
            each[cohort.species - 1, day:] = fish / max(agents[cohort.species - 1], 1)
    removals = [(index, removal) for index, cohort in own for removal in cohort.removals]
    rows = [
        (index, one.day * STEPS_PER_DAY, one.share, -math.expm1(-1 / one.return_days))
        for index, one in removals
    ]
    own_patch = [_patch_of(plan, kind)[prey_reach] for kind in kinds]
    return Predators(
        each=each,
        home_per_km=np.concatenate([0.0 * prey_reach, *(_home_per_km(plan, kind) for kind in kinds)]),
        pull_per_km=np.zeros(patches),
        pull_so_far=np.zeros(patches),
        counted=np.zeros((lanes, 1, patches), np.int64),
        near=np.zeros((2, patches)),
        per_m2=np.zeros(patches),
        hunting_days=np.zeros(patches),
        mean_appetite=np.zeros(patches),
        wetted_m2=wetted_m2[reach],
        most_g=np.zeros((lanes, len(kinds)), np.int64),
        agents=agents,
        patch=np.array(own_patch, np.int64).reshape(-1, len(prey_reach)),
        prey_patch=_patch_of(plan, SALMON)[reach],
        terms=np.zeros((TERMS, patches)),
        sweep_m2=np.zeros(by_prey),
        threat=np.zeros(by_prey),
        demand_per_g=np.zeros(by_prey),
        risk=np.zeros((lanes, by_prey[0], SCHOOL_SIZE)),
        removals=np.array(rows, REMOVAL),
        removed=np.array([each.reaches[reach] for _, each in removals], bool).reshape(-1, patches),
    )


def _home_per_km(plan: Plan, kind: int) -> Floats:
    reach = plan.layouts[kind].reach
    per_km = plan.homes[kind][reach] / plan.model.reaches.length_km[reach]
    return per_km / (per_km.max(initial=0.0) or 1.0)


def _ledger(plan: Plan, lanes: int, bands: int) -> Ledger:
    cohorts, days = len(plan.all_cohorts), plan.steps // STEPS_PER_DAY
    patches = len(plan.layouts[SALMON].reach)
    return Ledger(
        by_day=np.zeros((lanes, cohorts, 3, days), np.int64),
        deaths=np.zeros((lanes, cohorts, len(CAUSES)), np.int64),
        eaten=np.zeros((lanes, 12, patches), np.int64),
        passing=np.zeros((lanes, 2, patches), np.int64),
        active=np.zeros((lanes, days, bands), np.int64),
        appetite_g=np.zeros((lanes, 12), np.int64),
    )


def _hunt(plan: Plan, fish: Fish, lanes: int) -> Hunt:
    predators = plan.cohort_table["agents"][plan.cohort_table["species"] != SALMON]
    by_cell = (len(predators), len(plan.habitat.column))
    room = max(len(cohort.removals) for cohort in plan.all_cohorts)
    absent = [
        absences(cohort, plan.patch_reach[start.patch], row["key"], room)
        for cohort, start, row in zip(plan.all_cohorts, plan.all_starts, fish.cohorts, strict=True)
        if cohort.species != SALMON
    ]
    # Each removal takes other agents, so few of the spells are needed.
    spells = np.concatenate([np.zeros((0, room, 2), np.int32), *absent])
    return Hunt(
        nearby=plan.nearby,
        neighbours=plan.neighbours,
        first_bin=plan.first_bin,
        bins_per_km=plan.bins_per_km,
        starts=np.zeros((len(predators), 2, plan.first_bin[-1] + 1), np.int32),
        position_km=np.zeros(predators.sum()),
        prey_limit_g=np.zeros(predators.sum()),
        hazard=np.zeros(by_cell),
        heaviest_g=np.zeros(lanes),
        absent=spells[:, spells.any(axis=(0, 2))],
        appetite_g=np.zeros(by_cell),
        demand=np.zeros((lanes, *by_cell), np.int64),
    )


def _log(plan: Plan, salmon: Array, lanes: int) -> Log:
    by_month = (lanes, 12, len(plan.habitat.exit))
    above = salmon["position_km"] > plan.trap_km[:, salmon["patch"]]
    return Log(
        month=np.asarray(plan.model.month, np.int64),
        fish_steps=np.zeros(by_month, np.int64),
        expected_loss=np.zeros(by_month, np.int64),
        hot=plan.hot,
        hot_fish_steps=np.zeros(lanes, np.int64),
        mass_g=np.zeros((lanes, len(plan.all_cohorts), plan.steps // STEPS_PER_DAY), np.int64),
        trap_km=plan.trap_km,
        passage_step=np.where(above, np.int32(ABOVE), np.int32(NOT_ABOVE)),
        passage_mass_g=np.zeros(above.shape),
        passage_fish=np.zeros(above.shape),
    )


def _details(plan: Plan, salmon: Array, lanes: int, detail: Detail | None) -> Details:
    reaches, reach = plan.model.reaches, plan.layouts[SALMON].reach[: None if detail else 0]
    band_km, tracked = (detail.band_km, sample(len(salmon), detail.tracks)) if detail else (1.0, sample(0, 0))
    salmon["track"][tracked] = np.arange(len(tracked))
    top_km = (reaches.distance_km[reach] + reaches.length_km[reach]).max(initial=0.0)
    by_band = (lanes, plan.steps // STEPS_PER_DAY, int(top_km / band_km * (1 + 1e-9)) + 1 if detail else 0)
    return Details(
        probe=species_table([detail.probe] if detail else []),
        patch_band=reaches.distance_km[plan.patch_reach] / band_km,
        bands_per_km=np.array([1.0 / band_km]),
        stride=np.array([max(1, int(plan.cohort_table["agents"][0]) // MAPPED_AGENTS)]),
        salmon=np.zeros(by_band, np.int64),
        loss=np.zeros(by_band, np.int64),
        exposure=np.zeros((lanes, len(reach)), np.int64),
        eaten_g=np.zeros((lanes, 12), np.int64),
        appetite_g=np.zeros(((plan.cohort_table["species"] != SALMON).sum(), 12)),
        tracks=np.full((plan.steps, len(tracked), 3), np.nan),
    )
