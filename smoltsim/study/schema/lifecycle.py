"""The `[lifecycle]` table of a river study: what the user assumes about the rest of the fish's life."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, StrictInt, ValidationInfo

from smoltsim.core.section import InputPath, Positive, Section, listed
from smoltsim.lifecycle.schema import (
    ExtinctionSection,
    Factors,
    HatcherySection,
    HistorySection,
    PeriodsSection,
    ResponseSection,
    ReturnAges,
    Role,
    Rows,
    Survival,
)
from smoltsim.study.schema.temperature import LARGEST_SHIFT_C

Spread = Annotated[float, Field(ge=0, le=5)]
Autocorrelation = Annotated[float, Field(gt=-1, lt=1)]
Spawners = Annotated[float, Field(ge=1, le=1e7)]
Warmings = Annotated[
    list[Annotated[float, Field(ge=-LARGEST_SHIFT_C, le=LARGEST_SHIFT_C)]],
    Field(min_length=1),
    BeforeValidator(listed),
    AfterValidator(lambda shifts: list(dict.fromkeys(shifts))),
]
AT_SEA = "Change in logit marine survival, per °C that the river warms"


class YearlySection(Section):
    """How a stage varies: on the log scale in fresh water, and on the logit scale at sea."""

    sd: Spread = Field(title="Standard deviation between years")
    autocorrelation: Autocorrelation = Field(title="Correlation with the year before")
    uncertainty: Spread = 0.0  # the SD of the rate itself, between runs


class SeaSection(Section):
    warming_effect: float = Field(0.0, ge=-5, le=5, title=AT_SEA)


class OceanSection(YearlySection, SeaSection):
    warming_effect: float = Field(ge=-5, le=5, title=AT_SEA)


class PrespawnSection(Section):
    """Deaths of adults that hold in warm water."""

    path: InputPath | None = None  # a table of stressor (°C) and survival, in place of the published curve
    holding_days: int | None = Field(None, ge=30, le=300)  # before the middle of spawning


class RiverSection(Section):
    """How finely the river is run."""

    replicates: Annotated[StrictInt, Field(ge=2, le=4000)] | None = None
    agents: Annotated[StrictInt, Field(ge=100, le=10_000_000)] | None = Field(
        default=None, title="Fewest agents of a brood"
    )
    most_spawners: Spawners | None = None
    warming_step_c: float = Field(1.0, ge=0.1, le=5, title="Step of warming, °C")


class HistoriesSection(Section):
    """Enough to rank actions by adults, though not to project them."""

    note: str = ""
    histories: dict[str, HistorySection] = Field(default_factory=dict)


class _ProjectedSection(HistoriesSection):
    replicates: int = Field(1000, ge=1)
    first_year: int | None = Field(None, ge=1, le=9999)
    last_year: int | None = None
    warming_c: Warmings = Field([0.0, 2.0], title="Warmings by the last year, °C")
    today: str | None = Field(default=None, title="The scenario that is today's river")
    initial_spawners: Spawners | None = Field(default=None, title="Spawners at the start")
    # The first two go with a study that counts fish, and the third with one that counts redds.
    eggs_per_spawner: Annotated[float, Field(gt=0, le=20_000)] | None = Field(
        default=None, title="Eggs per spawner of either sex"
    )
    egg_to_fry_survival: Survival | None = Field(default=None, title="Share of eggs that become fry")
    spawners_per_redd: Positive | None = None
    upstream_survival: Survival | None = Field(
        default=None, title="Share of returns that spawn, after harvest"
    )
    prespawn: Annotated[
        PrespawnSection | None,
        BeforeValidator(lambda given: {} if given is True else None if given is False else given),
    ] = Field(default_factory=PrespawnSection.model_construct)
    responses: dict[Literal["freshwater", "ocean", "upstream"], ResponseSection] = Field(default_factory=dict)
    hatchery: HatcherySection | None = None
    river: RiverSection = Field(default_factory=RiverSection.model_construct)
    extinction: ExtinctionSection = Field(default_factory=ExtinctionSection.model_construct)
    periods: PeriodsSection = Field(default_factory=PeriodsSection.model_construct)
    factors: Factors = Field(default_factory=dict)


class StatedSection(_ProjectedSection):
    """The river model gives the migrants, and the user states the rest."""

    first_year: int = Field(ge=1, le=9999)
    initial_spawners: Spawners = Field(title="Spawners at the start")
    capacity_spawners: Spawners | None = Field(default=None, title="Most spawners that add fry")
    upstream_survival: Survival = Field(title="Share of returns that spawn, after harvest")
    freshwater: YearlySection
    ocean: OceanSection
    histories: dict[str, HistorySection]


class CountedSection(_ProjectedSection):
    """Counts give today's population, and the river model says how each scenario changes its smolts."""

    counts: InputPath | None = None  # by default, the study's own spawners or redds
    sheet: str | None = None
    rows: Rows | None = Field(default=None, title="Each row is a")
    columns: dict[Role, str] = Field(default_factory=dict)
    return_ages: ReturnAges
    curve: Literal["beverton-holt", "ricker"] = Field(default="beverton-holt", title="Stock–recruit curve")
    ocean: SeaSection = Field(default_factory=SeaSection.model_construct)


LinkSection = StatedSection | CountedSection
LINK_KEYS = StatedSection.model_fields.keys() | CountedSection.model_fields.keys()


def _of_its_kind(given: Any, info: ValidationInfo) -> HistoriesSection:
    keys = set(given) if isinstance(given, dict) else set()
    kind = HistoriesSection if keys <= {"note", "histories"} else StatedSection
    is_counted = keys & {"counts", "return_ages"}
    return (CountedSection if is_counted else kind).model_validate(given, context=info.context)


LifecycleTable = Annotated[StatedSection | CountedSection | HistoriesSection, PlainValidator(_of_its_kind)]
