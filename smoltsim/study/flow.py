"""Each regime's flow, from its gauges, for scour and movement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from fielddata.dates import parse_month_day
from fielddata.errors import InputError
from fielddata.flows import SHORT_GAP_DAYS, Gauge, bridged, read_gauge
from fielddata.remarks import Remarks
from fielddata.tables import read_table
from ibm import Floats, Indexes
from smoltsim.study.calendar import steps_like
from smoltsim.study.river import River
from smoltsim.study.schema.flow import GaugeFile
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.temperature import lineage
from smoltsim.study.years import Years
from thermal.record import stretches
from thermal.regime import step_times

# Bankfull flow comes about once a year, so a record far to either side of it is in another unit.
MOST_TIME_ABOVE, LEAST_PEAK = 0.15, 0.1


class Gauged(NamedTuple):
    ratio: Floats  # step × gauge, as a share of bankfull flow
    gauge: Indexes  # by reach


def flow_source(settings: Settings, regime: str) -> str | None:
    """The regime's own flow, or else that of the nearest regime that it derives from."""
    return next((each for each in lineage(settings.temperature, regime)[::-1] if each in settings.flow), None)


def daily_flow(section: GaugeFile) -> Gauge:
    table = read_table(section.path, sheet=section.sheet, header_row=section.header_row)
    return read_gauge(table, **section.model_dump())


def read_flows(settings: Settings, river: River, years: Years, remarks: Remarks) -> dict[str, Gauged]:
    """By regime: a record must cover the needed years, and is repeated where the temperatures are."""
    found, start = {}, parse_month_day(settings.start)
    for name, regime in years.regimes.items():
        if not (source := flow_source(settings, name)):
            continue
        key, section, year = f"flow.{source}", settings.flow[source], regime.times[0].year
        times, needed = step_times(year, start, years.known[name]), step_times(year, start, years.span.needed)
        with remarks.collecting():
            ratios = [_ratios(each, times, len(needed), key, remarks) for each in (section, *section.gauges)]
            columns = [ratio[steps_like(times[: len(ratio)], regime.times)] for ratio in ratios]
            places = [river.place(each.at, f"{key}.gauges.at") for each in section.gauges]
            gauge = np.zeros(len(river.exit), np.intp)
            for number in np.argsort([river.network.distance_km[each.reach[0]] for each in places]):
                remarks.add(places[number].remarks, f"{key}.gauges.at")
                reach = places[number].reach
                gauge[river.network.above(reach)] = gauge[reach] = number + 1
            found[name] = Gauged(np.column_stack(columns), gauge)
    return found


def _ratios(section: GaugeFile, times: pd.DatetimeIndex, needed: int, key: str, remarks: Remarks) -> Floats:
    """For all these times or, if the record ends sooner, for the first `needed` of them."""
    measured, column, account = daily_flow(section)
    ratio = bridged(measured.asfreq("D")).reindex(times.normalize()).to_numpy() / section.bankfull
    if np.isnan(ratio).any():
        times, ratio = times[:needed], ratio[:needed]
    if np.isnan(ratio).any():
        cause = f"there is no flow for {stretches(times, np.isnan(ratio))}, which the regime needs."
        remedy = "Give a record that covers those dates, or take the broods that need them out of the counts."
        raise InputError(cause, remedy, file=section.path)
    above, peak = (ratio > 1).mean(), ratio.max()
    remarks.add(Remarks(files=[section.path], accounts=[account]))
    note = f'daily means of column "{column}" in {section.path.name} are used.'
    remarks.note("flow_column", f"{note} The highest is {peak:.2g} times bankfull.", where=key)
    if filled := (~times.normalize().unique().isin(measured.index)).sum():
        note = f"{filled:,} days, in gaps of up to {SHORT_GAP_DAYS} days, were interpolated."
        remarks.note("flow_interpolated", note, where=key)
    if above > MOST_TIME_ABOVE or peak < LEAST_PEAK:
        warning = (
            f"flow is above bankfull = {section.bankfull:g} on {100 * above:.0f} % of days, and peaks at "
            f"{peak * section.bankfull:,.4g}. Rivers reach bankfull about once a year: are both in one unit?"
        )
        remarks.warn("odd_bankfull", warning, "answer", where=key)
    return np.array(ratio)
