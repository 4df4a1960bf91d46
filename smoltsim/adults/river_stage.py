"""The river as a freshwater stage: run over a grid of spawners and warming, all with the same luck."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logit

from fielddata.errors import InputError
from ibm import Floats, Mask, Outcome, Plan, Stage, count_agents
from smoltsim.adults.survival import ADULTS, FISH, Returns
from smoltsim.adults.worth import wild_migrants
from smoltsim.core.config import Changes
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.jobs.journal import Result
from smoltsim.core.progress import say
from smoltsim.lifecycle.populations.migrants import MigrantTable
from smoltsim.lifecycle.populations.survival_curves import WARMING, Surface
from smoltsim.river.runner import Case, Runs, Simulator, running
from smoltsim.study.actions import Warming
from smoltsim.study.load import Study
from smoltsim.study.scenario import Scenario

SPAWNER_STEP = 2.5  # the largest ratio of two neighbouring numbers of spawners
MEAN_STEP, BUNCHING = 5, 1.5  # under the `standard` rules: fewer, and closer where the curve bends
RATIO_STEPS = 3  # with counts, only a ratio of two rivers is read, and that bends less
AGENTS, PAPER_AGENTS = 500, 2000  # the fewest, by default
MOST_AGENTS = 10  # times the fewest
RUNS_OF_A_DRAW = 4  # a life-cycle run keeps its draw for decades, so the draw's own chance must be small
RUNS_IN_A_JOB = 10
FINER = 6  # the life cycle reads along straight lines, so it gets this many steps for each of the runs'


def are_standard(scenarios: Iterable[Scenario]) -> bool:
    """Their runs are dearer, but agents that thin out leave so little to chance that a draw needs one."""
    return all(each.rules == "standard" for each in scenarios)


class Seeding(NamedTuple):
    """How spawners are put into the river."""

    start: float  # the spawners of today
    fewest: float
    most: float
    fry_per_spawner: float  # for a study that counts fish
    spawners_per_redd: float  # for one that counts redds
    agents: int | None  # the fewest
    is_counted: bool = False


def spawner_levels(seeding: Seeding, is_standard: bool) -> Floats:
    fewest, most = seeding.fewest, seeding.most
    levels = np.geomspace(fewest, most, math.ceil(math.log(most / fewest, SPAWNER_STEP)) + 1)
    if is_standard:
        steps = max(math.ceil(math.log(most / fewest, MEAN_STEP)), 2)
        steps = min(steps, RATIO_STEPS) if seeding.is_counted else steps
        levels = most * (fewest / most) ** (np.linspace(1, 0, steps + 1) ** BUNCHING)
    return np.array([*(float(f"{level:.2g}") for level in levels[:-1]), most])


def seeded(scenario: Scenario, seeding: Seeding, spawners: float, add_c: float) -> Scenario:
    """The scenario with so many spawners in every brood, in water so much warmer."""
    salmon, *predators = scenario.stocks
    own = {"fish": spawners * seeding.fry_per_spawner}
    if scenario.counts_redds:
        own = {"redds": spawners / seeding.spawners_per_redd}
    values, is_standard = salmon.values().but(**own), scenario.rules == "standard"
    fewest = seeding.agents or (AGENTS if is_standard else PAPER_AGENTS)
    usual = values.agents or count_agents(salmon.fish(0, values), values.fish_per_agent)
    is_stated = not is_standard or bool(salmon.given.keys() & {"agents", "fish_per_agent"})
    own["agents"] = max(fewest, min(usual * is_stated, MOST_AGENTS * fewest))
    salmon = replace(salmon, given={**salmon.given, **own}, own=salmon.own | set(own))
    return replace(scenario, stocks=[salmon, *predators], actions=[*scenario.actions, Warming(add_c)])


def run_point(shared: tuple[Seeding, Returns], runs: Runs[tuple[float, float]]) -> Result:
    (seeding, returns), (spawners, add_c) = shared, runs.case.variant
    plan = runs.plan(seeded(runs.scenario, seeding, spawners, add_c))
    first_date = np.datetime64(runs.scenario.calendar.first_date)
    sums, staying, unstated = [], [], []
    for outcome in runs.outcomes(plan):
        sums.append(returns.sums(wild := wild_migrants(plan, outcome, first_date)))
        staying.append(_staying(plan, outcome))
        unstated.append(wild.per_brood[np.isin(wild.life_history, returns.unstated)].sum())
    return {"sums": np.array(sums), "staying": np.array(staying), "unstated": np.array(unstated)}


def _staying(plan: Plan, outcome: Outcome) -> float:
    """The fish of the first brood that never leave, although the run follows it the longest."""
    agents = outcome.agents[: plan.cohort_table["agents"][0]]
    return float(agents["fish"][agents["stage"] == Stage.REARING].sum())


@dataclass(frozen=True)
class Grid:
    scenarios: Sequence[str]
    spawners: Floats
    warming_c: Floats
    # Scenario × spawners × warming × draw × run × life history × what `Returns.sums` gives.
    sums: Floats
    staying: Floats  # scenario × spawners × warming
    unstated: Floats  # the same: migrants whose life history has no table

    @property
    def has_draws(self) -> bool:
        return self.sums.shape[3] > 1

    @property
    def runs(self) -> int:
        return math.prod(self.sums.shape[:5])

    @property
    def by_draw(self) -> Floats:
        """`sums`, with each draw's runs averaged.

        Where nothing is drawn, the runs stand for draws, pulled in to the standard error of their mean.
        """
        if self.has_draws:
            return self.sums.mean(axis=4)
        runs = self.sums[:, :, :, 0]
        mean = runs.mean(axis=3, keepdims=True)
        return mean + (runs - mean) / math.sqrt(runs.shape[3])


def run_grid(
    river: Study,
    seeding: Seeding,
    warming_c: Floats,
    returns: Returns,
    draws: Sequence[Changes],
    resources: Resources,
) -> Grid:
    """`draws` has one for each replicate. Where nothing is drawn, all are runs of a single draw."""
    simulator, seed = Simulator(river.scenarios, river.uncertainty), river.settings.seed
    names, is_standard = list(river.scenarios), are_standard(river.scenarios.values())
    spawners = spawner_levels(seeding, is_standard)
    if is_drawn := any(draws):
        runs = 1 if is_standard else RUNS_OF_A_DRAW
        parts = [(1 + at * runs, runs, draw) for at, draw in enumerate(draws)]
    else:
        starts = range(0, len(draws), RUNS_IN_A_JOB)
        parts = [(1 + start, min(RUNS_IN_A_JOB, len(draws) - start), {}) for start in starts]
    points = itertools.product(names, spawners.tolist(), warming_c.tolist())
    cases = [
        Case(name, seed, first, draw, (adults, add_c), count)
        for name, adults, add_c in points
        for first, count, draw in parts
    ]
    largest = Simulator({name: seeded(simulator.scenarios[name], seeding, spawners[-1], 0) for name in names})
    remedy, size = "Look at the bioenergetics constants, and at lifecycle.warming_c.", largest.run_bytes()
    say(f"Running the river {sum(case.replicates for case in cases):,} times.")
    with running(
        simulator, run_point, (seeding, returns), resources, file=river.path, remedy=remedy, run_bytes=size
    ) as executor:
        done = list(executor.map(cases, "Running the river"))
    shape = len(names), len(spawners), len(warming_c), len(draws) if is_drawn else 1, -1
    sums, *lost = (np.concatenate([each[name] for each in done]) for name in ("sums", "staying", "unstated"))
    staying, unstated = (each.reshape(shape).mean((3, 4)) for each in lost)
    return Grid(names, spawners, warming_c, sums.reshape(*shape, *sums.shape[1:]), staying, unstated)


def finer(levels: Floats) -> Floats:
    return np.interp(np.arange((len(levels) - 1) * FINER + 1) / FINER, np.arange(len(levels)), levels)


def _smoothed(grid: Grid, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Finer spawners and warming, and … × spawners × warming along curves that never overshoot the runs.

    Crowding grows in proportion to spawners while they are few, and then with their logarithm. Drawn against
    the logarithm alone, a curve would start to fall too soon.
    """
    spawners, bend = np.exp(finer(np.log(grid.spawners))), np.median(grid.spawners)
    spawners[-1], warming_c = grid.spawners[-1], finer(grid.warming_c)
    values = PchipInterpolator(np.log1p(grid.spawners / bend), values, -2)(np.log1p(spawners / bend))
    if len(warming_c) > 1:
        values = PchipInterpolator(grid.warming_c, values, -1)(warming_c)
    return spawners, warming_c, np.maximum(values, 0)


def freshwater_stage(grid: Grid) -> MigrantTable:
    """What is smoothed is one spawner's yield, which changes slowly with their number."""
    # Scenario × (fish, adults) × life history × draw × spawners × warming
    yields = grid.by_draw[..., [FISH, ADULTS]].transpose(0, 5, 4, 3, 1, 2) / grid.spawners[:, None]
    spawners, warming_c, yields = _smoothed(grid, yields)
    fish, adults = (yields * spawners[:, None]).swapaxes(0, 1)
    survival = np.clip(adults / np.maximum(fish, 1e-300), 1e-12, 1 - 1e-12)
    values = np.stack([fish, fish * logit(survival)], axis=1)
    by_scenario = dict(zip(grid.scenarios, values, strict=True))
    return MigrantTable.from_zero(spawners, warming_c, by_scenario, (WARMING, 1))


def against_today(grid: Grid, today: Mapping[str, str]) -> tuple[Surface, Mask]:
    """Each scenario's adults over those of as many spawners in today's river, and the draws that it holds.

    A draw in which today's river gives no migrants is left out, since the counts show that it does.
    """
    adults = grid.by_draw[..., ADULTS].sum(axis=-1).transpose(0, 3, 1, 2)
    todays = adults[[grid.scenarios.index(today[name]) for name in grid.scenarios]][..., grid.warming_c == 0]
    if not (kept := np.asarray((todays > 0).all(axis=(0, 2, 3)))).any():
        cause = "the modelled river of today gives no migrants, so no scenario can be compared with it."
        raise InputError(cause, "See why with `smoltsim check`.", where="lifecycle.today")
    spawners, warming_c, ratios = _smoothed(grid, adults[:, kept] / todays[:, kept])
    return Surface(spawners, warming_c, dict(zip(grid.scenarios, ratios, strict=True))), kept


def chance_errors(grid: Grid) -> Floats:
    """Scenario × spawners × warming: the standard error that chance leaves in the adults, as a share.

    With one run of each draw it is not known, and is a small part of the draws' spread: NaN.
    """
    adults = grid.sums[..., ADULTS].sum(axis=-1)
    if adults.shape[-1] == 1:
        return np.full(adults.shape[:3], np.nan)
    error = np.sqrt(adults.var(axis=-1, ddof=1).mean(axis=-1) / adults.shape[-1])
    return error / np.maximum(adults.mean(axis=(-2, -1)), 1e-300)
