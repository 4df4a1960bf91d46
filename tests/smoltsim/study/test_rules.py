"""What a study's rules settle for it: which rules, the years, the seasons, the bass and the draws."""

import numpy as np
import pandas as pd
import pytest

import smoltsim
from ibm import make_plan
from smoltsim.core.intervals import CHANCE, CONSTANTS
from tests.smoltsim.study.rivers import write_reaches, write_water

# 20 km of river 20 m wide, which is 40 ha, and 7 km of creeks 2 m wide.
STUDY = """\
network = {path = "reaches.csv", exit = 1}
temperature.typical.path = "water.csv"
temperature.warm = {from = "typical", add_c = 2}
salmon = {fish = 100_000, agents = 100, sites = [6, 8]}
[scenarios]
Baseline = {temperature = "typical"}
Predator = {temperature = "typical", bass = true}
Warm = {temperature = "warm", bass = true}
"""


@pytest.fixture
def load(tmp_path):
    write_reaches(tmp_path / "reaches.csv", mainstem_km=20), write_water(tmp_path / "water.csv")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    return lambda changes=None, **more: smoltsim.load(tmp_path / "study.toml", changes, **more)


def rules_of(study):
    return {each.rules for each in study.scenarios.values()}


def bass_by_reach(study, name="Predator"):
    plan = make_plan(study.scenarios[name].model())
    return pd.Series(plan.homes[1] * plan.cohorts[-1].fish / plan.homes[1].sum(), study.river.network.ids)


@pytest.mark.parametrize(
    "changes",
    [
        {"salmon.drive_mass_g": 2},
        {"bass.attack_max": 0.2},
        {"scenarios.Warm.bass.satiation": True},
        {"habitat.widest_m": 80},
        {"uncertainty.bass.attack_reach_m": [50, 100]},
        {"calibration.parameters": ["drive_mass_g"]},
    ],
)
def test_a_key_of_the_papers_keeps_an_old_study_on_its_rules_and_is_refused_in_a_new_one(load, changes):
    old = load(changes)
    assert rules_of(old) == {"paper"} and (old.document["format"], old.document["rules"]) == (2, "paper")
    assert "old_rules" in old.remarks and "old_rules" not in load(changes | {"rules": "paper"}).remarks
    with pytest.raises(smoltsim.InputError, match='rules = "paper"'):
        load(changes | {"format": 2})


def test_an_old_study_with_shared_keys_gets_the_new_rules(load):
    study = load({"salmon.survival_max": 0.98, "salmon.ration_max": 0.05})
    values = study.scenarios["Baseline"].stocks[0].values()
    assert rules_of(study) == {"standard"} and not study.warnings
    assert (values["survival_min"], values["ration_min"]) == (0.98, 0.05)


def test_each_scenario_keeps_its_own_rules_and_numbers(load):
    mixed = smoltsim.run(load({"scenarios.Predator.rules": "paper"}), replicates=2).summary
    alone = smoltsim.run(load({"rules": "paper"}), replicates=2).summary
    columns = ["subyearlings", "yearlings", "eaten", "bass"]
    mixed, alone = (each.query("scenario == 'Predator'")[columns].to_numpy() for each in (mixed, alone))
    assert mixed.tolist() == alone.tolist()


def test_spawning_is_dated_once_from_the_first_scenarios_water(load, tmp_path):
    days = pd.date_range("2021-09-01", "2022-08-31")
    cooling_c = np.maximum(19 - 0.1 * np.arange(365), 5)  # 12.5 °C on 5 November
    pd.DataFrame({"date": days, "water_c": cooling_c}).to_csv(tmp_path / "water.csv", index=False)
    for scenarios in (None, ["Warm"]):
        for scenario in load({"salmon.spawn_days": 20}, scenarios=scenarios).scenarios.values():
            assert scenario.value("salmon.spawn_start") in ("10-26", "10-27")


def test_the_second_year_is_the_records_own_if_it_has_one(load, tmp_path):
    repeated = load().scenarios["Baseline"].temperature_c
    assert len(repeated) == 4 * 365 and (repeated[:730] == repeated[730:]).all()
    water = pd.read_csv(write_water(tmp_path / "water.csv", last="2023-08-31"))
    water.assign(water_c=water["water_c"] + (water["date"] >= "2022-09-01")).to_csv(tmp_path / "water.csv")
    own_c = load({"temperature.typical.year": 2021}).scenarios["Baseline"].temperature_c
    assert own_c[730:].mean() - own_c[:730].mean() == pytest.approx(1, abs=0.1)
    two = load({"years": 2}).scenarios["Baseline"]
    assert (two.broods, two.calendar.years) == (2, 3)
    leap_day = 1460 + 2 * 181  # of 2024, which takes the day before
    third_c = np.delete(two.temperature_c, [leap_day, leap_day + 1], axis=0)[1460:]
    assert (third_c == own_c[730:]).all()
    assert (two.temperature_c[leap_day : leap_day + 2] == two.temperature_c[leap_day - 2 : leap_day]).all()


def test_each_reach_takes_the_first_gauge_at_or_below_it(load, tmp_path):
    days = pd.date_range("2021-09-01", "2022-08-31")
    for name, flow in (("main", 10.0), ("upper", 1.0), ("flood", 30.0)):
        pd.DataFrame({"date": days, "flow_m3s": flow}).to_csv(tmp_path / f"{name}.csv", index=False)
    gauges = [{"at": 7, "path": "flood.csv", "bankfull": 10}, {"at": 4, "path": "upper.csv", "bankfull": 5}]
    study = load({"flow.typical": {"path": "main.csv", "bankfull": 100, "gauges": gauges}})
    scenario = study.scenarios["Warm"]
    by_id = dict(zip(study.river.network.ids, scenario.flow_ratio[-1, scenario.gauge], strict=True))
    assert [by_id[each] for each in (3, 1002, 4, 6, 7, 10)] == [0.1, 0.1, 0.2, 0.2, 3, 3]
    # Half of the eggs lie under the flood.
    deaths = smoltsim.run(study, scenarios="Baseline", replicates=1).dataset["deaths"]
    assert 45_000 < deaths.sel(cause="egg_scour").item() < 58_000


def test_with_no_survey_bass_follow_the_water(load):
    study = load()
    for name in ("Predator", "Warm"):
        scenario = study.scenarios[name]
        august_c = scenario.temperature_c[scenario.calendar.months == 7].mean()
        chance = 1 / (1 + np.exp(0.83 - 0.5 * (august_c - 20)))
        assert bass_by_reach(study, name)[:10].sum() == pytest.approx(40 * 36 * chance, rel=1e-4)  # ha


@pytest.mark.parametrize(
    ("keys", "total"),
    [({"established": True}, 40 * 37.4), ({"per_ha": 5}, 5 * 37.4), ({"fish": 321}, 321)],
)
def test_a_stated_number_is_honoured_whatever_is_drawn(load, keys, total):
    study = load({"bass": keys | {"agents": 20}})
    bass = smoltsim.run(study, scenarios="Predator", replicates=3).summary["bass"]
    assert bass.median() == pytest.approx(total) and (bass.std() > 1) == ("established" in keys)
    paper = load({"bass": keys, "rules": "paper"}).scenarios["Predator"]
    assert paper.value("bass.fish") == pytest.approx(total, abs=0.5)


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        ("reach_id,count\n3,120\n9,30\n5,0\n", {}, {3: 120, 4: 0, 9: 30}),
        ("reach_id,Smallmouth\n3,1\n9,1\n", {}, {3: 1, 4: 0, 9: 1}),
        ("reach_id,count\n3,120\n9,30\n", {"fish": 50}, {3: 40, 9: 10}),
        ("reach_id,Bass/km\n3,100\n8,0\n", {}, {1: 0, 2: 200, 5: 200, 6: 0, 10: 0}),
        ("reach_id,n,per_ha\n3,7,10\n", {}, {3: 40, 10: 40}),
        ("reach_id,Density\n3,10\n", {"columns": {"per_ha": "Density"}}, {3: 40}),
        ("reach_id\n5\n", {}, {4: 160, 5: 160, 6: 160}),
    ],
)
def test_a_survey_is_taken_as_counts_densities_or_sightings(load, tmp_path, table, keys, expected):
    (tmp_path / "survey.csv").write_text(table, encoding="utf-8")
    sites = {"path": "survey.csv", "columns": keys.get("columns", {})}
    found = bass_by_reach(load({"bass": {"sites": sites, **{k: v for k, v in keys.items() if k == "fish"}}}))
    assert found[list(expected)].tolist() == pytest.approx(list(expected.values()))
    # The creek has a tenth of the river's area a reach, and (1/10)^0.62, or a quarter, of its chance of bass.
    assert found[1003] < 0.1 * 0.3 * found.max()


def test_a_density_with_no_unit_is_refused(load, tmp_path):
    (tmp_path / "survey.csv").write_text("reach_id,Density\n3,10\n", encoding="utf-8")
    with pytest.raises(smoltsim.InputError, match="per_km"):
        load({"bass.sites": "survey.csv"})


def test_a_reach_that_is_cut_keeps_its_count_along_its_length(load, tmp_path):
    (tmp_path / "survey.csv").write_text("reach_id,count\n3,120\n", encoding="utf-8")
    found = bass_by_reach(load({"bass.sites": "survey.csv", "network.max_reach_km": 0.5}))
    assert found[found > 0].tolist() == pytest.approx([30] * 4)


def test_constants_are_drawn_unless_they_are_set_or_held(load):
    def drawn(changes, key):
        study = load(changes)
        return [study.scenarios["Baseline"].stocks[0].values(each)[key] for each in study.changes(1, 0, 200)]

    assert np.quantile(drawn({}, "egg_heat_hazard"), [0.025, 0.5, 0.975]) == pytest.approx(
        [0.006, 0.012, 0.024], rel=0.03
    )
    assert set(drawn({"salmon.egg_heat_hazard": 0.02}, "egg_heat_hazard")) == {0.02}
    assert len(set(drawn({"salmon.survival_min": 0.99}, "survival_max"))) == 1
    assert set(drawn({"uncertainty": False}, "egg_heat_hazard")) == {0.012}
    held, usual = load({"uncertainty": False}), load()
    assert (held.covers, held.replicates, usual.replicates) == (CHANCE, 20, 60) and CONSTANTS in usual.covers
    one = usual.changes(1, 0, 1)[0]
    assert usual.scenarios["Warm"].stocks[1].values(one) == usual.scenarios["Warm"].stocks[1].values()
