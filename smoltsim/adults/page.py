"""What a linked study adds to the life cycle's report: the river's runs, and the user's assumptions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

from fielddata.remarks import Remark, Remarks
from fielddata.words import rounded, season_date
from smoltsim.adults.study import LinkedStudy
from smoltsim.adults.survival import YEARLING_G
from smoltsim.adults.tables import interval_text, sentences
from smoltsim.core.figures import GREY, new_figure
from smoltsim.core.page import Bullets, Page, Plot, Section, Table
from smoltsim.lifecycle.page import results_page
from smoltsim.lifecycle.tables import Projection, definition, span
from smoltsim.study.schema.lifecycle import CountedSection

MOST_ACROSS = 4
COMMON_YEAR = "2001-01-01"


def linked_page(
    found: Projection, study: LinkedStudy, own: Sequence[pd.DataFrame], about_files: Sequence[Remark]
) -> Page:
    """`own` are the tables `freshwater`, `prespawn` and `changes`."""
    page, river, (freshwater, prespawn, changes) = results_page(found), study.river, own
    lead = sentences(found, changes, study)
    warnings = [str(each) for each in found.remarks if each.kind == "warning" and each not in about_files]
    *answers, rests_on = page.sections
    if river.notes:
        rests_on = replace(rests_on, blocks=[*rests_on.blocks, "In reading the river:", Bullets(river.notes)])
    if len(sound := changes[changes.caution == ""]):
        rows = [
            [row["scenario"], row["reference"], interval_text(row["percent"], row["low"], row["high"])]
            for row in sound.to_dict("records")
        ]
        caption = f"The median run, and a 95 % interval that covers {changes.covers[0]}."
        header = ["Scenario", "Against", f"Change in spawners, {span(found.study.late)}"]
        answers.insert(2, Section("How sure the differences are", [Table(header, rows, caption)]))
    answers.append(_river(study, freshwater))
    if len(prespawn):
        answers.append(_prespawn(study, prespawn))
    how = "The river model gives the outmigrants. All else is assumed, as listed under “Your assumptions”."
    if isinstance(study.link, CountedSection):
        how = "The counts give today's population, and the river model says how each scenario changes it."
    return replace(
        page,
        lead=lead,
        terms=[definition(found.study), how, *_warmed_twice(study)],
        sections=[*answers, _assumed(study), rests_on],
        cautions=[*filter(None, [study.link.note]), *(each for each in warnings if each not in lead)],
        notes=river.settings.user_notes(),
        about_files=[str(each) for each in about_files],
    )


def _warmed_twice(study: LinkedStudy) -> list[str]:
    """A name such as "Warm +2 °C" could also be read as saying how warm "Warm" is."""
    regime_of = study.river.settings.regime_of
    return [
        f"“{label}” starts with the water of {name}, and adds a further {add_c:g} °C by the last year."
        for label, (name, add_c) in study.scenarios.items()
        if add_c and regime_of(name) != regime_of(study.today[name])
    ][:1]


def _river(study: LinkedStudy, table: pd.DataFrame) -> Section:
    """With counts, only the ratio of `worth` to today's is used."""
    table = table.assign(worth=table.get("adults", table.get("smolt_equivalents")))
    totals = table.groupby(["scenario", "warming_c", "spawners"], sort=False)[["migrants", "worth"]].sum()
    totals = totals.reset_index()
    if isinstance(study.link, CountedSection):
        todays = totals[totals.warming_c == 0].set_index(["scenario", "spawners"]).worth
        against = todays[list(zip(totals.scenario.map(study.today), totals.spawners, strict=True))].to_numpy()
        label, totals["outcome"] = "Smolts, against today's", totals.worth / against
        caption = "The lower panels multiply the smolts that the counts give for as many spawners."
    else:
        label, totals["outcome"] = "Spawners per spawner", totals.worth / totals.spawners
        totals["outcome"] *= study.link.upstream_survival
        caption = (
            "The lower panels apply your survivals, for a median year in today's ocean, with no factors and "
            "no further deaths before spawning. Under the dashed line, each generation is smaller."
        )
    at_ends = table.warming_c.isin(table.warming_c.agg(["min", "max"]))
    rows = [
        [
            *(row["scenario"], f"{row['warming_c']:+g}", row["life_history"]),
            *(rounded(row["migrants"] / row["spawners"]), rounded(row["mass_g"])),
            season_date(COMMON_YEAR, row["day"] - 1),
            rounded(row["worth"] / row["spawners"], 2),
        ]
        for row in table[at_ends & (table.spawners == table.spawners.min())].to_dict("records")
    ]
    worth = "Adults" if "adults" in table else "Smolt equivalents"
    header = ["Scenario", "°C", "Life history", "Migrants", "Mass, g", "Mean date", worth]
    about = "Production per spawner at the lowest escapement. freshwater.csv has the others."
    plot = Plot(
        "freshwater", lambda: _figure(study, totals, label), f"Dots are means of the river's runs. {caption}"
    )
    return Section("Freshwater production", [plot, Table(header, rows, about, len(rows) > 16)])


def _prespawn(study: LinkedStudy, table: pd.DataFrame) -> Section:
    rows = [
        [name, f"{add_c:+g}", f"{water_c:.1f}", f"{100 * survival:.0f} ({100 * low:.0f} to {100 * high:.0f})"]
        for name, add_c, water_c, survival, low, high in table.to_numpy().tolist()
    ]
    curve = study.prespawn_curve(Remarks())
    text = (
        f"Adults hold at their redds for {study.holding_days} days before peak spawning. Their survival "
        f"follows the warmest month of that time ({curve and curve.source}). The upstream survival already "
        "includes today's prespawn mortality, so only the change from today is applied."
    )
    header = ["Scenario", "Warming, °C", "Water, °C", "Survival, % (95 % range)"]
    return Section("Prespawn mortality", [text, Table(header, rows)])


def _figure(study: LinkedStudy, totals: pd.DataFrame, outcome: str) -> Figure:
    names, shifts = list(totals.scenario.unique()), sorted(totals.warming_c.unique())
    across = min(len(names), MOST_ACROSS)
    bands = -(-len(names) // across)
    figure = new_figure(8.0, 0.9 + 3.8 * bands, f"Modelled: {study.river.name}")
    panels = figure.subplots(2 * bands, across, squeeze=False, sharex=True)
    colours = colormaps["plasma"](np.linspace(0, 0.8, len(shifts)))
    labels = {"migrants": "Migrants per spawner", "outcome": outcome}
    totals = totals.assign(migrants=totals.migrants / totals.spawners)
    for at, name in enumerate(names):
        for row, (column, label) in enumerate(labels.items(), 2 * (at // across)):
            axes = panels[row, at % across]
            for add_c, colour in zip(shifts, colours, strict=True):
                own = totals[(totals.scenario == name) & (totals.warming_c == add_c)]
                axes.plot(own.spawners, own[column], "o-", color=colour, markersize=3)
            axes.set(xscale="log", ylim=(0, 1.1 * max(totals[column].max(), 1)))
            axes.set(ylabel="" if at % across else label)
            axes.xaxis.set(major_formatter=StrMethodFormatter("{x:,g}"), minor_locator=NullLocator())
            if column == "migrants":
                axes.set_title(name)
            else:
                axes.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
                axes.set_xlabel("Spawners")
    for axes in panels.flat:
        axes.set_visible(bool(axes.lines))
    legend = [f"{add_c:+.3g} °C" if add_c else "no warming" for add_c in shifts]
    figure.legend(panels[0, 0].lines, legend, loc="outside upper center", ncols=min(len(shifts), 7))
    return figure


def _assumed(study: LinkedStudy) -> Section:
    link, today = study.link, study.today[study.shown[0]]
    items = [f"{today} is the river of today, which the survivals and any counts describe."]
    if link.eggs_per_spawner and link.egg_to_fry_survival:
        percent = 100 * link.egg_to_fry_survival
        items.append(f"A spawner has {link.eggs_per_spawner:,g} eggs, of which {percent:g} % become fry.")
    elif not study.spawners_per_redd:
        items.append(f"The study's brood comes from {study.seeding.start:,.0f} spawners, the counts' mean.")
    if not link.histories:
        items.append(f"Migrants count as smolt equivalents, whose worth levels off above {YEARLING_G:g} g.")
    if link.prespawn is None:
        items.append("There is no prespawn mortality from warm water.")
    items += [
        *study.returns.lines(),
        "Warming grows in a straight line from none in the first year, alike in every reach and month.",
        "Each °C of the river's warming trend changes the logit of ocean survival by "
        f"{link.ocean.warming_effect:g}. A scenario's own temperatures do not change the ocean.",
        "Warming changes the number of predators only where the river study states none.",
        "Young hatchery fish, if any, share the river and return no adults of natural origin.",
    ]
    text = "smoltsim has not checked these. The stated and the fitted rates are under “What this rests on”."
    return Section("Your assumptions", [text, Bullets(items)])
