"""What became of each brood in one replicate, in all and by life history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ibm import SALMON, STEPS_PER_DAY, Array, Cohort, Floats, Plan, Stage, smolt_equivalents
from smoltsim.river.quantities import MIGRANTS, SUMMARY

HATCHERY = "hatchery"


def life_histories(plan: Plan) -> list[str]:
    windows = plan.cohorts[0].windows
    names = [window.name for window in windows] if windows[0].choice else ["subyearling", "yearling"]
    return names + [HATCHERY] * any(cohort.release_mass_g is not None for cohort in plan.cohorts)


def _is_papers_year(plan: Plan) -> bool:
    """In the paper's single year, the fish that are still in the river count as yearlings."""
    first = plan.cohorts[0]
    return plan.steps == first.end_day * STEPS_PER_DAY and first.windows[0].choice is None


def in_stage(agents: Array, stage: Stage) -> Array:
    return agents.compress(agents["stage"] == stage.value)  # a mask would copy them field by field


def brood_summary(plan: Plan, cohort: Cohort, agents: Array) -> list[float]:
    left, staying = in_stage(agents, Stage.OUTMIGRATED), in_stage(agents, Stage.REARING)
    is_young = np.array([window.age == 0 for window in cohort.windows])[left["window"]]
    yearlings, remaining = (staying, staying[:0]) if _is_papers_year(plan) else (left[~is_young], staying)
    young, survivors = left.compress(is_young), np.concatenate([left, staying])
    eggs = round(cohort.fish) if plan.model.rules == "standard" else cohort.fish
    eaten, power = agents["eaten"].sum(), plan.model.species[SALMON].parameters.smolt_power
    if plan.model.rules == "standard":
        died = eggs - eaten - survivors["fish"].sum()
    else:
        died = np.isin(agents["stage"], (Stage.DIED, Stage.EGG)).sum() * (eggs / max(len(agents), 1))
    found = {
        "eggs": eggs,
        "subyearlings": young["fish"].sum(),
        "yearlings": yearlings["fish"].sum(),
        "eaten": eaten,
        "died": died,
        "remaining": remaining["fish"].sum(),
        "emergence_median": _median_day(survivors, "emergence_step") - cohort.first_day,
        "outmigration_median": _median_day(young, "end_step") - cohort.first_day,
        "subyearling_mass_g": _mean_mass_g(young),
        "yearling_mass_g": _mean_mass_g(yearlings),
        "smolt_equivalents": smolt_equivalents(left["fish"], left["mass_g"], power).sum(),
        "bass": sum(predators_on(each, cohort.first_day) for each in plan.cohorts if each.species != SALMON),
    }
    return [found[name] for name in SUMMARY]


def predators_on(cohort: Cohort, day: int) -> float:
    """Before any removal."""
    if not cohort.first_day <= day < cohort.end_day:
        return 0.0
    return next((fish for first_day, fish in reversed(cohort.by_year) if first_day <= day), cohort.fish)


def migrants(plan: Plan, groups: Sequence[str], broods: int, agents: Mapping[int, Array]) -> Floats:
    """Brood × life history × MIGRANTS, from the agents of each cohort of salmon.

    A life history whose window the run does not reach is NaN. Releases count with the brood of their year.
    """
    found = np.full((broods, len(groups), len(MIGRANTS)), np.nan)
    released: dict[int, list[Array]] = {}
    for index, own in agents.items():
        cohort, left = plan.cohorts[index], in_stage(own, Stage.OUTMIGRATED)
        if cohort.release_mass_g is not None:
            released.setdefault(min(cohort.year, broods - 1), []).append(left)
            continue
        for number in range(len(cohort.windows)):
            found[index, number] = _described(left.compress(left["window"] == number), cohort)
        if _is_papers_year(plan):
            found[index, 1] = _described(in_stage(own, Stage.REARING), cohort)
            found[index, 1, 1] = np.nan
    for brood, parts in released.items():
        found[brood, -1] = _described(np.concatenate(parts), plan.cohorts[brood], halfway=False)
    return found


def _described(agents: Array, brood: Cohort, halfway: bool = True) -> tuple[float, ...]:
    fish, day = agents["fish"].sum(), _median_day(agents, "end_step", halfway)
    return fish, day - brood.first_day, _mean_mass_g(agents), fish**2 / ((agents["fish"] ** 2).sum() or 1)


def _median_day(agents: Array, step: str, halfway: bool = True) -> float:
    """Where just half have passed by one day: halfway to the next such day, rounded down."""
    if not len(agents):
        return np.nan
    so_far = np.cumsum(np.bincount(agents[step] // STEPS_PER_DAY, agents["fish"]))
    low, high = np.searchsorted(so_far, so_far[-1] * (0.5 + np.array([-1e-9, 1e-9])))
    return float((low + high) // 2 if halfway else low)


def _mean_mass_g(agents: Array) -> float:
    return float(np.average(agents["mass_g"], weights=agents["fish"])) if len(agents) else np.nan
