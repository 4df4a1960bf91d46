"""Each day's passage, shared out among broods and life histories as its aged fish are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoltsim.traps.ages import HISTORIES, YEARLING
from smoltsim.traps.season_summary import SeasonDraws, interpolation, spread

COLUMNS = ["brood_year", "life_history", "abundance", "low", "high", "median_date", "length_mm"]


class _Part(NamedTuple):
    dates: np.ndarray
    fish: np.ndarray  # draw × day
    length_mm: np.ndarray  # by day


def brood_table(
    seasons: Mapping[int, SeasonDraws], aged: pd.DataFrame, level: float, has_abundance: bool, seed: int
) -> pd.DataFrame:
    groups: dict[tuple[int, int], list[_Part]] = defaultdict(list)
    for year, season in seasons.items():
        for group, part in _parts(season, aged, np.random.default_rng([seed, year, 1])):
            groups[group].append(part)
    rows = []
    for (brood, history), parts in sorted(groups.items()):
        dates, fish, length_mm = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        so_far = fish.cumsum(axis=1, dtype=float)
        if not (total := so_far[:, -1]).any():
            continue
        median = np.sort(dates[(so_far >= total[:, None] / 2).argmax(axis=1)][total > 0])
        abundance = spread(total, level).round() if has_abundance else [np.nan] * 3
        mean_mm = np.average(length_mm, weights=fish.mean(axis=0)).round(1)
        median_date = pd.Timestamp(median[len(median) // 2]).date()
        rows.append((brood, HISTORIES[history], *abundance, median_date, mean_mm))
    return pd.DataFrame(rows, columns=COLUMNS)


def _parts(
    season: SeasonDraws, aged: pd.DataFrame, rng: np.random.Generator
) -> Iterator[tuple[tuple[int, int], _Part]]:
    """Shares have the error of their day's sample, and are interpolated where no fish was aged."""
    starts, aged = pd.DatetimeIndex(season.periods["date"]), aged[aged["date"].isin(season.periods["date"])]
    if aged.empty:
        return
    sized = aged["count"].where(aged["length_mm"].notna())
    sums = aged.assign(sized=sized, mm=sized * aged["length_mm"]).pivot_table(
        ["count", "sized", "mm"], "date", ["brood_year", "kind"], "sum", fill_value=0
    )
    sample = np.array(aged.groupby("date")["measured"].sum())[:, None]
    expected = np.array(sums["count"].div(sums["count"].sum(axis=1), axis=0)) * sample
    shares = rng.standard_gamma(expected, (len(season.fish), *expected.shape))  # Dirichlet, once scaled
    shares = np.where(shares.any(axis=2, keepdims=True), shares, expected)
    shares /= shares.sum(axis=2, keepdims=True)
    at, period = starts.get_indexer(sums.index), starts.searchsorted(season.dates, side="right") - 1
    to_days = interpolation(at, len(starts))[:, period]
    for column, (brood, kind) in enumerate(sums["count"].columns):
        fish = season.fish * (shares[..., column] @ to_days).astype(np.float32)
        mean_mm = np.array(sums["mm"][brood, kind] / sums["sized"][brood, kind].replace(0, np.nan))
        known = ~np.isnan(mean_mm)
        length_mm = np.interp(period, at[known], mean_mm[known]) if known.any() else period * np.nan
        history = np.where(season.dates.year - brood > 1, HISTORIES.index(YEARLING), HISTORIES.index(kind))
        for each in np.unique(history):
            own = history == each
            yield (int(brood), each), _Part(np.array(season.dates[own]), fish[:, own], length_mm[own])
