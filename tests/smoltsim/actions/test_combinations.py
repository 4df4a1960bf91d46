"""Hatchery fish, further predators, flow and several years, as each command tells of them."""

from dataclasses import replace
from functools import partial

import pytest

import smoltsim
from fielddata.words import counted
from smoltsim import sensitivity
from smoltsim.actions.ranking import FIRST_GROUP, WORTH, measure
from smoltsim.adults.worth import EQUIVALENTS, SMOLTS
from smoltsim.app.live import Session
from smoltsim.app.what_if import Question
from smoltsim.cli.river import say_results
from smoltsim.cli.terminal import Terminal
from smoltsim.river.page import regimes
from smoltsim.river.page.answer import lead, notes
from smoltsim.river.page.view import View
from smoltsim.river.runner import Case, Runs, Simulator
from smoltsim.sensitivity import all_variable, choose_factors

paper = pytest.mark.parametrize("rules", ["paper"])
PIKE = '[predators.pike]\nspecies = "northern pikeminnow"\nfish = 5000\n'
# Slow fish that survive well, so that many stay for a second spring.
STAYING = {"years": 2, "temperature__typical__path": "long.csv", "salmon__move_multiplier": 0.05}
STAYING |= {"salmon__survival_min": 0.997, "salmon__survival_max": 0.998, "salmon__fish_per_agent": 1000}
STAYING |= {"bass__fish": 1000}


def view_of(study, **more):
    return View(smoltsim.run(study, replicates=1, workers=1, **more).dataset)


def test_hatchery_fish_are_told_apart_from_wild_ones(acting):
    release = 'kind = "release"; at = 1; date = "05-01"; fish = 900_000; mass_g = 1'
    view = view_of(acting(release), scenarios="Acted")
    wild, hatchery, place = lead(view)
    assert "hatchery" not in wild and "wild and hatchery" in place
    assert hatchery.startswith("Those are wild fish. Hatchery fish leave too: ")


def test_another_predator_is_not_called_bass(load):
    study = load(PIKE + '[scenarios.None]\n[scenarios.Pike]\npredators = ["pike"]\n')
    view = view_of(study, scenarios=["None", "Pike"])
    assert lead(view)[0].startswith("With pike (Pike), ") and "bass" not in " ".join(lead(view))
    assert any("(pike) together" in each for each in notes(view))


def test_a_flood_is_not_put_down_to_warmer_water(load):
    more = '[temperature.other]\npath = "leap.csv"\n[scenarios.Other]\nbass = true\ntemperature = "other"\n'
    more += "".join(f'[flow.{name}]\npath = "flow.csv"\nbankfull = 100\n' for name in ("typical", "other"))
    study = load(more, scenarios__Bass__temperature="typical", salmon__egg_scour=True)
    assert lead(view_of(study))[0].startswith("In water 1.0 °C warmer and with other flows (Other), ")


@paper
def test_a_sensitivity_analysis_takes_each_parameter_once_and_the_scenarios_own_too(load):
    scenario = load(PIKE + '[scenarios.Both]\nbass = {fish = 2000}\npredators = ["pike"]\n').scenarios["Both"]
    keys = [each.key for each in choose_factors(all_variable(scenario), [])]
    assert keys.count("bass.attack_max") == 1
    assert {"predators.pike.attack_max", "predators.pike.fish"} < set(keys)
    assert "bass.fish" in keys and all_variable(scenario).stocks[1].values({"bass.fish": 7}).fish == 7


def test_more_pike_eat_more(load):
    study = load(
        PIKE + 'attack_threshold_c = 6\n[scenarios.Pike]\npredators = ["pike"]\n',
        predators__pike__fish=60_000,
    )
    options = {"scenarios": "Pike", "method": "morris", "runs": 16, "spread": 0.3, "workers": 1}
    found = smoltsim.rank_parameters(study, parameters="predators.pike.fish", **options).importance
    assert found.query("output == 'eaten' and parameter == 'predators.pike.fish'")["mu"].item() > 0


@paper
def test_the_unfinished_last_brood_does_not_halve_the_yearlings(load):
    two_years = load(**STAYING)
    summary = smoltsim.run(two_years, replicates=2, workers=1).summary
    young, old = summary.subyearlings.mean(), summary.query("year == 2018").yearlings.mean()
    assert old > 0.05 * young
    sweep = smoltsim.sweep_warming(two_years, add_c=1, replicates=2, workers=1).outcomes
    assert sweep.query("quantity == 'smolts' and bass and add_c == 0")["mean"].item() == pytest.approx(
        young + old
    )
    simulator = Simulator(two_years.scenarios)
    runs = measure(([], SMOLTS), Runs(simulator, Case("Bass", 1, 1, {}, (), 2)))["runs"].mean(axis=0)
    assert runs[[WORTH, FIRST_GROUP + 1]] == pytest.approx([young + old, old])
    outputs = [
        sensitivity.measure(None, Runs(simulator, Case("Bass", 1, replicate, {}, None)))["outputs"][1]
        for replicate in (1, 2)
    ]
    assert sum(outputs) / 2 == pytest.approx(old)


@paper
def test_a_one_year_sweep_says_what_becomes_of_the_yearlings(load):
    sweep = smoltsim.sweep_warming(
        load(**STAYING | {"years": 1, "temperature__typical__path": "water.csv"}),
        add_c=1,
        replicates=2,
        workers=1,
    )
    change = sweep.outcomes.query("quantity == 'yearlings' and not bass and add_c == 1").change.item()
    assert f"run ends. They change by {'−' if change < 0 else '+'}" in str(sweep.contents().page().lead)


def test_a_regimes_mean_is_that_of_its_unshaded_water(load):
    more = '[actions.trees]\nkind = "shade"\ncooling_c = 2\n[scenarios.Bare]\n'
    (section,) = regimes.sections(view_of(load(more, scenarios__Bass__actions=["trees"])))
    assert section.blocks[1].rows[0][3] == "11.0 °C"


@paper
def test_a_brood_too_late_for_its_release_does_not_halve_the_hatchery_fish(acting):
    release = 'kind = "release"; at = 1; date = "05-01"; fish = 50_000; mass_g = 20; age = 1'
    results = smoltsim.run(acting(release, **STAYING), replicates=1, workers=1)
    (released,) = results.migrants.query("life_history == 'hatchery'").fish
    assert released > 0 and View(results.dataset).mean("hatchery.fish").ravel().tolist() == [0, released]


@paper
def test_a_warning_names_the_scenarios_own_predator(load):
    view = view_of(load(PIKE + '[scenarios.Pike]\npredators = ["pike"]\n'), scenarios="Pike")
    (few,) = (each for each in view.remarks if each.code == "few_bass_agents")
    assert "predators.pike.fish_per_agent" in few.text


@paper
def test_bass_that_were_removed_are_not_called_absent(acting):
    view = view_of(acting('kind = "remove_bass"; share = 1'), scenarios="Acted")
    assert not view.losing and "no_bass" not in view.remarks and "bass_apart" not in view.remarks


@paper
def test_the_terminal_gives_the_yearlings_of_the_broods_that_finish(load, tmp_path, capsys):
    results = smoltsim.run(load(**STAYING | {"salmon__fish_per_agent": 50}), replicates=2, workers=1)
    say_results(Terminal(), results, tmp_path, False)
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("Bass"))
    assert counted(results.summary.query("year == 2018").yearlings.mean()) in row.split()


def test_a_sweep_does_not_say_that_spreading_bass_keep_their_numbers(acting):
    study = acting('kind = "spread_bass"; above_c = 17')
    sweep = smoltsim.sweep_warming(study, scenario="Acted", add_c=3, replicates=1, workers=1)
    page = sweep.contents().page()
    assert "Predators spread" in str(page.sections[-1]) and "keep their numbers" not in str(page.sections[-1])
    assert "add up to" not in str(page.lead)  # one replicate cannot tell


def test_bass_do_not_spread_past_a_barrier_that_is_opened_to_salmon(acting):
    study = acting(
        'kind = "open_barrier"; at = [9]; spawner_share = 0.2', 'kind = "spread_bass"; above_c = 5'
    )
    view = view_of(study, scenarios="Acted")
    salmon, bass = view["salmon_at_start"][0], view["bass_at_start"][0]
    above = view["reach_id"] == 10
    assert salmon[above] > 0 == bass[above] and bass[view["reach_id"] == 9] > 0


def test_a_ranking_cannot_lay_more_eggs_above_barriers_than_there_are(load):
    opening = '[actions.{}]\nkind = "open_barrier"\nat = [{}]\nspawner_share = 0.6\n'
    study = load(opening.format("falls", 9) + opening.format("dam", 11), scenarios__Bass__actions=["falls"])
    with pytest.raises(smoltsim.InputError) as refusal:
        smoltsim.rank_actions(study, workers=1)
    assert (refusal.value.file, refusal.value.where) == (str(study.path), "scenarios.Bass.actions")


def test_a_stand_in_brood_is_no_part_of_any_mean(load):
    study = load(
        years=2, temperature__typical__path="long.csv", salmon__fish={"2018": 50_000, "2019": 300_000}
    )
    study = replace(study, scenarios={"Bass": replace(study.scenarios["Bass"], unknown=frozenset({0}))})
    results, runs = smoltsim.run(study, replicates=1, workers=1), partial(Runs, Simulator(study.scenarios))
    (known,) = results.summary.itertuples()
    (ranked,) = measure(([], EQUIVALENTS), runs(Case("Bass", 1, 1, {}, ())))["runs"]
    assert ranked[[WORTH, FIRST_GROUP]] == pytest.approx([known.smolt_equivalents, results.migrants.fish[0]])
    assert sensitivity.measure(None, runs(Case("Bass", 1, 1, {}, None)))["outputs"][0] == known.subyearlings
    asked = (session := Session(study, workers=1)).asked(Question("Bass", has_bass=True))
    fish = next(session.first_answers(asked)).comparisons[0].changes[0].fish
    assert fish == pytest.approx(known.smolt_equivalents, rel=0.2)
