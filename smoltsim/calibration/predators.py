"""What was seen of predators: their number, their diet, and the survival of tagged fish among them.

Each figure is compared on the scale log(x + floor), on which it is near to linear in the log of the attack
rate. For tags, x is the hazard, -ln(survival). The floor is about the least that the data can tell from
nothing, so that empty stomachs, or tags that all came through, are data too.
"""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import ibm
from fielddata.errors import InputError, suggest
from fielddata.remarks import Remarks
from fielddata.words import MONTHS, day_month, listing
from ibm import SALMON, STEPS_PER_DAY, Cohort, Floats, Indexes, Mask, Model, Outcome, Plan, Stage, Trap
from smoltsim.calibration.targets import Brood, Target, by_quantity
from smoltsim.study.actions import monthly_c
from smoltsim.study.load import Study
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.calibration import BassFigure, TagGroup
from smoltsim.study.variables import is_present

POPULATION, SURVIVAL = "population", "tag_survival"
PER_DAY, PER_STOMACH = "salmon_per_bass_day", "salmon_per_stomach"
CLUMPING = 2.0  # the variance of a count of salmon in stomachs, over its mean: a few bass hold most
DIGESTION_ERROR, PREY_MASS_G = 0.25, 2.0
TAGGED_FISH = 400  # few enough not to fill the bass; each is an agent
FIRST_STREAM = 30_000  # of the tagged fishes' luck


@dataclass(frozen=True, eq=False, kw_only=True)
class PredatorTarget(Target):
    """A figure in the place of an abundance. `trap` is the predator's table, and `life_history` its kind."""

    label: str  # where and when
    floor: float
    is_patchy: bool = True

    def simulated(self, plan: Plan, outcome: Outcome) -> Floats:
        raise NotImplementedError

    def natural(self, values: Floats) -> Floats:
        x = np.maximum(np.exp(values) - self.floor, 0.0)
        return np.exp(-x) if self.life_history == SURVIVAL else x


def _summary(x: float, floor: float) -> Floats:
    return by_quantity(math.log(x + floor), rest=np.nan)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampled(PredatorTarget):
    """A number of predators, or their diet, in the mean year."""

    kind: int  # its place among the species
    reaches: Mask
    months: Indexes
    weight: Floats  # month × reach: for a figure per stomach, the days for which a salmon is found there

    def simulated(self, plan: Plan, outcome: Outcome) -> Floats:
        model, prey_reach = plan.model, plan.layouts[SALMON].reach
        own = slice(*(plan.species_table[end][self.kind] for end in ("first_patch", "end_patch")))
        there = outcome.fish_steps[self.months, own] @ self.reaches[plan.layouts[self.kind].reach]
        steps = np.bincount(model.month, minlength=12)[self.months]
        if self.life_history == POPULATION:
            return _summary(there.sum() / steps.sum(), self.floor)
        # All that a brood loses in its life is what all broods together lose in a year.
        loss = outcome.expected_loss[self.months, : len(prey_reach)] * self.reaches[prey_reach]
        broods = sum(
            each.species == SALMON and each.release_mass_g is None and each.fish > 0 for each in plan.cohorts
        )
        bass_days = there.sum() / STEPS_PER_DAY / round(plan.steps / STEPS_PER_DAY / 365.25)
        eaten = (loss * self.weight[self.months][:, prey_reach]).sum() / broods
        return _summary(eaten / max(bass_days, 1e-9), self.floor)


@dataclass(frozen=True, eq=False, kw_only=True)
class Tagged(PredatorTarget):
    cohorts: Sequence[Cohort]  # one for each year of release
    receiver: Trap
    sides_km: tuple[float, float]  # from the release to the receiver, and on to where fish leave

    def simulated(self, plan: Plan, outcome: Outcome) -> Floats:
        trap, survivors = plan.model.traps.index(self.receiver), 0.0
        for cohort, row in zip(plan.cohorts, plan.cohort_table, strict=True):
            if cohort.leaves_at_once and cohort.stream == self.cohorts[0].stream:
                own = slice(row["first_agent"], row["first_agent"] + row["agents"])
                agents, step = outcome.agents[own], outcome.passage_step[trap, own]
                reach, lived = agents["patch"], agents["stage"] == Stage.OUTMIGRATED
                got_there = lived | (agents["position_km"] <= plan.trap_km[trap, reach])
                at_once = (step == ibm.NOT_ABOVE) & (lived | (agents["end_step"] > agents["emergence_step"]))
                got_past = ((step >= 0) | at_once).sum()
                survivors += got_past + (got_there.sum() - got_past) * self._share_beyond(plan)
        return _summary(-math.log(max(survivors, 0.5) / (TAGGED_FISH * len(self.cohorts))), self.floor)

    def _share_beyond(self, plan: Plan) -> float:
        """Of the step in which a fish passes the receiver, and so of the deaths in that step."""
        p = plan.model.species[SALMON].parameters
        usual_km = p.migration_km * math.exp(1.5 * p.move_sigma**2) / 2  # on either side of a point
        before, beyond = -np.expm1(-np.array(self.sides_km) / max(usual_km, 1e-9))
        return float(beyond / (before + beyond))


def with_tags(model: Model, groups: Sequence[Tagged]) -> Model:
    cohorts = [*model.cohorts, *(cohort for group in groups for cohort in group.cohorts)]
    return replace(model, cohorts=cohorts, traps=[group.receiver for group in groups])


def digestion_hours(T: Floats) -> Floats:
    """Until 90 % of a salmon has left a stomach, at He and Wurtsbaugh's (1993) rate for 22 species."""
    return math.log(10) / (0.049 * np.exp(0.072 * T - 0.060 * math.log(PREY_MASS_G)))


def sampled(figure: BassFigure, study: Study, scenario: Scenario, remarks: Remarks) -> Sampled:
    settings, model, stocks = study.settings, scenario.model(), list(enumerate(scenario.stocks))[1:]
    predators = {stock.predator or "bass": kind for kind, stock in stocks if is_present(stock)}
    if figure.predator not in (known := ["bass", *settings.predators]):
        raise InputError(f"there is no [predators.{figure.predator}].", suggest(figure.predator, known))
    if figure.predator not in predators:
        remedy = 'Name the one that has them, with scenario = "NAME" under [calibration].'
        raise InputError(f'the scenario that is fitted, "{scenario.name}", has no {figure.predator}.', remedy)
    if figure.population is None and len(predators) > 1:
        cause = f'in "{scenario.name}", the salmon that {listing(predators)} eat cannot be told apart.'
        raise InputError(cause, "Fit a diet in a scenario that has one predator.")
    kind, place = predators[figure.predator], "their range"
    reaches = ibm.species_range(model, kind)
    if figure.at is not None:
        remarks.add((marked := study.river.range(figure.at, "at")).remarks)
        reaches = reaches & marked.mask
        place = f"{scenario.reaches.length_km[reaches].sum():,.1f} km of their range"
    if not (reaches if figure.population else reaches & ibm.species_range(model, SALMON)).any():
        who = figure.predator if figure.population else f"{figure.predator} and the salmon"
        raise InputError(f"none of those reaches is in the range of the {who}.", "Correct at, or the range.")
    months, weight, shared = np.array(figure.months or range(1, 13)) - 1, np.ones((12, len(reaches))), 0.0
    if figure.population:
        low, high = np.log(figure.population)  # a range is taken for a 95 % interval
        name, floor, x = POPULATION, 0.5, math.exp((low + high) / 2)
        error = (high - low) / 3.92 or figure.cv
    elif figure.salmon_per_stomach is None:
        name, x, error = PER_DAY, figure.salmon_per_bass_day or 0.0, figure.cv
        floor = x / 100
    else:
        name, x, floor = PER_STOMACH, figure.salmon_per_stomach, 0.5 / (figure.stomachs or 1)
        error, shared = math.sqrt(CLUMPING / (x * (figure.stomachs or 1) + 0.5)), DIGESTION_ERROR
        weight *= (figure.digestion_hours or digestion_hours(monthly_c(model))) / 24
        found = f"found in a stomach for {24 * weight[months][:, reaches].mean():.0f} hours"
        remarks.note("digestion", f"A salmon is taken to be {found}. digestion_hours changes this.")
    when = listing((MONTHS[month] for month in months), 12) if figure.months else "all year"
    errors = by_quantity(error), by_quantity(shared)
    target = scenario.stocks[kind].key, name, None, dict[int, Indexes](), _summary(x, floor), *errors
    label = f"{place}, {when}"
    return Sampled(
        *target, label=label, floor=floor, kind=kind, reaches=reaches, months=months, weight=weight
    )


def tagged(
    group: TagGroup,
    number: int,
    study: Study,
    scenario: Scenario,
    broods: Mapping[int, Brood],
    remarks: Remarks,
) -> Tagged:
    """number: its place among the figures of predators, which gives its fish their own luck."""
    model, calendar, reaches = scenario.model(), scenario.calendar, scenario.reaches
    remarks.add((start := study.river.place(group.release, "from")).remarks)
    way = [int(start.reach[0])]
    if not ibm.species_range(model, SALMON)[way[0]] or reaches.exit[way[0]]:
        raise InputError("from is not in the salmon's range, above the exit.", "Correct it, or the range.")
    while not reaches.exit[way[-1]]:
        way.append(int(reaches.downstream[way[-1]]))
    reach, ratio = way[-1], 1.0
    if group.to is not None:
        remarks.add((end := study.river.place(group.to, "to")).remarks)
        reach = int(end.reach[0])
        ratio = 1.0 if reach == way[-1] else float(end.ratio[0])
    above_km = reaches.distance_km[way[0]] + start.ratio[0] * reaches.length_km[way[0]]
    below_km = reaches.distance_km[reach] + ratio * reaches.length_km[reach]
    exit_km = reaches.distance_km[way[-1]] + reaches.length_km[way[-1]]
    if reach not in way or below_km >= above_km:
        raise InputError("to does not lie on the way down to the exit.", "Correct from or to, or the exit.")
    days = {brood.index: calendar.day(group.date, brood.index) for brood in broods.values()}
    dates = {index: calendar.first_date + dt.timedelta(day) for index, day in days.items()}
    if not (chosen := [index for index, date in dates.items() if group.year in (None, date.year)]):
        remedy = f"Choose among {listing((each.year for each in dates.values()), 30)}, or leave year out."
        raise InputError(f"no brood of the study is in the river on {group.date} of {group.year}.", remedy)
    site, stream = ibm.Sites(start.reach, start.ratio, np.ones(1)), FIRST_STREAM + number
    release = partial(replace, fish=TAGGED_FISH, agents=TAGGED_FISH, release_mass_g=group.mass_g, sites=site)
    hazard, error = -math.log(group.survival), group.survival_se / group.survival
    when = f"{day_month(dates[chosen[0]])} {group.year or ''}".strip()
    observed, errors = _summary(hazard, 2 * error), by_quantity(error / (hazard + 2 * error))
    return Tagged(
        *("", SURVIVAL, None, {}, observed, errors),
        label=f"{above_km - below_km:,.1f} km, from {when}, at {group.mass_g:g} g",
        floor=2 * error,
        cohorts=[
            release(model.cohorts[n], spawn_day=days[n], stream=stream, leaves_at_once=True) for n in chosen
        ],
        sides_km=(above_km - below_km, below_km - exit_km),
        receiver=Trap(reach, ratio, study.river.network.above(np.array([reach]))),
    )
