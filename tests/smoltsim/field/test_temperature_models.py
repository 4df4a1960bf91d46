"""`smoltsim temperature fit` and `smoltsim temperature map`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.study.river import read_river
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.temperature import TemperatureSection
from smoltsim.study.temperature import read_regimes
from thermal.site_map import SiteMap
from thermal.stream_model import Covariance, Kriging

BASIN = Path(__file__).resolve().parents[3] / "examples/data/synthetic_basin"
RIVER, LOGGERS, READINGS, STATION = (
    BASIN / name for name in ("river.geojson", "loggers.csv", "readings.csv", "station.csv")
)
# From the introduction to the SSN2 package.
PUBLISHED = Covariance(1.348, 2.647, 0.0001092, 0.0166, 898.7, 196.0, 180.5)


@pytest.fixture(scope="module")
def middle_fork(shared):
    folder = shared / "thermal/MiddleFork04.ssn"
    options = {
        "column": "Summer_mn",
        "covariates": ["ELEV_DEM", "AREAWTMAP"],
        "points": folder / "pred1km.gpkg",
    }
    return smoltsim.map_temperature(folder, folder / "sites.gpkg", **options)


def test_middle_fork_matches_ssn2_at_its_covariance(middle_fork):
    free = middle_fork.river.model
    fixed = SiteMap(free.streams, free.sites, free.values_c, shape=PUBLISHED)
    assert fixed.regression().coefficients == pytest.approx([78.214857, -0.028758, -0.008067], rel=1e-3)
    assert fixed.left_out_rmse_c == pytest.approx(0.4800386, rel=1e-3)
    kriging = Kriging(PUBLISHED.among(free.apart), np.column_stack([np.ones(45), free.sites.covariates]))
    assert kriging.log_likelihood(free.values_c.T) == pytest.approx(-38.3177, abs=0.002)


def test_a_free_fit_is_at_least_as_likely_as_ssn2s(middle_fork):
    model, fit = middle_fork.river.model, middle_fork.regression
    kriging = Kriging(
        fit.covariance.among(model.apart), np.column_stack([np.ones(45), model.sites.covariates])
    )
    assert kriging.log_likelihood(model.values_c.T) == pytest.approx(fit.log_likelihood)
    assert fit.log_likelihood > -38.3
    assert middle_fork.rmse_c < 0.5
    assert middle_fork.reaches.modelled_mean_c.notna().all()
    assert len(middle_fork.points) == 175


def test_lookout_creek_beats_the_usual_logistic(shared, cli):
    path = shared / "thermal/paired/lookout_creek_daily.csv"
    facts = cli("temperature", "fit", path, "--flow", path, "--json").json
    assert [year["water_year"] for year in facts["held_out"]] == [2017, 2018, 2019, 2020]
    assert sum(year["days"] for year in facts["held_out"]) == 1456
    assert facts["rmse_c"] <= 1.1
    assert facts["rmse_c"] < smoltsim.fit_temperature(path).rmse_c < 1.5


def test_fit_writes_a_filled_and_a_warmed_series(cli, tmp_path):
    out = tmp_path / "fit"
    facts = cli(
        "temperature", "fit", STATION, "--flow", STATION, "--air-add-c", 2, "--out", out, "--json"
    ).json
    days = pd.read_csv(out / "daily.csv")
    assert facts["water_per_air"] == pytest.approx(0.55, abs=0.05)  # as the example was made
    assert facts["filled_days"] == (days.origin == "filled").sum() == days.measured_c.isna().sum() == 81
    assert (days.warmed_c - days.water_c).mean() == pytest.approx(2 * facts["water_per_air"], abs=0.01)
    assert np.sqrt(((days.held_out_c - days.measured_c) ** 2).mean()) == pytest.approx(
        facts["rmse_c"], abs=1e-3
    )
    assert f"{facts['rmse_c']:.2f} °C" in (out / "report.html").read_text(encoding="utf-8")


def test_flow_may_be_a_usgs_file_in_any_unit(tmp_path):
    station = pd.read_csv(STATION, comment="#")
    rows = [f"USGS\t1\t{day.date}\t{day.flow_m3_s * 35.3:.4f}\tA" for day in station.itertuples()]
    rows[500] = f"USGS\t1\t{station.date[500]}\tIce\tP"
    header = ["agency_cd\tsite_no\tdatetime\t7_00060_00003\t7_00060_00003_cd", "5s\t15s\t20d\t14n\t10s"]
    (tmp_path / "flow.rdb").write_text("\n".join(header + rows), encoding="utf-8")
    fits = [smoltsim.fit_temperature(STATION, flow=flow) for flow in (STATION, tmp_path / "flow.rdb")]
    assert fits[1].rmse_c == pytest.approx(fits[0].rmse_c, abs=1e-3)
    assert fits[1].daily.flow.notna().all()


def test_the_map_and_a_study_agree_and_the_maps_table_is_a_regime(cli, tmp_path):
    out = tmp_path / "map"
    facts = cli(
        "temperature", "map", RIVER, LOGGERS, READINGS, "--covariate", "elevation_m", "--out", out, "--json"
    ).json
    tables = {
        "loggers": {"path": READINGS, "loggers": LOGGERS, "covariates": "elevation_m"},
        "table": {"path": out / "modelled_temperature.csv"},
    }
    sections = {name: TemperatureSection.model_validate(keys) for name, keys in tables.items()}
    regimes = read_regimes(sections, read_river(NetworkSection(path=RIVER)))
    table_c, loggers_c = (
        regimes[name].temperature_c[:, regimes[name].column] for name in ("table", "loggers")
    )
    np.testing.assert_allclose(table_c, loggers_c, atol=0.006)
    assert regimes["loggers"].method == facts["method"]
    sites = pd.read_csv(out / "sites.csv")
    assert np.sqrt((sites.left_out_rmse_c**2).mean()) == pytest.approx(facts["rmse_c"], abs=1e-3)
    assert facts["rmse_c"] < sites.measured_mean_c.std() / 2
    assert facts["coefficients"][1]["estimate"] < 0
    assert (out / "figures/map.png").exists()


@pytest.mark.parametrize(("count", "method"), [(1, "One logger"), (2, "Two loggers"), (4, "no covariate")])
def test_few_loggers_get_something_simple(cli, tmp_path, count, method):
    sites = pd.read_csv(LOGGERS, comment="#")[::4][:count]
    sites.assign(august_f=sites.august_c * 1.8 + 32).to_csv(tmp_path / "few.csv", index=False)
    arguments = ["temperature", "map", RIVER, tmp_path / "few.csv", "--column", "august_f", "--json"]
    cli(*arguments).refused("--units F")
    assert method in cli(*arguments, "--units", "F", "--out", tmp_path / "map").json["method"]
    means_c = pd.read_csv(tmp_path / "map/reaches.csv").modelled_mean_c
    assert [means_c.min(), means_c.max()] == pytest.approx(
        [sites.august_c.min(), sites.august_c.max()], abs=0.3
    )


@pytest.mark.parametrize(
    ("arguments", "naming"),
    [
        (["map", RIVER, LOGGERS], ["--column"]),
        (["map", RIVER, LOGGERS, "--column", "august"], ['mean "august_c"']),
        (["map", RIVER, LOGGERS, READINGS, "--covariate", "elevation"], ['mean "elevation_m"']),
        (["map", RIVER, LOGGERS, READINGS, "--covariate", "august_c"], ["--points"]),
        (["map", RIVER, LOGGERS, READINGS, "--covariate", "name"], ["not a number"]),
        (["map", RIVER, LOGGERS, READINGS, "--summer-means", "elevation_m"], ["unlike summer water"]),
        (["map", RIVER, LOGGERS, READINGS, "--year", "1999"], ["1999", "2021-09-01"]),
        (["map", RIVER, LOGGERS, STATION], ["not among the loggers"]),
        (["map", RIVER, "nowhere.csv", READINGS], ["nowhere.csv"]),
        (["fit", READINGS, "--air", STATION], ["--site"]),
        (["fit", STATION, "--flow", READINGS], ["--flow-column"]),
        (["fit", STATION, "--air-add-c", "1", "--air-add-c", "2"], ["twelve"]),
        (["fit", STATION, "--climate", STATION], ["--climate-years"]),
    ],
)
def test_bad_input_is_refused(cli, arguments, naming):
    cli("temperature", *arguments).refused(*naming)
