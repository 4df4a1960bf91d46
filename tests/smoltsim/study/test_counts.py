"""Redds, spawners and fish from a table by brood year."""

import numpy as np
import pandas as pd
import pytest

import smoltsim
from tests.smoltsim.study.rivers import write_reaches, write_water

STUDY = """\
uncertainty = false
network = {path = "reaches.csv", exit = 1}
temperature.typical = {path = "water.csv"}
temperature.warm = {from = "typical", add_c = 2}
scenarios = {Today.temperature = "typical", Warm.temperature = "warm"}
salmon = {agents = 50, fecundity = 1000, egg_to_fry_survival = 0.5}
"""
YEAR = "temperature.typical.year"
COUNTS = "brood_year,redds,adults\n2012,5,5\n2015,10,40\n2016,,\n2018,30,80\n2019,20,0\n2025,7,7\n"


@pytest.fixture
def load(tmp_path):
    write_reaches(tmp_path / "reaches.csv", mainstem_km=10)
    write_water(tmp_path / "water.csv", "2015-09-01", "2020-08-31")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")

    def load(table=COUNTS, changes=None, **salmon):
        (tmp_path / "counts.csv").write_text(table, encoding="utf-8")
        return smoltsim.load(tmp_path, {f"salmon.{k}": v for k, v in salmon.items()} | (changes or {}))

    return load


def fry(study):
    scenario = study.scenarios["Warm"]
    return [each.fish for each in scenario.model().cohorts[: scenario.broods]]


def test_a_table_sets_the_years_and_a_missing_one_is_stood_in_for(load):
    study = load(redds="counts.csv")
    assert fry(study) == [5000, 10_000, 10_000, 15_000, 10_000]
    assert study.scenarios["Warm"].known_years == [2015, 2018, 2019]
    years = {each.code: each.years for each in study.remarks}
    assert (years["broods_left_out"], years["counts_missing"]) == ((2012, 2025), (2016, 2017))
    (account,) = (each for each in study.accounts if "counts" in str(each.file))
    assert (account.rows, account.rows_used) == (6, 5)
    assert "counts.csv" in study.checksums


@pytest.mark.parametrize("name", ["redds", "spawners"])
def test_a_year_that_the_table_does_not_start_in_is_refused(load, name):
    with pytest.raises(smoltsim.InputError) as error:
        load(changes={YEAR: 2018}, **{name: "counts.csv"})
    assert error.value.where == YEAR
    assert load(changes={YEAR: 2015}, **{name: "counts.csv"}).scenarios["Warm"].broods == 5


def test_broods_beyond_the_record_of_flow_are_left_out(load, tmp_path):
    write_water(tmp_path / "flow.csv", "2016-01-01", "2019-12-31", "flow")
    study = load(changes={"flow.typical": {"path": "flow.csv", "bankfull": 15}}, redds="counts.csv")
    assert study.scenarios["Warm"].known_years == [2018]


def test_one_autumns_weather_does_not_date_the_spawning(load, tmp_path):
    water = pd.read_csv(tmp_path / "water.csv")
    # The water cools by 0.05 °C a day, and passes 13 °C on 31 October; in 2016 and 2017, 20 days either side.
    dates = pd.DatetimeIndex(water["date"])
    years = dates.year - (dates.month < 9)
    days = (dates - pd.to_datetime([f"{year}-10-31" for year in years])).days.to_numpy()
    cooling_c = 0.05 * (np.abs(days - 122.5) - 122.5)
    water["water_c"] = 12.99 + cooling_c + (years == 2016) * 1.0 - (years == 2017)
    water.to_csv(tmp_path / "water.csv", index=False)
    for year in (2016, 2017):
        study = load(changes={YEAR: year}, redds=10, spawn_days=20, spawn_below_c=13)
        assert study.scenarios["Warm"].stocks[0].values().date("spawn_start") == "10-21"


def test_spawners_are_of_both_sexes(load):
    assert fry(load(changes={YEAR: 2017}, spawners=40)) == [10_000]
    assert fry(load(spawners={"2017": 40, "2018": 8}, spawners_per_redd=4)) == [5000, 1000]
    assert fry(load(spawners={"path": "counts.csv"}))[::4] == [10_000, 0]


def test_columns_and_rows_can_be_chosen(load):
    table = "Creek,Yr,N\nAlder,2016,1\nBear,2016,700\nBear,2017,900\n"
    spec = {"path": "counts.csv", "column": "N", "year_column": "Yr"}
    assert fry(load(table, fish=spec | {"where": {"Creek": "bear"}})) == [700, 900]
    with pytest.raises(smoltsim.InputError) as error:
        load(table, fish=spec)
    assert "row 3" in error.value.where


@pytest.mark.parametrize("rows", ["2016,-1", "16,4", "2016,many", "2016,", "1990,4", "2016,4e9"])
def test_a_bad_table_is_refused(load, rows):
    with pytest.raises(smoltsim.InputError) as error:
        load(f"year,redds\n{rows}\n", redds="counts.csv")
    assert "salmon.redds" in error.value.where


def test_a_brood_amid_the_record_with_no_temperatures_is_not_known(load, tmp_path):
    water = pd.read_csv(tmp_path / "water.csv")
    water[~water["date"].between("2018-10-01", "2019-03-01")].to_csv(tmp_path / "water.csv", index=False)
    assert load(redds="counts.csv").scenarios["Today"].known_years == [2015, 2019]


def test_each_brood_has_its_own_redds(load, tmp_path):
    sites = "reach_id,date,redds\n2,2015-10-01,3\n3,2016-01-05,1\n4,2018-11-01,2\n"
    (tmp_path / "sites.csv").write_text(sites, encoding="utf-8")
    study = load(redds="counts.csv", sites="sites.csv")
    broods, ids = study.scenarios["Today"].model().cohorts, study.river.network.ids
    assert [ids[each.sites.reach].astype(int).tolist() for each in broods[:4:3]] == [[2, 3], [4]]
    dates = np.datetime64("2015-09-01") + broods[1].sites.spawn_day.astype(int)
    assert dates.astype(str).tolist() == ["2016-10-01", "2017-01-05", "2016-11-01"]


def test_a_stand_in_has_no_rows_in_the_results(load, tmp_path):
    results = smoltsim.run(load(redds="counts.csv"), replicates=1, scenarios="Today")
    assert set(results.summary["year"]) == set(results.migrants["year"]) == {2015, 2018, 2019}
    assert results.summary["eggs"].tolist() == [5000, 15_000, 10_000]
    results.save(tmp_path / "results")
    assert smoltsim.open(tmp_path / "results").summary["year"].tolist() == [2015, 2018, 2019]


def test_the_only_column_beside_the_years_is_the_count_unless_it_names_another(load):
    assert fry(load("Year,Mill Creek\n2015,10\n2016,30\n", redds="counts.csv")) == [5000, 15_000]
    with pytest.raises(smoltsim.InputError):
        load("Year,adults\n2015,10\n2016,30\n", redds="counts.csv")
