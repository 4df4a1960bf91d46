"""Through the dams: smolts on their way down, and adults on their way up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fielddata import tidy_table
from fielddata.tables import Table
from smoltsim.lifecycle.model import Array, pick

ROUTES = ("inriver", "transport")
RUNS = ("spring", "summer")
DAYS = np.arange(99, 190)  # 9 April to 8 July at Bonneville Dam
BARGE_SURVIVAL = 0.98
TEMPERATURE_STEP_C, FLOW_STEP_KCFS = 0.5, 20.0


@dataclass(frozen=True)
class Mainstem:
    """A grid of flow × temperature × water year; a cell is its flat index."""

    flows_kcfs: Array
    temperatures_c: Array
    water_years: int
    survival: Array  # by both routes
    transported: Array  # the share of the survivors that came by barge
    timing: Array  # route × cell × day: the share that arrives

    def cells(self, flow_kcfs: Array, temperature_c: Array, luck: Array) -> Array:
        place = _nearest(self.flows_kcfs, flow_kcfs) * len(self.temperatures_c)
        place += _nearest(self.temperatures_c, temperature_c)
        return place * self.water_years + pick(luck, self.water_years)


def _nearest(levels: Array, values: Array) -> Array:
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)


def read_mainstem(survival: Table, timing: Table) -> Mainstem:
    """The grid is that of the arrival timing, which covers fewer flows."""
    names = ("grid_flow", "grid_temp", "water_year")
    columns = {name: tidy_table.numbers(timing, name) for name in names}
    levels = {name: np.unique(column) for name, column in columns.items()}
    keys = {name: (columns[name], levels[name]) for name in names}
    timing_rows = tidy_table.grid(timing, route_key(timing) | keys).reshape(len(ROUTES), -1)
    keys = {name: (tidy_table.numbers(survival, name), levels[name]) for name in names}
    rows = tidy_table.grid(survival, keys).ravel()
    barged = tidy_table.shares(survival, "share_transported")[rows]
    both = BARGE_SURVIVAL * barged + (1 - barged) * tidy_table.shares(survival, "survival_inriver")[rows]
    transported = np.divide(BARGE_SURVIVAL * barged, both, out=np.zeros_like(both), where=both > 0)
    flows, temperatures, years = levels.values()
    return Mainstem(flows, temperatures, len(years), both, transported, read_timing(timing)[timing_rows])


def route_key(table: Table) -> dict[str, tuple[Array, Array]]:
    return {"route": (tidy_table.texts(table, "route"), np.array(ROUTES, dtype=object))}


def read_timing(table: Table) -> Array:
    """Row × day: the share of the whole year's smolts that arrives on each of DAYS."""
    columns = [table.require(f"d{day}") for day in range(1, 366)]
    smolts = table.number_matrix(columns)
    if (wrong := ~(smolts >= 0).all(axis=0)).any():
        tidy_table.counts(table, columns[int(np.argmax(wrong))])
    total = smolts.sum(axis=1, keepdims=True)
    return smolts[:, DAYS - 1] / np.where(total > 0, total, 1)


@dataclass(frozen=True)
class Upstream:
    """Modelled adult survivals, and for each rounded temperature and flow the rows that come nearest."""

    survival: Array  # run × (inriver, transport, all) × row
    lowest: tuple[int, int]
    first: Array  # temperature × flow: where its rows start in `members`
    count: Array
    members: Array

    def rows(self, flow_kcfs: Array, temperature_c: Array, luck: Array) -> Array:
        steps = _steps(temperature_c, flow_kcfs)
        at = tuple(np.clip(steps[k] - self.lowest[k], 0, self.first.shape[k] - 1) for k in (0, 1))
        return self.members[self.first[at] + pick(luck, self.count[at])]


def _steps(temperature_c: Array, flow_kcfs: Array) -> tuple[Array, Array]:
    temperature, flow = np.rint(temperature_c / TEMPERATURE_STEP_C), np.rint(flow_kcfs / FLOW_STEP_KCFS)
    return temperature.astype(np.intp), flow.astype(np.intp)


def read_upstream(table: Table) -> Upstream:
    temperature_c, flow_kcfs = tidy_table.numbers(table, "lgr_temp"), tidy_table.positive(table, "lgr_flow")
    temperatures, flows = _steps(temperature_c, flow_kcfs)
    groups = []
    for temperature in range(temperatures.min(), temperatures.max() + 1):
        alike = _least(np.abs(temperatures - temperature))
        groups += [alike[_least(np.abs(flows[alike] - flow))] for flow in range(flows.min(), flows.max() + 1)]
    count = np.reshape([len(group) for group in groups], (np.ptp(temperatures) + 1, -1))
    survival = [[tidy_table.shares(table, f"{run}_{kind}") for kind in (*ROUTES, "all")] for run in RUNS]
    first = count.cumsum().reshape(count.shape) - count
    lowest = temperatures.min(), flows.min()
    return Upstream(np.array(survival), lowest, first, count, np.concatenate(groups))


def _least(distances: Array) -> Array:
    return np.flatnonzero(distances == distances.min())
