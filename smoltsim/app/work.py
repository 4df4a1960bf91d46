"""How much work a job is, before it starts: its runs are counted, and one is timed on this computer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import thread_time
from typing import Any

from smoltsim.actions.call import USUAL_SHIFTS_C
from smoltsim.actions.candidates import base_scenarios
from smoltsim.actions.ranking import Ranker
from smoltsim.actions.stages import runners_up, runs_in
from smoltsim.adults.river_stage import RUNS_OF_A_DRAW, are_standard, seeded, spawner_levels
from smoltsim.adults.study import linked
from smoltsim.adults.worth import EQUIVALENTS
from smoltsim.app.desk import Desk
from smoltsim.app.sources import TrapSource
from smoltsim.calibration.call import USUAL_RUNS
from smoltsim.core.jobs.machine import check_workers, runs_that_fit
from smoltsim.river.runner import Case, Runs, Simulator
from smoltsim.study.load import DRAWN_REPLICATES
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.study import Settings

Given = Mapping[str, Any]  # the arguments that the user has filled in
# What is not timed, as measured on the computer of docs/speed.md.
REPORT_S, SEASON_S = 10.0, 0.4
_LOADED: set[str] = set()  # the rules that have been run


@dataclass(frozen=True)
class Work:
    runs: int = 0
    like: Scenario | None = None  # a usual one of the runs
    share: float = 1.0  # of that scenario's years, in each run
    seasons: int = 0  # of a trap, to estimate

    def __str__(self) -> str:
        runs = f"{float(f'{self.runs:.2g}'):,.0f} runs of the river"
        return f"About {runs}" if self.runs else f"{self.seasons:,} season{'s' * (self.seasons != 1)}"

    def seconds(self, desk: Desk) -> float:
        if self.like is None:
            return REPORT_S + SEASON_S * self.seasons
        given = desk.study().settings, self.like.stocks[0].values().agents
        each_s, cores = desk.kept(("timed", self.like.name, given[1]), given, partial(_timed, self.like))
        return REPORT_S + SEASON_S * self.seasons + self.runs * self.share * each_s / cores


def _timed(scenario: Scenario) -> tuple[float, int]:
    """The seconds of one run, and how many runs go side by side."""
    simulator = Simulator({scenario.name: scenario})
    cores = min(check_workers(None), runs_that_fit(simulator.run_bytes()))
    runs = Runs(simulator, Case(scenario.name, 1, 1, {}, None))
    for _ in range(1 if scenario.rules in _LOADED else 2):  # the first loads the engine, or compiles it
        start = thread_time()
        next(runs.outcomes(runs.plan(scenario)))
    _LOADED.add(scenario.rules)
    return thread_time() - start, cores


def in_words(seconds: float) -> str:
    if seconds < 60:
        return "under a minute"
    number, unit = (seconds / 60, "minute") if seconds < 7200 else (seconds / 3600, "hour")
    number = round(number) if number < 15 else 5 * round(number / 5)
    return f"roughly {number:,} {unit}{'s' * (number != 1)}"


def _last(desk: Desk) -> Scenario:
    return list(desk.study().scenarios.values())[-1]


def of_trap(source: TrapSource, desk: Desk, given: Given) -> Work:
    return Work(seasons=source.reading().seasons)


def of_run(desk: Desk, given: Given) -> Work:
    study = desk.study()
    return Work(len(study.scenarios) * given.get("replicates", study.replicates), _last(desk))


def of_warming(desk: Desk, given: Given) -> Work:
    study = desk.study()
    cases = len(USUAL_SHIFTS_C) * (1 + ("bass" in study.settings.predator_keys()))
    return Work(cases * given.get("replicates", study.replicates), _last(desk))


def of_forecast(desk: Desk, given: Given) -> Work:
    scenario = next(iter(desk.study().scenarios.values()))
    return Work(given.get("replicates", DRAWN_REPLICATES), scenario, min(1, 2 / scenario.broods))


def of_calibration(desk: Desk, given: Given) -> Work:
    study = desk.study()
    section = study.settings.calibration
    scenario = study.scenarios.get(section.scenario or "") or next(iter(study.scenarios.values()))
    seasons = scenario.broods * sum(len(trap.catches()) for trap in study.settings.traps.values())
    return Work(given.get("runs", section.runs or max(USUAL_RUNS)), scenario, seasons=seasons)


def of_ranking(desk: Desk, given: Given) -> Work:
    names = base_scenarios(study := desk.study(), None)
    ranker = Ranker(study, names, EQUIVALENTS, study.settings.seed, replicates=given.get("replicates"))
    actions = [sum(name == each for each, _ in ranker.tried) for name in names]
    runs = sum(
        runs_in(blocks) * (entrants + 1)
        for count in filter(None, actions)
        for blocks, entrants in zip(
            ranker.stages, (count, runners_up(count), min(count, ranker.leaders)), strict=False
        )
    )
    if ranker.budget is not None:
        runs += runs_in(ranker.stages.together) * sum(1 + bool(count) for count in actions)
    return Work(runs, study.scenarios[names[-1]])


def of_adults(desk: Desk, given: Given) -> Work:
    river, table = desk.study(), desk.section((), Settings).lifecycle
    study = linked(replace(river, settings=river.settings.model_copy(update={"lifecycle": table})))
    scenarios = [study.river.scenarios[name] for name in study.simulated]
    is_standard, seeding = are_standard(scenarios), study.seeding
    points = len(scenarios) * len(spawner_levels(seeding, is_standard)) * len(study.warming_levels)
    each = 1 if is_standard or not any(study.draws) else RUNS_OF_A_DRAW
    return Work(points * len(study.draws) * each, seeded(scenarios[-1], seeding, seeding.start, 0))
