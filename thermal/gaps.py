"""Filling a record's long gaps, from air or from the season. It is done on request, and reported."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remark
from networks.network import Floats, Mask
from thermal import air
from thermal.record import StepRecord, stretches

FEWEST_DAYS = 21
YEAR_DAYS = 365

# What is assumed of a salmon river before its record is seen, as (mean, standard deviation). These are
# the project's judgement, and the record overrules them wherever it speaks.
WINTER_C = (4.0, 2.5)
SUMMER_C = (16.0, 4.5)
WINTER_WITH_SUMMER = 0.4  # correlation: rivers that are warm in summer tend to be so in winter
WARMEST_DAY = 209  # 29 July; half a year later south of the equator
EARLY_OR_LATE_C = 1.2  # about twelve days
SHARP_SUMMER_C = (0.8, 0.7)  # summers peak and winters level out
WEATHER_C = 1.2
WEATHER_DAYS = 8.0
NOISE_C = 0.3


class SeasonalFill(NamedTuple):
    """One value for each day of the record."""

    daily_c: Floats
    error_c: Floats  # standard deviation of the usual temperature on that date; weather comes on top
    recorded: Floats  # in how many years that date was recorded


def fill_seasonally(daily_c: pd.Series, *, southern: bool = False) -> SeasonalFill:
    """Fill the NaN among consecutive daily means with the usual temperature for the date.

    That is a Gaussian process through the dates recorded in any year. Beside a gap's ends, the last
    measured departure from the usual fades away, so that the series has no jump.
    """
    dates = daily_c.index
    day = (dates.day_of_year - 1 - (dates.is_leap_year & (dates.day_of_year > 59))).to_numpy()
    values_c = daily_c.to_numpy(dtype=float)
    known = ~np.isnan(values_c)
    years = np.bincount(day[known], minlength=YEAR_DAYS)
    seen = years > 0
    mean_c = np.bincount(day[known], values_c[known], YEAR_DAYS)[seen] / years[seen]

    prior_c, covariance = _prior(southern)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + NOISE_C**2 * np.eye(seen.sum()), covariance[seen])
    usual_c = (prior_c + (mean_c - prior_c[seen]) @ gain)[day]
    error_c = np.sqrt(np.diag(covariance) - (gain * covariance[seen]).sum(axis=0))
    return SeasonalFill(join_to_record(values_c, usual_c), error_c[day], years[day])


def _prior(southern: bool) -> tuple[Floats, Floats]:
    day = np.arange(YEAR_DAYS)
    angle = 2 * np.pi * ((day - WARMEST_DAY) / YEAR_DAYS + 0.5 * southern)
    summer, sharp = (1 + np.cos(angle)) / 2, np.cos(2 * angle) - 1
    mean_c = WINTER_C[0] * (1 - summer) + SUMMER_C[0] * summer + SHARP_SUMMER_C[0] * sharp
    winter_c = WINTER_C[1] * (1 - summer)
    warmth_c = SUMMER_C[1] * summer + WINTER_WITH_SUMMER * winter_c
    winter_alone_c = np.sqrt(1 - WINTER_WITH_SUMMER**2) * winter_c
    peaks_c = SHARP_SUMMER_C[1] * sharp, SHARP_SUMMER_C[1] * np.sin(2 * angle)
    shapes_c = np.array([warmth_c, winter_alone_c, EARLY_OR_LATE_C * np.sin(angle), *peaks_c])
    apart = np.abs(day[:, None] - day)
    weather = WEATHER_C**2 * np.exp(-np.minimum(apart, YEAR_DAYS - apart) / WEATHER_DAYS)
    return mean_c, shapes_c.T @ shapes_c + weather


def _bridged(departure_c: Floats) -> Floats:
    """In each gap, the expected departure given those at its two ends, which fade over `WEATHER_DAYS`."""
    known = np.flatnonzero(~np.isnan(departure_c))
    ends = np.concatenate([[-np.inf], known, [np.inf]])
    ends_c = np.concatenate([[0], departure_c[known], [0]])
    day = np.arange(len(departure_c))
    after = np.searchsorted(ends, day, "right")
    back, on = np.exp((ends[after - 1] - day) / WEATHER_DAYS), np.exp((day - ends[after]) / WEATHER_DAYS)
    weighted_c = back * (1 - on**2) * ends_c[after - 1] + on * (1 - back**2) * ends_c[after]
    return weighted_c / (1 - (back * on) ** 2)


def join_to_record(measured_c: Floats, stand_in_c: Floats) -> Floats:
    """Daily values: those measured, and in gaps the stand-in, bent to meet the record at both ends."""
    joined_c = np.maximum(stand_in_c + _bridged(measured_c - stand_in_c), 0)
    return np.where(np.isnan(measured_c), joined_c, measured_c)


def fill_from_air(record: StepRecord, times: pd.DatetimeIndex, weather: pd.DataFrame) -> StepRecord:
    """Fill the gaps within `times` by an air-to-water model for each site, as far as the weather reaches.

    A site known in all seasons has all its gaps filled. Others serve only where no site has a reading.
    """
    wanted = record.times.isin(times)
    gaps = np.isnan(record.temperature_c) & wanted[:, None]
    days_c = record.daily_c
    paired = np.column_stack([air.paired_days(days_c[site], weather) for site in days_c])
    months = np.array([weather.index.month[days].nunique() for days in paired.T])
    gaps &= (months >= air.MONTHS_FOR_SEASON) | (gaps.all(axis=1)[:, None] & _best_known(months))
    enough = paired.sum(axis=0) >= air.FEWEST_DAYS
    gaps &= enough if enough.any() else True  # with no such site, the fit says what is lacking
    stand_in_c, scores, beyond = np.full(days_c.shape, np.nan), [], np.zeros(len(days_c), dtype=bool)
    for site in np.flatnonzero(gaps.any(axis=0)):
        water_c = days_c.iloc[:, site]
        model = air.fit_air_to_water(water_c, weather)
        days = pd.DataFrame({"c": model.predict(weather), "beyond": model.beyond_fit(weather)}, weather.index)
        days = days.astype(float).reindex(days_c.index)
        stand_in_c[:, site] = join_to_record(water_c.to_numpy(), days["c"].to_numpy())
        beyond |= (days["beyond"] == 1).to_numpy() & gaps[::2, site]
        scores.append(air.hold_out(water_c, weather))
    filled, changed = _with_days(record, gaps, stand_in_c)
    if not changed.any():
        return record
    source = "air temperature and flow" if "flow" in weather else "air temperature"
    how = f"filled from {source}, by a model with {air.pooled_error(scores)}"
    warning = ""
    if months[changed.any(axis=0)].min() < air.MONTHS_FOR_SEASON:
        warning += " The record does not cover all seasons, so the error is larger in those that it lacks."
    if beyond.any():
        warning += f" On {beyond.sum():,} of those days the air was colder or warmer than any in the fit."
    return _told(filled, changed, times, how, warning)


def fill_from_season(
    record: StepRecord, times: pd.DatetimeIndex, *, every_site: bool, southern: bool
) -> StepRecord:
    """Fill the steps of `times` that no site has, or each site's own gaps, with the usual for the date."""
    gaps = np.isnan(record.temperature_c) & record.times.isin(times)[:, None]
    days_c = record.daily_c
    enough = days_c.count().to_numpy() >= FEWEST_DAYS
    if not every_site:
        months = (days_c.groupby(days_c.index.month).count() > 0).sum().to_numpy()
        gaps &= gaps.all(axis=1)[:, None] & _best_known(months * enough)
    if not gaps.any():
        return record
    if not enough.any():
        raise too_short(record)
    stand_in_c, guessed, errors_c = np.full(days_c.shape, np.nan), 0, []
    for site in np.flatnonzero(gaps.any(axis=0) & enough):
        fill = fill_seasonally(days_c.iloc[:, site], southern=southern)
        stand_in_c[:, site] = fill.daily_c
        unseen = gaps[::2, site] & (fill.recorded == 0)
        guessed = max(guessed, int(unseen.sum()))
        errors_c.extend(fill.error_c[unseen])
    filled, changed = _with_days(record, gaps, stand_in_c)
    how = "filled with the usual temperature for the date in the record's other years"
    caution = "That leaves out this year's own weather."
    if guessed:
        how = "filled from a seasonal curve fitted to the record"
        caution = (
            f"On {guessed:,} dates no year has a reading, and the curve is a guess from what salmon rivers "
            f"are like, good to about ±{1.96 * np.sqrt(np.mean(np.square(errors_c))):.0f} °C (95 %). "
            "One degree in winter moves emergence by weeks: use the results to explore, not to report."
        )
    remedy = "A full year of readings, or air temperature (air = …), would do better."
    return _told(filled, changed, times, how, f" {caution} {remedy}")


def too_short(record: StepRecord) -> InputError:
    cause = f"the record has only {record.daily_c.count().max()} whole days of usable readings."
    remedy = f"Give a record of at least {FEWEST_DAYS} days, and at best of a whole year."
    return InputError(cause, remedy, file=record.path)


def _best_known(months: np.ndarray) -> Mask:
    return months >= max(months.max() - 2, min(months.max(), 1))


def _with_days(record: StepRecord, gaps: Mask, daily_c: Floats) -> tuple[StepRecord, Mask]:
    """Put daily means into the gaps, with each month's usual rise from morning to evening."""
    rise_c = record.daily_rise_c
    usual_c = rise_c.groupby(rise_c.index.month).transform("mean").fillna(0).to_numpy()
    steps_c = np.stack([daily_c - usual_c / 2, daily_c + usual_c / 2], axis=1).reshape(gaps.shape)
    changed = gaps & ~np.isnan(steps_c)
    temperature_c = np.where(changed, np.maximum(steps_c, 0), record.temperature_c)
    return replace(record, temperature_c=temperature_c, filled=record.filled | changed), changed


def _told(record: StepRecord, changed: Mask, times: pd.DatetimeIndex, how: str, caution: str) -> StepRecord:
    steps = np.asarray(changed.any(axis=1))
    where = f" at {changed.any(axis=0).sum()} of {len(record.sites)} sites" if len(record.sites) > 1 else ""
    share = f"{max(100 * steps.sum() / len(times), 1):.0f} % of the steps ({stretches(record.times, steps)})"
    text = f"{record.path.name}: {share} were NOT MEASURED{where}, but {how}.{caution}"
    told = Remark("warning", "gap_filled", text, "answer", years=tuple(sorted({*record.times.year[steps]})))
    return replace(record, fills=(*record.fills, how)).with_remarks([told])
