"""The `[network]` table of a study."""

from __future__ import annotations

from typing import Annotated

from pydantic import BeforeValidator, Field, field_validator

from fielddata.errors import suggest
from networks.columns import ROLES
from smoltsim.core.section import InputPath, Section, listed
from smoltsim.study.schema.places import PlacesSpec, Point


class NetworkSection(Section):
    path: InputPath
    layer: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    header_row: int | None = Field(default=None, ge=0)
    join: Annotated[tuple[InputPath, ...], BeforeValidator(listed)] = ()
    outlet: Point | None = Field(default=None, title="The river's mouth, as X,Y")
    outlet_km: float | None = Field(default=None, ge=0)
    crs: str | int | None = Field(default=None, title="Coordinate system, such as EPSG:26910")
    snap_m: float = Field(default=50.0, ge=0, title="Widest gap between lines to join, m")
    max_reach_km: float | None = Field(default=None, ge=0.05, title="Longest reach, km")
    width_m: float | None = Field(default=None, ge=0.5, le=4000, title="Wetted width at the trap, m")
    barriers: PlacesSpec | None = None
    exit: PlacesSpec | None = None
    outline: InputPath | None = None
    canals_are_habitat: bool = False

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns.keys() - set(ROLES):
            raise ValueError(f'unknown key "{role}". {suggest(role, ROLES, "keys")}')
        return columns
