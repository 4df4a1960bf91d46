"""`smoltsim temperature fit`: water temperature from air temperature, judged on days that it did not see."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remarks, Sourced
from fielddata.words import listing
from smoltsim.core.calls import PathLike
from smoltsim.core.output import Contents, Output
from smoltsim.study.schema.temperature import as_section
from smoltsim.study.temperature_warming import SENSITIVITY_CAUTION, air_change, response
from thermal.air import AirToWater, HeldOut, fit_air_to_water, hold_out, pooled_error, read_weather
from thermal.gaps import join_to_record
from thermal.read.request import Options
from thermal.readings import read_readings
from thermal.record import to_days
from thermal.regime import by_month

if TYPE_CHECKING:
    from smoltsim.core.page import Page

POOR_RMSE_C = 1.5

File = PathLike | Mapping[str, object]


@dataclass(frozen=True, eq=False)
class TemperatureFit(Sourced, Output):
    """`daily` has, by date: `air_c`, `flow`, `measured_c`, `modelled_c`, `held_out_c`, `water_c` (measured,
    or else filled), `origin`, and `warmed_c` if the air was changed.
    """

    KIND = "temperature fit"
    site: str
    daily: pd.DataFrame
    model: AirToWater
    held: HeldOut
    water_per_air: float  # °C of water for one degree of air, over the record
    without_flow: tuple[float, float] | None  # the held-out RMSE and `water_per_air` of a fit to air alone
    change: str  # what was done to the air, if anything
    remarks: Remarks

    @property
    def rmse_c(self) -> float:
        return self.held.rmse_c

    @property
    def findings(self) -> list[str]:
        found = [response(self.water_per_air, self.model.response_error)]
        if self.change:
            found.append(f"With {self.change}, the water changes by {self.water_add_c:+.2f} °C on average.")
        return found

    @property
    def held_out(self) -> pd.DataFrame:
        """A row per held-out water year or stretch. A positive bias is a model that is too warm."""
        days = self.held.days.assign(date=self.held.days.index, miss=lambda d: d.predicted_c - d.water_c)
        parts = days.groupby("part").agg(
            first=("date", "min"),
            last=("date", "max"),
            days=("miss", "size"),
            rmse_c=("miss", lambda misses: np.sqrt((misses**2).mean())),
            bias_c=("miss", "mean"),
        )
        return parts.rename_axis("water_year" if self.held.whole_years else "stretch").reset_index()

    @property
    def coefficients(self) -> pd.DataFrame:
        quick_days, slow_days = self.model.lags_days
        values = self.model.coefficients | {"quick_days": quick_days, "slow_days": slow_days}
        if self.model.flow_range:
            values["median_flow"] = self.model.flow_range[1]
        return pd.DataFrame(values.items(), columns=["term", "estimate"])

    @property
    def water_add_c(self) -> float | None:
        return float((self.daily["warmed_c"] - self.daily["water_c"]).mean()) if self.change else None

    def score_table(self) -> tuple[list[str], list[list[str]]]:
        parts = [(f"{a:%Y-%m-%d} to {b:%Y-%m-%d}", *rest) for _, a, b, *rest in self.held_out.to_numpy()]
        misses_c = self.held.days["predicted_c"] - self.held.days["water_c"]
        parts.append(("All", len(misses_c), self.rmse_c, misses_c.mean()))
        rows = [[part, f"{n:,}", f"{rmse_c:.2f}", f"{bias_c:+.2f}"] for part, n, rmse_c, bias_c in parts]
        return ["Held out", "Days", "RMSE (°C)", "Bias (°C)"], rows

    def contents(self) -> Contents:
        files = {"daily.csv": self.daily.round(3).reset_index(), "held_out.csv": self.held_out}
        return Contents(files | {"coefficients.csv": self.coefficients}, self.files, self._page)

    def _page(self) -> Page:
        from smoltsim.field.page import fit_page

        source = "Air temperature and flow predict" if self.without_flow else "Air temperature predicts"
        error = pooled_error([self.held])
        lead = [f"{source} the daily water temperature at {self.site} with {error}.", *self.findings]
        tables = self.daily, self.score_table(), self.coefficients
        return fit_page(lead, *tables, self.without_flow, self.remarks)


def fit_temperature(
    water: PathLike,
    *,
    air: File | None = None,
    flow: File | None = None,
    air_add_c: float | Sequence[float] | None = None,
    climate: Mapping[str, object] | None = None,
    column: str | None = None,
    units: str | None = None,
    date_order: str | None = None,
    site: str | None = None,
    sheet: str | None = None,
    time_zone: str | None = None,
    header_row: int | None = None,
    where: str | Sequence[str] | None = None,
) -> TemperatureFit:
    """Fit daily water temperature to air temperature, the season and perhaps flow.

    water: a file of water temperature.
    air, flow: a path, or {"path": …, "column": …} as in a study. By default, air is in the water's file.
    air_add_c: °C to add to the air: one value, or twelve.
    climate: {"path": …, "years": (2070, 2099)}, a climate model's air temperature, in place of `air_add_c`.
    column: the column of water temperature.
    """
    both = Options(units=units, date_order=date_order, sheet=sheet)  # for the air too, if it is in this file
    both |= Options(time_zone=time_zone, header_row=header_row)
    keys = {"air": air or {"path": water, **both}, "flow": flow, "air_add_c": air_add_c, "climate": climate}
    section = as_section(path=water, column=column, site=site, where=where, **both, **keys)
    assert section.path is not None and section.air is not None
    readings = read_readings(section.path, **section.options)
    sites_c = to_days(readings)
    if sites_c.shape[1] > 1:
        cause = f"there are several sites: {listing(sites_c.columns)}."
        raise InputError(cause, "Choose one with --site.", file=water)
    weather = read_weather(section.air, section.flow)
    measured_c, known = sites_c.iloc[:, 0], weather.days
    model, held = fit_air_to_water(measured_c, known), hold_out(measured_c, known)
    days, without_flow = _days(measured_c, known, model, held), None
    fitted = known.index.isin(held.days.index)
    if section.flow:
        air_only = known[["air_c"]]
        per_degree = fit_air_to_water(measured_c, air_only).warming_c(air_only, 1.0)[fitted].mean()
        without_flow = hold_out(measured_c, air_only).rmse_c, float(per_degree)
    remarks = readings.remarks.add(weather.remarks)
    for code, doubt in _doubts(model, held, known, days):
        remarks.warn(code, doubt, "fit")
    if change := air_change(section, held.days.index[len(held.days) // 2].year):
        add_c = pd.Series(model.warming_c(known, by_month(change.add_c, known.index)), known.index)
        days["warmed_c"] = (days["water_c"] + add_c).clip(lower=0)
        remarks.add(change.remarks).warn("air_response", SENSITIVITY_CAUTION, "answer")
    per_air, changed = float(model.warming_c(known, 1.0)[fitted].mean()), change.description if change else ""
    return TemperatureFit(str(measured_c.name), days, model, held, per_air, without_flow, changed, remarks)


def _days(measured_c: pd.Series, weather: pd.DataFrame, model: AirToWater, held: HeldOut) -> pd.DataFrame:
    ends = [*weather.index[[0, -1]], *measured_c.index[[0, -1]]]
    dates = pd.date_range(min(ends), max(ends), name="date")
    days = weather.assign(modelled_c=model.predict(weather)).reindex(dates)
    days.insert(weather.shape[1], "measured_c", measured_c)
    days["held_out_c"] = held.days["predicted_c"]
    days["water_c"] = join_to_record(days["measured_c"].to_numpy(), days["modelled_c"].to_numpy())
    known = [days["measured_c"].notna(), days["water_c"].notna()]
    return days.assign(origin=np.select(known, ["measured", "filled"], ""))


def _doubts(
    model: AirToWater, held: HeldOut, weather: pd.DataFrame, days: pd.DataFrame
) -> Iterator[tuple[str, str]]:
    if not held.whole_years:
        said = "The records overlap for less than two years, so stretches of them were held out, not years."
        yield "short_overlap", f"{said} The error in another year will be larger."
    if "season_cos_c" not in model.coefficients:
        yield "seasons_lacking", "The records do not overlap in all seasons. The others are extrapolated."
    if held.rmse_c > POOR_RMSE_C:
        said = f"The held-out error is {held.rmse_c:.1f} °C: air explains this water poorly."
        yield "poor_fit", f"{said} Look for a dam, snowmelt or springs. Flow, or nearer air, may help."
    if beyond := (model.beyond_fit(weather) & (days["origin"] == "filled").reindex(weather.index)).sum():
        yield "extrapolated", f"On {beyond:,} filled days the air was colder or warmer than any in the fit."
