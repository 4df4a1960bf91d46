"""The report's first sentences, and the cautions that go with them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fielddata.words import MONTH_NAMES, counted, joined, per_cent, rounded
from smoltsim.core.intervals import CHANCE, count_interval, loss_ranges
from smoltsim.river.page.constants import hinges_of, words
from smoltsim.river.page.view import SLIGHT, Group, View
from smoltsim.river.store import STUDY_NOTE
from smoltsim.river.stretches import ENOUGH_REPLICATES

FEW_REPLICATES, FEW_DRAWS = 5, 20
OTHER_WAY_C, FURTHER_C = 0.3, 1.0  # a month that goes against the year's mean, or beyond it, by this is told
NOT_CALIBRATED = (
    "This study is not calibrated: no parameter was fitted to counts of this river's fish. "
    "Use it to compare scenarios, not to forecast abundance."
)
RULES = {
    "standard": "the standard rules",
    "paper": "the paper's rules (Hawkins et al. 2020)",
    "published": "the rules of the published program (Hawkins et al. 2020)",
}
_NONE, _UNCLEAR = "no {}", "no clear change in {}"


def lead(view: View) -> list[str]:
    """Scenarios are compared only within a rule set."""
    first, *others = view.by_rules
    sentences = list(_answer(first))
    if first.rules != "standard" or others:
        sentences[0] = f"By {RULES[first.rules]}: {sentences[0]}"
    return sentences + [
        f"{joined(other.names)} ran by other rules, and cannot be compared with the scenarios above. "
        f"By {RULES[other.rules]}: {' '.join(_answer(other))}"
        for other in others
    ]


def _answer(view: View) -> Iterator[str]:
    """An effect whose sign is not known comes first; then single changes before combined ones."""
    compared = sorted(view.compared, key=lambda k: (not _is_open(view, k), len(_differences(view, k)) > 1))
    yield from (_contrast(view, scenario) for scenario in compared)
    if (more := len(view.names) - 1 - len(compared)) > 0:
        yield f"Those are the worst and the best scenario; the other {more} are in the tables."
    yield _reference(view)
    first = compared[0] if compared else 0
    if hinges := [words(each.key)[0] for each in hinges_of(view, first)[:2]]:
        answer = f"The {'change' if first else 'number'} in {view.names[first]}"
        yield f"{answer} depends most on {' and on '.join(hinges)}."
    if view.stocked:
        fish = [f"{counted(view.groups[-1].fish[k].mean())} in {view.names[k]}" for k in view.stocked]
        yield f"Those are wild fish. Hatchery fish leave too: {joined(fish)}."
    if view.losing:
        yield _worst_place(view, view.losing[0])
    elif view.with_bass:
        yield "Bass eat almost no salmon in any scenario."


def said(view: View, warnings: Sequence[str], own: Sequence[str] = ()) -> list[str]:
    """The cautions of any report that rests on a study's runs. warnings: those that bear on the answer."""
    uncalibrated = [] if view.setup.calibrated_parameters else [NOT_CALIBRATED]
    return [*uncalibrated, *view.remarks.texts("note", "fit"), *(f"Warning: {w}" for w in warnings), *own]


def cautions(view: View) -> list[str]:
    return said(view, view.remarks.texts("warning", "answer", "fit"), few_replicates(view))


def notes(view: View) -> list[str]:
    found = study_notes(view)
    if set(names := view.predators(*view.with_bass)) - {"bass"}:
        found.append(
            f"Losses, tables and maps count a scenario's predators ({joined(names)}) together, as “bass”."
        )
    return found


def study_notes(view: View) -> list[str]:
    """But for that on how well the model fits, which is a caution."""
    return [str(each) for each in view.remarks if each.code == STUDY_NOTE and each.topic != "fit"]


def few_replicates(view: View) -> list[str]:
    if view.replicates == 1:
        return ["One replicate was run, so there are no intervals, and any difference may be chance."]
    if view.replicates < (enough := FEW_REPLICATES if view.covers == CHANCE else FEW_DRAWS):
        return [
            f"Only {view.replicates} replicates were run, so the intervals are rough. Run {enough} or more."
        ]
    return []


def _flow(view: View, scenario: int) -> object:
    """What sets a scenario's flow, if its fish feel any."""
    setup, name = view.setup, view["regime"][scenario]
    salmon = setup.parameters.get(view.names[scenario], {}).get("salmon", {})
    if not any(
        salmon.get(k) or f"salmon.{k}" in setup.uncertain_inputs for k in ("egg_scour", "flow_movement")
    ):
        return None
    while name and name not in setup.study.get("flow", {}):
        name = setup.study["temperature"][name].get("from")
    return name and (setup.study["flow"][name], view["first_date"][scenario])


def _water(view: View, scenario: int) -> str:
    """The year's mean can hide what happens in the months that matter."""
    daily_c = view["mean_temperature_c"][scenario] - view["mean_temperature_c"][0]
    if abs(change_c := np.nanmean(daily_c)) < 0.1:
        return "with other temperatures"
    way, other_way = ("warmer", "cooler") if change_c > 0 else ("cooler", "warmer")
    monthly_c = np.sign(change_c) * np.array([np.nanmean(daily_c[view.months(0) == k]) for k in range(12)])
    text, months = f"in water {abs(change_c):.1f} °C {way}", []
    if monthly_c.max() >= abs(change_c) + FURTHER_C:
        months.append(f"{monthly_c.max():.1f} °C in {MONTH_NAMES[monthly_c.argmax()]}")
    if against := [MONTH_NAMES[month] for month in np.flatnonzero(monthly_c <= -OTHER_WAY_C)]:
        months.append(f"{other_way} in {joined(against)}")
    return f"{text} over the year, but {joined(months)}" if months else text


def _differences(view: View, scenario: int) -> list[str]:
    """How its predators, its water and its flow differ from the reference's."""
    found, has_bass = [], view["with_bass"]
    if has_bass[scenario] != has_bass[0]:
        who = joined(view.predators(scenario, 0)) or "bass"
        found.append(f"{'with' if has_bass[scenario] else 'without'} {who}")
    if view["regime"][scenario] != view["regime"][0]:
        found.append(_water(view, scenario))
    if all(flows := [_flow(view, scenario), _flow(view, 0)]) and flows[0] != flows[1]:
        found.append("with other flows")
    return found


def _setting(view: View, scenario: int) -> str:
    name, changes = view.names[scenario], " and ".join(_differences(view, scenario))
    told = {"temperature", "note", "rules"}
    if not view["with_bass"][[scenario, 0]].all():
        told |= {"bass", "predators"}
    own, reference = (
        {key: value for key, value in view.table(index).items() if key not in told and value is not True}
        for index in (scenario, 0)
    )
    if not changes:
        return f"In {name}"
    if own != reference:  # or a loss to bass would be read as the work of an action
        return f"In {name}, {changes} as well as its other changes"
    return f"{changes[0].upper()}{changes[1:]} ({name})"


def _is_open(view: View, scenario: int) -> bool:
    """Whether it may gain or lose, by enough to matter."""
    _, low, high = view.percent(view.total.fish, scenario)
    return bool(
        view.total.is_sound[0] and not view.sign(view.total.fish, scenario) and max(-low, high) >= SLIGHT
    )


def _contrast(view: View, scenario: int) -> str:
    total, sign = view.total, view.sign(view.total.fish, scenario)
    change, low, high = view.percent(total.fish, scenario)
    text = f"{_change(view, total, scenario).format(total.name)} leave"
    if _is_open(view, scenario):
        text = (
            f"it is not known whether more or fewer {total.name} leave (mean {_more_or_fewer(change)}; "
            f"95 % interval {_more_or_fewer(low)} to {_more_or_fewer(high)})"
        )
    elif total.is_sound[0] and sign and low * high > 0 and high > low and max(-low, high) >= SLIGHT:
        text += f" (95 % interval {' to '.join(map(per_cent, sorted((abs(low), abs(high)))))} %)"
    return f"{_setting(view, scenario)}, {text}{_parts(view, lambda group: _change(view, group, scenario))}."


def _parts(view: View, phrase_of: Callable[[Group], str]) -> str:
    """Every life history, so that a gain in one cannot hide a loss in another; last, any not in the total."""
    phrases = {group: phrase_of(group) for group in view.parts}
    within = [group for group in phrases if group.leaves and view.total not in view.wild]
    told = [phrases[group].format(group.name) for group in within if phrases[group] not in (_NONE, _UNCLEAR)]
    for phrase in (_NONE, _UNCLEAR):
        if names := [group.name for group in within if phrases[group] is phrase]:
            told.append(phrase.format(joined(names, "or")))
    others = "".join(f"; {phrases[g].format(g.name)} {g.verb}" for g in phrases if g not in within)
    return f": {joined(told)}{others}" if told else others


def _more_or_fewer(change: float) -> str:
    return f"{per_cent(change)} % {'more' if change > 0 else 'fewer'}"


def _number(view: View, group: Group, scenario: int) -> str:
    """A phrase with a place for the group's name."""
    return f"{view.number(group, scenario)} {{}}" if np.nansum(group.fish[scenario]) > 0 else _NONE


def _change(view: View, group: Group, scenario: int) -> str:
    """A phrase such as "12 % fewer {}"."""
    percent, sign = view.percent(group.fish, scenario), view.sign(group.fish, scenario)
    if not np.nansum(group.fish[scenario]) > 0:
        return _NONE
    if not group.is_sound[0] or (sign and percent[1] <= 0 <= percent[2]):
        return f"{_number(view, group, scenario)} (against {view.number(group, 0)})"
    if np.fmax.reduce(np.abs(percent)) < SLIGHT:
        return "about as many {}"
    return f"{_more_or_fewer(percent[0])} {{}}" if sign else _UNCLEAR


def _reference(view: View) -> str:
    total, name = view.total, view.names[0]
    text = f"{_number(view, total, 0).format(total.name)} leave{' a year' if view.broods > 1 else ''}"
    if total.is_sound[0]:
        _, low, high = count_interval(total.fish[0], view.covers)
        text += f" (95 % interval {counted(max(low, 0))} to {counted(high)})" if high > low else ""
    opening = f"In {name}," if len(view.names) == 1 else f"Changes are from {name}, where"
    return f"{opening} {text}{_parts(view, lambda group: _number(view, group, 0))}."


def _worst_place(view: View, scenario: int) -> str:
    worst, by_month = view.stretches_of(scenario).iloc[0], view["expected_eaten"][scenario].sum(axis=1)
    prey = "wild and hatchery salmon" if scenario in view.stocked else "salmon"
    who = joined(view.predators(scenario)) or "bass"
    text = f"{who} eat about {rounded(view.all_eaten(scenario), 2)} {prey} a year"
    if "eaten_by_draw" in view.dataset:
        low, high = map(float, loss_ranges(view["eaten_by_draw"][scenario].sum(axis=1)))
        text += f" (95 % interval {rounded(low, 2)} to {rounded(high, 2)})"
    place = f"The worst stretch is {worst.stretch}, with {per_cent(100 * worst.share)} % of that"
    if view.replicates >= ENOUGH_REPLICATES and not worst.holds:
        place += f", but it is among the worst in only {per_cent(100 * worst.worst_tenth)} % of replicates"
    return f"In {view.names[scenario]}, {text}, most in {MONTH_NAMES[by_month.argmax()]}. {place}."
