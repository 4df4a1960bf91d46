"""The reports of a network, of temperature readings, of an air-to-water fit and of a temperature map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from fielddata.account import Account
from fielddata.remarks import Remarks
from fielddata.words import MONTHS, listing, rounded
from networks.network import Network, Repair
from networks.places import Places
from smoltsim.core.figures import COLOURS, GREY, new_figure
from smoltsim.core.maps import WATER, draw_network, map_figure
from smoltsim.core.page import Bullets, Page, Plot, Section, Table
from thermal import suspects
from thermal.readings import Site
from thermal.site_map import Regression

Text = tuple[list[str], list[list[str]]]  # a table's header and rows
_MOST_ROWS = 500
_MARKS = {
    "gap": ("o", COLOURS[3]),
    "mid-line": ("s", COLOURS[1]),
    "direction": ("v", COLOURS[4]),
    "side channel": ("D", COLOURS[2]),
    "duplicate": ("P", COLOURS[6]),
    "left out": ("X", COLOURS[7]),
}
_OTHER_MARK = ("h", COLOURS[0])
_CLOSE_UP_M = 30.0


def network_page(network: Network, rows: Sequence[tuple[str, str]]) -> Page:
    repairs, length_km = list(enumerate(network.repairs, 1)), network.length_km.sum()
    lead = f"{len(network):,} reaches, {length_km:,.1f} km in all. Outlets: {len(network.outlets):,}."
    caption = "Lines widen with stream order. Check that the mouth is where the river leaves the map."
    overview = Plot("network", partial(_overview, network), caption)
    river = Section("The river", [overview, Table(("", ""), rows)])
    sections = [river, Section("What was chosen or assumed", [Bullets(network.notes)])]
    if repairs:
        joins = [(number, each) for number, each in repairs if each.kind in ("gap", "mid-line")]
        joins = sorted(joins, key=lambda join: -join[1].gap_m)[:8]
        caption = "The widest joins, numbered as in the table. Each reach has a colour of its own."
        plots = [Plot("joins", partial(_close_ups, network, joins), caption)] if joins else []
        listed = [(n, each.kind, each.message, network.place_of(each)) for n, each in repairs[:_MOST_ROWS]]
        caption = f"Your file is unchanged. These are {len(listed):,} of the {len(repairs):,} in repairs.csv."
        table = Table(("", "Kind", "Repair", "Place (x,y)"), listed, caption, folded=len(listed) > 30)
        sections.append(Section("Repairs", [*plots, table]))
    name = network.source.name if network.source else "The stream network"
    return Page(name, [f"{lead} Repairs: {len(repairs):,}."], sections, network.warnings)


def _overview(network: Network) -> Figure:
    figure = map_figure(network)
    axes = figure.subplots()
    outlet = network.main_outlet
    elsewhere = network.basin != outlet
    river = draw_network(axes, network, colours=to_rgba_array([WATER, GREY])[elsewhere.astype(int)])
    river.mark(outlet, 0, marker="*", s=170, c="black", edgecolors="white", zorder=7, label="mouth")
    if elsewhere.any():
        axes.plot([], [], color=GREY, label="other basins")
        mouths = network.outlets[network.outlets != outlet]
        river.mark(mouths, 0, marker="*", s=70, c=GREY, zorder=7, label="their mouths")
    placed = [repair for repair in network.repairs if repair.x is not None]
    for kind in dict.fromkeys(repair.kind for repair in placed):
        x, y = np.array([(repair.x, repair.y) for repair in placed if repair.kind == kind]).T
        marker, colour = _MARKS.get(kind, _OTHER_MARK)
        size, label = 26 if len(placed) < 200 else 6, f"{kind} ({len(x):,})"
        axes.scatter(x, y, size, colour, marker=marker, edgecolors="none", zorder=6, label=label)
    figure.legend(loc="outside upper left", ncols=4)
    return figure


def _close_ups(network: Network, joins: Sequence[tuple[int, Repair]]) -> Figure:
    rows = (len(joins) + 3) // 4
    figure = new_figure(8, 2.6 * rows)
    for panel, (number, repair) in enumerate(joins, 1):
        axes = figure.add_subplot(rows, 4, panel)
        centre = network.ground.xy_m(np.array([[repair.x, repair.y]]))[0]
        half_m = max(_CLOSE_UP_M, 4 * repair.gap_m)
        for line in network.lines_m[shapely.dwithin(network.lines_m, shapely.Point(centre), 1.5 * half_m)]:
            axes.plot(*(shapely.get_coordinates(line) - centre).T, linewidth=1.8)
        axes.scatter(0, 0, 90, "none", edgecolors="black", zorder=5)
        axes.set(xlim=(-half_m, half_m), ylim=(-half_m, half_m), xticks=[], yticks=[], aspect=1)
        axes.set(title=f"{number}. {repair.kind}, {repair.gap_m:.1f} m", xlabel=f"{2 * half_m:,.0f} m across")
        axes.spines[:].set(visible=True, color=GREY)
    return figure


MOST_PLOTS = 20
_OVERRULE = (
    "The flags are a first pass: look at each record. To overrule them, edit the smoltsim_flag column of "
    "readings.csv (empty means good), save it elsewhere, and use that file in place of the original."
)
_FLAG_MARKS = {
    suspects.OUT_OF_WATER: (COLOURS[3], "."),
    suspects.SPIKE: (COLOURS[6], "x"),
    suspects.FLAT_LINE: (COLOURS[1], "."),
    suspects.OUT_OF_RANGE: (COLOURS[4], "+"),
}


def readings_page(
    records: Sequence[Site], summary: pd.DataFrame, sites: Text, medium: str, remarks: Remarks
) -> Page:
    span = f"from {summary['first'].min():%Y-%m-%d} to {summary['last'].max():%Y-%m-%d}"
    lead = f"{summary['readings'].sum():,} readings of {medium} temperature, {span}. Sites: {len(summary):,}."
    lead += f" Suspect, and left out of any use: {summary['flagged'].sum():,}."
    blocks: list[str | Plot] = [_OVERRULE]
    if is_long := len(summary) > MOST_PLOTS:
        blocks.append(f"The {MOST_PLOTS} sites with the most suspect readings are drawn.")
    for row in summary.nlargest(MOST_PLOTS, "flagged").sort_index().itertuples():
        draw = partial(_site_record, records[row.Index], medium)
        caption = f"{row.site}: {row.flagged:,} of {row.readings:,} readings are suspect."
        blocks.append(Plot(f"site-{row.Index + 1}", draw, caption))
    how = Section("How it was read", [account_table(remarks.accounts), Bullets(remarks.notes)])
    sections = [Section("Sites", [Table(*sites, folded=is_long)]), Section("Records", blocks), how]
    title = f"Temperature in {listing((path.name for path in remarks.files), 3)}"
    return Page(title, [lead], sections, remarks.warnings[:MOST_PLOTS])


def account_table(accounts: Sequence[Account]) -> Table:
    rows = []
    for account in accounts:
        rows.append([Path(account.file).name, "rows used", f"{account.rows_used:,} of {account.rows:,}"])
        rows += [["", *part] for part in account.parts()]
    return Table(("File", "What", "Which"), rows, folded=len(accounts) > MOST_PLOTS)


def _site_record(site: Site, medium: str) -> Figure:
    figure = new_figure(height_in=2.6)
    axes = figure.subplots()
    times, values = site.written, site.temperature_c
    good = np.where(site.good, values, np.nan)
    steps = np.diff(times) / np.timedelta64(1, "D")
    usual_days = np.median(steps) if len(steps) else np.inf
    if usual_days > 1 or len(times) < 50:
        axes.plot(times, good, ".", color=COLOURS[0], markersize=3, label="used")
    else:
        gaps = np.flatnonzero(steps > max(3 * usual_days, 0.25)) + 1
        line = np.insert(times, gaps, times[gaps]), np.insert(good, gaps, np.nan)
        axes.plot(*line, ".-", color=COLOURS[0], linewidth=0.7, markersize=1, label="used")  # lone ones too
    for reason, at in sorted(site.suspect.items()):
        colour, marker = _FLAG_MARKS.get(reason, (COLOURS[2], "."))
        axes.plot(times[at], values[at], marker, color=colour, markersize=4, label=reason)
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set(title=site.name, ylabel=f"{medium.capitalize()} temperature (°C)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)
    return figure


_WITHOUT_FLOW = (
    "Without flow the error is {:.2f} °C, and one degree of air moves the water by {:.2f} °C. With flow, the "
    "response is that at unchanged flow; without, it includes the low flows that come with warm weather."
)
_METHOD = (
    "Daily mean water temperature is a sum of air temperature smoothed over a short and a long lag, a yearly "
    "wave (where all seasons were recorded) and, if given, the log of flow, whose effect varies with air "
    "temperature and season. The sum bends towards 0 °C in the cold. Each held-out part was predicted by a "
    "model fitted afresh to the rest."
)


def fit_page(
    lead: list[str],
    days: pd.DataFrame,
    scores: Text,
    coefficients: pd.DataFrame,
    without_flow: tuple[float, float] | None,
    remarks: Remarks,
) -> Page:
    caption = "Held-out predictions against measurements, and their bias by month."
    errors: list[str | Plot | Table] = [Table(*scores, "A positive bias is a model that is too warm.")]
    errors.append(Plot("held_out", partial(_misses, days.dropna(subset="held_out_c")), caption))
    if without_flow:
        errors.append(_WITHOUT_FLOW.format(*without_flow))
    caption = f"The record, and the {(days['origin'] == 'filled').sum():,} days that the model fills."
    terms = [[row.term, rounded(row.estimate)] for row in coefficients.itertuples()]
    table = Table(["Term", "Estimate"], terms, "Coefficients", folded=True)
    sections = [
        Section("The record", [Plot("record", partial(_record, days), caption)]),
        Section("Error on days that the fit did not see", errors),
        Section("Method", [_METHOD, table, Bullets(remarks.notes)]),
    ]
    return Page("Water temperature from air temperature", lead, sections, remarks.warnings)


def _record(days: pd.DataFrame) -> Figure:
    figure = new_figure(label="Only the black line is measured; the others are modelled.")
    axes, filled = figure.subplots(), days["origin"] == "filled"
    beside = filled | filled.shift(1, fill_value=False) | filled.shift(-1, fill_value=False)
    axes.plot(days["measured_c"], color="black", linewidth=0.9, label="measured")
    axes.plot(days["held_out_c"], color=COLOURS[0], linewidth=0.7, label="predicted when held out")
    if filled.any():
        axes.plot(days["water_c"].where(beside), color=COLOURS[2], linewidth=1.1, label="filled")
    if "warmed_c" in days:
        axes.plot(days["warmed_c"], color=COLOURS[3], linewidth=0.6, label="with the air changed", zorder=1)
    axes.set_ylabel("Daily mean water temperature (°C)")
    figure.legend(loc="outside upper left", ncols=4)
    return figure


def _misses(days: pd.DataFrame) -> Figure:
    figure = new_figure()
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    left.scatter(days["measured_c"], days["held_out_c"], s=5, alpha=0.4, linewidths=0)
    left.axline((days["measured_c"].mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
    left.set(xlabel="Measured (°C)", ylabel="Predicted when held out (°C)")
    by_month = (days["held_out_c"] - days["measured_c"]).groupby(days.index.month)
    low, mean, high = by_month.quantile(0.05), by_month.mean(), by_month.quantile(0.95)
    right.axhline(0, color=GREY, linewidth=0.8)
    right.vlines(mean.index, low, high, linewidth=1.5, label="90 % of days")
    right.plot(mean, "o", label="mean")
    right.set_xticks(np.arange(1, 13), MONTHS)
    right.set_ylabel("Predicted less measured (°C)")
    right.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return figure


_LEFT_OUT = (
    "Each logger was predicted from the others. The covariance was fitted once, to all of them, so these "
    "errors and the standard errors are a little too small. A reach far from any logger has a larger "
    "error: see its standard error on the map."
)


def map_page(
    reaches: pd.DataFrame, subject: str, method: str, parts: list[Section], remarks: Remarks
) -> Page:
    low_c, high_c = reaches["modelled_mean_c"].agg(["min", "max"])
    lead = [f"Across the reaches, {subject} runs from {low_c:.1f} to {high_c:.1f} °C.", method]
    assumed = [Section("What was assumed", [Bullets(remarks.notes)])] if remarks.notes else []
    return Page("Water temperature along the river", lead, parts + assumed, remarks.warnings)


def map_section(network: Network, reaches: pd.DataFrame, loggers: Places, subject: str) -> Section:
    caption = "Modelled temperature, with the loggers as dots."
    if reaches["standard_error_c"].notna().any():
        caption += " The standard error is of one value at one place; pale reaches have none of their own."
    return Section("Map", [Plot("map", partial(_maps, network, reaches, loggers, subject), caption)])


def left_out_section(
    sites: pd.DataFrame, rmse_c: float, coverage: float, misses_c: pd.DataFrame | None
) -> Section:
    """`misses_c` has steps × loggers, if their series were mapped."""
    text = f"The error is {rmse_c:.2f} °C (RMSE)."
    if math.isfinite(coverage):
        text += f" {100 * coverage:.0f} % of the values lay within their 95 % interval. {_LEFT_OUT}"
    in_degrees = (f"{name} (°C)" for name in ("Measured", "Predicted", "RMSE", "Standard error"))
    rows = [
        [site, reach, f"{count:,}", *("–" if math.isnan(value) else f"{value:.2f}" for value in values_c)]
        for site, reach, count, *values_c in sites.itertuples(index=False)
    ]
    table = Table(["Site", "Reach", "Values", *in_degrees], rows, "Each logger", folded=True)
    draw = partial(_left_out, sites.dropna(subset="left_out_mean_c"), misses_c)
    plot = Plot("left_out", draw, "Each logger against its prediction from the others.")
    return Section("Leaving each logger out", [text, plot, table])


def model_section(coefficients: pd.DataFrame, fit: Regression, is_fitted: bool, by_step: bool) -> Section:
    terms = [[term, rounded(value, 4), rounded(error)] for term, value, error in coefficients.to_numpy()]
    shape, caption = fit.covariance, "°C per unit of each covariate."
    if by_step:
        caption += " Each step has its own; these are for the mean of the steps with most loggers."
    parts = [
        ("Tail-up (exponential): shared with the water upstream", shape.tail_up, shape.tail_up_km),
        ("Tail-down (spherical): shared along the network", shape.tail_down, shape.tail_down_km),
        ("Euclidean (Gaussian): shared across land", shape.euclidean, shape.euclidean_km),
        ("Nugget: a site's own", shape.nugget, math.nan),
    ]
    rows = [[name, f"{sill:.3f}", rounded(km if sill >= 0.0005 else math.nan)] for name, sill, km in parts]
    how = "Shares and ranges were fitted by REML" if is_fitted else "Only the total was fitted"
    how += f"; the restricted log-likelihood is {rounded(fit.log_likelihood, 4)}."
    how += " Other splits often fit about as well, so do not interpret any one part."
    covariance = Table(["Part of the covariance", "Variance (°C²)", "Range (km)"], rows, how)
    return Section("The model", [Table(["Term", "Estimate", "Standard error"], terms, caption), covariance])


def _maps(network: Network, reaches: pd.DataFrame, loggers: Places, subject: str) -> Figure:
    means_c, error_c = reaches[["modelled_mean_c", "standard_error_c"]].to_numpy().T
    panels = [(means_c, "plasma", (np.nanmin(means_c) - 0.05, np.nanmax(means_c) + 0.05), "Temperature (°C)")]
    if np.isfinite(error_c).any():
        panels.append((error_c, "viridis", (0, np.nanmax(error_c)), "Standard error (°C)"))
    figure = map_figure(network, panels=len(panels), label=f"Modelled: {subject}")
    figure.set_figheight(figure.get_figheight() + 0.6)
    for number, (values, scale, span, label) in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), number)
        colours = ListedColormap(colormaps[scale](np.linspace(0, 0.85, 128)))  # yellow lines vanish on white
        drawn = draw_network(axes, network, values=values, cmap=colours, norm=Normalize(*span))
        drawn.mark(loggers.reach, loggers.ratio, s=10, facecolor="white", edgecolor="black")
        figure.colorbar(drawn.collection, ax=axes, label=label, location="bottom", shrink=0.7, aspect=30)
    return figure


def _left_out(sites: pd.DataFrame, misses_c: pd.DataFrame | None) -> Figure:
    figure, measured_c = new_figure(height_in=3.6), sites["measured_mean_c"]
    panels = figure.subplots(1, 1 if misses_c is None else 2, squeeze=False)[0]
    has_bars = misses_c is None and sites["standard_error_c"].notna().any()
    bars_c, interval = (1.96 * sites["standard_error_c"], ", with 95 % interval") if has_bars else (None, "")
    panels[0].errorbar(measured_c, sites["left_out_mean_c"], bars_c, fmt="o", markersize=4, elinewidth=0.6)
    panels[0].axline((measured_c.mean(),) * 2, slope=1, color=GREY, linewidth=0.8)
    panels[0].set(xlabel="Measured mean (°C)", ylabel=f"Predicted (°C){interval}")
    if misses_c is None:
        panels[0].set_box_aspect(0.8)
    else:
        panels[1].plot((misses_c**2).mean(axis=1).resample("7D").mean() ** 0.5, color=COLOURS[0], marker=".")
        panels[1].set(ylabel="RMSE over all loggers, by week (°C)", ylim=(0, None))
        panels[1].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    return figure
