import json
import shutil

import h5py
import pytest

import smoltsim
from smoltsim.river import replay
from tests.smoltsim.river.studies import edit, write_water


@pytest.fixture
def stored(cli, study, out):
    flags = ["--seed", 7, "--replicates", 2, "--scenario", "Warm", "--scenario", "Predator", "--no-report"]
    changes = ["--set", "salmon.ration_max=0.25", "--set", "salmon.fish={2020 = 300_000}"]
    assert cli("run", study, "--out", out, *flags, *changes).status == 0
    return out


def test_results_replay_from_their_own_record(cli, study, stored):
    study.unlink()
    same = {"matches": True, "differing": [], "changed_inputs": [], "changed_versions": []}
    assert cli("replay", stored, "--json", "--workers", 1).json == same


@pytest.mark.parametrize(("factor", "differing"), [(1 + 1e-15, []), (1 + 1e-9, ["eaten_high"])])
def test_only_another_systems_rounding_is_passed_over(stored, factor, differing):
    with h5py.File(stored / "results.nc", "r+") as file:
        file["eaten_high"][...] *= factor
    assert smoltsim.replay(stored).differing == differing


def test_a_changed_input_is_named(cli, study, stored):
    write_water(study.parent / "water.csv", add_c=0.5)
    done = cli("replay", stored, "--json")
    assert done.status == 1
    assert json.loads(done.out)["changed_inputs"] == ["water.csv"]
    assert "Changed since the run: water.csv" in done.err


def test_a_change_of_no_effect_is_named_too(study, stored):
    edit(study.parent / "water.csv", "date", "Date")
    found = smoltsim.replay(stored)
    assert (found.matches, found.changed_inputs) == (True, ["water.csv"])


def test_an_input_that_no_longer_loads_is_named(cli, study, stored):
    write_water(study.parent / "water.csv", days=100)
    cli("replay", stored).refused("changed since the run: water.csv")


def test_a_changed_version_is_named(stored, monkeypatch):
    then = replay.versions()
    monkeypatch.setattr(replay, "versions", lambda: then | {"numba": "99"})
    assert smoltsim.replay(stored).changed_versions == [f"numba {then['numba']} is now 99"]


def test_an_edited_table_is_named(cli, stored):
    edit(stored / "summary.csv", "300000", "300001")
    assert smoltsim.replay(stored).differing == ["summary.csv"]
    assert smoltsim.replay(stored / "results.nc").differing == ["summary.csv"]


@pytest.mark.parametrize(("cell", "matches"), [("300000.0001", True), ("many", False), ("300000,0", False)])
def test_only_a_tables_last_digit_may_differ(stored, cell, matches):
    edit(stored / "summary.csv", "300000", cell)
    assert smoltsim.replay(stored).matches == matches


def test_a_study_that_moved_must_be_named(cli, study, stored, tmp_path):
    moved = study.parent.rename(tmp_path / "elsewhere")
    cli("replay", stored).refused("--study")
    assert cli("replay", stored, "--study", moved).status == 0
    (moved / "water.csv").unlink()
    cli("replay", stored, "--study", moved).refused("missing: water.csv")


def test_results_and_study_may_move_together(study, stored, tmp_path):
    (tmp_path / "archive").mkdir()
    for folder in (study.parent, stored):
        shutil.move(folder, tmp_path / "archive")
    assert smoltsim.replay(tmp_path / "archive" / "out").matches


def test_an_input_with_a_whole_path_stays_put_when_the_study_moves(study, out, tmp_path):
    water = (study.parent / "water.csv").rename(tmp_path / "water.csv")
    edit(study, '"water.csv"', f"'{water}'")
    smoltsim.run(study, replicates=1, out=out, report=False)
    (tmp_path / "deeper").mkdir()
    found = smoltsim.replay(out, study=study.parent.rename(tmp_path / "deeper" / "study"))
    assert (found.matches, found.changed_inputs) == (True, [])
