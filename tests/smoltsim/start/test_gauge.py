"""A first study from a gauge number, against an imitation of the services."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.field.usgs import gauges
from tests.smoltsim import usgs_mock
from tests.smoltsim.loopback import Reply
from tests.smoltsim.study.rivers import write_water
from tests.smoltsim.usgs_mock import GAUGE, feature, reading

usgs = usgs_mock.usgs
OWN, UPPER, SILENT, ELSEWHERE = (f"USGS-{number}" for number in (GAUGE, "01000002", "01000003", "01000004"))
KEPT = Path("study", OWN)
# Each reach runs from the node of its number to that of half its number.
NODES = {0: (0, 0), 1: (0, 4), 2: (-6, 8), 3: (6, 8), 4: (-9, 12), 5: (-3, 12), 6: (3, 12), 7: (9, 12)}
FLOODS_CFS = dict(zip(range(2014, 2022), (800, 100, 700, 300, 600, 200, 500, 400), strict=True))


def degrees(x, y):
    return [-122 + x / 100, 47 + y / 100]


def water(site, first, last, add_c=0.0, statistic="00003", sensor=""):
    days = pd.date_range(first, last)
    values = 10.5 + add_c + 4.5 * np.cos(2 * np.pi * (days.day_of_year - 205) / 365) + 0.3 * np.sin(days.day)
    series = f"{site}{statistic}{sensor}"
    return [
        reading(f"{day:%Y-%m-%d}", round(value, 1), series, statistic, monitoring_location_id=site)
        for day, value in zip(days, values, strict=True)
    ]


def flow(first, last):
    as_flow = {"parameter_code": "00060", "unit_of_measure": "ft^3/s"}
    return [
        reading(day, FLOODS_CFS.get(int(day[:4]), 50) if day.endswith("12-10") else 50, "flow", **as_flow)
        for day in pd.date_range(first, last).strftime("%Y-%m-%d")
    ]


@pytest.fixture
def basin(usgs):
    """Seven reaches. The gauge is halfway up the lowest, and another has temperature for a year longer."""
    usgs.page_rows = 50_000
    for reach in range(1, 8):
        ends = [degrees(*NODES[node]) for node in (reach, reach // 2)]
        usgs.lines.append(feature({"nhdplus_comid": str(reach)}, {"type": "LineString", "coordinates": ends}))
        row = {"comid": reach, "lengthkm": 4.4 if reach == 1 else 6.0, "totdasqkm": 900 / reach}
        row |= {"fromnode": reach, "tonode": reach // 2, "startflag": int(reach > 3)}
        usgs.attributes.append(row | {"hydroseq": 10 + reach, "dnhydroseq": 10 + reach // 2})
        usgs.norwest += [{"comid": reach, "s1_93_11": 16 - reach / 2 + step} for step in (-0.5, 0.5)]
    usgs.norwest += [{"comid": 1, "s1_93_11": -9999}, {"comid": 99, "s1_93_11": 25}]
    for site, comid, place in [
        (OWN, 1, (0, 2)),
        (UPPER, 4, (-8, 11)),
        (SILENT, 3, (3, 6)),
        (ELSEWHERE, 99, (3, 6)),
    ]:
        facts = {"identifier": site, "name": f"Gauge on {comid}", "comid": str(comid)}
        usgs.gauges.append(feature(facts, {"type": "Point", "coordinates": degrees(*place)}))
    usgs.readings = water(OWN, "2020-09-01", "2021-08-31") + water(UPPER, "2020-09-01", "2022-08-31", -1.5)
    usgs.readings += water(ELSEWHERE, "2020-09-01", "2020-10-31", 9)
    return usgs


def start(basin, **more):
    first = smoltsim.init("study", gauge=GAUGE, server=basin.url, **more)
    return first, tomllib.loads(first.path.read_text(encoding="utf-8"))


def metered(basin):
    return [request for request in basin.requests if request.path.startswith("/ogcapi")]


def test_a_gauge_number_leads_to_a_run(basin, cli):
    basin.readings += flow("2014-10-01", "2022-09-30")
    outcome = cli("init", "study", "--gauge", GAUGE, "--server", basin.url, "--json")
    assert outcome.status == 0 and "asking USGS" in outcome.err, outcome.err
    assert len(metered(basin)) == 3
    document = tomllib.loads(Path("study/study.toml").read_text(encoding="utf-8"))
    typical = document["temperature"]["typical"]
    assert document["network"]["exit"] == degrees(0, 2)
    # 2021 is whole too, but only on a headwater.
    assert typical["year"] == 2020 and typical["loggers"]["where"] == {"site": [UPPER, OWN]}
    # Of eight floods the third smallest is reached in 6 of 9 years.
    assert document["flow"]["typical"]["bankfull"] == pytest.approx(300 * 0.0283168, abs=0.01)
    assert "flow.typical.bankfull" in [row["key"] for row in outcome.json["defaults"]]
    assert pd.read_csv(KEPT / "norwest.csv")["norwest_august_c"].tolist() == [16 - n / 2 for n in range(1, 8)]

    study = smoltsim.load("study/study.toml")
    network, regime = study.river.network, study.regimes["typical"]
    assert network.length_km[study.river.exit].sum() == pytest.approx(2.2, abs=0.01)
    august_c = regime.temperature_c[regime.times.month == 8].mean(axis=0)[regime.column]
    by_comid = pd.Series(august_c).groupby([str(each)[0] for each in network.ids]).mean()
    assert by_comid["6"] - by_comid["7"] == pytest.approx(0.5, abs=0.1)  # only NorWeST tells these apart
    changes = {"uncertainty": False}
    results = smoltsim.run("study/study.toml", scenarios="Baseline", replicates=1, workers=1, changes=changes)
    assert results.dataset["subyearlings"].sum() > 0


def test_with_no_temperature_the_map_is_kept_for_the_users_own(basin, cli):
    basin.readings, basin.attributes[6]["startflag"] = [], 0
    command = ("init", "study", "--gauge", GAUGE, "--server", basin.url, "--quiet")
    cli(*command).refused("--temperature", str(KEPT))
    assert sorted(path.name for path in Path("study").iterdir()) == [OWN]
    kept = {path: path.read_bytes() for path in KEPT.iterdir()}
    basin.requests.clear()
    first, document = start(basin, temperature=write_water(Path("own.csv")))
    assert all(request.query.get("parameter_code", "00060") == "00060" for request in basin.requests)
    assert basin.requests == metered(basin) and kept == {path: path.read_bytes() for path in KEPT.iterdir()}
    assert document["temperature"]["typical"]["path"] == "../own.csv" and "flow" not in document
    assert "no_flow" in first.remarks and "no_barriers" in first.remarks
    assert "doubt_when_fetched" in first.remarks  # that the basin is cut off above reach 7


def test_a_kept_file_may_be_edited_and_a_spoilt_one_is_refused(basin):
    basin.readings[-70]["properties"]["approval_status"] = "Provisional"
    assert "provisional" in start(basin)[0].remarks
    table = pd.read_csv(path := KEPT / "temperature.csv")
    table[table["site"] == OWN].to_csv(path, index=False)
    assert start(basin, overwrite=True)[1]["temperature"]["typical"]["loggers"]["where"] == {"site": [OWN]}
    table.drop(columns="site").to_csv(path, index=False)
    with pytest.raises(smoltsim.InputError) as raised:
        start(basin, overwrite=True)
    assert raised.value.file == str(path.resolve())


def test_a_few_days_of_temperature_are_none(basin):
    basin.readings = water(OWN, "2020-09-01", "2020-09-05")
    with pytest.raises(smoltsim.InputError) as raised:
        start(basin)
    assert "--temperature" in raised.value.remedy


@pytest.mark.parametrize("reply", [Reply(b"Down", 503), Reply({"error": {"code": 400}})])
def test_optional_services_may_fail_and_are_asked_again(basin, reply):
    basin.readings += flow("2016-10-01", "2021-09-30")
    basin.upset = lambda asked: (
        reply if "NorWeST" in asked.path or asked.query.get("parameter_code") == "00060" else None
    )
    first, document = start(basin)
    assert "norwest_failed" in first.remarks and "no_flow" in first.remarks
    assert "flow" not in document and "join" not in document["network"]
    basin.upset, basin.requests[:] = lambda asked: None, []
    first, document = start(basin, overwrite=True)
    assert "flow" in document and "summer_means" in document["temperature"]["typical"]
    assert len(metered(basin)) == 1 and not basin.asked("flowlines")


def test_a_failed_temperature_leaves_no_part_of_it(basin, cli):
    basin.page_rows = 500
    basin.upset = lambda asked: Reply(b"Busy", 429) if asked.query.get("offset") == "500" else None
    outcome = cli("init", "study", "--gauge", GAUGE, "--server", basin.url)
    assert outcome.status == 1 and str(KEPT) in outcome.err and "Nothing was written" not in outcome.err
    assert sorted(path.name for path in Path("study").rglob("*")) == [OWN, "flowlines.gpkg", "gauges.csv"]


@pytest.mark.parametrize(("first", "last"), [("2014-10-01", "2020-09-30"), ("2019-10-01", "2021-09-30")])
def test_flow_of_other_years_or_of_too_few_is_left_out(basin, first, last):
    basin.readings, basin.norwest = basin.readings + flow(first, last), []
    made, document = start(basin)
    assert "no_flow" in made.remarks and "flow" not in document
    assert "no_norwest" in made.remarks and "summer_means" not in document["temperature"]["typical"]


def test_the_users_own_map_takes_the_place_of_the_flowlines(basin):
    smoltsim.fetch_network(GAUGE, server=basin.url).save("own.gpkg")
    basin.gauges.pop()
    basin.gauges[1]["geometry"]["coordinates"] = degrees(-9, 10)  # on a creek that the map lacks
    basin.requests.clear()
    first, document = start(basin, network="own.gpkg")
    assert not basin.asked("flowlines") and not basin.asked("query")
    assert document["network"]["exit"] == degrees(0, 2) and "loggers_off_river" in first.remarks


@pytest.mark.parametrize(("place", "below_km"), [((0.1, 4.1), 4.4), ((0, 0), 0.15)])
def test_the_exit_stays_on_the_gauges_own_reach(basin, place, below_km):
    basin.gauges[0]["geometry"]["coordinates"] = degrees(*place)
    river = smoltsim.load(start(basin)[0]).river
    assert river.network.length_km[river.exit].sum() == pytest.approx(below_km, abs=0.1)


def test_extremes_serve_and_days_of_two_sensors_are_left_out(basin):
    year = ("2020-09-01", "2021-08-31")
    basin.readings = water(OWN, *year, -1, "00002") + water(OWN, *year, 1, "00001") + water(UPPER, *year, -2)
    basin.readings += water(UPPER, "2021-08-01", "2021-08-02", 5, sensor="second")
    first, _ = start(basin)
    table = pd.read_csv(KEPT / "temperature.csv")
    assert table.groupby("site")["date"].count().to_dict() == {OWN: 365, UPPER: 363}
    assert "sensor_in_doubt" in first.remarks and "loggers_with_gaps" not in first.remarks


def test_long_records_are_fetched_from_a_later_year(basin, monkeypatch):
    monkeypatch.setattr(gauges, "MOST_VALUES", 365 * 5)
    basin.readings += water(OWN, "2010-01-01", "2010-01-31")
    assert "early_years_left" in start(basin)[0].remarks
    assert pd.read_csv(KEPT / "temperature.csv")["date"].min() == "2020-09-01"


@pytest.mark.parametrize(
    ("flags", "naming"),
    [
        ((), "--network and --temperature"),
        (("--gauge", "1234"), "leading zeros"),
        (("--gauge", GAUGE, "--units", "F"), "--temperature"),
    ],
)
def test_bad_requests_are_refused_before_any_download(usgs, cli, flags, naming):
    cli("init", "study", *flags, *(("--server", usgs.url) if flags else ())).refused(naming)
    assert not usgs.requests and not any(Path().iterdir())
