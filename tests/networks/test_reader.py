import json
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

from fielddata.errors import InputError
from networks.reader import read_network
from smoltsim.field.network import network_facts
from tests.networks.drawn import BELOW, FLOWS, FORKS, IDS, LENGTHS_KM, at, flows, shape, text, write

REAL = [
    "networks/new_hope.gpkg",
    "networks/walker.gpkg",
    "networks/coastal_example.gpkg",
    "networks/NHDPlus_HR_1.gdb",
    "networks/ebro/Ebro_rivers.shp",
    "networks/gulkana/Gulk_UTM5.shp",
    "networks/salmon_river/topo_streams.shp",
    "networks/coastal_net.csv",
    "awkward/crowded_confluences.geojson",
    "awkward/mainstem_gap.geojson",
    "awkward/survey_feet/streams.shp",
]


@pytest.mark.parametrize("name", REAL)
def test_real_networks_give_their_answers(shared, name):
    folder, _, file = name.partition("/")
    answer = json.loads((shared / folder / "answers.json").read_text(encoding="utf-8"))[file]
    network = read_network(shared / name)
    facts = network_facts(network)
    for key in answer.keys() & {"reaches", "outlets", "max_order", "computed_order", "main_reaches"}:
        assert facts[key] == answer[key], key
    for key in answer.keys() & {"length_km", "longest_path_km", "main_length_km"}:
        assert facts[key] == pytest.approx(answer[key], rel=0.001), key
    if "outlet_xy" in answer:
        assert facts["outlet_xy"] == pytest.approx(answer["outlet_xy"], abs=0.1)
    if isinstance(answer.get("main_outlet"), int):
        assert str(facts["main_outlet"]) == str(answer["main_outlet"])
    assert (network.width_m > 0).all()
    # The columns that were chosen can be written into a study.
    assert flows(read_network(shared / name, columns=network.columns)) == flows(network)


@pytest.mark.parametrize(("name", "outlets"), [("thermal/MiddleFork04.ssn", 2), ("snoqualmie/sno.ssn", 1)])
def test_ssn_folders_agree_with_their_own_distances(shared, tmp_path, name, outlets):
    network = read_network(shared / name)
    assert len(network.outlets) == outlets
    top_km = network.distance_km + network.length_km
    assert top_km == pytest.approx(network.attributes["upDist"].to_numpy() / 1000, abs=0.3)
    linked = np.flatnonzero(network.downstream >= 0)
    feet, tops = (shapely.get_point(network.lines, end) for end in (0, -1))
    assert shapely.distance(feet[linked], tops[network.downstream[linked]]).max() < 1
    for file in [*(shared / name).glob("edges.*"), shared / name / "binaryID.db"]:
        shutil.copyfile(file, tmp_path / file.name)
    from_database = read_network(tmp_path)
    assert flows(from_database) == flows(network)
    assert tmp_path / "binaryID.db" in from_database.files


@pytest.mark.parametrize(
    "name", ["networks/NHDPlus_HR_1.gdb", "thermal/MiddleFork04.ssn", "networks/gulkana"]
)
def test_a_zip_with_nested_folders_reads_as_its_contents(shared, tmp_path, name):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("readme.txt", "About these data")
        for file in (shared / name).iterdir():
            archive.write(file, f"a/b/{file.parent.name}/{file.name}")
            archive.writestr(f"__MACOSX/a/b/{file.parent.name}/._{file.name}", "junk")
    network = read_network(tmp_path / "download.zip")
    assert flows(network) == flows(read_network(shared / name))
    assert network.files == [tmp_path / "download.zip"]


def test_nhdplus_v2_in_its_own_folders(shared, tmp_path):
    whole = gpd.read_file(shared / "networks/new_hope.gpkg")
    lines = tmp_path / "NHDSnapshot/Hydrography/NHDFlowline.shp"
    for folder in (lines.parent, tmp_path / "NHDPlusAttributes"):
        folder.mkdir(parents=True)
    whole[["COMID", "LENGTHKM", "geometry"]].to_file(lines)
    whole[:3][["geometry"]].to_file(lines.with_name("NHDLine.shp"))
    table = pd.DataFrame(whole[["COMID", "Hydroseq", "DnHydroseq"]][::-1]).astype("int32")
    pyogrio.write_dataframe(
        table.rename(columns=str.lower), tmp_path / "NHDPlusAttributes/PlusFlowlineVAA.dbf"
    )
    for path in (tmp_path, lines):
        assert flows(read_network(path)) == flows(read_network(shared / "networks/new_hope.gpkg"))


@pytest.mark.parametrize("crs", [None, 4326, 3857, 2285, 5070])
@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_lengths_are_those_on_the_ground(tmp_path, crs, suffix):
    network = read_network(write(tmp_path / f"r.{suffix}", to_crs=crs))
    assert flows(network) == FLOWS
    assert network.length_km == pytest.approx(LENGTHS_KM, rel=0.015 if crs == 5070 else 0.001)


def test_a_missing_prj_is_settled_by_the_file_or_refused(tmp_path):
    def without_prj(name, **options):
        path = write(tmp_path / name, **options)
        path.with_suffix(".prj").unlink()
        return path

    for path in (without_prj("a.shp", to_crs=4326), without_prj("b.shp", to_crs=2285, length_km=LENGTHS_KM)):
        network = read_network(path)
        assert network.ground.lengths_km(network.lines) == pytest.approx(LENGTHS_KM, rel=0.001)
        assert "crs_guessed" in network.remarks
    path = without_prj("c.shp", to_crs=2285)
    with pytest.raises(InputError, match=r"(?s)metres or feet.*--crs"):
        read_network(path)
    for crs in ("EPSG:2285", 2285, "feet"):
        assert read_network(path, crs=crs).length_km == pytest.approx(LENGTHS_KM, rel=0.001)


def test_stated_topology_beats_the_way_lines_were_drawn(tmp_path):
    lines = [line[::-1] if index in (0, 3) else line for index, line in enumerate(FORKS)]
    lines[1] = shapely.MultiLineString([shape([(0, 3000), (0, 2000)]), shape([(0, 3000), (0, 5000)])])
    network = read_network(write(tmp_path / "r.gpkg", lines, Seg=IDS, Recv=BELOW, klass=[2, 2, 1, 1, 1]))
    assert flows(network) == FLOWS
    assert network.columns == {"id": "Seg", "downstream": "Recv"}
    assert [line.coords[0] for line in network.lines] == [at(*line[-1]) for line in FORKS]
    assert shapely.length(network.lines) / 1000 == pytest.approx(LENGTHS_KM)


def test_columns_that_do_not_fit_the_lines_are_not_used(tmp_path):
    stale = read_network(write(tmp_path / "a.gpkg", id=IDS, down_id=[0, 4, 5, 1, 1]))
    assert flows(stale) == FLOWS
    assert "links_unused" in stale.remarks
    lines = [*FORKS[:3], FORKS[3][::-1], FORKS[4]]
    nodes = {"FNODE_": [2, 3, 4, 3, 6], "TNODE_": [1, 2, 2, 5, 3]}
    assert flows(read_network(write(tmp_path / "b.gpkg", lines, **nodes), outlet=at(0, 0))) == FLOWS
    named = read_network(tmp_path / "a.gpkg", columns={"downstream": "down_id"})
    assert "far_links" in named.remarks


def test_copies_and_missing_lines_keep_the_stated_topology(tmp_path):
    lines = [FORKS[0], None, *FORKS[2:], FORKS[4]]
    columns = {"comid": [*IDS, 5], "tocomid": [*BELOW, 2], "lengthkm": [*LENGTHS_KM, 0.5]}
    network = read_network(write(tmp_path / "r.gpkg", lines, **columns), columns={"downstream": "tocomid"})
    assert flows(network) == FLOWS
    assert {repair.kind for repair in network.repairs} == {"left out", "no line"}


@pytest.mark.parametrize(
    "content",
    [
        "id,downstream_id,length_km\n1,,2\n2,1,3\n3,1,1\n4,2,1.5\n5,2,0.5",
        "Order,Next,Segment,Length (m)\n2,-1,1,2000\n2,1,2,3000\n1,1,3,1000\n1,2,4,1500\n1,2,5,500",
        "reach;flows to;length\n;;km\n1;1;2\n2;1;3\n3;1;1\n4;2;1,5\n5;2;0,5",
        "From,To,LENGTHKM\n1,0,2\n2,1,3\n3,1,1\n4,2,1.5\n5,2,0.5\n5,2,0.5",
        "id,from_node,to_node,length_km\n1,B,A,2\n2,C,B,3\n3,D,B,1\n4,E,C,1.5\n5,F,C,0.5",
    ],
)
def test_tables_of_many_forms(tmp_path, content):
    network = read_network(text(tmp_path / "r.csv", content))
    assert flows(network) == FLOWS
    assert network.length_km == pytest.approx(LENGTHS_KM)
    assert network.order.tolist() == [2, 2, 1, 1, 1]


@pytest.mark.parametrize("ids", [("007", "07", "7"), ("1.1", "1.10", "1.2"), ("Main", "=Tolt", "Río")])
def test_ids_stay_as_written(tmp_path, ids):
    a, b, c = ids
    network = read_network(text(tmp_path / "r.csv", f"id,toid,length_km\n{a},,1\n{b},{a},1\n{c},{b},1"))
    assert flows(network) == {a: 0, b: a, c: b}
    assert network.find([c, b, a, "other"]).tolist() == [2, 1, 0, -1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,toid,length_km\n1,0,1\n7,8,1\n8,9,1\n9,8,1", "row 4.*8, 9"),
        ("id,toid,length_km\n1,0,1\n2,1,1\n2,0,3", 'row 4.*"2".*row 3'),
        ("id,toid,length_km\n1,0,1\n2,1,-3", 'row 3.*"-3"'),
        ("id,toid,length_km\n1,0,1\n2,1,", 'row 3, column "length_km"'),
        ("id,toid,length_km\n1,0,1\n2,1,far", 'row 3.*"far"'),
        ("id,toid,length_km\n1,0,1\n,1,1", 'row 3, column "id"'),
        ("id,toid,length\n1,0,1\n2,1,1", "--column .length_km=length"),
        ("id,toid\n1,0\n2,1", "--column .length_km=COLUMN"),
        ("site,depth\nA,1.5\nB,2.5", "--column .downstream=COLUMN"),
        ("a,b,length_km\n1,2,1\n2,3,1\n3,4,1", "--column .downstream=[ab]"),
    ],
)
def test_tables_that_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_network(text(tmp_path / "r.csv", content))


def test_a_mistyped_downstream_id_is_warned_of(tmp_path):
    network = read_network(text(tmp_path / "r.csv", "id,toid,length_km\n1,0,1\n2,1,1\n3,22,1"))
    assert '3 into "22"' in network.warnings[0]


def test_a_length_in_the_wrong_unit_is_not_believed(tmp_path):
    path = write(tmp_path / "r.gpkg", length_km=np.array(LENGTHS_KM) * 1000)
    network = read_network(path)
    assert network.length_km == pytest.approx(LENGTHS_KM)
    assert "8,000.0 km" in network.warnings[0]
    with pytest.raises(InputError, match="length_m"):
        read_network(path, columns={"length_km": "length_km"})


def test_widths_from_the_best_that_there_is(tmp_path):
    def widths(**columns):
        return read_network(write(tmp_path / "r.gpkg", **columns)).width_m

    flow = np.array([16, 9, 1, 4, 0.25])
    assert widths(flow_m3s=flow) == pytest.approx([28.8, 21.6, 7.2, 14.4, 3.6])
    assert widths(QE_MA=flow / 0.3048**3) == pytest.approx([28.8, 21.6, 7.2, 14.4, 3.6])
    assert widths(TotDASqKM=flow * 63.1152) == pytest.approx([28.8, 21.6, 7.2, 14.4, 3.6])
    assert widths(width_ft=[10.0] * 5) == pytest.approx(3.048)
    assert widths(width_m=[40, 30, -9999, None, 5], flow_m3s=flow) == pytest.approx([40, 30, 10, 20, 5])
    # The two lowest reaches go by their longest stream, by Hack's law in miles; the rest by their lines.
    by_hack_km2 = (np.array([6.5, 4.5]) / 1.609 / 1.4) ** (1 / 0.6) * 2.59
    basin_km2 = np.array([*by_hack_km2, 1 / 0.7, 1.5 / 0.7, 0.5 / 0.7])
    assert widths() == pytest.approx(7.2 * np.sqrt(basin_km2 / 63.1152), rel=0.005)


@pytest.mark.parametrize(
    "more", [{}, {"QE_MA": [3531.5, 3531.5, 0, 0, 3531.5]}, {"DivDASqKM": [6312, 6300, 1, 0, 6290]}]
)
def test_a_side_channel_is_not_as_wide_as_its_river(tmp_path, more):
    """Reach 5 splits into 2 and a side channel, 4 then 3. NHDPlus credits both arms with all above."""
    columns = {"comid": IDS, "tocomid": [0, 1, 1, 3, 2], "lengthkm": [1.0] * 5, "Divergence": [0, 1, 0, 2, 0]}
    totals = {"TotDASqKM": [6312, 6300, 6292, 6291, 6290], "ArbolateSu": [9000, 8990, 8982, 8981, 8980]}
    pd.DataFrame(columns | totals | more).to_csv(tmp_path / "r.csv", index=False)
    width_m = read_network(tmp_path / "r.csv").width_m
    assert width_m[[0, 1, 4]] == pytest.approx(72, rel=0.01) and width_m[[2, 3]].max() < 2


def test_real_side_channels_are_narrow_without_routed_areas_too(shared, tmp_path):
    whole = gpd.read_file(shared / "networks/new_hope.gpkg")
    whole.drop(
        columns=[name for name in whole if name.lower().startswith(("divda", "q0", "qe", "qa"))]
    ).to_file(tmp_path / "r.gpkg")
    network = read_network(tmp_path / "r.gpkg")
    total_m = 7.2 * np.sqrt(whole["TotDASqKM"].to_numpy() * 0.5e6 / (365.25 * 86400))
    on_side = (whole["StreamCalc"] == 0).to_numpy()
    # The catchments that drain through each reach when all water keeps to the main arms.
    routed_km2 = sum(network.down_from(reach) * km2 for reach, km2 in enumerate(whole["AreaSqKM"]))
    routed_m = np.maximum(7.2 * np.sqrt(routed_km2 * 0.5e6 / (365.25 * 86400)), 0.5)
    assert np.abs(network.width_m - routed_m)[on_side].mean() < 0.5 < 5 < (total_m - routed_m)[on_side].mean()
    assert network.width_m[network.main_outlet] == pytest.approx(total_m[network.main_outlet])


def test_layers_are_chosen_or_asked_for(tmp_path):
    path = write(tmp_path / "r.gpkg", layer="creeks")
    write(path, [(0, 0)], layer="gauges")
    assert len(read_network(path)) == 5
    write(path, FORKS[:1], layer="roads")
    with pytest.raises(InputError, match=r"(?s)creeks, roads.*--layer"):
        read_network(path)
    assert len(read_network(path, layer="CREEKS")) == 5
    with pytest.raises(InputError, match='"creeks"'):
        read_network(path, layer="creek")
    with pytest.raises(InputError, match="no lines"):
        read_network(path, layer="gauges")


@pytest.mark.parametrize("name", ["r.shp", "r.gpkg", "r.geojson", "r.zip", "r.csv", "r.7z"])
@pytest.mark.parametrize("content", [b"", b"\x00\x01 not a map"])
def test_damaged_files_are_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read_network(tmp_path / name)


def test_a_long_chain_needs_no_recursion(tmp_path):
    rows = "".join(f"{reach},{reach - 1},1\n" for reach in range(5000, 0, -1))
    facts = network_facts(read_network(text(tmp_path / "r.csv", f"id,toid,length_km\n{rows}")))
    assert (facts["longest_path_km"], facts["max_order"]) == (5000, 1)
    lines = [[(0, 20 * step + 20), (0, 20 * step)] for step in range(5000)]
    assert read_network(write(tmp_path / "r.gpkg", lines)).longest_path_km == pytest.approx(100)


@pytest.mark.parametrize("name", ["river.gpkg", "river!;1.shp", "river!.gdb", "river!.zip"])
def test_punctuation_in_a_path_means_nothing(tmp_path, name):
    made = write(tmp_path / "plain" / ("r" + (Path(name).suffix.replace("zip", "shp"))), rid=IDS)
    folder = tmp_path / "!Río; #1 [50%] & co"
    folder.mkdir()
    if name.endswith(".zip"):
        shutil.make_archive(folder / Path(name).stem, "zip", made.parent)
    for file in list(made.parent.iterdir()):
        file.rename(folder / (Path(name).stem + file.suffix))
    network = read_network(folder / name)
    assert flows(network) == FLOWS
    assert all(folder in file.parents for file in network.files)
    with pytest.raises(InputError, match=r"Río; #1.*cannot be read as a map layer \('bad.gpkg'"):
        read_network(text(folder / "bad.gpkg", "no map"))


def test_reaches_that_are_named_for_their_stream_give_its_name(tmp_path):
    names = ["Alder Creek 01", "Alder Creek Reach 2a", "Reach 3", "Birch_1", "B52"]
    network = read_network(write(tmp_path / "r.gpkg", ReachName=names))
    assert list(network.names) == ["Alder Creek", "Alder Creek", "", "Birch", "B52"]


def test_a_crs_that_contradicts_the_file_is_warned_of(tmp_path):
    path = write(tmp_path / "r.gpkg", width_m=[5.0] * 5)
    assert not read_network(path, crs="EPSG:32610").warnings
    assert "crs_overruled" in read_network(path, crs="EPSG:26911").remarks


def test_a_table_that_runs_upstream_is_read_as_its_refusal_says(tmp_path):
    path = text(tmp_path / "r.csv", "from,to,length_km\n0,1,2\n1,2,3\n1,3,1\n2,4,1.5\n2,5,0.5")
    with pytest.raises(InputError, match=r"to_node=from.*from_node=to"):
        read_network(path)
    assert flows(read_network(path, columns={"to_node": "from", "from_node": "to"})) == FLOWS


def test_lengths_that_were_not_kept_up_as_lines_were_edited(tmp_path):
    split = [[(0, 2000), (0, 1500)], [(0, 1500), (0, 0)], *FORKS[1:]]
    network = read_network(write(tmp_path / "a.gpkg", split, rid=[1, *IDS], LengthKM=[2.0, *LENGTHS_KM]))
    assert network.length_km == pytest.approx([0.5, 1.5, *LENGTHS_KM[1:]])
    clipped = read_network(write(tmp_path / "b.gpkg", LengthKM=[*LENGTHS_KM[:4], 1.5]))
    assert "feature 5 (1.5 km, drawn 0.5 km)" in clipped.warnings[0]


def test_a_blank_link_in_mid_river_is_warned_of(tmp_path):
    network = read_network(write(tmp_path / "a.gpkg", id=IDS, toid=[0, None, 1, 2, 2]))
    assert "2 on 1" in network.warnings[0]


def test_links_typed_in_another_case(tmp_path):
    table = "reach,downstream,length_km\nAsh,,1\nBirch,ash,1\nElm,ASH,1"
    assert flows(read_network(text(tmp_path / "a.csv", table))) == {"Ash": 0, "Birch": "Ash", "Elm": "Ash"}


def test_sizes_that_no_river_has(tmp_path):
    with pytest.raises(InputError, match="length_m"):
        read_network(text(tmp_path / "a.csv", "id,toid,length_km\n1,0,2000\n2,1,3000"))
    with pytest.raises(InputError, match=r"uparea.*km wide"):
        read_network(write(tmp_path / "b.gpkg", uparea=[9e8, 5e8, 1e8, 2e8, 1e8]))
    assert read_network(write(tmp_path / "c.gpkg", width_m=[9999, 5, 3, 2, 2])).width_m[0] < 20
    assert "widths_unused" in read_network(write(tmp_path / "d.gpkg", Avg_Wet_Width=[5] * 5)).remarks
