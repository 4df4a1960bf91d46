"""The top of the report, for a reader who knows nothing of the model: large figures, and their causes."""

from __future__ import annotations

import numpy as np

from fielddata.words import counted, joined, per_cent, signed_per_cent
from smoltsim.core.intervals import count_interval
from smoltsim.core.page import Headline
from smoltsim.river.page.outcomes import deaths
from smoltsim.river.page.view import SLIGHT, View, doubt
from smoltsim.river.tables import ratio

ABOUT = (
    "These fish are simulated, not counted. The model follows young salmon day by day, from the egg until "
    "they leave the river."
)
EQUIVALENTS = (
    "Smolt equivalents count each outmigrant by its size, since larger ones are likelier to return: a 3 g "
    "fish is one, and by default a 0.4 g fry is about a third and a 12 g yearling two."
)
EVERYDAY = "Background mortality stands for birds, other fish and disease."
LIFE_HISTORIES = {
    "fry": "fry leave soon after they emerge from the gravel",
    "parr": "parr leave later in their first year",
    "subyearlings": "subyearlings leave in their first year",
    "yearlings": "yearlings stay until their second spring",
}
MOST_CAUSES, NOTABLE_DAYS = 3, 3


def terms(view: View) -> list[str]:
    last_words = dict.fromkeys(group.name.split()[-1] for group in view.wild)
    told = [LIFE_HISTORIES[word] for word in last_words if word in LIFE_HISTORIES]
    found = [f"{joined(told).capitalize()}."] if told else []
    return [*found, EQUIVALENTS] if "smolt_equivalents" in view.dataset else found


def headlines(view: View) -> list[Headline]:
    return [_count(view, 0), *(_change(view, scenario) for scenario in sorted(view.compared))]


def _count(view: View, scenario: int) -> Headline:
    total = view.total
    _, low, high = count_interval(total.fish[scenario], view.covers)
    under = f"{total.name} leave a year"
    if total.is_sound[scenario] and high > low:
        under += f" (95 % interval {counted(max(low, 0))} to {counted(high)})"
    return Headline(view.names[scenario], view.number(total, scenario), under, why(view, scenario))


def _change(view: View, scenario: int) -> Headline:
    total = view.total
    change, low, high = view.percent(total.fish, scenario)
    if not (total.is_sound[0] and np.isfinite(change)) or view.multiplies(total.fish, scenario):
        return _count(view, scenario)
    under = f"{total.name}, against {view.names[0]}"
    if max(abs(change), -low, high) < SLIGHT / 2:
        return Headline(view.names[scenario], "about 0 %", f"{under}: too small to matter")
    if high > low:
        under += f" (95 % interval {signed_per_cent(low)} to {signed_per_cent(high)} %{doubt(low, high)})"
    return Headline(view.names[scenario], f"{signed_per_cent(change)} %", under, why(view, scenario))


def why(view: View, scenario: int) -> list[str]:
    """Behind a clear effect: the weightiest causes of death that clearly go its way, size and emergence."""
    if not scenario or not (sign := view.sign(view.total.fish, scenario)):
        return []
    causes, found = deaths(view), []
    for each in causes:
        share = ratio(each.fish, each.among)
        living = 1 - sum(ratio(c.fish, c.among)[0].mean() for c in causes if c.victims == each.victims)
        change, low, high = view.estimate(sign * (share[0] - share[scenario]))
        if 100 * change > SLIGHT / 2 * max(living, 0) and not low <= 0 <= high:
            now, before = map(per_cent, 100 * ratio(each.fish.mean(1), each.among.mean(1))[[scenario, 0]])
            text = f"{each.victims.capitalize()} lost to {each.killer}: {now} %, from {before} %"
            found.append((change / max(living, 1e-9), text))
    told = [text for _, text in sorted(found, reverse=True)[:MOST_CAUSES]]
    if "smolt_equivalents" in view.dataset and view.migrants.is_sound[[0, scenario]].all():
        size = ratio(view.total.fish, view.migrants.fish)
        if view.sign(size, scenario) == sign and abs(view.percent(size, scenario)[0]) >= SLIGHT:
            told.append(f"The average outmigrant is {'larger' if sign > 0 else 'smaller'}")
    emerging = view.mean("emergence_median")
    days, low, high = view.estimate(emerging[scenario] - emerging[0])
    if abs(days) >= NOTABLE_DAYS and not low <= 0 <= high:
        told.append(f"Fry emerge {abs(days):.0f} days {'later' if days > 0 else 'earlier'}")
    return [f"Why? {told[0]}", *told[1:]] if told else []
