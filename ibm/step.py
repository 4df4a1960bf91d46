"""The schedule of the `standard` rules: every process, in order, twice a day."""

from enum import IntEnum

from ibm import biology
from ibm.engine.arrays import PER_GRAM, Record, Stage, World
from ibm.engine.compiling import entry, formula
from ibm.engine.recording import note_salmon, pass_traps, weigh_salmon
from ibm.engine.schools import ANY_CLASS, emerge, is_occupied, lane_schools, mark_mass_classes, retire_all
from ibm.engine.travel import leave
from ibm.model import SALMON, STEPS_PER_DAY


class Phase(IntEnum):
    """Lanes wait for each other between these. Spawning and incubation are over before the first step."""

    EMERGENCE = 0
    WATER = 1
    ROAMING = 2
    THREAT = 3
    MOVEMENT = 4
    CROWDING = 5
    LIFE = 6


PHASES = len(Phase)
UNHURRIED = {Phase.EMERGENCE}  # it needs nothing from other lanes


@entry
def advance(world: World, lane: int, first_tick: int, end_tick: int) -> None:
    """Do one lane's share of these ticks. A tick is one phase of one step."""
    fish = world.fish
    for tick in range(first_tick, end_tick):
        step, phase = divmod(tick, PHASES)
        if phase == Phase.EMERGENCE:
            emerge(fish, lane, step)
            mark_mass_classes(fish, world.water, lane, 1)
        elif phase == Phase.WATER:
            biology.growth.feel_water(fish, world.habitat, world.water, lane, step, 1)
        elif phase == Phase.ROAMING:
            biology.movement.weigh_up_reaches(fish, world.water, lane, step)
        if lane == 0:
            _river(world, phase, step)
        for index in lane_schools(fish, lane):
            school = fish.schools[index]
            cohort = fish.cohorts[school.cohort]
            if school.living and cohort.species == SALMON:
                _salmon(school, cohort, world, phase, lane, step)
            elif school.living:
                _bass(school, cohort, world, phase, lane, step)


@formula
def _river(world: World, phase: int, step: int) -> None:
    species, crowd = world.fish.species, world.crowd
    waking = range(1, len(species) if step % STEPS_PER_DAY == 0 else 1)  # predators, each morning
    if phase == Phase.WATER:
        if step == 0:
            biology.crowding.spread(crowd.near_m2, species[SALMON], crowd)
        biology.food.share_food(species[SALMON], world, step)
        for kind in waking:
            biology.bass.feel_the_season(species[kind], world, step)
            world.predators.most_g[:, kind - 1] = 0
            if len(world.details.probe):
                biology.bass.feel_the_hunt(species[kind], world, step)
        for kind in range(1, len(species) if _ends_a_week(step) else 1):
            biology.bass.feel_the_week(species[kind], world, step)
    elif phase == Phase.THREAT:
        for kind in waking:
            biology.bass.measure_density(species[kind], world, step)
        if is_occupied(world.water, SALMON, ANY_CLASS):
            biology.predation.measure_threat(world)
    elif phase == Phase.CROWDING:
        biology.crowding.collect(crowd.sums, PER_GRAM, crowd.near, species[SALMON])
        if is_occupied(world.water, SALMON, ANY_CLASS):
            biology.crowding.spread(crowd.near, species[SALMON], crowd)


@formula
def _ends_a_week(step: int) -> bool:
    return (step + 1) % biology.bass.WEEK_STEPS == 0


@formula
def _bass(school: Record, cohort: Record, world: World, phase: int, lane: int, step: int) -> None:
    species, bench = world.fish.species[cohort.species], world.fish.benches[lane]
    if phase == Phase.ROAMING and step % STEPS_PER_DAY == 0:
        biology.bass.move_home(school, cohort, species, world, step, bench)
        biology.bass.roam(school, cohort, species, world, step, bench)
        biology.bass.be_removed(school, world.predators, step)
        biology.bass.be_counted(school, cohort, world, lane, step)
        if len(world.details.probe):
            biology.bass.note_hunters(school, world, lane, step)
    elif phase == Phase.LIFE:
        if _ends_a_week(step):
            biology.bass.live_a_week(school, cohort, world, step, bench)
        retire_all(school, cohort, world.fish.agents, step)


@formula
def _salmon(school: Record, cohort: Record, world: World, phase: int, lane: int, step: int) -> None:
    fish, habitat, ledger = world.fish, world.habitat, world.ledger
    species, bench = fish.species[SALMON], fish.benches[lane]
    if phase == Phase.EMERGENCE:
        biology.mortality.admit(school, cohort.key)
    elif phase == Phase.MOVEMENT:
        biology.predation.size_up(school, world, lane)
        biology.movement.move(school, world, lane, step)
        biology.mortality.bury(school, cohort, fish.agents, Stage.EATEN.value, step)
        biology.crowding.count_salmon(school, world.crowd.sums[lane])
        biology.predation.note_prey(school, world, lane)
    elif phase == Phase.LIFE:
        for i in range(school.living):
            bench.warmth_c[i] = world.water.warmth_c[school.patch[i]]
        biology.crowding.feel_the_crowd(school, species, world.crowd, bench)
        biology.food.feed_and_grow(school, species, world, step, bench)
        if cohort.counted:
            note_salmon(school, cohort, world, lane, step)
        # The hazards, which add up.
        biology.mortality.background(school, species, fish.seasons.harshness[step], bench)
        biology.mortality.migration(school, species, bench)
        biology.mortality.crowding(school, species, bench)
        biology.mortality.heat(school, species, bench)
        biology.mortality.hunger(school, species, bench)
        by_day, deaths = ledger.by_day[lane, school.cohort], ledger.deaths[lane, school.cohort]
        biology.mortality.kill(school, step, bench, by_day, deaths)
        biology.migration.decide(school, fish, world.weather, step, bench)
        biology.mortality.bury(school, cohort, fish.agents, Stage.DIED.value, step)
        if cohort.counted:
            pass_traps(school, cohort, habitat, False, step, world.log)
        leave(school, cohort, habitat, False, step, fish.agents)
        weigh_salmon(school, by_day, step)
        retire_all(school, cohort, fish.agents, step)
