"""The layer or table that a file, folder, geodatabase or zip holds, behind one face."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyproj
import shapely

from fielddata.account import Account, ColumnUse, LeftOut
from fielddata.cells import WORKBOOK_SUFFIXES
from fielddata.errors import InputError, in_file, no_such_path, suggest
from fielddata.folders import DEEPEST, files_below, too_deep
from fielddata.library_warnings import quietly
from fielddata.numerals import is_code
from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.tables import Table, name_key, read_table
from fielddata.words import listing
from networks.network import Floats, Indexes, Mask, id_key, id_keys, id_stem
from networks.projection import Shapes, looks_like_degrees

_SHAPEFILE_PARTS = {".shp", ".shx", ".dbf", ".prj", ".cpg"}
# How each binary format starts. The zero byte ends GDAL's search for the marks of any text format.
_STARTS = dict.fromkeys((".gpkg", ".sqlite", ".db"), rb"SQLite format 3\0")
_STARTS |= {".shp": rb"\0\0", ".dbf": rb".{7}\0", ".fgb": rb"fgb.{8}\0", ".kmz": rb"PK...\0"}
GIS_SUFFIXES = {*_STARTS, ".geojson", ".json", ".gdb", ".kml", ".gpx"} - {".db"}
# No search for a .prj's EPSG code, which takes 0.1 s; and no virtual tables, which can be other files.
_OPTIONS = {"USE_OSR_FIND_MATCHES": False, "SPATIALITE_LOAD": False, "OGR_SQLITE_STATIC_VIRTUAL_OGR": False}
_OPTIONS_LOCK = threading.RLock()  # they are the whole program's


@contextmanager
def for_gdal(path: Path) -> Iterator[str]:
    """The name by which pyogrio can read this path within the block. Its errors become InputError.

    GDAL picks a format by content, and some formats only point to other files or to web addresses.
    """
    from pyogrio.util import vsi_path

    driver, name = "", os.fsencode(path.absolute()).decode("utf-8", "replace")  # GDAL wants UTF-8
    with _OPTIONS_LOCK, _quiet(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:

        def copy_of(file: Path) -> Path:
            return Path(scratch, re.sub(r"[^\w .-]", "_", file.name))

        try:
            driver, unlinked = ("", None) if path.is_dir() else _vetted(path)
            # pyogrio takes a path for a URL, in which "!" and ";" mean something. Such a file is copied.
            if unlinked or vsi_path(name) != name or "\ufffd" in name:
                name = str(copy_of(path))
                if unlinked:
                    copy_of(path).write_bytes(unlinked)
                elif path.is_dir():
                    shutil.copytree(path, name, ignore=shutil.ignore_patterns("*.lock"))
                else:  # a GeoPackage that a GIS has open keeps its latest edits beside it
                    for file in filter(Path.exists, (*files_of(path), Path(f"{path}-wal"))):
                        shutil.copyfile(file, copy_of(file))
            yield driver + name
        except (RuntimeError, ValueError, expat.ExpatError) as error:
            raise _unreadable(path, str(error).replace(driver + name, path.name)) from None


def _vetted(path: Path) -> tuple[str, bytes | None]:
    """Refuse a file that belies its name. For JSON, give its driver, and its text with no linked crs."""
    suffix, tags = path.suffix.lower(), list[str]()
    with path.open("rb") as file:
        if suffix in (".geojson", ".json"):
            text = file.read()
            driver = "ESRIJSON:" if re.search(rb'"geometryType"\s*:\s*"esri', text) else "GeoJSON:"
            may_skip = driver == "GeoJSON:" and text.count(b'"geometry"') > text.count(b'"Feature"')
            if not may_skip and not re.search(rb'(?i)"(link|url)|\\u00[4-7]', text):
                return driver, None
            content = json.loads(text.decode("utf-8-sig", "replace"), object_hook=_unlinked, strict=False)
            match content:  # GDAL would leave such a feature out, without a word
                case {"features": list(features)} if may_skip:
                    for number, each in enumerate(features, 1):
                        if isinstance(each, dict) and each.get("type") != "Feature":
                            raise ValueError(f'the type of feature {number} is not "Feature"')
            return driver, json.dumps(content).encode()
        if suffix in (".kml", ".gpx"):
            parser = expat.ParserCreate()
            parser.StartElementHandler = lambda tag, _: None if tags else tags.append(tag.split(":")[-1])
            parser.ParseFile(file)
        if tags == [suffix[1:]] or (suffix in _STARTS and re.match(_STARTS[suffix], file.read(16), re.S)):
            return "", None
    raise ValueError(f"'{path.name}' does not hold what a {suffix} file does")


def _unlinked(members: dict[str, Any]) -> dict[str, Any]:
    """GDAL would download a crs that is given by a link."""
    for key in [key for key in members if key.lower().startswith("crs")]:
        if re.search(r"(?i)['\"](link|url)", repr(members[key])):
            del members[key]
    return members


@contextmanager
def _quiet() -> Iterator[None]:
    """With our options, and no remarks on M values and the like."""
    import pyogrio

    before = {option: pyogrio.get_gdal_config_option(option) for option in _OPTIONS}
    pyogrio.set_gdal_config_options(_OPTIONS)
    try:
        with quietly():
            yield
    finally:
        pyogrio.set_gdal_config_options(before)


def files_of(path: Path) -> tuple[Path, ...]:
    """The files that make up a data set."""
    if path.is_dir():
        return tuple(sorted(file for file in path.iterdir() if file.is_file() and file.suffix != ".lock"))
    if path.suffix.lower() != ".shp":
        return (path,)
    beside = (file for file in path.parent.iterdir() if file.stem == path.stem)
    return tuple(sorted(file for file in beside if file.suffix.lower() in _SHAPEFILE_PARTS))


def _unreadable(path: Path, error: str) -> InputError:
    cause = f"this cannot be read as a map layer ({error.split(';')[0].strip().rstrip('.')})."
    remedy = "It may be damaged or incomplete. Export it again from a GIS, as a GeoPackage."
    if path.suffix.lower() == ".shp" and ".shx" not in {file.suffix.lower() for file in files_of(path)}:
        cause, remedy = f"{path.stem}.shx is missing.", "Keep the .shp, .shx, .dbf and .prj files together."
    return InputError(cause, remedy, file=path)


def plain(name: object) -> str:
    """A layer's names are compared as a table's are, but need not be text."""
    return name_key(str(name))


@dataclass(frozen=True, eq=False)
class Layer:
    path: Path
    frame: pd.DataFrame  # numbers where a column holds numbers
    rows: Indexes  # each row's number in the file
    shapes: Shapes | None = None
    crs: pyproj.CRS | None = None
    name: str = ""
    files: tuple[Path, ...] = ()  # its own, without those of joined tables
    remarks: Remarks = field(default_factory=Remarks)  # subsets share it
    table: Table | None = None
    units: dict[str, str] = field(default_factory=dict)
    whole: Account | None = None  # the file's columns and rows, and those left out so far
    joined: dict[str, Layer] = field(default_factory=dict)  # the table that each added column came from
    # Subsets share these two: what each column has been used as, and the codes met, by row and column.
    uses: dict[str, str] = field(default_factory=dict)
    codes: dict[tuple[int, str], str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """The first of these columns that there is. "length" over a unit row of "km" is "length_km" too."""
        known = {plain(column + unit): column for column, unit in self.units.items()}
        known |= {plain(column): column for column in reversed(self.frame.columns)}
        found = (name if name in self.frame else known.get(plain(name)) for name in names)
        return next(filter(None, found), None)

    def require(self, name: str) -> str:
        if column := self.find(name) or (self.table and not self.joined and self.table.pick(name)):
            return column
        raise self.refusal(f'there is no column "{name}".', suggest(name, self.frame, "columns"))

    def keys(self, column: str) -> list[str]:
        """A column as ids or names: trimmed text, "" where blank."""
        values = self.frame[column].to_numpy()
        if self.table and column not in self.joined and values.dtype.kind == "f" and (values % 1 > 0).any():
            values = self.table.text(column).to_numpy(dtype=object)  # "1.1" and "1.10" are two ids
        return id_keys(values)

    def numbers(self, column: str) -> Floats:
        """NaN where blank; other text is refused."""
        values = self.frame[column]
        if values.dtype.kind in "biuf":
            return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if column in self.joined:
            self.joined[column].numbers(column)  # so that a refusal names that table's row
        elif self.table is not None:
            return np.array(self.table.numbers(column))
        texts = np.array(self.keys(column), dtype=object)
        numbers = np.array(pd.to_numeric(texts, errors="coerce"), dtype=float)
        self.refuse(np.isnan(numbers) & (texts != ""), column, "is not a number.", "Correct it, or blank it.")
        return numbers

    def amounts(self, column: str, most: float = np.inf) -> Floats:
        """Numbers, with NaN for the codes of missing values that are negative or above `most`."""
        values = self.numbers(column)
        coded = is_code(values, 0, most)
        self.codes.update({(self.rows[row], column): f"{values[row]:.10g}" for row in np.flatnonzero(coded)})
        return np.where(coded, np.nan, values)

    def without(self, gone: Mask, why: str) -> Layer:
        if not gone.any():
            return self
        whole, frame = self.whole and leaving_out(self.whole, self.rows[gone], why), self.frame[~gone]
        kept = replace(self, whole=whole, frame=frame.reset_index(drop=True), rows=self.rows[~gone])
        shapes = None if self.shapes is None else self.shapes[~gone]
        return replace(kept, shapes=shapes, table=None if self.table is None else self.table.subset(~gone))

    def matching(self, where: Mapping[str, Sequence[object]]) -> Mask:
        """The rows that have one of the wanted values in each of these columns."""
        keep = np.ones(len(self), dtype=bool)
        for name, wanted in where.items():
            values, self.uses[self.require(name)] = pd.Series(self.keys(self.require(name))), "filter"
            present = set(values.str.casefold())
            for value in (value for value in wanted if id_key(value).casefold() not in present):
                remedy = suggest(value, sorted(set(values) - {""}), "values")
                raise self.refusal(f'no row has "{value}" in column "{name}".', remedy)
            keep &= values.str.casefold().isin([id_key(value).casefold() for value in wanted]).to_numpy()
        if not keep.any():
            raise self.refusal(f"no row meets the conditions on {listing(where)} together.", "Loosen one.")
        return keep

    def join(self, table: Layer, own_key: str, key: str, columns: Sequence[str]) -> Layer:
        """With these columns of a table. Where both have a column, the table's blanks keep this layer's."""
        ids, own_ids = (pd.Index(map(id_stem, each)) for each in (table.keys(key), self.keys(own_key)))
        table = table.without(~ids.isin(own_ids) | (ids == ""), "not on the map")
        if not len(table):
            remedy = f"The map's are {listing(self.keys(own_key), 4)}. Check that the two belong together."
            raise table.refusal(f'"{key}" holds none of the ids in "{own_key}".', remedy)
        table = table.without(table.frame[[key, *columns]].duplicated().to_numpy(), "a repeat")
        rows = table.frame[list(columns)].set_axis(list(map(id_stem, table.keys(key))))
        table.refuse(rows.index.duplicated(), key, "has other values in an earlier row.", "Keep one row.")
        rows, frame = rows.reindex(own_ids).reset_index(drop=True), self.frame
        for column in columns:
            if old := self.find(column):
                rows[column], frame = rows[column].combine_first(frame[old]), frame.drop(columns=old)
        table.uses[key] = "the id to join on"
        said = f"{table.name or table.path.name} was joined, for {own_ids.isin(ids).sum():,} reaches."
        self.remarks.add(Remarks(files=list(table.files))).note("joined", said)
        frame, joined = pd.concat([frame, rows], axis=1), self.joined | dict.fromkeys(columns, table)
        return replace(self, frame=frame, units=self.units | table.units, joined=joined)

    def accounts(self, used: Mapping[str, str], why: str = "") -> tuple[Account, ...]:
        """Of the file and of each joined table, given the column of each role and `why` others have none."""
        uses, accounts = self.uses | {column: role for role, column in used.items()}, []
        for part in dict.fromkeys((self, *self.joined.values())):
            assert part.whole is not None
            is_own = {name: self.joined.get(name, self) is part for name in self.frame}
            own = part.uses | {name: use for name, use in uses.items() if is_own.get(name)}
            named = ((each, own.get(each.name)) for each in part.whole.columns)
            columns = [replace(each, used_as=use, why="" if use else why) for each, use in named]
            codes = Counter(code for (_, name), code in self.codes.items() if is_own[name])
            accounts.append(replace(part.whole, columns=columns, missing_codes=dict(codes)))
        return tuple(accounts)

    def label(self, index: int | np.integer) -> str:
        return f"{'feature' if self.table is None else 'row'} {self.rows[index]}"

    def error(self, index: int | np.integer, column: str | None, cause: str, remedy: str) -> InputError:
        return self.refusal(cause, remedy, self.label(index) + (f', column "{column}"' if column else ""))

    def refusal(self, cause: str, remedy: str, where: str = "") -> InputError:
        return InputError(cause, remedy, file=self.path, where=where)

    def refuse(self, wrong: Mask, column: str, cause: str, remedy: str) -> None:
        """An error at the first wrong row, if there is one. `cause` follows its cell, as written."""
        for row in np.flatnonzero(wrong)[:1]:
            cell = self.keys(column)[row]
            raise self.error(row, column, f'"{cell}" {cause}' if cell else f"a blank {cause}", remedy)


def leaving_out(account: Account, rows: Indexes, why: str) -> Account:
    return replace(account, left_out=[*account.left_out, LeftOut(why, len(rows), int(rows[0]))])


def read_table_layer(path: Path, sheet: str | None = None, header_row: int | None = None) -> Layer:
    table = read_table(path, sheet=sheet, header_row=header_row)
    frame = pd.DataFrame({column: _typed(table, column) for column in table.columns})
    layer = Layer(path, frame, table.rows, files=(path,), table=table, units=table.units)
    return replace(layer, remarks=table.remarks, whole=table.account({}))


def _typed(table: Table, column: str) -> Any:
    """Numbers, unless that would lose leading zeros or the last digits of a long id."""
    text = table.text(column)
    if not text.str.match(r"0\d+$|\d{16,}$").any():
        with suppress(InputError):
            return np.array(table.numbers(column))
    return text.to_numpy(dtype=object)


def read_gis_layer(path: Path, name: str) -> Layer:
    import pyogrio

    with for_gdal(path) as source:
        try:
            meta, _, wkb, values = pyogrio.raw.read(source, layer=name)
        except UnicodeDecodeError:
            meta, _, wkb, values = pyogrio.raw.read(source, layer=name, encoding="latin1")
    count = len(wkb) if wkb is not None else len(values[0]) if len(values) else 0
    frame = pd.DataFrame(dict(zip(meta["fields"], values, strict=True)), index=range(count))
    columns = [ColumnUse(str(each), at, None) for at, each in enumerate(frame, 1)]
    whole = Account(path if name == path.stem else f"{path} [{name}]", columns, count)
    layer = Layer(path, frame, np.arange(1, count + 1), name=name, files=files_of(path), whole=whole)
    if wkb is None:
        return layer
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    sound = (np.abs(xy) < 1e12).all(axis=1)  # GIS programs write a missing point as NaN or -1.8e308
    shapes[owner[~sound]] = None
    shapes[shapely.is_empty(shapes)] = None
    crs = pyproj.CRS.from_user_input(meta["crs"]).to_2d() if meta["crs"] else None
    # GeoJSON claims degrees whatever it holds, and GeoPackage has a stand-in for "unknown".
    is_false = crs and crs.is_geographic and not looks_like_degrees(xy[sound])
    crs = None if is_false or (crs and crs.name.lower().startswith("undefined")) else crs
    return replace(layer, shapes=shapes, crs=crs)


TABLE_SUFFIXES = {".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES}
_UNPACKED = GIS_SUFFIXES | TABLE_SUFFIXES | {".shx", ".prj", ".cpg", ".dat", ".db"}
MOST_UNPACKED_GB = 20
_OTHER_GIS = {".gml", ".mif", ".dxf", ".dwg", ".mdb", ".e00", ".parquet", ".rds", ".tif", ".tiff"}
_OTHER_GIS |= {".qgz", ".qgs", ".mxd", ".aprx", ".lyr", ".lyrx", ".lpk", ".lpkx"}
Names = Sequence[str]
_KINDS = {"line": "line", "curve": "line", "point": "point", "polygon": "polygon", "surface": "polygon"}


class Entry(NamedTuple):
    """A layer that could be read."""

    path: Path
    name: str
    kind: str  # "line", "point", "polygon", "mixed" or "table"

    def read(self, header_row: int | None = None) -> Layer:
        if self.path.suffix.lower() in GIS_SUFFIXES:
            return read_gis_layer(self.path, self.name)
        return read_table_layer(self.path, self.name if self.name != self.path.stem else None, header_row)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The path itself or, for a zip, a temporary folder with its contents. Errors name the zip."""
    if not path.exists():
        raise no_such_path(path, "file or folder")
    if path.suffix.lower() in {".7z", ".rar", ".gz", ".tar"}:
        raise InputError("only zip archives can be read.", "Unpack it, and name the folder.", file=path)
    if path.suffix.lower() in _OTHER_GIS:
        remedy = "Export the layer from your GIS as a GeoPackage or shapefile."
        raise InputError(f"{path.suffix} files cannot be read.", remedy, file=path)
    if path.suffix.lower() != ".zip" or path.is_dir():
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / path.stem  # "river.gdb.zip" may hold the geodatabase's files bare
        with in_file(path):
            _unzip(path, folder)
        try:
            yield folder
        except InputError as error:
            if error.file:
                error.file = error.file.replace(str(folder), str(path))
            error.cause = error.cause.replace(str(folder), str(path))
            raise


def _unzip(path: Path, folder: Path) -> None:
    def is_needed(member: zipfile.ZipInfo) -> bool:
        name = PurePosixPath(member.filename.lower())
        is_data = name.suffix in _UNPACKED or name.suffix.startswith(".gdb") or name.name == "gdb"
        return is_data and not member.is_dir() and not name.name.startswith("._")

    folder.mkdir()
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                member.filename = member.filename.replace("\\", "/")
            members = list(filter(is_needed, archive.infolist()))
            if sum(member.file_size for member in members) > MOST_UNPACKED_GB * 1e9:
                raise InputError(f"this holds over {MOST_UNPACKED_GB} GB.", "Export your river with a GIS.")
            if any(member.filename.count("/") > DEEPEST for member in members):
                raise too_deep(path)
            archive.extractall(folder, members)
    except (zipfile.BadZipFile, RuntimeError, EOFError, zlib.error) as error:
        raise InputError(f"this zip cannot be unpacked ({error}).", "Fetch it again, or unpack it.") from None


def entries(path: Path) -> list[Entry]:
    """The layers and tables at a path."""
    if path.suffix.lower() in {".shx", ".prj", ".cpg", ".dbf"} and path.with_suffix(".shp").exists():
        path = path.with_suffix(".shp")
    if path.is_file() or (path.suffix.lower() == ".gdb" and any(path.glob("*.gdbtable"))):
        return gis_layers(path) if path.suffix.lower() in GIS_SUFFIXES else [Entry(path, path.stem, "table")]
    files = {file.parent if file.suffix == ".gdbtable" else file for file in files_below(path)}
    shapefiles = {file.with_suffix("") for file in files if file.suffix.lower() == ".shp"}
    found, problems = list[Entry](), []
    for file in sorted(files, key=lambda file: file.parts):
        suffix, is_hidden = file.suffix.lower(), any(p.startswith(".") for p in file.relative_to(path).parts)
        is_part = suffix == ".dbf" and file.with_suffix("") in shapefiles
        try:
            if suffix in GIS_SUFFIXES | TABLE_SUFFIXES and not is_part and not is_hidden:
                found += entries(file)
        except InputError as error:
            problems += [] if suffix == ".json" else [error]  # most JSON is not a map
    if problems and all(entry.kind == "table" for entry in found):
        raise problems[0]
    return found


def _kind(shape: str | None) -> str:
    fitting = (kind for word, kind in _KINDS.items() if word in str(shape).lower())
    return next(fitting, "mixed" if shape else "table")


def gis_layers(path: Path) -> list[Entry]:
    import pyogrio

    with for_gdal(path) as source:
        layers = pyogrio.list_layers(source)
        if path.suffix.lower() == ".gpx":  # has five layers, whatever it holds
            layers = [each for each in layers if len(pyogrio.raw.read(source, each[0], max_features=1)[2])]
    return [Entry(path, name, _kind(shape)) for name, shape in layers]


def choose(found: list[Entry], path: Path, name: str | None, kinds: Names, usual: Names = ()) -> Entry:
    """The layer called `name`; else the only one of the first of `kinds` that there is, or a `usual` one."""
    if name is not None and path.suffix.lower() in WORKBOOK_SUFFIXES:
        return Entry(path, name, "table")
    if name is not None:
        fitting = [entry for entry in found if plain(name) in map(plain, _spellings(entry, path))]
        cause, remedy = f'there is no layer "{name}".', suggest(name, [each.name for each in found], "layers")
    else:
        fitting = next(filter(None, ([each for each in found if each.kind == kind] for kind in kinds)), [])
        by_name = ([entry for entry in fitting if plain(entry.name) == plain(each)] for each in usual)
        fitting = next(filter(None, by_name), fitting)
        held = listing(f"{entry.name} ({entry.kind}s)" for entry in found) or "no map layer or table"
        cause, remedy = f"this holds {held}.", f"Give a layer of {kinds[0]}s."
    if len(fitting) > 1:
        twice = len({entry.name for entry in fitting}) < len(fitting)
        names = [_spellings(entry, path)[-1 if twice else 0] for entry in fitting]
        cause = f"there are {len(fitting)} layers that could be meant: {listing(names, 20)}."
        remedy = f"Name one, as in {option('layer', names[0])}. If they make one map, merge them in a GIS."
    if len(fitting) != 1:
        raise InputError(cause, remedy, file=path)
    return fitting[0]


def _spellings(entry: Entry, root: Path) -> list[str]:
    inside = entry.path.relative_to(root).as_posix() if root in entry.path.parents else entry.path.name
    return [entry.name, entry.path.name, inside, f"{inside}/{entry.name}"]


def read_layer(path: Path, name: str | None, kinds: Sequence[str], header_row: int | None = None) -> Layer:
    """The one layer or table that a path means."""
    with unpacked(path) as root:
        layer = choose(entries(root), root, name, kinds).read(header_row)
    if root == path or layer.whole is None:
        return layer
    return replace(layer, path=path, files=(path,), whole=as_packed(layer.whole, root, path))


def as_packed(account: Account, root: Path, path: Path) -> Account:
    """Named by its zip, in place of the folder where that was unpacked."""
    return replace(account, file=str(account.file).replace(str(root), str(path)))
