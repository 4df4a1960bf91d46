"""A river's smolts as a release. These tests stand here to share the ocean's one fit."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.adults.ocean_catch import catch_of_releases, catch_per_smolt
from tests.smoltsim.ocean.conftest import EXAMPLE
from tests.smoltsim.river.studies import write_study


@pytest.fixture(scope="module")
def river(tmp_path_factory):
    study = smoltsim.load(
        write_study(tmp_path_factory.mktemp("river")), {"salmon.agents": 300, "bass.agents": 50}
    )
    return smoltsim.run(study, replicates=3, workers=1)


def with_smolts(river, subyearlings, yearlings):
    """The river's results with these counts, by scenario and replicate."""
    dataset = river.dataset.copy(deep=True)
    dataset["subyearlings"].values[..., 0], dataset["yearlings"].values[..., 0] = subyearlings, yearlings
    return type(river)(dataset)


def test_the_catch_of_a_smolt_is_that_of_the_tagged_releases(fit):
    catches = pd.read_csv(EXAMPLE / "tables" / "recoveries.csv").query("24 < release <= 48").catch
    observed = catches.sum() / (24 * 150_000)
    assert catch_of_releases(fit, 1)[0] == pytest.approx(observed, rel=0.1)
    for times in (1, 2):  # twice the catch is one that the fit misses by half
        missed = replace(fit, design=fit.design._replace(recovery_catch=times * fit.design.recovery_catch))
        assert catch_per_smolt(missed, 1, np.arange(12))[0].sum() == pytest.approx(times * observed)


def test_a_river_as_a_release(cli, fit, fit_folder, river, tmp_path):
    river.save(tmp_path / "river", report=False)
    project = ("ocean", "project", fit_folder, "--out", tmp_path / "out", "--smolts", tmp_path / "river")
    cli(*project).refused("--stock")
    cli(*project, "--stock", "Brich").refused('Did you mean "Birch"')
    cli(*project, "--stock", "Birch", "--broods", "1990-2005").refused("2000–2011")
    cli(*project, "--stock", "Birch", "--life-history", "adults").refused("subyearlings, yearlings")
    facts = cli(*project, "--stock", "birch", "--json", "--no-report").json
    plot = smoltsim.project_ocean(fit, smolts=river, stock="Birch").contents().page().sections[0].blocks[1]
    drawn = sum(bar.get_width() for bar in plot.draw().axes[0].patches)
    assert drawn == pytest.approx(facts["river"][0]["catch"])
    smolts = river.summary.groupby("scenario", sort=False).smolt_equivalents.mean()
    each = catch_per_smolt(fit, 1, np.arange(2, 12))[0].sum()
    np.testing.assert_allclose([row["catch"] for row in facts["river"]], each * smolts)
    cells = pd.read_csv(tmp_path / "out" / "river_catch.csv").groupby("scenario", sort=False)
    np.testing.assert_allclose(cells.difference.sum(), each * (smolts - smolts.iloc[0]), rtol=1e-6)


def test_named_fish_count_one_for_one_and_a_skewed_river_gives_a_skewed_catch(fit, river):
    results = with_smolts(river, [1000, 2000, 20_000], 100)
    made = smoltsim.project_ocean(fit, smolts=results, stock="Birch", life_histories="subyearlings")
    row = made.river.smolts.iloc[0]
    assert row.smolts == pytest.approx(23_000 / 3)
    assert 0 <= row.catch_low < row.catch and row.catch_high - row.catch > 2 * (row.catch - row.catch_low)


def test_a_stream_type_run_is_warned_of(fit, river):
    def warned(results):
        made = smoltsim.project_ocean(fit, smolts=results, stock="Alder", add_c=[1], broods="2005")
        return "stream_type" in made.remarks

    assert warned(with_smolts(river, 100, 900))
    declared = with_smolts(river, 900, 100)
    assert not warned(declared)
    declared.dataset.attrs["study"] = json.dumps({"salmon": {"run_type": "stream"}})
    assert warned(type(river)(declared.dataset))


def test_a_catch_carries_the_doubts_about_its_smolts(fit, river):
    results = with_smolts(river, 900, 100)
    results.remarks.warn("cut_off", "Cut off.", "answer")
    results.remarks.warn("snapped", "Snapped.", "input")
    said = smoltsim.project_ocean(fit, smolts=results, stock="Alder").remarks
    assert "not_calibrated" in said and "cut_off" in said and "snapped" not in said
