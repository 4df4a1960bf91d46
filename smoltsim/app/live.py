"""Quick answers to one "what if" after another, on a study that is loaded once. It needs no browser.

session = Session(smoltsim.load("study.toml"))
asked = session.asked(Question("Baseline", add_c=2))
for answer in chain(session.first_answers(asked), session.full_answers(asked)):
    print(answer.comparisons[0].changes[0])
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from fielddata.errors import InputError
from ibm import Plan
from smoltsim.app.what_if import ASKED, HELPED, Question, Variants
from smoltsim.core.config import Changes
from smoltsim.core.intervals import CHANCE, percent_interval
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.jobs.journal import Result
from smoltsim.river.broods import HATCHERY, life_histories
from smoltsim.river.quantities import MIGRANTS, STORED_AS
from smoltsim.river.record import summarise
from smoltsim.river.runner import Case, Runs, Simulator, running
from smoltsim.river.tables import yearly_means
from smoltsim.river.too_few_fish import is_sound
from smoltsim.study.load import Study
from smoltsim.study.scenario import DEVIATE

TOTAL = "smolt_equivalents"
WITHIN_PERCENT = 2.0  # either way, of the reference's smolt equivalents
FIRST_PAIRS, MOST_HELD_PAIRS, EARLY_DRAWS = 6, 60, 20


class Change(NamedTuple):
    """In per cent of the reference, with a 95 % interval."""

    name: str  # TOTAL, or a life history
    percent: float
    low: float
    high: float
    fish: float  # in a year
    is_sound: bool  # or else the reference has only a handful


class Comparison(NamedTuple):
    scenario: str
    reference: str
    changes: Sequence[Change]  # TOTAL first
    eaten: float  # in a year


class Answer(NamedTuple):
    comparisons: Sequence[Comparison]  # the question with its base, and then its actions with the question
    pairs: int
    covers: str
    is_final: bool = False  # then its numbers are those of `smoltsim run`

    @property
    def half_width_percent(self) -> float:
        """The widest, of the totals that can be told."""
        totals = [each.changes[0] for each in self.comparisons]
        return max((each.high - each.percent for each in totals if each.is_sound), default=0.0)


@dataclass(frozen=True, eq=False)
class Asked:
    study: Study  # with only the scenarios to compare, in order
    simulator: Simulator
    keys: Mapping[str, str]  # by scenario: the same wherever its runs would be

    def key(self, case: Case[None]) -> str:
        """Draws of a predator that the scenario lacks do not bear on it."""
        own = tuple(f"{DEVIATE}{stock.key}." for stock in self.study.scenarios[case.scenario].stocks)
        draw = sorted(
            each for each in case.changes.items() if each[0].startswith(own) or each[0][0] != DEVIATE
        )
        return repr((self.keys[case.scenario], case.replicate, draw))


def measure(_: None, runs: Runs[None]) -> Result:
    record = summarise(plan := runs.plan(), next(runs.outcomes(plan)))
    return {name: record[name] for name in ("summary", "migrants")}


class Session:
    """No run is made twice."""

    def __init__(self, study: Study, workers: int | None = None) -> None:
        self.study, self._variants, self._resources = study, Variants(study), Resources(workers)
        self._records: dict[str, Result] = {}  # by `Asked.key`

    def asked(self, question: Question) -> Asked:
        study = self._variants.with_question(question)
        keys = {
            question.base: question.base,
            ASKED: repr(replace(question, actions=[])),
            HELPED: repr(question),
        }
        return Asked(study, Simulator(study.scenarios, study.uncertainty), keys)

    def first_answers(self, asked: Asked) -> Iterator[Answer]:
        """With nothing drawn: one answer or, if that is not within WITHIN_PERCENT, a second.

        The first pairs alone set how many are needed, and the spread on which the interval rests (Stein's
        two stages). So it holds 95 %, which stopping at the first narrow interval would not.
        """
        yield (first := self._answer(asked, [{}] * FIRST_PAIRS, CHANCE))
        if first.half_width_percent > WITHIN_PERCENT:
            needed = math.ceil(FIRST_PAIRS * (first.half_width_percent / WITHIN_PERCENT) ** 2)
            second = self._answer(asked, [{}] * min(needed, MOST_HELD_PAIRS), CHANCE)
            yield _with_spread_of(first, second)

    def full_answers(self, asked: Asked) -> Iterator[Answer]:
        """With all that the study draws."""
        study = asked.study
        draws = study.changes(study.settings.seed, 0, study.replicates)
        for draw in draws if study.draws else ():
            for key, fault in study.scenarios[ASKED].faults(draw):
                raise InputError(f"this does not go with the calibrated values: {fault}", where=key)
        if study.covers != CHANCE and len(draws) > 2 * EARLY_DRAWS:
            yield self._answer(asked, draws[:EARLY_DRAWS], study.covers)
        yield self._answer(asked, draws, study.covers)._replace(is_final=True)

    def _answer(self, asked: Asked, draws: Sequence[Changes], covers: str) -> Answer:
        study, names, plan = asked.study, list(asked.study.scenarios), asked.simulator.plan(ASKED)
        cases = [
            [Case(name, study.settings.seed, n, draw, None) for n, draw in enumerate(draws, 1)]
            for name in names
        ]
        new = [case for own in cases for case in own if asked.key(case) not in self._records]
        with running(asked.simulator, measure, None, self._resources, file=study.path) as executor:
            for case, record in zip(new, executor.map(new, "Simulating"), strict=True):
                self._records[asked.key(case)] = record
        dataset = _dataset([[self._records[asked.key(case)] for case in own] for own in cases], study, plan)
        return Answer(list(_comparisons(dataset, names, covers)), len(draws), covers)


def _dataset(records: Sequence[Sequence[Result]], study: Study, plan: Plan) -> xr.Dataset:
    """From records by scenario and replicate: as much of a run's dataset as its contrasts need."""
    variables: dict[str, object] = {}
    dimensions = ("scenario", "replicate", "brood", "life_history")
    for group, names in (("summary", STORED_AS.values()), ("migrants", MIGRANTS)):
        values = np.moveaxis(np.array([[each[group] for each in own] for own in records]), -1, 0)
        variables |= {name: (dimensions[: own.ndim], own) for name, own in zip(names, values, strict=True)}
    scenario = study.scenarios[ASKED]
    is_stand_in = [[brood in scenario.unknown for brood in range(scenario.broods)]] * len(records)
    return xr.Dataset(
        variables
        | {
            "is_stand_in": (("scenario", "brood"), is_stand_in),
            "with_windows": plan.cohort_table["chooses"][0],
        },
        {"life_history": life_histories(plan), "day": np.arange(scenario.calendar.days)},
    )


def _comparisons(dataset: xr.Dataset, names: Sequence[str], covers: str) -> Iterator[Comparison]:
    wild = [str(each) for each in dataset["life_history"].values if each != HATCHERY]
    fish = {TOTAL: yearly_means(dataset, TOTAL)} | {
        name: yearly_means(dataset, f"{name}.fish") for name in wild
    }
    sound = {name: is_sound(dataset, own, None if name == TOTAL else [name]) for name, own in fish.items()}
    for old, new in pairwise(range(len(names))):
        changes = [
            Change(name, *percent_interval(own[new], own[old], covers), own[new].mean(), sound[name][old])
            for name, own in fish.items()
        ]
        yield Comparison(names[new], names[old], changes, yearly_means(dataset, "eaten")[new].mean())


def _with_spread_of(first: Answer, second: Answer) -> Answer:
    def narrowed(early: Change, late: Change) -> Change:
        half = (early.high - early.percent) * math.sqrt(first.pairs / second.pairs)
        return late._replace(low=max(late.percent - half, -100), high=late.percent + half)

    comparisons = [
        late._replace(changes=list(map(narrowed, early.changes, late.changes)))
        for early, late in zip(first.comparisons, second.comparisons, strict=True)
    ]
    return second._replace(comparisons=comparisons)
