"""Which columns, rows or variables are temperatures. A name, a unit or the user must say so."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.numerals import MISSING, is_code
from fielddata.options import option
from fielddata.tables import Table, name_key
from fielddata.words import listing
from thermal.read import names
from thermal.read.names import Channel, Sensor
from thermal.read.request import NoTemperatures, OtherMedium, Request
from thermal.read.timestamps import read_stamps
from thermal.read.units import UNIT_NAMES, VALUE_NAMES, typed_unit


def choose(found: list[Channel], named: list[Channel], request: Request) -> list[Sensor]:
    """The sensors of the wanted medium among those `found`, or else those that the user `named`."""
    if named:
        return _named_sensors(found, named)
    own = [channel for channel in found if channel.medium == request.medium]
    unsaid = [channel for channel in found if channel.medium is None]
    labels, statistics = {channel.label for channel in own}, {None, *(channel.statistic for channel in own)}
    if own or (request.medium == "air" and len(unsaid) < len(found)):
        unsaid = [each for each in unsaid if each.label in labels and each.statistic not in statistics]
    if not own + unsaid:
        cause = f"it holds {found[0].medium} temperature ({_quoted(found)}), not that of {request.medium}."
        raise OtherMedium(cause, f"If a column has it, name that with {option('column', 'NAME')}.")
    groups: dict[str, list[Channel]] = {}
    for channel in own + unsaid:
        groups.setdefault(channel.label, []).append(channel)
    # "Temp" beside "Temp_top", or "raw" beside "corrected", are not a column for each site.
    is_worded = any(re.search(r"[^\d ]{2}", label) for label in groups)
    if len(groups) > 1 and (("" in groups and is_worded) or any(map(names.is_version, groups))):
        raise several([group[0] for group in groups.values()])
    sensors = [sensor for group in groups.values() for sensor in _sensors(group)]
    if request.midrange and not all(sensor.minimum for sensor in sensors):
        raise InputError("there are no daily minima and maxima.", f"Leave out {option('column')}.")
    return [replace(sensor, mean=None) for sensor in sensors] if request.midrange else sensors


def several(channels: list[Channel]) -> InputError:
    cause = f"several columns hold temperatures, and they may not be different sites: {_quoted(channels)}."
    return InputError(cause, f"Choose one with {option('column', 'NAME')}, or several with A,B.")


def _quoted(channels: list[Channel]) -> str:
    return listing((f'"{channel.column}"' for channel in channels), 20)


def _named_sensors(found: list[Channel], named: list[Channel]) -> list[Sensor]:
    by_statistic = {channel.statistic: channel for channel in named}
    if len(by_statistic) == len(named) < 4 and {"min", "max"} <= by_statistic.keys():
        low, high = by_statistic.pop("min"), by_statistic.pop("max")
        return [Sensor(next(iter(by_statistic.values()), None), low, high)]
    sensors = []
    for channel in named:
        kin = [c for c in found if (c.medium, c.label) == (channel.medium, channel.label)]
        extremes = _extremes(kin) if channel.statistic in (None, "mean", "median") else ()
        sensors.append(Sensor(channel, *extremes))
    return sensors


def _with_statistic(group: list[Channel], *statistics: str | None) -> list[Channel]:
    """The channels of the first statistic that there is; of one given in two units, those in °C."""
    for statistic in statistics:
        if matches := [channel for channel in group if channel.statistic == statistic]:
            in_celsius = [channel for channel in matches if channel.unit == "C"]
            return in_celsius if in_celsius and all(channel.unit for channel in matches) else matches
    return []


def _extremes(group: list[Channel]) -> tuple[Channel, ...]:
    minima, maxima = _with_statistic(group, "min"), _with_statistic(group, "max")
    return (minima[0], maxima[0]) if len(minima) == len(maxima) == 1 else ()


def _sensors(group: list[Channel]) -> list[Sensor]:
    extremes = _extremes(group)
    means = _with_statistic(group, None, "mean") or ([] if extremes else _with_statistic(group, "median"))
    if len(means) > 1:
        return [Sensor(mean) for mean in means]
    if not (means or extremes):
        cause = f"there is no mean, and no one pair of minimum and maximum: {_quoted(group)}."
        raise InputError(cause, f"To use one of them all the same, name it with {option('column', 'NAME')}.")
    return [Sensor(means[0] if means else None, *extremes)]


_PARAMETER_NAMES = ("parameter", "parameter_code", "parameter_cd", "parm_cd", "parameter name", "variable")
_CANADIAN = "Parameter/Paramètre"  # in which 5 is water temperature
PARAMETER_NAMES = (*_PARAMETER_NAMES, "CharacteristicName", "Result_Characteristic", "analyte", _CANADIAN)
_OF_THE_PORTAL = ("StatisticalBaseCode", "Result_StatisticalBase")
_STATISTIC_NAMES = ("statistic_id", "statistic", "stat_cd", "stat", *_OF_THE_PORTAL)
_OF_WATER = re.compile(r"(?i)depth|level|stage|flow|discharge|cond|turb|oxygen|(?<![a-z])(do|ph)(?![a-z])")
_OF_A_STATION = re.compile(rf"{_OF_WATER.pattern}|pres|batt|volt|humid|(?<![a-z])rh(?![a-z])")
_OF_WEATHER = re.compile("PRISM|Daymet|gridMET")
_OF_INSTRUMENTS = re.compile(r"(?i)probe|logger|sensor|sonde|ctd|\bds\d|_ds\d|device|high.?res")
FEW = 60  # columns; more are a model's output, which is not looked into


def find_sensors(table: Table, request: Request) -> tuple[Table, list[Sensor], pd.Series | None]:
    """The sensors to read. Of a table with a row per parameter, only their rows, and each row's channel."""
    others = [column for column in table.columns if column not in table.uses]
    found = [c for column in others if (c := names.channel(column, table.units.get(column, "")))]
    named = _named(table, found, request, strict=False)
    value = named[0].column if len(named) == 1 and named[0] not in found else None
    value = value or _value_column(table, others, bool(found))
    in_rows, kinds = _parameters(table, value, request) if value else ([], None)
    if kinds is not None:
        table, found = replace(table, roles={**table.roles, "value": str(value)}), in_rows
    elif not named:
        found = _continued(table, _off_the_bank(table, found, others))
    names_the_values = kinds is not None and named and named[0].column == value
    named = [] if names_the_values else _named(table, found, request)
    is_weather = names.has_weather(others[:FEW]) or _OF_WEATHER.search(" ".join(table.preamble))
    if is_weather:
        is_dry = not _OF_WATER.search(" ".join(others))
        found = [c for c in found if not re.fullmatch(r"wt\d\d", name_key(c.column))]  # NOAA's weather types
        found = [replace(c, medium=c.medium or "air") if c.statistic or is_dry else c for c in found]
    sensors = choose(found, named, request) if found or named else _unnamed(table, others, request)
    if len(sensors) > 1:
        sensors = [replace(sensor, site=_site_name(sensor.channels[0])) for sensor in sensors]
        asked = [sensor for sensor in sensors if sensor.site.casefold() == request.site.casefold()]
        is_said = asked or named or (request.units and not found)
        if not is_said and not _are_sites(table, sensors, bool(found), others if kinds is None else None):
            raise several([sensor.channels[0] for sensor in sensors])
        sensors = asked or sensors
    if is_weather and found and request.medium == "water" and not (named or sensors[0].channels[0].medium):
        said = f'"{sensors[0].channels[0].column}" stands beside weather, but was taken for water.'
        request.warn("maybe_air", f"{said} Check that it is not the air's.")
    if kinds is None:
        return table, sensors, None
    other = ~kinds.isin([channel.column for sensor in sensors for channel in sensor.channels])
    return table.without(other, f"of {listing(kinds[other].unique(), 5)}"), sensors, kinds[~other]


def _off_the_bank(table: Table, found: list[Channel], others: list[str]) -> list[Channel]:
    """Without a station's own temperatures, such as LoggerTemp beside a battery's voltage or the air's."""
    kept = [channel for channel in found if not names.may_be_on_the_bank(channel)]
    is_station = _OF_A_STATION.search(" ".join(others)) or names.has_weather(others[:FEW])
    if not (is_station or any(channel.medium for channel in kept) or "TOA5" in "".join(table.preamble[:1])):
        return found
    if found and not kept:
        cause = f"{_quoted(found)} seems to be measured on the bank, by a station's own logger or sensors."
        raise NoTemperatures(
            cause, f"If it is the one you want, name it with {option('column', found[0].column)}."
        )
    return kept


def _value_column(table: Table, others: list[str], has_temperatures: bool) -> str | None:
    """The column that may hold the values of several parameters: named so, or the only one of numbers."""
    if len(others) > FEW or (has_temperatures and not table.find(*PARAMETER_NAMES)):
        return None
    numeric = _numeric(table, others) if len(others) < 8 else others
    lone = numeric[0] if len(numeric) == 1 and not has_temperatures else None
    return next((each for each in map(table.find, VALUE_NAMES) if each in numeric), lone)


def _parameters(table: Table, value: str, request: Request) -> tuple[list[Channel], pd.Series | None]:
    """The temperatures that some column names, row by row, and what it names for each row."""
    usual, unit = table.find(*PARAMETER_NAMES), table.find(*UNIT_NAMES)
    statistic = table.find(*_STATISTIC_NAMES)
    usual = None if usual == table.roles.get("site") else usual
    texts = [column for column in table.columns[:FEW] if column not in {*table.uses, value, unit, statistic}]
    for column in filter(None, [usual, *(each for each in texts if not names.is_about(each)), unit]):
        what = table.labels(column)
        if column != usual and (what.nunique() > FEW or (what == "").mean() > 0.1):
            continue
        how = table.labels(statistic) if statistic else what.str[:0]
        channels = []
        for name, way in pd.DataFrame({0: what, 1: how}).drop_duplicates().itertuples(index=False):
            code = "00010" if (column, name) == (_CANADIAN, "5") else name.zfill(5)
            channel = names.channel(code if name.isdigit() and column == usual else name)
            is_plain = way.isdigit() or names.channel(f"temp {way}")  # no weekly mean or standard deviation
            if channel and is_plain and (column == usual or channel.unit or names.says_temperature(name)):
                said = names.statistic_of(way) or channel.statistic
                channels.append(replace(channel, column=f"{name} {way}".strip(), statistic=said))
        if channels:
            table.uses.update(dict.fromkeys(filter(None, (column, statistic)), "what each row holds"))
            return channels, (what + " " + how).str.strip()
    if usual and (table.labels(usual).nunique() > 1 or not (request.columns or request.where)):
        cause = f'no row is a temperature: "{usual}" has {listing(table.labels(usual).unique())}.'
        remedy = f"Choose those that are with {option('where', f'{usual}=VALUE')}."
        raise NoTemperatures(cause, f"{remedy} If these are sites, use {option('site', usual)}.")
    return [], None


def _continued(table: Table, found: list[Channel]) -> list[Channel]:
    """Columns of one name, in which a record goes on after its sensor was replaced, are one channel."""
    groups: dict[Channel, list[Channel]] = {}
    for channel in found:
        plain = re.sub(r"\b(old|new|x|\d+)\b| ", "", channel.label)
        label = channel.label if names.is_place(channel.label) else plain
        groups.setdefault(replace(channel, column="", label=label), []).append(channel)
    channels = []
    for key, (first, *later) in groups.items():
        filled = np.array([~_is_blank(table, each.column) for each in (first, *later) if later])
        if later and (filled.sum(axis=0) > 1).sum() <= filled.sum(axis=1).min() / 10 and len(later) < 5:
            rest = tuple(each.column for each in later)
            first, later = replace(key, column=first.column, continued=rest), []
        channels += [first, *later]
    return channels


def _is_blank(table: Table, column: str) -> pd.Series:
    return table.text(column).str.lower().isin(MISSING)


def _named(table: Table, found: list[Channel], request: Request, *, strict: bool = True) -> list[Channel]:
    """The channels that the user has named, by a column's name or its start, or by its position."""
    known = {name_key(channel.column): channel for channel in found}
    wanted = [] if request.midrange else request.columns
    if len(wanted) == 1 and not table.find(wanted[0]) and all(map(table.meant, wanted[0].split(","))):
        wanted = wanted[0].split(",")
    channels = []
    for name in wanted:
        starting = [channel for key, channel in known.items() if key.startswith(name_key(name))]
        if column := table.meant(name):
            channels.append(known.get(name_key(column)) or Channel(column, label=column))
        elif name_key(name) in known or len(starting) == 1:
            channels.append(known.get(name_key(name)) or starting[0])
        elif strict:
            remedy = suggest(name, [*table.columns, *(channel.column for channel in found)], "columns")
            raise NoTemperatures(f'there is no column "{name}".', remedy)
    for role in (role for role in ("min", "max") if role in table.roles):
        column = table.roles[role]
        channels.append(replace(known.get(name_key(column)) or Channel(column), statistic=role))
    return channels


def _site_name(channel: Channel) -> str:
    """A column's name without the words that only say that it is a temperature."""
    pattern = r"[\W_]*".join(map(re.escape, channel.label.split()))
    match = re.search(pattern, channel.column, re.I)
    return match[0] if match and match[0] and not channel.label.isdigit() else channel.column


def _numbers(table: Table, columns: list[str]) -> pd.DataFrame:
    """As far as they are numbers."""
    texts = {each: table.text(each).str.replace(",", ".").str.rstrip("° CF") for each in columns}
    return pd.DataFrame(texts).apply(pd.to_numeric, errors="coerce").astype(float)


def _numeric(table: Table, columns: list[str]) -> list[str]:
    """Those that hold mostly numbers, and do not just count the rows."""

    def is_numeric(column: str) -> bool:
        values = _numbers(table.subset(np.flatnonzero(~_is_blank(table, column))[:5000]), [column])[column]
        return values.notna().mean() > 0.5 and not (len(values) > 9 and (values.diff() == 1).mean() > 0.8)

    return list(filter(is_numeric, columns))


def _unnamed(table: Table, others: list[str], request: Request) -> list[Sensor]:
    """Where no name says "temperature": a column of values, or a column for each site."""
    value = table.find(*VALUE_NAMES)
    is_bare = all(column.startswith("column ") for column in table.columns)  # it has no header
    columns = [each for each in others if names.may_be_a_site(each, table.units.get(each, ""))]
    columns = others if is_bare else [] if "site" in table.roles else columns
    columns = [value] if value else _numeric(table, columns) if len(columns) <= FEW else columns
    if not columns or (is_bare and len(columns) > 1):
        shown = listing((f'"{each}" ({table.text(each)[0]})' for each in others[:30]), 30)
        remedy = f"Give its name or position with {option('column', 'NAME')}. There are: {shown}."
        raise NoTemperatures("no column of temperatures was found.", remedy)
    if len(columns) == 1:
        _refuse_unless_temperature(table, columns[0], len(others) == 1 and bool(value or is_bare), request)
        return [Sensor(Channel(columns[0]), site="" if value or is_bare else columns[0])]
    # A site may bear the name of something else, as "John Day" does.
    unread = [each for each in others[:FEW] if each not in columns and re.search(r"[A-Z][a-z]+ [A-Z]", each)]
    if unread := _numeric(table, unread):
        hint = f"If they are sites, name all that you want with {option('column', 'A,B')}."
        request.warn("columns_unread", f"these columns were not read: {listing(unread)}. {hint}")
    if all(map(names.statistic_of, columns[:FEW])):  # such as Ash_min, Ash_max, Birch_min, Birch_max
        found = [replace(names.channel(f"temp {each}") or Channel(each), column=each) for each in columns]
        return choose(found, [], request)
    return [Sensor(Channel(column)) for column in columns]


def _refuse_unless_temperature(table: Table, column: str, is_alone: bool, request: Request) -> None:
    """A lone column needs a unit, a word elsewhere in the file, a place's name, or a summer's warmth."""
    by_row = table.text(unit).unique() if (unit := table.find(*UNIT_NAMES)) else [""]
    if request.units or typed_unit(table, column) or all(map(names.unit_of, by_row)):
        return
    about = " ".join([table.path.stem, table.sheet or "", *table.preamble[:100]])
    is_alone = (is_alone or names.is_place(column)) and not _OF_A_STATION.search(about)
    values = _numbers(table, [column])[column].mask(lambda each: is_code(each, -8, 98))
    hint = f"If it is {request.medium} temperature, say so with {option('column', column)}."
    if request.medium == "water" and values.quantile(0.1) < -2:
        raise NoTemperatures(f'"{column}" is often far below freezing, as air is and water is not.', hint)
    if not (is_alone or request.where or names.says_temperature(about)):
        days = read_stamps(table.subset(values.notna()), request)[0].clock.day_of_year.to_numpy()
        season = pd.Series(np.cos((days - 205) / 365 * 2 * np.pi), values.dropna().index)
        if not (values.std() > 2 and season.std() > 0.5 and values.corr(season) > 0.75):
            raise NoTemperatures(f'nothing says that "{column}" is a temperature.', hint)
    request.warn("unnamed_temperature", f'"{column}" was taken for temperature; its name does not say so.')


def _are_sites(table: Table, sensors: list[Sensor], are_temperatures: bool, others: list[str] | None) -> bool:
    """Whether they are named as places, or rise and fall together. With no `others`, they are rows."""
    columns = [sensor.channels[0].column for sensor in sensors]
    places = np.array([names.is_place(sensor.site) for sensor in sensors])
    if places.all() or len(columns) > FEW:
        return True
    labels = {re.sub(r"[\d ]", "", sensor.channels[0].label) for sensor in sensors}
    are_instruments = len(labels) > 1 and _OF_INSTRUMENTS.search(" ".join(columns))
    if others is None or are_instruments:
        return not are_instruments
    if are_temperatures and _OF_A_STATION.search(" ".join(set(others) - set(columns))):
        return False
    numbers = _numbers(table.subset(np.arange(0, len(table), len(table) // 2000 | 1)), columns)
    numbers, odd = numbers.mask(is_code(numbers.to_numpy(), -8, 98)), 0
    for column in numbers.columns[~places]:
        pair = np.c_[numbers[column], numbers.drop(columns=column).median(axis=1)]
        own, rest = pair[~np.isnan(pair).any(axis=1)].T
        if len(own) >= 20 and (widest := max(own.std(), rest.std())):
            is_unlike = min(own.std(), rest.std()) < widest * (0.4 if are_temperatures else 0.1)
            is_far = abs(np.mean(own - rest)) > 4 + abs(rest.mean()) / 4
            is_twin = are_temperatures and len(columns) < 4 and np.abs(own - rest).mean() < 0.2
            odd += bool(is_unlike or is_far or is_twin or np.corrcoef(own, rest)[0, 1] < 0.15)
    return odd <= len(columns) // 10
