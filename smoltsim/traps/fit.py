"""From a record to each season's draws: efficiency is fitted to the trials, and then the run to the catch."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.words import listing
from smoltsim.core.progress import progress
from smoltsim.traps import run_curve as passage
from smoltsim.traps.efficiency import Efficiency, Moments, Trials
from smoltsim.traps.estimate import TrapEstimate
from smoltsim.traps.read.flow import flow_over
from smoltsim.traps.read.periods import FISHED, PART
from smoltsim.traps.record import TrapRecord
from smoltsim.traps.season_summary import SET_ASIDE, SeasonDraws, season_draws
from smoltsim.traps.years import DAY

FEWEST_TRIALS_FOR_FLOW = 5
_EPOCH = pd.Timestamp(2000, 1, 1)


def fit(record: TrapRecord, seed: int, level: float, years: Sequence[int] | None, draws: int) -> TrapEstimate:
    remarks = Remarks()
    for account in record.accounts:
        remarks.note("account", f"{account.lines()[0]} {'; '.join(map(': '.join, account.parts()))}.")
    remarks.add(record.remarks)
    jumps = record.picked("jump_after", record.periods)
    periods = record.periods.assign(stretch=np.cumsum(jumps) - jumps)
    periods.loc[record.picked("set_aside_catch", periods), "status"] = SET_ASIDE
    trials = _placed(record, periods)
    used = trials[trials["weight"] > 0]
    centre, model, seasons = _flow_centre(record, periods, used, remarks), None, {}
    if used["recaptured"].sum() > 0:  # with none, only the prior would bound the run
        model = Efficiency(_trials(used, periods, centre), np.random.default_rng(seed), passage.SETS)
    periods = periods if years is None else periods[periods["year"].isin(years)]
    fished = {}
    for year, part in periods.groupby("year"):
        if (part["status"] == FISHED).any():
            fished[year] = _estimable(part, record.data.longest_gap_days)
        else:
            text = f"No estimate is made for {year}: the trap never fished a whole period."
            remarks.warn("not_fished", text, "answer", years=[year])
    with progress("Years") as show, ThreadPoolExecutor(2) as pool:  # the linear algebra lets go of the GIL
        luck = [np.random.default_rng([seed, year]) for year in fished]
        drawn = pool.map(partial(_season, model, centre, draws), fished.values(), luck)
        try:
            for done, (year, season) in enumerate(zip(fished, drawn, strict=True), 1):
                seasons[year] = season
                show(done, len(fished))
        finally:
            pool.shutdown(cancel_futures=True)  # or a cancelled job would wait for every season
    if not seasons:
        raise InputError("the trap never fished a whole period.", "Check its log, and what is set aside.")
    if unsettled := [y for y, s in seasons.items() if not s.converged or (model and not model.fit.converged)]:
        text = f"The fit did not converge in {record.among(unsettled)}; treat its intervals as rough."
        remarks.warn("not_converged", text, "answer", years=unsettled)
    slope = model.flow_slope() if model and centre is not None else None
    trials = _with_fit(trials, used.index, model)
    return TrapEstimate(record, seasons, trials, model is not None, slope, level, seed, remarks)


def _placed(record: TrapRecord, periods: pd.DataFrame) -> pd.DataFrame:
    """The trials, each with its year, the start of the period in which it fell, and its flow."""
    trials = record.trials.copy()
    dates = pd.DatetimeIndex(trials["date"])
    before = periods.iloc[(periods["date"].searchsorted(dates, side="right") - 1).clip(0)]
    since = np.array((dates - pd.DatetimeIndex(before["date"])) / DAY)
    inside = (since >= 0) & (since < before["days"].to_numpy())
    trials["period"] = dates.where(~inside, pd.DatetimeIndex(before["date"]))
    trials["year"] = record.year_start.year_of(trials["period"])
    gauged = pd.Series(flow_over(record.flow, trials["period"], record.period_days), index=trials.index)
    # A trial's own flow may be in another unit, or from another gauge: use it only where it can be scaled.
    own = trials["flow"].astype(float)
    ratio = (gauged / own).dropna()
    return trials.assign(flow=gauged.fillna(own * ratio.median()) if len(ratio) >= 3 else gauged)


def _flow_centre(
    record: TrapRecord, periods: pd.DataFrame, trials: pd.DataFrame, remarks: Remarks
) -> float | None:
    """The mean log flow of the trials, if efficiency is to depend on flow."""
    if trials.empty or record.flow.empty:
        if record.trials["flow"].notna().any() and not record.data.no_flow:
            text = f"Only the trials have flows. To model efficiency on flow, add {option('flow', 'FILE')}."
            remarks.note("flow_unused", text)
        return None
    known = periods["flow"][periods["status"] == FISHED].notna()
    if trials["flow"].count() < FEWEST_TRIALS_FOR_FLOW or known.mean() < 0.5:
        cause = f"flow is known for {trials['flow'].count()} trials and {known.mean():.0%} of fished periods"
        if record.data.flow:
            remedy = f"It is needed for {FEWEST_TRIALS_FOR_FLOW} trials and half the periods. Or give none."
            raise InputError(f"{cause}.", remedy, file=record.data.flow)
        remarks.note("flow_unused", f"Efficiency does not depend on flow here: {cause}.")
        return None
    remarks.note("flow_used", f"Efficiency depends on flow ({option('no_flow', True)} turns this off).")
    lacking = (~known).groupby(periods["year"]).mean()
    if (lacking > 0.1).any():
        years = listing(f"{year} ({share:.0%})" for year, share in lacking[lacking > 0.1].items())
        remarks.warn(
            "flow_gaps", f"Flow is missing for part of {years}; the trials' mean flow is used there."
        )
    return float(np.log(trials["flow"].dropna()).mean())


def _moments(table: pd.DataFrame, dates: pd.Series, centre: float | None) -> Moments:
    log_flow = np.zeros(len(table)) if centre is None else np.log(np.array(table["flow"])) - centre
    return Moments(np.array((dates - _EPOCH) / DAY), np.array(table["year"], float), np.nan_to_num(log_flow))


def _trials(used: pd.DataFrame, periods: pd.DataFrame, centre: float | None) -> Trials:
    # Most marked fish come back at the next visit, so the effort that counts is that after the release.
    effort = periods.set_index("date")["effort"].where(lambda effort: effort > 0)
    lags = (0,) if periods["days"].max() > 1 else (1, 0, 2)
    around = pd.DataFrame({lag: effort.reindex(used["period"] + lag * DAY).to_numpy() for lag in lags})
    log_effort = np.log(around.bfill(axis=1).iloc[:, 0].fillna(1.0).to_numpy())
    if lags == (0,):  # a trial of one day loses nothing by the week's other days down
        log_effort = np.where(used["by_period"], log_effort, 0.0)
    released, recaptured = (np.array(used[n] * used["weight"], float) for n in ("released", "recaptured"))
    return Trials(_moments(used, used["period"], centre), released, recaptured, log_effort)


def _estimable(periods: pd.DataFrame, longest_gap_days: int) -> pd.DataFrame:
    """The periods from the first sample to the last, each marked if it lies in a gap too long to bridge."""
    status = periods["status"]
    sampled = status.isin([FISHED, SET_ASIDE]) | ((status == PART) & (periods["catch"] > 0))
    inside = sampled.cummax() & sampled[::-1].cummax()[::-1]
    gap_days = periods["days"].where(~sampled, 0).groupby(sampled.cumsum()).transform("sum")
    return periods.assign(estimated=sampled | (gap_days <= longest_gap_days))[inside]


def _season(
    model: Efficiency | None,
    centre: float | None,
    draws: int,
    periods: pd.DataFrame,
    rng: np.random.Generator,
) -> SeasonDraws:
    kept = periods[periods["estimated"]]
    when = _moments(kept, kept["date"], centre)
    observed = np.array(kept["status"] == FISHED)
    stretch, catch = np.array(kept["stretch"]), kept["catch"].where(kept["status"] != SET_ASIDE).fillna(0)
    if not np.isin(stretch, stretch[observed]).all():
        raise InputError("the trap did not fish between two of the jumps that were given.", "Drop one.")
    season = passage.Season(
        day=when.day,
        days=np.array(kept["days"]),
        catch=np.array(catch / np.where(observed, 1, kept["periods_in_catch"])),
        observed=observed,
        effort=np.where(observed, kept["effort"], 1.0),
        periods_in_catch=np.array(kept["periods_in_catch"]),
        log_flow=when.log_flow,
        stretch=stretch,
        draws=draws,
    )
    drawn = passage.draw_passage(season, model.predict(when) if model else None, rng)
    return season_draws(periods.drop(columns="stretch"), drawn, rng)


def _with_fit(trials: pd.DataFrame, used: pd.Index, model: Efficiency | None) -> pd.DataFrame:
    trials = trials.assign(efficiency=trials["recaptured"] / trials["released"].where(trials["released"] > 0))
    trials = trials.assign(expected=np.nan, outlying=False, year=trials["year"].astype("Int64"))
    if model:
        trials.loc[used, "expected"] = model.expected
        trials.loc[used, "weight"] *= model.weight
        trials.loc[used[model.outlying], ["outlying", "remark"]] = [True, "is far from the others"]
    return trials.drop(columns=["period", "by_period"])
