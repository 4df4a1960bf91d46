"""Stretches of river: even ones to act on, and those where bass eat most, with how sure that is, and why."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from networks.network import Floats, Indexes, Mask, Network
from smoltsim.core.intervals import loss_ranges
from smoltsim.river.store import stored_network
from smoltsim.river.tables import by_rules, ratio
from smoltsim.study.streams import Streams, Stretch

if TYPE_CHECKING:
    import xarray as xr


MOST_HOTSPOTS = 30
HOLDS = 0.9  # a hotspot holds throughout if it is among the worst tenth in this share of replicates
ENOUGH_REPLICATES = 10  # fewer cannot show that
MORE, WARMER_C = 1.25, 0.5  # near the bass's threshold, half a degree raises the risk by about that factor
MONTH_DAYS = 365.25 / 12
REASONS = ("salmon_per_km", "bass_per_ha", "temperature_c", "why")


def cut_stretches(network: Network, mask: Mask, count: int) -> list[Stretch]:
    """Cut the marked reaches into up to `count` connected stretches of like length, the lowest first.

    A side stream too short to stand alone goes with the stretch that it flows into. Every marked reach is in
    one stretch, unless the marks lie in more than `count` separate parts: then the shortest are left out.
    """
    mask = np.asarray(mask, dtype=bool)
    if count < 1 or not mask.any():
        return []
    streams, length_km = Streams(network), network.length_km
    least_km = length_km[mask].sum() / count / 2
    chains = _across_names(streams, streams.chains(mask), least_km)
    chain_km = np.array([length_km[chain].sum() for chain in chains])
    below = network.downstream[[chain[0] for chain in chains]]
    apart = (below < 0) | ~mask[below]
    ranked = np.lexsort((-chain_km, ~apart))[:count]
    kept = ranked[apart[ranked] | (chain_km[ranked] >= least_km)]
    pieces = _shared_out([chains[index] for index in kept], length_km, count)
    pieces.sort(key=lambda piece: network.distance_km[piece[0]])
    owner = np.full(len(network) + 1, -1)
    for index, piece in enumerate(pieces):
        owner[piece] = index
    side = mask & (owner[:-1] < 0)
    for reach in network.upward[side[network.upward]].tolist():
        owner[reach] = owner[network.downstream[reach]]
    return streams.stretches(pieces, [np.flatnonzero(side & (owner[:-1] == k)) for k in range(len(pieces))])


def _across_names(streams: Streams, chains: Sequence[Indexes], least_km: float) -> list[Indexes]:
    """A chain too short to stand alone goes on up its river, where only the name changes.

    On a map that names each survey reach, the whole river would otherwise be a side stream of its first.
    """
    network = streams.network
    courses: list[list[Indexes]] = []
    open_at: dict[int, list[Indexes]] = {}  # by the top reach of a short chain
    for index in np.argsort(network.distance_km[[chain[0] for chain in chains]], kind="stable"):
        chain = chains[index]
        course = open_at.get(int(network.downstream[chain[0]])) if streams.carries_on[chain[0]] else None
        if course is None:
            courses.append(course := [])
        course.append(chain)
        if network.length_km[chain].sum() < least_km:
            open_at[int(chain[-1])] = course
    return [np.concatenate(course) for course in courses]


def _shared_out(chains: Sequence[Indexes], length_km: Floats, count: int) -> list[Indexes]:
    """Cut the chain with the longest pieces once more, until there are `count` pieces or single reaches."""
    shares = [1] * len(chains)
    waiting = [(-length_km[chain].sum(), index) for index, chain in enumerate(chains) if len(chain) > 1]
    heapq.heapify(waiting)
    for _ in range(count - len(chains)):
        if not waiting:
            break
        _, index = heapq.heappop(waiting)
        shares[index] += 1
        if shares[index] < len(chains[index]):
            heapq.heappush(waiting, (-length_km[chains[index]].sum() / shares[index], index))
    pieces: list[Indexes] = []
    for chain, share in zip(chains, shares, strict=True):
        top_km = np.cumsum(length_km[chain])
        piece = ((top_km - length_km[chain] / 2) / top_km[-1] * share).astype(int)
        pieces += (
            np.split(chain, np.flatnonzero(np.diff(piece)) + 1) if share < len(chain) else [*chain[:, None]]
        )
    return pieces


def worst_stretches(streams: Streams, loss: Floats, length_km: float, count: int) -> list[Stretch]:
    """The stretch with the most loss, then the next, and so on: each up to `length_km` long, or one reach."""
    order = streams.in_order
    left, top_km = loss[order].astype(float), np.cumsum(streams.network.length_km[order])
    stream_end = np.searchsorted(streams.mouth[order], streams.mouth[order], "right")
    within = np.searchsorted(
        top_km, top_km - streams.network.length_km[order] + length_km * 1.000001, "right"
    )
    end = np.clip(within, np.arange(len(order)) + 1, stream_end)
    chains: list[Indexes] = []
    while len(chains) < count and (left > 0).any():
        total = np.append(0, np.cumsum(left))
        first = int(np.argmax(np.where(left > 0, total[end] - total[:-1], -1)))
        last = first + int(np.flatnonzero(left[first : end[first]] > 0)[-1])
        chains.append(order[first : last + 1])
        left[first : last + 1] = 0
        end[:first] = np.minimum(end[:first], first)
    return streams.stretches(chains)


def usual_length_km(dataset: xr.Dataset) -> float:
    """A round length, about a fifteenth of the way from the salmon's lowest reach to their highest."""
    used = dataset["fish_days"].values.any(axis=(0, 1))
    if not used.any():
        return 1.0
    foot_km = dataset["distance_km"].values[used]
    wanted_km = ((foot_km + dataset["length_km"].values[used]).max() - foot_km.min()) / 15
    round_km = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50])
    return float(round_km[np.abs(np.log(round_km / wanted_km)).argmin()])


def hotspot_stretches(dataset: xr.Dataset) -> pd.DataFrame:
    """The stretches where bass eat most: a row for each scenario with losses and each stretch, by rank.

    The scenarios of a rule set share their stretches, so that they can be compared. `reaches` holds indexes
    along the dataset's `reach`.
    """
    streams, rows = Streams(stored_network(dataset)), []
    for part in by_rules(dataset, papers_together=True):
        eaten = part["expected_eaten"].values.sum(axis=1)
        losing = np.flatnonzero(eaten.sum(axis=1) > 0)
        shares = (eaten[losing] / eaten[losing].sum(axis=1, keepdims=True)).sum(axis=0)
        stretches = worst_stretches(streams, shares, usual_length_km(part), MOST_HOTSPOTS)
        rows += [row for index in losing for row in _ranked(part.isel(scenario=index), stretches)]
    columns = [
        *("scenario", "rank", "stretch", "length_km", "eaten", "eaten_low", "eaten_high", "share"),
        *("eaten_per_km", "risk", "peak_month", "worst_tenth", "holds"),
        *("passing_loss_per_km", *REASONS) * ("bass_days" in dataset),  # format 1 lacks these
    ]
    return pd.DataFrame(rows, columns=[*columns, "reaches"]).astype({"peak_month": "Int64"})


def _ranked(scenario: xr.Dataset, stretches: Sequence[Stretch]) -> list[dict[str, object]]:
    of = {name: variable.values for name, variable in scenario.variables.items()}
    by_reach, replicates = of["expected_eaten"].sum(axis=0), scenario.sizes["replicate"]
    ranked = sorted(stretches, key=lambda stretch: -by_reach[stretch.reaches].sum())
    length_km = np.array([stretch.length_km for stretch in ranked])

    def summed(values: Floats) -> Floats:
        return np.stack([values[..., stretch.reaches].sum(axis=-1) for stretch in ranked], axis=-1)

    eaten = summed(by_reach)
    if "eaten_by_draw" in of:  # the stretch's own range, and how often it is as bad as the worst tenth
        by_draw, in_range = of["eaten_by_draw"].astype(float), np.isfinite(of["growth_potential"][0])
        per_km = np.sort((by_draw / of["length_km"])[:, in_range])
        least = per_km[:, -max(1, round(in_range.sum() / 10)), None] * (1 - 1e-9)
        (low, high), worst = loss_ranges(summed(by_draw)), (summed(by_draw) / length_km > least).mean(axis=0)
    else:  # the sum of its reaches' intervals, which errs wide, and its surest reach
        half = summed(of["eaten_high"] - by_reach)
        low, high = np.maximum(eaten - half, 0), eaten + half
        worst = np.array(
            [of["worst_tenth"][each.reaches].max() if replicates > 1 else np.nan for each in ranked]
        )
    columns = {
        "length_km": length_km,
        "eaten": eaten,
        "eaten_low": low,
        "eaten_high": high,
        "share": eaten / by_reach.sum(),
        "eaten_per_km": eaten / length_km,
        "risk": ratio(eaten, summed(of["fish_days"].sum(axis=0))),
        "peak_month": np.where(eaten > 0, summed(of["expected_eaten"]).argmax(axis=0) + 1, np.nan),
        "worst_tenth": worst,
        "holds": (worst >= HOLDS) & (replicates >= ENOUGH_REPLICATES),
    }
    if met := Encounters(scenario) if of["rules"] == "standard" else None:
        columns["passing_loss_per_km"] = ratio(summed(of["migrant_loss"]), summed(of["migrant_km"]))
    return [
        {"scenario": str(of["scenario"]), "rank": row + 1, "stretch": each.name, "reaches": each.reaches}
        | {name: values[row] for name, values in columns.items()}
        | (met.described(each.reaches) if met else {})
        for row, each in enumerate(ranked)
    ]


class Encounters:
    """One scenario's salmon, bass and water, with the months weighted by how risky they are for a salmon.

    The loss per km goes with the salmon per km, times the bass per hectare and their appetite at that
    temperature. So the last two are means over the salmon that meet them.
    """

    def __init__(self, scenario: xr.Dataset) -> None:
        eaten, self._length_km = scenario["expected_eaten"].values, scenario["length_km"].values
        fish_days = scenario["fish_days"].values
        risk = np.nan_to_num(ratio(eaten.sum(axis=1), fish_days.sum(axis=1)))
        salmon = fish_days / MONTH_DAYS * (risk / (risk.sum() or 1))[:, None]
        per_ha = (
            scenario["bass_days"].values / MONTH_DAYS / (self._length_km * scenario["width_m"].values / 10)
        )
        met = [salmon, salmon * per_ha, salmon * scenario["temperature_c"].values]
        self._sums = np.array(met).sum(axis=1)
        self._eaten, self._of_migrants = eaten.sum(axis=0), scenario["migrant_loss"].values
        self.usual = self.met(np.flatnonzero(self._eaten))

    def met(self, reaches: Indexes) -> Floats:
        """Salmon per km, bass per hectare and °C."""
        salmon, *met = self._sums[:, reaches].sum(axis=1)
        return np.array([salmon / self._length_km[reaches].sum(), *np.divide(met, salmon or np.nan)])

    def described(self, reaches: Indexes) -> dict[str, float | str]:
        salmon, bass, water_c = self.met(reaches).tolist()
        are_passing = self._of_migrants[reaches].sum() > self._eaten[reaches].sum() / 2
        reasons = {
            "many salmon pass" if are_passing else "salmon linger": salmon > MORE * self.usual[0],
            "many bass": bass > MORE * self.usual[1],
            "warm water": water_c > self.usual[2] + WARMER_C,
        }
        why = ", ".join(reason for reason, holds in reasons.items() if holds)
        return dict(zip(REASONS, (salmon, bass, water_c, why), strict=True))
