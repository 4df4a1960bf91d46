"""A brood's migration windows, as days of the run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise

from ibm import Choice, Values, Window, window_names
from smoltsim.study.calendar import Calendar


def brood_windows(calendar: Calendar, year: int, values: Values) -> list[Window]:
    """The named windows in order of time or, with none, the paper's in each of the brood's two springs."""
    names = window_names(values)
    if names:
        return sorted((_named(calendar, year, name, values) for name in names), key=lambda w: w.first_day)
    windows = [_spring("subyearling", 0, calendar.start, calendar, year, values)]
    if year + 1 < calendar.years:
        windows.append(_spring("yearling", 1, values.date("yearling_start"), calendar, year + 1, values))
    return windows


def _spring(name: str, age: int, opens: str, calendar: Calendar, year: int, values: Values) -> Window:
    first_day, end_day, taper_day = (
        calendar.day(date, year)
        for date in (opens, values.date("outmigration_end"), values.date("drive_taper"))
    )
    return Window(name, age, first_day, end_day, taper_day, calendar.day(calendar.start, year + 1) - 1)


def _named(calendar: Calendar, year: int, name: str, values: Values) -> Window:
    own = f"windows.{name}"
    start, end, age = values.date(f"{own}.start"), values.date(f"{own}.end"), values.number(f"{own}.age", 0)
    ends_in = calendar.first_year + year + 1 + int(age)
    choice = Choice(*(values.number(f"{own}.{field.name}", 0.0) for field in fields(Choice)))
    first_day, end_day = calendar.day_in(ends_in - (start >= end), start), calendar.day_in(ends_in, end)
    return Window(name, int(age), first_day, end_day, choice=choice)


def years_to_leave(start: str, values: Values) -> int:
    """How many more years a run needs after a brood's own, for all its named windows to end."""
    last_day = max(window.end_day for window in brood_windows(Calendar(2001, start, 1), 0, values))
    return next(more for more in range(6) if Calendar(2001, start, 1 + more).days >= last_day)


def window_faults(calendar: Calendar, values: Values) -> Iterator[str]:
    windows = brood_windows(calendar, 0, values)
    of_fry = [each.name for each in windows if each.choice and each.choice.after_emergence_days]
    if len(of_fry) > 1:
        yield f'the windows "{of_fry[0]}" and "{of_fry[1]}" both have after_emergence_days. Only one may.'
    for earlier, later in pairwise(each for each in windows if each.name not in of_fry):
        if later.first_day < earlier.end_day:
            yield f'the windows "{earlier.name}" and "{later.name}" overlap. End one when the other starts.'
    if len(windows) > 100:
        yield "there are more than 100 windows. A trap cannot tell so many apart."
    if not window_names(values) and windows[-1].first_day >= windows[-1].end_day and len(windows) > 1:
        opens, end = values.date("yearling_start"), values.date("outmigration_end")
        yield f"yearling_start ({opens}) does not come before outmigration_end ({end}). Make it earlier."
