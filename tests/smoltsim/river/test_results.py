import json
import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr
from scipy import stats

import smoltsim
from tests.smoltsim.river.studies import SCENARIOS, edit, listed, tables, write_study, write_water

FATES = ["subyearlings", "yearlings", "eaten", "died"]
SUMMARY = ["scenario", "replicate", "year", "eggs", *FATES, "emergence_median", "outmigration_median"]
SUMMARY += ["subyearling_mass_g", "yearling_mass_g", "remaining", "smolt_equivalents", "bass"]
CENTRAL = {"uncertainty": False, "salmon.agents": 300}


def of(summary, scenario):
    return summary[summary.scenario == scenario].drop(columns="scenario").reset_index(drop=True)


def test_run_writes_the_whole_folder(cli, study, out, plain):
    done = cli("run", study, "--out", out, "--workers", 2)
    assert done.status == 0, done.err
    assert done.out.splitlines()[-1] == f"Open {out / 'report.html'}"
    assert {"summary.csv", "contrasts.csv", "hotspots.gpkg", "results.nc", "report.html"} <= set(listed(out))
    assert any((out / "figures").iterdir())
    assert sorted(path.name for path in out.parent.iterdir()) == ["out", "study"]
    assert tables(out) == tables(plain)  # of one worker
    xr.testing.assert_equal(smoltsim.open(out).dataset, smoltsim.open(plain).dataset)


def test_the_tables_have_the_promised_columns(plain):
    summary, contrasts = (pd.read_csv(plain / name) for name in ("summary.csv", "contrasts.csv"))
    assert list(summary) == SUMMARY
    assert list(summary.scenario) == list(np.repeat(SCENARIOS, 4))
    assert list(summary.replicate) == [1, 2, 3, 4] * 4
    assert set(summary.year) == {2020}
    assert summary.outmigration_median.str.fullmatch(r"(2020-12|2021-0[1-6])-\d\d").all()
    assert list(contrasts)[:7] == [
        "scenario",
        "reference",
        "quantity",
        "difference",
        "low",
        "high",
        "percent",
    ]
    assert set(contrasts.scenario) == set(SCENARIOS[1:])
    assert set(contrasts.reference) == {"Baseline"}
    hotspots = gpd.read_file(plain / "hotspots.gpkg", layer="reaches")
    promised = [
        "scenario",
        "reach_id",
        "eaten",
        "eaten_low",
        "eaten_high",
        "eaten_per_km",
        "risk",
        "peak_month",
    ]
    assert list(hotspots)[:8] == promised
    assert hotspots.crs.to_epsg() == 32610
    assert hotspots.length.to_numpy() / 1000 * hotspots.eaten_per_km.to_numpy() == pytest.approx(
        hotspots.eaten
    )


def test_the_store_says_what_it_rests_on(plain):
    dataset = xr.load_dataset(plain / "results.nc", engine="h5netcdf", decode_timedelta=False)
    assert (dataset.attrs["format_version"], dataset.attrs["seed"]) == (2, 1)
    assert set(json.loads(dataset.attrs["input_checksums"])) == {"river.geojson", "water.csv"}
    assert json.loads(dataset.attrs["versions"])["numpy"] == np.__version__
    assert json.loads(dataset.attrs["parameters"])["Predator"]["bass"]["fish"] == 40_000
    assert all(each.attrs["long_name"] for each in dataset.data_vars.values())


def test_the_fish_add_up_in_every_view(plain):
    results = smoltsim.open(plain)
    summary, dataset = results.summary, results.dataset
    assert (summary[FATES].sum(axis=1) == 600_000).all()
    assert (summary.eggs == 600_000).all()
    mean = summary.groupby("scenario", sort=False)[FATES].mean()
    assert list(mean.eaten > 0) == [False, False, True, True]
    assert dataset.leaving.sum("day").values == pytest.approx(mean.subyearlings + mean.yearlings)
    assert dataset.being_eaten.sum("day").values == pytest.approx(mean.eaten)
    assert dataset.counted_eaten.sum(["month", "reach"]).values == pytest.approx(mean.eaten)
    assert not dataset.rearing.isel(day=-1).any()
    assert dataset.deaths.sum(["brood", "cause"]).values.ravel() == pytest.approx(summary.died, rel=1e-4)
    assert dataset.eaten_by_draw.mean("draw").values == pytest.approx(dataset.expected_eaten.sum("month"))
    assert dataset.km_eaten.sum(["day", "km"]).values == pytest.approx(mean.eaten, rel=0.02)
    assert (dataset.migrant_loss <= dataset.expected_eaten.sum("month") + 1).all()
    hotspots = results.hotspots
    assert hotspots.groupby("scenario", sort=False).eaten.sum().values == pytest.approx(mean.eaten, rel=0.02)
    assert not hotspots.eaten[hotspots.reach_id == 7].any()  # above the barrier


def test_contrasts_of_chance_alone_agree_with_a_paired_t_test(study, out):
    smoltsim.run(study, changes=CENTRAL, out=out, report=False)
    summary = pd.read_csv(out / "summary.csv", parse_dates=["outmigration_median"])
    summary["outmigration_median"] = (summary.outmigration_median - pd.Timestamp("2020-09-01")).dt.days
    contrasts = pd.read_csv(out / "contrasts.csv").set_index(["scenario", "quantity"])
    for scenario in SCENARIOS[1:]:
        for quantity in ("subyearlings", "died", "outmigration_median", "subyearling_mass_g"):
            own, reference = (of(summary, name)[quantity] for name in (scenario, "Baseline"))
            row, expected = contrasts.loc[scenario, quantity], stats.ttest_rel(own, reference)
            assert row.difference == pytest.approx((own - reference).mean())
            assert (row.low, row.high) == pytest.approx(tuple(expected.confidence_interval()))
            percent = np.nan if "median" in quantity else 100 * (own.sum() / reference.sum() - 1)
            assert row.percent == pytest.approx(percent, nan_ok=True)
    assert np.isnan(contrasts.percent["Predator", "eaten"])  # of none


def test_a_scenario_is_the_same_alone(study, plain):
    alone = smoltsim.run(study, scenarios=["Warm-Predator"])
    together = of(smoltsim.open(plain).summary, "Warm-Predator")
    pd.testing.assert_frame_equal(of(alone.summary, "Warm-Predator"), together, check_exact=True)
    assert alone.contrasts.empty
    other = smoltsim.run(study, scenarios="Warm-Predator", seed=2)
    assert list(other.summary.subyearlings) != list(together.subyearlings)


def test_with_nothing_drawn_more_replicates_leave_the_first_ones_alone(study):
    few, more = (smoltsim.run(study, changes=CENTRAL, scenarios="Predator", replicates=n) for n in (2, 3))
    pd.testing.assert_frame_equal(few.summary, more.summary[:2], check_exact=True)


def test_long_reaches_give_the_answer_of_short_ones(study):
    rows = "reach_id,downstream_id,length_km,width_m\n1,0,1,40\n2,1,25,30\n3,2,25,20\n5,3,20,10\n"
    (study.parent / "river.csv").write_text(rows, encoding="utf-8")
    edit(study, "sites = [3, 5]", "sites = [3]")
    edit(study, "fish = 40_000\nsites = [2, 3]", "established = true")

    def fish(**network):
        changes = {f"network.{key}": value for key, value in ({"path": "river.csv"} | network).items()}
        found = smoltsim.run(
            study, changes=changes | {"uncertainty": False}, scenarios="Predator", replicates=2
        )
        return found.summary[["subyearlings", "eaten"]].mean().to_numpy()

    fine = fish(max_reach_km=1)
    assert fish() == pytest.approx(fine, rel=0.05)
    assert fish(max_reach_km=100) != pytest.approx(fine, rel=0.1)


def test_a_brood_with_no_count_is_in_no_mean(study):
    write_water(study.parent / "water.csv", "2018-09-01", 3 * 365 + 1)
    (study.parent / "fry.csv").write_text("year,fish\n2018,100000\n2020,900000\n", encoding="utf-8")
    changes = CENTRAL | {"salmon.fish": "fry.csv"}
    results = smoltsim.run(study, changes=changes, scenarios=["Baseline", "Predator"], replicates=1)
    assert set(results.summary.year) == {2018, 2020}
    eaten = results.contrasts.set_index("quantity").difference["eaten"]
    assert eaten == pytest.approx(of(results.summary, "Predator").eaten.mean())


def test_bass_that_never_attack_change_nothing(study):
    results = smoltsim.run(study, changes={"bass.attack_m2_day": 0}, scenarios=["Baseline", "Predator"])
    both = [of(results.summary, name).drop(columns="bass") for name in ("Baseline", "Predator")]
    pd.testing.assert_frame_equal(*both, check_exact=True)
    contrasts = results.contrasts.query("quantity != 'bass'")
    assert not contrasts[["difference", "low", "high"]].fillna(0).to_numpy().any()


def test_results_survive_saving_and_opening(study, out, tmp_path):
    results = smoltsim.run(study, replicates=2)
    results.save(out, report=False)
    shutil.rmtree(study.parent)
    stored = smoltsim.open(out)
    for name in ("summary", "migrants", "contrasts", "hotspots"):
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(results, name), check_dtype=False)
    stored.save(tmp_path / "again", report=False)
    assert tables(tmp_path / "again") == tables(out)


def test_checksums_are_of_the_files_as_they_were_loaded(study, plain):
    loaded = smoltsim.load(study)
    write_water(study.parent / "water.csv", add_c=3)
    found = smoltsim.run(loaded, replicates=1).dataset.attrs["input_checksums"]
    assert found == smoltsim.open(plain).dataset.attrs["input_checksums"]


def test_calls_as_r_makes_them(study, plain, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    smoltsim.run("~/study/study.toml", replicates=4.0, seed=1.0, workers=2.0).save("~/out", report=False)
    assert tables(tmp_path / "out") == tables(plain)
    assert smoltsim.replay("~/out").matches


@pytest.mark.parametrize("kind", ["absent", "damaged", "other", "newer"])
def test_what_is_not_our_store_is_refused(plain, tmp_path, kind):
    store, dataset = tmp_path / "results.nc", smoltsim.open(plain).dataset
    if kind == "damaged":
        store.write_bytes((plain / "results.nc").read_bytes()[:5000])
    elif kind != "absent":
        made = xr.Dataset() if kind == "other" else xr.Dataset(attrs=dataset.attrs | {"format_version": 3})
        made.to_netcdf(store, engine="h5netcdf")
    cause = {"absent": "no results.nc", "newer": "newer smoltsim"}.get(kind, "damaged, or holds no results")
    with pytest.raises(smoltsim.InputError, match=cause):
        smoltsim.open(tmp_path)


def test_regimes_of_different_years_are_compared_by_season(study, out):
    write_water(study.parent / "leap.csv", "2015-09-01", 366)
    edit(study, 'from = "typical"\nadd_c = 1.5', 'path = "leap.csv"')
    smoltsim.run(study, scenarios=["Baseline", "Warm"], out=out, report=False)
    results = smoltsim.open(out)
    usual, leap = (of(results.summary, name) for name in ("Baseline", "Warm"))
    assert set(leap.year) == {2015}
    assert (leap[FATES].sum(axis=1) == leap.eggs).all()
    assert list(results.dataset.leaving.count("day")) == [730, 731]
    # The water is the same day for day, and so is the day of emergence, give or take who survives.
    contrasts = results.contrasts.set_index("quantity").difference
    assert abs(contrasts["emergence_median"]) < 2
    later = (leap.outmigration_median + pd.DateOffset(years=5)).mean() - usual.outmigration_median.mean()
    assert contrasts["outmigration_median"] == pytest.approx(later / pd.Timedelta(days=1))


def test_several_years_by_the_paper_count_the_fish_that_remain(study):
    write_water(study.parent / "water.csv", "2018-09-01", 3 * 365 + 1)
    lasting = {"salmon.survival_min": 0.999, "salmon.survival_max": 0.9995, "salmon.move_multiplier": 0.05}
    results = smoltsim.run(smoltsim.load(study, {"rules": "paper", "years": 3, **lasting}), replicates=2)
    summary = results.summary
    assert list(summary) == SUMMARY
    assert list(summary.year[:3]) == [2018, 2019, 2020]
    assert (summary[[*FATES, "remaining"]].sum(axis=1) == summary.eggs).all()
    left = summary[summary.subyearlings > 0]
    assert set(left.year) == {2018, 2019, 2020}
    assert (left.outmigration_median.dt.year == left.year + 1).all()
    last = summary.year == 2020
    assert summary.remaining[last].any()
    assert not summary.yearlings[last].any()
    # The last brood has had no second spring, so it must not dilute the yearlings.
    mean = summary[~last].groupby("scenario").yearlings.mean()
    contrasts = results.contrasts.set_index(["scenario", "quantity"]).difference
    assert mean["Baseline"] > 0
    assert contrasts["Predator", "yearlings"] == pytest.approx(mean["Predator"] - mean["Baseline"])


def test_a_network_without_geometry_gives_the_same_numbers(cli, study, out, plain):
    changes = "--set", "network.path=river.csv", "--set", "salmon.latitude=47"  # as the map's
    assert cli("run", study, "--out", out, *changes).status == 0
    assert tables(out) == tables(plain)
    table = pyogrio.read_dataframe(out / "hotspots.gpkg", layer="reaches")
    assert list(table.eaten) == list(smoltsim.open(plain).hotspots.eaten)
    assert (out / "report.html").is_file()


def test_hostile_names_stay_text(cli, tmp_path):
    markup, formula = "<script>alert(1)</script>", '=1+1, "Río" [red]/.. $\\frac{$'
    study, out = write_study(tmp_path / "étude", {2: markup, 3: formula}), tmp_path / "new! #1 [50%]; Río"
    edit(study, "Test Creek (synthetic)", markup)
    edit(study, "scenarios.Predator", f"scenarios.'{formula}'")
    edit(study, "[scenarios.Warm]", f"[scenarios.'{markup}']\nnote = '{markup}'")
    done = cli("run", study, "--out", out, "--replicates", 2)
    assert done.status == 0, done.err
    assert formula in done.out
    assert markup not in (out / "report.html").read_text(encoding="utf-8")
    assert f"'{formula}" in set(pd.read_csv(out / "summary.csv").scenario)
    hotspots = pyogrio.read_dataframe(shutil.copy(out / "hotspots.gpkg", tmp_path))
    assert {markup, formula} <= set(hotspots.scenario) & set(hotspots["name"])
    assert formula in set(smoltsim.open(out).summary.scenario)
    assert cli("replay", out).status == 0


@pytest.mark.parametrize(
    "change", ["salmon.fish=0", "salmon.fish=1", "bass.fish=0", "salmon.emergence_degree_days=3000"]
)
def test_json_is_one_object_even_with_next_to_no_fish(cli, study, out, change):
    line = (
        "run",
        study,
        "--out",
        out,
        "--replicates",
        1,
        "--no-report",
        "--set",
        change,
        "--set",
        "salmon.agents=50",
    )
    done = cli(*line, "--json")
    assert list(done.json["means"]) == SCENARIOS
    assert all(row["low"] is None for row in done.json["contrasts"])  # one replicate has no interval
    summary = pd.read_csv(out / "summary.csv", keep_default_na=False)
    assert list(summary.outmigration_median == "") == list(summary.subyearlings == 0)
    assert "nan" not in cli(*line, "--overwrite").out.lower()


def test_quiet_prints_only_warnings(cli, study, out):
    done = cli("run", study, "--out", out, "--no-report", "--quiet", "--set", "salmon.agents=50")
    assert (done.status, done.out) == (0, "")
    assert "salmon.agents" in done.err
    assert all(line.startswith("Warning: ") for line in done.err.splitlines())
