"""Twin experiments: do tagged fishes' survival, and a diet, each find the bass's attack rate?

Each trial draws the attack rate from its default prior, and every uncertain constant and the bass's patches
from theirs. It simulates a small warm river, adds the errors of a field study, and calibrates with the
default parameters. The bass have been counted, and for a diet the parr too; the fit knows no more.

    python verification/bass_twins.py [--trials 20] [tags] [diet]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import smoltsim
from ibm import make_plan, simulate
from smoltsim.calibration.observations import observe
from smoltsim.calibration.predators import with_tags
from smoltsim.calibration.priors import Space, prior_of
from smoltsim.calibration.targets import passages

KEY, RUNS = "bass.attack_m2_day", 120
LEAST_COVERAGE, MOST_WIDTH = 0.8, 0.6
RELEASED, DETECTED, DATES = 300, 0.9, ("04-25", "05-15", "06-05")
STOMACHS, MONTHS, DIGESTION_SD = 150, (4, 5, 6), 0.2
PARR, TRAP_CV = 1, 0.2
STUDY = """\
format = 2
[network]
path = "river.csv"
[temperature.observed]
path = "water.csv"
[salmon]
fish = 300_000
agents = 100
sites = [7, 8]
spawn_start = "10-15"
[bass]
per_ha = 40
agents = 40
range = [1, 2, 3, 4, 5, 6]
[scenarios.Baseline]
bass = true
"""


def write_river(folder):
    """32 km of a river 25 m wide, whose water runs from 5 to 21 °C."""
    days, ids = pd.date_range("2020-09-01", "2021-08-31"), np.arange(1, 9)
    water_c = 13 - 8 * np.cos(2 * np.pi * (days.day_of_year - 20) / 365)
    pd.DataFrame({"date": days, "water_temp_c": water_c.round(2)}).to_csv(folder / "water.csv", index=False)
    river = pd.DataFrame({"id": ids, "downstream": ids - 1, "length_km": 4, "width_m": 25})
    river.to_csv(folder / "river.csv", index=False)
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return folder / "study.toml"


def tag_tables(survivals):
    group = {"from": 7, "to": 2, "mass_g": 4}
    return [
        group | {"date": date, "survival": survival, "survival_se": se}
        for date, (survival, se) in zip(DATES, survivals, strict=True)
    ]


def diet_tables(counts):
    return [
        {"months": month, "salmon_per_stomach": count / STOMACHS, "stomachs": STOMACHS}
        for month, count in zip(MONTHS, counts, strict=True)
    ]


def true_figures(path, data, truth, seed):
    study = smoltsim.load(path, data)
    scenario = study.scenarios["Baseline"]
    targets = observe(study, scenario, seed).predators
    model = scenario.model({**truth, "salmon.agents": 2000, "bass.agents": 300})
    plan = make_plan(with_tags(model, targets) if "calibration.tags" in data else model)
    outcome = simulate(plan, seed, 1)
    return np.array([target.natural(target.simulated(plan, outcome)[0]) for target in targets])


def tags(path, truth, seed, rng):
    """Nine in ten survivors are detected."""
    survival = true_figures(path, {"calibration.tags": tag_tables([(0.5, 0.1)] * 3)}, truth, seed)
    seen = np.maximum(rng.binomial(RELEASED, survival * DETECTED), 0.5) / RELEASED
    se = np.sqrt(seen * (1 - seen) / RELEASED) / DETECTED
    return {"calibration.tags": tag_tables(np.c_[np.minimum(seen / DETECTED, 1), se].tolist())}


def diet(path, truth, seed, rng):
    """Counts vary twice as much as Poisson ones, and the time of digestion is not the one assumed."""
    mean = STOMACHS * true_figures(path, {"calibration.bass": diet_tables([1] * 3)}, truth, seed)
    counts = rng.poisson(rng.gamma(mean * rng.lognormal(0, DIGESTION_SD) + 1e-9))
    plan = make_plan(smoltsim.load(path).scenarios["Baseline"].model({**truth, "salmon.agents": 2000}))
    parr = passages(plan, simulate(plan, seed, 1), 0, None, [PARR])[2].sum() * rng.lognormal(0, TRAP_CV)
    trap = {"life_history": "parr", "abundance": max(float(parr), 1), "abundance_cv": TRAP_CV}
    return {"calibration.bass": diet_tables(counts.tolist()), "calibration.targets": [trap]}


def trials(path, sample, count):
    rng = np.random.default_rng(list(sample.__name__.encode()))
    scenario = smoltsim.load(path).scenarios["Baseline"]
    space = Space([prior_of(scenario, KEY)], scenario)
    rates = space.changes(space.cube().draw(count, rng))
    for seed, constants in enumerate(smoltsim.load(path).changes(len(sample.__name__), 0, count), 1):
        rate = rates[seed - 1][KEY]
        data = sample(path, {**constants, KEY: rate}, seed, rng)
        fit = smoltsim.calibrate(path, changes=data, runs=RUNS, seed=seed, workers=1)
        found = fit.parameters.set_index("parameter").loc[KEY]
        print(f"{sample.__name__}: {rate:.2f}, found {found['low']:.2f} to {found['high']:.2f}", flush=True)
        yield {"truth": rate, **found[["median", "low", "high", "width_ratio"]]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("data", nargs="*", default=["tags", "diet"])
    given, passed = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as folder:
        for name in given.data:
            found = pd.DataFrame(
                trials(write_river(Path(folder)), {"tags": tags, "diet": diet}[name], given.trials)
            )
            held, width = found["truth"].between(found["low"], found["high"]), found["width_ratio"].mean()
            error = np.exp(np.log(found["median"] / found["truth"]).abs().median())
            print(
                f"{name}: {held.sum()} of {len(held)} 90 % intervals held the attack rate. Mean width: "
                f"{width:.2f} of the prior's. Median error: a factor of {error:.2f}."
            )
            passed &= held.mean() >= LEAST_COVERAGE and width <= MOST_WIDTH
    print(f"CPU time: {time.process_time():.0f} s")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
