"""A calibrated study's posterior draws, which its replicates take in turn."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.tables import Table, read_table
from fielddata.words import listing
from ibm import PARAMETERS, WINDOW_PARAMETERS, Floats
from smoltsim.core.config import Changes, Document, value_at
from smoltsim.study.scenario import Scenario
from smoltsim.study.schema.study import Settings


def calibrated_keys(settings: Settings, document: Document) -> list[str]:
    """Those that still have their best fit, whether or not they are drawn."""
    best = settings.calibration.posterior.best if settings.calibration.posterior else {}
    return [key for key, value in best.items() if value_at(document, key) == value]


def read_draws(
    settings: Settings, document: Document, scenarios: Mapping[str, Scenario], remarks: Remarks
) -> list[Changes]:
    if (posterior := settings.calibration.posterior) is None or settings.uncertainty is False:
        return []
    table = read_table(posterior.path)
    drawn = calibrated_keys(settings, document)
    columns = {key: _column(table, key) for key in drawn}
    draws: list[Changes] = [
        dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=True)
    ]
    extremes = {int(pick(values)) for values in columns.values() for pick in (np.argmin, np.argmax)}
    for name, scenario in scenarios.items():
        for index in sorted(extremes):
            for _, fault in scenario.faults(draws[index]):
                cause = f'this draw does not go with the values that are set for "{name}": {fault}'
                raise InputError(cause, file=posterior.path, where=f"row {table.rows[index]}")
    remarks.files.append(posterior.path)
    if drawn:
        note = f"Calibrated: each replicate takes {listing(drawn, 20)} from one posterior draw."
        remarks.note("calibrated", note)
    if fixed := [key for key in table.columns if key not in drawn and "." in key]:
        warning = (
            f"Set by hand, in place of the calibrated draws: {listing(fixed, 20)}. "
            "The model may no longer fit the data that it was calibrated to."
        )
        remarks.warn("set_by_hand", warning, "answer")
    return draws


def _column(table: Table, key: str) -> Floats:
    column = table.require(key, role="a calibrated parameter")
    values, remedy = table.numbers(column), "Restore the file, or calibrate again."
    if not len(values):
        raise InputError("there are no draws.", remedy, file=table.path)
    declared = (WINDOW_PARAMETERS if ".windows." in key else PARAMETERS).get(key.rpartition(".")[2])
    wrong = ~np.isfinite(values)
    if declared is not None and declared.low is not None and declared.high is not None:
        wrong |= (values < declared.low) | (values > declared.high)
    for index in np.flatnonzero(wrong):
        cause = f'"{table.text(column).iloc[index]}" is no possible value.'
        raise table.error(int(index), column, cause, remedy)
    return values
