"""The demo basin over several years, with a synthetic trap record made from known parameters."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from smoltsim.calibration.targets import passages
from smoltsim.examples.demo_basin import write_basin
from smoltsim.examples.recipe import Recipe, write_study
from smoltsim.river.runner import Case, Runs, Simulator
from smoltsim.study.load import Study, load
from smoltsim.traps.synthetic import SyntheticTrap, simulate_trap

EGGS = {2015: 500_000, 2016: 260_000, 2017: 700_000, 2018: 380_000, 2019: 200_000, 2020: 440_000}
TRUTH = {
    "salmon.survival_min": 0.98,
    "salmon.ration_max": 0.21,
    "salmon.windows.fry.leave_share": 0.2,
    "salmon.windows.parr.peak": 0.42,
}
# No river follows a model exactly. Years stray by these standard deviations of log fish, days and log mass.
STRAYS = 0.1, 2.0, 0.04
SEASON = ("01-01", "07-31")
FINE_AGENTS = 10_000  # so that the record is not as lumpy as a quick run

TRAP_FILES = """\
catch = "synthetic_trap_catch.csv"
operations = "synthetic_trap_operations.csv"
trials = "synthetic_trap_trials.csv"
"""


def write(folder: Path, stand_ins: Collection[str]) -> Path:
    path = write_river(folder)
    synthetic_record(load(path, scenarios="Baseline"), TRUTH, seed=1).write(folder)
    path.write_text(path.read_text(encoding="utf-8") + TRAP_FILES, encoding="utf-8")
    return path


def write_river(folder: Path, eggs: Mapping[int, int] = EGGS) -> Path:
    """The study, but for its trap's record."""
    places = write_basin(folder, min(eggs), len(eggs), decimals=1)._asdict()
    by_brood = ", ".join(f"{year} = {fish:_}" for year, fish in eggs.items())
    return write_study(folder / "study.toml", "demo_trap", truth=TRUTH, eggs=f"{{{by_brood}}}", **places)


def synthetic_record(
    study: Study, truth: Mapping[str, float], seed: int, trap: int = 0, strays: Sequence[float] = STRAYS
) -> SyntheticTrap:
    """What one of the study's traps would record of the subyearlings, if these were the parameters."""
    scenario, rng = next(iter(study.scenarios.values())), np.random.default_rng(seed + 1000 * trap)
    changes = {**truth, "salmon.agents": FINE_AGENTS}
    runs = Runs(Simulator(study.scenarios), Case(scenario.name, seed, 1, changes, None))
    plan = runs.plan()
    outcome, calendar, seasons = next(runs.outcomes(plan)), scenario.calendar, []
    for brood in range(scenario.broods):
        day, mass_g, passed, _ = passages(plan, outcome, brood, trap)
        day = day + plan.cohorts[brood].first_day + round(rng.normal(0, strays[1]))
        first, last = (calendar.day(date, brood) for date in SEASON)
        fish, biomass_g = (np.bincount(day, by, last)[first:last] for by in (passed, passed * mass_g))
        season = {
            "fish": fish * rng.lognormal(0, strays[0]),
            "mass_g": biomass_g / np.maximum(fish, 1) * rng.lognormal(0, strays[2]),
        }
        dates = pd.Timestamp(calendar.first_date) + pd.to_timedelta(np.arange(first, last), unit="D")
        seasons.append(pd.DataFrame(season, index=dates))
    run = pd.concat(seasons)
    return simulate_trap(run["fish"], rng, mass_g=run["mass_g"], efficiency=0.05)


RECIPES = {"demo-trap": Recipe("The river, its fish and its trap are synthetic.", write)}
