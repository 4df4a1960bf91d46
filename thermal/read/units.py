"""From a file's numbers to °C: codes for missing values, and the unit, stated or evident."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.numerals import NO_READING, is_code
from fielddata.options import option
from fielddata.tables import Table
from fielddata.words import listing
from thermal.read import names
from thermal.read.names import Channel, Sensor
from thermal.read.request import MIDRANGE, Request

SYMBOLS = {"C": "°C", "F": "°F", "K": "K"}

# The middle of a real record lies between these, in °C.
_USUAL_C = {"water": (-3.0, 30.0), "air": (-45.0, 38.0)}

Values = dict[str, np.ndarray]  # in °C for each row, by channel
# Given the flat index of a value, a cause and a remedy, gives an error that says where the value is.
Blame = Callable[[int, str, str], InputError]


def to_celsius(values: np.ndarray, unit: str) -> np.ndarray:
    return values if unit == "C" else (values - 32.0) / 1.8 if unit == "F" else values - 273.15


def are_codes(values: np.ndarray, medium: str) -> np.ndarray:
    """Which values stand for a missing one: the usual codes, and what no thermometer can read."""
    coded = (values <= -88) | (values >= 500)
    if ((values > 200) & ~coded).sum() > values.size / 4:  # in kelvin
        coded |= values == 0
    if medium == "water":  # -9 may be real, in a logger that lay in a frost
        coded |= is_code(values, -np.inf if ((values < -5) & (values > -9)).any() else -8, 98)
    return coded


def in_celsius(
    values: np.ndarray, stated: str | None, request: Request, what: str, blame: Blame
) -> np.ndarray:
    """From the file's unit, the user's, or the only one in which the values make sense."""
    if not len(present := np.flatnonzero(~np.isnan(flat := values.ravel()))):
        return values
    sample = present[:: max(1, len(present) // 20_000) | 1]
    ranked, given = sample[np.argsort(flat[sample])], request.units
    low, middle, high = flat[ranked[(np.array([0.05, 0.5, 0.97]) * len(ranked)).astype(int)]]
    coldest, warmest = _USUAL_C[request.medium]
    fits = [unit for unit in SYMBOLS if coldest <= to_celsius(middle, unit) <= warmest]
    unit = given if given and (given in fits or not fits) else stated if stated in fits else None
    unit = unit or ("C" if given == "C" and middle <= 40 else None)
    span = f"Most values lie between {low:g} and {high:g}"
    if unit and stated and given and stated != given:
        said = f"{what} says {SYMBOLS[stated]}, and you say {SYMBOLS[given]}."
        request.warn("units_differ", f"{said} {span}, so it was read as {SYMBOLS[unit]}.")
    elif unit:
        request.note("unit", f"{what} was read as {request.medium} temperature in {SYMBOLS[unit]}.")
    elif not (given or stated) and (unit := _evident_unit(low, high, fits, request.medium)):
        said = f"{what} states no unit. {span}, so they were read as {SYMBOLS[unit]}."
        tell = request.note if unit == "C" else request.warn
        tell("unit_guessed", f"{said} To say so yourself, use {option('units', unit)}.")
    else:
        claimed, body = given or stated or "C", "a river" if request.medium == "water" else "air"
        remedy = f"{span}. If these are not the temperatures, use {option('column', 'NAME')}."
        if likely := next((each for each in fits if each != claimed), None):
            remedy = f"{span}, so they look like {SYMBOLS[likely]}. If so, use {option('units', likely)}."
        cause = f"{middle:g} is not usual for {body} in {SYMBOLS[claimed]}."
        raise blame(int(ranked[len(ranked) // 2]), cause, remedy)
    return to_celsius(values, unit)


def _evident_unit(low: float, high: float, fits: list[str], medium: str) -> str | None:
    if "K" in fits:
        return "K" if low > 200 else None
    if medium == "air":
        return ("F" if "F" in fits and high < 125 else None) if high > 48 else "C" if "C" in fits else None
    if "C" in fits:
        return "C"
    return "F" if "F" in fits and low >= 28 and high > 40 else None


_OF_RESULTS = ("result", "ResultMeasureValue", "Result_Measure", "result value", "result_va")
VALUE_NAMES = ("value", *_OF_RESULTS, "Value/Valeur", "measurement", "reading", "data value", "data")
_OF_UNITS = ("ResultMeasure/MeasureUnitCode", "Result_MeasureUnit", "result unit", "temp unit")
UNIT_NAMES = ("unit", "units", "unit_of_measure", "uom", *_OF_UNITS)
_UNIT_WORDS = {"C": ("c", "deg", "degc"), "F": ("f", "deg", "degf"), "K": ("k",)}


def read_values(table: Table, channels: list[Channel], kinds: pd.Series | None, request: Request) -> Values:
    """`kinds` has each row's channel, if there is a row per parameter."""
    values: Values = {}
    if kinds is not None:
        column = str(table.use(f"{request.medium} temperature", "value"))
        for channel in channels:
            values[channel.column], at = np.full(len(table), np.nan), (kinds == channel.column).to_numpy()
            values[channel.column][at] = _celsius(table.subset(at), [column], channel.unit, request)[:, 0]
        return values
    for unit in dict.fromkeys(channel.unit for channel in channels):
        alike = {name: c for c in channels if c.unit == unit for name in (c.column, *c.continued)}
        block = np.ascontiguousarray(_celsius(table, list(alike), unit, request).T)
        for (name, channel), numbers in zip(alike.items(), block, strict=True):
            what = {"min": "minimum", "max": "maximum"}.get(str(channel.statistic), request.medium)
            table.uses[name] = f"{what} temperature"
            if name != channel.column:
                numbers = np.where(np.isnan(numbers), values[channel.column], numbers)
                request.note("columns_joined", f'"{channel.column}" and "{name}" are one record.')
            values[channel.column] = numbers
    return values


def _celsius(table: Table, columns: list[str], stated: str | None, request: Request) -> np.ndarray:
    """Rows × columns in °C, for columns whose names state the same unit or none."""

    def blame(rows: np.ndarray, flat: int, cause: str, remedy: str) -> InputError:
        return table.error(rows[flat // len(columns)], columns[flat % len(columns)], cause, remedy)

    stated, what = stated or typed_unit(table, columns[0]), listing((f'"{each}"' for each in columns), 3)
    values = table.number_matrix(columns, missing=NO_READING, units=_UNIT_WORDS[stated] if stated else ())
    coded = are_codes(values, request.medium)
    for k in np.flatnonzero(coded.any(axis=0)):
        values[:, k] = table.blanked(columns[k], values[:, k], coded[:, k])
    by_unit = {stated or "": np.arange(len(table))}
    if column := table.use("unit", *UNIT_NAMES):
        units = table.text(column).map(cache(lambda text: names.unit_of(text) or stated or ""))
        by_unit = units.groupby(units).indices
    for unit, at in by_unit.items():
        values[at] = in_celsius(values[at], unit or None, request, what, partial(blame, at))
    return values


def typed_unit(table: Table, column: str) -> str | None:
    """The unit that is typed beside a column's numbers, or the only one that is stated above the table."""
    top = table.subset(slice(8)).text(column)
    beside = {names.unit_of(text) for text in top.str.extract(r"\d ?(\D+)$")[0].dropna()} - {None}
    said = re.findall(r"(?im)\bunits? ?[:=,;\t]+ ?(.*)$", "\n".join(table.preamble))
    units = beside or set(map(names.unit_of, said)) - {None}
    return units.pop() if len(units) == 1 else None


def combine(sensor: Sensor, values: Values, days: list[Any] | None, request: Request) -> Values:
    """Each row's `mean`, with any `minimum_c` and `maximum_c`. If these have rows of their own, by `days`."""
    first = values[sensor.channels[0].column]
    if not sensor.minimum or not sensor.maximum:
        return {"mean": first}
    minimum, maximum = values[sensor.minimum.column], values[sensor.maximum.column]
    mean = first if sensor.mean else np.full_like(first, np.nan)
    if days is not None:
        of_day = pd.DataFrame(np.c_[minimum, maximum, mean]).groupby(days).transform("mean").to_numpy().T
        stands = ~np.isnan(mean) | (np.isnan(of_day[2]) & ~np.isnan(minimum))  # one row for each day
        minimum, maximum = np.where(stands, of_day[:2], np.nan)
    midrange = (minimum + maximum) / 2
    lacking = int((np.isnan(mean) & ~np.isnan(midrange)).sum())
    # Weather records define the daily mean so, and one definition should hold for the whole record.
    by_custom = request.medium == "air" and not request.columns
    if np.isnan(mean).all() or (by_custom and lacking > (np.isnan(midrange) & ~np.isnan(mean)).sum()):
        request.note("midrange", "each value is halfway between the minimum and the maximum.")
        mean = midrange
    elif lacking:
        hint = f"To take every day as halfway between its extremes, use {option('column', MIDRANGE)}."
        request.warn("no_mean", f"{lacking:,} days have extremes but no mean, and were left out. {hint}")
    return {"mean": mean, "minimum_c": minimum, "maximum_c": maximum}
