"""What the workbench's pages write and start, with no browser."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import smoltsim
from smoltsim.app.desk import DRAFT, Desk
from smoltsim.app.first_facts import estimates, first_study, spawning_edits
from smoltsim.app.forms import as_text, as_value, declared, title_of
from smoltsim.app.kinds import kinds
from smoltsim.app.sources import sources
from smoltsim.lifecycle.schema import HistorySection
from smoltsim.river import runner
from smoltsim.study.schema.species import SalmonSection
from smoltsim.study.schema.traps import CatchSeries
from tests.smoltsim.app.conftest import STORED_STUDY

DATA = Path(__file__).resolve().parents[3] / "examples" / "data"


@pytest.fixture
def draft(tmp_path):
    (tmp_path / DRAFT).write_text('name = "Mill Creek"\n', encoding="utf-8")
    return Desk.at(tmp_path, DRAFT)


@pytest.fixture
def desk(tmp_path):
    shutil.copytree(STORED_STUDY, tmp_path, dirs_exist_ok=True)
    return Desk.at(tmp_path, "study.toml")


def choose(desk, column, values):
    """In the first file of the last source."""
    source = list(sources(desk))[-1]
    desk.edit(source.choosing(source.sheets()[0], column, values))
    return source


def test_each_series_of_a_trap_is_estimated_with_no_river(draft, monkeypatch):
    monkeypatch.setattr("smoltsim.core.page.write_page", lambda *_: None)
    days = pd.date_range("2021-03-01", periods=30)
    for name, count in (("young", 200), ("old", 50)):
        pd.DataFrame({"date": days, "count": count}).to_csv(draft.folder / f"{name}.csv", index=False)
    trials = pd.DataFrame({"date": days[::3], "released": 1000, "recaptured": 100})
    trials.to_csv(draft.folder / "trials.csv", index=False)
    series = {"subyearlings": {}, "yearlings": {"catch": "old.csv"}}
    draft.edit({("traps", "trap"): {"catch": "young.csv", "trials": "trials.csv", "series": series}})
    found = {}
    for name, kind in kinds(draft).items():
        kind.call(draft, draft.folder / name, {})
        brood = pd.read_csv(draft.folder / name / "broods.csv").iloc[0]
        found[brood["brood_year"]] = brood["abundance"]
    assert found == pytest.approx({2020: 30 * 200 / 0.1, 2019: 30 * 50 / 0.1}, rel=0.05)


def test_brood_years_are_chosen_from_those_in_the_table(desk):
    (desk.folder / "redds.csv").write_text("year,redds\n2003,30\n2001,10\n2002,9\n", encoding="utf-8")
    desk.edit({("salmon", "redds"): "redds.csv"})
    source = choose(desk, "year", ["2002", "2003"])
    assert source.sheets()[0].values("redds") == ["9", "10", "30"]
    assert source.reading().plot["redds"].tolist() == [9, 30]
    assert choose(desk, "year", []).reading().plot["redds"].tolist() == [10, 9, 30]


def test_a_choice_of_a_traps_rows_spans_its_files_and_keeps_typed_conditions(draft):
    (draft.folder / "a.csv").write_text("date,run,count\n2021-03-01,fall,1\n2021-03-02,late,20\n", "utf-8")
    (draft.folder / "b.csv").write_text("date,run,count\n2021-03-03,spring,4\n2021-03-04,fall,900\n", "utf-8")
    draft.edit({("traps", "trap"): {"catch": ["a.csv", "b.csv"], "where": ["count<100", "run=late"]}})
    source = choose(draft, "run", ["fall", "spring"])
    assert source.sheets()[0].values("run") == ["fall", "late", "spring"]
    assert source.reading().plot["catch"].sum() == 5


def test_a_draft_takes_temperatures_at_points(draft):
    shutil.copy(STORED_STUDY / "river.geojson", draft.folder)
    warm = pd.read_csv(STORED_STUDY / "water.csv").set_axis(["date", "warm"], axis=1)
    warm.assign(cold=warm["warm"] / 2).to_csv(draft.folder / "water.csv", index=False)
    (draft.folder / "points.csv").write_text("site,reach_id\nwarm,1\ncold,3\n", encoding="utf-8")
    water = {"path": "water.csv", "points": {"path": "points.csv", "max_offset_m": 500}}
    draft.edit({("network", "path"): "river.geojson", ("temperature", "typical"): water})
    made = Desk(draft.root, first_study(draft, spawn_peak="1 Oct"))
    assert made.is_default(("salmon", "fish")) and not made.is_default(("salmon", "spawn_start"))
    regime = made.study().regimes["typical"]
    means_c = regime.temperature_c.mean(axis=0)[regime.column]
    assert means_c.max() == pytest.approx(warm["warm"].mean(), abs=0.1) == 2 * means_c.min()


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("results", "run"),
        ("warming", "sweep_warming"),
        ("ranking", "rank_actions"),
        ("adults", "run_lifecycle"),
    ],
)
def test_a_job_makes_about_the_runs_that_it_announces(desk, monkeypatch, name, call):
    desk.edit({("lifecycle", "river"): {"replicates": 2, "agents": 100}, ("salmon", "agents"): 20})
    runs, simulate = [], runner.simulate
    announced = kinds(desk)[name].size(desk, {}).runs
    monkeypatch.setattr(runner, "simulate", lambda *given: runs.append(1) or simulate(*given))
    getattr(smoltsim, call)(desk.path, workers=1)
    assert announced == pytest.approx(len(runs), rel=0.15)


def test_a_typed_peak_of_spawning_takes_the_place_of_the_estimate(desk):
    desk.edit(spawning_edits(desk, "25 Oct", 40) | {("salmon", "spawn_days"): 40})
    assert desk.value(("salmon", "spawn_start")) == "10-05"
    assert estimates(desk.study())["peak"] == "25 Oct"


def test_a_field_has_its_declared_words_unit_and_choices():
    assert declared(SalmonSection, "spawn_days").title == "Length of the spawning window, days"
    assert list(declared(CatchSeries, "blank_is").choices) == ["zero", "missing"]
    assert declared(CatchSeries, "longest_gap_days").usual == "45"
    assert (
        title_of(("lifecycle", "histories", "fry", "mass_g")) == HistorySection.model_fields["mass_g"].title
    )
    assert title_of(("salmon", "no_such", "key")) == "key"


@pytest.mark.parametrize("value", [[0, 2.5], ["Status=X", "Notes~cone down"], ["2020-03-01", "2020-04-01"]])
def test_a_list_needs_no_brackets(value):
    assert as_value("key", as_text(value, True), True) == value


def test_a_decimal_comma_makes_no_list():
    assert as_value("warming_c", "1,5", True) == "1,5"
