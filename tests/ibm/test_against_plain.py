"""Whole runs of the engine against the plain version, agent by agent, with the same random numbers."""

import zlib
from functools import cache
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ibm import BIOENERGETICS, CAUSES, DATE, PARAMETERS, ROLES, SWITCH, Detail, Stage, Values, parameters_of
from tests.ibm.cases import CASES
from tests.ibm.plain.paper import PaperRun
from tests.ibm.plain.published import PublishedRun
from tests.ibm.plain.standard import StandardRun
from tests.ibm.rivers import run, salmon_of, with_cohort, with_parameters

TRACKS = 40
PLAIN = {"standard": StandardRun, "paper": PaperRun, "published": PublishedRun}
# The `standard` kernels sum the biomass nearby in whole milligrams, so that threads change no bit.
CLOSE = {"standard": 1e-5, "paper": 1e-7, "published": 1e-7}


@cache
def plain_case(case):
    seed = zlib.crc32(case.removeprefix("paper, ").encode())
    model = CASES[case](seed)
    return PLAIN[model.rules](model, seed, seed + 1)


def compare(model, plain):
    """Raises AssertionError unless the engine does with this model just what the plain run did."""
    detail = Detail(
        TRACKS,
        0.5,
        model.species[:2][-1].parameters
        if len(model.species) > 1
        else Values({"encounter_km": 1, "prey_mass_g": 1}),
    )
    plan, outcome = run(model, plain.seed, plain.replicate, detail=detail)
    compare_agents(plan, outcome, plain)
    compare_traps(model, outcome, plain)
    compare_sums(plan, outcome, plain)
    compare_tracks(plan, outcome, plain)
    if model.rules == "standard":
        compare_thinning(plan, outcome, plain)


def compare_agents(plan, outcome, plain):
    agents, fish, steps = outcome.agents, plain.fish, plan.steps
    emergence = [steps if each.emergence_step is None else each.emergence_step for each in fish]
    assert_array_equal(np.minimum(agents["emergence_step"], steps), emergence)
    assert_array_equal(agents["stage"], [each.stage for each in fish])
    assert_array_equal(
        agents["end_step"], [steps if each.end_step is None else each.end_step for each in fish]
    )
    assert_array_equal(plan.patch_reach[agents["patch"]], [each.reach for each in fish])
    assert_allclose(agents["position_km"], [each.km for each in fish], atol=10 * CLOSE[plan.model.rules])
    assert_allclose(agents["mass_g"], [each.mass for each in fish], rtol=CLOSE[plan.model.rules])


def compare_traps(model, outcome, plain):
    salmon = [each for each in plain.fish if each.kind == 0 and each.cohort.is_counted]
    for index, trap in enumerate(model.traps):
        steps, masses, fish = np.array([each.passages.get(trap, (-1, 0, 0)) for each in salmon]).T
        assert_array_equal(np.maximum(outcome.passage_step[index], -1), steps)
        assert_allclose(outcome.passage_mass_g[index], masses, rtol=CLOSE[model.rules])
        assert_allclose(outcome.passage_fish[index], fish)


def table(sums, *axes):
    """The plain version's sums as an array."""
    values = [sums[key if len(axes) > 1 else key[0]] for key in product(*axes)]
    return np.reshape(values, [len(axis) for axis in axes])


def compare_sums(plan, outcome, plain):
    close, sums = 10 * CLOSE[plan.model.rules], plain.sums
    patches = [(kind, reach) for kind, layout in enumerate(plan.layouts) for reach in layout.reach]
    for name in ("fish_steps", "expected_loss"):
        expected = [[sums[name][month, *patch] for patch in patches] for month in range(12)]
        assert_allclose(getattr(outcome, name), expected, rtol=close, atol=max(1e-4, 5 * close))
    for name in ("eaten_g", "appetite_g"):
        assert_allclose(getattr(outcome.details, name), table(sums[name], range(12)), rtol=1e-4, atol=0.05)
    each = 1 if plan.model.rules == "standard" else 1000  # fish, whose mass is rounded together
    biomass_g = table(sums["biomass_g"], plain.cohorts, range(plan.steps // 2))
    assert_allclose(outcome.biomass_g, biomass_g, rtol=close, atol=2e-3 * each)
    assert outcome.hot_fish_steps == pytest.approx(sums["hot"][0])
    assert outcome.details.loss.sum() == pytest.approx(outcome.expected_loss.sum())


def compare_tracks(plan, outcome, plain):
    salmon_by_band = np.zeros(outcome.details.salmon.shape)
    for agent, fish in zip(salmon_of(plan, outcome), plain.fish, strict=False):
        for step, (reach, km, _) in fish.track.items():
            salmon_by_band[step // 2, int((plain.river.foot[reach] + km) / 0.5)] += fish.count / 2
        if agent["track"] >= 0:
            track = outcome.details.tracks[:, agent["track"]]
            steps = np.flatnonzero(np.isfinite(track[:, 0]))
            assert steps.tolist() == list(fish.track)
            found = np.column_stack([plan.patch_reach[track[steps, 0].astype(int)], track[steps, 1:]])
            assert_allclose(
                found, np.reshape(list(fish.track.values()), (-1, 3)), atol=10 * CLOSE[plan.model.rules]
            )
    if plan.model.rules == "standard":  # its agents' numbers change
        salmon_by_band = table(plain.sums["salmon"], *map(range, salmon_by_band.shape))
    assert_allclose(outcome.details.salmon, salmon_by_band, rtol=1e-6)


def compare_thinning(plan, outcome, plain):
    """What only the `standard` rules have."""
    salmon, days = [each for each in plain.fish if each.kind == 0], range(plan.steps // 2)
    agents, reaches, details = outcome.agents[: len(salmon)], plan.layouts[0].reach, outcome.details
    assert_array_equal(agents["emerged"], [each.emerged for each in salmon])
    assert_array_equal(agents["eaten"], [each.eaten for each in salmon])
    assert_array_equal(agents["fish"], [each.count for each in salmon])
    left = [i for i, each in enumerate(salmon) if each.stage == Stage.OUTMIGRATED and each.window]
    assert_array_equal(agents["window"][left], [salmon[i].window - 1 for i in left])
    for name, axes in {
        "eaten": (plain.cohorts, days),
        "died": (plain.cohorts, days),
        "counted_loss": (range(12), reaches),
    }.items():
        assert_array_equal(getattr(outcome, name), table(plain.sums[name], *axes), err_msg=name)
    bands = range(details.loss.shape[1])
    for name, found, axes in (
        ("deaths", outcome.deaths, (plain.cohorts, CAUSES)),
        ("predators", outcome.predators, (days,)),
        ("migrant_km", outcome.migrant_km, (reaches,)),
        ("migrant_loss", outcome.migrant_loss, (reaches,)),
        ("hunting", details.hunting, (days, bands)),
    ):
        assert_allclose(found, table(plain.sums[name], *axes), rtol=1e-4, atol=0.2, err_msg=name)
    assert_allclose(details.loss, table(plain.sums["loss"], days, bands), rtol=1e-4, atol=1e-4)
    assert_allclose(details.marginal_loss, table(plain.sums["marginal_loss"], reaches), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_every_agent_does_what_the_plain_version_does(case):
    plain = plain_case(case)
    compare(plain.model, plain)


@pytest.mark.parametrize("rules", ["paper, ", "published, "])
def test_the_cases_meet_every_fate(rules):
    stages = {fish.stage for case in ("default", "egg heat") for fish in plain_case(rules + case).fish}
    assert stages == set(Stage)
    assert any(fish.passages for fish in plain_case(rules + "default").fish)
    assert any(fish.mass == 0 for fish in plain_case(rules + "wasting away").fish)
    assert plain_case(rules + "hot").sums["hot"][0] > 0


def test_the_standard_cases_meet_every_fate_cause_and_window():
    runs = [plain_case(case) for case in CASES if case.startswith("standard")]
    fish = [fish for each in runs for fish in each.fish]
    assert {each.stage for each in fish} == set(Stage)
    assert {cause for each in runs for (_, cause), dead in each.sums["deaths"].items() if dead > 10} == set(
        CAUSES
    )
    assert {each.window for each in fish if each.stage == Stage.OUTMIGRATED} == {0, 1, 2, 3}
    assert any(each.passages for each in fish) and any(each.mass == 0 for each in fish)


# These would go unseen if both versions ignored a parameter, or its process were never at work in its case.
NUDGES = {
    "paper, default": [
        (0, {"emergence_degree_days": 61}),
        (0, {"spawn_days": 8.5}),
        (0, {"move_scale": 0.801}),
        (0, {"move_sigma": 1.001}),
        (0, {"drive_mass_g": 0.801}),
        (0, {"choice_softness": 0.2}),
        (0, {"crowding_max_g_m2": 3.01}),
        (0, {"RB": -0.21701}),
        (0, {"survival_shape": 0}),
        (1, {"move_multiplier": 0.1001}),
        (1, {"attack_max": 0.15001}),
        (1, {"attack_ramp_c": 10.01}),
        (1, {"attack_reach_m": 280}),
        (1, {"attack_mass_ratio": 0.04}),
        (1, {"satiation": True}),
    ],
    "published, default": [(0, {"move_scale": 0.801}), (0, {"ration_max": 0.2101}), (1, {"max_mass_g": 310})],
    "paper, winter": [(0, {"winter_mortality": 1})],
    "paper, heat": [(0, {"heat_lethal_c": 18})],
    "paper, starvation": [(0, {"starvation_share": 0.55})],
    "paper, egg heat": [(0, {"egg_heat_c": 8})],
    "paper, scour": [(0, {"egg_scour": False})],
    "paper, density": [(0, {"capacity_fish_m2": 1.5}), (0, {"neighbourhood_km": 3})],
    "paper, flow": [(0, {"flow_movement": False})],
    "paper, windows": [(0, {"migration_km": 0.401}), (0, {"capacity_fish_m2": 3})],
}
# Under the `standard` rules that goes for every parameter but these, which the study turns into the model.
OF_THE_STUDY = {"fish", "redds", "fecundity", "egg_to_fry_survival", "agents", "spawn_below_c", "smolt_power"}
OF_THE_STUDY |= {"spawning_capacity", "spawn_shift_days"}
PATCHES = {"patchiness", "patch_km", "pattern"}  # see test_closed_forms.py
AT_WORK_IN = {
    **dict.fromkeys(("egg_lethal_c", "egg_lethal_hazard", "heat_mortality", "heat_lethal_c"), "hot"),
    **dict.fromkeys(("starvation", "starvation_share"), "starvation"),
    "usual_per_ha": "established",
    "per_ha": "a density",
    "yearly_survival": "voracious bass",
}


def every_standard_nudge():
    for kind, role in enumerate(ROLES):
        for name, declared in parameters_of(role, "standard").items():
            if name not in OF_THE_STUDY | PATCHES and declared not in BIOENERGETICS and declared.unit != DATE:
                yield f"standard, {AT_WORK_IN.get(name, 'default')}", kind, name


@pytest.mark.parametrize(("case", "kind", "name"), list(every_standard_nudge()), ids=str)
def test_the_comparison_fails_when_any_standard_parameter_is_nudged(case, kind, name):
    plain = plain_case(case)
    value, is_switch = plain.model.species[kind].parameters[name], PARAMETERS[name].unit == SWITCH
    nudged = not value if is_switch else value * (0.3 if name == "yearly_survival" else 0.9)  # few bass die
    with pytest.raises(AssertionError):
        compare(with_parameters(plain.model, kind, **{name: nudged}), plain)


@pytest.mark.parametrize(
    ("case", "kind", "change"), [(case, *nudge) for case in NUDGES for nudge in NUDGES[case]], ids=str
)
def test_the_comparison_fails_when_the_engine_is_given_other_parameters(case, kind, change):
    plain = plain_case(case)
    with pytest.raises(AssertionError):
        compare(with_parameters(plain.model, kind, **change), plain)


@pytest.mark.parametrize("rules", ["standard", "paper"])
def test_the_comparison_fails_when_the_engine_lacks_a_removal(rules):
    plain = plain_case(f"{rules}, removals")
    with pytest.raises(AssertionError):
        compare(with_cohort(plain.model, 1, removals=plain.model.cohorts[1].removals[:2]), plain)
