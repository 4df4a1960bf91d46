"""A regime from a file: predictions at points or by reach, or loggers, over the years that it covers."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.words import listing
from networks.network import Indexes, Network
from networks.places import Places
from smoltsim.core.jobs.machine import free_bytes
from smoltsim.study.calendar import years_in
from smoltsim.study.kept_records import kept_record
from smoltsim.study.river import River
from smoltsim.study.schema.places import PlacesSpec
from smoltsim.study.schema.temperature import MAX_GAP_DAYS, SeriesFile, TemperatureSection
from smoltsim.study.temperature_places import as_points, on_river, place_sites, read_all_places, with_readings
from thermal import gaps
from thermal.points import match_names, reach_donors, to_reaches
from thermal.read.request import Options
from thermal.record import StepRecord, read_predictions, read_record, stretches
from thermal.regime import YEAR_STEPS, Celsius, Origin, Regime, step_times

if TYPE_CHECKING:
    from thermal.air import Weather


Start = tuple[int, int]
MANY_SITES = 30  # more than this, named like reaches, are no loggers that happen to be numbered
MUCH_OF_THE_RIVER = 0.5
STRAY_SHARE = 0.5
WELL_MEASURED = 0.75  # of a brood's first half-year, when its eggs are in the gravel
BYTES_PER_VALUE = 5  # a temperature and its origin
FAR_LARGER = 5.0  # times the length of stream above the lowest logger
# "X12" and "reach 12" are reaches, but "site_12" may be anywhere.
_LOGGER_LIKE = re.compile(r"(?i)(?!x|r(?:each|id)?[\W\d_]|comid|seg)[a-z]+[\W_]*\d")


@dataclass(frozen=True)
class Coverage:
    """What a temperature file offers a study. Years are those in which a model year starts."""

    year: int  # the best covered; the latest of equals
    measured: dict[int, float]  # by year: the share of its steps
    whole_years: tuple[int, ...]  # those with no long gap


def coverage(path: Path, *, start: Start = (9, 1), **options: Unpack[Options]) -> Coverage:
    """Read a file (`options` are those of `read_readings`), and refuse it if it is too short even to fill."""
    record = read_record(path, max_gap_days=MAX_GAP_DAYS, **options).with_ends_held(MAX_GAP_DAYS)
    if record.daily_c.count().max() < gaps.FEWEST_DAYS:
        raise gaps.too_short(record)
    return _coverage(record, start, 1)


def _coverage(record: StepRecord, start: Start, years: int) -> Coverage:
    shares = record.year_shares(start, years)
    best = max(shares, key=lambda year: (shares[year][0] == 1, shares[year][1], year))
    whole = tuple(year for year, (covered, _) in shares.items() if covered == 1)
    return Coverage(best, {year: measured for year, (_, measured) in shares.items()}, whole)


def _refuse_gaps(
    record: StepRecord, times: pd.DatetimeIndex, start: Start, years: int, *, every_site: bool, has_air: bool
) -> None:
    """Refuse steps that no site has or, with `every_site`, that any site lacks."""
    missing = np.isnan(record.during(times).temperature_c)
    gaps, where = missing.all(axis=1), ""
    if every_site and not gaps.any():
        gaps, where = missing.any(axis=1), f" at {listing(np.array(record.sites)[missing.any(axis=0)], 5)}"
    if not gaps.any():
        return
    others = [year for year in _coverage(record, start, years).whole_years if year != times[0].year]
    remedies = [f"set {option('year')} to one that it covers ({listing(others, 12)})"] if others else []
    air = (
        "lengthen the record of air (and flow) over"
        if has_air
        else f"give air temperature ({option('air', 'FILE')}) for"
    )
    remedies += [f"{air} those days", 'accept a rough seasonal curve with fill = "seasonal"']
    days = f"{gaps.sum() / 2:g} days are" if gaps.sum() != 2 else "1 day is"
    read = record.times[(~np.isnan(record.temperature_c) & ~record.filled).any(axis=1)]
    raise InputError(
        f"the temperatures do not cover {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}: {days} missing{where} "
        f"({stretches(times, np.asarray(gaps))}). The record runs from {read[0]:%Y-%m-%d} to "
        f"{read[-1]:%Y-%m-%d}.",
        f"Add the missing readings; or {'; or '.join(remedies)}.",
        file=record.path,
    )


def read_source(section: TemperatureSection, is_of_predictions: Callable[[list[str]], bool]) -> StepRecord:
    """A section's file. A plain table whose sites are `is_of_predictions` is not screened as loggers are."""
    assert section.path is not None
    chooses = section.column or section.site or section.time_zone or section.where or section.loggers
    is_plain = section.header_row is None and section.units in (None, "C") and section.by_reach is not False
    how, record = {"sheet": section.sheet, "date_order": section.date_order}, None
    if is_plain and not chooses:
        record = read_predictions(section.path, is_of_predictions, **how)
    return record or read_record(section.path, max_gap_days=section.max_gap_days, **section.options)


@dataclass(frozen=True)
class Room:
    """What a study will make of one file's temperatures, and so how much memory they need."""

    regimes: int  # that rest on the file
    years: int  # of the run, to which a shorter regime is lengthened

    def check(self, record: StepRecord, series: int) -> None:
        # One table more is for a run to work in: shade, for one, changes a copy.
        years = max(self.years, own_years := years_in(record.times))
        tables = (self.regimes + 1) * years + self.regimes * own_years * (own_years < years)
        needed = BYTES_PER_VALUE * YEAR_STEPS * series * tables
        if needed > (free := free_bytes()):
            cause = (
                f"the water temperatures need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} "
                f"GB are free: {series:,} series × {years} years × {self.regimes} regimes."
            )
            remedy = (
                "Run fewer years, or fewer scenarios at a time, or leave small streams out of the network."
            )
            raise InputError(cause, remedy, file=record.path)


@dataclass
class Sources:
    """Reads the regimes of one study. A file that several of them share is read once."""

    river: River
    start: Start
    years: int = 1
    first_year: int | None = None
    most_years: int = 0  # so many are taken in place of `years`, if the record covers them
    _places: dict[str, Places] = field(default_factory=dict)
    _weather: dict[str, Weather] = field(default_factory=dict)
    _records: dict[str, StepRecord] = field(default_factory=dict)

    @property
    def network(self) -> Network:
        return self.river.network

    def regime(self, section: TemperatureSection, room: Room) -> tuple[Regime, StepRecord | None]:
        """The regime, and the loggers' whole record if it rests on loggers."""
        record = self.record(section)
        if section.loggers is not None:
            record, places = place_sites(record, self.places(section.loggers), section.loggers, "loggers")
            return self._mapped(section, self._year_of(section, record, False), places, room), record
        if section.points is not None:
            places = self.places(section.points)
            record, places = place_sites(record, places, section.points, "points")
            return self._at_points(self._year_of(section, record, True), places, room), None
        if self._is_by_reach(section, record):
            record, reach = self._reach_columns(record)
            return self._from_table(self._year_of(section, record, True), reach, "reaches", room), None
        return self._uniform(self._year_of(section, record, False)), record

    def brood_years(self, section: TemperatureSection, more: int, days: int = 182) -> list[int]:
        """Those with no long gap in so many `more` years or, if filled, with few in the first `days`."""
        record = self.record(section).with_ends_held(section.max_gap_days)
        if not (section.fill or section.air):
            return list(_coverage(record, self.start, 1 + more).whole_years)
        read = record.times[record.covered].normalize()
        if section.air:
            read = read.union(self.weather(section.air, section.flow).days.dropna().index)
        return [
            year
            for year in range(read.min().year - 1, read.max().year + 1)
            if step_times(year, self.start, 1)[: 2 * days].normalize().isin(read).mean() >= WELL_MEASURED
        ]

    def places(self, spec: PlacesSpec) -> Places:
        if (key := repr(spec)) not in self._places:
            self._places[key] = read_all_places(self.network, spec)
        return self._places[key]

    def weather(self, air: SeriesFile, flow: SeriesFile | None) -> Weather:
        from thermal.air import read_weather

        if (key := repr((air, flow))) not in self._weather:
            self._weather[key] = read_weather(air, flow)
        return self._weather[key]

    def record(self, section: TemperatureSection) -> StepRecord:
        is_said = bool(section.points or section.by_reach)
        how = section.path, section.options, section.max_gap_days, section.by_reach
        if (key := repr((how, is_said, bool(section.loggers)))) not in self._records:
            assert section.path is not None
            read = partial(read_source, section, lambda sites: is_said or self._names_the_reaches(sites))
            reaches = None if is_said else (self.network.ids, self._known_ids)
            self._records[key] = kept_record(section.path, (key, reaches), read)
        return self._records[key]

    def _year_of(self, section: TemperatureSection, record: StepRecord, every_site: bool) -> StepRecord:
        """The regime's own steps, with long gaps filled as the section asks, or else refused."""
        held = record if every_site else record.with_ends_held(section.max_gap_days)
        year = section.year or self.first_year
        if year is None:
            year = (found := _coverage(held, self.start, self.years)).year
            if len(found.whole_years) > 1 and section.fill is None:
                cause = (
                    f"the record covers several whole years, which start in {listing(found.whole_years, 12)}."
                )
                raise InputError(cause, f"Choose one, as in {option('year', year)}.", file=record.path)
        times = step_times(year, self.start, max(self.most_years, self.years))
        known = ~np.isnan(held.during(times).temperature_c)
        if not (known.all(axis=1) if every_site else known.any(axis=1)).all():
            times = step_times(year, self.start, self.years)
        if held.during(times).covered.all() and not record.during(times).covered.all():
            days = stretches(times, ~record.during(times).covered)
            record = held.with_note("ends_held", f"{days}, just outside the record, repeat its nearest day.")
        if section.air or section.fill:
            record = record.spanning(times)
        if section.air:
            weather = self.weather(section.air, section.flow)
            record = gaps.fill_from_air(record, times, weather.days).with_remarks(weather.remarks)
        if section.fill:
            southern = (self.river.latitude or 0) < 0
            record = gaps.fill_from_season(record, times, every_site=every_site, southern=southern)
        _refuse_gaps(record, times, self.start, self.years, every_site=every_site, has_air=bool(section.air))
        return record.during(times)

    def _mapped(self, section: TemperatureSection, record: StepRecord, loggers: Places, room: Room) -> Regime:
        from thermal.river_map import Terms, map_river

        spec = section.points
        points = None if spec is None else on_river(self.places(spec), spec, "points")
        record, loggers = with_readings(record, loggers)
        terms = Terms(section.covariates, section.summer_means, section.flow_weights)
        values = record.temperature_c, record.filled
        river = map_river(self.network, loggers, *values, points, terms, partial(room.check, record))
        regime = _regime(record, river.temperature_c, river.column, river.origin, river.method)
        regime = regime.with_remarks(loggers.remarks).with_remarks(river.remarks)
        logged_km, exit_km = (
            self.network.upstream_km[at].max() for at in (loggers.reach, [self.river.exit_reach])
        )
        if exit_km > FAR_LARGER * logged_km and not section.summer_means:
            warning = (
                f"No logger is on the lower river: the largest stream with one drains {logged_km:,.0f} km of "
                f"channel, and the exit {exit_km:,.0f} km. Its temperatures are a guess, which the stated "
                "error does not cover, and likely too cold in summer. Add a logger there, or summer_means."
            )
            regime = regime.with_warning("no_logger_below", warning, "answer")
        if points is None or river.at_points is None:
            return regime
        return replace(
            regime.with_remarks(points.remarks),
            points=as_points(self.network, points, river.at_points.temperature_c),
        )

    def _at_points(self, record: StepRecord, places: Places, room: Room) -> Regime:
        regime = self._from_table(record, places.reach, "points", room).with_remarks(places.remarks)
        return replace(regime, points=as_points(self.network, places, record.temperature_c))

    def _from_table(self, record: StepRecord, reach: Indexes, what: str, room: Room) -> Regime:
        held, column = np.unique(donor := reach_donors(self.network, reach), return_inverse=True)
        room.check(record, len(held))
        temperature_c = to_reaches(record.temperature_c.astype(np.float32), reach, held)
        origin = np.full((1, 1), Origin.MODELLED, dtype=np.uint8)
        if record.filled.any():
            origin = origin + (to_reaches(record.filled.astype(np.float32), reach, held) >= 0.5)
        method = f"Read from {record.path.name}, a table of temperatures for {len(reach):,} {what}"
        if (bare := donor != np.arange(len(donor))).any():
            method += f"; the {bare.sum():,} reaches with none take a neighbour's"
        regime = _regime(record, temperature_c, column, origin, method)
        if (share := self.network.length_km[bare].sum() / self.network.length_km.sum()) > MUCH_OF_THE_RIVER:
            warning = f"{100 * share:.0f} % of the river's length has no value in {record.path.name}."
            regime = regime.with_warning("reaches_without_value", warning, "answer")
        return regime

    def _uniform(self, record: StepRecord) -> Regime:
        present = ~np.isnan(record.temperature_c)
        mean_c = np.maximum(np.nanmean(record.temperature_c, axis=1), 0).astype(np.float32)
        on_filled = record.filled.sum(axis=1) >= present.sum(axis=1) / 2
        origin = np.where(on_filled, Origin.FILLED, Origin.MODELLED).astype(np.uint8)[:, None]
        sites = np.array(record.sites)[present.any(axis=0)]
        source = "One logger's record" if len(sites) == 1 else f"The plain mean of {len(sites)} loggers"
        method = (
            f"{source} ({record.path.name}) stands for every reach, so the river has no warm or cool places"
        )
        regime = _regime(record, mean_c[:, None], np.zeros(len(self.network), dtype=np.intp), origin, method)
        if len(sites) > 1:
            warning = (
                f"{record.path.name} has {len(sites)} sites ({listing(sites, 4)}) and no places for them, so "
                f"those with a reading are averaged. Map them with {option('loggers', 'FILE')} (the same "
                f"file, if it has their coordinates), or choose one with {option('site', 'NAME')}."
            )
            regime = regime.with_warning("loggers_averaged", warning, "answer")
        return regime

    @cached_property
    def _known_ids(self) -> list[str]:
        parts = [self.network] if self.network.dropped is None else [self.network, self.network.dropped]
        return list(dict.fromkeys(str(each) for part in parts for each in (*part.ids, *part.aliases)))

    def _reaches_named(self, sites: list[str]) -> list[tuple[int, ...] | None]:
        """The reaches that each site names: none if in a dropped basin, and None if it is no id."""
        ids = self._known_ids
        return [None if at < 0 else self.network.reaches_of(ids[at]) for at in match_names(sites, ids)]

    def _names_the_reaches(self, sites: list[str]) -> bool:
        least = min(MANY_SITES, MUCH_OF_THE_RIVER * len(self.network))
        if len(sites) < least:
            return False
        ids = set(map(str, self.network.ids))
        plain = [site for site in sites if site in ids or not _LOGGER_LIKE.match(site)]
        named = sum(reaches is not None for reaches in self._reaches_named(plain))
        return named >= max(least, STRAY_SHARE * len(sites))

    def _is_by_reach(self, section: TemperatureSection, record: StepRecord) -> bool:
        if section.by_reach is not None:
            return section.by_reach
        if self._names_the_reaches(record.sites):
            return True
        numbered = all(self._reaches_named(record.sites))
        if len(record.sites) > (1 if numbered else MANY_SITES):
            cause = "may be reach ids, or loggers' names" if numbered else "are not this network's reach ids"
            raise InputError(
                f"its {len(record.sites):,} sites ({listing(record.sites, 5)}) {cause}.",
                f"Give their places with {option('loggers', 'FILE')} or, for predictions, "
                f"{option('points', 'FILE')}. Or add {option('by_reach', True)} if they are reach ids. "
                "A study's by_reach = false uses their mean everywhere.",
                file=record.path,
            )
        return False

    def _reach_columns(self, record: StepRecord) -> tuple[StepRecord, Indexes]:
        named = self._reaches_named(record.sites)
        if not any(named) or None in named:
            strays = [site for site, reaches in zip(record.sites, named, strict=True) if reaches is None]
            raise InputError(
                f"{listing(strays or record.sites)} are not reaches of this river.",
                f"Its reach ids are like {listing(self.network.ids, 4)}. Correct or remove those columns; if "
                f"they are points along the river, give their places with {option('points', 'FILE')}.",
                file=record.path,
            )
        site, reach = np.array(
            [(site, reach) for site, reaches in enumerate(named) for reach in reaches or ()]
        ).T
        return record.at_sites(site), reach


def _regime(
    record: StepRecord, temperature_c: Celsius, column: Indexes, origin: np.ndarray, method: str
) -> Regime:
    if record.fills:
        method += f"; long gaps were {', or '.join(record.fills)}"
    regime = Regime(record.times, temperature_c, column, origin, f"{method}.", None, record.remarks)
    first, last = record.times[[0, -1]]
    return regime.with_note("period", f"The temperatures are those of {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
