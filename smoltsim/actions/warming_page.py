"""The report of a warming sweep."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fielddata.remarks import Remarks
from fielddata.words import joined, rounded, signed, signed_per_cent
from smoltsim.actions.page import what_counts, with_interval
from smoltsim.actions.warming import EQUIVALENTS, SweepTables
from smoltsim.core.figures import COLOURS, PALE, new_figure
from smoltsim.core.page import Bullets, Page, Plot, Section, Table
from smoltsim.river.page.answer import few_replicates, said, study_notes
from smoltsim.river.page.constants import drawn_numbers, hinges, words
from smoltsim.river.page.headlines import ABOUT
from smoltsim.river.page.outcomes import STEPS
from smoltsim.river.page.view import View
from smoltsim.river.tables import ratio

WITH = {False: "without bass", True: "with bass"}
_OF_SUBYEARLINGS = {
    "subyearling_mass_g": "Mass of subyearlings (g)",
    "outmigration_median": "Median exit of subyearlings",
}
_OF_PARR = {"parr.mass_g": "Mass of parr (g)", "parr.median_date": "Median exit of parr"}


def sweep_page(found: SweepTables, dataset: xr.Dataset, remarks: Remarks) -> Page:
    view = View(dataset)
    plot = Plot(
        "warming", partial(_outcomes, found, view), f"Means a year; 95 % intervals cover {view.covers}."
    )
    sections = [Section("Outcomes", [plot, summary(found), _changes(found)]), *_interaction(found, view)]
    at_start = view["bass_at_start"][-len(found.add_c) :].sum(axis=1)  # by shift
    spread = np.ptp(at_start) > 1e-6 * at_start.max()
    method = [
        f"The water of {found.scenario} was shifted by the same amount in every reach and month. Spawning "
        "dates, food and flow stay as they are, though warming would change them too.",
        "Predators spread as reaches become warm enough." if spread else "Predators keep their numbers.",
        f"All shared their random numbers (seed {dataset.attrs['seed']}; replicates: {view.replicates:,}).",
        what_counts(found.unit),
    ]
    sections.append(Section("How this was worked out", [Bullets(method)]))
    notes, title = study_notes(view), f"{dataset.attrs['title']}: a warming sweep"
    if others := [name for name in view.predators(0) if name != "bass"]:
        notes.append(f"The {joined(others)} are in every case, even “without bass”, and count in “Eaten”.")
    cautions = said(view, remarks.texts("warning", "answer", "fit"), few_replicates(view))
    answer = list(lead(found, dataset))
    return Page(title, answer, sections, cautions, view.file_warnings, notes, label=view.label, about=ABOUT)


def lead(found: SweepTables, dataset: xr.Dataset) -> Iterator[str]:
    """A shift whose effect has no known sign comes first. Then the furthest shift, and each life history."""
    table, unit, add_c, view = found.outcomes, found.unit, max(found.add_c, key=abs), View(dataset)
    if all((found.headline, bass) in found.too_few for bass in found.bass):
        yield f"Too few fish leave {found.scenario} as it is to tell what warming would do."
        return
    total, last = table[table.quantity == found.headline], table[table.add_c == add_c]
    cases = [
        f"at {joined([f'{each:+g}' for each in own.add_c])} °C {WITH[bool(bass)]}"
        for bass, own in total[(total.percent_low < 0) & (total.percent_high > 0)].groupby("bass")
    ]
    if cases:
        yield f"It is not known whether more or fewer {unit} leave {', or '.join(cases)}."

    def changes(quantity: str) -> str:
        rows = last[last.quantity == quantity].itertuples()
        return ", and by ".join(f"{_percent(found, row)} {WITH[bool(row.bass)]}" for row in rows)

    text = f"With the water of {found.scenario} at {add_c:+g} °C, {unit} change by {changes(found.headline)}."
    rows = last[(last.bass == found.bass[-1]) & last.quantity.isin(_groups(found))].itertuples()
    if parts := [f"{_title(str(row.quantity)).lower()} {_percent(found, row)}" for row in rows]:
        text += f" In fish, {WITH[found.bass[-1]]}: {joined(parts)}."
    if view.years == 1 and view["yearlings"].any():
        text += " Yearlings are not counted, as they are still in the river when a one-year run ends."
        text += f" They change by {changes('yearlings')}."
    fish = view.total.fish[-len(found.add_c) :]
    change = ratio(fish[found.add_c.index(add_c)], fish[found.add_c.index(0)])
    if names := [words(each.key)[0] for each in hinges(drawn_numbers(view), change)[:2]]:
        text += f" The change depends most on {joined(names)}."
    yield text
    for row in found.interaction[found.interaction.add_c == add_c].to_dict("records"):
        size = with_interval(row["interaction"], row["low"], row["high"])
        if row["low"] > 0 or row["high"] < 0:
            more = "more" if row["low"] > 0 else "fewer"
            yield f"Warming and bass together leave {more} {unit} than their effects add up to: {size}."
        else:
            yield f"Whether warming and bass together do worse than their sum is not known: {size} {unit}."


def _groups(found: SweepTables) -> list[str]:
    return [each for each in found.outcomes.quantity.unique() if each.endswith(".fish")]


def _title(quantity: str) -> str:
    return quantity.removesuffix(".fish").replace("_", " ").capitalize()


def _percent(found: SweepTables, row: Any) -> str:
    """A fall to a handful is a finding, but a change from a handful is none."""
    if (row.quantity, row.bass) in found.too_few or np.isnan(row.percent):
        return "too few to tell"
    percent, low, high = map(signed_per_cent, (row.percent, row.percent_low, row.percent_high))
    return f"{percent} % ({low} to {high})" if np.isfinite(row.percent_low) else f"{percent} %"


def _changes(found: SweepTables) -> Table:
    groups, table = _groups(found), found.outcomes
    table = table[table.quantity.isin([found.headline, *groups]) & (table.add_c != 0)]
    rows = [
        [f"{add_c:+g} °C", WITH[bool(bass)], *(_percent(found, row) for row in own.itertuples())]
        for (bass, add_c), own in table.groupby(["bass", "add_c"])
    ]
    header = ["Shift", "", found.unit.capitalize(), *map(_title, groups)]
    return Table(header, rows, "Changes from no warming, with 95 % intervals.")


def summary(found: SweepTables) -> Table:
    total = found.outcomes[found.outcomes.quantity == found.headline]
    together = found.interaction.set_index("add_c")
    rows = [[f"{add_c:+g} °C", *map(rounded, own["mean"])] for add_c, own in total.groupby("add_c")]
    header = ["shift", *(f"{found.unit} {WITH[bass]}" for bass in found.bass)]
    if not together.empty:
        header.append("interaction (95 %)")
        for row, add_c in zip(rows, found.add_c, strict=True):
            row.append(with_interval(*together.loc[add_c, ["interaction", "low", "high"]]) if add_c else "")
    return Table(header, rows)


def _outcomes(found: SweepTables, view: View) -> Figure:
    table, first = found.outcomes, {found.headline: found.unit.capitalize()}
    titles = first | {each: _title(each) for each in _groups(found)} | {"eaten": "Eaten"}
    # A mean of fry and parr would tell only of their shares.
    titles |= _OF_PARR if "parr.fish" in titles else _OF_SUBYEARLINGS
    titles |= {"yearling_mass_g": "Mass of yearlings (g)"} if found.headline == EQUIVALENTS else {}
    present = set(table.quantity[table["mean"] > 0])
    titles = first | {each: title for each, title in titles.items() if each in present}
    rows = -(-len(titles) // 2)
    figure = new_figure(8, 2.4 * rows + 0.3, view.label)
    for place, (quantity, title) in enumerate(titles.items(), 1):
        axes = figure.add_subplot(rows, 2, place, sharex=next(iter(figure.axes), None))
        for bass, own in table[table.quantity == quantity].groupby("bass"):
            colour, style = (COLOURS[3], "s--") if bass else (COLOURS[0], "o-")
            axes.fill_between(own.add_c, own.low, own.high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(own.add_c, own["mean"], style, color=colour, markersize=3, label=WITH[bool(bass)])
        axes.set(title=title, xlabel="warming (°C)")
        axes.xaxis.set(major_locator=MaxNLocator(5, steps=STEPS), major_formatter="{x:g}")
        if quantity.endswith(("_median", "_date")):
            axes.yaxis.set_major_formatter(lambda day, _: view.mean_date(0, day))
        else:
            axes.set_ylim(bottom=0)
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    figure.axes[0].legend()
    return figure


def _interaction(found: SweepTables, view: View) -> Iterator[Section]:
    if (table := found.interaction).empty:
        return
    unit = found.unit
    text = (
        "The interaction is the effect of warming and bass together, less the sum of their separate "
        f"effects. Above 0, bass cost fewer {unit} in the warmer river, perhaps only because there are fewer "
        "to eat. The last column allows for that: it is 0 if bass take the same share in both rivers."
    )
    header = ["Shift", "Warming alone", "Bass alone", "Both", "Interaction (95 %)", "Beyond a fixed share, %"]
    rows = [
        [f"{add_c:+g} °C", *map(signed, row[:3]), with_interval(*row[3:6]), with_interval(*row[6:9])]
        for add_c, *row in table.to_numpy()
    ]

    def draw() -> Figure:
        axes = (figure := new_figure(8, 2.8, view.label)).subplots()
        axes.axhline(0, color=PALE, linewidth=1)
        axes.vlines(table.add_c, table.low, table.high, color=COLOURS[0])
        axes.plot(table.add_c, table.interaction, "o", color=COLOURS[0])
        axes.set(xlabel="warming (°C)", ylabel=f"interaction ({unit})")
        axes.xaxis.set(major_locator=MaxNLocator(5, steps=STEPS), major_formatter="{x:g}")
        axes.yaxis.set_major_formatter(lambda value, _: rounded(value))
        return figure

    plot = Plot("interaction", draw, "The interaction of warming and bass, with its 95 % interval.")
    yield Section(
        "Warming and bass together", [text, plot, Table(header, rows, f"Changes in {unit} a year.")]
    )
