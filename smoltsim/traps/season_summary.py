"""A season's posterior draws by day, and what they say about abundance, timing and size."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smoltsim.traps.read.periods import FISHED
from smoltsim.traps.run_curve import Passage
from smoltsim.traps.years import DAY

SET_ASIDE = "set aside"
QUANTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9}
USUAL_MASS_CV = 0.3  # among one day's fish, where the record cannot tell


@dataclass(frozen=True)
class SeasonDraws:
    """One year, day by day; a week's fish are spread evenly over its days. Years are drawn independently."""

    dates: pd.DatetimeIndex
    fish: np.ndarray  # draw × day; 0 in a gap too long to bridge
    fished: np.ndarray  # the days on which the trap took a whole sample
    mass_g: np.ndarray | None  # draw × day: the mean mass of the day's fish; None if none was measured
    periods: pd.DataFrame  # the record's rows for these days
    efficiency: np.ndarray  # draw × period
    converged: bool

    @property
    def period_starts(self) -> np.ndarray:
        return self.dates.searchsorted(self.periods["date"])


def season_draws(periods: pd.DataFrame, drawn: Passage, rng: np.random.Generator) -> SeasonDraws:
    shape = (drawn.fish.shape[1], len(periods))
    fish, efficiency = np.zeros(shape, np.float32), np.full(shape, np.nan, np.float32)
    estimated = np.array(periods["estimated"])
    fish[:, estimated], efficiency[:, estimated] = drawn.fish.T, drawn.efficiency.T
    days = np.array(periods["days"])
    period = np.repeat(np.arange(len(periods)), days)
    into = np.arange(len(period)) - np.repeat(np.cumsum(days) - days, days)
    dates = pd.DatetimeIndex(periods["date"])[period] + pd.to_timedelta(into, unit="D")
    mass = _mass_draws(periods, shape[0], rng)
    return SeasonDraws(
        dates=dates,
        fish=(fish / days.astype(np.float32))[:, period],
        fished=np.array(periods["status"] == FISHED)[period],
        mass_g=None if mass is None else mass[:, period],
        periods=periods.reset_index(drop=True),
        efficiency=efficiency,
        converged=drawn.converged,
    )


def _mass_draws(periods: pd.DataFrame, draws: int, rng: np.random.Generator) -> np.ndarray | None:
    """Each period's mean mass with its sampling error, interpolated where no fish was measured."""
    at = np.flatnonzero(periods["mass_g"].notna())
    if not len(at):
        return None
    mean, count = np.array(periods["mass_g"])[at], np.array(periods["measured"])[at]
    own = np.nan_to_num(np.array(periods["mass_sd_g"])[at] / mean) ** 2
    freedom = np.maximum(count - 1, 0)
    usual = own @ freedom / freedom.sum() if own.any() else USUAL_MASS_CV**2
    # A few fish say little about their own scatter: lean on the season's, as if it were two more.
    error = np.sqrt(np.log1p((own * freedom + 2 * usual) / (freedom + 2) / count))
    sampled = mean * np.exp(error * rng.standard_normal((draws, len(at))) - error**2 / 2)
    return (sampled @ interpolation(at, len(periods))).astype(np.float32)


def interpolation(at: np.ndarray, periods: int) -> np.ndarray:
    """The matrix that takes values at some periods to all of them."""
    return np.array([np.interp(np.arange(periods), at, unit) for unit in np.eye(len(at))])


def spread(draws: np.ndarray, level: float) -> np.ndarray:
    return np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)


def summarise(season: SeasonDraws, within: np.ndarray, level: float, has_abundance: bool) -> pd.Series:
    """Abundance, timing and size over the chosen days of a season."""
    fish = season.fish.astype(float) * within
    total = fish.sum(axis=1)
    caught = season.periods["catch"].fillna(0) @ within[season.period_starts] > 0
    known = has_abundance and within.any()
    row: dict[str, Any] = dict(zip(("abundance", "low", "high"), spread(total, level).round(), strict=True))
    row |= {"sd": total.std(), "sd_log": np.log(total + 0.5).std()}
    row = {name: value if known else np.nan for name, value in row.items()}
    share = fish[total > 0] / total[total > 0, None]
    row |= _timing(season.dates, share if caught else None, level)
    row |= dict.fromkeys(("mass_g", "mass_low_g", "mass_high_g", "mass_sd_g"), np.nan)
    if caught and season.mass_g is not None and season.periods["measured"] @ within[season.period_starts] > 0:
        mass = (share * season.mass_g[total > 0]).sum(axis=1)
        row |= dict(zip(("mass_g", "mass_low_g", "mass_high_g"), spread(mass, level), strict=True))
        row["mass_sd_g"] = mass.std()
    row["share_bridged"] = np.median(share @ ~season.fished) if caught else np.nan
    days = season.dates[within]
    row |= {"first": days.min(), "last": days.max(), "days_fished": sum(season.fished & within)}
    return pd.Series(row)


def _timing(dates: pd.DatetimeIndex, share: np.ndarray | None, level: float) -> dict[str, object]:
    row: dict[str, object] = {}
    day = np.array((dates - dates[0]) / DAY)
    passed = None if share is None else share.cumsum(axis=1)
    for name, quantile in QUANTILES.items():
        names = (f"{name}_date", f"{name}_date_low", f"{name}_date_high")
        if passed is None:
            row |= dict.fromkeys(names, pd.NaT) | {f"{name}_sd_days": np.nan}
            continue
        reached = day[(passed >= quantile - 1e-9).argmax(axis=1)]
        row |= {n: dates[0] + round(d) * DAY for n, d in zip(names, spread(reached, level), strict=True)}
        row[f"{name}_sd_days"] = float(np.sqrt(reached.var() + 1 / 12))  # a date is only known to the day
    return row


def by_period(season: SeasonDraws, level: float, has_abundance: bool) -> pd.DataFrame:
    fish = np.add.reduceat(season.fish.astype(float), season.period_starts, axis=1)
    table = season.periods.drop(columns="estimated")
    estimated = np.array(season.periods["estimated"])
    name, digits = ("passage", 0) if has_abundance else ("expected_catch", 2)
    table[[name, "low", "high"]] = np.where(estimated, spread(fish, level).round(digits), np.nan).T
    if has_abundance:
        efficiency = spread(season.efficiency, level).round(5)
        table[["efficiency", "efficiency_low", "efficiency_high"]] = efficiency.T
    total = fish.sum(axis=1, keepdims=True)
    shares = (fish.cumsum(axis=1) / np.where(total > 0, total, 1))[total[:, 0] > 0]
    table["share_passed"] = np.median(shares, axis=0).round(5) if table["catch"].sum() > 0 else np.nan
    return table
