"""Rivers and years at the edge of what the rules describe, each against an answer worked out by hand."""

import threading
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ibm import CAUSES, Choice, Cohort, Stage, Values, Window, with_defaults
from ibm.paper.food import base_ration, usable_width_m
from tests.ibm.rivers import (
    IMMORTAL,
    RULES,
    random_model,
    release,
    river,
    run,
    sites,
    steady_model,
    with_cohort,
)

paper_model = partial(steady_model, rules="paper")
NEW_AND_PAPER = pytest.mark.parametrize("rules", ["standard", "paper"])
OPEN = [Window("subyearling", 0, 0, 10, 9, 20)]
STILL = {"move_multiplier": 0}


def test_equal_widths_are_wholly_usable():
    assert_array_equal(usable_width_m(river([-1, 0, 0], 1.0, 25.0)), 25)
    assert_allclose(usable_width_m(river([-1, 0, 0], 1.0, [100, 10, 1])), [10, 5.5, 1])


def test_a_highest_order_of_one_makes_the_order_term_one():
    ration = base_ration(river([-1, 0], 2.0), Values({"ration_min": 0.1, "ration_max": 0.7}))
    assert_allclose(ration, [0.1 + 0.3 * (1 + 2 / 3), 0.1 + 0.3 * (1 + 0)])


def test_fish_in_a_river_that_is_all_exit_leave_as_they_emerge():
    eggs = Cohort(0, 0, 50_000, None, 0, 10, 0, OPEN)
    quick = {"spawn_days": 2, "emergence_degree_days": 30}
    agents = run(paper_model(river([-1], 1.0, exits=[0]), 10, 10, [eggs], quick))[1].agents
    assert (agents["stage"] == Stage.OUTMIGRATED).all()
    assert_array_equal(agents["end_step"], agents["emergence_step"])
    assert_array_equal(agents["mass_g"], 0.4)


def test_the_exit_is_closed_from_the_windows_end():
    late = replace(release(5000, sites(0), 12, windows=OPEN), spawn_day=10)
    in_time = replace(late, spawn_day=9, stream=1)
    agents = run(paper_model(river([-1], 1.0, exits=[0]), 10, 12, [late, in_time], IMMORTAL))[1].agents
    assert agents["stage"].tolist() == [Stage.REARING] * 5 + [Stage.OUTMIGRATED] * 5


@NEW_AND_PAPER
def test_a_fish_in_a_range_of_a_metre_still_ends_its_step(rules):
    restless = {"move_multiplier": 100, "drive_mass_g": 0.01}
    cohorts = [release(3000, None, 1, windows=OPEN), Cohort(1, 0, 3000, None, 0, 1)]
    model = steady_model(river([-1], 0.001), 10, 1, cohorts, restless, {"roam_km": 50}, rules)
    position_km = run(model)[1].agents["position_km"]
    assert ((position_km >= 0) & (position_km <= 0.001)).all()


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize(("fish", "agents"), [(0, 0), (1, 1), (1499, 1), (1501, 2)])
def test_there_is_an_agent_for_any_fish_and_none_for_none(rules, fish, agents):
    model = with_cohort(
        with_cohort(random_model(2, rules, bass={"fish_per_agent": 1000}), 0, fish=fish), 1, fish=fish
    )
    plan, outcome = run(model)
    assert len(outcome.agents) == 2 * agents
    assert_allclose(plan.cohort_table["fish_per_agent"] * agents, fish)


@pytest.mark.parametrize(("warmth_c", "steps"), [(10, 178), (8.9, 200), (7.3, 244), (0, None), (-3, None)])
def test_eggs_emerge_in_the_step_that_completes_their_degree_days(warmth_c, steps):
    eggs = Cohort(0, 0, 3000, sites(0), 0, 130, spawn_day=2)
    agents = run(paper_model(river([-1], 1.0), warmth_c, 130, [eggs], {"spawn_days": 0.5}))[1].agents
    if steps is None:
        assert (agents["stage"] == Stage.EGG).all()
    else:
        assert_array_equal(agents["emergence_step"], 4 + steps - 1)


@pytest.mark.parametrize(("gap_m", "attacked"), [(74, True), (76, False)])
@pytest.mark.parametrize("bass_reach", [0, 2, 3], ids=["below", "in the other branch", "past a short reach"])
def test_bass_attack_across_reach_ends(bass_reach, gap_m, attacked):
    reaches = river([-1, 0, 0, 4, 0], [1, 1, 1, 1, 0.01])
    ratio = {0: 1 - (gap_m - 30) / 1000, 2: (gap_m - 30) / 1000, 3: (gap_m - 40) / 1000}[bass_reach]
    cohorts = [release(1000, sites(1, 0.03), 1, 0.01), Cohort(1, 0, 2000, sites(bass_reach, ratio), 0, 1)]
    model = paper_model(reaches, 15, 1, cohorts, STILL, STILL | {"fish_per_agent": 2000})
    outcome = run(replace(model, month=np.array([0, 1])))[1]
    assert outcome.expected_loss[0].sum() == pytest.approx(1000 * (1 - 0.8**2) * attacked)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@NEW_AND_PAPER
def test_a_temperature_that_is_not_finite_is_an_error(bad, rules):
    model = random_model(1, rules)
    model.temperature_c[5, 3] = bad
    with pytest.raises(FloatingPointError):
        run(model)


@pytest.mark.parametrize("lanes", [1, 2])
@pytest.mark.parametrize("name", ["prey_energy_j_g", "RA", "CB", "FG", "ration_max"])
@NEW_AND_PAPER
def test_a_mass_that_is_not_finite_is_an_error_and_not_perfect_survival(name, lanes, rules):
    model = steady_model(river([-1, 0], 1.0), 10, 2, [release(9000, None, 2)], {name: np.nan}, rules=rules)
    with pytest.raises(FloatingPointError):
        run(model, lanes=lanes)


@pytest.mark.parametrize(("warmth_c", "fish_steps"), [(24, 0), (24.1, 4 * 3000)])
def test_time_in_water_above_24_degrees_is_counted(warmth_c, fish_steps):
    cohorts = [release(3000, sites(1), 2), release(7000, sites(0), 2, stream=1)]
    model = paper_model(river([-1, 0], 1.0), [10, warmth_c], 2, cohorts, STILL | IMMORTAL)
    assert run(model)[1].hot_fish_steps == fish_steps


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_cancelled_run_stops(lanes):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(CancelledError):
        run(random_model(1, "standard"), lanes=lanes, cancel=cancel)


def test_the_attack_ramp_follows_the_threshold_unless_it_is_set():
    assert with_defaults("bass", {"attack_threshold_c": 12}, "paper")["attack_ramp_c"] == 12
    assert (
        with_defaults("bass", {"attack_threshold_c": 12, "attack_ramp_c": 3}, "paper")["attack_ramp_c"] == 3
    )


AT_ONCE = [Window("fry", 0, 0, 10, choice=Choice(0.5, 20, 1, 5, 0, 0, after_emergence_days=0.5))]


def test_fry_that_must_go_leave_a_river_that_is_all_exit_as_they_emerge():
    eggs, quick = (
        Cohort(0, 0, 50_000, None, 0, 10, 0, AT_ONCE),
        {"spawn_days": 2, "emergence_degree_days": 30},
    )
    agents = run(steady_model(river([-1], 1.0, exits=[0]), 10, 10, [eggs], quick))[1].agents
    assert (agents["stage"] == Stage.OUTMIGRATED).all()
    assert_array_equal(agents["end_step"], agents["emergence_step"])


def test_migrants_cross_a_gap_in_the_marked_range():
    reaches, migrants = river([-1, 0, 1, 1], 1.0, exits=[0]), release(9000, sites(2), 20, leaves_at_once=True)
    model = steady_model(reaches, 10, 20, [migrants])
    plan, outcome = run(replace(model, species=[replace(model.species[0], marked=np.zeros(4, bool))]))
    assert plan.patch_reach.tolist() == [0, 1, 2]
    assert (outcome.agents["stage"] == Stage.OUTMIGRATED).all()


@pytest.mark.parametrize(("warmth_c", "cause"), [(-3, "egg_cold"), (35, "egg_heat")])
def test_a_river_in_which_no_egg_lives_says_why(warmth_c, cause):
    cohorts = [Cohort(0, 0, 3000, sites(0), 0, 60), Cohort(1, 0, 50, None, 0, 60)]
    outcome = run(steady_model(river([-1], 1.0), warmth_c, 60, cohorts, {"spawn_days": 1}, {}))[1]
    assert outcome.deaths[0, CAUSES.index(cause)] == outcome.deaths.sum() == pytest.approx(3000)
    assert not outcome.expected_loss.any() and np.isfinite(outcome.agents["mass_g"]).all()


def test_bass_that_share_no_reach_with_salmon_eat_none():
    cohorts = [release(9000, sites(1), 5), Cohort(1, 0, 5000, None, 0, 5, agents=50)]
    model = steady_model(river([-1, 0, 0], 1.0), 20, 5, cohorts, {"move_multiplier": 3}, {})
    kinds = [replace(each, marked=np.arange(3) == kind + 1) for kind, each in enumerate(model.species)]
    assert run(model)[1].expected_loss.any()
    assert not run(replace(model, species=kinds))[1].expected_loss.any()
