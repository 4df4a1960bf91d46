"""The statistics, on models whose answers are known."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from smoltsim.calibration import likelihood, posterior, validation
from smoltsim.calibration.emulator import emulate
from smoltsim.calibration.likelihood import Cells, Likelihood
from smoltsim.calibration.posterior import Fit, best_fit, evenly, fit_all, temper
from smoltsim.calibration.priors import Cube, deviates
from smoltsim.calibration.targets import Brood, Target, by_quantity, day_of_share, summaries

NAN = np.nan


def target(year, observed, error=(0.05, 1, 0.02), name="all", **more):
    return Target("trap", name, year, {}, by_quantity(*observed, rest=NAN), by_quantity(*error), **more)


def sample(log_likelihood, cube, count, rng):
    near = temper(log_likelihood, cube, cube.draw(posterior.PARTICLES, rng), rng, 0, 1)
    moves = max(posterior.MOVES_PER_PARAMETER * cube.dimensions, posterior.FEWEST_MOVES)
    return posterior.sample(log_likelihood, cube, near, rng, count, moves)


class Exact:
    """An emulator with no error, which gives every cell the point's first coordinate."""

    def __init__(self, cells):
        self.variance, self.misses = np.zeros(cells), np.zeros((5, cells))

    def __call__(self, points):
        return np.repeat(points[:, :1], len(self.variance), axis=1)


def test_the_median_day_is_that_of_the_fish_one_by_one():
    rng, days = np.random.default_rng(1), np.array([3, 4, 5, 9, 10, 11, 12])
    fish = rng.integers(1, 40, (30, len(days)))
    for found, row in zip(day_of_share(days, fish.astype(float)), fish, strict=True):
        assert found == pytest.approx(np.sort(np.repeat(days, row))[(row.sum() - 1) // 2], abs=0.5)
    assert np.isnan(day_of_share(days, np.zeros((1, 7))))


def test_a_run_with_a_long_tail_has_the_spreads_of_its_distribution():
    days, gamma = np.arange(400), stats.gamma(2, scale=20)
    fish = np.diff(gamma.cdf(np.append(days, 400) - 0.5))[None]
    assert np.expm1(summaries(days, fish, fish)[0, 3:]) == pytest.approx(
        np.diff(gamma.ppf([0.1, 0.5, 0.9])), rel=0.01
    )


def test_the_likelihood_is_a_mixture_of_multivariate_normals():
    observed, error = np.array([0.2, 0.5, 0.9]), np.array([0.1, 0.2, 0.05])
    shared = by_quantity(0.15)
    targets = [target(n, (observed[n], NAN, NAN), (error[n], 0, 0), shared_error=shared) for n in range(3)]
    points, plain = np.array([[0.1], [0.5], [0.95]]), []
    for (mean,) in points:
        terms = [
            stats.multivariate_normal([mean] * 3, np.diag(error**2 + misfit**2) + 0.15**2).logpdf(observed)
            for misfit in likelihood._STEPS * 0.25
        ]
        plain.append(special.logsumexp(terms + likelihood._YEARLY_LOG_PRIOR))
    found = Likelihood(Cells(targets), np.ones(3, bool), Exact(3))(points)
    assert np.diff(found) == pytest.approx(np.diff(plain))


def test_a_wrong_count_of_spawners_counts_once_however_many_groups_it_moves():
    class Scaled(Exact):
        def __call__(self, points):
            return points[:, :1] + np.log([10, 7, 2, 1])

    whole = target(1, (np.log(10), NAN, NAN), brood_error=0.3)
    parts = [target(1, (np.log(n), NAN, NAN), name=str(n), brood_error=0.3, is_share=True) for n in (7, 2, 1)]
    points = np.array([[0.0], [0.5]])
    split = Likelihood(Cells([replace(whole, fitted=False), *parts]), np.ones(4, bool), Scaled(4))(points)
    sds = np.sqrt(0.05**2 + 0.3**2 + (likelihood._STEPS * 0.25) ** 2)
    plain = special.logsumexp(stats.norm.logpdf(points, 0, sds) + likelihood._YEARLY_LOG_PRIOR, axis=1)
    assert np.diff(split) == pytest.approx(np.diff(plain))


def test_a_second_trap_tells_nothing_more_of_how_good_a_year_was():
    upper, points = target(1, (0, NAN, NAN), brood_error=0.3), np.array([[0.0], [0.5]])
    one, two = (
        Likelihood(Cells(each), np.ones(len(each), bool), Exact(len(each)))(points)
        for each in ([upper], [upper, replace(upper, trap="lower")])
    )
    assert np.diff(two) == pytest.approx(np.diff(one))


def test_a_second_published_figure_does_not_make_the_count_of_spawners_surer(monkeypatch):
    monkeypatch.setattr(likelihood, "MISFIT_SCALE", np.full(5, 1e-9))
    fry = target(1, (0, NAN, NAN), (0, 0, 0), "fry", brood_error=0.3, published=True)
    both = Likelihood(Cells([fry, replace(fry, life_history="parr")]), np.ones(2, bool), Exact(2))
    points = np.array([[0.0], [0.5]])
    assert np.diff(both(points)) == pytest.approx(np.diff(stats.norm.logpdf(points[:, 0], 0, 0.3)))


def test_an_unknown_abundance_must_still_reach_the_catch():
    cells = Cells([target(1, (NAN, NAN, NAN), at_least=100)])
    few, enough, many = Likelihood(cells, np.ones(1, bool), Exact(1))(np.log([[10], [200], [9000]]))
    assert few < -10 and enough == many == 0


def test_draws_and_best_fit_are_those_of_a_known_ridge():
    truth, rng = (
        stats.multivariate_normal([0.4, 0.6], [[0.01, -0.0095], [-0.0095, 0.01]]),
        np.random.default_rng(2),
    )

    def log_likelihood(points):
        return np.atleast_1d(truth.logpdf(points))

    draws = sample(log_likelihood, Cube(2), 2000, rng)
    assert draws.mean(axis=0) == pytest.approx(truth.mean, abs=0.01)
    assert np.cov(draws.T) == pytest.approx(truth.cov, rel=0.12)
    assert best_fit(log_likelihood, Cube(2), draws[:20], rng) == pytest.approx(truth.mean, abs=0.005)


def test_draws_keep_their_spread_in_as_many_dimensions_as_a_real_fit_has():
    sds = np.geomspace(0.005, 0.1, 24)

    def log_likelihood(points):
        return stats.norm.logpdf(points, 0.45, sds).sum(axis=1)

    scaled = (sample(log_likelihood, Cube(24), 1000, np.random.default_rng(1)) - 0.45) / sds
    assert np.abs(scaled.mean(axis=0)).max() < 0.15
    assert scaled.std(axis=0) == pytest.approx(np.ones(24), abs=0.1)


def test_impossible_combinations_are_never_drawn():
    cube = Cube(2, lambda points: points[:, 0] < points[:, 1])
    draws = sample(lambda points: np.zeros(len(points)), cube, 1000, np.random.default_rng(3))
    assert (draws[:, 0] < draws[:, 1]).all()
    assert draws.mean(axis=0) == pytest.approx([1 / 3, 2 / 3], abs=0.03)


def test_a_normal_prior_and_a_normal_likelihood_give_the_textbook_posterior():
    def log_likelihood(points):
        return stats.norm.logpdf(deviates(points[:, 0]), 1, 0.5)

    cube, rng = Cube(2, normal=(0, 1)), np.random.default_rng(3)
    draws = sample(log_likelihood, cube, 3000, rng)
    assert deviates(draws).mean(axis=0) == pytest.approx([0.8, 0], abs=0.06)
    assert deviates(draws).std(axis=0) == pytest.approx([0.2**0.5, 0.96], rel=0.06)
    assert deviates(best_fit(log_likelihood, cube, draws[:20], rng)) == pytest.approx([0.8, 0], abs=0.05)


def test_the_emulator_sees_through_noise():
    def exact(points):
        return np.column_stack([np.sin(3 * points[:, 0]) + points[:, 1] ** 2, 40 * points.prod(axis=1)])

    rng, noise = np.random.default_rng(4), np.array([0.1, 3.0])
    points, fresh = rng.random((2, 200, 2))
    emulator = emulate(points, rng.normal(exact(points), noise), noise, np.ones(200, bool), [[0], [1]])
    error = np.sqrt(((emulator(fresh) - exact(fresh)) ** 2).mean(axis=0))
    assert (error < 0.4 * noise).all()
    assert np.sqrt(emulator.variance) == pytest.approx(error, rel=0.6)


def test_the_emulator_finds_the_few_parameters_that_each_summary_rests_on():
    def exact(x):
        return np.column_stack([np.exp(2 * x[:, 3] * x[:, 17]), np.log(0.2 + x[:, 8] + x[:, 21] ** 2)])

    rng = np.random.default_rng(4)
    points, fresh = rng.random((2, 300, 25))
    emulator = emulate(points, rng.normal(exact(points), 0.03), np.ones(2), np.ones(300, bool), [[0], [1]])
    assert ((emulator(fresh) - exact(fresh)).std(axis=0) < 0.1 * exact(fresh).std(axis=0)).all()


def test_held_out_years_do_not_reach_their_own_forecast():
    def model(points):
        a, b = points.T[:, :, None]
        year = np.arange(6)
        return np.stack([9 + 2 * a + 0.1 * year, 200 + 60 * b - 10 * a * year, 0 * year + a * b], axis=-1)

    def forecast(shift):
        rng, exact = np.random.default_rng(5), model(np.array([[0.3, 0.6]]))[0]
        targets = [target(year, exact[year] + (year >= 3) * np.array(shift)) for year in range(6)]
        seen, runs = [np.ones(6, bool), validation.seen_without([3, 4, 5], targets)], []

        def simulate(points):
            runs.append(len(points))
            return rng.normal(model(points), [0.02, 0.5, 0.005])

        found = fit_all(simulate, Cells(targets), seen, Cube(2), 120, seed=1)
        assert sum(runs) == 120
        return [np.median(fit.simulated, axis=0)[4, :3] - exact[4] for fit in (found.whole, *found.of_folds)]

    (_, honest), (whole, held_out) = forecast([0, 0, 0]), forecast([1, 5, 0.3])
    assert whole[0] > 0.1
    assert (np.abs([honest, held_out]) < [0.04, 1.5, 0.02]).all()


def test_baselines_and_scores_by_hand():
    eggs, fish = [100, 200, 400], [10, 40, 40]
    targets = [target(year, (np.log(fish[year]), NAN, NAN)) for year in range(3)]
    broods = {year: Brood(year, year, eggs[year], 1, dt.date(2000, 9, 1), 0, 365) for year in range(3)}
    simulated = np.full((2, 3, 5), np.log(20))
    fit = Fit(None, simulated, simulated, simulated + np.array([-1, 0.5])[:, None, None], None, None)

    def table(targets):
        return validation.forecasts(targets, broods, [[0], [1], [2]], [fit] * 3, np.zeros((3, 5)))

    forecasts = np.exp(table(targets).pivot(index="year", columns="model", values="forecast"))
    assert forecasts["mean_of_other_years"].tolist() == pytest.approx([40, 20, 20])
    assert forecasts["migrants_per_egg"].tolist() == pytest.approx([100 * 0.02**0.5, 20, 400 * 0.02**0.5])
    scores = validation.scores(table(targets))
    assert scores.iloc[0][["model", "rmse", "coverage_90"]].tolist() == pytest.approx(
        ["calibrated", np.log(2), 1 / 3]
    )
    low, high = np.log(20) + np.array([-0.925, 0.425])
    assert scores.iloc[0][["rmse_low", "rmse_high", "interval_score"]].tolist() == pytest.approx(
        [*np.log(2) * np.sqrt(3 / np.array([7.815, 0.3518])), high - low + 20 * (np.log(40) - high) * 2 / 3],
        rel=1e-3,
    )
    # From 10 and 40 fish: Student's interval with one degree of freedom.
    third = table(targets).query("model == 'mean_of_other_years' and year == 2").iloc[0]
    assert third["high"] - third["forecast"] == pytest.approx(6.314 * np.log(4) / 2**0.5 * 1.5**0.5, rel=1e-3)
    assert set(table([*targets[:2], replace(targets[2], scored=False)])["year"]) == {0, 1}


@pytest.mark.parametrize(("theirs", "outcome"), [(1.01, "tie"), (3, "win"), (0.3, "loss")])
def test_a_difference_that_may_be_chance_is_a_tie(theirs, outcome):
    errors = np.random.default_rng(1).normal(size=20)
    models = {"calibrated": errors, "ricker": theirs * errors[::-1], "uncalibrated": errors + 5}
    table = pd.concat(pd.DataFrame({"model": name, "forecast": each}) for name, each in models.items())
    table = table.assign(
        trap="t", life_history="all", quantity="median_date", observed=0.0, low=NAN, high=NAN
    )
    (row,) = validation.contests(validation.scores(table.reset_index(drop=True))).itertuples()
    assert (row.model, row.outcome) == ("ricker", outcome)
    assert (stats.ttest_rel(errors**2, models["ricker"] ** 2).pvalue > 0.1) == (outcome == "tie")


def test_folds_are_runs_of_years_and_hide_a_mean_of_all_years():
    targets = [target(year, (1, 1, 1)) for year in [*range(2001, 2008), None]]
    assert validation.choose_folds(3, targets) == [[2001, 2002, 2003], [2004, 2005], [2006, 2007]]
    assert validation.choose_folds(3, targets[:2]) == []
    assert validation.seen_without([2001, 2002], targets).tolist() == [False] * 2 + [True] * 5 + [False]


def test_any_few_draws_in_turn_are_a_fair_sample():
    values = np.random.default_rng(0).random(1000)
    ordered = values[evenly(values)]
    assert sorted(ordered) == sorted(values) and ordered[0] == pytest.approx(0.5, abs=0.05)
    # By chance alone, the means of eight would have an SD of 0.1, and the worst would be off by 0.3.
    assert np.abs(np.convolve(ordered, np.ones(8) / 8, "valid") - values.mean()).max() < 0.1
