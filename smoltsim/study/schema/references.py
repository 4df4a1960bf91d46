"""Faults that lie between a study's tables: names that lead nowhere, and what a species leaves open."""

from __future__ import annotations

from collections.abc import Iterator

from fielddata.errors import InputError, suggest
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import SPECIES, Rules, presets_of
from smoltsim.core.config import Document
from smoltsim.study.schema.places import no_such_table
from smoltsim.study.schema.species import OWN_SPECIES_NEEDS
from smoltsim.study.schema.study import Settings, role_of
from smoltsim.study.schema.uncertainty import regime_lists


def broken_references(settings: Settings) -> list[InputError]:
    found = Remarks(problems=[*_of_scenarios(settings), *_of_other_tables(settings)])
    with found.collecting():
        regime_lists(settings.guesses, settings.temperature)
    return found.problems


def _of_scenarios(settings: Settings) -> Iterator[InputError]:
    for name, scenario in settings.scenarios.items():
        where, regime = f"scenarios.{name}", settings.regime_of(name)
        if not name.strip() or not name.isprintable():
            yield InputError(f"a scenario cannot be called {name!r}.", "Give it a name.", where="scenarios")
        if scenario.temperature is None and len(settings.temperature) > 1:
            remedy = f'Add one, such as temperature = "{regime}".'
            yield InputError("the study has several regimes, and this names none.", remedy, where=where)
        elif regime not in settings.temperature:
            yield no_such_table("temperature", regime, settings.temperature, where)
        for table, known in (("actions", settings.actions), ("predators", settings.predators)):
            for wanted in (each for each in getattr(scenario, table) if each not in known):
                yield no_such_table(table, wanted, known, f"{where}.{table}")
        for table in ("salmon", *settings.predator_keys()):
            if (given := settings.species_of(name, table)) is not None:
                for cause, remedy in _omissions(table, given, settings.rules_of(name)):
                    yield InputError(cause, remedy, where=table)


def _of_other_tables(settings: Settings) -> Iterator[InputError]:
    for name in (name for name in settings.flow if name not in settings.temperature):
        remedy = f"Name it after its regime. {suggest(name, settings.temperature, 'regimes')}"
        yield InputError(f"there is no [temperature.{name}].", remedy, where=f"flow.{name}")
    for name, action in settings.actions.items():
        if action.predator not in (known := ["bass", *settings.predators]):
            yield no_such_table("predators", action.predator, known, f"actions.{name}")
    for name in (name for name, each in settings.predators.items() if isinstance(each.fish, dict)):
        yield InputError("only bass may have a number by year.", "Give one.", where=f"predators.{name}.fish")


def _omissions(table: str, given: Document, rules: Rules) -> Iterator[tuple[str, str]]:
    """What a species' keys leave open that no default should fill, as causes and remedies."""
    role, species = role_of(table), given.get("species")
    numbers = [key for key in ("fish", "redds", "spawners", "per_ha") if key in given]
    # Only for bass is there a curve of where the water suits them.
    is_placed = role == "bass" and ("sites" in given or "bass" in (species or "bass"))
    if len(numbers) > 1:
        yield f"both {numbers[0]} and {numbers[1]} are given.", "Give one of them."
    elif not (numbers or is_placed or given.get("established")):
        remedy = "Add fish = NUMBER. There is no default."
        yield f"the number of {table} is not given.", remedy
    if "spawners_per_redd" in given and "spawners" not in given:
        yield "spawners_per_redd does nothing without spawners.", "Take it out."
    if "." in table and not species:
        yield "its species is not given.", 'Add one, such as species = "northern pikeminnow".'
    lacking = [key for key in OWN_SPECIES_NEEDS if key not in given]
    if species and species not in SPECIES[role] and lacking:
        hint = suggest(species, SPECIES[role], "species")
        remedy = f"{hint} For one of your own, also set {listing(lacking)}."
        yield f'there are no parameters for "{species}".', remedy
    known = {**presets_of(role, given, rules), **given}
    for window in (key for key, wanted in given.items() if key.count(".") == 1 and wanted):
        if lacking := [key for key in ("start", "end") if f"{window}.{key}" not in known]:
            usual = [key.split(".")[1] for key in known if key.endswith(".start")]
            hint = f" {suggest(window.split('.')[1], usual, 'windows')}" if usual else ""
            yield f"{window} has no {' and no '.join(lacking)}.", f"A new window needs both.{hint}"
