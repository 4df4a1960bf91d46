"""Do the `paper` rules' results depend on the size of agents, or on how the map is cut into reaches?

    python -m verification.invariances STUDY [--no-every-fish]

Fails beyond 5 % (10 % with bass) for the size of agents, and 10 % (20 %) or 5 days for reaches cut in four.
patterns.py asks the same of the `standard` rules.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

import smoltsim
from ibm import Choice, Reaches, Stage, Window, make_plan, measure_scales, simulate
from tests.ibm.rivers import salmon_of, with_cohort, with_parameters
from verification.checks import finish, parser_with_data

PARTS = 4
REPLICATES = {1000: 40, 50: 3, 1: 1}  # by fish per agent
DENSITY = {"capacity_fish_m2": 0.5, "neighbourhood_km": 2, "migration_km": 1.5}
FLEEING_CROWDS = Window("fry", 0, 150, 300, choice=Choice(0.3, 20, 0.05, 1, 0, 0.3))


def with_agents_of(model, fish):
    for kind in range(len(model.species)):
        model = with_parameters(model, kind, fish_per_agent=fish)
    return model


def cut(model):
    """Reach r becomes 4r to 4r + 3, from its lower end up, with its temperature, width, order and marks."""
    old, part = model.reaches, np.tile(np.arange(PARTS), len(model.reaches.exit))

    def each(values):
        return np.repeat(values, PARTS, axis=-1)

    def moved(sites):
        own = np.minimum(sites.ratio * PARTS, PARTS - 1).astype(np.intp)
        return replace(sites, reach=sites.reach * PARTS + own, ratio=sites.ratio * PARTS - own)

    downstream = np.where(part, np.arange(len(part)) - 1, each(old.downstream) * PARTS + PARTS - 1)
    length_km = each(old.length_km) / PARTS
    shape = length_km, each(old.width_m), each(old.order), each(old.distance_km) + part * length_km
    return replace(
        model,
        reaches=Reaches(downstream, *shape, each(old.accessible), each(old.exit), measure_scales(*shape)),
        column=each(model.column_of(np.arange(len(old.exit)))),
        species=[replace(species, marked=each(species.marked)) for species in model.species],
        cohorts=[replace(cohort, sites=moved(cohort.sites)) for cohort in model.cohorts],
        traps=(),
    )


def migrants(model, fish_per_agent=1000):
    """The mean number that leave, in thousands, its standard error, and the mean of their median day."""
    plan, found = make_plan(with_agents_of(model, fish_per_agent)), []
    for replicate in range(1, REPLICATES[fish_per_agent] + 1):
        agents = salmon_of(plan, simulate(plan, 1, replicate))
        steps = agents["end_step"][agents["stage"] == Stage.OUTMIGRATED]
        found.append((len(steps) * plan.cohort_table["fish_per_agent"][0] / 1000, np.median(steps) / 2))
    counts, days = np.transpose(found)
    return counts.mean(), counts.std(ddof=len(counts) > 1) / np.sqrt(len(counts)), days.mean()


def compare(name, model, tolerance, sizes):
    usual, error, usual_day = migrants(model)
    yield name, f"{usual:.1f} ± {error:.1f} thousand", None
    others = [(f"fish_per_agent {fish}", model, fish, tolerance) for fish in sizes]
    for change, other, fish, allowed in [*others, ("reaches cut in four", cut(model), 1000, 2 * tolerance)]:
        count, _, day = migrants(other, fish)
        finding = f"{count:.1f} thousand, {count / usual - 1:+.1%}, {day - usual_day:+.1f} days"
        yield f"  {change}", finding, abs(count / usual - 1) <= allowed and abs(day - usual_day) <= 5


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--no-every-fish", action="store_true", help="skip the runs of 2.7 million agents")
    arguments = parser.parse_args()
    study = smoltsim.load(arguments.study, {"rules": "paper"}, scenarios=["Baseline", "Predator"])
    baseline, predator = (study.scenarios[name].model() for name in ("Baseline", "Predator"))
    sizes, crowded = [50] if arguments.no_every_fish else [50, 1], with_parameters(baseline, 0, **DENSITY)
    finish(
        chain(
            compare("crowding mortality", with_parameters(crowded, 0, crowding_mortality=0.01), 0.05, [50]),
            compare("leaving when crowded", with_cohort(crowded, 0, windows=[FLEEING_CROWDS]), 0.05, [50]),
            compare("Predator, with satiation", with_parameters(predator, 1, satiation=True), 0.1, [50]),
            compare("Baseline", baseline, 0.05, sizes),
            compare("Predator", predator, 0.1, sizes),
        )
    )


if __name__ == "__main__":
    main()
