"""NetCDF temperature: a variable over time, and over sites, reaches or grid cells."""

from __future__ import annotations

import itertools
import mmap
import re
import threading
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fielddata import cells
from fielddata.account import Account, ColumnUse
from fielddata.errors import InputError, suggest
from fielddata.library_warnings import quietly
from fielddata.options import option
from fielddata.tables import name_key
from fielddata.time_zones import zone_offset_minutes
from fielddata.words import listing
from thermal.read import names
from thermal.read.names import Channel
from thermal.read.request import Clock, NoTemperatures, Record, Request, looks_daily
from thermal.read.sensors import choose
from thermal.read.tables import PLACE_NAMES, SITE_NAMES
from thermal.read.units import are_codes, in_celsius

_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647}  # that of floats is beyond any temperature
_ONE_AT_A_TIME = threading.Lock()  # the NetCDF library is not safe for threads
_AS_TABLE = "Save it as time × site, or as a CSV table."


def is_netcdf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
    return False


def read_netcdf(path: Path, request: Request) -> list[Record]:
    import netCDF4
    import xarray as xr

    try:
        # From memory: HDF5 cannot open every Windows path, nor lock a file on every network drive.
        with _ONE_AT_A_TIME, quietly(), path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("unnamed", memory=content))
            with xr.open_dataset(store, decode_times=False, mask_and_scale=False) as data:
                return _records(data, path, request)
    except (OSError, ValueError, TypeError, KeyError, IndexError, RuntimeError, OverflowError) as error:
        raise InputError(f"this NetCDF file cannot be read ({error}).", _AS_TABLE) from error


def _attribute(variable: Any, key: str = "units") -> str:
    return str(variable.attrs.get(key, ""))


def _unpacked(variable: Any) -> np.ndarray:
    """By the CF conventions, of which xarray passes over valid ranges and the fill that is never declared."""
    raw, attrs = variable.to_numpy(), variable.attrs
    unsigned = raw.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
    stored = (raw.astype(f"u{raw.itemsize}") if unsigned else raw).astype(float)
    values = stored * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    default = _DEFAULT_FILLS.get(raw.dtype.str[1:], np.nan)
    fills = np.r_[attrs.get("_FillValue", default), attrs.get("missing_value", [])].astype(float)
    missing = np.isin(raw, fills) | np.isin(stored, fills) | np.isin(values.astype("f4"), fills.astype("f4"))
    low, high = attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    for limit, is_beyond in ((low, np.less), (high, np.greater)):  # whole numbers are limits before unpacking
        missing |= is_beyond(stored if np.asarray(limit).dtype.kind in "iu" else values, float(limit))
    return np.where(missing, np.nan, values)


def _records(data: Any, path: Path, request: Request) -> list[Record]:
    times = [data[k] for k in data.variables if data[k].ndim == 1 and " since " in _attribute(data[k])]
    if not times:
        raise NoTemperatures("this NetCDF file has no times.", 'Give them units, as "days since 2020-01-01".')
    time = max(times, key=lambda time: (time.name in data.dims, time.size))
    if any({"sample_dimension", "instance_dimension"} & v.attrs.keys() for v in data.variables.values()):
        raise InputError("this NetCDF file keeps its sites in a ragged array.", _AS_TABLE)
    channels = _channels(data, time.dims[0], request)
    first = data[channels[0].column].transpose(time.dims[0], ...)
    cells.check_size(first.size, cells.MAX_CELLS, "values")
    blocks, codes = [], Counter[str]()
    for channel in channels:
        values = _unpacked(data[channel.column].transpose(*first.dims)).reshape(len(first), -1)
        coded, what = are_codes(values, request.medium), f'variable "{channel.column}"'
        codes.update({f"{code:g}": int(n) for code, n in zip(*np.unique_counts(values[coded]), strict=True)})
        values[coded] = np.nan
        blocks.append(in_celsius(values, channel.unit, request, what, partial(_blame, what)))
    mean = (blocks[0] + blocks[1]) / 2 if len(blocks) == 2 else blocks[0]
    extremes = {"minimum_c": blocks[-2], "maximum_c": blocks[-1]} if len(blocks) > 1 else {}
    written, offset = _stamps(time)
    used = {time.name: "date and time"} | {each.column: f"{request.medium} temperature" for each in channels}
    uses = [ColumnUse(str(name), n, used.get(name)) for n, name in enumerate(data.variables, 1)]
    fates = request.enter(Account(path, uses, len(written), [], dict(codes)), len(written))
    # In a file with one row for each reading, the site changes along the time dimension.
    along = _site_variable(data, time.dims[0], along_time=True)
    labels = pd.Series("" if along is None else _texts(along), range(len(written)))
    groups, records = labels.groupby(labels, sort=False).indices, []
    for position, (site, place) in enumerate(zip(_sites(data, first), _places(data, first), strict=True)):
        for label, at in groups.items():
            daily = looks_daily(written[at], any(channel.statistic for channel in channels))
            clock = Clock(written[at], np.broadcast_to(offset, len(at)), False, daily, at + 1, fates)
            own, name = {key: each[at, position] for key, each in extremes.items() if daily}, label or site
            records.append(Record(name or path.stem, path, clock, mean[at, position], own, place, bool(name)))
    return records


def _blame(where: str, _: int, cause: str, remedy: str) -> InputError:
    return InputError(cause, remedy, where=where)


def _channels(data: Any, dimension: str, request: Request) -> list[Channel]:
    variables = {k: v for k, v in data.data_vars.items() if dimension in v.dims and v.dtype.kind in "fiu"}
    found, is_weather = {}, names.has_weather(variables)
    for name, variable in variables.items():
        titles = [name, *(_attribute(variable, key) for key in ("standard_name", "long_name", "description"))]
        if said := [each for title in titles if (each := names.channel(title, _attribute(variable)))]:
            over_time = rf"\b(?:time|days?|{re.escape(dimension)}): ?(\w+)"
            methods = re.findall(over_time, _attribute(variable, "cell_methods"))
            ways = [*map(names.statistic_of, methods), *(channel.statistic for channel in said)]
            way = next((each for each in ("max", "min", "mean", "median") if each in ways), None)
            medium = next((c.medium for c in said if c.medium), "air" if way and is_weather else None)
            label = min((channel.label for channel in said), key=len)
            found[name] = Channel(name, medium, way, said[0].unit, label)
    wanted = [] if request.midrange else request.columns
    for name in (name for name in wanted if name not in variables):
        raise NoTemperatures(f'there is no variable "{name}".', suggest(name, variables))
    if not found and not wanted:
        remedy = f"Name it with {option('column', 'NAME')}. The variables are: {listing(variables, 30)}."
        raise NoTemperatures("no variable of temperatures was found.", remedy)
    sensors = choose(list(found.values()), [found.get(name, Channel(name)) for name in wanted], request)
    if len(sensors) > 1:
        remedy = f"Choose one with {option('column', sensors[0].channels[0].column)}."
        raise InputError(f"several variables hold temperatures: {listing(found)}.", remedy)
    return sensors[0].channels


def _stamps(time: Any) -> tuple[np.ndarray, float]:
    """Nanoseconds since 1970 on the file's clock, and its minutes ahead of UTC: by CF, none unless stated."""
    from xarray.coding.times import decode_cf_datetime

    units, calendar = time.attrs["units"].strip(), str(time.attrs.get("calendar", "standard")).lower()
    if calendar not in ("standard", "gregorian", "proleptic_gregorian", "noleap", "365_day"):
        raise InputError(f'the "{calendar}" calendar has no real dates.', "Convert it to the standard one.")
    if np.isnan(counts := _unpacked(time)).any():
        raise InputError(f'some times ("{units}") are missing.', _AS_TABLE)
    zone = re.search(r":[\d.]+ ?([A-Z]*[+-][\d:]+|[A-Z]+)$", units)
    dates = decode_cf_datetime(counts, units[: zone.start(1)].strip() if zone else units, calendar)
    moments = [each.isoformat() for each in dates] if dates.dtype == object else dates
    stamps = pd.to_datetime(moments, format="ISO8601")
    return stamps.as_unit("ns").round("s").asi8, (zone and zone_offset_minutes(zone[1])) or 0.0


def _texts(variable: Any) -> list[str]:
    values = variable.to_numpy().ravel().tolist()
    texts = [value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value) for value in values]
    return [text.strip().removesuffix(".0") for text in texts]


def _site_variable(data: Any, dimension: str, *, along_time: bool = False) -> Any:
    fitting = {name_key(str(name)): v for name, v in data.variables.items() if v.dims == (dimension,)}
    by_role = [variable for variable in fitting.values() if variable.attrs.get("cf_role") == "timeseries_id"]
    by_name = [fitting[key] for key in map(name_key, SITE_NAMES) if key in fitting]
    ids = [variable for key, variable in fitting.items() if key.endswith("id")]
    is_lone_id = len(ids) == 1 and dimension not in data.variables and not along_time
    return next(iter(by_role + by_name + (ids if is_lone_id else [])), None)


def _sites(data: Any, variable: Any) -> list[str]:
    labels = []
    for dimension in variable.dims[1:]:
        if (named := _site_variable(data, dimension)) is not None:
            labels.append(_texts(named))
        elif (size := variable.sizes[dimension]) > 1:  # bare positions must not pass for reach ids
            is_labelled = dimension in data.variables
            labels.append(_texts(data[dimension]) if is_labelled else [f"position {n}" for n in range(size)])
    return [" ".join(parts) for parts in itertools.product(*labels)]


def _places(data: Any, variable: Any) -> list[tuple[float, float] | None]:
    across = variable.isel({variable.dims[0]: 0}, drop=True)
    fitting = {name_key(k): data[k] for k, v in data.variables.items() if set(v.dims) <= set(across.dims)}
    for pair in PLACE_NAMES:
        if all(keys := [next((key for key in map(name_key, each) if key in fitting), "") for each in pair]):
            axes = (fitting[key] for key in keys)
            xs, ys = (_unpacked(axis.broadcast_like(across).transpose(*across.dims)).ravel() for axis in axes)
            if pair is PLACE_NAMES[0]:
                xs = np.where(xs > 180, xs - 360, xs)  # climate models count longitude from 0 to 360
            return [None if np.isnan(x + y) else (float(x), float(y)) for x, y in zip(xs, ys, strict=True)]
    return [None] * across.size
