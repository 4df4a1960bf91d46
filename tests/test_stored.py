"""What each release stored is still opened whole, and used. What a later one stored is refused."""

import json
import re
from pathlib import Path

import geopandas as gpd
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smoltsim
from smoltsim.adults.study import check_lifecycle
from smoltsim.core.folders import new_folder
from smoltsim.ocean.study import load_study
from tests.surface import keeps_promises, unpack

# As version 0.1.0 gave them.
EATEN_LOW = [0, 0, 267447.3425331418, 0, 0, 0, 0]
EATEN_HIGH = [900, 30814.567376408253, 331509.39506464155, 900, 900, 900, 0]

# By format, as the release that stored it gave them.
SUBYEARLINGS = {
    1: [94_500, 81_000, 91_800, 5_400, 8_100, 0],
    2: [223_551, 257_810, 231_382, 165_748, 151_098, 147_003],
}
FIRST_DRAW = {1: 0.218166, 2: 0.472208}
LEAD = {1: "89,100 subyearlings leave", 2: "112,000 smolt equivalents leave"}
SHIFTS = {1: [0.002445, -0.201888, -0.049605], 2: [0.00312, -0.207898, -0.039564]}

each_format = pytest.mark.parametrize("stored", [1, 2], indirect=True)


@pytest.fixture(autouse=True)
def stored(request, tmp_path, monkeypatch):
    """The format whose things lie in the working folder: 1, unless the test asks for another."""
    unpack(tmp_path, stored_format := getattr(request, "param", 1))
    monkeypatch.chdir(tmp_path)
    return stored_format


def agrees(table, path):
    """The table still has all that was written in this file, to its ten digits."""
    then = pd.read_csv(path)
    assert len(table) == len(then) > 0
    for name, column in then.items():
        if column.dtype.kind in "if":
            now = table[name].to_numpy(float, na_value=np.nan)
            assert now == pytest.approx(column.to_numpy(), rel=1e-7, abs=1e-9, nan_ok=True), name
        else:
            assert table[name].astype(str).where(table[name].notna(), "").tolist() == (
                column.fillna("").astype(str).tolist()
            ), name


@each_format
def test_the_study_is_read_and_runs():
    study = smoltsim.load("study")
    assert study.name == "Test Creek (synthetic)" and study.river.network.length_km.sum() == 19
    assert {each.rules for each in study.scenarios.values()} == {"standard"}
    summary = smoltsim.run(study, workers=1).summary
    assert list(summary.scenario) == ["Baseline"] * 3 + ["Warm-Predator"] * 3
    assert summary.eggs.tolist() == pytest.approx([400 * 4500 * 0.3] * 6)
    assert summary.eaten[:3].sum() == 0 < summary.eaten[3:].min()


@pytest.mark.parametrize("stored", [2], indirect=True)
def test_the_study_that_init_wrote_runs():
    results = smoltsim.run("first-study", changes={"salmon.agents": 40}, replicates=1, workers=1)
    assert set(results.dataset["rules"].values) == {"standard"} and results.summary.subyearlings.sum() > 0


@each_format
def test_the_results_give_the_tables_that_were_written_with_them(stored):
    results = smoltsim.open("results")
    for name in ("summary", "migrants", "contrasts", "stretches"):
        agrees(getattr(results, name), f"results/{name}.csv")
    then = gpd.read_file("results/hotspots.gpkg")
    assert results.hotspots.eaten.tolist() == pytest.approx(then.eaten.tolist()) and then.eaten.sum() > 0
    assert results.hotspots.geometry.geom_equals(then.geometry).all() and results.hotspots.crs == "EPSG:32610"
    assert results.summary.subyearlings.tolist() == pytest.approx(SUBYEARLINGS[stored])
    assert (results.dataset.attrs["seed"], results.dataset.attrs["format_version"]) == (7, stored)
    with xr.open_dataset("results/results.nc", engine="h5netcdf", decode_timedelta=False) as file:
        numbers = [name for name, each in file.data_vars.items() if each.dtype.kind in "fi"]
        assert len(numbers) > 20
        for name in numbers:
            np.testing.assert_array_equal(results.dataset[name], file[name], name)


@each_format
def test_the_results_get_a_report(cli, stored):
    facts = cli("report", "results", "--json").json
    keeps_promises("report", facts, None)
    assert LEAD[stored] in " ".join(facts["answer"])
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert "Test Creek (synthetic)" in page and "Where bass eat them" in page and page.count("<img") > 3


def test_the_results_replay_by_the_papers_rules():
    assert set(smoltsim.open("results").dataset["rules"].values) == {"paper"}
    replay = smoltsim.replay("results", workers=1)
    # They were stored before intervals allowed for unseen losses, and version 0.1.0's replay says the same.
    assert (replay.differing, replay.changed_inputs) == (["eaten_low", "eaten_high"], [])


@pytest.mark.parametrize("stored", [2], indirect=True)
def test_the_results_find_their_inputs_for_a_replay():
    """Their numbers may differ, once the model is mended."""
    assert smoltsim.replay("results", workers=1).changed_inputs == []


def test_the_papers_rules_give_the_first_releases_numbers():
    results = smoltsim.run("study", changes={"rules": "paper"}, workers=1)
    for name in ("summary", "migrants"):
        agrees(getattr(results, name), f"results/{name}.csv")
    for name, then in (("eaten_low", EATEN_LOW), ("eaten_high", EATEN_HIGH)):
        assert results.dataset[name].values[1] == pytest.approx(then, rel=1e-11)


@each_format
def test_the_results_keep_what_they_said_also_when_saved_again():
    with h5py.File("results/results.nc") as file:
        warnings, notes = (json.loads(file.attrs[name]) for name in ("warnings", "notes"))
    smoltsim.open("results").save("again", report=False)
    for results in map(smoltsim.open, ("results", "again")):
        assert results.warnings == warnings != [] and set(notes) < set(results.notes)
        agrees(results.summary, "results/summary.csv")


@each_format
def test_the_calibrated_study_runs_with_its_draws(stored):
    results = smoltsim.run("calibration", scenarios="Baseline", workers=1)
    draws = pd.read_csv("calibration/posterior.csv")["salmon.egg_to_fry_survival"]
    assert len(draws) == 1000 and draws[0] == pytest.approx(FIRST_DRAW[stored], abs=1e-6)
    eggs = 400 * 4500 * draws[:3]
    assert results.summary.eggs.tolist() == pytest.approx(eggs.tolist(), abs=1)
    assert results.dataset["rules"].item() == ("paper" if stored == 1 else "standard")
    assert ("old_rules" in results.remarks) == (stored == 1)
    assert "calibrated" in results.dataset.attrs["intervals_cover"]
    # The map of eggs is of the draws too, and not of the best fit.
    assert results.dataset["salmon_at_start"].sum() == pytest.approx(eggs.mean(), abs=1)


@each_format
def test_a_calibration_that_is_held_at_its_best_fit_is_still_one():
    results = smoltsim.run("calibration", changes={"uncertainty": False}, replicates=1, workers=1)
    assert "salmon.egg_to_fry_survival" in results.setup.calibrated_parameters


@each_format
def test_the_calibration_is_out_of_date_once_its_data_change():
    assert not smoltsim.load("calibration").out_of_date
    water = pd.read_csv("study/water.csv")
    water.assign(water_c=water["water_c"] + 1).to_csv("study/water.csv", index=False)
    assert "water.csv" in smoltsim.load("calibration").out_of_date


@each_format
def test_the_life_cycle_studies_run():
    own = smoltsim.run_lifecycle("lifecycle-study", replicates=20, workers=1)
    assert list(own.summary.scenario) == ["stationary", "warmer", "restored"]
    assert (own.runs.year.min(), own.runs.year.max()) == (2025, 2084) and own.freshwater.empty
    linked = smoltsim.run_lifecycle(smoltsim.load("study"), scenarios="Baseline", replicates=20.0, workers=1)
    assert linked.runs.sizes == {"scenario": 2, "population": 1, "year": 20, "replicate": 20}


def test_the_ocean_study_is_read():
    study = load_study("ocean-study")
    assert study.labels.stocks == ["Alder", "Birch", "Cedar"] and study.options.observation == "nb"
    catch = pd.read_csv("ocean-study/tables/recoveries.csv").catch.sum()
    assert study.design.recovery_catch.sum() == pytest.approx(catch)


@each_format
def test_the_ocean_fit_gives_the_tables_that_were_written_with_it_and_is_projected(stored):
    fit = smoltsim.open_ocean_fit("ocean-fit")
    assert fit.converged and "Synthetic" in fit.note and ("joint_peak" in fit.remarks) == (stored == 1)
    for name in ("distribution", "parameters", "recoveries", "weighted_sst"):
        agrees(getattr(fit, name), f"ocean-fit/{name}.csv")
    made = smoltsim.project_ocean("ocean-fit", add_c=1.5, smolts="results", stock="Alder")
    assert made.distribution.groupby("stock").share.sum().tolist() == pytest.approx([1, 1, 1])
    assert made.centres["shift"].tolist() == pytest.approx(SHIFTS[stored], abs=1e-5)
    assert len(made.river_catch) and ("joint_peak" in made.remarks) == (stored == 1)


@each_format
def test_a_stored_folder_is_still_known_as_ours(cli):
    Path("results/mine.txt").write_text("kept", encoding="utf-8")
    cli("run", "study", "--out", "calibration", "--overwrite").refused("another kind")
    assert cli("run", "study", "--out", "results", "--overwrite", "--no-report", "--workers", 1).status == 0
    assert Path("results/mine.txt").read_text(encoding="utf-8") == "kept"


NEWER = {
    "study": ("study/study.toml", "^format = 1", ["run", "study", "--out", "out"]),
    "study, checked": ("study/study.toml", "^format = 1", ["check", "study"]),
    "life-cycle study": (
        "lifecycle-study/study.toml",
        "format = 1",
        ["lifecycle", "run", "lifecycle-study", "--out", "out"],
    ),
    "ocean study": ("ocean-study/study.toml", "format = 1", ["ocean", "fit", "ocean-study", "--out", "out"]),
    "posterior": (
        "calibration/study.toml",
        r"(?<=posterior\]\n)format = 1",
        ["run", "calibration", "--out", "out"],
    ),
    "ocean fit": ("ocean-fit/fit.json", '"format": 1', ["ocean", "project", "ocean-fit", "--out", "out"]),
    "folder": ("results/.smoltsim.json", '"format": 1', ["run", "study", "--out", "results", "--overwrite"]),
    "folder, drawn again": ("results/.smoltsim.json", '"format": 1', ["report", "results"]),
}


@pytest.mark.parametrize(("path", "version", "command"), NEWER.values(), ids=NEWER)
def test_a_newer_format_is_refused(cli, path, version, command):
    # What is new in it must not be complained of instead.
    more = "\nnew_key = 1" if path.endswith(".toml") else ', "new_key": 1'
    text, count = re.subn(
        version, lambda old: old[0][:-1] + "9" + more, Path(path).read_text(encoding="utf-8")
    )
    assert count == 1
    Path(path).write_text(text, encoding="utf-8")
    done = cli(*command)
    done.refused("newer smoltsim")
    assert "new_key" not in done.err and not Path("out").exists()


@pytest.mark.parametrize("command", ["report", "replay"])
def test_newer_results_are_refused(cli, command):
    with h5py.File("results/results.nc", "r+") as file:
        file.attrs["format_version"] = 3
    cli(command, "results").refused("format 3", "newer smoltsim")


@pytest.mark.parametrize("command", ["report", "replay"])
def test_a_folder_of_another_kind_is_named_with_what_to_do(cli, command):
    cli(command, "calibration").refused("from `smoltsim calibrate`", "study.toml to `smoltsim run`")
    cli(command, "ocean-fit").refused("from `smoltsim ocean fit`", "smoltsim ocean project")
    cli(command, "study").refused("holds a study", "smoltsim run")
    cli(command, "nowhere").refused("no such folder")
    with new_folder(Path("sweep"), "warming", inputs=()):
        pass
    cli(command, "sweep").refused("run `smoltsim warming` again")


def test_a_study_of_another_kind_is_sent_to_its_command(cli):
    cli("run", "ocean-study", "--out", "out").refused("an ocean study", "`smoltsim ocean fit`")
    cli("run", "lifecycle-study", "--out", "out").refused("a life-cycle study", "`smoltsim lifecycle run`")
    cli("ocean", "fit", "study", "--out", "out").refused("a river study", "`smoltsim run`")
    cli("lifecycle", "run", "ocean-study", "--out", "out").refused("an ocean study")
    cli("ocean", "project", "results", "--out", "out").refused("from `smoltsim run`", "smoltsim ocean fit")


def test_a_fault_under_lifecycle_is_found_without_running_it(cli):
    cli("run", "study", "--out", "out", "--set", "lifecycle.upstream_survivl=0.5").refused(
        "upstream_survival"
    )
    cli("run", "study", "--out", "out", "--set", "lifecycle.upstream_survival=70").refused("70")
    for change in ({"lifecycle.last_year": 2026}, {"lifecycle.eggs_per_spawner": 2000}):
        assert "lifecycle_unusable" in check_lifecycle(smoltsim.load("study", change))


def test_a_home_folder_is_understood_and_a_loaded_study_takes_no_changes(monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    smoltsim.read_network("~/study/river.geojson").save("~/network", report=False)
    assert len(pd.read_csv("network/reaches.csv")) == 7 and not Path("~").exists()
    with pytest.raises(smoltsim.InputError, match="already loaded"):
        smoltsim.rank_actions(smoltsim.load("~/study"), changes={"seed": 2})
