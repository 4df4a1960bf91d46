"""What a run shows to be odd in a study's input, and the keys to look at. The limits are our judgement."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fielddata.remarks import Remarks
from fielddata.words import joined, rounded
from smoltsim.core.config import Document
from smoltsim.river.store import Setup

MOST_NAMED = 5  # scenarios, in one warning
UNEMERGED_SHARE = 0.1
IN_THE_EXIT, BASS_IN_THE_EXIT = 0.05, 0.25
HARDLY_ANY = 0.001  # of the fry, or of their time in the river
FEWEST_AGENTS, FEWEST_BASS_AGENTS = 300, 50
MOST_BASS_PER_KM, NEARLY_ALL = 1500, 0.95
SEEN_IN_THE_FIELD = (
    "The densest reaches of the Snake River have somewhat over 1,000 per km (Tiffan et al. 2020), and the "
    "whole lower Yakima has 3,000 to 19,000 bass (Fritts and Pearsons 2004)."
)


class Finding(NamedTuple):
    text: str  # its figures are those of the first of its scenarios
    scenarios: list[str]


def findings(dataset: xr.Dataset) -> dict[str, Finding]:
    """By code."""
    found: dict[str, Finding] = {}
    for index, name in enumerate(map(str, dataset["scenario"].values)):
        run = _Run(dataset, index, name)
        for check in (_spawning, _emergence, _migrants, _agents, _meeting, _bass_numbers):
            for code, text in dict(check(run) if run.eggs > 0 else ()).items():
                found.setdefault(code, Finding(text, [])).scenarios.append(name)
    return found


def check_run(dataset: xr.Dataset) -> Remarks:
    remarks = Remarks()
    for code, (text, (first, *others)) in findings(dataset).items():
        more = "; ".join(others) if len(others) < MOST_NAMED else f"{len(others)} other scenarios"
        remarks.warn(code, f"{text} Likewise in {more}." if others else text, "answer", where=first)
    return remarks


class _Run:
    """One scenario. Counts are of all its broods, and means over its replicates."""

    def __init__(self, dataset: xr.Dataset, index: int, name: str) -> None:
        setup = Setup.of(dataset)
        self.dataset, self.index, self.drawn = dataset, index, setup.drawn_keys(name)
        parameters = setup.parameters[name]
        self.salmon = parameters["salmon"]
        # A scenario with only other predators holds a place for the bass, with no fish.
        predators = {key: values for key, values in parameters.items() if key != "salmon"}
        self.predators = {key: values for key, values in predators.items() if values["fish"]} or predators
        self.eggs = float(self["eggs"].mean(axis=0).sum())
        self.fry = float(np.nansum(self["emerging"]))
        self.bass = self["bass_days"].sum(axis=0) / 365  # by reach

    def __getitem__(self, name: str) -> Any:
        return self.dataset[name].values[self.index]

    def predator_keys(self, *names: str) -> str:
        """These parameters, of each of its predators."""
        return joined([f"{key}.{name}" for key in self.predators for name in names])


Findings = Iterator[tuple[str, str]]


def _spawning(run: _Run) -> Findings:
    eggs = run["salmon_at_start"]
    if (share := eggs[run.dataset["exit"].values.astype(bool)].sum() / eggs.sum()) > IN_THE_EXIT:
        yield (
            "eggs_in_the_exit",
            f"{100 * share:.0f} % of the eggs lie in or below the exit reach, so their fry leave "
            "at once. Look at salmon.sites and network.exit.",
        )


def _emergence(run: _Run) -> Findings:
    if run["rules"] == "standard":
        cold = run.dataset["deaths"].sel(cause="egg_cold").values[run.index].mean(axis=0).sum()
    else:  # the paper's rules do not record why an egg failed
        may_die = any(run.salmon[key] or f"salmon.{key}" in run.drawn for key in ("egg_heat", "egg_scour"))
        cold = 0 if may_die else run.eggs - run.fry
    if cold > UNEMERGED_SHARE * run.eggs:
        yield (
            "eggs_do_not_emerge",
            f"{100 * cold / run.eggs:.0f} % of the eggs never emerge: they gather too few degree-days. "
            "Look at the winter's temperatures, salmon.spawn_start and salmon.emergence_degree_days.",
        )


def _migrants(run: _Run) -> Findings:
    """In any scenario but the reference, that is a finding."""
    left = np.nansum(run["leaving"])
    if not run.index and left < HARDLY_ANY * run.eggs:
        who = f"only {rounded(left, 2)} fish leave, of {rounded(run.eggs)} eggs" if left else "no fish leaves"
        yield (
            "no_migrants",
            f"{who}, so there is little to compare other scenarios with. Look at the temperatures, "
            "salmon.spawn_start, salmon.sites, network.exit, and any parameter that the study sets.",
        )


def _agents(run: _Run) -> Findings:
    yield from _too_few("salmon", run.salmon, run.eggs / run.dataset.sizes["brood"], FEWEST_AGENTS)
    for key, values in run.predators.items():
        alone = len(run.predators) == 1  # then its count is known for any draws, and for numbers by year
        fish = run["bass_at_start"].sum() if alone else values["fish"]
        if not isinstance(fish, dict | str) and fish > 0:
            yield from _too_few(key, values, fish, FEWEST_BASS_AGENTS)


def _too_few(key: str, values: Document, fish: float, fewest: int) -> Findings:
    """There is no remedy once each agent is one fish."""
    stated, each = values.get("agents"), values["fish_per_agent"]
    agents = stated or max(fish / each, 1)
    if agents < fewest and (agents < fish if stated else each > 1):
        remedy = f"Raise {key}.agents." if stated else f"Lower {key}.fish_per_agent, which is {each:,.10g}."
        text = (
            f"only {agents:,.0f} agents stand for the {key.removeprefix('predators.')}, so results are noisy."
        )
        yield "few_agents" if key == "salmon" else "few_bass_agents", f"{text} {remedy}"


def _meeting(run: _Run) -> Findings:
    if not (run.predators and run.fry):
        return
    if not any(values["fish"] for values in run.predators.values()):
        yield "no_bass", f"bass eat no salmon, since there are none. Look at {run.predator_keys('fish')}."
    elif run.bass.any() and run["fish_days"][:, run.bass > 0].sum() < HARDLY_ANY * run["fish_days"].sum():
        yield (
            "bass_apart",
            f"salmon and bass hardly ever meet. Look at salmon.range, {run.predator_keys('sites', 'range')}.",
        )


def _bass_numbers(run: _Run) -> Findings:
    stated = [
        f"{key}.{name}"
        for key, values in run.predators.items()
        for name in ("fish", "per_ha")
        if values.get(name) and not isinstance(values[name], str)
    ]
    if not (stated and run.bass.any()):
        return
    length_km, is_out = run.dataset["length_km"].values, run.dataset["exit"].values.astype(bool)
    is_counted = all(key.endswith(".fish") for key in stated)
    if is_counted and (share := run.bass[is_out].sum() / run.bass.sum()) > BASS_IN_THE_EXIT:
        yield (
            "bass_in_the_exit",
            f"{100 * share:.0f} % of the bass live in or below the exit reach, where the salmon have already "
            f"been counted. If you counted only those above it, narrow {run.predator_keys('range')}.",
        )
    densest = np.argsort(-run.bass / length_km, kind="stable")
    home = densest[: 1 + np.searchsorted(np.cumsum(run.bass[densest]), NEARLY_ALL * run.bass.sum())]
    if (per_km := run.bass[home].sum() / length_km[home].sum()) > MOST_BASS_PER_KM:
        yield (
            "too_many_bass",
            f"the study's bass are denser than any seen in the field: {rounded(per_km, 2)} per km, in the "
            f"{rounded(length_km[home].sum(), 2)} km where nearly all of them live. {SEEN_IN_THE_FIELD} "
            f"The number was used as given. Read the losses as a worst case, or correct {joined(stated)}.",
        )
