"""Figures of predators and of tagged fish, against closed forms, and a fit to them."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import smoltsim
from ibm import make_plan, simulate
from smoltsim.calibration.call import Problem
from smoltsim.calibration.predators import Tagged, with_tags
from tests.smoltsim.calibration.rivers import write_river

TAGS = {"from": 7, "to": 2, "date": "05-15", "mass_g": 4, "survival": 0.5, "survival_se": 0.03}
DIET = {"months": [5, 6], "salmon_per_stomach": 0.2, "stomachs": 100}
SAFE = {"salmon.survival_min": 1, "salmon.survival_max": 1, "salmon.crowding_mortality": 0}
PER_M2 = 40 / 10_000


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    return write_river(tmp_path_factory.mktemp("bass"), bass=True)


def figures(river, changes, replicates=1):
    """The simulated figures, and the run of the last replicate."""
    found = Problem(smoltsim.load(river, changes))
    targets = found.data.predators
    tags = [each for each in targets if isinstance(each, Tagged)]
    plan = make_plan(with_tags(found.scenario.model(), tags))
    outcomes = [simulate(plan, 1, n) for n in range(replicates)]
    values = [[each.natural(each.simulated(plan, outcome)[0]) for each in targets] for outcome in outcomes]
    return np.mean(values, axis=0), outcomes[-1]


def test_tags_are_lost_over_the_stretch_between_their_two_places(river):
    groups = [TAGS | {"to": 1}, TAGS | {"to": 2}, TAGS | {"to": 5}, TAGS | {"to": 6}]
    changes = SAFE | {"salmon.migration_mortality": 0.03, "scenarios.Baseline.bass": False}
    found = figures(river, changes | {"calibration.tags": groups}, 10)[0]
    assert found == pytest.approx(np.exp(-0.03 * np.array([22, 20, 8, 4])), abs=0.02)


def test_tags_meet_the_hazard_of_time_and_distance(river):
    pd.read_csv(river.with_name("water.csv")).assign(water_temp_c=18.0).to_csv(
        river.with_name("even.csv"), index=False
    )
    changes = SAFE | {
        "salmon.migration_mortality": 0,
        "salmon.fish": 1,
        "temperature.observed.path": "even.csv",
    }
    changes |= {
        "salmon.migration_km": 0.5,
        "salmon.move_sigma": 0,
        "bass.agents": 400,
        "bass.encounter_km": 5,
    }
    changes |= {
        "bass.attack_m2_day": 1,
        "bass.per_ha": 400,
        "bass.attack_threshold_c": 1,
        "bass.prey_mass_g": 100,
    }
    found = figures(river, changes | {"calibration.tags": TAGS | {"from": 5, "mass_g": 0.4}}, 4)[0]
    assert -np.log(found) == pytest.approx(1 * 10 * PER_M2 * (12 + 12 / 5), rel=0.15)


def test_a_population_and_a_diet_add_up_to_what_a_run_loses(river):
    year = list(range(1, 13))
    tables = [
        {"population": 100},
        {"population": 100, "at": [1, 2]},
        {"months": year, "salmon_per_bass_day": 0.1},
        DIET | {"months": year, "digestion_hours": 6},
        DIET | {"months": 5},
        {"months": 5, "salmon_per_bass_day": 0.1},
    ]
    (everywhere, below, daily, held, may, may_daily), run = figures(river, {"calibration.bass": tables})
    assert everywhere == pytest.approx(PER_M2 * 24_000 * 25) and below == pytest.approx(
        everywhere / 3, rel=0.2
    )
    assert daily * everywhere * 365 == pytest.approx(run.eaten[0].sum(), rel=0.03)
    assert held == pytest.approx(daily / 4)
    water = pd.read_csv(river.with_name("water.csv"), parse_dates=["date"])
    may_c = water["water_temp_c"][water["date"].dt.month == 5].mean()
    left = np.exp(-0.049 * np.exp(0.072 * may_c) * 2**-0.06 * 24 * may / may_daily)
    assert left == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize(
    ("given", "tables", "fitted"),
    [
        ({}, {"bass": {"population": 900}}, ["bass.per_ha"]),
        ({"bass": {"fish": 50}}, {"bass": [{"population": 900}, DIET]}, ["bass.fish", "bass.attack_m2_day"]),
        (
            {"bass": {}},
            {"bass": {"population": 900}, "tags": TAGS},
            ["bass.usual_per_ha", "bass.attack_m2_day"],
        ),
        (
            {"scenarios.Baseline.bass": False},
            {"tags": TAGS | {"survival": 1}},
            ["salmon.migration_mortality"],
        ),
        ({}, {"bass": DIET | {"salmon_per_stomach": 0}}, ["bass.attack_m2_day"]),
    ],
)
def test_the_default_parameters_suit_the_figures(river, given, tables, fitted):
    found = Problem(smoltsim.load(river, given | {"calibration": tables}))
    assert [prior.key for prior in found.space.priors if prior.uncertain is None] == fitted
    assert all(np.isfinite([each.observed[0], each.error[0]]).all() for each in found.data.predators)


def test_a_calibrated_study_has_the_bass_that_were_counted_and_their_toll(river, cli, tmp_path):
    truth = {"bass.per_ha": 120, "bass.attack_m2_day": 15, "calibration.tags": TAGS}
    survival = figures(river, truth, 4)[0][0]
    river.with_name("counted.csv").write_text("reach_id\n1\n2\n3\n4\n5\n6\n")
    study = river.with_name("fit.toml")
    study.write_text(
        river.read_text().replace("per_ha = 40", "established = true")
        + '[[calibration.bass]]\npopulation = [6500, 8000]\nat = "counted.csv"\n'
        + f'[[calibration.tags]]\nfrom = 7\nto = 2\ndate = "15 May"\nmass_g = 4\nsurvival = {survival}\n'
        + "survival_se = 0.03\n"
    )
    out = tmp_path / "elsewhere"
    facts = cli("calibrate", study, "--out", out, "--runs", 100, "--no-report", "--json").json
    found = pd.read_csv(out / "parameters.csv", index_col="parameter")
    for key, value in (("bass.usual_per_ha", 120), ("bass.attack_m2_day", 15)):
        assert found["low"][key] < value < found["high"][key] and found["width_ratio"][key] < 0.8
    table = pd.read_csv(out / "bass.csv")
    assert table["observed"].tolist() == pytest.approx([(6500 * 8000) ** 0.5, survival])
    assert table["observed"].between(table["low"], table["high"]).all() and len(facts["bass"]) == 2
    calibrated = smoltsim.load(out)
    assert tomllib.loads((out / "study.toml").read_text())["format"] == 2
    assert calibrated.uncertainty.patchy == ["bass"] and not calibrated.out_of_date
    assert not smoltsim.load(out, {"scenarios.Baseline.bass": {"agents": 9}}).out_of_date
    assert smoltsim.run(calibrated, replicates=8, workers=1).summary["bass"].median() == pytest.approx(
        7200, rel=0.3
    )


@pytest.mark.parametrize(
    ("table", "figure", "changes"),
    [
        ("bass", {"months": 5}, {}),
        ("bass", DIET | {"population": 5}, {}),
        ("bass", {"salmon_per_bass_day": 0.1}, {}),
        ("bass", {"months": 5, "salmon_per_stomach": 0.1}, {}),
        ("bass", DIET | {"months": [5, 5]}, {}),
        ("bass", DIET | {"at": [8]}, {}),
        ("bass", DIET | {"predator": "bas"}, {}),
        ("bass", DIET, {"scenarios.Baseline.bass": False}),
        ("tags", TAGS | {"from": 2, "to": 7}, {}),
        ("tags", TAGS | {"from": 1}, {}),
        ("tags", TAGS | {"year": 2020}, {}),
        ("tags", TAGS | {"survival": 62}, {}),
    ],
)
def test_figures_that_cannot_be_fitted_are_refused(river, table, figure, changes):
    with pytest.raises(smoltsim.InputError) as refusal:
        smoltsim.calibrate(river, changes={f"calibration.{table}": figure, **changes})
    assert refusal.value.where.startswith(f"calibration.{table}")


def test_the_papers_rules_cannot_be_fitted_to_bass(river):
    with pytest.raises(smoltsim.InputError) as refusal:
        smoltsim.calibrate(river, changes={"calibration.bass": DIET, "rules": "paper", "bass": {}})
    assert refusal.value.where == "calibration"
