"""This year's forecast, from a study that was calibrated before this year began."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.calibration.forecast.tables import SUBYEARLINGS, Group, migrant_table, within_eggs
from smoltsim.core.config import as_toml
from smoltsim.study.staleness import basis_of, of_draws
from tests.smoltsim.study.rivers import write_reaches, write_water

STUDY = """\
format = 2
network = {path = "reaches.csv", exit = 1}
temperature.typical.path = "water.csv"
flow.typical = {path = "flow.csv", bankfull = 30}
scenarios.Today = {}
salmon = {agents = 200, redds = "redds.csv", spawn_start = "10-01", spawn_days = 20, sites = [4, 5]}
"""
REDDS = "brood_year,redds\n2015,40\n2016,90\n2017,60\n"
QUICK = {"replicates": 3, "workers": 1}
FIXED = {"uncertainty": False}


def measure_until(folder, last, add_c=0.0):
    """The broods of 2015, 2016 and 2017 have a cold, a usual and a warm winter."""
    water = pd.read_csv(write_water(folder / "water.csv", "2015-09-01", last))
    for year, change in ((2016, -2), (2018, 2)):
        water.loc[water["date"].between(f"{year}-01-01", f"{year}-04-30"), "water_c"] += change
    water.loc[water["date"] >= "2018-09-01", "water_c"] += add_c
    water.to_csv(folder / "water.csv", index=False)
    water[["date"]].assign(flow=10).to_csv(folder / "flow.csv", index=False)


@pytest.fixture
def folder(tmp_path):
    write_reaches(tmp_path / "reaches.csv", mainstem_km=10)
    measure_until(tmp_path, "2018-08-31")
    (tmp_path / "redds.csv").write_text(REDDS, encoding="utf-8")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    return tmp_path


def as_calibrated(folder, changes=None):
    """With one draw, and known scores."""
    (folder / "posterior.csv").write_text("salmon.fecundity\n4000\n", encoding="utf-8")
    scores = [
        "model,quantity,rmse",
        "calibrated,log_abundance,0.5",
        "calibrated,median_date,10",
        "ricker,median_date,99",
    ]
    table = pd.read_csv(io.StringIO("\n".join(scores))).assign(life_history="all", trap="(exit)")
    table.to_csv(folder / "validation.csv", index=False)
    study = smoltsim.load(folder, (best := {"salmon.fecundity": 4000}) | (changes or {}))
    inputs = {**basis_of(study, "Today", best), **of_draws(folder / "posterior.csv")}
    posterior = {"path": "posterior.csv", "best": best, "inputs": inputs}
    (folder / "study.toml").write_text(
        as_toml({**study.document, "calibration": {"posterior": posterior}}), "utf-8"
    )


def fry(found):
    return found.migrants.set_index("life_history").loc["fry"]


def test_with_all_its_year_measured_it_is_the_run(folder):
    found = smoltsim.forecast(folder, changes=FIXED, **QUICK)
    run = smoltsim.run(folder, changes=FIXED, **QUICK).migrants.query(
        "year == 2017 and life_history == 'fry'"
    )
    assert fry(found)["abundance"] == pytest.approx(run["fish"].mean(), rel=0.1)
    assert abs(pd.Timestamp(fry(found)["median_date"]) - run["median_date"].mean()).days <= 2
    groups = list(zip(found.migrants["brood_year"], found.migrants["life_history"], strict=True))
    assert groups[1:] == [(2016, "yearling"), (2017, "fry"), (2017, "parr"), (2017, "yearling")]
    assert "not_calibrated" in found.remarks


def test_the_water_so_far_counts_and_past_winters_give_the_interval(folder):
    def forecast(add_c):
        measure_until(folder, "2018-11-30", add_c)
        return fry(smoltsim.forecast(folder, redds=50, changes=FIXED, **QUICK))

    usual, warm = forecast(0), forecast(1)
    # Eggs gain about 50 degree-days by December, and about 6.5 a day when they emerge.
    assert 4 <= (usual["median_date"] - warm["median_date"]).days <= 14
    assert (usual["median_date_high"] - usual["median_date_low"]).days > 8
    assert dt.date(2019, 1, 1) < usual["p10_date"] < usual["median_date"] < usual["p90_date"]
    measure_until(folder, "2019-08-31", 1)
    then = smoltsim.forecast(folder, redds=50, until="2018-11-30", changes=FIXED, **QUICK)
    assert fry(then).equals(warm)


def test_this_years_data_leave_the_calibration_in_date_and_its_error_is_added(folder, cli):
    as_calibrated(folder)
    measure_until(folder, "2018-12-31")
    (folder / "redds.csv").write_text(f"{REDDS}2018,75\n", encoding="utf-8")
    options = ["--replicates", 3, "--workers", 1, "--set", "uncertainty=false", "--set", "traps.lower.at=2"]
    assert not smoltsim.load(folder).out_of_date
    facts = cli("forecast", folder, "--out", folder / "out", *options, "--json").json
    row = pd.read_csv(folder / "out/forecast.csv", parse_dates=["median_date_low", "median_date_high"]).iloc[
        0
    ]
    assert (facts["year"], row["place"]) == (2018, "lower")
    assert np.log(row["high"] / row["low"]) == pytest.approx(2 * 1.645 * 0.5, rel=0.1)
    assert 32 <= (row["median_date_high"] - row["median_date_low"]).days < 50
    assert (folder / "out/figures/forecast.png").exists()
    (folder / "redds.csv").write_text(f"{REDDS.replace('90', '95')}2018,75\n", encoding="utf-8")
    assert smoltsim.load(folder).out_of_date


def test_a_table_in_the_study_may_grow_too_but_old_readings_may_not_change(folder):
    counts = {"2015": 40, "2016": 90, "2017": 60}
    as_calibrated(folder, {"salmon.redds": counts})
    measure_until(folder, "2018-12-31")
    assert not smoltsim.load(folder, {"salmon.redds.2018": 75}).out_of_date
    assert smoltsim.load(folder, {"salmon.redds.2017": 75}).out_of_date
    write_water(folder / "water.csv", "2015-09-01", "2018-12-31")
    assert smoltsim.load(folder).out_of_date


def test_no_interval_has_more_fish_than_eggs(folder):
    as_calibrated(folder, {"salmon.egg_to_fry_survival": 1, "salmon.windows.fry.leave_share": 0.95})
    row = smoltsim.forecast(folder, changes=FIXED, **QUICK).migrants.iloc[0]
    assert row["abundance"] < row["high"] < 60 * 4000 < row["abundance"] * np.exp(1.645 * 0.5)


def test_the_subyearlings_and_their_parts_agree():
    """The score of all fish, with yearlings, is too good for their number and too bad for their dates."""
    groups = [
        Group("trap", 2020, SUBYEARLINGS),
        *(Group("trap", 2020, name, True) for name in ("fry", "parr")),
    ]
    fish = np.zeros((2, 3, 365))
    fish[:, :2, 100], fish[:, ::2, 200] = 2000, 8000
    errors = np.array([[0.1, 100], [2.0, 10], [0.375, 10]])
    table = migrant_table(groups, fish, np.full((2, 3), 1e9), errors, pd.Timestamp("2021-01-01"))
    whole, fry, parr = (row for _, row in table.iterrows())
    assert whole["high"] == pytest.approx(10_000 * np.exp(1.645 * 0.5), rel=0.02)  # √(0.4² + 0.3²)
    assert fry["high"] == whole["high"] and parr["high"] == pytest.approx(
        8000 * np.exp(1.645 * 0.375), rel=0.02
    )
    assert (whole["p10_date_low"], whole["p90_date_high"]) == (fry["p10_date_low"], parr["p90_date_high"])


@pytest.mark.parametrize("survival", [0.001, 0.2, 0.6])
def test_intervals_hold_nine_in_ten_years_of_a_survival_that_varies(survival):
    odds = survival / (1 - survival) * np.random.default_rng(1).lognormal(0, 0.9, 100_000)
    fish, usual = 1e6 * odds / (1 + odds), 1e6 * survival
    held_out_error = np.sqrt(np.mean(np.log(fish / usual) ** 2))
    found = within_eggs(np.array([usual]), np.array([1e6]), held_out_error)
    assert found == pytest.approx(np.quantile(fish, [0.5, 0.05, 0.95]), rel=0.04)


@pytest.mark.parametrize(
    "options",
    [{"redds": 0}, {"redds": 5, "spawners": 9}, {"year": 2019}, {"until": "soon"}, {"until": "1999-01-01"}],
)
def test_bad_options_are_refused(folder, options):
    with pytest.raises(smoltsim.InputError):
        smoltsim.forecast(folder, **options)
