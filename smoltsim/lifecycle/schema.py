"""The tables of a life-cycle study's file."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, model_validator

from fielddata.words import listing
from smoltsim.core.section import InputPath, Positive, Section

OLDEST_AGE, LONGEST_LAG = 9, 3
FEWEST_YEARS = 10
MASS_CEILING = 2.0  # judgement
STAGES = ("freshwater", "mainstem", "ocean", "upstream")
SMOLT_AGES = {"ocean-type": 0, "stream-type": 1}


def _survival(value: float) -> float:
    if not 0 < value <= 1:
        raise ValueError(f"{value:g} is not a survival, which is above 0 and at most 1. Write 0.02 for 2 %.")
    return value


def _ages(shares: dict[int, float]) -> dict[int, float]:
    if not all(2 <= age <= OLDEST_AGE and share >= 0 for age, share in shares.items()):
        raise ValueError(f"ages are from 2 to {OLDEST_AGE}, from the brood year, and no share is negative.")
    if abs((total := sum(shares.values())) - 1) > 0.021:
        raise ValueError(f"the shares add up to {total:g}, not 1. Write them like {{ 4 = 0.6, 5 = 0.4 }}.")
    return {age: share / total for age, share in sorted(shares.items()) if share}


def _factors(factors: dict[str, float]) -> dict[str, float]:
    if zeros := [name for name, factor in factors.items() if not factor and name != "hatchery"]:
        raise ValueError(f"{listing(zeros)} is 0, and only hatchery may be. Give a factor above 0.")
    return factors


def _by_year(given: object) -> object:
    """One number holds in every year."""
    return given if isinstance(given, dict) else {1000: given}


Share = Annotated[float, Field(ge=0, lt=1)]
Year = Annotated[int, Field(ge=1000, le=9999)]
Lagged = tuple[tuple[str, int], ...]  # covariates, and how many years after the stage's own each acts
Names = Annotated[list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)]
Survival = Annotated[float, AfterValidator(_survival)]
ReturnAges = Annotated[dict[int, float], AfterValidator(_ages)]
Factors = Annotated[dict[str, Annotated[float, Field(ge=0, le=1000)]], AfterValidator(_factors)]
Period = tuple[int, int]
Rows = Literal["brood-year", "calendar-year"]
Role = Literal["year", "spawners", "smolts", "returns", "hatchery_spawners", "hatchery_share"]


class ClimateSection(Section):
    observed: InputPath | None = None
    sheet: str | None = None
    years: tuple[int, int] | None = None  # those that stand for the present climate
    trends: InputPath | None = None


class ResponseSection(Section):
    """A stage's survival against a stressor: a table of the user's, or a published curve."""

    path: InputPath | None = None
    published: Literal["bowerman-2021", "honea-2009"] | None = None
    usual: float | None = None  # the stressor in a usual year; by default the covariate's observed mean

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.path) == bool(self.published):
            raise ValueError("give either path, of a table of stressor and survival, or published.")
        return self


class HatcherySection(Section):
    """Hatchery fish that spawn in the river. Their young are wild."""

    spawners: Annotated[dict[Year, NonNegativeFloat], BeforeValidator(_by_year)] = Field(default_factory=dict)
    share: Annotated[dict[Year, Share], BeforeValidator(_by_year)] = Field(default_factory=dict)
    success: float = Field(ge=0, le=2)  # their young, over those of as many natural spawners

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        if bool(self.spawners) == bool(self.share):
            raise ValueError("give either spawners, or their share of all spawners.")
        return self


class StageSection(Section):
    """Rates vary on the log scale in fresh water, and on the logit scale afterwards."""

    default_lag: ClassVar[int] = 0
    stated_keys: ClassVar = {"sd", "autocorrelation", "uncertainty"}

    covariates: Names = Field(default_factory=list)  # whose effects are to be fitted
    effects: dict[str, float] = Field(default_factory=dict)  # stated, per unit of the covariate
    responses: dict[str, ResponseSection] = Field(default_factory=dict)  # by covariate
    lags: dict[str, Annotated[int, Field(ge=-LONGEST_LAG, le=LONGEST_LAG)]] = Field(default_factory=dict)
    sd: float = Field(0.0, ge=0, le=5)  # between years
    autocorrelation: float = Field(0.0, gt=-1, lt=1)
    uncertainty: float = Field(0.0, ge=0, le=5)  # the SD of the rate itself, between runs

    @property
    def drivers(self) -> list[str]:
        """The covariates that it depends on."""
        return [*self.covariates, *self.effects, *self.responses]

    def lagged(self, names: Iterable[str]) -> Lagged:
        return tuple((name, self.lags.get(name, self.default_lag)) for name in names)

    @model_validator(mode="after")
    def _has_each_covariate_once(self) -> Self:
        if unused := [name for name in self.lags if name not in self.drivers]:
            raise ValueError(f"{listing(unused)} has a lag, but the stage does not depend on it.")
        if twice := [name for name in self.covariates if self.drivers.count(name) > 1]:
            raise ValueError(f"the effect of {twice[0]} is fitted, so it would count twice. Name it once.")
        return self


class SurvivalSection(StageSection):
    survival: Survival | None = None


class FreshwaterSection(StageSection):
    default_lag: ClassVar[int] = 1

    curve: Literal["beverton-holt", "ricker"] = "beverton-holt"
    smolts_per_spawner: Positive | None = None  # when spawners are few
    eggs_per_spawner: Positive | None = None
    survival: Survival | None = None  # from egg to smolt, when spawners are few
    capacity_smolts: Positive | None = None
    migrants: InputPath | None = None
    warming: str | None = None  # the covariate whose departure is the table's warming_c

    @property
    def productivity(self) -> float | None:
        return (self.eggs_per_spawner or 0) * (self.survival or 0) or self.smolts_per_spawner

    @property
    def drivers(self) -> list[str]:
        return [*super().drivers, *filter(None, [self.warming])]

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.eggs_per_spawner) != bool(self.survival) or (self.smolts_per_spawner and self.survival):
            raise ValueError("give smolts_per_spawner, or else both eggs_per_spawner and survival.")
        extra = self.model_fields_set - {"migrants", "warming", "lags", "responses", *self.stated_keys}
        if self.migrants and extra:
            raise ValueError(f"the table of migrants gives this stage. Leave out {listing(sorted(extra))}.")
        if self.warming and not self.migrants:
            raise ValueError("warming belongs with a table of migrants. Use effects or covariates instead.")
        return self


class HistorySection(Section):
    """One life history in a table of migrants. Nothing has a default: each is an assumption to be stated."""

    smolt_age: int = Field(ge=0, le=3, title="Smolt age: 0 for subyearlings, 1 for yearlings")
    return_ages: ReturnAges
    survival: Survival = Field(title="Share that return, of a usual outmigrant")
    mass_g: Positive = Field(title="That outmigrant's mass, g")
    day: float = Field(title="Its day of the year at the exit")
    mass_effect: float = Field(title="Change in logit survival per unit of ln mass; 0 for none")
    day_effect: float = Field(title="Change in logit survival per day later; 0 for none")
    mass_ceiling: float = Field(MASS_CEILING, gt=1)  # no migrant counts as more than so many times mass_g

    @model_validator(mode="after")
    def _returns_after_leaving(self) -> Self:
        _check_ages(self.smolt_age, self.return_ages)
        return self


def _check_ages(smolt_age: int, ages: dict[int, float]) -> None:
    if min(ages) < smolt_age + 2:
        raise ValueError(
            f"these fish go to sea at age {smolt_age + 1}, so none returns at age {min(ages)}. "
            "Count return_ages from the brood year."
        )


class PopulationSection(Section):
    name: str | None = None
    life_history: Literal["ocean-type", "stream-type"] | None = None
    return_ages: ReturnAges | None = None
    initial_spawners: Positive | None = None
    counts: InputPath | None = None
    sheet: str | None = None
    rows: Rows | None = None
    columns: dict[Role, str] = Field(default_factory=dict)
    hatchery: HatcherySection | None = None
    freshwater: FreshwaterSection = Field(default_factory=FreshwaterSection.model_construct)
    mainstem: SurvivalSection = Field(default_factory=SurvivalSection.model_construct)
    ocean: SurvivalSection = Field(default_factory=SurvivalSection.model_construct)
    upstream: SurvivalSection = Field(default_factory=SurvivalSection.model_construct)
    histories: dict[str, HistorySection] = Field(default_factory=dict)

    @property
    def stages(self) -> dict[str, StageSection]:
        return {name: getattr(self, name) for name in STAGES}

    @property
    def fitted(self) -> tuple[str, ...]:
        """The stages that are left to the counts. Upstream survival is fitted only from calendar years."""
        rates = {"freshwater": self.freshwater.productivity, "ocean": self.ocean.survival}
        return () if self.histories else tuple(stage for stage, rate in rates.items() if not rate)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if bool(self.freshwater.migrants) != bool(self.histories):
            raise ValueError("freshwater.migrants and the tables histories.NAME go together. Give both.")
        if self.histories and (self.life_history or self.return_ages or self.ocean.survival):
            raise ValueError("leave out life_history, return_ages and ocean.survival. Each history has them.")
        if self.life_history and self.return_ages:
            _check_ages(SMOLT_AGES[self.life_history], self.return_ages)
        elif not self.histories:
            raise ValueError('state life_history ("ocean-type" or "stream-type") and return_ages.')
        needed = {"freshwater": "freshwater.smolts_per_spawner", "ocean": "ocean.survival"}
        if self.fitted and not self.counts:
            raise ValueError(f"state {' and '.join(map(needed.__getitem__, self.fitted))}, or name counts.")
        if not (self.initial_spawners or self.counts):
            raise ValueError("state initial_spawners, or name a table of counts.")
        if "ocean" in self.fitted and self.mainstem.model_fields_set:
            raise ValueError("survival fitted from smolts to returns includes the mainstem. Leave that out.")
        for name, stage in self.stages.items():
            stated = listing(sorted(stage.model_fields_set & {*stage.stated_keys, "capacity_smolts"}))
            if name in self.fitted and stated:
                raise ValueError(f"{name} is fitted to the counts. Leave out {stated}, or state its rate.")
            if name not in self.fitted and stage.covariates:
                raise ValueError(f"{name} is not fitted with covariates. State effects = {{ NAME = … }}.")
            stated = stated or listing(stage.effects)
            if name in ("mainstem", "upstream") and stated and getattr(stage, "survival", None) in (None, 1):
                raise ValueError(f"{name} has {stated}, which needs a survival below 1. State one.")
        return self


class SalmonRiverSection(Section):
    tables: InputPath
    model: Literal[1, 2, 3] = 1
    populations: Names | None = Field(None, min_length=1)
    climate_years: tuple[int, int] = (1980, 2015)
    counts: InputPath | None = None  # spawners to calibrate to
    candidates: int = Field(50_000, ge=10_000, le=2_000_000)


class ExtinctionSection(Section):
    threshold_spawners: float = Field(50.0, gt=0, title="Quasi-extinction threshold, spawners")
    mean_of_years: int = Field(4, ge=1, le=FEWEST_YEARS)


class PeriodsSection(Section):
    early: Period | None = None
    late: Period | None = None


class ScenarioSection(Section):
    climate: str | None = None  # "stationary", or a scenario of the table of trends
    quantile: int | None = None
    change: dict[str, float] = Field(default_factory=dict)  # of covariates, by the last year
    factors: Factors = Field(default_factory=dict)
    migrants: str | None = None  # a scenario of the table of migrants


class StudySection(Section):
    format: Literal[1] = 1
    name: str = "Life cycle"
    note: str = ""
    replicates: int = Field(1000, ge=1)
    seed: int = Field(1, ge=0)
    first_year: int | None = Field(None, ge=1, le=9999)
    last_year: int | None = None
    quantile: int | None = None
    extinction: ExtinctionSection = Field(default_factory=ExtinctionSection.model_construct)
    periods: PeriodsSection = Field(default_factory=PeriodsSection.model_construct)
    factors: Factors = Field(default_factory=dict)
    scenarios: dict[str, ScenarioSection] = Field(default_factory=dict)
    salmon_river: SalmonRiverSection | None = None
    climate: ClimateSection = Field(default_factory=ClimateSection.model_construct)
    populations: dict[str, PopulationSection] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_model(self) -> Self:
        if bool(self.salmon_river) == bool(self.populations):
            raise ValueError("a life-cycle study has either [salmon_river] or tables [populations.NAME].")
        if self.salmon_river and self.climate.model_fields_set:
            raise ValueError("[salmon_river] has its climate among its tables. Leave out [climate].")
        return self
