import pytest

import smoltsim
from tests.smoltsim.river.studies import edit

SOUND = {"bass.fish": 500, "salmon.agents": 300}


def kinds(study, changes, scenarios=("Predator",)):
    results = smoltsim.run(study, changes=SOUND | changes, scenarios=scenarios, replicates=1, workers=1)
    return {each.code: each.text for each in results.remarks if each.kind == "warning"}


def test_a_hot_scenario_is_a_finding_and_no_warning(study):
    assert kinds(study, {"temperature.warm.add_c": 12}, ["Baseline", "Warm-Predator"]) == {}


@pytest.mark.parametrize("rules", ["standard", "paper"])
def test_more_bass_than_the_field_has_seen_are_compared_with_it(study, rules):
    one_reach = {"rules": rules, "bass.range": [2], "bass.sites": [2]}  # of 3 km
    one_reach |= {"bass.survival_min": 1, "bass.survival_max": 1} if rules == "paper" else {}
    assert "too_many_bass" not in kinds(study, one_reach | {"bass.fish": 4000})
    assert " 2,000 per km" in kinds(study, one_reach | {"bass.fish": 6000})["too_many_bass"]


def test_a_stated_density_is_compared_too(study):
    edit(study, "[bass]\nfish = 40_000", "[bass]\nper_ha = 1000\nrange = [2, 3]")
    (warning,) = smoltsim.run(study, scenarios="Predator", replicates=1, workers=1).warnings
    assert " 2,100 per km" in warning  # 14.7 ha in 7 km
