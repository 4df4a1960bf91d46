"""Which series a file or folder holds, and the site that each belongs to."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata.errors import InputError, in_file, suggest
from fielddata.folders import files_below
from fielddata.options import option
from fielddata.tables import name_key
from fielddata.words import listing
from thermal.read.names import medium_of
from thermal.read.netcdf import is_netcdf, read_netcdf
from thermal.read.request import DAY_NS, NOT_WANTED, NoTemperatures, OtherMedium, Record, Request, interval_ns
from thermal.read.tables import read_table_records

MAX_FILES = 5_000
_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".lev", ".rdb", ".xlsx", ".xlsm", ".xls", ".nc", ".nc4"}


def _read_file(path: Path, request: Request) -> list[Record]:
    request.file = path.name
    with in_file(path):
        if path.suffix.lower() in (".hobo", ".hproj", ".dtf") and path.is_file():
            raise InputError("this is HOBOware's own format.", "Export it from HOBOware as CSV.")
        if path.suffix.lower() == ".zip" and path.is_file():
            raise InputError("this is a zip archive.", "Unpack it, and name the folder.")
        return read_netcdf(path, request) if is_netcdf(path) else read_table_records(path, request)


def read_records(path: Path, request: Request) -> list[Record]:
    if not path.is_dir():
        return _read_file(path, request)
    records, skipped = [], []
    for file in files_in(path):
        try:
            records += _read_file(file, request)
        except NoTemperatures as error:
            skipped.append(error)
            request.remarks.warn("file_left_out", f"{file.name} was left out: {error.cause}")
    if not records:
        raise next((error for error in skipped if isinstance(error, OtherMedium)), skipped[0])
    unnamed = [record for record in records if not record.named]
    # Ash/2021.csv and Birch/2021.csv are two sites, though 2021/Ash.csv and 2022/Ash.csv are one.
    for group in grouped(unnamed, lambda record: record.site).values():
        if len({record.path.parent for record in group}) > 1 and not _follow_on(group):
            for record in group:
                record.site = "/".join([*record.path.parent.relative_to(path).parts, record.site])
    _join_downloads(unnamed, path, request)
    return records


def grouped(records: Iterable[Record], name_of: Callable[[Record], str]) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(name_of(record), []).append(record)
    return groups


def files_in(folder: Path) -> list[Path]:
    def is_data(file: Path) -> bool:
        hidden = any(part.startswith((".", "~$", "__")) for part in file.relative_to(folder).parts)
        about = file.stem.lower().startswith(("readme", "read me", "license", "licence"))
        return file.suffix.lower() in _SUFFIXES and not hidden and not about

    files = list(itertools.islice(filter(is_data, files_below(folder)), MAX_FILES + 1))
    if not files:
        raise InputError("this folder has no CSV, text, Excel or NetCDF file.", "Check the path.")
    if len(files) > MAX_FILES:
        raise InputError(f"this folder has over {MAX_FILES:,} files.", "Name a folder within it.")
    return sorted(files, key=lambda path: path.parts)  # paths themselves sort otherwise on Windows


def _follow_on(records: list[Record]) -> bool:
    spans = sorted((record.clock.written_ns.min(), record.clock.written_ns.max()) for record in records)
    return all(one[1] - other[0] < min(DAY_NS, np.ptp(other) / 2) for one, other in itertools.pairwise(spans))


def _join_downloads(records: list[Record], folder: Path, request: Request) -> None:
    """Files that follow on are one site, if they share a title, or a name but for its date or its numbers."""

    def unnumbered(record: Record) -> str:
        stem = re.sub(r"[\W_]*\d[\d\W_TZ]*", " ", record.path.stem).strip()
        parents = record.path.parent.relative_to(folder).parts
        return "/".join([*parents, stem]).strip("/") or folder.resolve().name

    for name_of in (lambda record: record.title, _undated, unnumbered):
        for name, group in grouped(records, name_of).items():
            # Numbers may be those of sites, so these files must be one unbroken record.
            is_joined = name and len({record.path for record in group}) > 1 and _follow_on(group)
            if is_joined and (name_of is not unnumbered or _are_unbroken(group)):
                files = listing(record.path.name for record in group)
                request.remarks.note("files_joined", f'{files} are one site, "{name}".')
                for record in group:
                    record.site = name
                records = [record for record in records if record.site != name]


def _are_unbroken(records: list[Record]) -> bool:
    clocks = sorted((np.sort(record.clock.written_ns) for record in records), key=lambda clock: clock[0])
    gap_ns = np.median([after[0] - before[-1] for before, after in itertools.pairwise(clocks)])
    return bool(gap_ns <= 2 * interval_ns(np.concatenate(clocks)) < DAY_NS)


def _undated(record: Record) -> str:
    """A file's name without the year or date of its own readings: "Ash" for "Ash_2021-07-14"."""
    first, last = (pd.Timestamp(end(record.clock.written_ns)).year for end in (np.min, np.max))
    years = "|".join(map(str, range(first, last + 2)))
    dated = rf"(?<!\d)(wy)?({years})([-_.]?\d\d){{0,2}}(?!\d)"
    return re.sub(dated, "", record.site, flags=re.I).strip(" -_./")


def usable(records: list[Record], request: Request) -> list[Record]:
    """Those that hold readings, of the site and the medium that were asked for."""
    if not (kept := [record for record in records if not np.isnan(record.temperature_c).all()]):
        remedy = f"If they are in another column, name it with {option('column', 'NAME')}."
        raise InputError("there are no readings: every temperature is blank or missing.", remedy)
    if empty := sorted({record.site for record in records} - {record.site for record in kept} - {""}):
        request.remarks.warn("no_readings", f"These sites have no readings: {listing(empty)}.")
    chosen = _chosen(kept, request.site)
    air = [record for record in chosen if request.medium == "water" and _is_air(record, len(chosen) > 1)]
    kept, sites = [record for record in chosen if record not in air], listing({each.site: 0 for each in air})
    if not kept and not request.columns:
        remedy = f"If it is water temperature, name its column with {option('column', 'NAME')}."
        raise OtherMedium(f"by its name, this is air temperature: {sites}.", remedy)
    if kept and air:
        request.remarks.warn("named_air", f"These were left out, since their names say air: {sites}.")
    kept = kept or chosen
    for record in set(records) - set(kept):
        record.befall(NOT_WANTED)
    return kept


def _chosen(records: list[Record], site: str) -> list[Record]:
    """The records of the site asked for. A lone logger with no name of its own takes that name."""
    if not site or any(name_key(record.site_column) == name_key(site) for record in records):
        return records
    if len(records) == 1 and not records[0].named:
        records[0].site = site
    if chosen := [record for record in records if record.site.casefold() == site.casefold()]:
        return chosen
    raise InputError(f'there is no site "{site}".', suggest(site, (each.site for each in records), "sites"))


def _is_air(record: Record, among_others: bool) -> bool:
    """Loggers are often set out in pairs, and only a file's or a site's name says which hung in the air."""
    # "Cold Water Creek" may have a weather station, and "air" may be the folder of a whole project.
    folder = record.path.parent.name if among_others and not record.named else ""
    return (record.medium or medium_of(record.site) or medium_of(record.title) or medium_of(folder)) == "air"
