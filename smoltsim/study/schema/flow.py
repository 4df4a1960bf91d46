"""The `[flow.NAME]` tables of a study: a gauge's flow for the regime of that name."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from smoltsim.core.section import InputPath, Section
from smoltsim.study.schema.places import PlacesSpec
from smoltsim.study.schema.temperature import Name
from smoltsim.traps.schema import Texts


class GaugeFile(Section):
    path: InputPath
    bankfull: Annotated[float, Field(gt=0, strict=True)] = Field(title="Bankfull flow, in the file's unit")
    column: Name | None = None
    date_column: Name | None = None
    site: Name | None = None
    where: Texts = ()
    sheet: Name | None = None
    header_row: Annotated[int, Field(ge=0, strict=True)] | None = None
    date_order: str | None = None


class GaugeSection(GaugeFile):
    at: PlacesSpec


class FlowSection(GaugeFile):
    """A reach takes the first of the `gauges` at or below it. The table's own file serves for the rest."""

    gauges: tuple[GaugeSection, ...] = ()
    note: str | None = None
