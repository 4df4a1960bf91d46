import math
import shutil
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import binom, ks_2samp

import smoltsim
from fielddata.errors import InputError
from smoltsim.cli.main import invoke
from smoltsim.examples import pinned_files, salmon_river
from smoltsim.lifecycle.model import Block, Case
from smoltsim.lifecycle.salmon_river.calibration import ks_steps
from smoltsim.lifecycle.salmon_river.returns import fit_returns
from smoltsim.lifecycle.salmon_river.simulation import Parameters, Rates, Runs, by_both_routes, live, spawners
from smoltsim.lifecycle.study import load_lifecycle
from tests.smoltsim.loopback import Reply, serving


@pytest.fixture(scope="module")
def example(shared, tmp_path_factory):
    """Downloaded from a server on this machine."""
    root, folder = (
        f"/{salmon_river.REPOSITORY}/{salmon_river.COMMIT}/",
        tmp_path_factory.mktemp("sr") / "example",
    )

    def answer(request):
        return Reply((shared / "lifecycle/upstream" / unquote(request.path).removeprefix(root)).read_bytes())

    with serving(answer) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("NO_PROXY", "127.0.0.1")
        assert invoke(["example", "salmon-river", str(folder), "--server", server.url, "--quiet"]) == 0
    return folder


@pytest.fixture(scope="module")
def study(example):
    return load_lifecycle(example)


@pytest.fixture(scope="module")
def results(study):
    return smoltsim.run_lifecycle(study, workers=1)


def test_the_converted_tables_are_the_reference_ones(example, shared):
    names = sorted(path.name for path in (shared / "lifecycle/tables").iterdir())
    assert sorted(path.name for path in (example / "tables").iterdir()) == names
    for name in names:
        ours, theirs = (pd.read_csv(root / "tables" / name) for root in (example, shared / "lifecycle"))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5 if "sample" in name else 1e-8, atol=0)
    assert "Apache License" in (example / "upstream/LICENSE").read_text(encoding="utf-8")


def test_a_local_copy_gives_the_same_files(example, shared):
    contents = pinned_files.read_copy(salmon_river.FILES, shared / "lifecycle/upstream")
    assert len(contents) == 100
    assert all((example / name).read_bytes() == content for name, content in contents.items())


def steady(draw, years, area_ha, initial, **more):
    """Warm, dry, half survive in the river, a quarter barged."""
    mainstem = 0.98 * 0.25 + 0.75 * 0.5
    sar, upstream = by_both_routes(0.98 * 0.25 / mainstem, [0.02, 0.015], [0.8, 0.8])
    rates = Rates(*(np.full(years, rate) for rate in (1.0, -1.0, mainstem, sar, upstream)), 0.8, **more)
    return spawners(live(Parameters(*np.array(draw)[:, None]), rates, area_ha, initial))[:, 0], mainstem * sar


def test_the_step_gives_the_reference_values(study):
    bear = study.model.members[0]
    fish, _ = steady(bear.draws[0], 75, bear.area_ha, bear.initial_spawners)
    assert fish[[0, 5, -1]] == pytest.approx([482.91, 479.37, 472.69], abs=0.01)


@pytest.mark.parametrize("factor", [1.0, 1.3])
def test_constant_rates_reach_the_gompertz_equilibrium(factor):
    p1, c1, p2, c2, bt, bf, b3, b4, s0, f5 = draw = (
        6.8,
        -0.2,
        1.7,
        -0.45,
        -0.05,
        0.2,
        0.04,
        0.45,
        0.75,
        1.25,
    )
    fish, to_adult = steady(draw, 400, 50.0, 100.0, tributary_factor=factor)
    jacks, age4, age5 = b3, (1 - b3) * s0 * b4, (1 - b3) * s0**2 * (1 - b4)
    per_smolt = factor * to_adult * 0.8 * 0.9 / (jacks + age4 + age5)
    gain = (1 + c2) * p1 + p2 + bt - bf + math.log(per_smolt * (age4 + f5 * age5))
    effective = 50 * math.exp(gain / (1 - (1 + c1) * (1 + c2)))
    assert fish[-1] == pytest.approx(effective * (age4 + age5) / (age4 + f5 * age5), rel=1e-9)


def test_the_banded_fit_equals_a_plain_dense_one():
    random, days, years = np.random.default_rng(1), 6, 5
    x = random.standard_normal((years, 1))
    smolts = random.integers(200, 900, (days, years)).astype(float)
    truth = -3 + 0.4 * x.T + np.linspace(-1, 1, days)[:, None] + random.normal(0, 0.5, (days, years))
    adults = random.binomial(smolts.astype(int), expit(truth)).astype(float)
    fit = fit_returns(smolts, adults, x)

    def ar1(size, rho):
        return rho ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))

    q = np.zeros((days * (years + 1),) * 2)
    q[:days, :days] = np.linalg.inv(fit.sigma[0] ** 2 * ar1(days, fit.rho[0]))
    q[days:, days:] = np.linalg.inv(
        fit.sigma[1] ** 2 * np.kron(ar1(years, fit.rho[2]), ar1(days, fit.rho[1]))
    )
    z = np.hstack([np.tile(np.eye(days), (years, 1)), np.eye(days * years)])
    fixed, n, k = (
        np.column_stack([np.ones(days * years), np.repeat(x, days)]),
        smolts.T.ravel(),
        adults.T.ravel(),
    )

    def chance(e):
        return expit(fixed @ [fit.mu, *fit.beta] + z @ e)

    mode = minimize(
        lambda e: e @ q @ e / 2 - binom.logpmf(k, n, chance(e)).sum(),
        np.zeros(len(q)),
        jac=lambda e: q @ e - z.T @ (k - n * chance(e)),
    )
    both = np.hstack([fixed, z])
    joint = both.T * (n * chance(mode.x) * (1 - chance(mode.x))) @ both + np.pad(q, (2, 0))
    loss = mode.fun + (np.linalg.slogdet(joint[2:, 2:])[1] - np.linalg.slogdet(q)[1]) / 2
    inverse, u, last = np.linalg.inv(joint), slice(2, 2 + days), slice(-days, None)
    assert fit.loss == pytest.approx(loss, abs=1e-4)
    assert fit.day_effects.ravel() == pytest.approx(z @ mode.x, abs=1e-4)
    assert fit.beta_covariance == pytest.approx(inverse[1:2, 1:2], rel=1e-3)
    assert fit.day_covariance[-1] == pytest.approx(inverse[u, u] + inverse[last, last], rel=1e-3)


def test_the_fits_give_the_reference_values(study):
    inriver, transport = (ocean.fit for ocean in study.model.oceans)
    assert [inriver.loss, transport.loss] == pytest.approx([791.51, 1049.51], abs=0.1)
    assert [*inriver.beta, *transport.beta] == pytest.approx([-0.355, -0.339, -0.442], abs=0.02)
    climate = study.model.climate
    assert [climate.rho, climate.correlation[7, 8]] == pytest.approx([0.319, -0.785], abs=0.001)


def test_the_simulated_climate_has_the_fitted_moments(study):
    climate = study.model.climate
    z = climate.departures(Block(1, 0, 2000), 30) / climate.sd[:, None, None]
    assert np.cov(z.reshape(9, -1)) == pytest.approx(climate.correlation, abs=0.03)
    assert z[:, 0].std() == pytest.approx(1, abs=0.03)
    assert np.mean(z[:, 1:] * z[:, :-1]) == pytest.approx(climate.rho, abs=0.01)


def test_upstream_rows_are_the_nearest(study, example):
    table = pd.read_csv(example / "tables/upstream_survival.csv")
    luck = np.arange(2100) / 2100
    for temperature, flow in np.random.default_rng(2).uniform([5, -20], [22, 300], (40, 2)):
        away = ((table.lgr_temp * 2).round() - round(temperature * 2)).abs()
        away = ((table.lgr_flow / 20).round() - round(flow / 20)).abs()[away == away.min()]
        rows = study.model.upstream.rows(np.full(2100, flow), np.full(2100, temperature), luck)
        assert set(rows) == set(away.index[away == away.min()])


def test_the_projections_are_the_reference_ones(results):
    levels = results.summary.set_index(["population", "scenario"]).spawners_late
    by_2060 = results.extinction.query("year == 2060").set_index(["population", "scenario"]).probability
    assert levels["bearvalley"].tolist() == pytest.approx([498, 37.9, 12.3], rel=0.12)
    assert levels["secesh"].tolist() == pytest.approx([543, 49.5, 18.0], rel=0.12)
    assert by_2060["marsh"].tolist() == pytest.approx([0.01, 0.55, 0.88], abs=0.07)
    ratios = results.stages.query("scenario == 'rcp85'").groupby("stage").ratio.mean()
    assert ratios[list(results.study.model.stages)].tolist() == pytest.approx(
        [1.11, 0.78, 0.083, 0.94], rel=0.1
    )
    assert results.extinction.query("year < 2018").probability.eq(0).all()


def test_a_run_is_the_same_whatever_else_is_run(study, results):
    model = replace(study.model, members=study.model.members[5:6])
    fewer = study.settings.model_copy(update={"replicates": 700})
    part = smoltsim.run_lifecycle(
        replace(study, model=model, scenarios=study.scenarios[2:], settings=fewer), workers=2
    )
    whole = results.runs.sel(scenario=["rcp85"], population=["secesh"], replicate=slice(1, 700))
    np.testing.assert_allclose(part.runs, whole, rtol=1e-10)


def test_factors(study):
    model, block = study.model, Block(1, 0, 20)
    cases = [Case("rcp85", model.stages, factors) for factors in ({}, {"capacity": 2.0}, {"upstream": 3.0})]
    plain, roomy, eased = model.simulate(block, cases)
    assert np.median(roomy.spawners[30] / plain.spawners[30]) == pytest.approx(2, rel=0.02)
    assert not plain.flags.any() and (eased.flags[0] > 0.9).all()
    runs = Runs(model, block)
    before, after = (runs.rates(Case("rcp85", (), {"ocean": factor}))[0] for factor in (1.0, 1.5))
    np.testing.assert_allclose(after.sar / before.sar, 1.5)
    assert runs.rates(cases[2])[0].upstream.max() == 1


def test_ks_steps_are_scipys_distance():
    random = np.random.default_rng(3)
    samples, counted = random.integers(0, 20, (12, 50)), random.integers(0, 20, 12)
    assert ks_steps(samples, counted) / 12 == pytest.approx(ks_2samp(samples, counted[:, None]).statistic)


def test_the_command_calibrates_to_counts(cli, example, tmp_path):
    counts = pd.DataFrame(
        {"population": "marsh", "year": range(2000, 2016), "spawners": np.arange(16) + 5000}
    )
    counts.to_csv(tmp_path / "counts.csv", index=False)
    changes = [f"counts={tmp_path / 'counts.csv'}", "populations=marsh", "candidates=10000"]
    flags = [word for change in changes for word in ("--set", f"salmon_river.{change}")]
    outcome = cli("lifecycle", "run", example, "--out", tmp_path / "out", "--replicates", 100, *flags)
    assert outcome.status == 0 and "20 of the 20 parameter sets kept do not match" in outcome.err
    assert "calibrated to your counts" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "old", "new", "column"),
    [
        ("populations", "75.6181", "-75.6181", "area_ha"),
        ("posterior_draws", ",0.72747", ",72.747", "s0"),
        ("covariates_observed", "\n1990,", "\n2020,", "year"),
        ("climate_trends", "rcp45,50,2040", "rcp45,50,2140", None),
    ],
)
def test_a_bad_table_is_refused(example, tmp_path, name, old, new, column):
    path = shutil.copytree(example / "tables", tmp_path / "tables") / f"{name}.csv"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_lifecycle(example, changes={"salmon_river.tables": str(path.parent), "last_year": 2089})
    assert refusal.value.file == str(path) and (refusal.value.cell or (0, None))[1] == column


def test_a_later_start_keeps_the_papers_late_period(example):
    study = load_lifecycle(example, changes={"first_year": 2025, "salmon_river.populations": "bearvalley"})
    assert (study.early, study.late) == ((2025, 2034), (2060, 2069))
