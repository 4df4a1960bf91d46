"""Small models for the engine's tests and for verification/. Their years are a few weeks long."""

from dataclasses import replace

import numpy as np

from ibm import (
    Choice,
    Cohort,
    Model,
    Points,
    Reaches,
    Sites,
    Species,
    Trap,
    Window,
    make_plan,
    measure_scales,
    simulate,
    with_defaults,
)

RULES = ("standard", "paper", "published")
# A life short enough for the plain version, in which every fate is common.
BRISK_SALMON = {
    "fish_per_agent": 1000,
    "spawn_days": 8,
    "emergence_degree_days": 60,
    "drive_mass_g": 0.8,
    "move_multiplier": 0.3,
    "crowding_max_g_m2": 3,
}
BRISK_BASS = {
    "fish_per_agent": 1000,
    "mean_mass_g": 30,
    "max_mass_g": 300,
    "attack_mass_ratio": 0.03,
    "attack_reach_m": 250,
    "attack_max": 0.15,
    "move_multiplier": 0.1,
    "survival_max": 0.997,
    "crowding_max_g_m2": 200,
}
BRISK_STANDARD_SALMON = {
    "fish_per_agent": 1000,
    "spawn_days": 8,
    "emergence_degree_days": 60,
    "migration_km": 0.2,
    "crowding_max_g_m2": 3,
    "winter_mortality": 1.5,
}
BRISK_STANDARD_BASS = {
    "fish_per_agent": 10,
    "attack_m2_day": 8,
    "prey_mass_g": 1,
    "home_days": 10,
    "max_mass_g": 400,
    "yearly_survival": 0.05,
}
LIFE_HISTORIES = [
    Window(
        "fry",
        0,
        0,
        14,
        choice=Choice(0.5, 20, 0.2, 0.5, -1.5, 0.2, flow_effect=0.6, after_emergence_days=3.2),
    ),
    Window("parr", 0, 10, 22, choice=Choice(0.4, 10, 0.3, 0.6, 2, 0.5, flow_effect=0.2, days_per_c=2)),
    Window("yearling", 1, 28, 34, choice=Choice(0.5, 2, 1, 5, 0, 0)),
]
IMMORTAL = {"survival_min": 1, "survival_max": 1}


def river(downstream, length_km, width_m=10.0, exits=(), barriers=()):
    """`exits` and all below them are the exit. Reaches above `barriers` are closed."""
    count = len(downstream)
    length_km, width_m = (np.full(count, values, dtype=float) for values in (length_km, width_m))
    ways = [way_down(downstream, reach) for reach in range(count)]
    order = np.ones(count, np.intp)
    for reach in sorted(range(count), key=lambda reach: -len(ways[reach])):
        above = sorted(order[np.equal(downstream, reach)], reverse=True)
        order[reach] = above[0] + (above[1:2] == above[:1]) if above else 1
    distance_km = np.array([length_km[way[1:]].sum() for way in ways])
    return Reaches(
        np.array(downstream, np.intp),
        length_km,
        width_m,
        order,
        distance_km,
        np.array([not set(way[1:]) & set(barriers) for way in ways]),
        np.isin(np.arange(count), [reach for top in exits for reach in ways[top]]),
        measure_scales(length_km, width_m, order, distance_km),
    )


def way_down(downstream, reach):
    return [] if reach < 0 else [reach, *way_down(downstream, downstream[reach])]


def sites(reach, ratio=0.5, weight=1.0):
    reach = np.atleast_1d(reach).astype(np.intp)
    return Sites(reach, np.full(len(reach), ratio, dtype=float), np.full(len(reach), weight, dtype=float))


def trap(reaches, reach, ratio):
    above = [reach in way_down(reaches.downstream, each)[1:] for each in range(len(reaches.exit))]
    return Trap(reach, ratio, np.array(above))


def species(role, marked, rules, **parameters):
    return Species(with_defaults(role, parameters, rules), marked)


def spring(first_day, days):
    """The paper's window, in a year of so many days."""
    taper_day, end_day = first_day + days // 2, first_day + days * 5 // 6
    return Window("subyearling", 0, first_day, end_day, taper_day, first_day + days - 1)


def steady_model(reaches, temperature_c, days, cohorts, salmon=None, bass=None, rules="standard"):
    """At one temperature for all reaches, or one for each."""
    kinds = [species("salmon", reaches.accessible, rules, **(salmon or {}))]
    kinds += [] if bass is None else [species("bass", reaches.accessible, rules, **bass)]
    warmth_c = np.full((2 * days, len(reaches.exit)), temperature_c, np.float32)
    return Model(reaches, warmth_c, np.zeros(2 * days, np.intp), kinds, cohorts, rules=rules)


def release(fish, where, days, mass_g=1.0, **more):
    """Salmon that rear from the first step."""
    return Cohort(0, 0, fish, where, 0, days, release_mass_g=mass_g, **more)


def random_river(rng, count=14):
    """With short and long reaches, junctions of two to four, a barrier, and the reaches in no order."""
    tree = [-1, 0, *(int(rng.integers(max(1, reach - 3), reach)) for reach in range(2, count))]
    place = rng.permutation(count)
    downstream = np.empty(count, np.intp)
    downstream[place] = [-1 if below < 0 else place[below] for below in tree]
    lengths, widths = np.exp(rng.uniform(-3.2, 0.7, count)), np.exp(rng.uniform(0.5, 4, count))
    return river(downstream, lengths, widths, exits=[place[1]], barriers=[place[tree[-1]]] * (tree[-1] > 5))


def random_sites(rng, reaches, count):
    reach = rng.choice(np.flatnonzero(reaches.accessible & ~reaches.exit), count)
    return sites(reach, rng.uniform(size=count), rng.uniform(0.2, 3, count))


def random_model(seed, rules, *, days=36, agents=(50, 16), warmth_c=14, salmon=None, bass=None, windows=None):
    """One brood and one cohort of bass, each with gaps in its range."""
    rng = np.random.default_rng(seed)
    reaches, steps = random_river(rng), 2 * days
    count = len(reaches.exit)

    def weather(columns):
        season = warmth_c + np.linspace(-6, 6, steps)[:, None] + rng.normal(0, 2, (steps, 1))
        return (season + rng.normal(0, 2, columns) + rng.normal(0, 0.5, (steps, columns))).astype(np.float32)

    marked = reaches.accessible & (rng.uniform(size=(2, count)) < [[0.9], [0.7]])
    usual = (BRISK_SALMON, BRISK_BASS, [spring(0, days)])
    if rules == "standard":
        usual = (BRISK_STANDARD_SALMON, BRISK_STANDARD_BASS, LIFE_HISTORIES)
    kinds = [
        species("salmon", marked[0], rules, **usual[0] | (salmon or {})),
        species("bass", marked[1], rules, **usual[1] | (bass or {})),
    ]
    windows, predators = (
        usual[2] if windows is None else windows,
        (agents[1] - 0.123) * usual[1]["fish_per_agent"],
    )
    cohorts = [
        Cohort(0, 0, agents[0] * 1000 + 321, random_sites(rng, reaches, 9), 0, days, 1, windows),
        Cohort(1, 0, predators, random_sites(rng, reaches, 12), 0, days),
    ]
    model = Model(reaches, weather(count), np.arange(steps) * 12 // steps, kinds, cohorts, rules=rules)
    model = replace(
        model,
        traps=[trap(reaches, int(reach), rng.uniform()) for reach in np.argsort(reaches.distance_km)[1:4]],
        winter=np.arange(steps) % 30 < 15,
        flow_ratio=rng.gamma(2, 0.4, (steps, 1)),
    )
    if rules == "paper":
        return model
    if rules == "standard":
        flow_ratio = np.hstack([model.flow_ratio, rng.gamma(2, 0.2, (steps, 1))])
        return replace(
            model, flow_ratio=flow_ratio, gauge=rng.integers(0, 2, count), usual_c=weather(count)[::2] - 1
        )
    reach = rng.permutation([*rng.integers(0, count, 2 * count), np.argsort(reaches.distance_km)[1]])
    ratio = rng.uniform(size=len(reach))
    distance_km = reaches.distance_km[reach] + ratio * reaches.length_km[reach]
    return replace(model, points=Points(reach, ratio, distance_km, weather(len(reach))))


def with_cohort(model, index, **changes):
    cohorts = list(model.cohorts)
    cohorts[index] = replace(cohorts[index], **changes)
    return replace(model, cohorts=cohorts)


def with_parameters(model, kind, **changes):
    kinds = list(model.species)
    kinds[kind] = replace(kinds[kind], parameters=kinds[kind].parameters.but(**changes))
    return replace(model, species=kinds)


def without_bass(model):
    salmon = [cohort for cohort in model.cohorts if cohort.species == 0]
    return replace(model, species=model.species[:1], cohorts=salmon)


def run(model, seed=1, replicate=1, **options):
    plan = make_plan(model)
    return plan, simulate(plan, seed, replicate, **options)


def salmon_of(plan, outcome):
    """The agents of the counted salmon."""
    return outcome.agents[: sum(plan.cohort_table["agents"][plan.cohort_table["species"] == 0])]
