"""What the program of Hawkins et al. 2020 does, where that differs from their paper as we read it."""

import math
from collections.abc import Sequence

import numpy as np

from ibm.biology.growth import (
    APPETITE,
    TERMS,
    at_feeding_level,
    budget_of,
    cell_terms,
    daily_growth,
    growth_potential,
    mass_terms,
    temperature_terms,
)
from ibm.engine.arrays import Fish, Habitat, Layout, Record, Stage, Water
from ibm.engine.compiling import formula, kernel
from ibm.engine.fastmath import exp, extremes, log
from ibm.engine.random import Purpose, normal, normals, stream, uniform, uniforms
from ibm.engine.schools import ANY_CLASS, is_occupied
from ibm.engine.travel import MOST_LEGS
from ibm.model import SALMON, STEPS_PER_DAY, Floats, Indexes, Mask, Model, Points, Reaches
from ibm.paper.arrays import LOOKUP_MASSES, Published
from ibm.paper.food import ration_between, take_crowding_factor
from ibm.paper.movement import downstream_drive
from ibm.paper.neighbours import expand
from ibm.values import Values

SALMON_DISTANCE_WITH_BASS = 0.8
MASS_WEIGHT_SIGMA = 3.0
SETTLING_KM = (0.01, 0.5)


# The river: only reaches with temperature points, and food by point.


def base_ration(reaches: Reaches, points: Points, parameters: Values) -> Floats:
    """Food at each point before crowding, in g/g/day."""
    size = _rescaled(np.log(reaches.order[points.reach] + 1.0 - points.ratio))
    return ration_between(parameters, (size + _rescaled(-points.distance_km)) / 2)


def _rescaled(values: Floats) -> Floats:
    span = np.ptp(values)
    return (values - values.min()) / span if span else np.ones_like(values)


def with_points(reaches: Reaches, points: Points) -> Mask:
    return reaches.accessible & (np.bincount(points.reach, minlength=len(reaches.accessible)) > 0)


def at_or_below(reaches: Reaches, usable: Mask, reach: Indexes) -> Indexes:
    """The nearest usable reach, going downstream from each of these; -1 where there is none."""
    reach = reach.copy()
    while (lost := np.flatnonzero((reach >= 0) & ~usable[reach])).size:
        reach[lost] = reaches.downstream[reach[lost]]
    return reach


def _cells(reaches: Reaches, points: Points) -> Indexes:
    accessible = np.flatnonzero(reaches.accessible[points.reach])
    return accessible[np.argsort(points.reach[accessible], kind="stable")]


def lay_out(model: Model, points: Points, kind: int) -> Layout:
    reaches, species = model.reaches, model.species[kind]
    usable, cells = with_points(reaches, points), _cells(reaches, points)
    reach = np.flatnonzero(usable)
    given = species.ration
    ration = base_ration(reaches, points, species.parameters) if given is None else given[points.reach]
    below = at_or_below(reaches, usable, reaches.downstream[reach])
    return Layout(reach, below, points.reach[cells], cells, ration[cells])


def new_state(model: Model, points: Points, layouts: Sequence[Layout]) -> Published:
    layout, kinds = layouts[SALMON], len(layouts)  # the same reaches and points serve every species
    cells, patches = kinds * len(layout.column), kinds * len(layout.reach)
    starts = np.searchsorted(layout.cell_reach, layout.reach)
    factor = np.ones(kinds)
    factor[SALMON] = SALMON_DISTANCE_WITH_BASS if kinds > 1 else 1.0
    return Published(
        first_cell=np.concatenate([*(starts + kind * len(layout.column) for kind in range(kinds)), [cells]]),
        position_km=np.tile(points.ratio[layout.column] * model.reaches.length_km[layout.cell_reach], kinds),
        marked=np.concatenate([species.marked[layout.reach] for species in model.species]),
        distance_factor=factor,
        terms=np.zeros((TERMS, cells + patches)),
        ration=np.zeros(cells + patches),
        worst_best=np.zeros((kinds, LOOKUP_MASSES, 2)),
        potential=np.zeros(patches),
        agents_in=np.zeros((2, patches), np.int64),
        pace=np.zeros((kinds, 2)),
    )


# The start


def spawning_delays(key: np.uint64, agents: int, parameters: Values) -> Floats:
    """Steps from the window's start: a normal sample, stretched until its extremes are the window's ends."""
    window, sample = parameters.spawn_days * STEPS_PER_DAY, normals(key, agents, Purpose.SPAWNING)
    share = (sample - sample.min()) / np.ptp(sample) if agents > 1 else np.full(agents, 0.5)
    return np.minimum(np.floor(share * window), np.ceil(window) - 1)


def predator_masses_g(key: np.uint64, agents: int, parameters: Values) -> Floats:
    """Whole grams without replacement, the lighter ones likelier. There must be more grams than agents."""
    grams = int(parameters.max_mass_g)
    weight = np.sort(np.exp(MASS_WEIGHT_SIGMA * normals(key, grams, Purpose.STARTING_MASS)))[::-1]
    weight -= weight[-1]
    # Drawing by weight without replacement is the same as a race between exponential clocks.
    speed = weight / -np.log(uniforms(key, grams, Purpose.STARTING_MASS, draw=1))
    return np.argsort(-speed, kind="stable")[:agents].astype(float) + 1.0


def settle(
    reaches: Reaches, points: Points, reach: Indexes, ratio: Floats
) -> tuple[Indexes, Floats, Indexes]:
    """Starting places on reaches that have points, and the nearest point to each.

    A site on a reach with no points goes to the top of the next one below or, with none there, to the lowest.
    """
    usable = with_points(reaches, points)
    moved = at_or_below(reaches, usable, reach)
    ratio = np.where(moved == reach, ratio, moved >= 0)
    moved[moved < 0] = np.argmin(np.where(usable, reaches.distance_km, np.inf))
    by_reach = np.argsort(points.reach, kind="stable")
    sorted_reach = points.reach[by_reach]
    agent, place = expand(np.searchsorted(sorted_reach, moved), np.searchsorted(sorted_reach, moved, "right"))
    nearest_first = np.lexsort((np.abs(points.ratio[by_reach[place]] - ratio[agent]), agent))
    return moved, ratio, by_reach[place[nearest_first[np.searchsorted(agent, np.arange(len(moved)))]]]


# Growth potential is looked up at rounded masses, temperatures and rations.


@formula
def _on_grid(value: float, spacing: float, low: float, high: float) -> float:
    return min(max(np.floor(value / spacing + 0.5) * spacing, low), high)


@formula
def rounded_ration(ration: float) -> float:
    return _on_grid(ration, 0.001, 0.01, 0.3)


@formula
def rounded_mass_g(mass_g: float, kind: int) -> int:
    spacing = 1.0 if kind == SALMON or mass_g <= 100.0 else 5.0 if mass_g <= 1000.0 else 10.0
    return int(_on_grid(mass_g, spacing, 1.0, LOOKUP_MASSES - 1.0))


@kernel
def round_conditions(fish: Fish, habitat: Habitat, water: Water, published: Published, step: int) -> None:
    """Round each point's temperature and ration, and each reach's means of them."""
    cells, warmth_c = len(water.ration), published.terms[APPETITE]
    for kind, species in enumerate(fish.species):
        if not is_occupied(water, kind, ANY_CLASS):
            continue
        for patch in range(species.first_patch, species.end_patch):
            first, end = published.first_cell[patch], published.first_cell[patch + 1]
            total_c = total_ration = 0.0
            for cell in range(first, end):
                point_c = water.temperature_c[step, habitat.column[cell]]
                total_c += point_c
                total_ration += water.ration[cell]
                warmth_c[cell] = _on_grid(point_c, 0.05, 0.05, 25.0)
                published.ration[cell] = rounded_ration(water.ration[cell])
            warmth_c[cells + patch] = _on_grid(total_c / (end - first), 0.05, 0.05, 25.0)
            published.ration[cells + patch] = rounded_ration(total_ration / (end - first))
        temperature_terms(species, published.terms, species.first_cell, species.end_cell)
        temperature_terms(species, published.terms, cells + species.first_patch, cells + species.end_patch)
        for mass_g in range(LOOKUP_MASSES):
            published.worst_best[kind, mass_g, 0] = math.nan


@kernel
def worst_and_best(species: Record, kind: int, mass_g: int, published: Published) -> tuple[float, float]:
    """The lowest and highest growth among all accessible reaches."""
    known = published.worst_best[kind, mass_g]
    if math.isnan(known[0]):
        growth = published.potential[species.first_patch : species.end_patch]
        first = len(published.position_km) + species.first_patch
        growth_potential(species, log(float(mass_g)), published.terms, published.ration, first, growth)
        known[0], known[1] = extremes(growth)
    return known[0], known[1]


@kernel
def growth_at(species: Record, mass_g: int, published: Published, place: int, ration: float) -> float:
    """Growth at a cell or, counting on from the cells, in a patch."""
    by_mass = mass_terms(species, log(float(mass_g)))
    budget, by_warmth = budget_of(species), cell_terms(published.terms, place)
    return daily_growth(budget, by_mass, at_feeding_level(budget, by_mass, by_warmth, ration), ration)


# Movement has one test for stopping in each reach, and always takes the best way on.


@kernel
def move(school: Record, fish: Fish, habitat: Habitat, published: Published, step: int) -> None:
    cohort = fish.cohorts[school.cohort]
    key, kind = cohort.key, cohort.species
    species, taper = fish.species[kind], fish.seasons.taper[school.cohort, step]
    distances = stream(key, step, Purpose.DISTANCE, 0)
    for i in range(school.living):
        number, mass_g, drive = school.number[i], rounded_mass_g(school.mass_g[i], kind), 0.0
        worst, best = worst_and_best(species, kind, mass_g, published)
        scale = (best, best - worst if best > worst else math.inf)
        # The distance depends on where the fish stood as the step began.
        cell = nearest_point(published, school.patch[i], school.position_km[i])
        growth = growth_at(species, mass_g, published, cell, rounded_ration(school.ration[i]))
        g_d = (best - growth) / scale[1]
        if kind == SALMON:
            drive = downstream_drive(school.mass_g[i], taper, species.drive_mass_g)
            school.heading_up[i] = uniform(stream(key, step, Purpose.DIRECTION, 0), number) >= drive
        elif step == cohort.first_step:
            share = uniform(stream(key, step, Purpose.SETTLING, 0), number)
            settling_km = SETTLING_KM[0] + share * (SETTLING_KM[1] - SETTLING_KM[0])
            stops = (key, step, MOST_LEGS)
            _travel(school, i, species, mass_g, scale, drive, settling_km, stops, habitat, published)
        distance_km = exp(species.move_scale * g_d + species.move_sigma * normal(distances, number))
        distance_km *= species.move_multiplier * published.distance_factor[kind]
        _travel(school, i, species, mass_g, scale, drive, distance_km, (key, step, 0), habitat, published)
        school.cell[i] = nearest_point(published, school.patch[i], school.position_km[i])


@formula
def nearest_point(published: Published, patch: int, position_km: float) -> int:
    nearest = published.first_cell[patch]
    for cell in range(nearest + 1, published.first_cell[patch + 1]):
        if abs(published.position_km[cell] - position_km) < abs(published.position_km[nearest] - position_km):
            nearest = cell
    return nearest


@kernel
def _travel(
    school: Record,
    i: int,
    species: Record,
    mass_g: int,
    scale: tuple[float, float],
    drive: float,
    left_km: float,
    stops: tuple[int, int, int],
    habitat: Habitat,
    published: Published,
) -> None:
    """Move one fish. `scale` is the best growth and its span; `stops` is the key, step and first draw."""
    patch, position_km, up = int(school.patch[i]), school.position_km[i], school.heading_up[i] != 0
    for leg in range(MOST_LEGS if left_km > 0.0 else 0):
        cell, growth = _best_point(species, mass_g, published, patch)
        stopping = min(1.0 - (scale[0] - growth) / scale[1], 1.0) * (1.0 - drive)
        if uniform(stream(stops[0], stops[1], Purpose.STOPPING, stops[2] + leg), school.number[i]) < stopping:
            up, position_km = published.position_km[cell] > position_km, published.position_km[cell]
            break
        room_km = habitat.length_km[patch] - position_km if up else position_km
        if left_km <= room_km:
            position_km += left_km if up else -left_km
            break
        left_km -= room_km
        end = _way_on(species, mass_g, habitat, published, 2 * patch + up)
        patch, up = end >> 1, end & 1 == 0
        position_km = 0.0 if up else habitat.length_km[patch]
    school.patch[i], school.position_km[i], school.heading_up[i] = patch, position_km, up


@formula
def _best_point(species: Record, mass_g: int, published: Published, patch: int) -> tuple[int, float]:
    best, highest = published.first_cell[patch], -math.inf
    for cell in range(best, published.first_cell[patch + 1]):
        growth = growth_at(species, mass_g, published, cell, published.ration[cell])
        if growth > highest:
            best, highest = cell, growth
    return best, highest


@formula
def _way_on(species: Record, mass_g: int, habitat: Habitat, published: Published, arrival: int) -> int:
    """The end that a fish goes on from: that of the best marked reach, where two or more meet."""
    best, highest, marked, below = arrival, -math.inf, 0, arrival
    for end in habitat.junction_ends[habitat.junction[arrival, 0] : habitat.junction[arrival, 1]]:
        if end & 1:
            below = end
        if published.marked[end >> 1]:
            marked += 1
            place = len(published.position_km) + (end >> 1)
            growth = growth_at(species, mass_g, published, place, published.ration[place])
            if growth > highest:
                best, highest = end, growth
    # For a fish heading upstream the reach below the junction is its own, so it turns round.
    return best if marked > 1 else below


@kernel
def share_food(fish: Fish, habitat: Habitat, water: Water, published: Published, step: int) -> None:
    """Eggs dilute crowding, and a reach keeps its last ration."""
    present, emerged = published.agents_in[0], published.agents_in[1]
    for patch in range(len(present)):
        present[patch] = emerged[patch] = 0
    for cohort in fish.cohorts:
        for agent in fish.agents[cohort.first_agent : cohort.first_agent + cohort.agents]:
            if agent.stage != Stage.REARING and cohort.first_step <= step:
                present[agent.patch] += 1
                emerged[agent.patch] += agent.stage != Stage.EGG
    for kind, species in enumerate(fish.species):
        rearing = 0
        for school in fish.schools:
            if fish.cohorts[school.cohort].species == kind:
                rearing += school.living
                for i in range(school.living):
                    present[school.patch[i]] += 1
                    emerged[school.patch[i]] += 1
        for patch in range(species.first_patch, species.end_patch):
            cut = 1.0 - take_crowding_factor(water.load, patch)
            if rearing and present[patch]:
                first = published.first_cell[patch]
                for cell in range(first, published.first_cell[patch + 1]):
                    water.ration[cell] = habitat.base_ration[first] * (
                        1.0 - cut * emerged[patch] / present[patch]
                    )
    # The next step's distance depends on the ration that the fish has now.
    for school in fish.schools:
        for i in range(school.living):
            school.ration[i] = water.ration[school.cell[i]]


@kernel
def measure_pace(fish: Fish, published: Published) -> None:
    """Growth helps a fish only by comparison with the others of its species."""
    for kind in range(len(fish.species)):
        slowest, fastest = math.inf, -math.inf
        for school in fish.schools:
            if fish.cohorts[school.cohort].species == kind:
                low, high = extremes(school.growth[: school.living])
                slowest, fastest = min(slowest, low), max(fastest, high)
        published.pace[kind, 0] = (slowest + fastest) / 2
        published.pace[kind, 1] = (fastest - slowest) / 2 if fastest > slowest else math.inf
