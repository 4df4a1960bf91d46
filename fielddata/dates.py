"""Dates and times in their many spellings. Day-first or month-first is settled from a whole column."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd

from fielddata.cells import coded
from fielddata.errors import InputError
from fielddata.numerals import MISSING, tidy
from fielddata.options import option
from fielddata.remarks import Remarked, Remarks
from fielddata.time_zones import zone_offset_minutes
from fielddata.words import MONTH_NAMES

DAY_S = 86_400

Coded = tuple[np.ndarray, list[str]]  # as `coded` gives them

_BARE_NUMBER = re.compile(r"\d+([.,]\d+)?(e-\d+)?", re.I)
_NUMERIC_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}", re.A)
_NUMERIC_CLOCK = re.compile(r"\d\d?:\d\d|$")
_CLOCK_START = re.compile(
    r"(?:[ T_,]+(?:at )?|^|(?<=\d{4}):)(?=\d\d?(?::\d|h ?\d| ?[ap]\.? ?m\b))| (?=\d\d?\.\d\d(?:\.\d\d)?$)",
    re.I,
)
_COMPACT = re.compile(r"((?:19|2[01])\d{6}|\d{4}-\d\d-\d\d(?=[ T]))[T _]?(\d\d)(\d\d)(\d\d)?(Z?)")
_CLOCK = re.compile(
    r"(\d\d?)(?:(?::|\.|h ?)(\d\d?)(?:(?::|\.|min ?)(\d\d?(?:[.,]\d+)?)s?)?)? ?(?:([ap])\.? ?m\b\.?)? ?(.*)",
    re.I,
)


def _split_stamp(text: str) -> tuple[str, str]:
    """The date and the time of day in a stamp; the second is empty if there is none."""
    if text[13:14] == ":" and text[10] in " T":
        return text[:10], text[11:]
    if compact := _COMPACT.fullmatch(text):
        return compact[1], f"{compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5]}"
    match = _CLOCK_START.search(text)
    return (text[: match.start()] or text, text[match.end() :]) if match else (text, "")


def _time_of_day(text: str, bare_unit: str) -> tuple[float, float]:
    """Seconds since midnight, and minutes ahead of UTC or NaN.

    A bare number is in `bare_unit`: "hours", "days" (a spreadsheet's fraction), "hhmm", "hhmmss",
    or "clock", in which 18.30 is half past six.
    """
    if bare_unit != "clock" and _BARE_NUMBER.fullmatch(text):
        number = float(text.replace(",", "."))
        if number > 240_000:
            raise ValueError(text)
        if bare_unit in ("hours", "days"):
            return round(number * (3600 if bare_unit == "hours" else DAY_S)), math.nan
        digits = f"{round(number) * (100 if bare_unit == 'hhmm' else 1):06}"
        text = f"{digits[:-4]}:{digits[-4:-2]}:{digits[-2:]}"
    # A spreadsheet keeps a time of day on a date of its own.
    match = _CLOCK.fullmatch(_split_stamp(text)[1] or text)
    if not match:
        raise ValueError(text)
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if match[4] and hour <= 12:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    offset = zone_offset_minutes(match[5]) if match[5] else math.nan
    seconds = round(3600 * hour + 60 * minute + second)
    if offset is None or minute > 59 or second >= 61 or seconds > DAY_S:
        raise ValueError(text)
    return seconds, offset


_MONTHS = [name.lower() for name in MONTH_NAMES]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}
_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569  # 1970-01-01 as a spreadsheet counts days
_CENTURY_PIVOT = 50
_SPELLING = "Write dates as 2021-07-14 or 2021-07-14 18:00."


@dataclass(frozen=True)
class Times(Remarked):
    clock: pd.DatetimeIndex  # as written; NaT where blank
    utc_offset_minutes: np.ndarray | None  # NaN in a row that has none
    has_time: bool
    remarks: Remarks = field(default_factory=Remarks)


class DateError(ValueError):
    """A text in a column of dates or times that cannot be used."""

    def __init__(self, index: int, cause: str, remedy: str = _SPELLING, *, in_time: bool = False) -> None:
        super().__init__(cause)
        self.index, self.cause, self.remedy, self.in_time = index, cause, remedy, in_time


def parse_month_day(text: str) -> tuple[int, int]:
    """A day of the year, from "09-05" (month first), "5 Sep", "Sep 5" or "22-Feb"."""
    numbers, month = _parts(tidy(str(text)).lower())
    try:
        if month is None and re.fullmatch(r"(--)?\d\d?[-/]\d\d?", tidy(str(text))):
            month = int(numbers.pop(0))
        if month is not None and len(numbers) == 1:
            return month, dt.date(2000, month, int(numbers[0])).day
    except ValueError:
        pass
    raise ValueError(f'"{text}" is not a day of the year, such as "09-05" or "5 Sep".')


def _say_order() -> str:
    return f"Give the order with {option('date_order', 'mdy')}, dmy or ymd"


def check_date_order(date_order: str | None) -> str | None:
    """A date order as "mdy", "dmy" or "ymd", from the ways in which people say it."""
    if date_order is None:
        return None
    letters = re.sub(r"[^a-z]", "", date_order.lower())
    named = {words.replace(" ", ""): order for order, words in _ORDERS.items()}
    order = named.get(letters, re.sub(r"(.)\1+", r"\1", letters))
    if order not in _ORDERS:
        raise InputError(f'"{date_order}" is not an order of dates.', _say_order() + ".")
    return order


def parse_times(
    dates: Sequence[str] | np.ndarray,
    times: Sequence[str] | np.ndarray | None = None,
    date_order: str | None = None,
) -> Times:
    """Read a column of dates or stamps, with a column of times of day if there is one. Raises DateError."""
    written, order = np.asarray(dates, dtype=object), check_date_order(date_order)
    days, clocks = _days_and_clocks(written)
    seconds, offsets = _times_of_day(clocks, written, in_time=False)
    if times is not None:
        own = _times_of_day(coded(times), np.asarray(times, dtype=object), in_time=True)
        seconds, offsets = np.where(np.isnan(own), [seconds, offsets], own)
    calendar = _Calendar(days, written, seconds)
    day_s = calendar.settle(order)
    calendar.mend_converted(day_s, order)
    calendar.refuse_counts_from_1970(day_s)
    total = np.where(np.isnan(seconds), day_s, day_s // DAY_S * DAY_S + seconds)
    clock = np.where(np.isnan(total), np.iinfo(np.int64).min, np.nan_to_num(total).astype(np.int64))
    if any(re.fullmatch(r"\d{9,10}(\.\d+)?|1\d{12}", day) for day in days[1][:5]):
        offsets = np.zeros(len(clock))  # Unix time
    has_time = bool((~np.isnan(seconds)).any() or (day_s % DAY_S > 0).any())
    index = pd.DatetimeIndex(clock.view("datetime64[s]")).as_unit("ns")
    return Times(index, None if np.isnan(offsets).all() else offsets, has_time, calendar.remarks)


def _days_and_clocks(stamps: np.ndarray) -> tuple[Coded, Coded]:
    """Most columns part at one mark, into few distinct days and times. Others are parted stamp by stamp."""
    mark = "T" if len(stamps) and stamps[0][10:11] == "T" else " "
    days, clocks = (coded(stamp.partition(mark)[side] for stamp in stamps) for side in (0, 2))
    if all(map(_NUMERIC_DATE.fullmatch, days[1])) and all(map(_NUMERIC_CLOCK.match, clocks[1])):
        return days, clocks
    codes, distinct = coded(stamps)
    pairs = [_split_stamp(" ".join(tidy(stamp).split())) for stamp in distinct]
    days, clocks = (coded(pair[side] for pair in pairs) for side in (0, 1))
    return (days[0][codes], days[1]), (clocks[0][codes], clocks[1])


def _times_of_day(clocks: Coded, written: np.ndarray, *, in_time: bool) -> np.ndarray:
    """Two rows: seconds since midnight, and minutes ahead of UTC."""
    codes, texts = clocks
    clean = [" ".join(tidy(text).split()) for text in texts]
    unit = _bare_unit([text for text in clean if _BARE_NUMBER.fullmatch(text)]) if in_time else "clock"
    parsed = np.full((len(texts), 2), np.nan)
    for code, text in enumerate(clean):
        try:
            parsed[code] = np.nan if text.lower() in MISSING else _time_of_day(text, unit)
        except ValueError:
            index = int(np.argmax(codes == code))
            cause = f'"{written[index].strip()}" does not hold a time of day that can be read.'
            raise DateError(index, cause, "Write times as 18:00 or 6:00 PM.", in_time=in_time) from None
    return parsed.T.take(codes, axis=1)


def _bare_unit(numbers: list[str]) -> str:
    """What a column of times that are bare numbers counts in."""
    largest = max((float(number.replace(",", ".")) for number in numbers), default=0)
    is_dotted = all(re.fullmatch(r"\d\d?\.[0-5]\d", number) for number in numbers)
    if largest >= 1 and is_dotted and {number[-2:] for number in numbers} - {"00", "25", "50"}:
        return "clock"
    if largest < 1 or (largest == 1 and any(re.search(r"[.,]\d*[1-9]", number) for number in numbers)):
        return "days"  # 1 is 24:00
    return "hours" if largest <= 24 else "hhmm" if largest <= 2400 else "hhmmss"


def _parts(text: str) -> tuple[list[str], int | None]:
    """The numbers in a date, and its month if that is a word; nothing if it has other words."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]", " ", _WEEKDAY.sub("", text))
    word = " ".join(re.findall(r"[^\W\d]+", text))
    month = next((n for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)), None)
    return [] if word and not month else re.findall(r"\d+", text, re.A), month


def _day(seconds: float) -> np.datetime64:
    return np.datetime64(int(seconds // DAY_S), "D")


def _seconds(year: str, month: str | int, day: str) -> float | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < _CENTURY_PIVOT else 1900)
    try:
        date = dt.date(number, int(month), int(day))
    except ValueError:
        return None
    return float((date.toordinal() - _EPOCH) * DAY_S) if 1700 <= number <= 2250 else None


def _counted(text: str) -> float | None:
    """A spreadsheet's count of days, or Unix time, as seconds since 1970."""
    number = float(text.replace(",", "."))
    if 10_000 <= number < 80_000:
        exact = (number - _EXCEL_EPOCH) * DAY_S
        decimals = len(text) - 6
        minute = round(exact / 60) * 60  # few decimals cannot hold a whole minute exactly
        return float(minute if abs(exact - minute) <= DAY_S * 0.51 * 10.0**-decimals else round(exact))
    if 1e8 <= number < 4e9 or 1e12 <= number < 2e12:
        return float(round(number if number < 4e9 else number / 1000))
    return None


@lru_cache(maxsize=20_000)  # the loggers of a folder share their days
def _readings(text: str) -> dict[str, float | None]:
    """Seconds since 1970 under each order of day, month and year; None where it gives no date."""
    if text.lower() in MISSING:
        return dict.fromkeys(_ORDERS, np.nan)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0)?", text):
        return dict.fromkeys(_ORDERS, _seconds(compact[1], compact[2], compact[3]))
    if re.fullmatch(r"\d+([.,]\d+)?", text):
        return dict.fromkeys(_ORDERS, _counted(text))
    numbers, month = _parts(text.lower())
    if month is not None and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return dict.fromkeys(_ORDERS, _seconds(year, month, day))
    if month is not None or len(numbers) != 3:
        return dict.fromkeys(_ORDERS)
    a, b, c = numbers
    if len(a) == 4:
        return dict.fromkeys(_ORDERS, _seconds(a, b, c))
    return {"mdy": _seconds(c, a, b), "dmy": _seconds(c, b, a), "ymd": _seconds(a, b, c)}


class _Calendar:
    """A column's dates under each order, and the choice between the orders."""

    def __init__(self, texts: Coded, written: np.ndarray, seconds: np.ndarray) -> None:
        codes, days = texts
        self.written, self.seconds, self.remarks = written, np.nan_to_num(seconds), Remarks()
        readings = [_readings(day) for day in days]
        self.is_iso = np.array([bool(re.match(r"\d{4}\D", day)) for day in days], dtype=bool)[codes]
        self.fails = {o: np.array([r[o] is None for r in readings], dtype=bool)[codes] for o in _ORDERS}
        self.days = {o: np.array([r[o] for r in readings], dtype=float)[codes] for o in _ORDERS}

    def settle(self, given: str | None) -> np.ndarray:
        hopeless = np.logical_and.reduce(list(self.fails.values()))
        if hopeless.any():
            index = int(hopeless.argmax())
            raise DateError(index, f'"{self._text(index)}" is not a date with a day, a month and a year.')
        possible = [order for order in ([given] if given else _ORDERS) if not self.fails[order].any()]
        if not possible:
            raise self._contradiction(given)
        if all(np.array_equal(self.days[possible[0]], self.days[o], equal_nan=True) for o in possible):
            return self.days[possible[0]]
        likely = self._unbroken(possible) or self._without_leaps(possible)
        if not all(np.array_equal(self.days[likely[0]], self.days[o], equal_nan=True) for o in likely):
            raise self._ambiguity(likely)
        self.remarks.note("date_order", f"Dates were read {_ORDERS[likely[0]]}. No other order fits.")
        return self.days[likely[0]]

    def mend_converted(self, day_s: np.ndarray, given: str | None) -> None:
        """A spreadsheet set to another order converts days 1 to 12 wrongly, and leaves the rest as text."""
        typed = (self.fails["mdy"] != self.fails["dmy"]) & ~np.isnan(day_s)
        if not self.is_iso.any() or not typed.any() or not (self.is_iso | typed | np.isnan(day_s)).all():
            return
        order, index = "dmy" if self.fails["mdy"][typed].all() else "mdy", int(self.is_iso.argmax())
        converted, at = np.unique(day_s[self.is_iso], return_inverse=True)
        for form in ("%y/%m/%d", "%d/%m/%Y" if order == "mdy" else "%m/%d/%Y"):  # as they may have been typed
            texts = pd.to_datetime(converted, unit="s").strftime(form)
            meant = np.array([_readings(text)[order] for text in texts], dtype=float)
            if np.ptp(np.r_[day_s[typed], meant]) < np.ptp(np.r_[day_s[typed], converted]):
                cause = f'"{self._text(index)}" seems to be {_day(meant[at[0]])}, swapped by a spreadsheet.'
                if given != order:
                    remedy = f"If so, use {option('date_order', order)}. If not, write all dates in one way."
                    raise DateError(index, cause, remedy)
                day_s[self.is_iso] = meant[at]
                return self.remarks.note("dates_put_back", f"{cause} All such dates were put back.")

    def refuse_counts_from_1970(self, day_s: np.ndarray) -> None:
        """R counts days from 1970, so its recent dates pass for a spreadsheet's of 70 years before."""
        for index in np.flatnonzero(day_s < 0)[:1] if not (day_s >= 0).any() else ():
            if re.fullmatch(r"\d{5}([.,]\d+)?", text := self._text(index)):
                by_r, by_excel = _day(day_s[index]) + _EXCEL_EPOCH, _day(day_s[index])
                raise DateError(index, f'"{text}" is {by_r} as R counts days, and {by_excel} as Excel does.')

    def _text(self, index: int) -> str:
        return str(self.written[index]).strip()

    def _unbroken(self, orders: list[str]) -> list[str]:
        """The orders under which readings run on through midnight, if there are such."""
        unbroken = []
        for order in orders:
            moments = np.unique((self.days[order] + self.seconds)[~np.isnan(self.days[order])])
            steps = np.diff(moments)
            overnight = steps[np.diff(moments // DAY_S) > 0]
            if len(overnight) and np.median(overnight) <= min(1.5 * np.median(steps), DAY_S / 2):
                unbroken.append(order)
        return unbroken

    def _without_leaps(self, orders: list[str]) -> list[str]:
        """Drop an order that takes days for years, so that its dates leap a year or more at each step."""
        steps = {}
        for order in orders:
            days = pd.unique(self.days[order][~np.isnan(self.days[order])])
            steps[order] = float(np.median(np.abs(np.diff(days)))) / DAY_S if len(days) > 1 else 0.0
        # A few dates, or those of one day of the year, may really be a year apart, unless year first.
        if len(days) < 15 or ("ymd" in orders and self._within_a_month("ymd")):
            steps |= {order: min(steps[order], 359) for order in orders if order != "ymd"}
        return [order for order in orders if steps[order] < 360 or min(steps.values()) > 45]

    def _within_a_month(self, order: str) -> bool:
        days = self.days[order][~np.isnan(self.days[order])]
        return len(np.unique(days.astype("datetime64[s]").astype("datetime64[M]"))) == 1

    def _contradiction(self, given: str | None) -> DateError:
        order = given or min(_ORDERS, key=lambda order: self.fails[order].sum())
        index = int(self.fails[order].argmax())
        cause = f'"{self._text(index)}" is not a date when read {_ORDERS[order]}'
        if given:
            return DateError(index, cause + ", as you asked.", _say_order() + ", or leave it out.")
        other = next(other for other in _ORDERS if not self.fails[other][index])
        example = self._text(int(self.fails[other].argmax()))
        return DateError(index, f'{cause}, but "{example}" cannot be {_ORDERS[other]}.', _SPELLING)

    def _ambiguity(self, orders: list[str]) -> DateError:
        index = int((np.ptp([self.days[order] for order in orders], axis=0) > 0).argmax())
        ways = " or ".join(f"{_day(self.days[order][index])} ({order})" for order in orders)
        cause = f'"{self._text(index)}" may be {ways}, and nothing in the column settles the date order.'
        return DateError(index, cause, _say_order() + ", or write dates as 2021-07-14.")
