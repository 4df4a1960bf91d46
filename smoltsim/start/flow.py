"""What a first study takes from a record of daily flow: its bankfull flow, and the river's width."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fielddata.tables import name_words
from networks.columns import CFS_M3_S
from networks.widths import width_at
from smoltsim.core.config import Document, checked
from smoltsim.study.flow import daily_flow
from smoltsim.study.schema.flow import FlowSection

WHOLE_YEAR_DAYS = 330
BANKFULL_EVERY_YEARS = 1.5  # the usual rule, after Leopold, Wolman and Miller 1964
FEWEST_FLOOD_YEARS, MOST_FLOOD_YEARS = 5, 30
# In m³/s. 00060 is the USGS's code for discharge in cubic feet.
UNITS = {r"\b(cms|cumecs|m 3 s(ec)?)\b": 1.0, r"\b(cfs|ft 3 s(ec)?|00060)\b": CFS_M3_S}


class Flow(NamedTuple):
    keys: Document  # of the study's table
    daily: pd.Series[float]
    unit_m3_s: float | None  # if the file says

    @property
    def water_years(self) -> pd.DataFrame:
        """The mean and the highest flow of each whole one."""
        years = self.daily.groupby(_years(pd.Series(self.daily.index), "10-01").to_numpy())
        return years.agg(["mean", "max"])[years.count() >= WHOLE_YEAR_DAYS]

    @property
    def width_m(self) -> float | None:
        if self.unit_m3_s is None or (years := self.water_years).empty:
            return None
        return float(f"{width_at(years['mean'].mean() * self.unit_m3_s):.2g}")

    def bankfull(self, year: int) -> float | None:
        """From the annual maxima nearest to a year, if there are enough."""
        maxima = self.water_years["max"]
        maxima = maxima[sorted(maxima.index, key=lambda each: abs(each - year))[:MOST_FLOOD_YEARS]]
        if len(maxima) < FEWEST_FLOOD_YEARS:
            return None
        return float(f"{np.quantile(maxima, 1 - 1 / BANKFULL_EVERY_YEARS, method='weibull'):.3g}") or None


def read_flow(keys: Document) -> Flow:
    daily, column, account = daily_flow(checked(FlowSection, {"bankfull": 1} | keys, None))
    # R's dataRetrieval keeps the code in the name of the column of flags, when the flows' is renamed.
    for names in ([column], [each.name for each in account.columns if each.name.endswith("_cd")]):
        words = " ".join(name_words(" ".join(names)))
        if len(units := [unit for pattern, unit in UNITS.items() if re.search(pattern, words)]) == 1:
            return Flow(keys, daily, units[0])
    return Flow(keys, daily, None)


def is_whole(days: pd.Series[pd.Timestamp], start: str, years: Sequence[int]) -> pd.Series[bool]:
    return _years(days, start).value_counts().reindex(years, fill_value=0) >= WHOLE_YEAR_DAYS


def _years(days: pd.Series[pd.Timestamp], start: str) -> pd.Series[int]:
    """The calendar year in which each day's year starts, on `start` (MM-DD)."""
    return days.dt.year - (days.dt.strftime("%m-%d") < start)
