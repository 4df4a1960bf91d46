"""A regime made warmer or cooler: by so many degrees of water, or of air."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from smoltsim.study.schema.temperature import TemperatureSection
from thermal import air
from thermal.air import AirChange, Weather, read_climate_change
from thermal.record import StepRecord, stretches
from thermal.regime import Regime, by_month, degrees

SENSITIVITY_CAUTION = (
    "The response of water to air was fitted to changes in weather. Lasting warming also warms groundwater "
    "and shrinks snowpack and summer flow, so the true change may well be larger."
)


def response(per_degree: float, error: float) -> str:
    return f"One degree of air moves the water by {per_degree:.2f} °C (about ±{1.96 * error:.2f}, 95 %)."


def air_change(section: TemperatureSection, year: int) -> AirChange | None:
    """What a section adds to the air of about this year."""
    if climate := section.climate:
        return read_climate_change(climate.path, climate.options, climate.years, climate.baseline, year)
    if section.air_add_c is None:
        return None
    return AirChange(section.air_add_c, f"air changed by {degrees(section.air_add_c)}")


def with_warmer_air(
    regime: Regime, change: AirChange, record: StepRecord | None, weather: Weather
) -> tuple[Regime, str]:
    """Add the change that an air-to-water model predicts, which keeps the regime's own weather and pattern.

    The model is fitted to each logger of `record`, or else to the regime's mean over the river.
    """
    days, dates = weather.days, regime.times.normalize()
    _refuse_missing_weather(weather, regime.times)
    air_add_c = by_month(change.add_c, days.index)
    sites_c = _fitted_series(regime, record, days)
    models = [air.fit_air_to_water(water_c, days) for water_c in sites_c]
    scores = [air.hold_out(water_c, days) for water_c in sites_c]
    at = days.index.get_indexer(dates)
    water_add_c = np.mean([model.warming_c(days, air_add_c)[at] for model in models], axis=0)
    per_degree = np.mean([model.warming_c(days, 1.0)[at] for model in models])
    # The loggers share their weather, so their errors do not average out.
    error = float(np.mean([model.response_error for model in models]))
    caution = f"{response(per_degree, error)} That is applied to every reach alike. {SENSITIVITY_CAUTION}"
    regime = regime.with_warning("air_response", caution, "answer").shifted(water_add_c)
    return regime, (
        f"{change.description}, which moves the water by {water_add_c.mean():+.2f} °C on average "
        f"by an air-to-water model with {air.pooled_error(scores)}"
    )


def _fitted_series(regime: Regime, record: StepRecord | None, days: pd.DataFrame) -> list[pd.Series]:
    if record is None:
        mean_c = regime.river_mean(regime.temperature_c).reshape(-1, 2).mean(axis=1)
        return [pd.Series(mean_c, regime.times[::2].normalize())]
    sites_c = [water_c for _, water_c in record.daily_c.items()]
    counts = np.array([air.paired_days(water_c, days).sum() for water_c in sites_c])
    # The longest records speak for the river; a short one says little about lasting change.
    least = min(counts.max(), max(counts.max() / 2, air.FEWEST_DAYS))
    return [water_c for water_c, count in zip(sites_c, counts, strict=True) if count >= least]


def _refuse_missing_weather(weather: Weather, times: pd.DatetimeIndex) -> None:
    known = weather.days.reindex(times.normalize()).notna()
    for name, what, file in zip(known, ("air temperature", "flow"), weather.sources, strict=False):
        if not known[name].all():
            raise InputError(
                f"there is no {what} for {stretches(times, ~known[name].to_numpy())}, which the regime "
                "needs.",
                "Give a record that covers the regime's year, or choose another year.",
                file=file,
            )
