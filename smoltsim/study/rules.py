"""Which rules a study runs by, and what becomes of one that was written for the first release."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import ROLES, Rules, parameters_of, presets_of, window_parameters_of
from smoltsim.core.config import FORMAT, Document
from smoltsim.study.schema.study import Settings, role_of

_DATES_OF_A_WINDOW = ("start", "end", "peak", "spread_days")


def upgraded(document: Document, settings: Settings, remarks: Remarks) -> Document:
    """The study in today's format, with a warning if it keeps the rules that it was written for.

    Format 1's `standard` is today's `paper`. Its values mean something under today's rules, but for a
    calibration, and for what only `paper` has.
    """
    if settings.format == FORMAT:
        return document
    names = [name for name in settings.scenarios if settings.rules_of(name) == "standard"]
    keys = list(dict.fromkeys(key for name in names for key in _tied_to_the_paper(settings, name)))
    if not names or not (keys or settings.calibration.posterior):
        return {**document, "format": FORMAT}
    if settings.calibration.posterior:
        cause, step = "it was calibrated under them", "calibrate your uncalibrated study again"
    else:
        cause, step = f"only they have {listing(keys)}", "take that out of the study"
    warning = (
        f'This study runs by rules = "paper", the first release\'s, since {cause}. They understate '
        f"the harm of warm water. For the standard rules, {step}. To keep these, write "
        'rules = "paper" at its top.'
    )
    remarks.warn("old_rules", warning, "answer")
    return by_the_paper(document)


def by_the_paper(document: Document) -> Document:
    """A study of format 1, with the meaning that it had then."""

    def renamed(table: Document) -> Document:
        return {**table, "rules": "paper"} if table.get("rules") == "standard" else dict(table)

    scenarios = {name: renamed(each) for name, each in document["scenarios"].items()}
    return renamed({"rules": "standard", **document, "format": FORMAT, "scenarios": scenarios})


def _tied_to_the_paper(settings: Settings, scenario: str) -> Iterator[str]:
    yield from _lacking(settings, scenario, "standard")
    given = _named(settings, scenario, "salmon")
    usual = presets_of("salmon", given, "standard")
    for key in given:
        window, _, name = key.rpartition(".")
        # Then, an ocean-type study had no windows but its own, and fry went by the calendar.
        if key.startswith("windows.") and name in _DATES_OF_A_WINDOW:
            is_own = given.get("run_type") != "stream" and name == "start"
            if is_own or usual.get(f"{window}.after_emergence_days"):
                yield f"salmon.{key}"


def _named(settings: Settings, scenario: str, table: str) -> Mapping[str, object]:
    """What the study sets of a species, with what it draws or fits."""
    varied = [*settings.guesses, *settings.calibration.parameters]
    varied = [key if key.partition(".")[0] in (*ROLES, "predators") else f"salmon.{key}" for key in varied]
    drawn = {key.removeprefix(f"{table}."): None for key in varied if key.startswith(f"{table}.")}
    return drawn | (settings.species_of(scenario, table) or {})


def _lacking(settings: Settings, scenario: str, rules: Rules) -> Iterator[str]:
    """The keys that this scenario takes, that the other rules have, and that these rules lack."""
    others: Rules = "paper" if rules == "standard" else "standard"
    for table in ("salmon", *settings.predator_keys()):
        if settings.species_of(scenario, table) is None:
            continue
        role = role_of(table)
        lacked = parameters_of(role, others).keys() - parameters_of(role, rules).keys()
        lacked |= {"ration"} if (role, rules) == ("bass", "standard") else set()
        of_windows = window_parameters_of(others).keys() - window_parameters_of(rules).keys()
        for key in _named(settings, scenario, table):
            if key in lacked or (key.startswith("windows.") and key.rpartition(".")[2] in of_windows):
                yield f"{table}.{key}"
    if rules == "standard":
        yield from (f"habitat.{key}" for key in settings.habitat.model_dump(exclude_none=True))


def misplaced(settings: Settings) -> Iterator[InputError]:
    """Keys of the `paper` rules that no scenario can use. Passing over them would look like a result."""
    rules = {name: settings.rules_of(name) for name in settings.scenarios}
    used = {
        key for name in rules if rules[name] != "standard" for key in _lacking(settings, name, "standard")
    }
    for name in (name for name in rules if rules[name] == "standard"):
        for key in (key for key in _lacking(settings, name, "standard") if key not in used):
            yield InputError('only rules = "paper" have this.', "Take it out, or use those rules.", where=key)


def unheeded(settings: Settings) -> list[str]:
    """Keys of the `standard` rules in a study that runs wholly by others."""
    if any(settings.rules_of(name) == "standard" for name in settings.scenarios):
        return []
    keys = dict.fromkeys(key for name in settings.scenarios for key in _lacking(settings, name, "paper"))
    return [key for key in keys if not key.endswith((".established", "per_ha"))]
