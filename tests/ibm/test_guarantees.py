"""What must hold in every run."""

from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ibm import CAUSES, Cohort, Detail, Removal, Stage
from ibm.engine.arrays import SCHOOL_SIZE
from tests.ibm.cases import CASES, everything
from tests.ibm.rivers import (
    IMMORTAL,
    RULES,
    random_model,
    release,
    river,
    run,
    salmon_of,
    sites,
    steady_model,
    way_down,
    with_cohort,
    with_parameters,
    without_bass,
)


def tracked(model, **options):
    return run(model, detail=Detail(200, 1.0, model.species[-1].parameters), **options)


def assert_same_bits(one, other, leaving_out=()):
    for field in fields(one):
        first, second = getattr(one, field.name), getattr(other, field.name)
        if field.name == "details" and first is not None and field.name not in leaving_out:
            assert_same_bits(first, second)
        elif field.name not in leaving_out:
            assert_array_equal(first, second, err_msg=field.name)


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith("standard")])
def test_thinning_fish_add_up_exactly(case):
    plan, outcome = run(CASES[case](7))
    for index, row in enumerate(plan.cohort_table[plan.cohort_table["species"] == 0]):
        own, deaths = outcome.agents[row["first_agent"] :][: row["agents"]], outcome.deaths[index]
        emerged, eaten, alive = (own[name].sum() for name in ("emerged", "eaten", "fish"))
        of_eggs = np.char.startswith(CAUSES, "egg")
        assert all((own[name] % 1 == 0).all() for name in ("emerged", "eaten", "fish"))
        assert emerged + deaths[of_eggs].sum() == pytest.approx(round(plan.cohorts[index].fish), abs=1e-6)
        assert emerged == eaten + outcome.died[index].sum() + alive
        assert eaten == outcome.eaten[index].sum()
        assert deaths[~of_eggs].sum() == pytest.approx(outcome.died[index].sum(), abs=0.1)
    assert outcome.counted_loss.sum() == salmon_of(plan, outcome)["eaten"].sum()


@pytest.mark.parametrize("case", [case for case in CASES if not case.startswith("standard")])
def test_fish_add_up_step_by_step(case):
    """Those counted in the river in each step are those that have come, less those that have gone."""
    model = CASES[case](7)
    plan, outcome = run(model)
    agents, each = outcome.agents, np.repeat(plan.cohort_table["fish_per_agent"], plan.cohort_table["agents"])
    assert each.sum() == pytest.approx(sum(cohort.fish for cohort in model.cohorts))
    assert np.isin(agents["stage"], list(Stage)).all()
    assert_array_equal(agents["stage"] == Stage.EGG, agents["emergence_step"] >= plan.steps)
    steps = (
        agents["end_step"] - agents["emergence_step"] + np.isin(agents["stage"], [Stage.EATEN, Stage.DIED])
    )
    assert outcome.fish_steps.sum() == pytest.approx((each * steps)[agents["stage"] != Stage.EGG].sum())


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("rules", RULES)
def test_no_fish_is_ever_above_a_barrier_or_outside_its_range(seed, rules):
    roaming = {"move_multiplier": 3, "roam_km": 5}
    model = random_model(seed, rules, salmon=roaming, bass=roaming, windows=[], agents=(100, 60))
    plan, outcome = tracked(model)
    kinds = np.repeat([0, 1], [len(layout.reach) for layout in plan.layouts])
    for kind, (species, cohort) in enumerate(zip(model.species, model.cohorts, strict=True)):
        allowed = species.marked | (model.reaches.exit & (kind == 0))
        allowed[cohort.sites.reach] = True
        if rules == "standard" and kind == 0:
            allowed[
                [
                    low
                    for reach in np.flatnonzero(allowed)
                    for low in way_down(model.reaches.downstream, reach)
                ]
            ] = True
        visited = plan.patch_reach[(outcome.fish_steps.sum(axis=0) > 0) & (kinds == kind)]
        assert model.reaches.accessible[visited].all()
        assert (
            rules == "published" or allowed[visited].all()
        )  # the authors' fish drift down through unmarked reaches
        assert (kinds[outcome.agents["patch"][np.repeat([0, 1], [100, 60]) == kind]] == kind).all()
    patch, position_km, _ = outcome.details.tracks[np.isfinite(outcome.details.tracks[..., 0])].T
    assert ((position_km >= 0) & (position_km <= plan.habitat.length_km[patch.astype(int)])).all()


@pytest.mark.parametrize("rules", ["standard", "paper"])
def test_salmon_fill_the_river_up_to_a_barrier(rules):
    reaches = river([-1, 0, 1, 2, 2], 0.3, barriers=[2])
    plan, outcome = run(steady_model(reaches, 10, 10, [release(1e5, sites(0), 10)], rules=rules))
    assert plan.patch_reach[outcome.fish_steps[0] > 0].tolist() == [0, 1, 2]


LARGE = {"days": 18, "agents": (2 * SCHOOL_SIZE + 700, SCHOOL_SIZE + 40)}
ROOMY = {"crowding_max_g_m2": 300, "capacity_fish_m2": 100}
SHARED_OUT = {
    "paper, without bass": lambda: without_bass(random_model(3, "paper", salmon=ROOMY, **LARGE)),
    "paper, with bass": lambda: random_model(3, "paper", salmon=ROOMY, bass={"attack_max": 0.002}, **LARGE),
    "paper, everything": lambda: everything(3, "paper", capacity=100, **LARGE),
    "paper, more lanes than schools": lambda: CASES["paper, several years"](3),
    "standard, without bass": lambda: without_bass(random_model(3, "standard", salmon=ROOMY, **LARGE)),
    "standard, with bass": lambda: with_cohort(
        random_model(3, "standard", salmon=ROOMY, **LARGE),
        1,
        removals=[Removal(np.ones(14, bool), 0.5, 9, 3.0)],
    ),
    "standard, several predators": lambda: CASES["standard, several predators"](3),
    "standard, more lanes than schools": lambda: CASES["standard, several years"](3),
}


@pytest.mark.parametrize("case", SHARED_OUT)
def test_lanes_and_detail_change_no_bit(case):
    model = SHARED_OUT[case]()
    detail = Detail(0, 0.5, random_model(0, model.rules).species[1].parameters)
    plain, detailed = run(model)[1], run(model, detail=detail)[1]
    assert plain.died.any() and {Stage.REARING, Stage.OUTMIGRATED} <= set(plain.agents["stage"])
    assert_same_bits(plain, detailed, leaving_out=["details"])
    assert_same_bits(plain, run(model, lanes=2)[1])
    detail = replace(detail, tracks=50)
    assert_same_bits(run(model, detail=detail)[1], run(model, lanes=3, detail=detail)[1])


@pytest.mark.parametrize("rules", RULES)
def test_a_run_depends_on_its_seed_and_replicate_alone(rules):
    model = random_model(1, rules)
    first = run(model, 5, 2)[1]
    others = [run(model, *luck)[1] for luck in ((5, 3), (6, 2), (2, 5), (2**63 - 1, 2))]
    assert_same_bits(first, run(model, 5, 2)[1])
    assert len({outcome.agents["mass_g"].sum() for outcome in (first, *others)}) == 5


HARMLESS = {
    "no attacks": lambda model: with_parameters(model, 1, attack_max=0, attack_m2_day=0),
    "too cold": lambda model: with_parameters(model, 1, attack_threshold_c=400),
    "too small": lambda model: with_parameters(model, 1, attack_mass_ratio=0, prey_mass_g=1e-30),
    "none at all": lambda model: with_cohort(model, 1, fish=0),
    "all removed": lambda model: with_cohort(model, 1, removals=[Removal(model.reaches.accessible, 1, 0)]),
}


@pytest.mark.parametrize("rules", ["standard", "paper"])
@pytest.mark.parametrize("why", HARMLESS)
def test_bass_that_never_attack_change_nothing_for_salmon(why, rules):
    model = random_model(4, rules, agents=(400, 30))
    alone, hunted, unharmed = (run(each) for each in (without_bass(model), model, HARMLESS[why](model)))
    assert salmon_of(*hunted)["eaten"].any()
    assert_array_equal(salmon_of(*unharmed), salmon_of(*alone))
    assert not unharmed[1].expected_loss.any()


@pytest.mark.parametrize("rules", ["paper", "published"])
def test_later_years_do_not_change_the_first(rules):
    model = CASES[f"{rules}, several years"](2)
    first_year = replace(model, cohorts=[cohort for cohort in model.cohorts if cohort.year == 0])
    (_, alone), (_, followed) = run(first_year), run(model)
    assert alone.biomass_g[0, :18].any()
    assert_array_equal(alone.biomass_g[:, :18], followed.biomass_g[[0, 3], :18])


@pytest.mark.parametrize("rules", ["standard", "paper"])
def test_predators_come_back_between_two_removals(rules):
    reaches, everywhere = river([-1], 1.0), np.ones(1, bool)
    twice = [Removal(everywhere, 1, 5, 0.1), Removal(everywhere, 1, 15)]
    bass = Cohort(1, 0, 20_000, None, 0, 20, removals=twice)
    salmon = release(1e5, None, 20, mass_g=0.05)
    model = steady_model(
        reaches, 15, 20, [salmon, bass], IMMORTAL, {"attack_max": 0.01, "attack_m2_day": 0.01}, rules
    )
    loss_by_day = tracked(model)[1].details.loss.sum(axis=1)
    assert (loss_by_day[7:15] > 0).all()
    assert not loss_by_day[15:].any()


@pytest.mark.parametrize("rules", ["standard", "paper"])
def test_eggs_hatch_alike_in_batches(rules, monkeypatch):
    model = random_model(4, rules, salmon={"egg_heat": True, "egg_heat_hazard": 0.05})
    whole = run(model)[1]
    monkeypatch.setattr("ibm.world.EGGS_AT_ONCE", 7)
    parts = run(model)[1]
    assert 0 < whole.agents["emerged"][:50].sum() < model.cohorts[0].fish
    assert whole.agents.tolist() == parts.agents.tolist()
    assert rules == "paper" or parts.deaths == pytest.approx(whole.deaths)
