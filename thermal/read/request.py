"""What the user asks of a temperature file, and what every format gives: one site's readings in one file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

import numpy as np

from fielddata.account import Account, LeftOut
from fielddata.dates import check_date_order
from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.words import listing
from thermal.read.names import unit_of

MINUTE_NS = 60 * 10**9
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS
STAMP_ROLES = ("date", "time", "year", "month", "day", "doy", "minute", "mm-dd")
ROLES = (*STAMP_ROLES, "hour", "site", "parameter", "temperature", "min", "max")
MIDRANGE = "midrange"  # as a `column`: halfway between each day's minimum and maximum
# What became of a row that holds readings. Where they fared differently, the greatest counts.
NOT_WANTED, REPEATED, USED = 1, 2, 3
_WHY_LEFT_OUT = {NOT_WANTED: "another site, or the air", REPEATED: "a repeat"}


class NoTemperatures(InputError):
    """A file that is something else, such as a list of sites among the loggers in a folder."""


class OtherMedium(NoTemperatures):
    """The file has air temperature and no water temperature, or the reverse."""


class Options(TypedDict, total=False):
    """How to read a file, as `smoltsim.read_temperature` describes it."""

    units: str | None
    date_order: str | None
    column: str | Sequence[str] | None
    site: str | None
    sheet: str | None
    time_zone: str | None
    header_row: int | None
    where: str | Sequence[str] | None


class Request:
    """The user's choices, checked, and what the readers have to tell them."""

    def __init__(self, medium: str, options: Options) -> None:
        self.medium, self.remarks = medium, Remarks()
        self.file = ""  # the name of the one being read
        self.units = check_units(options.get("units"))
        self.date_order = check_date_order(options.get("date_order"))
        self.site = str(options.get("site") or "").strip()
        self.sheet, self.header_row = options.get("sheet"), options.get("header_row")
        self.columns: list[str] = []  # of temperatures
        self.roles: dict[str, str] = {}  # of other columns
        for given in listed(options.get("column")):
            for part in re.split(rf", ?(?=(?:{'|'.join(ROLES)})=)", given):
                role, _, name = part.partition("=")
                if role in ROLES and name and role != "temperature":
                    self.roles["time" if role == "hour" else role] = name
                else:
                    self.columns.append(part.removeprefix("temperature="))
        self.midrange = self.columns == [MIDRANGE]
        self.where = [_condition(text) for text in listed(options.get("where"))]
        self._fates: list[np.ndarray] = []  # for each account, by row

    def note(self, code: str, text: str) -> None:
        self.remarks.note(code, text, where=self.file)

    def warn(self, code: str, text: str) -> None:
        self.remarks.warn(code, text, where=self.file)

    def enter(self, account: Account, last_row: int) -> np.ndarray:
        """Keep a table's account. Gives an array for the fate of each row, by its number."""
        self.remarks.accounts.append(account)
        if account.missing_codes:
            self.note("missing_codes", f"these were taken as missing: {listing(account.missing_codes)}.")
        self._fates.append(np.zeros(last_row + 1, np.uint8))
        return self._fates[-1]

    def close_accounts(self) -> None:
        for account, fates in zip(self.remarks.accounts, self._fates, strict=True):
            for fate, why in _WHY_LEFT_OUT.items():
                if len(rows := np.flatnonzero(fates == fate)):
                    account.left_out.append(LeftOut(why, len(rows), int(rows[0])))


def check_units(units: str | None) -> str | None:
    if units is not None and unit_of(units) is None:
        raise InputError(f'"{units}" is not a unit of temperature.', "Use C, F or K.")
    return units and unit_of(units)


def listed(given: str | int | Sequence[str] | None) -> list[str]:
    return [str(each) for each in ([given] if isinstance(given, str | int) else given or ())]


def _condition(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"\s*([^=]*[^=!<> ])\s*=\s*(.*?)\s*", text)):
        raise InputError(f'"{text}" is not a condition on a column.', "Write COLUMN=VALUE, as in depth=0.5.")
    return match[1], match[2]


@dataclass(frozen=True, eq=False)
class Clock:
    """Stamps in the order of the file. The sites of a wide table share one."""

    written_ns: np.ndarray
    utc_offset_minutes: np.ndarray | None
    summer: bool  # the file names a daylight-saving zone, such as PDT
    daily: bool
    rows: np.ndarray  # each stamp's, in its table
    fates: np.ndarray  # of all that table's rows, from `Request.enter`


@dataclass(eq=False)
class Record:
    site: str
    path: Path
    clock: Clock
    temperature_c: np.ndarray  # NaN where there is no reading
    # By name, any of: minimum_c, maximum_c, the user's own flag, and sample, to tell replicates apart.
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    place: tuple[float, float] | None = None
    named: bool = True  # False if the site has only its file's name
    site_column: str = ""
    title: str = ""
    medium: str | None = None  # as the column's name states it

    def befall(self, fate: int | np.ndarray) -> None:
        """Note what became of its readings: of all, or of each."""
        rows, fates = self.clock.rows[~np.isnan(self.temperature_c)], self.clock.fates
        fates[rows] = np.maximum(fates[rows], fate)


def compact(values: np.ndarray) -> np.ndarray:
    """The same values, read-only and in no memory if they are all alike."""
    is_even = len(values) and np.array_equal(values, even := np.broadcast_to(values[0], len(values)), True)
    return even if is_even else values


def interval_ns(times_ns: np.ndarray) -> float:
    """The usual time between sorted readings; infinite if there is only one."""
    steps = np.diff(times_ns)
    steps = steps[steps > 0]
    return float(np.partition(steps, len(steps) // 2)[len(steps) // 2]) if len(steps) else np.inf


def looks_daily(written_ns: np.ndarray, summarised: bool) -> bool:
    """Whether these are values for whole days: all at midnight or noon, or named so and a day apart."""
    of_day = written_ns % DAY_NS
    if not of_day.any() or (len(of_day) > 1 and (of_day == DAY_NS // 2).all()):
        return True
    return summarised and interval_ns(np.sort(written_ns)) >= 23 * HOUR_NS
