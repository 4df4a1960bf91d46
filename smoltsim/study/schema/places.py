"""The ways in which a study names places on the river, parts of it, and a number for each reach."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from fielddata.errors import InputError, suggest
from smoltsim.core.section import InputPath, Section, listed, study_path

_NUMBER = r"\s*([-+]?\d+(?:\.\d*)?)\s*"


def _point(given: Any) -> Any:
    """A point from "X,Y", {x, y} or {lon, lat}; anything else as it is."""
    if isinstance(given, str) and (pair := re.fullmatch(f"{_NUMBER},{_NUMBER}", given)):
        return float(pair[1]), float(pair[2])
    for x, y in (("x", "y"), ("lon", "lat"), ("longitude", "latitude")):
        if isinstance(given, dict) and given.keys() == {x, y}:
            return given[x], given[y]
    return given


def _points(given: Any) -> Any:
    given = listed(given)
    return [given] if given and all(isinstance(each, int | float) for each in given) else given


def is_path(given: Any, info: ValidationInfo) -> bool:
    if not isinstance(given, str):
        return isinstance(given, Path)
    looks_so = re.search(r"[/\\]|\.[A-Za-z]\w{1,6}$", given) is not None
    return looks_so or (
        bool(given) and study_path(given, (info.context or {}).get("folder", Path())).is_file()
    )


Point = Annotated[tuple[float, float], BeforeValidator(_point)]
Values = Annotated[tuple[int | float | str, ...], BeforeValidator(listed)]


class PlacesSpec(Section):
    """Places: 53, [53, 308], [[x, y], …], "redds.csv", or a table of these options."""

    reaches: Annotated[tuple[int | str, ...], BeforeValidator(listed)] = ()
    points: Annotated[tuple[Point, ...], BeforeValidator(_points)] = ()
    path: InputPath | None = None
    layer: str | None = Field(default=None, title="Layer or sheet")
    header_row: int | None = Field(default=None, ge=0)
    columns: dict[str, str] = Field(default_factory=dict)  # by the roles of networks.places.USUAL
    where: dict[str, Values] = Field(default_factory=dict)  # column -> the values of the rows to use
    crs: str | int | None = Field(default=None, title="Coordinate system, such as EPSG:4326")
    date_order: str | None = None
    pool_years: bool = False  # every brood takes the places and dates of all years together
    max_offset_m: float = Field(default=2000.0, gt=0, title="Farthest from the river, m")

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, given: Any, info: ValidationInfo) -> Any:
        given = _point(given)
        if isinstance(given, dict | Section):
            return given
        if is_path(given, info):
            return {"path": given}
        if isinstance(given, str) and "column" in cls.model_fields and not given.isdigit():
            return {"column": given}
        items = [_point(item) for item in listed(given)]
        if any(isinstance(item, bool) for item in items):
            raise ValueError("give reach ids, [[x, y]] coordinates or the path of a file, not true or false.")
        if len(items) == 2 and any(isinstance(item, float) for item in items):
            return {"points": [items]}
        is_point = [isinstance(item, list | tuple) for item in items]
        return {
            "points": [item for item, point in zip(items, is_point, strict=True) if point],
            "reaches": [item for item, point in zip(items, is_point, strict=True) if not point],
        }

    @model_validator(mode="after")
    def _one_source(self) -> PlacesSpec:
        if self.path and (self.reaches or self.points):
            raise ValueError("give a path, or else reaches and points, but not both.")
        of_a_file = ["layer", "header_row", "columns", *([] if isinstance(self, RangeSpec) else ["where"])]
        for name in of_a_file:
            if getattr(self, name) and not self.path:
                raise ValueError(f'"{name}" describes a file. Add its path.')
        return self


class RangeSpec(PlacesSpec):
    """A part of the river: as places, or the name of a column that marks its reaches."""

    column: str | None = None
    # By default, ids mean those reaches alone, and points are the upper limits of a range.
    extent: Literal["reaches", "downstream"] | None = None

    @model_validator(mode="after")
    def _marks_or_places(self) -> RangeSpec:
        if (self.column or self.where) and (self.reaches or self.points):
            raise ValueError("give a column, or else reaches and points, but not both.")
        return self


class ValuesSpec(Section):
    """A number per reach: the name of a column of the network, or the path of a table of ids and values."""

    path: InputPath | None = None
    layer: str | None = None
    column: str | None = None
    id_column: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, str | Path):
            return {"path" if is_path(given, info) else "column": given}
        return given

    @model_validator(mode="after")
    def _has_source(self) -> ValuesSpec:
        if not (self.path or self.column):
            raise ValueError("give a column of the network, or the path of a table of reach ids and values.")
        return self


@contextmanager
def about(key: str) -> Iterator[None]:
    """Add a dotted study key to any error about what it names."""
    try:
        yield
    except InputError as error:
        if not error.where:
            error.where = key
        elif key not in error.where:
            error.where = f"{error.where} of {key}" if error.file else f"{key}, {error.where}"
        raise


def no_such_table(table: str, name: str, known: Iterable[str], where: str = "") -> InputError:
    return InputError(f"there is no [{table}.{name}].", suggest(name, known), where=where)
