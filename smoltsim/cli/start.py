"""The commands that write a study and check it."""

from __future__ import annotations

import re
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from fielddata.account import in_brief
from fielddata.errors import InputError
from smoltsim.cli.flags import (
    NO_NETWORK_FLAGS,
    NO_TEMPERATURE_FLAGS,
    Changes,
    NetworkFlags,
    NoReport,
    Overwrite,
    StudyPath,
    TemperatureFlags,
    Workers,
    file_with,
    whole,
)
from smoltsim.cli.terminal import TERMINAL, Terminal
from smoltsim.core.folders import check_folder

Place = Annotated[str | None, Parameter(allow_leading_hyphen=True)]
Places = Annotated[list[str] | None, Parameter(allow_leading_hyphen=True)]
Tables = Annotated[list[Path] | None, Parameter(consume_multiple=True)]


def init_command(
    folder: Path,
    /,
    *,
    network: Path | None = None,
    temperature: Path | None = None,
    gauge: str | None = None,
    run_type: str = "ocean",
    name: str | None = None,
    fish: float | None = None,
    spawners: str | None = None,
    redds: str | None = None,
    spawn_peak: str | None = None,
    width: float | None = None,
    flow: Path | None = None,
    bankfull: float | None = None,
    catch: Tables = None,
    yearling_catch: Tables = None,
    trials: Tables = None,
    operations: Tables = None,
    exit: Place = None,
    barriers: Places = None,
    sites: Path | None = None,
    bass_sites: Path | None = None,
    loggers: Path | None = None,
    points: Path | None = None,
    places_crs: str | None = None,
    by_reach: bool = False,
    air: Path | None = None,
    year: Annotated[
        int | None, whole("The brood year to study. By default, the latest whole year of temperatures.")
    ] = None,
    lines: NetworkFlags = NO_NETWORK_FLAGS,
    snap_m: float | None = None,
    outlet_km: float | None = None,
    column: list[str] | None = None,
    water: TemperatureFlags = NO_TEMPERATURE_FLAGS,
    changes: Changes = None,
    server: str | None = None,
    overwrite: Overwrite = False,
    terminal: Terminal = TERMINAL,
) -> None:
    """Write a first study of your river. Labelled defaults stand in for what you do not give.

    Parameters
    ----------
    folder
        Where to write study.toml. It may hold your data.
    network
        A map of the streams, such as a shapefile or GeoPackage.
    temperature
        Water temperature: a logger's file, or a folder of them.
    gauge
        A USGS gauge number. Downloads the map, temperatures and flow, and puts the exit there.
    run_type
        ocean (the young leave in their first spring) or stream (many stay a year).
    name
        The title of the reports.
    fish
        The number of viable eggs: those that would emerge in cool water.
    spawners
        Escapement, of both sexes: a number, or a table by brood year.
    redds
        Redds: a number, or a table by brood year.
    spawn_peak
        The middle of spawning, such as "25 Oct".
    width
        The wetted width at the exit, in metres.
    flow
        A table of daily flow near the exit.
    bankfull
        Bankfull flow, in that table's unit.
    catch
        The catch tables of a trap at the exit.
    yearling_catch
        Its yearlings, if they have tables of their own. --catch is then the subyearlings.
    trials
        Its efficiency trials.
    operations
        Tables of when it fished.
    exit
        Where outmigrants are counted: a reach id, X,Y or a file. By default, the gauge or the outlet.
    barriers
        A dam or waterfall, as a reach id or X,Y (repeatable); or a file of them.
    sites
        A table or layer of spawning sites or redds.
    bass_sites
        A bass survey: places, with counts, per_km or per_ha if you have them.
    loggers
        A table or layer of the loggers' places.
    points
        If the temperatures are predictions at many points: a layer of those points.
    places_crs
        The coordinate system of your places. By default, the map's or longitude,latitude.
    by_reach
        The temperature file has a series for each reach, named by its id.
    air
        Daily air temperature, to fill long gaps.
    snap_m
        Join lines of the map that are up to this many metres apart.
    outlet_km
        The river km of the map's outlet, for places that are given by river km.
    column
        What a column holds, such as width_m=W or date=Day. A bare NAME is the temperature. Repeatable.
    server
        With --gauge: download from this mirror of the USGS and Forest Service.
    """
    from smoltsim.core.config import parse_changes
    from smoltsim.start.init import init

    roles, names = _columns(column or [])
    with terminal.listening():
        first = init(
            folder,
            network=network,
            temperature=temperature,
            gauge=gauge,
            server=server,
            run_type=run_type,
            name=name,
            fish=fish,
            spawners=_number_or_file(spawners),
            redds=_number_or_file(redds),
            spawn_peak=spawn_peak,
            width_m=width,
            flow=file_with(flow, bankfull=bankfull),
            catch=catch,
            yearling_catch=yearling_catch,
            trials=trials,
            operations=operations,
            changes=parse_changes(changes or ()),
            exit=None if exit is None else _with_options(_places([exit]), places_crs),
            barriers=_with_options(_places(barriers), places_crs) if barriers else None,
            sites=_with_options(sites, places_crs, water.date_order),
            bass_sites=_with_options(bass_sites, places_crs, water.date_order),
            network_options={
                "layer": lines.layer,
                "columns": roles or None,
                "outlet": None if lines.outlet is None else _outlet(lines.outlet),
                "crs": lines.crs,
                "join": lines.join,
                "snap_m": snap_m,
                "outlet_km": outlet_km,
            },
            temperature_options={
                **asdict(water),
                "column": ",".join(names) or None,
                "loggers": _with_options(loggers, places_crs),
                "points": _with_options(points, places_crs),
                "by_reach": by_reach or None,
                "air": _with_options(air, None, water.date_order),
                "year": year,
            },
            overwrite=overwrite,
        )
    facts = {"study": first.path, "columns": first.columns, "defaults": first.defaults}
    rows = [(key, value or "–", why.split(". ")[0].rstrip(".")) for key, value, why in first.defaults.values]
    notes = [*first.notes, f'Next: smoltsim check "{first.path}"']
    header = ("default", "value", "basis")
    terminal.finish(facts, rows, of=first, header=header, notes=notes, open_next=first.path)


def _columns(given: list[str]) -> tuple[dict[str, str], list[str]]:
    """The network's columns by role, and those of the temperature file."""
    from thermal.read.request import ROLES

    pairs = {each: each.partition("=") for each in given}
    names = [each for each, (role, equals, _) in pairs.items() if not equals or role in ROLES]
    return {pair[0].strip(): pair[2].strip() for each, pair in pairs.items() if each not in names}, names


def _with_options(given: Any, crs: str | None, date_order: str | None = None) -> Any:
    """A file or some places, with the options that they need."""
    options = {key: value for key, value in (("crs", crs), ("date_order", date_order)) if value}
    if options and isinstance(given, Path):
        return {"path": given, **options}
    if options and isinstance(given, list):
        points = [place for place in given if isinstance(place, list)]
        return {"points": points, "reaches": [place for place in given if place not in points], **options}
    return given


def _number_or_file(text: str | None) -> int | Path | None:
    if text is not None and re.fullmatch(r"[-+\d., ]+", text) and not text.isdecimal():
        raise InputError(f'"{text}" will not do as a count.', "Give a whole number, in digits, or a file.")
    return None if text is None else int(text) if text.isdecimal() else Path(text)


def _outlet(text: str) -> list[float]:
    if not isinstance(point := _place(text), list):
        raise InputError(f'--outlet "{text}" is not a point.', "Write it as X,Y or longitude,latitude.")
    return point


def _places(texts: list[str]) -> Any:
    places = [_place(text) for text in texts]
    if len(places) == 1 and not isinstance(places[0], list):
        return places[0]
    if any(isinstance(place, Path) for place in places):
        raise InputError("--barriers takes one file, or else ids and points.", "Put them all in the file.")
    return places


def _place(text: str) -> Any:
    if Path(text).exists() and not text.isdigit():
        return Path(text)
    if re.fullmatch(r"\s*[-+]?\d+\.?\d*\s*,\s*[-+]?\d+\.?\d*\s*", text):
        return [float(part) for part in text.split(",")]
    return int(text) if re.fullmatch(r"[1-9]\d{0,17}", text) else text


def check_command(
    study: StudyPath,
    /,
    *,
    out: Annotated[
        Path | None, Parameter(help='The folder for the report. By default "check", beside the study.')
    ] = None,
    changes: Changes = None,
    workers: Workers = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    terminal: Terminal = TERMINAL,
) -> None:
    """List a study's problems, map what was read, and try each scenario once."""
    from smoltsim.core.config import parse_changes, study_file
    from smoltsim.lifecycle.call import LifecycleCheck
    from smoltsim.lifecycle.tables import summary_rows
    from smoltsim.river.checks import findings
    from smoltsim.river.tables import brood_notes
    from smoltsim.start.check import Check, check
    from smoltsim.start.page import PILOT_HEADER, pilot_rows, river_rows

    if out is not None and not no_report:
        check_folder(out, Check.KIND, overwrite)
    path = study_file(study)
    with terminal.listening():
        found = check(path, changes=parse_changes(changes or ()), workers=workers)
    folder = None if no_report else out or _beside(path, Check.KIND)
    if folder is not None:
        found.save(folder, overwrite=overwrite or out is None)
    report = None if folder is None else folder / "report.html"
    if isinstance(found, LifecycleCheck):
        header, rows = summary_rows(found)
        notes = [*found.notes, "The table is of a short pilot. The study can be run."]
        facts = {"study": found.study.settings.name, "out": folder, "pilot": found.summary}
        return terminal.finish(facts, rows, of=found, header=header, notes=notes, open_next=report)
    facts = {
        "study": found.study.name,
        "out": folder,
        "pilot": found.pilot.summary,
        "oddities": {
            code.replace("_", " "): each.scenarios for code, each in findings(found.pilot.dataset).items()
        },
        "notes": found.study.notes,
        "accounts": found.accounts,
    }
    notes = in_brief(found.accounts) + [f"{name}: {text}." for name, text in river_rows(found.study)]
    notes += brood_notes(found.pilot.dataset)
    notes.append(f"The table is of one pilot run. The study can be run; warnings: {len(found.warnings)}.")
    terminal.finish(
        facts, pilot_rows(found.pilot.view), of=found, header=PILOT_HEADER, notes=notes, open_next=report
    )


def _beside(study: Path, kind: str) -> Path:
    """Each check replaces the last. Where that place is read-only or another's, a temporary folder serves."""
    folder = study.with_name("check" if study.stem == "study" else f"{study.stem}-check")
    try:
        check_folder(folder, kind, overwrite=True)
    except InputError:
        return Path(tempfile.mkdtemp(prefix="smoltsim-check-"))
    return folder


# Written out, since importing the catalogue would slow every --help. A test keeps the two alike.
NAMES = (
    "Synthetic, with no download: demo, demo-trap. "
    "From published data: snoqualmie, snoqualmie-field, chiwawa, sacramento, salmon-river, ocean. "
    "Only with --from: clear-creek."
)


def example_command(
    name: Annotated[str, Parameter(help=NAMES)],
    folder: Annotated[Path, Parameter(help="A new folder for the study and its files.")],
    /,
    *,
    source: Annotated[
        Path | None, Parameter(name="--from", help="A local copy of the files, in place of a download.")
    ] = None,
    server: Annotated[str | None, Parameter(help="A mirror of raw.githubusercontent.com.")] = None,
    overwrite: Overwrite = False,
    terminal: Terminal = TERMINAL,
) -> None:
    """Set up an example study. A real river's files are downloaded from their publishers."""
    from smoltsim.examples.call import example

    with terminal.listening():
        made = example(name, folder, source=source, server=server, overwrite=overwrite)
    counts = [("Files that match their checksums", made.verified), ("Stand-ins", made.stand_ins)]
    terminal.finish(
        {"example": name, "study": made.path, "verified": made.verified, "stand_ins": made.stand_ins},
        [("Example", name), *((label, len(files)) for label, files in counts if files)],
        of=made,
        notes=made.notes,
        open_next=made.path,
    )
