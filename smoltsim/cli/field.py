"""The commands that read networks and temperatures, and model temperatures."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fielddata.account import in_brief
from fielddata.errors import InputError
from smoltsim.cli.flags import (
    NO_NETWORK_FLAGS,
    NO_SAVING,
    NO_TEMPERATURE_FLAGS,
    NetworkFlags,
    Saving,
    TemperatureFlags,
    column_roles,
    file_with,
    whole,
)
from smoltsim.cli.terminal import TERMINAL, Terminal

_REPAIRS_SHOWN = 8


def network_command(
    path: Annotated[
        Path,
        Parameter(
            help="A shapefile, GeoPackage, GeoJSON, geodatabase, .ssn folder, from/to table, or a zip."
        ),
    ],
    /,
    *,
    flags: NetworkFlags = NO_NETWORK_FLAGS,
    column: Annotated[
        list[str] | None,
        Parameter(
            help="What a column holds: id=Segment, downstream=Next, length_m=Len or width_m=W. Repeatable."
        ),
    ] = None,
    snap_m: Annotated[float, Parameter(help="Join lines that are up to this many metres apart.")] = 50.0,
    header_row: Annotated[int | None, whole("The row of a table's headings; 0 for none.")] = None,
    saving: Saving = NO_SAVING,
    terminal: Terminal = TERMINAL,
) -> None:
    """Check a stream map, and show what had to be repaired. Your file is not changed."""
    from smoltsim.field.network import StreamNetwork, network_facts, network_rows, read_network

    columns = column_roles(column, "id")
    saving.check(StreamNetwork.KIND)
    found = read_network(path, columns=columns, snap_m=snap_m, header_row=header_row, **vars(flags))
    saving.save(found)
    network, open_next = found.graph, saving.open_next("reaches.csv")
    repairs = [(network.place_of(repair), repair.message) for repair in network.repairs[:_REPAIRS_SHOWN]]
    notes = [*network.notes, *(f"At {place}: {text}" if place else text for place, text in repairs)]
    if len(network.repairs) > _REPAIRS_SHOWN:
        where = "Add --out DIR to list and draw them all" if saving.out is None else "All are in repairs.csv"
        notes.append(f"There are {len(network.repairs) - _REPAIRS_SHOWN:,} more repairs. {where}.")
    notes += [line for account in network.accounts for line in account.lines()]
    facts = network_facts(network) | {"accounts": found.accounts}
    terminal.finish(facts, network_rows(network), of=found, notes=notes, open_next=open_next)


_MOST_LINES = 20


def temperature_read_command(
    file: Path,
    /,
    *,
    column: list[str] | None = None,
    medium: str | None = None,
    reading: TemperatureFlags = NO_TEMPERATURE_FLAGS,
    saving: Saving = NO_SAVING,
    terminal: Terminal = TERMINAL,
) -> None:
    """Check a temperature file, and flag its suspect readings.

    Parameters
    ----------
    file
        A logger export, USGS file, table, workbook or NetCDF file, or a folder of them.
    column
        The column of temperatures, by name or position, or ROLE=COLUMN, as in date=2. Repeatable.
    medium
        water or air. By default water, unless the file has only air.
    """
    from smoltsim.field.readings import TemperatureFile, read_temperature

    saving.check(TemperatureFile.KIND)
    found = read_temperature(file, column=column, medium=medium, **vars(reading))
    terminal.warn(_some(found.warnings, "warnings"))
    saving.save(found)
    header, rows = found.site_table()
    said = {"accounts": found.accounts, "notes": found.notes, "warnings": found.warnings}
    hidden = [f"… and {len(rows) - _MOST_LINES:,} more sites."] if len(rows) > _MOST_LINES else []
    terminal.finish(
        found.facts | {"by_site": found.summary} | said,
        rows[:_MOST_LINES],
        header=header,
        notes=hidden + in_brief(found.accounts) + _some(found.notes, "notes"),
        open_next=saving.open_next("readings.csv"),
    )


def _some(lines: list[str], kind: str) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"… and {more:,} more {kind}; --json lists them all."] * (more > 0)


def temperature_fit_command(
    water: Path,
    /,
    *,
    air: Path | None = None,
    flow: Path | None = None,
    air_add_c: list[float] | None = None,
    climate: Path | None = None,
    climate_years: str | None = None,
    climate_baseline: str | None = None,
    column: str | None = None,
    air_column: str | None = None,
    air_site: str | None = None,
    air_units: str | None = None,
    flow_column: str | None = None,
    flow_site: str | None = None,
    climate_column: str | None = None,
    climate_units: str | None = None,
    reading: TemperatureFlags = NO_TEMPERATURE_FLAGS,
    saving: Saving = NO_SAVING,
    terminal: Terminal = TERMINAL,
) -> None:
    """Predict water temperature from air and flow, to fill gaps or to warm the river.

    Parameters
    ----------
    water
        A file of water temperature. --date-order holds for the other files too.
    air
        A file of air temperature. By default, a column of the water's file.
    flow
        A table of flow, in any unit. It may be the water's file.
    air_add_c
        Degrees to add to the air. Give it once, or twelve times from January on.
    climate
        A climate model's air temperature, for recent and future years.
    climate_years
        The future period, such as 2070-2099.
    climate_baseline
        The recent period. By default, ten years on either side of the record's middle.
    column
        The column of water temperature.
    air_column
        As --column, for the air.
    air_site
        As --site, for the air.
    air_units
        As --units, for the air.
    flow_column
        As --column, for the flow.
    flow_site
        As --site, for the flow.
    climate_column
        As --column, for the climate model.
    climate_units
        As --units, for the climate model.
    """
    from smoltsim.field.air_fit import TemperatureFit, fit_temperature

    if climate and not climate_years:
        raise InputError("--climate needs its future period.", "Add it, as in --climate-years 2070-2099.")
    saving.check(TemperatureFit.KIND)

    def shared(path: Path | None) -> dict[str, str | int | None]:
        return {
            "date_order": reading.date_order if path else None,
            "sheet": reading.sheet if path == water else None,
            "header_row": reading.header_row if path == water else None,
        }

    of_air: dict[str, object] = {"column": air_column, "site": air_site, "time_zone": reading.time_zone}
    of_air |= {"units": air_units or (None if air else reading.units), **shared(air or water)}
    periods = {"years": climate_years, "baseline": climate_baseline}
    fit = fit_temperature(
        water,
        air=file_with(air or water, **of_air),
        flow=file_with(flow, column=flow_column, site=flow_site, **shared(flow)),
        air_add_c=air_add_c,
        climate=file_with(climate, column=climate_column, units=climate_units, **periods, **shared(climate)),
        column=column,
        **vars(reading),
    )
    saving.save(fit)
    facts = {
        "rmse_c": fit.rmse_c,
        "held_out": fit.held_out,
        "uses_flow": fit.without_flow is not None,
        "water_per_air": fit.water_per_air,
        "water_per_air_standard_error": fit.model.response_error,
        "water_add_c": fit.water_add_c,
        "filled_days": (fit.daily["origin"] == "filled").sum(),
        "coefficients": dict(fit.coefficients.itertuples(index=False)),
        "accounts": fit.accounts,
    }
    header, rows = fit.score_table()
    open_next = saving.open_next("daily.csv")
    terminal.finish(
        facts, rows, of=fit, header=header, notes=[*fit.findings, *fit.notes], open_next=open_next
    )


def temperature_map_command(
    network: Path,
    loggers: Path,
    temperature: Path | None = None,
    /,
    *,
    column: str | None = None,
    covariate: list[str] | None = None,
    summer_means: str | None = None,
    points: Path | None = None,
    flow_weights: str | None = None,
    year: Annotated[int | None, whole("Map only the 12 months from 1 September of this year.")] = None,
    loggers_layer: str | None = None,
    loggers_crs: str | None = None,
    reading: TemperatureFlags = NO_TEMPERATURE_FLAGS,
    streams: NetworkFlags = NO_NETWORK_FLAGS,
    saving: Saving = NO_SAVING,
    terminal: Terminal = TERMINAL,
) -> None:
    """Estimate every reach's temperature from your loggers, with its error.

    Parameters
    ----------
    network
        The stream network.
    loggers
        A layer or table of the loggers' names and places.
    temperature
        The loggers' readings: a file or a folder. Leave it out to map one --column of LOGGERS.
    column
        The column of temperatures.
    covariate
        A predictor, such as elevation or log(area). Repeatable, the most important first.
    summer_means
        A column of mean summer temperatures, such as NorWeST's.
    points
        Points to predict at, with covariates that the network lacks.
    flow_weights
        A column of drainage area or flow, which weighs the branches at a confluence.
    loggers_layer
        As --layer, for the loggers.
    loggers_crs
        As --crs, for the loggers.
    """
    from smoltsim.field.network import read_network
    from smoltsim.field.temperature_map import TemperatureMap, map_temperature

    saving.check(TemperatureMap.KIND)
    found = map_temperature(
        read_network(network, **vars(streams)),
        file_with(loggers, layer=loggers_layer, crs=loggers_crs),
        temperature,
        column=column,
        covariates=covariate,
        summer_means=summer_means,
        points=points,
        flow_weights=flow_weights,
        year=year,
        **vars(reading),
    )
    saving.save(found)
    fit, means_c = found.regression, found.reaches["modelled_mean_c"]
    facts = {
        "sites": len(found.loggers),
        "reaches": len(found.network),
        "method": found.method,
        "rmse_c": found.rmse_c,
        "coverage": found.coverage,
        "coefficients": found.coefficients,
        "covariance": fit and fit.covariance,
        "log_likelihood": fit and fit.log_likelihood,
        "accounts": found.accounts,
    }
    rows = [
        ["Loggers", f"{len(found.loggers):,}"],
        ["Reaches", f"{len(found.network):,}"],
        ["Mapped", found.subject],
        ["Modelled range", f"{means_c.min():.1f} to {means_c.max():.1f} °C"],
    ]
    open_next = saving.open_next("reaches.csv")
    terminal.finish(facts, rows, of=found, notes=[found.method, *found.notes], open_next=open_next)
