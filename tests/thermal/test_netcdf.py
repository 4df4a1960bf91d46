from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fielddata import cells
from fielddata.errors import InputError
from thermal.read.request import OtherMedium
from thermal.readings import read_readings

TIMES = pd.date_range("2020-02-28 06:00", periods=4, freq="12h")
VALUES = np.array([[5.0, 6, 7, 8], [9, np.nan, 10, 11]])


def stations():
    water = ("station", "time"), VALUES + 273.15, {"units": "K", "long_name": "stream temperature"}
    air = ("station", "time"), VALUES + 10, {"units": "degC", "standard_name": "air_temperature"}
    places = {"lon": ("station", [-121.5, -121.75]), "lat": ("station", [47.0, 47.5])}
    return xr.Dataset({"v1": water, "v2": air}, {"time": TIMES, "station": ["Ash", "Birch"], **places})


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_stations(tmp_path, engine):
    stations().to_netcdf(path := tmp_path / "model.nc", engine=engine, encoding={"v1": {"_FillValue": -9.0}})
    readings = read_readings(path)
    assert list(readings.table.site) == ["Ash"] * 4 + ["Birch"] * 3
    assert list(readings.table.time[:4]) == list(TIMES)
    np.testing.assert_allclose(readings.table.temperature_c, VALUES[~np.isnan(VALUES)])
    assert readings.places == {"Ash": (-121.5, 47.0), "Birch": (-121.75, 47.5)}
    assert read_readings(path, medium="air").table.temperature_c[0] == 15


def climate(path, calendar):
    time = "time", [58.5, 59.5, 365.5], {"units": "days since 2040-01-01", "calendar": calendar}
    tas = ("time", "lat", "lon"), np.array([280.15, 281.15, 282.15]).reshape(3, 1, 1), {"units": "K"}
    xr.Dataset({"tas": tas}, {"time": time, "lat": [47.0], "lon": [238.5]}).to_netcdf(path, engine="h5netcdf")
    return path


def test_a_climate_model_without_leap_days(tmp_path):
    readings = read_readings(climate(tmp_path / "cell.nc", "noleap"), medium="air")
    assert list(readings.table.time.dt.strftime("%Y-%m-%d")) == ["2040-02-28", "2040-03-01", "2041-01-01"]
    assert readings.table.daily.all() and readings.places == {"cell": (-121.5, 47.0)}


def test_refusals(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="360_day"):
        read_readings(climate(tmp_path / "a.nc", "360_day"), medium="air")
    stations().to_netcdf(path := tmp_path / "b.nc", engine="h5netcdf")
    (cut := tmp_path / "cut.nc").write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read"):
        read_readings(cut)
    monkeypatch.setattr(cells, "MAX_CELLS", 5)
    with pytest.raises(InputError, match="too large"):
        read_readings(path)


def test_positions_are_not_taken_for_reach_ids(tmp_path):
    data = xr.Dataset({"water_temp": (("segment", "time"), VALUES)}, {"time": TIMES})
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert list(read_readings(tmp_path / "a.nc").table.site.unique()) == ["position 0", "position 1"]
    data.assign(seg_id=("segment", [1, 0])).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    assert read_readings(tmp_path / "b.nc").table.query("site == '0'").temperature_c.tolist() == [9, 10, 11]


def test_extremes_beside_rain_are_air(tmp_path):
    data = xr.Dataset(dict.fromkeys(("tmin", "tmax", "prcp"), ("time", VALUES[0])), {"time": TIMES})
    data.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(OtherMedium):
        read_readings(tmp_path / "a.nc")


def written(path, values, attrs, units="days since 2020-07-01", days=(0, 1, 2), form="NETCDF4", kind="f4"):
    # By its name alone: netCDF4 cannot open every Windows path.
    with chdir(path.parent), netCDF4.Dataset(path.name, "w", format=form) as data:
        data.createDimension("time", len(days))
        data.createVariable("time", "f8", "time").units = units
        data["time"][:] = days
        data.createVariable("air_temperature", kind, "time")[:] = values
        data["air_temperature"].setncatts({"units": "degC", **attrs})
    return path


@pytest.mark.parametrize(
    "attrs",
    [
        {"cell_methods": "area: mean time: maximum(interval: 24 hours)"},
        {"long_name": "tmmx"},
        {"description": "Daily Minimum Temperature"},
    ],
)
def test_daily_extremes_are_not_means(tmp_path, attrs):
    path = written(tmp_path / "a.nc", [20, 21, 22], attrs)
    with pytest.raises(InputError, match="--column"):
        read_readings(path, medium="air")
    assert len(read_readings(path, medium="air", column="air_temperature").table) == 3


@pytest.mark.parametrize(
    ("odd", "attrs"),
    [
        (-32767, {}),
        (4500, {"missing_value": np.int16(4500)}),
        (4500, {"missing_value": np.float32(14.5)}),
        (4500, {"valid_range": np.int16([-4000, 4000])}),
        (4500, {"valid_max": np.float32(14)}),
    ],
)
def test_fills_and_valid_ranges_of_packed_values(tmp_path, odd, attrs):
    packing = {"scale_factor": 0.001, "add_offset": 10.0}
    path = written(tmp_path / "a.nc", [1000, odd, 3000], attrs | packing, kind="i2")
    assert list(read_readings(path, medium="air").table.temperature_c) == [11, 13]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_an_epoch_in_the_year_one(tmp_path, form):
    # NCEP's reanalysis begins on 1 January 1948, which its files give as hour 17,067,072.
    hours = 17_067_072 + 24 * np.arange(3)
    path = written(tmp_path / "a.nc", [1, 2, 3], {}, "hours since 1-1-1 00:00:0.0", hours, form)
    assert list(read_readings(path, medium="air").table.time) == list(pd.date_range("1948-01-01", periods=3))
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot be read"):
        read_readings(path, medium="air")


@pytest.mark.parametrize(("zone", "hour"), [("", 12), (":00Z", 12), (":00.0 UTC", 12), (" -08:00", 20)])
def test_stamps_with_no_zone_are_in_utc(tmp_path, zone, hour):
    path = written(tmp_path / "a.nc", [1, 2, 3], {}, f"hours since 2020-07-01 20:00{zone}")
    assert read_readings(path, medium="air", time_zone="PST").table.standard_time[0].hour == hour


def test_files_can_be_read_in_threads(tmp_path):
    paths = [written(tmp_path / f"{n}.nc", [n, n, n], {}) for n in range(8)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda path: read_readings(path, medium="air").table.temperature_c.mean(), paths)
    assert list(found) == list(range(8))
