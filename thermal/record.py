"""A temperature file as regular series: the model's half-day steps, or daily means."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remarks, Sourced
from fielddata.tables import read_table
from fielddata.words import listing
from networks.network import Floats, Indexes, Mask
from thermal.read.request import DAY_NS, HOUR_NS, Options, interval_ns
from thermal.readings import Readings, read_readings
from thermal.regime import step_times

PLAIN_RANGE_C = (-1.0, 40.0)
HALF_DAY = pd.Timedelta(hours=12)
_ROW_NUMBERS = {"column 1", "X", "...1", "Unnamed: 0"}  # as R and pandas write them


@dataclass(frozen=True, eq=False)
class StepRecord(Sourced):
    path: Path
    sites: list[str]
    times: pd.DatetimeIndex  # both steps of consecutive days
    temperature_c: Floats  # steps × sites; NaN in long gaps
    filled: Mask
    remarks: Remarks = field(default_factory=Remarks)
    fills: tuple[str, ...] = ()  # how long gaps were filled

    @property
    def daily_c(self) -> pd.DataFrame:
        """Days × sites of means; NaN unless both steps were measured."""
        morning, evening = self._measured_c()
        return (morning + evening) / 2

    @property
    def daily_rise_c(self) -> pd.DataFrame:
        morning, evening = self._measured_c()
        return evening - morning

    def _measured_c(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        measured_c, days = np.where(self.filled, np.nan, self.temperature_c), self.times[::2].normalize()
        morning, evening = (pd.DataFrame(measured_c[half::2], days, self.sites) for half in (0, 1))
        return morning, evening

    def during(self, times: pd.DatetimeIndex) -> StepRecord:
        at = self.times.get_indexer(times)
        temperature_c, filled = self.temperature_c[at], self.filled[at]
        temperature_c[at < 0], filled[at < 0] = np.nan, False
        return replace(self, times=times, temperature_c=temperature_c, filled=filled)

    def spanning(self, times: pd.DatetimeIndex) -> StepRecord:
        """The whole record, lengthened to take in these steps."""
        return self.during(_steps(min(times[0], self.times[0]), max(times[-1], self.times[-1])))

    def at_sites(self, sites: Indexes) -> StepRecord:
        names = [self.sites[site] for site in sites]
        values_c, filled = self.temperature_c.take(sites, axis=1), self.filled.take(sites, axis=1)
        return replace(self, sites=names, temperature_c=values_c, filled=filled)

    def with_ends_held(self, days: float) -> StepRecord:
        """Repeat the first and last day a little: a logger seldom goes in on the year's first morning."""
        margin = pd.Timedelta(days=int(days))
        longer = self.during(_steps(self.times[0] - margin, self.times[-1] + margin))
        known = np.flatnonzero(longer.covered)
        if len(known) < 2:
            return self
        before = range(known[0] - 1, max(known[0] - 2 * int(days), 0) - 1, -1)
        after = range(known[-1] + 1, min(known[-1] + 2 * int(days) + 1, len(longer.times)))
        for steps, source in ((before, 2), (after, -2)):
            for step in steps:
                longer.temperature_c[step] = longer.temperature_c[step + source]
                longer.filled[step] = ~np.isnan(longer.temperature_c[step])
        return longer

    @property
    def covered(self) -> Mask:
        """The steps at which some site has a value."""
        return np.asarray(~np.isnan(self.temperature_c).all(axis=1))

    def year_shares(self, start: tuple[int, int], years: int) -> dict[int, tuple[float, float]]:
        """By first year, for those with any reading: the shares of steps that are covered and measured."""
        measured = (~np.isnan(self.temperature_c) & ~self.filled).any(axis=1)
        flags = np.array([np.append(self.covered, False), np.append(measured, False)])
        shares = {}
        for year in range(self.times[0].year - years, self.times[-1].year + 1):
            covered, read = flags[:, self.times.get_indexer(step_times(year, start, years))].mean(axis=1)
            if read:
                shares[year] = float(covered), float(read)
        return shares


def stretches(times: pd.DatetimeIndex, marked: Mask) -> str:
    """The runs of marked steps, as dates; the longest first if there are many."""
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    if len(runs) > 3:
        runs = runs[np.argsort(runs[:, 0] - runs[:, 1], kind="stable")]
    days = ((f"{times[first]:%Y-%m-%d}", f"{times[end - 1]:%Y-%m-%d}") for first, end in runs)
    return listing((first if first == last else f"{first} to {last}" for first, last in days), 3)


def read_record(path: str | Path, *, max_gap_days: float = 3, **options: Unpack[Options]) -> StepRecord:
    """Any temperature file, screened."""
    readings = read_readings(path, **options)
    record = to_steps(readings, _steps(*readings.span), max_gap_days=max_gap_days)
    if not record.covered.any():
        remedy = "See which were flagged with `smoltsim temperature read`."
        raise InputError("no half-day has enough usable readings.", remedy, file=path)
    return record


def read_predictions(
    path: Path, is_wanted: Callable[[list[str]], bool], *, sheet: str | None, date_order: str | None
) -> StepRecord | None:
    """The quick way, for a wide table in °C with a value for every step or day; None for any other file.

    Predictions are not screened: a modelled series may well be as flat as a dead logger's.
    """
    if not path.is_file() or path.suffix.lower() in (".nc", ".nc4"):
        return None
    try:
        table = read_table(path, sheet=sheet)
        date, hour = table.find("date", "datetime", "timestamp"), table.find("time", "hour")
        sites = [name for name in table.columns if name not in {date, hour, *_ROW_NUMBERS}]
        if not (date and sites and is_wanted(sites)):
            return None
        stamps, values_c = table.times(date, hour, date_order=date_order), table.number_matrix(sites)
    except InputError:
        return None  # the general reader has the last word
    if stamps.utc_offset_minutes is not None or stamps.clock.hasnans:
        return None
    if not PLAIN_RANGE_C[0] <= values_c.min() <= values_c.max() <= PLAIN_RANGE_C[1]:
        return None
    times, order = _steps(stamps.clock.min(), stamps.clock.max()), stamps.clock.argsort()
    by_day = np.array_equal(stamps.clock[order], times[::2].normalize())
    if not by_day and not np.array_equal(stamps.clock[order], times):
        return None
    values_c = values_c[np.repeat(order, 2) if by_day else order]
    used = dict.fromkeys(sites, "water temperature") | {c: "date and time" for c in (date, hour) if c}
    remarks = Remarks(files=[path], accounts=[table.account(used)]).add(table.remarks, path.name)
    if by_day:
        remarks.note("daily_values", "each day's value serves for both morning and evening.", where=path.name)
    return StepRecord(path, sites, times, values_c, np.zeros(values_c.shape, dtype=bool), remarks)


def _steps(first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    """Both steps of every day from one moment's to another's."""
    morning, evening = first.normalize() + HALF_DAY / 2, last.normalize() + 1.5 * HALF_DAY
    return pd.date_range(morning, evening, freq=HALF_DAY, unit="s")


# Half-day h runs from h × 12 hours after 1970 began, so its middle is 06:00 or 18:00.
_HALF_NS = DAY_NS // 2
_BRIDGED_NS = 6 * HOUR_NS  # readings this close are joined by a straight line, and count as measured
_LEAST_OF_STEP, _LEAST_OF_DAY = 0.5, 0.75
_BY_DAY = {
    "spot_readings": "each spot reading stands for its whole day. Daytime readings run warmer than the mean.",
    "daily_means": "daily means serve for both morning and evening, so there is no daily cycle.",
    "daily_extremes": "the daily cycle was rebuilt from each day's minimum and maximum, keeping its mean.",
}


class _Part(NamedTuple):
    """The good readings of one site that are all daily values, or all not."""

    site: int
    times_ns: np.ndarray
    values_c: np.ndarray
    minimum_c: np.ndarray
    maximum_c: np.ndarray
    daily: bool
    interval_ns: float

    @property
    def by_day(self) -> bool:
        return self.daily or self.interval_ns > 18 * HOUR_NS


def to_steps(readings: Readings, times: pd.DatetimeIndex, *, max_gap_days: float = 3) -> StepRecord:
    """Each site's temperature at steps of 06:00 and 18:00 in local standard time.

    A step is the mean of the twelve hours around it, so a day's two steps average to its mean. A gap of up
    to `max_gap_days` is filled from the mornings, or the evenings, on either side.
    """
    wanted, longest = times.as_unit("ns").asi8 // _HALF_NS, int(2 * max_gap_days)
    halves = np.arange(wanted.min() - longest - 2, wanted.max() + longest + 3)
    sites, remarks = [site.name for site in readings.sites], Remarks().add(readings.remarks)
    series, by_day = np.full((len(sites), len(halves)), np.nan), dict[str, list[str]]()
    for part in _parts(readings):
        np.copyto(series[part.site], _half_days(part, halves), where=np.isnan(series[part.site]))
        if part.by_day:
            kind = "daily_means" if np.isnan(part.minimum_c).all() else "daily_extremes"
            by_day.setdefault(kind if part.daily else "spot_readings", []).append(sites[part.site])
    for kind, names in by_day.items():
        remarks.note(kind, _BY_DAY[kind], where=listing(names, 4))
    filled = np.array([_fill(own, longest) for own in series])
    values_c, filled = (each[:, wanted - halves[0]].T.copy() for each in (series, filled))
    for code, mask, what in (
        ("short_gaps", filled, f"Gaps of up to {max_gap_days:g} days were filled by interpolation"),
        ("long_gaps", np.isnan(values_c), "Days with no reading, in longer gaps or outside the record"),
    ):
        counts = zip(sites, mask.sum(axis=0), strict=True)
        if cases := [f"{count / 2:g} days at {site}" for site, count in counts if count]:
            remarks.note(code, f"{what}: {listing(cases)}.", years=sorted({*times.year[mask.any(axis=1)]}))
    return StepRecord(readings.path, sites, times, values_c, filled, remarks)


def to_days(readings: Readings) -> pd.DataFrame:
    """Days × sites of daily means in °C; NaN where less than three quarters of a day is covered."""
    sites, (first, last) = [site.name for site in readings.sites], readings.span
    index = pd.date_range(first.normalize(), last.normalize(), name="date", unit="ns")
    days = index.asi8 // DAY_NS
    means = np.full((len(sites), len(days)), np.nan)
    for part in _parts(readings):
        if part.by_day:
            mean = _per_day(part, part.values_c, days)
        elif part.interval_ns > 8 * HOUR_NS:
            mean = _at_moments(part, np.arange(2 * days[0], 2 * days[-1] + 2)).reshape(-1, 2).mean(axis=1)
        else:
            mean = _window_means(part, np.append(days, days[-1] + 1) * DAY_NS, _LEAST_OF_DAY)
        np.copyto(means[part.site], mean, where=np.isnan(means[part.site]))
    return pd.DataFrame(means.T, index=index, columns=sites)


def _parts(readings: Readings) -> Iterator[_Part]:
    """A site's frequent readings come before its daily ones."""
    for number, site in enumerate(readings.sites):
        for daily in (False, True):
            if (at := site.good & (site.daily == daily)).any():
                times, values_c = site.standard_ns[at], (site.temperature_c, site.minimum_c, site.maximum_c)
                mean_c, low_c, high_c = (each[at] for each in values_c)
                yield _Part(number, times, mean_c, low_c, high_c, daily, interval_ns(times))


def _half_days(part: _Part, halves: np.ndarray) -> np.ndarray:
    if part.by_day:
        days = np.arange(halves[0] // 2, halves[-1] // 2 + 1)
        mean, low, high = (_per_day(part, c, days) for c in (part.values_c, part.minimum_c, part.maximum_c))
        # The warmer half of a sine wave averages range / π above its mean.
        swing = np.nan_to_num(np.minimum((high - low) / np.pi, np.minimum(mean - low, high - mean)).clip(0))
        at = halves // 2 - days[0]
        return mean[at] + np.where(halves % 2, swing[at], -swing[at])
    if part.interval_ns > 8 * HOUR_NS:
        return _at_moments(part, halves)
    return _window_means(part, np.append(halves, halves[-1] + 1) * _HALF_NS, _LEAST_OF_STEP)


def _per_day(part: _Part, values: np.ndarray, days: np.ndarray) -> np.ndarray:
    at = part.times_ns // DAY_NS - days[0]
    inside = (at >= 0) & (at < len(days)) & ~np.isnan(values)
    counts = np.bincount(at[inside], minlength=len(days))
    return np.bincount(at[inside], values[inside], len(days)) / np.where(counts, counts, np.nan)


def _distinct(part: _Part) -> tuple[np.ndarray, np.ndarray]:
    """Times and values, with readings at one time averaged."""
    if (part.times_ns[1:] > part.times_ns[:-1]).all():
        return part.times_ns, part.values_c
    times, at = np.unique(part.times_ns, return_inverse=True)
    return times, np.bincount(at, part.values_c) / np.bincount(at)


def _at_moments(part: _Part, halves: np.ndarray) -> np.ndarray:
    """The middle of each half-day, for readings that are themselves about half a day apart."""
    times, values = _distinct(part)
    moments = halves * _HALF_NS + _HALF_NS // 2
    after = np.searchsorted(times, moments).clip(1, len(times) - 1)
    before_ns, after_ns = moments - times[after - 1], times[after] - moments
    between = (before_ns >= 0) & (after_ns >= 0) & (before_ns + after_ns <= 18 * HOUR_NS)
    near = np.minimum(np.abs(before_ns), np.abs(after_ns)) <= 3 * HOUR_NS
    nearest = np.where(np.abs(before_ns) < np.abs(after_ns), values[after - 1], values[after])
    line = np.interp(moments - times[0], times - times[0], values)
    return np.where(near, nearest, np.where(between, line, np.nan))


def _window_means(part: _Part, edges_ns: np.ndarray, least_share: float) -> np.ndarray:
    """The mean, between each pair of edges, of the line through the readings."""
    times, values = _distinct(part)
    hours, edges = (times - times[0]) / HOUR_NS, (edges_ns - times[0]) / HOUR_NS
    joined = np.diff(times) <= max(_BRIDGED_NS, 1.5 * part.interval_ns)
    knots = np.union1d(hours, edges.clip(0, hours[-1]))
    heights = np.interp(knots, hours, values)
    widths = np.diff(knots) * joined[np.searchsorted(hours, knots[:-1], side="right") - 1]
    window = np.searchsorted(edges, knots[:-1], side="right")
    covered = np.bincount(window, widths, len(edges) + 1)[1:-1]
    area = np.bincount(window, widths * (heights[1:] + heights[:-1]) / 2, len(edges) + 1)[1:-1]
    return area / np.where(covered >= least_share * np.diff(edges) - 1e-6, covered, np.nan)


def _fill(series: np.ndarray, longest: int) -> np.ndarray:
    """Fill, in place, the gaps of at most `longest` half-days, and say where."""
    known = np.flatnonzero(~np.isnan(series))
    filled = np.zeros(len(series), dtype=bool)
    missing = np.diff(known) - 1
    for gap in np.flatnonzero((missing > 0) & (missing <= longest)):
        first, last = known[gap], known[gap + 1]
        sides = [at for at in (first - 1, first, last, last + 1) if at in known[max(gap - 1, 0) : gap + 3]]
        for at in range(first + 1, last):
            alike = [side for side in sides if (side - at) % 2 == 0]
            anchors = alike if len(alike) == 2 else [first, last]
            series[at] = np.interp(at, anchors, series[anchors])
        filled[first + 1 : last] = True
    return filled
