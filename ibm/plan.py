"""From a model to the flat arrays that all its replicates share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ibm.biology.bass import at_home
from ibm.biology.food import base_supply
from ibm.biology.migration import days_earlier, decided_share, window_row
from ibm.engine.arrays import COHORT, SCHOOL_SIZE, WINDOW, Habitat, Layout, Seasons
from ibm.engine.recording import TOO_WARM_C
from ibm.engine.schools import CLASSES_PER_E, FINE_CLASSES_PER_E
from ibm.engine.travel import forced_turns, junctions
from ibm.model import (
    SALMON,
    STEPS_PER_DAY,
    Array,
    Cohort,
    Floats,
    Indexes,
    Mask,
    Model,
    Reaches,
    Sites,
    species_range,
)
from ibm.paper import food as paper_food
from ibm.paper import published
from ibm.paper.movement import drive_taper
from ibm.paper.neighbours import find_neighbours, lay_out_bins
from ibm.parameters import species_table


@dataclass(frozen=True, eq=False)
class Start:
    """Where each agent of a cohort starts. It is kept by site, since millions of agents may share a few."""

    agents: Indexes | int  # at each site
    site_patch: Array
    site_position_km: Floats
    site_place: Array
    site_spawn_step: Floats | None

    @property
    def patch(self) -> Array:
        return np.repeat(self.site_patch, self.agents)

    @property
    def position_km(self) -> Floats:
        return np.repeat(self.site_position_km, self.agents)

    @property
    def place(self) -> Array:
        """Its reach or, under the `published` rules, its point."""
        return np.repeat(self.site_place, self.agents)

    @property
    def spawn_step(self) -> Floats | None:
        """Where its site has a date; NaN elsewhere."""
        return None if self.site_spawn_step is None else np.repeat(self.site_spawn_step, self.agents)


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model
    layouts: Sequence[Layout]
    all_cohorts: Sequence[Cohort]  # counted salmon, other salmon, and predators
    all_starts: Sequence[Start]
    temperature_c: Array
    hot: Array
    habitat: Habitat
    species_table: Array
    whole_table: Array  # of all cohorts
    seasons: Seasons
    nearby: Array
    neighbours: Array
    first_bin: Array
    bins_per_km: Array
    trap_km: Array
    homes: Mapping[int, Floats]  # by predator, under the `standard` rules: how many live in each reach

    @property
    def steps(self) -> int:
        return len(self.temperature_c)

    @property
    def agents(self) -> int:
        return int(self.whole_table["agents"].sum())

    # Results see only the counted cohorts.
    @cached_property
    def cohorts(self) -> list[Cohort]:
        return [cohort for cohort in self.all_cohorts if cohort.is_counted]

    @cached_property
    def starts(self) -> list[Start]:
        return list(compress(self.all_starts, self.whole_table["counted"]))

    @cached_property
    def cohort_table(self) -> Array:
        return self.whole_table[self.whole_table["counted"] > 0]

    @property
    def patch_reach(self) -> Indexes:
        return np.concatenate([layout.reach for layout in self.layouts])


def with_predators_counted(model: Model) -> tuple[Model, dict[int, Floats]]:
    """The model with the number of predators that the water or a survey gives, and where those live."""
    if model.rules != "standard":
        return model, {}
    homes = {kind: at_home(model, kind, species_range(model, kind)) for kind in range(1, len(model.species))}
    cohorts = [
        replace(cohort, fish=float(homes[cohort.species].sum())) if math.isnan(cohort.fish) else cohort
        for cohort in model.cohorts
    ]
    return replace(model, cohorts=cohorts), homes


def make_plan(model: Model) -> Plan:
    (model, homes), points = with_predators_counted(model), model.points
    layouts = [_lay_out(model, kind) for kind in range(len(model.species))]
    temperature_c = model.temperature_c if points is None else points.temperature_c
    # The kernels take an index or a NaN on trust.
    column = (
        model.column_of(np.arange(len(model.reaches.exit)))
        if points is None
        else np.arange(len(points.reach))
    )
    if (
        len(temperature_c) != len(model.month)
        or not 0 <= column.min() <= column.max() < temperature_c.shape[1]
    ):
        raise ValueError("the temperatures do not have a row per step and a column for each reach or point")
    hottest_c = temperature_c.max(axis=1)
    if not np.isfinite(hottest_c).all():
        raise FloatingPointError("a temperature is not a finite number")
    cohorts = sorted(model.cohorts, key=lambda cohort: (cohort.species != SALMON, not cohort.is_counted))
    species = _species_table(model, layouts)
    cohort_table = _cohort_table(model, cohorts)
    neighbours = find_neighbours(model, layouts, species)
    return Plan(
        model,
        layouts,
        cohorts,
        [_start(model, cohort, layouts[cohort.species], species, homes) for cohort in cohorts],
        temperature_c,
        hottest_c > TOO_WARM_C,
        _habitat(model, layouts),
        species,
        cohort_table,
        _seasons(model, cohorts, layouts[SALMON].reach),
        np.searchsorted(neighbours["patch"], np.arange(len(layouts[SALMON].reach) + 1)),
        neighbours,
        *lay_out_bins(model, layouts, cohort_table),
        _trap_positions(model, layouts[SALMON].reach),
        homes,
    )


def _lay_out(model: Model, kind: int) -> Layout:
    if model.points is not None:
        return published.lay_out(model, model.points, kind)
    species, reach = model.species[kind], np.flatnonzero(species_range(model, kind))
    if species.ration is not None:
        ration = species.ration[reach]
    elif model.rules != "standard":
        ration = paper_food.base_ration(model.reaches, species.parameters)[reach]
    elif kind == SALMON:
        ration = base_supply(model.reaches.width_m[reach], species.parameters)
    else:
        ration = np.zeros(len(reach))  # a predator's food goes by its appetite
    return Layout(reach, model.reaches.downstream[reach], reach, model.column_of(reach), ration)


def _species_table(model: Model, layouts: Sequence[Layout]) -> Array:
    table = species_table([species.parameters for species in model.species])
    patches, cells = np.array([(len(layout.reach), len(layout.column)) for layout in layouts]).T
    table["first_patch"], table["end_patch"] = np.cumsum(patches) - patches, np.cumsum(patches)
    table["first_cell"], table["end_cell"] = np.cumsum(cells) - cells, np.cumsum(cells)
    table["classes_per_e"] = CLASSES_PER_E
    table["classes_per_e"][SALMON] = CLASSES_PER_E if model.rules == "standard" else FINE_CLASSES_PER_E
    return table


def _cohort_table(model: Model, cohorts: Sequence[Cohort]) -> Array:
    table = np.zeros(len(cohorts), COHORT)
    agents = np.array([model.agents(cohort) for cohort in cohorts])
    schools = -(-agents // SCHOOL_SIZE)
    table["species"] = [cohort.species for cohort in cohorts]
    table["fish_per_agent"] = [cohort.fish for cohort in cohorts] / np.maximum(agents, 1)
    table["agents"], table["first_agent"] = agents, np.cumsum(agents) - agents
    table["first_school"], table["end_school"] = np.cumsum(schools) - schools, np.cumsum(schools)
    table["first_step"] = [cohort.first_day * STEPS_PER_DAY for cohort in cohorts]
    last = np.minimum([cohort.end_day * STEPS_PER_DAY for cohort in cohorts], len(model.month))
    table["end_step"] = np.where(table["species"] == SALMON, len(model.month), last)
    table["chooses"] = [
        each.leaves_at_once or any(window.choice for window in each.windows) for each in cohorts
    ]
    table["counted"] = [cohort.is_counted for cohort in cohorts]
    table["fry_window"] = [_fry_window(cohort) for cohort in cohorts]
    table["leaves_at_once"] = [cohort.leaves_at_once for cohort in cohorts]
    table["hunt"] = np.cumsum(table["species"] != SALMON) - 1
    return table


def _fry_window(cohort: Cohort) -> int:
    """The number, from 1, of the window that goes by emergence; or 0. Released fish are past it."""
    choices = [window.choice for window in cohort.windows if cohort.release_mass_g is None]
    return next((k for k, choice in enumerate(choices, 1) if choice and choice.after_emergence_days), 0)


def _habitat(model: Model, layouts: Sequence[Layout]) -> Habitat:
    reaches, each = model.reaches, list(zip(model.species, layouts, strict=True))
    reach = np.concatenate([layout.reach for layout in layouts])
    kind = np.repeat(np.arange(len(layouts)), [len(layout.reach) for layout in layouts])
    junction, ends = junctions(reach, np.concatenate([layout.below for layout in layouts]), kind)
    most_g_m2 = np.array([species.parameters.number("crowding_max_g_m2", 1) for species in model.species])[
        kind
    ]
    area_m2 = np.concatenate(
        [paper_food.usable_area_m2(reaches, species)[layout.reach] for species, layout in each]
    )
    food = [
        layout.base_ration * (1.0 if species.food_factor is None else species.food_factor[layout.cell_reach])
        for species, layout in each
    ]
    return Habitat(
        length_km=reaches.length_km[reach],
        exit=reaches.exit[reach] & (kind == SALMON),
        per_capacity_g=1.0 / (area_m2 * most_g_m2),
        base_ration=np.concatenate(food),
        column=np.concatenate([layout.column for layout in layouts]).astype(np.uint32),
        next_end=forced_turns(junction, ends).astype(np.uint32),
        junction=junction.astype(np.uint32),
        junction_ends=ends.astype(np.uint32),
    )


def _start(
    model: Model, cohort: Cohort, layout: Layout, species: Array, homes: Mapping[int, Floats]
) -> Start:
    sites, agents, spawn_step = cohort.sites, model.agents(cohort), None
    each: Indexes | int = 1
    if sites is None and cohort.species in homes and homes[cohort.species].any():
        reach, ratio = _spread_by(homes[cohort.species], agents)
    elif sites is None:
        reach, ratio = spread_evenly(model.reaches, species_range(model, cohort.species), agents)
    else:
        site, each = _deal_sites(sites, agents)
        reach, ratio = sites.reach[site], sites.ratio[site]
        if sites.spawn_day is not None:
            spawn_step = sites.spawn_day[site] * STEPS_PER_DAY
    place = reach
    if model.points is not None:
        reach, ratio, place = published.settle(model.reaches, model.points, reach, ratio)
    patch = species["first_patch"][cohort.species] + np.searchsorted(layout.reach, reach)
    position_km = np.clip(ratio, 0.0, 1.0) * model.reaches.length_km[reach]
    return Start(each, patch.astype(np.uint32), position_km, place.astype(np.int32), spawn_step)


def _deal_sites(sites: Sites, agents: int) -> tuple[Indexes, Indexes]:
    """The sites that get agents, by place, and how many: one at each cumulative weight (i + ½) / n."""
    share = np.cumsum(sites.weight) / np.sum(sites.weight)
    dealt = np.diff(np.minimum(np.ceil(share * agents - 0.5), agents), prepend=0).astype(np.intp)
    used = np.flatnonzero(dealt)
    along_river = used[np.lexsort((sites.ratio[used], sites.reach[used]))]
    return along_river, dealt[along_river]


def spread_evenly(reaches: Reaches, in_range: Mask, agents: int) -> tuple[Indexes, Floats]:
    """Reaches and ratios at equal distances along the range, outside the exit if it has other reaches."""
    upstream = in_range & ~reaches.exit
    return _spread_by(reaches.length_km * (upstream if upstream.any() else in_range), agents)


def _spread_by(fish: Floats, agents: int) -> tuple[Indexes, Floats]:
    """Reaches and ratios at equal steps through these numbers of fish by reach."""
    chosen = np.flatnonzero(fish > 0)
    so_far = np.cumsum(fish[chosen])
    along = (np.arange(agents) + 0.5) * (so_far[-1:].sum() / max(agents, 1))
    place = np.searchsorted(so_far, along)
    return chosen[place], 1.0 - (so_far[place] - along) / fish[chosen[place]]


def _seasons(model: Model, cohorts: Sequence[Cohort], salmon_reach: Indexes) -> Seasons:
    shape, salmon = (len(cohorts), len(model.month)), model.species[SALMON].parameters
    flow = (
        model.flow_ratio[:, 0]
        if salmon.flow_movement and model.flow_ratio is not None
        else np.zeros(shape[1])
    )
    winter = np.zeros(shape[1], bool) if model.winter is None else model.winter
    seasons = Seasons(
        taper=np.zeros(shape),
        exit_open=np.zeros(shape, bool),
        window=np.zeros(shape, np.uint8),
        decided_share=np.zeros(shape),
        windows=np.zeros((len(cohorts), max(len(cohort.windows) for cohort in cohorts)), WINDOW),
        harshness=np.where(winter, float(salmon.winter_mortality), 1.0),
        calm=1.0 - np.clip(flow, 0.0, 1.0),
    )
    for row, cohort in enumerate(cohorts):
        for number, window in enumerate(cohort.windows):
            steps, choice = _steps(window.first_day, window.end_day, shape[1]), window.choice
            if choice is None:
                seasons.exit_open[row, steps] = True
                if model.points is not None:  # in the authors' program the drive outlasts the exit
                    steps = _steps(window.first_day, window.zero_day + 1, shape[1])
                seasons.taper[row, steps] = drive_taper(window, steps // STEPS_PER_DAY)
                continue
            seasons.windows[row, number] = window_row(choice)
            if not choice.after_emergence_days:
                day, earlier = (steps + 1) / STEPS_PER_DAY, days_earlier(model, window, salmon_reach)
                seasons.window[row, steps] = number + 1
                seasons.decided_share[row, steps] = decided_share(window, choice, day, earlier)
    return seasons


def _steps(first_day: int, end_day: int, steps: int) -> Array:
    return np.arange(max(first_day, 0) * STEPS_PER_DAY, min(end_day * STEPS_PER_DAY, steps))


def _trap_positions(model: Model, reach: Indexes) -> Floats:
    trap_km = np.full((len(model.traps), len(reach)), np.inf)
    for row, trap in zip(trap_km, model.traps, strict=True):
        row[trap.above[reach]] = -np.inf
        row[reach == trap.reach] = trap.ratio * model.reaches.length_km[trap.reach]
    return trap_km
