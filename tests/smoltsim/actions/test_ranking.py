from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.actions.candidates import best_within
from smoltsim.actions.gains import gain_of
from smoltsim.actions.ranking import Ranker
from smoltsim.adults.worth import Worth
from smoltsim.core.jobs.executor import Resources
from smoltsim.river import runner

paper = pytest.mark.parametrize("rules", ["paper"])
LISTED = """
[actions."=net"]
kind = "remove_bass"
at = 3
share = 1
cost = 10
[actions.upper]
kind = "remove_bass"
at = 6
share = 1
cost_per_km = 2
[actions.far]
kind = "shade"
at = 12
fade_km = 4
cost = 1
[actions.chill]
kind = "shade"
at = [8, 9]
cooling_c = 15
cost = 1
"""


@paper
def test_the_one_best_place_is_found(write, cli, tmp_path):
    out = tmp_path / "out"
    said = cli("actions", write(), "--out", out, "--replicates", 4, "--workers", 1)
    assert said.status == 0
    table = pd.read_csv(out / "actions.csv")
    assert list(table)[:6] == ["action", "place", "scenario", "gain", "low", "high"] and len(table) == 16
    best = table.iloc[0]
    assert (best.action, best.place, best.verdict) == ("remove_bass", "Main River, km 4.0–6.0", "gain")
    assert best.fresh_seeds and best.pairs == 12 and best.gain != best.first_gain
    assert gpd.read_file(out / "actions.gpkg").reach_ids[0] == "3"
    assert "Main River, km 4.0–6.0" in (out / "report.html").read_text(encoding="utf-8")


@paper
def test_gains_are_those_of_scenarios_and_the_portfolio_is_run_whole(load, tmp_path):
    ranking = smoltsim.rank_actions(load(LISTED), budget=15, workers=1, out=tmp_path / "out")
    table = ranking.actions.set_index("action")
    assert list(table.loc["far", ["gain", "low", "high", "verdict"]]) == [0, 0, 0, "no detectable effect"]
    assert table.index[-1] == "chill" and table.verdict["chill"] == "harm"
    assert set(table.index[table.in_portfolio]) == {"=net", "upper"}, table.to_string()
    both = '[scenarios.One]\nbass = true\nactions = "=net"\n[scenarios.None]\n'
    smolts = (
        smoltsim.run(load(LISTED + both), replicates=42, workers=1).dataset["subyearlings"].values[..., 0]
    )
    assert table.first_gain["=net"] == pytest.approx((smolts[1] - smolts[0])[:6].mean())
    assert table.gain["=net"] == pytest.approx((smolts[1] - smolts[0])[6:24].mean())
    (whole,) = ranking.portfolio.itertuples()
    assert whole.gain == pytest.approx((smolts[2] - smolts[0])[24:].mean()) and whole.cost == 14
    assert whole.sum_of_parts == pytest.approx(table.gain[table.in_portfolio].sum())
    assert "'=net" in set(pd.read_csv(tmp_path / "out" / "actions.csv").action)


def test_an_interrupted_ranking_goes_on_to_the_same_answer(load, tmp_path, monkeypatch):
    study, calls, simulate = load(LISTED, uncertainty=False), [], runner.simulate
    whole = smoltsim.rank_actions(study, replicates=2, workers=2)

    def failing_once(*arguments):
        calls.append(1)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return simulate(*arguments)

    monkeypatch.setattr(runner, "simulate", failing_once)
    how = {"replicates": 2, "workers": 1, "out": tmp_path / "out", "report": False}
    with pytest.raises(KeyboardInterrupt):
        smoltsim.rank_actions(study, **how)
    pd.testing.assert_frame_equal(smoltsim.rank_actions(study, **how).actions, whole.actions)
    assert len(calls) == whole.method.runs + 1 + 2  # each call begins with a plain run


@paper
def test_uncertain_bass_widen_the_interval(load):
    net = '[actions.net]\nkind = "remove_bass"\nat = 3\nshare = 1\n'
    sure, unsure = (
        smoltsim.rank_actions(load(net + more), workers=1).actions.iloc[0]
        for more in ("", "[uncertainty]\nbass.sites = [[3], [5]]\n")
    )
    assert sure.verdict == "gain" and unsure.verdict == "gain on average"
    assert unsure.low < 0 and unsure.high > sure.gain and "bass.sites" in unsure.covers


@paper
def test_every_life_history_counts_and_a_loss_of_one_is_named(load):
    area = '[actions.area]\nkind = "add_area"\nat = [8, 9]\nfactor = 100\n'
    crowded = {"salmon__run_type": "stream", "start": "09-01", "salmon__spawn_start": "09-05"}
    crowded |= {
        "salmon__windows__fry__crowding_effect": 1,
        "salmon__capacity_fish_m2": 5,
        "salmon__agents": 3000,
        "scenarios__Bass__bass": False,
    }
    ranking = smoltsim.rank_actions(load(area, **crowded), replicates=3, workers=1)
    (row,), groups = ranking.actions.itertuples(), ranking.life_histories.set_index("life_history")
    assert list(groups.index) == ["fry", "summer_parr", "autumn_parr", "yearling"]
    assert row.gain == pytest.approx(groups.gain.sum())
    assert "fry" in row.losses and groups.gain["yearling"] > 0, groups.to_string()


@paper
def test_a_run_may_be_worth_any_function_of_its_migrants(load):
    grams = Worth("grams", lambda migrants: (migrants.fish * migrants.mass_g).sum())
    study = load(
        '[actions.net]\nkind = "remove_bass"\nat = 3\n[scenarios.Net]\nbass = true\nactions = "net"\n'
    )
    first_gain = Ranker(study, ["Bass"], grams, 1, replicates=2).run(Resources(1)).actions.first_gain.item()
    biomass_g = smoltsim.run(study, replicates=2, workers=1).dataset["leaving_biomass_g"].sum("day").values
    assert first_gain == pytest.approx(biomass_g[1] - biomass_g[0], rel=1e-5)


@pytest.mark.parametrize(("spread", "draw"), [(0, None), *((each, np.arange(60) // 2) for each in (0, 1, 4))])
def test_intervals_hold_the_true_gain(spread, draw):
    random, held = np.random.default_rng(1), []
    for _ in range(1000):
        gain = gain_of(np.repeat(random.normal(0, spread, 30), 2) + random.normal(0, 1, 60), draw)
        held.append(gain.low <= random.normal(0, spread) <= gain.high)
    assert 0.92 < np.mean(held) < 0.99


def test_the_portfolio_is_the_best_of_all_sets(load):
    random = np.random.default_rng(2)
    places, costs, gains = [1, 2, 3, 3, 4, 5, 6, 7], random.integers(1, 9, 8), random.uniform(-1, 5, 8)
    tables = [f'[actions.a{k}]\nkind = "shade"\nat = {places[k]}\ncost = {costs[k]}\n' for k in range(8)]
    proposals = list(load("".join(tables)).proposals.values())
    sets = [each for size in range(9) for each in combinations(range(8), size) if not {2, 3} <= set(each)]
    for budget in (0, 5, 12, 100):
        best = max(
            (each for each in sets if costs[list(each)].sum() <= budget), key=lambda s: gains[list(s)].sum()
        )
        assert best_within(proposals, gains, budget) == best


def test_a_budget_needs_costs(write, cli, tmp_path):
    cli("actions", write(), "--out", tmp_path / "out", "--budget", 5).refused("shade", "remove_bass")
    assert not list(tmp_path.iterdir())


@paper
def test_the_sweep_is_the_four_scenarios_at_each_shift(write, load, cli, tmp_path):
    found = cli("warming", write(), "--out", tmp_path / "out", "--add-c", 2, "--workers", 1, "--json").json
    by_hand = (
        '[temperature.warm]\nfrom = "typical"\nadd_c = 2\n[scenarios.Neither]\ntemperature = "typical"\n'
    )
    by_hand += '[scenarios.Warm]\ntemperature = "warm"\n[scenarios.Both]\ntemperature = "warm"\nbass = true\n'
    results = smoltsim.run(load(by_hand, scenarios__Bass__temperature="typical"), workers=1)
    bass, neither, warm, both = results.dataset["subyearlings"].values[..., 0]
    (row,), each = found["interaction"], both - warm - bass + neither
    assert row["interaction"] == pytest.approx(each.mean())
    assert row["high"] - row["interaction"] == pytest.approx(2.5706 * each.std(ddof=1) / 6**0.5, rel=1e-4)
    assert row["percent"] == pytest.approx(
        100 * (both.mean() * neither.mean() / warm.mean() / bass.mean() - 1)
    )
    assert (tmp_path / "out" / "figures" / "interaction.png").is_file()
    cli("warming", write(), "--out", tmp_path / "other", "--add-c", 0).refused("add_c")
