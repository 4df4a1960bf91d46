import shutil
import threading
import tomllib
from pathlib import Path

import pytest

import smoltsim
from smoltsim import InputError
from smoltsim.app import jobs
from smoltsim.app.desk import Desk, keep_files, new_study_folder
from smoltsim.app.map_page import lay_out
from smoltsim.app.sources import sources
from tests.smoltsim.app.conftest import STORED_STUDY

STUDY = """\
# Ann's creek
[network]
path = "river.gpkg"  # from the county

[salmon]
# Counted in 2019.
# DEFAULT: a guess,
# over two lines.
fish = 1000
sites = "redds.csv"
"""


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    return Desk.at(tmp_path, "study.toml")


def text(desk):
    return desk.path.read_text(encoding="utf-8")


def test_an_edit_waits_for_a_page_that_is_reading_the_study(desk, monkeypatch):
    """Windows would refuse to replace the file."""
    editor = threading.Thread(target=desk.edit, args=[{("salmon", "fish"): 5}])

    def slow_read(path):
        if threading.current_thread() is not editor:
            editor.start()
            editor.join(0.3)
        return tomllib.loads(text(desk))

    monkeypatch.setattr("smoltsim.app.desk.read_document", slow_read)
    assert desk.document()["salmon"]["fish"] == 1000
    editor.join()
    assert "fish = 5" in text(desk)


def test_an_edit_keeps_all_else_but_the_reason_for_a_default_that_it_replaces(desk):
    desk.edit({("salmon", "fish"): 5})
    assert text(desk) == STUDY.replace("# DEFAULT: a guess,\n# over two lines.\nfish = 1000", "fish = 5")


def test_a_bare_path_becomes_a_table_when_it_gets_an_option(desk):
    desk.edit({("salmon", "sites", "columns", "count"): 'say "n"', ("traps", "a.b", "at"): 3})
    study = tomllib.loads(text(desk))
    assert study["salmon"]["sites"] == {"path": "redds.csv", "columns": {"count": 'say "n"'}}
    assert study["traps"] == {"a.b": {"at": 3}}


def test_an_editors_change_is_neither_overwritten_nor_undone(desk):
    desk.edit({("salmon", "fish"): 5})
    desk.path.write_text(text(desk) + "spawn_days = 30\n", encoding="utf-8")
    with pytest.raises(InputError):
        desk.undo()
    desk.edit({("salmon", "fish"): 6})
    desk.undo()
    assert desk.value(("salmon",)) == {"fish": 5, "sites": "redds.csv", "spawn_days": 30}


def test_a_file_that_is_being_typed_is_left_alone(desk):
    desk.path.write_text(STUDY + "spawn_days =", encoding="utf-8")
    with pytest.raises(InputError):
        desk.edit({("salmon", "fish"): 5})
    assert text(desk) == STUDY + "spawn_days ="


def test_uploads_stay_in_the_folder_and_replace_nothing(tmp_path):
    assert keep_files(tmp_path, {"../../a.csv": b"1"}) == ["data/a.csv"]
    assert keep_files(tmp_path, {"C:\\mine\\a.csv": b"2"}) == ["data/2/a.csv"]
    assert (tmp_path / "data" / "a.csv").read_bytes() == b"1"


@pytest.mark.parametrize("name", ["", "..", "../beside", "a/b", "C:"])
def test_a_new_study_is_a_folder_right_here(name, tmp_path):
    with pytest.raises(InputError):
        new_study_folder(tmp_path, name)


def test_only_what_an_edit_or_a_changed_file_bears_on_is_read_again(tmp_path):
    shutil.copytree(STORED_STUDY, tmp_path, dirs_exist_ok=True)
    desk = Desk.at(tmp_path, "study.toml")

    def read():
        return [desk.study(), *(each.reading() for each in sources(desk))]

    def are_kept(change):
        before = read()
        change()
        return [old is new for old, new in zip(before, read(), strict=True)]

    water = tmp_path / "water.csv"
    assert are_kept(lambda: None) == [True, True, True]  # the study, its network and its temperatures
    assert are_kept(lambda: desk.edit({("salmon", "redds"): 5})) == [False, True, True]
    assert are_kept(lambda: desk.edit({("network", "barriers"): None})) == [False, False, True]
    assert are_kept(lambda: water.write_bytes(water.read_bytes() + b"\n")) == [False, True, False]
    assert lay_out(desk).river is desk.study().river


def test_a_first_study_keeps_its_signs_and_its_note_names_only_the_defaults_that_are_left(tmp_path):
    basin = Path(__file__).parents[3] / "examples" / "data" / "synthetic_basin"
    made = smoltsim.init(tmp_path / "a", network=basin / "river.geojson", temperature=basin / "station.csv")
    desk = Desk(tmp_path, made.path)
    desk.edit({("salmon", "fish"): None, ("salmon", "redds"): 40})
    assert desk.value(("salmon", "note")).endswith("their spawning sites and range.")
    desk.edit({("salmon", "sites"): [3], ("salmon", "range"): [3]})
    assert desk.value(("salmon", "note")) is None
    desk.edit({("salmon", "note"): "The number is Ann's.", ("salmon", "redds"): 50})
    assert desk.value(("salmon", "note")) == "The number is Ann's."
    assert "2 °C" in text(desk)


@pytest.mark.parametrize("name", ["2 °C", "Río", "km 3–4", "é", "µ ± ²"])
def test_utf_8_is_never_taken_for_another_encoding(desk, name):
    desk.edit({("name",): name})
    desk.edit({("salmon", "fish"): 5})
    assert tomllib.loads(text(desk))["name"] == name


def test_the_time_left_counts_only_the_work_that_was_timed(monkeypatch):
    job = jobs.Job(print)
    for seconds, done in ((0, 0), (100, 500), (160, 600)):  # 500 were kept from before
        monkeypatch.setattr(jobs, "monotonic", lambda seconds=seconds: seconds)
        job._note("Running", done, 1000)
    assert job.label == "Running: 600 of 1,000. About 4 min left."
