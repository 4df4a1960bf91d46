"""Leaving or staying: fry go within days of emerging, and parr and yearlings in their seasons.

In a window, a share F of the fish have come to their day. A fish has left once its own number u, from 0 to 1,
is below F (1 - exp(-U)), where U is the mean of its urge so far. So a steady urge sends 1 - exp(-urge) of the
fish on their way, on days that follow F.
"""

import math
from typing import NamedTuple

import numpy as np

from ibm.engine.arrays import SCHOOL_SIZE, Fish, Record, Weather
from ibm.engine.compiling import formula, kernel
from ibm.engine.declaration import DATE, JUDGED, OURS, Parameter
from ibm.engine.fastmath import at_most, exp
from ibm.engine.random import Purpose, stream, uniform
from ibm.model import STEPS_PER_DAY, Choice, Floats, Indexes, Model, Window
from ibm.presets import window
from ibm.values import Given

# fmt: off
PARAMETERS = (
    Parameter("migration_km", "km", 1.5, None, 0.01, 100, "a leaver's median distance in a step", OURS,
              uncertain=(0.75, 3.0)),
    Parameter("smolt_power", "", 0.5, None, 0, 3, "power of mass in a migrant's smolt equivalents", JUDGED,
              uncertain=(0.3, 1.0)),
)
# Each migration window has these.
WINDOW_PARAMETERS = (
    Parameter("start", DATE, "03-01", None, None, None, "first day on which fish decide", OURS),
    Parameter("end", DATE, "06-30", None, None, None, "first day after the window", OURS),
    Parameter("age", "years", 0, None, None, None, "0 if it ends in the year after spawning, 1 in the next",
              OURS, choices=(0, 1, 2, 3)),
    Parameter("peak", "", 0.5, None, 0, 1, "when most fish decide, as a share of the window", OURS,
              prior=(0.15, 0.85)),
    Parameter("spread_days", "days", 20, None, 0.5, 365, "standard deviation of the day of deciding", OURS,
              prior=(8, 45)),
    Parameter("leave_share", "", 0.5, None, 0, 1, "chance that an uncrowded fish of mass_g leaves", OURS,
              prior=(0.02, 0.97)),
    Parameter("mass_g", "g", 5, None, 0.01, 1000, "mass at which leave_share holds", OURS),
    Parameter("size_effect", "", 0, None, -5, 5, "power of mass in the urge to leave", OURS),
    Parameter("crowding_effect", "", 0, None, 0, 50, "urge to leave that is added at capacity", OURS,
              prior=(0.02, 2)),
    Parameter("flow_effect", "", 0, None, 0, 5, "power of the rise in flow in the urge to leave",
              "fitted to three Californian creeks"),
    Parameter("days_per_c", "days/°C", 0, None, -50, 50, "how much earlier fish decide in warmer water",
              "Munsch et al. 2019", prior=(-4, 16)),
    Parameter("after_emergence_days", "days", 0, None, 0, 120,
              "if above 0, fish decide in so many days after emerging, whatever the date", JUDGED),
)

_FRY = {"after_emergence_days": 7, "flow_effect": 0.6}
_YEARLING = window("yearling", start="01-01", end="07-01", age=1, peak=0.55, spread_days=15, leave_share=1)
RUN_TYPES: dict[str, Given] = {
    "ocean": {
        **window("fry", start="11-01", end="04-01", leave_share=0.35, crowding_effect=0.2, **_FRY),
        **window("parr", start="03-01", end="09-01", peak=0.32, spread_days=22, leave_share=0.6, mass_g=3,
                 size_effect=0.3, days_per_c=4),
        **_YEARLING,
    },
    "stream": {
        "spawn_days": 42,
        "spawn_below_c": 13,
        "move_multiplier": 0.1,
        **window("fry", start="01-01", end="05-19", leave_share=0.03, crowding_effect=0.05, **_FRY),
        **window("summer_parr", start="05-19", end="09-19", leave_share=0.15, crowding_effect=0.2,
                 days_per_c=4),
        **window("autumn_parr", start="09-19", end="12-31", peak=0.3, leave_share=0.3),
        **_YEARLING,
    },
}
UNCERTAIN_WINDOWS = {
    "ocean": {
        "windows.fry.leave_share": (0.18, 0.68),
        "windows.parr.leave_share": (0.45, 0.8),
        "windows.parr.days_per_c": (0, 8),
    },
    "stream": {
        "windows.fry.leave_share": (0.01, 0.1),
        "windows.summer_parr.leave_share": (0.07, 0.3),
        "windows.autumn_parr.leave_share": (0.17, 0.5),
    },
}
# fmt: on
COLUMNS = {"urge": float}  # summed over its present window, by the share that came to their day

SMOLT_MASS_G = 3.0
YEAR_DAYS = 365.25
FELT_DAYS = 90  # before a window's peak: their warmth moves it
RISE_DAYS, GREATEST_RISE = 7, 10.0
# Agents' numbers u step on by these, so that any run of neighbours has an even share of low and high ones.
_STRIDES = tuple(math.sqrt(prime) % 1 for prime in (2, 3, 5, 7, 11, 13, 19, 23))


def smolt_equivalents(fish: Floats, W: Floats, power: float) -> Floats:
    return fish * (W / SMOLT_MASS_G) ** power


def days_earlier(model: Model, season: Window, reach: Indexes) -> float:
    """From how much warmer than usual these reaches are in the months before the window's peak."""
    if model.usual_c is None or season.choice is None or not season.choice.days_per_c:
        return 0.0
    peak_day = round(season.first_day + season.choice.peak * (season.end_day - season.first_day))
    end_day = min(max(peak_day, 1), len(model.month) // STEPS_PER_DAY)
    days = np.arange(max(end_day - FELT_DAYS, 0), end_day)
    felt_c = model.temperature_c[days[0] * STEPS_PER_DAY : end_day * STEPS_PER_DAY, model.column_of(reach)]
    usual_c = model.usual_c[
        (days % YEAR_DAYS).astype(np.intp).clip(max=len(model.usual_c) - 1)[:, None], reach
    ]
    warmer_c = felt_c.mean(axis=0, dtype=float) - usual_c.mean(axis=0, dtype=float)
    return season.choice.days_per_c * float(np.average(warmer_c, weights=model.reaches.length_km[reach]))


def decided_share(season: Window, choice: Choice, day: Floats, earlier_days: float) -> Floats:
    """F: days of deciding follow a logistic distribution, cut off at the window's ends."""
    peak_day = season.first_day + choice.peak * (season.end_day - season.first_day)
    peak_day = min(max(peak_day - earlier_days, season.first_day), season.end_day)
    rate = math.pi / math.sqrt(3.0) / choice.spread_days / 2
    low, high = (math.tanh(rate * (edge - peak_day)) for edge in (season.first_day, season.end_day))
    return (np.tanh(rate * (day - peak_day)) - low) / (high - low)


def window_row(choice: Choice) -> tuple[float, ...]:
    """What the kernels read of a window."""
    own_urge = -math.log1p(-choice.leave_share) if choice.leave_share < 1 else 1e100
    effects = choice.size_effect, choice.crowding_effect, choice.flow_effect
    return own_urge, math.log(choice.mass_g), *effects, choice.after_emergence_days * STEPS_PER_DAY


def log_rise(flow_ratio: Floats) -> Floats:
    """ln(flow / its mean over the week before), by step and gauge."""
    step = np.arange(len(flow_ratio))
    running = np.concatenate([np.zeros((1, flow_ratio.shape[1])), np.cumsum(flow_ratio + 1e-6, axis=0)])
    first, end = np.maximum(step - RISE_DAYS * STEPS_PER_DAY, 0), np.maximum(step, 1)
    before = (running[end] - running[first]) / (end - first)[:, None]
    return np.log(np.clip((flow_ratio + 1e-6) / before, 1 / GREATEST_RISE, GREATEST_RISE))


class Season(NamedTuple):
    """A window in this step, by value: a loop that read it from its table would not vectorise."""

    number: np.int64  # from 1; 0 for no window
    urge: float
    log_mass: float
    size_effect: float
    crowding_effect: float
    flow_effect: float
    offset: float  # an agent's u is the fraction of offset + its number × stride
    stride: float


@formula
def _season(fish: Fish, cohort: int, number: int) -> Season:
    row = fish.seasons.windows[cohort, number - 1]
    offset = uniform(stream(fish.cohorts[cohort].key, 0, Purpose.LEAVING, 0), number)
    effects = row.size_effect, row.crowding_effect, row.flow_effect
    return Season(
        np.int64(number), row.urge, row.log_mass, *effects, offset, _STRIDES[number % len(_STRIDES)]
    )


@formula
def urge(season: Record, log_W: float, fullness: float, log_rise: float) -> float:
    """(-ln(1 - leave_share) (W / mass_g)^size_effect + crowding_effect fullness) rise^flow_effect"""
    own = season.urge * exp(season.size_effect * (log_W - season.log_mass))
    return (own + season.crowding_effect * fullness) * exp(season.flow_effect * log_rise)


@kernel
def decide(school: Record, fish: Fish, weather: Weather, step: int, bench: Record) -> None:
    cohort, due = fish.cohorts[school.cohort], fish.seasons.decided_share[school.cohort]
    if not cohort.chooses or not fish.seasons.windows.size:
        return
    dated = _season(fish, school.cohort, fish.seasons.window[school.cohort, step])
    of_fry, now, before = _season(fish, school.cohort, cohort.fry_window), due[step], due[step - 1]
    fry_steps = fish.seasons.windows[school.cohort, cohort.fry_window - 1].steps if cohort.fry_window else 0.0
    fry_end, each = step - fry_steps, 1.0 / fry_steps  # those that emerged after `fry_end` are fry
    if not dated.number and school.queue[school.emerged - 1] // SCHOOL_SIZE <= fry_end:
        return
    for i in range(school.living):
        bench.rise[i] = weather.log_rise[step, weather.gauge[school.patch[i]]]
    for i in range(school.living):
        is_fry, age = school.emergence_step[i] > fry_end, float(step) - school.emergence_step[i]
        season = of_fry if is_fry else dated
        F, F_before = (at_most((age + 1) * each, 1.0), age * each) if is_fry else (now, before)
        last, summed, has_left = np.int64(school.last_window[i]), school.urge[i], school.leaving[i]
        urge_now = urge(season, school.log_mass[i], bench.fullness[i], bench.rise[i])
        so_far = summed + (F - F_before) * urge_now if last == season.number else F * urge_now
        u = season.offset + school.number[i] * season.stride
        goes = u - np.floor(u) < F * (1.0 - exp(-so_far / F))
        is_deciding = (season.number > 0) & (has_left == 0)
        school.urge[i], school.last_window[i] = (so_far, season.number) if is_deciding else (summed, last)
        school.leaving[i] = has_left | (is_deciding & goes)
