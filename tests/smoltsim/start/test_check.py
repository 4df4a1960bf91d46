import html
import shutil
import tomllib
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import smoltsim
from smoltsim.start.page import pilot_rows
from smoltsim.study.load import from_document
from tests.smoltsim.study.rivers import write_reaches, write_water

BASIN = Path(__file__).parents[3] / "examples" / "data" / "synthetic_basin"
TOO_COLD = {"temperature.typical.add_c": -6, "salmon.emergence_degree_days": 3000}
ONE_SCENARIO = "--set", 'scenarios={Baseline={temperature="typical"}}'


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    files = write_reaches(folder / "reaches.csv"), write_water(folder / "water.csv")
    return smoltsim.init(folder, network=files[0], temperature=files[1]).path


@pytest.fixture
def study(plain, tmp_path):
    return shutil.copytree(plain.parent, tmp_path / "copy") / "study.toml"


def edit(study, *pairs):
    text = study.read_text(encoding="utf-8")
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    study.write_text(text, encoding="utf-8")


def test_a_traps_tables_are_accounted_for_and_their_faults_warned_of(study):
    catch = study.with_name("catch.csv")
    catch.write_text("date,catch,crew\n2021-04-13,5,a\n2021-04-14,9999,a\n2021-04-15,7,a\n", encoding="utf-8")
    reach = smoltsim.load(study).river.network.ids[0]
    trap = {"traps.weir": {"at": {"reaches": [str(reach)]}, "catch": "catch.csv"}}
    loaded = smoltsim.load(study, changes=trap, scenarios=["Baseline"])
    account = smoltsim.check(loaded).accounts[-1]
    assert (Path(account.file).name, account.rows, account.missing_codes) == ("catch.csv", 3, {"9999": 1})
    catch.write_text("date,catch\n2021-04-13,many\n", encoding="utf-8")
    assert [each.where for each in smoltsim.check(loaded).remarks if each.code == "trap_unusable"] == [
        "traps.weir"
    ]


def test_a_sound_study_gets_no_warning_and_a_page(study, cli):
    facts = cli("check", study, "--json").json
    assert (facts["warnings"], facts["oddities"]) == ([], {})
    accounts = {Path(account["file"]).name: account for account in facts["accounts"]}
    assert len(accounts) == len(facts["accounts"])
    for name in ("reaches.csv", "water.csv"):
        table = pd.read_csv(study.with_name(name))
        assert (accounts[name]["rows_used"], len(accounts[name]["columns"])) == table.shape
    assert [row["scenario"] for row in facts["pilot"]] == ["Baseline", "Warm", "Predator", "Warm-Predator"]
    page = study.with_name("check") / "report.html"
    assert "Nothing odd" in page.read_text(encoding="utf-8")
    again = cli("check", study, "--json", "--set", "salmon.sites=[1, 20]").json
    assert len(again["oddities"]["eggs in the exit"]) == 4 and len(again["warnings"]) == 1
    assert again["warnings"][0] in html.unescape(page.read_text(encoding="utf-8"))


def test_a_folder_of_the_users_is_left_alone(study, cli):
    (mine := study.with_name("check")).mkdir()
    (mine / "report.html").write_text("mine", encoding="utf-8")
    cli("check", study, "--out", mine, "--overwrite").refused("did not write")
    elsewhere = Path(cli("check", study, "--json", *ONE_SCENARIO).json["out"])
    assert (elsewhere / "figures" / "river.png").is_file()
    shutil.rmtree(elsewhere)
    assert (mine / "report.html").read_text(encoding="utf-8") == "mine"


def checked(study, changes, scenario="Predator"):
    return smoltsim.check(smoltsim.load(study, changes, scenarios=[scenario]))


@pytest.mark.parametrize(
    ("code", "changes", "naming"),
    [
        ("no_migrants", TOO_COLD, "salmon.spawn_start"),
        ("eggs_do_not_emerge", TOO_COLD, "salmon.emergence_degree_days"),
        ("eggs_in_the_exit", {"salmon.sites": [1, 20]}, "network.exit"),
        ("few_agents", {"salmon.agents": 100}, "salmon.agents"),
        ("few_agents", {"rules": "paper", "salmon.fish_per_agent": 10_000}, "salmon.fish_per_agent"),
        ("few_bass_agents", {"bass.agents": 10}, "bass.agents"),
        ("no_bass", {"bass.fish": 0}, "bass.fish"),
        ("bass_apart", {"bass.range": [1002, 1003]}, "bass.range"),
        ("too_many_bass", {"bass.fish": 300_000}, "bass.fish"),
    ],
)
def test_each_warning_of_the_pilot_shows_on_its_own_case(plain, code, changes, naming):
    (remark,) = (each for each in checked(plain, changes).remarks if each.code == code)
    assert (remark.kind, remark.where) == ("warning", "Predator") and naming in remark.text


def test_what_warm_water_does_is_a_finding_and_no_warning(plain):
    study = smoltsim.load(plain, {"temperature.warm.add_c": 12}, scenarios=["Baseline", "Warm"])
    found = smoltsim.check(study)
    deaths = found.pilot.dataset["deaths"].sel(scenario="Warm", cause="egg_heat").sum()
    assert deaths > 0.9 * study.scenarios["Warm"].value("salmon.fish") and found.warnings == []


def test_a_stream_on_a_map_without_names_says_how_to_give_them(study, cli):
    reaches = study.parent / "reaches.csv"
    pd.read_csv(reaches, dtype=str).drop(columns="name").to_csv(reaches, index=False)
    changes = ("--set", "actions.trees.kind=shade", "--set", "actions.trees.stream=Mill Creek")
    cli("check", study, *changes).refused("[network.columns]")


def test_the_published_river_is_not_odd(shared):
    study = smoltsim.load(shared / "snoqualmie", scenarios=["Baseline"])
    assert smoltsim.check(study).warnings == []


def test_a_gap_in_the_range(plain):
    changes = {
        "rules": "paper",
        "salmon.range": [*range(1, 20), *range(21, 36)],
        "salmon.sites": [10, 12, 14, 30],
    }
    (remark,) = (each for each in checked(plain, changes, "Baseline").remarks if each.code == "eggs_cut_off")
    assert "25 %" in remark.text


def test_sites_far_from_any_stream(tmp_path):
    x, y = gpd.read_file(BASIN / "river.geojson").geometry[0].coords[-1]
    first = smoltsim.init(tmp_path, network=BASIN / "river.geojson", temperature=BASIN / "station.csv")
    for offset_m, expected in ((20, []), (900, ["bass.sites"])):
        remarks = smoltsim.load(first, {"bass.sites": [[x - offset_m, y]]}).remarks
        assert [each.where for each in remarks if each.code == "moved_far"] == expected


def places_at_fault(study):
    with pytest.raises(smoltsim.InputError) as refused:
        smoltsim.check(study)
    return sorted((Path(each.file).name, each.where.partition(",")[0]) for each in refused.value.problems)


def test_all_faults_of_keys_are_listed_at_once(study):
    edit(
        study,
        ("format = 2", "format = 2\nreplicats = 20\nseed = -1"),
        ('range = "defaults/bass_range.csv"', 'range = "lost.csv"\nration_max = 7\nfsh = 3'),
    )
    keys = ["", "bass", "bass.range.path", "bass.ration_max", "seed"]
    assert places_at_fault(study) == [("study.toml", key) for key in keys]


def test_all_faults_of_files_and_names_are_listed_at_once(study, cli):
    water = study.with_name("water.csv")
    water.write_text(water.read_text(encoding="utf-8").replace("2021-09-20", "2021-19-20"), encoding="utf-8")
    edit(
        study,
        ("exit = 1", "exit = 555\nbarriers = [666]"),
        ('sites = "defaults/spawning_sites.csv"', "sites = [777]"),
        ('temperature = "warm"', 'temperature = "wram"'),
    )
    keys = ["network.barriers", "network.exit", "salmon.sites", "scenarios.Warm"]
    assert places_at_fault(study) == [*(("study.toml", key) for key in keys), ("water.csv", "row 21")]
    cli("check", study).refused("5 problems", "555", "666", "777", "wram", "2021-19-20")
    assert not study.with_name("check").exists()


def test_a_problem_is_listed_once(study, cli):
    edit(study, ('sites = "defaults/spawning_sites.csv"', "sites = [777]"))
    outcome = cli("check", study)
    outcome.refused("salmon.sites")
    assert outcome.err.count('no reach "777"') == 1
    cli("check", study.with_name("none.toml")).refused("smoltsim init")


@pytest.fixture
def three_years(tmp_path):
    files = write_reaches(tmp_path / "r.csv"), write_water(tmp_path / "w.csv", "2019-08-01", "2022-08-31")
    return lambda year=None, **more: smoltsim.init(
        tmp_path / "Elk Creek",
        network=files[0],
        temperature=files[1],
        temperature_options={"year": year},
        **more,
    )


def test_fish_by_year_are_never_moved_to_other_years_unseen(three_years, cli):
    study, table = three_years(year=2020).path, {"salmon.fish": {"2019": 50_000, "2020": 100_000}}
    cli("check", study, "--set", "salmon.fish={2019=50000,2020=100000}").refused("typical.year", "in 2019")
    edit(study, ("year = 2020\n", ""))
    what_if = table | {"temperature.warm": {"path": "../w.csv", "year": 2020}}
    with pytest.raises(smoltsim.InputError, match=r"temperature\.warm\.year"):
        smoltsim.load(study, what_if | {"calibration.scenario": "Warm"})
    results = smoltsim.run(study, changes=what_if, scenarios=["Baseline", "Warm"], replicates=1)
    assert results.summary.query("eggs == 50_000")["year"].tolist() == [2019, 2020]
    assert [each.where for each in results.remarks if each.code == "other_years"] == ["temperature.warm"]


def test_check_and_run_both_give_the_mean_brood(three_years, cli, tmp_path):
    study, table = (
        three_years(year=2019),
        ("--set", "salmon.fish={2019=50000,2020=100000}", "--no-report", *ONE_SCENARIO),
    )
    said = cli("check", study.path, *table).out
    assert "75,000" in said and "mean of 2 broods" in said
    assert (
        "mean of 2 broods" in cli("run", study.path, *table, "--replicates", 1, "--out", tmp_path / "o").out
    )


def test_a_stream_type_brood_gets_its_real_second_year(three_years):
    first = three_years(run_type="stream")
    times = smoltsim.load(first).regimes["typical"].times
    assert (times[0].year, times[-1].year) == (2020, 2022)
    assert "year_repeated" not in first.remarks


@pytest.mark.parametrize(("reach", "warned"), [(1002, True), (10, False)])
def test_loggers_in_a_creek_do_not_pass_for_the_river(plain, reach, warned):
    study = smoltsim.load(plain, {"temperature.typical.loggers": reach})
    assert ("no_logger_below" in study.remarks) == warned


def test_the_air_files_options_are_named_as_its_own(study):
    air = pd.read_csv(study.with_name("water.csv")).rename(columns={"water_c": "air"})
    air.assign(air=air["air"] * 3.6 + 20).to_csv(study.with_name("air.csv"), index=False)
    said = smoltsim.load(study, {"temperature.typical.air": "air.csv"}).warnings
    assert any('air = {path = "…", units = "F"}' in each for each in said)
    assert not smoltsim.load(study, {"temperature.typical.air": {"path": "air.csv", "units": "F"}}).warnings


def test_places_in_another_coordinate_system(tmp_path, cli):
    river = gpd.read_file(BASIN / "river.geojson")
    mercator = river.interpolate(0.5, normalized=True).to_crs(3857)
    pd.DataFrame({"x": mercator.x, "y": mercator.y})[5:8].to_csv(tmp_path / "redds.csv", index=False)
    line = ("init", tmp_path, "--network", BASIN / "river.geojson", "--temperature", BASIN / "station.csv")
    line += ("--sites", tmp_path / "redds.csv")
    cli(*line).refused("--places-crs")
    assert cli(*line, "--places-crs", "EPSG:3857", f"--exit={mercator.x[0]},{mercator.y[0]}").status == 0
    study = smoltsim.load(tmp_path)
    reach = study.scenarios["Baseline"].stocks[0].sites.reach
    assert shapely.distance(study.river.network.lines[reach], river.geometry[5:8].values).max() < 1


def test_the_pilots_dates_are_of_all_broods_and_not_of_an_odd_first_one(study):
    water = pd.read_csv(write_water(study.with_name("water.csv"), "2016-09-01", "2019-08-31"))
    water.loc[water["date"] < "2017-06-01", "water_c"] -= 3
    water.to_csv(study.with_name("water.csv"), index=False)
    changes = {"temperature.typical.year": 2016, "years": 3, "salmon.agents": 200}
    pilot = smoltsim.check(smoltsim.load(study, changes, scenarios=["Baseline"])).pilot
    (row,) = pilot_rows(pilot.view)
    for shown, column in ((row[2], "emergence_median"), (row[4], "outmigration_median")):
        days = pd.to_datetime(pilot.summary[column]).dt.day_of_year
        assert pd.Timestamp(f"{shown} 2001").day_of_year == pytest.approx(days.mean(), abs=1)
        assert days[0] > days.mean() + 7


@pytest.mark.parametrize("marked", [None, "upper limits", "every reach"])
def test_counted_bass_live_above_the_exit_unless_their_range_says_otherwise(plain, marked):
    ranges = {"upper limits": {"path": "limit.csv"}, "every reach": list(range(1, 36))}
    (plain.parent / "limit.csv").write_text("reach,ratio\n30,0.5\n", encoding="utf-8")
    document = tomllib.loads(plain.read_text(encoding="utf-8"))
    document["bass"] = {"fish": 1000} | ({"range": ranges[marked]} if marked else {})
    document["network"]["exit"], document["salmon"]["agents"] = 14, 50
    study = from_document(document, plain, ["Predator"])
    checked = smoltsim.check(study)
    bass = checked.pilot.dataset["bass_at_start"].values[0]
    assert bass.sum() == pytest.approx(1000)
    is_below = marked == "every reach"
    assert (bass[study.river.exit].sum() > 0) == is_below == ("bass_in_the_exit" in checked.remarks)
