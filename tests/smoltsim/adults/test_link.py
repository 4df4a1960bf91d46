import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import smoltsim
from smoltsim.adults.page import _warmed_twice
from smoltsim.adults.prespawn import HOLDING_DAYS, holding_water
from smoltsim.adults.river_stage import Grid, Seeding, freshwater_stage, seeded, spawner_levels
from smoltsim.adults.study import NO_FINDING, load_linked
from smoltsim.adults.survival import Leaving, Returns
from smoltsim.adults.tables import PAPER_WARMING
from smoltsim.adults.worth import Migrants
from smoltsim.core.section import paths_in
from smoltsim.examples.recipe import study_text
from smoltsim.lifecycle.schema import HistorySection
from tests.smoltsim.river.studies import write_study

QUICK = {"river.replicates": 2, "river.agents": 300, "bass.fish": 1000, "bass.agents": 50}
HISTORIES = ("fry", "parr", "yearling")
FLAT = {f"histories.{name}.{key}_effect": 0 for name in HISTORIES for key in ("mass", "day")}
# As the first release's studies have it.
ILLUSTRATIVE = study_text("lifecycle")
SUBYEARLING = ILLUSTRATIVE.partition("[lifecycle.histories.fry]")[0].replace(".parr]", ".subyearling]")
START = tomllib.loads(ILLUSTRATIVE)["lifecycle"]["initial_spawners"]
STILL = {"uncertainty": False, "freshwater.sd": 0, "ocean.sd": 0, "warming_c": 0}
COUNTED = (
    '\n[lifecycle]\ncounts = "counts.csv"\nreturn_ages = { 4 = 0.6, 5 = 0.4 }\nupstream_survival = 0.8\n'
)
COUNTS = Path(__file__).parents[3] / "examples/lifecycle/counts.csv"
REDDS = ("fish = 600_000", "redds = 400\nfecundity = 4500\negg_to_fry_survival = 0.3")
BY_REDD = ("eggs_per_spawner = 2250  # of both sexes\negg_to_fry_survival = 0.3", "spawners_per_redd = 2")


@pytest.fixture
def write(tmp_path):
    """The test creek's study, with the examples' [lifecycle] and these replacements."""
    path = write_study(tmp_path / "study")
    plain = path.read_text(encoding="utf-8")

    def written(*swaps, more=ILLUSTRATIVE):
        text = plain + more
        for old, new in swaps:
            assert old in text
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
        return path

    return written


def run(path, changes=None, scenarios=("Baseline",), **how):
    changes = QUICK | (changes or {})
    return smoltsim.run_lifecycle(path, changes=changes, scenarios=scenarios, replicates=100, **how)


def surviving(share):
    return {f"histories.{name}.survival": share for name in HISTORIES}


def flags(changes):
    return [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]


def test_one_command_gives_adults_and_risk_by_scenario(cli, write, tmp_path):
    out, which = tmp_path / "out", ("--scenario", "Baseline", "--scenario", "Predator")
    path = write(("Test Creek", "<b>Test Creek"))
    facts = cli("lifecycle", "run", path, "--out", out, *which, *flags(QUICK), "--json").json
    late = {row["scenario"]: row["spawners_late"] for row in facts["summary"]}
    assert list(late) == ["Baseline", "Baseline +2 °C", "Predator", "Predator +2 °C"]
    assert late["Predator"] < late["Baseline"]
    changes = pd.read_csv(out / "changes.csv").set_index("scenario")
    assert list(changes.reference) == ["Baseline", "Baseline", "Predator"]
    assert changes.low["Predator"] < changes.percent["Predator"] < 0
    assert list(pd.read_csv(out / "extinction.csv")) == ["population", "scenario", "year", "probability"]
    assert pd.read_csv(out / "freshwater.csv").spawners.agg(["min", "max"]).tolist() == [10, 6000]
    page = (out / "report.html").read_text(encoding="utf-8")
    for words in (
        "not calibrated",
        "illustrative, not measured",
        "2,250 eggs, of which 30 %",
        "2.5 % return",
    ):
        assert words in page
    assert "<b>Test" not in page
    for command in ("report", "replay"):
        cli(command, out).refused("smoltsim lifecycle run")


def test_warnings_about_files_are_folded_away(write):
    path = write()
    water = pd.read_csv(path.parent / "water.csv")
    water.iloc[100, 1] = 34.0
    water.to_csv(path.parent / "water.csv", index=False)
    results = run(path, {"warming_c": 0})
    page = results.page()
    (spike,) = (str(each) for each in results.river_remarks if each.topic == "input")
    (doubt,) = (str(each) for each in results.remarks if each.code == "not_calibrated")
    assert page.about_files == [spike] and spike not in page.cautions and doubt in page.cautions


def test_a_point_of_the_grid_is_an_ordinary_run(write):
    path = write()
    table = run(path, scenarios=["Warm-Predator"], changes={"warming_c": 1}).freshwater
    row = table[(table.spawners == 10) & (table.warming_c == 1) & (table.life_history == "parr")].iloc[0]
    own = {"salmon.fish": 10 * 2250 * 0.3, "salmon.agents": 300, "temperature.warm.add_c": 2.5}
    own |= {key: value for key, value in QUICK.items() if key.startswith("bass")}
    direct = smoltsim.run(smoltsim.load(path, own, scenarios=["Warm-Predator"]), replicates=2).migrants
    fish, mass_g = direct.query("life_history == 'parr'")[["fish", "mass_g"]].to_numpy().T
    assert row.migrants == pytest.approx(fish.mean()) and row.migrants > 0
    assert row.mass_g == pytest.approx(np.average(mass_g, weights=fish), rel=1e-4)


def test_at_capacity_the_spawners_are_migrants_times_survivals(write):
    results = run(write(), STILL | FLAT | surviving(0.1) | {"factors.ocean": 1.5})
    migrants = results.freshwater.migrants.iloc[-3:].sum()
    levels = np.unique(results.runs.values[0, 0, -1].round(3))  # the mean, less and plus its standard error
    assert len(levels) == 2 and levels.mean() == pytest.approx(migrants * 0.1 * 1.5 * 0.7)
    assert "beyond_spawners" not in results.remarks and "effects_stretched" not in results.remarks


def test_warming_reaches_the_river_and_the_sea(write):
    own = STILL | FLAT | surviving(0.2) | {"warming_c": 2, "last_year": 2524, "salmon.spawn_below_c": 13}
    results = run(write(), own)
    expected = results.freshwater.migrants.iloc[-3:].sum() * expit(logit(0.2) - 0.3 * 2) * 0.7
    cool, warm = results.prespawn.survival
    last = np.unique(results.runs.values[0, 0, -1].round(3))
    assert warm < 0.95 * cool and last.mean() == pytest.approx(expected * warm / cool, rel=0.01)


@pytest.mark.parametrize(("run_type", "month"), [("ocean", slice(335, 365)), ("stream", slice(315, 345))])
def test_adults_die_by_the_water_that_they_hold_in(write, run_type, month):
    """Spawning is half done on 1 September. Stream-type adults have met the summer's peak by then."""
    path = write()
    scenario = smoltsim.load(
        path, {"salmon.run_type": run_type, "start": "09-01"}, scenarios=["Baseline"]
    ).scenarios["Baseline"]
    model = scenario.model()
    model.cohorts[0] = replace(
        model.cohorts[0], spawn_day=365 - model.species[0].parameters["spawn_days"] // 2
    )
    found = holding_water(model, 1, HOLDING_DAYS[f"{run_type}-type"])
    water_c = pd.read_csv(path.with_name("water.csv")).water_c
    assert found.water_c == pytest.approx(water_c[month].mean(), abs=0.02) and found.share.sum() == 1


def test_deaths_before_spawning_are_set_against_todays_river_even_if_it_is_not_shown(write):
    path = write()
    path.with_name("adults.csv").write_text("stressor,survival\n0,1\n25,0\n", encoding="utf-8")
    own = STILL | surviving(0.2)
    none, table = (
        run(path, own | {"prespawn": given}, ["Warm"]) for given in (False, {"path": "adults.csv"})
    )
    today_c, warm_c = table.prespawn.water_c
    assert warm_c - today_c == pytest.approx(1.5) and none.prespawn.empty
    ratio = table.summary.spawners_late / none.summary.spawners_late
    assert ratio.tolist() == pytest.approx([(25 - warm_c) / (25 - today_c)])


def test_the_summary_is_no_surer_than_the_rivers_own_noise(write):
    own = STILL | surviving(0.2) | {"river.replicates": 4}
    found = pd.DataFrame(
        run(write(), own, ["Baseline", "Predator"], seed=seed).summary.iloc[1] for seed in range(1, 7)
    )
    truth = found.percent.mean()
    assert found.percent.nunique() == 6 and (found.high < 0).all()
    assert ((found.low < truth) & (truth < found.high)).sum() >= 5  # 95 % intervals do, 29 times in 30


def test_counts_give_today_and_the_river_gives_the_change(cli, write, tmp_path):
    path = write(more=COUNTED)
    shutil.copy(COUNTS, path.parent)
    alone = path.with_name("alone.toml")
    text = COUNTED.replace("[lifecycle]", '[populations.river]\nlife_history = "ocean-type"')
    alone.write_text(text.replace("upstream_", "upstream."), encoding="utf-8")
    own = {"uncertainty": False, "warming_c": 0, "hatchery": {"share": 0.2, "success": 0.5}}
    results = run(path, own, ["Baseline", "Predator"], out=tmp_path / "out")

    def by_counts(factor):
        changes = {"populations.river.hatchery": own["hatchery"], "factors.freshwater": factor}
        return smoltsim.run_lifecycle(alone, changes=changes, replicates=100)

    assert results.runs.values[0] == pytest.approx(by_counts(1).runs.values[0])
    worth = results.freshwater.groupby(["scenario", "spawners"]).smolt_equivalents.sum()
    left = worth["Predator"] / worth["Baseline"]
    least, most = (by_counts(factor).summary.spawners_late[0] for factor in (left.min(), left.max()))
    assert least < results.summary.spawners_late[1] < most < results.summary.spawners_late[0]
    assert "counts.csv" in results.study.checksums
    assert list(paths_in(results.linked.river.settings.lifecycle)) == [path.with_name("counts.csv")]
    assert cli("check", path, "--no-report", "--set", "factors.ocean=2").status == 0


@pytest.mark.parametrize(("key", "each"), [("spawners", 1), ("redds", 2)])
def test_the_studys_own_spawners_serve_as_its_counts(write, key, each):
    """The river has temperatures for only one of those years."""
    own = (REDDS[0], f'{key} = {{ path = "own.csv", column = "n" }}')
    path = write(own, more="\n[lifecycle]\nreturn_ages = { 4 = 0.6, 5 = 0.4 }\n")
    spawners = pd.read_csv(COUNTS, comment="#", index_col="brood_year").spawners
    (spawners / each).rename("n").to_csv(path.with_name("own.csv"))
    spawners.to_csv(path.with_name("counts.csv"))
    results = run(path, {"warming_c": 0}, ["Baseline", "Predator"])
    text = COUNTED.replace("[lifecycle]", '[populations.river]\nlife_history = "ocean-type"')
    path.with_name("alone.toml").write_text(text.partition("upstream")[0], encoding="utf-8")
    alone = smoltsim.run_lifecycle(path.with_name("alone.toml"), replicates=100)
    assert results.runs.values[0] == pytest.approx(alone.runs.values[0])
    today, with_bass = results.summary.median_late
    assert with_bass < today == pytest.approx(spawners.median(), rel=0.25)
    assert results.freshwater.spawners.nunique() == 4 and "unlike_counts" not in results.remarks
    assert len(load_linked(path, {"replicates": 100}).draws) == 20


def test_stated_survivals_are_set_beside_the_studys_own_spawners(write):
    path = write(REDDS, ("redds = 400", 'spawners = "own.csv"'), (BY_REDD[0], ""))
    (50 * pd.read_csv(COUNTS, comment="#", index_col="brood_year").spawners).to_csv(path.with_name("own.csv"))
    results = run(path, {"warming_c": 0})
    assert [str(each) for each in results.remarks if each.code == "unlike_counts"] == results.headline()[:1]


def test_a_population_that_outgrows_the_runs_gets_more_and_is_then_flagged(write):
    path = write(("capacity_spawners = 6000", ""))
    results = run(path, STILL | surviving(0.2))
    assert "beyond_spawners" in results.remarks and results.freshwater.spawners.max() == 100 * START


def test_an_effect_of_mass_that_is_stretched_far_is_flagged(write):
    results = run(write(), {"warming_c": 0, "histories.parr.mass_g": 0.02})
    assert "effects_stretched" in results.remarks


def test_each_migrant_returns_by_its_own_size_and_date():
    stated = {"survival": 0.02, "mass_g": 2, "day": 100, "mass_effect": 2, "day_effect": 0.01}
    returns = Returns(
        {"late": HistorySection(smolt_age=1, return_ages={4: 1}, **stated)}, {"late": Leaving(1, 0.5)}
    )
    dates = np.array(["2022-04-10", "2022-12-31"], "datetime64[D]")  # days 100 and 0 of their broods' years
    migrants = Migrants(
        np.array([10, 30]), np.array(["late"] * 2), np.array([4, 1]), dates, np.arange(2), 2020
    )
    odds = np.array([(2 - np.exp(-1)) ** 2, np.exp(-1) / 4]) * 0.02 / 0.98
    assert returns(migrants) == pytest.approx(2 * (odds / (1 + odds)) @ [10, 30])


def test_a_date_is_the_same_day_in_a_leap_year():
    stated = {"survival": 0.02, "mass_g": 2, "day": 100, "mass_effect": 0, "day_effect": 0.1}
    history = HistorySection(smolt_age=1, return_ages={4: 1}, **stated)
    dates = np.array(["2023-04-10", "2024-04-10"], "datetime64[D]")
    migrants = Migrants(np.ones(2), np.array(["late"] * 2), np.full(2, 2.0), dates, np.arange(2), 2021)
    assert Returns({"late": history}, {"late": Leaving(1, 1)})(migrants) == pytest.approx(2 * 0.02)


def test_the_stage_follows_a_known_curve_between_the_runs_draw_by_draw():
    def fish(spawners, add_c, draw):
        return (1 + draw) * 80 * spawners / (1 + spawners / 3000) * np.exp(0.3 * add_c)

    spawners, warming_c = np.geomspace(10, 6000, 8), np.arange(4.0)
    known = fish(spawners[:, None, None], warming_c[:, None], np.arange(2))
    sums = known[None, ..., None, None, None] * [1, 0.02, 3, 130]
    stage = freshwater_stage(Grid(["a"], spawners, warming_c, sums, sums, sums))
    random = np.random.default_rng(1)
    between = np.exp(random.uniform(0, np.log(6000), 200)), random.uniform(0, 3, 200), np.arange(200) % 2
    found = stage.migrants(*between, "a")
    assert found.fish[0] == pytest.approx(fish(*between), rel=0.015)
    assert expit(found.carry_over) == pytest.approx(0.02)


@pytest.mark.parametrize("half_spawners", [500, 3000])
def test_the_default_grid_is_within_a_per_cent_of_a_crowded_rivers_curve(half_spawners):
    spawners, between = spawner_levels(Seeding(1500, 10, 6000, 1, 1, None), True), np.geomspace(10, 6000, 200)
    known, true = (each / np.sqrt(1 + each / half_spawners) for each in (spawners, between))
    sums = np.ones((1, 1, 1, 2, 1, 1, 1)) * known[:, None, None, None, None, None] * [1, 0.02, 3, 130]
    stage = freshwater_stage(Grid(["a"], spawners, np.zeros(1), sums, sums, sums))
    assert stage.migrants(between, np.zeros(200), np.zeros(200, int), "a").fish[0] == pytest.approx(
        true, rel=0.01
    )


def test_redds_give_what_the_same_fry_give_for_any_workers(write):
    by_fish = run(write(), {"warming_c": 0}, workers=1)
    by_redds = run(write(REDDS, BY_REDD), {"warming_c": 0}, workers=2)
    assert by_redds.runs.values == pytest.approx(by_fish.runs.values)


@pytest.mark.parametrize(("own", "per_redd"), [("", 2), ("\nspawners_per_redd = 3", 3)])
def test_a_study_of_spawners_has_said_how_many_make_a_redd(cli, write, tmp_path, own, per_redd):
    swaps = [REDDS, ("redds = 400", f"spawners = 900{own}")]
    study = load_linked(write(*swaps, (BY_REDD[0], "")))
    salmon = seeded(study.river.scenarios["Baseline"], study.seeding, 600, 0).stocks[0]
    assert salmon.given["redds"] == 600 / per_redd
    assert load_linked(write(*swaps, (BY_REDD[0], "spawners_per_redd = 4"))).seeding.spawners_per_redd == 4
    blank = cli("lifecycle", "run", write(*swaps, more=""), "--out", tmp_path / "out").err
    assert "initial_spawners = ?\nupstream_survival = ?" in blank


def test_a_study_of_redds_must_say_it(write):
    with pytest.raises(smoltsim.InputError) as refusal:
        load_linked(write(REDDS, (BY_REDD[0], "")))
    assert refusal.value.where == "lifecycle.spawners_per_redd"


def test_a_run_keeps_its_draw_of_the_river(write):
    guess = '\n[uncertainty]\n"salmon.egg_to_fry_survival" = [0.1, 0.6]\n'
    own = STILL | surviving(0.3) | {"river.replicates": 3}
    del own["uncertainty"]
    results = run(write(REDDS, BY_REDD, more=ILLUSTRATIVE + guess), own)
    levels = np.unique(results.runs.values[0, 0, -10:].round())
    assert len(levels) == 3 and levels[-1] > 1.2 * levels[0]
    assert "uncertain inputs" in results.freshwater.covers[0]
    assert results.parameters.set_index("parameter").low["salmon.egg_to_fry_survival"] > 0.1


def test_a_stream_type_river_is_asked_for_its_own_histories_and_then_runs(cli, write, tmp_path):
    stream = [("fish = 600_000", 'fish = 600_000\nrun_type = "stream"\nspawn_start = "09-05"')]
    stream += [("replicates = 4", 'replicates = 4\nstart = "09-01"')]
    refusal = cli("lifecycle", "run", write(*stream, more=""), "--out", tmp_path / "out")
    refusal.refused("[lifecycle.histories.autumn_parr]")
    values = {"first_year": 2030, "last_year": 2059, "smolt_age": 1, "initial_spawners": 300, "day": 120}
    values |= {"eggs_per_spawner": 2000, "mass_g": 8, "warming_c": 0, "return_ages": "{ 4 = 0.5, 5 = 0.5 }"}
    table = refusal.err[refusal.err.rindex("[lifecycle]") :].replace("day_effect = ?", "day_effect = 0")
    for key, value in values.items():
        table = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", table)
    path = write(*stream, more=table.replace("?", "0.1"))
    found = run(path).freshwater
    found = found[found.spawners == 10].set_index("life_history")
    assert list(found.index) == ["fry", "summer_parr", "autumn_parr", "yearling"]
    assert 1 < found.day["yearling"] < 200 < found.day["autumn_parr"] < 400
    early = ("--set", "histories.yearling.smolt_age=0")
    cli("lifecycle", "run", path, "--out", tmp_path / "out", *early).refused("yearling.smolt_age")


def test_actions_can_be_ranked_in_adults(cli, write, tmp_path):
    action = '\n[actions.netting]\nkind = "remove_bass"\nat = [2, 3]\nshare = 1.0\n'
    path, flat = write(more=ILLUSTRATIVE + action), {f"lifecycle.{key}": 0 for key in FLAT}
    how = ("--scenario", "Predator", "--replicates", 2, "--adults", "--set", "uncertainty=false")
    (row,) = cli("actions", path, "--out", tmp_path / "out", *how, *flags(flat), "--json").json["actions"]
    fish = pd.read_csv(tmp_path / "out" / "life_histories.csv").gain
    assert row["gain"] > 0 and (row["unit"], row["gain"]) == (
        "adults",
        pytest.approx(fish @ [0.002, 0.025, 0.04]),
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Extra adults" in page and "2.5 % return" in page and "illustrative" in page
    refusal = cli("actions", write(more=action), "--out", tmp_path / "none", *how)
    refusal.refused("[lifecycle.histories.parr]")


def test_a_lone_table_for_subyearlings_serves_fry_and_parr_and_the_yearlings_are_owned_up_to(write):
    flat = {f"histories.subyearling.{key}_effect": 0 for key in ("mass", "day")}
    results = run(write(more=SUBYEARLING), STILL | flat)
    table = results.freshwater
    assert set(table.life_history) == {"fry", "parr"}
    assert list(table.adults) == pytest.approx(list(0.025 * table.migrants))
    assert "survival_borrowed" in results.remarks and "survival_unstated" in results.remarks
    stream = {"salmon.run_type": "stream", "start": "09-01"}
    with pytest.raises(smoltsim.InputError, match=r"\[lifecycle.histories.yearling\]"):
        run(write(more=SUBYEARLING), stream)


def test_by_the_papers_rules_subyearlings_take_the_parrs_table_and_the_grid_is_the_finer_one(write):
    own, borrowed = (
        run(write(more=more), {"rules": "paper", "warming_c": 0}).freshwater
        for more in (SUBYEARLING, ILLUSTRATIVE)
    )
    pd.testing.assert_frame_equal(own, borrowed)
    assert list(own.spawners) == [10, 25, 62, 160, 390, 960, 2400, 6000]


def test_warming_under_the_papers_rules_is_marked_wherever_it_shows(write):
    results = run(write(), {"rules": "paper", "river.warming_step_c": 2, "capacity_spawners": START})
    assert "paper_warming" in results.remarks and results.headline()[0] == PAPER_WARMING
    assert len(results.headline()) == 2
    assert list(results.summary.caution) == ["", NO_FINDING] and list(results.changes.caution) == [NO_FINDING]
    page = results.page()
    assert page.lead[0] == PAPER_WARMING and NO_FINDING in page.sections[0].blocks[0].draw().get_supxlabel()


def test_a_calibrated_study_is_not_called_uncalibrated(write):
    fit = '\n[calibration.posterior]\npath = "draws.csv"\nbest = { "salmon.ration_max" = 0.2 }\n'
    path = write(("fish = 600_000", "fish = 600_000\nration_max = 0.2"), more=ILLUSTRATIVE + fit)
    path.with_name("draws.csv").write_text("salmon.ration_max\n0.1\n0.3\n", encoding="utf-8")
    own = {key: value for key, value in STILL.items() if key != "uncertainty"}
    results = run(path, own | surviving(0.3))
    assert "not_calibrated" not in results.remarks
    assert len(np.unique(results.runs.values[0, 0, -1].round())) == 2
    assert results.freshwater.covers[0] == "chance and calibrated parameters"


FAULTS = [
    ("lifecycle.upstream_survival", [("upstream_survival = 0.7", "")]),
    ("lifecycle.ocean.warming_effect", [(", warming_effect = -0.3", "")]),
    ("lifecycle.egg_to_fry_survival", [("egg_to_fry_survival = 0.3", "")]),
    ("lifecycle.histories.parr.survival", [("survival = 0.025", "survival = 2.5")]),
    ("lifecycle.histories", [("histories.yearling", "histories.yearlings")]),
    ("lifecycle.histories", [("histories.parr", "histories.subyearlings")]),
    ("lifecycle", [("2084", "2026")]),
    ("lifecycle.counts", [(ILLUSTRATIVE, "\n[lifecycle]\nreturn_ages = { 4 = 1 }")]),
    ("lifecycle.factors", [("[lifecycle]", "[lifecycle]\nfactors = { sea = 2 }")]),
    ("lifecycle.eggs_per_spawner", [REDDS]),
    ("salmon.fecundity", [REDDS, BY_REDD, ("fecundity = 4500", "")]),
    ("lifecycle.today", [("[lifecycle]", '[lifecycle]\ntoday = "Now"')]),
    ("lifecycle.river.most_spawners", [("capacity_spawners = 6000", "river = { most_spawners = 100 }")]),
]


@pytest.mark.parametrize(("key", "swaps"), FAULTS)
def test_a_fault_is_refused_before_the_river_is_run(write, tmp_path, monkeypatch, key, swaps):
    monkeypatch.setattr("smoltsim.adults.results.Job", None)
    with pytest.raises(smoltsim.InputError) as refusal:
        smoltsim.run_lifecycle(write(*swaps), out=tmp_path / "out")
    assert refusal.value.problems[0].where == key and not (tmp_path / "out").exists()


def test_the_default_that_a_refusal_quotes_is_the_one_in_use(write):
    path = write(("fish = 600_000", "redds = 400\nfecundity = 4500"), BY_REDD)
    with pytest.raises(smoltsim.InputError) as refusal:
        smoltsim.run_lifecycle(path)
    assert refusal.value.problems[0].cause.endswith(" 0.5.")  # by the paper's rules it is 0.3


def test_a_table_that_does_not_suit_the_river_does_not_stop_its_check(write):
    assert "lifecycle_unusable" in smoltsim.check(write(REDDS), workers=1).remarks


def test_a_life_cycle_study_does_not_load_the_engine():
    code = "import sys, smoltsim.adults.call; sys.exit('ibm' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_trend_on_top_of_a_warm_scenario_is_explained(write):
    assert not _warmed_twice(load_linked(write(), None, ["Baseline", "Predator"]))
    assert _warmed_twice(load_linked(write(), None, ["Baseline", "Warm"]))
