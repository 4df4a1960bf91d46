"""From rows of catch and visits to one row per day or week, with no period of a season missing."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fielddata.dates import parse_month_day
from fielddata.errors import InputError
from fielddata.options import option
from fielddata.words import listing
from smoltsim.traps.read.dates import Dates
from smoltsim.traps.read.operations import DOWN, FISHING, PARTIAL, PLAIN_VISIT, STARTING
from smoltsim.traps.read.table import Reading
from smoltsim.traps.schema import LENGTH_MASS
from smoltsim.traps.years import DAY, QUIET_SHARE, YearStart, choose_year_start, week_of

FISHED, PART, NOT_FISHED, NO_RECORD = "fished", "partial", "down", "no record"
LONGEST_SOAK_DAYS = 7
BEYOND_CATCH_DAYS = 45  # an operations table may run on long after a catch table that was cut short
LONGEST_DAY_HOURS = 30
LEAST_EFFORT = 0.1  # of the usual day's; a shorter sample cannot stand for its day
LARGEST_SHARE = 1.5  # of a day; more than this is in hours


def period_days(dates: Dates, reading: Reading) -> int:
    if dates.lengths is not None:
        return round(np.nanmedian(dates.lengths))
    steps, daily = np.diff(dates.days.unique().sort_values()) / DAY, option("period_days", 1)
    step = reading.data.period_days or (7 if dates.weekly else 1)
    if not (reading.data.period_days or dates.weekly) and len(steps) >= 3 and np.mean(steps % 7 == 0) >= 0.8:
        step = int(steps[steps % 7 == 0].min())
        cause = f"The dates are {step} days apart, so each row is taken to be the catch of {step} days."
        reading.remarks.warn("weekly_dates", f"{cause} If it is one day's catch, add {daily}.")
    if len(steps) and np.median(steps) < step - 1:
        cause = f"the catch's dates are closer together than {step} days."
        raise InputError(cause, f"If each row is of one day, give {daily}.")
    return step


def year_start(rows: pd.DataFrame, dates: Dates, reading: Reading) -> YearStart:
    valued, given = rows[rows["count"].notna()], reading.data.year_start
    catch = valued["count"].where(valued["chosen"], 0.0).groupby(valued["date"]).sum()
    start = YearStart(*parse_month_day(given)) if given and not dates.yearless else choose_year_start(catch)
    if dates.yearless:
        return start
    reading.remarks.note("year_start", f"Years are {start} ({option('year_start')} changes this).")
    if len(set(start.year_of(catch.index))) > 1 and (share := start.share_near(catch)) > 2.5 * QUIET_SHARE:
        cause = f"{share:.0%} of the catch falls within three weeks of the year's start"
        reading.remarks.warn("run_cut", f"{cause}, so a run may be split; {option('year_start')} moves it.")
    return start


def tabulate(
    rows: pd.DataFrame, visits: pd.DataFrame | None, start: YearStart, step: int, reading: Reading
) -> pd.DataFrame:
    lengths = rows.groupby("date")["days"].max().fillna(step) if "days" in rows else None
    if step > 1:
        by_day = rows["duration"] / np.where(rows["timed"], rows.get("days", step), 1)
        rows = rows.assign(duration=_share_of_full(rows.assign(duration=by_day), 1), cone=1.0, timed=False)
    if visits is not None:
        visits = _within_the_catch(visits, rows, start, step, reading)
        visits = visits if step == 1 else _by_period(visits, rows, step, lengths, reading)
    each = _by_trap(rows, visits, reading)
    years = each.groupby(start.year_of(each["date"]))
    seasons = [_season(part, step, lengths).assign(year=year) for year, part in years]
    if not any(map(len, seasons)):
        raise InputError("the trap never fished.", "Check its status.", file=reading.data.catch[0])
    periods = pd.concat([season for season in seasons if len(season)]).join(_sizes(rows, reading))
    periods = periods.fillna({"measured": 0}).rename_axis("date").reset_index()
    fished = periods["status"] == FISHED
    usual = periods["effort"][fished].median() if step == 1 and periods["effort"][fished].any() else 1.0
    if (brief := fished & (periods["effort"] < LEAST_EFFORT * usual) & (step == 1)).any():
        periods.loc[brief, "status"], fished = PART, fished & ~brief
        reading.remarks.warn(
            "brief_samples",
            f"On {listing(periods['date'][brief].dt.date, 4)}, the effort is under {LEAST_EFFORT:.0%} of the "
            "usual. That catch is taken as a partial sample, and is not scaled up. Check the hours fished.",
        )
    unknown = np.where(periods["status"] == PART, np.nan, 0.0)
    effort = (periods["effort"] / usual).fillna(1.0).where(fished, unknown)
    return periods.assign(week=week_of(periods["date"]), effort=effort)


def _within_the_catch(
    visits: pd.DataFrame, rows: pd.DataFrame, start: YearStart, step: int, reading: Reading
) -> pd.DataFrame:
    known = pd.DatetimeIndex(np.unique(rows["date"]))
    margin = BEYOND_CATCH_DAYS * DAY * int(visits["narrowed"].all() and step == 1)
    within = visits["date"].between(known[0] - margin, known[-1] + margin + (step - 1) * DAY)
    within &= np.isin(start.year_of(visits["date"]), start.year_of(known))
    is_used = within.groupby([visits["source"], visits["row"]]).transform("any")
    reading.omit(visits[~is_used], "outside the catch's dates")
    return visits[within]


def _by_period(
    visits: pd.DataFrame, rows: pd.DataFrame, step: int, lengths: pd.Series | None, reading: Reading
) -> pd.DataFrame:
    """Days down within a week lower its effort; they do not spoil it."""
    known = pd.DatetimeIndex(np.unique(rows["date"]))
    period = known[known.searchsorted(visits["date"], side="right") - 1]
    length = step if lengths is None else lengths[period].to_numpy()
    visits = visits.assign(period=period, length=length)[(visits["date"] - period) / DAY < length]
    days = _states(visits).reset_index()
    fished = days["state"].map({FISHING: 1.0, PARTIAL: 0.5}).fillna(0.0)
    days["share"] = _share_of_full(days.assign(duration=days["effort"] / days["cone"]), 0.5) * fished
    days = days.merge(visits[["date", "period", "length"]].drop_duplicates())
    weeks = days.groupby(["period", "trap"]).agg(
        share=("share", "sum"), listed=("share", "size"), length=("length", "first"), flow=("flow", "mean")
    )
    if (visits["state"] != FISHING).all():  # a log of outages alone
        share = 1 - (weeks["listed"] - weeks["share"]) / weeks["length"]
    else:
        share = weeks["share"] / weeks["listed"]
        if 1 < weeks["listed"].median() < weeks["length"].median():
            cause = "The trap is taken to have run on through the days that the operations table skips."
            reading.remarks.warn("log_skips_days", f"{cause} If it was out, add those days as down.")
    weeks = weeks[["flow"]].assign(**PLAIN_VISIT, state=np.where(share > 0, FISHING, DOWN))
    return weeks.assign(duration=share).rename_axis(["date", "trap"]).reset_index()


def _share_of_full(rows: pd.DataFrame, usual: float) -> pd.Series:
    """From efforts by the day to shares of a whole day's. For hours, that is their `usual` quantile."""
    duration, cone = (rows[name].where(rows[name] > 0) for name in ("duration", "cone"))
    whole = duration.quantile(usual) if duration.max() > LARGEST_SHARE else 1.0
    return (rows["duration"] / whole * rows["cone"] / cone.median()).fillna(1.0)


def _states(rows: pd.DataFrame) -> pd.DataFrame:
    """One state for each date and trap: visits that disagree make a partial sample."""
    keys, set_days = ["date", "trap"], (rows["date"] - pd.to_datetime(rows["set_on"])) / DAY
    sampled = rows.assign(state=rows["state"].where(rows["state"] != STARTING), set_days=set_days)
    how = {"state": "min", "flow": "mean", "cone": "mean", "set_days": "max"}
    days = sampled.groupby(keys).agg(how | dict.fromkeys(("since_last", "ends", "timed"), "any"))
    # The hours of a day's visits add up, unless each row gives the whole day's.
    visits = rows.drop_duplicates([*keys, "visit", "duration"]).groupby(keys)["duration"]
    hours = visits.sum(min_count=1)
    add_up = rows["timed"].any() & (hours <= LONGEST_DAY_HOURS)
    days["effort"] = hours.where(add_up, visits.mean()) * days["cone"]
    days["state"] = days["state"].where(sampled.groupby(keys)["state"].nunique() < 2, PARTIAL).fillna(DOWN)
    return days


def _by_trap(rows: pd.DataFrame, visits: pd.DataFrame | None, reading: Reading) -> pd.DataFrame:
    keys = ["date", "trap"]
    days = _states(rows)
    chosen = rows[rows["chosen"]].groupby(keys)
    counted = chosen["count"].sum(min_count=1).round(9)
    # A day with only other fish is a zero; a blank where ours should be is not.
    others = rows[~rows["chosen"] & ~rows["estimated"] & rows["count"].notna()].groupby(keys).size() * 0.0
    days["catch"] = pd.concat([counted, others[~others.index.isin(counted.index)]])
    logged = days.index[:0]
    if visits is not None:
        visited = _states(visits)
        listed, logged = days.index, visited.index
        days = days.reindex(listed.union(visited.index))
        visited = visited.reindex(days.index)
        days.loc[~days.index.isin(listed) & (visited["state"] != DOWN), "catch"] = 0.0
        days["state"] = np.fmax(days["state"], visited["state"])
        if (days["effort"].dropna() == 1).all():
            days["effort"] = visited["effort"]
        days["flow"] = visited["flow"].fillna(days["flow"])
        days["set_days"] = visited["set_days"].fillna(days["set_days"])
        for flag in ("since_last", "ends", "timed"):
            days[flag] = days[flag].eq(True) | visited[flag].eq(True)
    blank, coded = (chosen[flag].any().reindex(days.index, fill_value=False) for flag in ("blank", "coded"))
    blank &= days["catch"].isna() & (days["state"] == FISHING)
    _settle_blanks(days, blank, days.index.isin(logged), reading)
    days.loc[((days["state"] == DOWN) | coded) & (days["catch"] > 0), "state"] = PARTIAL
    days.loc[(days["state"] == FISHING) & days["catch"].isna(), "state"] = np.nan
    days["since_last"] |= reading.data.continuous
    return days.reset_index()


def _settle_blanks(days: pd.DataFrame, blank: pd.Series, logged: np.ndarray, reading: Reading) -> None:
    """A blank is no record, unless the user says otherwise, or the log does and no catch is 0."""
    catch, said = days["catch"].copy(), reading.data.blank_is
    days.loc[blank & (said == "zero"), "catch"] = 0.0
    blank = blank & (logged | (catch.ffill(limit=21).notna() & catch.bfill(limit=21).notna()))
    if said or not blank.any():
        return
    zero, missing = (option("blank_is", meaning) for meaning in ("zero", "missing"))
    remedy = f"If a blank means that none was caught, add {zero}; if nothing was counted, {missing}."
    sparse = (catch.dropna() <= 2).mean() >= 0.1 or 2 * blank.sum() > catch.count()
    like_zeros = sparse and not (catch == 0).any()
    days.loc[blank & logged & like_zeros, "catch"] = 0.0
    if fished := (blank & logged).sum():
        taken = "none caught, since no catch is written as 0" if like_zeros else "missing, and modelled"
        told = reading.remarks.warn if like_zeros or fished > 0.05 * catch.count() else reading.remarks.note
        told("blanks", f"{fished:,} blanks, when the trap fished, are taken as {taken}. {remedy}")
    if like_zeros and (unsettled := (blank & ~logged).sum()) > max(2, 0.1 * catch.count()):
        cause = f"{unsettled:,} catches are blank and none is 0. If they mean 0, the run is too high."
        reading.doubts.append(InputError(cause, remedy, file=reading.data.catch[0]))
        reading.remarks.warn("blanks", f"{cause} {remedy}")


def _season(each: pd.DataFrame, step: int, lengths: pd.Series | None) -> pd.DataFrame:
    """One year's periods. Where traps are added together, a period is fished only if all of them fished."""
    recorded = each[each["state"].notna()]
    if not (recorded["state"] < DOWN).any():
        return pd.DataFrame()
    # A trap that moved has several names, which share no day but that of the move.
    out = recorded[recorded["state"] < DOWN].groupby("date")["trap"].nunique()
    traps = np.fmin(out, np.fmax(out.shift(1), out.shift(-1))).max()
    each = each.assign(whole=each["state"] == FISHING, effort=each["effort"].where(each["state"] != DOWN))
    how = {"whole": "sum", "state": "min", "effort": "mean", "flow": "mean", "set_days": "min"}
    days = each.groupby("date").agg(how | {"since_last": "all", "ends": "any", "timed": "any"})
    days["catch"] = each.groupby("date")["catch"].sum(min_count=1)
    spans = _spans(pd.DatetimeIndex(np.unique(recorded["date"])), step, lengths)
    days = days.reindex(spans.index)
    states = [days["whole"] >= traps, days["state"] < DOWN, days["state"] == DOWN]
    status = np.select(states, [FISHED, PART, NOT_FISHED], NO_RECORD)
    soak = _soak(days, status) if step == 1 else 1
    days["effort"] /= np.where(days["timed"].eq(True), soak, 1)  # the hours are those of the whole soak
    return days[["catch", "effort", "flow"]].assign(status=status, days=spans, periods_in_catch=soak)


def _spans(known: pd.DatetimeIndex, step: int, lengths: pd.Series | None) -> pd.Series:
    """The days in each period, by its first date, with periods put into the record's gaps."""
    until_next = np.append(np.diff(known) / DAY, np.inf)
    # A day or two left over, as after week 52, belongs to the period before.
    own = np.where(until_next < 1.5 * step, until_next, step) if lengths is None else np.array(lengths[known])
    own = np.minimum(own, until_next)
    spans = dict(zip(known, own, strict=True))
    for index in np.flatnonzero((until_next - own)[:-1]):
        gap = until_next[index] - own[index]
        edges = np.linspace(0, gap, max(round(gap / step), 1) + 1).round()
        for edge, length in zip(edges, np.diff(edges), strict=False):
            spans[known[index] + int(own[index] + edge) * DAY] = length
    return pd.Series(spans).sort_index().astype(int)


def _soak(days: pd.DataFrame, status: np.ndarray) -> np.ndarray:
    """The days that each catch covers, where the trap ran on between visits."""
    visits = np.flatnonzero(status != NO_RECORD)
    gaps = np.diff(visits)
    since_last, ends = (np.array(days[flag].eq(True)) for flag in ("since_last", "ends"))
    ran_on = since_last[visits[1:]] & ~ends[visits[:-1]]
    soak = np.ones(len(days), int)
    soak[visits[1:]] = np.where(ran_on & (gaps <= LONGEST_SOAK_DAYS), gaps, 1)
    stated = days["set_days"].to_numpy()[visits[1:]]
    soak[visits[1:]] = np.where((stated >= 1) & (stated <= gaps), stated, soak[visits[1:]])
    return soak


def _sizes(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    a, b = reading.data.length_mass
    fish = rows[rows["chosen"] & (rows["count"] > 0)]
    mass = a * fish["length_mm"] ** b
    if mass.isna().all():  # beside lengths, a lone weight is often that of a whole plus-count
        mass = fish["weight_g"]
    else:
        source = " (Tiffan et al. 2014, for juvenile Chinook)" if (a, b) == LENGTH_MASS else ""
        text = f"Mass in g = {a:g} × (fork length in mm)^{b:g}{source}; {option('length_mass')} changes this."
        reading.remarks.note("length_mass", text)
    count = fish["sized"].where(mass.notna(), 0.0)
    sums = pd.DataFrame({"n": count, "length": count * fish["length_mm"], "mass": count * mass})
    sums = sums.assign(square=count * mass**2).groupby(fish["date"]).sum(min_count=1)
    mean = sums["mass"] / sums["n"]
    variance = (sums["square"] - sums["n"] * mean**2).clip(lower=0) / (sums["n"] - 1).where(sums["n"] > 1)
    sizes = {"measured": sums["n"], "length_mm": sums["length"] / sums["n"], "mass_g": mean}
    return pd.DataFrame(sizes).assign(mass_sd_g=np.sqrt(variance))


def question(periods: pd.DataFrame, trusts_zeros: bool, reading: Reading) -> None:
    """Warn of stray dates, and of gaps and zeros that may not be what they seem."""
    status, remarks, log = periods["status"], reading.remarks, option("operations")
    count = periods[status.isin([FISHED, PART])].groupby("year")["date"].transform("size")
    if len(stray := periods["date"][count.index[(count <= 2) & (count < count.max() / 10)]]):
        cause = f"Nothing else was fished in the year of {listing(stray.dt.date, 4)}."
        remarks.warn("stray_year", f"{cause} If that is mistyped, its catch is missing from the right year.")
    if soaked := (periods["periods_in_catch"] - 1).sum():
        remarks.note("ran_on", f"The trap ran {soaked:,} days with no visit; the next catch covers them.")
    if (unknown := (status == NO_RECORD).sum() - soaked) > max(2, 0.1 * len(periods)):
        remarks.warn(
            "no_count",
            f"{unknown:,} of the {len(periods):,} periods within the seasons have no count, and are taken as "
            f"not fished. If it ran between visits, add {option('continuous', True)}. If it caught none, "
            f"add {option('blank_is', 'zero')} for blanks, and list the dates with no row in a log ({log}).",
        )
    catch = periods["catch"].where(status == FISHED)
    around = np.minimum(catch.where(catch > 0).ffill(limit=4), catch.where(catch > 0).bfill(limit=4))
    if len(odd := periods["date"][(catch == 0) & (around >= 20)]) and not trusts_zeros:
        remarks.warn(
            "doubtful_zeros",
            f"{len(odd):,} zeros lie between catches of 20 or more ({listing(odd.dt.date, 4)}). If the trap "
            f"was down then, the run is understated: give its log with {log}, or leave those cells blank.",
        )
