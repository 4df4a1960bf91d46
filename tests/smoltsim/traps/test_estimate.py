import datetime as dt
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import smoltsim
from smoltsim.traps import latent
from smoltsim.traps.synthetic import simulate_trap

DATES = pd.date_range("2021-03-01", periods=81)
BELL = pd.Series(np.round(3000 * np.exp(-0.5 * ((np.arange(81) - 40) / 12) ** 2)), index=DATES)


def steady_trap(folder, catch=BELL / 10, recaptured=(200,) * 8, **columns):
    """A trap that takes exactly a tenth of the fish."""
    table = pd.DataFrame({"date": catch.index, "catch": catch.round().to_numpy(), **columns})
    table.to_csv(folder / "catch.csv", index=False)
    trials = pd.DataFrame({"date": DATES[5::10], "released": 2000, "recaptured": recaptured})
    trials.to_csv(folder / "trials.csv", index=False)
    return {"catch": folder / "catch.csv", "trials": folder / "trials.csv"}


def test_the_latent_fit_agrees_with_quadrature():
    """Counts that share one latent value have a posterior that can be worked out on a grid."""
    caught, released = np.array([3.0, 9, 6]), np.array([50.0, 60, 70])
    covariance = latent.Covariance(np.full((3, 3), 4.0), [np.zeros((3, 3))])
    fit = latent.fit(
        latent.binomial(caught, released), np.zeros(3), covariance, [1.0], np.zeros(3), np.ones(3)
    )
    grid = np.linspace(-6, 2, 2001)
    density = stats.norm.pdf(grid, 0, 2) * stats.binom.pmf(18, 180, special.expit(grid))
    mean = np.average(grid, weights=density)
    variance = 1 / (1 / 4 + (1 / fit.noise).sum())
    assert variance * (fit.value / fit.noise).sum() == pytest.approx(mean, abs=0.005)
    assert variance == pytest.approx(np.average((grid - mean) ** 2, weights=density), rel=0.05)
    # The counts say nothing of this standard deviation, so its draws follow its exponential prior.
    draws = np.exp(fit.log_sd_draws(500, 2000, np.random.default_rng(0)))
    assert np.quantile(draws, [0.25, 0.5, 0.9]) == pytest.approx(stats.expon.ppf([0.25, 0.5, 0.9]), rel=0.15)


def test_a_steady_trap_gives_the_petersen_estimate(tmp_path):
    estimate = smoltsim.estimate_trap(**steady_trap(tmp_path))
    year = estimate.years.iloc[0]
    assert year["chapman"] == pytest.approx(year["catch"] * 16001 / 1601)
    assert year["abundance"] == pytest.approx(year["chapman"], rel=0.01)
    # The error of the pooled trials is the least that there can be.
    assert np.sqrt(0.9 / 1600) < year["sd_log"] < 2 * np.sqrt(0.9 / 1600)
    assert year["median_date"] == dt.date(2021, 4, 10)
    assert abs(year["p10_date"] - dt.date(2021, 3, 26)).days <= 1  # 1.28 standard deviations earlier
    parts = [estimate.between(*days)["abundance"][0] for days in (("01-01", "04-01"), ("04-02", "12-31"))]
    assert sum(parts) == pytest.approx(year["abundance"], rel=0.01)
    assert (estimate.seasons[2021].fish >= estimate.periods["catch"].to_numpy()).all()


def test_an_estimate_far_from_the_petersen_is_explained(tmp_path):
    for days_down, far in ((1, False), (23, True)):
        down = np.abs(np.arange(len(DATES)) - 40) <= days_down // 2
        files = steady_trap(tmp_path, BELL / 10 * ~down, status=np.where(down, "down", "fishing"))
        assert ("far_from_petersen" in smoltsim.estimate_trap(**files, seed=1.0).remarks) == far


def test_an_outage_at_the_peak_is_bridged(tmp_path):
    down = (DATES >= "2021-04-06") & (DATES <= "2021-04-14")
    files = steady_trap(tmp_path, BELL / 10 * ~down, status=np.where(down, "down", "fishing"))
    estimate = smoltsim.estimate_trap(**files)
    year = estimate.years.iloc[0]
    assert year["abundance"] == pytest.approx(BELL.sum(), rel=0.03)
    assert year["share_bridged"] == pytest.approx(BELL[down].sum() / BELL.sum(), abs=0.02)
    np.testing.assert_array_equal(estimate.seasons[2021].fished, ~down)
    unbridged = smoltsim.estimate_trap(**files, longest_gap_days=5)
    assert unbridged.years["abundance"][0] == pytest.approx(BELL[~down].sum(), rel=0.02)
    assert [each.years for each in unbridged.remarks if each.code == "long_outage"] == [(2021,)]


def test_half_a_cone_and_a_weekend_unvisited_lose_no_fish(tmp_path):
    cone = np.where((DATES.day > 11) & (DATES.day < 15), 0.5, 1)
    halved = smoltsim.estimate_trap(**steady_trap(tmp_path, BELL / 10 * cone, cone=cone))
    assert halved.years["abundance"][0] == pytest.approx(BELL.sum(), rel=0.02)
    visits = (BELL / 10).cumsum()[DATES.day_of_week < 5]
    pooled = smoltsim.estimate_trap(**steady_trap(tmp_path, visits.diff().fillna(1)), continuous=True)
    assert pooled.years["abundance"][0] == pytest.approx(BELL.sum(), rel=0.02)


def test_strata_of_unequal_length_with_one_missing(tmp_path):
    files = steady_trap(tmp_path)
    edges = [0, 9, 14, 26, 30, 35, 38, 47, 52, 60, 81]
    strata = [
        (DATES[a], DATES[b - 1], round(BELL.iloc[a:b].sum() / 10)) for a, b in pairwise(edges) if a != 35
    ]
    pd.DataFrame(strata, columns=["Start", "End", "Catch"]).to_csv(files["catch"], index=False)
    estimate = smoltsim.estimate_trap(**files)
    assert list(estimate.periods["days"]) == list(np.diff(edges))
    assert estimate.years["abundance"][0] == pytest.approx(BELL.sum(), rel=0.04)


def test_no_recapture_leaves_abundance_unknown(tmp_path):
    estimate = smoltsim.estimate_trap(**steady_trap(tmp_path, recaptured=0))
    assert estimate.years[["abundance", "chapman"]].isna().all(axis=None)
    assert "no_abundance" in estimate.remarks


def test_an_outlying_trial_is_named_and_does_little_harm(tmp_path):
    estimate = smoltsim.estimate_trap(
        **steady_trap(tmp_path, recaptured=[200, 190, 210, 4, 205, 195, 200, 200])
    )
    assert list(estimate.trials["outlying"]) == [False] * 3 + [True] + [False] * 4
    assert "outlying_trial" in estimate.remarks
    assert estimate.years["abundance"][0] == pytest.approx(BELL.sum(), rel=0.03)


def test_flow_and_size_are_recovered(tmp_path):
    mass_g = pd.Series(np.geomspace(0.5, 8, len(DATES)), index=DATES)
    trap = {"flow_slope": -1.0, "efficiency_sd": 0.05, "trial_every_days": 4, "released": 1000}
    files = simulate_trap(BELL, np.random.default_rng(3), mass_g=mass_g, **trap).write(tmp_path)
    estimate = smoltsim.estimate_trap(**files)
    assert estimate.flow_slope[0] == pytest.approx(-1.0, abs=0.25)
    assert estimate.years["abundance"][0] == pytest.approx(BELL.sum(), rel=0.08)
    assert estimate.years["mass_g"][0] == pytest.approx(BELL @ mass_g / BELL.sum(), rel=0.04)
    assert smoltsim.estimate_trap(**files, no_flow=True).flow_slope is None

    files["operations"].rename(tmp_path / "gauge.csv")
    gauged = smoltsim.estimate_trap(files["catch"], trials=files["trials"], flow=tmp_path / "gauge.csv")
    assert gauged.flow_slope == pytest.approx(estimate.flow_slope)


def test_the_seed_decides_the_draws(tmp_path):
    files = steady_trap(tmp_path)
    first, again, other = (
        smoltsim.estimate_trap(**files, seed=seed).seasons[2021].fish for seed in (4, 4, 5)
    )
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()


def test_a_year_with_no_fish_has_no_timing(tmp_path):
    year = smoltsim.estimate_trap(**steady_trap(tmp_path, BELL * 0)).years.iloc[0]
    assert (year["low"], pd.isna(year["median_date"])) == (0, True)
    assert 10 < year["high"] < 40  # 30 fish leave a 4 % chance of catching none


def test_with_no_trials_abundance_is_unknown(tmp_path, cli):
    catch = steady_trap(tmp_path, fork_length=50)["catch"]
    outcome = cli("trap", "estimate", catch, "--out", tmp_path / "out", "--json")
    year = outcome.json["years"][0]
    assert (year["abundance"], year["low"], year["median_date"]) == (None, None, "2021-04-10")
    assert year["mass_g"] == pytest.approx(4e-6 * 50**3.2252, rel=0.01)
    assert "Abundance is unknown" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "passage" not in pd.read_csv(tmp_path / "out" / "passage.csv")


def test_the_page_shows_only_digits_that_the_seed_leaves_alone_and_the_level_as_given(tmp_path):
    files = steady_trap(tmp_path, BELL / 500, recaptured=(2, 9, 0, 4, 1, 6, 3, 7))
    shown = []
    for seed in range(4):
        estimate = smoltsim.estimate_trap(**files, level=0.975, seed=seed)
        lead = estimate.contents().page().lead[0]
        texts = re.search(r"estimated ([\d,]+) .*\(97.5% interval ([\d,]+) to ([\d,]+)", lead).groups()
        fish, low, high = (int(text.replace(",", "")) for text in texts)
        assert low < fish < high and fish == pytest.approx(estimate.years["abundance"][0], rel=0.06)
        shown.append(fish)
    last_place = 10 ** min(len(text) - len(text.rstrip("0")) for text in map(str, shown))
    assert np.ptp(shown) <= last_place


def test_the_folder_holds_what_was_printed(tmp_path, cli):
    passage = pd.concat([BELL, BELL.shift(365, freq="D") * 2])
    files = simulate_trap(passage, np.random.default_rng(1)).write(tmp_path)
    flags = ["--trials", files["trials"], "--operations", files["operations"], "--out", tmp_path / "out"]
    years = cli("trap", "estimate", files["catch"], *flags, "--json").json["years"]
    assert list(pd.read_csv(tmp_path / "out" / "years.csv")["abundance"]) == [y["abundance"] for y in years]
    figures = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert figures == {"abundance", "passage", "efficiency", "flow"}
    cli("trap", "estimate", files["catch"], *flags).refused("--overwrite")


def test_empty_days_of_the_next_season_do_not_lead_the_page(tmp_path):
    catch = pd.concat([BELL / 10, pd.Series(0.0, pd.date_range("2022-03-01", periods=10))])
    estimate = smoltsim.estimate_trap(**steady_trap(tmp_path, catch))
    assert list(estimate.years["year"]) == [2021, 2022]
    lead = " ".join(estimate.contents().page().lead)
    assert "2021" in lead and "2022" not in lead
