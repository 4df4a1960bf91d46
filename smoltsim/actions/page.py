"""The report of a ranking of actions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fielddata.remarks import Remarks
from fielddata.words import joined, listing, rounded, signed
from smoltsim.actions.gains import GAIN, GAINS, HARMS, MOSTLY_GAIN, MOSTLY_HARM, NOTHING, TOO_FEW
from smoltsim.actions.ranking import WHOLE, RankingTables
from smoltsim.adults import worth
from smoltsim.core.figures import COLOURS, GREY, PALE, new_figure, wrapped
from smoltsim.core.intervals import CHANCE
from smoltsim.core.maps import draw_network, lay_out
from smoltsim.core.page import Bullets, Headline, Page, Plot, Section, Table
from smoltsim.river.page.answer import said, study_notes
from smoltsim.river.page.constants import drawn_numbers, hinges, words
from smoltsim.river.page.headlines import EQUIVALENTS, terms
from smoltsim.river.page.view import View

KEYS, GROUP = ["scenario", "action", "place"], "life_history"
LISTED, MOST_MAPS, NUMBERED = 10, 12, 3
HELPFUL, HARMFUL = COLOURS[0], COLOURS[3]
# With no pale middle, in which a small harm would vanish beside a large gain.
SIGNED = ListedColormap(
    np.vstack([colormaps["Reds"](np.linspace(1, 0.45, 64)), colormaps["Blues"](np.linspace(0.4, 1, 64))])
)
KIND_NAMES = {
    "remove_bass": "bass removal",
    "open_barrier": "opening the barrier",
    "add_food": "more food",
    "add_area": "more habitat",
}
ABOUT = (
    "These gains are simulated, not measured. The model ran the river with and without each action, and "
    "compared the young salmon that leave it."
)
BY_THE_PAPER = (
    "Under the paper's rules, shade in one place changes how fish move everywhere, and bass hardly move. So "
    "the best places are far less sure than their intervals say. The default rules have neither fault."
)
WHY_REMOVAL_MAY_FAIL = (
    "Removing bass from a hotspot may save far fewer salmon than are eaten there. Bass roam, so their "
    "neighbours soon fill a cleared stretch, and others replace those that were taken. A salmon that "
    "is spared must still pass the bass downstream, and may die of something else. In the field, removing 40 "
    "to 70 % of the predators once had no detectable effect (Michel et al. 2020)."
)


def named(action: str) -> str:
    """One that is known only by its kind gets words. Any other keeps the name that the study gave it."""
    return KIND_NAMES.get(action, action)


def with_interval(mean: float, low: float, high: float) -> str:
    return "{} ({} to {})".format(*_alike(mean, low, high)) if high - low > 1e-6 else signed(round(mean, 6))


def _alike(mean: float, low: float, high: float) -> list[str]:
    """All three to the second digit of the interval's half width."""
    decimals = 1 - math.floor(math.log10((high - low) / 2)) if high - low > 1e-6 else 0
    texts = [f"{round(each, decimals) + 0.0:+,.{max(decimals, 0)}f}" for each in (mean, low, high)]
    return [text.replace("-", "−") if text.strip("+0.") else "0" for text in texts]


def gain_text(row: Mapping[Any, Any]) -> str:
    return "too few" if row["verdict"] == TOO_FEW else with_interval(row["gain"], row["low"], row["high"])


def verdict_text(row: Mapping[Any, Any]) -> str:
    """With what a total would hide: a life history that loses, or fish that leave smaller."""
    verdict = row["verdict"]
    parts = [f"{verdict}, sign not known" if verdict in (MOSTLY_GAIN, MOSTLY_HARM) else verdict]
    if row["losses"]:
        parts.append(f"fewer {row['losses'].replace('_', ' ')} fish")
    if row["mass_high_g"] < 0:
        parts.append(f"{rounded(-row['mass_change_g'], 1)} g lighter")
    if row["hatchery_gain"]:
        parts.append(f"{signed(row['hatchery_gain'], 2)} hatchery fish")
    return "; ".join(parts)


def tally_text(actions: pd.DataFrame) -> str:
    helps, harms = (actions.verdict.isin(each).sum() for each in (GAINS, HARMS))
    rest = len(actions) - helps - harms
    clear = f"{helps:,} with a gain and {harms:,} with harm on average"
    return f"of {len(actions):,} tried, {clear}, and {rest:,} with {NOTHING}."


def answer(actions: pd.DataFrame, life_histories: pd.DataFrame) -> str:
    """For the actions of one scenario."""
    best = actions.iloc[0]
    if best.verdict not in GAINS:
        return f"In {best.scenario}, no action brings a detectable gain: {tally_text(actions)}"
    share = f", or {signed(best.percent, 2)} %" if np.isfinite(best.percent) else ""
    is_best = "is the best" if best.verdict == GAIN else "is best on average, but it is not known to help"
    size = f"{gain_text(best)} {best.unit} a year{share}"
    text = f"In {best.scenario}, {named(best.action)} at {best.place} {is_best}: {size}."
    groups = actions.iloc[:1][KEYS].merge(life_histories).to_dict("records")
    if parts := [
        f"{row[GROUP].replace('_', ' ')} {gain_text(row)}" for row in groups if row["verdict"] != TOO_FEW
    ]:
        text += f" In fish: {joined(parts)}."
    if best.get("best_share", 1) < 1:
        text += f" Of the leaders, it gains most in {100 * best.best_share:.0f} % of the draws."
    elif close := (actions.verdict.isin(GAINS) & (actions.high >= best.low)).sum() - 1:
        text += f" Its interval overlaps {'that of the next' if close == 1 else f'those of {close} others'}."
    if best.verdict != GAIN and len(sure := actions[actions.verdict == GAIN]):
        row = sure.iloc[0]
        text += f" The best that is known to help is {named(row.action)} at {row.place}: {gain_text(row)}."
    return text


def what_counts(unit: str) -> str:
    if unit in (worth.SMOLTS.unit, worth.MIGRANTS.unit):
        return "Only wild fish that leave the river count. More that leave smaller need not mean more adults."
    return EQUIVALENTS if unit == worth.EQUIVALENTS.unit else "Only wild fish that leave the river count."


def ranking_page(found: RankingTables, pilot: xr.Dataset, remarks: Remarks) -> Page:
    view, method, unit = View(pilot), found.method, found.method.unit
    by_scenario = {str(name): own for name, own in found.actions.groupby("scenario", sort=False)}
    caption = (
        f"Extra {unit} a year, with 95 % intervals, for the best actions and any that do harm. Grey is "
        f"{NOTHING}, and a hollow dot an effect whose sign is not known."
    )
    ranked: list[str | Plot | Table] = [
        Plot("ranking", partial(_ranking, by_scenario, unit, view.label), caption)
    ]
    ranked += [table for name, own in by_scenario.items() for table in _tables(name, own, unit)]
    if "standard" in view["rules"] and "remove_bass" in method.kinds:
        ranked.append(WHY_REMOVAL_MAY_FAIL)
    caption = (
        f"Extra {unit} a year from acting on each stretch. Blue is a gain, red is harm, and dark grey is "
        f"{NOTHING}. Numbers are ranks. actions.gpkg holds every action and scenario."
    )
    sections = [
        Section("What helps most", ranked),
        Section("Where", [Plot("map", partial(_maps, found, view), caption)]),
        *_portfolio(found),
        _life_histories(found),
        _method(found, view),
    ]
    lead = [" ".join(_lead(own, found, view)) for own in by_scenario.values()]
    if wholes := [f"{gain_text(row)} in {row['scenario']}" for row in found.portfolio.to_dict("records")]:
        lead.append(f"The best set within the budget changes {unit} by {joined(wholes)}.")
    of_rules = [BY_THE_PAPER] if (view["rules"] != "standard").any() else []
    cautions = said(view, remarks.texts("warning", "answer", "fit"), [*of_rules, *method.assumptions])
    title = f"{pilot.attrs['title']}: what would help"
    return Page(
        *(title, lead, sections, cautions, view.file_warnings, study_notes(view)),
        label=view.label,
        about=ABOUT,
        headlines=[_headline(own.iloc[0]) for own in by_scenario.values()],
        terms=terms(view),
    )


def _headline(best: pd.Series) -> Headline:
    if best.verdict not in GAINS:
        return Headline(best.scenario, "no clear gain", "from any action that was tried")
    gain, low, high = _alike(best.gain, best.low, best.high)
    either_way = "" if best.verdict == GAIN else ": may go either way"
    under = f"{best.unit} a year (95 % interval {low} to {high}{either_way})"
    return Headline(best.scenario, gain, under, [f"Best on average: {named(best.action)} at {best.place}"])


def _lead(own: pd.DataFrame, found: RankingTables, view: View) -> Iterator[str]:
    yield answer(own, found.life_histories)
    if (gains := found.drawn_gains.get(own.index[0])) is not None and own.verdict.iloc[0] in GAINS:
        drawn = {key: found.draws[key].to_numpy() for key in drawn_numbers(view) if key in found.draws}
        if names := [words(each.key)[0] for each in hinges(drawn, gains)[:2]]:
            yield f"The best one's gain depends most on {joined(names)}."
    rows = own[[*KEYS, "fresh_seeds"]].merge(found.life_histories)
    rows = rows[(rows.life_history == "yearling") & rows.verdict.isin(GAINS)]
    if view.years == 1 and len(rows):  # an action may save yearlings, and still show no gain
        best = rows.loc[rows.gain.idxmax()]
        yield "Yearlings are not counted, as they are still in the river when a one-year run ends."
        where = f"{named(best.action)} at {best.place}"
        yield (
            f"They gain most from {where}: {gain_text(best)} fish."
            if best.fresh_seeds
            else f"They may gain most from {where}. That is unconfirmed: it was not run again, and the best "
            f"of {len(own):,} first looks may only be lucky."
        )


def _tables(name: str, own: pd.DataFrame, unit: str) -> Iterator[Table]:
    def table(rows: pd.DataFrame, caption: str, folded: bool = False) -> Table:
        header = ["Rank", "Action", "Place", "km", f"Extra {unit} (95 %)", "Verdict", "Runs", "Cost"]
        cells = [
            [
                *("" if pd.isna(row["rank"]) else row["rank"], named(row["action"]), row["place"]),
                *(rounded(row["length_km"], 2), gain_text(row), verdict_text(row)),
                *(row["pairs"], rounded(row["cost"], 4)),
            ]
            for row in rows.to_dict("records")
        ]
        width = len(header) - bool(own.cost.isna().all())
        return Table(header[:width], [row[:width] for row in cells], caption, folded, f"In {name}")

    is_listed = (np.arange(len(own)) < LISTED) & (own.verdict.isin(GAINS) | (len(own) <= LISTED))
    shown = own[is_listed | own.verdict.isin(HARMS) | (own.losses != "")]
    if len(shown):
        yield table(shown, tally_text(own).capitalize())
    if len(shown) < len(own):
        yield table(own, f"{name}: all {len(own):,} actions", True)


def _ranking(by_scenario: Mapping[str, pd.DataFrame], unit: str, label: str) -> Figure:
    drawn = {
        name: own.loc[own.index[:LISTED].union(own.index[own.verdict.isin(HARMS)])]
        for name, own in by_scenario.items()
    }
    labels = {
        name: [wrapped(f"{named(row.action)}: {row.place}", 66) for row in own.itertuples()]
        for name, own in drawn.items()
    }
    lines = max(text.count("\n") for own in labels.values() for text in own)
    heights = [(len(own) + 1) * (1 + 0.6 * lines) for own in drawn.values()]
    figure = new_figure(8, 0.9 + sum(0.2 * height + 0.3 for height in heights), label)
    panels = figure.subplots(len(drawn), 1, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (name, own) in zip(panels, drawn.items(), strict=True):
        colours = [HELPFUL if each in GAINS else HARMFUL if each in HARMS else GREY for each in own.verdict]
        row = np.arange(len(own))
        axes.axvline(0, color=PALE, linewidth=1)
        axes.hlines(row, own.low, own.high, colors=colours)
        faces = np.where(own.verdict.isin([MOSTLY_GAIN, MOSTLY_HARM]), "white", colours).tolist()
        axes.scatter(own.gain, row, c=faces, edgecolors=colours, s=18, zorder=3)
        axes.set_yticks(row, labels[name], fontsize=8)
        axes.set(title=wrapped(name, 50), ylim=(len(own) - 0.4, -0.6))
    panels[-1].set_xlabel(f"extra {unit} a year")
    panels[-1].xaxis.set_major_locator(MaxNLocator(5))
    panels[-1].xaxis.set_major_formatter(lambda value, _: rounded(value))
    return figure


def _maps(found: RankingTables, view: View) -> Figure:
    """An action that is tried in many places has its own map. The others share one."""
    actions, reaches, label = found.actions, found.reaches, f"extra {found.method.unit} a year"
    is_spread = actions.groupby("action").place.transform("nunique") > 1
    others = listing(map(named, actions.action[~is_spread].unique()), 3)
    by_panel = actions.groupby(["scenario", actions.action.map(named).where(is_spread, others)], sort=False)
    in_order = sorted(by_panel, key=lambda each: (list(found.method.scenarios).index(each[0][0]), each[0]))
    panels = [
        (key, own)
        for place, (key, own) in enumerate(in_order)
        if place < MOST_MAPS or own.verdict.isin(HARMS).any()
    ]
    shown = actions.gain.where(actions.verdict.isin([*GAINS, *HARMS]))
    most = np.nanmax([shown.abs().max(), 1])
    style: dict[str, Any] = {"cmap": SIGNED, "norm": Normalize(-most, most), "width_scale": 0.6}
    kinds = min(len({key[1] for key, _ in panels}), 3)
    across = len(panels) if view.shape > 1.2 and len(panels) <= 4 else kinds
    down, maps = math.ceil(len(panels) / across), []
    figure = new_figure(8, down * (min(7 / across * view.shape, 4.5) + 0.5) + 0.9, view.label)
    for place, (titles, own) in enumerate(panels, 1):
        values, tried = np.full(len(view.network), np.nan), np.zeros(len(view.network), dtype=bool)
        # Where actions share a reach, a harm is never painted over.
        for row in own.index[np.lexsort((shown[own.index].abs().fillna(0), own.verdict.isin(HARMS)))]:
            values[reaches[row]], tried[reaches[row]] = shown[row], True
        axes = figure.add_subplot(down, across, place)
        drawn = draw_network(axes, view.network, values=values, focus=view.used | tried, **style)
        drawn.highlight(tried, "#555555", wider=0.2).set_zorder(1.5)
        drawn.collection.set_linewidth(2.8)
        axes.set_title("\n".join(wrapped(title, 80 // across) for title in titles))
        ranks = own["rank"].dropna().head(NUMBERED)
        maps.append((drawn, {rank: np.flatnonzero(reaches[row]) for row, rank in ranks.items()}, tried))
    bar: dict[str, Any] = {"label": label, "shrink": min(3 / figure.get_figheight(), 0.8)}
    figure.colorbar(drawn.collection, ax=figure.axes, format=lambda x, _: rounded(x), **bar)
    lay_out(figure)
    for drawn, stretches, tried in maps:
        drawn.number(stretches, tried)
    return figure


def _portfolio(found: RankingTables) -> Iterator[Section]:
    if found.portfolio.empty:
        return
    taken = found.actions[found.actions.in_portfolio].drop_duplicates(["action", "place"])
    text = (
        f"With a budget of {found.method.budget:,.10g}, these actions gain most on average over the "
        f"scenarios. They cost {taken.cost.sum():,.0f}. Effects do not add up, so they were run together, "
        "on seeds of their own."
    )
    members = [(named(row.action), row.place, rounded(row.cost, 4)) for row in taken.itertuples()]
    wholes = [
        (row["scenario"], gain_text(row), verdict_text(row), signed(row["sum_of_parts"], 2))
        for row in found.portfolio.to_dict("records")
    ]
    header = ("Scenario", f"Extra {found.method.unit}, together (95 %)", "Verdict", "Sum of the single gains")
    yield Section(
        "Within the budget", [text, Table(("Action", "Place", "Cost"), members), Table(header, wholes)]
    )


def _life_histories(found: RankingTables) -> Section:
    actions, groups, cells = found.actions, found.life_histories, []
    listed = actions[(actions["rank"].fillna(LISTED) <= NUMBERED) | (actions.losses != "")][KEYS]
    names = list(groups[GROUP].unique())
    rows = pd.concat([groups[groups.place == WHOLE], listed.merge(groups)])
    for (scenario, action, place), own in rows.groupby(KEYS, sort=False):
        texts = {
            row[GROUP]: f"{gain_text(row)}, a loss" if row["verdict"] in HARMS else gain_text(row)
            for row in own.to_dict("records")
        }
        cells.append([scenario, named(str(action)), place, *(texts.get(name, "–") for name in names)])
    text = (
        "The change in fish of each life history, for the best actions and for all under which one loses. "
        "life_histories.csv has every action. Hatchery fish are not part of a gain."
    )
    table = Table(("Scenario", "Action", "Place", *(name.replace("_", " ") for name in names)), cells)
    return Section("By life history", [text, table] if cells else [text])


def _method(found: RankingTables, view: View) -> Section:
    method, does = found.method, dict(zip(found.actions.action, found.actions.strength, strict=True))
    covers = f"{method.covers}. “On average” means that the mean is clear, but the interval holds 0"
    if method.covers == CHANCE:
        covers = "chance alone. Errors in the inputs and the model are likely to be larger"
    rough = " The leaders rank first, since the other figures are rough." if found.drawn_gains else ""
    steps = [
        f"Each action was added to {joined(method.scenarios)} and run {method.replicates:,} times. Each run "
        f"was paired with one without the action, on the same random numbers (seed {method.seed}; "
        f"{method.runs:,} runs in all).",
        f"The most promising and the most harmful were run again on fresh seeds, and the {method.leaders} "
        f"leaders {method.runs_of_a_leader:,} times. Only an action's last runs are reported, so a lucky "
        f"first look does not inflate it.{rough}",
        f"The 95 % intervals cover {covers}.",
        f"“{NOTHING.capitalize()}” does not mean no effect: a small one needs more replicates. Among many "
        "actions, chance may also give a small effect to one that has none.",
        what_counts(method.unit),
    ]
    actions = Bullets([f"{named(name)} {text}." for name, text in does.items()])
    notes = Table(
        ["Note"], [[each] for each in view.reading_notes], "What was chosen in reading the inputs", True
    )
    return Section(
        "How this was worked out", ["What each action does:", actions, "The trials:", Bullets(steps), notes]
    )
