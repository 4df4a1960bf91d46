"""The files that a study names: how each kind is read, and how a column is given its role."""

from __future__ import annotations

import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

import smoltsim
from fielddata.errors import InputError
from fielddata.folders import files_below
from fielddata.remarks import Remarks
from fielddata.tables import read_table
from networks.columns import ROLES as NETWORK_ROLES
from networks.layers import read_layer
from networks.places import USUAL as PLACE_ROLES
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.core.calls import as_list
from smoltsim.core.section import Section, study_path
from smoltsim.start.flow import read_flow
from smoltsim.study.counts import read_counts
from smoltsim.study.flow import daily_flow
from smoltsim.study.places import located
from smoltsim.study.schema.flow import FlowSection
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.places import PlacesSpec
from smoltsim.study.schema.species import COUNTS, CountFile
from smoltsim.study.schema.temperature import TemperatureSection
from smoltsim.study.schema.traps import CatchSeries
from smoltsim.traps import roles as trap_roles
from smoltsim.traps.conditions import conditions
from smoltsim.traps.schema import TrapData
from thermal.read.request import ROLES as TEMPERATURE_ROLES

ROWS, MOST_VALUES = 5, 2000
PLACES: dict[Key, str] = {
    ("salmon", "sites"): "Redds' places",
    ("bass", "sites"): "Bass survey",
    ("network", "barriers"): "Barriers",
}
OF_WATER = {"loggers": "Loggers' places", "points": "Modelled points"}
TRAP_TABLES = ("catch", "operations", "trials", "recaptures")


@dataclass(frozen=True)
class Reading:
    remarks: Remarks
    summary: str
    plot: pd.DataFrame = field(default_factory=pd.DataFrame)  # a line for each column, by date
    unit: str = ""
    sites: Sequence[str] = ()  # of a file of temperatures
    seasons: int = 0  # of a trap


@dataclass(frozen=True)
class Sheet:
    """One of a source's files."""

    path: Path
    table: str  # the key that names it
    name: str | None  # of the sheet or layer
    header_row: int | None
    kinds: Sequence[str] = ()  # of layer, if it may be a map
    more: Sequence[Path] = ()  # the files that are joined to it

    @property
    def paths(self) -> list[Path]:
        return sorted(files_below(self.path)) if self.path.is_dir() else [self.path, *self.more]

    def first_rows(self) -> pd.DataFrame:
        if self.kinds:
            return read_layer(self.path, self.name, self.kinds, self.header_row).frame.head(ROWS)
        table = read_table(next(iter(self.paths), self.path), sheet=self.name, header_row=self.header_row)
        return pd.DataFrame(dict(zip(table.columns, table.cells[:ROWS].T, strict=False)))

    def values(self, column: str) -> list[str]:
        """Each once, in order."""
        if self.kinds:
            found = set(read_layer(self.path, self.name, self.kinds, self.header_row).keys(column))
        else:
            tables = (read_table(path, sheet=self.name, header_row=self.header_row) for path in self.paths)
            found = {text for table in tables if column in table.columns for text in table.text(column)}
        texts = pd.Series(sorted(found - {""}), dtype=str)
        if len(texts) > MOST_VALUES:
            cause = f'"{column}" has {len(texts):,} values, too many to choose from.'
            raise InputError(cause, "Choose by another column.")
        return list(texts[pd.to_numeric(texts, errors="coerce").sort_values(kind="stable").index])


Previews = list[tuple[Sheet, pd.DataFrame]]


@dataclass(frozen=True)
class Source:
    """A table of the study that names a file, and gives its columns their roles as `columns = {…}`."""

    desk: Desk
    key: Key
    title: str

    SECTION: ClassVar[type[Section]]
    OPTIONS: ClassVar[Sequence[str]]
    ROLES: ClassVar[Sequence[str]]
    KINDS: ClassVar[Sequence[str]] = ()
    TAKES_SEVERAL: ClassVar[bool] = True  # values of one column, when rows are chosen

    @property
    def keys(self) -> dict:
        written = self.desk.value(self.key)
        return {"path": written} if isinstance(written, str) else written

    @property
    def section(self) -> Any:
        return self.desk.checked(self.keys, self.SECTION)

    @property
    def given(self) -> object:
        """All that its reading rests on."""
        return self.section

    def reading(self) -> Reading:
        return self.desk.kept(("reading", self.key), self.given, self.read)

    def previews(self) -> Previews:
        """The first rows of each of its files that can be opened."""
        found = []
        for sheet in self.sheets():
            with suppress(InputError):  # its reading says why
                found.append(
                    (sheet, self.desk.kept((self.key, sheet.table), astuple(sheet), sheet.first_rows))
                )
        return found

    def read(self) -> Reading:
        raise NotImplementedError

    def sheets(self) -> list[Sheet]:
        keys = self.keys
        path = study_path(keys["path"], self.desk.folder)
        return [
            Sheet(path, "path", keys.get("sheet") or keys.get("layer"), keys.get("header_row"), self.KINDS)
        ]

    def given_role(self, sheet: Sheet, column: str, role: str | None) -> Edits:
        """With no role, the column is left to the reader again."""
        earlier = [each for each, name in self.keys.get("columns", {}).items() if name == column]
        return {(*self.key, "columns", each): None for each in earlier} | (
            {(*self.key, "columns", role): column} if role else {}
        )

    def where(self, sheet: Sheet) -> Key | None:
        """The key that chooses among a sheet's rows."""
        return (*self.key, "where") if "where" in self.SECTION.model_fields else None

    def chosen(self, sheet: Sheet) -> dict[str, list[str]]:
        """By column, the values of the rows that are used."""
        written = (key := self.where(sheet)) and self.keys.get(key[-1])
        if isinstance(written, dict):
            return {column: list(map(str, as_list(values))) for column, values in written.items()}
        with suppress(ValueError):  # its reading says why
            found = conditions(map(str, as_list(written)))
            return {each.column: list(each.values) for each in found if each.test == "="}
        return {}

    def choosing(self, sheet: Sheet, column: str, values: Sequence[str]) -> Edits:
        """With no values, all rows are used again. Other conditions stay."""
        if (key := self.where(sheet)) is None:
            return {}
        chosen = {name: own for name, own in (self.chosen(sheet) | {column: list(values)}).items() if own}
        if typing.get_origin(self.SECTION.model_fields[key[-1]].annotation) is dict:
            return {key: chosen or None}
        written = self.keys.get(key[-1])
        typed = [] if isinstance(written, dict) else as_list(written)
        others = [text for text in typed if not re.match("[^=<>!~]+=", str(text))]
        return {key: others + [f"{name}={'|'.join(own)}" for name, own in chosen.items()] or None}


class NetworkSource(Source):
    SECTION, ROLES, KINDS = NetworkSection, NETWORK_ROLES, ("line", "mixed", "table")
    OPTIONS = ("layer", "crs", "outlet", "header_row", "snap_m", "max_reach_km", "width_m")

    def read(self) -> Reading:
        river = self.desk.river()
        return Reading(
            river.remarks, f"{len(river.network):,} reaches, {river.network.length_km.sum():,.0f} km."
        )


class PlacesSource(Source):
    SECTION, ROLES, KINDS = PlacesSpec, tuple(PLACE_ROLES), ("point", "mixed", "table", "line")
    OPTIONS = ("layer", "crs", "header_row", "date_order", "max_offset_m")

    @property
    def given(self) -> object:
        return self.section, self.desk.section(("network",), NetworkSection)

    def read(self) -> Reading:
        whose = self.key[0]
        places = located(
            self.desk.river().network, self.section, whose in ("salmon", "bass"), whose == "bass"
        )
        counted = f", with a sum of {places.weight.sum():,.0f}" if places.measure == "count" else ""
        return Reading(places.remarks, f"{len(places):,} places{counted}.")


class TemperatureSource(Source):
    SECTION, ROLES, TAKES_SEVERAL = TemperatureSection, TEMPERATURE_ROLES, False
    OPTIONS = (
        "units",
        "date_order",
        "site",
        "sheet",
        "time_zone",
        "header_row",
        "year",
        "by_reach",
        "summer_means",
        "max_gap_days",
        "fill",
        "note",
    )

    @property
    def given(self) -> object:
        return self.section.model_copy(update={"loggers": None})

    def read(self) -> Reading:
        section = self.section
        if section.points or section.by_reach:
            return Reading(Remarks(), "Modelled temperatures, for points or reaches. What if maps them.")
        found = smoltsim.read_temperature(section.path or "", **section.options)
        daily, (readings, suspect) = found.daily, found.summary[["readings", "flagged"]].sum()
        summary = f"{readings:,} readings, of which {suspect:,} are suspect."
        return Reading(found.remarks, summary, daily, "daily mean, °C", list(found.summary["site"]))

    def given_role(self, sheet: Sheet, column: str, role: str | None) -> Edits:
        others = [
            each
            for each in map(str, as_list(self.keys.get("column")))
            if each not in (column, *(f"{any_role}={column}" for any_role in self.ROLES))
            and not each.startswith(f"{role}=")
        ]
        own = [] if role is None else [column if role == "temperature" else f"{role}={column}"]
        return {(*self.key, "column"): others + own or None}


class KeyedSource(Source):
    """Each role has a key of its own."""

    KEYS: ClassVar[Mapping[str, str]]

    def given_role(self, sheet: Sheet, column: str, role: str | None) -> Edits:
        freed = {(*self.key, key): None for key in self.KEYS.values() if self.keys.get(key) == column}
        return freed | ({(*self.key, self.KEYS[role]): column} if role else {})


class CountSource(KeyedSource):
    KEYS: ClassVar = {"count": "column", "brood year": "year_column"}
    SECTION, ROLES, OPTIONS = CountFile, tuple(KEYS), ("sheet", "header_row")

    def read(self) -> Reading:
        counts = read_counts(self.section, self.key[-1], remarks := Remarks())
        by_year = pd.Series(counts).reindex(range(min(counts), max(counts) + 1))
        plot = by_year.set_axis(pd.to_datetime(by_year.index.astype(str), format="%Y")).to_frame(self.key[-1])
        return Reading(
            remarks, f"{len(counts)} broods, from {min(counts)} to {max(counts)}.", plot, self.key[-1]
        )


class FlowSource(KeyedSource):
    KEYS: ClassVar = {"flow": "column", "date": "date_column"}
    SECTION, ROLES, TAKES_SEVERAL = FlowSection, tuple(KEYS), False
    OPTIONS = ("bankfull", "site", "sheet", "header_row", "date_order", "note")

    @property
    def section(self) -> FlowSection:
        return self.desk.checked({"bankfull": 1} | self.keys, FlowSection)

    @property
    def given(self) -> object:
        return self.section, "bankfull" in self.keys

    def bankfull(self) -> float | None:
        """As `init` would estimate it."""
        flow = read_flow(self.keys | {"path": self.section.path})
        return flow.bankfull(flow.daily.index[-1].year)

    def read(self) -> Reading:
        daily, _, account = daily_flow(self.section)
        remarks = Remarks(accounts=[account])
        if "bankfull" not in self.keys and not self.desk.is_draft:
            usual = f" Its annual maxima suggest {flood:g}." if (flood := self.bankfull()) else ""
            remarks.problems.append(
                InputError("bankfull flow is not given.", f"Give it under Options.{usual}")
            )
        return Reading(remarks, f"{daily.count():,} days.", daily.to_frame("flow"), "flow")


class TrapSource(Source):
    SECTION, ROLES = CatchSeries, tuple(trap_roles.ROLES)
    OPTIONS = tuple(
        name for name in CatchSeries.model_fields if name not in (*TRAP_TABLES, "flow", "columns")
    )

    @property
    def keys(self) -> dict:
        """A series takes its trap's keys, but for those that it sets itself."""
        keys = self.desk.value(self.key[:2]) | self.desk.value(self.key)
        return {name: value for name, value in keys.items() if name in TrapData.model_fields}

    @property
    def section(self) -> TrapData:
        return self.desk.checked(self.keys, TrapData)

    def read(self) -> Reading:
        record = smoltsim.read_trap(self.section)
        remarks, periods = Remarks(problems=list(record.doubts)).add(record.remarks), record.periods
        trials = len(record.used_trials)
        summary = f"{periods['catch'].sum():,.0f} fish caught, and {trials:,} usable efficiency trials."
        catch = periods.set_index("date")[["catch"]]
        return Reading(remarks, summary, catch, "fish caught", seasons=periods["year"].nunique())

    def sheets(self) -> list[Sheet]:
        data = self.section
        names = {table: getattr(data, f"{table}_sheet", data.sheet) for table in TRAP_TABLES}
        return [
            Sheet(paths[0], table, names[table], data.header_row.get(table), more=paths[1:])  # type: ignore[call-overload]
            for table in TRAP_TABLES
            if (paths := getattr(data, table))
        ]

    def where(self, sheet: Sheet) -> Key | None:
        name = "where" if sheet.table == "catch" else f"{sheet.table}_where"
        return (*self.key, name) if name in TrapData.model_fields else None

    def given_role(self, sheet: Sheet, column: str, role: str | None) -> Edits:
        columns = self.section.columns
        kept = {
            key: name
            for key, name in columns.items()
            if name != column or key.rpartition(".")[0] not in ("", sheet.table)
        }
        return {(*self.key, "columns"): kept | ({f"{sheet.table}.{role}": column} if role else {}) or None}


def sources(desk: Desk) -> Iterator[Source]:
    def names_file(key: Key) -> bool:
        written = desk.value(key)
        if isinstance(written, str):
            return study_path(written, desk.folder).exists()
        return isinstance(written, dict) and isinstance(written.get("path"), str)

    study = desk.document()
    found: list[Source] = [NetworkSource(desk, ("network",), "Stream network")]
    for name in study.get("temperature", {}):
        found.append(TemperatureSource(desk, ("temperature", name), f"Water temperature: {name}"))
        for key, title in OF_WATER.items():
            found.append(PlacesSource(desk, ("temperature", name, key), f"{title}: {name}"))
    found += [FlowSource(desk, ("flow", name), f"Flow: {name}") for name in study.get("flow", {})]
    found += [PlacesSource(desk, key, title) for key, title in PLACES.items()]
    found += [CountSource(desk, ("salmon", name), f"{name.capitalize()} by year") for name in COUNTS]
    yield from (source for source in found if names_file(source.key))
    yield from traps(desk)


def traps(desk: Desk) -> Iterator[TrapSource]:
    for name, trap in desk.document().get("traps", {}).items():
        title = "The trap" if name == "trap" else f"Trap: {name}"
        for series in trap.get("series", {}):
            yield TrapSource(desk, ("traps", name, "series", series), f"{title}, {series}")
        if "catch" in trap and "series" not in trap:
            yield TrapSource(desk, ("traps", name), title)
