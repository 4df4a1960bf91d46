import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smoltsim
from tests.smoltsim.study.rivers import write_reaches, write_water

BASIN = Path(__file__).parents[3] / "examples" / "data" / "synthetic_basin"


@pytest.fixture
def start(tmp_path, cli):
    """Run `init` into tmp_path/study, by default on the plain river."""

    def run(*flags, network=None, temperature=None, folder="study"):
        network = network or write_reaches(tmp_path / "reaches.csv")
        temperature = temperature or write_water(tmp_path / "water.csv")
        return cli(
            "init", tmp_path / folder, "--network", network, "--temperature", temperature, "--json", *flags
        )

    return run


def written(facts):
    return tomllib.loads(Path(facts["study"]).read_text(encoding="utf-8"))


def above_exit_km(study, sites):
    network, exit = study.river.network, study.river.exit_reach
    top_km = network.distance_km[exit] + network.length_km[exit]
    return network.distance_km[sites.reach] + sites.ratio * network.length_km[sites.reach] - top_km


def test_defaults_follow_from_the_channel_area(start):
    facts = start().json
    document, study = written(facts), smoltsim.load(facts["study"])
    # 68 km of main stem, 20 m wide, lie above the exit; the creek is too narrow.
    assert document["salmon"]["fish"] == pytest.approx(0.53 * 68_000 * 20, rel=0.01)
    assert document["format"] == 2 and "fish" not in document["bass"]
    assert (document["name"], document["network"]["exit"]) == ("Main River", 1)
    assert list(study.scenarios) == ["Baseline", "Warm", "Predator", "Warm-Predator"]
    salmon, bass = study.scenarios["Predator"].stocks
    assert sorted(study.river.network.ids[salmon.marked]) == list(range(1, 36))
    assert sorted(study.river.network.ids[bass.marked]) == list(range(2, 36))
    evenly_km = 27.5 + 27.5 * (np.arange(100) + 0.5) / 100
    assert np.sort(above_exit_km(study, salmon.sites)) == pytest.approx(evenly_km, abs=0.01)
    assert facts["columns"]["downstream"] == "downstream_id"
    assert any('"water_c"' in note for note in facts["notes"])
    assert facts["warnings"] == []


def test_every_default_is_labelled_and_no_biology_is_set(start):
    facts = start().json
    document, text = written(facts), Path(facts["study"]).read_text(encoding="utf-8")
    assert text.count("# DEFAULT:") == len(facts["defaults"])
    for role in ("salmon", "bass"):
        keys = document[role].keys() - {"species", "note"}
        assert keys <= {"fish", "sites", "range"}
        assert {f"{role}.{key}" for key in keys} <= {each["key"] for each in facts["defaults"]}
        assert "Not surveyed" in document[role]["note"]


def test_a_study_moves_with_its_data_and_runs_from_elsewhere(tmp_path, cli, monkeypatch):
    project = tmp_path / 'my "río" #1'.replace('"', "'")
    project.mkdir()
    write_reaches(project / "new reaches.csv"), write_water(project / "temp.csv")
    monkeypatch.chdir(project)
    flags = "--network", "new reaches.csv", "--temperature", "temp.csv", "--name", 'A "b"\\new\nline'
    assert cli("init", ".", *flags).status == 0
    monkeypatch.chdir(tmp_path)
    shutil.move(project, tmp_path / "moved")
    assert smoltsim.load("moved").name == 'A "b"\\new line'


@pytest.mark.parametrize(("mainstem_km", "reach_km"), [(0.6, 0.6), (3, 1), (80, 80), (900, 3)])
def test_any_size_of_river_gets_sites_above_its_exit(tmp_path, mainstem_km, reach_km):
    network = write_reaches(tmp_path / "r.csv", mainstem_km=mainstem_km, reach_km=reach_km)
    first = smoltsim.init(tmp_path / "study", network=network, temperature=write_water(tmp_path / "w.csv"))
    study = smoltsim.load(first)
    distance_km = above_exit_km(study, study.scenarios["Baseline"].stocks[0].sites)
    assert min(mainstem_km / 3, 27) < distance_km.min() < distance_km.max() <= 55.1
    assert ("lowest_part_only" in first.remarks) == (mainstem_km == 900)


def test_an_exit_on_a_short_tributary_is_pointed_out_and_does_not_shred_the_map(tmp_path):
    files = {"network": write_reaches(tmp_path / "reaches.csv", mainstem_km=420)}
    files["temperature"] = write_water(tmp_path / "water.csv")
    first = smoltsim.init(tmp_path / "creek", exit=1002, **files)
    assert "exit_on_side_stream" in first.remarks
    assert tomllib.loads(first.path.read_text(encoding="utf-8"))["network"]["max_reach_km"] == 1
    assert "exit_on_side_stream" not in smoltsim.init(tmp_path / "river", exit=150, **files).remarks


def test_a_part_year_is_filled_loudly(start, tmp_path):
    facts = start(temperature=write_water(tmp_path / "summer.csv", "2022-05-01", "2022-08-31")).json
    regime = written(facts)["temperature"]["typical"]
    assert (regime["year"], regime["fill"]) == (2021, "seasonal")
    assert "NOT MEASURED" in regime["note"]
    assert sum("NOT MEASURED" in each for each in facts["warnings"]) == 1
    assert "66 % of the year was NOT MEASURED" in Path(facts["study"]).read_text(encoding="utf-8")


def test_years_and_air(start):
    station = BASIN / "station.csv"  # three years, with a gap in the second
    assert written(start(temperature=station).json)["temperature"]["typical"]["year"] == 2021
    with_air = start("--year", 2020, "--air", station, temperature=station, folder="air").json
    assert "fill" not in written(with_air)["temperature"]["typical"]
    assert "filled from air temperature" in " ".join(with_air["warnings"])
    start("--year", 1990, temperature=station, folder="none").refused("1990", "2019, 2021")


def test_what_is_given_replaces_the_defaults(start, tmp_path):
    (tmp_path / "redds.csv").write_text("reach_id,redds\n1003,5\n20,7\n", encoding="utf-8")
    flags = "--exit", 2, "--barriers", 25, "--sites", tmp_path / "redds.csv", "--fish", "1e5"
    facts = start(*flags).json
    assert not {"network.exit", "salmon.sites", "salmon.fish"} & {each["key"] for each in facts["defaults"]}
    study = smoltsim.load(facts["study"])
    salmon = study.scenarios["Baseline"].stocks[0]
    assert sorted(study.river.network.ids[salmon.marked]) == [*range(1, 26), 1001, 1002, 1003]
    assert (salmon.given["fish"], list(salmon.sites.weight)) == (100_000, [5, 7])


def test_loggers_are_mapped_and_stream_type_stays_a_year(start):
    flags = "--loggers", BASIN / "loggers.csv", "--run-type", "stream"
    facts = start(*flags, network=BASIN / "river.geojson", temperature=BASIN / "readings.csv").json
    document, baseline = written(facts), smoltsim.load(facts["study"]).scenarios["Baseline"]
    assert (document["start"], document["salmon"]["run_type"]) == ("08-01", "stream")
    assert baseline.calendar.years > 1
    assert np.ptp(baseline.temperature_c[0]) > 1


def test_both_files_are_refused_at_once_and_nothing_is_written(start, tmp_path):
    start(
        network=tmp_path / "lost.shp", temperature=write_water(tmp_path / "w.csv", last="2021-09-09")
    ).refused("2 problems", "lost.shp", "whole days")
    start("--run-type", "lake").refused('"lake"')
    start("--exit", 35).refused("above the exit")
    start("--exit", 777).refused("777")
    start("--outlet", "north").refused("X,Y")
    start("--fish", 0).refused("fish")
    assert not (tmp_path / "study").exists()


def test_a_remedy_names_the_flag(start, tmp_path):
    water = pd.read_csv(write_water(tmp_path / "wide.csv"))
    sites = {f"site_{n + 5000}": water["water_c"] + n / 50 for n in range(40)}
    pd.DataFrame({"date": water["date"], **sites}).to_csv(tmp_path / "wide.csv", index=False)
    start(temperature=tmp_path / "wide.csv").refused("--loggers", "--points")


def test_no_study_is_lost(start, tmp_path):
    study = Path(start().json["study"])
    edited = study.read_bytes() + b"# my edit\n"
    study.write_bytes(edited)
    start().refused("--overwrite")
    assert start("--overwrite").status == 0
    assert study.with_name("study.1.toml").read_bytes() == edited
    study.write_bytes(b"name = 'mine'")
    start("--overwrite").refused("left alone")
    assert study.read_bytes() == b"name = 'mine'"


@pytest.mark.parametrize(
    ("network", "logger"),
    [("gulkana/Gulk_UTM5.shp", "usgs_nwis_daily.rdb"), ("walker.gpkg", "out_of_water.csv")],
)
def test_real_files_need_no_edit(start, shared, network, logger):
    facts = start(network=shared / "networks" / network, temperature=shared / "thermal/loggers" / logger).json
    assert smoltsim.run(facts["study"], scenarios="Baseline", replicates=1).summary["subyearlings"].item() > 0


def test_a_list_of_numpy_numbers_is_written_plainly(tmp_path):
    files = {"network": write_reaches(tmp_path / "r.csv"), "temperature": write_water(tmp_path / "w.csv")}
    first = smoltsim.init(tmp_path / "study", barriers=[np.int64(1002)], **files)
    assert written({"study": first.path})["network"]["barriers"] == [1002]


def write_flow(path, column="flow_cfs", first="2015-10-01", last="2021-09-30"):
    """300 throughout, but for a flood of 1,000 in 2016, 2,000 in 2017 and so on."""
    dates = pd.date_range(first, last)
    flow = np.where((dates.month == 1) & (dates.day == 9), 1000 * (dates.year - 2015), 300)
    pd.DataFrame({"date": dates, column: flow}).to_csv(path, index=False)
    return path


def test_spawners_flow_and_a_trap_need_no_editor(start, tmp_path):
    (tmp_path / "adults.csv").write_text("year,N,SE\n2018,40,5\n2019,80,9\n", encoding="utf-8")
    days = pd.date_range("2019-03-01", periods=20).strftime("%Y-%m-%d")
    pd.DataFrame({"date": days, "catch": range(20)}).to_csv(tmp_path / "catch.csv", index=False)
    (tmp_path / "trials.csv").write_text("date,released,recaptured\n2019-03-05,100,9\n", encoding="utf-8")
    flags = [f"--{name}={tmp_path / name}.csv" for name in ("catch", "trials")]
    flags += ["--spawners", tmp_path / "adults.csv", "--flow", write_flow(tmp_path / "flow.csv")]
    water = write_water(tmp_path / "years.csv", "2016-09-01")
    start(*flags, temperature=water).refused("--set salmon.spawners")
    flags += ["--set", "salmon.spawners.column=N"]
    start(*flags, "--year", 2019, temperature=water).refused("temperature.typical.year")
    facts = start(*flags, temperature=water).json
    study = smoltsim.load(facts["study"])
    scenario, trap = study.scenarios["Baseline"], study.settings.traps["trap"]
    assert scenario.known_years == [2018, 2019]
    assert [each.fish for each in scenario.model().cohorts[:2]] == [20 * 2250, 40 * 2250]
    assert study.settings.flow["typical"].bankfull == 2330  # a third of the way up 7 gaps between 6 floods
    assert scenario.traps[0].reach == study.river.exit_reach
    assert [each.name for each in (*trap.catch, *trap.trials)] == ["catch.csv", "trials.csv"]
    assert not {"salmon.fish", "temperature.typical.year"} & {row["key"] for row in facts["defaults"]}


def test_yearlings_in_a_table_of_their_own_go_to_the_brood_before(start, tmp_path):
    days = pd.date_range("2019-03-01", periods=20).strftime("%Y-%m-%d")
    for name in ("young", "old"):
        pd.DataFrame({"date": days, "catch": range(20)}).to_csv(tmp_path / f"{name}.csv", index=False)
    facts = start("--catch", tmp_path / "young.csv", "--yearling-catch", tmp_path / "old.csv").json
    series = smoltsim.load(facts["study"]).settings.traps["trap"].catches().values()
    assert [(each.catch[0].name, each.brood_offset) for each in series] == [("young.csv", 1), ("old.csv", 2)]


def test_the_year_starts_before_the_first_surveyed_redd(start, tmp_path):
    (tmp_path / "redds.csv").write_text("reach_id,date\n9,2020-08-25\n12,2020-10-02\n", encoding="utf-8")
    facts = start(
        "--sites", tmp_path / "redds.csv", temperature=write_water(tmp_path / "w.csv", "2020-08-01")
    )
    assert written(facts.json)["start"] == "08-01"


@pytest.mark.parametrize(
    ("column", "flags", "width_m"),
    [("flow_cfs", [], 21), ("flow", [], None), ("flow_m3s", [], None), ("flow_cfs", ["--width", 9], 9)],
)
def test_the_gauge_sets_the_width_if_it_has_a_unit_and_suits_the_map(start, tmp_path, column, flags, width_m):
    pd.read_csv(write_reaches(stem := tmp_path / "stem.csv", mainstem_km=20)).drop(columns="width_m").to_csv(
        stem
    )
    water = write_water(tmp_path / "years.csv", "2019-09-01")
    facts = start(
        "--flow", write_flow(tmp_path / "q.csv", column), *flags, network=stem, temperature=water
    ).json
    document = written(facts)
    assert document["network"].get("width_m") == width_m  # 7.2 × √(309 cfs, in m³/s)
    assert document["temperature"]["typical"]["year"] == 2020  # the last with flow
    assert ("network.width_m" in [row["key"] for row in facts["defaults"]]) == (not flags)


def test_the_guessed_spawning_is_listed_and_a_peak_replaces_it(start):
    facts = start().json
    guess = smoltsim.load(facts["study"]).scenarios["Baseline"].stocks[0].values().date("spawn_start")
    assert {row["key"]: row["value"] for row in facts["defaults"]}["salmon.spawn_start"] == f'"{guess}"'
    late = start("--spawn-peak", "30 Oct", folder="late").json
    assert written(late)["salmon"]["spawn_start"] == "10-01"
    assert "salmon.spawn_start" not in [row["key"] for row in late["defaults"]]
    years = write_water(Path(facts["study"]).with_name("years.csv"), "2020-08-01")
    early = written(start("--spawn-peak", "19 Sep", folder="early", temperature=years).json)
    assert (early["start"], early["salmon"]["spawn_start"]) == ("08-01", "08-21")


@pytest.mark.parametrize(
    "flags",
    [
        ("--spawn-peak", "soon"),
        ("--spawn-peak", "25 Jun"),
        ("--width", 0),
        ("--redds", "1,5"),
        ("--redds", 5, "--fish", 9),
        ("--trials", "trials.csv"),
        ("--bankfull", 3),
        ("--set", ".=1"),
    ],
)
def test_bad_facts_of_the_fish_are_refused(start, tmp_path, flags):
    start(*flags).refused()
    assert not (tmp_path / "study").exists()
