"""Fitting the synthetic study, storing the fit, and projecting it."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import smoltsim
from examples.ocean.synthetic import true_parameters
from smoltsim.ocean import model
from smoltsim.ocean.call import fit_remarks
from smoltsim.ocean.design import Layout
from tests.smoltsim.ocean.conftest import EXAMPLE


@pytest.fixture(scope="module")
def truth(study):
    return Layout(study.design).unpack(true_parameters(study.design))


def test_known_distributions_are_recovered(fit, truth):
    true = model.softmax(model.preference(truth, fit.design))[:, [0, 1, 2, 0]].ravel()
    found = fit.distribution
    assert fit.converged and list(found) == ["stock", "season", "region", "share", "low", "high"]
    np.testing.assert_allclose(found.groupby(["stock", "season"]).share.sum(), 1)
    assert np.abs(found.share - true).mean() < 0.025 < np.abs(1 / 6 - true).mean() / 3
    assert ((found.low <= true) & (true <= found.high)).mean() > 0.7


def test_known_parameters_are_recovered(fit, truth):
    found = fit.samples[0]
    for name in ("log_cv", "log_beta"):
        np.testing.assert_allclose(found[name], truth[name], atol=0.08)
    np.testing.assert_allclose(found["gamma0"], truth["gamma0"], atol=0.3)
    np.testing.assert_allclose(np.diff(found["q0"]), np.diff(truth["q0"]), atol=0.3)
    assert np.corrcoef(found["psi"].ravel(), truth["psi"].ravel())[0, 1] > 0.8
    assert fit.recoveries.expected.sum() == pytest.approx(fit.recoveries.observed.sum(), rel=0.05)


def test_known_shifts_are_recovered(fit):
    centres = smoltsim.project_ocean(fit, add_c=[1.0]).centres.set_index("stock")
    assert centres.low["Alder"] > 0 > centres.high["Birch"]
    assert abs(centres["shift"]["Cedar"]) < 0.1


def test_early_mortality_and_catchability_are_not_too_high(fit, truth):
    """The joint peak had mu_j 0.14 too high, catchability 1.6 to 1.8 times the truth, and no s_f."""
    found = fit.parameters.set_index("parameter").loc[["mu_j", "q0", "s_j", "s_f", "power"]]
    true = np.hstack([truth["mu_j"], truth["q0"], np.exp([truth["log_s_j"], *truth["log_s_f"]]), 2.0])
    assert (found.low < true).all() and (true < found.high).all()
    assert (np.abs(found.value - true)[:4] < [0.07, 0.2, 0.2, 0.2]).all()
    assert not fit.warnings


def test_a_response_with_no_held_out_skill_may_be_none(fit):
    def change(gain_in_errors):
        test = fit.holdout
        score = test.without_temperature + gain_in_errors * test.standard_error
        tested = replace(fit, holdout=None if np.isnan(score) else replace(test, with_temperature=score))
        return smoltsim.project_ocean(tested, add_c=1).change.query("stock == 'Alder'")

    sure, likely = change(9), change(1)
    assert likely.low.iloc[0] < sure.low.iloc[0] < sure.high.iloc[0] < 2 * likely.high.iloc[0] < 0
    for unsure in map(change, (0, -3, np.nan)):
        assert (unsure.low < np.minimum(0, unsure.change)).all()
        assert (unsure.high > np.maximum(0, unsure.change)).all()
        np.testing.assert_array_equal(unsure.change, sure.change)


def test_no_sentence_gives_a_change_that_rests_on_a_stand_in(fit, tmp_path):
    warm, sizes = tmp_path / "warm.csv", tmp_path / "sizes.csv"
    pd.DataFrame({"region": fit.labels.regions, "anomaly_c": np.linspace(0.5, 1, 6)}).to_csv(
        warm, index=False
    )
    sizes.write_text("stock,adults\nAlder,100000\n", encoding="utf-8")

    def signed_numbers(fit, **given):
        return re.findall(r"[+−]\d", " ".join(smoltsim.project_ocean(fit, **given).lead()))

    assert len(signed_numbers(fit, temperatures=warm, abundance=sizes)) == 6  # two areas, with intervals
    assert not signed_numbers(fit, temperatures=warm) and not signed_numbers(fit, abundance=sizes)
    assert not signed_numbers(replace(fit, holdout=None), temperatures=warm, abundance=sizes)


def test_stocks_that_are_caught_at_different_ages_keep_their_ages_in_the_river(fit, truth):
    found = fit.parameters.query("parameter == 'recruit_month'")
    np.testing.assert_allclose(found.value, np.exp(truth["log_recruit_month"]).ravel(), atol=1.5)
    assert fit.age_misfit.max() < 0.05 and fit.parameters.value.notna().all()


def test_a_stock_whose_ages_the_tags_contradict_gets_no_rates_of_maturing(fit):
    ages = fit.design.escapement.copy()
    ages[1] = [0.5, 0.2, 0.1, 0.1, 0.1]
    missed = replace(fit, design=fit.design._replace(escapement=ages))
    blank = missed.parameters[missed.parameters[["value", "low", "high"]].isna().all(axis=1)]
    assert set(blank.of) == {"Birch"} and set(blank.parameter) == {"gamma0", "gamma1", "recruit_month"}
    assert "age_misfit" in fit_remarks(missed, "nb")


def test_a_fit_that_did_not_converge(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("smoltsim.ocean.inference.ITERATIONS", 3)
    out = tmp_path / "fit"
    failed = cli(
        "ocean", "fit", EXAMPLE, "--out", out, "--set", "ocean.max_rounds=1", "--json", "--no-report"
    )
    assert failed.status == 1 and not json.loads(failed.out)["converged"]
    assert not (out / "distribution.csv").exists()
    stored = smoltsim.open_ocean_fit(out)
    page = stored.contents().page()
    assert stored.failure in failed.err and page.lead[0] == stored.failure and len(page.sections) == 3
    cli("ocean", "project", out, "--out", tmp_path / "next").refused(stored.failure)


def test_the_stored_fit_gives_the_same_tables(fit, fit_folder):
    again = smoltsim.open_ocean_fit(fit_folder)
    pd.testing.assert_frame_equal(again.distribution, pd.read_csv(fit_folder / "distribution.csv"))
    pd.testing.assert_frame_equal(smoltsim.project_ocean(again).change, smoltsim.project_ocean(fit).change)
    assert again.holdout == fit.holdout and again.holdout.converged
    assert list(again.remarks) == list(fit.remarks)


def test_a_newer_or_damaged_fit_is_refused(cli, fit_folder, tmp_path):
    folder = shutil.copytree(fit_folder, tmp_path / "fit")
    project = ("ocean", "project", folder, "--out", tmp_path / "out")
    (folder / "fit.npz").write_bytes(b"PK")
    cli(*project).refused("damaged")
    (folder / "fit.json").write_text('{"format": 3}', encoding="utf-8")
    cli(*project).refused("format 3", "newer")
    cli("ocean", "project", EXAMPLE, "--out", tmp_path / "out").refused("holds a study", "ocean fit")


def test_without_jax(fit_folder, tmp_path):
    script = (
        "import sys; sys.modules['jax'] = None; from smoltsim.cli.main import invoke; "
        "study, fit, out = sys.argv[1:]; "
        "print(invoke(['ocean', 'fit', study, '--out', out]), "
        "invoke(['ocean', 'project', fit, '--out', out, '--no-report', '--quiet']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, EXAMPLE, fit_folder, tmp_path / "out"], capture_output=True
    )
    assert done.stdout.split() == [b"2", b"0"] and b'pip install ".[ocean]"' in done.stderr


def test_a_projection_moves_fish_and_makes_none(fit):
    made = smoltsim.project_ocean(fit, add_c=[0.0, 1.0, 3.0])
    np.testing.assert_allclose(made.distribution.groupby(["scenario", "stock"]).share.sum(), 1)
    np.testing.assert_allclose(made.change.groupby(["scenario", "stock"]).change.sum(), 0, atol=1e-8)
    assert not made.change[made.change.scenario == "plus_0C"][["change", "low", "high"]].to_numpy().any()
    now = fit.distribution.query("stock == 'Birch' and season == 'summer'").share.to_numpy()
    then = now * np.exp(fit.samples[0]["psi"][1, 1])
    found = made.abundance.query("stock == 'Birch' and scenario == 'plus_1C'")
    np.testing.assert_allclose(found.fish, 60_000 * then / then.sum())
    assert (
        "extrapolated" in made.remarks
        and "extrapolated" not in smoltsim.project_ocean(fit, add_c=0.5).remarks
    )


def test_the_report_labels_stand_ins_and_gives_both_scores(cli, fit, fit_folder, tmp_path):
    done = cli("ocean", "project", fit_folder, "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for text in (page, done.out):
        assert (
            f"{fit.holdout.with_temperature:.4f} with it and {fit.holdout.without_temperature:.4f} without"
            in text
        )
        assert "stand-in warming; stand-in abundances for Alder" in text and "not from MCMC" in text
    for name in ("distribution", "centres", "abundance", "change"):
        assert pd.read_csv(tmp_path / "out" / f"{name}.csv").stand_in.str.contains("stand-in").all()
    assert {"map", "change", "centres", "recoveries"} < {path.stem for path in tmp_path.glob("out/figures/*")}


def test_own_temperatures_and_yearly_abundances(cli, fit, fit_folder, tmp_path):
    warm, sizes = tmp_path / "warm.csv", tmp_path / "sizes.csv"
    pd.DataFrame({"region": fit.labels.regions, "anomaly_c": np.linspace(0.5, 1, 6)})[::-1].to_csv(
        warm, index=False
    )
    pd.DataFrame({"stock": "Alder", "year": [2001, 2002], "adults": [20_000, 220_000]}).to_csv(
        sizes, index=False
    )
    fixed = smoltsim.project_ocean(fit, temperatures=warm).change.query("stock == 'Alder'").iloc[0]
    own = ("--temperatures", warm, "--abundance", sizes, "--no-report", "--json")
    yearly = cli("ocean", "project", fit_folder, "--out", tmp_path / "out", *own).json["change"][0]
    assert yearly["change"] == pytest.approx(fixed.change) and yearly["stand_in"] == ""
    assert yearly["high"] - yearly["low"] > 2 * (fixed.high - fixed.low)
    shares = smoltsim.project_ocean(fit, temperatures=warm).distribution.query("stock == 'Alder'")
    moved = shares.baseline * np.exp(fit.samples[0]["psi"][0, 1] * np.linspace(0.5, 1, 6))
    np.testing.assert_allclose(shares.share, moved / moved.sum())


def test_a_total_of_some_stocks_says_which(fit, tmp_path):
    (tmp_path / "sizes.csv").write_text("stock,adults\nCedar,1000\n", encoding="utf-8")
    made = smoltsim.project_ocean(fit, abundance=tmp_path / "sizes.csv")
    assert "some_stocks" in made.remarks and "some_stocks" not in smoltsim.project_ocean(fit).remarks
