"""Replicates, added up and put together with their study as the one dataset from which all outputs come."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from ibm import CAUSES, SALMON, Floats, Mask, Plan
from smoltsim.core.config import Changes
from smoltsim.core.intervals import CONSTANTS, Running, loss_ranges
from smoltsim.core.jobs.journal import Result
from smoltsim.core.paths import veiled, with_texts
from smoltsim.core.provenance import versions
from smoltsim.river import quantities
from smoltsim.river.broods import life_histories
from smoltsim.river.conditions import band_km, conditions, incubation_origins, roaming_predators
from smoltsim.river.quantities import BY_PATCH, DAILY, FATES, MIGRANTS, MOST_DRAWS, SAMPLED, STORED_AS, TRACKS
from smoltsim.river.store import CONVENTIONS, FORMAT, Setup, river_arrays
from smoltsim.study.load import Study
from smoltsim.study.posterior import calibrated_keys
from smoltsim.study.scenario import DEVIATE, Scenario


class Tally:
    """A scenario's records, added up as they come in. Only summaries and losses are kept one by one."""

    def __init__(self) -> None:
        self.kept: dict[str, list[Floats]] = defaultdict(list)
        self.eaten_by_patch = Running()
        self._sums: Result = {}
        self._counts: Counter[str] = Counter()

    def add(self, record: Result) -> None:
        """Add them in the order of the replicates: that of a sum decides its last bits."""
        for name in record.keys() & {"summary", "migrants", "deaths"}:
            self.kept[name].append(record[name].copy())
        if "expected_eaten" in record:
            self.eaten_by_patch.add(loss := record["expected_eaten"].sum(axis=0))
            if len(self.kept["losses"]) < MOST_DRAWS:
                self.kept["losses"].append(loss.astype("f4"))
        for name, values in record.items():
            self._sums[name] = self._sums[name] + values if name in self._sums else values
            self._counts[name] += 1

    def __contains__(self, name: str) -> bool:
        return name in self._sums

    def mean(self, name: str) -> Any:
        """Over the replicates that had it, or 0. What only the first had comes back as it was."""
        return self._sums[name] / self._counts[name] if self._counts[name] > 1 else self._sums.get(name, 0.0)


def assemble(
    study: Study, seed: int, draws: Sequence[Changes], plans: Mapping[str, Plan], tallies: Mapping[str, Tally]
) -> xr.Dataset:
    """All but its remarks."""
    in_order = sorted(plans.values(), key=lambda plan: plan.model.rules != "standard")
    groups = list(dict.fromkeys(group for plan in in_order for group in life_histories(plan)))
    parts = [
        _of_fish(study.scenarios[name], plan, tallies[name], groups)
        | _of_river(study.scenarios[name], plan, tallies[name], study.covers)
        for name, plan in plans.items()
    ]
    arrays = {name: _stacked([part.pop(name) for part in parts]) for name in list(parts[0])}
    arrays |= deepcopy(river_arrays(study.river))  # so that no edit of the results reaches the study
    keys = {key: DEVIATE + key for key in study.uncertainty.constants}
    keys |= {key: key for key, value in draws[0].items() if key[0] != DEVIATE and not isinstance(value, str)}
    _, days, bands = arrays["km_salmon"].shape
    names = {"scenario": list(plans), "life_history": groups, "cause": CAUSES}
    if keys:
        names["constant"] = list(keys)
        arrays["drawn"] = np.array([[draw[key] for key in keys.values()] for draw in draws], float)
    coordinates: Result = {name: np.array(texts, dtype=object) for name, texts in names.items()}
    coordinates |= {"replicate": np.arange(1, len(draws) + 1), "month": np.arange(1, 13)}
    coordinates |= {"day": np.arange(days), "km": (np.arange(bands) + 0.5) * band_km(in_order[0])}
    if study.settings.traps:
        coordinates["trap"] = np.array(list(study.settings.traps), dtype=object)
        traps = study.scenarios[next(iter(plans))].traps
        arrays["trap_reach"] = np.array([each.reach for each in traps])
        arrays["trap_ratio"] = np.array([each.ratio for each in traps])
        coordinates["size"] = np.array([0.0, *quantities.SIZE_EDGES_G])
    about = {"title": study.name, "Conventions": CONVENTIONS, "source": "simulated by smoltsim"}
    about["history"] = f"Simulated by smoltsim {versions()['smoltsim']}"
    dataset = xr.Dataset(
        _described(arrays, quantities.QUANTITIES),
        _described(coordinates, quantities.COORDINATES),
        about | {"format_version": FORMAT, "seed": seed, "intervals_cover": study.covers},
    )
    dataset["agent_fate"].attrs["flag_values"] = np.arange(len(FATES), dtype="i1")
    dataset["agent_fate"].attrs["flag_meanings"] = " ".join(FATES)
    dataset.attrs |= _setup(study, plans).attributes()
    return dataset


def _described(arrays: Result, declared: Mapping[str, quantities.Quantity]) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(dimensions, values, {"long_name": meaning} | ({"units": units} if units else {}))
        for name, values in arrays.items()
        for dimensions, units, meaning in [declared[name]]
    }


def _stacked(parts: Sequence[Any]) -> Any:
    """Scenarios may differ in length, by a leap day or a smaller sample: the shorter are padded with NaN."""
    arrays = [np.asarray(part, dtype=object if isinstance(part, str) else None) for part in parts]
    shape = np.max([array.shape for array in arrays], axis=0).astype(int)
    if all(array.shape == tuple(shape) for array in arrays):
        return np.stack(arrays)
    padding = [[(0, size) for size in shape - array.shape] for array in arrays]
    return np.stack(
        [np.pad(a.astype(float), pad, constant_values=np.nan) for a, pad in zip(arrays, padding, strict=True)]
    )


def _of_fish(scenario: Scenario, plan: Plan, tally: Tally, groups: list[str]) -> dict[str, object]:
    """A scenario's variables, but for those by reach."""
    calendar, broods = scenario.calendar, plan.cohorts[: scenario.broods]
    shape, appetite_g = (len(tally.kept["summary"]), len(broods)), np.zeros(12) + tally.mean("appetite_g")
    found = {
        "first_date": calendar.first_date.isoformat(),
        "regime": scenario.regime,
        "rules": scenario.rules,
        "with_bass": np.int8(len(scenario.stocks) > 1),
        "with_windows": plan.cohort_table["chooses"][0],
        "year": [calendar.first_year + each.year for each in broods],
        "brood_first_day": [each.first_day for each in broods],
        "deaths": tally.kept["deaths"] or np.full((*shape, len(CAUSES)), np.nan),
        "eaten_share_of_appetite": tally.mean("eaten_g") / np.where(appetite_g > 0, appetite_g, np.nan),
    }
    migrants = np.full((*shape, len(groups), len(MIGRANTS)), np.nan)
    migrants[:, :, [groups.index(name) for name in life_histories(plan)]] = tally.kept["migrants"]
    found.update(zip(STORED_AS.values(), np.moveaxis(np.array(tally.kept["summary"]), -1, 0), strict=True))
    found.update(zip(MIGRANTS, np.moveaxis(migrants, -1, 0), strict=True))
    found.update(zip(DAILY, tally.mean("daily"), strict=True))
    found.update(zip(TRACKS, np.moveaxis(tally.mean("tracks"), -1, 0).astype("f4"), strict=True))
    found |= {name: tally.mean(name) for name in (*SAMPLED, "hot_fish_days")}
    found["km_salmon"] = tally.mean("km_salmon").astype("f4")
    if scenario.unknown:
        found["is_stand_in"] = np.array([each.year in scenario.unknown for each in broods], "i1")
    if scenario.traps:
        passage = tally.mean("passage")
        found |= {"trap_passage": passage[..., :-1], "trap_biomass_g": passage[..., -1]}
    return found


def _of_river(scenario: Scenario, plan: Plan, tally: Tally, covers: str) -> Result:
    """A scenario's conditions, and its variables by reach."""
    reaches, replicates = len(scenario.reaches.exit), len(tally.kept["summary"])

    def by_reach(by_patch: Any, *shape: int) -> Floats:
        values = np.zeros((*shape, reaches))
        values[..., plan.layouts[SALMON].reach] = by_patch
        return values

    bass, by_km = tally.mean("daily")[list(DAILY).index("bass")], tally.mean("km_salmon").shape
    found = conditions(plan, bass, by_km[1])
    for name in filter(tally.__contains__, found):  # replicates that draw have conditions of their own
        found[name] = tally.mean(name)[..., : found[name].shape[-1]].astype(found[name].dtype)
    found["bass_days"] = np.zeros((12, reaches)) + tally.mean("bass_days") / scenario.calendar.years
    if scenario.rules == "standard":
        found |= roaming_predators(
            plan, found["bass_days"], np.broadcast_to(tally.mean("km_active_bass"), by_km)
        )
    for name, each in BY_PATCH.items():
        shape = [12] if "month" in each.dimensions else []
        found[name] = by_reach(tally.mean(name) / scenario.broods, *shape)
    found["worst_tenth"] = by_reach(tally.mean("worst_tenth"))
    found["km_eaten"] = np.full(by_km, tally.mean("km_eaten"), "f4")
    if CONSTANTS in covers and replicates > 1:
        # Losses vary tenfold between draws: the first replicates give their pattern, and all their total.
        found["km_eaten"] *= np.sum(tally.mean("expected_eaten")) / (np.sum(tally.mean("km_eaten")) or 1)
        losses = by_reach(tally.kept["losses"] or 0.0, min(replicates, MOST_DRAWS))
        found["eaten_by_draw"] = (losses / scenario.broods).astype("f4")
        low, high = loss_ranges(found["eaten_by_draw"])
    else:
        eaten, by_patch, half = found["expected_eaten"].sum(axis=0), tally.eaten_by_patch, by_reach(0.0)
        if by_patch.count:
            unseen = unseen_loss(plan, found["active_bass_days"].sum(axis=0) > 0, by_patch.mean)
            half = by_reach(by_patch.half_width(covers, unseen) / scenario.broods)
        low, high = np.maximum(eaten - half, 0), eaten + half
    return found | {"eaten_low": low, "eaten_high": high}


def unseen_loss(plan: Plan, hunted: Mask, eaten: Floats) -> Floats:
    """By salmon patch: one agent's fish, wherever predators that hunt could take one."""
    near, possible = plan.neighbours, eaten > 0
    if plan.model.rules == "standard":  # agents thin out, so no loss is a rare event
        return np.zeros(len(eaten))
    cell_reach = np.concatenate([layout.cell_reach for layout in plan.layouts])
    possible[near["patch"][hunted[cell_reach[near["cell"]]]]] = eaten.any()
    cohorts = plan.cohort_table
    return possible * cohorts["fish_per_agent"][cohorts["species"] == SALMON].max()


def _setup(study: Study, plans: Mapping[str, Plan]) -> Setup:
    scenarios = [study.scenarios[name] for name in plans]
    first_with = {scenario.regime: plans[scenario.name] for scenario in reversed(scenarios)}
    return Setup(
        study=with_texts(study.document, veiled),
        parameters={
            each.name: {stock.key: dict(stock.values()) for stock in each.stocks} for each in scenarios
        },
        own_parameters={
            each.name: [f"{stock.key}.{key}" for stock in each.stocks for key in sorted(stock.own)]
            for each in scenarios
        },
        calibrated_parameters=sorted(calibrated_keys(study.settings, study.document)),
        uncertain_inputs={key: str(guess) for key, guess in study.uncertainty.guesses.items()},
        uncertain_constants=dict(study.uncertainty.constants),
        habitat=asdict(scenarios[0].reaches.scales),
        regimes={
            name: {"method": regime.method, "incubation": incubation_origins(first_with[name], regime)}
            for name, regime in study.regimes.items()
            if name in first_with
        },
        study_notes=study.settings.user_notes(),
        input_checksums=dict(study.checksums),
        versions=versions(),
    )
