"""The Chiwawa example, from a copy of its files and from a server on this machine."""

import shutil

import pandas as pd
import pytest

import smoltsim
from smoltsim.calibration.observations import histories_of
from smoltsim.examples import chiwawa
from tests.smoltsim.loopback import Reply, serving

ROOT = f"/{chiwawa.REPOSITORY}/{chiwawa.COMMIT}/"


@pytest.fixture
def copy(shared):
    return shared / "traps/chiwawa"


@pytest.fixture
def published(copy, monkeypatch):
    """The publishers' files have more streams and other notes than our excerpts of them."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    files = {file.name: (copy / file.name).read_bytes() for file in chiwawa.FILES}
    redds = pd.read_csv(copy / chiwawa.REDDS).assign(Nason=7, White=None)
    files[chiwawa.REDDS] = redds.to_csv(index=False, lineterminator="\r\n").encode()
    files[chiwawa.TRIALS] = files[chiwawa.TRIALS].replace(b"crossed out", b"crossed out by hand")
    return files


def download(cli, files, folder):
    paths = {ROOT + file.path: file.name for file in chiwawa.FILES}
    with serving(lambda request: Reply(files[paths[request.path]])) as server:
        return cli("example", "chiwawa", folder, "--server", server.url)


def test_a_copy_gives_a_whole_study(cli, copy, tmp_path):
    outcome = cli("example", "chiwawa", tmp_path / "river", "--from", copy)
    assert outcome.status == 0 and "Warning" not in outcome.err
    study = smoltsim.load(tmp_path / "river/study.toml")
    baseline, notes = study.scenarios["Baseline"], " ".join(study.settings.user_notes())
    assert baseline.reaches.length_km.sum() == pytest.approx(110, rel=0.01)
    assert baseline.model().cohorts[0].fish == pytest.approx(1078 * 4500 * 0.5)
    assert [year for fold in study.settings.calibration.folds for year in fold] == list(range(2001, 2013))
    assert list(histories_of(baseline)) == ["fry", "summer_parr", "autumn_parr", "yearling"]
    assert all(
        words in notes for words in ("no lengths", "Winter temperatures are assumed", "no predator survey")
    )
    assert all(("Hypothetical" in name) == (len(each.stocks) > 1) for name, each in study.scenarios.items())

    ours = pd.read_csv(tmp_path / "river/temperature.csv", index_col="date")["water_temp_c"]
    theirs = pd.read_csv(copy / "water_temp_filled.csv", index_col="date").query("source == 'observed'")
    assert ours.to_dict() == pytest.approx(theirs["temp_c"].to_dict(), abs=0.01)
    assert any("seasonal curve" in warning for warning in study.warnings)


def test_a_download_says_that_it_has_no_map_and_still_runs(cli, published, tmp_path):
    outcome = download(cli, published, tmp_path / "river")
    assert outcome.status == 0 and "cannot be downloaded" in outcome.err
    study = smoltsim.load(tmp_path / "river/study.toml", {"salmon.agents": 500})
    assert "sketch" in study.settings.note
    migrants = smoltsim.run(study, replicates=1, scenarios="Baseline").migrants
    assert (migrants.groupby("life_history")["fish"].sum() > 0).sum() == 4


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        (chiwawa.REDDS, b"1078", b"1079"),
        (chiwawa.TRIALS, b"150,20", b"150,21"),
        (chiwawa.REDDS, b"Year", b"\xff"),
    ],
)
def test_a_changed_number_is_noticed(cli, published, tmp_path, name, old, new):
    outcome = download(cli, published | {name: published[name].replace(old, new)}, tmp_path / "river")
    assert outcome.status == 1 and name in outcome.err and "not the pinned" in outcome.err
    assert not any(tmp_path.iterdir())


def test_a_broken_map_is_refused(cli, copy, tmp_path):
    own = shutil.copytree(copy, tmp_path / "copy", copy_function=shutil.copyfile)
    (own / "reaches.gpkg").write_text("not a map")
    cli("example", "chiwawa", tmp_path / "river", "--from", own).refused("reaches.gpkg", "no layer of lines")
    assert not (tmp_path / "river").exists()
