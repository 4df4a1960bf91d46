"""Agents joining and leaving the packed columns of their school."""

import mmap
from collections.abc import Mapping

import numpy as np
from numba import literal_unroll, types
from numba.extending import overload

from ibm.engine.arrays import NEVER, SCHOOL, SCHOOL_SIZE, Fish, Record, Stage, Water
from ibm.engine.compiling import INNER, formula, kernel
from ibm.engine.fastmath import clip, log
from ibm.model import Array

# Mass classes guide movement. They reach from e^-10 g (0.05 mg) to e^14 g, and fish beyond share the last.
LOWEST_LOG_MASS, HIGHEST_LOG_MASS = -10.0, 14.0
CLASSES_PER_E, FINE_CLASSES_PER_E = 4.0, 8.0  # the second is for the `paper` rules' salmon
MASS_CLASSES = int((HIGHEST_LOG_MASS - LOWEST_LOG_MASS) * FINE_CLASSES_PER_E) + 1
ANY_CLASS = MASS_CLASSES  # the column of `occupied` that says whether a species has any fish at all


@formula
def mass_class(log_mass: float, per_e: float) -> np.int32:
    return np.int32((clip(log_mass, LOWEST_LOG_MASS, HIGHEST_LOG_MASS) - LOWEST_LOG_MASS) * per_e)


@formula
def class_log_mass(mass_class: int, per_e: float) -> float:
    return (mass_class + 0.5) / per_e + LOWEST_LOG_MASS


@kernel
def mark_mass_classes(fish: Fish, water: Water, lane: int, choosy: int) -> None:
    """Which species have fish in the river and, for the first `choosy` of them, in which classes."""
    occupied = water.occupied[lane]
    for species in range(len(occupied)):
        for k in range(MASS_CLASSES + 1):
            occupied[species, k] = False
    for index in lane_schools(fish, lane):
        school = fish.schools[index]
        species = fish.cohorts[school.cohort].species
        classes = occupied[species]
        classes[ANY_CLASS] |= school.living > 0
        for i in range(school.living if species < choosy else 0):
            classes[school.mass_class[i]] = True


@formula
def is_occupied(water: Water, species: int, k: int) -> bool:
    found = False
    for lane in range(len(water.occupied)):
        found |= water.occupied[lane, species, k]
    return found


@formula
def lane_schools(fish: Fish, lane: int) -> range:
    return range(lane, len(fish.schools), len(fish.benches))


@formula
def lane_share(first: int, end: int, lane: int, lanes: int) -> tuple[int, int]:
    """A lane's part of a run of patches or cells."""
    return first + (end - first) * lane // lanes, first + (end - first) * (lane + 1) // lanes


def new_schools(count: int, columns: Mapping[str, type]) -> Array:
    """With these further columns. numpy would ask for huge pages, in which places never used take memory."""
    own = [(name, SCHOOL[name]) for name in SCHOOL.names or ()]
    kind = np.dtype([*own, *((*each, SCHOOL_SIZE) for each in columns.items())], align=True)
    return np.frombuffer(mmap.mmap(-1, max(count * kind.itemsize, 1), access=mmap.ACCESS_COPY), kind, count)


def queue_up(schools: Array, cohort: int, emergence_step: Array) -> None:
    queue = np.full((len(schools), SCHOOL_SIZE), NEVER, np.int32)
    queue.reshape(-1)[: len(emergence_step)] = emergence_step
    queue *= SCHOOL_SIZE
    queue += np.arange(SCHOOL_SIZE, dtype=np.int32)
    queue.sort(axis=1)
    schools["queue"], schools["cohort"] = queue, cohort
    schools["first_number"] = np.arange(len(schools)) * SCHOOL_SIZE


@kernel
def emerge(fish: Fish, lane: int, step: int) -> None:
    """Fry whose step has come start to rear. So do predators, in their cohort's first step."""
    for index in lane_schools(fish, lane):
        school = fish.schools[index]
        while school.emerged < SCHOOL_SIZE and school.queue[school.emerged] < (step + 1) * SCHOOL_SIZE:
            number = school.first_number + school.queue[school.emerged] % SCHOOL_SIZE
            _admit(school, number, fish)
            school.emerged += 1


@kernel
def _admit(school: Record, number: int, fish: Fish) -> None:
    """Every column that is not set here starts at 0."""
    cohort, i = fish.cohorts[school.cohort], school.living
    agent = fish.agents[cohort.first_agent + number]
    agent.stage = Stage.REARING
    school.number[i], school.patch[i], school.position_km[i] = number, agent.patch, agent.position_km
    school.mass_g[i] = school.peak_mass_g[i] = agent.mass_g
    school.log_mass[i] = log(agent.mass_g)
    school.mass_class[i] = mass_class(school.log_mass[i], fish.species[cohort.species].classes_per_e)
    school.heading_up[i], school.leaving[i] = True, cohort.leaves_at_once
    school.fish[i], school.emergence_step[i] = agent.emerged, agent.emergence_step
    school.tracked[i] = agent.track >= 0
    school.tracked_living += school.tracked[i]
    school.living += 1


@kernel
def retire(school: Record, i: int, stage: int, step: int, cohort: Record, agents: Array) -> None:
    """Write down how an agent ended, and give its place to the last one: so loop from last to first."""
    agent = agents[cohort.first_agent + school.number[i]]
    agent.stage, agent.end_step, agent.eaten = stage, step, school.eaten[i]
    agent.patch, agent.position_km, agent.mass_g = school.patch[i], school.position_km[i], school.mass_g[i]
    agent.fish, agent.window = school.fish[i] * (stage <= Stage.OUTMIGRATED.value), school.last_window[i] - 1
    school.living -= 1
    school.tracked_living -= school.tracked[i]
    _shift(school, school.living, i)


@kernel
def retire_all(school: Record, cohort: Record, agents: Array, step: int) -> None:
    """If this is their cohort's last step."""
    for i in range(school.living - 1 if step + 1 == cohort.end_step else -1, -1, -1):
        retire(school, i, Stage.REARING.value, step + 1, cohort, agents)


def _shift(school: Record, source: int, place: int) -> None:
    """Move an agent in every column that the school's type has, and clear its old place."""
    raise NotImplementedError("only compiled code calls this")


@overload(_shift, jit_options=INNER)  # type: ignore[arg-type]
def _compile_shift(school, source, place):  # type: ignore[no-untyped-def]
    columns = tuple(name for name in school.fields if isinstance(school.typeof(name), types.NestedArray))
    columns = tuple(name for name in columns if name != "queue")

    def shift(school, source, place):  # type: ignore[no-untyped-def]
        for name in literal_unroll(columns):
            if school[name][source] or school[name][place]:  # a column that is never written takes no memory
                school[name][place] = school[name][source]
                school[name][source] = 0

    return shift
