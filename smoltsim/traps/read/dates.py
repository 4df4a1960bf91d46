"""Each row's date: from a date, a stratum's ends, a week, or a day of the month or of the year."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fielddata.dates import parse_month_day
from fielddata.options import option
from fielddata.words import MONTHS, listing
from smoltsim.traps.read.table import TrapTable, plain
from smoltsim.traps.roles import BOOKKEEPING, UNKNOWN
from smoltsim.traps.years import DAY

NO_YEAR = 2001  # stands in where weeks have no year; never shown
FIRST_OF_OCTOBER = 274
_PART = r"(\d{1,4}(st|nd|rd|th)?|[^\W\d]{3,9})"
_WHOLE_DATE = rf"{_PART}[-/. ]{_PART}[-/., ]+\d{{1,4}}.*"
_MONTH_DAY = r"\d\d?[-/ ]?[a-z]{3,9}|[a-z]{3,9}[-/ ]?\d\d?|\d\d-\d\d"
_ONLY_A_YEAR = r"(19|20)\d\d([.,]0)?"
_THROUGH_NEW_YEAR = "the rows run through New Year, so a season is named for the year of its end."


@dataclass(frozen=True)
class Dates:
    days: pd.DatetimeIndex  # NaT where a row has none; a week's first day
    weekly: bool = False
    yearless: bool = False
    lengths: np.ndarray | None = None  # in days, where rows give their own first and last dates


def row_dates(table: TrapTable, catch: Dates | None = None) -> Dates:
    """Weeks with no year take theirs from the `catch`, if that is given."""
    if "date" not in table.chosen and (strata := _strata(table)):
        return strata
    week, ordinal, year, month, day = map(table.one, ("week", "day_of_year", "year", "month", "day"))
    own = table.by_role["trial_date"] if table.kind == "trials" and "date" not in table.chosen else []
    column = next((column for column in (*own, *table.by_role["date"]) if column != ordinal), None)
    if column and not (week and ("week" in table.chosen or (catch and catch.yearless))):
        return _from_dates(table, column, week)
    if year and month and day:
        return Dates(_from_parts(table, month, day))
    if ordinal and not (week and "week" in table.chosen):
        return _from_numbers(table, ordinal, 1, catch)
    if week and not table.says(week, r".*\d[-/.].*\d[-/.].*").any():
        step = table.reading.data.period_days if plain(week).startswith("strat") else None
        return _from_numbers(table, week, step or 7, catch)
    dated = [column for column in table.columns if table.says(column, _WHOLE_DATE).mean() > 0.8]
    if column := week or day or next((c for c in dated if not re.match(BOOKKEEPING, plain(c))), None):
        return _from_dates(table, column, week)
    raise table.refusal(
        f"no column gives the date or the week. The columns are {listing(table.columns, 30)}.",
        f"Name it with {table.naming('date', *dated[:1])} or {table.naming('week')}. If those are not the "
        f"columns' names, give their row with {option('header_row', {table.kind: 'ROW'})}.",
    )


def dates_of(kept: TrapTable, catch: Dates) -> Dates:
    """The dates of the rows that were kept of a table beside the catch."""
    whole = kept.reading.tables[kept.source]
    table, dates = whole.sparing(np.isin(whole.rows, kept.rows), lambda table: row_dates(table, catch))
    at = np.isin(table.rows, kept.rows)
    return replace(dates, days=dates.days[at], lengths=None if dates.lengths is None else dates.lengths[at])


def days_in(table: TrapTable, role: str, needed: bool = False) -> pd.DatetimeIndex:
    """The dates in the column of a role; NaT throughout unless it mostly holds whole dates."""
    column, days = table.one(role), np.full(len(table), np.datetime64("NaT", "s"))
    whole = table.says(column, _WHOLE_DATE)
    if column and whole.sum() > 0.5 * len(table):
        aside = replace(table, omitted={}).subset(whole)  # a faulty cell here does not cost its row
        dated, read = aside.sparing(whole[whole] & needed, lambda table: table.days(column))
        days[np.isin(table.rows, dated.rows)] = read
        if role == "start" and len(unread := table.rows[whole & np.isnat(days)]):
            table.warn("start_unread", f'"{column}" is no date in row {listing(unread, 5)}.')
    elif column and table.one("year") and not table.one("date") and table.says(column, _MONTH_DAY).all():
        return _from_month_days(table, column)
    return pd.DatetimeIndex(days)


def _strata(table: TrapTable) -> Dates | None:
    """Periods of several days, each with a first and a last date."""
    first, last = days_in(table, "start"), days_in(table, "end")
    if first.isna().all() or last.isna().all():
        return None
    if days_in(table, "date").nunique() > 2 * max(first.nunique(), last.nunique()):
        return None  # days, each of which names its week
    # Where one period ends on the day that the next begins, that day is not in both.
    touching = last.isin(first) & (last > first)
    lengths = np.array((last - first) / DAY)
    lengths += touching.mean() < 0.5 and np.nanmedian(lengths) > 1  # set one day and emptied the next is one
    if not np.nanmedian(lengths) >= 2:
        return None
    start, end = (table.used(table.by_role[role][0], role) for role in ("start", "end"))
    table.refuse(start, first.isna() & ~table.says(start, UNKNOWN), "is not a date.")
    table.refuse(end, ~(lengths >= 1) & first.notna(), "is not a date after the period's start.")
    return Dates(first.as_unit("s"), weekly=True, lengths=lengths)


def _from_dates(table: TrapTable, column: str, week: str | None) -> Dates:
    usable = ~table.says(table.used(column, "date"), f"{UNKNOWN}|{_ONLY_A_YEAR}")
    days, dated = np.full(len(table), np.datetime64("NaT", "s")), table.subset(usable)
    if usable.any():
        is_short = dated.says(column, _MONTH_DAY).all()
        days[usable] = _from_month_days(dated, column) if is_short else dated.days(column)
    index = pd.DatetimeIndex(days)
    if "week" in plain(column):
        return Dates(index - 6 * DAY if "end" in plain(column) else index, weekly=True)
    steps = np.diff(index.dropna().unique().sort_values()) / DAY
    return Dates(index, weekly=bool(week and len(steps) and np.median(steps) == 7))


def _from_month_days(table: TrapTable, column: str) -> pd.DatetimeIndex:
    if (years := _years(table)) is None:
        remedy = f"Give it, as in {option('year', 2021)}, or add a column named year."
        raise table.error(0, column, f'"{table.text(column).iloc[0]}" has no year.', remedy)
    months, numbers = _month_days(table, column).T
    for year in () if _to_calendar_years(years, _day_of_year(months, numbers), table) else np.unique(years):
        rows = np.flatnonzero(years == year)
        years[rows[_before_new_year((months * 31 + numbers)[rows])]] -= 1
    days = _assembled(years, months, numbers)
    table.refuse(column, days.isna(), "is not a day of that year.")
    return days


def _month_days(table: TrapTable, column: str) -> np.ndarray:
    pairs = []
    for index, text in enumerate(table.text(column)):
        try:
            pairs.append(parse_month_day(text))
        except ValueError:
            raise table.error(index, column, f'"{text}" is not a day.', "Write it like 22-Feb.") from None
    return np.array(pairs, int).reshape(-1, 2)


def _from_parts(table: TrapTable, month: str, day: str) -> pd.DatetimeIndex:
    table.uses.update({(year := table.by_role["year"][0]): "year", month: "month", day: "day"})
    worded = table.text(month).str[:3].str.title().map({name: n for n, name in enumerate(MONTHS, 1)})
    months = worded.to_numpy(float) if worded.notna().any() else table.numbers(month)
    years, numbers = np.array(table.numbers(year)), table.numbers(day)
    _to_calendar_years(years, _day_of_year(months, numbers), table)
    days = _assembled(years, months, numbers)
    table.refuse(day, days.isna() & ~table.says(day, UNKNOWN), "is not a day of that month and year.")
    return days


def _from_numbers(table: TrapTable, column: str, step: int, catch: Dates | None) -> Dates:
    """Of days of the year, or of weeks or strata of `step` days."""
    numbers = table.numbers(table.used(column, "week" if step > 1 else "day of the year"))
    most = 366 // step + (step > 1)
    wrong = (numbers < 1) | (numbers > most) | (numbers % 1 > 0)
    table.refuse(column, wrong, f"is not a whole number from 1 to {most}.")
    offsets = pd.to_timedelta((numbers - 1) * step, unit="D")
    if catch and not table.one("year"):
        return Dates(_within(catch, offsets, table), step > 1, catch.yearless)
    years = _years(table)
    if yearless := years is None:
        _refuse_hidden_years(table, step)
    elif plain(column).startswith("strat") and not ("week" in table.chosen or table.reading.data.period_days):
        lengths = table.numbers(name) if (name := table.find("days")) else 7
        days = int(np.median(np.nan_to_num(lengths, nan=7)))
        remedy = f"If they count from 1 January, give their days, as in {option('period_days', days)}."
        cause = f'"{column}" may number the strata, and not the weeks of the year.'
        raise table.refusal(cause, f"{remedy} If not, add a start date and an end date.")
    elif step > 1:
        table.note("week_one", "week or stratum 1 is taken to start on 1 January.")
    years = np.full(len(table), NO_YEAR) if years is None else years
    by_calendar = len(set(years)) > 1 and (np.diff(years * 1000 + numbers) >= 0).all()
    settled = _to_calendar_years(years, (numbers - 1) * step + 1, table)
    for year in () if by_calendar or settled else np.unique(years):
        rows = np.flatnonzero((years == year) & ~np.isnan(numbers))
        if (earlier := _wrapped(numbers[rows] * step, by_gap=yearless)).any():
            years[rows[earlier]] -= 1
            table.note("through_new_year", _THROUGH_NEW_YEAR)
    return Dates((_assembled(years, 1, 1) + offsets).as_unit("s"), step > 1, yearless)


def _refuse_hidden_years(table: TrapTable, step: int) -> None:
    if step == 1:
        raise table.refusal("its days have no year.", f"Give it, as in {option('year', 2021)}.")
    for other in table.without_role:
        if table.says(other, _ONLY_A_YEAR).all() and table.text(other).nunique() > 1:
            cause = f'its weeks seem to be of several years ("{other}"), which would be added together.'
            raise table.refusal(cause, f"If that is the catch's year, add {table.naming('year', other)}.")


def _within(catch: Dates, offsets: pd.TimedeltaIndex, table: TrapTable) -> pd.DatetimeIndex:
    first, last = catch.days.min(), catch.days.max()
    if last - first > 366 * DAY:
        raise table.refusal("its weeks have no year, and the catch has several.", "Add a column named year.")
    middle = first + (last - first) / 2
    early, late = (pd.Timestamp(day.year, 1, 1) + offsets for day in (first, last))
    return early.where(abs(early - middle) <= abs(late - middle), late).as_unit("s")


def year_columns(table: TrapTable) -> dict[str, int]:
    return {column: year for column in table.columns if (year := _year_named(column))}


def dates_by_column(table: TrapTable, label: str) -> dict[str, Dates]:
    """For a table with a column for each year, whose `label` gives the day or the week."""
    weekly, month_days = label == table.one("week"), np.ones((len(table), 2))
    if weekly or label == table.one("day_of_year"):
        order = later = (table.numbers(label) - 1) * (7 if weekly else 1)
    else:
        whole = table.says(label, _WHOLE_DATE)  # a spreadsheet gives 22-Feb the year in which it is opened
        month_days[~whole] = _month_days(table.subset(~whole), label)
        if whole.any():
            days = table.subset(whole).days(label)
            month_days[whole] = np.column_stack([days.month, days.day])
        order, later = month_days @ [31, 1], np.zeros(len(table))
    if (earlier := _before_new_year(order)).any():
        table.note("through_new_year", _THROUGH_NEW_YEAR)
    if weekly:
        table.note("week_one", "week 1 is taken to start on 1 January.")
    shift = pd.to_timedelta(later, unit="D")
    return {
        column: Dates((_assembled(year - earlier, *month_days.T) + shift).as_unit("s"), weekly)
        for column, year in year_columns(table).items()
    }


def _years(table: TrapTable) -> np.ndarray | None:
    if not (column := table.one("year")):
        return np.full(len(table), table.reading.data.year) if table.reading.data.year else None
    years = np.array([_year_named(text) or 0 for text in table.text(table.used(column, "year"))])
    table.refuse(column, years == 0, "is not a year of four digits.")
    return years


def _year_named(text: str) -> int | None:
    """The year in "2019", R's "X2019", "WY2019", "2,019" or a season's "2018-19"."""
    bare = re.sub(r"(?i)^([12])[,. \u00a0\u202f](?=\d{3}$)|[ _](catch|count)$", r"\1", text)
    match = re.fullmatch(r"(?i)(?:x|y|wy|year)?[ _]?((?:19|20)\d\d)(?:[.,]0)?([-/–_]\d\d(?:\d\d)?)?", bare)
    return int(match[1]) + bool(match[2]) if match else None


def _assembled(years: np.ndarray, months: np.ndarray | int, days: np.ndarray | int) -> pd.DatetimeIndex:
    parts = pd.DataFrame({"year": years, "month": months, "day": days})
    return pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce")).as_unit("s")


def _day_of_year(months: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.round((months - 1) * 30.35) + days  # exact enough, and exact on 1 October


def _to_calendar_years(years: np.ndarray, days: np.ndarray, table: TrapTable) -> bool:
    """Move the autumn of a water year, or of a season that spans New Year, back a year. Was there any?"""
    name = plain(table.one("year"))
    earlier = (days >= FIRST_OF_OCTOBER) & (name in ("wateryear", "wy"))
    for year in np.unique(years) if re.match("season|run|migration|outmigration", name) else ():
        rows = np.flatnonzero((years == year) & ~np.isnan(days))
        earlier[rows] = _wrapped(days[rows], by_gap=True)
    years[earlier] -= 1
    if earlier.any():
        table.note("through_new_year", _THROUGH_NEW_YEAR)
    return bool(earlier.any())


def _before_new_year(order: np.ndarray) -> np.ndarray:
    """The rows before New Year, where rows in order of time run through it once (October to June)."""
    steps, index = np.diff(order), np.arange(len(order))
    falls, rises = np.flatnonzero(steps < 0), np.flatnonzero(steps > 0)
    if len(falls) == 1 and len(rises) > 1 and order[0] > order[-1]:
        return index <= falls[0]
    if len(rises) == 1 and len(falls) > 1 and order[0] < order[-1]:
        return index > rises[0]
    return np.zeros(len(order), bool)


def _wrapped(days: np.ndarray, by_gap: bool) -> np.ndarray:
    """Weeks 45-52 precede weeks 1-20 if the rows say so, or if the record's one break lies between them."""
    earlier, known = _before_new_year(days), np.unique(days)
    if by_gap and not earlier.any() and len(known) > 1 and known[0] <= 14 and known[-1] >= 357:
        widest = np.diff(known).argmax()
        if known[widest + 1] - known[widest] > 35:
            return days > known[widest]
    return earlier
