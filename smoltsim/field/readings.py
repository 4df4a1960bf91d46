"""`smoltsim temperature read`: what a temperature file holds, with its suspect readings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fielddata.export import write_parts
from smoltsim.core.calls import PathLike, as_path
from smoltsim.core.output import Contents, Output
from thermal.read.request import Options
from thermal.read.tables import FLAG_COLUMN
from thermal.readings import Readings, Site, read_readings, tabulate
from thermal.record import to_days

if TYPE_CHECKING:
    from smoltsim.core.page import Page

_WRITTEN_AT_ONCE = 1_000_000  # readings


@dataclass(frozen=True, eq=False)
class TemperatureFile(Readings, Output):
    """Screened readings: `table` has each one, `summary` each site, and `daily` the daily means."""

    KIND = "temperature readings"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each site. The temperatures are of all readings, flagged or not."""
        rows = []
        for site in self.sites:
            times, values_c = site.written, site.temperature_c
            spans = times.min(), times.max(), values_c.mean(), values_c.min(), values_c.max()
            rows.append((site.name, len(site), *spans, (~site.good).sum()))
        columns = ["site", "readings", "first", "last", "mean_c", "min_c", "max_c", "flagged"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def daily(self) -> pd.DataFrame:
        """Days × sites of daily means in °C, without the flagged readings."""
        return to_days(self)

    @property
    def facts(self) -> dict[str, object]:
        """For --json."""
        summary, flags = self.summary, Counter[str]()
        for site in self.sites:
            flags.update({reason: len(positions) for reason, positions in site.suspect.items()})
        readings, days = int(summary["readings"].sum()), (each.suspect_days for each in self.sites)
        total_c = sum(site.temperature_c[site.good].sum() for site in self.sites)
        return {
            "sites": len(summary),
            "readings": readings,
            "first": self._stamp(summary["first"].min()),
            "last": self._stamp(summary["last"].max()),
            "mean_c": np.average(summary["mean_c"], weights=summary["readings"]),
            "min_c": summary["min_c"].min(),
            "max_c": summary["max_c"].max(),
            "flagged": flags.total(),
            "flags": dict(flags.most_common()),
            "flagged_days": sorted({str(day) for own in days for day in own}),
            "mean_c_unflagged": total_c / (readings - flags.total() or np.nan),
            "medium": self.medium,
        }

    def site_table(self) -> tuple[list[str], list[list[str]]]:
        """The summary as a header and rows of text."""
        rows, form = [], "%Y-%m-%d" if self._is_daily else "%Y-%m-%d %H:%M"
        for site, count, first, last, *values_c, flagged in self.summary.itertuples(index=False):
            degrees = (f"{value:.2f}" for value in values_c)
            rows.append([site, f"{count:,}", f"{first:{form}}", f"{last:{form}}", *degrees, f"{flagged:,}"])
        return ["Site", "Readings", "First", "Last", "Mean °C", "Min °C", "Max °C", "Suspect"], rows

    @property
    def _is_daily(self) -> bool:
        return all(site.daily.all() for site in self.sites)

    @property
    def _heading(self) -> str:
        return "temperature_c" if self.medium == "water" else "air_temperature_c"

    def _stamp(self, time: pd.Timestamp) -> str:
        return time.date().isoformat() if self._is_daily else time.isoformat()

    def contents(self) -> Contents:
        daily = self.daily.melt(var_name="site", value_name=self._heading, ignore_index=False).dropna()
        files = {"readings.csv": self._write_readings, "daily.csv": daily.round(4).reset_index()}
        return Contents(files, self.files, self._page)

    def _write_readings(self, path: Path) -> None:
        """A few sites at a time, since a table of all may not fit in memory."""
        has_extremes = any(not np.isnan(site.minimum_c).all() for site in self.sites)
        extremes = ["minimum_c", "maximum_c"] if has_extremes else []
        names = {"temperature_c": self._heading, "flag": FLAG_COLUMN, "time": "as_written"}

        def saved(sites: list[Site]) -> pd.DataFrame:
            table = tabulate(sites)[["site", "standard_time", "temperature_c", *extremes, "flag", "time"]]
            table = table.rename(columns=names).astype({"site": object})
            if self.places:
                table[["x", "y"]] = pd.DataFrame(self.places).T.reindex(table["site"]).to_numpy()
            return table

        size = max(1, _WRITTEN_AT_ONCE // max(map(len, self.sites)))
        parts = (saved(self.sites[first : first + size]) for first in range(0, len(self.sites), size))
        is_ascii = all(text.isascii() for site in self.sites for text in (site.name, *site.suspect))
        write_parts(parts, path, is_ascii=is_ascii)

    def _page(self) -> Page:
        from smoltsim.field.page import readings_page

        return readings_page(self.sites, self.summary, self.site_table(), self.medium, self.remarks)


def read_temperature(
    path: PathLike,
    *,
    units: str | None = None,
    date_order: str | None = None,
    column: str | Sequence[str] | None = None,
    site: str | None = None,
    sheet: str | None = None,
    time_zone: str | None = None,
    header_row: int | None = None,
    where: str | Sequence[str] | None = None,
    medium: str | None = None,
) -> TemperatureFile:
    """Read and screen a temperature file, or a folder of them.

    column: the column of temperatures, or several, by name or position; or "ROLE=COLUMN", as in "date=2".
    header_row: the row of column names, from 1; or the row above the data, if there are no names.
    where: "COLUMN=VALUE", or several, to read only some rows.
    medium: "water" or "air". By default water, unless the file has only air.
    """
    options = Options(units=units, date_order=date_order, column=column, site=site, sheet=sheet, where=where)
    options |= Options(time_zone=time_zone, header_row=header_row)
    return TemperatureFile(**vars(read_readings(as_path(path), medium=medium, **options)))
