"""A temperature file, or a folder of them, as the screened readings of each site."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Unpack
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from fielddata.errors import InputError, in_file
from fielddata.options import option
from fielddata.remarks import Remarks, Sourced
from fielddata.words import listing
from thermal.read.folders import grouped, read_records, usable
from thermal.read.request import (
    HOUR_NS,
    REPEATED,
    USED,
    Clock,
    Options,
    OtherMedium,
    Record,
    Request,
    compact,
)
from thermal.read.standard_time import check_time_zone, peak_hour, standard_time
from thermal.read.tables import FLAG_COLUMN, are_distinct
from thermal.suspects import FALSE_EXTREME, POSSIBLE_C, false_extremes, screen

_MOST_DOUBTS = 12
_SECOND_NS = 10**9

Rows = dict[str, np.ndarray]  # a site's readings, by field


@dataclass(frozen=True, eq=False)
class Site:
    """One site's readings, by time. What is the same for all of them takes no memory."""

    name: str
    standard_ns: np.ndarray  # local time, without daylight saving
    ahead_s: np.ndarray  # of the file's own clock
    temperature_c: np.ndarray
    minimum_c: np.ndarray  # NaN unless daily extremes are given
    maximum_c: np.ndarray
    daily: np.ndarray  # whether a value stands for a whole day
    suspect: dict[str, np.ndarray]  # by reason, the positions of such readings

    def __len__(self) -> int:
        return len(self.temperature_c)

    @property
    def written(self) -> np.ndarray:
        """The times on the file's own clock."""
        return (self.standard_ns + self.ahead_s.astype(np.int64) * _SECOND_NS).view("datetime64[ns]")

    @property
    def good(self) -> np.ndarray:
        good = np.ones(len(self), dtype=bool)
        for positions in self.suspect.values():
            good[positions] = False
        return good

    @property
    def suspect_days(self) -> np.ndarray:
        return np.unique(self.written[~self.good].astype("datetime64[D]"))


@dataclass(frozen=True, eq=False)
class Readings(Sourced):
    path: Path
    sites: list[Site]
    places: dict[str, tuple[float, float]]  # longitude and latitude, or x and y, where the file gives them
    medium: str
    remarks: Remarks

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each reading, by site and time. It takes three times the memory of `sites`."""
        return tabulate(self.sites)

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first and the last reading, in standard time."""
        ends = np.array([site.standard_ns[[0, -1]] for site in self.sites])
        return pd.Timestamp(ends.min()), pd.Timestamp(ends.max())


def tabulate(sites: Sequence[Site]) -> pd.DataFrame:
    """`time` is on the file's own clock, and `flag` is "" or why the reading is suspect."""

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(site, field) for site in sites])

    ends = np.cumsum(counts := list(map(len, sites)))
    flags = np.full(ends[-1], "", dtype=object)
    for site, first in zip(sites, ends - counts, strict=True):
        for reason, positions in site.suspect.items():
            flags[first + positions] = reason
    names = pd.Categorical.from_codes(np.repeat(np.arange(len(sites)), counts), [site.name for site in sites])
    columns = {"site": names, "time": joined("written")}
    columns |= {field: joined(field) for field in ("temperature_c", "minimum_c", "maximum_c")}
    columns |= {"flag": pd.Series(flags, dtype=object), "standard_time": joined("standard_ns").view("M8[ns]")}
    return pd.DataFrame(columns | {"daily": joined("daily")}, copy=False)


def read_readings(path: str | Path, *, medium: str | None = "water", **options: Unpack[Options]) -> Readings:
    """Read and screen a file or folder. `medium` is "water", "air", or None for air if there is no water."""
    if medium is not None and medium not in POSSIBLE_C:
        raise InputError(f'"{medium}" is not a medium.', 'Use "water" or "air".')
    zone, request = check_time_zone(options.get("time_zone")), Request(medium or "water", options)
    with in_file(path := Path(path)):
        try:
            return _read(path, zone, request)
        except OtherMedium:
            if medium is not None:
                raise
        except MemoryError:
            remedy = "Each takes about 25 bytes. Keep only the loggers and years that you need."
            raise InputError("there are too many readings for this machine's memory.", remedy) from None
        request = Request("air", options)
        request.remarks.warn("air_not_water", f"{path.name} holds air temperature, not that of water.")
        return _read(path, zone, request)


def _read(path: Path, zone: dt.tzinfo | None, request: Request) -> Readings:
    records = read_records(path, request)
    request.remarks.files = list(dict.fromkeys(record.path for record in records))
    records = usable(records, request)
    places = {record.site: record.place for record in records if record.place}
    by_site, sites = grouped(records, lambda record: record.site), []
    del records  # each site's are let go as soon as it is made
    # The sites of a wide table share their clock, and so its standard time.
    standard_ns = WeakKeyDictionary[Clock, np.ndarray]()
    for name in list(by_site):
        for record in (record for record in by_site[name] if record.clock not in standard_ns):
            standard_ns[record.clock], note = standard_time(record, zone)
            if note:
                request.remarks.note("time_zone", note, where=record.path.name)
        with in_file(by_site[name][-1].path):
            sites.append(_site(name, by_site.pop(name), standard_ns, request))
    request.close_accounts()
    _warn_of_doubts(sites, request.remarks)
    return Readings(path, sites, places, request.medium, request.remarks)


def _site(
    name: str, records: list[Record], standard_ns: Mapping[Clock, np.ndarray], request: Request
) -> Site:
    parts = [_rows(record, standard_ns[record.clock]) for record in records]
    rows = {field: np.concatenate([part[field] for part in parts]) for field in parts[0]}
    fates, kept = np.full(len(rows["time"]), REPEATED, np.uint8), _in_order(rows, name, request.remarks)
    rows, fates[kept] = {field: values[kept] for field, values in rows.items()}, USED
    ends = np.cumsum([len(part["time"]) for part in parts])
    for record, own in zip(records, np.split(fates, ends[:-1]), strict=True):
        record.befall(own)
    if any("flag" in record.extras for record in records):
        request.remarks.note("flags_given", f'Flags were taken from "{FLAG_COLUMN}", in place of screening.')
        suspect = {flag: np.flatnonzero(rows["flag"] == flag) for flag in pd.unique(rows["flag"]) if flag}
    else:
        suspect = _screened(rows, request.medium)
    ahead_s = compact(((rows["time"] - rows["standard_time"]) // _SECOND_NS).astype(np.int32))
    lows_c, highs_c, daily = (compact(rows[field]) for field in ("minimum_c", "maximum_c", "daily"))
    return Site(name, rows["standard_time"], ahead_s, rows["temperature_c"], lows_c, highs_c, daily, suspect)


def _rows(record: Record, standard_ns: np.ndarray) -> Rows:
    clock, present = record.clock, ~np.isnan(record.temperature_c)
    fields = {"time": clock.written_ns, "standard_time": standard_ns, "temperature_c": record.temperature_c}
    alike = {"daily": clock.daily, "sample": 0, "flag": "", "minimum_c": np.nan, "maximum_c": np.nan}
    rows = {field: np.full(present.sum(), value) for field, value in alike.items()}
    return rows | {field: values[present] for field, values in (fields | record.extras).items()}


def _in_order(rows: Rows, site: str, remarks: Remarks) -> np.ndarray | slice:
    """The positions of one site's readings by time, without exact repeats."""
    if (np.diff(rows["standard_time"]) > 0).all():
        return slice(None)
    order = np.lexsort((rows["sample"], rows["temperature_c"], rows["standard_time"]))
    fields = "standard_time", "time", "temperature_c", "daily", "sample"
    times, written, values_c, daily, samples = (rows[field][order] for field in fields)
    shared = np.diff(times) == 0
    # Many readings on one date are no fault: their times of day were lost, and their mean is the day's.
    if are_distinct(times[~daily], values_c[~daily]):
        first = pd.Timestamp(written[shared.argmax()])
        cause = f'many readings of "{site}" share their time with a different reading, first at {first}.'
        raise InputError(cause, "Give each logger its own name. If the clock has 12 hours, add AM and PM.")
    shared &= np.diff(samples) == 0
    repeats = shared & (np.abs(np.diff(values_c)) < 1e-9)
    if repeats.any():
        remarks.note("repeats", f"{repeats.sum():,} repeats of a reading were left out.", where=site)
    if (clashes := shared & ~repeats).any():
        first = pd.Timestamp(written[clashes.argmax()])
        said = f"{clashes.sum():,} readings share their time with a different one, first at {first}"
        hint = f"If they are of different sites, name that column with {option('site', 'COLUMN')}."
        remarks.warn("times_clash", f"{said}, and will be averaged. {hint}", where=site)
    return order[np.r_[True, ~repeats]]


def _screened(rows: Rows, medium: str) -> dict[str, np.ndarray]:
    """The positions of suspect readings, by reason. False extremes are blanked."""
    daily, low, high = rows["daily"], rows["minimum_c"], rows["maximum_c"]
    suspect, false = {}, false_extremes(low, high, medium)
    if false.any():
        rests_on_them = false & np.isclose(rows["temperature_c"], (low + high) / 2)
        suspect[FALSE_EXTREME], daily = np.flatnonzero(rests_on_them), daily & ~rests_on_them
        low[false] = high[false] = np.nan
    for part in filter(len, (np.flatnonzero(daily), np.flatnonzero(~rows["daily"]))):
        times = rows["standard_time"][part]
        # Whole days are flagged, and they should be the days that the user sees in the file.
        ahead = HOUR_NS if rows["time"][part[0]] - times[0] == HOUR_NS else 0
        for reason, at in screen(times + ahead, rows["temperature_c"][part], medium).items():
            suspect[reason] = np.union1d(suspect.get(reason, at[:0]), part[at])
    return dict(sorted(((why, at) for why, at in suspect.items() if len(at)), key=lambda each: each[1][0]))


def _warn_of_doubts(sites: list[Site], remarks: Remarks) -> None:
    suspect = [site for site in sites if site.suspect]
    for site in suspect[:_MOST_DOUBTS]:
        reasons = listing(f"{len(at):,} {reason}" for reason, at in site.suspect.items())
        said = (
            f"{(~site.good).sum():,} of {len(site):,} readings are suspect ({reasons}) and will not be used."
        )
        remarks.warn("suspect", f"{said} They are on {listing(site.suspect_days, 6)}.", where=site.name)
    if len(suspect) > _MOST_DOUBTS:
        remarks.warn("suspect", f"{len(suspect) - _MOST_DOUBTS:,} more sites have suspect readings.")
    values = {site.name: site.temperature_c for site in sites}
    if stuck := [site for site, own in values.items() if len(own) > 30 and own[0] > 1 and not np.ptp(own)]:
        remarks.warn("stuck_sensor", f"Every reading is the same at {listing(stuck)}. Check the sensor.")
    # A clock that is far out changes no mean, but swaps the model's morning and evening.
    peaks = {site.name: peak_hour(site.standard_ns, site.temperature_c, 0.3) for site in sites[:100]}
    if cases := [f"{site} ({int(at):02}:00)" for site, at in peaks.items() if at and not 10 < at < 22]:
        said = f"The day is warmest at night or in the morning at {listing(cases, 4)}, as below some dams."
        remarks.warn("warm_nights", f'{said} If the clock is on UTC, add "UTC" to the name of its column.')
