"""A question of the form "what if": the keys that it would add to the study, and the scenario they make."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from smoltsim.core.config import Document, changed, checked
from smoltsim.study.actions import Warming
from smoltsim.study.checks import warn_of_idle_keys
from smoltsim.study.load import Study
from smoltsim.study.proposals import acted_on, read_proposal
from smoltsim.study.scenario import Scenario, Stock
from smoltsim.study.schema.actions import ActionSection
from smoltsim.study.schema.references import broken_references
from smoltsim.study.schema.species import COUNTS, SPAWNERS_PER_REDD, SalmonSection
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.uncertainty import REGIME
from smoltsim.study.stocks import anomaly_c, read_stocks, with_bass_placed, with_season
from smoltsim.study.uncertainty import read_uncertainty

ASKED, HELPED = "What if", "With the actions"
# No parameters of a question: the numbers of fish have fields of their own, and an age changes the years.
NOT_ASKED = (*COUNTS, "per_ha", "age", "pattern")
Tables = dict[tuple[str, str], Document]  # by their kind, such as "actions", and their name


@dataclass
class Question:
    base: str  # the scenario that it changes, and is compared with
    add_c: float = 0.0
    spawners_percent: float = 100.0
    has_bass: bool = False
    bass_per_ha: float | None = None  # in place of what the study says of their number
    parameters: dict[str, float] = field(default_factory=dict)  # by dotted key
    actions: list[Document] = field(default_factory=list)  # as [actions.NAME] tables

    def tables(self, study: Study, name: str) -> Tables:
        """The scenario of this name, after the regime and the actions that it needs."""
        scenario, regime = (
            copy.deepcopy(study.document["scenarios"][self.base]),
            study.scenarios[self.base].regime,
        )
        found = {("temperature", name): {"from": regime, "add_c": self.add_c}} if self.add_c else {}
        scenario.pop("note", None)
        scenario["temperature"] = name if self.add_c else regime
        own = {"salmon": scenario.pop("salmon", {}), "bass": scenario.pop("bass", {})}
        own["bass"] = own["bass"] if isinstance(own["bass"], dict) else {}
        if self.spawners_percent != 100:
            unit, per_unit = _counted_as(study, self.base)
            counts = study.scenarios[self.base].stocks[0].given["fish" if unit == "fish" else "redds"]
            own["salmon"][unit] = _scaled(counts, per_unit * self.spawners_percent / 100)
        if self.bass_per_ha is not None:
            own["bass"] = {
                key: each for key, each in own["bass"].items() if key not in ("fish", "established")
            }
            own["bass"]["per_ha"] = self.bass_per_ha
        own = changed(own, self.parameters)
        scenario |= {"salmon": own["salmon"]} if own["salmon"] else {}
        scenario["bass"] = self.has_bass and (own["bass"] or True)
        if actions := {f"{name} {number}": action for number, action in enumerate(self.actions, 1)}:
            scenario["actions"] = [*study.settings.scenarios[self.base].actions, *actions]
        return (
            found
            | {("actions", key): each for key, each in actions.items()}
            | {("scenarios", name): scenario}
        )

    def kept(self, study: Study, name: str) -> Tables:
        """Those to be written to the study."""
        if not name or '"' in name or name in (ASKED, HELPED):
            raise InputError(f'"{name}" cannot name a scenario.', "Give a name such as Warm and shaded.")
        tables = self.tables(study, name)
        if any(own in study.document.get(kind, {}) for kind, own in tables):
            raise InputError(f'the study has a "{name}" already.', "Give another name.")
        if self.add_c and f"{REGIME}.{study.scenarios[self.base].regime}" in study.uncertainty.waters:
            cause = "the study draws this scenario's water from several years, and cannot keep it warmed."
            raise InputError(cause, "Keep it at 0 °C, or make the report “Warm it step by step”.")
        return tables


def as_changes(tables: Tables) -> Document:
    return {f'{kind}."{name}"': table for (kind, name), table in tables.items()}


def _counted_as(study: Study, scenario: str) -> tuple[str, float]:
    """The study's unit of a brood, and how many of it make one of the scenario's redds or fish."""
    given = study.settings.species_of(scenario, "salmon") or {}
    unit = next(name for name in COUNTS if name in given)
    return unit, given.get("spawners_per_redd", SPAWNERS_PER_REDD) if unit == "spawners" else 1


def _scaled(count: float | Mapping[int, float], factor: float) -> float | Document:
    if isinstance(count, Mapping):
        return {str(year): _scaled(each, factor) for year, each in count.items()}
    return round(count * factor, 2)


class Variants:
    """Adds a question's scenarios to a loaded study, as loading it with the question's tables would."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._predators: dict[tuple[str, bool, bool], list[Stock]] = {}

    def with_question(self, question: Question) -> Study:
        """It has the base, the question and, if that has any, the question with its actions."""
        study, remarks = self.study, Remarks()
        tables = replace(question, actions=[]).tables(study, ASKED)
        tables |= question.tables(study, HELPED) if question.actions else {}
        document = changed(study.document, as_changes(tables))
        settings = checked(Settings, document, study.path)
        remarks.problems += broken_references(settings)
        remarks.raise_problems(study.path)

        asked = self._scenario(question, settings, remarks)
        made = {question.base: study.scenarios[question.base], ASKED: asked}
        if question.actions:
            sections = {name: settings.actions[name] for kind, name in tables if kind == "actions"}
            made[HELPED] = self._helped(asked, sections, remarks)
        # The guesses have been read, and stay as they are.
        unguessed = settings.model_copy(update={"uncertainty": settings.uncertainty is not False})
        drawn = read_uncertainty(unguessed, study.path, study.river, made, study.regimes, {}, [], remarks)
        constants = {key: span for key, span in drawn.constants.items() if key not in settings.guesses}
        constants, patchy = (
            {**study.uncertainty.constants, **constants},
            {*study.uncertainty.patchy, *drawn.patchy},
        )
        uncertainty = replace(study.uncertainty, constants=constants, patchy=sorted(patchy))
        remarks.add(each for each in study.remarks if each.code != "unused_table")
        warn_of_idle_keys(settings, [asked], remarks)
        remarks.raise_problems(study.path)
        return replace(
            study,
            document=document,
            settings=settings,
            scenarios=made,
            remarks=remarks,
            uncertainty=uncertainty,
        )

    def _scenario(self, question: Question, settings: Settings, remarks: Remarks) -> Scenario:
        study, base = self.study, self.study.scenarios[question.base]
        values = dict(question.parameters)
        if question.bass_per_ha is not None:
            values["bass.per_ha"] = question.bass_per_ha
        if question.spawners_percent != 100:
            unit, per_unit = _counted_as(study, question.base)
            counts = getattr(settings.scenarios[ASKED].salmon, unit)
            values["salmon.fish" if unit == "fish" else "salmon.redds"] = (
                {year: each / per_unit for year, each in counts.items()}  # type: ignore[assignment]
                if isinstance(counts, dict)
                else counts / per_unit
            )
        stocks = [_with_values(each, values) for each in (base.stocks[0], *self._predators_of(question))]
        warming = [Warming(question.add_c)] if question.add_c else []
        scenario = replace(base, name=ASKED, stocks=stocks, actions=warming)
        if base.usual_c is None:
            scenario = with_bass_placed(scenario)
        else:
            reference = study.settings.reference_regime
            above_c, latitude = anomaly_c(study.regimes[reference], base.broods), study.river.latitude
            scenario = with_season(scenario, base.usual_c, above_c, latitude, reference, Remarks())
        remarks.problems += [InputError(fault, where=key) for key, fault in scenario.faults()]
        return replace(scenario, actions=[*warming, *base.actions])

    def _predators_of(self, question: Question) -> Sequence[Stock]:
        """Before the question's values. Their files are read once, and only if the base's will not do."""
        study, base, has_density = self.study, question.base, question.bass_per_ha is not None
        had_bass = study.settings.species_of(base, "bass") is not None
        if study.scenarios[base].rules == "standard" and question.has_bass == had_bass and not has_density:
            return study.scenarios[base].stocks[1:]
        if (key := (base, question.has_bass, has_density)) not in self._predators:
            plain = Question(base, has_bass=question.has_bass, bass_per_ha=1.0 if has_density else None)
            table = plain.tables(study, ASKED)["scenarios", ASKED]
            table.pop("salmon", None)
            settings = checked(Settings, changed(study.document, {f'scenarios."{ASKED}"': table}), study.path)
            no_salmon, remarks = settings.model_copy(update={"salmon": SalmonSection()}), Remarks()
            stocks = read_stocks(no_salmon, [ASKED], study.river, remarks)[ASKED]
            remarks.raise_problems(study.path)
            self._predators[key] = stocks[1:]
        return self._predators[key]

    def _helped(self, asked: Scenario, sections: Mapping[str, ActionSection], remarks: Remarks) -> Scenario:
        river, settings = self.study.river, self.study.settings
        proposals = [read_proposal(river, settings.network.barriers, *each) for each in sections.items()]
        helped = acted_on(replace(asked, name=HELPED), proposals, settings.guesses, remarks)
        return replace(helped, actions=[*asked.actions, *helped.actions])


def _with_values(stock: Stock, values: Mapping[str, object]) -> Stock:
    prefix = f"{stock.key}."
    own = {key.removeprefix(prefix): each for key, each in values.items() if key.startswith(prefix)}
    if stock.is_absent:
        return stock
    return replace(stock, given={**stock.given, **own}, own=stock.own | set(own), settled={})
