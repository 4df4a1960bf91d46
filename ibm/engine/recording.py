"""What is written down as fish go by. None of it changes the run."""

import numpy as np

from ibm.engine.arrays import BIOMASS, PER_FISH, PER_GRAM, Details, Habitat, Log, Record, World
from ibm.engine.compiling import formula, kernel
from ibm.model import STEPS_PER_DAY, Array

# A passage step below 0 means that the trap has not counted this fish.
NOT_ABOVE, ABOVE = -2, -1
TOO_WARM_C = 24.0  # results count the time that salmon spend in warmer water


def sample(agents: int, most: int) -> Array:
    """The numbers of at most so many agents, evenly spread."""
    count = min(agents, most)
    return ((np.arange(count) + 0.5) * (agents / max(count, 1))).astype(np.intp)


@formula
def band(details: Details, patch: int, position_km: float) -> np.uint32:
    return np.uint32(details.patch_band[patch] + position_km * details.bands_per_km[0])


@kernel
def pass_traps(
    school: Record, cohort: Record, habitat: Habitat, exit_open: bool, step: int, log: Log
) -> None:
    """Count a salmon once at each trap: when, having been above it, it is first below it or goes to sea.

    Where fish choose, a stayer that strays past the trap is not counted until it leaves.
    """
    for trap in range(len(log.trap_km)):
        for i in range(school.living):
            agent, patch = cohort.first_agent + school.number[i], school.patch[i]
            above = school.position_km[i] > log.trap_km[trap, patch]
            if above and log.passage_step[trap, agent] == NOT_ABOVE:
                log.passage_step[trap, agent] = ABOVE
            going = habitat.exit[patch] and (exit_open or school.leaving[i])
            passed = not above and (school.leaving[i] or not cohort.chooses)
            if (going or passed) and log.passage_step[trap, agent] == ABOVE:
                log.passage_step[trap, agent] = step
                log.passage_mass_g[trap, agent] = school.mass_g[i]
                log.passage_fish[trap, agent] = school.fish[i]


@kernel
def note_tracks(school: Record, cohort: Record, agents: Array, step: int, details: Details) -> None:
    for i in range(school.living if school.tracked_living else 0):
        if school.tracked[i]:
            track = agents[cohort.first_agent + school.number[i]].track
            details.tracks[step, track, 0] = school.patch[i]
            details.tracks[step, track, 1] = school.position_km[i]
            details.tracks[step, track, 2] = school.mass_g[i]


@kernel
def note_salmon(school: Record, cohort: Record, world: World, lane: int, step: int) -> None:
    """Where they are."""
    log, details, warmth_c = world.log, world.details, world.water.warmth_c
    fish_steps = log.fish_steps[lane, log.month[step]]
    for i in range(school.living):
        fish_steps[school.patch[i]] += np.int64(school.fish[i] * PER_FISH)
    for i in range(school.living if log.hot[step] else 0):
        log.hot_fish_steps[lane] += np.int64(school.fish[i] * PER_FISH) * (
            warmth_c[school.patch[i]] > TOO_WARM_C
        )
    if len(details.probe):
        for i in range(school.living):
            place = band(details, school.patch[i], school.position_km[i])
            details.salmon[lane, step // STEPS_PER_DAY, place] += np.int64(
                school.fish[i] * PER_FISH / STEPS_PER_DAY
            )
        note_tracks(school, cohort, world.fish.agents, step, details)


@kernel
def weigh_salmon(school: Record, by_day: Array, step: int) -> None:
    if (step + 1) % STEPS_PER_DAY == 0:
        total_g = 0.0
        for i in range(school.living):
            total_g += school.fish[i] * school.mass_g[i]
        by_day[BIOMASS, step // STEPS_PER_DAY] += np.int64(total_g * PER_GRAM + 0.5)
