import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import smoltsim
from fielddata.errors import InputError
from networks.reader import read_network
from tests.networks.drawn import FLOWS, FORKS, IDS, flows, text, write

WIDTHS = "5,2\n4,4\n3,3\n2,10\n1,20"


@pytest.fixture
def river(tmp_path):
    return write(tmp_path / "r.gpkg", COMID=IDS, width_m=[9.0] * 5)


@pytest.mark.parametrize(
    ("header", "columns", "factor"),
    [
        ("comid,width_m", {}, 1),
        ("reach_id,Wetted width (ft)", {}, 0.3048),
        ("Segment,W", {"join_id": "Segment", "width_m": "W"}, 1),
    ],
)
def test_widths_from_a_table_beside_the_map(river, tmp_path, header, columns, factor):
    table = text(tmp_path / "w.csv", f"{header}\n{WIDTHS}")
    network = read_network(river, join=[table], columns=columns)
    assert network.width_m / factor == pytest.approx([20, 10, 3, 4, 2])
    assert network.files == [river, table] and flows(network) == FLOWS


def test_the_account_of_a_join(river, tmp_path):
    table = text(tmp_path / "w.csv", "comid,width_m,crew\n1,20,a\n1,20,a\n77,5,a\n2,-9999,b\n3,,b")
    network = read_network(river, join=[table])
    assert network.width_m[[0, 2, 3, 4]].tolist() == [20, 9, 9, 9]
    of_map, of_table = network.accounts
    assert [column.used_as for column in of_map.columns] == ["id", None]
    assert [column.used_as for column in of_table.columns] == ["the id to join on", "width_m", None]
    assert [(part.rows, part.first_row) for part in of_table.left_out] == [(1, 4), (1, 3)]
    assert (of_table.rows, of_table.missing_codes, of_map.missing_codes) == (5, {"-9999": 1}, {})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("comid,width_m\n1,20\n1,30", "w.csv, row 3"),
        ("comid,width_m\n1,20\n2,wide", 'w.csv, row 3.*"wide"'),
        ("comid,width_m\n71,20\n72,30", 'w.csv: "comid"'),
        ("Reach,width_m\n1,20\n2,30", "--column .join_id"),
    ],
)
def test_tables_that_cannot_be_joined(river, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_network(river, join=[text(tmp_path / "w.csv", content)])


def test_a_table_joined_to_a_zip_keeps_its_own_name(tmp_path):
    write(tmp_path / "map/r.shp", rid=IDS)
    archive = tmp_path / shutil.make_archive(tmp_path / "r", "zip", tmp_path / "map")
    table = text(tmp_path / "w.csv", f"rid,width_m\n{WIDTHS}")
    network = read_network(archive, join=[table])
    assert network.files == [archive, table]
    assert [str(account.file) for account in network.accounts] == [str(archive / "r.shp"), str(table)]


def test_joined_columns_serve_as_the_maps_own_do(tmp_path, cli):
    """From `init` to the temperatures of a loaded study."""
    summer = {"summer_c": [18.0, 16.0, 13.0, 11.0, 12.0], "width_m": [20.0, 10.0, 3.0, 4.0, 2.0]}
    write(tmp_path / "whole.gpkg", rid=IDS, **summer)
    write(tmp_path / "bare.gpkg", rid=IDS)
    pd.DataFrame({"rid": IDS, **summer})[::-1].to_csv(tmp_path / "t.csv", index=False)
    days = pd.date_range("2020-09-01", "2021-08-31")
    pd.DataFrame({"date": days, "temp_c": 9 + days.month % 5}).to_csv(tmp_path / "water.csv", index=False)
    loggers = text(tmp_path / "loggers.csv", "site,rid\nwater,2")
    means = []
    for name, *join in (("whole",), ("bare", "--join", tmp_path / "t.csv")):
        data = (tmp_path / f"{name}.gpkg", tmp_path / "water.csv")
        made = cli("init", tmp_path / name, "--network", data[0], "--temperature", data[1], *join)
        assert made.status == 0, made.err
        network = smoltsim.load(tmp_path / name / "study.toml").river.network
        assert list(dict.fromkeys(network.width_m)) == summer["width_m"]  # its reaches are cut up
        out = ("--out", tmp_path / f"{name}-map", "--no-report")
        cli("temperature", "map", data[0], loggers, data[1], "--summer-means", "summer_c", *join, *out)
        means.append(pd.read_csv(out[1] / "reaches.csv")["modelled_mean_c"].tolist())
    assert means[0] == means[1] and len(set(means[0])) == 5


def test_a_row_for_each_arm_of_a_split(shared, cli):
    answer = json.loads((shared / "misread/answers.json").read_text(encoding="utf-8"))[
        "nondendritic_toid.csv"
    ]
    facts = cli("network", shared / "misread/nondendritic_toid.csv", "--json").json
    for key in ("reaches", "length_km", "outlets", "longest_path_km", "max_order"):
        assert facts[key] == answer[key], key
    (account,) = facts["accounts"]
    assert (account["rows"], account["rows_used"]) == (7, 6)
    assert all(column["used_as"] for column in account["columns"])


@pytest.mark.parametrize(
    "marks",
    [
        {"Divergence": [0, 1, 2, 0, 0]},  # of each reach
        {"Divergence": [0, 0, 0, 2, 1]},  # of each outflow
        {"downmain": [True, True, True, False, True]},
    ],
)
@pytest.mark.parametrize("drawn", [False, True])
def test_the_main_arm_need_not_come_first(tmp_path, marks, drawn):
    columns = {"comid": [1, 2, 3, 4, 4], "tocomid": [0, 1, 1, 3, 2], **marks}
    if drawn:
        braid = [(0, 5000), (2000, 3500), (0, 2000)]
        path = write(tmp_path / "r.gpkg", [*FORKS[:2], braid, FORKS[3], FORKS[3]], **columns)
    else:
        pd.DataFrame({**columns, "lengthkm": [2, 3, 5, 1.5, 1.5]}).to_csv(
            path := tmp_path / "r.csv", index=False
        )
    network = read_network(path)
    assert flows(network) == {1: 0, 2: 1, 3: 1, 4: 2}
    assert (network.longest_path_km, network.order.max()) == (7, 1)


def test_a_table_with_no_header_is_read_by_position(tmp_path, cli):
    path = text(tmp_path / "r.txt", "2\t1\t0\n3\t2\t1\n1\t3\t1")
    roles = [part for role in ("length_km=1", "id=2", "downstream=3") for part in ("--column", role)]
    facts = cli("network", path, "--header-row", 0, *roles, "--json").json
    assert (facts["reaches"], facts["longest_path_km"]) == (3, 5)


def test_a_first_study_with_sites_by_river_km_accounts_for_its_files(tmp_path, cli):
    river, water = write(tmp_path / "r.gpkg", rid=IDS), tmp_path / "water.csv"
    pd.DataFrame({"date": pd.date_range("2020-09-01", "2021-08-31"), "temp_c": 9.5}).to_csv(
        water, index=False
    )
    redds = text(tmp_path / "redds.csv", "Reach,RKM,Redds\n1,103.1,4\n2,105.9,6")
    files = ("--network", river, "--temperature", water, "--sites", redds)
    cli("init", tmp_path / "s", *files).refused("outlet_km")
    assert cli("init", tmp_path / "s", *files, "--outlet-km", 100).status == 0
    study = smoltsim.load(tmp_path / "s/study.toml")
    network, sites = study.river.network, next(iter(study.scenarios.values())).stocks[0].sites
    up_km = network.distance_km[sites.reach] + sites.ratio * network.length_km[sites.reach]
    assert up_km == pytest.approx([3.1, 5.9])
    assert {"r.gpkg", "redds.csv", "salmon_range.csv"} <= {Path(each.file).name for each in study.accounts}
