import numpy as np
import pandas as pd
import pytest

import smoltsim
from fielddata.errors import InputError
from ibm import make_plan, simulate

paper = pytest.mark.parametrize("rules", ["paper"])
both = pytest.mark.parametrize("rules", ["standard", "paper"])


def models(study):
    return [each.model() for each in study.scenarios.values()]


def ids(study, mask):
    return sorted(study.river.network.ids[mask])


def by_id(study, values):
    return dict(zip(study.river.network.ids, values, strict=True))


def cooling(study, step=0):
    before, after = models(study)
    return by_id(study, before.temperature_c[step, before.column] - after.temperature_c[step, after.column])


def totals(study, quantity, replicates=3):
    return smoltsim.run(study, replicates=replicates, workers=1).dataset[quantity].values[..., 0]


def test_shade_fades_in_a_straight_line_and_is_thinned_where_water_joins(acting):
    found = cooling(acting('kind = "shade"; at = 6; cooling_c = 2; fade_km = 5'))
    # Reach 4 takes 18 of its 22 km of river from the main stem; only the first km of reach 3 is in reach.
    expected = {6: 2, 5: 2 * 0.8, 4: 2 * 0.4 * 18 / 22, 3: 2 * 0.05 * 20 / 24}
    assert found == pytest.approx({reach: expected.get(reach, 0) for reach in found}, abs=1e-5)


def test_shade_adds_a_series_only_for_each_distinct_cooling(acting):
    before, after = models(study := acting('kind = "shade"; at = 6; cooling_c = 2; fade_km = 5'))
    assert before.temperature_c.shape[1] == 1
    assert after.temperature_c.shape[1] == len(set(cooling(study).values())) == 5


def test_two_shades_side_by_side_are_one_and_the_usual_shade_is_for_summer(acting):
    apart = acting('kind = "shade"; at = 6', 'kind = "shade"; at = 7')
    assert cooling(apart) == cooling(acting('kind = "shade"; stream = "main river"; km = [10, 14]'))
    assert cooling(apart)[6] == pytest.approx(1) and cooling(apart, step=300)[6] == 0


@pytest.mark.parametrize(
    "action",
    [
        'kind = "shade"; at = 12; cooling_c = 3; fade_km = 4',
        'kind = "remove_bass"; at = [8, 22]; share = 1',
        'kind = "add_food"; at = [11, 22]; factor = 3',
        'kind = "add_area"; at = 22; factor = 3',
        'kind = "open_barrier"; at = 11; spawner_share = 0.5',
        'kind = "spread_bass"; above_c = 30',
    ],
)
def test_an_action_out_of_every_range_changes_no_bit(acting, action):
    dataset = smoltsim.run(acting(action), replicates=2, workers=1).dataset
    assert dataset["subyearlings"].values.all()
    for name in ("subyearlings", "subyearling_mass_g", "expected_eaten", "leaving"):
        np.testing.assert_array_equal(*dataset[name].values)


@paper
def test_removing_every_bass_is_the_river_without_them_unless_they_return(acting, load):
    results = smoltsim.run(acting('kind = "remove_bass"; share = 1'), replicates=3, workers=1).dataset
    with_bass, removed = results["subyearlings"].values[..., 0]
    assert (removed == totals(load(scenarios__Bass__bass=False), "subyearlings")[0]).all()
    assert (removed > with_bass).all()
    assert results["km_active_bass"][0].any() and not results["km_active_bass"][1].any()
    back = acting('kind = "remove_bass"; share = 1; return_days = 1')
    assert (totals(back, "subyearlings") == with_bass).all()


@both
def test_a_barrier_opens_the_river_to_the_next_with_the_same_eggs_and_scales(acting):
    study = acting('kind = "open_barrier"; at = 9; spawner_share = 0.25')
    before, after = models(study)
    assert ids(study, after.species[0].marked & ~before.species[0].marked) == [10, 11]
    assert after.reaches.scales == before.reaches.scales
    assert ids(study, after.species[1].marked) == ids(study, before.species[1].marked)
    eggs = by_id(study, smoltsim.run(study, replicates=1).dataset["salmon_at_start"].values[1])
    assert eggs[10] + eggs[11] == pytest.approx(75_000, abs=1000) and sum(eggs.values()) == 300_000


@pytest.mark.parametrize(("keys", "return_days"), [("", 90), ('; return_days = "never"', np.inf)])
def test_a_removal_recurs_each_spring_and_others_move_in(acting, keys, return_days):
    model = models(acting('kind = "remove_bass"' + keys))[1]
    bass, expected = simulate(make_plan(model), 1, 1).predators, [1.0]
    springs = (pd.to_datetime(["2019-04-01", "2020-04-01"]) - pd.Timestamp("2018-09-01")).days
    for day in range(1, len(bass)):
        expected.append((1 - (1 - expected[-1]) * np.exp(-1 / return_days)) * (0.5 if day in springs else 1))
    assert bass == pytest.approx(600 * np.array(expected), rel=1e-3)


def test_a_removal_takes_those_that_are_there_on_its_date(acting):
    model = models(acting('kind = "remove_bass"; at = 3; share = 1; date = "05-01"', bass__agents=2000))[1]
    bass = simulate(make_plan(model), 1, 1).predators
    assert bass[241] == pytest.approx(600, rel=0.01) and bass[242] == pytest.approx(600 / 20, rel=0.3)


def test_removing_every_bass_for_good_is_the_river_without_them(acting):
    gone = 'kind = "remove_bass"; share = 1; date = "09-01"; return_days = "never"'
    study = acting(gone, scenarios__None={})
    with_bass, removed, none = totals(study, "smolt_equivalents", 2)
    assert (removed == none).all() and (removed > with_bass).all()


@pytest.mark.parametrize(
    ("bass", "keys", "colonists"),
    [
        ({"established": True}, "", 40 * 1.4),  # the creek has 1.4 ha
        ({"per_ha": 100}, "", 100 * 1.4),
        ({"fish": 2200, "occurrence_width": 0}, "", 2200 / 22 * 1.4),
        ({"established": True}, "; per_km = 7", 28),
        ({"sites": "bass.csv", "occurrence_width": 0}, "", 20 / 22 * 1.4),
    ],
)
def test_colonists_are_as_dense_as_the_others_however_those_are_counted(acting, bass, keys, colonists):
    spread = 'kind = "spread_bass"; above_c = 15; at = [21, 22]' + keys
    plan = make_plan(models(acting(spread, bass={**bass, "range": [2, 3, 4, 5, 6]}))[1])
    old, new = plan.cohorts[-2:]
    assert new.fish == pytest.approx(colonists)
    assert simulate(plan, 1, 1).predators[0] == pytest.approx(old.fish + colonists, rel=0.02)


def test_a_small_release_has_agents_enough_to_leave_in_the_usual_shares(acting):
    release = 'kind = "release"; at = 1; date = "03-01"; fish = 900; mass_g = 6'
    dataset = smoltsim.run(acting(release), scenarios="Acted", replicates=1, workers=1).dataset
    hatchery = dataset.sel(life_history="hatchery")
    assert hatchery["migrant_agents"].item() > 100 and 200 < hatchery["migrant_fish"].item() < 900


def test_fry_from_above_a_barrier_can_get_out_though_the_range_stopped_short_of_it(acting):
    opening = 'kind = "open_barrier"; at = 9; spawner_share = 1'
    study = acting(opening, salmon__range=[1, 2, 3, 4, 5], salmon__sites=[5])
    assert totals(study, "subyearlings", 1).all()


@both
def test_food_and_area_are_multiplied_where_asked(acting):
    study = acting('kind = "add_food"; at = 5; factor = 2', 'kind = "add_area"; at = 6; factor = 4')
    before, after = (make_plan(model) for model in models(study))
    reach = study.river.network.ids[before.patch_reach]
    is_salmon = np.arange(len(reach)) < 9
    assert (
        after.habitat.base_ration == before.habitat.base_ration * np.where(is_salmon & (reach == 5), 2, 1)
    ).all()
    area = before.habitat.per_capacity_g / after.habitat.per_capacity_g
    assert area == pytest.approx(np.where(is_salmon & (reach == 6), 4, 1))


@paper
def test_bass_spread_to_warm_reaches_they_can_get_to_and_the_old_ones_keep_their_luck(acting):
    study = acting('kind = "spread_bass"; above_c = 15', 'kind = "shade"; at = 8; cooling_c = 3; fade_km = 0')
    before, after = models(study)
    assert ids(study, after.species[2].marked) == [1, 7, 21, 22]  # 9 is warm, but beyond cool 8
    assert after.cohorts[-1].fish == pytest.approx(60_000 / 10 * 8)
    before, after = models(acting('kind = "spread_bass"; above_c = 15; at = [21, 22]'))
    old, new = (simulate(make_plan(model), 1, 1).agents for model in (before, after))
    for field in ("mass_g", "position_km", "end_step"):
        np.testing.assert_array_equal(old[field][300:], new[field][300:360])


@paper
def test_hatchery_fish_are_counted_apart(acting):
    release = 'kind = "release"; at = 1; date = "04-15"; fish = 50_000; mass_g = 6'
    results = smoltsim.run(acting(release), replicates=2, workers=1)
    hatchery = results.migrants.query("life_history == 'hatchery'")
    assert (hatchery.fish == 50_000).all() and (hatchery.median_date == "2019-04-15").all()
    np.testing.assert_array_equal(*results.dataset["subyearlings"].values)


@pytest.mark.parametrize(
    ("action", "naming"),
    [
        ('kind = "shad"', 'Did you mean "shade"'),
        ('kind = "shade"; cooling_c = -1', "positive"),
        ('kind = "shade"; share = 0.5', "share would do nothing"),
        ('kind = "shade"; at = 99', "99"),
        ('kind = "shade"; stream = "Main Rivr"', 'Did you mean "Main River"'),
        ('kind = "shade"; stream = "Main River"; km = [40, 50]', "24.0 km long"),
        ('kind = "remove_bass"; share = 50', "actions.a0.share"),
        ('kind = "remove_bass"; predator = "pike"', "no .predators.pike."),
        ('kind = "open_barrier"; at = 5; spawner_share = 0', "top of reaches 9, 11"),
        ('kind = "open_barrier"; at = 9', "needs spawner_share"),
        ('kind = "release"; at = 22; date = "04-15"; fish = 1; mass_g = 6', "could not swim"),
        ('kind = "release"; at = 5; date = "07-15"; fish = 1; mass_g = 6; age = 1', "last chance"),
        ('kind = "remove_bass"; return_days = "always"', 'or "never"'),
        ('kind = "remove_bass"; return_days = 0', "above 0"),
    ],
)
def test_a_bad_action_is_refused(acting, action, naming):
    with pytest.raises(InputError, match=naming):
        acting(action)


PIKEMINNOW = """
[predators.pikeminnow]
species = "northern pikeminnow"
fish = 20_000
sites = [7]
range = [7]
attack_threshold_c = 6
[scenarios.Both]
bass = true
predators = ["pikeminnow"]
[scenarios.Native]
predators = ["pikeminnow"]
"""


@paper
def test_each_predator_keeps_its_luck_beside_another(load):
    study = load(PIKEMINNOW)
    bass, both, native = (simulate(make_plan(model), 1, 1).agents["mass_g"][300:] for model in models(study))
    np.testing.assert_array_equal(both, np.concatenate([bass, native]))
    eaten = smoltsim.run(study, replicates=2, workers=1).dataset["expected_eaten"].sum("month").values
    assert [by_id(study, each)[7] > 0 for each in eaten] == [False, True, True]
    assert [by_id(study, each)[3] > 0 for each in eaten] == [True, True, False]


FLOW = '[flow.typical]\npath = "flow.csv"\nbankfull = 100\n'


@paper
def test_a_flood_scours_the_share_of_eggs_that_the_rule_gives(load):
    study = load(FLOW, salmon__egg_scour=True, salmon__agents=3000, salmon__emergence_degree_days=1000)
    emerged = smoltsim.run(study, replicates=1).dataset["emerging"].values.sum() / 300_000
    assert emerged == pytest.approx(np.exp(-20 * 0.00446 * 0.3182 * (np.exp(1.376 * 3) - 1)), abs=0.02)
    assert not {"odd_bankfull", "unused_table", "egg_loss_twice"} & {each.code for each in study.remarks}


@paper
def test_flow_is_inherited_and_its_misuses_are_named(load):
    warm = '[temperature.warm]\nfrom = "typical"\nadd_c = 1\n'
    study = load(FLOW + warm, scenarios__Bass__temperature="warm")
    assert study.scenarios["Bass"].flow_ratio.max() == 3 and "unused_table" in study.remarks
    assert "egg_loss_twice" in load(FLOW, salmon__egg_scour=True, salmon__scour_background=True).remarks
    assert "odd_bankfull" in load(FLOW, flow__typical__bankfull=3500).remarks
    with pytest.raises(InputError, match=r"Add \[flow.typical\]"):
        load(salmon__egg_scour=True)
    with pytest.raises(InputError, match="there is no flow for"):
        load(
            FLOW,
            flow__typical__path="water.csv",
            flow__typical__column="water_c",
            temperature__typical__path="leap.csv",
        )
