"""Data that no river can give, and fits that were given too few runs."""

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.calibration.call import Problem
from tests.smoltsim.calibration.rivers import write_river

REDDS = {2017: 90, 2018: 40, 2019: 120, 2020: 60}
MORE = ["ration_max", "supply_power", "spawn_days", "spawn_shift_days", "emergence_mass_g", "migration_km"]
MORE += ["migration_mortality", "winter_mortality"]  # with the usual three, eleven parameters
STUDY = """\
format = 2
network.path = "river.csv"
temperature.observed.path = "water.csv"
scenarios.Baseline = {}
salmon = {redds = {2017 = 90, 2018 = 40, 2019 = 120, 2020 = 60}, agents = 50, sites = [7, 8]}
calibration = {folds = 0, targets = {path = "totals.csv", abundance_cv = 0.1}}
"""


def write(folder, per_redd, histories=("all",)):
    path, days = write_river(folder), pd.date_range("2017-09-01", "2022-08-31")
    water_c = 11.5 - 6 * np.cos(2 * np.pi * (days.day_of_year - 35) / 365)
    pd.DataFrame({"date": days, "water_temp_c": water_c}).to_csv(folder / "water.csv", index=False)
    fish = np.multiply(list(REDDS.values()), per_redd)
    totals = pd.DataFrame({"brood_year": list(REDDS), "abundance": fish})
    pd.concat(totals.assign(life_history=each) for each in histories).to_csv(
        folder / "totals.csv", index=False
    )
    path.write_text(STUDY)
    return path


# A redd has 4,500 eggs. The errors of 10 and 15 % allow 6,400 fish in one year, and 5,370 in four.
@pytest.mark.parametrize(
    ("per_redd", "histories", "years"),
    [
        ([1000, 6600, 1000, 5000], ["all"], [2018]),
        ([5800] * 4, ["all"], list(REDDS)),
        ([500, 500, 2300, 500], ["fry", "parr", "yearling"], [2019]),
    ],
)
def test_more_outmigrants_than_eggs_are_refused_by_year(tmp_path, cli, per_redd, histories, years):
    said = cli("calibrate", write(tmp_path, per_redd, histories), "--out", tmp_path / "fit")
    said.refused()
    assert [year for year in REDDS if f"brood {year}" in said.err] == years


@pytest.mark.parametrize(
    ("per_redd", "histories", "changes", "is_doubted"),
    [
        ([1000, 6200, 1000, 1000], ["all"], {}, True),
        ([5800] * 4, ["all"], {"calibration.spawners_cv": 0.4}, True),
        ([5800] * 4, ["all"], {"salmon.fecundity": 6000}, False),
        ([5800] * 4, ["all"], {"calibration.add.fecundity": [4000, 7000]}, False),
        ([1000, 9000, 1000, 1000], ["all"], {"calibration.leave_out": [2018]}, False),
        ([3000] * 4, ["fry", "subyearling"], {}, False),
    ],
)
def test_what_the_errors_can_explain_is_only_doubted(tmp_path, per_redd, histories, changes, is_doubted):
    problem = Problem(smoltsim.load(write(tmp_path, per_redd, histories), changes))
    assert ("more_than_eggs" in problem.data.remarks) == is_doubted


def test_fewer_runs_than_the_parameters_need_are_refused(tmp_path):
    study = smoltsim.load(write(tmp_path, 500, ["fry", "parr"]), {"calibration.add": MORE})
    assert Problem(study, runs=110).runs == 110
    with pytest.raises(smoltsim.InputError) as refusal:
        Problem(study, runs=109)
    assert refusal.value.where == "--runs"


def test_a_fit_that_has_not_converged_leaves_no_study(tmp_path):
    """Spawning that may fall in lethal water makes a cliff, which so few runs cannot map."""
    ranges = {"spawn_shift_days": [-44, 90], "egg_heat_hazard": [0.01, 1], "egg_heat_c": [8, 16]}
    ranges |= {"egg_to_fry_survival": [0.3, 0.9], "survival_min": [0.98, 0.99]}
    changes, out = {"salmon.spawn_start": "10-15", "calibration.add": ranges}, tmp_path / "fit"
    found = smoltsim.calibrate(
        write(tmp_path, 8), changes=changes, runs=100, workers=1, out=out, report=False
    )
    assert found.failed and found.record["runs"] == 100 and not (out / "study.toml").exists()
    assert any("--runs 400" in each for each in found.warnings)
