"""The kinds of action, with their places found, and what each does to the engine's model.

Masks are by reach. No action changes the habitat's scales, or another cohort's luck.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ibm import (
    SALMON,
    Cohort,
    Floats,
    Indexes,
    Mask,
    Model,
    Reaches,
    Removal,
    Rules,
    Sites,
    at_home,
    species_range,
    spread_evenly,
    with_predators_counted,
    with_ways_out,
)
from smoltsim.study.calendar import Calendar

# Our judgement, for bass that roam and are replaced: they are taken just before the spring run.
USUAL_REMOVAL_DATE, USUAL_RETURN_DAYS = "04-01", 90.0


@dataclass(frozen=True, eq=False)
class Warming:
    """No action of a manager's: every reach is shifted, before any shade."""

    add_c: float


@dataclass(frozen=True, eq=False)
class Shade:
    reaches: Mask
    cooling_c: tuple[float, ...]  # one value, or twelve with January's first
    fade_km: float
    upstream_km: Floats  # stands in for each reach's flow


@dataclass(frozen=True, eq=False)
class RemoveBass:
    reaches: Mask
    predator: str
    share: float
    date: str | None = None
    return_days: float | None = None

    def timing(self, rules: Rules) -> tuple[str | None, float]:
        """Its date and `return_days`. The paper's bass are by default gone from the year's start (None)."""
        if rules == "standard":
            return self.date or USUAL_REMOVAL_DATE, self.return_days or USUAL_RETURN_DAYS
        return self.date, self.return_days or math.inf


@dataclass(frozen=True, eq=False)
class SpreadBass:
    reaches: Mask  # where they may go
    predator: str
    above_c: float
    per_km: float | None


@dataclass(frozen=True, eq=False)
class OpenBarrier:
    reaches: Mask  # the first above the barriers that are opened
    gates: Mask  # the first above every barrier
    usable: Mask  # what salmon would use, if they could get there
    spawner_share: float


@dataclass(frozen=True, eq=False)
class Improve:
    reaches: Mask
    food_factor: float = 1.0
    area_factor: float = 1.0


@dataclass(frozen=True, eq=False)
class Release:
    reaches: Mask  # just one
    ratio: float
    date: str
    age: int
    fish: float
    mass_g: float
    stream: int  # of random numbers


Placed = Shade | RemoveBass | SpreadBass | OpenBarrier | Improve | Release
Action = Warming | Placed


Kind = TypeVar("Kind")
FEWEST_RELEASED_AGENTS = 200


def with_actions(model: Model, actions: Sequence[Action], calendar: Calendar, names: Sequence[str]) -> Model:
    """`names` are those of the model's species. The kinds apply in a fixed order: water, river, then fish."""

    def each(kind: type[Kind]) -> list[Kind]:
        return [action for action in actions if isinstance(action, kind)]

    names = list(names)
    if add_c := sum(warming.add_c for warming in each(Warming)):
        model = shifted(model, np.full((12, len(model.reaches.exit)), add_c))
    if shades := each(Shade):
        model = shifted(model, -cooling_c(model.reaches, shades))
    if openings := each(OpenBarrier):
        model = _opened(model, openings)
    for improvement in each(Improve):
        model = _improved(model, improvement)
    for spread in each(SpreadBass):
        model = _spread(model, spread, names)
        names += [spread.predator] * (len(model.species) - len(names))
    for removal in each(RemoveBass):
        cohorts = [
            _thinned(cohort, removal, calendar, model.rules)
            if names[cohort.species] == removal.predator
            else cohort
            for cohort in model.cohorts
        ]
        model = replace(model, cohorts=cohorts)
    for release in each(Release):
        model = replace(model, cohorts=[*model.cohorts, *_released(model, release, calendar)])
    return model


def _is_brood(cohort: Cohort) -> bool:
    return cohort.species == SALMON and cohort.release_mass_g is None


def _improved(model: Model, action: Improve) -> Model:
    salmon = model.species[SALMON]
    factors: dict[str, Any] = {}
    for name in ("food_factor", "area_factor"):
        factor = np.where(action.reaches, getattr(action, name), 1.0)
        factors[name] = factor if getattr(salmon, name) is None else factor * getattr(salmon, name)
    return replace(model, species=[replace(salmon, **factors), *model.species[1:]])


def _thinned(cohort: Cohort, action: RemoveBass, calendar: Calendar, rules: Rules) -> Cohort:
    """The removal is made again in every year."""
    date, return_days = action.timing(rules)
    if rules == "standard":
        days = [calendar.day(date or calendar.start, year) for year in range(calendar.years)]
    elif date is None or (cohort.year > 0 and math.isinf(return_days)):
        days = [cohort.first_day]  # each year has new predators; where none return, they start thinned
    else:
        days = [calendar.day(date, cohort.year)]
    removals = [Removal(action.reaches, action.share, day, return_days) for day in days]
    return replace(cohort, removals=[*cohort.removals, *removals])


def _released(model: Model, action: Release, calendar: Calendar) -> list[Cohort]:
    site = Sites(np.flatnonzero(action.reaches), np.array([action.ratio]), np.ones(1))
    return [
        replace(
            brood,
            fish=action.fish,
            sites=site,
            spawn_day=calendar.day(action.date, brood.year + action.age),
            release_mass_g=action.mass_g,
            stream=action.stream,
            agents=max(model.agents(brood), FEWEST_RELEASED_AGENTS) if model.rules == "standard" else None,
        )
        for brood in filter(_is_brood, model.cohorts)
        if brood.year + action.age < calendar.years
    ]


def behind(reaches: Reaches, gates: Mask) -> Mask:
    """These reaches, and all above them."""
    marks, below = [*gates.tolist(), False], reaches.downstream.tolist()
    for reach in np.argsort(reaches.distance_km, kind="stable").tolist():
        marks[reach] |= marks[below[reach]]
    return np.array(marks[:-1])


def _opened(model: Model, openings: Sequence[OpenBarrier]) -> Model:
    """Salmon gain the river up to the next barriers. Predators stay where they were."""
    reaches, salmon = model.reaches, model.species[SALMON]
    shut = openings[0].gates & ~np.logical_or.reduce([each.reaches for each in openings])
    accessible = ~behind(reaches, shut)
    gained = [behind(reaches, each.reaches) & accessible & each.usable for each in openings]
    moves = [(new, each.spawner_share) for new, each in zip(gained, openings, strict=True) if new.any()]
    if not moves:
        return model
    marked = with_ways_out(reaches, np.logical_or.reduce(gained)) | salmon.marked
    return replace(
        model,
        reaches=replace(reaches, accessible=accessible),
        species=[replace(salmon, marked=marked), *model.species[1:]],
        cohorts=[_moved_up(model, each, moves) if _is_brood(each) else each for each in model.cohorts],
    )


def _moved_up(model: Model, brood: Cohort, moves: Sequence[tuple[Mask, float]]) -> Cohort:
    """The same eggs, with a share of them spread evenly over each new range."""
    agents = max(model.agents(brood), 1)

    def evenly(mask: Mask) -> Sites:
        return Sites(*spread_evenly(model.reaches, mask, agents), np.ones(agents))

    parts = [(evenly(new), share) for new, share in moves if share]
    staying = max(1 - sum(share for _, share in parts), 0.0)
    parts.insert(0, (brood.sites or evenly(species_range(model, SALMON)), staying))
    columns = [
        (
            *(sites.reach, sites.ratio, sites.weight / sites.weight.sum() * share),
            np.full(len(sites.reach), np.nan) if sites.spawn_day is None else sites.spawn_day,
        )
        for sites, share in parts
    ]
    sites = Sites(*(np.concatenate(column) for column in zip(*columns, strict=True)))
    return replace(brood, sites=sites if len(parts) > 1 else parts[0][0])


def colonised(model: Model, action: SpreadBass, names: Sequence[str]) -> Mask:
    """The warm reaches beyond the predator's range that it can get to through others like them."""
    held = np.zeros(len(model.reaches.exit), dtype=bool)
    for kind in (kind for kind, name in enumerate(names) if name == action.predator):
        held |= species_range(model, kind)
    warmest_c = monthly_c(model).max(axis=0)
    passable = held | (action.reaches & model.reaches.accessible & (warmest_c >= action.above_c))
    group, below = np.arange(len(held)), model.reaches.downstream
    for reach in np.argsort(model.reaches.distance_km, kind="stable"):
        if below[reach] >= 0 and passable[reach] and passable[below[reach]]:
            group[reach] = group[below[reach]]
    return np.isin(group, group[held]) & ~held


def _spread(model: Model, action: SpreadBass, names: Sequence[str]) -> Model:
    """Colonists are a species of their own to the engine, so the old range's fish move just as before."""
    new = colonised(model, action, names)
    if not new.any():
        return model
    kind, length_km = names.index(action.predator), model.reaches.length_km
    new_km, old_km = length_km[new].sum(), length_km[species_range(model, kind)].sum()

    def number(fish: float) -> float:
        if action.per_km or model.rules != "standard":
            return (action.per_km or fish / old_km) * new_km
        return fish * _room(model, kind, new)

    cohorts = [
        replace(
            cohort,
            species=len(model.species),
            fish=number(cohort.fish),
            sites=None,
            by_year=[(day, fish and number(fish)) for day, fish in cohort.by_year],
        )
        for cohort in (with_predators_counted(model)[0] if model.species[kind].survey else model).cohorts
        if cohort.species == kind and cohort.fish != 0
    ]
    species = replace(model.species[kind], marked=new, survey=None)
    return replace(model, species=[*model.species, species], cohorts=[*model.cohorts, *cohorts])


def _room(model: Model, kind: int, new: Mask) -> float:
    """Colonists for each fish of the old range: as many per hectare, or fewer in water that suits them less.

    Where no number is stated, that stays NaN, and the water decides for them as for the others.
    """
    species, old = model.species[kind], species_range(model, kind)
    smooth = replace(species, parameters=species.parameters.but(pattern=0, usual_per_ha=1), survey=None)
    suited = at_home(replace(model, species=[model.species[SALMON], smooth]), 1, old | new)
    area = model.reaches.width_m * model.reaches.length_km
    return min(float(each[new].sum() / each[old].sum()) for each in (area, suited))


def monthly_c(model: Model) -> Floats:
    """Month × reach: the mean water temperature."""
    means_c = [model.temperature_c[model.month == month].mean(axis=0, dtype=float) for month in range(12)]
    return np.array(means_c)[:, model.column_of(np.arange(len(model.reaches.exit)))]


def shifted(model: Model, add_c: Floats) -> Model:
    """`add_c` is month × reach. Reaches go on sharing a series if they are shifted alike."""
    points, source = model.points, model.column_of(np.arange(add_c.shape[1]))
    if points is not None:
        points_c = _add(points.temperature_c.copy(), add_c[:, points.reach], model.month)
        points = replace(points, temperature_c=points_c)
    odd, kind = (add_c != add_c[:, :1]).any(axis=0), np.zeros_like(source)
    kind[odd] = 1 + np.unique(add_c[:, odd], axis=1, return_inverse=True)[1].ravel()
    _, first, column = np.unique(source * (len(kind) + 1) + kind, return_index=True, return_inverse=True)
    temperature_c = _add(model.temperature_c.take(source[first], axis=1), add_c[:, first], model.month)
    return replace(model, temperature_c=temperature_c, column=column, points=points)


def _add(temperature_c: NDArray[np.float32], add_c: Floats, month: Indexes) -> NDArray[np.float32]:
    """In place, a month at a time. Nothing is cooled below freezing."""
    moved = add_c.any(axis=0)
    columns = slice(None) if moved.all() else np.flatnonzero(moved)
    for first, end in pairwise(np.flatnonzero(np.diff(month, prepend=-1, append=-1))):
        old_c, own_c = temperature_c[first:end, columns], add_c[month[first], columns].astype(np.float32)
        temperature_c[first:end, columns] = np.maximum(old_c + own_c, np.minimum(old_c, 0))
    return temperature_c


def cooling_c(reaches: Reaches, shades: Sequence[Shade]) -> Floats:
    """Month × reach. Like shades act as one; unlike ones add up, but to no more than the strongest."""
    joined: dict[tuple[tuple[float, ...], float], Shade] = {}
    for shade in shades:
        like = joined.get(key := (shade.cooling_c, shade.fade_km), shade)
        joined[key] = replace(shade, reaches=shade.reaches | like.reaches)
    strengths = np.array([np.broadcast_to(shade.cooling_c, 12) for shade in joined.values()])[..., None]
    parts = strengths * np.array([felt_share(reaches, shade) for shade in joined.values()])[:, None]
    return np.minimum(parts.sum(axis=0), np.where(parts > 0, strengths, 0).max(axis=0))


def felt_share(reaches: Reaches, shade: Shade) -> Floats:
    """1 in the shade. Below it, a straight fall to 0 at `fade_km`, thinned by the water that joins."""
    share, below = shade.reaches.astype(float), reaches.downstream
    for source in np.flatnonzero(shade.reaches & (below >= 0) & ~shade.reaches[below]):
        reach, top_km = below[source], 0.0
        while reach >= 0 and top_km < shade.fade_km and not shade.reaches[reach]:
            length_km = reaches.length_km[reach]
            felt_km = min(length_km, shade.fade_km - top_km)
            fade = (1 - (top_km + felt_km / 2) / shade.fade_km) * felt_km / length_km
            own_water_km = shade.upstream_km[source] + top_km + length_km
            share[reach] += fade * own_water_km / shade.upstream_km[reach]
            reach, top_km = below[reach], top_km + length_km
    return np.minimum(share, 1.0)
