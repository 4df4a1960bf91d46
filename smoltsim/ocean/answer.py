"""Results in words and short tables, for the terminal and the reports alike."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from fielddata.words import rounded, signed
from smoltsim.ocean.estimates import Estimates
from smoltsim.ocean.projection import ALL_STOCKS, Projected

HEADLINE_YEAR = 2050

Rows = tuple[list[str], list[list[str]]]


def area_table(fit: Estimates) -> Rows:
    summer = fit.distribution[fit.distribution.season == "summer"]
    area = summer.region.map(dict(zip(fit.labels.regions, fit.labels.areas, strict=True)))
    shares = summer.groupby([summer.stock, area], sort=False).share.sum().unstack(sort=False)
    rows = [[str(stock), *(f"{100 * share:.1f} %" for share in row)] for stock, row in shares.iterrows()]
    return ["stock", *shares.columns], rows


def with_interval(value: float, low: float, high: float, digits: int = 3) -> str:
    middle, first, last = (signed(each, digits) for each in (value, low, high))
    return f"{middle} ({first} to {last})" if low < high else middle


def percent(value: float) -> str:
    return f"{value:+.1f} %".replace("-", "−") if math.isfinite(value) else "–"


def case_name(scenario: str, year: Any) -> str:
    return scenario if pd.isna(year) else f"{scenario} in {year}"


def headline(table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """The first scenario's year nearest mid-century, which the paper shows too: its name and rows."""
    rows = table[table.scenario == table.scenario.iloc[0]]
    distance = (rows.year.fillna(0) - HEADLINE_YEAR).abs()
    rows = rows[rows.year.fillna(0) == rows.year.fillna(0)[distance.idxmin()]]
    return case_name(rows.scenario.iloc[0], rows.year.iloc[0]), rows


def change_table(rows: pd.DataFrame) -> Rows:
    cells = [
        [
            row.area,
            rounded(row.baseline),
            with_interval(row.change, row.low, row.high),
            f"{percent(row.percent)} ({percent(row.percent_low)} to {percent(row.percent_high)})",
        ]
        for row in rows[rows.stock == ALL_STOCKS].itertuples()
    ]
    area = "area (stand-ins)" if rows.stand_in.iloc[0] else "area"
    return [area, "fish at average temperatures", "change in fish (90 %)", "change (90 %)"], cells


def centre_table(rows: pd.DataFrame) -> Rows:
    header = ["stock", "centre, as a coast position", "shift north, in regions (90 %)"]
    cells = [
        [row.stock, f"{row.baseline:.2f}", with_interval(row.shift, row.low, row.high, 2)]
        for row in rows.itertuples()
    ]
    if "north_km" in rows:
        header.append("km north")
        cells = [[*line, signed(km, 2)] for line, km in zip(cells, rows.north_km, strict=True)]
    return header, cells


def lead(found: Projected) -> list[str]:
    """The answer, in a few sentences. None gives a change that rests on a stand-in."""
    if not len(found.centres):
        return []
    case, centres = headline(found.centres)
    change = headline(found.change)[1] if len(found.change) else None
    stand_in = (centres if change is None else change).stand_in.iloc[0]
    no_finding = f"the figures only show the method ({stand_in})."
    if centres.stand_in.iloc[0]:
        return [f"There is no finding for {case}: {no_finding}"]
    moves = (
        f"Under {case}, the summer centre moves clearly north for {(centres.low > 0).sum()} of "
        f"{len(centres)} stocks, and clearly south for {(centres.high < 0).sum()}."
    )
    if change is None:
        return [moves]
    if stand_in:
        return [moves, f"There is no finding for numbers of fish: {no_finding}"]
    total = change[change.stock == ALL_STOCKS].sort_values("change")
    clear = [
        f"the largest clear {kind} is in {row.area}, {with_interval(row.change, row.low, row.high)} fish"
        for kind, rows in (("loss", total[total.high < 0].head(1)), ("gain", total[total.low > 0].tail(1)))
        for row in rows.itertuples()
    ]
    areas = ", and ".join(clear) or "no area clearly gains or loses fish"
    return [moves, f"In summer, with run sizes unchanged, {areas}."]
