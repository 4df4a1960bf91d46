"""Rankings and sweeps under the default rules, which draw their uncertain constants."""

import numpy as np
import pandas as pd
import pytest

import smoltsim
from ibm import Stage, simulate
from smoltsim.actions.candidates import base_scenarios
from smoltsim.actions.gains import GAIN, MOSTLY_GAIN, NOTHING, TOO_FEW, gain_of
from smoltsim.actions.ranking import Ranker
from smoltsim.actions.stages import FEW_DRAWS, FEWEST_DRAWS, Block, draw_of_runs, halving, runs_in
from smoltsim.actions.warming_page import lead
from smoltsim.adults.worth import EQUIVALENTS
from smoltsim.river.page.constants import words
from smoltsim.river.runner import Simulator
from smoltsim.study.deviates import deviates

NETS = """
[actions.net]
kind = "remove_bass"
at = 3
share = 1
[actions.half]
kind = "remove_bass"
at = 3
share = 0.3
"""


def drawn_gains(random, true_gain, chance, blocks):
    draw = draw_of_runs(blocks)
    drawn = deviates(["any"], random.integers(2**31), 0, draw[-1] + 1)["any"]
    return gain_of(true_gain(drawn)[draw] + random.normal(0, chance, len(draw)), draw, True)


ALL_TWICE = (Block(range(200), 100),)
SMALL, SMALLEST = halving(FEW_DRAWS, True), halving(FEWEST_DRAWS, True)


@pytest.mark.parametrize(
    ("blocks", "off", "wobble"),
    [(ALL_TWICE, 0.15, 0.03), (SMALL.confirming, 0.25, 0.04), (SMALLEST.confirming, 0.3, 0.06)],
)
def test_the_interval_of_a_skewed_gain_has_its_true_ends_and_holds_still(blocks, off, wobble):
    random = np.random.default_rng(1)
    gains = [drawn_gains(random, lambda z: np.exp(0.7 * z), 0.1, blocks) for _ in range(50)]
    lows, highs = np.array([(each.low, each.high) for each in gains]).T
    assert {each.verdict for each in gains} == {GAIN}
    assert (lows.mean(), highs.mean()) == pytest.approx(np.exp([-0.7 * 1.96, 0.7 * 1.96]), rel=off)
    assert max(lows.std(), highs.std()) < wobble * (highs - lows).mean()


@pytest.mark.parametrize("stage", ["first_look", "second_look", "confirming"])
@pytest.mark.parametrize("chance", [0.1, 0.5, 2])
@pytest.mark.parametrize("true_gain", [lambda z: 1 + 0.5 * z, np.exp])
def test_the_intervals_of_the_smallest_default_stages_hold_the_true_gain(stage, chance, true_gain):
    random, blocks = np.random.default_rng(3), getattr(SMALLEST, stage)
    truths = true_gain(random.normal(size=1000))
    gains = [drawn_gains(random, true_gain, chance, blocks) for _ in range(100)]
    held = np.mean([(each.low <= truths) & (truths <= each.high) for each in gains])
    assert held > 0.93


@pytest.mark.parametrize(
    ("stage", "low"), [("first_look", 0.07), ("second_look", 0.05), ("confirming", 0.02)]
)
def test_few_draws_understate_the_mean_of_a_skewed_gain_by_no_more_than_is_stated(stage, low):
    gain = drawn_gains(np.random.default_rng(4), np.exp, 0, getattr(SMALLEST, stage))
    assert 1 - low < gain.mean / np.exp(0.5) < 1


@pytest.mark.parametrize(("blocks", "chance"), [(ALL_TWICE, 0.7), (SMALLEST.confirming, 0.4)])
@pytest.mark.parametrize(
    ("true_gain", "verdict"),
    [(lambda z: 1 + z, MOSTLY_GAIN), (lambda z: 1 + 0.1 * z, GAIN), (lambda z: 0 * z, NOTHING)],
)
def test_chance_is_not_taken_for_doubt_about_the_constants(true_gain, verdict, blocks, chance):
    random = np.random.default_rng(2)
    assert (
        np.mean([drawn_gains(random, true_gain, chance, blocks).verdict == verdict for _ in range(100)])
        > 0.85
    )


def test_a_ranking_is_in_smolt_equivalents_over_fresh_draws(load, tmp_path):
    study = load(NETS + '[scenarios.Net]\nbass = true\nactions = "net"\n')
    ranking = smoltsim.rank_actions(study, replicates=2, workers=1, out=tmp_path / "out")
    best, other = ranking.actions.itertuples()
    assert (best.action, best.unit, best.pairs) == ("net", "smolt equivalents", 24)
    assert 0 < best.gain - best.low < best.high - best.gain and best.best_share > 0.8 > other.best_share
    assert list(ranking.life_histories.life_history.unique()) == ["fry", "parr", "yearling"]
    by_hand = []
    for replicate, draw in enumerate(study.changes(1, 0, 2), 1):
        plans = [Simulator(study.scenarios).plan(name, draw) for name in ("Net", "Bass")]
        runs = [simulate(plan, 1, replicate).agents[:300] for plan in plans]
        power = plans[0].model.species[0].parameters["smolt_power"]
        left = [agents[agents["stage"] == Stage.OUTMIGRATED] for agents in runs]
        by_hand.append(np.subtract(*(each["fish"] @ (each["mass_g"] / 3) ** power for each in left)))
    assert power != 0.5 and best.first_gain == pytest.approx(np.mean(by_hand))


def test_by_default_the_runs_stay_within_their_budget_and_no_stretch_without_bass_is_netted(write):
    path = write("[scenarios.Many.bass]\nfish = 9000\n")
    path.write_text(path.read_text(encoding="utf-8").replace("replicates = 6", ""), encoding="utf-8")
    study = smoltsim.load(path)
    ranker = Ranker(study, base_scenarios(study, None), EQUIVALENTS, 1)
    assert ranker.names == ["Bass"]
    trials = len(ranker.tried) + 1, 9, 4, 0
    assert (
        400 < sum(count * runs_in(blocks) for count, blocks in zip(trials, ranker.stages, strict=True)) <= 500
    )
    netted = [each.action.reaches for each in ranker.proposals if each.name == "remove_bass"]
    assert [study.river.network.ids[mask].tolist() for mask in netted] == [[3], [6]]


def test_the_largest_effects_go_on_and_no_two_stages_share_a_run(load):
    shares = np.linspace(0.1, 0.9, 9)
    nets = "".join(
        f'[actions.n{k}]\nkind = "remove_bass"\nat = 3\nshare = {s}\n' for k, s in enumerate(shares)
    )
    chill = '[actions.chill]\nkind = "shade"\nat = [8, 9]\ncooling_c = 15\n'
    ranking = smoltsim.rank_actions(load(nets + chill, uncertainty=False), replicates=2, workers=1)
    table = ranking.actions.set_index("action")
    assert table.pairs[[f"n{k}" for k in range(2, 9)]].tolist() == [4] * 4 + [20] * 3
    assert set(table.verdict[table.pairs == 2]) == {NOTHING}
    assert (table.index[0], table.index[-1], table.pairs["chill"]) == ("n8", "chill", 4)
    assert [run for (block,) in SMALL for run in block.runs] == list(range(4 + 8 + 48 + 48))


def test_a_life_history_of_a_few_agents_gets_no_verdict(load):
    study = load(NETS, uncertainty=False, salmon__windows__parr__leave_share=0.98)
    groups = smoltsim.rank_actions(study, replicates=2, workers=1).life_histories
    verdicts = groups[groups.action == "net"].set_index("life_history").verdict
    assert verdicts["yearling"] == TOO_FEW != verdicts["parr"]


def test_a_sweep_leads_with_smolt_equivalents_and_gives_no_figure_for_a_handful(write, load, cli, tmp_path):
    shifts = ("--add-c", 2, "--add-c", 15)
    found = cli("warming", write(), "--out", tmp_path / "out", *shifts, "--workers", 1, "--json").json
    table = pd.DataFrame(found["outcomes"]).query("bass").set_index(["quantity", "add_c"])
    more = '[temperature.warm]\nfrom = "typical"\nadd_c = 2\n'
    more += '[scenarios.Both]\ntemperature = "warm"\nbass = true\n'
    results = smoltsim.run(load(more, scenarios__Bass__temperature="typical"), workers=1)
    by_hand = results.contrasts.set_index("quantity").loc["smolt_equivalents"]
    ends = ["percent", "percent_low", "percent_high"]
    assert table.index[0][0] == found["interaction"][0]["quantity"] == "smolt_equivalents"
    assert list(table.loc[("smolt_equivalents", 2), ends]) == pytest.approx(list(by_hand[ends]), abs=0.1)
    assert table.percent["smolt_equivalents", 15] < -99 and pd.isna(table["mean"]["parr.mass_g", 15])


def test_a_sweep_opens_with_the_shifts_whose_sign_is_not_known(load):
    sweep = smoltsim.sweep_warming(load(), add_c=[0.001, 6], workers=1)
    rows = sweep.outcomes.query("quantity == 'smolt_equivalents' and bass").set_index("add_c")
    assert rows.percent_low[0.001] < 0 < rows.percent_high[0.001] and rows.percent_high[6] < 0
    first = next(lead(sweep, sweep.results.dataset))
    assert "+0.001" in first and "+6" not in first


def test_a_ranking_and_a_sweep_name_what_their_answers_hang_on(load):
    study = load('[actions.net]\nkind = "remove_bass"\nat = 3\nshare = 1\n', salmon__fish_per_agent=3000)
    (best,) = smoltsim.rank_actions(study, replicates=4, workers=1).contents().page().lead
    assert words("bass.attack_m2_day")[0] in best and words("salmon.egg_heat_hazard")[0] not in best
    sweep = smoltsim.sweep_warming(study, add_c=3, replicates=40, workers=1)
    assert words("salmon.egg_heat_hazard")[0] in " ".join(lead(sweep, sweep.results.dataset))
