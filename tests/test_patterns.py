"""The field patterns that are quick to check. `verification/patterns.py` has them all."""

import pytest

import smoltsim
from verification import patterns
from verification.pattern_rivers import COLD_RIVER_C, WARM_RIVER_C, clear_creek, clipped, generated_river


def all_hold(checks):
    checks = list(checks)
    assert checks and [(name, finding) for name, finding, is_met in checks if is_met is False] == []


@pytest.fixture(scope="module")
def field(shared):
    return smoltsim.load(shared / "snoqualmie" / "field.toml")


def test_the_snoqualmies_trap_and_its_warming(field):
    baseline = field.scenarios["Baseline"]
    all_hold(patterns.trap_patterns("", patterns.central(baseline, 1)))
    all_hold(patterns.warming_patterns("", lambda add_c: patterns.central(baseline, 1, add_c)))


def test_clipping_the_map_changes_nothing(field):
    model = field.scenarios["Predator"].model()
    whole, part = (patterns.Runs.of([each]).mean("summary") for each in (model, clipped(model)))
    assert part == pytest.approx(whole, rel=1e-6)


def test_the_snoqualmies_bass(field, shared):
    all_hold(patterns.bass_patterns("", field, smoltsim.load(field.path, {"bass.established": False}), 3))


def test_clear_creeks_migrants_are_fry(shared, tmp_path):
    migrants = smoltsim.run(clear_creek(tmp_path / "creek", shared), replicates=1).migrants
    assert migrants["fish"][migrants["mass_g"] < patterns.FRY_45_MM_G].sum() > 0.8 * migrants["fish"].sum()


def test_heat_hunger_and_bass_in_a_warm_river(tmp_path):
    path = generated_river(tmp_path / "warm", WARM_RIVER_C, True)
    study = smoltsim.load(path)
    all_hold(patterns.tank_patterns("", study.scenarios["Baseline"].model()))
    all_hold(
        patterns.bass_patterns("", study, smoltsim.load(path, {"bass.established": False}), study.replicates)
    )


def test_in_a_cold_river_bass_take_next_to_nothing(tmp_path):
    study = smoltsim.load(generated_river(tmp_path / "cold", COLD_RIVER_C, False))
    runs = patterns.central(study.scenarios["Predator"], 1)
    assert 0 < runs.each("eaten")[0] < 0.002 * runs.migrants
