from collections import Counter

import numpy as np
import pytest

import smoltsim
from fielddata.errors import InputError
from smoltsim.river.runner import Simulator

paper = pytest.mark.parametrize("rules", ["paper"])
LEAP = '[temperature.leap]\npath = "leap.csv"\n'


def test_draws_are_stratified_and_what_is_set_is_not_drawn(load):
    table = (
        "[uncertainty]\nbass.fish = {low = 1e3, high = 1e5, log = true}\nbass.attack_threshold_c = [4, 8]\n"
    )
    table += 'salmon.spawn_start = ["09-05", "09-20"]\n'
    draws = load(table).changes(1, 0, 20)
    assert sorted(int((draw["bass.attack_threshold_c"] - 4) * 5) for draw in draws) == list(range(20))
    assert sorted(int((np.log10(draw["bass.fish"]) - 3) * 10) for draw in draws) == list(range(20))
    assert Counter(draw["salmon.spawn_start"] for draw in draws) == {"09-05": 10, "09-20": 10}
    assert "bass.fish" not in load(table, bass__fish=5000).changes(1, 0, 1)[0]


@paper
def test_a_replicate_is_the_study_set_to_its_draw_in_every_scenario(load):
    other = "[scenarios.None]\n"
    study = load(other + "[uncertainty]\nbass.fish = [1e4, 1e5]\nsalmon.ration_max = [0.15, 0.3]\n")
    results = smoltsim.run(study, replicates=3, workers=1)
    draw = {key.replace(".", "__"): value for key, value in study.changes(1, 0, 3)[2].items()}
    by_hand = smoltsim.run(load(other, **draw), replicates=3, workers=1)
    assert (results.dataset["subyearlings"][:, 2] == by_hand.dataset["subyearlings"][:, 2]).all()
    assert set(results.contrasts.covers) == {"chance and uncertain inputs (bass.fish, salmon.ration_max)"}


@paper
def test_hotspots_and_bass_maps_cover_the_alternative_places(load, tmp_path):
    sure = smoltsim.run(load(bass__sites=[3]), workers=1).hotspots.set_index("reach_id")
    results = smoltsim.run(load("[uncertainty]\nbass.sites = [[3], [5]]\n"), workers=1)
    unsure = results.hotspots.set_index("reach_id")
    assert sure.worst_tenth[3] == 1 and unsure.worst_tenth[3] == unsure.worst_tenth[5] == 0.5
    assert sure.eaten_low[3] > 0 == unsure.eaten_low[3]
    assert list(results.dataset["bass_at_start"].values[0, [2, 4, 5]]) == [30_000, 30_000, 0]
    results.save(tmp_path / "out", report=False)
    assert smoltsim.replay(tmp_path / "out").matches


def test_a_drawn_survey_is_where_the_bass_live(load):
    study = load('[uncertainty]\nbass.sites = ["bass.csv", "even"]\n')
    simulator = Simulator(study.scenarios, study.uncertainty)
    counted, even = (simulator.plan("Bass", {"bass.sites": index}).homes[1] for index in (0, 1))
    assert list(counted[1:6]) == [0, 19, 0, 0, 1] and even[1:6].all()


def test_regimes_of_other_years_stand_in_date_by_date(load):
    table = f'{LEAP}[uncertainty]\ntemperature.typical = ["typical", "leap"]\n'
    study = load(table, scenarios__Bass__temperature="typical")
    typical, leap = (water.temperature_c for water in study.uncertainty.waters["temperature.typical"])
    assert leap - typical == pytest.approx(np.ones(typical.shape), abs=0.1)
    mean_c = smoltsim.run(study, replicates=2, workers=1).dataset["mean_temperature_c"].values.mean()
    assert mean_c == pytest.approx(typical.mean() + 0.5, abs=0.02)
    assert "unused_table" not in study.remarks


@pytest.mark.parametrize(
    ("line", "naming"),
    [
        ("bass.fsh = [1, 2]", 'Did you mean "bass.fish"'),
        ("bass.fish = [1, 2, 3]", "one_of"),
        ("bass.fish = 3", "neither a range"),
        ("bass.fish = [2, 1]", "lower end first"),
        ("bass.attack_max = [0.1, 2]", "out of range"),
        ("salmon.ration_min = [0.1, 0.5]", "above ration_max"),
        ("salmon.fecundity = [3000, 5000]", "starts from fish"),
        ('bass.sites = ["even", "nowhere.csv"]', "nowhere.csv"),
        ('temperature = ["typical", "hot"]', "no .temperature.hot."),
    ],
)
@paper
def test_a_bad_guess_is_refused(load, line, naming):
    with pytest.raises(InputError, match=naming):
        load(f"[uncertainty]\n{line}\n")


def test_a_guess_about_a_predator_that_no_scenario_has_says_so(load):
    with pytest.raises(InputError, match=r"uncertainty\.bass\.sites: no scenario has bass"):
        load('[uncertainty]\nbass.sites = [[3], "even"]\n', scenarios__Bass__bass=False)
