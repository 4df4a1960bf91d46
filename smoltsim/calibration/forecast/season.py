"""The season to be forecast: its spawners, the water so far, and past years' water for the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fielddata.dates import parse_month_day
from fielddata.errors import InputError
from fielddata.flows import bridged
from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import Floats
from smoltsim.study.calendar import Calendar, steps_like
from smoltsim.study.flow import daily_flow, flow_source
from smoltsim.study.load import Study
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.species import COUNTS, SPAWNERS_PER_REDD
from smoltsim.study.schema.temperature import lineage
from smoltsim.study.series import counts_of
from smoltsim.study.temperature import read_regimes
from smoltsim.study.temperature_sources import Sources
from smoltsim.study.years import years_after_spawning
from thermal.regime import step_times

FEWEST_PAST_YEARS = 5
LOOKING_AHEAD = pd.Timedelta(days=90)  # readings that end so near a year's start are for that year
LONG_GAP_DAYS = 14


@dataclass(frozen=True, eq=False)
class Season:
    year: int  # of the brood
    count: str  # such as "410 redds"
    measured_to: pd.Timestamp | None  # None if the brood's year has no reading yet
    scenario: Scenario  # its last brood is this one; its water is for `with_weather_of` to give
    temperature_c: NDArray[np.float32]  # step of the record × column
    flow_ratio: Floats | None  # step of the record × gauge
    steps: Mapping[int, tuple[np.ndarray, np.ndarray]]  # by past year: the run's, in those two

    def with_weather_of(self, year: int) -> Scenario:
        of_water, of_flow = self.steps[year]
        flow_ratio = None if self.flow_ratio is None else self.flow_ratio[of_flow]
        return replace(self.scenario, temperature_c=self.temperature_c[of_water], flow_ratio=flow_ratio)


def read_season(
    study: Study,
    name: str,
    given: Mapping[str, float],
    year: int | None,
    until: pd.Timestamp | None,
    remarks: Remarks,
) -> Season:
    """given: this year's "spawners" or "redds", if they are not the table's."""
    settings, scenario, start = study.settings, study.scenarios[name], parse_month_day(study.settings.start)
    source = lineage(settings.temperature, scenario.regime)[0]
    section, sources = settings.temperature[source], Sources(study.river, start)
    read = (record := sources.record(section)).times[
        record.covered & (record.times.normalize() <= (until or record.times[-1]))
    ]
    if read.empty:
        raise InputError("there is no reading by then.", "Give a later date.", where=option("until"))
    key, counts = counts_of(settings, name)
    if not (given or counts):
        cause = "this year's spawners are not known: the study has no table of them by year."
        raise InputError(cause, f"Give {option('spawners', 'N')} or {option('redds', 'N')}.")
    ahead = read[-1] + LOOKING_AHEAD
    year = year or (ahead.year - (f"{ahead:%m-%d}" < settings.start) if given else max(counts))
    if not given and year not in counts:
        raise InputError(
            f"salmon.{key} has no count for {year}.", f"Add one, or give {option('spawners', 'N')}."
        )
    if given and year in counts:
        warning = f"This count replaces the table's for {year}. For another brood, give {option('year')}."
        remarks.warn("count_replaced", warning, "answer")
    filled = section.model_copy(update={"year": None, "fill": "seasonal"})
    whole = sources.brood_years(filled, 0, days=365)
    # Last year's brood crowds this one, and its yearlings leave next spring.
    first = year - (year - 1 in whole and year - 1 in counts)
    if first == year:
        note = (
            f"Next spring's yearlings are not forecast: the {year - 1} brood lacks a count or temperatures."
        )
        remarks.note("no_last_brood", note, "answer")
    begins = min([first, *whole])
    regime = read_regimes(
        settings.temperature | {source: filled},
        study.river,
        start=start,
        years=max([year, *whole]) + 1 - begins,
        first_year=begins,
        wanted=[scenario.regime],
    )[scenario.regime]
    flow_ratio = _flow_ratio(study, scenario.regime, regime.times)
    has_flow = np.ones(len(regime.times), bool)
    if flow_ratio is not None:
        has_flow &= ~np.isnan(flow_ratio).any(axis=1)
    years = year - first + 1 + years_after_spawning(settings, name)[0]
    times, own = step_times(first, start, years), step_times(year, start, 1)
    past = [
        each
        for each in whole
        if each != year and has_flow[regime.times.isin(step_times(each, start, 1))].all()
    ]
    if not past:
        cause = f"no other year has its temperatures{'' if flow_ratio is None else ' and flow'} measured."
        raise InputError(cause, "Add a whole year of readings, for the weather to come.", file=section.path)
    actual = regime.times.get_indexer(times)
    is_known, steps = (actual >= 0) & (times <= read[-1]), {}
    for each in past:
        analogue = step_times(each, start, 1 + (each + 1 in past))
        parts = (part for part in (times[times < own[0]], times[times >= own[0]]) if len(part))
        like = regime.times.get_indexer(analogue)[
            np.concatenate([steps_like(analogue, part) for part in parts])
        ]
        steps[each] = np.where(is_known, actual, like), np.where(is_known & has_flow[actual], actual, like)
    measured_to = min(read[-1], own[-1]).normalize() if read[-1] >= own[0] else None
    _remark(past, own[(own <= read[-1]) & ~own.isin(read)], year, remarks)

    unit, count = next(iter(given.items())) if given else (key, counts[year])
    sizes = {each: _as_counted(study, name, key, counts[each], remarks) for each in range(first, year)}
    sizes[year] = _as_counted(study, name, unit, count, remarks)
    scenario = _with_broods(
        replace(scenario, column=regime.column), Calendar(first, settings.start, years), sizes
    )
    return Season(
        year, f"{count:,.0f} {unit}", measured_to, scenario, regime.temperature_c, flow_ratio, steps
    )


def _remark(past: list[int], unread: pd.DatetimeIndex, year: int, remarks: Remarks) -> None:
    remarks.note(
        "weather",
        f"The rest of the season takes its water from each of {listing(past, 40)}, in turn.",
        years=past,
    )
    if len(past) < FEWEST_PAST_YEARS:
        warning = f"Only {len(past)} past years can fill the rest of the season: intervals are too narrow."
        remarks.warn("few_past_years", warning, "answer")
    if (days := len(unread.normalize().unique())) > LONG_GAP_DAYS:
        warning = f"{days} days so far in the year of the {year} brood have no reading, and are modelled."
        remarks.warn("year_has_gaps", warning, "answer")


def _flow_ratio(study: Study, regime: str, times: pd.DatetimeIndex) -> Floats | None:
    if not (source := flow_source(study.settings, regime)):
        return None
    gauges = study.settings.flow[source], *study.settings.flow[source].gauges
    return np.column_stack(
        [
            bridged(daily_flow(each).daily.asfreq("D")).reindex(times.normalize()) / each.bankfull
            for each in gauges
        ]
    )


def _as_counted(study: Study, name: str, unit: str, count: float, remarks: Remarks) -> float:
    """In the scenario's own unit: redds, or else fish."""
    if not 0 < count <= (COUNTS[unit].high or np.inf):
        raise InputError(f"there is no forecast for {count:,.10g} {unit}.", "Give this year's count.")
    scenario, given = study.scenarios[name], study.settings.species_of(name, "salmon") or {}
    per_redd = given.get("spawners_per_redd", SPAWNERS_PER_REDD)
    if unit == "spawners" and "spawners" not in given:
        warning = f"The study does not count spawners, so {per_redd:g} of them are taken to make one redd."
        remarks.warn("other_unit", warning, "answer")
    count /= per_redd if unit == "spawners" else 1
    if unit == "fish" or scenario.counts_redds:
        return count
    values = scenario.stocks[0].values()
    fry = values.fecundity * values.egg_to_fry_survival
    remarks.warn("other_unit", f"The study counts fish, so a redd is taken to give {fry:,.0f}.", "answer")
    return count * fry


def _with_broods(scenario: Scenario, calendar: Calendar, sizes: Mapping[int, float]) -> Scenario:
    salmon, *predators = scenario.stocks
    key = "redds" if scenario.counts_redds else "fish"
    years = salmon.site_years
    years = None if years is None else years + next(iter(salmon.given[key])) - calendar.first_year
    salmon = replace(salmon, given={**salmon.given, key: sizes}, own=salmon.own | {key}, site_years=years)
    predators = [  # those that are counted by year stay as they last were
        replace(each, given={**each.given, "fish": list(fish.values())[-1]})
        if isinstance(fish := each.given.get("fish"), dict)
        else each
        for each in predators
    ]
    return replace(
        scenario, calendar=calendar, broods=len(sizes), stocks=[salmon, *predators], unknown=frozenset()
    )
