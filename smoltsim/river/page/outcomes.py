"""Survival, timing, mass and causes of death, by scenario."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fielddata.words import counted, joined, per_cent, rounded
from networks.network import Floats, Mask
from smoltsim.core.figures import new_figure, wrapped
from smoltsim.core.intervals import count_interval
from smoltsim.core.page import Block, Cell, Plot, Section, Table
from smoltsim.river.page.view import FEW, Group, View
from smoltsim.river.tables import ratio
from smoltsim.river.too_few_fish import FEWEST_AGENTS, FEWEST_FISH
from smoltsim.study.schema.calibration import has_fitted_masses

STEPS = [1, 2, 5, 10]
COUNTS = FuncFormatter(lambda value, _: f"{value:,.10g}")
CAUSES = {
    "egg_heat": "warm water",
    "egg_scour": "floods",
    "egg_cold": "cold",
    "eaten": "bass",
    "heat": "heat",
    "hunger": "hunger",
    "crowding": "crowding",
    "migration": "outmigration",
    "background": "background mortality",
}


def sections(view: View) -> list[Section]:
    caption = (
        "Survivors of a brood, each panel on its own scale. Bars are means, and whiskers 95 % intervals. "
        "Scenarios are paired, so a change is better known than the whiskers suggest: see the table."
    )
    survival: list[Block] = [Plot("survival", partial(_survival, view), caption), survival_table(view)]
    if view.broods > 1:
        survival.append(Plot("brood_years", partial(_broods, view), "Survivors of each brood year."))
    caption = (
        f"Young salmon{', wild and hatchery,' if view.stocked else ''} through the year{folded(view)}. "
        "The curves for those that leave are running means over a week."
    )
    timing: list[Block] = [Plot("timing", partial(timing_figure, view), caption), _timing_table(view)]
    found = [Section("How many survive", survival), Section("When they leave, and how big", timing)]
    return found + _deaths(view) if view.rules == "standard" else found


def folded(view: View) -> str:
    return ", with all years of the run on one axis" if view.years > 1 else ""


class Cause(NamedTuple):
    """Arrays are scenario × replicate."""

    victims: str
    killer: str
    fish: Floats
    among: Floats  # the eggs or the fry, or a cause would seem milder wherever fewer eggs hatch


def deaths(view: View) -> list[Cause]:
    """The paper's rules tell only the eaten from the rest."""
    eggs, found = view["eggs"].mean(axis=2), {"eaten": view["eaten"].mean(axis=2)}
    if view.rules == "standard":
        found = dict(zip(view["cause"], np.moveaxis(view["deaths"].mean(axis=2), -1, 0), strict=True)) | found
    of_eggs = [cause for cause in found if cause.startswith("egg")]
    fry = eggs - sum(found[cause] for cause in of_eggs)
    return [
        Cause("eggs", killer, found[cause], eggs)
        if cause in of_eggs
        else Cause("young fish", killer, found[cause], fry)
        for cause, killer in (CAUSES | {"eaten": joined(view.predators(*view.with_bass)) or "bass"}).items()
        if cause in found
    ]


def _deaths(view: View) -> list[Section]:
    columns = {}
    for cause in deaths(view):
        if (dead := cause.fish.mean(axis=1)).max() >= FEWEST_FISH:
            columns[f"{cause.victims.capitalize()}: {cause.killer}"] = [
                Cell(counted(fish), f"{per_cent(share)} %") if fish >= FEWEST_FISH else FEW if fish else "0"
                for fish, share in zip(dead, 100 * ratio(dead, cause.among.mean(axis=1)), strict=True)
            ]
    caption = (
        "Deaths in a brood, and their share of the eggs or of the fish that emerge. Background mortality "
        "stands for birds, other fish and disease, and is highest for small fish. Causes compete, so where "
        "one rises the others fall."
    )
    return [Section("What they die of", [Table(*view.by_scenario(columns), caption)])] if columns else []


def _fish(view: View, group: Group, scenario: int) -> Cell:
    return Cell(view.number(group, scenario), view.change(group, group.fish, scenario))


def _mass(view: View, group: Group, scenario: int) -> Cell:
    if not group.is_sound[scenario]:
        return Cell("–")
    value = f"{rounded(view.estimate(group.mass_g[scenario])[0])} g"
    return Cell(value, view.change(group, group.mass_g, scenario))


def _plain(view: View, values: Floats, scenario: int) -> Cell:
    return Cell(counted(view.estimate(values[scenario])[0]))


def _dated(view: View, days: Floats, is_sound: Mask, scenario: int) -> Cell:
    if not is_sound[scenario]:
        return Cell("–")
    date = view.mean_date(scenario, view.estimate(days[scenario])[0])
    estimate = view.estimate(days[scenario] - days[0])
    if not (scenario and is_sound[0] and math.isfinite(estimate[0])):
        return Cell(date)
    shift, *ends = (f"{round(each):+}".replace("-", "−") if abs(each) > 0.5 else "0" for each in estimate)
    return Cell(date, f"{shift} d ({' to '.join(ends)})" if ends[0] != ends[1] else f"{shift} d")


def _by_scenario(view: View, columns: Mapping[str, Callable[[int], Cell]], caption: str) -> Table:
    if len(view.names) > 1:
        caption += f" Under a value is its change from {view.names[0]}"
        caption += ", with the 95 % interval." if view.replicates > 1 else "."
    cells = {title: list(map(cell, range(len(view.names)))) for title, cell in columns.items()}
    return Table(*view.by_scenario(cells), caption)


def survival_table(view: View) -> Table:
    groups = dict.fromkeys([view.total, *[view.migrants] * view.by_life_history, *view.groups])
    columns = {f"{each.name.capitalize()} that {each.verb}": partial(_fish, view, each) for each in groups}
    others = {"eaten": "Eaten by bass", "died": "Died otherwise", "remaining": "Still in the river"}
    columns |= {
        title: partial(_plain, view, view.mean(name)) for name, title in others.items() if view[name].any()
    }
    runs = f"as means of {view.replicates:,} replicates" if view.replicates > 1 else "in one replicate"
    caption = f"Fish of a brood, {runs}."
    if view.stocked:
        caption += " Only wild fish count as outmigrants, eaten or dead."
    if any(cell(index).value == FEW for cell in columns.values() for index in range(len(view.names))):
        caption += f" “A few” is under {FEWEST_FISH} fish or {FEWEST_AGENTS} agents: too few to estimate."
    if view.broods == view.years > 1 and not view.by_life_history:
        caption += (
            " The run ends before the last brood's yearlings leave. Yearlings are a mean of the other "
            "broods, so the parts need not add up to the eggs."
        )
    return _by_scenario(view, columns, caption)


def _timing_table(view: View) -> Table:
    # In a calibrated study, a reader would take every figure for a fitted one.
    unfitted = " (not calibrated)" if view.setup.calibrated_parameters else ""
    of_masses = "" if has_fitted_masses(view.setup.study) else unfitted
    any_sound = np.any([group.is_sound for group in view.wild], axis=0)
    columns = {f"Survivors emerge{unfitted}": partial(_dated, view, view.mean("emergence_median"), any_sound)}
    for group in view.groups:
        if np.isfinite(group.median_day).any():
            columns[f"{group.name.capitalize()} leave"] = partial(
                _dated, view, group.median_day, group.is_sound
            )
        columns[f"Mass of {group.name}{of_masses}"] = partial(_mass, view, group)
    return _by_scenario(
        view,
        columns,
        "Median dates, with changes in days, and mean masses; a dash where the fish are too few.",
    )


def _panels(view: View, height_in: float, **sharing: Any) -> tuple[Figure, list[tuple[Any, Group]]]:
    groups = list(dict.fromkeys([view.total, *view.groups]))
    across = len(groups) if len(groups) < 4 else 2
    down = math.ceil(len(groups) / across)
    figure = new_figure(8, 0.3 + down * height_in, view.label)
    panels = figure.subplots(down, across, squeeze=False, **sharing).ravel()
    for axes, group in zip(panels, groups, strict=False):
        axes.set_title(f"{group.name.capitalize()} that {group.verb}")
    for axes in panels[len(groups) :]:
        axes.set_axis_off()
    return figure, list(zip(panels, groups, strict=False))


def _survival(view: View) -> Figure:
    names = [wrapped(name) for name in view.names]
    row_in = 0.3 + 0.13 * max(name.count("\n") for name in names)
    figure, panels = _panels(view, 0.8 + row_in * len(names), sharey=True)
    places = np.arange(len(view.names))
    for axes, group in panels:
        mean, low, high = np.array([count_interval(fish, view.covers) for fish in group.fish]).T
        axes.barh(places, mean, 0.68, color=[view.colour(index) for index in places.tolist()])
        axes.hlines(places, np.maximum(low, 0), high, color="#1d252c", linewidth=1.2)
        ends = np.nan_to_num(np.fmax(mean, high))
        for place, end in enumerate(ends):
            axes.text(end, place, f" {view.number(group, place)}", va="center")
        axes.set(xlim=(0, 1.25 * max(ends.max(), 1)), ylim=(len(places) - 0.5, -0.5))
        axes.xaxis.set(major_locator=MaxNLocator(4, integer=True, steps=STEPS), major_formatter=COUNTS)
        axes.set_yticks(places, names)
        axes.tick_params(axis="y", length=0)
    return figure


def _broods(view: View) -> Figure:
    figure, panels = _panels(view, 2.4, sharex=True)
    is_stand_in = view["is_stand_in"] if "is_stand_in" in view.dataset else False
    for axes, group in panels:
        for index, fish in enumerate(np.where(is_stand_in, np.nan, group.by_brood.mean(axis=1))):
            axes.plot(view["year"][index], fish, marker="o", markersize=3, **view.line(index))
        axes.set(xlabel="brood year", ylabel="fish", ylim=(0, None))
        axes.xaxis.set(major_locator=MaxNLocator(6, integer=True), major_formatter="{x:.0f}")
        axes.yaxis.set_major_formatter(COUNTS)
    legend(figure, panels[0][0].lines)
    return figure


def timing_figure(view: View) -> Figure:
    """A longer run has no panel for mass: fish of two ages leave together, and their mean fits neither."""
    titles = ["Salmon in the river", "Salmon that leave, per day"]
    titles += ["Mass of those that leave (g)"] * (view.years == 1)
    figure = new_figure(8, 2.8 + 0.06 * len(view.names), view.label)
    panels, seen = figure.subplots(1, len(titles)), np.zeros(365, dtype=bool)
    for index in range(len(view.names)):
        fish, left, left_g = (
            view.mean_year(index, view[name][index]) for name in ("rearing", "leaving", "leaving_biomass_g")
        )
        seen |= fish > 0.005 * fish.max()
        left, left_g = _weekly(left), _weekly(left_g)
        mass_g = left_g / np.where(left > 0.02 * left.max(), left, np.nan)
        for axes, values in zip(panels, (fish, left, mass_g), strict=False):
            axes.plot(values, **view.line(index))
    days = np.flatnonzero(seen) if seen.any() else np.array([0, 364])
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, ylim=(0, max(axes.get_ylim()[1], 1)))
        axes.yaxis.set(major_locator=MaxNLocator(5, steps=STEPS), major_formatter=COUNTS)
        view.month_axis(axes, max(days[0] - 15, 0), min(days[-1] + 15, 365))
    legend(figure, panels[0].lines)
    return figure


def _weekly(daily: Floats) -> Floats:
    return np.convolve(np.pad(daily, 3, "edge"), np.full(7, 1 / 7), "valid")


def legend(figure: Figure, lines: Any) -> None:
    names = [wrapped(line.get_label(), 80) for line in lines]
    figure.legend(lines, names, loc="outside upper center", ncols=max(1, 90 // (8 + max(map(len, names)))))
