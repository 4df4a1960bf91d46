"""Calibration where fish leave in named windows: its defaults, baselines and responses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smoltsim
from ibm import Values, developing_c
from smoltsim.calibration import tables, validation
from smoltsim.calibration.observations import histories_of, observe
from smoltsim.calibration.targets import broods_of
from tests.surface import keeps_promises

REDDS = {2015: 60, 2016: 20, 2017: 150, 2018: 40, 2019: 100, 2020: 30}


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    """Two reaches, whose summers and winters differ from year to year."""
    folder, days = tmp_path_factory.mktemp("stream"), pd.date_range("2015-08-01", "2022-07-31")
    water_c = 7 - 5.5 * np.cos(2 * np.pi * (days.day_of_year - 20) / 365) + 0.7 * np.sin(2.0 * days.year)
    pd.DataFrame({"date": days, "water_temp_c": water_c.round(2)}).to_csv(folder / "water.csv", index=False)
    (folder / "river.csv").write_text("id,downstream,length_km,width_m\n1,0,1,9\n2,1,5,8\n3,2,5,6\n")
    redds = ", ".join(f"{year} = {count}" for year, count in REDDS.items())
    (folder / "study.toml").write_text(
        'format = 2\n[network]\npath = "river.csv"\n[temperature.observed]\npath = "water.csv"\n'
        "[scenarios.Baseline]\n"
        f'[salmon]\nrun_type = "stream"\nagents = 150\nspawn_start = "08-01"\nredds = {{{redds}}}\n'
    )
    return folder / "study.toml"


def test_windows_become_life_histories_with_no_day_lost_or_counted_twice(river):
    study = smoltsim.load(
        river, {"salmon.windows.fry.end": "03-01", "salmon.windows.summer_parr.start": "06-01"}
    )
    scenario = study.scenarios["Baseline"]
    histories = histories_of(scenario)
    assert [(each.first, each.last, each.brood_offset) for each in histories.values()] == [
        ("09-30", "05-31", 0),
        ("06-01", "09-18", 1),
        ("09-19", "12-31", 1),
        ("01-01", "07-30", 2),
    ]
    for brood in broods_of(scenario).values():
        assert set(np.diff(np.concatenate([brood.days_of(each) for each in histories.values()]))) == {1}


def test_every_life_history_is_fitted_and_scored(river, cli, tmp_path):
    truth = smoltsim.run(
        smoltsim.load(river, {"salmon.egg_to_fry_survival": 0.15, "salmon.agents": 2000}), replicates=1
    )
    text = "".join(
        f'[[calibration.targets]]\nyear = {row.year}\nlife_history = "{row.life_history}"\n'
        f"abundance = {row.fish}\n"
        for row in truth.migrants.itertuples()
        if row.life_history != "autumn_parr"
    )
    study = river.with_name("targets.toml")
    study.write_text(river.read_text() + text)
    facts = cli("calibrate", study, "--out", tmp_path / "fit", "--runs", 120, "--json").json
    keeps_promises("calibrate", facts, tmp_path / "fit")

    fitted = (
        pd.read_csv(tmp_path / "fit/parameters.csv")
        .query("prior == 'declared'")["parameter"]
        .str.removeprefix("salmon.")
    )
    assert set(fitted) == {
        "egg_to_fry_survival",
        "spawning_capacity",
        "egg_heat_hazard",
        "survival_min",
        "crowding_mortality",
        "winter_mortality",
    } | {
        f"windows.{name}.{key}"
        for name in ("fry", "summer_parr")
        for key in ("leave_share", "crowding_effect")
    }
    scores = pd.read_csv(tmp_path / "fit/validation.csv").pivot(
        index="life_history", columns="model", values="rmse"
    )
    assert set(scores) >= {"mean_of_other_years", "migrants_per_redd", "beverton_holt", "ricker"}
    assert scores["calibrated"].mean() < scores[["uncalibrated", "mean_of_other_years"]].mean().min()
    for name in ("migrants_per_redd", "warm_and_cool_years"):
        assert (tmp_path / f"fit/figures/{name}.png").is_file()
    seasons = pd.read_csv(tmp_path / "fit/seasons.csv")
    assert seasons.groupby("year")["brood_size"].mean().to_dict() == pytest.approx(REDDS)


def observed(river, first, length_mm, keys):
    dates = pd.date_range(first, periods=20)
    pd.DataFrame({"date": dates, "n": 10, "FL": length_mm}).to_csv(river.with_name("catch.csv"), index=False)
    river.with_name("trap.toml").write_text(
        f'{river.read_text()}[traps.t]\nat = 1\ncatch = "catch.csv"\n{keys}'
    )
    study = smoltsim.load(river.with_name("trap.toml"))
    return observe(study, study.scenarios["Baseline"], 1)


@pytest.mark.parametrize(("length_mm", "offset", "doubted"), [(95, 1, True), (95, 2, False), (38, 1, False)])
def test_yearlings_are_not_taken_for_fry_unnoticed(river, length_mm, offset, doubted):
    assert (
        "too_large_for_age" in observed(river, "2017-04-01", length_mm, f"brood_offset = {offset}").remarks
    ) == doubted


def test_autumn_parr_are_not_given_to_the_brood_in_the_gravel(river):
    with pytest.raises(smoltsim.InputError) as refusal:
        observed(river, "2017-09-20", 80, 'brood_offset = 1\nyear_start = "09-01"')
    assert refusal.value.where == "traps.t"
    assert observed(river, "2017-09-20", 80, 'brood_offset = 2\nyear_start = "09-01"').salmon


@pytest.mark.parametrize("curve", [lambda n: 3 * n / (1 + n / 400), lambda n: 3 * n, lambda n: 0 * n + 50])
def test_the_beverton_holt_baseline_finds_its_own_curve_and_both_limits(curve):
    baseline = next(each for each in validation.BASELINES if each.name == "beverton_holt")
    eggs, new = np.array([100.0, 300, 500, 900]), np.array([30.0, 3000])
    assert np.exp(baseline.forecast(eggs, np.log(curve(eggs)), new)) == pytest.approx(curve(new), rel=0.01)


def test_the_ricker_baseline_finds_its_own_curve():
    baseline = next(each for each in validation.BASELINES if each.name == "ricker")
    eggs = np.array([100.0, 300, 500, 900, 2000])
    log_fish = np.log(3 * eggs) - eggs / 700
    assert baseline.forecast(eggs[:4], log_fish[:4], eggs[4:]) == pytest.approx(log_fish[4:])


def test_slopes_are_those_of_ordinary_regressions():
    rng = np.random.default_rng(2)
    size = rng.normal(6, 0.6, 12)
    warmth = 0.5 * size + rng.normal(0, 0.3, 12)
    exact = 0.5 * size - 0.2 * warmth
    noisy = exact + rng.normal(0, 0.1, 12)
    table = pd.DataFrame({"trap": "t", "life_history": "fry", "quantity": "log_abundance", "observed": noisy})
    table = table.assign(brood_size=np.exp(size), water_c=warmth, simulated=exact)
    found, line = tables.response_table(table).set_index(["driver", "source"]), stats.linregress(size, noisy)
    assert found.loc[(tables.WARMTH, "simulated"), "slope"] == pytest.approx(-0.2)
    assert found.loc[(tables.SIZE, "observed"), ["slope", "high"]].tolist() == pytest.approx(
        [line.slope, line.slope + 1.8125 * line.stderr], rel=1e-3
    )
    assert tables.response_table(table.assign(brood_size=500.0, water_c=8.0)).empty


def test_cold_development_keeps_the_published_ratio_of_incubation_times():
    water_c = np.array([10.0, 2.0, 0.0, 14.0])
    days = np.exp(10.404 - 2.043 * np.log(water_c + 7.575))
    assert 10 / developing_c(water_c, Values({"cold_development": True})) == pytest.approx(days / days[0])
    assert developing_c(water_c, Values({"cold_development": False})) is water_c
