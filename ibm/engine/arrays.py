"""The arrays that kernels work on.

Words used throughout:

- A *patch* is a reach as one species sees it. Each species has a run of patches: its range.
- A *cell* is a piece of water with one temperature and ration: a patch or, in the `published` rules, a point.
- An *end* is 2 × patch at a patch's lower end, and 2 × patch + 1 at its upper end.
- A *school* is a fixed block of agents, with the living ones packed at the front of its columns. It fits in a
  core's cache, and its columns are known not to overlap, so loops over them vectorise.
- A *lane* is one thread's share of a run: every so-many-th school, and its own row of each sum. Sums over
  agents are whole numbers, so the split changes no bit.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ibm.model import Array, Floats, Indexes

Record = Any  # one row of a structured array, whose fields compiled code reads as attributes

SCHOOL_SIZE = 4000
NEVER = np.iinfo(np.int32).max // SCHOOL_SIZE - 1  # a step after every run's last
PER_FISH = 2.0**20  # whole-number sums of fish count in these parts
PER_GRAM = 2.0**10
PER_TRACE = 2.0**28  # for sums of very small risks


class Stage(IntEnum):
    EGG = 0
    REARING = 1
    OUTMIGRATED = 2
    EATEN = 3
    DIED = 4


# The rows of `Ledger.by_day`. For predators, the first is their number.
BIOMASS, EATEN, DIED = range(3)
# Why salmon die, apart from the modelled predators.
EGG_CAUSES = ("egg_heat", "egg_scour", "egg_cold")
CAUSES = (*EGG_CAUSES, "background", "migration", "crowding", "heat", "hunger")


def record_type(scalars: dict[str, str], columns: dict[str, str] | None = None) -> np.dtype[Any]:
    """A structured type, from {type: names}. Each of the `columns` has a value per agent of a school."""
    fields: list[Any] = [(name, kind) for kind, names in scalars.items() for name in names.split()]
    fields += [(name, kind, SCHOOL_SIZE) for kind, names in (columns or {}).items() for name in names.split()]
    return np.dtype(fields, align=True)


# `hunt` is a predator cohort's row in `Hunt`. `chooses` is for salmon that decide in windows.
COHORT = record_type(
    {
        "u8": "key",
        "f8": "fish_per_agent",
        "i8": "species first_agent agents first_school end_school first_step end_step hunt active chooses"
        " counted fry_window leaves_at_once",
    }
)
REMOVAL = record_type({"i8": "cohort step", "f8": "share return_share"})
WINDOW = record_type({"f8": "urge log_mass size_effect crowding_effect flow_effect steps"})

# `queue` holds step × SCHOOL_SIZE + place, sorted: who emerges when. `fish` is how many an agent stands for
# now. Only the `published` rules need `heading_up`. Each rule set adds columns of its own.
SCHOOL = record_type(
    {"i8": "cohort first_number emerged living tracked_living"},
    {
        "i4": "queue emergence_step",
        "u4": "number patch mass_class",
        "u1": "heading_up leaving last_window tracked",
        "f8": "position_km mass_g log_mass peak_mass_g fish eaten",
    },
)

# One row for every agent, living or not: first where and how it starts, in the end how it ended. Of its fish,
# `emerged` began to rear, `eaten` were eaten, and `fish` were alive at its end. It left in window `window`.
AGENT = record_type(
    {
        "f8": "position_km mass_g emerged eaten fish",
        "i4": "emergence_step end_step",
        "u4": "patch",
        "i2": "track",
        "i1": "stage window",
    }
)

# Each lane's working columns, for one school at a time.
BENCH = record_type(
    {},
    {
        "u4": "agent end going_on undecided",
        "f8": "normal angle g_d settledness left_km patience rate_per_km room_km short_km"
        " ration appetite metabolism swimming egestion excretion most log_metabolism speed luck hazard"
        " leg_km days warmth_c fullness near_g_m2 rise dead share prey_g"
        " background migration crowding heat hunger",
    },
)


class Layout(NamedTuple):
    """One species' share of the river."""

    reach: Indexes  # by patch, ascending
    below: Indexes  # by patch: the reach at whose upper end it ends
    cell_reach: Indexes  # by cell, ascending
    column: Indexes  # by cell: where its temperature is
    base_ration: Floats  # by cell


class Habitat(NamedTuple):
    """What stays the same through a run, by patch."""

    length_km: Array
    exit: Array
    per_capacity_g: Array  # 1 / the biomass at which crowding is at its worst
    base_ration: Array  # by cell
    column: Array  # by cell: where its temperature is
    next_end: Array  # by end: 2 × the end that a fish goes on from, + 1 if it may choose another
    junction: Array  # by end: the start and stop, in `junction_ends`, of the ends that meet there
    junction_ends: Array


class Water(NamedTuple):
    """Conditions in the present step."""

    temperature_c: Array  # step × column
    warmth_c: Array  # by cell
    terms: Array  # term × cell: the temperature's part in the growth equations
    ration: Array  # by cell
    g_d: Array  # mass class × patch: the growth differential
    weighed: Array  # by mass class: the step until which its g_d holds, under the `standard` rules
    occupied: Array  # lane × species × mass class
    load: Array  # lane × patch: biomass as a share of capacity


class Seasons(NamedTuple):
    """Migration windows, winter and flow, as values for each step."""

    taper: Array  # cohort × step: the season's part in the downstream drive
    exit_open: Array  # cohort × step: to all fish
    window: Array  # cohort × step: the number, from 1, of the window in which fish are deciding; or 0
    decided_share: Array  # cohort × step: of those who decide in that window
    windows: Array  # cohort × window
    harshness: Array  # by step: the factor on a salmon's chance of death
    calm: Array  # by step: the factor on its chance of stopping, under the `paper` rules


class Fish(NamedTuple):
    species: Array
    cohorts: Array
    schools: Array
    agents: Array
    benches: Array  # by lane
    weights: Array  # by lane: room for a school's options at confluences
    seasons: Seasons


class Log(NamedTuple):
    """What is written down as the run goes."""

    month: Array  # by step
    fish_steps: Array  # lane × month × patch
    expected_loss: Array  # lane × month × patch
    hot: Array  # by step: whether any water is too warm for the salmon's equations
    hot_fish_steps: Array  # by lane
    mass_g: Array  # lane × cohort × day: summed over the living agents
    trap_km: Array  # trap × patch: a salmon above this position is above the trap
    passage_step: Array  # trap × agent
    passage_mass_g: Array  # trap × agent
    passage_fish: Array  # trap × agent


class Details(NamedTuple):
    """What is also written down in a detailed run. In any other, `probe` is empty."""

    probe: Array
    patch_band: Array  # by patch: its lower end's distance from the outlet, in bands
    bands_per_km: Array
    stride: Array
    salmon: Array  # lane × day × band
    loss: Array  # lane × day × band
    exposure: Array  # lane × patch
    eaten_g: Array  # lane × month
    appetite_g: Array  # predator cohort × month
    tracks: Array  # step × track × (patch, position, mass)


class Crowd(NamedTuple):
    """Who is nearby. A weight is that of one fish as felt by another, averaged along their reaches."""

    upward: Array  # each species' patches, each after the one below it
    below: Array  # by patch: the patch below, or with none the patch itself
    within: Array  # by patch: the weight of its own fish
    to_end: Array  # by patch: of its fish, at either of its ends
    through: Array  # by patch: from end to end or, under the `paper` rules, to the middle of the one below
    at_top: Array  # room for what is felt at each patch's upper end: (from above, from all) × patch × row
    sums: Array  # lane × (fish, grams, then grams of prey for each predator) × salmon patch
    near: Array  # the same, for all lanes and with their neighbours
    near_m2: Array  # (usable, wetted) × salmon patch. Under the `paper` rules, usable times the capacity.


class Weather(NamedTuple):
    """Daylight and flow. Without a gauge, flow is nil and steady."""

    daylight: Array  # by step: the factor on the supply of food
    gauge: Array  # by salmon patch
    calm: Array  # step × gauge: the factor on a stayer's chance of stopping
    log_rise: Array  # step × gauge: of flow, over that of the week before


class Predators(NamedTuple):
    """A row is a species of predator. In a detailed run, one more row is for the imagined predator."""

    each: Array  # row × day: the fish that an agent stands for
    home_per_km: Array  # by patch: how many live there, in proportion
    pull_per_km: Array  # by patch: the same, with today's temperatures
    pull_so_far: Array  # by patch: that times the length, summed over its species' patches up to this one
    counted: Array  # lane × 1 × patch
    near: Array  # (those that are there, those that the pull would bring) × patch
    per_m2: Array  # by patch
    hunting_days: Array  # by patch: the share of today in which they hunt, in a detailed run
    mean_appetite: Array  # by patch: today's f(T), likewise
    wetted_m2: Array  # by patch
    most_g: Array  # lane × row: what its agents could eat in a day at their best, summed
    agents: Array  # by row
    patch: Array  # row × salmon patch: its own patch on that reach, or -1
    prey_patch: Array  # by patch: the salmon's on that reach, or -1
    terms: Array  # term × cell: of the growth equations, at the week's mean temperature
    sweep_m2: Array  # row × salmon patch: what one predator clears in a day, at this temperature
    threat: Array  # row × salmon patch: the hazard per day to a small salmon, if predators are hungry
    demand_per_g: Array  # row × salmon patch
    risk: Array  # lane × row × place in a school: the factor on the threat, for size and satiation
    removals: Array
    removed: Array  # removal × patch


class Ledger(NamedTuple):
    """What the `standard` rules write down beside the `Log`."""

    by_day: Array  # lane × cohort × (BIOMASS, EATEN, DIED) × day
    deaths: Array  # lane × cohort × cause
    eaten: Array  # lane × month × salmon patch
    passing: Array  # lane × (km swum by migrants, their expected loss) × salmon patch
    active: Array  # lane × day × band: predators that hunt. This and the next are for a detailed run.
    appetite_g: Array  # lane × month


class World(NamedTuple):
    """All that the `standard` rules work on."""

    habitat: Habitat
    water: Water
    fish: Fish
    crowd: Crowd
    weather: Weather
    predators: Predators
    log: Log
    ledger: Ledger
    details: Details
