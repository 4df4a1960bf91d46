"""The model's sums, against a plain slow version, conservation, scipy's densities and finite differences."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

from examples.ocean.synthetic import true_parameters
from smoltsim.ocean import holdout, inference, model, posterior
from smoltsim.ocean.curvature import Curvature, Objective
from smoltsim.ocean.design import Layout, recovery_times, release_times
from smoltsim.ocean.study import load_study


@pytest.fixture(scope="module")
def case(study):
    """Jostled parameters, with one gear turned into a trawl and one stock tied in fall."""
    source = study.design.fall_source.copy()
    source[1, 0] = 1
    design = study.design._replace(gear_limit=np.array([[1.0, 0], [0, 0]]), fall_source=source)
    vector = true_parameters(design) + np.random.default_rng(3).normal(0, 0.1, Layout(design).size)
    vector[Layout(design).places()["power"]] = 1.6
    return SimpleNamespace(design=design, vector=vector, p=Layout(design).unpack(vector))


def plain_theta(p, d, stock, time):
    kind = {0: 0, 1: 1, 2: 2, 3: 0}[time % 4]
    knots = d.warm_knots if kind else d.cool_knots
    w, rho = (
        (p["w_warm"][stock, kind - 1] if kind else p["w_cool"][stock]),
        math.exp(p["log_rho"][int(kind > 0)]),
    )
    weights = np.linalg.solve(9 * np.exp(-(np.subtract.outer(knots, knots) ** 2) / rho**2), w)
    xi = [9 * np.exp(-((x - knots) ** 2) / rho**2) @ weights for x in range(1, 6)] + [
        p["xi_free"][stock, kind, 0]
    ]
    if kind == 2 and stock == 1:
        xi[0] = xi[1]
    return special.softmax(xi + p["psi"][stock, kind] * d.anomaly_c[time])


def plain_fishing(p, d, stock, time, region, gear, month):
    """F and v."""
    f = 1e-10 + (math.exp(p["log_f"][slot - 1]) if (slot := d.unknown_slot[time, region, gear]) else 0)
    for fleet in np.flatnonzero(d.fleet_gear[:, gear]):
        rise = special.expit(math.exp(p["log_kappa"][0]) * (time // 4 / 10 - p["tau"]))
        f += math.exp(p["q0"][fleet] * (2 - rise if fleet < 2 else 1)) * d.effort[time, region, fleet]
    half = math.exp(p["log_recruit_month"][stock, 0])
    f *= special.expit(math.exp(p["log_recruit_slope"][0]) * (month - half))
    u = (month - 24) / 10
    limit = math.exp(p["log_beta"][0]) * d.min_size_in[time, region, gear] / 100 * (month - 36)
    return f, special.expit(4.6 + (p["trawl_b"] @ [u, u * u] if gear else limit))


def plain_life(p, d, release):
    """One release, fish by fate, with no process noise."""
    cohort = d.release_cohort[release]
    stock, fish = d.cohort_stock[cohort], d.released[release] * math.exp(-math.exp(p["log_j"][release]))
    life = SimpleNamespace(at_sea=[], caught=np.zeros((19, 6, 2)), dead=np.zeros(19), mature=np.zeros(19))
    for step, time in enumerate(d.time_of[d.cohort_brood[cohort]]):
        life.at_sea.append(fish)
        left = 0.0
        for region, share in enumerate(plain_theta(p, d, stock, time)):
            f, v = np.transpose(
                [plain_fishing(p, d, stock, time, region, gear, d.month[step]) for gear in range(2)]
            )
            other = d.natural_mortality[step] + (f * (1 - v) * 0.1).sum()
            z, leave = other + (f * v).sum(), float(step == 18)
            if step % 4 == 2 and step < 18:
                leave = special.expit(p["gamma0"][stock] + math.exp(p["log_gamma1"][stock]) * (step // 4 + 1))
                leave *= math.exp(-d.river_distance[stock, region] / math.exp(p["log_delta"]))
            early, whole = math.exp(-0.33 * z), math.exp(-z)
            lost = fish * share * (1 - early + (1 - leave) * (early - whole))
            life.caught[step, region] = lost * f * v / z
            life.dead[step] += lost * other / z
            life.mature[step] += fish * share * leave * early
            left += fish * share * (1 - leave) * whole
        fish = left
    return life


def test_distributions_sum_to_one(case):
    theta = model.distribution(case.p, case.design)
    assert theta.min() > 0
    np.testing.assert_allclose(theta.sum(axis=-1), 1, atol=1e-13)


@pytest.mark.parametrize("release", [0, 30, 71])
def test_every_fish_is_caught_dead_mature_or_at_sea(case, release):
    d, p = case.design, case.p | {"noise": 0 * case.p["noise"]}
    rate, cohort, life = model.rates(p, d), d.release_cohort[release], plain_life(p, d, release)
    at_sea = np.exp(model.log_at_sea(p, d, rate))[release]
    caught = (at_sea[:, None] * rate.exposure[cohort])[..., None] * rate.landing[d.cohort_brood[cohort]]
    mature = at_sea * rate.matures[cohort]
    np.testing.assert_allclose(at_sea, life.at_sea, rtol=1e-7)
    np.testing.assert_allclose(caught, life.caught, rtol=1e-7)
    np.testing.assert_allclose(mature, life.mature, rtol=1e-7)
    gone = np.cumsum(caught.sum(axis=(1, 2)) + life.dead + mature)
    np.testing.assert_allclose(gone + np.append(at_sea[1:], 0), at_sea[0], rtol=1e-8)


def test_noise_scales_with_natural_mortality(case):
    rate, quiet = model.rates(case.p, case.design), case.p | {"noise": 0 * case.p["noise"]}
    extra = model.log_at_sea(case.p, case.design, rate) - model.log_at_sea(quiet, case.design, rate)
    np.testing.assert_allclose(
        np.diff(extra), case.design.natural_mortality[:-1] * case.p["noise"], atol=1e-12
    )


def test_log_gamma():
    values = np.geomspace(1e-8, 1e6, 200)
    np.testing.assert_allclose(posterior.log_gamma(values), special.gammaln(values), atol=2e-11, rtol=1e-13)


def test_likelihoods_are_those_of_scipy(case):
    d, p = case.design, case.p
    mean, alpha = model.expected_tags(p, d), model.dispersion(p, d)
    cell, sampled = (
        (d.recovery_release, d.recovery_step, d.recovery_fishery),
        d.sampled[recovery_times(d), d.recovery_fishery],
    )
    tags = np.zeros_like(mean)
    tags[cell] = np.maximum(1, np.round(sampled * d.recovery_catch))
    shape = alpha * np.where(mean > 0, mean, 1) ** 0.4
    counts = stats.nbinom(shape, shape / (shape + mean))
    np.testing.assert_allclose(counts.var(), mean + mean**1.6 / alpha, atol=1e-9)
    assert posterior.terms(case.vector, d, "nb")[0] == pytest.approx(counts.logpmf(tags).sum(), abs=1e-6)

    d = d._replace(extended=np.empty(0))
    vector = Layout(d).pack({name: p[name] for name, at in Layout(d).places().items() if at.size})
    mean = model.expected_tags(Layout(d).unpack(vector), d)
    none = stats.nbinom.pmf(0, alpha, alpha / (alpha + mean))
    e = mean[cell] / (1 - none[cell])
    v = np.maximum(e * (1 + mean[cell]) - none[cell] * e**2, 1e-4)
    found = np.log(1 - none[cell]) + stats.gamma.logpdf(d.recovery_catch, e**2 / v, scale=v / (sampled * e))
    expected = np.log(none[tags == 0]).sum() + found.sum()
    found = posterior.terms(vector, d, "published")[0]
    assert found == pytest.approx(expected, abs=1e-5)


def test_ages_in_the_river_are_dirichlet(case):
    d, vector = case.design, case.vector.copy()
    vector[Layout(d).places()["noise"]] = 0
    runs = [plain_life(Layout(d).unpack(vector), d, release).mature[2::4] for release in (0, 30, 40, 71)]
    first, second, third, fourth = (100 * run / run.sum() for run in runs)
    d = d._replace(included=np.isin(np.arange(72), (0, 30, 40, 71)) * 1.0)
    once = map(stats.dirichlet.logpdf, d.escapement, (first, (second + third) / 2, fourth))
    each = map(stats.dirichlet.logpdf, d.escapement[[0, 1, 1, 2]], (first, second, third, fourth))
    assert posterior.terms(vector, d, "nb")[1] == pytest.approx(sum(once), abs=1e-6)
    assert posterior.terms(vector, d, "published")[1] == pytest.approx(sum(each), abs=1e-6)


def test_the_volume_is_that_of_whole_matrices(case):
    d, p = case.design, case.p
    mean, times = model.expected_tags(p, d), release_times(d)
    told = mean / (1 + mean**0.6 / model.dispersion(p, d))  # mean² / variance
    curvatures = []
    for release, log_j in enumerate(p["log_j"]):
        moves = np.tril(np.ones((19, 19))) * [-np.exp(log_j), *d.natural_mortality[:-1]]  # log N, by effect
        prior = np.diag([np.exp(-2 * p["log_s_j"]), *np.ones(18)])
        curvatures.append(prior + moves.T @ np.diag(told[release].sum(axis=1)) @ moves)
    slot = d.unknown_slot[:, d.fishery_region, d.fishery_gear][times]
    by_cell = [told[slot == cell + 1].sum() for cell in range(len(p["log_f"]))]
    curvatures.append(np.diag(np.exp(-2 * p["log_s_f"]) + by_cell))
    for stock, kind in np.ndindex(3, 3):
        own = (d.cohort_stock[d.release_cohort] == stock)[:, None] & (d.season_class[times] == kind)
        coast = np.bincount(d.fishery_region, told[own].sum(axis=0))[:5]
        knots, log_rho = (d.warm_knots, p["log_rho"][1]) if kind else (d.cool_knots, p["log_rho"][0])
        prior = np.linalg.inv(model.knot_covariance(knots, log_rho))
        moves = prior @ model.covariance(knots, d.position[:5], log_rho)
        curvatures.append(prior + moves @ (np.diag(coast) - np.outer(coast, coast) / coast.sum()) @ moves.T)
    expected = -0.5 * sum(np.linalg.slogdet(each / math.tau)[1] for each in curvatures)
    assert posterior.terms(case.vector, d, "nb")[3] == pytest.approx(expected, abs=1e-4)


def directions(design):
    """One random direction within each kind of parameter."""
    layout, rng = Layout(design), np.random.default_rng(5)
    return {name: layout.pack({name: rng.normal(size=np.shape(at))}) for name, at in layout.places().items()}


def test_gradients_match_finite_differences(case):
    _, gradient = Objective(case.design, "nb")(case.vector)
    for name, direction in directions(case.design).items():
        up, down = (
            -posterior.terms(case.vector + h * direction, case.design, "nb").sum() for h in (1e-5, -1e-5)
        )
        assert gradient @ direction == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=1e-4), name


@pytest.fixture(scope="module")
def curvature(fit):
    return Curvature(Objective(fit.design, "nb"), fit.mode, whole=True)


def test_only_luck_that_releases_share_widens_the_intervals(fit, curvature):
    def added_variance(design):
        """In units of Laplace's own, as the mean over the responses to temperature."""
        shifts = inference.yearly_shifts(
            Objective(design, "nb"), fit.mode, curvature, np.random.default_rng(0)
        )
        layout = Layout(design)
        psi = layout.places()["psi"].ravel()
        return (shifts[:, psi] ** 2).sum() / (curvature.common_root[psi - layout.stock_start] ** 2).sum()

    d = fit.design
    factor = np.random.default_rng(0).lognormal(0, 0.9, d.sampled.shape)
    lucky = d._replace(recovery_catch=d.recovery_catch * factor[recovery_times(d), d.recovery_fishery])
    assert added_variance(d) < 0.1 and added_variance(lucky) > 0.5


def test_the_blocks_give_the_whole_hessian(fit, curvature):
    """A whitened step must change the whitened gradient by itself, but for the volume's slight ties."""
    objective = Objective(fit.design, "nb")
    white = curvature.slope(np.random.default_rng(0).normal(size=len(fit.mode)))
    white /= np.linalg.norm(white)
    up, down = (objective(fit.mode + h * curvature.step(white))[1] for h in (1e-3, -1e-3))
    assert np.linalg.norm(curvature.slope(up - down) / 2e-3 - white) < 0.005

    # The draws' variance is the diagonal of the inverse Hessian.
    common, log_j = curvature.draw(4000, np.random.default_rng(1))
    places, unit = Layout(fit.design).places(), np.eye(len(fit.mode))
    for drawn, place in ((log_j[:, 40], places["log_j"][40]), (common[:, 0], places["w_cool"][0, 0])):
        assert drawn.std() == pytest.approx(np.linalg.norm(curvature.slope(unit[place])), rel=0.04)


def test_the_held_out_score_rewards_the_true_response(study):
    training = study.design._replace(included=np.zeros(72))
    truth = true_parameters(training)
    test = holdout.score(training, study.labels.broods, truth, truth, True)
    assert test.gain > 2 * test.standard_error > 0
    assert test.without_temperature > test.even_spread
    reversed_truth = truth.copy()
    reversed_truth[Layout(training).places()["psi"]] *= -1
    worse = holdout.score(training, study.labels.broods, reversed_truth, truth, True)
    assert worse.gain < -2 * worse.standard_error


def test_held_out_recoveries_do_not_reach_the_fit(study, case):
    training = study.training
    late = training.included[training.recovery_release] == 0
    other = training._replace(recovery_catch=training.recovery_catch * np.where(late, 5, 1))
    assert late.any()
    np.testing.assert_array_equal(*(posterior.terms(case.vector, d, "published") for d in (training, other)))


def test_the_real_data_at_the_starting_values(shared, copy):
    """Values from a separate implementation."""
    changes = {"ocean.tables": str(shared / "ocean" / "tables"), "ocean.observation": "published"}
    design = load_study(copy.folder, changes).design
    assert Layout(design).size == 28_547
    found = posterior.terms(posterior.start(design), design, "published")[:3]
    np.testing.assert_allclose(found, [-724_164.30, -289_138.62, -23_360.11], atol=0.05, rtol=0)
