"""The topology of lines that have only their shape to go by: which end is the mouth, and the way to it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
import shapely
from scipy.special import betaln

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.words import listing
from networks import nhd
from networks.columns import Roles, line_lengths_km
from networks.draft import SIDE_CHANNEL, TURNED, Draft, line_parts, middle_of, no_mouth
from networks.layers import Layer
from networks.network import Floats, Indexes, Mask, Repair
from networks.projection import Ground, Point, Shapes
from networks.repair import Graph, join_lines, pieces_of

SURE = 0.9
# The odds in favour of a mouth, for each junction whose narrowest angle points towards it.
_ANGLE_ODDS = 3.0
_HEADING_OVER_M = 300.0
_BASES = {"drawn": "to which all lines lead", "upstream": "from which all lines start"}
_BASES |= {"chain": "where the lines of a river with no fork end", "likely": "on which most lines agree"}
_NEARLY_JOINED_M = 500.0
_MOSTLY_VOUCHED = 0.7
# Costs of a route to the mouth, per metre of line.
_AGAINST_DRAWING, _MINOR_CHANNEL = 1e6, 1e3


class Mouth(NamedTuple):
    node: int
    basis: str  # "drawn", "chain", "upstream", "likely", "unsure", or the wording of a clue
    rivals: tuple[int, ...] = ()  # the likeliest nodes, where it is unsure


class Clue(NamedTuple):
    """A value at each node that grows downstream, such as drainage area, or minus height."""

    wording: str
    at_node: Floats


class Pieces:
    """The separate pieces of a graph, the longest first."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.of_node = graph, pieces_of(graph)
        self.leaving, self.arriving = graph.degrees()
        self.degree = self.leaving + self.arriving
        self.length_m = np.bincount(self.of_node[graph.tail], shapely.length(graph.lines_m), len(graph.xy))
        used = np.unique(np.append(graph.tail, graph.head))
        used = used[np.argsort(self.of_node[used], kind="stable")]
        nodes = np.split(used, np.flatnonzero(np.diff(self.of_node[used])) + 1)
        self.nodes = sorted(nodes, key=lambda members: -self.length_m[self.of_node[members[0]]])

    @cached_property
    def links(self) -> list[list[tuple[int, int]]]:
        """For each node, its lines and the nodes at their other ends."""
        links: list[list[tuple[int, int]]] = [[] for _ in self.graph.xy]
        for line, (tail, head) in enumerate(np.c_[self.graph.tail, self.graph.head].tolist()):
            if tail != head:
                links[tail].append((line, head))
                links[head].append((line, tail))
        return links

    def mouth(self, nodes: Indexes, clues: list[Clue], mostly_upstream: bool = False) -> Mouth:
        """The mouth of one piece. `mostly_upstream` is how a plain chain of lines should be read."""
        sinks, sources = nodes[self.leaving[nodes] == 0], nodes[self.arriving[nodes] == 0]
        tips = nodes[self.degree[nodes] == 1]
        one_sink, one_source = (len(ends) == 1 and ends[0] in tips for ends in (sinks, sources))
        # Lines that all lead to one end outweigh a column, unless they could as well lead from one.
        for clue in [] if one_sink and len(sources) > 2 else clues:
            if (node := self._shown_by(clue, nodes, tips)) is not None:
                return Mouth(node, clue.wording)
        if one_sink and one_source:
            both = int(sinks[0]), int(sources[0])
            return Mouth(both[mostly_upstream], "chain", both)
        if one_sink:
            return Mouth(int(sinks[0]), "drawn")
        candidates = np.union1d(tips, sinks) if len(tips) or len(sinks) else nodes
        by_direction, by_angle = self._evidence(nodes, candidates)
        # A fork with one arm drawn backwards looks just like one drawn upstream, but for its angles.
        if one_source and (len(sinks) > 2 or candidates[by_angle.argmax()] == sources[0]):
            return Mouth(int(sources[0]), "upstream")
        score = by_direction + by_angle
        chance = np.exp(score - score.max())
        best = candidates[np.argsort(-score, kind="stable")[:5]].tolist()
        return Mouth(best[0], "likely" if 1 / chance.sum() >= SURE else "unsure", tuple(best))

    def _shown_by(self, clue: Clue, nodes: Indexes, tips: Indexes) -> int | None:
        """The one tip at which a clue is at its highest, or nearly."""
        everywhere, at_tips = clue.at_node[nodes], clue.at_node[tips]
        if len(tips) < 2 or np.isfinite(at_tips).mean() <= 0.5:
            return None
        low, best, high = np.nanmin(everywhere), np.nanmax(at_tips), np.nanmax(everywhere)
        is_clear = (at_tips == best).sum() == 1 and high - best < 0.05 * (high - low)
        return int(tips[np.nanargmax(at_tips)]) if is_clear else None

    def _evidence(self, nodes: Indexes, candidates: Indexes) -> tuple[Floats, Floats]:
        """The log odds of each candidate, from how the lines were drawn and from the angles at junctions.

        Moving the mouth along a line changes the flow in that line alone, so one walk scores every node.
        """
        tail, outflow = self.graph.tail, self._outflow_by_angle
        start = int(nodes[0])
        wrong, angles, came_by, wrong_at_start = {start: 0}, {start: 0}, {start: -1}, 0
        walk = [start]
        for node in walk:
            for line, other in self.links[node]:
                if other not in wrong:
                    away = tail[line] == node
                    wrong_at_start += away
                    wrong[other] = wrong[node] + (-1 if away else 1)
                    angles[other] = angles[node] + (outflow[node] == line) - (outflow[node] == came_by[node])
                    came_by[other] = line
                    walk.append(other)
        count = len(walk) - 1
        against = wrong_at_start + np.array([wrong[node] for node in candidates.tolist()], dtype=float)
        against += self.degree[candidates] > 1  # rivers seldom meet at a mouth
        along = np.maximum(count - against, 0)
        # People draw nearly all lines downstream, or nearly all upstream, or pay no heed.
        habits = [
            np.log(0.75) + betaln(1 + against, 6 + along) - betaln(1, 6),
            np.log(0.15) + betaln(6 + against, 1 + along) - betaln(6, 1),
            np.full(len(candidates), np.log(0.1) + count * np.log(0.5)),
        ]
        by_angle = np.array([angles[node] for node in candidates.tolist()]) * np.log(_ANGLE_ODDS)
        return np.logaddexp.reduce(habits), by_angle

    @cached_property
    def _outflow_by_angle(self) -> list[int]:
        """At each node of three lines, the one opposite the narrowest angle; -2 elsewhere."""
        outflow, forks = np.full(len(self.graph.xy), -2), np.flatnonzero(self.degree == 3)
        line = np.array([k for node in forks.tolist() for k, _ in self.links[node]], np.intp).reshape(-1, 3)
        lines_m = self.graph.lines_m[line.ravel()]
        from_tail = (self.graph.tail[line] == forks[:, None]).ravel()
        length_m = shapely.length(lines_m)
        along_m = (np.where(from_tail, m, length_m - m) for m in (0, np.minimum(length_m, _HEADING_OVER_M)))
        near, far = (shapely.get_coordinates(shapely.line_interpolate_point(lines_m, m)) for m in along_m)
        heading = np.angle((far - near) @ [1, 1j]).reshape(-1, 3)
        closeness = np.cos(np.roll(heading, 1, axis=1) - np.roll(heading, 2, axis=1))
        outflow[forks] = line[np.arange(len(forks)), closeness.argmax(axis=1)]
        return outflow.tolist()


def trace(roles: Roles, ground: Ground, outlet: tuple[float, float] | None, snap_m: float) -> Draft:
    layer, remarks, ids = roles.layer, roles.remarks, roles.ids()
    assert layer.shapes is not None
    remarks.note("topology", f"The topology was traced from the lines, closing gaps of up to {snap_m:g} m.")
    if column := layer.find(*roles.candidates("downstream"), "dnhydroseq"):
        remarks.note("links_unused", f'Column "{column}" was not used: it does not link these lines.')
    if ids is None:
        remarks.note("no_ids", "No column holds ids, so the lines are numbered from 1 in the file's order.")
    parts, part_row = line_parts(layer.shapes)
    keys = [str(part + 1) for part in range(len(parts))] if ids is None else [ids[each] for each in part_row]
    labels = [f"reach {key}" if key else layer.label(each) for key, each in zip(keys, part_row, strict=True)]
    graph = join_lines(shapely.force_2d(parts), ground, snap_m, labels)
    pieces, row = Pieces(graph), part_row[graph.part]
    if is_vouched := (vouched := nhd.drawn_with_flow(layer)[row]).mean() >= _MOSTLY_VOUCHED:
        roots = _vouched_mouths(pieces, vouched)
        remarks.note("mouth", 'Column "FlowDir" says which lines are drawn downstream.')
    else:
        roots = _mouths(pieces, _clues(roles, graph, row, parts[graph.part]), ground, outlet, remarks)
    if len(pieces.nodes) > 1:
        _warn_of_near_misses(pieces, roots, ground, remarks)
    if len(pieces.nodes) > 1 and not is_vouched:
        _warn_of_backward_tributaries(pieces, roots, ground, snap_m, remarks)
    downstream, to_head, side_channel = _route(pieces, roots, nhd.off_main_path(layer)[row])
    drawn_km = ground.lengths_km(layer.shapes)
    stated_km = line_lengths_km(roles, drawn_km)
    stretch = np.divide(stated_km, drawn_km, out=np.zeros(len(layer)), where=drawn_km > 0)
    lines = np.where(to_head, shapely.reverse(graph.lines), graph.lines)
    length_km, repairs = ground.lengths_km(lines) * stretch[row], _feature_repairs(layer, parts, part_row)
    keys, is_line = [keys[part] for part in graph.part], shapely.length(lines) > 0
    draft = Draft(row, keys, downstream, length_km, lines, side_channel, [*repairs, *graph.repairs])
    if to_head.mean() < 0.5:
        remarks.note("turned", "The lines are drawn from the mouth upstream, and were turned.")
    draft.report("direction", turned := (to_head != (to_head.mean() >= 0.5)) & is_line, TURNED, lines)
    draft.report("side channel", side_channel & is_line, SIDE_CHANNEL, lines)
    _warn_of_turned_branches(draft, turned, ground, remarks)
    return draft


def _warn_of_turned_branches(draft: Draft, turned: Mask, ground: Ground, remarks: Remarks) -> None:
    """A whole branch drawn backwards, more than chance would have it, is likelier to be another way out."""
    below, run = draft.downstream, turned
    for _ in range(3):
        run = turned & (below >= 0) & run[below]
    if run.any() and run.sum() > 30 * len(run) * turned.mean() ** 4:
        place = ground.written(middle_of(draft.lines, run.argmax()))
        said = f"A whole branch near {place} was drawn away from the mouth, and was turned."
        remarks.warn("branch_turned", f"{said} If it is a canal or a second outlet, delete it from the map.")


def _feature_repairs(layer: Layer, parts: Shapes, row: Indexes) -> Iterator[Repair]:
    for feature in np.flatnonzero((counts := np.bincount(row, minlength=len(layer))) != 1):
        label = layer.label(feature).capitalize()
        if counts[feature]:
            place = parts[np.searchsorted(row, feature)].coords[0][:2]
            yield Repair("parts", f"{label} has {counts[feature]} parts, which became reaches.", *place)
        else:
            yield Repair("left out", f"{label} has no line, and was left out.")


def _vouched_mouths(pieces: Pieces, vouched: Mask) -> list[int]:
    """The nodes that no line leaves, and that only lines of known direction reach."""
    is_mouth = pieces.leaving == 0
    is_mouth[pieces.graph.head[~vouched]] = False
    found = (nodes[is_mouth[nodes]].tolist() or [pieces.mouth(nodes, []).node] for nodes in pieces.nodes)
    return [node for nodes in found for node in nodes]


def _clues(roles: Roles, graph: Graph, row: Indexes, parts: Shapes) -> list[Clue]:
    """What the file knows that grows downstream. `row` and `parts` are those of each line."""
    found = [roles.positive(quantity) for quantity in ("area", "flow", "upstream")]
    layer, sizes = roles.layer, {column: values for _, column, values in filter(None, found)}
    for column in roles.candidates("order")[:1]:
        if layer.frame[column].dtype.kind in "iuf":
            sizes[column] = np.where(layer.numbers(column) > 0, layer.numbers(column), np.nan)
    layer.uses.update(dict.fromkeys(sizes, "a clue to the mouth"))
    at_ends = {f'where "{column}" is largest': [values[row]] * 2 for column, values in sizes.items()}
    if shapely.has_z(parts).any():
        # Only tips are asked about, and a tip is an end of the line as drawn, even if that was cut.
        z = np.array([shapely.get_z(shapely.get_point(parts, end)) for end in (0, -1)])
        known = (z > -500).all(axis=0) & z.any(axis=0)
        at_ends["where the lines' Z values are lowest"] = list(np.where(known, -z, np.nan))
    clues = [Clue(wording, np.full(len(graph.xy), np.nan)) for wording in at_ends]
    real = graph.tail != graph.head
    for clue, values in zip(clues, at_ends.values(), strict=True):
        np.fmax.at(clue.at_node, np.array([graph.tail, graph.head])[:, real], np.array(values)[:, real])
    return clues


def _mouths(
    pieces: Pieces, clues: list[Clue], ground: Ground, outlet: Point | None, remarks: Remarks
) -> list[int]:
    """A node for each piece. Only doubt about the main river is refused."""
    xy, mouths, hint = pieces.graph.xy, list[Mouth](), option("outlet", ("X", "Y"))
    given = outlet and Mouth(_nearest_end(pieces, ground, outlet), "as given")
    for nodes in pieces.nodes:
        if given and pieces.of_node[given.node] == pieces.of_node[nodes[0]]:
            mouths.append(given)
        else:
            mouths.append(pieces.mouth(nodes, clues, bool(mouths) and mouths[0].basis == "upstream"))
    node, basis, rivals = given or mouths[0]
    if basis == "unsure":
        listed = "".join(f"\n  {_both_ways(ground, xy[rival])}" for rival in rivals)
        cause = f"the lines are not all drawn one way, so the mouth is unknown. It may be at:{listed}"
        raise InputError(cause, f"Give the mouth, one of these or another end, with {hint}.")
    said = f"The mouth is at {ground.written(xy[node])}, {_BASES.get(basis, basis)}."
    if rivals:
        other = f"If it is another end, such as {ground.written(xy[rivals[:2][-1]])}, give that with {hint}."
        remarks.warn("mouth_guessed", f"{said} {other}")
    else:
        remarks.note("mouth", said)
    if unsure := [ground.written(xy[mouth.node]) for mouth in mouths if mouth.basis == "unsure"]:
        said = f"In other basins the mouth is a guess: {listing(unsure, 1)}. To study one, use {hint}."
        remarks.warn("other_mouths_guessed", said)
    return [mouth.node for mouth in mouths]


def _both_ways(ground: Ground, xy: Floats) -> str:
    if ground.in_degrees or not ground.on_earth:
        return ground.written(xy)
    lon, lat = ground.lon_lat(xy[None])[0]
    return f"{ground.written(xy)}  (longitude and latitude {lon:.5f},{lat:.5f})"


def _nearest_end(pieces: Pieces, ground: Ground, outlet: Point) -> int:
    """The end that the user means. A point in mid-river would send the water below it uphill."""
    graph, point_m, used = pieces.graph, ground.typed_m(outlet), np.flatnonzero(pieces.degree)
    apart_m = np.hypot(*(ground.xy_m(graph.xy[used]) - point_m).T)
    to_river_m = shapely.distance(shapely.Point(point_m), graph.lines_m).min()
    # Right on a meeting of lines, the user means that: two rivers may share a mouth, or a braid end there.
    to_end_m = np.where((pieces.degree[used] == 1) | (apart_m < 5), apart_m, np.inf)
    to_end_m = np.where((pieces.leaving[used] == 0) & (to_end_m.min() > 500), apart_m, to_end_m)
    node = int(used[to_end_m.argmin()])
    if to_end_m.min() > min(2 * to_river_m + 250, 5000):
        raise no_mouth(outlet, _both_ways(ground, graph.xy[node]))
    return node


def _route(pieces: Pieces, roots: list[int], minor: Mask) -> tuple[Indexes, Mask, Mask]:
    """Each line's downstream line, whether it flows to its head, and whether it is a side channel.

    The main channel from each node is its shortest way out; with the lines' direction, if they have one.
    """
    graph = pieces.graph
    cost = (shapely.length(graph.lines_m) + 1e-6) * np.where(minor, _MINOR_CHANNEL, 1)
    outflow, distance = _shortest_ways(pieces, roots, cost, cost)
    main = outflow[outflow >= 0]
    with_drawing = (outflow[graph.tail[main]] == main).mean() if len(main) else 1.0
    to_head = distance[graph.head] <= distance[graph.tail]
    if not 0.25 < with_drawing < 0.75:
        if 0 < with_drawing < 1 and len(main) < len(cost):  # else there is no better way to find
            costs = (cost, cost * _AGAINST_DRAWING)
            outflow, _ = _shortest_ways(pieces, roots, *(costs if with_drawing > 0.5 else costs[::-1]))
        to_head[:] = with_drawing > 0.5
    line = np.arange(len(cost))
    from_tail, from_head = outflow[graph.tail] == line, outflow[graph.head] == line
    side_channel = ~from_tail & ~from_head
    to_head = np.where(side_channel, to_head, from_tail)
    return outflow[np.where(to_head, graph.head, graph.tail)], to_head, side_channel


def _shortest_ways(
    pieces: Pieces, roots: list[int], to_head: Floats, to_tail: Floats
) -> tuple[Indexes, Floats]:
    """The line by which each node drains most cheaply (the first of equals; -1 at a mouth), and that cost."""
    graph, cost = pieces.graph, np.column_stack([to_head, to_tail]).ravel()
    ends = np.column_stack([graph.head, graph.tail])
    lower, upper, dearest_first = ends.ravel(), ends[:, ::-1].ravel(), np.argsort(-cost)
    count, ways = len(graph.xy), nx.Graph()
    step = dict(zip(*(each[dearest_first].tolist() for each in (lower * count + upper, cost)), strict=True))
    ways.add_edges_from(zip(*ends.T.tolist(), strict=True))
    settled = nx.multi_source_dijkstra_path_length(ways, roots, weight=lambda a, b, _: step[a * count + b])
    (distance, turn), outflow = np.full((2, count), np.inf), np.full(count, -1)
    distance[list(settled)], turn[list(settled)] = list(settled.values()), range(len(settled))
    best = np.flatnonzero((distance[lower] + cost == distance[upper]) & (turn[lower] < turn[upper]))[::-1]
    outflow[upper[best]] = best // 2
    return outflow, distance


def _warn_of_near_misses(pieces: Pieces, roots: list[int], ground: Ground, remarks: Remarks) -> None:
    """Of basins whose mouth lies so near another's lines that they may be tributaries."""
    graph, nodes = pieces.graph, np.array(roots)
    points = shapely.points(ground.xy_m(graph.xy[nodes]))
    index, line = shapely.STRtree(graph.lines_m).query(points, "dwithin", _NEARLY_JOINED_M)
    own, other = pieces.of_node[nodes[index]], pieces.of_node[graph.tail[line]]
    smaller = (pieces.length_m[own] <= pieces.length_m[other]) & (own != other)
    index, line, own = index[smaller], line[smaller], own[smaller]
    gap_m = shapely.distance(points[index], graph.lines_m[line])
    for worst in np.lexsort((gap_m, -pieces.length_m[own]))[:1]:
        km, place = pieces.length_m[own[worst]] / 1000, ground.written(graph.xy[nodes[index[worst]]])
        said = f"A basin of {km:,.1f} km ends {gap_m[worst]:,.0f} m from another, at {place}."
        hint = f"They are kept apart. To join them, add {option('snap_m', int(np.ceil(gap_m[worst] + 1)))}."
        remarks.warn("near_miss", f"{said} {hint} Basins that end so near another: {len(set(own)):,}.")


def _warn_of_backward_tributaries(
    pieces: Pieces, roots: list[int], ground: Ground, snap_m: float, remarks: Remarks
) -> None:
    """Of basins that seem to rise at a larger one's side: they may have been drawn upstream."""
    graph, tips = pieces.graph, np.flatnonzero(pieces.degree == 1)
    points = shapely.points(ground.xy_m(graph.xy[tips]))
    index, line = shapely.STRtree(graph.lines_m).query(points, "dwithin", snap_m)
    own_m, other_m = (pieces.length_m[pieces.of_node[nodes]] for nodes in (tips[index], graph.tail[line]))
    # Two tips that nearly meet are headwaters across a divide.
    is_alone = np.bincount(shapely.STRtree(points).query(points, "dwithin", 2 * snap_m)[0]) == 1
    suspect = (own_m < other_m) & is_alone[index] & ~np.isin(tips[index], roots)
    if found := sorted(set(zip(own_m[suspect], tips[index[suspect]], strict=True)), reverse=True):
        cases = listing((f"{m / 1000:,.1f} km at {ground.written(graph.xy[node])}" for m, node in found), 3)
        said = f"Some streams start within {snap_m:g} m of a larger river, and are kept apart: {cases}."
        remarks.warn("backward_tributaries", f"{said} If they are tributaries, snap them to it in a GIS.")
