"""The study that a calibration leaves: the user's own, with the best fit and the posterior."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from ibm import UNSTATED, window_names, with_defaults
from smoltsim.calibration.priors import Prior, held_values
from smoltsim.core.config import FORMAT, Changes, as_toml, changed
from smoltsim.core.paths import relative_path
from smoltsim.core.section import study_path, with_paths
from smoltsim.study.load import Study
from smoltsim.study.schema.calibration import POSTERIOR_FORMAT
from smoltsim.study.schema.uncertainty import dotted_guesses
from smoltsim.study.staleness import Basis, basis_of, model_checksum, of_draws

POSTERIOR = "posterior.csv"
HEAD = """\
# A calibrated study, written by smoltsim calibrate. Run it with
#   smoltsim run study.toml --out results
# The parameters under [calibration.posterior.best] stand at their best fit, but each replicate takes them
# from a row of posterior.csv. Change one under [salmon] or [bass], or with --set, and it keeps your value.
# By the checksums under [calibration.posterior.inputs], smoltsim tells you if the fit is out of date.
"""


@dataclass(frozen=True)
class CalibratedStudy:
    study: Study  # as it was given
    scenario: str
    priors: Sequence[Prior]
    basis: Basis  # taken before the runs, during which a file may be edited
    best: Changes
    verdict: str  # in one line, which goes with all its results
    unobserved: Sequence[str]

    def write(self, path: Path, folder: Path) -> None:
        """Beside the posterior, in a draft that will become `folder`, from which its paths count."""
        study, best, values = self.study, self.best, {**_settled(self.study, self.scenario), **self.best}

        def moved(written: str | Path) -> str:
            return relative_path(study_path(written, study.path.parent).resolve(), folder.resolve())

        document = with_paths(study.document, study.settings, moved)
        if study.settings.guesses:  # the fit takes a guess's place
            guesses = dotted_guesses(document["uncertainty"]).items()
            document["uncertainty"] = {
                key: _moved_sites(guess, study.path.parent, moved) if key.endswith(".sites") else guess
                for key, guess in guesses
                if key not in values
            }
        own = dict(_kept_apart(study, self.scenario, values))
        document = changed({"format": FORMAT, **document, "name": study.name}, values | own)
        section = document.setdefault("calibration", {})
        own_note = [] if "posterior" in section or "note" not in section else [section["note"]]
        section["scenario"], section["note"] = self.scenario, " ".join([self.verdict, *own_note])
        section["parameters"] = {
            each.key: [each.low, each.high] if each.is_even else True
            for each in self.priors
            if not each.uncertain
        }
        section.pop("add", None)
        section["posterior"] = {
            "format": POSTERIOR_FORMAT,
            "path": POSTERIOR,
            "unobserved": list(self.unobserved),
            "scenario": self.scenario,
            "model": model_checksum(study, self.scenario, best),
            "best": best,
            "inputs": {**self.basis, **of_draws(path.with_name(POSTERIOR))},
        }
        path.write_text(HEAD + as_toml(document, study.path, values), encoding="utf-8")


def basis_of_fit(study: Study, scenario: str, priors: Sequence[Prior]) -> Basis:
    fitted = {prior.key: prior.start for prior in priors}
    written = changed(study.document, {**_settled(study, scenario), **fitted})
    return basis_of(replace(study, document=written), scenario, fitted)


def _settled(study: Study, scenario: str) -> Changes:
    """What a fit takes for granted. The calibrated study states it, so that no default can move it."""
    salmon = study.scenarios[scenario].stocks[0]
    dated = {"spawn_start"} & salmon.settled.keys() - salmon.given.keys()
    held = held_values(study, study.scenarios[scenario])
    return {"rules": study.settings.rules, **{f"salmon.{key}": salmon.settled[key] for key in dated}, **held}


def _kept_apart(study: Study, fitted: str, written: Changes) -> Iterator[tuple[str, Any]]:
    """Dotted keys and values: what a scenario of other rules or other fish must keep as it was."""
    settings = study.settings

    def kind(scenario: str, table: str) -> Any:
        given = settings.species_of(scenario, table) or {}
        is_standard = settings.rules_of(scenario) == "standard"
        return is_standard and (given.get("run_type", "ocean"), given.get("species"))

    for name, key in product(settings.scenarios, [key for key in written if "." in key]):
        table = ".".join(key.split(".")[: 1 + key.startswith("predators.")])
        given, key = settings.species_of(name, table), key.removeprefix(f"{table}.")
        if given is None:
            continue
        values = with_defaults("salmon" if table == "salmon" else "bass", given, settings.rules_of(name))
        if table == "salmon" and name in study.scenarios:
            values = study.scenarios[name].stocks[0].values()
        is_other = kind(name, table) != kind(fitted, table) or (
            key == "spawn_start" and name in study.scenarios and values[key] != written["salmon.spawn_start"]
        )
        if key.startswith("windows.") and key.split(".")[1] not in window_names(values):
            yield f'scenarios."{name}".{table}.{key.rpartition(".")[0]}', False
        elif is_other and values.get(key, UNSTATED) != UNSTATED:
            yield f'scenarios."{name}".{table}.{key}', values[key]


def _moved_sites(guess: Any, folder: Path, moved: Callable[[str], str]) -> Any:
    """A guess has no checked form that would tell its paths from its other texts."""
    if isinstance(guess, dict):
        return {k: _moved_sites(v, folder, moved) if k in ("path", "one_of") else v for k, v in guess.items()}
    if isinstance(guess, list):
        return [_moved_sites(each, folder, moved) for each in guess]
    return moved(guess) if isinstance(guess, str) and study_path(guess, folder).exists() else guess
