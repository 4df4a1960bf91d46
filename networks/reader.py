"""From any file of streams to a `Network`."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import shapely

from fielddata.errors import InputError, in_file
from fielddata.options import option
from fielddata.words import listing
from networks import nhd
from networks.columns import ROLES, Roles, check_roles, how_to_set
from networks.draft import middle_of, no_mouth
from networks.layers import Layer, as_packed, choose, entries, plain, read_layer, unpacked
from networks.network import Floats, Indexes, Mask, Network, Repair, as_ids, made_unique
from networks.projection import (
    LON_LAT,
    UNITS_M,
    Ground,
    Point,
    Shapes,
    looks_like_degrees,
    parse_crs,
    parse_point,
)
from networks.stated_topology import stated_lines, stated_table
from networks.widths import settle_widths

SNAP_M = 50.0
Columns = Mapping[str, str]
_REACH_NUMBER = re.compile(r"(?i)[\s_-]*(\breach)?[\s_-]*(?<![^\W_])\d+[a-z]?$")
_USUAL_LAYERS = (*nhd.FLOWLINE_LAYERS, "edges", "flowlines", "flowline", "flowpaths")


def read_network(
    path: str | Path,
    *,
    layer: str | None = None,
    columns: Mapping[str, str] | None = None,
    outlet: str | Sequence[float] | None = None,
    crs: str | int | None = None,
    snap_m: float = SNAP_M,
    join: Sequence[Path] = (),
    header_row: int | None = None,
) -> Network:
    """Read a stream network, with all its basins. `smoltsim.read_network` describes the options."""
    source = Path(path)
    if not 0 <= snap_m < np.inf:
        raise InputError(f"{snap_m} cannot be the widest gap to close.", "Give zero or more metres.")
    mouth, roles = None if outlet is None else parse_point(outlet), dict(columns or {})
    check_roles(roles, ROLES)
    with unpacked(source) as root:
        found = entries(root)
        entry = choose(found, root, layer, ("line", "mixed", "table"), _USUAL_LAYERS)
        features = entry.read(header_row)
        features.remarks.files = list(features.files)
        if sum(other.kind == "line" for other in found) > 1:
            features.remarks.note("layer_chosen", f'Layer "{entry.name}" was read.')
        features = nhd.with_attribute_tables(features, found)
        for table in join:
            features = _with_table(features, read_layer(table, None, ("table", "line", "point")), roles)
        roles.pop("join_id", None)
        with in_file(features.path):
            network = _build(features, roles, mouth, crs, snap_m)
    files = (source if root != source and file.is_relative_to(root) else file for file in network.files)
    network.remarks.files = list(dict.fromkeys(files))
    network.remarks.accounts = [as_packed(account, root, source) for account in network.accounts]
    return replace(network, source=source)


def _with_table(layer: Layer, table: Layer, columns: Mapping[str, str]) -> Layer:
    """Joined on an id that has one name in both; or else on the table's `reach_id`, or the column named."""
    ids = Roles(layer, {"id": columns["id"]} if "id" in columns else {}).candidates("id")
    named = columns.get("join_id")
    key = table.require(named) if named else table.find(*ids, "reach_id")
    own = next((each for each in ids if plain(each) == plain(key)), named and layer.find(named))
    if not key or not (own := own or next(iter(ids), None)):
        cause = f"no column is known to hold the map's reach ids. There are {listing(table.frame, 20)}."
        raise table.refusal(cause, f"Name this one and the map's, with {how_to_set('join_id', id='COLUMN')}.")
    others = [column for column in table.frame if column != key and layer.find(column) not in (own, *ids)]
    layer.uses[own] = "the id to join on"
    return layer.join(table, own, key, others)


def _build(
    layer: Layer, columns: Columns, mouth: Point | None, crs: str | int | None, snap_m: float
) -> Network:
    layer, left_out = _streams_only(layer, columns)
    roles = Roles(layer, columns)
    ground = None if layer.shapes is None else _ground(layer, roles, crs)
    if (draft := stated_lines(roles, ground) if ground else stated_table(roles)) is None:
        from networks.traced_topology import trace  # needs scipy, which is slow to load

        assert ground is not None
        draft = trace(roles, ground, mouth, snap_m)
    network = Network(
        ids=np.array(draft.keys, dtype=object),
        downstream=draft.downstream,
        length_km=draft.length_km,
        width_m=draft.length_km * np.nan,
        names=_names(roles)[draft.row],
        attributes=layer.frame.iloc[draft.row].reset_index(drop=True),
        lines=draft.lines,
        crs=ground and ground.crs,
        unit_m=ground.unit_m if ground and ground.crs is None else 1.0,
        columns=roles.used,
        remarks=layer.remarks,
        repairs=(*left_out, *draft.repairs),
        side_channel=draft.side_channel,
        stated_order=_stated_order(roles, draft.row),
    )
    keys, aliases = made_unique(draft.keys, network.distance_km)
    width_m, chosen = settle_widths(network, roles, draft.row), _pointed_basin(network, mouth)
    for group in list(aliases.values())[:1]:
        said = f"Reaches that share an id are numbered from the lowest, as in {keys[group[0]]}."
        layer.remarks.note("ids_numbered", f"{said} The plain id means them all.")
    layer.remarks.accounts = list(layer.accounts(roles.used, "but a study can name it"))
    return replace(network, ids=as_ids(keys), aliases=aliases, width_m=width_m, chosen_outlet=chosen)


def _streams_only(layer: Layer, columns: Mapping[str, str]) -> tuple[Layer, list[Repair]]:
    if layer.shapes is not None and not (shapely.get_dimensions(layer.shapes) == 1).any():
        if not shapely.is_missing(layer.shapes).all():
            raise InputError("this layer holds no lines.", "Give the streams' centre lines.")
        layer = replace(layer, shapes=None)
    repairs = []
    for reason, find in (
        ("a coastline", nhd.coastlines),
        ("marked as outside the flow network", nhd.unrouted),
        ("a second outflow of its reach", partial(_second_outflows, columns=columns)),
        ("a copy of an earlier one", partial(_copies, columns=columns)),
    ):
        rows = find(layer)
        for row in np.flatnonzero(rows):
            message = f"{layer.label(row).capitalize()} is {reason}, and was left out."
            repairs.append(Repair("left out", message, *middle_of(layer.shapes, row)))
        if rows.all():
            raise InputError("there are no streams in this.", "Check how it was exported.")
        layer = layer.without(rows, reason)
    return layer, repairs


def _second_outflows(layer: Layer, columns: Columns) -> Mask:
    """Where a reach has a row for each outflow, the rows of those that the file marks as the lesser."""
    roles = Roles(layer, columns)
    if not (own := roles.repeated_id) or not (below := roles.candidates("downstream")):
        return np.zeros(len(layer), dtype=bool)
    ids, goals = pd.Series(layer.keys(own)), pd.Series(layer.keys(below[0]))
    minor, side_arm = nhd.minor_channels(layer), nhd.has(layer, "downmain", "false", "0")
    is_minor = pd.Series(minor).groupby(ids).all()
    rank = goals.isin(is_minor.index[is_minor]).astype(int) + minor + side_arm
    lesser = (rank > rank.groupby(ids).transform("min")) & (ids != "")
    if lesser.any():  # as NHDPlus has it: the mark is on the reach that the lesser outflow enters
        arms = ids.isin(set(goals[lesser]) - set(goals[~lesser])) | ids.map(is_minor)
        layer.frame[layer.find("divergence") or "divergence"] = 2 * arms
    return lesser.to_numpy()


def _copies(layer: Layer, columns: Columns) -> Mask:
    """Rows that repeat an earlier one, as where downloads overlap. The tracing finds those with no id."""
    if layer.shapes is None:
        return layer.frame.duplicated().to_numpy()
    if not (own := (roles := Roles(layer, columns)).repeated_id):
        return np.zeros(len(layer), dtype=bool)
    links = layer.frame[[own, *roles.candidates("downstream")[:1]]]
    return links.assign(_shape=shapely.to_wkb(layer.shapes)).duplicated().to_numpy()


def _ground(layer: Layer, roles: Roles, crs: str | int | None) -> Ground:
    """The coordinate system as given, as stated, or as the coordinates and a column of lengths show it."""
    assert layer.shapes is not None
    corners = shapely.total_bounds(layer.shapes).reshape(2, 2)
    warn = partial(layer.remarks.warn, topic="answer")
    if str(crs).lower() in UNITS_M:
        return Ground(None, layer.shapes, UNITS_M[str(crs).lower()])
    if known := layer.crs if crs is None else parse_crs(crs):
        if known.is_geographic and not looks_like_degrees(corners):
            raise InputError(f'"{crs}" is in degrees, but the coordinates are not.', "Give their projection.")
        ways = (pyproj.Transformer.from_crs(each, LON_LAT, always_xy=True) for each in (layer.crs, known))
        if crs and layer.crs and np.ptp([way.transform(*corners.T) for way in ways], axis=0).max() > 0.001:
            said = f'{layer.path.name} states "{layer.crs.name}", but was read as your "{known.name}".'
            warn("crs_overruled", f"{said} That changes lengths and places. If the file is right, omit crs.")
        return Ground(known, layer.shapes)
    lacks, hint = "states no coordinate system (in a shapefile, the .prj)", option("crs", "EPSG:CODE")
    readings = {"metres": Ground(None, layer.shapes), "feet": Ground(None, layer.shapes, UNITS_M["feet"])}
    if looks_like_degrees(corners):
        readings = {"longitude and latitude": Ground(pyproj.CRS(LON_LAT), layer.shapes)} | readings
    stated = roles.positive("length")
    for unit, ground in readings.items():
        ratio = 1.0 if stated is None else np.nanmedian(ground.lengths_km(layer.shapes) / stated[2])
        if 0.7 < ratio < 1.4 and (stated or ground.in_degrees):
            warn("crs_guessed", f"{layer.path.name} {lacks}, and was read as {unit}. To be sure, add {hint}.")
            return ground
    remedy = f"Restore that file, or add {hint}. If you know only the unit, give metres or feet for the code."
    raise InputError(f"this {lacks}, so its lengths could be metres or feet.", remedy)


def _names(roles: Roles) -> Shapes:
    for column in roles.candidates("name"):
        if any(names := roles.layer.keys(column)) or "name" in roles.given:
            roles.used["name"] = column
            if plain(column) == "reachname":  # "Alder Creek 02" is a reach of Alder Creek
                names = [_REACH_NUMBER.sub("", name) for name in names]
            return np.array(names, dtype=object)
    return np.full(len(roles.layer), "", dtype=object)


def _stated_order(roles: Roles, row: Indexes) -> Floats | None:
    for column in roles.candidates("order"):
        # "STRM_ORDER" is often another measure than Strahler's, so it counts only when the user names it.
        is_usual = column.upper() != "STRM_ORDER" and roles.layer.frame[column].dtype.kind in "iuf"
        if (is_usual or "order" in roles.given) and ((order := roles.layer.numbers(column)) > 0).any():
            roles.used["order"] = column
            return np.where(order > 0, order, np.nan)[row]
    return None


def _pointed_basin(network: Network, mouth: Point | None) -> int | None:
    """The outlet of the basin at the user's point."""
    if mouth is not None and network.lines is None:
        network.remarks.warn("outlet_unused", "The outlet was not needed: this network has no lines.")
    if mouth is None or network.lines is None:
        return None
    feet = shapely.get_point(network.lines_m[network.outlets], 0)
    apart_m = np.nan_to_num(shapely.distance(shapely.Point(network.ground.typed_m(mouth)), feet), nan=np.inf)
    outlet = int(network.outlets[apart_m.argmin()])
    if apart_m.min() > 5000:
        raise no_mouth(mouth, network.ground.written(network.lines[outlet].coords[0]))
    return outlet
