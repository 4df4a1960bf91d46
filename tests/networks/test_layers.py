"""A map must not lead to another file, or to the network."""

import json
import shutil
import sqlite3
from contextlib import closing

import pyogrio
import pytest

from fielddata.errors import InputError
from networks.layers import GIS_SUFFIXES, read_layer
from networks.reader import read_network
from tests.networks.drawn import FLOWS, IDS, LENGTHS_KM, UTM, flows, text, write
from tests.smoltsim.loopback import Reply, serving

KINDS = ("line", "table")


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(lambda request: Reply(b"", 404)) as running:
        yield running


def pointer(source):
    layer = f"<SrcDataSource>{source}</SrcDataSource><SrcLayer>other</SrcLayer>"
    return f"<OGRVRTDataSource><OGRVRTLayer name='r'>{layer}</OGRVRTLayer></OGRVRTDataSource>"


@pytest.mark.parametrize("suffix", sorted(GIS_SUFFIXES))
def test_a_pointer_under_a_maps_name_is_refused(tmp_path, server, suffix):
    other = write(tmp_path / "other.gpkg", rid=IDS)
    assert len(pyogrio.read_dataframe(text(tmp_path / "r.vrt", pointer(other)))) == 5  # as GDAL would have it
    (tmp_path / "maps").mkdir()
    for source in (other, f"{server.url}/other.geojson"):
        for content in (
            pointer(source),
            f"<{suffix[1:]}/>{pointer(source)}",
            json.dumps({"a": pointer(source)}),
        ):
            path = text(tmp_path / f"maps/r{suffix}", content)
            with pytest.raises(InputError):
                read_network(path)
    text(path, pointer(other))
    with pytest.raises(InputError):
        read_network(shutil.make_archive(tmp_path / "r", "zip", path.parent))
    assert not server.requests


def test_json_that_is_a_gdal_command_is_refused(tmp_path):
    command = f"gdal vector pipeline ! read {write(tmp_path / 'other.gpkg').as_posix()}"
    path = text(tmp_path / "r.gdalg.json", json.dumps({"type": "gdal_streamed_alg", "command_line": command}))
    with pytest.raises(InputError):
        read_network(path)


@pytest.mark.parametrize("kind", ["link", "URL", r"\u006cink"])
@pytest.mark.parametrize("on_each_line", [False, True])
def test_a_linked_crs_is_not_followed(tmp_path, server, kind, on_each_line):
    path = write(tmp_path / "r.geojson", rid=IDS, name=["Rivière"] * 5)
    content = json.loads(path.read_text(encoding="utf-8"))
    del content["crs"]
    for holder in [each["geometry"] for each in content["features"]] if on_each_line else [content]:
        holder["crs"] = {"type": "KIND", "properties": {"href": server.url, "url": server.url}}
    text(path, json.dumps(content).replace("KIND", kind))
    with pytest.raises(InputError, match="--crs"):
        read_network(path)
    network = read_network(path, crs=UTM)
    assert network.length_km == pytest.approx(LENGTHS_KM) and set(network.names) == {"Rivière"}
    assert network.files == [path] and not server.requests


def test_a_geopackages_table_cannot_be_another_file(tmp_path):
    path, other = write(tmp_path / "r.gpkg", rid=IDS), text(tmp_path / "other.csv", "a,b\n1,2\n")
    virtual = f"CREATE VIRTUAL TABLE v USING VirtualText('{other}', 'UTF-8', 1, POINT, DOUBLEQUOTE, ',')"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA writable_schema = 1")
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", (virtual,))
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('v', 'attributes')")
    with pytest.raises(InputError):
        read_layer(path, "v", KINDS)
    assert pyogrio.get_gdal_config_option("SPATIALITE_LOAD") is None


@pytest.mark.parametrize(
    "suffix",
    [
        ".shp",
        ".gpkg",
        ".sqlite",
        ".geojson",
        ".json",
        ".fgb",
        ".kml",
        ".kmz",
        ".gpx",
    ],
)
def test_true_maps_of_each_format_are_read(tmp_path, suffix):
    frame = pyogrio.read_dataframe(write(tmp_path / "a.gpkg", to_crs=4326))
    driver = {".json": "GeoJSON", ".kml": "KML", ".kmz": "LIBKML"}.get(suffix)
    if driver and driver not in pyogrio.list_drivers():
        pytest.skip(f"this GDAL has no {driver}")
    pyogrio.write_dataframe(frame, tmp_path / f"r{suffix}", driver=driver)
    assert sorted(read_network(tmp_path / f"r{suffix}").length_km) == pytest.approx(
        sorted(LENGTHS_KM), rel=0.001
    )


def test_an_arcgis_servers_json_is_read(tmp_path):
    lines = pyogrio.read_dataframe(write(tmp_path / "a.gpkg")).geometry
    features = [{"attributes": {}, "geometry": {"paths": [list(line.coords)]}} for line in lines]
    content = {"geometryType": "esriGeometryPolyline", "spatialReference": {"wkid": UTM}, "fields": []}
    assert (
        flows(read_network(text(tmp_path / "r.json", json.dumps(content | {"features": features})))) == FLOWS
    )


def test_a_feature_that_gdal_would_skip_is_refused(tmp_path):
    path = write(tmp_path / "r.geojson", rid=IDS, name=["geometry"] * 5)
    assert len(read_network(path).ids) == 5
    path.write_text(path.read_text(encoding="utf-8").replace('"Feature"', '"feature"', 1), encoding="utf-8")
    with pytest.raises(InputError, match="feature 1"):
        read_network(path)
