"""The life cycle's report, with its figures."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from fielddata.words import listing, rounded
from smoltsim.core.figures import COLOURS, GREY, PALE, new_figure
from smoltsim.core.page import Bullets, Page, Plot, Section, Table
from smoltsim.lifecycle import tables
from smoltsim.lifecycle.model import BAND, STATED
from smoltsim.lifecycle.study import LifecycleStudy, Scenario
from smoltsim.lifecycle.tables import ALL, LARGEST_PERCENT, NONE, Projection, chance, change, fish, span

MOST_IN_A_SENTENCE = 4  # scenarios
_LINES = (*COLOURS[:2], COLOURS[3], COLOURS[2], *COLOURS[4:])  # a third scenario is most often the hottest
_DASHES = ("-", "--", ":", "-.")
_PLAIN = "{x:,.10g}"


def results_page(found: Projection) -> Page:
    study, runs = found.study, found.study.settings.replicates
    risk = (
        f"The share of {runs:,} runs that have reached quasi-extinction by each year. The table's 95 % "
        f"intervals cover {found.summary.covers[0]}. The model's own error is not included."
    )
    abundance = (
        "The median run, and a band that holds 90 % of the runs, which differ in weather and parameters. "
        "The dashed line is the quasi-extinction threshold. Runs continue below it, with no depensation."
    ) + " Dots are the counts." * any(study.basis.counted.values())
    summary = Table(*tables.summary_rows(found), "Spawners are those of the median run.")
    sections = [
        Section("Quasi-extinction", [Plot("extinction", lambda: _risk_figure(found), risk), summary]),
        Section("Spawners", [Plot("spawners", lambda: _spawners_figure(found), abundance)]),
    ]
    if len(found.stages):
        sections.append(_stages(found))
    if len(found.offsets):
        text = (
            "Multiplying a stage's survival (or the capacity) by this factor in every year would cancel the "
            f"climate's effect on the spawners of {span(study.late)}. No survival rises above 1. The model "
            "does not say whether any action could achieve it."
        )
        sections.append(Section("What would offset the climate", [text, Table(*tables.offset_rows(found))]))
    doubts = tables.doubts(found)
    cautions = [
        *filter(None, [study.settings.note]),
        *(each for each in found.warnings if each not in doubts),
    ]
    lead = [*doubts, _answer(study, found.summary), tables.definition(study)]
    return Page(study.settings.name, lead, [*sections, _basis(found)], cautions)


def _answer(study: LifecycleStudy, summary: pd.DataFrame) -> str:
    def under(values: pd.Series) -> str:
        """Scenarios that tie are named together, so that none looks the best."""
        groups = values.groupby(values.values, sort=False).groups
        return "; ".join(f"{value} under {listing(names)}" for value, names in groups.items())

    summary, last = summary.set_index("scenario"), study.years[-1]
    if (count := len(study.model.populations)) > 1:
        likely = (summary.probability > 0.5).groupby(level=0, sort=False).sum()
        return (
            f"Of the {count} modelled populations, those more likely than not to reach quasi-extinction "
            f"by {last} number {under(likely)}."
        )
    risk, late = summary.probability.map(chance), summary.median_late
    if study.rivers and len(summary) <= MOST_IN_A_SENTENCE:
        risk = summary.apply(tables.risk_text, axis=1)
    levels = f"are about {under(late.map(fish))}"
    if len(summary) > MOST_IN_A_SENTENCE:
        risk = risk[risk.isin([chance(summary.probability.min()), chance(summary.probability.max())])]
        levels = f"range from about {fish(late.max())} to {fish(late.min())}"
    between = " The other scenarios lie between." if len(risk) < len(summary) else ""
    return (
        f"The modelled chance of quasi-extinction by {last} is {under(risk)}.{between} "
        f"Yearly spawners in {span(study.late)} {levels}."
    )


def _stages(found: Projection) -> Section:
    model = found.study.model
    caption = (
        "The climate trend acts on one life stage at a time, and is compared with no trend. The changes "
        "multiply, so they do not add up. Stages that climate does not affect are left out. Bars are "
        f"means over the populations, and stop at +{LARGEST_PERCENT:,} %; dots are single populations."
    )
    rows = [
        [model.populations[str(key)], scenario, *map(change, own.percent[own.stage != NONE])]
        for (key, scenario), own in found.stages.groupby(["population", "scenario"], sort=False)
    ]
    header = ["Population", "Scenario", *model.stages, ALL]
    table = Table(header, rows, f"Change in spawners, {span(found.study.late)}", folded=len(rows) > 6)
    return Section("Where the climate acts", [Plot("stages", lambda: _stages_figure(found), caption), table])


def _basis(found: Projection) -> Section:
    study = found.study
    scenarios = [
        [
            scenario.name,
            scenario.climate + (f"; migrants of {scenario.migrants}" if scenario.migrants else ""),
            ", ".join(f"{lever} × {factor:g}" for lever, factor in scenario.factors.items()) or "none",
        ]
        for scenario in study.scenarios
    ]
    luck = f"All scenarios use the same random numbers, from seed {study.settings.seed}."
    blocks: list[Plot | Table | Bullets] = [Table(["Scenario", "Conditions", "Factors"], scenarios, luck)]
    if found.notes:
        blocks.append(Bullets(found.notes))
    if study.basis.fits:
        caption = "What was counted, and what was fitted to it. A band holds 90 % of the fit's uncertainty."
        blocks.append(Plot("fits", lambda: _fits_figure(study), caption))
    rows = [
        [
            *(study.model.populations.get(row.population, row.population), row.stage, row.parameter),
            f"{row.value:,.6g}" if math.isnan(row.low) and row.source == STATED else rounded(row.value),
            "" if math.isnan(row.low) else f"{rounded(row.low)} to {rounded(row.high)}",
            row.source,
        ]
        for row in study.basis.parameters
    ]
    header = ["Population", "Stage", "Parameter", "Value", "90 % range", "Source"]
    return Section("What this rests on", [*blocks, Table(header, rows, "Parameters", folded=len(rows) > 45)])


def _panels(study: LifecycleStudy, count: int, most_across: int, shared: bool = False) -> Figure:
    across = count if count <= most_across else min(most_across, math.ceil(count / 2))
    down = math.ceil(count / across)
    figure = new_figure(8.0, 0.9 + down * (2.6 if across < 3 else 2.0), f"Modelled: {study.settings.name}")
    for unused in figure.subplots(down, across, squeeze=False, sharey=shared).ravel()[count:]:
        unused.remove()
    return figure


def _by_population(study: LifecycleStudy, table: pd.DataFrame, label: str) -> Figure:
    """A panel for each population, with each scenario's `value`, and its band if the table has one."""
    names, lines = study.model.populations, []
    figure = _panels(study, len(names), 4, shared=True)
    figure.supylabel(label, fontsize=9)
    for axes, (key, name) in zip(figure.axes, names.items(), strict=True):
        axes.set_title(textwrap.fill(name, 24 if len(names) > 2 else 50))
        axes.xaxis.set_major_locator(MaxNLocator(4 if len(names) > 2 else 8, steps=[1, 2, 5, 10]))
        for at, scenario in enumerate(study.scenarios):
            rows = table[(table.population == key) & (table.scenario == scenario.name)]
            colour, dashes = _look(study.scenarios, at)
            if "low" in rows:
                axes.fill_between(rows.year, rows.low, rows.high, color=colour, alpha=0.13, linewidth=0)
            lines += axes.plot(rows.year, rows.value, color=colour, linestyle=dashes)
    labels = [scenario.name for scenario in study.scenarios]
    figure.legend(lines[: len(labels)], labels, loc="outside upper center", ncols=min(len(labels), 4))
    return figure


def _look(scenarios: Sequence[Scenario], at: int) -> tuple[str, str]:
    """A line's colour and dashes. Among many scenarios, those with the same migrants share a colour."""
    colour, dashes, rivers = at, at // len(_LINES), [scenario.migrants for scenario in scenarios]
    can_share = 1 < len(set(rivers)) <= len(_LINES) and max(map(rivers.count, rivers)) <= len(_DASHES)
    if len(rivers) > 3 and can_share:
        colour, dashes = list(dict.fromkeys(rivers)).index(rivers[at]), rivers[:at].count(rivers[at])
    return _LINES[colour % len(_LINES)], _DASHES[dashes % len(_DASHES)]


def _spawners_figure(found: Projection) -> Figure:
    table, threshold = found.spawners, found.study.settings.extinction.threshold_spawners
    figure = _by_population(found.study, table.assign(value=table["median"]), "Spawners")
    bottom = max(min(table.low.min(), threshold) / 1.5, min(1.0, threshold / 10))
    counted = [found.study.basis.counted.get(key, {}) for key in found.study.model.populations]
    top = max(table.high.max(), 10 * bottom, threshold, *(count for own in counted for count in own.values()))
    for axes, counts in zip(figure.axes, counted, strict=True):
        axes.plot(list(counts), list(counts.values()), "o", color="black", markersize=3)
        axes.axhline(threshold, color=GREY, linewidth=0.8, linestyle="--")
        axes.set(yscale="log", ylim=(bottom, 1.5 * top))
        axes.yaxis.set(major_formatter=_PLAIN, minor_locator=NullLocator())
    return figure


def _risk_figure(found: Projection) -> Figure:
    table = found.extinction.assign(value=100 * found.extinction.probability)
    figure = _by_population(found.study, table, "Runs that have reached quasi-extinction (%)")
    figure.axes[0].set_ylim(-2, 102)
    return figure


def _stages_figure(found: Projection) -> Figure:
    table = found.stages[found.stages.stage != NONE]
    table, names = table.assign(percent=table.percent.clip(upper=LARGEST_PERCENT)), list(table.stage.unique())
    figure = _panels(found.study, table.scenario.nunique(), 3)
    for axes, (scenario, own) in zip(figure.axes, table.groupby("scenario", sort=False), strict=True):
        # One scale for all, unless a population's rescue would flatten the other panels.
        scaled = table.percent if table.percent.max() < 200 else own.percent
        limits = min(scaled.min(), 0) - 5, max(scaled.max(), 0) + 5
        changes = own.pivot(index="population", columns="stage", values="percent")[names]
        axes.barh(names, changes.mean(), height=0.6, color=PALE)
        axes.plot(changes.to_numpy().T, np.arange(len(names)), "o", color=COLOURS[0], markersize=3, alpha=0.7)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set(title=scenario, xlim=limits, xlabel=f"Change in spawners, {span(found.study.late)} (%)")
        axes.xaxis.set(major_locator=MaxNLocator(5), major_formatter=_PLAIN)
        axes.invert_yaxis()
    return figure


def _fits_figure(study: LifecycleStudy) -> Figure:
    figure = _panels(study, len(study.basis.fits), 2)
    for axes, view in zip(figure.axes, study.basis.fits, strict=True):
        low, middle, high = np.quantile(view.fitted, [BAND[0], 0.5, BAND[1]], axis=1)
        axes.fill_between(view.x, low, high, color=COLOURS[0], alpha=0.15, linewidth=0)
        axes.plot(*view.observed, "o", color="black", markersize=3)
        axes.plot(view.x, middle, color=COLOURS[0])
        axes.set_title(textwrap.fill(view.title, 48))
        axes.set(xlabel=view.x_label, ylabel=view.y_label, ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.yaxis.set_major_formatter(_PLAIN)
    figure.legend(figure.axes[0].lines, ["counted", "fitted"], loc="outside upper center", ncols=2)
    return figure
