"""The `standard` rules in rivers so plain that the answer can be written down."""

from dataclasses import replace
from math import ceil, exp, log

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ibm import CAUSES, Choice, Cohort, Detail, Stage, Window, at_home, rates
from tests.ibm.rivers import IMMORTAL, release, river, run, salmon_of, sites, steady_model, with_parameters

POND = river([-1], 1.0)  # 10,000 m², of which the margins are 1,000 √20
NO_GROWTH = {"RA": 0, "ration_min": 0, "ration_max": 0}
SAFE = NO_GROWTH | IMMORTAL | {"crowding_mortality": 0, "migration_mortality": 0, "move_multiplier": 0}
BASS = {"attack_m2_day": 3, "encounter_km": 5, "attack_threshold_c": 10, "prey_mass_g": 5}
LEAST_P = 1e-4


def alive(model):
    return salmon_of(*run(model))["fish"]


@pytest.mark.parametrize("each", [1, 3, 100, 100_000])
def test_thinning_is_unbiased_and_never_noisier_than_single_fish(each):
    risky = SAFE | {"survival_min": 0.97, "survival_max": 0.99, "survival_shape": 0.7, "risk_per_c": 0.06}
    left = alive(steady_model(POND, 15, 10, [release(8000 * each, None, 10, 2.0, agents=8000)], risky))
    share = (0.97 + 0.02 * (1 - exp(-0.7 * 2))) ** (20 * exp(0.06 * 5))
    assert stats.ttest_1samp(left, each * share).pvalue > LEAST_P
    assert left.var() <= 1.05 * min(each * share * (1 - share), 1 / 4)  # rounding adds at most ¼


@pytest.mark.parametrize("T", [10, 13.5, 17])
def test_eggs_die_by_the_heat_of_all_their_days(T):
    eggs = Cohort(0, 0, 1e7, sites(0), 0, 100, agents=100)
    given = {"spawn_days": 0.5, "emergence_degree_days": 890, "egg_heat_hazard": 0.012}
    outcome = run(steady_model(POND, T, 100, [eggs], given))[1]
    days = ceil(2 * 890 / (10 * ((T + 7.575) / 17.575) ** 2.043)) / 2
    fry = 1e7 * exp(-days * (0.012 * max(T - 12, 0) + 0.034 * max(T - 15.4, 0)))
    assert (outcome.agents["emergence_step"] == 2 * days - 1).all()
    assert outcome.agents["emerged"].sum() == pytest.approx(fry, abs=20)
    assert outcome.deaths[0, CAUSES.index("egg_heat")] == pytest.approx(1e7 - fry, abs=20)


@pytest.mark.parametrize("T", [22, 25.75, 27])
def test_a_days_survival_of_heat_is_logistic(T):
    left = alive(steady_model(POND, T, 2, [release(1e8, None, 2, agents=10)], SAFE))
    assert left.sum() == pytest.approx(1e8 / (1 + exp(2.75 * (T - 25.7))) ** 2, abs=20)


@pytest.mark.parametrize("fullness", [0.5, 8])
def test_crowding_gives_the_beverton_holt_curve(fullness):
    fish, crowded = fullness * 1e5 * 20**0.5, SAFE | {"crowding_mortality": 0.002, "capacity_fish_m2": 100}
    left = alive(steady_model(POND, 10, 100, [release(fish, None, 100, agents=1000)], crowded))
    assert left.sum() == pytest.approx(fish / (1 + 0.002 * 100 * fullness), rel=0.005)


def test_crowding_at_the_edge_of_a_shoal_is_the_same_however_reaches_are_cut():
    """Fish fill 6 km of a long river, and so on average feel 1 - (1 - e^-3) / 3 of their own density."""
    crowded = SAFE | {"crowding_mortality": 0.001, "capacity_fish_m2": 1e3, "neighbourhood_km": 2}
    for parts in (1, 12):
        reaches = river(list(range(-1, parts + 1)), [60, *[6 / parts] * parts, 60])
        fish = release(6000 * 20**0.5 * 1e4, sites(list(range(1, parts + 1))), 1, agents=2400)
        left = alive(steady_model(reaches, 10, 1, [fish], crowded)).sum()
        assert -log(left / fish.fish) == pytest.approx(0.001 * 10 * (1 - (1 - exp(-3)) / 3), rel=0.01)


def test_a_steady_urge_sends_its_share_on_their_way():
    window = Window("parr", 0, 2, 12, choice=Choice(0.5, 3, 0.3, 4, 1.5, 0))
    salmon = release(2000, None, 14, 2.0, windows=[window], agents=2000)
    stage = run(steady_model(river([-1], 1.0, exits=[0]), 10, 14, [salmon], SAFE))[1].agents["stage"]
    assert np.mean(stage == Stage.OUTMIGRATED) == pytest.approx(1 - 0.7 ** (0.5**1.5), abs=0.002)


def daily_hazard(per_m2, T, W):
    g = exp(0.1 * min(max(T - 18, 0), 7)) / (1 + exp(-(T - 14) / 1.4))
    return 3 * per_m2 * g / (1 + (W / 5) ** 4)


@pytest.mark.parametrize(
    ("T", "W", "width_m"), [(9, 1, 10), (14, 5, 10), (21, 2, 10), (21, 2, 100), (21, 12, 10)]
)
def test_a_fish_at_rest_is_eaten_at_the_hazard_a_D_g_v(T, W, width_m):
    """One agent, which sates no bass as far as it is concerned."""
    cohorts = [release(100, None, 5, W, agents=1), Cohort(1, 0, 40, None, 0, 5, agents=10)]
    salmon = SAFE | {"heat_mortality": False}
    outcome = run(steady_model(river([-1], 1.0, width_m), T, 5, cohorts, salmon, BASS))[1]
    hazard = daily_hazard(40 / (1000 * width_m), T, W)
    exposed = outcome.fish_steps[0, 0] + outcome.eaten.sum()  # at the steps' starts
    assert outcome.expected_loss.sum() == pytest.approx(exposed * (1 - exp(-hazard / 2)), rel=1e-3)


@pytest.mark.parametrize(("parts", "each"), [(1, 1), (50, 1), (50, 30)])
def test_a_migrants_risk_goes_by_time_and_distance_however_reaches_are_cut(parts, each):
    """It swims 10 km in the course of five steps, of which it spends four in the river."""
    reaches = river(list(range(-1, parts)), [1e-3, *[10 / parts] * parts], exits=[0])
    migrants = release(each, sites(parts, 1.0), 3, 2.0, leaves_at_once=True, agents=1)
    steady = SAFE | {"migration_km": 2.1, "move_sigma": 0, "neighbourhood_km": 1e6}
    model = steady_model(reaches, 20, 3, [migrants, Cohort(1, 0, 20, None, 0, 3, agents=20)], steady, BASS)
    outcome = run(model, detail=Detail(0, 1.0, model.species[1].parameters))[1]
    loss = each * daily_hazard(20 / 100_010, 20, 2.0) * (2 + 10 / 5)
    assert outcome.agents["fish"][0] == each and outcome.agents["end_step"][0] == 4
    assert outcome.migrant_km.sum() == pytest.approx(10 * each, rel=2e-3)
    for found in (outcome.expected_loss.sum(), outcome.migrant_loss.sum(), outcome.details.eaten_g.sum() / 2):
        assert found == pytest.approx(loss, rel=0.01)


def test_bass_among_countless_salmon_take_half_of_what_they_can_eat():
    cohorts = [release(1e9, None, 5, agents=1000), Cohort(1, 0, 8000, None, 0, 5, agents=10)]
    alike = BASS | {"mean_mass_g": 200, "recruit_mass_g": 200, "max_mass_g": 200}
    model = steady_model(POND, 20, 5, cohorts, SAFE, alike)
    appetite_g = 8000 * 200 * rates(model.species[1].parameters, 200, 20, 1.0)["consumption"]
    assert_allclose(run(model)[1].eaten[0, 1:], appetite_g / 2, rtol=0.02)


@pytest.mark.parametrize("T", [17, 25])
def test_bass_grow_by_weeks_within_five_percent_of_by_half_days(T):
    young = {"mean_mass_g": 45, "yearly_survival": 1, "other_food": 0.6}
    model = steady_model(POND, T, 140, [release(0, None, 140), Cohort(1, 0, 1, None, 0, 140)], {}, young)
    p, mass_g = model.species[1].parameters, 45.0
    for _ in range(280):
        mass_g *= 1 + rates(p, mass_g, T, 0.6 * p.CA * mass_g**p.CB)["growth"] / 2
    assert mass_g > 50
    assert run(model)[1].agents["mass_g"][-1] == pytest.approx(mass_g, rel=0.05)


@pytest.mark.parametrize("moves", [{"roam_km": 2, "home_days": 1e9}, {"roam_km": 0, "home_days": 5}], ids=str)
def test_either_move_of_the_bass_brings_them_to_their_shares(moves):
    T, reaches = np.array([21, 19, 15, 23]), river([-1, 0, 0, 1], [0.5, 1, 0.3, 0.8], [30, 10, 20, 5])
    cohorts = [release(0, None, 60), Cohort(1, 0, 4000, sites(2), 0, 60, agents=4000)]
    model = steady_model(reaches, T, 60, cohorts, {}, moves)
    plan, outcome = run(model)
    P = 1 / (1 + np.exp(0.83 - 0.5 * (T - 20) - 0.62 * np.log(reaches.width_m / 20)))
    pull = P * reaches.width_m * reaches.length_km / (1 + np.exp(-0.2 * (T - 18)))
    found = np.bincount(plan.patch_reach[outcome.agents["patch"]], minlength=4)
    assert stats.chisquare(found, 4000 * pull / pull.sum()).pvalue > LEAST_P


def test_patches_of_bass_are_lognormal_and_leave_their_total():
    line = river([-1], 1.0)
    count = 40_000
    reaches = replace(
        line,
        downstream=np.arange(count) - 1,
        distance_km=np.arange(count, dtype=float),
        **{
            name: getattr(line, name).repeat(count)
            for name in ("length_km", "width_m", "order", "accessible", "exit")
        },
    )
    even = steady_model(reaches, 20, 1, [], {}, {"patchiness": 0.8, "patch_km": 5})
    patchy, usual = (
        at_home(each, 1, reaches.accessible) for each in (with_parameters(even, 1, pattern=7), even)
    )
    assert patchy.sum() == pytest.approx(usual.sum())
    assert np.log(patchy).std() == pytest.approx(0.8, rel=0.04)
    assert log(np.corrcoef(np.log(patchy[5:]), np.log(patchy[:-5]))[0, 1]) == pytest.approx(-1, abs=0.1)
