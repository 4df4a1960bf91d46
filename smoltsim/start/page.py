"""The page that shows what was understood of a study."""

from __future__ import annotations

from functools import partial
from itertools import starmap

import numpy as np
from matplotlib.figure import Figure

from fielddata.remarks import Remarks
from fielddata.words import rounded
from ibm import with_predators_counted
from smoltsim.core.figures import COLOURS, GREY, PALE
from smoltsim.core.maps import RiverMap, draw_network, map_figure
from smoltsim.core.page import Block, Bullets, Page, Plot, Section, Table
from smoltsim.field.page import account_table
from smoltsim.river.page.outcomes import folded, timing_figure
from smoltsim.river.page.regimes import regime_table, water_figure
from smoltsim.river.page.view import View
from smoltsim.river.tables import brood_notes
from smoltsim.study.load import Study
from smoltsim.study.scenario import Stock
from thermal.regime import Origin

PILOT_HEADER = ("scenario", "viable eggs", "emergence", "outmigrants", "median exit", "mass (g)", "eaten")
_RANGE_COLOURS = {"salmon": COLOURS[0], "bass": COLOURS[3]}
_CLOSED = "#E8D9BC"


def check_page(study: Study, view: View, remarks: Remarks) -> Page:
    count = len(remarks.warnings)
    verdict = f"Look at the {count} warnings below" if count > 1 else "Look at the warning below"
    lead = [
        f"The study can be run. {verdict if count else 'Nothing odd was found; look at the pictures'} first.",
        "This page shows how smoltsim read it. Its numbers are from one pilot run.",
    ]
    maps = "Check that the ranges, the starting places and the exit are where you expect them."
    water = "Daily means in the salmon's range. A band runs from its coldest reach to its warmest."
    if "year_repeated" in remarks:
        water += " The record's last year is repeated, until the last fish have left."
    run = f"One run of each scenario{folded(view)}."
    sections: dict[str, list[Block]] = {
        "The river": [
            Plot("river", partial(_maps, study, "Synthetic data" * view.is_synthetic), maps),
            Table(("", ""), river_rows(study)),
        ],
        "The water": [Plot("water", partial(_water, study, view), water), regime_table(view)],
        "The pilot run": [
            Plot("pilot", partial(timing_figure, view), run),
            Table(PILOT_HEADER, pilot_rows(view), " ".join(brood_notes(view.dataset))),
        ],
        "What was read": [account_table(remarks.accounts)],
        "What was assumed": [Bullets([*study.settings.user_notes(), *study.notes])],
    }
    return Page(f"Check of {study.name}", lead, list(starmap(Section, sections.items())), remarks.warnings)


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
            sites = f"{rounded(next(c.fish for c in cohorts if c.species == 1), 2)} in {with_them.name}"
        whole, above = (rounded(length_km[each].sum()) for each in (stock.marked, stock.marked & ~river.exit))
        text = f"{sites}, in a range of {whole} km" + f", of which {above} are above the exit" * (
            above != whole
        )
        rows.append((stock.role.capitalize(), text))
    return rows


def pilot_rows(view: View) -> list[tuple[str, ...]]:
    """Means over the broods, as after a run. The dates are of the survivors, and of the subyearlings."""
    rows: list[tuple[str, ...]] = []
    for index, name in enumerate(view.names):
        eggs, left, left_g, eaten = (
            np.nansum(view[each][index]) / view.broods
            for each in ("eggs", "leaving", "leaving_biomass_g", "eaten")
        )
        emerging, leaving = (
            view.mean_date(index, view.mean(each)[index, 0])
            for each in ("emergence_median", "outmigration_median")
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


def _water(study: Study, view: View) -> Figure:
    figure, filled = water_figure(view), np.zeros(len(view["day"]), dtype=bool)
    for regime in (study.regimes[name] for name in set(view["regime"])):
        own = regime.river_mean(regime.origin == Origin.FILLED)[::2][: len(filled)] >= 0.5
        filled[: len(own)] |= own
    if filled.any():
        axes = figure.axes[0]
        axes.fill_between(
            view["day"], 0, 1, filled, fc=GREY, alpha=0.25, transform=axes.get_xaxis_transform()
        )
        axes.set_title("Grey days were not measured, and are filled in")
    return figure
