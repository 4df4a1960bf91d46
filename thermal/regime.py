"""A thermal regime: one water temperature for every step and reach, and where each came from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fielddata.remarks import Remarks, Sourced
from networks.network import Floats, Indexes, Mask

Celsius = NDArray[np.float32]
YEAR_STEPS = 2 * 366


class Origin(IntEnum):
    """What a temperature rests on."""

    MEASURED = 0  # a logger's reading, in the logger's own reach
    MODELLED = 1  # carried from loggers elsewhere, shifted, or from a table of predictions
    FILLED = 2  # rests on a time at which the logger had no reading


@dataclass(frozen=True, eq=False)
class Points:
    """Temperatures at places along reaches, which the `published` rules need."""

    ids: NDArray[Any]
    reach: Indexes
    ratio: Floats  # the share of the reach's length above its lower end
    distance_km: Floats  # from the outlet
    temperature_c: Celsius  # steps × points, for the first year: those rules run no longer


@dataclass(frozen=True, eq=False)
class Regime(Sourced):
    """Reaches that have the same series share a column."""

    times: pd.DatetimeIndex
    temperature_c: Celsius  # steps × columns, C-contiguous and finite
    column: Indexes  # by reach
    origin: NDArray[np.uint8]  # `Origin` values, broadcastable to steps × columns
    method: str  # how it was made, in a sentence
    points: Points | None = None
    remarks: Remarks = field(default_factory=Remarks)
    logged_c: pd.DataFrame | None = None  # days × loggers, of their whole record

    @property
    def has_logger(self) -> Mask:
        """By reach: whether some of its temperatures were measured there."""
        measured = (self.origin == Origin.MEASURED).any(axis=0)
        return np.broadcast_to(measured, self.temperature_c.shape[1])[self.column]

    def river_mean(self, values: NDArray[Any]) -> Floats:
        """By step: the mean over the reaches of values that are broadcastable to steps × columns."""
        values = np.broadcast_to(values, self.temperature_c.shape)
        return np.einsum("sc,c->s", values, np.bincount(self.column), dtype=float) / len(self.column)

    def shifted(self, add_c: Floats) -> Regime:
        """This regime plus one amount per step. Nothing is cooled below freezing."""
        points = self.points
        points = points and replace(points, temperature_c=_shifted(points.temperature_c, add_c))
        origin = np.maximum(self.origin, np.uint8(Origin.MODELLED)) if add_c.any() else self.origin
        return replace(self, temperature_c=_shifted(self.temperature_c, add_c), origin=origin, points=points)


def step_times(first_year: int, start: tuple[int, int] = (9, 1), years: int = 1) -> pd.DatetimeIndex:
    """06:00 and 18:00 of every date, from the (month, day) `start` in `first_year`, for whole years."""
    # Counted from the month's first day, so that a start of 29 February exists in every year.
    into_month = pd.Timedelta(days=start[1] - 1)
    first, end = (pd.Timestamp(year, start[0], 1) + into_month for year in (first_year, first_year + years))
    return pd.date_range(first + pd.Timedelta(hours=6), end, freq="12h", unit="s")


def by_month(values: float | tuple[float, ...], times: pd.DatetimeIndex) -> Floats:
    """One value, or twelve with January's first, as one for each of these times."""
    return np.broadcast_to(np.asarray(values, dtype=float), 12)[times.month.to_numpy() - 1]


def degrees(add_c: tuple[float, ...]) -> str:
    """A shift, in words."""
    if len(set(add_c)) == 1:
        return f"{add_c[0]:+g} °C"
    return f"{min(add_c):+g} to {max(add_c):+g} °C, by month"


def _shifted(temperature_c: Celsius, add_c: Floats) -> Celsius:
    add_c = add_c[: len(temperature_c)]
    shifted_c = temperature_c + add_c.astype(np.float32)[:, None]
    for step in np.flatnonzero(add_c < 0):
        np.maximum(shifted_c[step], np.minimum(temperature_c[step], 0), out=shifted_c[step])
    return shifted_c
