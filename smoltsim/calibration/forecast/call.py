"""The call behind `smoltsim forecast`."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.remarks import Remarked, Remarks
from fielddata.words import counted, day_month
from ibm import Floats
from smoltsim.calibration.eggs import eggs_laid
from smoltsim.calibration.forecast import tables
from smoltsim.calibration.forecast.season import Season, read_season
from smoltsim.calibration.forecast.tables import SUBYEARLINGS, Group
from smoltsim.calibration.targets import EXIT, later_openings, passages
from smoltsim.core.calls import Destination, PathLike
from smoltsim.core.config import Changes
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.jobs.journal import Journal, Result
from smoltsim.core.output import Contents, Output
from smoltsim.core.provenance import versions
from smoltsim.river.call import MOST_REPLICATES, whole_number
from smoltsim.river.runner import Case, Runs, Simulator, running
from smoltsim.study.load import DRAWN_REPLICATES, Study, as_study, pick_scenarios

if TYPE_CHECKING:
    from smoltsim.core.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Remarked, Output):
    """What `smoltsim.forecast` returns. All intervals hold 90 %."""

    KIND = "forecast"

    name: str
    year: int
    migrants: pd.DataFrame
    weeks: pd.DataFrame
    lead: list[str]
    remarks: Remarks
    record: Mapping[str, object]  # for record.json

    def __repr__(self) -> str:
        return f"<Forecast for {self.name!r}: {self.lead[0]}>"

    def contents(self) -> Contents:
        files = {"forecast.csv": self.migrants, "weeks.csv": self.weeks}
        return Contents(files, self.remarks.files, self._page, {**self.record, "warnings": self.warnings})

    def _page(self) -> Page:
        from smoltsim.calibration.forecast.page import forecast_page

        title = f"{self.name}: forecast for the {self.year} brood"
        return forecast_page(title, self.lead, self.migrants, self.weeks, self.year, self.remarks)


def forecast(
    study: Study | PathLike,
    *,
    spawners: float | None = None,
    redds: float | None = None,
    year: int | None = None,
    until: str | dt.date | None = None,
    scenario: str | None = None,
    changes: Changes | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Forecast:
    """Forecast a brood's migrants and their dates, from the water so far and past years' for the rest.

    spawners, redds: this year's, if not those of the last year of the study's table.
    year: the brood year, if not that one or, with a count given, the year of the latest readings.
    until: a date such as "2024-12-31". This brood's readings after it are not used.
    scenario: in place of the one that was calibrated, or else the first.
    """
    destination = Destination(out, Forecast.KIND, report, overwrite)
    counts = {key: count for key, count in (("spawners", spawners), ("redds", redds)) if count is not None}
    if len(counts) > 1:
        raise InputError("both spawners and redds are given.", "Give one of them.")
    try:
        last_day = None if until is None else pd.Timestamp(dt.date.fromisoformat(str(until)[:10]))
    except ValueError:
        raise InputError(
            f'"{until}" is not a date.', "Write it like 2024-12-31.", where=option("until")
        ) from None
    loaded = as_study(study, changes)
    settings, remarks = loaded.settings, Remarks(files=list(loaded.inputs))
    (name,) = pick_scenarios(
        loaded.scenarios, scenario or settings.calibration.scenario or next(iter(loaded.scenarios))
    )
    if settings.rules_of(name) != "standard":
        remedy = 'Use rules = "standard", and calibrate under those.'
        raise InputError("the paper's rules cannot forecast.", remedy, file=loaded.path)
    replicates = whole_number("replicates", replicates, DRAWN_REPLICATES, 2, MOST_REPLICATES)
    seed = whole_number("seed", seed, settings.seed, 0, 2**63 - 1)
    season = read_season(loaded, name, counts, whole_number("year", year, 0, 1700, 2250), last_day, remarks)

    def work(journal: Journal | None) -> Forecast:
        fish, eggs = _simulated(loaded, season, seed, replicates, Resources(workers, scheduler, journal))
        record = {"study": loaded.document, "scenario": name, "seed": seed, "replicates": replicates}
        record |= {"input_checksums": dict(loaded.checksums), "versions": versions()}
        return _forecast(loaded, season, fish, eggs, remarks, record)

    return destination.fill(work, loaded.inputs)


def _simulated(
    study: Study, season: Season, seed: int, replicates: int, resources: Resources
) -> tuple[Floats, Floats]:
    """By replicate: the fish as `measure` gives them, and each brood's eggs."""
    name, drawn = season.scenario.name, study.changes(seed, 0, replicates)
    draws = [
        {key: each for key, each in draw.items() if key not in study.uncertainty.waters} for draw in drawn
    ]
    cases = [
        Case(name, seed, n, draw, year) for n, (draw, year) in enumerate(zip(draws, cycle(season.steps)), 1)
    ]
    simulator = Simulator({name: season.with_weather_of(min(season.steps))}, study.uncertainty)
    with running(simulator, measure, season, resources, file=study.path) as executor:
        fish = np.array([result["fish"] for result in executor.map(cases, "Forecasting")])
    return fish, np.array([eggs_laid(season.scenario, draw) for draw in draws])


def measure(season: Season, runs: Runs[int]) -> Result:
    """Place × brood × life history × day. A trap tells life histories by the date, as in a calibration."""
    plan, scenario = runs.plan(season.with_weather_of(runs.case.variant)), season.scenario
    outcome, places = next(runs.outcomes(plan)), [*range(len(scenario.traps))] or [None]
    fish = np.zeros(
        (len(places), scenario.broods, len(plan.cohorts[0].windows), scenario.calendar.days), "f4"
    )
    for place, brood, window in np.ndindex(fish.shape[:3]):
        trap, cohort = places[place], plan.cohorts[brood]
        day, _, passed, _ = passages(plan, outcome, brood, trap, [window] if trap is None else ())
        day = day + cohort.first_day
        is_own = trap is None or np.searchsorted(later_openings(cohort.windows), day, "right") == window
        fish[place, brood, window] = np.bincount(day, passed * is_own, fish.shape[3])
    return {"fish": fish}


def _groups(season: Season, places: Sequence[str], fish: Floats) -> dict[Group, Floats]:
    """This brood's fish, and the yearlings of the one before."""
    groups, windows = {}, season.scenario.model().cohorts[0].windows
    young = [n for n, window in enumerate(windows) if window.age == 0]
    for place, own in zip(places, fish.swapaxes(0, 1), strict=True):
        if len(young) > 1:
            groups[Group(place, season.year, SUBYEARLINGS)] = own[:, -1, young].sum(axis=1)
        for age, brood, n in sorted(
            (each.age - ago, -1 - ago, n) for ago in range(own.shape[1]) for n, each in enumerate(windows)
        ):
            if age >= 0:
                groups[Group(place, season.year + 1 + brood, windows[n].name, n in young)] = own[:, brood, n]
    return groups


def _forecast(
    study: Study, season: Season, fish: Floats, eggs: Floats, remarks: Remarks, record: Mapping[str, object]
) -> Forecast:
    found, section = _groups(season, list(study.settings.traps) or [EXIT], fish), study.settings.calibration
    groups, fish = list(found), np.stack(list(found.values()), axis=1).astype(float)
    validation = section.posterior.path.with_name("validation.csv") if section.posterior else Path()
    errors = tables.held_out_errors(validation, groups, remarks)
    first_date = pd.Timestamp(season.scenario.calendar.first_date)
    eggs = eggs[:, [each.brood_year - season.year - 1 for each in groups]]
    migrants = tables.migrant_table(groups, fish, eggs, errors, first_date)
    weeks = tables.week_table(groups, fish, first_date)
    covers = f"Intervals cover the weather to come, {study.covers}."
    if section.posterior is None:
        warning = "The study is not calibrated, so this is a rough guess. Calibrate it to your trap first."
        remarks.warn("not_calibrated", warning, "answer")
    elif not errors.any(axis=0).all():
        warning = "The calibration was not tested on held-out numbers and dates, so intervals are too narrow."
        remarks.warn("not_tested", warning, "answer")
    if errors.any():
        covers += " They also include the calibration's error on held-out years."
    if section.posterior and section.note:
        remarks.warn("verdict", section.note, "fit", where="Calibration")
    # The rest are about the years of the study's own run.
    remarks.add(each for each in study.remarks if each.kind == "warning" and not each.years)
    lead = [*_answer(migrants.iloc[0], season), covers]
    return Forecast(study.name, season.year, migrants, weeks, lead, remarks, {**record, "year": season.year})


def _answer(row: pd.Series, season: Season) -> list[str]:
    fish, low, high = (counted(row[name]) for name in ("abundance", "low", "high"))
    what = "subyearlings" if row["life_history"] == SUBYEARLINGS else f"outmigrants ({row['life_history']})"
    where = "leave" if row["place"] == EXIT else f'pass the trap "{row["place"]}"'.removesuffix(' "trap"')
    lead = [f"From {season.count} in {season.year}, about {fish} {what} will {where} ({low} to {high})."]
    if date := row["median_date"]:
        early, late = day_month(row["median_date_low"]), day_month(row["median_date_high"])
        lead.append(f"Half will have gone by {day_month(date)} {date.year} ({early} to {late}).")
    if (last := season.measured_to) is None:
        return [*lead, "There are no temperature readings for this brood yet."]
    return [*lead, f"Temperatures are measured up to {day_month(last)} {last.year}."]
