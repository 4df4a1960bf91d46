"""Dates of the year as days of a run."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ibm import STEPS_PER_DAY, Floats, Indexes, Mask


@dataclass(frozen=True)
class Calendar:
    first_year: int
    start: str  # "09-01"
    years: int

    @property
    def first_date(self) -> dt.date:
        return _date(self.first_year, self.start)

    @property
    def days(self) -> int:
        return self.day(self.start, self.years)

    def day(self, month_day: str, year: int) -> int:
        """The day of the run on which a date falls, in the run's year 0, 1, 2…"""
        return self.day_in(self.first_year + year + (month_day < self.start), month_day)

    def day_in(self, calendar_year: int, month_day: str) -> int:
        return (_date(calendar_year, month_day) - self.first_date).days

    def between(self, start: str, end: str) -> Mask:
        """The steps from one date to before another, in every year."""
        inside = np.zeros(self.days, dtype=bool)
        for year in range(self.first_year - 1, self.first_year + self.years + 1):
            inside[max(self.day_in(year, start), 0) : max(self.day_in(year + (end < start), end), 0)] = True
        return np.repeat(inside, STEPS_PER_DAY)

    @cached_property
    def months(self) -> Indexes:
        """The month of each step, 0 to 11."""
        dates = np.datetime64(self.first_date) + np.arange(self.days)
        return np.repeat(dates.astype("datetime64[M]").astype(np.intp) % 12, STEPS_PER_DAY)


def _date(year: int, month_day: str) -> dt.date:
    """Counted from the month's first day, so that 29 February exists in every year."""
    return dt.date(year, int(month_day[:2]), 1) + dt.timedelta(days=int(month_day[3:]) - 1)


def without_leap_days(first_date: np.ndarray, days: Floats) -> Floats:
    """So many days after a date, less any 29 February. One date is then the same day in every year."""

    def leap_days(dates: np.ndarray) -> Indexes:
        year = (dates.astype("datetime64[M]") - 2).astype("datetime64[Y]").astype(
            np.intp
        ) + 1970  # from March
        return year // 4 - year // 100 + year // 400

    first_date = first_date.astype("datetime64[D]")
    return (
        days - leap_days(first_date + np.floor(np.nan_to_num(days)).astype(np.intp)) + leap_days(first_date)
    )


def years_in(times: pd.DatetimeIndex) -> int:
    return round(len(times) / STEPS_PER_DAY / 365.25)


def steps_like(known: pd.DatetimeIndex, wanted: pd.DatetimeIndex) -> Indexes:
    """For each wanted step, the known one of the same date and hour in the same year of its run.

    The last known year serves for any later ones. A leap day that is not known takes the day before.
    """

    def keys(times: pd.DatetimeIndex) -> pd.Index:
        date = times.month * 10_000 + times.day * 100 + times.hour
        year = times.year - times.year[0] - (date < date[0])
        return pd.Index(np.minimum(year, years_in(known) - 1) * 1_000_000 + date)

    have, want = keys(known), keys(wanted)
    return np.maximum(have.get_indexer(np.where(want.isin(have), want, want - 100)), 0)
