"""From a file's own clock to the river's local standard time."""

from __future__ import annotations

import datetime as dt
import zoneinfo

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.options import option
from fielddata.time_zones import is_summer_zone, zone_offset_minutes
from thermal.read.request import DAY_NS, HOUR_NS, MINUTE_NS, Record, interval_ns

# Zones that stand for the rules by which clocks change in North America, Europe and New Zealand.
_CHANGE_RULES = ("America/Los_Angeles", "Europe/London", "Europe/Paris", "Pacific/Auckland")
_USUAL_PEAK_HOUR = 16


def check_time_zone(name: str | None) -> dt.tzinfo | None:
    """The river's zone, from a name such as "America/Boise", "PST" or "UTC-8"."""
    if name is None:
        return None
    if (minutes := zone_offset_minutes(name)) is not None:
        return dt.timezone(dt.timedelta(minutes=minutes - 60 * is_summer_zone(name)))
    known = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    if (key := name.strip().lower().replace(" ", "_")) not in known:
        raise InputError(f'"{name}" is not a time zone.', suggest(name, sorted(known.values()), "zones"))
    return zoneinfo.ZoneInfo(known[key])


def standard_time(record: Record, zone: dt.tzinfo | None) -> tuple[np.ndarray, str]:
    """A record's stamps in local standard time, in nanoseconds, and a note of what was done or assumed."""
    clock = record.clock
    written, offsets = clock.written_ns, clock.utc_offset_minutes
    if clock.daily:
        return written // DAY_NS * DAY_NS, ""
    if offsets is None or np.isnan(offsets).all():
        return _without_offsets(written, zone)
    offsets = pd.Series(offsets).ffill().bfill().to_numpy()
    utc = written - offsets.astype(np.int64) * MINUTE_NS
    if zone is not None:
        standard, note = _standard_minutes(zone, written[0]), ""
    elif not offsets.any():
        standard, basis = _guess_from_utc(record)
        hint = f"To be exact, give the river's zone with {option('time_zone', 'America/Los_Angeles')}."
        note = f"Times are in UTC. Local time was taken as {_name(standard)}, {basis}. {hint}"
    else:
        standard = int(offsets.min()) - 60 * clock.summer
        note = f"Local standard time was taken as {_name(standard)}, from the file."
    return utc + standard * MINUTE_NS, note


def _name(minutes: int) -> str:
    return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _standard_minutes(zone: dt.tzinfo, when_ns: int) -> int:
    year = pd.Timestamp(when_ns).year
    offsets = [zone.utcoffset(dt.datetime(year, month, 1)) or dt.timedelta() for month in (1, 7)]
    return round(min(offsets).total_seconds() / 60)


def _guess_from_utc(record: Record) -> tuple[int, str]:
    if record.place and -180 <= record.place[0] <= 360 and abs(record.place[1]) <= 90:
        return 60 * round(((record.place[0] + 180) % 360 - 180) / 15), "from the site's longitude"
    if (peak := peak_hour(record.clock.written_ns, record.temperature_c)) is None:
        return 0, "since nothing in the file shows another zone"
    hours = (round(_USUAL_PEAK_HOUR - peak) + 12) % 24 - 12
    return 60 * hours, f"a guess that puts the day's peak near {_USUAL_PEAK_HOUR}:00"


def peak_hour(times_ns: np.ndarray, values_c: np.ndarray, least_swing_c: float = 0.1) -> float | None:
    """The hour at which days are warmest, if readings are frequent and swing so far about their mean."""
    present = ~np.isnan(values_c)
    times, values = times_ns[present], values_c[present]
    if interval_ns(np.sort(times)) > 6 * HOUR_NS or np.ptp(times) < 3 * DAY_NS:
        return None
    swing = values - pd.Series(values).groupby(times // DAY_NS).transform("mean").to_numpy()
    cycle = np.mean(swing * np.exp(2j * np.pi * (times % DAY_NS) / DAY_NS))
    return float(np.angle(cycle) * 12 / np.pi % 24) if 2 * abs(cycle) > least_swing_c else None


def _without_offsets(written: np.ndarray, zone: dt.tzinfo | None) -> tuple[np.ndarray, str]:
    """Stamps with no zone are local. They show whether their clock changed with daylight saving."""
    usual, steps = (
        interval_ns(np.sort(written)),
        np.diff(written if written[0] <= written[-1] else written[::-1]),
    )
    may_change = (np.abs(steps) <= usual + HOUR_NS) & (np.abs(steps - usual) > HOUR_NS / 4)
    if zone is None and (usual > HOUR_NS or not may_change.any()):
        return written, ""
    for rule in [zone] if zone else map(zoneinfo.ZoneInfo, _CHANGE_RULES):
        ahead_ns, changed = _daylight_saving(written, rule)
        if changed:
            return written - ahead_ns, "The clock changes with daylight saving; standard time was restored."
        if zone and changed is None and ahead_ns.all():
            return written - ahead_ns, "The clock was taken to be on daylight-saving time."
    return written, ""


def _daylight_saving(written: np.ndarray, zone: dt.tzinfo) -> tuple[np.ndarray, bool | None]:
    """How far a wall clock is ahead of standard time, and whether the stamps follow one, if that shows."""
    backwards = written[0] > written[-1]
    stamps = written[::-1] if backwards else written
    # In the hour that comes twice, a stamp is the second one if the clock has already been there.
    first_pass = np.r_[True, stamps[1:] > np.maximum.accumulate(stamps)[:-1]]
    index = pd.DatetimeIndex(stamps.view("datetime64[ns]"))
    utc = index.tz_localize(zone, ambiguous=first_pass, nonexistent="NaT").tz_convert(None)
    ahead = np.where(utc.isna(), 0, stamps - utc.asi8 - _standard_minutes(zone, stamps[0]) * MINUTE_NS)
    steps, changes = np.diff(stamps), np.diff(ahead)
    usual = interval_ns(np.sort(stamps))
    crossings = (changes != 0) & (np.abs(steps) <= usual + HOUR_NS)
    follows = np.abs(steps - changes - usual)[crossings] < np.abs(steps - usual)[crossings]
    changed = False if utc.hasnans else bool(follows.all()) if len(follows) else None
    return ahead[::-1] if backwards else ahead, changed
