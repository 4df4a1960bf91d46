"""What the rules mean for a calibration: life histories, constants, and the study that is written."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest

import smoltsim
from ibm import simulate
from smoltsim.calibration.call import Problem
from smoltsim.calibration.targets import simulated
from smoltsim.river.runner import Simulator
from tests.smoltsim.calibration.rivers import write_river

PARR = {"life_history": "parr", "abundance": 9000, "abundance_cv": 0.05, "median_date": "05-20", "mass_g": 5}
OTHERS = """
[scenarios.Paper]
rules = "paper"
[scenarios.Stream]
salmon.run_type = "stream"
[uncertainty]
salmon.ration_max = [0.1, 0.2]
"""


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    return write_river(tmp_path_factory.mktemp("rules"))


@pytest.fixture(scope="module")
def given(river):
    """Of a study of the first format, whose eggs are laid in water that is warm enough to kill many."""
    old = river.with_name("old.toml")
    old.write_text(
        river.read_text().replace("format = 2", "format = 1") + OTHERS.replace("paper", "standard")
    )
    changes = {"calibration.targets": PARR, "salmon.spawn_below_c": 17, "scenarios.Paper.rules": "paper"}
    changes["calibration.hold"] = "risk_per_c"
    return smoltsim.load(old, changes)


@pytest.fixture(scope="module")
def fit(given, river):
    return smoltsim.calibrate(given, runs=120, workers=1, out=river.parent / "fit", report=False)


def chosen(study):
    priors = Problem(study).space.priors
    return {each.key.removeprefix("salmon.") for each in priors if each.uncertain is None}


def test_a_published_life_history_is_that_of_the_migrants_table(river):
    names = ["fry", "parr", "yearling", "subyearling"]
    study = smoltsim.load(river, {"calibration.targets": [{"life_history": n, "mass_g": 1} for n in names]})
    plan = Simulator(study.scenarios).plan("Baseline")
    outcome = simulate(plan, 1, 1)
    found = simulated(Problem(study).data.salmon, plan, outcome)[0]
    run = smoltsim.run(study, replicates=1, workers=1).migrants.set_index("life_history").loc[names[:3]]
    assert np.exp(found[:, 0]) - 75 == pytest.approx([*run["fish"], run["fish"][:2].sum()])
    assert np.exp(found[:3, 2]) == pytest.approx(run["mass_g"].to_numpy(), rel=1e-4)
    days = (pd.to_datetime(run["median_date"]) - pd.Timestamp("2020-09-01")).dt.days
    assert found[:3, 1] == pytest.approx(days.to_numpy(), abs=1)


def test_a_date_falls_in_the_year_of_its_life_history(river):
    targets = [{"life_history": name, "median_date": "04-20"} for name in ("parr", "yearling")]
    found = Problem(smoltsim.load(river, {"calibration.targets": targets})).data.salmon
    dates = [dt.date(2020, 9, 1) + dt.timedelta(each.observed[1]) for each in found]
    assert dates == [dt.date(2021, 4, 20), dt.date(2022, 4, 20)]


@pytest.mark.parametrize(
    ("targets", "fitted"),
    [
        ([PARR], {"survival_min", "windows.parr.peak", "ration_max"}),
        ([{"life_history": "all", "mass_g": 1}], {"ration_max"}),
        (
            [PARR | {"life_history": "fry"}],
            {"survival_min", "windows.fry.leave_share", "spawn_shift_days", "emergence_mass_g"},
        ),
        (
            [{"life_history": name, "abundance": 100, "mass_g": 5} for name in ("parr", "yearling")],
            {"survival_min", "windows.parr.leave_share", "winter_mortality", "ration_max", "supply_power"},
        ),
    ],
)
def test_the_default_parameters_suit_the_data(river, targets, fitted):
    assert chosen(smoltsim.load(river, {"calibration.targets": targets})) == fitted


def test_a_parameter_that_does_nothing_is_refused(river):
    with pytest.raises(smoltsim.InputError) as refusal:
        chosen(smoltsim.load(river, {"calibration": {"targets": PARR, "parameters": "windows.fry.peak"}}))
    assert refusal.value.where == "calibration.parameters"


def test_the_calibrated_study_meets_its_data_and_keeps_its_doubts(fit, river):
    study = smoltsim.load(river.parent / "fit", scenarios="Baseline")
    parr = smoltsim.run(study, replicates=40, workers=1).migrants.query("life_history == 'parr'")
    low, high = fit.fit.loc[0, ["low", "high"]]
    assert low < np.log(9000) < high and np.log(parr["fish"]).between(low, high).mean() > 0.7
    assert parr["fish"].median() == pytest.approx(9000, rel=0.2)
    assert parr["mass_g"].median() == pytest.approx(5, rel=0.12)
    assert abs((pd.to_datetime(parr["median_date"]).median() - pd.Timestamp("2021-05-20")).days) <= 4

    # Egg heat stays uncertain, and each draw has the survival that goes with its own.
    draws = pd.DataFrame(study.draws)
    assert fit.parameters.set_index("parameter")["width_ratio"]["salmon.egg_heat_hazard"] > 0.75
    assert draws["salmon.egg_heat_hazard"].corr(draws["salmon.survival_min"]) > 0.1
    assert list(study.uncertainty.constants) == ["salmon.smolt_power"]
    again = Problem(study).space.priors
    assert [(each.key, each.uncertain) for each in again] == [
        (each.key, each.uncertain) for each in fit.priors
    ]


def test_the_study_is_written_with_its_rules_and_its_spawning(fit, given, river):
    written = tomllib.loads((river.parent / "fit/study.toml").read_text())
    assert (written["format"], written["rules"]) == (2, "standard")
    assert written["salmon"]["risk_per_c"] == 0.06  # it was held
    assert written["salmon"]["spawn_start"] == given.scenarios["Baseline"].value("salmon.spawn_start")
    study = smoltsim.load(river.parent / "fit")
    assert not smoltsim.load(river.parent / "fit", scenarios="Stream").out_of_date
    for name in ("Paper", "Stream"):  # the fitted values would mean something else there
        before, after = given.scenarios[name].stocks[0], study.scenarios[name].stocks[0]
        assert after.values(study.draws[0]) == before.values()


def test_the_papers_rules_are_fitted_and_written_as_such(river, tmp_path):
    old = river.with_name("paper.toml")
    old.write_text(river.read_text().replace("format = 2", "").replace("agents = 200", "drive_mass_g = 2"))
    targets = {"abundance": 55_000, "median_date": "04-28", "mass_g": 1.7}
    changes = {"calibration.targets": targets, "salmon.agents": 1000, "salmon.spawn_start": "10-15"}
    found = smoltsim.calibrate(old, changes=changes, runs=100, workers=1, out=tmp_path / "fit", report=False)
    assert list(found.best) == ["salmon.survival_min", "salmon.ration_max", "salmon.drive_mass_g"]
    study = smoltsim.load(tmp_path / "fit")
    assert (study.document["format"], study.scenarios["Baseline"].rules) == (2, "paper")
    assert smoltsim.run(study, workers=1).summary["subyearlings"].median() == pytest.approx(55_000, rel=0.25)


def test_a_release_is_no_brood(river):
    release = {"kind": "release", "at": 4, "date": "04-15", "fish": 50_000, "mass_g": 5}
    changes = {
        "actions.stocking": release,
        "scenarios.Baseline.actions": ["stocking"],
        "calibration.targets": PARR,
    }
    problem = Problem(smoltsim.load(river, changes))
    assert sum(each.is_counted for each in problem.scenario.model().cohorts) == 2
    assert [brood.eggs for brood in problem.data.broods.values()] == [300_000]
