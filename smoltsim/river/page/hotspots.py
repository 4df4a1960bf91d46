"""Where bass eat the salmon, how sure that is, and where the eaten fish came from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fielddata.words import MONTHS, counted, joined, per_cent, rounded
from smoltsim.core.figures import new_figure, wrapped
from smoltsim.core.maps import draw_network, lay_out
from smoltsim.core.page import Block, Cell, Plot, Section, Table
from smoltsim.river.page.layers import Layer
from smoltsim.river.page.outcomes import COUNTS
from smoltsim.river.page.view import LISTED, View
from smoltsim.river.stretches import ENOUGH_REPLICATES, HOLDS, MORE, WARMER_C, Encounters
from smoltsim.river.tables import ratio, weighted_median

MOST_MAPS = 4


def sections(view: View) -> list[Section]:
    if not view.losing:
        return _one_more_bass(view)
    blocks = [*hotspots(view), *_reasons(view), *_appetite(view), *_shift(view), *_origins(view)]
    return [Section("Where bass eat them", blocks), *_one_more_bass(view)]


def hotspot_plot(view: View) -> Plot:
    caption = (
        "The expected loss of salmon to bass, per km. Numbers rank each scenario's stretches by their whole "
        "loss, so a short dark one may come after a long pale one. ▲ is the exit."
    )
    if len(view.losing) > MOST_MAPS:
        caption += f" These are {MOST_MAPS} of the {len(view.losing)} scenarios with losses."
    panels = [(view.layers["eaten"], index) for index in view.losing[:MOST_MAPS]]
    return Plot("hotspots", partial(_maps, view, panels, numbered=True), caption)


def hotspots(view: View) -> list[Block]:
    text = (
        "These are expected losses: the sum of every salmon's chance of being eaten. They are less noisy "
        "than counts, and need not add up to exactly the counts above."
    )
    if stocked := [view.names[index] for index in view.stocked if index in view.losing]:
        text += f" In {joined(stocked)} they also count hatchery fish, which the counts above leave out."
    return [text, hotspot_plot(view), _table(view, view.losing[0])]


def _interval(low: float, high: float) -> str:
    return f"{counted(low)} to {counted(high)}" if high > low else ""


def _table(view: View, scenario: int) -> Table:
    listed = view.stretches_of(scenario).head(LISTED)
    header = ["Rank", "Stretch", "Eaten in a year", "Share of all", "Per km", "Most eaten in"]
    rows = [
        [
            *(row.rank, row.stretch, Cell(counted(row.eaten), _interval(row.eaten_low, row.eaten_high))),
            *(f"{per_cent(100 * row.share)} %", counted(row.eaten_per_km), MONTHS[row.peak_month - 1]),
        ]
        for row in listed.itertuples()
    ]
    caption = (
        "Kilometres count up from each stream's lower end on this map, and may not match published river "
        "kilometres."
    )
    if listed.worst_tenth.notna().any():
        header.append("In worst tenth")
        for row, sure, holds in zip(rows, listed.worst_tenth, listed.holds, strict=True):
            row.append(f"{per_cent(100 * sure)} %{' ★' if holds else ''}")
        what = "stretch" if "eaten_by_draw" in view.dataset else "stretch's worst reach"
        caption += (
            f" Under a loss is its 95 % interval. The last column is the share of replicates in which the "
            f"{what} loses as much per km as the worst tenth of reaches. ★ marks {100 * HOLDS:.0f} % or "
            f"more, in a run of at least {ENOUGH_REPLICATES} replicates. Both cover {view.covers}."
        )
    return Table(header, rows, caption, title=f"The worst stretches in {view.names[scenario]}")


def _reasons(view: View) -> list[Block]:
    if view.rules != "standard":
        return []
    listed, name = view.stretches_of(scenario := view.losing[0]).head(LISTED), view.names[scenario]
    usual = Encounters(view.dataset.isel(scenario=scenario)).usual
    eaten = view.eaten[scenario] > 0
    passing = ratio(*(view[each][scenario, eaten].sum() for each in ("migrant_loss", "migrant_km")))
    labels = [(row.rank, row.stretch, row.why or "nothing stands out") for row in listed.itertuples()]
    numbers = listed[["salmon_per_km", "bass_per_ha", "temperature_c", "passing_loss_per_km"]].to_numpy(float)
    rows = [
        (*label, rounded(salmon, 2), rounded(bass, 2), rounded(water_c), f"{rounded(100 * lost, 2)} %")
        for label, (salmon, bass, water_c, lost) in zip(
            [*labels, ("", "Wherever salmon are eaten", "")],
            np.vstack([numbers, [*usual, passing]]),
            strict=True,
        )
    ]
    header = ("Rank", "Stretch", "Why", "Salmon per km", "Bass per ha", "°C", "Passing fish lost per km")
    caption = (
        f"What salmon meet in {name}, in the months of most risk. A reason is given where salmon or bass are "
        f"{100 * (MORE - 1):.0f} % denser than in the last row, or the water is {WARMER_C:g} °C warmer."
    )
    panels = [(view.layers[each], scenario) for each in ("bass", "passing") if each in view.layers]
    mapped = (
        f"Where the bass were over the year in {name}, and the share of outmigrants that they eat per km. "
        "A tag study would find a higher loss: it counts all deaths, and leaves out the fry that pass in "
        "cold water."
    )
    return [
        "A stretch loses many salmon if it has many bass, warm water, or many salmon that pass or linger.",
        Table(header, rows, caption, title=f"Why they are the worst in {name}"),
        Plot("bass_and_passage", partial(_maps, view, panels), mapped),
        "Removing bass from a hotspot may not help. They roam, so others move in, and many of "
        "the salmon that are spared die of something else before they leave. Try it with smoltsim actions.",
    ]


def _appetite(view: View) -> list[str]:
    shares = np.nan_to_num(view["eaten_share_of_appetite"])
    parts = [
        f"{per_cent(100 * shares[index].max())} % in {view.names[index]} ({MONTHS[shares[index].argmax()]})"
        for index in view.losing[:MOST_MAPS]
        if shares[index].any()
    ]
    text = (
        "To compare with diet samples: in their peak month, salmon are this share of the active bass's "
        f"maximum ration: {joined(parts)}."
    )
    return [text] if parts else []


def _shift(view: View) -> list[Block]:
    """How the hotspots of other scenarios, warmer ones above all, differ from those of the first."""
    if len(shown := view.losing[:MOST_MAPS]) < 2:
        return []
    columns = {view.names[each]: _spread(view, each) for each in shown}
    header = ["", "Eaten in a year", "Median date", "Median distance from the outlet"]
    overall = Table(header, [[name, *cells] for name, cells in columns.items()], title="How the loss shifts")
    names = [name for each in shown for name in view.stretches_of(each).stretch.head(LISTED)]
    table = view.stretches.set_index(["stretch", "scenario"])
    rows = [
        [name, *(_ranked_loss(table.loc[name, each]) for each in columns)] for name in dict.fromkeys(names)
    ]
    caption = "Salmon eaten in a year, their share of all, and the rank."
    return [overall, Table(["Stretch", *columns], rows, caption, title="The same stretches in each scenario")]


def _ranked_loss(row: Any) -> Cell:
    return Cell(counted(row.eaten), f"{per_cent(100 * row.share)} %, rank {row['rank']}" if row.eaten else "")


def _spread(view: View, scenario: int) -> tuple[Cell, str, str]:
    day = weighted_median(np.arange(365), view.mean_year(scenario, view["being_eaten"][scenario]))
    km = weighted_median(view["distance_km"] + view["length_km"] / 2, view.eaten[scenario])
    loss = Cell(
        counted(view.all_eaten(scenario)), "hatchery fish included" if scenario in view.stocked else ""
    )
    return loss, view.date(scenario, day), f"{rounded(km, 2)} km"


def _origins(view: View) -> list[Block]:
    if not view["eaten_by_origin"][scenario := view.losing[0]].any():
        return []
    eaten, eggs = (
        np.bincount(view.streams.mouth, view[name][scenario])
        for name in ("eaten_by_origin", "salmon_at_start")
    )
    ranked = [stream for stream in np.argsort(-eaten, kind="stable") if eggs[stream] > 0]
    parts = [(view.streams.name(stream), [stream]) for stream in ranked[:6]]
    if rest := ranked[6:]:
        parts.append((f"Other streams ({len(rest):,})", rest))
    rows = [
        (
            *(name, counted(eggs[own].sum()), counted(eaten[own].sum())),
            *(f"{per_cent(100 * eaten[own].sum() / whole)} %" for whole in (eggs[own].sum(), eaten.sum())),
        )
        for name, own in parts
    ]
    header = ("Spawned in", "Eggs", "Later eaten", "Share of its eggs", "Share of all eaten")
    title = f"Where the fish eaten in {view.names[scenario]} were spawned"
    return [
        f"Of the wild fish eaten in {view.names[scenario]}, {rows[0][-1]} "
        f"were spawned in {rows[0][0]}, "
        f"which has {per_cent(100 * eggs[ranked[0]] / eggs.sum())} % of the eggs.",
        Table(header, rows, "The zoomable map shows it by reach.", title=title),
    ]


def _one_more_bass(view: View) -> list[Section]:
    if "marginal" not in view.layers:
        return []
    layer = view.layers["marginal"]
    mapped = [index for index in range(len(view.names)) if (layer.values[index] > 0).any()]
    shown = ([index for index in mapped if index not in view.with_bass] or mapped)[:MOST_MAPS]
    text = (
        "This map needs no bass survey. It shows how many salmon one more bass would eat in a year in each "
        "reach, whether or not bass live there now. It is highest where small salmon pass or linger in water "
        "that is narrow, and warm enough for bass to hunt: the places to keep bass out of."
    )
    caption = "The loss that one more bass would cause. ▲ is the exit."
    plot = Plot("one_more_bass", partial(_maps, view, [(layer, index) for index in shown]), caption)
    return [Section("Where a bass would do most harm", [text, plot])]


def map_panels(view: View, count: int) -> tuple[Figure, list[Any]]:
    """A figure for so many maps of the salmon's part of the river."""
    stacked = count == 1 or view.network.lines is None or view.shape * count < 1.3
    across = 1 if stacked else 3 if count == 3 and view.shape > 1 else 2
    down = math.ceil(count / across)
    panel_in = float(np.clip(view.shape * 7 / across, 2.6 / down, 5.6 if down == 1 else 3.6))
    figure = new_figure(8, down * (panel_in + 0.3) + 0.3, view.label)
    panels = list(figure.subplots(down, across, squeeze=False).ravel())
    for axes in panels[count:]:
        axes.set_axis_off()
    return figure, panels[:count]


def _maps(view: View, shown: Sequence[tuple[Layer, int]], numbered: bool = False) -> Figure:
    """A map for each layer and scenario, and a colour scale for each layer."""
    figure, panels = map_panels(view, len(shown))
    maps, width = {}, 90 // panels[0].get_gridspec().ncols - 10
    for layer in dict.fromkeys(layer for layer, _ in shown):
        own = {axes: index for axes, (each, index) in zip(panels, shown, strict=True) if each is layer}
        style: dict[str, Any] = {"cmap": layer.colours, "norm": layer.norm(), "width_scale": 1.2}
        for axes, index in own.items():
            values = layer.yearly(index)
            maps[index] = drawn = draw_network(
                axes, view.network, values=values, outline=view.outline, focus=view.used, **style
            )
            drawn.mark(view.exit_reach, 1.0, marker="^", color="#1d252c", edgecolors="white", s=40)
            axes.set_title(wrapped(f"{layer.title}: {view.names[index]}", width))
        figure.colorbar(
            drawn.collection,
            ax=list(own),
            shrink=min(2.6 / figure.get_figheight(), 0.8),
            ticks=layer.ticks(*layer.limits()),
            format=COUNTS,
            label=layer.unit,
            extend="max",
        )
    if numbered:
        lay_out(figure)
        for index, drawn in maps.items():
            listed = view.stretches_of(index).head(LISTED)
            drawn.number(dict(zip(listed["rank"], listed.reaches, strict=True)), view.eaten[index] > 0)
    return figure
