"""A twin experiment: two traps on one river, whose records were made from known parameters."""

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.examples.demo_trap import synthetic_record
from tests.smoltsim.calibration.rivers import write_river

# One trap cannot tell deaths on the way down from those before it. A second one can.
TRUTH = {
    "salmon.egg_to_fry_survival": 0.2,
    "salmon.migration_mortality": 0.04,
    # Both make the fry's median date later, so only the run's shape tells them apart.
    "salmon.spawn_shift_days": -8,
    "salmon.spawn_days": 45,
}
STUDY = """\
format = 2
uncertainty = false
network.path = "river.csv"
temperature.observed.path = "water.csv"
scenarios.Baseline = {}
salmon = {redds = {2017 = 90, 2018 = 40, 2019 = 120}, agents = 150, sites = [7, 8], spawn_start = "10-15"}
traps = {upper.at = 6, lower.at = 2}
"""


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    path, days = write_river(tmp_path_factory.mktemp("two")), pd.date_range("2017-09-01", "2021-08-31")
    water_c = 11 - 6 * np.cos(2 * np.pi * (days.day_of_year - 20) / 365) + 0.5 * np.sin(2.0 * days.year)
    pd.DataFrame({"date": days, "water_temp_c": water_c}).to_csv(path.with_name("water.csv"), index=False)
    path.write_text(STUDY)
    bare = smoltsim.load(path)
    changes = {
        "calibration.parameters": dict.fromkeys(TRUTH, True) | {"salmon.migration_mortality": [0, 0.1]}
    }
    for number, trap in enumerate(bare.settings.traps):
        files = synthetic_record(bare, TRUTH, 1, number).write(path.parent, trap)
        changes |= {f"traps.{trap}.{key}": file.name for key, file in files.items()}
    return smoltsim.calibrate(path, changes=changes, runs=100, workers=1)


def test_two_traps_tell_the_loss_between_them_and_the_runs_shape(fit):
    found = fit.parameters.set_index("parameter")
    for key, value in TRUTH.items():
        low, high = found.loc[key, ["low", "high"]]
        assert abs(value - (low + high) / 2) < high - low, key
    assert found["width_ratio"].max() < 0.6, found["width_ratio"]
    assert not fit.failed


def test_each_trap_is_met_and_scored_by_itself(fit):
    counts = fit.fit.query("quantity == 'log_abundance' and life_history == 'all'").groupby("trap")
    means = counts[["observed", "simulated"]].mean()
    assert means["simulated"].tolist() == pytest.approx(means["observed"].tolist(), abs=0.2)
    assert means["observed"]["upper"] - means["observed"]["lower"] > 0.04 * 16 - 0.25
    scores = fit.validation.query("quantity == 'log_abundance' and life_history == 'all'")
    rmse = scores.pivot(index="trap", columns="model", values="rmse")
    assert len(rmse) == 2 and (rmse["calibrated"] < rmse["mean_of_other_years"]).all()
    shared = fit.weeks[["observed", "simulated"]].min(axis=1).groupby(fit.weeks["trap"]).sum()
    assert (shared > 0.75).all()
    assert [len(draws.columns) for draws in fit.fold_posteriors()] == [len(TRUTH)] * 3
