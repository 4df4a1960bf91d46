"""Temperature tables: logger exports, USGS files, and long or wide tables of sites."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.tables import Table, name_key, read_tables
from fielddata.words import listing
from thermal.read import names
from thermal.read.request import (
    HOUR_NS,
    Clock,
    NoTemperatures,
    Record,
    Request,
    compact,
    interval_ns,
    looks_daily,
)
from thermal.read.sensors import FEW, find_sensors, several
from thermal.read.timestamps import before_the_clock_was_set, read_stamps, with_stamp_roles
from thermal.read.units import VALUE_NAMES, combine, read_values

FLAG_COLUMN = "smoltsim_flag"

# In order of preference.
_SITE_NAMES = """
site site_id site_no site_code site_number site_name station station_id station_code station_number
station_name monitoring_location_id MonitoringLocationIdentifier Location_Identifier
PERMA_FID OBSPRED_ID NorWeST_ID locator
location location_id location_name comid reach_id reach feature_id gauge gage logger logger_id sensor
sensor_id serial_number serial stream stream_name river creek name
"""
SITE_NAMES = _SITE_NAMES.split()
LONGITUDES = ("longitude", "lon", "long", "lng", "lon_dd", "dec_long_va")
LATITUDES = ("latitude", "lat", "lat_dd", "dec_lat_va")
PLACE_NAMES = ((LONGITUDES, LATITUDES), (("x", "easting", "point_x"), ("y", "northing", "point_y")))
_SAMPLE_NAMES = ("LabSampleNum", "sample id", "sample number", "ActivityIdentifier", "replicate")
_TITLE = re.compile(r"(?i)(?:plot ?tit(?:le|el)|titre de tracé|título de \w+) ?:(.*)")  # of HOBOware
_OWN_FLAGS = re.compile(r"flag|qual|qa|qc|status|grade|^use(data)?$")
# A column of flags with any other word in its name may be about another quantity.
_OF_ALL_ROWS = re.compile(
    r"(flags?|qual(ity|ifier)?|qa|qc|status|grade|use|data|result|code|cd|identifier|water|temp(erature)?|c|f)+"
)
_REJECTED = ("bad", "fail", "failed", "reject", "rejected", "suspect", "invalid", "unusable", "erroneous")


def read_table_records(path: Path, request: Request) -> list[Record]:
    tables = read_tables(path, sheet=request.sheet, header_row=request.header_row)
    records, failures = [], []
    for table in tables:
        request.remarks.add(table.remarks, path.name)
        for other in table.other_sheets:
            if len(other) > 20 and any(c and c.medium != "air" for c in map(names.channel, other.columns)):
                said = f'sheet "{other.sheet}" seems to hold temperatures too, but was not read.'
                request.warn("sheet_unread", f"{said} If it is another site, give all the same header.")
        name = str(table.sheet) if len({each.sheet for each in tables}) > 1 else path.stem
        try:
            records += _records(_as_asked(table, request), name, request)
        except NoTemperatures as error:  # a USGS file of several gauges may have some with flow alone
            failures.append(error)
            request.enter(table.without(table.rows > 0, error.cause.rstrip(".")).account({}), 0)
    if not records:
        raise failures[0]
    if failures:
        request.warn("tables_unread", f"{len(failures)} of its tables have no temperatures.")
    return records


def _as_asked(table: Table, request: Request) -> Table:
    """With the roles that the user gave to columns, and only the rows and the medium that were asked for."""
    try:
        table = dataclasses.replace(table, roles={role: table.pick(c) for role, c in request.roles.items()})
        for column, value in request.where:
            table = table.having(table.pick(column), value)
    except InputError as error:
        raise NoTemperatures(error.cause, error.remedy) from None
    for column, first in zip(table.columns[:FEW], table.subset(slice(1)).cells[0], strict=False):
        media = table.text(column).map(cache(names.medium_of)) if names.medium_of(first) else []
        if set(media) == {"water", "air"} and table.text(column).nunique() == 2:
            table.uses[column] = "water or air"
            return table.without(media != request.medium, f"not of {request.medium}")
    return table


def _rows_with_readings(
    table: Table, blank: np.ndarray, rejected: np.ndarray, sites: pd.Series, request: Request
) -> Table:
    """Dates are read only after this, so that a bad one in another row is no bar."""
    if blank.all():
        remedy = f"If they are in another column, name it with {option('column', 'NAME')}."
        raise NoTemperatures("there are no readings: every one is blank or missing.", remedy)
    if (blank | rejected).all():
        raise NoTemperatures(
            "the file marks every reading as bad.", "To use them, delete its column of flags."
        )
    if count := (rejected & ~blank).sum():
        request.note("own_flags", f"{count:,} readings that the file marks as bad were left out.")
    if empty := sorted(set(sites[blank].unique()) - set(sites[~blank].unique()) - {""}):
        request.warn("no_readings", f"these sites have no readings: {listing(empty)}.")
    table = table.without(blank, "no reading").without(rejected[~blank], "marked as bad")
    if (unset := before_the_clock_was_set(table)).any():
        request.warn("clock_unset", f"{unset.sum():,} readings before the clock was set were left out.")
    return table.without(unset, "the clock was not set")


def _records(table: Table, name: str, request: Request) -> list[Record]:
    years = [column for column in table.columns if re.fullmatch(r"X?(19[5-9]|20[0-4])\d", column)]
    if len(years) > max(1, len(table.columns) - 4) and not request.columns:
        remedy = f"Put the years below one another. If they are sites, use {option('column', 'A,B')}."
        raise InputError(f"there seems to be a column for each year: {listing(years)}.", remedy)
    table, sensors, kinds = find_sensors(_at_site(with_stamp_roles(table), request), request)
    rejected = _rejected(table, len(sensors) == 1, request)
    site_column = table.roles.get("site", "")
    codes, named = pd.factorize(table.labels(site_column)) if site_column else ([], [name])
    if len(lone := list(filter(None, named))) == 1:  # a name may be given only once
        codes, named = np.zeros(len(table), np.int8), lone
    elif len(sensors) > 1:
        raise several([sensor.channels[0] for sensor in sensors])
    sites = pd.Series(pd.Categorical.from_codes(codes, named))
    numbers = read_values(table, [each for sensor in sensors for each in sensor.channels], kinds, request)
    blank = np.logical_and.reduce([np.isnan(values) for values in numbers.values()])
    rows, table = table.rows, _rows_with_readings(table, blank, rejected, sites, request)
    kept = np.isin(rows, table.rows, kind="table")
    sites, numbers = sites[kept].reset_index(drop=True), {key: each[kept] for key, each in numbers.items()}
    times, summer = read_stamps(table, request)
    for lacking, role in ((times.clock.isna(), "date"), (sites == "", "site")):
        for at in np.flatnonzero(lacking)[:1]:
            raise table.error(at, table.find(role), f"this reading has no {role}.", "Fill it in.")
    days = None if kinds is None else [sites.cat.codes.to_numpy(), times.clock]
    values = [combine(sensor, numbers, days, request) for sensor in sensors]
    means, extras, places = [each.pop("mean") for each in values], _extras(table), _places(table)
    _warn_of_unheeded_labels(table, sites, times.clock, request)
    why = {each: names.why_not_read(each, request.medium) for each in table.columns if each not in table.uses}
    no_mean = np.isnan(means).all(axis=0) & (kinds is None)
    fates = request.enter(table.without(no_mean, "no mean").account({}, why), table.rows[-1])
    title = next((match[1].strip() for line in table.preamble if (match := _TITLE.match(line))), "")
    summarised, records = any(channel.statistic for channel in sensors[0].channels), []
    is_placed = ~np.isnan(places[:, 0] + places[:, 1])
    for site, at in sorted(sites.groupby(sites, observed=True).indices.items(), key=lambda site: site[1][0]):
        written, offsets = times.clock.asi8[at], times.utc_offset_minutes
        daily = looks_daily(written, summarised)
        offsets = None if offsets is None else compact(offsets[at].astype(np.float32))
        clock = Clock(written, offsets, summer, daily, table.rows[at].astype(np.int32), fates)
        refuse_mixed(table, at, written, means[0][at])
        place = next(map(tuple, places[at[is_placed[at]][:1]].tolist()), None)
        for sensor, mean, extremes in zip(sensors, means, values, strict=True):
            own = {key: each[at] for key, each in (extras | extremes if daily else extras).items()}
            about = bool(site_column or sensor.site), site_column, title, sensor.channels[0].medium
            where = place if len(sensors) == 1 else None
            records.append(Record(sensor.site or str(site), table.path, clock, mean[at], own, where, *about))
    return records


def _extras(table: Table) -> dict[str, np.ndarray]:
    flag, sample = table.use("flag", FLAG_COLUMN), table.use("sample", *_SAMPLE_NAMES)
    extras = {"flag": table.text(flag).to_numpy(dtype=object)} if flag else {}
    return extras | ({"sample": pd.factorize(table.text(sample))[0]} if sample else {})


def _rejected(table: Table, has_one_sensor: bool, request: Request) -> np.ndarray:
    """The rows that the file marks as bad in plain words. Codes differ by agency, so they are not read."""
    rejected = np.zeros(len(table), dtype=bool)
    for column in table.columns[:FEW]:
        if column != FLAG_COLUMN and column not in table.uses and _OWN_FLAGS.search(key := name_key(column)):
            words = ("0", "no", "n", "false") if key.startswith("use") else _REJECTED
            bad = table.text(column).str.lower().isin(words).to_numpy()
            if bad.any() and has_one_sensor and _OF_ALL_ROWS.fullmatch(key):
                rejected, table.uses[column] = rejected | bad, "the file's own flags"
            elif bad.any():
                said = f'"{column}" marks {bad.sum():,} rows as bad, but may not be about these readings.'
                request.warn(
                    "own_flags_unread",
                    f"{said} They were kept. Choose rows with {option('where', f'{column}=VALUE')}.",
                )
    return rejected


def _at_site(table: Table, request: Request) -> Table:
    """Knowing its column of sites, if any, and with only the site that was asked for, if that is there."""
    column = table.find(request.site) if request.site else None
    is_long = table.find(*VALUE_NAMES) or request.columns or any(map(names.channel, table.columns))
    if not (column and is_long) or names.channel(column, table.units.get(column, "")):  # a wide table's site
        if not (column := _site_column(table)):
            return table
        other = table.labels(column).str.casefold() != request.site.casefold()
        if not other.all() and (table.text(column) != "").all():
            table = table.without(other, "another site")
    table.uses[column] = "site"
    return dataclasses.replace(table, roles={**table.roles, "site": column})


def _site_column(table: Table) -> str | None:
    for name in SITE_NAMES:
        if column := table.find(name):
            texts = pd.Series(table.text(column).unique())
            # "stream" or "sensor" may head temperatures, though "site" may head river kilometres.
            is_site = re.match("site|station", name) or not texts.str.fullmatch(r"-?\d+[.,]\d*[1-9]").any()
            # R's pivot_longer() puts sites or quantities under "name".
            found = filter(None, map(names.channel, texts[:FEW] if name in ("name", "sensor") else ()))
            if is_site and (texts != "").any() and all(channel.label for channel in found):
                return column
    return None


def _places(table: Table) -> np.ndarray:
    for x_names, y_names in PLACE_NAMES:
        if (x := table.find(*x_names)) and (y := table.find(*y_names)):
            with suppress(InputError):  # such as degrees and minutes; the readings are no worse for it
                places = table.number_matrix([x, y])
                table.uses.update({x: "place", y: "place"})
                return places
    return np.broadcast_to(np.nan, (len(table), 2))


APART_C = 0.5  # two loggers in one pool agree better than this
FEWEST_CLASHES = 10
_PARTS_OF_DAY = {"am", "pm", "morning", "afternoon", "evening", "day", "night"}


def are_distinct(times_ns: np.ndarray, values_c: np.ndarray) -> bool:
    """Whether many of these sorted readings share their time with a clearly different one."""
    apart_c = np.abs(np.diff(values_c))[np.diff(times_ns) == 0]
    return bool((apart_c >= APART_C).sum() >= max(FEWEST_CLASHES, len(times_ns) / 8))


def refuse_mixed(table: Table, rows: np.ndarray, times_ns: np.ndarray, values_c: np.ndarray) -> None:
    """Refuse a site's `rows` if some column shows that they are several series."""
    present = np.flatnonzero(~np.isnan(values_c))
    if ((steps := np.diff(times_ns[present])) > 0).all() or (steps < 0).all():
        return
    order = present[np.argsort(times_ns[present], kind="stable")]
    rows, times_ns, values_c = rows[order], times_ns[order], values_c[order]
    clash, roughness_c = are_distinct(times_ns, values_c), np.median(np.abs(np.diff(values_c)))
    # Loggers that read at different minutes never clash, but together they zigzag.
    if not clash and (interval_ns(times_ns) > 2 * HOUR_NS or roughness_c < APART_C):
        return
    others = (name for name in table.columns[:100] if not names.is_measure(name))
    for column, kinds, codes in _labels(table.subset(rows), others):
        order = np.argsort(codes, kind="stable")
        within = np.diff(codes[order]) == 0
        are_series = (np.diff(times_ns[order])[within] == 0).mean() < 0.05
        is_smooth = np.median(np.abs(np.diff(values_c[order]))[within]) < roughness_c / 2
        # Oxygen, which follows the temperature, would part it smoothly too; but not into blocks of the file.
        is_stacked = (np.abs(np.diff(rows[order]))[within] == 1).mean() > 0.9
        if are_series and len(kinds) <= len(rows) / FEWEST_CLASHES and (clash or (is_smooth and is_stacked)):
            cause = f'several series run together, which column "{column}" tells apart: {listing(kinds, 5)}.'
            raise InputError(cause, _remedy(column, kinds))


def _warn_of_unheeded_labels(table: Table, sites: pd.Series, clock: pd.Index, request: Request) -> None:
    """Of each unused column of labels that parts a site's rows, though their values agree."""
    unused = (name for name in table.columns[:100] if name not in table.uses and names.may_part_rows(name))
    for column, kinds, codes in _labels(table, unused):
        clash = pd.MultiIndex.from_arrays([sites, clock]).duplicated().mean() > 0.2
        in_blocks = np.count_nonzero(np.diff(codes)) < len(kinds) * sites.nunique()
        # Numbers are labels only if they come in blocks or tell readings apart; fractions only as depths.
        measures = r"^$|\d[:/-]\d+[:/-]\d|\d:\d" + (r"|^-?\d+[.,]\d" if "depth" not in column.lower() else "")
        is_label = not any(re.search(measures, kind) for kind in kinds)
        is_label &= in_blocks or clash or not all(kind.lstrip("-")[:1].isdigit() for kind in kinds)
        if is_label and pd.Series(codes).groupby(sites, observed=True).nunique().max() > 1:
            said = f'rows that differ in "{column}" ({listing(kinds, 5)}) were read as one record.'
            request.warn("rows_pooled", f"{said} {_remedy(column, kinds)}")


def _remedy(column: str, kinds: list[str]) -> str:
    keep = option("where", f"{column}={kinds[0]}")
    return f"If that column names the sites, use {option('site', column)}. To keep one value, use {keep}."


def _labels(table: Table, columns: Iterable[str]) -> Iterator[tuple[str, list[str], np.ndarray]]:
    """Each column of a few labels: those, and each row's place among them."""
    for column in columns:
        codes, kinds = pd.factorize(table.labels(column))
        if 1 < len(kinds) <= len(table) / 3 and not {kind.lower() for kind in kinds} <= _PARTS_OF_DAY:
            yield column, list(kinds), codes
