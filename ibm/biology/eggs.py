"""From spawning to emergence. Eggs die of heat, of floods, and of gathering too little warmth."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ibm.engine.arrays import NEVER
from ibm.engine.compiling import entry
from ibm.engine.declaration import DATE, OURS, SWITCH, Parameter
from ibm.engine.random import Purpose, normals
from ibm.model import SALMON, STEPS_PER_DAY, Array, Floats, Indexes, Model
from ibm.values import Values

MARTIN = "Martin et al. 2017"
# fmt: off
PARAMETERS = (
    Parameter("fish", "fish", 2_241_000, None, 0, 1e10,
              "eggs that would emerge in cool water, with no flood"),
    Parameter("redds", "redds", 0, None, 0, 1e6, "redds in a year, in place of fish", OURS),
    Parameter("fecundity", "eggs", 4500, None, 100, 20_000, "eggs in a redd", OURS),
    Parameter("egg_to_fry_survival", "", 0.5, None, 0, 1,
              "share of a redd's eggs that would emerge in cool water", "fitted to four traps",
              prior=(0.1, 0.9)),
    Parameter("spawning_capacity", "redds", 0, None, 0, 1e9,
              "redds at which half of the eggs are dug up again; 0 for no limit", "Beverton and Holt 1957"),
    Parameter("agents", "agents", 1000, None, 0, 1e8, "agents per brood, unless fish_per_agent is set", OURS),
    Parameter("fish_per_agent", "fish", 1000, None, 1, 1e10,
              "fish that one agent starts with, in place of agents"),
    Parameter("spawn_start", DATE, "09-05", None, None, None,
              "first day of spawning; unless it is set, the water decides"),
    Parameter("spawn_days", "days", 58, None, 0.5, 180, "length of the spawning window", prior=(30, 150)),
    Parameter("spawn_shift_days", "days", 0, None, -90, 90,
              "how much later all eggs are laid than the window or their sites say", OURS, prior=(-20, 20)),
    Parameter("spawn_below_c", "°C", 12.5, None, 0, 30,
              "with no spawn_start, spawning peaks in the first autumn week below this",
              "Clear Creek's fall run"),
    Parameter("emergence_degree_days", "°C·days", 890, None, 1, 3000, "warmth from spawning to emergence",
              uncertain=(800, 990)),
    Parameter("emergence_mass_g", "g", 0.4, None, 0.01, 10, "mass of a fry at emergence",
              prior=(0.27, 0.6)),
    Parameter("cold_development", SWITCH, True, None, None, None, "eggs go on developing near 0 °C",
              "Beacham and Murray 1990"),
    Parameter("egg_heat", SWITCH, True, None, None, None, "warm water kills eggs", MARTIN),
    Parameter("egg_heat_c", "°C", 12.0, None, 0, 30, "temperature at which it begins", MARTIN),
    Parameter("egg_heat_hazard", "1/°C/day", 0.012, None, 0, 1, "hazard per °C above egg_heat_c",
              "fitted to three Californian traps", uncertain=(0.006, 0.024), prior=(0.003, 0.03)),
    Parameter("egg_lethal_c", "°C", 15.4, None, 0, 40, "temperature at which eggs die in a laboratory",
              MARTIN),
    Parameter("egg_lethal_hazard", "1/°C/day", 0.034, None, 0, 1, "further hazard per °C above it", MARTIN),
    Parameter("egg_scour", SWITCH, True, None, None, None, "floods kill eggs, where the study has flow",
              "SnoIBM 2.0"),
    Parameter("scour_background", SWITCH, False, None, None, None,
              "also count the scour rule's loss at no flow", "SnoIBM 2.0"),
)
# fmt: on

# Chinook emerge after a time in proportion to (°C + 7.575)^-2.043 (Beacham and Murray 1990).
COLD_OFFSET_C, COLD_POWER, COLD_REFERENCE_C = 7.575, 2.043, 10.0
SEARCH_DAYS = 183  # of the year, for the summer's warmest week and then for the autumn's first cool one
WINDOW_IN_DEVIATIONS = 7.0
# Temperatures have seven digits, so a sum that should just reach the threshold can fall short by this share.
_ROUNDING = 1e-6
_COLUMNS_AT_ONCE = 2000


def developing_c(T: Array, p: Values) -> Array:
    """The degrees that eggs gather in this water. At 10 °C, `cold_development` changes nothing."""
    if not p.cold_development:
        return T
    warmth = (np.maximum(T, 0) + COLD_OFFSET_C) / (COLD_REFERENCE_C + COLD_OFFSET_C)
    return COLD_REFERENCE_C * warmth**COLD_POWER


def heat_hazard(T: Floats, p: Values) -> Floats:
    """Per day: b max(T - 12, 0) + 0.034 max(T - 15.4, 0)."""
    in_the_field = p.egg_heat_hazard * np.maximum(T - p.egg_heat_c, 0)
    return in_the_field + p.egg_lethal_hazard * np.maximum(T - p.egg_lethal_c, 0)


def scour_hazard(q: Floats, with_background: bool) -> Floats:
    """Per step, from the flow q as a share of bankfull flow, after SnoIBM 2.0.

    The rule kills eggs even with no flow. A starting number of fry already allows for that loss.
    """
    recurrence_years = 0.3182 * np.exp(1.376 * np.minimum(q, 100.0))
    return 0.00446 * recurrence_years + (-math.log(0.9975) if with_background else -0.00446 * 0.3182)


def first_spawning_day(daily_c: Floats, p: Values) -> int:
    """In a year of these temperatures at the redds. If no week is cool enough, the coolest serves."""
    weekly_c = np.convolve(daily_c, np.ones(7) / 7, "valid")
    summer = int(np.argmax(weekly_c[:SEARCH_DAYS])) if weekly_c[0] >= p.spawn_below_c else 0
    autumn_c = weekly_c[summer : summer + SEARCH_DAYS]
    week = summer + int(np.argmax(autumn_c <= max(p.spawn_below_c, autumn_c.min())))
    return max(round(week + 3 - p.spawn_days / 2), 0)


def whole_shares(fish: float, agents: int) -> Floats:
    """Whole numbers that differ by one at most, and add up to the nearest whole number of fish."""
    return np.diff(np.arange(agents + 1) * round(fish) // max(agents, 1)).astype(float)


def spawning_delays(key: np.uint64, agents: int, parameters: Values) -> Floats:
    """Steps from the window's start: normal, centred in the window, and clipped to it."""
    window = parameters.spawn_days * STEPS_PER_DAY
    delay = window * (0.5 + normals(key, agents, Purpose.SPAWNING) / WINDOW_IN_DEVIATIONS)
    return np.clip(np.floor(delay), 0, np.ceil(window) - 1)


@entry
def _search(step: Array, column: Array, temperature_c: Array, needed: float, degree_days: Array) -> None:
    """Turn each egg's spawning `step` into its emergence step: a search in its reach's running degree-days.

    Steps count within `temperature_c`. `degree_days` is room for that sum, one longer than it.
    """
    steps, summed = len(temperature_c), -1
    for egg in range(len(step)):
        if column[egg] != summed:
            summed = column[egg]
            degree_days[0] = 0.0
            for at in range(steps):
                degree_days[at + 1] = degree_days[at] + max(temperature_c[at, summed], 0.0) / STEPS_PER_DAY
        # The sum never falls, so the search needs no branch that could be mispredicted.
        laid = min(step[egg], steps)
        target, low, span = degree_days[laid] + needed * (1.0 - _ROUNDING), 0, steps + 1
        while span > 1:
            half = span >> 1
            low += half * (degree_days[np.uint32(low + half)] < target)
            span -= half
        step[egg] = low if low < steps else NEVER


def incubate(
    temperature_c: Array, column: Array, laid: Array, p: Values, hazard: Callable[[Array], Floats]
) -> tuple[Array, Floats]:
    """Each egg's step of emergence, and the sum until then of its hazard from heat."""
    step, total = laid.copy(), np.zeros(len(laid))
    used, column = np.unique(column, return_inverse=True)
    for low in range(0, len(used), _COLUMNS_AT_ONCE):
        own = np.flatnonzero((column >= low) & (column < low + _COLUMNS_AT_ONCE))
        T = np.ascontiguousarray(temperature_c[:, used[low : low + _COLUMNS_AT_ONCE]])
        ends, columns = laid[own], (column[own] - low).astype(np.int32)
        _search(ends, columns, developing_c(T, p), float(p.emergence_degree_days), np.empty(len(T) + 1))
        step[own] = ends
        if p.egg_heat:
            total[own] = _summed(hazard(T[: ends.max() + 1]), laid[own], ends, columns)
    return step, total


def scoured(model: Model, year: slice, reach: Indexes, laid: Array, step: Array) -> Floats:
    """Each egg's hazard from floods, until it emerges."""
    p = model.species[SALMON].parameters
    if not p.egg_scour or model.flow_ratio is None:
        return np.zeros(len(laid))
    hazard = np.minimum(scour_hazard(model.flow_ratio[year], bool(p.scour_background)), 100.0)
    return _summed(
        hazard, laid, step, 0 if model.gauge is None or model.rules != "standard" else model.gauge[reach]
    )


def _summed(hazard: Floats, first: Array, last: Array, column: Any) -> Floats:
    running = np.concatenate([np.zeros((1, hazard.shape[1])), np.cumsum(hazard, axis=0)])
    return (
        running[np.minimum(last + 1, len(hazard)), column] - running[np.minimum(first, len(hazard)), column]
    )


def hatch(
    model: Model, year: slice, reach: Indexes, laid: Array, u: Floats, eggs: Floats
) -> tuple[Array, Floats, Floats]:
    """Each agent's step of emergence in the year, and its fry; and the eggs lost to heat, scour and cold.

    u is a uniform number of each agent's own.
    """
    p = model.species[SALMON].parameters
    step, heat = incubate(
        model.temperature_c[year],
        model.column_of(reach),
        laid,
        p,
        lambda T: heat_hazard(T.astype(float), p) / STEPS_PER_DAY,
    )
    hazards = np.array([heat, scoured(model, year, reach, laid, step)])
    total = hazards.sum(axis=0)
    dead = np.minimum(np.floor(-eggs * np.expm1(-total) + u), eggs)
    cold = (eggs - dead) * (step >= NEVER)
    fry, lost = eggs - dead - cold, (hazards * (dead / np.maximum(total, 1e-300))).sum(axis=1)
    return np.where(fry > 0, step, NEVER), fry, np.append(lost, cold.sum())
