"""Twin experiments: does calibration find the parameters that a synthetic trap record was made with?

Each trial draws true values from the default priors, and the uncertain constants from theirs. It simulates
four years of a small river with the misfit of real ones, passes them through a trap with outages and
efficiency trials, and calibrates to that trap's files.

    python -m verification.twin_experiments [--trials 20]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import smoltsim
from smoltsim.calibration.priors import Space, prior_of
from smoltsim.examples.demo_trap import TRAP_FILES, synthetic_record
from verification.bass_twins import write_river

STUDY = """\
format = 2
network.path = "river.csv"
temperature.observed.path = "water.csv"
scenarios.Baseline = {}
[salmon]
fish = {2015 = 300_000, 2016 = 160_000, 2017 = 400_000, 2018 = 240_000}
agents = 150
sites = [7, 8]
spawn_start = "10-15"
[traps.smolt]
at = 2
"""
STRAYS = 0.38, 7.5, 0.15
RUNS = 150  # a fraction of the default budget
DRAWN = "survival_min", "ration_max", "windows.fry.leave_share", "windows.parr.peak"
FEWEST_CAUGHT = 400  # no one would calibrate to less. Choosing trials by their data does not bias coverage
LEAST_COVERAGE, MOST_WIDTH, HELD_OUT_COVERAGE = 0.8, 0.5, (0.8, 0.98)


def trials(folder, count):
    path, days = write_river(folder), pd.date_range("2015-09-01", "2020-08-31")
    water_c = 11 - 6 * np.cos(2 * np.pi * (days.day_of_year - 20) / 365) + 0.5 * np.sin(2.0 * days.year)
    pd.DataFrame({"date": days, "water_temp_c": water_c}).to_csv(folder / "water.csv", index=False)
    path.write_text(STUDY, encoding="utf-8")
    bare = smoltsim.load(path, scenarios="Baseline")
    path.write_text(path.read_text(encoding="utf-8") + TRAP_FILES, encoding="utf-8")
    scenario, seed = bare.scenarios["Baseline"], 0
    space = Space([prior_of(scenario, f"salmon.{key}") for key in DRAWN], scenario)
    constants = bare.changes(1, 0, 3 * count + 10)
    for _ in range(count):
        while True:
            seed += 1
            truth = space.changes(space.cube().draw(1, np.random.default_rng([seed, 1])))[0]
            record = synthetic_record(bare, {**constants[seed], **truth}, seed, strays=STRAYS)
            if record.catch["count"].sum() >= FEWEST_CAUGHT:
                break
        record.write(folder)
        fit = smoltsim.calibrate(smoltsim.load(path, scenarios="Baseline"), runs=RUNS, seed=seed, workers=1)
        found = fit.parameters.assign(truth=fit.parameters["parameter"].map(truth)).dropna(subset="truth")
        found["held"] = found["truth"].between(found["low"], found["high"])
        print(
            f"seed {seed}: held {found['held'].tolist()}, widths {found['width_ratio'].round(2).tolist()}",
            flush=True,
        )
        yield found, fit.validation


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    with tempfile.TemporaryDirectory() as folder:
        found, scores = map(pd.concat, zip(*trials(Path(folder), parser.parse_args().trials), strict=True))
    table = found.groupby("parameter")[["held", "width_ratio"]].mean()
    coverage, held_out = found["held"].mean(), scores["coverage_90"].mean()
    print(table.round(2).to_string())
    print(scores.groupby(["quantity", "model"])[["rmse", "coverage_90"]].mean().round(2).to_string())
    print(f"90 % intervals held {coverage:.0%} of true values, and {held_out:.0%} of held-out observations.")
    print(f"CPU time: {time.process_time():.0f} s")
    passed = coverage >= LEAST_COVERAGE and table["width_ratio"].max() <= MOST_WIDTH
    return 0 if passed and HELD_OUT_COVERAGE[0] <= held_out <= HELD_OUT_COVERAGE[1] else 1


if __name__ == "__main__":
    sys.exit(main())
