"""All that one replicate leaves behind, in the same form under every rule set. Counts are in fish."""

from dataclasses import dataclass

import numpy as np

from ibm.engine.arrays import BIOMASS, DIED, EATEN, PER_FISH, PER_GRAM, PER_TRACE, Stage, World
from ibm.model import SALMON, STEPS_PER_DAY, Array, Cohort, Floats, Indexes
from ibm.paper.arrays import PaperWorld
from ibm.plan import Plan


@dataclass(frozen=True, eq=False)
class Observed:
    """What a detailed run adds."""

    salmon: Array  # day × band: the mean number there
    loss: Array  # day × band: expected
    marginal_loss: Array  # by salmon patch: to one more predator there
    eaten_g: Array  # by month: expected
    appetite_g: Array  # by month: what active predators could have eaten
    tracks: Array  # step × track × (patch, position in km, mass in g)
    hunting: Array | None  # day × band: predators, by how active they are; only under the `standard` rules


@dataclass(frozen=True, eq=False)
class Outcome:
    """Cohorts are the plan's `all_cohorts`, which start with the counted salmon. Patches are the plan's."""

    agents: Array  # of type AGENT; REARING means alive at its cohort's end, and EGG that it never emerged
    fish_steps: Array  # month × patch
    expected_loss: Array  # month × patch
    counted_loss: Array  # month × salmon patch
    hot_fish_steps: float  # spent by salmon in water above TOO_WARM_C
    biomass_g: Array  # cohort × day: of the salmon alive at the day's end
    eaten: Array  # cohort × day
    died: Array  # cohort × day: after emerging
    predators: Array  # by day
    passage_step: Array  # trap × salmon agent; below 0 if it never passed
    passage_mass_g: Array
    passage_fish: Array
    details: Observed | None
    # Only under the `standard` rules:
    deaths: Array | None = None  # cohort × CAUSES
    migrant_km: Array | None = None  # by salmon patch: swum there by all migrants together
    migrant_loss: Array | None = None  # by salmon patch: their expected loss to predators


def by_day(steps: Array, days: int, weights: Array | None = None) -> Array:
    """Steps after the run's last are left out."""
    return np.bincount(np.minimum(steps // STEPS_PER_DAY, days), weights, days + 1)[:days]


def window_of(cohort: Cohort, day: Array) -> Indexes:
    """The last window that had opened on each day."""
    return np.maximum(np.searchsorted([window.first_day for window in cohort.windows], day, "right") - 1, 0)


def outcome_of(plan: Plan, world: World | PaperWorld, egg_deaths: Floats) -> Outcome:
    log, agents, table = world.log, world.fish.agents, plan.whole_table
    for cohort, row in zip(plan.all_cohorts, table, strict=True):
        own = agents[row["first_agent"] : row["first_agent"] + row["agents"]]
        if cohort.species == SALMON and (isinstance(world, PaperWorld) or cohort.leaves_at_once):
            # As at a trap. By the `standard` rules, a fish belongs to the window in which it set off.
            own["window"] = window_of(cohort, own["end_step"] // STEPS_PER_DAY)
    return Outcome(
        agents=agents,
        fish_steps=log.fish_steps.sum(axis=0) / PER_FISH,
        expected_loss=log.expected_loss.sum(axis=0) / PER_FISH,
        hot_fish_steps=log.hot_fish_steps.sum() / PER_FISH,
        passage_step=log.passage_step,
        passage_mass_g=log.passage_mass_g,
        passage_fish=log.passage_fish,
        details=_observed(plan, world) if len(world.details.probe) else None,
        **(
            _from_fates(plan, world)
            if isinstance(world, PaperWorld)
            else _from_ledger(plan, world, egg_deaths)
        ),
    )


def _total(by_lane: Array, per_unit: float) -> Floats:
    """The lanes' sum, in the first lane's own memory: over 80 years a copy would take 60 MB."""
    whole, total = by_lane[0], by_lane[0].view(float)
    for lane in by_lane[1:]:
        whole += lane
    for rows in np.array_split(np.arange(len(whole)), 16):
        total[rows] = whole[rows] / per_unit
    return total


def _from_ledger(plan: Plan, world: World, egg_deaths: Floats) -> dict[str, Array]:
    ledger, is_salmon = world.ledger, (plan.whole_table["species"] == SALMON)[:, None]
    daily, passing = _total(ledger.by_day, PER_GRAM), ledger.passing.sum(axis=0)
    return {
        "counted_loss": ledger.eaten.sum(axis=0).astype(float),
        "biomass_g": daily[:, BIOMASS] * is_salmon,
        "eaten": daily[:, EATEN],
        "died": daily[:, DIED],
        "predators": (daily[:, BIOMASS] * ~is_salmon).sum(axis=0),
        "deaths": ledger.deaths.sum(axis=0) / PER_GRAM + egg_deaths,
        "migrant_km": passing[0] / PER_GRAM,
        "migrant_loss": passing[1] / PER_FISH,
    }


def _from_fates(plan: Plan, world: PaperWorld) -> dict[str, Array]:
    """An agent of the paper's lives or dies whole."""
    table, days, patches = plan.whole_table, plan.steps // STEPS_PER_DAY, len(plan.layouts[SALMON].reach)
    eaten, died = np.zeros((2, len(table), days))
    counted, predators = np.zeros(12 * patches), np.zeros(days)
    for index, row in enumerate(table):
        own, each = world.fish.agents[row["first_agent"] :][: row["agents"]], row["fish_per_agent"]
        if row["species"] != SALMON:
            predators += each * np.cumsum(by_day(own["emergence_step"], days) - by_day(own["end_step"], days))
            continue
        victims = np.flatnonzero(own["stage"] == Stage.EATEN)
        own["eaten"][victims], own["emerged"][own["stage"] == Stage.EGG] = each, 0.0
        eaten[index] = each * by_day(own["end_step"][victims], days)
        died[index] = each * by_day(own["end_step"][own["stage"] == Stage.DIED], days)
        place = plan.model.month[own["end_step"][victims]] * patches + own["patch"][victims]
        counted += row["counted"] * each * np.bincount(place, minlength=len(counted))
    biomass_g = table["fish_per_agent"][:, None] * (world.log.mass_g.sum(axis=0) / PER_GRAM)
    return {
        "counted_loss": counted.reshape(12, -1),
        "biomass_g": biomass_g,
        "eaten": eaten,
        "died": died,
        "predators": predators,
    }


def _observed(plan: Plan, world: World | PaperWorld) -> Observed:
    details, hunting = world.details, None
    eaten_g = details.eaten_g.sum(axis=0) / (PER_GRAM if isinstance(world, PaperWorld) else PER_FISH)
    exposure, appetite_g = details.exposure.sum(axis=0) / PER_TRACE, details.appetite_g.sum(axis=0)
    if isinstance(world, PaperWorld):
        # A bass is within reach of this share of its reach's salmon, or of so many times as many.
        exposure *= 2 * details.probe["attack_reach_m"] / 1000 / plan.habitat.length_km[: len(exposure)]
    else:
        appetite_g, hunting = (
            _total(each, PER_GRAM) for each in (world.ledger.appetite_g, world.ledger.active)
        )
    return Observed(
        _total(details.salmon, PER_FISH),
        _total(details.loss, PER_FISH),
        exposure,
        eaten_g,
        appetite_g,
        details.tracks,
        hunting,
    )
