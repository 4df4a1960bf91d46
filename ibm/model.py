"""What the engine is given: a river, its species and their cohorts. Days count from the run's first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ibm.values import Values

Array = NDArray[Any]
Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Mask = NDArray[np.bool_]
Rules = Literal["standard", "paper", "published"]

STEPS_PER_DAY = 2
STEP_DAYS = 1.0 / STEPS_PER_DAY
SALMON = 0  # the first species


@dataclass(frozen=True)
class Scales:
    """The extremes of the whole network, against which each reach's food and usable width are set."""

    distance_km: float
    highest_order: float
    narrowest_m: float
    widest_m: float


@dataclass(frozen=True, eq=False)
class Reaches:
    """One basin, with a value per reach."""

    downstream: Indexes  # -1 at the outlet
    length_km: Floats
    width_m: Floats
    order: Indexes
    distance_km: Floats  # from the outlet to the lower end
    accessible: Mask
    exit: Mask
    scales: Scales

    @property
    def middle_km(self) -> Floats:
        return self.distance_km + self.length_km / 2


@dataclass(frozen=True, eq=False)
class Sites:
    """Where a cohort starts."""

    reach: Indexes
    ratio: Floats  # the share of the reach's length above its lower end
    weight: Floats
    spawn_day: Floats | None = None  # observed; NaN where the spawning window decides


@dataclass(frozen=True)
class Choice:
    """How fish decide to leave or stay; the fields are the window's parameters."""

    peak: float
    spread_days: float
    leave_share: float
    mass_g: float
    size_effect: float
    crowding_effect: float
    flow_effect: float = 0.0
    days_per_c: float = 0.0
    after_emergence_days: float = 0.0


@dataclass(frozen=True)
class Window:
    """A migration season, until before `end_day`. The windows of a cohort that go by dates do not overlap.

    With a `choice`, each fish decides whether to go. Without, the exit is open to all, and all have the
    paper's downstream drive, which fades after `taper_day` towards nothing on `zero_day`.
    """

    name: str
    age: int
    first_day: int
    end_day: int
    taper_day: int = 0
    zero_day: int = 0
    choice: Choice | None = None


@dataclass(frozen=True, eq=False)
class Survey:
    """What was seen of a predator, by reach: NaN where nobody looked."""

    kind: Literal["counts", "per_ha", "sightings"]
    values: Floats


@dataclass(frozen=True, eq=False)
class Species:
    """The first species of a model is the salmon. All others are its predators. Arrays are by reach."""

    parameters: Values
    marked: Mask  # its marked, accessible reaches
    ration: Floats | None = None  # in place of the rule for the base ration
    food_factor: Floats | None = None  # on the base ration
    area_factor: Floats | None = None  # on the usable area
    survey: Survey | None = None


@dataclass(frozen=True, eq=False)
class Removal:
    """Takes a share of the predators in some reaches out of the hunt: by the `paper` rules, of those that
    start there.
    """

    reaches: Mask
    share: float
    day: int
    return_days: float = math.inf  # the mean time until another takes one's place


@dataclass(frozen=True, eq=False)
class Cohort:
    species: int  # its place in the model's list
    year: int  # from the start of the run
    fish: float  # NaN for predators whose number the water or a survey decides
    sites: Sites | None  # None spreads the fish over their range
    first_day: int
    end_day: int  # eggs that have not emerged before it die, and predators are withdrawn
    spawn_day: int = 0
    windows: Sequence[Window] = ()
    release_mass_g: float | None = None  # hatchery salmon are not spawned, but put in on `spawn_day`
    removals: Sequence[Removal] = ()
    stream: int = 0  # gives it random numbers of its own, where `species` and `year` do not
    agents: int | None = None  # in place of the number that `fish_per_agent` gives
    is_counted: bool = True  # if not, these salmon only crowd the others and feed their predators
    leaves_at_once: bool = False  # tagged migrants; only under the `standard` rules
    by_year: Sequence[tuple[int, float]] = ()  # predators that live on: from which day, how many


@dataclass(frozen=True, eq=False)
class Trap:
    reach: int
    ratio: float
    above: Mask  # the reaches upstream of its own


@dataclass(frozen=True, eq=False)
class Points:
    """Temperatures at points along the reaches, in the order of their ids."""

    reach: Indexes
    ratio: Floats
    distance_km: Floats
    temperature_c: NDArray[np.float32]  # step × point


@dataclass(frozen=True, eq=False)
class Model:
    """One scenario. The `published` rules, and only those, have `points`."""

    reaches: Reaches
    temperature_c: NDArray[np.float32]  # step × column
    month: Indexes  # of each step, 0 to 11
    species: Sequence[Species]
    cohorts: Sequence[Cohort]
    traps: Sequence[Trap] = ()
    points: Points | None = None
    winter: Mask | None = None  # by step
    flow_ratio: Floats | None = None  # step × gauge: flow as a share of bankfull flow
    rules: Rules = "standard"
    # Only the `standard` rules use the rest.
    gauge: Indexes | None = None  # by reach; by default the first
    usual_c: NDArray[np.float32] | None = None  # day of the year × reach: in which windows keep their dates
    first_day_of_year: int = 243  # of the run's first day, from 0
    column: Indexes | None = None  # by reach: where its temperature is. By default each has its own.

    def column_of(self, reach: Indexes) -> Indexes:
        return reach if self.column is None else self.column[reach]

    def agents(self, cohort: Cohort) -> int:
        agents = count_agents(cohort.fish, self.species[cohort.species].parameters.fish_per_agent)
        if cohort.agents and cohort.fish != 0:
            agents = cohort.agents
        # An agent of salmon that thins out holds whole fish.
        return min(agents, round(cohort.fish)) if self.rules == "standard" and not cohort.species else agents


@dataclass(frozen=True)
class Detail:
    """Asks a run to write down more, which costs time and changes nothing."""

    tracks: int  # salmon agents whose every step is kept
    band_km: float  # fish are counted daily in bands this long, by their distance from the outlet
    probe: Values  # the parameters of the predator of which one more is imagined in each reach


def count_agents(fish: float, fish_per_agent: float) -> int:
    return max(1, round(fish / fish_per_agent)) if fish > 0 else 0


def measure_scales(length_km: Floats, width_m: Floats, order: Indexes, distance_km: Floats) -> Scales:
    farthest_km = np.max(distance_km + length_km / 2)
    return Scales(float(farthest_km), float(order.max()), float(width_m.min()), float(width_m.max()))


def species_range(model: Model, kind: int) -> Mask:
    """The marked reaches, those where the species starts and, for salmon, the exit and the way to it."""
    in_range = model.species[kind].marked | (model.reaches.exit & (kind == SALMON))
    for cohort in model.cohorts:
        if cohort.species == kind and cohort.sites is not None:
            in_range[cohort.sites.reach[cohort.sites.weight > 0]] = True
    return (
        with_ways_out(model.reaches, in_range) if kind == SALMON and model.rules == "standard" else in_range
    )


def with_ways_out(reaches: Reaches, mask: Mask) -> Mask:
    """Fish cannot cross a gap in their range, so it must hold all that lies below these reaches."""
    marks, below = [*mask.tolist(), False], reaches.downstream
    for reach in np.flatnonzero(mask & ~np.append(mask, True)[below]).tolist():
        while (reach := below[reach]) >= 0 and not marks[reach]:
            marks[reach] = True
    return np.array(marks[:-1])
