"""Channel widths: those of the map, or else estimates from the mean flow that its columns or lines imply."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fielddata.errors import InputError
from fielddata.words import listing
from networks.columns import Roles, how_to_set, without_unit
from networks.layers import plain
from networks.network import Floats, Indexes, Mask, Network

RUNOFF_M_YEAR = 0.5
DRAINAGE_DENSITY_KM_KM2 = 0.7
# A basin's longest stream, in miles, is 1.4 × (its square miles)^0.6 (Hack 1957).
HACK_KM, HACK_POWER = 1.27, 0.6
# On real maps of all the streams, the longest is 10 to 30 % of their length, and implies at most twice the
# basin that they do together.
SPARSE_SHARE, SPARSE_TIMES = 0.4, 2.5
NARROWEST_M = 0.5
_WIDEST_M = 4000.0  # more than the relation gives the Amazon
_FLOW_M3S_PER_KM2 = RUNOFF_M_YEAR * 1e6 / (365.25 * 86400)
_RELATION = "width = 7.2 m × √(mean flow in m³/s), after Moody and Troutman (2002)"
_SOURCES = ("width", "flow", "drainage", "upstream")  # of widths, the best first, as their roles begin


def width_at(flow_m3s: Any) -> Any:
    return 7.2 * np.sqrt(flow_m3s)


def width_source(network: Network) -> str:
    """The best that the map has: one of `_SOURCES`, or "lines"."""
    used = {role.partition("_")[0] for role in network.columns}
    return next((source for source in _SOURCES if source in used), "lines")


def cannot_tell_width(network: Network, reach: int) -> bool:
    """Whether there is little but a main stem to go by, which may end at a dam or the map's edge."""
    if width_source(network) != "lines":
        return False
    longest_km, all_km = _longest_above_km(network)[reach], network.upstream_km[reach]
    by_all_km2 = all_km / DRAINAGE_DENSITY_KM_KM2
    return bool(longest_km > SPARSE_SHARE * all_km or _hack_km2(longest_km) > SPARSE_TIMES * by_all_km2)


def with_width(network: Network, reach: int, width_m: float) -> Network:
    """The estimated widths, made to agree with that of one reach."""
    if width_source(network) == "width":
        cause = "the map has a column of widths, so there are no estimates to scale."
        raise InputError(cause, "Leave this width out, or put it in that column.", where="network.width_m")
    was_m = network.width_m[reach]
    widths_m = network.width_m * width_m / was_m
    if width_source(network) == "lines" and width_m > was_m:
        # The water that the lines do not explain enters at their upper ends. Flow goes with width squared.
        below = network.downstream.tolist()
        ends = (~np.isin(np.arange(len(network)), below) & ~network.side_heads).astype(float).tolist()
        for each in network.upward[::-1].tolist():
            if below[each] >= 0:
                ends[below[each]] += ends[each]
        if ends[reach]:
            widths_m = np.sqrt(network.width_m**2 + (width_m**2 - was_m**2) * np.array(ends) / ends[reach])
    note = f"The estimated widths were scaled to {width_m:g} m at the exit, from {was_m:.1f} m."
    return replace(network, width_m=np.maximum(widths_m, NARROWEST_M)).with_note("widths_scaled", note)


def settle_widths(network: Network, roles: Roles, row: Indexes) -> Floats:
    """`row` is each reach's row in the file."""
    width_m, numbers = np.full(len(network), np.nan), roles.layer.frame.select_dtypes("number")
    likely = (c for c in numbers if re.search("width|bankfull", plain(c)) and (numbers[c] > 0).any())
    if stated := roles.positive("width"):
        role, roles.used[role], values = stated
        width_m = values[row]
    elif column := without_unit(roles, "width") or next(likely, None):
        said = f'Column "{column}" may hold widths, but in no known unit, so they were estimated instead.'
        hint = f"To use it, add {how_to_set('width_m', column)}, or width_ft."
        roles.remarks.warn("widths_unused", f"{said} {hint}", "answer")
    for basis, chosen, flow_m3s in _flows(network, roles, row) if np.isnan(width_m).any() else ():
        estimate_m = width_at(flow_m3s)
        if not (missing := np.isnan(width_m) & np.isfinite(estimate_m)).any():
            continue
        if chosen and np.nanmax(estimate_m) > _WIDEST_M:
            cause = f"by {basis}, the river would be {np.nanmax(estimate_m) / 1000:,.0f} km wide."
            raise InputError(cause, f"Convert the column to the unit of {listing(chosen)}, or rename it.")
        both = np.isfinite(width_m) & (estimate_m > 0)
        scale = np.median(width_m[both] / estimate_m[both]) if both.any() else 1.0
        width_m[missing] = np.maximum(scale * estimate_m[missing], NARROWEST_M)
        roles.used.update(chosen)
        share = "All widths" if missing.all() else f"The widths of {missing.sum():,} reaches"
        how = f", scaled by {scale:.2f} to match the other reaches" if both.any() else ""
        roles.remarks.note("widths_estimated", f"{share} are estimates from {basis}: {_RELATION}{how}.")
    return width_m


def _flows(network: Network, roles: Roles, row: Indexes) -> Iterator[tuple[str, dict[str, str], Floats]]:
    """Mean flow by ever rougher means, each with its wording and the column that it used."""
    runoff = f"{RUNOFF_M_YEAR} m of runoff a year"
    density = f"{DRAINAGE_DENSITY_KM_KM2} km of stream per km² and {runoff}"
    per_km = _FLOW_M3S_PER_KM2 / DRAINAGE_DENSITY_KM_KM2
    for quantity, basis, factor in (
        ("flow", 'mean flow ("{}")', 1.0),
        ("area", f'drainage area ("{{}}", assuming {runoff})', _FLOW_M3S_PER_KM2),
        ("upstream", f'upstream length ("{{}}", assuming {density})', per_km),
    ):
        if found := roles.positive(quantity):
            role, column, values = found
            is_routed = quantity == "flow" or plain(column) == "divdasqkm"
            flow_m3s = values[row] * factor
            is_unknown = _along_side_channels(network, flow_m3s) & (np.isnan(flow_m3s) | (not is_routed))
            flow_m3s = np.where(is_unknown, _flow_by_lines(network), flow_m3s)
            yield basis.format(column), {role: column}, flow_m3s
    yield f"the length of the lines above each reach (assuming {runoff})", {}, _flow_by_lines(network)


def _flow_by_lines(network: Network) -> Floats:
    """All the lines understate a basin whose small streams are not mapped, and its longest does not."""
    by_longest_km2 = _hack_km2(_longest_above_km(network))
    return np.maximum(network.upstream_km / DRAINAGE_DENSITY_KM_KM2, by_longest_km2) * _FLOW_M3S_PER_KM2


def _hack_km2(longest_km: Any) -> Any:
    return (longest_km / HACK_KM) ** (1 / HACK_POWER)


def _longest_above_km(network: Network) -> Floats:
    """From each reach's lower end to the farthest source."""
    below, top_km = network.downstream.tolist(), [*(network.distance_km + network.length_km).tolist(), 0.0]
    for reach in network.upward[::-1].tolist():
        top_km[below[reach]] = max(top_km[below[reach]], top_km[reach])
    return np.array(top_km[:-1]) - network.distance_km


def _along_side_channels(network: Network, sizes: Floats) -> Mask:
    """From each split until its arms rejoin. A total there counts all the river above the split."""
    heads = network.side_heads
    along, own = np.append(heads, False), np.zeros(len(network) + 1)
    for reach in network.upward[::-1].tolist() if heads.any() else ():
        along[reach] &= heads[reach] or not own[reach] >= sizes[reach] / 2
        along[network.downstream[reach]] |= along[reach]
        own[network.downstream[reach]] += 0 if along[reach] else np.nan_to_num(sizes[reach])
    return along[:-1]
