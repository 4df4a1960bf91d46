"""The water temperatures that the scenarios ran in."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fielddata.words import per_cent
from smoltsim.core.figures import new_figure
from smoltsim.core.page import Plot, Section, Table
from smoltsim.river.page.outcomes import legend
from smoltsim.river.page.view import View

ORIGINS = ("measured", "modelled", "filled")


def _plainest(view: View, regime: str) -> int:
    """The first of a regime's scenarios that takes no action, if any: shade is no part of the regime."""
    users = np.flatnonzero(view["regime"] == regime).tolist()
    return int(min(users, key=lambda index: bool(view.table(index).get("actions"))))


def sections(view: View) -> list[Section]:
    caption = (
        "Daily water temperature in the salmon's range. Lines are means over its length, "
        "and bands run from its coldest reach to its warmest."
    )
    return [
        Section("The water", [Plot("temperature", partial(water_figure, view), caption), regime_table(view)])
    ]


def regime_table(view: View) -> Table:
    rows = []
    for name in dict.fromkeys(view["regime"]):
        users, regime = "; ".join(np.array(view.names)[view["regime"] == name]), view.setup.regimes[name]
        mean_c = np.nanmean(view["mean_temperature_c"][_plainest(view, name)])
        shares = [f"{per_cent(100 * regime['incubation'].get(origin, 0))} %" for origin in ORIGINS]
        rows.append((name, users, regime["method"], f"{mean_c:.1f} °C", *shares))
    caption = (
        "Degree-days in the gravel set the date of emergence. The last three columns say how many of them "
        "were measured by a logger in the redd's own reach, modelled (from other reaches, or shifted), or "
        "filled into a gap in the record."
    )
    return Table(("Regime", "Scenarios", "Method", "Mean", *map(str.capitalize, ORIGINS)), rows, caption)


def water_figure(view: View) -> Figure:
    figure = new_figure(8, 2.8, view.label)
    axes = figure.subplots()
    firsts = [_plainest(view, name) for name in dict.fromkeys(view["regime"])]
    days = view["day"]
    for index in firsts:
        style: dict[str, Any] = view.line(index) | {"label": str(view["regime"][index])}
        axes.plot(days, view["mean_temperature_c"][index], linewidth=1.2, **style)
        band = (view[f"{end}_temperature_c"][index] for end in ("lowest", "highest"))
        if len(firsts) <= 3 or index == firsts[0]:
            axes.fill_between(days, *band, color=style["color"], alpha=0.15, linewidth=0)
    axes.set_ylabel("water temperature (°C)")
    if view.years <= 2:
        view.month_axis(axes, 0, 365 * view.years)
    else:
        years = np.arange(0, view.years + 1, 1 + view.years // 12)
        dated = len(set(view["first_date"])) == 1
        axes.set_xticks(years * 365.25, years + view.first_date.year * dated)
        axes.set(xlabel=f"{view.date(0, 0)} of the year{'' if dated else ' of the run'}", xlim=(0, len(days)))
    legend(figure, axes.lines)
    return figure
