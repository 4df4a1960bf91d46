"""The reaches of a file that states its topology: in a pair of columns, or a `.ssn` folder's binary ids."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from fielddata.tables import read_table
from fielddata.words import listing
from networks import nhd
from networks.columns import Roles, how_to_set, line_lengths_km, table_lengths_km
from networks.draft import SIDE_CHANNEL, TURNED, Draft, from_lower_end, single_lines
from networks.layers import Layer, gis_layers, plain, read_gis_layer
from networks.network import Indexes, Mask, id_key, id_stem
from networks.projection import Ground, Shapes

Keys = Callable[[str], list[str]]  # a column's ids
_TOUCHING_M = 1.0
_OUTLET_MARKS = {"", "0", "-1", "-9", "-99", "-999", "-9998", "-9999", "-", "outlet", "mouth", "sea", "ocean"}
LINKED_WITHIN_M = 100.0
_NO_TARGET = re.compile("^(up|us|from|prev)|ord|len|width|area|elev|year")
_REMEDY = "Build the .ssn folder again, or copy its edges to another folder to have them read as plain lines."


def stated_table(roles: Roles) -> Draft:
    if (links := find_links(roles, None)) is None:
        cause = f"no two columns say which reach flows into which: {listing(roles.layer.frame, 20)}."
        raise InputError(cause, f"Name them with {how_to_set('id', downstream='COLUMN')}.")
    return replace(_linked(roles, links), length_km=table_lengths_km(roles))


def stated_lines(roles: Roles, ground: Ground) -> Draft | None:
    """None where only the lines can tell."""
    layer = roles.layer
    assert layer.shapes is not None
    lines, several = single_lines(layer.shapes)
    lines_m = ground.in_metres(lines)
    if not {"downstream", "to_node"} & roles.given.keys() and (binary_ids := topology_files(layer)):
        keys = layer.keys(roles.used.setdefault("id", roles.given.get("id") or layer.require("rid")))
        draft = Draft(np.arange(len(layer)), keys, ssn_downstream(layer, binary_ids), np.zeros(len(layer)))
        roles.remarks.add(Remarks(files=binary_ids)).note("topology", "The topology is the .ssn folder's.")
    elif links := find_links(roles, lines_m):
        draft = _linked(roles, links)
        apart_m = shapely.distance(lines_m, lines_m[below := draft.downstream])
        far = np.flatnonzero((apart_m > LINKED_WITHIN_M) & (below >= 0))
        if cases := [f"{draft.keys[at]} into {draft.keys[below[at]]} ({apart_m[at]:,.0f} m)" for at in far]:
            said = f"Some reaches flow into one that lies far off: {listing(cases, 5)}. Check those ids."
            roles.remarks.warn("far_links", said, "answer")
    else:
        return None
    draft.length_km = line_lengths_km(roles, ground.lengths_km(layer.shapes))
    draft.lines, turned = from_lower_end(lines, draft.downstream, ground)
    if (draft.downstream < 0).sum() > 1:
        _warn_of_false_outlets(draft, ground.in_metres(draft.lines), roles.remarks)
    draft.report("parts", several, "is drawn in several parts, which were joined", draft.lines)
    draft.report("no line", shapely.is_missing(lines), "has no line, and is drawn as a dot", draft.lines)
    draft.report("direction", turned, TURNED, draft.lines)
    return draft


def _linked(roles: Roles, links: Links) -> Draft:
    layer = roles.layer
    by_sequence = links.source == layer.find("hydroseq", "hydrosequence")
    # A node or a hydrologic sequence is not what the user calls a reach, if there is anything better.
    keys = roles.ids() if links.by_nodes or by_sequence or "id" in roles.given else None
    if keys is None and links.repeated and links.by_nodes:
        keys = [str(row + 1) for row in range(len(layer))]
    elif keys is None:
        keys = layer.keys(roles.used.setdefault("id", links.source))
    check_links(links, layer, keys)
    nodes = {"from_node": links.source, "to_node": links.target}
    roles.used |= nodes if links.by_nodes else {"downstream": links.target}
    layer.uses[links.source] = "what the downstream column refers to"
    draft = Draft(np.arange(len(keys)), keys, links.downstream, np.zeros(len(keys)), None, links.side_channel)
    roles.remarks.note("topology", f'The topology is that of columns "{links.source}" and "{links.target}".')
    draft.report("side channel", links.side_channel, SIDE_CHANNEL, layer.shapes)
    goals = layer.keys(links.target)
    lost = {goals[row]: row for row in links.dangling}
    # In NHDPlus and on a map of nodes, that is how every outlet looks.
    expected = by_sequence or (links.by_nodes and layer.shapes is not None)
    if lost and (links.downstream < 0).sum() > 1 and not expected:
        cases = listing((f'{keys[row]} into "{goal}"' for goal, row in lost.items()), 5)
        said = f"Some reaches flow into an id that is not in the file, and so count as outlets: {cases}."
        roles.remarks.warn(
            "dangling_ids", f"{said} If that is a mistake, the river above is cut off.", "answer"
        )
    return draft


def _warn_of_false_outlets(draft: Draft, lines_m: Shapes, remarks: Remarks) -> None:
    """Of reaches that flow nowhere by the file, though their lines end on another stream."""
    outlets, feet = np.flatnonzero(draft.downstream < 0), shapely.get_point(lines_m, 0)
    index, line = shapely.STRtree(lines_m).query(feet[outlets], "dwithin", _TOUCHING_M)
    # Lines that end at the same spot only share a mouth, unless a third carries on from it.
    carries_on = shapely.distance(feet[outlets[index]], feet[line]) > _TOUCHING_M
    pairs = dict(zip(outlets[index[carries_on]].tolist(), line[carries_on].tolist(), strict=True))
    # A very short outlet is near its own inflows.
    if cases := [f"{draft.keys[a]} on {draft.keys[b]}" for a, b in pairs.items() if draft.downstream[b] != a]:
        said = f"Some reaches flow into nothing, but their lines end on another: {listing(cases, 5)}."
        hint = "The river above them is cut off. Fill in their downstream ids, or delete that column."
        remarks.warn("false_outlets", f"{said} {hint}", "answer")


class Links(NamedTuple):
    """Row i flows into the row whose `source` is row i's `target`."""

    source: str
    target: str
    by_nodes: bool
    downstream: Indexes
    side_channel: Mask
    repeated: list[tuple[int, int]]  # rows that have the source of an earlier row, with that row
    dangling: list[np.intp]  # rows whose target is neither in the file nor a mark for an outlet


def find_links(roles: Roles, lines_m: Shapes | None) -> Links | None:
    """The pair that the user named; else a usual pair, or any other, that the values and lines bear out."""
    layer = roles.layer
    keys, minor = cache(layer.keys), nhd.minor_channels(layer)
    link = partial(_link, keys, minor)

    def sound(pairs: list[Links], most_astray: float) -> list[Links]:
        return [links for links in pairs if _is_borne_out(links, keys, minor, lines_m, most_astray)]

    named = [link(*pair) for pair in _named_pairs(layer, roles)]
    if {"downstream", "to_node"} & roles.given.keys() and any(map(_link_count, named)):
        return max(named, key=_link_count)
    if usual := sound(named, 0.1):
        return max((links for links in usual if links.target == usual[0].target), key=_link_count)
    unnamed = [link(*pair) for pair in _pairs_by_value(layer, roles)]
    if found := sound(list(filter(_is_tree, unnamed)), 0.02):
        return _only(found, lines_m is not None)
    if named and (lines_m is None or len(layer) == 1):
        return max(named, key=_link_count)
    if given := roles.given.get("downstream") or roles.given.get("to_node"):
        cause = f'no column holds the ids that "{given}" refers to.'
        raise InputError(cause, f"Name it with {how_to_set('id')}.")
    return None


def _named_pairs(layer: Layer, roles: Roles) -> Iterator[tuple[str, str, bool]]:
    by_id = [(*pair, False) for pair in product(roles.candidates("id"), roles.candidates("downstream"))]
    by_node = [(*pair, True) for pair in product(roles.candidates("from_node"), roles.candidates("to_node"))]
    sequence, below = layer.find("hydroseq", "hydrosequence"), layer.find("dnhydroseq", "dnhydrosequence")
    by_sequence = [(sequence, below, False)] if sequence and below else []
    if "downstream" in roles.given:
        pairs = by_id + [pair for pair in by_sequence if below == roles.given["downstream"]]
    elif "to_node" in roles.given:
        pairs = by_node
    else:
        pairs = by_sequence + by_id + by_node
    return (pair for pair in pairs if pair[0] != pair[1])


def _pairs_by_value(layer: Layer, roles: Roles) -> Iterator[tuple[str, str]]:
    """A column of distinct values, and another that holds mostly the same ones."""
    held = {}
    for column, values in layer.frame.items():
        whole = values.dtype.kind != "f" or bool((values.dropna() % 1 == 0).all())
        if values.dtype.kind in "iufO" and whole and values.astype(str).nunique() >= len(layer) / 5:
            held[column] = set(layer.keys(column))
    sources = [column for column in held if len(held[column]) == len(layer)]
    targets = [column for column in held if not _NO_TARGET.search(plain(column))]
    sources = [roles.given["id"]] if "id" in roles.given else sources
    targets = [roles.given["downstream"]] if "downstream" in roles.given else targets
    for source, target in product(sources, targets):
        wanted = held.get(target, set()) - _OUTLET_MARKS
        if source != target and 2 * len(wanted & held.get(source, set())) >= len(wanted) > 0:
            yield source, target


def _link(layer_keys: Keys, minor: Mask, source: str, target: str, by_nodes: bool = False) -> Links:
    starts, goals, row_of, repeated = layer_keys(source), layer_keys(target), dict[str, int](), []
    for row in np.argsort(minor, kind="stable").tolist():  # the main channel first
        if starts[row] and row_of.setdefault(starts[row], row) != row:
            repeated.append((row, row_of[starts[row]]))
    if unknown := set(goals) - _OUTLET_MARKS - row_of.keys():  # in another case, or without their zeros?
        stems = Counter(map(id_stem, row_of))
        only = {id_stem(key): row for key, row in row_of.items() if stems[id_stem(key)] == 1}
        row_of |= {goal: only.get(id_stem(goal), -1) for goal in unknown if goal.lower() not in _OUTLET_MARKS}
    downstream = np.array([row_of.get(goal, -1) for goal in goals], dtype=np.intp)
    dangling = [row for row in np.flatnonzero(downstream < 0) if goals[row].lower() not in _OUTLET_MARKS]
    downstream[downstream == np.arange(len(goals))] = -1  # some files mark an outlet as flowing into itself
    side_channel = minor | np.isin(np.arange(len(goals)), [row for row, _ in repeated if by_nodes])
    return Links(source, target, by_nodes, downstream, side_channel, repeated, dangling)


def _link_count(links: Links) -> int:
    return int((links.downstream >= 0).sum())


def _is_borne_out(links: Links, keys: Keys, minor: Mask, lines_m: Shapes | None, most_astray: float) -> bool:
    """False for columns that came along from another map, or that were not kept up as lines were edited."""
    linked = np.flatnonzero(links.downstream >= 0)
    if len(linked) < max(1, len(links.dangling)):
        return False
    if lines_m is None:
        return True
    if "" in keys(links.source) or (links.repeated and not links.by_nodes):
        return False
    if links.by_nodes and not minor.any():
        # A GIS numbers nodes as lines were drawn, which need not be with the flow.
        ends = [keys(links.target)[row] for row in np.flatnonzero(links.downstream < 0)]
        if links.repeated or len(set(ends)) < len(ends):
            return False
    sample = linked[:: max(1, len(linked) // 500)]
    apart_m = shapely.distance(lines_m[sample], lines_m[links.downstream[sample]])
    return bool(np.mean(apart_m > LINKED_WITHIN_M) <= most_astray)


def _is_tree(links: Links) -> bool:
    """Whether unnamed columns look like a river, and not like a row number beside a class."""
    inflows = Counter(links.downstream[links.downstream >= 0].tolist())
    return 2 * inflows.total() >= len(links.downstream) and inflows.total() <= 4 * len(inflows)


def _only(pairs: list[Links], has_lines: bool) -> Links | None:
    """The pair that links the most reaches. Where two disagree, the lines decide, or else the user."""
    acyclic = [links for links in pairs if not find_loop(links.downstream)]
    best = max(acyclic or pairs, key=_link_count)
    equals = (other for other in acyclic if _link_count(other) == _link_count(best))
    rival = next((other for other in equals if (other.downstream != best.downstream).any()), None)
    if rival and not has_lines:
        cause = f'either "{best.target}" or "{rival.target}" could hold the id of the reach downstream.'
        raise InputError(cause, f"Say which, with {how_to_set('downstream', best.target, id=best.source)}.")
    return None if has_lines and (rival or not acyclic) else best


def find_loop(downstream: Indexes) -> list[int]:
    """The reaches of one loop, in the order of flow; none if all reaches come to an outlet."""
    far = np.append(downstream, -1)
    for _ in range(len(downstream).bit_length()):
        far = far[far]
    if (far < 0).all():
        return []
    loop = [int(far.max())]
    while downstream[loop[-1]] != loop[0]:
        loop.append(int(downstream[loop[-1]]))
    first = loop.index(min(loop))
    return loop[first:] + loop[:first]


def check_links(links: Links, layer: Layer, ids: list[str]) -> None:
    """Refuse what cannot be a river."""
    if "" in (starts := layer.keys(links.source)):
        raise layer.error(starts.index(""), links.source, "the id is blank.", "Fill it in or delete the row.")
    if links.by_nodes and links.repeated and len(set(layer.keys(links.target)) - {""}) == len(layer):
        remedy = f"If it runs upstream, add {how_to_set('to_node', links.source, from_node=links.target)}."
        raise InputError(f'"{links.source}" to "{links.target}" forks and never joins.', remedy)
    for row, earlier in [] if links.by_nodes else links.repeated[:1]:
        remedy = "Give each reach one row and its own id, and the lesser arm of a split a divergence of 2."
        if len(starts[row]) > 11 and starts[row].endswith("00000"):
            remedy = "A spreadsheet seems to have rounded the long ids. Export them again, as text."
        cause = f'id "{starts[row]}" is also that of {layer.label(earlier)}.'
        raise layer.error(row, links.source, cause, remedy)
    if loop := find_loop(links.downstream):
        cause = f"reaches {listing((ids[row] for row in loop), 12)} flow into one another in a loop."
        raise layer.error(loop[0], links.target, cause, "Correct the downstream id of one of them.")


def topology_files(layer: Layer) -> list[Path]:
    """The files that hold the binary ids of this layer, if it is the edges of a `.ssn` folder."""
    if layer.name.lower() != "edges" or not layer.find("rid"):
        return []
    beside = sorted(layer.path.parent.iterdir())
    texts = [path for path in beside if re.fullmatch(r"netid\d+\.dat", path.name.lower())]
    return texts or [path for path in beside if path.name.lower() == "binaryid.db"]


def ssn_downstream(layer: Layer, files: list[Path]) -> Indexes:
    rids = layer.keys(column := layer.require("rid"))
    code_of = {id_key(rid): (net, code.strip()) for path in files for net, rid, code in _codes(path)}
    layer.refuse(~np.isin(rids, list(code_of)), column, f"has no binary id in {files[0].name}.", _REMEDY)
    reach_of = {code_of[rid]: reach for reach, rid in enumerate(rids)}
    if len(reach_of) < len(rids):
        raise InputError("some reaches share a rid or a binary id.", _REMEDY, file=files[0])
    return np.array([reach_of.get((code_of[rid][0], code_of[rid][1][:-1]), -1) for rid in rids], np.intp)


def _codes(path: Path) -> Iterator[tuple[str, str, str]]:
    """The network, rid and binary id of each reach."""
    if path.suffix.lower() == ".dat":
        table = read_table(path)
        yield from zip(repeat(path.name), table.text("rid"), table.text("binaryID"))
    else:
        for net in (entry.name for entry in gis_layers(path) if re.fullmatch(r"net\d+", entry.name)):
            rows = read_gis_layer(path, net)
            yield from zip(repeat(net), rows.keys(rows.require("rid")), rows.keys(rows.require("binaryID")))
