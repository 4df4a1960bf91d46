"""A trap's record, read from its own tables."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.remarks import Remarks, Sourced
from fielddata.words import listing
from smoltsim.traps.conditions import ISO_DATE, conditions
from smoltsim.traps.read import periods as by_period
from smoltsim.traps.read.catch import fish_to_age, read_catch
from smoltsim.traps.read.flow import daily_flow, flow_over
from smoltsim.traps.read.groups import Mixture
from smoltsim.traps.read.operations import FISHING, read_operations
from smoltsim.traps.read.periods import FISHED, NO_RECORD, NOT_FISHED, PART
from smoltsim.traps.read.table import Reading
from smoltsim.traps.read.trials import COLUMNS, read_trials
from smoltsim.traps.schema import TrapData
from smoltsim.traps.years import DAY, YearStart, week_of

_COLUMNS = "year date week days status catch effort periods_in_catch flow measured length_mm mass_g mass_sd_g"


@dataclass(frozen=True)
class TrapRecord(Sourced):
    """What a trap caught.

    `periods` has a row for every day (or week) of each season: `year`, `date` (its first day), `week`,
    `days`, `status` (fished, partial, down, no record), `catch`, `effort` (1 is the trap's usual day, or a
    whole week of them), `periods_in_catch` (above 1 where the trap ran on for days between visits),
    `flow`, and the number `measured` with their mean `length_mm`, `mass_g` and `mass_sd_g`.
    `trials` has a row per release, with its `weight` (0 if unused) and a `remark` that says why.
    If `yearless`, the weeks came with no year, and the year in `year` and `date` is only a stand-in.
    """

    data: TrapData
    periods: pd.DataFrame
    trials: pd.DataFrame
    fish: pd.DataFrame  # for ageing: date, length_mm, brood_year, the fish measured, the count they stand for
    flow: pd.Series  # by date, in the file's own unit; empty if there is none
    year_start: YearStart
    period_days: int
    yearless: bool
    mixtures: list[Mixture]
    doubts: list[InputError]  # what must be settled before abundance is estimated
    remarks: Remarks

    @property
    def years(self) -> pd.DataFrame:
        """A row per year: days fished, the catch, its median date and mean size, and the pooled trials."""
        years = self.periods.groupby("year")
        table = pd.DataFrame([{"year": year, **_described(part)} for year, part in years])
        return self.shown(table.join(self.pooled(table["year"])))

    @property
    def totals(self) -> pd.Series:
        """The same for all years together."""
        return self.shown(pd.DataFrame([_described(self.periods)]).join(self.pooled([None]))).iloc[0]

    @property
    def used_trials(self) -> pd.DataFrame:
        return self.trials[self.trials["weight"] > 0]

    def pooled(self, years: Iterable[int | None]) -> pd.DataFrame:
        """The trials that are used, added up for each of these years. None stands for all."""
        used = self.used_trials
        parts = [used[self.year_start.year_of(used["date"]) == year] if year else used for year in years]
        sums = [(len(part), round(part["released"].sum()), round(part["recaptured"].sum())) for part in parts]
        table = pd.DataFrame(sums, columns=["trials", "released", "recaptured"])
        return table.assign(pooled_efficiency=table["recaptured"] / table["released"])

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table for the user: weekly records get week numbers, and a stand-in year is blanked."""
        table = table.copy()
        for column in [name for name in table if table[name].dtype.kind == "M"]:
            week = column.replace("date", "week") if "date" in column else f"{column}_week"
            if self.period_days > 1 and week not in table:
                table[week] = pd.array(week_of(table[column]), dtype="Int64")
            table[column] = None if self.yearless else table[column].dt.date
        return table.assign(year=None) if self.yearless and "year" in table else table

    def among(self, years: list[int]) -> str:
        return "this season" if self.yearless else listing(years, 30)

    def names(self, trials: pd.DataFrame) -> list[str]:
        """What to call each of these trials."""

        def when(date: pd.Timestamp) -> str:
            if self.period_days == 1 and not self.yearless:
                return f"{date:%F}"
            return f"week {week_of([date])[0]}" + ("" if self.yearless else f" ({date:%F})")

        return [t.id or (when(t.date) if pd.notna(t.date) else f"row {t.row}") for t in trials.itertuples()]

    def picked(self, key: str, table: pd.DataFrame) -> np.ndarray:
        """The rows that an option names: by weeks, dates, ranges such as 2020-04-01..2020-04-09, or ids."""
        dates, mask = pd.DatetimeIndex(table["date"]), np.zeros(len(table), bool)
        last_days = dates + (np.array(table.get("days", self.period_days)) - np.ones(len(table))) * DAY
        for text in (part.strip() for whole in getattr(self.data, key) for part in whole.split(",")):
            ends = text.split("..")
            found = np.array(table["id"] == text) if "id" in table else np.zeros(len(table), bool)
            if not found.any() and all(end.isdecimal() for end in ends) and self.period_days > 1:
                found = (week_of(dates) >= int(ends[0])) & (week_of(dates) <= int(ends[-1]))
            elif not found.any() and all(re.fullmatch(ISO_DATE, end) for end in ends):
                first, last = pd.to_datetime([ends[0], ends[-1]], errors="coerce")
                found = np.array((last_days >= first) & (dates <= last))
            if not found.any():
                remedy = "Give a date, a range (2020-04-01..2020-04-09), a week's number or a release's id."
                raise InputError(f'"{text}" names nothing in the record.', remedy, where=option(key))
            mask |= found
        return mask


def _described(periods: pd.DataFrame) -> dict[str, object]:
    fished = periods[periods["status"].isin([FISHED, PART])]
    catch, measured = periods["catch"].fillna(0).cumsum(), periods["measured"].sum()
    days = periods.groupby("status")["days"].sum()
    sizes = periods[["length_mm", "mass_g"]].apply(lambda size: (size * periods["measured"]).sum(min_count=1))
    return {
        "days": int(fished["days"].sum()),
        "days_partial": int(days.get(PART, 0)),
        "days_down": int(days.get(NOT_FISHED, 0)),
        "days_no_record": int(days.get(NO_RECORD, 0)),
        "catch": round(catch.iloc[-1]),
        "first": fished["date"].min(),
        "last": fished["date"].max(),
        "median_date": periods["date"][(catch >= catch.iloc[-1] / 2) & (catch > 0)].min(),
        "measured": round(measured),
        **(sizes / (measured or np.nan)).add_prefix("mean_"),
    }


def read_record(data: TrapData) -> TrapRecord:
    reading = Reading(data)
    with reading.offering_a_way_on():
        catch = read_catch(reading)
        dates, traps, remarks = catch.dates, catch.traps, reading.remarks
        visits = read_operations(reading, traps, catch.where_visits, dates) if data.operations else None
        trials, shared = read_trials(reading, catch)
    step, start = by_period.period_days(dates, reading), by_period.year_start(catch.rows, dates, reading)
    periods = by_period.tabulate(catch.rows, visits, start, step, reading)
    flow, gauged = daily_flow(periods, dates, reading)
    periods = periods.assign(flow=flow_over(flow, periods["date"], periods["days"]))[_COLUMNS.split()]
    _check_all_was_used(reading)
    is_logged = visits is not None and (visits["state"] == FISHING).any()
    by_period.question(periods, dates.yearless or is_logged, reading)
    if len(traps) > 1 and len(trials) and not shared:
        cause = "The trials are taken to give the combined efficiency of all the traps."
        remarks.warn("traps_pooled", f"{cause} If each has its own trials, estimate each trap separately.")
    # Efficiency belongs to one species at one trap, or at traps that share their releases.
    apart = ("species", "trap") if trials["weight"].any() and not shared else ("species",)
    mixed = [reading.tables[0].refusal(m.cause, m.remedy) for m in catch.mixtures if m.kind in apart]
    about = (start, step, dates.yearless, catch.mixtures, mixed + reading.doubts, remarks)
    record = TrapRecord(data, periods, trials[COLUMNS].copy(), fish_to_age(catch.rows), flow, *about)
    _account_for_trials(record, trials["source"], reading)
    remarks.files += dict.fromkeys(table.path for table in reading.tables)
    remarks.accounts += [table.accounted() for table in reading.tables if table.kind != "flow"] + gauged
    for account in remarks.accounts:
        if codes := listing(code for code in account.missing_codes if code[0].isdigit()):
            remarks.warn("missing_codes", f"{codes} is taken to mean missing.", where=Path(account.file).name)
    return record


def _check_all_was_used(reading: Reading) -> None:
    reading.check_columns()
    data = reading.data
    for kind in ("operations", "trials", "recaptures", "flow"):
        given = (getattr(data, f"{kind}_{what}", None) for what in ("where", "sheet"))
        if not getattr(data, kind) and (kind in data.header_row or any(given)):
            cause = f"an option is given for the {kind} table, but no such table."
            raise InputError(cause, f"Add {option(kind, 'FILE')}.")
    for condition in (*conditions(data.down), *conditions(data.partial)):
        if str(condition) not in reading.met:
            remedy = "Check the column's name and the value, in the operations table or the catch."
            raise InputError(f"no row meets {condition}.", remedy)


def _account_for_trials(record: TrapRecord, source: pd.Series, reading: Reading) -> None:
    trials, aside = record.trials, record.picked("set_aside_trials", record.trials)
    trials.loc[aside, ["weight", "remark"]] = [0.0, "was set aside"]
    for remark, own in trials[trials["remark"] != ""].join(source).groupby("remark"):
        fate = "Down-weighted" if own["weight"].any() else "Not used"
        subject = "a trial that" if len(own) == 1 else f"{len(own):,} trials, each of which"
        is_plain = aside[own.index].all() or not (own["released"] > 0).any()
        say = record.remarks.note if is_plain else record.remarks.warn
        names = listing(dict.fromkeys(record.names(own)), 6)
        say("doubtful_trials", f"{fate}: {subject} {remark} ({names}).")
        if record.data.trials:
            reading.omit(own[own["weight"] == 0], f"a trial that {remark}")
