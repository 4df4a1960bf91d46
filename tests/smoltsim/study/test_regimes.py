"""A study's `[temperature.NAME]` tables, from files to regimes."""

import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fielddata.errors import InputError
from fielddata.options import options_as_keys
from smoltsim.core.config import checked
from smoltsim.study import temperature_sources
from smoltsim.study.river import read_river
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.temperature import TemperatureSection
from smoltsim.study.temperature import read_regimes
from smoltsim.study.temperature_sources import coverage
from thermal.regime import Origin, step_times

# 11 is the outlet. 12 and 13 flow into it, and 14 and 15 into 12. 19 is another basin.
RIVER = """reach_id,to_id,length_km,width_m,summer
11,,2,9,16
12,11,2,6,14
13,11,1,3,18
14,12,3,3,8
15,12,1,2,-9999
19,,1,1,9
"""
POINTS = "pid,reach_id,ratio,upDist\n1,11,0.25,510\n2,11,0.75,1520\n3,14,0.5,5530\n"
TIMES = step_times(2020)


def wave_c(times):
    days = (times - pd.Timestamp("2020-07-25")) / pd.Timedelta(days=1)
    return np.round(10 + 6 * np.cos(2 * np.pi * days.to_numpy() / 365.25) + 0.3 * np.sin(days.to_numpy()), 2)


def wide(times=TIMES, **offsets_c):
    columns = {name: wave_c(times) + add_c for name, add_c in offsets_c.items()}
    return pd.DataFrame({"Date": times.date, "Time": times.hour, **columns})


def daily(first, last, **offsets_c):
    dates = pd.date_range(first, last)
    return pd.DataFrame(
        {"date": dates, **{name: wave_c(dates) + c for name, c in (offsets_c or {"water_c": 0}).items()}}
    )


def by_reach(regime):
    origin = np.broadcast_to(regime.origin, regime.temperature_c.shape)
    temperature_c, origin = (each.take(regime.column, axis=1) for each in (regime.temperature_c, origin))
    return replace(regime, temperature_c=temperature_c, column=np.arange(5), origin=origin)


@pytest.fixture
def regimes(tmp_path):
    def read(study, files, as_kept=False, **options):
        for name, content in {"river.csv": RIVER, "points.csv": POINTS, **files}.items():
            text = content if isinstance(content, str) else content.to_csv(index=False)
            (tmp_path / name).write_text(text, encoding="utf-8")
        context = {"folder": tmp_path}
        river = read_river(NetworkSection.model_validate({"path": "river.csv"}, context=context))
        assert river.network.ids.tolist() == [11, 12, 13, 14, 15]
        tables = tomllib.loads(study)
        sections = {
            name: TemperatureSection.model_validate(keys, context=context) for name, keys in tables.items()
        }
        with options_as_keys():
            found = read_regimes(sections, river, **options)
        return found if as_kept else {name: by_reach(each) for name, each in found.items()}

    return read


@pytest.fixture
def regime(regimes):
    def read(table, keys="", files=None, **options):
        return regimes(f'[a]\npath = "t.csv"\n{keys}', {"t.csv": table, **(files or {})}, **options)["a"]

    return read


AT_POINTS = 'points = "points.csv"'


def test_snoqualmie_agrees_with_a_plain_reading(shared):
    import pyogrio

    folder = shared / "snoqualmie"
    study, context = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8")), {"folder": folder}
    river = read_river(NetworkSection.model_validate(study["network"], context=context))
    section = TemperatureSection.model_validate(study["temperature"]["warm"], context=context)
    warm = read_regimes({"warm": section}, river)["warm"]
    table = pd.read_csv(folder / "temperature/WT.df2015.csv")
    points = pyogrio.read_dataframe(folder / "sno.ssn/preds.shp", columns=["pid", "rid", "upDist"])
    for rid, own in points.groupby("rid"):
        expected_c = table[[f"X{pid:.0f}" for pid in own.pid]].mean(axis=1)
        np.testing.assert_allclose(
            warm.temperature_c[:, warm.column[river.network.find([rid])[0]]], expected_c, atol=1e-5
        )
    assert warm.times.equals(step_times(2014))
    assert np.isfinite(warm.temperature_c).all()
    assert warm.points.ids.tolist() == points.pid.tolist()
    np.testing.assert_allclose(warm.points.distance_km, points.upDist / 1000)


def test_points_go_to_reaches_and_derived_regimes_chain(regimes):
    study = """
        hot = {from = "warm", add_c = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]}
        warm = {from = "a", add_c = 2}
        a = {path = "t.csv", points = "points.csv"}
    """
    found = regimes(study, {"t.csv": wide(X3=-3, X1=0, X2=1)}, wanted=["hot"])
    assert list(found) == ["hot"]
    hot, base_c = found["hot"], (wave_c(TIMES) + 2 + TIMES.month.to_numpy() - 1)[:, None]
    np.testing.assert_allclose(hot.temperature_c, base_c + np.array([0.5, -3, 0.5, -3, -3]), atol=1e-5)
    np.testing.assert_allclose(hot.points.temperature_c, base_c + np.array([0, 1, -3]), atol=1e-5)
    assert hot.points.distance_km.tolist() == [0.51, 1.52, 5.53]
    assert hot.temperature_c.dtype == np.float32
    assert hot.temperature_c.flags.c_contiguous
    assert (hot.origin == Origin.MODELLED).all()
    assert {path.name for path in hot.files} == {"t.csv", "points.csv"}


def test_a_point_table_saved_in_other_ways_gives_the_same_regime(regime):
    table = wide(X1=0, X2=1, X3=-3)
    expected_c = regime(table, AT_POINTS).temperature_c
    in_f = table.assign(**{name: table[name] * 1.8 + 32 for name in ("X1", "X2", "X3")})
    stamped = table.drop(columns=["Date", "Time"]).assign(datetime=TIMES)
    long = stamped.melt("datetime", var_name="site", value_name="temperature")
    for form, keys in (
        (table[::-1].to_csv(sep=";", decimal=","), ""),
        (stamped.rename(columns=lambda name: name.removeprefix("X")), ""),
        (in_f, 'units = "F"'),
        (long, ""),
    ):
        np.testing.assert_allclose(regime(form, f"{AT_POINTS}\n{keys}").temperature_c, expected_c, atol=1e-5)


def test_columns_may_be_reach_ids_and_flat(regime):
    table = daily("2020-09-01", "2021-08-31")[["date"]].assign(
        **{"14": 4, "13": 3, "12": 2, "11": 1, "19": 9}
    )
    assert (regime(table).temperature_c == [1, 2, 3, 4, 2]).all()


def test_a_short_gap_in_a_point_is_marked_as_filled(regime):
    table = wide(X1=0, X2=1, X3=-3)
    table.loc[100:101, "X3"] = np.nan
    origin = regime(table, AT_POINTS).origin
    assert np.argwhere(origin == Origin.FILLED).tolist() == [
        [step, reach] for step in (100, 101) for reach in (1, 3, 4)
    ]


@pytest.mark.parametrize(
    ("table", "keys", "files", "message"),
    [
        (wide(X1=0, X2=0, X3=0)[:-2], AT_POINTS, {}, r"\(2021-08-31\)"),
        (wide(X1=0, X2=0, X3=0), f"{AT_POINTS}\nyear = 2015", {}, r"year .*\(2020\)"),
        (
            wide(X1=0, X2=0, X3=np.where(TIMES.month == 3, np.nan, 0)),
            AT_POINTS,
            {},
            "X3 .2021-03-01 to 2021-03-31",
        ),
        (wide(X1=0, X2=0), AT_POINTS, {}, "(?s): 3.*loggers = "),
        (wide(X1=0, X2=0, X3=0, X4=0), AT_POINTS, {}, "points.csv: X4"),
        (
            wide(X1=0),
            AT_POINTS,
            {"points.csv": "pid,reach_id\n1,19\n"},
            "points.csv, for",
        ),
        (wide(X1=0, X2=0, X3=0), AT_POINTS, {"points.csv": POINTS + "3,13,0.5,1\n"}, 'points.csv.*"3"'),
        (wide(X11=0, X12=0, X13=0, X77=0), "", {}, "(?s)X77.*points = "),
        (wide(X11=0, X12=0), "", {}, "by_reach = true"),
        (wide(site_11=0, site_12=0, site_13=0), "", {}, "(?s)site_11.*by_reach = true"),
        (daily("2019-08-01", "2021-10-01"), "", {}, "2019, 2020(.|\n)*year = "),
        (
            daily("2020-06-01", "2020-08-20"),
            "",
            {},
            r'2019-09-01 to 2020-05-\d\d(.|\n)*air = .*fill = "seasonal"',
        ),
        (daily("2020-06-01", "2020-06-10"), 'fill = "seasonal"', {}, "(?s) 10 .* 21 "),
        (daily("2020-09-01", "2021-08-31"), "air_add_c = 2", {}, 'air = "FILE"'),
    ],
)
def test_what_does_not_cover_the_year_or_the_river_is_refused(regime, table, keys, files, message):
    with pytest.raises(InputError, match=message) as refusal:
        regime(table, keys, files)
    assert refusal.value.remedy
    assert "[temperature.a]" in str(refusal.value)


@pytest.mark.parametrize(
    ("study", "message"),
    [('[a]\nfrom = "b"\n[b]\nfrom = "a"', "a from b from a"), ('[warm]\nfrom = "worm"', 'mean "warm"')],
)
def test_a_regime_needs_a_base_that_ends_in_a_file(regimes, study, message):
    with pytest.raises(InputError, match=message):
        regimes(study, {})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either path"),
        ({"from": "a", "add_c": [1, 2]}, "twelve"),
        ({"from": "a", "add_c": 200}, "200 cannot"),
        ({"from": "a", "year": 2020}, '"year" has no effect'),
        ({"from": "a", "addc": 2}, 'mean "add_c"'),
        ({"path": ".", "summer_means": "S1"}, "loggers"),
        ({"path": ".", "flow": "."}, "air ="),
        ({"from": "a", "climate": {"path": ".", "years": [2099, 2070]}}, "not a period"),
    ],
)
def test_keys_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        checked(TemperatureSection, keys, None)


def test_one_logger_serves_everywhere_for_the_years_asked(regime):
    table = daily("2018-01-02", "2021-12-30")
    found = regime(table, first_year=2018, start=(1, 1), years=3)
    assert found.times.equals(step_times(2018, (1, 1), 3))
    assert (found.temperature_c[2::2] == np.float32(table.water_c[:1095].to_numpy())[:, None]).all()
    assert found.origin[:4, 0].tolist() == [Origin.FILLED] * 2 + [Origin.MODELLED] * 2
    assert regime(table, "year = 2019", first_year=2018).times[0].year == 2019


def test_a_seasonal_fill_is_marked_and_warned_of(regime, tmp_path):
    found = regime(daily("2020-05-01", "2020-09-30"), 'fill = "seasonal"')
    filled = found.origin[:, 0] == Origin.FILLED
    assert (filled == (found.times < "2020-05-01")).all()
    assert np.abs(found.temperature_c[:, 0] - wave_c(found.times)).max() < 2
    (fill,) = (remark for remark in found.remarks if remark.code == "gap_filled")
    assert (fill.kind, fill.topic, fill.years) == ("warning", "answer", (2019, 2020))
    assert "66 %" in fill.text and "2019-09-01 to 2020-04-30" in fill.text
    offer = coverage(tmp_path / "t.csv")
    assert (offer.year, offer.whole_years, offer.measured[2019]) == (2019, (), pytest.approx(123 / 366))


def test_loggers_are_mapped_and_each_value_says_what_it_rests_on(regime):
    table = daily("2020-09-01", "2021-08-31", mouth=0, top=-3, elsewhere=1)
    table.loc[100:150, "top"] = table.loc[200, "mouth"] = np.nan
    places = "code,reach_id\nspare,13\ntop,14\nelsewhere,19\nmouth,11\n"
    found = regime(table, 'loggers = "loggers.csv"', {"loggers.csv": places})
    mouth_c = table.mouth.to_numpy()
    np.testing.assert_allclose(found.temperature_c[0] - mouth_c[0], [0, -4 / 3, -2 / 3, -3, -2], atol=1e-5)
    np.testing.assert_allclose(found.temperature_c[240], mouth_c[120], atol=1e-5)
    assert found.origin[[0, 240, 400]].tolist() == [[0, 1, 1, 0, 1], [0, 1, 1, 1, 1], [2, 2, 2, 0, 1]]
    said = {each.code: each.text for each in found.remarks if each.kind == "warning"}
    assert "top (2020-12-10 to 2021-01-29)" in said["loggers_with_gaps"]
    assert "elsewhere" in said["loggers_off_river"] and "spare" in said["silent_loggers"]


@pytest.mark.parametrize(
    ("keys", "sites", "column"),
    [
        ("", ["water_c"], [0, 0, 0, 0, 0]),
        ("loggers = 12", ["water_c"], [0, 1, 0, 0, 0]),
        ('loggers = 12\nsummer_means = "summer"', ["water_c"], [3, 2, 4, 0, 1]),
        (AT_POINTS, ["X1", "X2", "X3"], [0, 1, 0, 1, 1]),
    ],
)
def test_reaches_with_one_series_share_it(regimes, keys, sites, column):
    table = wide(**{site: at for at, site in enumerate(sites)})
    study = f'[a]\npath = "t.csv"\n{keys}\n[b]\nfrom = "a"\nadd_c = 2'
    found = regimes(study, {"t.csv": table}, as_kept=True)["b"]
    assert found.column.tolist() == column
    assert found.temperature_c.shape == (730, max(column) + 1)


def test_temperatures_too_large_for_the_memory_are_refused_before_they_are_made(regimes, monkeypatch):
    study, files = '[a]\npath = "t.csv"\nloggers = 12\n', {"t.csv": wide(water_c=0)}
    warm = '\n[b]\nfrom = "a"\nadd_c = 2'
    monkeypatch.setattr(temperature_sources, "free_bytes", lambda: 3_000_000)
    regimes(study + warm, files, most_years=80)  # 2 series × 80 years × 3 tables: 1.8 MB
    monkeypatch.setattr("thermal.site_map.SiteMap.predict", None)
    with pytest.raises(InputError) as refusal:
        regimes(f'{study}summer_means = "summer"{warm}', files, most_years=80)  # 5 series
    assert refusal.value.file.endswith("t.csv") and "[temperature.a]" in refusal.value.where


def test_summer_means_scale_one_loggers_record(regime):
    table = daily("2020-09-01", "2021-08-31")
    found = regime(table, 'loggers = 11\nsummer_means = "SUMMER"')
    cool = table.water_c <= 16
    expected_c = np.outer(table.water_c[cool], [16, 14, 18, 8, 14]) / 16
    np.testing.assert_allclose(found.temperature_c[::2][cool], expected_c, atol=1e-5)


def station():
    """Water that is exactly 5 + half the day's air."""
    table = daily("2018-09-01", "2021-08-31", air_c=0)
    table["air_c"] += np.random.default_rng(0).normal(0, 1, len(table)).round(1)
    return table.assign(water_c=5 + table.air_c / 2)


def test_air_fills_a_long_gap_and_warms_the_river(regimes):
    whole = station()
    gap = whole.date.between("2020-11-01", "2021-03-31")
    months = pd.date_range("2005-01-01", "2079-12-01", freq="MS")
    # A model that runs 5 °C too warm, and warms only in July.
    model_c = wave_c(pd.DatetimeIndex([month.replace(year=2020) for month in months]))
    model = pd.DataFrame(
        {"date": months, "air_c": model_c + 5 + 6 * ((months.year >= 2050) & (months.month == 7))}
    )
    study = """
        a = {path = "t.csv", air = "t.csv", year = 2020}
        warm = {from = "a", air_add_c = 2}
        later = {from = "a", climate = {path = "model.csv", years = [2050, 2079]}}
    """
    found = regimes(study, {"t.csv": whole.assign(water_c=whole.water_c.mask(gap)), "model.csv": model})
    base, warm, later = (found[name].temperature_c[::2, 0] for name in ("a", "warm", "later"))
    np.testing.assert_allclose(base, whole.water_c[-365:], atol=0.05)
    assert ((found["warm"].origin[::2, 0] == Origin.FILLED) == gap[-365:]).all()
    assert "held-out years" in found["a"].method
    np.testing.assert_allclose(warm - base, 1, atol=0.03)
    np.testing.assert_allclose(later - base, 3 * (TIMES[::2].month == 7), atol=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("year = 2021", "2021-09-01 to 2022-08-31"),
        ('year = 2020\nclimate = {path = "model.csv", years = [2070, 2079]}', "(?s)model.csv.*baseline"),
    ],
)
def test_air_that_cannot_serve_is_refused(regime, keys, message):
    with pytest.raises(InputError, match=message):
        regime(station(), f'air = "t.csv"\n{keys}', {"model.csv": daily("2070-01-01", "2079-12-31", air_c=4)})


@pytest.mark.parametrize(
    "name", ["hoboconnect.xlsx", "out_of_water.csv", "usgs_nwis_daily.rdb", "daily_multisite.csv"]
)
def test_a_real_part_of_a_year_makes_a_plausible_regime(shared, regimes, name):
    path = shared / "thermal/loggers" / name
    offer = coverage(path)
    found = regimes(f"[a]\npath = '{path}'\nfill = 'seasonal'", {})["a"]
    assert not offer.whole_years
    assert found.times[0].year == offer.year
    assert (found.origin == Origin.FILLED).mean() == pytest.approx(1 - offer.measured[offer.year], abs=0.01)
    assert 0 <= found.temperature_c[found.times.month == 1].mean() < 7
    assert 10 < found.temperature_c[found.times.month == 7].mean() < 20


def test_the_loader_puts_off_heavy_libraries():
    heavy = {"scipy.stats", "scipy.sparse", "geopandas", "matplotlib", "xarray"}
    code = f"import sys, smoltsim.study.load; sys.exit(sorted({heavy} & sys.modules.keys()) or 0)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_manuals_study_runs():
    root = Path(__file__).resolve().parents[3]
    manual = (root / "docs/temperature-models.md").read_text(encoding="utf-8")
    tables = tomllib.loads(manual.split("```toml")[1].split("```")[0])["temperature"]
    context = {"folder": root / "examples/data/synthetic_basin"}
    river = read_river(NetworkSection.model_validate({"path": "river.geojson"}, context=context))
    sections = {
        name: TemperatureSection.model_validate(keys, context=context) for name, keys in tables.items()
    }
    found = read_regimes(sections, river)
    stated, margin = map(
        float, re.search(r"by (\S+) °C \(about ±(\S+),", found["warm"].warnings[-1]).groups()
    )
    warming_c = (found["warm"].temperature_c - found["typical"].temperature_c).mean()
    assert warming_c == pytest.approx(2 * stated, abs=0.02)
    assert abs(stated - 0.55 * 0.9) < margin < 0.4  # the example's loggers average about 0.9 of its station
