"""What a scenario's river is like, whatever the fish do: its temperatures, food and active predators."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ibm import (
    SALMON,
    STEPS_PER_DAY,
    Array,
    Cohort,
    Floats,
    Indexes,
    Model,
    Plan,
    daylight,
    developing_c,
    feeding_level,
    rates,
    sample,
)
from smoltsim.core.jobs.journal import Result
from smoltsim.river.quantities import REFERENCE_MASS_G
from thermal.regime import Origin, Regime

MOST_BANDS, SAMPLED_REDDS = 120, 200


def band_km(plan: Plan) -> float:
    """A round length that is the same in all scenarios, whatever they open or close."""
    reaches = plan.model.reaches
    least_km = (reaches.distance_km + reaches.length_km).max() / MOST_BANDS
    return float(next(km for km in np.outer(10.0 ** np.arange(-6, 6), [1, 2, 5]).ravel() if km >= least_km))


def _by_month(model: Model) -> Iterator[tuple[int, slice, Array]]:
    """Each month of the run, its days, and its water as day × step × column. A month bounds the memory."""
    month = model.month[::STEPS_PER_DAY]
    by_day_c = model.temperature_c.reshape(len(month), STEPS_PER_DAY, -1)
    for first, end in pairwise(np.flatnonzero(np.diff(month, prepend=-1, append=-1))):
        yield month[first], slice(first, end), by_day_c[first:end]


def _columns(model: Model) -> Indexes:
    return model.column_of(np.arange(len(model.reaches.exit)))


def conditions(plan: Plan, bass_by_day: Floats, bands: int) -> Result:
    model, reach = plan.model, plan.layouts[SALMON].reach
    in_range, which = np.unique(model.column_of(reach), return_inverse=True)
    weight = np.bincount(which, model.reaches.length_km[reach]) / model.reaches.length_km[reach].sum()
    daily_c, monthly_c = np.empty((3, len(bass_by_day))), np.zeros((12, model.temperature_c.shape[1]))
    for month, days, water_c in _by_month(model):
        day_c = water_c.astype(float).sum(axis=1) / STEPS_PER_DAY
        monthly_c[month] += day_c.sum(axis=0)
        day_c = day_c[:, in_range]
        daily_c[:, days] = (day_c * weight).sum(axis=1), day_c.min(axis=1), day_c.max(axis=1)
    monthly_c = monthly_c[:, _columns(model)] / np.bincount(model.month[::STEPS_PER_DAY])[:, None]
    found = {f"{name}_temperature_c": daily_c[row] for row, name in enumerate(("mean", "lowest", "highest"))}
    found |= {"temperature_c": monthly_c.astype("f4"), "growth_potential": _growth_potential(plan, monthly_c)}
    roam = plan.model.rules == "standard"  # then the run itself says where they were
    return found | ({} if roam else _active_predators(plan, bass_by_day, bands)) | at_start(plan)


def at_start(plan: Plan) -> Result:
    """Hatchery fish are left out."""
    found: Result = {}
    reaches = len(plan.model.reaches.exit)
    for role in ("salmon", "bass"):
        fish, years = np.zeros(reaches), set()
        for cohort, row, start in zip(plan.cohorts, plan.cohort_table, plan.starts, strict=True):
            if (cohort.species == SALMON) == (role == "salmon") and cohort.release_mass_g is None:
                fish += row["fish_per_agent"] * np.bincount(plan.patch_reach[start.patch], minlength=reaches)
                years.add(cohort.year)
        found[f"{role}_at_start"] = fish / max(len(years), 1)
    return found


def _share_left(cohort: Cohort, reach: Indexes) -> Floats:
    """Day of its year × reach: the share of a predator cohort that removals leave in the river."""
    day = np.arange(cohort.first_day, cohort.end_day)
    left = np.ones((len(day), len(reach)))
    for removal in cohort.removals:
        away = (day >= removal.day) * np.exp(-np.maximum(day - removal.day, 0) / removal.return_days)
        left *= 1 - np.outer(away * removal.share, removal.reaches[reach])
    return left


def _growth_potential(plan: Plan, monthly_c: Floats) -> Floats:
    layout = plan.layouts[SALMON]
    patch = np.searchsorted(layout.reach, layout.cell_reach)
    ration = np.bincount(patch, plan.habitat.base_ration[: len(patch)]) / np.bincount(patch)
    growth = np.full(monthly_c.shape, np.nan, "f4")
    parameters = plan.model.species[SALMON].parameters
    if plan.model.rules == "standard":
        middles = (np.arange(12)[:, None] + 0.5) * 365.25 / 12
        supply = ration * daylight(middles, parameters) * REFERENCE_MASS_G**parameters.supply_power
        appetite = rates(parameters, REFERENCE_MASS_G, monthly_c[:, layout.reach], np.inf)["consumption"]
        most = parameters.CA * REFERENCE_MASS_G**parameters.CB
        ration = most * feeding_level.py_func(supply, appetite)
    found = rates(parameters, REFERENCE_MASS_G, monthly_c[:, layout.reach], ration)["growth"]
    growth[:, layout.reach] = np.clip(found, -1e30, 1e30)  # absurd constants would overflow four bytes
    return growth


def _active_predators(plan: Plan, bass_by_day: Floats, bands: int) -> Result:
    """By the paper's rules: from where they start, since they hardly move."""
    model, days = plan.model, len(bass_by_day)
    by_band, active = np.zeros((days, bands)), np.zeros((days, len(model.reaches.exit)), dtype=bool)
    started = np.zeros(days)
    for cohort, start, row in zip(plan.cohorts, plan.starts, plan.cohort_table, strict=True):
        if cohort.species == SALMON or not row["agents"]:
            continue
        reach, year = plan.patch_reach[start.patch], slice(cohort.first_day, cohort.end_day)
        band = ((model.reaches.distance_km[reach] + start.position_km) / band_km(plan)).astype(np.intp)
        places, agents = np.unique(np.minimum(band, bands) * active.shape[1] + reach, return_counts=True)
        band, reach = np.divmod(places, active.shape[1])
        threshold_c = model.species[cohort.species].parameters.attack_threshold_c
        steps = slice(year.start * STEPS_PER_DAY, year.stop * STEPS_PER_DAY)
        is_warm = model.temperature_c[steps, model.column_of(reach)] > threshold_c
        warm = is_warm.reshape(-1, STEPS_PER_DAY, len(reach)).any(axis=1) * _share_left(cohort, reach)
        active[year, reach] |= warm > 0
        hunting = warm * (agents * row["fish_per_agent"])
        np.add.at(by_band[year].T, band[band < bands], hunting.T[band < bands])
        started[year] += cohort.fish
    month = model.month[::STEPS_PER_DAY]
    by_month = np.array([active[month == each].sum(axis=0) for each in range(12)]) / round(days / 365.25)
    by_band *= (bass_by_day / np.maximum(started, 1e-300))[:, None]
    return {"active_bass_days": by_month.astype("f4"), "km_active_bass": by_band.astype("f4")}


def roaming_predators(plan: Plan, bass_days: Floats, by_band: Floats) -> Result:
    """`bass_days` is month × reach. A reach has bass if on average one is there for every 100 km or less."""
    model = plan.model
    threshold_c = min((each.parameters.attack_threshold_c for each in model.species[1:]), default=np.inf)
    warm_days = np.zeros((12, model.temperature_c.shape[1]))
    for month, _, water_c in _by_month(model):
        warm_days[month] += (water_c.max(axis=1) > threshold_c).sum(axis=0)
    by_month = warm_days[:, _columns(model)] / round(len(by_band) / 365.25)
    by_month *= bass_days > 30 * model.reaches.length_km / 100
    return {"active_bass_days": by_month.astype("f4"), "km_active_bass": by_band.astype("f4")}


def incubation_origins(plan: Plan, regime: Regime) -> dict[str, float]:
    """The shares of incubation degree-days that are measured, modelled and filled, at mid-spawning."""
    values, totals = plan.model.species[0].parameters, np.zeros(len(Origin))
    origin, patch_reach = np.broadcast_to(regime.origin, regime.temperature_c.shape), plan.patch_reach
    for cohort, start in zip(plan.cohorts, plan.starts, strict=True):
        if cohort.species == 0 and cohort.release_mass_g is None:
            eggs = sample(len(start.patch), SAMPLED_REDDS)
            laid = np.full(len(eggs), (cohort.spawn_day + values.spawn_days / 2) * STEPS_PER_DAY)
            if start.spawn_step is not None:
                laid = np.where(np.isnan(start.spawn_step[eggs]), laid, start.spawn_step[eggs])
            steps = np.arange(cohort.first_day * STEPS_PER_DAY, cohort.end_day * STEPS_PER_DAY)[:, None]
            column = regime.column[patch_reach[start.patch[eggs]]]
            gathered_c = developing_c(regime.temperature_c[steps, column], values)
            gained = np.maximum(gathered_c, 0) / STEPS_PER_DAY * (steps >= laid)
            gained *= np.cumsum(gained, axis=0) - gained < values.emergence_degree_days
            totals += np.bincount(origin[steps, column].ravel(), gained.ravel(), len(Origin))
    return {each.name.lower(): float(totals[each] / totals.sum()) for each in Origin if totals.any()}
