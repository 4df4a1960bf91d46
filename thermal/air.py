"""Daily air temperature and flow, a climate model's change, and water temperature from those."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.flows import SHORT_GAP_DAYS, Gauge, bridged, read_gauge
from fielddata.options import option, options_within
from fielddata.remarks import Remarks, Sourced
from fielddata.tables import read_table
from fielddata.words import listing
from networks.network import Floats, Mask
from thermal.read.request import Options, listed
from thermal.readings import Readings, read_readings
from thermal.record import to_days

BASELINE_YEARS = 10  # on either side of the year that is to be warmed
FEWEST_CLIMATE_YEARS = 5
ENOUGH_CLIMATE_YEARS = 15


class SeriesSource(Protocol):
    @property
    def path(self) -> Path: ...

    @property
    def options(self) -> Options: ...


@dataclass(frozen=True, eq=False)
class Weather(Sourced):
    days: pd.DataFrame  # consecutive days: `air_c`, and `flow` in the file's own unit
    sources: tuple[Path, ...]  # of each column
    remarks: Remarks = field(default_factory=Remarks)


def read_weather(air: SeriesSource, flow: SeriesSource | None) -> Weather:
    """Gaps of a few days are bridged by straight lines."""
    with options_within("air", "column", "site", "units"):
        readings = _read_air(air.path, air.options)
    days, remarks = to_days(readings).iloc[:, 0].rename("air_c").to_frame(), readings.remarks
    if flow is not None:
        with options_within("flow", "column", "site"):
            days["flow"], column, account = read_flow(flow.path, flow.options)
        said = f'{flow.path.name}: flow is from column "{column}". Its unit does not matter.'
        remarks.add(Remarks(files=[flow.path], accounts=[account])).note("flow_column", said)
    for name, what in zip(days, ("air temperature", "flow"), strict=False):
        measured, days[name] = days[name].count(), bridged(days[name])
        if count := days[name].count() - measured:
            text = f"{count:,} days of {what}, in gaps of up to {SHORT_GAP_DAYS} days, were interpolated."
            remarks.note("short_gaps", text)
    return Weather(days, (air.path,) if flow is None else (air.path, flow.path), remarks)


def _read_air(path: Path, options: Options) -> Readings:
    readings = read_readings(path, medium="air", **options)
    if len(sites := [site.name for site in readings.sites]) > 1:
        cause = f"there are several series of air temperature: {listing(sites)}."
        raise InputError(cause, f"Choose one with {option('site', 'NAME')}.", file=path)
    return readings


def read_flow(path: Path, options: Options) -> Gauge:
    def spell(key: str, value: str) -> str:
        return 'the heading "date"' if key == "date_column" else option(key.replace("where", "site"), value)

    table = read_table(path, sheet=options.get("sheet"), header_row=options.get("header_row"))
    column, where = "+".join(listed(options.get("column"))), listed(options.get("where"))
    site, order = options.get("site"), options.get("date_order")
    return read_gauge(table, spell, column=column, where=where, site=site, date_order=order)


@dataclass(frozen=True, eq=False)
class AirChange(Sourced):
    add_c: tuple[float, ...]  # one value, or twelve with January's first
    description: str
    remarks: Remarks = field(default_factory=Remarks)


def read_climate_change(
    path: Path, options: Options, future: tuple[int, int], baseline: tuple[int, int] | None, year: int
) -> AirChange:
    """Each month's mean in the `future` less the same model's in the `baseline`, so that its bias cancels.

    With no baseline, it is the years around `year`, as far as the series reaches on both sides.
    """
    with options_within("climate", "column", "units"):
        readings = _read_air(path, options)
    good = readings.table[readings.table["flag"] == ""]
    when = good["time"].dt
    months_c = good["temperature_c"].groupby([when.year.to_numpy(), when.month.to_numpy()]).mean().unstack()
    months_c = months_c.reindex(columns=range(1, 13)).dropna()
    span = f"{months_c.index[0]} to {months_c.index[-1]}" if len(months_c) else "none"
    if baseline is None:
        reach = min(BASELINE_YEARS, max(year - min(months_c.index, default=year), 0))
        baseline = year - reach, year + reach
    if baseline[1] >= future[0] and future[1] >= baseline[0]:
        cause = f"the future period, {_years(future)}, overlaps the baseline, {_years(baseline)}."
        raise InputError(cause, "Give later years, or an earlier baseline = [FIRST, LAST].", file=path)
    periods = [months_c.loc[first:last] for first, last in (baseline, future)]
    for period, years in zip(periods, (baseline, future), strict=True):
        if len(period) < FEWEST_CLIMATE_YEARS:
            cause = f"{_years(years)} has {len(period)} whole years of this series ({span}); a climate needs "
            remedy = "Give years and baseline as [FIRST, LAST] within it. The file needs the same model's "
            remedy += "run for recent years too, so that the model's bias cancels."
            raise InputError(f"{cause}{FEWEST_CLIMATE_YEARS}.", remedy, file=path)
    recent, later = (_years((period.index[0], period.index[-1])) for period in periods)
    if (fewest := min(map(len, periods))) < ENOUGH_CLIMATE_YEARS:
        said = f"{path.name}: a period of only {fewest} years may show odd weather, not the climate."
        readings.remarks.warn("short_climate", said, "answer")
    add_c = (periods[1].mean() - periods[0].mean()).to_numpy()
    said = f"air changed monthly as in {path.name} from {recent} to {later}"
    return AirChange(tuple(add_c), f"{said} ({add_c.mean():+.1f} °C on average)", readings.remarks)


def _years(period: tuple[int, int]) -> str:
    return f"{period[0]}–{period[1]}"


FEWEST_DAYS = 60
DAYS_FOR_A_YEAR = 120  # a year with fewer is too slight to be the only one left to fit to
MONTHS_FOR_SEASON = 10  # a seasonal term fitted to part of the year would be free to do anything in the rest
BLOCKS = 5  # stretches held out in turn, where there are not two years
FREEZING_BEND_C = 1.0

# Each term: first guess, prior standard deviation, bounds. The priors only matter for short records.
_AIR_TERMS = {"intercept_c": (2.0, 5.0, -np.inf, np.inf)}
_AIR_TERMS |= dict.fromkeys(("quick_air", "slow_air"), (0.35, 0.3, 0.0, np.inf))
_SEASON_TERMS = dict.fromkeys(("season_cos_c", "season_sin_c"), (0.0, 2.0, -np.inf, np.inf))
_FLOW_TERMS = {"flow_c": (0.0, 1.0, -np.inf, np.inf), "flow_by_air": (0.0, 0.1, -np.inf, np.inf)}
# High water is cold snowmelt in spring, and mild rain in winter.
_FLOW_SEASON_TERMS = dict.fromkeys(("flow_by_season_cos_c", "flow_by_season_sin_c"), _FLOW_TERMS["flow_c"])
_LAGS = [(math.log(2), 1.0, math.log(0.2), math.log(5)), (math.log(15), 1.0, math.log(5), math.log(90))]
DAYS_ALIKE = 9  # errors persist, so that about this many days tell as much as one independent one
Range = tuple[float, float, float] | None  # the lowest, median and highest flow in a fit


@dataclass(frozen=True, eq=False)
class AirToWater:
    """A fitted model. Weather is a table of consecutive days, with `air_c` and perhaps `flow`."""

    coefficients: dict[str, float]
    lags_days: tuple[float, float]  # over which the quick and the slow air temperature fade by 1/e
    flow_range: Range
    air_range_c: tuple[float, float]  # of the quick air temperature in the fit
    response_error: float  # the approximate standard error of °C of water per °C of air

    def predict(self, weather: pd.DataFrame) -> Floats:
        """°C for each day; NaN where the weather is missing."""
        terms = _terms(weather, self.lags_days, self.flow_range)
        return _bent(np.sum([value * terms[name] for name, value in self.coefficients.items()], axis=0))

    def warming_c(self, weather: pd.DataFrame, air_add_c: Floats | float) -> Floats:
        """How much warmer each day's water is under warmer air, at the same flow."""
        return self.predict(weather.assign(air_c=weather["air_c"] + air_add_c)) - self.predict(weather)

    def beyond_fit(self, weather: pd.DataFrame) -> Mask:
        """The days whose air is colder or warmer than any that the model was fitted to."""
        air_c = _lagged(weather["air_c"].to_numpy(), self.lags_days[0])
        return (air_c < self.air_range_c[0]) | (air_c > self.air_range_c[1])


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Predictions for days that the fit did not see."""

    days: pd.DataFrame  # by date: `part`, `water_c`, `predicted_c`
    whole_years: bool

    @property
    def rmse_c(self) -> float:
        return float(np.sqrt(((self.days["predicted_c"] - self.days["water_c"]) ** 2).mean()))


def pooled_error(scores: list[HeldOut]) -> str:
    """Of several sites' models, in words."""
    rmse_c = np.sqrt(np.mean([score.rmse_c**2 for score in scores]))
    parts = "years" if all(score.whole_years for score in scores) else "stretches of the record"
    return f"an error of {rmse_c:.2f} °C (RMSE on held-out {parts})"


def paired_days(water_c: pd.Series, weather: pd.DataFrame) -> Mask:
    """Which of the weather's days have everything that a fit needs."""
    return (water_c.reindex(weather.index).notna() & weather.notna().all(axis=1)).to_numpy()


def fit_air_to_water(water_c: pd.Series, weather: pd.DataFrame) -> AirToWater:
    """Fit to daily mean water temperatures, indexed by date."""
    return _fit(water_c.reindex(weather.index).to_numpy(), weather, _enough_days(water_c, weather))


def hold_out(water_c: pd.Series, weather: pd.DataFrame) -> HeldOut:
    """Predict each water year (October to September) from the others, or else each fifth of the record."""
    paired = _enough_days(water_c, weather)
    observed_c = water_c.reindex(weather.index).to_numpy()
    part = (weather.index.year + (weather.index.month >= 10)).to_numpy()
    whole_years = (np.unique(part[paired], return_counts=True)[1] >= DAYS_FOR_A_YEAR).sum() >= 2
    if not whole_years:
        part = 1 + (np.cumsum(paired) - 1) * BLOCKS // paired.sum()
    predicted_c = np.full(len(weather), np.nan)
    for each in np.unique(part[paired]):
        held = part == each
        predicted_c[held] = _fit(observed_c, weather, paired & ~held).predict(weather)[held]
    days = pd.DataFrame({"part": part, "water_c": observed_c, "predicted_c": predicted_c}, weather.index)
    return HeldOut(days[paired], bool(whole_years))


def _enough_days(water_c: pd.Series, weather: pd.DataFrame) -> Mask:
    paired = paired_days(water_c, weather)
    if paired.sum() < FEWEST_DAYS:
        what = "air temperature and flow" if "flow" in weather else "air temperature"
        cause = f"only {paired.sum()} days have water temperature ({_span(water_c)}) as well as {what}"
        remedy = f"Give records that overlap for {FEWEST_DAYS} days, and at best for two years or more."
        raise InputError(f"{cause} ({_span(weather)}).", remedy)
    return paired


def _span(days: pd.Series | pd.DataFrame) -> str:
    dates = days.dropna().index
    return f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else "no day"


def _fit(water_c: Floats, weather: pd.DataFrame, used: Mask) -> AirToWater:
    from scipy.optimize import least_squares

    terms, flow_range = dict(_AIR_TERMS), None
    if (np.bincount(weather.index.month[used]) >= 10).sum() >= MONTHS_FOR_SEASON:
        terms |= _SEASON_TERMS | (_FLOW_SEASON_TERMS if "flow" in weather else {})
    if "flow" in weather:
        flow = weather["flow"].to_numpy()[used]
        low, median, high = np.quantile(flow[flow > 0] if flow.any() else 1.0, [0, 0.5, 1]).tolist()
        terms, flow_range = terms | _FLOW_TERMS, (low, median, high)
    guess, spread, *bounds = np.array([*terms.values(), *_LAGS]).T
    # Years of weather on either side of the record would only slow the search.
    days = np.flatnonzero(used)
    near = slice(max(days[0] - 365, 0), days[-1] + 1)
    weather, water_c, used = weather.iloc[near], water_c[near], used[near]

    @lru_cache(maxsize=4)
    def design(quick: float, slow: float) -> Floats:
        columns = _terms(weather, (math.exp(quick), math.exp(slow)), flow_range)
        return np.column_stack([columns[name][used] for name in terms])

    def misfit(values: Floats, prior_weight_c: float) -> Floats:
        misses_c = _bent(design(*values[-2:]) @ values[:-2]) - water_c[used]
        return np.concatenate([misses_c, prior_weight_c * (values - guess) / spread])

    def slopes(values: Floats, prior_weight_c: float) -> Floats:
        columns, step = design(*values[-2:]), 1e-5
        by_lag = [(design(*values[-2:] + move) - columns) @ values[:-2] / step for move in step * np.eye(2)]
        bend = -np.expm1(-_bent(columns @ values[:-2]) / FREEZING_BEND_C)
        of_misses = bend[:, None] * np.column_stack([columns, *by_lag])
        return np.vstack([of_misses, np.diag(prior_weight_c / spread)])

    best, error_c = guess, 1.0
    for _ in range(2):  # the second time, the priors are weighed against the record's own scatter
        weight_c = math.sqrt(DAYS_ALIKE) * max(error_c, 1e-3)
        fit = least_squares(misfit, best, slopes, bounds, x_scale=spread, ftol=1e-5, args=[weight_c])
        best, error_c = fit.x, float(np.sqrt((fit.fun[: used.sum()] ** 2).mean()))
    air = np.isin([*terms, "", ""], ["quick_air", "slow_air"]).astype(float)
    quick_c = design(*best[-2:])[:, list(terms).index("quick_air")]
    return AirToWater(
        coefficients=dict(zip(terms, best.tolist(), strict=False)),
        lags_days=(math.exp(best[-2]), math.exp(best[-1])),
        flow_range=flow_range,
        air_range_c=(float(quick_c.min()), float(quick_c.max())),
        response_error=weight_c * math.sqrt(air @ np.linalg.solve(fit.jac.T @ fit.jac, air)),
    )


def _bent(linear_c: Floats) -> Floats:
    """As it is in warm water, and nearing 0 °C in the cold. NaN stays NaN."""
    with np.errstate(invalid="ignore"):
        return FREEZING_BEND_C * np.logaddexp(0, linear_c / FREEZING_BEND_C)


def _terms(weather: pd.DataFrame, lags_days: tuple[float, float], flow_range: Range) -> dict[str, Floats]:
    quick_c, slow_c = (_lagged(weather["air_c"].to_numpy(), lag_days) for lag_days in lags_days)
    angle = 2 * np.pi * weather.index.day_of_year.to_numpy() / 365.25
    terms = {"intercept_c": np.ones(len(weather)), "quick_air": quick_c, "slow_air": slow_c}
    terms |= {"season_cos_c": np.cos(angle), "season_sin_c": np.sin(angle)}
    if flow_range is not None:
        low, median, high = flow_range
        terms["flow_c"] = np.log(np.clip(weather["flow"].to_numpy(), low, high) / median)
        terms["flow_by_air"] = terms["flow_c"] * (terms["quick_air"] - 10)
        terms["flow_by_season_cos_c"] = terms["flow_c"] * terms["season_cos_c"]
        terms["flow_by_season_sin_c"] = terms["flow_c"] * terms["season_sin_c"]
    return terms


def _lagged(air_c: Floats, lag_days: float) -> Floats:
    """The mean of this day and earlier ones, with weights that fade exponentially; NaN on missing days."""
    fading = np.exp(-np.arange(min(len(air_c), math.ceil(15 * lag_days))) / lag_days)
    known = ~np.isnan(air_c)
    total, weight = (np.convolve(each, fading)[: len(air_c)] for each in (np.nan_to_num(air_c), known))
    return total / np.where(known, weight, np.nan)
