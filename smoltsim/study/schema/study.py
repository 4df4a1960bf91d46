"""A river study's file, as a whole."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from ibm import Role, Rules
from smoltsim.core.config import Document
from smoltsim.core.section import Positive, Section
from smoltsim.study.schema.actions import ActionSection, RankingSection
from smoltsim.study.schema.calibration import CalibrationSection
from smoltsim.study.schema.flow import FlowSection
from smoltsim.study.schema.lifecycle import LifecycleTable
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.species import BassSection, MonthDay, SalmonSection
from smoltsim.study.schema.temperature import Names, TemperatureSection
from smoltsim.study.schema.traps import TrapSection
from smoltsim.study.schema.uncertainty import dotted_guesses

MOST_YEARS = 200
_WAYS_OF_COUNTING = ("fish", "per_ha", "established")  # predators; a scenario's own way replaces the study's
START, STREAM_START = "09-01", "08-01"


def role_of(table: str) -> Role:
    """Of "salmon", "bass" or "predators.NAME"."""
    return "salmon" if table == "salmon" else "bass"


class HabitatSection(Section):
    """For the `paper` rules: the whole network's extremes, where the map's own should not be used."""

    distance_km: Positive | None = None
    highest_order: Annotated[int, Field(ge=1)] | None = None
    narrowest_m: Positive | None = None
    widest_m: Positive | None = None


def _switch(given: Any) -> Any:
    if not isinstance(given, bool | dict):
        raise ValueError(f'"{given}" is neither true nor false. Write one of them, without quotes.')
    return {} if given is True else None if given is False else given


def _predators(given: Any) -> Any:
    """Names, or a table of names with true, false or the keys that this scenario changes."""
    given = [given] if isinstance(given, str) else [] if given is False else given
    if not isinstance(given, list | dict):
        raise ValueError('name the predators, as in predators = ["pikeminnow"].')
    tables = given if isinstance(given, dict) else dict.fromkeys(map(str, given), True)
    return {name: _switch(own) for name, own in tables.items() if own is not False}


def _guesses(given: Any) -> Any:
    return given if isinstance(given, bool) else dotted_guesses(given)


def _predator_name(name: str) -> str:
    if name in ("", "bass") or "." in name:
        raise ValueError(f'a predator cannot be called "{name}". Use another name, with no full stop in it.')
    return name


class ScenarioSection(Section):
    temperature: str | None = None
    rules: Rules | None = None
    salmon: SalmonSection | None = None
    bass: Annotated[BassSection | None, BeforeValidator(_switch)] = None
    predators: Annotated[dict[str, BassSection], BeforeValidator(_predators)] = Field(default_factory=dict)
    actions: Annotated[Names, AfterValidator(lambda names: tuple(dict.fromkeys(names)))] = ()
    note: str | None = None


class Settings(Section):
    format: Literal[1, 2] = 1
    name: str = ""
    note: str | None = None
    rules: Rules = "standard"
    start: MonthDay = Field(default=START, title="First day of the model's year")
    years: Annotated[StrictInt, Field(ge=1, le=MOST_YEARS)] | None = Field(default=None, title="Years to run")
    replicates: Annotated[StrictInt, Field(ge=1, le=1_000_000)] | None = Field(
        default=None, title="Runs of each scenario"
    )
    seed: Annotated[StrictInt, Field(ge=0, lt=2**63)] = 1
    tracks: Annotated[StrictInt, Field(ge=0, le=100)] = 0
    network: NetworkSection
    habitat: HabitatSection = Field(default_factory=HabitatSection)
    temperature: Annotated[dict[str, TemperatureSection], Field(min_length=1)]
    salmon: SalmonSection
    bass: BassSection | None = None
    predators: dict[Annotated[str, AfterValidator(_predator_name)], BassSection] = Field(default_factory=dict)
    flow: dict[str, FlowSection] = Field(default_factory=dict)
    actions: dict[str, ActionSection] = Field(default_factory=dict)
    ranking: RankingSection = Field(default_factory=RankingSection)
    uncertainty: Annotated[dict[str, object] | bool, BeforeValidator(_guesses)] = True
    traps: dict[str, TrapSection] = Field(default_factory=dict)
    calibration: CalibrationSection = Field(default_factory=CalibrationSection)
    lifecycle: LifecycleTable | None = None
    scenarios: Annotated[dict[str, ScenarioSection], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _start_before_spawning(cls, given: Any) -> Any:
        salmon = given.get("salmon") if isinstance(given, dict) else None
        is_stream = isinstance(salmon, dict) and salmon.get("run_type") == "stream"
        return {"start": STREAM_START, **given} if is_stream else given

    @property
    def guesses(self) -> dict[str, object]:
        """The [uncertainty] table, by dotted key."""
        return self.uncertainty if isinstance(self.uncertainty, dict) else {}

    @property
    def reference_regime(self) -> str:
        return self.regime_of(next(iter(self.scenarios)))

    def rules_of(self, scenario: str) -> Rules:
        return self.scenarios[scenario].rules or self.rules

    def regime_of(self, scenario: str) -> str:
        return self.scenarios[scenario].temperature or next(iter(self.temperature))

    def predator_keys(self) -> list[str]:
        """The tables of the predators that any scenario has."""
        keys = ["bass", *(f"predators.{name}" for name in self.predators)]
        return [key for key in keys if any(self.tables_of(name, key)[1] for name in self.scenarios)]

    def tables_of(self, scenario: str, key: str) -> tuple[Any, Any]:
        """The study's table and the scenario's, for "salmon", "bass" or "predators.NAME"."""
        own, (table, _, name) = self.scenarios[scenario], key.partition(".")
        if name:
            return self.predators.get(name), own.predators.get(name)
        return getattr(self, table), getattr(own, table)

    def species_of(self, scenario: str, key: str) -> Document | None:
        """The keys set for a species in a scenario; None if it is not there."""
        common, own = self.tables_of(scenario, key)
        if key != "salmon" and own is None:
            return None
        shared, its_own = common.given() if common else {}, own.given() if own else {}
        if key != "salmon" and any(its_own.get(name, False) is not False for name in _WAYS_OF_COUNTING):
            shared = {name: value for name, value in shared.items() if name not in _WAYS_OF_COUNTING}
        return shared | its_own

    def user_notes(self) -> list[str]:
        """Every `note`, with what it is about."""
        tables: dict[str, Any] = {
            "": self,
            "Network: ": self.network,
            "Salmon: ": self.salmon,
            "Bass: ": self.bass,
            "Calibration: ": self.calibration,
        }
        tables |= {f'Temperature "{name}": ': each for name, each in self.temperature.items()}
        tables |= {f'Trap "{name}": ': each for name, each in self.traps.items()}
        for title, named in (("Predator", self.predators), ("Flow", self.flow), ("Action", self.actions)):
            tables |= {f'{title} "{name}": ': each for name, each in named.items()}
        for name, each in self.scenarios.items():
            tables |= {f"{name}: ": each, f"{name}, salmon: ": each.salmon, f"{name}, bass: ": each.bass}
        return [about + table.note for about, table in tables.items() if getattr(table, "note", None)]
