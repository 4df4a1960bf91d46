"""A study's river: one basin, with its exit and barriers, and the places and ranges on it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fielddata.errors import InputError
from fielddata.remarks import Remarks, Sourced
from fielddata.words import listing
from networks.areas import read_outline
from networks.edits import cut_long_reaches, cut_reaches, keep_basin, merge_empty_reaches
from networks.layers import Layer
from networks.network import Indexes, Mask, Network
from networks.nhd import canals
from networks.places import Places, says_passable, screened
from networks.reader import read_network
from networks.widths import cannot_tell_width, with_width
from smoltsim.study.places import Range, ReachValues, located, marked_reaches, reach_values, with_way_down
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.places import PlacesSpec, RangeSpec, ValuesSpec, about

# Fish and bass are mixed within a reach. One of 25 km can overstate the loss by half, one of 5 km by 1 %.
LONG_REACH_KM, PIECE_KM = 10.0, 5.0
# A barrier or exit further than this from both ends of its reach cuts the reach in two.
CUT_BEYOND_KM = 0.1
# A study in one basin, with this share of the mapped river or less, may rest on a broken map.
SMALL_BASIN = 0.8
# An exit with less river above it than both of these was likely meant for the main stem.
SIDE_STREAM_SHARE, SIDE_STREAM_KM = 0.05, 25.0


@dataclass(frozen=True, eq=False)
class River(Sourced):
    """One basin, as the fish know it. `key` arguments are dotted study keys, for errors."""

    network: Network  # the exit's whole basin, above barriers too
    accessible: Mask
    exit: Mask  # the exit reach and all below it
    canals: Mask  # open to fish, but in no range
    outline: Any = None  # a shapely geometry in the network's coordinates
    remarks: Remarks = field(default_factory=Remarks)  # with the network's own

    @property
    def exit_reach(self) -> int:
        return int(self.network.upward[self.exit[self.network.upward]][-1])

    @property
    def rough_width_m(self) -> float:
        """At the exit, to the two digits that a user is shown."""
        return float(f"{self.network.width_m[self.exit_reach]:.2g}")

    @property
    def closed_from(self) -> Mask:
        """The first reach above each barrier, which stands at its lower end."""
        return ~self.accessible & self.accessible[self.network.downstream]

    @cached_property
    def latitude(self) -> float | None:
        """Of the exit; None for a map with no coordinate system."""
        crs, lines = self.network.crs, self.network.lines
        if crs is None or lines is None or crs.geodetic_crs is None:
            return None
        import pyproj

        to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
        latitude = to_degrees.transform(*lines[self.exit_reach].coords[0][:2])[1]
        return latitude if abs(latitude) <= 90 else None

    def places(
        self, spec: PlacesSpec, key: str, *, survey: bool = True, of_predators: bool = False
    ) -> Places:
        """Places that fish can reach. With `survey`, a file's counts and dates are read too."""
        with about(key):
            places = screened(located(self.network, spec, survey, of_predators), "refuse", spec.max_offset_m)
            if not len(places):
                raise InputError("no place is given.", "Give at least one, or leave the key out.")
            places = self._at_foot_of_barriers(places)
            if (closed := ~self.accessible[places.reach]).any():
                barrier = self.network.down_from(places.reach[closed][0]) & self.accessible
                top = self.network.ids[np.argmax(np.where(barrier, self.network.distance_km, -1))]
                cause = f"this lies above the barrier at the top of reach {top}, where no fish can be."
                raise places.error(closed, cause, "Remove the place, or that barrier from network.barriers.")
        return places

    def _at_foot_of_barriers(self, places: Places) -> Places:
        """A barrier may have moved a little to a reach's end; what was snapped just beside it stays below."""
        above_km = places.ratio * self.network.length_km[places.reach]
        beside = self.closed_from[places.reach] & (above_km <= CUT_BEYOND_KM) & ~places.is_whole_reach
        if not (places.snapped and beside.any()):
            return places
        cases = listing(places.labels[beside], 4)
        reach = np.where(beside, self.network.downstream[places.reach], places.reach)
        return replace(places, reach=reach, ratio=np.where(beside, 1.0, places.ratio)).with_warning(
            "beside_barrier", f"Some places lie just above a barrier, and were put below it: {cases}."
        )

    def place(self, spec: PlacesSpec, key: str) -> Places:
        """One place, such as a trap."""
        with about(key):
            return _single(self.places(spec, key, survey=False))

    def range(self, spec: RangeSpec | None, key: str) -> Range:
        """The marked reaches that are accessible; with no marking, all that are."""
        habitat = self.accessible & ~self.canals
        if spec is None:
            return Range(habitat)
        with about(key):
            found = marked_reaches(self.network, spec)
            if not (mask := found.mask & habitat).any():
                cause = "the range has no length: it marks no reach of this basin that salmon could use."
                remedy = "Mark reaches that are below the barriers and no canals, or leave the range out."
                raise InputError(cause, remedy, file=spec.path)
        if (closed_km := self.network.length_km[found.mask & ~self.accessible].sum()) > 0:
            note = f"{closed_km:,.1f} km of it lie above a barrier, and do not count."
            found = found.with_note("range_closed", note)
        below = self.network.downstream[mask]
        if (parts := len(set(below[(below < 0) | ~mask[below]]))) > 1:
            note = f"it is in {parts:,} separate parts. By the paper's rules, fish cannot cross the gaps."
            found = found.with_note("range_in_parts", note)
        return replace(found, mask=mask)

    def values(self, spec: ValuesSpec, key: str, *, high: float) -> ReachValues:
        """A number from 0 to `high` for each accessible reach. Others that have none get 0."""
        with about(key):
            found = reach_values(self.network, spec)
            values, ids, file = found.values, self.network.ids, spec.path or self.network.source
            if (missing := np.isnan(values) & self.accessible).any():
                cause = f'"{found.column}" has no value for reaches {listing(ids[missing])}.'
                raise InputError(cause, "Give one for every reach that fish can get to.", file=file)
            for reach in np.flatnonzero(((values < 0) | (values > high)) & self.accessible):
                cause = f'"{found.column}" is {values[reach]:g} for reach {ids[reach]}.'
                raise InputError(cause, f"Give values from 0 to {high:g}.", file=file)
        found = found.with_note("reach_values", f'from column "{found.column}".')
        return replace(found, values=np.where(np.isfinite(values), np.clip(values, 0.0, high), 0.0))


def read_river(section: NetworkSection, cuts_long: bool = False) -> River:
    """cuts_long: cut long reaches, unless the study says how long one may be."""
    options = section.model_dump(
        include={"layer", "columns", "header_row", "join", "outlet", "crs", "snap_m"}
    )
    network = _cut(replace(read_network(section.path, **options), outlet_km=section.outlet_km), section)
    network = _with_short_reaches(network) if cuts_long and section.max_reach_km is None else network
    exit_place = _exit_place(network, section.exit)
    exit_reach = network.main_outlet if exit_place is None else _exit_reach(network, exit_place)
    exit_id = network.ids[exit_reach]
    network = keep_basin(network, exit_reach)
    barriers = barrier_places(network, section.barriers)
    closed = np.zeros(len(network), dtype=bool) if barriers is None else _closed_reaches(network, barriers)
    if closed[network.find([exit_id])[0]]:
        cause = f"reach {exit_id} lies above a barrier, so no fish could leave."
        raise InputError(cause, "Move the exit below it, or remove that barrier.", where="network.exit")
    # Last, since a dam is often a reach of no length, and must close its own branch alone.
    merged = merge_empty_reaches(network)
    accessible = ~closed[network.find(merged.ids)] if merged is not network else ~closed
    exit_reach = int(merged.find([exit_id])[0])
    merged = merged if section.width_m is None else with_width(merged, exit_reach, section.width_m)
    exit, remarks = merged.down_from(exit_reach), Remarks().add(merged.remarks)
    if section.width_m is None and cannot_tell_width(merged, exit_reach):
        warning = (
            f"The map has too few tributaries to tell the river's size. Its width at the exit is guessed to "
            f"be {merged.width_m[exit_reach]:.0f} m, and may be several times that. Width sets the food, so "
            "give the wetted width there: on the workbench's map, with `init --width`, or as network.width_m."
        )
        remarks.warn("width_unknown", warning, "answer")
    if exit_place is None:
        remarks.note("exit_at_outlet", f"No exit is given, so fish leave at the outlet, reach {exit_id}.")
    else:
        remarks.add(exit_place.remarks, "network.exit")
        _remark_on_exit(merged, exit_reach, remarks)
    _remark_on_map(merged, exit_id, remarks)
    if barriers is not None:
        _remark_on_barriers(barriers, merged.length_km[~accessible].sum(), remarks)
    idle = np.zeros_like(exit) if section.canals_are_habitat else _idle_canals(merged, exit, remarks)
    return River(merged, accessible, exit, idle, _outline(merged, section.outline, remarks), remarks)


def _cut(network: Network, section: NetworkSection) -> Network:
    """Cut the reaches on which the exit or a barrier stands far from both ends, and then the long ones."""
    cuts, found = dict[int, list[float]](), Remarks()
    for read, spec in ((_exit_place, section.exit), (barrier_places, section.barriers)):
        with found.collecting():
            if (places := read(network, spec)) is None:
                continue
            for index in np.flatnonzero(~places.is_whole_reach):
                reach, ratio = int(places.reach[index]), float(places.ratio[index])
                nearest = min(abs(ratio - other) for other in (0, 1, *cuts.get(reach, ())))
                if nearest * network.length_km[reach] > CUT_BEYOND_KM:
                    cuts[reach] = sorted([*cuts.get(reach, ()), ratio])
    found.raise_problems()
    if cuts:
        note = f"Reaches were cut where the exit or a barrier stands: {listing(network.ids[sorted(cuts)])}."
        network = cut_reaches(network, cuts).with_note("reaches_cut", note)
    return network if section.max_reach_km is None else cut_long_reaches(network, section.max_reach_km)


def _with_short_reaches(network: Network) -> Network:
    if not len(long := np.flatnonzero(network.length_km > LONG_REACH_KM)):
        return network
    pieces = np.ceil(network.length_km / PIECE_KM).astype(int)
    cuts = {reach: [k / pieces[reach] for k in range(1, pieces[reach])] for reach in long.tolist()}
    note = f"Reaches over {LONG_REACH_KM:g} km long were cut into pieces: {listing(network.ids[long])}."
    return cut_reaches(network, cuts).with_note("reaches_cut", note)


def _single(places: Places) -> Places:
    if len(places) != 1:
        remedy = "Give one reach id or one point, or pick a file's row with where = {COLUMN = VALUE}."
        raise InputError(
            f"{len(places):,} places are given, where one is needed.", remedy, file=places.source
        )
    return places


def _exit_place(network: Network, spec: PlacesSpec | None) -> Places | None:
    if spec is None:
        return None
    with about("network.exit"):
        return _single(screened(located(network, spec), "refuse", spec.max_offset_m))


def barrier_places(network: Network, spec: PlacesSpec | None) -> Places | None:
    """A layer of dams may cover a whole region, so its far points are left out; a typed one is refused."""
    if spec is None or not (spec.path or spec.reaches or spec.points):
        return None
    with about("network.barriers"):
        places = located(network, spec)
        if spec.path is None:
            screened(replace(places, reach=np.abs(places.reach)), "refuse", spec.max_offset_m)
        return screened(places, "drop", spec.max_offset_m)


def _exit_reach(network: Network, place: Places) -> int:
    """Fish leave on entering this reach, so it is the one just below the place."""
    if (top := reach_below(network, place)[0]) >= 0:
        return int(top)
    reach = int(place.reach[0])
    below = int(network.downstream[reach])
    # A trap at the foot of a tributary must not count the fish of the main river.
    return below if below >= 0 and (network.downstream == below).sum() == 1 else reach


def _closed_reaches(network: Network, barriers: Places) -> Mask:
    top = reach_below(network, barriers)
    at_foot = barriers.reach[top < 0]
    closed = network.above(np.append(top[top >= 0], at_foot))
    closed[at_foot] = True
    return closed


def reach_below(network: Network, places: Places) -> Indexes:
    """The reach whose upper end each place stands at; -1 for one that is at a reach's lower end."""
    by_ratio = np.where(places.ratio >= 0.5, places.reach, -1)
    return np.where(places.is_whole_reach, network.find(places.whole_reach_id), by_ratio)


def _remark_on_exit(network: Network, reach: int, remarks: Remarks) -> None:
    above_km, basin_km = network.length_km[network.above(np.array([reach]))].sum(), network.length_km.sum()
    if above_km + network.length_km[reach] < min(SIDE_STREAM_SHARE * basin_km, SIDE_STREAM_KM):
        stream = f" of {network.names[reach]}" if network.names[reach] else ""
        warning = (
            f"only {above_km:,.1f} of the river's {basin_km:,.0f} km lie above it, at reach "
            f"{network.ids[reach]}{stream}. If the trap is on the main river, move the exit onto that line."
        )
        remarks.warn("exit_on_side_stream", warning, where="network.exit")


def _remark_on_map(network: Network, exit_id: object, remarks: Remarks) -> None:
    basin_km = network.length_km.sum()
    if network.repairs:
        note = f"Repairs to the map: {len(network.repairs):,}. `smoltsim network` lists and draws them."
        remarks.note("map_repaired", note)
    if network.dropped is not None:
        dropped_km = network.dropped.length_km.sum()
        text = (
            f"Only the basin of reach {exit_id} is used ({basin_km:,.1f} km). "
            f"Other basins were dropped: {len(network.dropped.outlets):,}, with {dropped_km:,.1f} km."
        )
        is_small = basin_km < SMALL_BASIN * (basin_km + dropped_km)
        (remarks.warn if is_small else remarks.note)("basins_dropped", text, "answer")
    if (long_km := network.length_km[network.length_km > LONG_REACH_KM].sum()) > basin_km / 2:
        warning = (
            f"{long_km:,.0f} of the river's {basin_km:,.0f} km are in reaches over {LONG_REACH_KM:g} km "
            "long, which distorts crowding and predation. "
            "To cut them up, set max_reach_km = 2 under [network]."
        )
        remarks.warn("long_reaches", warning, "answer")


def _remark_on_barriers(barriers: Places, closed_km: float, remarks: Remarks) -> None:
    text = f"Barriers close {closed_km:,.1f} km of river to fish."
    (remarks.note if closed_km else remarks.warn)("barriers", text, "answer")
    remarks.add(barriers.remarks, "network.barriers")
    # An inventory lists passable culverts too, and each row of it closes the river.
    for column in filter(says_passable, barriers.attributes):
        kinds = barriers.attributes[column].dropna().astype(str).unique()
        if len(kinds) > 1 and (len(kinds) < len(barriers) or "pass" in column.lower()):
            warning = (
                f'every row stops all fish, though "{column}" has {listing(kinds, 5)}. '
                f'To use only some, write {{path = "…", where = {{"{column}" = [VALUE, …]}}}}.'
            )
            remarks.warn("passable_barriers", warning, "answer", where="network.barriers")
            return


def _idle_canals(network: Network, exit: Mask, remarks: Remarks) -> Mask:
    """NHD's canals and pipelines are no habitat, unless a stream drains through them: its fish must pass."""
    if not (is_canal := canals(Layer(Path(), network.attributes, network.ids))).any():
        return is_canal
    idle = ~with_way_down(network, ~is_canal) & ~exit
    note = (
        f"{network.length_km[idle].sum():,.1f} km of canals and pipelines are in no range. Streams drain "
        f"through another {network.length_km[is_canal & ~idle].sum():,.1f} km, which count as river. "
        "To count all, add canals_are_habitat = true under [network]."
    )
    remarks.note("canals", note)
    return idle


def _outline(network: Network, path: Path | None, remarks: Remarks) -> Any:
    if path is None or network.lines is None:
        return None
    with about("network.outline"):
        outline, files = read_outline(network, path)
    remarks.add(Remarks(files=list(files)))
    if outline.envelope.intersects(network.lines).any():
        return outline
    warning = f"{path.name} does not overlap the river, and is not drawn."
    remarks.warn("outline_elsewhere", warning, where="network.outline")
    return None
