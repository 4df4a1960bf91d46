"""What is said to do nothing changes no number, and what does something is not said to."""

import pytest

import smoltsim

paper = pytest.mark.parametrize("rules", ["paper"])
STREAM = {"salmon__run_type": "stream", "start": "09-01", "salmon__spawn_start": "09-05"}


def idle(study):
    return [each.text for each in study.remarks if each.code == "idle_parameter"]


def summary(study):
    return smoltsim.run(study, replicates=1, workers=1).summary


@pytest.mark.parametrize(
    ("base", "values"),
    [
        ({}, {"heat_lethal_c": 15, "starvation_share": 0.95, "winter_start": "09-02"}),
        ({}, {"fecundity": 100, "egg_to_fry_survival": 1, "migration_km": 9, "yearling_start": "01-01"}),
        ({}, {"capacity_fish_m2": 0.001, "neighbourhood_km": 9, "winter_end": "06-01"}),
        (STREAM, {"drive_mass_g": 0.1, "drive_taper": "01-01", "outmigration_end": "02-01"}),
        (STREAM, {"yearling_start": "01-01"}),
        ({"salmon__agents": 200}, {"fish_per_agent": 7}),
    ],
)  # fmt: skip
@paper
def test_an_idle_parameter_is_named(load, base, values):
    plain, changed = load(**base), load(**base, **{f"salmon__{key}": each for key, each in values.items()})
    named = " ".join(idle(changed)).replace(",", "").split()
    assert not idle(plain) and all(f"salmon.{key}" in named for key in values)
    assert summary(plain).equals(summary(changed))


@pytest.mark.parametrize(
    "more",
    [
        "[scenarios.Hot.salmon]\nheat_mortality = true\n",
        "[uncertainty]\nsalmon.heat_mortality = [true, false]\n",
    ],
)
@paper
def test_a_parameter_that_one_scenario_or_draw_uses_is_not_idle(load, more):
    assert not idle(load(more, salmon__heat_lethal_c=24))


@paper
def test_an_idle_draw_is_named(load):
    (warning,) = idle(load("[uncertainty]\nsalmon.heat_lethal_c = [22, 27]\n"))
    assert "salmon.heat_lethal_c" in warning and "salmon.heat_mortality" in warning


def test_a_change_that_a_scenario_overrides_is_named(load):
    study = load("[scenarios.Few.bass]\nfish = 10\n", bass__fish=5000)
    (warning,) = (each.text for each in study.remarks if each.code == "overridden")
    assert "Few" in warning and "bass.fish" in warning


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ('kind = "remove_bass"; at = [4]; share = 1', "no bass start there"),
        ('kind = "remove_bass"; date = "08-15"; share = 1', "too late"),
        ('kind = "add_food"; at = [21]; factor = 3', "outside the salmon's range"),
        ('kind = "shade"; at = [22]; fade_km = 1', "outside the salmon's range"),
        ('kind = "remove_bass"; at = [3]; date = "10-15"; share = 1', None),
        ('kind = "shade"; at = [21]; cooling_c = 5', None),  # its water gets there
    ],
)
@paper
def test_an_idle_action_is_named_in_a_run_and_in_a_ranking(acting, action, said):
    study = acting(action)
    alone, acted = summary(study)[["subyearlings", "subyearling_mass_g"]].to_numpy().tolist()
    assert (alone == acted) == bool(said)
    of_ranking = smoltsim.rank_actions(study, replicates=2, stretches=1, workers=1).warnings
    for warnings, opening in ((study.warnings, 'Acted: "a0"'), (of_ranking, '"a0"')):
        assert [said in each for each in warnings if each.startswith(opening)] == [True] * bool(said)


@pytest.mark.parametrize(
    ("action", "is_idle"),
    [
        ('kind = "remove_bass"; at = [8]; share = 1', True),
        ('kind = "remove_bass"; date = "08-15"; share = 1', True),
        ('kind = "remove_bass"; at = [4]; share = 1', False),  # they start elsewhere, and roam
    ],
)
def test_a_removal_of_roaming_bass_is_called_idle_if_it_saves_next_to_no_subyearlings(
    acting, action, is_idle
):
    study = acting(action, bass__sites=[3], bass__fish=3000)
    alone, acted = summary(study).subyearlings
    assert (acted < 1.001 * alone) == is_idle == any(each.startswith("Acted") for each in study.warnings)
