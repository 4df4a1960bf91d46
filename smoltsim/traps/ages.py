"""Which brood a fish is of, by a length cutoff that changes with the date."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fielddata import tidy_table
from fielddata.dates import parse_month_day
from fielddata.errors import InputError, suggest
from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.tables import read_table
from fielddata.words import listing

AgeCutoff = str | Path | Mapping[str, float] | Sequence[str]
FRY, PARR, SUBYEARLING, YEARLING = HISTORIES = ("fry", "parr", "subyearling", "yearling")
FRY_MM = 45.0
WHERE = "broods.csv"
# Fork lengths that the youngest brood stays under: where it grows slowly and stays a winter, and where not.
USUAL_MM = {
    "ocean": {"10-01": 40, "01-01": 55, "03-01": 75, "05-01": 105, "07-01": 135},
    "stream": {"10-01": 40, "03-01": 52, "05-01": 60, "06-01": 70, "07-01": 85},
}
NEAR = 0.08  # of the cutoff
MANY = 0.05  # of the measured fish
_JULY = 182  # a day of the year


class Cutoff(NamedTuple):
    """From the day on which a brood's first fry may come. After its last day, all fish are of that brood."""

    day: np.ndarray  # of the year of spawning, and on into the next
    length_mm: np.ndarray

    @classmethod
    def of(cls, day_of_year: Sequence[float] | np.ndarray, length_mm: Sequence[float] | np.ndarray) -> Cutoff:
        day, length = np.array(day_of_year, float), np.array(length_mm, float)
        day += 365 * ((day < day[0]) | (day[0] < _JULY))
        if day[0] > 365:  # fry that come before a spring's table begins are still of its brood
            day, length = np.r_[_day("10-01"), day], np.r_[min(40, length[0]), length]
        if len(day_of_year) < 2 or (np.diff(day) <= 0).any() or not ((length >= 20) & (length <= 300)).all():
            cause = "a cutoff needs two or more dates in the season's order, with lengths of 20 to 300 mm."
            raise InputError(cause, "Give them like 03-01=50 06-30=80.", where=option("age_cutoff"))
        return cls(day, length)

    def at(self, dates: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """The youngest brood on each date, and the length from which a fish is of the one before."""
        day = np.array(dates.dt.day_of_year - (dates.dt.is_leap_year & (dates.dt.month > 2)))
        is_next_year = day < self.day[0]
        limit = np.interp(day + 365 * is_next_year, self.day, self.length_mm, right=np.inf)
        return np.array(dates.dt.year) - is_next_year, limit


def _day(month_day: str) -> int:
    month, day = parse_month_day(month_day)
    return pd.Timestamp(2001, month, 1).day_of_year + day - 1


def _points(points: Mapping[str, object]) -> Cutoff:
    try:
        return Cutoff.of([_day(date) for date in points], [float(str(each)) for each in points.values()])
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error), "Give points like 03-01=50.", where=option("age_cutoff")) from None


def read_cutoff(given: AgeCutoff, remarks: Remarks) -> Cutoff:
    """From a usual one's name, points such as "03-01=50", or a table's path."""
    if isinstance(given, Mapping):
        return _points(given)
    texts = [str(given)] if isinstance(given, str | Path) else [str(each) for each in given]
    if len(texts) == 1 and texts[0] in USUAL_MM:
        return _points(USUAL_MM[texts[0]])
    if len(texts) > 1 or ("=" in texts[0] and not Path(texts[0]).is_file()):
        parts = (part.partition("=") for text in texts for part in re.split("[,;]", text))
        return _points({date.strip(): length for date, _, length in parts})
    table = read_table(texts[0])
    length = table.require("fork_length_mm", "length_mm", "cutoff_mm", "fork_length", "length", "cutoff")
    when = table.require("date", "day_of_year", "doy", "day", "julian_day")
    is_numbered = table.text(when).str.fullmatch(r"\d+(\.0)?").all()
    lengths = tidy_table.within(table, length, 20, 300)
    account = table.account({when: "date", length: "cutoff"})
    remarks.add(Remarks(files=[table.path], accounts=[account]))
    if is_numbered:
        return Cutoff.of(tidy_table.whole(table, when, 1, 366), lengths)
    return _points(dict(zip(table.text(when).str.replace(r"^\d{4}-", "", regex=True), lengths, strict=True)))


def aged(
    fish: pd.DataFrame, cutoff: AgeCutoff | None, fry_mm: float, history: str | None, remarks: Remarks
) -> pd.DataFrame:
    """Those of a record's `fish` whose age can be told, with their `brood_year` and `kind` while young."""
    measured = fish[fish["measured"] > 0]
    if history is not None:
        if history not in HISTORIES or cutoff:
            cause = f"this must be one of {listing(HISTORIES)}, and goes with no {option('age_cutoff')}."
            raise InputError(cause, suggest(history, HISTORIES), where=option("life_history"))
        # From October, only fry are of this autumn's eggs.
        dates = fish["date"].dt
        age = 2 - (dates.month > 6) if history == YEARLING else 1 - ((dates.month > 9) & (history == FRY))
        note = f'all fish are taken to be "{history}", as given.'
        remarks.note("age_given", note, where=WHERE)
        return fish.assign(brood_year=dates.year - age, kind=history, measured=fish["count"])
    if len(measured):
        choice = Remarks()
        line = read_cutoff(cutoff or _likelier(measured, choice), remarks)
        youngest, limit = line.at(measured["date"])
        if _has_summer_fry(measured, youngest):
            cause = "many fry pass in late summer, as winter-run do, so"
            cause += (
                " they count with last year's brood." if cutoff else " no usual cutoff can age this catch."
            )
            remedy = f"Give a cutoff that begins in July with {option('age_cutoff')}."
            remarks.warn("age_summer_fry", f"{cause} {remedy}", "answer", where=WHERE)
            if not cutoff:
                return measured[:0]
        _warn_if_near(measured, limit, fry_mm, remarks.add(choice))
        is_older = measured["length_mm"] >= limit
        is_fry = (measured["length_mm"] <= fry_mm) & ~is_older
        note = f"fry are those of up to {fry_mm:g} mm ({option('fry_max_mm')}), and parr are longer."
        remarks.note("fry_length", note, where=WHERE)
        return measured.assign(brood_year=youngest - is_older, kind=np.where(is_fry, FRY, PARR))
    if cutoff:
        raise InputError("the catch has no lengths to age fish by.", "Remove it.", where=option("age_cutoff"))
    stated = fish[(fish["date"].dt.year - fish["brood_year"]).between(0, 3)]
    if len(stated):
        remarks.note("age_stated", "the brood years are those that the catch gives.", where=WHERE)
    else:
        remedy = f"If all are of one kind, say so, as in {option('life_history', YEARLING)}."
        remarks.note("age_unknown", f"it is empty, since the catch has no lengths. {remedy}", where=WHERE)
    return stated.assign(kind=SUBYEARLING, measured=stated["count"])


def _share_near(fish: pd.DataFrame, limit: np.ndarray) -> float:
    return float(np.average(np.abs(fish["length_mm"] / limit - 1) < NEAR, weights=fish["measured"]))


def _likelier(fish: pd.DataFrame, remarks: Remarks) -> str:
    """The usual cutoff that runs through fewer fish, since a true one lies in the gap between two broods."""
    fish = fish.assign(**{name: _points(each).at(fish["date"])[1] for name, each in USUAL_MM.items()})
    disputed = (fish["length_mm"] >= fish["stream"]) & (fish["length_mm"] < fish["ocean"])
    # Fry crowd under both, and say nothing of which is right.
    larger = fish.assign(length_mm=fish["length_mm"].where(fish["length_mm"] > FRY_MM, 0))
    near = {name: _share_near(larger, np.array(fish[name])) for name in USUAL_MM}
    best, other = sorted(near, key=near.__getitem__)
    share = np.average(disputed, weights=fish["measured"])
    points = listing(f"{length} mm on {date}" for date, length in USUAL_MM[best].items())
    note = f"fish are aged by the usual cutoff for {best}-type Chinook ({points})"
    remarks.note(f"age_by_{best}", f"{note}; {option('age_cutoff')} sets another.", where=WHERE)
    if share > MANY and near[other] < 3 * near[best] + MANY * share:
        warning = (
            f"the lengths do not show whether {share:.0%} of the measured fish are yearlings. They are taken "
            f"{'to be' if best == 'stream' else 'not to be'}. "
            f"If that is wrong, add {option('age_cutoff', other)}."
        )
        remarks.warn("age_unclear", warning, "answer", where=WHERE)
    return best


def _has_summer_fry(fish: pd.DataFrame, youngest: np.ndarray) -> bool:
    is_early = (fish["length_mm"] <= FRY_MM) & (fish["date"].dt.month > 7) & (youngest < fish["date"].dt.year)
    return bool(np.average(is_early, weights=fish["measured"]) > MANY)


def _warn_if_near(fish: pd.DataFrame, limit: np.ndarray, fry_mm: float, remarks: Remarks) -> None:
    if (share := _share_near(fish, np.where(fish["length_mm"] > fry_mm, limit, np.inf))) > MANY:
        cause = f"{share:.0%} of the measured fish are within {NEAR:.0%} of the cutoff, and may be misaged."
        remedy = f"Give a cutoff that suits this river with {option('age_cutoff')}."
        remarks.warn("age_near_cutoff", f"{cause} {remedy}", "answer", where=WHERE)
