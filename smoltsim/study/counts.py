"""Redds, spawners or fish by brood year, from a table: the broods that are run, and those that are known."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fielddata import tidy_table
from fielddata.dates import parse_month_day
from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.tables import read_table
from fielddata.words import counted, listing
from smoltsim.study.flow import daily_flow, flow_source
from smoltsim.study.river import River
from smoltsim.study.schema.places import about
from smoltsim.study.schema.species import COUNTS, CountFile
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.temperature import lineage
from smoltsim.study.temperature_sources import Sources
from smoltsim.study.years import regimes_as_they_were, years_after_spawning
from thermal.regime import step_times

_YEAR_COLUMNS = ("brood_year", "year", "brood", "spawn_year", "spawning_year", "return_year", "run_year")
_COLUMNS = {
    "fish": ("fish", "fry"),
    "redds": ("redds", "redd_count", "total_redds"),
    "spawners": ("spawners", "adults", "escapement"),
}


class Counted(NamedTuple):
    settings: Settings  # with a number for each brood in place of each file
    unknown: frozenset[int] = frozenset()  # the broods, from 0, that lack a count or temperatures


def read_counts(spec: CountFile, name: str, remarks: Remarks) -> dict[int, float]:
    """By year, for the years that have one."""
    table = read_table(spec.path, sheet=spec.sheet, header_row=spec.header_row)
    for column, values in spec.where.items():
        parts = [table.having(table.pick(column), str(value)) for value in values]
        table = table.without(
            ~np.isin(table.rows, [row for each in parts for row in each.rows]), "not chosen"
        )
    # The only column beside the years is the count, unless its name says that it counts something else.
    rest = [each for each in table.columns if each != table.find(*_YEAR_COLUMNS)]
    lone = rest if len(rest) == 1 and not table.find(*chain(*_COLUMNS.values())) else []
    found = []
    for key, usual in (("year_column", _YEAR_COLUMNS), ("column", (*_COLUMNS[name], *lone))):
        if not (named := table.pick(own) if (own := getattr(spec, key)) else table.find(*usual)):
            cause = f'there is no column "{usual[0]}". The columns are: {listing(table.columns, 30)}.'
            raise table.refusal(cause, f'Name yours, as in {name} = {{path = "…", {key} = "…"}}.')
        found.append(named)
    of_years, column = found
    table = table.without(np.isnan(tidy_table.counts(table, column, blanks=True)), "no count")
    if not len(table):
        raise table.refusal(f'column "{column}" is empty.', f"Name the column of {name} with column = …")
    years = tidy_table.whole(table, of_years, 1700, 2250)
    remedy = 'Keep one row a year: add them up, or choose rows, as in where = {stream = "Clear Creek"}.'
    tidy_table.once(table, {of_years: years}, remedy)
    counts = tidy_table.within(table, column, 0, COUNTS[name].high or np.inf)
    account = table.account({of_years: "brood year", column: name})
    remarks.add(table.remarks, spec.path.name).add(Remarks(files=[spec.path], accounts=[account]))
    return dict(sorted(zip(years.tolist(), counts.tolist(), strict=True)))


def count_files(settings: Settings) -> dict[tuple[str | None, str], CountFile]:
    """By scenario (None for the study's own) and key."""
    sections = {None: settings.salmon} | {name: each.salmon for name, each in settings.scenarios.items()}
    return {
        (scenario, name): spec
        for scenario, section in sections.items()
        for name in COUNTS
        if isinstance(spec := getattr(section, name, None), CountFile)
    }


def with_counts(settings: Settings, river: River, remarks: Remarks) -> Counted:
    """The first table and the temperatures settle the broods between them."""
    tables, keys = {}, {}
    for (scenario, name), spec in count_files(settings).items():
        keys[scenario, name] = key = f"scenarios.{scenario}.salmon.{name}" if scenario else f"salmon.{name}"
        with about(key):
            tables[scenario, name] = read_counts(spec, name, remarks)
    if not tables:
        return Counted(_without_open_brood(settings, river, remarks))
    first = next(iter(tables))
    covered = _covered(settings, tables[first], river, keys[first], remarks)
    broods = range(covered[0], covered[-1] + 1)
    unknown = set(tables[first]).intersection(broods).difference(covered)
    for (scenario, name), table in tables.items():
        if not (own := [table[year] for year in broods if year in table]):
            cause = f"it has no count for {broods[0]} to {broods[-1]}, the years of {keys[first]}."
            raise InputError(cause, "Give both tables the same years.", where=keys[scenario, name])
        mean = sum(own) / len(own)
        if missing := [year for year in broods if year not in table]:
            warning = (
                f"there is no count for {listing(missing, 20)}. The mean of the others, {counted(mean)}, "
                "is used so that other broods have competitors. Those years are left out of the results."
            )
            remarks.warn("counts_missing", warning, "answer", where=keys[scenario, name], years=missing)
        unknown.update(missing)
        settings = _with(settings, scenario, name, {year: table.get(year, mean) for year in broods})
    settings = _with_years_of(settings, broods, covered, keys[first])
    return Counted(settings, frozenset(year - broods[0] for year in unknown))


def _without_open_brood(settings: Settings, river: River, remarks: Remarks) -> Settings:
    """This autumn's count may be added to the study's own table before its year has been measured."""
    section = settings.temperature[_sources(settings)[0]]
    for name, counts in settings.salmon.given().items():
        if (
            name in COUNTS
            and isinstance(counts, dict)
            and len(counts) > 1
            and not (section.fill or section.air)
        ):
            more = max(years_after_spawning(settings, each)[1] for each in settings.scenarios)
            known, (*earlier, last) = (
                Sources(river, parse_month_day(settings.start)).brood_years(section, more),
                counts,
            )
            if last not in known and set(earlier) <= set(known):
                note = f"the brood of {last} is left out, until its temperatures have been measured."
                remarks.note("broods_left_out", note, "answer", where=f"salmon.{name}", years=[last])
                return _with(settings, None, name, {year: counts[year] for year in earlier})
    return settings


def _sources(settings: Settings) -> list[str]:
    return [lineage(settings.temperature, name)[0] for name in regimes_as_they_were(settings)]


def _covered(
    settings: Settings, years: Collection[int], river: River, key: str, remarks: Remarks
) -> list[int]:
    """The years whose broods have temperatures, and flow if the study has any."""
    more = max(years_after_spawning(settings, name)[1] for name in settings.scenarios)
    covered, sources = list(years), Sources(river, parse_month_day(settings.start))
    for name in _sources(settings):
        section = settings.temperature[name]
        known = sources.brood_years(section, more)
        if not (kept := [year for year in covered if year in known]):
            raise InputError(
                f"none of its broods ({min(years)} to {max(years)}) is in [temperature.{name}], "
                f"which covers {listing(known, 12) or 'no whole brood'}, in years from {settings.start}.",
                'Add counts or readings, or accept a rough curve for gaps with fill = "seasonal" there.',
                where=key,
            )
        if lost := [year for year in covered if year not in known]:
            note = (
                f"the broods of {listing(lost, 30)} are left out: [temperature.{name}] does not cover them."
            )
            hint = "" if section.fill or section.air else ' For short gaps, add fill = "seasonal" there.'
            remarks.note("broods_left_out", note + hint, "answer", where=key, years=lost)
        covered = kept
    return _with_flow(settings, covered, more, key, remarks)


def _with_flow(settings: Settings, years: list[int], more: int, key: str, remarks: Remarks) -> list[int]:
    """Without the broods that lie beyond either end of a record of flow, unless all do."""
    start = parse_month_day(settings.start)
    for name in filter(None, (flow_source(settings, each) for each in regimes_as_they_were(settings))):
        first, last = daily_flow(settings.flow[name]).daily.index[[0, -1]]
        days = {year: step_times(year, start, 1 + more).normalize() for year in years}
        kept = [year for year in years if first <= days[year][0] and days[year][-1] <= last] or years
        if lost := [year for year in years if year not in kept]:
            note = f"the broods of {listing(lost, 30)} are left out: [flow.{name}] does not cover them."
            remarks.note("broods_left_out", note, "answer", where=key, years=lost)
        years = kept
    return years


def _with_years_of(settings: Settings, broods: range, covered: Collection[int], key: str) -> Settings:
    """The table sets the regimes' years, but for a what-if that has its own."""
    regimes, own = dict(settings.temperature), _sources(settings)
    stated = {regimes[name].year for name in own}
    for name, section in settings.temperature.items():
        if section.path is None or section.year not in {None, *stated}:
            continue
        if section.year not in (None, broods[0]):
            cause = f"this is {section.year}, but {key} gives the broods of {broods[0]} to {broods[-1]}."
            remedy = f"Delete this key to run them all. For {section.year} alone, give its count as a number."
            raise InputError(cause, remedy, where=f"temperature.{name}.year")
        # The run cannot skip a year, so it goes through one that is left out on a seasonal curve.
        fill = section.fill or ("seasonal" if name in own and len(covered) < len(broods) else None)
        regimes[name] = section.model_copy(update={"year": None, "fill": fill})
    return settings.model_copy(update={"temperature": regimes})


def _with(settings: Settings, scenario: str | None, name: str, counts: Mapping[int, float]) -> Settings:
    owner: Any = settings.scenarios[scenario] if scenario else settings
    owner = owner.model_copy(update={"salmon": owner.salmon.model_copy(update={name: counts})})
    return (
        settings.model_copy(update={"scenarios": settings.scenarios | {scenario: owner}})
        if scenario
        else owner
    )
