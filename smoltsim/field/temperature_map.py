"""`smoltsim temperature map`: loggers to every reach, judged by leaving each one out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.export import write_csv
from fielddata.remarks import Remarks, Sourced
from fielddata.words import listing
from networks.network import Network
from networks.places import Places
from networks.reader import read_network
from smoltsim.core.calls import Names, PathLike, as_list, as_path
from smoltsim.core.output import Contents, Output
from smoltsim.field.network import StreamNetwork
from smoltsim.study.schema.temperature import TemperatureSection, as_section
from smoltsim.study.temperature_places import on_river, place_sites, read_all_places, with_readings
from thermal.read.request import Options, check_units
from thermal.read.units import to_celsius
from thermal.record import PLAIN_RANGE_C, StepRecord, read_record, stretches
from thermal.regime import step_times
from thermal.river_map import MappedRiver, Terms, column_numbers, map_river
from thermal.site_map import Regression

if TYPE_CHECKING:
    from smoltsim.core.page import Page

MOST_VALUES = 200_000_000  # steps × reaches
Z_95 = 1.96

Source = PathLike | Mapping[str, object]


@dataclass(frozen=True, eq=False)
class TemperatureMap(Sourced, Output):
    """Modelled temperatures. For loggers' series, `mean_c` is over all the steps that were mapped."""

    KIND = "temperature map"
    network: Network
    loggers: Places
    prediction_points: Places | None
    river: MappedRiver
    times: pd.DatetimeIndex | None  # None for one value a site
    subject: str  # what was mapped
    remarks: Remarks

    @property
    def method(self) -> str:
        return f"{self.river.method}."

    @property
    def rmse_c(self) -> float:
        """The leave-one-site-out error; NaN with one logger."""
        return self.river.model.left_out_rmse_c

    @property
    def coverage(self) -> float:
        """The share of left-out values that lie within their 95 % interval."""
        predicted_c, error_c = self.river.model.left_out
        sizes = np.abs(predicted_c - self.river.model.values_c) / error_c
        return float((sizes[np.isfinite(sizes)] <= Z_95).mean()) if np.isfinite(sizes).any() else np.nan

    @cached_property
    def regression(self) -> Regression | None:
        return self.river.model.regression()

    @cached_property
    def reaches(self) -> pd.DataFrame:
        """`reach_id`, `name`, `modelled_mean_c` and `standard_error_c`, with any lines."""
        frame = self.network.to_frame().filter(["reach_id", "name", "geometry"])
        mean_c = self.river.temperature_c.mean(axis=0, dtype=float)[self.river.column]
        frame.insert(2, "modelled_mean_c", mean_c.round(3))
        frame.insert(3, "standard_error_c", self.river.error_c.round(3))
        return frame

    @cached_property
    def sites(self) -> pd.DataFrame:
        """Each logger against its prediction from the others, over the values that could be compared."""
        model = self.river.model
        measured_c = pd.DataFrame(np.where(model.filled, np.nan, model.values_c))
        predicted_c, error_c = map(pd.DataFrame, model.left_out)
        compared_c = measured_c.where(predicted_c.notna() | predicted_c.isna().all())
        columns = {
            "site": np.where(self.loggers.names == "", self.loggers.labels, self.loggers.names),
            "reach_id": self.network.ids[self.loggers.reach],
            "values": compared_c.count(),
            "measured_mean_c": compared_c.mean(),
            "left_out_mean_c": predicted_c.mean(),
            "left_out_rmse_c": ((predicted_c - measured_c) ** 2).mean() ** 0.5,
            "standard_error_c": (error_c**2).mean() ** 0.5,
        }
        return pd.DataFrame(columns)

    @property
    def points(self) -> pd.DataFrame | None:
        places, prediction = self.prediction_points, self.river.at_points
        if places is None or prediction is None:
            return None
        columns = {
            "point": places.names,
            "reach_id": self.network.ids[places.reach],
            "ratio": places.ratio,
            "modelled_mean_c": prediction.temperature_c.mean(axis=0, dtype=float).round(3),
            "standard_error_c": prediction.error_c.round(3),
        }
        return pd.DataFrame(columns)

    @property
    def coefficients(self) -> pd.DataFrame:
        fit = self.regression
        terms = [] if fit is None else ["intercept", *(self.river.covariates[at] for at in fit.covariates)]
        values = ([], []) if fit is None else (fit.coefficients, fit.standard_errors)
        return pd.DataFrame({"term": terms, "estimate": values[0], "standard_error": values[1]})

    @property
    def temperature(self) -> pd.DataFrame | None:
        """Steps × reaches in °C, for loggers' series."""
        if self.times is None:
            return None
        return pd.DataFrame(
            self.river.temperature_c[:, self.river.column], self.times, self.network.ids, copy=False
        )

    def contents(self) -> Contents:
        files = {
            "reaches.csv": self.reaches.drop(columns="geometry", errors="ignore"),
            "sites.csv": self.sites.round(4),
            "coefficients.csv": self.coefficients,
            "points.csv": self.points,
            "reaches.gpkg": None if self.network.lines is None else self.reaches,
            "modelled_temperature.csv": None
            if self.times is None
            else partial(self._write_steps, self.times),
        }
        return Contents(files, self.files, self._page)

    def _page(self) -> Page:
        from smoltsim.field import page

        sections = [page.map_section(self.network, self.reaches, self.loggers, self.subject)]
        if np.isfinite(self.rmse_c):
            misses_c = self.river.model.left_out[0] - self.river.model.values_c
            by_step = None if self.times is None else pd.DataFrame(misses_c, self.times)
            sections.append(page.left_out_section(self.sites, self.rmse_c, self.coverage, by_step))
        if self.regression:
            about = self.river.model.fitted, self.times is not None
            sections.append(page.model_section(self.coefficients, self.regression, *about))
        return page.map_page(self.reaches, self.subject, self.method, sections, self.remarks)

    def _write_steps(self, times: pd.DatetimeIndex, path: Path) -> None:
        """Row by row, because pandas would need several copies of a large table."""
        write_csv(pd.DataFrame(columns=["datetime", *map(str, self.network.ids)]), path)
        row = "%s" + ",%.2f" * len(self.network) + "\n"
        with path.open("a", encoding="utf-8", newline="") as file:
            for time, step_c in zip(times, self.river.temperature_c, strict=True):
                file.write(row % (f"{time:%Y-%m-%d %H:%M}", *step_c[self.river.column].tolist()))


def map_temperature(
    network: StreamNetwork | PathLike,
    loggers: Source,
    temperature: PathLike | None = None,
    *,
    covariates: Names = None,
    summer_means: str | None = None,
    points: Source | None = None,
    flow_weights: str | None = None,
    year: int | None = None,
    column: str | None = None,
    units: str | None = None,
    date_order: str | None = None,
    site: str | None = None,
    sheet: str | None = None,
    time_zone: str | None = None,
    header_row: int | None = None,
    where: str | Sequence[str] | None = None,
) -> TemperatureMap:
    """Map the loggers' series in the file `temperature`, or else one `column` of the loggers' own table.

    network: a stream network's file, or what `read_network` returned.
    loggers, points: a layer or table of places, or {"path": …, "layer": …} as in a study. Temperatures are
        also predicted at `points`, which may have covariates that the network lacks.
    temperature: the loggers' readings, in a file or a folder.
    covariates: columns, such as "elevation" or "log(area)", the most important first.
    summer_means: a column of NorWeST-style summer means, whose effect fades towards freezing.
    flow_weights: a column of drainage area or flow, which weighs the branches at a confluence.
    year: map only the year that starts on 1 September of this one.
    column: the column of temperatures.
    """
    options = Options(units=units, date_order=date_order, column=column, site=site, sheet=sheet, where=where)
    keys: dict[str, object] = {"time_zone": time_zone, "header_row": header_row, "year": year}
    keys |= {"covariates": None if covariates is None else as_list(covariates), "summer_means": summer_means}
    at, to = (one if one is None or isinstance(one, Mapping) else {"path": one} for one in (loggers, points))
    path = temperature or (at or {}).get("path")
    section = as_section(path=path, loggers=at, points=to, flow_weights=flow_weights, **options, **keys)
    assert section.loggers is not None
    graph = network.graph if isinstance(network, StreamNetwork) else read_network(as_path(network))
    places = read_all_places(graph, section.loggers)
    record, places = _single_values(section, places) if temperature is None else _series(section, places)
    spec = section.points
    targets = None if spec is None else on_river(read_all_places(graph, spec), spec, "points")
    if len(record.times) * max(len(graph), len(targets or ())) > MOST_VALUES:
        cause = f"{len(record.times):,} steps for {len(graph):,} reaches are too many to map at once."
        raise InputError(cause, "Choose one year with --year.", file=temperature)
    terms = Terms(section.covariates, section.summer_means, section.flow_weights)
    river = map_river(graph, places, record.temperature_c, record.filled, targets, terms)
    remarks = Remarks()
    for part in (graph, record, places, targets, river):
        remarks.add(part.remarks if part else ())
    times = None if temperature is None else record.times.rename("datetime")
    subject = f"{column}" if times is None else f"the mean of {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"
    return TemperatureMap(graph, places, targets, river, times, subject, remarks)


def _series(section: TemperatureSection, places: Places) -> tuple[StepRecord, Places]:
    """The steps at which some logger has a value. No long gap is filled."""
    assert section.path is not None and section.loggers is not None
    record = read_record(section.path, max_gap_days=section.max_gap_days, **section.options)
    record, places = place_sites(record, places, section.loggers, "loggers")
    span = stretches(record.times, record.covered)
    if section.year is not None:
        record = record.during(step_times(section.year))
    if not record.covered.any():
        cause = f"there is no reading in the year from 1 September {section.year}, only for {span}."
        raise InputError(cause, "Choose another --year, or leave it out.", file=record.path)
    if not record.covered.all():
        warning = f"No logger has a reading for {stretches(record.times, ~record.covered)}. That is left out."
        record = record.during(record.times[record.covered]).with_warning("unmapped", warning, "answer")
    return with_readings(record, places)


def _single_values(section: TemperatureSection, places: Places) -> tuple[StepRecord, Places]:
    assert section.path is not None and section.loggers is not None
    if section.column is None:
        remedy = "Give the loggers' readings as a third path, or name a column of this file with --column."
        raise InputError("there is nothing to map.", remedy, file=section.path)
    places, column = on_river(places, section.loggers, "loggers"), str(section.column)
    values, unit = column_numbers(places.attributes, column, places.source), check_units(section.units) or "C"
    if values is None or not (known := ~np.isnan(values)).any():
        cause = f'there is no column "{column}" with numbers in it.'
        raise InputError(cause, suggest(column, places.attributes, "columns"), file=places.source)
    values_c, remarks = to_celsius(values, unit), Remarks()
    if (odd := (values_c < PLAIN_RANGE_C[0]) | (values_c > PLAIN_RANGE_C[1])).any():
        cause = f"{column} is {values[odd][0]:g}, which no river is in °{unit}."
        raise places.error(odd, cause, "Add --units F if the column is in °F. Leave a missing value blank.")
    if places.left_out:
        remarks.warn("loggers_off_river", f"Loggers off the river were left out: {listing(places.left_out)}.")
    if not known.all():
        remarks.warn("no_readings", f"Sites with no value were left out: {listing(places.labels[~known])}.")
    places, values_c, once = places.subset(known), values_c[None, known], pd.DatetimeIndex([pd.NaT])
    return StepRecord(section.path, list(places.names), once, values_c, np.isnan(values_c), remarks), places
