from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from fielddata.errors import InputError
from networks.edits import cut_reaches, keep_basin
from networks.places import layer_places, place_layer, screened, typed_places
from networks.reader import read_network
from tests.networks.drawn import FORKS, IDS, at, shape, text, write

POINTS = [(30, 500), (0, 4400)]


def read_places(network, path, where=None, survey=False):
    return screened(layer_places(network, place_layer(path, None, where or {}), {}, survey=survey))


def snap_points(network, xy, outside="refuse"):
    return screened(typed_places(network, (), xy, None), outside)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    lines = [*FORKS, [(1500, 1000), (1500, 0)]]
    path = write(
        tmp_path_factory.mktemp("r") / "r.gpkg", lines, rid=[*IDS, 9], COMID=[11, 12, 13, 14, 15, 19]
    )
    return keep_basin(read_network(path), 0)


def test_every_form_gives_the_same_places(network, tmp_path):
    degrees = gpd.GeoSeries([shape(point) for point in POINTS], crs=26910).to_crs(4326)
    (lon, lat), (lon2, lat2) = (point.coords[0] for point in degrees)
    (x, y), (x2, y2) = (at(*point) for point in POINTS)
    paths = [
        write(tmp_path / "a.shp", POINTS, to_crs=4326, id=[5, 4]),
        write(tmp_path / "b.gpkg", POINTS, to_crs=2285),
        text(tmp_path / "c.csv", f"id,Latitude,Longitude\n5,{lat},{lon}\n4,{lat2},{lon2}"),
        text(tmp_path / "d.csv", f"x,y\n{lat},{lon}\n{lat2},{lon2}"),
        text(tmp_path / "e.csv", f"Easting (m),Northing (m)\n{x},{y}\n{x2},{y2}"),
        text(tmp_path / "f.csv", "RID,ratio\n1.0,0.25\n2.0,0.8"),
        text(tmp_path / "g.csv", "comid,ratio\n11,0.25\n12,0.8"),
    ]
    for places in [*(read_places(network, path) for path in paths), snap_points(network, [(x, y), (x2, y2)])]:
        assert places.reach.tolist() == [0, 1]
        assert places.ratio == pytest.approx([0.25, 0.8], abs=0.002)
    assert read_places(network, paths[0]).offset_m == pytest.approx([30, 0], abs=2)


def test_a_point_on_a_confluence_is_on_the_reach_below(network):
    places = snap_points(network, [at(0, 5000)])
    assert (places.reach[0], places.ratio[0]) == (1, 1)


def test_a_blank_ratio_is_the_middle_and_is_reported(network, tmp_path):
    places = read_places(network, text(tmp_path / "p.csv", "rid,ratio\n1,0.25\n2,"))
    assert list(places.ratio) == [0.25, 0.5]
    assert "blank_ratios" in places.remarks


def test_ids_and_ratios_outlive_a_cut(network, tmp_path):
    cut = cut_reaches(network, {1: [0.5]})
    places = read_places(cut, text(tmp_path / "p.csv", "rid,ratio\n2,0.25\n2,0.75\n2,1.3\n4,0"))
    assert cut.ids[places.reach].tolist() == ["2_1", "2_2", "2_2", "4"]
    assert cut.distance_km[places.reach] + places.ratio * cut.length_km[places.reach] == pytest.approx(
        [2.75, 4.25, 5, 5]
    )


def test_a_survey_has_counts_and_dates(network, tmp_path):
    path = text(
        tmp_path / "p.csv",
        "rid,Redds,Date,Run\n1,3,9/25/2021,fall\n9,0,9/26/2021,fall\n2,,9/27/2021,fall\n4,7,10/2/2021,Fall\n5,1,10/3/2021,spring",
    )
    places = read_places(network, path, survey=True, where={"run": ["fall"]})
    assert (places.reach.tolist(), places.weight.tolist()) == ([0, 3], [3, 7])
    assert places.dates.equals(pd.DatetimeIndex(["2021-09-25", "2021-10-02"]))
    assert "blank_counts" in places.remarks
    layer = write(tmp_path / "p.gpkg", POINTS, date=["25 Sep 2021", "2 Oct 2021"], Redds2021=[3, 7])
    unweighted = read_places(network, layer, survey=True)
    assert unweighted.dates.equals(places.dates)
    assert '{count = "Redds2021"}' in unweighted.warnings[0]


def test_places_off_the_river_are_refused_or_dropped(network):
    for off, message in ((at(1400, 500), "point 601400"), (at(-9000, 0), "9.0 km")):
        with pytest.raises(InputError, match=message):
            snap_points(network, [at(0, 500), off])
        kept = snap_points(network, [at(0, 500), off], outside="drop")
        assert (kept.reach.tolist(), kept.left_out) == ([0], (f"point {off[0]:.0f},{off[1]:.0f}",))
    assert "400 m" in snap_points(network, [at(-400, 500)]).warnings[0]
    with pytest.raises(InputError, match="reach 9"):
        screened(typed_places(network, [9], (), None))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("rid,ratio\n1,0.5\n77,0.5", 'row 3.*"77"'),
        ("rid,ratio\n1,50", 'row 2.*"50"'),
        ("rid,redds\n1,-2", 'row 2.*"-2"'),
        ("rid,redds\n1,0", '(?s)"redds".*columns = '),
        ("site,lon,lat\nA,121.67,47.49", r"(?s)row 2 \(A\).*crs = "),
        ("site,lon,lat\nA,-121.67,47.49\nB,,47.5", "row 3"),
        ("site,colour,size\nA,red,3", "columns = .x = "),
        ("rid,date\n1,04/06/11", "04/06/11"),
    ],
)
def test_bad_places(network, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_places(network, text(tmp_path / "p.csv", content), survey=True)


def test_coordinates_as_field_crews_write_them(network, tmp_path):
    lon, lat = gpd.GeoSeries([shape(POINTS[0])], crs=26910).to_crs(4326)[0].coords[0]
    west, north, (x, y) = divmod(-lon * 60, 60), divmod(lat * 60, 60), at(*POINTS[0])
    for content in (
        f"GPS_Lat,GPS_Long\n{lat},{lon}",
        f"UTM Easting (m),UTM Northing (m)\n{x},{y}",
        f"Latitude,Longitud,Easting,Northing\n{lat},{lon},{x},{y}",
        f"lat,lon\n{lat:.5f} N,{-lon:.5f} W",
        f"lat,lon\nN {north[0]:.0f} {north[1]:.3f},W {west[0]:.0f} {west[1]:.3f}",
        f"lat,lon\n{lat},-{west[0]:.0f}°{west[1] // 1:.0f}′{west[1] % 1 * 60:.1f}″",
    ):
        places = read_places(network, text(tmp_path / "a.csv", content))
        assert (places.ratio[0], places.offset_m[0]) == pytest.approx((0.25, 30), rel=0.1)


def test_what_is_no_count_does_not_weigh_places(network, tmp_path):
    for columns in ({"E": [1, 2], "N": [3, 4]}, {"Length": [300, 200], "Weight": [400, 100]}):
        path = write(tmp_path / "a.shp", POINTS, **columns)
        assert read_places(network, path, survey=True).weight.tolist() == [1, 1]


def test_a_survey_of_two_species_is_warned_of(network, tmp_path):
    path = write(tmp_path / "a.shp", POINTS, Species=["Chinook", "Coho"])
    assert "mixed_kinds" in read_places(network, path, survey=True).remarks
    assert not read_places(network, path, {"Species": ["Coho"]}, survey=True).warnings


def test_a_multi_point_is_not_taken_for_one_place(network, tmp_path):
    one, both = ([shapely.MultiPoint([at(*point) for point in POINTS[:count]])] for count in (1, 2))
    assert read_places(network, write(tmp_path / "a.shp", one)).reach.tolist() == [0]
    with pytest.raises(InputError, match="several points"):
        read_places(network, write(tmp_path / "b.shp", both))


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    """Alder River is reaches 1, 2 and 5, though 4 is the longer fork."""
    names = ["Alder River", "Alder River", "Birch Creek", "Cedar Creek", "Alder River"]
    return read_network(write(tmp_path_factory.mktemp("r") / "r.gpkg", rid=IDS, name=names))


def placed(network, folder, content, **columns):
    rows = place_layer(text(folder / "p.csv", content), None, {})
    return screened(layer_places(network, rows, columns, survey=True))


@pytest.mark.parametrize("header", ["Reach", "REACH", "Reach ID", "ReachID", "id"])
def test_a_surveys_own_numbers_are_not_taken_for_ids(named, tmp_path, header):
    content = f"{header},Redds\n1,30\n3,5"
    with pytest.raises(InputError, match=f'columns = {{reach = "{header}"}}'):
        placed(named, tmp_path, content)
    for places in (
        placed(named, tmp_path, content, reach=header),
        placed(named, tmp_path, content, reach="1"),
        placed(named, tmp_path, content.replace(header, "reach_id")),
    ):
        assert (named.ids[places.reach].tolist(), places.weight.tolist()) == ([1, 3], [30, 5])


def test_loggers_by_a_vague_column_of_ids_are_placed_with_a_warning(named, tmp_path):
    places = read_places(named, text(tmp_path / "p.csv", "logger,reach\ntrap,1"))
    assert (places.reach.tolist(), len(places.warnings)) == ([0], 1)


def test_ids_on_other_streams_than_their_rows_name_are_not_ours(named, tmp_path):
    with pytest.raises(InputError, match=r"columns = .reach = "):
        placed(named, tmp_path, "Stream,reach_id,Redds\nAlder River,1,4\nBirch Creek,1,9\nBirch Creek,2,9")
    assert len(placed(named, tmp_path, "Stream,reach_id,Redds\nAlder River,1,4\nbirch creek,3,9")) == 2


def test_ids_that_no_crew_would_invent_need_no_option(tmp_path):
    network = read_network(write(tmp_path / "r.gpkg", comid=[23970000 + each for each in IDS]))
    assert placed(network, tmp_path, "Reach,Redds\n23970004,7").reach.tolist() == [3]


@pytest.mark.parametrize(
    ("content", "reach_ids", "ratios"),
    [
        ("Reach,RKM,Redds\n1,0,1\n2,3.5,1\n3,5.25,1\n4,5.55,1", [1, 2, 5, 5], [0, 0.5, 0.5, 1]),
        (f"site,River Mile\nA,{1 / 1.609344}", [1], [0.5]),
        ("Waterway,rkm\nBirch Creek,0.25\nAlder River,1", [3, 1], [0.25, 0.5]),
        ("Stream,River km\nBIRCH CREEK,0.25\nCedar Creek,1.2\nAlder River,2.3", [3, 4, 2], [0.25, 0.8, 0.1]),
    ],
)
def test_sites_by_river_km(named, tmp_path, content, reach_ids, ratios):
    places = placed(named, tmp_path, content)
    assert named.ids[places.reach].tolist() == reach_ids
    assert places.ratio == pytest.approx(ratios)
    assert len(places.warnings) == 1  # nothing says that the map starts at the mouth


def test_river_km_on_a_map_that_starts_above_the_mouth(named, network, tmp_path):
    content = "stream,rkm\nAlder River,101\nBirch Creek,0.5"
    places = placed(replace(named, outlet_km=100), tmp_path, content)
    assert (places.reach.tolist(), places.ratio.tolist(), places.warnings) == ([0, 2], [0.5, 0.5], [])
    # With no names, the main stem is the longest way.
    assert network.ids[placed(network, tmp_path, "km\n6", river_km="km").reach].tolist() == [4]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,rkm\nA,1\nB,6", "(?s)row 3.*0 to 5.5.*outlet_km"),
        ("site,rkm\nA,1\nB,", "row 3"),
        ("stream,rkm\nBirch Creek,0.5\n,0.5", 'row 3, column "stream"'),
        ("stream,rkm\nBirch Cr,0.5", '"Birch Creek"'),
        ("site,km,redds\nA,1,3", 'river_km = "km"'),
    ],
)
def test_river_km_that_cannot_be_placed(named, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        placed(named, tmp_path, content)


def test_two_streams_of_one_name_are_not_told_apart_by_chance(tmp_path):
    network = read_network(write(tmp_path / "r.gpkg", name=["Alder", "Alder", "Bear", "Bear", "Alder"]))
    with pytest.raises(InputError, match=r'row 2.*2.*"Bear"'):
        placed(network, tmp_path, "stream,rkm\nBear,0.5")


def test_river_km_agree_with_a_real_surveys_coordinates(shared):
    network = read_network(shared / "rivers/clear_upper/reaches.gpkg")
    rows = place_layer(shared / "rivers/clear_upper/places.csv", None, {})
    by_point, by_km = (layer_places(network, rows, columns) for columns in ({}, {"river_km": "km"}))
    up_km = [network.distance_km[p.reach] + p.ratio * network.length_km[p.reach] for p in (by_point, by_km)]
    assert by_point.snapped and not by_km.snapped
    assert up_km[1] == pytest.approx(up_km[0], abs=0.01)


def test_every_row_and_column_of_a_survey_is_accounted_for(network, tmp_path):
    rows = ["1,3,fall,a", "1,9999,fall,b", "2,0,fall,c", "9,4,fall,d", "4,7,spring,e", "5,2,fall,f"]
    path = text(tmp_path / "p.csv", "\n".join(["rid,Redds,Run,Crew", *rows]))
    chosen = place_layer(path, None, {"Run": ["fall"]})
    places = screened(layer_places(network, chosen, {}, survey=True), "drop")
    (account,) = places.accounts
    assert places.weight.tolist() == [3, 2]
    assert [column.used_as for column in account.columns] == ["reach", "count", "filter", None]
    assert [(part.rows, part.first_row) for part in account.left_out] == [(1, 6), (1, 3), (1, 4), (1, 5)]
    assert (account.rows, account.rows_used, account.missing_codes) == (6, 2, {"9999": 1})
    layer = read_places(network, write(tmp_path / "p.gpkg", POINTS, crew=["a", "b"], redds=[1, 2]))
    assert [column.name for column in layer.accounts[0].columns] == ["crew", "redds"]
