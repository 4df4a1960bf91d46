"""The dated records that a scenario rests on, as its files have them: beyond the run's years too."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fielddata.dates import parse_month_day
from fielddata.remarks import Remarks
from smoltsim.study.counts import read_counts
from smoltsim.study.flow import daily_flow, flow_source
from smoltsim.study.river import River
from smoltsim.study.schema.species import COUNTS, CountFile
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.temperature import lineage
from smoltsim.study.temperature_sources import Sources


class Series(NamedTuple):
    table: str  # of the study
    key: str
    path: Path | None  # None for numbers that stand in the study
    values: pd.Series  # by date, with none missing


def counts_of(settings: Settings, scenario: str) -> tuple[str, dict[int, float]]:
    """The key that gives the salmon's number, and its numbers by brood year, if it has years."""
    given = settings.species_of(scenario, "salmon") or {}
    name = next(name for name in COUNTS if name in given)
    counts: Any = given[name]
    counts = read_counts(counts, name, Remarks()) if isinstance(counts, CountFile) else counts
    return name, counts if isinstance(counts, dict) else {}


def series_of(settings: Settings, river: River, scenario: str) -> Iterator[Series]:
    given, (name, counts) = settings.species_of(scenario, "salmon") or {}, counts_of(settings, scenario)
    if counts:
        values = pd.Series(list(counts.values()), pd.DatetimeIndex([f"{year}-01-01" for year in counts]))
        yield Series("salmon", name, getattr(given[name], "path", None), values)
    if counts and (spec := given.get("sites")) and spec.path:
        places = river.places(spec, "salmon.sites")
        if places.dates is not None:
            yield Series(
                "salmon", "sites", spec.path, pd.Series(places.weight * (1 + places.reach), places.dates)
            )
    sources, regime = Sources(river, parse_month_day(settings.start)), settings.regime_of(scenario)
    for each in lineage(settings.temperature, regime):
        section, table = settings.temperature[each], f"temperature.{each}"
        if section.path:
            yield Series(table, "path", section.path, sources.record(section).daily_c.mean(axis=1).dropna())
        if section.air:
            yield Series(
                table, "air", section.air.path, sources.weather(section.air, None).days["air_c"].dropna()
            )
    if source := flow_source(settings, regime):
        for number, gauge in enumerate((settings.flow[source], *settings.flow[source].gauges)):
            yield Series(f"flow.{source}", str(number), gauge.path, daily_flow(gauge).daily)
