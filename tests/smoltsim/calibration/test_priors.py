"""Which parameters are fitted, and from which priors."""

import json

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.calibration.call import Problem
from tests.smoltsim.calibration.rivers import write_river


def test_spawning_has_a_capacity_and_can_be_shifted(tmp_path):
    path = write_river(tmp_path)
    (tmp_path / "redds.csv").write_text("reach_id,date\n7,2020-10-01\n")
    path.write_text(path.read_text().replace("fish = 300_000", "redds = 300"))
    scenario = smoltsim.load(path, {"salmon.sites": "redds.csv"}).scenarios["Baseline"]
    changes = {"salmon.spawning_capacity": 100, "salmon.spawn_shift_days": -6.8}
    plain, changed = (scenario.model(each).cohorts[0] for each in ({}, changes))
    assert (plain.fish, changed.fish) == pytest.approx((300 * 4500 * 0.5, 75 * 4500 * 0.5))
    assert (changed.spawn_day - plain.spawn_day, changed.sites.spawn_day.tolist()) == (-7, [23])


FRY = {"life_history": "fry", "abundance": 60_000, "median_date": "02-01"}


def priors_of(folder, changes):
    study = smoltsim.load(write_river(folder), {"calibration.targets": FRY, **changes})
    space = Problem(study).space
    draws = space.cube().draw(1000, np.random.default_rng(1))
    return {
        prior.key.removeprefix("salmon."): prior.value(np.quantile(shares, [0.02, 0.5, 0.98]))
        for prior, shares in zip(space.priors, draws.T, strict=True)
    }


def test_a_prior_holds_its_declared_range_and_a_value_that_the_study_sets(tmp_path):
    plain = priors_of(tmp_path, {})
    assert plain["windows.fry.leave_share"][[0, 2]] == pytest.approx([0.02, 0.97], abs=0.005)
    assert plain["spawn_shift_days"] == pytest.approx([-40, 0, 40], abs=1)
    own = priors_of(tmp_path, {"salmon.spawn_start": "10-01", "salmon.survival_min": 0.9})
    assert own["spawn_shift_days"] == pytest.approx([-20, 0, 20], abs=0.5)
    assert own["survival_min"][[0, 2]] == pytest.approx([0.9, 0.995], abs=0.003)


def test_the_bass_have_their_declared_priors(tmp_path):
    figures = [{"population": 900}, {"months": 5, "salmon_per_bass_day": 0.1}]
    space = Problem(smoltsim.load(write_river(tmp_path, bass=True), {"calibration.bass": figures})).space
    draws = pd.DataFrame(space.changes(space.cube().draw(1000, np.random.default_rng(1))))
    for key, ends in (("bass.per_ha", [2, 28.3, 400]), ("bass.attack_m2_day", [0.5, 3.54, 25])):
        assert draws[key].quantile([0.02, 0.5, 0.98]).tolist() == pytest.approx(ends, rel=0.05)


def test_the_default_set_is_amended_without_retyping_it(tmp_path):
    plain = priors_of(tmp_path, {})
    amends = {
        "add": {"spawn_days": True, "survival_min": [0.97, 0.99]},
        "hold": ["spawn_shift_days", "risk_per_c"],
    }
    amended = priors_of(tmp_path, {f"calibration.{key}": value for key, value in amends.items()})
    assert plain.keys() ^ amended.keys() == {"spawn_days", "spawn_shift_days", "risk_per_c"}
    assert amended["survival_min"] == pytest.approx([0.9704, 0.98, 0.9896], abs=1e-4)


def test_a_fit_that_needs_impossible_biology_fails_and_leaves_no_study(tmp_path, cli):
    """Fry cannot pass two months after spawning in water this cold."""
    path = write_river(tmp_path)
    text = """spawn_start = "11-01"
[calibration]
add = {emergence_degree_days = [100, 1000]}
hold = ["risk_per_c"]
targets = [{life_history = "fry", abundance = 1e5, abundance_cv = 0.05, median_date = "01-20"}]
"""
    path.write_text(path.read_text().replace("[scenarios", text + "[scenarios"))
    flags = ["--runs", 100, "--no-report", "--workers", 1, "--json"]
    said = cli("calibrate", path, "--out", tmp_path / "fit", *flags)
    facts = json.loads(said.out)
    assert (said.status, facts["failed"], facts["study"]) == (1, True, None)
    assert said.err.count(f"Error: {facts['verdict']}") == 1
    assert "salmon.emergence_degree_days" in facts["verdict"]
    assert json.loads((tmp_path / "fit/record.json").read_text(encoding="utf-8"))["failed"]
    cli("run", tmp_path / "fit", "--out", tmp_path / "out").refused()
