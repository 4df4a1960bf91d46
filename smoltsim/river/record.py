"""One replicate of one scenario, boiled down to small arrays. Counts are in fish, and days count from 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ibm import (
    SALMON,
    STEPS_PER_DAY,
    Array,
    Detail,
    Floats,
    Observed,
    Outcome,
    Plan,
    Stage,
    by_day,
    sample,
    with_defaults,
)
from smoltsim.core.config import Document
from smoltsim.core.jobs.journal import Result
from smoltsim.river.broods import brood_summary, in_stage, life_histories, migrants
from smoltsim.river.conditions import MOST_BANDS, at_start, band_km, conditions
from smoltsim.river.quantities import DAILY, SIZE_EDGES_G
from smoltsim.river.runner import Runs
from smoltsim.study.scenario import DEVIATE

SAMPLED_AGENTS, STORY_CANDIDATES, STORIES_PER_FATE = 1000, 200, 2
STORY_STEPS = 1_500_000  # of all candidates: each keeps 24 bytes for every step of the run


@dataclass(frozen=True)
class CloseUp:
    """What only the first replicates write down, since it is costly: fish by day and km, and single fish."""

    replicates: int
    tracks: int  # as the study asks; with 0, a few life stories are picked
    bass: Document  # what the study sets of the imagined bass, for scenarios that have none


def measure(close_up: CloseUp, runs: Runs[None]) -> Result:
    plan, replicate, changes = runs.plan(), runs.case.replicate, runs.case.changes
    # Drawn constants alone leave the water and the salmon's range as they are in the scenario's own plan.
    has_own_river = any(not key.startswith(DEVIATE) for key in changes)
    starts = at_start(plan) if changes and not has_own_river else {}
    if replicate > close_up.replicates:
        return summarise(plan, next(runs.outcomes(plan))) | starts
    drawn = {key.removeprefix("bass."): each for key, each in changes.items() if key.startswith("bass.")}
    imagined = with_defaults("bass", {**close_up.bass, **drawn}, plan.model.rules)
    probe = plan.model.species[1].parameters if len(plan.layouts) > 1 else imagined
    candidates = min(STORY_CANDIDATES, STORY_STEPS // plan.steps)
    tracks = (close_up.tracks or candidates) if replicate == 1 else 0
    (outcome,) = runs.outcomes(plan, Detail(tracks, band_km(plan), probe))
    record, seen = summarise(plan, outcome) | starts, outcome.details
    assert seen is not None
    record |= {"km_salmon": seen.salmon, "marginal_loss": seen.marginal_loss}
    if len(plan.layouts) > 1:
        record |= {"km_eaten": seen.loss, "eaten_g": seen.eaten_g, "appetite_g": seen.appetite_g}
        record |= {} if seen.hunting is None else {"km_active_bass": seen.hunting}
    if has_own_river:
        own = conditions(plan, record["daily"][list(DAILY).index("bass")], MOST_BANDS + 1)
        record |= {name: values.astype(float) for name, values in own.items()}
    if replicate == 1:
        salmon = outcome.agents[: plan.cohort_table["agents"][plan.cohort_table["species"] == SALMON].sum()]
        record |= _fates(plan, salmon) | _tracks(plan, salmon, seen, are_asked_for=bool(close_up.tracks))
    return record


def summarise(plan: Plan, outcome: Outcome) -> Result:
    """`summary` is brood × SUMMARY, `migrants` is brood × life history × MIGRANTS, `daily` is DAILY × day.

    `deaths` is brood × cause. Monthly fields but `bass_days` are by salmon patch.
    Hatchery fish are in all but `summary`, `emerging` and `eaten_by_origin`.
    """
    days, patches, groups = plan.steps // STEPS_PER_DAY, len(plan.layouts[SALMON].reach), life_histories(plan)
    daily = dict(zip(DAILY, np.zeros((len(DAILY), days)), strict=True))
    summary, salmon, by_origin = [], {}, np.zeros(patches)
    passage = np.zeros((len(plan.trap_km), days, len(SIZE_EDGES_G) + 2))
    for index, (cohort, row) in enumerate(zip(plan.cohorts, plan.cohort_table, strict=True)):
        if cohort.species != SALMON:
            continue
        own = slice(row["first_agent"], row["first_agent"] + row["agents"])
        salmon[index] = agents = outcome.agents[own]
        if is_wild := cohort.release_mass_g is None:
            summary.append(brood_summary(plan, cohort, agents))
            by_origin += np.bincount(plan.starts[index].patch, agents["eaten"], patches)
        _add_daily(daily, agents, outcome, index, is_wild)
        for trap, counted in enumerate(passage):
            seen = outcome.passage_step, outcome.passage_mass_g, outcome.passage_fish
            _add_passage(counted, *(each[trap, own] for each in seen))
    daily["bass"] = outcome.predators
    record = {
        "summary": np.array(summary),
        "migrants": migrants(plan, groups, len(summary), salmon),
        "daily": np.array(list(daily.values())),
        "fish_days": outcome.fish_steps[:, :patches] / STEPS_PER_DAY,
        "hot_fish_days": np.array(outcome.hot_fish_steps / STEPS_PER_DAY),
        "passage": passage,  # trap × day × (fish in each size class, then their summed mass)
    }
    if outcome.deaths is not None and outcome.migrant_km is not None and outcome.migrant_loss is not None:
        record["deaths"] = outcome.deaths[: len(summary)]
        record |= {"migrant_km": outcome.migrant_km, "migrant_loss": outcome.migrant_loss}
    if len(plan.layouts) > 1:
        expected, reaches = outcome.expected_loss[:, :patches], len(plan.model.reaches.exit)
        reach, steps = plan.patch_reach[patches:], outcome.fish_steps[:, patches:]
        record |= {
            "expected_eaten": expected,
            "counted_eaten": outcome.counted_loss,
            "eaten_by_origin": by_origin,
            "bass_days": np.array([np.bincount(reach, each / STEPS_PER_DAY, reaches) for each in steps]),
        }
        record["worst_tenth"] = _worst_tenth(expected.sum(axis=0) / plan.habitat.length_km[:patches])
    return record


def _worst_tenth(loss_per_km: Floats) -> Floats:
    """1 for the tenth of the salmon's reaches that lose most fish per km, if they lose any."""
    cut = np.sort(loss_per_km)[-max(1, round(len(loss_per_km) / 10))]
    return ((loss_per_km >= cut) & (loss_per_km > 0)).astype(float)


def _add_daily(daily: dict[str, Floats], agents: Array, outcome: Outcome, index: int, is_wild: bool) -> None:
    days, left = len(daily["rearing"]), in_stage(agents, Stage.OUTMIGRATED)
    emerging = by_day(agents["emergence_step"], days, agents["emerged"])
    leaving = by_day(left["end_step"], days, left["fish"])
    daily["emerging"] += is_wild * emerging
    daily["leaving"] += leaving
    daily["being_eaten"] += outcome.eaten[index]
    daily["dying"] += outcome.died[index]
    # Rounded, or an empty river would hold a trace of the sums' last bits.
    rearing = np.cumsum(emerging - leaving - outcome.eaten[index] - outcome.died[index])
    daily["rearing"] += np.where(rearing > 1e-9 * emerging.sum(), rearing, 0.0)
    daily["rearing_biomass_g"] += outcome.biomass_g[index]
    daily["leaving_biomass_g"] += by_day(left["end_step"], days, left["fish"] * left["mass_g"])


def _add_passage(counted: Floats, step: Array, mass_g: Floats, fish: Floats) -> None:
    passed = step >= 0
    day, mass_g, fish = step[passed] // STEPS_PER_DAY, mass_g[passed], fish[passed]
    place = day * counted.shape[1] + np.searchsorted(SIZE_EDGES_G, mass_g, "right")
    counted += np.bincount(place, fish, counted.size).reshape(counted.shape)
    counted[:, -1] += np.bincount(day, fish * mass_g, len(counted))


def _fates(plan: Plan, salmon: Array) -> Result:
    chosen = sample(len(salmon), SAMPLED_AGENTS)
    agents, reach = salmon[chosen], plan.patch_reach
    cohort = _cohort(plan, chosen)
    emerged, ended = agents["stage"] != Stage.EGG, agents["stage"] > Stage.REARING
    return {
        "agent_brood": np.array([each.year for each in plan.cohorts])[cohort],
        "agent_fate": agents["stage"].astype(np.int8),
        "agent_spawning_reach": reach[np.concatenate([start.patch for start in plan.starts])[chosen]],
        "agent_last_reach": reach[agents["patch"]],
        "agent_emergence_day": np.where(emerged, agents["emergence_step"] // STEPS_PER_DAY, np.nan),
        "agent_last_day": np.where(ended, agents["end_step"] // STEPS_PER_DAY, np.nan),
        "agent_mass_g": np.where(emerged, agents["mass_g"], np.nan),
        **{f"agent_{name}": agents[name] for name in ("emerged", "eaten", "fish")},
    }


def _tracks(plan: Plan, salmon: Array, seen: Observed, are_asked_for: bool) -> Result:
    followed, lived = np.flatnonzero(salmon["track"] >= 0), np.isfinite(seen.tracks[..., 0]).sum(axis=0)
    is_wild = np.array([each.release_mass_g is None for each in plan.cohorts])[_cohort(plan, followed)]
    agents, chosen = salmon[followed], np.arange(len(followed))
    fate, window = agents["stage"], np.where(is_wild, agents["window"].astype(int), -1)
    if not are_asked_for and plan.model.rules == "standard":
        chosen = typical_lives(fate, window, lived, agents["fish"])
    elif not are_asked_for:
        # For each fate, fish whose lives were of middling length or longer.
        alike = (np.flatnonzero((fate == each) & (lived > 0)) for each in Stage)
        longer = (own[np.argsort(lived[own])][len(own) // 2 :] for own in alike)
        chosen = np.concatenate([own[sample(len(own), STORIES_PER_FATE)] for own in longer])
    tracks = seen.tracks[:, chosen]
    present = np.isfinite(tracks[..., 0])
    tracks[..., 0][present] = plan.patch_reach[tracks[..., 0][present].astype(np.intp)]
    return {
        "tracks": tracks,
        "track_fate": fate[chosen].astype(np.int8),
        "track_window": window[chosen].astype(np.int8),
        **{f"track_{name}": agents[name][chosen] for name in ("emerged", "eaten", "fish")},
    }


def typical_lives(fate: Array, window: Array, lived: Array, fish: Array) -> Array:
    """For each life history, the agent of its median migrant by age. If none leave, one of each fate."""
    has_left = (fate == Stage.OUTMIGRATED) & (lived > 0)
    kind, among = (window, has_left) if has_left.any() else (fate, lived > 0)
    chosen = []
    for each in np.unique(kind[among]):
        own = np.flatnonzero(among & (kind == each))
        own = own[np.argsort(lived[own], kind="stable")]
        so_far = np.cumsum(fish[own] if has_left.any() else np.ones(len(own)))
        chosen.append(own[np.searchsorted(so_far, so_far[-1] / 2)])
    return np.array(chosen, dtype=np.intp)


def _cohort(plan: Plan, agents: Array) -> Array:
    return np.searchsorted(np.cumsum(plan.cohort_table["agents"]), agents, "right")
