"""Calibration as a user meets it, on three years of the demo basin."""

import datetime as dt
import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from itertools import product

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.calibration.observations import observe
from smoltsim.cli.main import invoke
from smoltsim.examples import demo_basin, demo_trap
from smoltsim.river import runner
from smoltsim.study.staleness import NO_SKILL
from smoltsim.traps.synthetic import simulate_trap
from tests.smoltsim.calibration.rivers import write_river

EGGS = {2015: 120_000, 2016: 60_000, 2017: 160_000}
QUICK = ["--runs", "120", "--quiet"]


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo_basin, "REACHES", 100)  # it loads in a third of the time
        return demo_trap.write_river(tmp_path_factory.mktemp("work") / "my river", EGGS)


@pytest.fixture(scope="module")
def study(bare):
    demo_trap.synthetic_record(smoltsim.load(bare, scenarios="Baseline"), demo_trap.TRUTH, 1).write(
        bare.parent
    )
    return with_text(bare, demo_trap.TRAP_FILES, "trap.toml")


@pytest.fixture(scope="module")
def fitted(study):
    out = study.parent.parent / "fits" / "first"
    assert invoke(["calibrate", str(study), "--out", str(out), *QUICK]) == 0
    return out


def with_text(study, text, name="other.toml"):
    path = study.with_name(name)
    path.write_text(study.read_text(encoding="utf-8") + text, encoding="utf-8")
    return path


def targets_of(path, changes=None):
    study = smoltsim.load(path, changes, scenarios="Baseline")
    return observe(study, study.scenarios["Baseline"], 1).salmon


def test_the_truth_is_found_and_held_out_years_are_scored(fitted):
    found = pd.read_csv(fitted / "parameters.csv", index_col="parameter").loc[list(demo_trap.TRUTH)]
    for key, value in demo_trap.TRUTH.items():
        low, high = found.loc[key, ["low", "high"]]
        assert abs(value - (low + high) / 2) < high - low
    # Survival and food each trade against other constants, so the data pin what they give together.
    # The misfit's prior alone leaves three broods a width of 1.05 in log abundance, and 0.33 in log mass.
    # The emulator of only 120 runs may double the second.
    parr = pd.read_csv(fitted / "fit.csv").query("life_history == 'parr'")
    means = parr.groupby("quantity")[["observed", "simulated", "low", "high", "uncalibrated"]].mean()
    for quantity, miss, width in (("log_abundance", 0.2, 1.1), ("log_mass", 0.1, 0.66)):
        assert means["simulated"][quantity] == pytest.approx(means["observed"][quantity], abs=miss)
        assert means["high"][quantity] - means["low"][quantity] < width
    assert (found["width_ratio"].iloc[2:] < 0.6).all()
    scores = pd.read_csv(fitted / "validation.csv")
    assert list(scores)[:4] == ["model", "life_history", "quantity", "rmse"]
    dates = scores.query("quantity == 'median_date' and life_history == 'parr'").set_index("model")["rmse"]
    assert dates["calibrated"] < dates["uncalibrated"] / 2
    verdict = json.loads((fitted / "record.json").read_text(encoding="utf-8"))["verdict"]
    assert verdict.count(". ") <= 2 and "tie" in set(scores["outcome"])
    assert scores["rmse"].between(scores["rmse_low"], scores["rmse_high"]).all()
    seen = pd.read_csv(fitted / "forecasts.csv").groupby("quantity")["observed"].agg(list)
    assert np.log(4e-6 * np.array(seen["length_mm"]) ** 3.2252) == pytest.approx(seen["log_mass"], abs=1e-4)
    weeks = pd.read_csv(fitted / "weeks.csv")
    assert weeks[["observed", "simulated"]].min(axis=1).sum() > 0.75
    assert (fitted / "report.html").read_text(encoding="utf-8").split("<p")[1].endswith(f">{verdict}</p>\n")
    assert len(smoltsim.load(fitted, scenarios="Baseline").settings.calibration.note.split()) < 35


def test_the_calibrated_study_runs_with_its_draws_and_a_set_value_wins(fitted, cli, tmp_path):
    posterior, study = pd.read_csv(fitted / "posterior.csv"), smoltsim.load(fitted, scenarios="Baseline")
    assert pd.DataFrame(study.draws).to_numpy() == pytest.approx(posterior.to_numpy())
    assert "calibrated" in smoltsim.run(study, replicates=2).dataset.attrs["intervals_cover"]

    best = study.document["salmon"]["survival_min"]
    flags = [
        "--replicates",
        2,
        "--scenario",
        "Baseline",
        "--no-report",
        "--set",
        f"salmon.survival_min={best}",
    ]
    assert "Set by hand" in cli("run", fitted, "--out", tmp_path / "set", *flags).err
    assert "survival_min" not in smoltsim.open(tmp_path / "set").dataset.attrs["calibrated_parameters"]
    assert smoltsim.replay(tmp_path / "set").matches

    own = smoltsim.load(fitted, {"scenarios.Baseline.salmon.ration_max": 0.1}, scenarios="Baseline")
    assert own.scenarios["Baseline"].model(own.draws[0]).species[0].parameters["ration_max"] == 0.1


def test_an_edited_calibrated_study(fitted):
    copy = shutil.copytree(fitted, fitted.with_name("edited"))
    text = (copy / "study.toml").read_text(encoding="utf-8")

    def edited(old, new):
        (copy / "study.toml").write_text(text.replace(old, new), encoding="utf-8")
        return smoltsim.load(copy, scenarios="Baseline")

    assert "salmon.ration_max" not in edited("\nration_max = ", "\nration_max = 0.2 # ").draws[0]
    with pytest.raises(smoltsim.InputError, match="newer smoltsim"):
        edited("posterior]\nformat = 1", "posterior]\nformat = 2")
    with pytest.raises(smoltsim.InputError, match="above survival_max"):
        edited("\nsurvival_max = ", f"\nsurvival_max = {tomllib.loads(text)['salmon']['survival_min']} # ")
    pd.read_csv(copy / "posterior.csv").assign(**{"salmon.ration_max": 7}).to_csv(
        copy / "posterior.csv", index=False
    )
    with pytest.raises(smoltsim.InputError, match='"7" is no possible value'):
        edited("", "")


def test_an_interrupted_fit_goes_on_to_the_same_result_on_any_workers(tmp_path, monkeypatch):
    target = {"year": 2020, "life_history": "parr", "median_date": "6 May"}
    study = smoltsim.load(write_river(tmp_path), {"calibration.targets": target, "uncertainty": False})
    whole, simulate, calls = smoltsim.calibrate(study, runs=100, workers=2), runner.simulate, []

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 61:
            raise KeyboardInterrupt
        return simulate(*arguments)

    monkeypatch.setattr(runner, "simulate", interrupted)
    options = {"runs": 100, "workers": 1, "out": tmp_path / "out", "report": False}
    with pytest.raises(KeyboardInterrupt):
        smoltsim.calibrate(study, **options)
    resumed = smoltsim.calibrate(study, **options)
    assert len(calls) == 101
    pd.testing.assert_frame_equal(resumed.posterior, whole.posterior)
    assert list(whole.best) == ["salmon.windows.parr.peak"]
    assert whole.validation.empty and whole.beats_baselines is None


def test_series_are_split_into_broods_and_life_histories_with_short_outages_bridged(bare):
    rng, text = np.random.default_rng(1), ""
    for name, offset, first, last, fish in (
        ("young", 1, "2017-05-01", "2017-06-29", 1000),
        ("old", 2, "2018-04-01", "2018-04-30", 300),
    ):
        trap = simulate_trap(
            pd.Series(fish, pd.date_range(first, last)), rng, efficiency=0.5, efficiency_sd=0, share_down=0
        )
        trap.operations.loc[20:24, "status"], trap.catch.loc[20:24, "count"] = "down", 0
        files = "".join(f'{key} = "{path.name}"\n' for key, path in trap.write(bare.parent, name).items())
        text += f"[traps.smolt.series.{name}]\nbrood_offset = {offset}\n{files}"
    text += """[calibration.life_histories]
fry = {first = "01-01", last = "05-31"}
parr = {first = "06-01", last = "02-15"}
yearling = {first = "02-16", last = "06-30", brood_offset = 2}
"""
    found = {each.life_history: each for each in targets_of(with_text(bare, text))}
    assert {(each.year, each.fitted) for name, each in found.items() if name != "all"} == {(2016, True)}
    assert not found["all"].fitted
    for name, days, fish in (
        ("fry", 31, 31_000),
        ("parr", 29, 29_000),
        ("yearling", 30, 9000),
        ("all", 90, 69_000),
    ):
        assert len(found[name].days[1]) == days
        assert np.exp(found[name].observed[0]) == pytest.approx(fish, rel=0.1)
    assert all(each.is_share for name, each in found.items() if name != "all")
    assert np.expm1(found["yearling"].observed[3:]) == pytest.approx([0.4 * 30] * 2, rel=0.15)
    assert found["yearling"].observed[1] == pytest.approx(
        (dt.date(2018, 4, 15) - dt.date(2016, 9, 1)).days, abs=1
    )


def test_a_trap_with_no_trials_gives_timing_and_size(study):
    targets = targets_of(with_text(study, ""), {"traps.smolt.trials": []})
    assert [(each.life_history, each.year) for each in targets] == list(product(("all", "fry", "parr"), EGGS))
    assert all(np.isnan(each.observed[:3]).tolist() == [True, False, False] for each in targets)


FIGURE = "[[calibration.targets]]\nmass_g = 3\n"


FITTED, TARGET = "calibration.parameters", "calibration.targets"


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("", ""),
        ('trials = "temperature.csv"\n', "traps.smolt"),
        ('[calibration]\nparameters = ["ration_mx"]\n' + FIGURE, FITTED),
        ('[calibration]\nparameters = ["bass.attack_m2_day"]\n' + FIGURE, FITTED),
        ('[calibration]\nparameters = ["spawn_start"]\n' + FIGURE, FITTED),
        ("[calibration.parameters]\nsalmon.ration_max = [0.3, 0.1]\n", FITTED),
        ("[calibration.parameters]\nsalmon.ration_max = [0.1, 3]\n" + FIGURE, FITTED),
        (f"[{FITTED}]\nsurvival_min = [0.995, 0.999]\nsurvival_max = [0.99, 0.9955]\n{FIGURE}", FITTED),
        ('[calibration]\nadd = ["ration_max"]\nhold = ["ration_max"]\n' + FIGURE, "calibration.hold"),
        ("[calibration]\nfolds = [[1999]]\n" + FIGURE, "calibration.folds"),
        (FIGURE + "year = 1999\n", TARGET),
        ("[[calibration.targets]]\nyear = 2015\n", TARGET),
    ],
)
def test_bad_settings_are_refused_before_any_run(tmp_path, text, where):
    path = write_river(tmp_path)
    path.write_text(
        f"{path.read_text()}[traps.smolt]\nat = 1\n{text}".replace("temperature.csv", "water.csv")
    )
    with pytest.raises(smoltsim.InputError) as refusal:
        smoltsim.calibrate(path, out=tmp_path / "out")
    (problem,) = refusal.value.problems
    assert problem.file == str(path) and (problem.where or "").startswith(where)
    assert not (tmp_path / "out").exists()


def test_the_snoqualmie_reaches_its_field_figures(shared, cli, tmp_path):
    assert cli("example", "snoqualmie-field", tmp_path / "sno", "--from", shared / "snoqualmie").status == 0
    assert cli("calibrate", tmp_path / "sno", "--out", tmp_path / "fit", "--no-report", *QUICK).status == 0
    runs = smoltsim.run(tmp_path / "fit", scenarios="Baseline", replicates=10).migrants
    runs = runs[runs["life_history"] == "parr"]
    assert 45_000 < runs["fish"].mean() < 322_000
    assert abs((pd.to_datetime(runs["median_date"]).mean() - pd.Timestamp("2014-05-06")).days) <= 5
    assert runs["mass_g"].mean() == pytest.approx(3.2, rel=0.15)


@pytest.fixture
def copied(fitted, study, tmp_path):
    """The calibrated study and the folder of its data, moved together."""
    data = shutil.copytree(study.parent, tmp_path / study.parent.name)
    return shutil.copytree(fitted, tmp_path / "fits" / "first") / "study.toml", data


@pytest.mark.parametrize("table", ["temperature", "traps"])
def test_a_calibration_whose_data_changed_names_them_and_claims_no_skill(copied, cli, tmp_path, table):
    path, _ = copied
    loaded = smoltsim.load(path, scenarios="Baseline")
    if table == "traps":
        (file,) = next(iter(loaded.settings.traps.values())).trials
        pd.read_csv(file).iloc[::2].to_csv(file, index=False)
    else:
        file = loaded.settings.temperature[loaded.settings.regime_of("Baseline")].path
        water = pd.read_csv(file, comment="#")
        water[water.select_dtypes("float").columns] += 1
        water.to_csv(file, index=False)
    verdict = tomllib.loads(path.read_text(encoding="utf-8"))["calibration"]["note"]
    assert not loaded.out_of_date and verdict in " ".join(loaded.settings.user_notes())
    flags = ["--scenario", "Baseline", "--replicates", 1, "--no-report", "--json"]
    ran = cli("run", path, "--out", tmp_path / "out", *flags).json
    for said in (ran, cli("check", path, "--no-report", "--json").json):
        assert f"fit: {file.name}." in " ".join(said["warnings"]) and verdict not in json.dumps(said)
    assert verdict not in " ".join(map(str, smoltsim.open(tmp_path / "out").dataset.attrs.values()))


def test_a_calibration_is_out_of_date_only_if_what_was_fitted_has_changed(copied):
    path, data = copied
    for file in data.glob("*.csv"):
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    for file in data.glob("*.gpkg"):
        with closing(sqlite3.connect(file)) as database:
            database.execute("pragma journal_mode = wal")  # as a GIS does, only to show it
    regime = smoltsim.load(path, scenarios="Baseline").settings.regime_of("Baseline")
    what_if = {"temperature.hot": {"from": regime, "add_c": 3}, "scenarios.Hot": {"temperature": "hot"}}
    assert not smoltsim.load(path, what_if | {"seed": 5, "salmon.note": "Counted."}).out_of_date
    for effort in ("salmon.agents", "salmon.fish_per_agent", "scenarios.Baseline.salmon.agents"):
        assert not smoltsim.load(path, {effort: 77}, scenarios="Baseline").out_of_date
    assert "[salmon]" in smoltsim.load(path, {"salmon.fish.2015": 1000}, scenarios="Baseline").out_of_date
    by_hand = smoltsim.load(path, {"salmon.ration_max": 0.2}, scenarios="Baseline")
    assert by_hand.settings.calibration.note == NO_SKILL
    draws = path.with_name("posterior.csv")
    pd.read_csv(draws).head(9).to_csv(draws, index=False)
    assert "posterior.csv" in smoltsim.load(path, scenarios="Baseline").out_of_date
