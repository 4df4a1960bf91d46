"""The keys of a study's `[temperature.NAME]` tables."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, cast

from pydantic import BeforeValidator, Field, model_validator

from fielddata.errors import InputError
from smoltsim.core.config import checked
from smoltsim.core.section import InputPath, Section, listed
from smoltsim.study.schema.places import PlacesSpec, no_such_table
from thermal.read.request import Options

LARGEST_SHIFT_C = 20.0
MAX_GAP_DAYS = 3
_OF_DERIVED = {"base", "note", "add_c", "air_add_c", "climate", "air", "flow"}
_OF_LOGGERS = {"covariates", "summer_means", "flow_weights"}


def _monthly(given: Any) -> Any:
    values = listed(given)
    if len(values) not in (1, 12):
        raise ValueError(f"{len(values)} values are given. Give one, or twelve with January's first.")
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= LARGEST_SHIFT_C:
            raise ValueError(
                f"{value!r} cannot be a shift. Give °C, as a number within ±{LARGEST_SHIFT_C:g}."
            )
    return values


def _period(given: Any) -> Any:
    if isinstance(given, str) and (years := re.fullmatch(r"\s*(\d{4})\s*[-–:,]\s*(\d{4})\s*", given)):
        given = [int(years[1]), int(years[2])]
    is_pair = isinstance(given, list | tuple) and [type(year) for year in given] == [int, int]
    if not is_pair or given[0] > given[1]:
        raise ValueError(f"{given!r} is not a period. Give its first and last year, as in [2070, 2099].")
    return given


Monthly = Annotated[tuple[float, ...], BeforeValidator(_monthly)]
Period = Annotated[tuple[int, int], BeforeValidator(_period)]
Name = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]
Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class FileOptions(Section):
    """What a file of readings may not settle by itself."""

    units: str | None = Field(default=None, title="Units: C, F or K")
    date_order: str | None = None
    column: Name | Names | None = None
    site: Name | None = Field(default=None, title="The only site to read")
    sheet: Name | None = None
    time_zone: str | None = Field(default=None, title="Time zone, such as America/Boise")
    header_row: int | None = Field(default=None, ge=0)
    where: Names | None = None

    @property
    def options(self) -> Options:
        return cast(Options, {name: getattr(self, name) for name in FileOptions.model_fields})


class SeriesFile(FileOptions):
    """A file of air temperature or flow: its path, or a table of these options."""

    path: InputPath

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | Path) else given


class ClimateFile(SeriesFile):
    """A climate model's air temperature, for a future period and for a recent one."""

    years: Period
    baseline: Period | None = None


class TemperatureSection(FileOptions):
    path: InputPath | None = None
    note: str = ""
    year: int | None = Field(default=None, ge=1700, le=2250, title="Brood year, if there is only one")

    points: PlacesSpec | None = None
    by_reach: bool | None = Field(default=None, title="The sites are named by reach id")
    loggers: PlacesSpec | None = None
    covariates: Names | None = None
    summer_means: str | None = Field(default=None, title="The map's column of summer means")
    flow_weights: str | None = None

    max_gap_days: float = Field(default=MAX_GAP_DAYS, ge=0, le=14, title="Longest gap to interpolate, days")
    fill: Literal["seasonal"] | None = Field(default=None, title="Fill longer gaps with a curve")
    air: SeriesFile | None = None
    flow: SeriesFile | None = None

    base: Name | None = Field(default=None, alias="from")
    add_c: Monthly | None = Field(default=None, title="Warmer by, °C")
    air_add_c: Monthly | None = None
    climate: ClimateFile | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> TemperatureSection:
        fields = TemperatureSection.model_fields
        given = [name for name, field in fields.items() if getattr(self, name) != field.default]
        if (self.path is None) == (self.base is None):
            raise ValueError("give either path (a temperature file) or from (another regime's name).")
        for name in given:
            if self.base is not None and name not in _OF_DERIVED:
                raise ValueError(
                    f'"{name}" has no effect beside "from". Move it to [temperature.{self.base}].'
                )
            if name in _OF_LOGGERS and self.loggers is None:
                raise ValueError(f'"{name}" needs the loggers\' places. Add loggers = "FILE".')
        if self.by_reach and (self.points or self.loggers):
            raise ValueError('"by_reach" says that the sites are reaches, so they need no points or loggers.')
        if self.air_add_c and self.climate:
            raise ValueError('"air_add_c" and "climate" each say how much warmer the air is. Keep one.')
        if self.flow and not self.air and self.base is None:
            raise ValueError('"flow" is used with air temperature. Add air = "FILE".')
        return self


def lineage(sections: Mapping[str, TemperatureSection], name: str) -> list[str]:
    """The regimes that lead to this one, from the one that is read from a file."""
    chain: list[str] = []
    step: str | None = name
    while step is not None:
        where = f"temperature.{chain[-1]}.from" if chain else ""
        if step not in sections:
            raise no_such_table("temperature", step, sections, where)
        if step in chain:
            cause = f"regimes derive from each other in a circle: {' from '.join([*chain, step])}."
            raise InputError(cause, "Give one of them a path in place of from.", where=where)
        chain.append(step)
        step = sections[step].base
    return chain[::-1]


def as_section(**keys: Any) -> TemperatureSection:
    """A call's arguments, checked by the same rules as a study's keys."""
    return checked(TemperatureSection, {key: value for key, value in keys.items() if value is not None}, None)
