"""The jobs that the workbench offers."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import smoltsim
from fielddata.errors import InputError
from smoltsim.app import work
from smoltsim.app.desk import Desk
from smoltsim.app.forms import Ask
from smoltsim.app.sources import TrapSource, traps
from smoltsim.app.work import Given, Work
from smoltsim.study.schema.species import COUNTS
from smoltsim.traps.ages import HISTORIES


class Kind(NamedTuple):
    title: str
    about: str
    call: Callable[[Desk, Path, Given], object]  # it writes the folder
    size: Callable[[Desk, Given], Work]
    asks: Mapping[str, Ask]  # the arguments that may be filled in


def _public(name: str) -> Callable[[Desk, Path, Given], object]:
    return lambda desk, out, given: getattr(smoltsim, name)(desk.path, out=out, overwrite=True, **given)


_whole = partial(Ask, is_whole=True)
_REPLICATES = {"replicates": _whole("Replicates (optional)")}
_OF_THE_RIVER = {
    "calibrated": Kind(
        "Calibrate",
        "Fit the model to your trap, and test it on other years.",
        _public("calibrate"),
        work.of_calibration,
        {"runs": _whole("Runs (optional; a few hundred or more)")},
    ),
    "results": Kind(
        "Run the scenarios",
        "Outmigrants, their timing and size, and where they are eaten.",
        _public("run"),
        work.of_run,
        _REPLICATES,
    ),
    "ranking": Kind(
        "Rank actions",
        "Where shade, or removing bass, would help most.",
        _public("rank_actions"),
        work.of_ranking,
        _REPLICATES,
    ),
    "warming": Kind(
        "Warm it step by step",
        "Up to 4 °C, with and without bass.",
        _public("sweep_warming"),
        work.of_warming,
        _REPLICATES,
    ),
    "forecast": Kind(
        "Forecast this year",
        "Next spring's outmigrants. Give this year's spawners or redds, unless your table ends with them.",
        _public("forecast"),
        work.of_forecast,
        {
            "spawners": _whole("Spawners"),
            "redds": _whole("Redds"),
            "year": _whole("Brood year (optional)"),
            **_REPLICATES,
        },
    ),
    "adults": Kind(
        "Go on to adults",
        "Spawners and the risk of extinction.",
        _public("run_lifecycle"),
        work.of_adults,
        {"replicates": _whole("Projections (optional)")},
    ),
}


def kinds(desk: Desk) -> dict[str, Kind]:
    """By the folder that each writes, beside the study. A trap needs no river, so a draft has those."""
    found = list(traps(desk))
    names = ["-".join(re.findall(r"\w+", " ".join(("passage", *each.key[1::2])))) for each in found]
    names = ["passage"] if len(found) == 1 else names
    own = {name: _of_trap(source) for name, source in zip(names, found, strict=True)}
    return own | ({} if desk.is_draft else _OF_THE_RIVER)


def _of_trap(source: TrapSource) -> Kind:
    def call(desk: Desk, out: Path, given: Given) -> None:
        usual = {} if "age_cutoff" in given else {"life_history": history}
        smoltsim.estimate_trap(source.section, **{**usual, **given}).save(out, overwrite=True)

    named = source.key[-1].removesuffix("s")
    history = named if "series" in source.key[2:] and named in HISTORIES else None
    return Kind(
        f"{source.title}: estimate outmigrants",
        "Abundance, timing and size, from the catch and efficiency trials alone.",
        call,
        partial(work.of_trap, source),
        {
            "life_history": Ask("All the fish are", HISTORIES, history or "as their lengths say"),
            "age_cutoff": Ask("Yearlings are over, mm (optional)", usual="as in 03-01=50; 06-30=80"),
        },
    )


def check_needs(desk: Desk, name: str, given: Given) -> None:
    """The calls refuse these too, but with remedies for the study's file or the command line."""
    study = desk.document()
    if name == "calibrated" and not (study.get("calibration") or study.get("traps")):
        raise InputError("there is no trap to fit to.", "Add its catch and efficiency trials, under Files.")
    is_by_year = any(isinstance(desk.value(("salmon", each)), str | dict) for each in COUNTS)
    if name == "forecast" and not (is_by_year or given.keys() & COUNTS):
        raise InputError("this year's spawners are not known.", "Fill in spawners or redds, above.")
