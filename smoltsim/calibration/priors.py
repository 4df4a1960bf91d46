"""Which parameters are fitted, and their priors. The search itself works in a unit cube."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from ibm import (
    PAIRS,
    Floats,
    Mask,
    Window,
    declaration,
    drawn_value,
    parameters_of,
    window_names,
)
from smoltsim.calibration.observations import Observations
from smoltsim.calibration.predators import POPULATION, PredatorTarget
from smoltsim.calibration.targets import (
    ABUNDANCE,
    DATE,
    EARLY,
    MASS,
    Target,
    goes_by_emergence,
    has_spawning_dates,
    is_dated,
)
from smoltsim.study.checks import why_idle
from smoltsim.study.load import Study
from smoltsim.study.scenario import Scenario, Stock
from smoltsim.study.schema.uncertainty import rounded_value
from smoltsim.study.variables import Variable, is_present, variable

Range = tuple[float, float]
Ranges = dict[str, Range | None]  # by dotted key; None stands for the usual range
Uncertain = tuple[float, float, float]  # a constant's declared low, central and high values

# The usual range runs from a parameter's value over this factor to its value times it.
USUAL_FACTOR, OWN_FACTORS = 2.0, {"emergence_degree_days": 1.35, "ration_max": 1.6}
# The paper's rules declare no priors. These are known only to an order of magnitude.
PAPER_RANGES = {
    "egg_to_fry_survival": (0.05, 0.7),
    "crowding_mortality": (0.0002, 0.02),
    "winter_mortality": (0.1, 5.0),
    "leave_share": (0.01, 0.7),
    "crowding_effect": (0.02, 2.0),
    "peak": (0.1, 0.9),
}
CAPACITY_FACTORS = 0.3, 30.0  # on the mean count of redds: no survey tells a river's good gravel
STREAM_SHARES = 0.02, 0.6  # that leave in one window, where most fish stay a year
UNDATED_FACTOR = 2.0  # on the doubt of spawning dates that the water has decided
COUNT_FACTOR = 10.0  # a number of bass that the study states is fitted within this factor
# With no windows, one for each kind of observation. A fourth, such as emergence_degree_days, makes a ridge.
ONE_EACH = {ABUNDANCE: "salmon.survival_min", DATE: "salmon.ration_max", MASS: "salmon.drive_mass_g"}
FEWEST_YEARS = 5  # to fit an answer to crowding, or to warmth
WIDE = 20  # a range whose ends differ by this factor is even on a log scale
Z_95 = 1.96
FARTHEST = 2.6  # standard deviations from the middle of a normal prior to the side of the cube
_CUT_OFF = special.ndtr(-FARTHEST)
UNSEEN = "salmon.smolt_power"  # no observation depends on it
WHERE = "calibration.parameters"


def deviates(shares: Floats) -> Floats:
    return FARTHEST * (2 * shares - 1)


@dataclass(frozen=True)
class Cube:
    """A prior over those points of the unit cube that are allowed: even, but in its `normal` dimensions."""

    dimensions: int
    allows: Callable[[Floats], Mask] | None = None  # None allows all
    normal: tuple[int, ...] = ()

    def log_prior(self, points: Floats) -> Floats:
        return -(deviates(points[:, list(self.normal)]) ** 2).sum(axis=1) / 2

    def to_normal(self, points: Floats) -> Floats:
        """The scale on which the prior is a standard normal."""
        shares, bell = points.copy(), list(self.normal)
        shares[:, bell] = (special.ndtr(deviates(points[:, bell])) - _CUT_OFF) / (1 - 2 * _CUT_OFF)
        return special.ndtri(shares.clip(1e-12, 1 - 1e-12))

    def at(self, shares: Floats) -> Floats:
        """The points at these quantiles of the prior."""
        points, bell = shares.copy(), list(self.normal)
        points[:, bell] = (special.ndtri(_CUT_OFF + shares[:, bell] * (1 - 2 * _CUT_OFF)) / FARTHEST + 1) / 2
        return points

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        points = np.empty((0, self.dimensions))
        while len(points) < count:
            more = self.at(stats.qmc.LatinHypercube(self.dimensions, seed=rng).random(count))
            points = np.vstack([points, more[self.holds(more)]])
        return points[:count]

    def holds(self, points: Floats) -> Mask:
        inside = np.asarray(((points >= 0) & (points <= 1)).all(axis=1))
        if self.allows is not None and inside.any():
            inside[inside] = self.allows(points[inside])
        return inside


@dataclass(frozen=True)
class Prior:
    key: str
    low: float
    high: float
    start: float  # the study's own value
    unit: str
    uncertain: Uncertain | None = None  # for a constant
    known: Range | None = None  # what 95 % of rivers are declared to have
    is_even: bool = True  # from low to high; or else normal
    is_chance: bool = False  # and so normal on the logit scale

    @property
    def kind(self) -> str:
        return "even" if self.is_even else "constant" if self.uncertain else "declared"

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and self.high >= WIDE * self.low and not (self.is_chance and self.high > 0.5)

    def value(self, share: Floats) -> Floats:
        if span := self.uncertain:
            return np.vectorize(lambda z: drawn_value(self.key, span, z))(deviates(share))
        if self.known and not self.is_even:
            forth, back = (np.log, np.exp) if self.known[0] > 0 else (np.positive, np.positive)
            forth, back = (special.logit, special.expit) if self.is_chance else (forth, back)
            low, high = forth(self.known)
            return back((low + high) / 2 + (high - low) / 2 * deviates(share) / Z_95).clip(
                self.low, self.high
            )
        if self.logarithmic:
            return self.low * (self.high / self.low) ** share
        return self.low + (self.high - self.low) * share


@dataclass(frozen=True)
class Space:
    """The priors together, less the combinations that the model does not allow."""

    priors: Sequence[Prior]
    scenario: Scenario

    def changes(self, points: Floats) -> list[dict[str, float]]:
        columns = {
            prior.key: [min(max(rounded_value(each), prior.low), prior.high) for each in prior.value(shares)]
            for prior, shares in zip(self.priors, points.T, strict=True)
        }
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def faults(self, points: Floats) -> list[str]:
        """For each point its first fault, or no text."""
        return [next(self.scenario.faults(each), ("", ""))[1] for each in self.changes(points)]

    def allows(self, points: Floats) -> Mask:
        return np.array([not fault for fault in self.faults(points)], bool)

    def cube(self) -> Cube:
        """Asking the model about every point is slow, and needless where even the corners are allowed."""
        size, rng = len(self.priors), np.random.default_rng(0)
        normal = tuple(place for place, prior in enumerate(self.priors) if not prior.is_even)
        if self.allows(rng.integers(0, 2, (100, size)).astype(float)).all():
            return Cube(size, None, normal)
        if len(faults := list(filter(None, self.faults(rng.random((200, size)))))) > 180:
            raise InputError("most of these ranges is impossible.", f"For one, {faults[0]}", where=WHERE)
        return Cube(size, self.allows, normal)


def choose_space(study: Study, scenario: Scenario, data: Observations) -> Space:
    """The parameters that the study names, or else those that suit its data; then the uncertain constants.

    A fitted value suits only the constants that it was fitted with. Were those drawn afresh, the calibrated
    study would no longer meet its data; were they held, it would be too sure of its scenarios.
    """
    idle = {
        f"{stock.key}.{name}": why
        for stock in (scenario.stocks if scenario.rules == "standard" else ())
        for name, why in why_idle(study.settings, scenario, stock).items()
    }
    section, remarks = study.settings.calibration, Remarks()
    held, (named, added) = (
        held_values(study, scenario),
        (_by_key(each, scenario, remarks) for each in (section.parameters, section.add)),
    )
    if both := sorted(held.keys() & {*named, *added}):
        raise InputError(f"{both[0]} is both fitted and held.", "Name it once.", where="calibration.hold")
    if not section.parameters:
        usual = _for_salmon(scenario, data.salmon) | _for_predators(scenario, data.predators)
        named = {key: span for key, span in usual.items() if key not in (*idle, *held)}
    priors, fitted_before = list[Prior](), study.draws[0] if study.draws else {}
    for key, span in (named | added).items():
        with remarks.collecting():
            if key in idle:
                raise InputError(f"{key} does nothing {idle[key]}.", "Leave it out.", where=WHERE)
            priors.append(prior_of(scenario, key, span, key in fitted_before))
    remarks.raise_problems()
    if not priors:
        raise InputError("none of the usual parameters can be fitted here.", "Name some.", where=WHERE)
    chosen = {*held, *(prior.key for prior in priors)}
    for key, known in _constants(study, scenario, data).items():
        low, high = (rounded_value(drawn_value(key, known, z)) for z in (-FARTHEST, FARTHEST))
        constant = Prior(key, low, high, known[1], declaration(key).unit, known, (known[0], known[2]), False)
        if key not in (*idle, UNSEEN, *chosen) and not any(_may_cross(constant, each) for each in priors):
            priors.append(constant)
    return Space(priors, scenario)


def _may_cross(first: Prior, second: Prior) -> bool:
    """Whether they are a least and a most value whose ranges overlap. One that is not set gives way."""
    by_name = {each.key.removeprefix("salmon."): each for each in (first, second)}
    return any(by_name.keys() == {low, high} and by_name[low].high > by_name[high].low for low, high in PAIRS)


def held_values(study: Study, scenario: Scenario) -> dict[str, float]:
    found = (variable(scenario, key, "calibration.hold") for key in study.settings.calibration.hold)
    return {each.key: each.value for each in found}


def _by_key(given: Ranges, scenario: Scenario, remarks: Remarks) -> Ranges:
    ranges = Ranges()
    for name, span in given.items():
        with remarks.collecting():
            if (key := variable(scenario, name, WHERE).key) in ranges:
                raise InputError(f"{key} is named twice.", "Name each once.", where=WHERE)
            ranges[key] = span
    return ranges


def prior_of(scenario: Scenario, key: str, span: Range | None = None, is_fitted: bool = False) -> Prior:
    """Even over a span that is given. Otherwise it is the declared prior or, with none, the usual range.

    is_fitted: the study's value is from an earlier calibration, and so is no knowledge of its own.
    """
    found = variable(scenario, key, WHERE)
    if (known := _known(scenario, found, is_fitted)) and not span:
        is_chance = (found.low, found.high) == (0, 1) and 0 < known[0] < known[1] < 1
        prior = Prior(key, found.low, found.high, found.value, found.unit, None, known, False, is_chance)
        low, high = map(rounded_value, prior.value(np.array([0.0, 1.0])))
        return replace(prior, low=low, high=high)
    low, high = span or _usual_range(found, scenario)
    if low < found.low or high > found.high:
        cause = f"[{low:g}, {high:g}] goes beyond what {found.key} can be."
        raise InputError(cause, f"Keep within {found.low:g} to {found.high:g}.", where=WHERE)
    if not low < high:
        raise InputError(f"{found.key} has no usual range around {found.value:g}.", "Give one.", where=WHERE)
    return Prior(found.key, low, high, found.value, found.unit, known=known)


def _known(scenario: Scenario, found: Variable, is_fitted: bool) -> Range | None:
    """The range of 95 % of rivers, widened to hold a value that the study sets."""
    if scenario.rules != "standard":
        return None
    stock = next(each for each in scenario.stocks if found.key.startswith(f"{each.key}."))
    own, name = found.key.removeprefix(f"{stock.key}."), found.key.rpartition(".")[2]
    declared = declaration(own) if own != name else parameters_of(stock.role, "standard")[name]
    # A species' preset may move a constant out of its declared uncertainty.
    known = declared.prior or (declared.uncertain if stock.role == "salmon" else None)
    if name == "spawning_capacity":
        redds = stock.given["redds"]
        mean = float(np.mean(list(redds.values()) if isinstance(redds, dict) else redds))
        known = CAPACITY_FACTORS[0] * mean, CAPACITY_FACTORS[1] * mean
    elif name == "leave_share" and stock.given.get("run_type") == "stream":
        known = STREAM_SHARES
    elif known and name == "spawn_shift_days" and not has_spawning_dates(scenario):
        known = UNDATED_FACTOR * known[0], UNDATED_FACTOR * known[1]
    if known and own in stock.given and not is_fitted and found.low < found.value < found.high:
        return min(known[0], found.value), max(known[1], found.value)
    return known


def _usual_range(found: Variable, scenario: Scenario) -> Range:
    role, _, name = found.key.rpartition(".")
    factor = OWN_FACTORS.get(name, USUAL_FACTOR)
    low, high = sorted((found.scaled(1 / factor), found.scaled(factor)))
    if name == "survival_min":  # it acts for a few weeks only, so it takes a wide range to matter
        low, high = found.scaled(4), variable(scenario, f"{role}.survival_max", WHERE).value
    return max(float(f"{low:.4g}"), found.low), min(float(f"{high:.4g}"), found.high)


def _constants(study: Study, scenario: Scenario, data: Observations) -> dict[str, Uncertain]:
    """The scenario's uncertain constants, with those that only an earlier calibration has set."""
    found, drawn = dict[str, Uncertain](), study.draws[0] if study.draws else {}
    for stock in scenario.stocks if study.settings.uncertainty is not False else ():
        # A number of predators leaves no doubt of their density, even if it was fitted.
        fitted = {name for name in stock.given if f"{stock.key}.{name}" in drawn} - {"fish", "per_ha"}
        found |= replace(stock, given={k: v for k, v in stock.given.items() if k not in fitted}).constants()
    if all(each.life_history == POPULATION for each in data.targets):
        of_numbers = "usual_per_ha", "occurrence"
        found = {key: span for key, span in found.items() if key.rpartition(".")[2].startswith(of_numbers)}
    return {key: span for key, span in found.items() if key not in study.settings.guesses}


def _for_salmon(scenario: Scenario, targets: Sequence[Target]) -> Ranges:
    stock, fitted = scenario.stocks[0], [target for target in targets if target.fitted]
    values, ranges = stock.values(), Ranges()
    if not window_names(values):
        return dict.fromkeys(key for quantity, key in ONE_EACH.items() if _years(fitted, quantity))
    if scenario.rules != "standard":
        lowest = round(max(2 * values.survival_min - 1, 0), 6)
        ranges = {**PAPER_RANGES, "survival_min": (lowest, values.survival_max)}
    return {
        f"salmon.{name}": ranges.get(name) or ranges.get(name.rpartition(".")[2])
        for name in _for_windows(scenario, fitted)
        if name not in stock.own
    }


def _for_windows(scenario: Scenario, targets: Sequence[Target]) -> Iterator[str]:
    """For each window that has data, its size, timing and answer to crowding; and the deaths in between."""
    windows, is_standard = scenario.model().cohorts[0].windows, scenario.rules == "standard"
    data = [[each for each in targets if _is_of(each, windows, number)] for number in range(len(windows))]
    counted, salmon = _years(targets, ABUNDANCE), scenario.stocks[0]
    varied = is_standard and counted >= FEWEST_YEARS
    wanted = {
        "egg_to_fry_survival": counted and scenario.counts_redds,
        "spawning_capacity": varied and scenario.counts_redds,
        "egg_heat_hazard": varied and "egg_heat_hazard" not in salmon.given,
        "survival_min": counted,
        "crowding_mortality": counted >= FEWEST_YEARS,
    }
    yield from filter(wanted.get, wanted)
    weighed_ages = set()
    for number, (window, own) in enumerate(zip(windows, data, strict=True)):
        key, is_fry, choice = f"windows.{window.name}", goes_by_emergence(window), window.choice
        fish, dates, masses, shapes = (_years(own, each) for each in (ABUNDANCE, DATE, MASS, EARLY))
        # Only a count of those that stayed tells the share that left from the share that died.
        is_told = not is_standard or is_fry or any(_years(later, ABUNDANCE) for later in data[number + 1 :])
        has_share = bool(fish and is_told and choice and choice.leave_share < 1)
        wanted = {
            f"{key}.leave_share": has_share,
            f"{key}.crowding_effect": has_share and counted >= FEWEST_YEARS,
            "winter_mortality": fish and window.age,
            f"{key}.peak": dates and not is_fry,
            f"{key}.spread_days": shapes and is_standard and not is_fry,
            # Eggs develop alike in all rivers, and the dates of spawning are far less sure.
            "spawn_shift_days" if is_standard else "emergence_degree_days": dates and number == 0,
            "spawn_days": shapes and is_fry and not is_dated(salmon),
            f"{key}.days_per_c": dates >= FEWEST_YEARS and bool(choice and choice.days_per_c),
            "emergence_mass_g": masses and is_fry,
        }
        yield from filter(wanted.get, wanted)
        if masses and not is_fry:
            weighed_ages.add(window.age)
    of_no_window = [each for each in targets if not any(each in own for own in data)]
    if weighed_ages or _years(of_no_window if is_standard else targets, MASS):
        yield "ration_max"
    if is_standard and len(weighed_ages) > 1:
        yield "supply_power"


def _years(targets: Sequence[Target], quantity: int) -> int:
    """In which it was observed. The mean year counts as one."""
    return len({each.year for each in targets if np.isfinite(each.observed[quantity])})


def _is_of(target: Target, windows: Sequence[Window], number: int) -> bool:
    """By its name; or else by its median date or its middle day, in the windows of the first brood."""
    if target.windows:
        return number in target.windows
    if any(window.name == target.life_history for window in windows):
        return windows[number].name == target.life_history
    day = target.observed[DATE]
    day = day if np.isfinite(day) else np.median(next(iter(target.days.values())))
    return bool(windows[number].first_day <= day < windows[number].end_day)


def _for_predators(scenario: Scenario, targets: Sequence[PredatorTarget]) -> Ranges:
    """A population settles the number; a diet, or the survival of tags, the attack rate."""
    stocks, ranges = list(filter(is_present, scenario.stocks[1:])), Ranges()
    for target in targets:
        for stock in (stock for stock in stocks if target.trap in ("", stock.key)):
            is_count = target.life_history == POPULATION
            name, span = _number_of(stock, target) if is_count else ("attack_m2_day", None)
            ranges[f"{stock.key}.{name}"] = span
        if not stocks:
            ranges["salmon.migration_mortality"] = None
    return ranges


def _number_of(stock: Stock, target: PredatorTarget) -> tuple[str, Range | None]:
    """The parameter that sets how many there are."""
    fish = stock.given.get("fish")
    if isinstance(fish, dict) or (fish is None and stock.survey and stock.survey.kind != "sightings"):
        cause = f"[{stock.key}] has a survey or a number for each year, which a population cannot change."
        remedy = f"Leave the population out, or give {stock.key}.fish one number to start from."
        raise InputError(cause, remedy, where="calibration.bass")
    if fish is None:
        return "per_ha" if stock.given.get("per_ha") else "usual_per_ha", None
    ends = fish, float(target.natural(target.observed[ABUNDANCE]))
    return "fish", (float(f"{min(ends) / COUNT_FACTOR:.3g}"), round(max(ends) * COUNT_FACTOR))
