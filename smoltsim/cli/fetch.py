"""The commands that download from the USGS."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from fielddata.errors import InputError
from smoltsim.cli.flags import Overwrite
from smoltsim.cli.terminal import TERMINAL, Terminal
from smoltsim.core.progress import say

if TYPE_CHECKING:
    from smoltsim.field.usgs.series import Quantity


Gauge = Annotated[str, Parameter(help="A USGS gauge number, such as 12149000.")]
Server = Annotated[str | None, Parameter(help="Download from this mirror of the USGS.")]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class RecordOptions:
    """Which part of a gauge's record, and where to put it."""

    out: Annotated[Path, Parameter(help="The .csv file to write.")]
    start: Annotated[str | None, Parameter(help="The first day, as YYYY-MM-DD.")] = None
    end: Annotated[str | None, Parameter(help="The last day, as YYYY-MM-DD.")] = None
    continuous: Annotated[bool, Parameter(help="Every reading, not daily means. Needs --start.")] = False
    series: Annotated[
        list[str] | None, Parameter(help="Which sensor's series, if the gauge has several. Repeatable.")
    ] = None
    server: Server = None
    overwrite: Overwrite = False


def fetch_to_file(quantity: Quantity, gauge: str, options: RecordOptions, terminal: Terminal) -> None:
    from smoltsim.field.usgs.series import check_csv, fetch

    check_csv(options.out, options.overwrite)
    with terminal.listening():
        say(f"Asking USGS for the {quantity.name} at {gauge}.")
    record = fetch(
        quantity, gauge, options.start, options.end, options.continuous, options.series, options.server
    )
    record.save(options.out, overwrite=options.overwrite)
    times = record.table["time"] if options.continuous else record.table["date"].dt.date
    facts = {"gauge": record.gauge, "readings": len(times), "first": times.iloc[0], "last": times.iloc[-1]}
    terminal.finish(
        {**facts, "column": quantity.column, "out": options.out},
        [(name.capitalize(), value) for name, value in facts.items()],
        of=record,
        notes=record.notes,
        open_next=options.out,
    )


def fetch_network_command(
    gauge: Annotated[str | None, Parameter(help="A USGS gauge number, such as 12149000.")] = None,
    /,
    *,
    out: Annotated[Path, Parameter(help="The .gpkg file to write.")],
    point: Annotated[
        str | None,
        Parameter(help="LONGITUDE,LATITUDE on the stream, in place of a gauge.", allow_leading_hyphen=True),
    ] = None,
    server: Server = None,
    overwrite: Overwrite = False,
    terminal: Terminal = TERMINAL,
) -> None:
    """Download the NHDPlus flowlines above a USGS gauge, as a GeoPackage."""
    from smoltsim.field.usgs.flowlines import check_geopackage, fetch_network

    check_geopackage(out, overwrite)
    with terminal.listening():
        found = fetch_network(gauge, point=_degrees(point), server=server)
    found.save(out, overwrite=overwrite)
    reaches, length_km = len(found.reaches), found.reaches["lengthkm"].sum()
    terminal.finish(
        {"origin": found.origin, "reaches": reaches, "length_km": length_km, "out": out},
        [("Reaches", f"{reaches:,}"), ("Length", f"{length_km:,.1f} km")],
        of=found,
        notes=found.notes,
        open_next=out,
    )


def _degrees(point: str | None) -> tuple[float, float] | None:
    if point is None:
        return None
    try:
        longitude, latitude = map(float, point.split(","))
    except ValueError:
        raise InputError(f'--point "{point}" is not a place.', "Write it as --point=-121.93,47.67.") from None
    return longitude, latitude


def fetch_temperature_command(
    gauge: Gauge, /, *, options: RecordOptions, terminal: Terminal = TERMINAL
) -> None:
    """Download a USGS gauge's water temperature (°C) as a CSV file."""
    from smoltsim.field.usgs.series import TEMPERATURE

    fetch_to_file(TEMPERATURE, gauge, options, terminal)


def fetch_flow_command(gauge: Gauge, /, *, options: RecordOptions, terminal: Terminal = TERMINAL) -> None:
    """Download a USGS gauge's flow (m³/s) as a CSV file."""
    from smoltsim.field.usgs.series import FLOW

    fetch_to_file(FLOW, gauge, options, terminal)
