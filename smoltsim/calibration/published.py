"""Figures from reports as targets: those written in the study, and tables of them by brood year."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.remarks import Remarks
from fielddata.tables import Table, read_table
from fielddata.words import listing
from ibm import Window
from smoltsim.calibration.targets import (
    ABUNDANCE,
    DATE,
    EXIT,
    FEWEST_AGENTS,
    LIFE_DAYS,
    MASS,
    Brood,
    Groups,
    Target,
    by_quantity,
    goes_by_emergence,
)
from smoltsim.study.schema.calibration import Published
from smoltsim.study.schema.study import Settings
from smoltsim.traps.schema import LENGTH_MASS

SUBYEARLING = "subyearling"  # all that leave in their first year


class Row(Published):
    """A table's figures of one brood, whose date has its year."""

    date: dt.date | None = None


def read_figures(given: Published, broods: Mapping[int, Brood], remarks: Remarks) -> list[Published]:
    """The rows of the study's broods that hold a figure. A row's own trap or life history wins."""
    assert given.path is not None
    table = read_table(given.path)
    rows = _checked(table).dropna(subset=["abundance", "date", "length_mm"], how="all")
    remarks.files.append(given.path)
    if not rows["year"].isin(broods).any():
        cause = f"it has no abundance, median_date or length_mm of the study's broods, {listing(broods)}."
        raise table.refusal(cause, f"Its columns are: {listing(table.columns, 30)}.")
    if unused := sorted(set(rows["year"]) - set(broods)):
        text = f"The broods of {listing(unused)} are not in the study, so their figures are not used."
        remarks.note("broods_unused", text, where=given.path.name, years=unused)
    figures = list[Published]()
    for row in rows[rows["year"].isin(broods)].to_dict("records"):
        own = given.model_dump(exclude_unset=True)
        own |= {str(name): value for name, value in row.items() if pd.notna(value) and value != ""}
        if fish := own.get("abundance"):
            own["abundance"] = fish, fish
        if row["high"] > row["low"]:  # as a share of the estimate, since a report's lower end may be 0
            own["abundance_cv"] = _range_sd(row["low"], row["high"], given.interval) / row["abundance"]
        figures.append(Row.model_construct(**own))
    return figures


def _checked(table: Table) -> pd.DataFrame:
    rows = pd.DataFrame({"year": table.numbers(table.require("brood_year", role="the brood year"))})
    for name in ("abundance", "low", "high", "length_mm"):
        rows[name] = table.numbers(column) if (column := table.find(name)) else np.nan
    for name in ("trap", "life_history"):
        rows[name] = table.text(column) if (column := table.find(name)) else ""
    dates = pd.Series(
        table.times(column).clock if (column := table.find("median_date")) else pd.NaT, rows.index
    )
    year, fish, low, high, length = (rows[name] for name in ("year", "abundance", "low", "high", "length_mm"))

    def refuse(column: str, wrong: pd.Series, cause: str, remedy: str) -> None:
        if wrong.any():
            raise table.error(int(wrong.argmax()), table.find(column), cause, remedy)

    refuse("brood_year", year % 1 != 0, "this is not a brood year.", "Write one, such as 2015.")
    twice = rows.duplicated(["year", "trap", "life_history"])
    refuse(
        "brood_year", twice, "this brood year appears twice.", "Keep one row, or add a column life_history."
    )
    refuse("abundance", fish <= 0, "an abundance must be above 0.", "Leave it empty if it is not known.")
    outside = (low.notna() | high.notna()) & ~((low >= 0) & fish.between(low, high))
    refuse("low", outside, "low and high do not hold the abundance.", "Correct them, or leave both empty.")
    refuse("length_mm", (length < 15) | (length > 300), "no young salmon has this length.", "Give it in mm.")
    far = (dates.dt.year < year) | (dates.dt.year > year + 3)
    refuse("median_date", far, "this brood cannot pass then.", "Correct the date or the brood year.")
    return rows.assign(year=year.astype(int), date=dates.dt.date)


def _range_sd(low: float, high: float, interval: float) -> float:
    return (high - low) / (2 * round(NormalDist().inv_cdf((1 + interval) / 2), 2))


def published_target(
    figures: Published,
    settings: Settings,
    groups: Groups,
    broods: Mapping[int, Brood],
    windows: Sequence[Window],
) -> Target:
    """Where fish know the `windows` in which they left, a life history goes by those, and not by dates."""
    by_name = {SUBYEARLING: [n for n, each in enumerate(windows) if not each.age]}
    by_name |= {each.name: [n] for n, each in enumerate(windows)}
    name = figures.life_history
    own = () if name in settings.calibration.life_histories else by_name.get(name, ())
    for given, known, kind in (
        (figures.trap, settings.traps, "traps"),
        (name, [*dict.fromkeys([*groups, *filter(by_name.get, by_name)])], "life histories"),
        (figures.year, broods, "brood years"),
    ):
        if given is not None and given not in known:
            raise InputError(f'"{given}" is not one of the study\'s {kind}.', suggest(given, known, kind))
    chosen = list(broods.values()) if figures.year is None else [broods[figures.year]]
    spans = {brood: brood.days_of(None if own else groups[name]) for brood in chosen}
    days = {brood.index: span[span < brood.days_run] for brood, span in spans.items()}
    if not all(map(len, days.values())):
        raise InputError("those fish pass after the run's end.", "Raise years at the top of the study.")
    observed, error = by_quantity(rest=np.nan), by_quantity(0, figures.median_date_sd_days, figures.mass_cv)
    if figures.abundance:
        low, high = np.log(figures.abundance)
        observed[ABUNDANCE] = (low + high) / 2
        error[ABUNDANCE] = _range_sd(low, high, figures.interval) or figures.abundance_cv
    if isinstance(figures, Row) and figures.date:
        observed[DATE] = (figures.date - chosen[0].first_date).days
    elif figures.median_date:
        dates = [chosen[0].day(figures.median_date, offset) for offset in range(LIFE_DAYS // 366)]
        within = np.intersect1d(dates, days[chosen[0].index])
        if own and not goes_by_emergence(first := windows[own[0]]):
            within = within[(within >= first.first_day) & (within < windows[own[-1]].end_day + 90)]
        if not len(within):
            raise InputError(f"no such fish can pass on {figures.median_date}.", "Correct the date.")
        observed[DATE] = within[0]
    if figures.mass_g or figures.length_mm:
        observed[MASS] = np.log(figures.mass_g or LENGTH_MASS[0] * (figures.length_mm or 0) ** LENGTH_MASS[1])
    target = Target(figures.trap or EXIT, name, figures.year, days, observed, error, published=True)
    number = None if figures.trap is None else list(settings.traps).index(figures.trap)
    return replace(target, at_least=FEWEST_AGENTS * chosen[0].fish_per_agent, trap_number=number, windows=own)
