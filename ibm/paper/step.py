"""The schedule of the `paper` and `published` rules: every process, in order, twice a day."""

from enum import IntEnum

from ibm.biology.crowding import collect
from ibm.biology.growth import add_growth, feel_water, gather_terms
from ibm.engine.arrays import PER_FISH, Crowd, Record
from ibm.engine.compiling import entry, formula
from ibm.engine.fastmath import extremes
from ibm.engine.recording import pass_traps
from ibm.engine.schools import emerge, lane_schools, mark_mass_classes, retire_all
from ibm.engine.travel import leave
from ibm.model import SALMON, STEP_DAYS
from ibm.paper import published as authors
from ibm.paper.arrays import PaperWorld, Published
from ibm.paper.food import add_load, share_food, spread
from ibm.paper.mortality import PAPER_PACE, apply_other_mortality, apply_stresses, count_fish
from ibm.paper.movement import decide, move, rank_reaches
from ibm.paper.neighbours import salmon_cohorts
from ibm.paper.predation import add_hazards, apply_predation, measure_appetite, rouse
from ibm.paper.recording import note_salmon, weigh


class Phase(IntEnum):
    """Lanes wait for each other between these. Spawning and incubation are over before the first step."""

    EMERGENCE = 0
    TEMPERATURE = 1
    GROWTH_POTENTIAL = 2
    MOVEMENT = 3
    CROWDING = 4
    GROWTH = 5
    PREDATOR_SORTING = 6
    SATIATION = 7
    PREDATION = 8
    MORTALITY = 9


PHASES = len(Phase)


@entry
def advance(
    world: PaperWorld, published: Published | None, lane: int, first_tick: int, end_tick: int
) -> None:
    """Do one lane's share of these ticks. A tick is one phase in one step.

    `published` is None under the `paper` rules; numba then compiles none of the other rules.
    """
    habitat, water, fish = world.habitat, world.water, world.fish
    by_point = published is not None
    for tick in range(first_tick, end_tick):
        step, phase = divmod(tick, PHASES)
        if phase == Phase.EMERGENCE:
            emerge(fish, lane, step)
            mark_mass_classes(fish, water, lane, len(fish.species))
        elif phase == Phase.TEMPERATURE:
            feel_water(fish, habitat, water, lane, step, len(fish.species))
        elif phase == Phase.GROWTH_POTENTIAL:
            if published is None:
                rank_reaches(fish, water, lane)
            else:
                authors.round_conditions(fish, habitat, water, published, step)
        elif phase == Phase.MOVEMENT:
            _move_and_exit(world, published, lane, step)
        elif phase == Phase.CROWDING:
            if published is None:
                share_food(habitat, water, lane)
            else:
                authors.share_food(fish, habitat, water, published, step)
            if lane == 0 and len(world.crowd.sums):
                _feel_density(world.crowd, fish.species[SALMON], step)
        elif phase == Phase.GROWTH:
            _decide_and_grow(world, by_point, lane, step)
        elif phase == Phase.PREDATOR_SORTING:
            _rouse_predators(world, by_point, lane, step)
        elif phase == Phase.SATIATION or phase == Phase.PREDATION:
            _meet_predators(world, phase == Phase.SATIATION, lane, step)
        else:
            _die(world, published, lane, step)


def unhurried(world: PaperWorld) -> set[Phase]:
    """The phases that need nothing from other lanes since these last waited for each other."""
    free = {Phase.MORTALITY, Phase.EMERGENCE}
    if not len(world.hunt.hazard):
        return free | {Phase.PREDATOR_SORTING, Phase.SATIATION, Phase.PREDATION}
    return free if world.fish.species["satiation"].any() else free | {Phase.PREDATION}


@formula
def _move_and_exit(world: PaperWorld, published: Published | None, lane: int, step: int) -> None:
    habitat, water, fish, crowd, _, log, _ = world
    for index in lane_schools(fish, lane):
        school = fish.schools[index]
        if school.living == 0:
            continue
        cohort, exit_open = fish.cohorts[school.cohort], fish.seasons.exit_open[school.cohort, step]
        if published is None:
            move(school, fish, habitat, water.g_d, lane, step)
        else:
            authors.move(school, fish, habitat, published, step)
        if cohort.species == SALMON:
            if cohort.counted:
                pass_traps(school, cohort, habitat, exit_open, step, log)
            if exit_open or cohort.chooses:
                leave(school, cohort, habitat, exit_open, step, fish.agents)
            if len(crowd.sums):
                count_fish(school, cohort, crowd.sums[lane])
        add_load(school, cohort, habitat, water.load[lane], log.fish_steps[lane, log.month[step]])


@formula
def _feel_density(crowd: Crowd, salmon: Record, step: int) -> None:
    collect(crowd.sums, PER_FISH, crowd.near, salmon)
    spread(crowd.near[0], salmon, crowd)
    if step == 0:
        spread(crowd.near_m2[0], salmon, crowd)


@formula
def _decide_and_grow(world: PaperWorld, by_point: bool, lane: int, step: int) -> None:
    fish, hunt, bench = world.fish, world.hunt, world.fish.benches[lane]
    hunt.heaviest_g[lane] = 0.0
    for index in lane_schools(fish, lane):
        school = fish.schools[index]
        if school.living == 0:
            continue
        cohort, cells = fish.cohorts[school.cohort], school.cell if by_point else school.patch
        if fish.seasons.window[school.cohort, step]:
            decide(school, fish, world.crowd, step)
        for i in range(school.living):
            bench.ration[i] = world.water.ration[cells[i]]
        gather_terms(school, cells, fish.species[cohort.species], world.water.terms, bench)
        add_growth(school, fish.species[cohort.species], STEP_DAYS, bench)
        if cohort.species == SALMON and len(hunt.hazard):
            hunt.heaviest_g[lane] = max(hunt.heaviest_g[lane], extremes(school.mass_g[: school.living])[1])
        if cohort.species == SALMON and cohort.counted:
            note_salmon(school, cells, world, lane, step)


@formula
def _rouse_predators(world: PaperWorld, by_point: bool, lane: int, step: int) -> None:
    habitat, water, fish, _, hunt, log, details = world
    for cohort in fish.cohorts[salmon_cohorts(fish, hunt) :]:
        if cohort.hunt % len(fish.benches) == lane:
            rouse(cohort, fish, habitat, water, hunt, by_point, step)
            if cohort.active and (fish.species[cohort.species].satiation or len(details.probe)):
                appetite_g = measure_appetite(cohort, fish, water, hunt, by_point, step)
                details.appetite_g[cohort.hunt, log.month[step]] += appetite_g


@formula
def _meet_predators(world: PaperWorld, foreseeing: bool, lane: int, step: int) -> None:
    """Predators that can be sated first see what they would catch, and only then hunt."""
    fish, hunt = world.fish, world.hunt
    for index in lane_schools(fish, lane):
        school, exposed = fish.schools[index], False
        if school.living == 0 or fish.cohorts[school.cohort].species != SALMON:
            continue
        for predators in fish.cohorts[salmon_cohorts(fish, hunt) :]:
            if predators.active and (fish.species[predators.species].satiation or not foreseeing):
                if not exposed:
                    fish.benches[lane].hazard[: school.living] = 0.0
                add_hazards(school, predators, fish, hunt, lane, foreseeing)
                exposed = True
        if exposed and not foreseeing:
            apply_predation(school, fish, world.log, world.details, lane, step)


@formula
def _die(world: PaperWorld, published: Published | None, lane: int, step: int) -> None:
    fish = world.fish
    if published is not None:
        authors.measure_pace(fish, published)
    for index in lane_schools(fish, lane):
        school = fish.schools[index]
        if school.living == 0:
            continue
        cohort = fish.cohorts[school.cohort]
        species, pace = fish.species[cohort.species], PAPER_PACE
        if published is not None:
            pace = published.pace[cohort.species, 0], published.pace[cohort.species, 1]
        apply_other_mortality(school, fish, pace, step, fish.benches[lane])
        if species.crowding_mortality or species.heat_mortality or species.starvation:
            apply_stresses(school, school.patch if published is None else school.cell, world, step)
        weigh(school, lane, step, world.log)
        retire_all(school, cohort, fish.agents, step)
