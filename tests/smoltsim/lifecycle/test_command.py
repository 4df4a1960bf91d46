import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.core.config import parse_changes
from smoltsim.lifecycle.study import load_lifecycle
from smoltsim.lifecycle.tables import extinction_index

OWN, FRY = "populations.mill_creek", "populations.slough.histories.fry"


@pytest.fixture
def run(cli, folder):
    def command(*flags, study="study.toml", out="out"):
        return cli("lifecycle", "run", folder / study, "--out", folder / out, *flags)

    return command


def test_the_folder(run, folder, edit):
    edit("study.toml", 'name = "Mill Creek"\n', 'name = "<b>$Mill$</b>"\n')
    facts = run("--json", "--replicates", 200, "--offset", "ocean").json
    extinction, spawners = (pd.read_csv(folder / f"out/{name}.csv") for name in ("extinction", "spawners"))
    assert list(extinction) == ["population", "scenario", "year", "probability"]
    assert list(spawners) == ["population", "scenario", "year", "median", "low", "high"]
    assert list(extinction.scenario.unique()) == ["stationary", "rcp45", "rcp85"]
    assert (spawners.low < spawners["median"]).all() and (spawners["median"] < spawners.high).all()
    assert [row["probability"] for row in facts["summary"]] == extinction.query(
        "year == 2084"
    ).probability.tolist()
    assert facts["summary"][0]["median_year"] is None
    assert (
        "counts.csv"
        in json.loads((folder / "out/record.json").read_text(encoding="utf-8"))["input_checksums"]
    )
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert "<b>$Mill" not in page and "&lt;b&gt;$Mill$" in page and "are synthetic" in page
    run().refused("--overwrite")

    gain = ["--set", f"scenarios.rcp85.factors.ocean={facts['offsets'][1]['factor']}"]
    offset = run("--json", "--replicates", 200, "--overwrite", "--no-report", *gain).json["summary"]
    assert offset[2]["spawners_late"] == pytest.approx(offset[0]["spawners_late"], rel=1e-3)


def test_workers_change_no_byte_and_the_seed_does(run, folder):
    for out, flags in {"one": ["--workers", 1], "three": ["--workers", 3], "other": ["--seed", 2]}.items():
        assert run("--replicates", 1200, "--scenario", "rcp85", "--no-report", *flags, out=out).status == 0
    for name in ("spawners.csv", "extinction.csv", "stages.csv"):
        one, three, other = ((folder / out / name).read_bytes() for out in ("one", "three", "other"))
        assert one == three != other


def test_scenarios_share_their_luck_and_factors_multiply(folder):
    scenarios = {"a": {"factors": {"ocean": 2}}, "b": {"factors": {"ocean": 2}}, "c": {}}
    runs = smoltsim.run_lifecycle(folder / "rates.toml", replicates=20, changes={"scenarios": scenarios}).runs
    halved = smoltsim.run_lifecycle(
        folder / "rates.toml", replicates=20, changes={"scenarios": scenarios, "factors.ocean": 0.5}
    ).runs
    np.testing.assert_array_equal(runs[0], runs[1])
    np.testing.assert_array_equal(halved[0], runs[2])
    assert (runs[0] > runs[2]).all()


def test_quasi_extinction_is_the_first_low_running_mean():
    fish = np.random.default_rng(1).lognormal(4.4, 0.8, (30, 200))
    low = pd.DataFrame(fish).rolling(4).mean() < 50
    assert 0 < low.any().mean() < 1
    assert extinction_index(fish, 50, 4).tolist() == low.idxmax().where(low.any(), 30).tolist()


@pytest.mark.parametrize(
    ("column", "value", "row"),
    [
        ("spawners", -12, 7),
        ("returns", 9_000_000, 7),
        ("spawners", 99999, 7),
        ("smolts", 0, 7),
        ("smolts", "many", 7),
        ("brood_year", 2025, 8),  # which leaves a gap
        ("brood_year", 1991, 8),
        ("brood_year", 90, 7),
    ],
)
def test_bad_counts(folder, column, value, row):
    table = pd.read_csv(folder / "counts.csv", comment="#", dtype=object)
    table.loc[5, column] = value
    table.to_csv(folder / "counts.csv", index=False)
    with pytest.raises(smoltsim.InputError) as refusal:
        smoltsim.run_lifecycle(folder, out=folder / "out")
    assert (refusal.value.file, refusal.value.cell) == (str(folder / "counts.csv"), (row, column))
    assert not (folder / "out").exists()


def test_a_year_that_may_be_of_two_kinds_is_not_guessed(run, edit):
    edit("counts.csv", "brood_year", "year")
    run().refused('rows = "brood-year"', 'rows = "calendar-year"')


@pytest.mark.parametrize(
    ("study", "change", "blamed"),
    [
        ("study", "factors.ocaen=2", "factors"),
        ("study", "factors.ocean=-1", "factors.ocean"),
        ("study", "factors.capacity=0", "factors"),
        ("study", "factors.hatchery=0", "factors"),
        ("study", f"{OWN}.hatchery={{share=0.3}}", f"{OWN}.hatchery.success"),
        ("study", f"{OWN}.ocean.effects.sea_temp_c=1", f"{OWN}.ocean"),
        ("study", "scenarios.rcp58.factors.ocean=2", "scenarios.rcp58.climate"),
        ("study", "scenarios.x.climate=rcp58", "scenarios.x.climate"),
        ("study", "quantile=25", "trends.csv"),
        ("study", "last_year=2100", "trends.csv"),
        ("study", "periods.late=[2080, 2090]", "periods.late"),
        ("study", "climate.years=[2020, 2024]", "climate.csv"),
        ("study", f"{OWN}.upstream.survival=80", f"{OWN}.upstream.survival"),
        ("study", f"{OWN}.return_ages={{4=60, 5=40}}", f"{OWN}.return_ages"),
        ("study", f"{OWN}.return_ages={{2=0.5, 3=0.5}}", OWN),
        ("study", f"{OWN}.ocean.sd=0.3", OWN),
        ("study", f"{OWN}.ocean.survival=0.01", OWN),
        ("study", f"{OWN}.ocean.covariates=pdo", "climate.csv"),
        ("study", f"{OWN}.mainstem.survival=0.5", OWN),
        ("study", f"{OWN}.rows=calendar-year", "counts.csv"),
        ("rates", "scenarios.warmer.change.water_temp=2", "scenarios.warmer.change"),
        ("rates", "scenarios.warmer.migrants=bass", "scenarios.warmer.migrants"),
        ("rates", "populations.alder.ocean={}", "populations.alder"),
        ("migrants", "scenarios.new={}", "scenarios.new.migrants"),
        ("migrants", f"{FRY}.survival=0.01", f"{FRY}.smolt_age"),
    ],
)
def test_a_bad_study(folder, study, change, blamed):
    with pytest.raises(smoltsim.InputError) as refusal:
        load_lifecycle(folder / f"{study}.toml", parse_changes([change]))
    first = refusal.value.problems[0]
    assert (first.where or Path(first.file).name) == blamed


def test_check_takes_and_refuses_what_a_run_does(cli, folder):
    facts = cli("check", folder, "--set", "factors.ocean=2", "--json").json
    assert len(facts["pilot"]) == 3 and (folder / "check/report.html").exists()
    cli("check", folder, "--set", "factors.sea=2").refused("factors")


def test_bad_flags(run):
    run("--scenario", "rcp8.5").refused('Did you mean "rcp85"')
    run("--offset", "sea").refused("--offset", "ocean")
    run("--offset", "ocean", "--scenario", "stationary").refused("--offset")
    run("--replicates", 0).refused("replicates")
    run("--replicates", 10**10).refused("GB of memory")
