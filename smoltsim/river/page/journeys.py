"""The way down the river: all fish by river km and date, and the lives of a few."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from fielddata.words import rounded
from ibm import STEPS_PER_DAY
from networks.network import Floats, Indexes
from smoltsim.core.figures import COLOURS, GREY, new_figure, wrapped
from smoltsim.core.page import Block, Bullets, Plot, Section
from smoltsim.river.page.layers import BASS, FISH, LOSS, scale_ticks
from smoltsim.river.page.outcomes import COUNTS, folded, legend
from smoltsim.river.page.view import View
from smoltsim.river.quantities import FATES
from smoltsim.river.record import typical_lives

MOST_ROWS = 4
FIELDS = {
    "km_salmon": ("Salmon", "fish per km", FISH),
    "km_active_bass": ("Active bass", "bass per km", BASS),
    "km_eaten": ("Salmon eaten", "fish per km a day", LOSS),
}
# For each fate: what its story ends with, its word in a legend, and its marker.
ENDINGS = {
    "outmigrated": ("left on {date}, {days} days old", "leaves", "v"),
    "eaten": ("was eaten on {date} in {place}", "eaten", "X"),
    "still_rearing": ("was still in {place} at the end of the run", "stays", "o"),
    "died": ("died on {date} in {place}", "dies", "s"),
}


@dataclass(frozen=True, eq=False)
class Life:
    """One agent at each step from its emergence."""

    fate: str
    track: int
    day: Floats
    reach: Indexes
    position_km: Floats
    mass_g: Floats


def sections(view: View) -> list[Section]:
    blocks: list[Block] = []
    shown = (view.losing or list(range(len(view.names))))[:MOST_ROWS]
    if any(view.mean_year(index, view["km_salmon"][index]).any() for index in shown):
        caption = (
            f"By date and by distance from the outlet{folded(view)}. "
            "All streams at one distance are added up."
        )
        if view.losing:
            caption += " Salmon are eaten where they meet bass in water warm enough for bass to feed."
        blocks.append(Plot("km_by_date", partial(_km_by_date, view, shown), caption))
    scenario = view.losing[0] if view.losing else 0
    if told := _chosen(view, scenario):
        caption = f"A few simulated fish of {view.names[scenario]}, one for each fate."
        if view.rules == "standard":
            caption = (
                f"For each life history in {view.names[scenario]}, the path of an outmigrant of median age. "
                "It is one of a group, which shrinks as its fish die."
            )
        blocks.append(Plot("life_stories", partial(_stories, view, told), caption))
        blocks.append(Bullets([_story(view, scenario, life, number) for number, life in enumerate(told, 1)]))
    return [Section("The way down the river", blocks)] if blocks else []


def km_edges(view: View) -> Floats:
    """The bands are of one length and start at the outlet; `km` holds their middles."""
    return 2 * view["km"][0] * np.arange(len(view["km"]) + 1)


def _km_by_date(view: View, shown: list[int]) -> Figure:
    edges = km_edges(view)
    fields = {
        name: np.array([view.mean_year(index, view[name][index]) for index in shown]) / np.diff(edges)
        for name in (FIELDS if view.losing else ["km_salmon"])
    }
    if view.losing:
        fields["km_active_bass"] *= view.broods / view.years  # bass are there in every year
    seen = fields["km_salmon"] > 1e-3 * fields["km_salmon"].max()
    days, bins = (np.flatnonzero(seen.any(axis=axis)) for axis in ((0, 2), (0, 1)))
    # With no losses there is one field, and the scenarios go side by side.
    grid = (len(shown), len(fields)) if view.losing else (1, len(shown))
    figure = new_figure(8, 1.2 + 1.9 * grid[0], view.label)
    panels = figure.subplots(*grid, sharex=True, sharey=True, squeeze=False)
    for axes in panels[:, 0]:
        axes.set_ylabel("km above the outlet")
    for column, (name, values) in zip(panels.reshape(len(shown), -1).T, fields.items(), strict=True):
        title, unit, colours = FIELDS[name]
        high = float(values.max()) or 1.0
        for axes, index, field in zip(column, shown, values, strict=True):
            image = axes.imshow(
                np.where(field > 1e-4 * high, field, np.nan).T,
                colours,
                PowerNorm(0.5, 0, high),
                aspect="auto",
                origin="lower",
                interpolation="nearest",
                extent=(0, 365, edges[0], edges[-1]),
            )
            axes.set_title(wrapped(f"{title}: {view.names[index]}", 96 // grid[1]), fontsize=9, y=1)
        bar: dict[str, Any] = {"location": "bottom", "aspect": 18, "shrink": 0.9 if view.losing else 0.35}
        ticks = scale_ticks(0, high, 0.5, gap=0.3)
        figure.colorbar(image, ax=list(column), ticks=ticks, format=COUNTS, label=unit, pad=0.02, **bar)
    view.month_axis(panels[0, 0], max(days[0] - 10, 0), min(days[-1] + 10, 365))
    panels[0, 0].set_ylim(0, 1.03 * edges[bins[-1] + 1])
    return figure


def lives(view: View, scenario: int) -> list[Life]:
    reach, position_km, mass_g = (
        view[f"track_{name}"][scenario].T for name in ("reach", "position_km", "mass_g")
    )
    found = []
    for track, fate in enumerate(view["track_fate"][scenario]):
        if len(steps := np.flatnonzero(np.isfinite(reach[track]))):
            way = reach[track, steps].astype(np.intp), position_km[track, steps], mass_g[track, steps]
            found.append(Life(FATES[int(fate)], track, steps / STEPS_PER_DAY, *way))
    return found


def _chosen(view: View, scenario: int) -> list[Life]:
    """The typical migrants or, where an agent lives or dies whole, the middle length of life of each fate."""
    every = lives(view, scenario)
    if view.rules == "standard":
        tracks, lived = [life.track for life in every], np.array([len(life.day) for life in every])
        fate, window, fish = (view[f"track_{name}"][scenario, tracks] for name in ("fate", "window", "fish"))
        return [every[index] for index in typical_lives(fate, window, lived, fish)]
    alike = (
        sorted((life for life in every if life.fate == fate), key=lambda life: len(life.day))
        for fate in ENDINGS
    )
    return [own[len(own) // 2] for own in alike if own]


def _story(view: View, scenario: int, life: Life, number: int) -> str:
    def place(step: int) -> str:
        reach = life.reach[step]
        return f"{view.streams.name(reach)}, km {view.streams.km[reach] + life.position_km[step]:.1f}"

    # A fish leaves in the step after the last one on its track.
    first, last = np.floor([life.day[0], life.day[-1] + (life.fate == "outmigrated") / STEPS_PER_DAY])
    ending = ENDINGS[life.fate][0].format(
        date=view.date(scenario, last), place=place(-1), days=int(last - first)
    )
    text = (
        f"Fish {number} emerged on {view.date(scenario, first)} in {place(0)}. It grew to "
        f"{rounded(life.mass_g[-1], 2)} g, and {ending}."
    )
    if view.rules != "standard" or life.fate != "outmigrated":
        return text
    emerged, left, eaten = (
        view[f"track_{name}"][scenario, life.track] for name in ("emerged", "fish", "eaten")
    )
    taken = f", and bass ate {eaten:,.0f}" if scenario in view.with_bass else ""
    return f"{text} Of the {emerged:,.0f} in its group, {left:,.0f} got that far{taken}."


def _stories(view: View, told: list[Life]) -> Figure:
    figure = new_figure(8, 2.9, view.label)
    way, growth = figure.subplots(1, 2, sharex=True)
    exit_km = (view["distance_km"] + view["length_km"])[view.exit_reach]
    days = [life.day - life.day[0] // 365.25 * 365.25 for life in told]  # broods share one axis
    for number, (life, day) in enumerate(zip(told, days, strict=True), 1):
        _, word, marker = ENDINGS[life.fate]
        style = {"color": COLOURS[-number - 3], "marker": marker, "markevery": [-1], "linewidth": 1.2}
        growth.plot(day, life.mass_g, **style)
        km = view["distance_km"][life.reach] + life.position_km
        if life.fate == "outmigrated":  # its last move, out of the river, is not on its track
            day, km = np.append(day, day[-1] + 1 / STEPS_PER_DAY), np.append(km, min(km[-1], exit_km))
        way.plot(day, km, label=f"Fish {number}: {word}", **style)
    legend(figure, way.lines)
    way.axhline(exit_km, color=GREY, linewidth=0.8, linestyle=":")
    way.annotate("exit", (0.01, exit_km), xycoords=way.get_yaxis_transform(), va="bottom", color="#55616b")
    way.set(title="Distance above the outlet (km)", ylim=(0, None))
    growth.set(title="Mass (g)", ylim=(0, None))
    view.month_axis(way, min(day[0] for day in days) - 10, max(day[-1] for day in days) + 10)
    return figure
