"""The `[traps.NAME]` tables of a study: where a trap stands and, for calibration, what it caught."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, StrictInt, model_validator

from smoltsim.study.schema.places import PlacesSpec
from smoltsim.traps.schema import Files, TrapData

BroodOffset = Annotated[StrictInt, Field(ge=0, le=4)]


class CatchSeries(TrapData):
    """The keys of `smoltsim trap estimate`, and which brood the fish are of."""

    catch: Files = ()
    brood_offset: BroodOffset | None = Field(default=None, title="The catch's year, less the brood year")


class TrapSection(CatchSeries):
    """A trap. Each of its `series` takes the trap's own keys, except where it sets them itself."""

    at: PlacesSpec
    note: str | None = None
    series: dict[str, CatchSeries] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_catch(self) -> TrapSection:
        for name, series in self.catches().items():
            if not series.catch:
                whose = f'the series "{name}"' if name else "the trap"
                raise ValueError(f'{whose} has no catch to read. Add catch = "FILE".')
        return self

    def catches(self) -> dict[str, CatchSeries]:
        """Every series, whole, by its name; a trap's only one has the name ""."""
        common = _given(self)
        if not self.series:
            return {"": CatchSeries.model_construct(**common)} if common else {}
        return {
            name: CatchSeries.model_construct(**common | _given(own)) for name, own in self.series.items()
        }


def _given(series: CatchSeries) -> dict:
    return {key: getattr(series, key) for key in series.model_fields_set if key in CatchSeries.model_fields}
