"""The fish that passed a trap, as tables and as a folder."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fielddata.dates import parse_month_day
from fielddata.remarks import Remarked, Remarks
from smoltsim.core.output import Contents, Output
from smoltsim.traps.broods import brood_table
from smoltsim.traps.record import TrapRecord
from smoltsim.traps.season_summary import SET_ASIDE, SeasonDraws, by_period, summarise
from smoltsim.traps.tables import catch_table

if TYPE_CHECKING:
    from smoltsim.core.page import Page


@dataclass(frozen=True)
class TrapEstimate(Remarked, Output):
    """The fish that passed a trap: posterior medians, with `low` and `high` holding `level` of the draws.

    `seasons` holds each year's draws. With no trials, `has_abundance` is false, abundances are NaN, and the
    draws are of the catch of a trap that never stopped, which still gives timing and size.
    """

    KIND = "trap estimate"

    record: TrapRecord
    seasons: dict[int, SeasonDraws]
    trials: pd.DataFrame  # the record's, with the `expected` efficiency and outliers' lower weight
    has_abundance: bool
    flow_slope: tuple[float, float] | None  # of logit efficiency on log flow, with its standard deviation
    level: float
    seed: int
    remarks: Remarks
    aged: pd.DataFrame | None = None  # those of the record's fish whose brood can be told

    @cached_property
    def years(self) -> pd.DataFrame:
        """A row per year: abundance, timing and size with their errors, and the pooled Petersen estimate."""
        trials, periods = self.record.pooled(self.seasons), [each.periods for each in self.seasons.values()]
        kept = np.array([part["catch"][part["status"] != SET_ASIDE].sum() for part in periods])
        released, recaptured = trials["released"].where(trials["trials"] > 0), trials["recaptured"]
        table = self._summaries(lambda season: np.ones(len(season.dates), bool)).assign(
            catch=[round(part["catch"].sum()) for part in periods],
            chapman=kept * (released + 1) / (recaptured + 1) if self.has_abundance else np.nan,
            petersen=kept * released / recaptured.where(recaptured > 0),
        )
        return self.record.shown(table.join(trials))

    @cached_property
    def broods(self) -> pd.DataFrame:
        """A row per brood year and life history; none if no fish could be aged."""
        seasons, aged = ({}, self.record.fish) if self.aged is None else (self.seasons, self.aged)
        return brood_table(seasons, aged, self.level, self.has_abundance, self.seed)

    def between(self, first: str, last: str) -> pd.DataFrame:
        """Abundance, timing and size by year within a part of the year, such as ("05-19", "09-18")."""
        start, end = (month * 32 + day for month, day in map(parse_month_day, (first, last)))

        def within(season: SeasonDraws) -> np.ndarray:
            day = np.array(season.dates.month * 32 + season.dates.day)
            return (day >= start) & (day <= end) if start <= end else (day >= start) | (day <= end)

        return self.record.shown(self._summaries(within))

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row per day or week: the record, with passage and efficiency and their intervals."""
        return self.record.shown(self._periods)

    def contents(self) -> Contents:
        files = {"broods.csv": self.broods, "years.csv": self.years.assign(level=self.level)}
        files["passage.csv"] = self.periods
        files["trials.csv"] = self.record.shown(self.trials) if len(self.trials) else None
        return Contents(files, self.remarks.files, self._page)

    @cached_property
    def _periods(self) -> pd.DataFrame:
        tables = [by_period(season, self.level, self.has_abundance) for season in self.seasons.values()]
        return pd.concat(tables, ignore_index=True)

    def _summaries(self, within: Callable[[SeasonDraws], np.ndarray]) -> pd.DataFrame:
        rows = [summarise(s, within(s), self.level, self.has_abundance) for s in self.seasons.values()]
        return pd.DataFrame(map(dict, rows), pd.Index(list(self.seasons), name="year")).reset_index()

    def _page(self) -> Page:
        from smoltsim.traps.page import TrapPage

        record, data = self.record, self.record.data
        return TrapPage(
            subject="; ".join([data.catch[0].stem, *data.where]),
            synthetic=any(path.name.startswith("synthetic") for path in data.catch),
            broods=self.broods,
            years=self.years,
            periods=self._periods,
            trials=self.trials.assign(name=record.names(self.trials)),
            catch=catch_table(record.years, record.totals),
            level=self.level,
            period_days=record.period_days,
            flow_slope=self.flow_slope,
            notes=[*self.notes, f"Seed: {self.seed}."],
            warnings=self.warnings,
        ).page()
