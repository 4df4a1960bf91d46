"""The page that shows what was understood of a study."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from fielddata.remarks import Remarks
from fielddata.words import MONTHS, rounded, season_date
from ibm import with_predators_counted
from smoltsim.core.figures import COLOURS, GREY, PALE, new_figure
from smoltsim.core.maps import RiverMap, draw_network, map_figure
from smoltsim.core.page import Bullets, Page, Plot, Section, Table
from smoltsim.field.page import account_table
from smoltsim.river.tables import brood_notes, weighted_median
from smoltsim.study.load import Study
from smoltsim.study.scenario import Stock
from thermal.regime import Origin

PILOT_HEADER = (
    "scenario",
    "viable eggs",
    "median emergence",
    "outmigrants",
    "median exit",
    "mass (g)",
    "eaten",
)
_RANGE_COLOURS = {"salmon": COLOURS[0], "bass": COLOURS[3]}
_CLOSED = "#E8D9BC"


def check_page(study: Study, pilot: xr.Dataset, remarks: Remarks) -> Page:
    count = len(remarks.warnings)
    verdict = f"Look at the {count} warnings below" if count > 1 else "Look at the warning below"
    lead = [
        f"The study can be run. {verdict if count else 'Nothing odd was found; look at the pictures'} first.",
        "This page shows how smoltsim read it. Its numbers are from one pilot run.",
    ]
    synthetic = "synthetic" in " ".join([study.name, *study.settings.user_notes()]).lower()
    label = "Synthetic data" if synthetic else ""
    maps = "Check that the ranges, the starting places and the exit are where you expect them."
    water = "Daily means in the salmon's range; a band runs from its coldest reach to its warmest."
    if "year_repeated" in remarks:
        water += " The record's last year is repeated, until the last fish have left."
    run = "Salmon in the river, and those that have left, in one run of each scenario; dashed with predators."
    methods = [f"{name}: {regime.method}" for name, regime in study.regimes.items()]
    sections = [
        Section(
            "The river",
            [Plot("river", partial(_maps, study, label), maps), Table(("", ""), river_rows(study))],
        ),
        Section("The water", [Plot("water", partial(_water, study, pilot, label), water), Bullets(methods)]),
        Section(
            "The pilot run",
            [
                Plot("pilot", partial(_pilot, pilot, bool(study.draws), label), run),
                Table(PILOT_HEADER, pilot_rows(pilot)),
                *brood_notes(pilot),
            ],
        ),
        Section("What was read", [account_table(remarks.accounts)]),
        Section("What was assumed", [Bullets([*study.settings.user_notes(), *study.notes])]),
    ]
    return Page(f"Check of {study.name}", lead, sections, remarks.warnings)


def river_rows(study: Study) -> list[tuple[str, str]]:
    river, length_km = study.river, study.river.network.length_km
    rows = [
        ("Basin", f"{len(length_km):,} reaches, {rounded(length_km.sum())} km"),
        ("Open to fish", f"{rounded(length_km[river.accessible].sum())} km"),
        ("Exit", f"reach {river.network.ids[river.exit_reach]}"),
    ]
    for stock in _stocks(study):
        sites = "spread evenly" if stock.sites is None else f"at {len(stock.sites.reach):,} sites"
        if stock.role == "bass" and stock.rules == "standard":
            with_them = next(each for each in study.scenarios.values() if stock in each.stocks)
            cohorts = with_predators_counted(with_them.model())[0].cohorts
            sites = (
                f"{rounded(next(each.fish for each in cohorts if each.species == 1), 2)} in {with_them.name}"
            )
        rows.append(
            (
                stock.role.capitalize(),
                f"{sites}, in a range of {rounded(length_km[stock.marked].sum())} km",
            )
        )
    return rows


def pilot_rows(pilot: xr.Dataset) -> list[tuple[str, ...]]:
    """Counts are means by brood, as after a run; dates are of the first year."""
    rows: list[tuple[str, ...]] = []
    for name in pilot["scenario"].values:
        run = pilot.sel(scenario=name)
        eggs, left, left_g, eaten = (
            float(run[each].sum()) / run.sizes["brood"]
            for each in ("eggs", "leaving", "leaving_biomass_g", "eaten")
        )
        days = None if run.sizes["brood"] == 1 else 365
        emerging, leaving = (
            season_date(
                str(run["first_date"].values),
                weighted_median(run["day"].values[:days], run[each].values[:days]),
            )
            for each in ("emerging", "leaving")
        )
        mass_g = rounded(left_g / left if left else np.nan, 2)
        rows.append((name, rounded(eggs), emerging, rounded(left), leaving, mass_g, rounded(eaten)))
    return rows


def _stocks(study: Study) -> list[Stock]:
    """Each species, as the first scenario with it has it."""
    first: dict[str, Stock] = {}
    for scenario in study.scenarios.values():
        for stock in scenario.stocks:
            first.setdefault(stock.role, stock)
    return list(first.values())


def _maps(study: Study, label: str) -> Figure:
    river, stocks = study.river, _stocks(study)
    network, used = river.network, river.exit | np.logical_or.reduce([stock.marked for stock in stocks])
    for stock in stocks:
        used[[] if stock.sites is None else stock.sites.reach] = True
    # In a large basin the fish would be a speck: show it whole once, and then their part.
    is_speck = network.length_km[used].sum() < network.length_km.sum() / 20
    figure = map_figure(network, panels=len(stocks) + is_speck, label=label)
    panels = list(figure.subplots(1, len(stocks) + is_speck, squeeze=False)[0])
    colours = np.where(river.accessible, PALE, _CLOSED)
    if is_speck:
        panels[0].set_title("The whole basin")
        draw_network(panels.pop(0), network, colours=colours).highlight(used, COLOURS[0])
    for axes, stock in zip(panels, stocks, strict=True):
        axes.set_title(stock.role.capitalize())
        drawn = draw_network(
            axes, network, colours=colours, outline=river.outline, focus=used if is_speck else None
        )
        _mark(drawn, study, stock)
    entries = {
        name: each for axes in panels for each, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)
    return figure


def _mark(drawn: RiverMap, study: Study, stock: Stock) -> None:
    river = study.river
    drawn.highlight(stock.marked, _RANGE_COLOURS[stock.role], label=f"{stock.role} range")
    if stock.sites is not None:
        style = {"s": 9, "color": COLOURS[1], "linewidths": 0}
        drawn.mark(stock.sites.reach, stock.sites.ratio, label="starting site", **style)
    if river.closed_from.any():
        drawn.mark(np.flatnonzero(river.closed_from), 0.0, marker="X", s=40, color="black", label="barrier")
        drawn.axes.plot([], [], color=_CLOSED, linewidth=2, label="closed to fish")
    measured = np.zeros(len(river.network), dtype=bool)
    for regime in study.regimes.values():
        measured |= regime.has_logger
    if measured.any():
        style = {"marker": "s", "s": 30, "facecolors": "none", "edgecolors": "black"}
        drawn.mark(np.flatnonzero(measured), 0.5, label="reach with a logger", **style)
    drawn.mark(river.exit_reach, 1.0, marker="v", s=70, color=COLOURS[2], edgecolors="black", label="exit")


def _water(study: Study, pilot: xr.Dataset, label: str) -> Figure:
    figure = new_figure(8, 2.8, label)
    axes = figure.subplots()
    firsts = np.sort(np.unique(pilot["regime"].values.astype(str), return_index=True)[1])
    dates, unmeasured = _dates(pilot), np.zeros(pilot.sizes["day"], dtype=bool)
    for index in firsts:
        run = pilot.isel(scenario=index)
        name, colour = str(run["regime"].values), COLOURS[index % len(COLOURS)]
        axes.plot(dates, run["mean_temperature_c"], color=colour, linewidth=1.2, label=name)
        band = run["lowest_temperature_c"], run["highest_temperature_c"]
        axes.fill_between(dates, *band, color=colour, alpha=0.15, linewidth=0)
        regime = study.regimes[name]
        filled = regime.river_mean(regime.origin == Origin.FILLED)[::2] >= 0.5
        unmeasured[: len(filled)] |= filled[: len(unmeasured)]
    if unmeasured.any():
        style: dict[str, Any] = {
            "color": GREY,
            "alpha": 0.25,
            "linewidth": 0,
            "transform": axes.get_xaxis_transform(),
        }
        axes.fill_between(dates, 0, 1, where=unmeasured, label="not measured: filled in", **style)
    axes.set_ylabel("water temperature (°C)")
    return _dated(figure, dates)


def _pilot(pilot: xr.Dataset, is_calibrated: bool, label: str) -> Figure:
    calibrated = "" if is_calibrated else "; not calibrated"
    figure = new_figure(8, 2.8, f"{label + '. ' if label else ''}One simulated run{calibrated}")
    (rearing, left), dates = figure.subplots(1, 2), _dates(pilot)
    for index, name in enumerate(pilot["scenario"].values):
        run, colour = pilot.isel(scenario=index), COLOURS[index % len(COLOURS)]
        # Where bass eat few, their line lies on that of the scenario without them.
        style = {"color": colour, "linewidth": 1.2, "linestyle": "--" if run["bass_days"].any() else "-"}
        rearing.plot(dates, run["rearing"], label=str(name), **style)
        left.plot(dates, np.nancumsum(run["leaving"]), **style)
    for axes, title in ((rearing, "Salmon in the river"), (left, "Salmon that have left")):
        axes.set(title=title, ylim=(0, max(axes.get_ylim()[1], 5)))
        axes.yaxis.set_major_formatter("{x:,.0f}")
    return _dated(figure, dates)


def _dates(pilot: xr.Dataset) -> pd.DatetimeIndex:
    """Those of the first scenario; others may be of other years."""
    return pd.date_range(str(pilot["first_date"].values[0]), periods=pilot.sizes["day"])


def _dated(figure: Figure, dates: pd.DatetimeIndex) -> Figure:
    firsts = dates[dates.day == 1]
    by_month = len(firsts) <= 36
    ticks = firsts if by_month else firsts[firsts.month == 1]
    ticks = ticks[:: math.ceil(len(ticks) * len(figure.axes) / 12)]
    for axes in figure.axes:
        axes.margins(x=0)
        axes.set_xticks(ticks, [MONTHS[tick.month - 1] if by_month else str(tick.year) for tick in ticks])
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=4)
    return figure
