"""Finds the dates, times and time zone of a temperature table."""

from __future__ import annotations

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd

from fielddata.dates import Times
from fielddata.errors import InputError
from fielddata.header import looks_like_date
from fielddata.numerals import tidy
from fielddata.options import option
from fielddata.tables import Table, name_key, name_words
from fielddata.time_zones import ZONE_HOURS, is_summer_zone, zone_offset_minutes
from fielddata.words import MONTHS, listing
from thermal.read.names import channel
from thermal.read.request import STAMP_ROLES, NoTemperatures, Request

_ZONE_COLUMNS = ("tz_cd", "time zone", "tz", "utc offset", "ActivityStartTime/TimeZoneCode")
_NOT_WHEN = re.compile(r"modif|updat|retriev|download|deploy|creat|analy|entered|edit|launch|zone|elapsed")
_ZONE_NAMES = "|".join(sorted(ZONE_HOURS.keys() - {"Z", "WEST", "WET"}))
_ZONE = re.compile(rf"(?:GMT|UTC) ?[+-] ?\d\d?(?::?\d\d)?|(?<![A-Z])(?:{_ZONE_NAMES})(?![A-Z])")
_ZONE_LINE = re.compile(r"(?i)[#* ]*time ?zone ?[:=,;\t](.*)")
_HOURS = "hr|heure|stunde|hora$|tunti|klo$"
_WHEN = re.compile(rf"date|datum|fecha|stamp|time|hour|zeit|^({_HOURS})|^day$")
_SOME_DATE = r"(?:19|20)\d\d\b|\d[-/. ]\w+[-/., ]+\d|\d[a-zA-Z]{3}\d"
_SEARCHED_COLUMNS = 8
# Spreadsheets and databases keep a time of day on their own first day.
_NO_DAY = r"(1899|1900|1904)[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.](1899|1900|1904)\b"


def with_stamp_roles(table: Table) -> Table:
    """The table, knowing its columns of dates or their parts, and of times of day."""
    given = table.roles.keys() & {"date", "year"}
    date, time = _columns(table)
    parts = {} if "date" in given or (date and not given) else _parts(table)
    found = {"date": None if given else date, "time": time, **parts}
    roles = {role: column for role, column in found.items() if column} | dict(table.roles)
    table.uses.update({roles[role]: "date and time" for role in STAMP_ROLES if role in roles})
    return dataclasses.replace(table, roles=roles)


def before_the_clock_was_set(table: Table) -> np.ndarray:
    """The first rows of a record, if they have words for a date, or count from a logger's own first day."""
    texts = table.subset(slice(2000)).text(table.roles["date"]) if "date" in table.roles else pd.Series([""])
    unset = texts.str.contains("[a-z]{3}") & ~texts.str.contains(_SOME_DATE)
    if epoch := re.match(r"(1970|1980|2000)\D01\D01\D0|0?1\D0?1\D(1970|1980|2000) (0|12)", texts[0]):
        years = texts.str.extract(r"\b(\d{4})\b")[0].astype(float) - int(epoch[1] or epoch[2])
        unset = (years == 0) & (years[years != 0].min() > 5)
    count = int(np.argmin(unset))
    return np.arange(len(table)) < (count if count < len(table) / 2 else 0)


def read_stamps(table: Table, request: Request) -> tuple[Times, bool]:
    """The table's times, and whether its zone is a daylight-saving one."""
    date, time = table.roles.get("date"), table.roles.get("time")
    times = table.times(date, time, date_order=request.date_order) if date else _from_parts(table, time)
    clock, offsets, summer = times.clock, times.utc_offset_minutes, False
    if time and not clock.minute.max() and (minute := table.use("date and time", "minute", "minutes")):
        clock += pd.to_timedelta(np.nan_to_num(table.numbers(minute)), unit="min")
    if column := table.use("date and time", "am/pm", "meridiem"):
        half = table.text(column).str[:1].str.upper().to_numpy()
        hours = 12 * ((half == "P") & (clock.hour < 12)) - 12 * ((half == "A") & (clock.hour == 12))
        clock += pd.to_timedelta(hours, unit="h")
    request.remarks.add(times.remarks, request.file)
    if offsets is None:
        offsets, summer = _stated_zone(table, [column for column in (date, time) if column])
    return Times(clock, offsets, times.has_time), summer


def _first_values(table: Table, column: str) -> list[str]:
    return [tidy(text) for text in table.subset(slice(200)).text(column) if re.search(r"\d", text)]


def _columns(table: Table) -> tuple[str | None, str | None]:
    """The column of dates or whole stamps, and that of times of day if they stand apart."""
    dates: list[tuple[bool, bool, int, int, str]] = []  # the least is the best: named so, with times, first
    times: list[tuple[bool, int, str]] = []
    for position, column in enumerate(table.columns):
        by_name = _WHEN.search(key := name_key(column))
        is_searched = (by_name or position < _SEARCHED_COLUMNS) and not _NOT_WHEN.search(key)
        if not is_searched or not (values := _first_values(table, column)):
            continue
        counted = by_name and _all(r"(\d{5}([.,]\d+)?|\d{8,14}(\.\d+)?)$", values)
        is_hhmmss = counted and dates and "date" not in key and max(map(len, values)) < 7
        if is_hhmmss or _all(rf"{_NO_DAY}|\d\d?(:\d\d| ?[apAP]\.?[mM])", values):
            times.append((not by_name, position, column))
        elif counted or 2 * sum(map(looks_like_date, values)) > len(values):
            with_time = any(re.search(r"\d:\d\d|^\d{5}[.,]|^\d{9}", value) for value in values)
            at_midnight = _all(r".*[ T](0?0:00(:00)?Z?|12:00(:00)? AM)$", values)
            dates.append((not by_name, not with_time or at_midnight, position, len(set(values)), column))
        elif re.match(rf"(sample)?(time(?!s)|hour|zeit|{_HOURS})", key) and _all(r"\d", values):
            times.append((False, position, column))
    time = min(times)[-1] if times else None
    if given := table.roles.get("date"):
        return given, None if ":" in "".join(_first_values(table, given)) else time
    if not dates:
        return table.find("date", "datetime", "timestamp"), time
    _refuse_side_by_side(table, [position for _, _, position, _, _ in dates])
    # The day that a logger went in, or the first of the month, stands on many rows.
    most = max(distinct for unnamed, _, _, distinct, _ in dates if unnamed == min(dates)[0])
    _, needs_time, _, _, date = min(each for each in dates if 3 * each[3] > most)
    return date, time if needs_time else None


def _all(pattern: str, texts: list[str]) -> bool:
    return all(re.match(pattern, text) for text in texts)


def _refuse_side_by_side(table: Table, date_positions: list[int]) -> None:
    """Loggers pasted side by side each have their own dates, which must not be taken for the first one's."""
    blocks = (table.columns[start:end] for start, end in itertools.pairwise([*date_positions, None]))
    dates = [date for date, *others in blocks if any(map(channel, others))]
    if any(not table.text(date).equals(table.text(dates[0])) for date in dates[1:]):
        cause = f"several records stand side by side, each with its own dates: {listing(dates)}."
        raise InputError(cause, f"Read one with {option('column', 'date=NAME,temperature=NAME')}.")


def _parts(table: Table) -> dict[str, str | None]:
    """The columns of year, month and day, or of year and day of the year."""
    year, month = table.find("year", "yr", "yyyy", "SampleYear"), table.find("month", "mo", "mon", "mm")
    if year and month and (day := table.find("day", "dd", "dy")):
        return {"year": year, "month": month, "day": day}
    if year and (day := table.find("doy", "yday", "day of year", "jday", "julian day", "julian")):
        return {"year": year, "doy": day}
    if year and (day := table.find("mm-dd")):
        return {"year": year, "mm-dd": day}
    # In any language, years and months stand beside days that run to a month's end.
    forms = {"year": r"(19|20)\d\d", "month": r"0?[1-9]|1[0-2]", "day": r"0?[1-9]|[12]\d|3[01]"}
    columns = table.columns[:_SEARCHED_COLUMNS]
    for trio in zip(columns, columns[1:], columns[2:], strict=False):
        for parts in (dict(zip(forms, order, strict=True)) for order in (trio, trio[::-1])):
            fits = all(table.text(parts[role]).str.fullmatch(form).all() for role, form in forms.items())
            if fits and table.numbers(parts["day"]).max() >= 28:
                return dict(parts)
    remedy = f"Name it with {option('column', 'date=NAME')}, or its parts as year=NAME,month=NAME,day=NAME."
    raise NoTemperatures("there is no column of dates.", f"{remedy} There are: {listing(table.columns, 30)}.")


def _from_parts(table: Table, time: str | None) -> Times:
    year, *rest = filter(None, map(table.roles.get, ("year", "month", "day", "doy", "mm-dd")))
    numbers = pd.DataFrame({0: table.numbers(year)})
    if "mm-dd" in table.roles:
        numbers[[1, 2]] = table.text(rest[0]).str.extract(r"^(\d\d?)-(\d\d?)$").astype(float)
    for at, column in enumerate(() if "mm-dd" in table.roles else rest, 1):
        months = table.text(column).str[:3].str.title().map({name: n for n, name in enumerate(MONTHS, 1)})
        numbers[at] = months if at < len(rest) and months.notna().any() else table.numbers(column)
    first, *later = (numbers[part].fillna(0).astype(int).astype(str) for part in numbers)
    written = first.str.cat(later, sep="-")
    days = pd.to_datetime(written, format="%Y-%m-%d" if 2 in numbers else "%Y-%j", errors="coerce")
    for index in np.flatnonzero((days.dt.year != numbers[0]) | (numbers % 1 > 0).any(axis=1))[:1]:
        raise table.error(index, rest[-1], f'"{written[index]}" is not a date.', "Correct it.")
    clock = pd.DatetimeIndex(days).as_unit("ns")
    return Times(clock + table.times_of_day(time) if time else clock, None, bool(time))


def _stated_zone(table: Table, used: list[str]) -> tuple[np.ndarray | None, bool]:
    if column := table.find(*_ZONE_COLUMNS):
        codes, zones = pd.factorize(table.text(column).replace("Etc/UTC", "UTC"))
        minutes = np.array([zone_offset_minutes(zone) for zone in zones], dtype=float)
        if not np.isnan(minutes).all():
            table.uses[column] = "time zone"
            return minutes[codes], all(map(is_summer_zone, zones))
    heading = " ".join(f"{tidy(column)} {table.units.get(column, '')}" for column in used)
    heading = re.sub(r"(?i)(?<=[a-z])(?=utc|gmt)", " ", heading)
    above = " ".join(match[1] for line in table.preamble if (match := _ZONE_LINE.match(line)))
    zones_named = set(_ZONE.findall(heading.upper())) or set(_ZONE.findall(above.upper()))
    if len(zones_named) != 1:  # "PST/PDT" is a clock that changes, which shows in the stamps
        return None, False
    zone = zones_named.pop()
    if zone in ("GMT", "UTC") and any(word.isdigit() for word in name_words(heading)):
        return None, False  # R has turned "GMT-07:00" into "GMT.07.00", and the sign is lost
    if (offset := zone_offset_minutes(zone)) is None:
        raise InputError(f'"{zone}" is not a time zone.', "Correct the header.")
    return np.full(len(table), offset), is_summer_zone(zone)
