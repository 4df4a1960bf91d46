"""What multiplies a stage's survival: a curve against a stressor, or a surface from runs of a river."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from fielddata import tidy_table
from fielddata.remarks import Remarks
from smoltsim.lifecycle.model import Array
from smoltsim.lifecycle.schema import ResponseSection

WARMING = "warming_c"  # the covariate of a river's surfaces


@dataclass(frozen=True)
class Response:
    """Survival against a stressor, read along straight lines and held level beyond the ends."""

    source: str
    stressor: Array
    survival: Array
    known: tuple[float, float]  # beyond these stressors it is a guess

    def at(self, stressor: Array | float) -> Array:
        return np.asarray(np.interp(stressor, self.stressor, self.survival))


_WATER_C = np.arange(0, 35, 0.1)
# As NOAA's Salmon Stressor-Response library tabulates them. The first is a logistic through its 12 points.
PUBLISHED = {
    "bowerman-2021": Response("Bowerman et al. 2021", _WATER_C, expit(-0.63 * (_WATER_C - 20)), (0, 20)),
    "honea-2009": Response("Honea et al. 2009", np.array([16, 22.6]), np.array([1, 0.01]), (0, 28)),
}


def read_response(section: ResponseSection, remarks: Remarks) -> Response:
    if section.path is None:
        return PUBLISHED[str(section.published)]
    table = tidy_table.open_table(section.path, remarks)
    stressor, survival = tidy_table.measures(table, "stressor"), tidy_table.shares(table, "survival")
    tidy_table.once(table, {"stressor": stressor})
    order = np.argsort(stressor)
    return Response(section.path.name, stressor[order], survival[order], (stressor.min(), stressor.max()))


@dataclass(frozen=True)
class Surface:
    """Values over spawners and warming, read along straight lines and held level outside."""

    spawners: Array
    warming_c: Array
    variants: Mapping[str | None, Array]  # by scenario: … × draw × spawners × warming

    def at(self, spawners: Array, warming_c: Array, draws: Array, variant: str | None) -> Array:
        values = self.variants[variant if variant in self.variants else next(iter(self.variants))]
        corners = [
            values[..., draws % values.shape[-3], row, column] * (row_weight * column_weight)
            for row, row_weight in _neighbours(self.spawners, spawners)
            for column, column_weight in _neighbours(self.warming_c, warming_c)
        ]
        return np.sum(corners, axis=0)


def _neighbours(levels: Array, values: Array) -> tuple[tuple[Array, Array], ...]:
    place = np.interp(values, levels, np.arange(len(levels)))
    below = place.astype(np.intp)
    return (below, 1 - (place - below)), (np.minimum(below + 1, len(levels) - 1), place - below)
