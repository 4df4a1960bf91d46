"""Joining the sites of a temperature file to their places on the river."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.options import option
from fielddata.words import listing
from networks.layers import plain
from networks.network import Floats, Indexes, Network, as_ids, id_keys
from networks.places import Places, layer_places, place_layer, screened
from smoltsim.study.places import located
from smoltsim.study.schema.places import PlacesSpec
from thermal.points import match_names
from thermal.record import StepRecord, stretches
from thermal.regime import YEAR_STEPS, Celsius, Points
from thermal.river_map import column_numbers

# upDist counts from the file's own outlet, along its own lengths; one far from ours is in another unit.
UPDIST_TOLERANCE = 2.0
_ROW_NUMBERS = {"fid", "objectid", "column1"}  # would match numbered loggers by chance


def read_all_places(network: Network, spec: PlacesSpec) -> Places:
    """Every place of a spec, those off the river too."""
    if spec.path is None:
        return located(network, spec)
    rows = place_layer(spec.path, spec.layer, spec.where, spec.header_row)
    places = layer_places(network, rows, spec.columns, crs=spec.crs)
    if "name" not in spec.columns and (pid := rows.find("pid")):
        places = replace(places, names=np.array(rows.keys(pid), dtype=object))
    return places


def on_river(places: Places, spec: PlacesSpec, what: str) -> Places:
    kept = screened(places, "drop", spec.max_offset_m)
    if not len(kept):
        raise InputError(
            f"none of the {len(places):,} {what} is on this river.",
            "Check that the file belongs to this network, and that the exit is in their basin.",
            file=spec.path,
        )
    return kept


def place_sites(record: StepRecord, places: Places, spec: PlacesSpec, what: str) -> tuple[StepRecord, Places]:
    """The record's sites that are on the river, and their places in the same order.

    Every site needs a place. Of `what` = "points", every place on the river needs a site too.
    """
    places = _named_like(record, places, spec)
    names = list(places.names)
    place = match_names(record.sites, names)
    source = "the study" if spec.path is None else spec.path.name
    if (place < 0).any():
        lacking = np.array(record.sites)[place < 0]
        raise InputError(
            f"{len(lacking):,} of its {len(place):,} sites are not among the {what} of {source}: "
            f"{listing(lacking)}.",
            f"The {what} are named {listing(names, 5)}. Add the missing ones there, or remove them here; "
            f'to match by another column, use {what} = {{path = "…", columns = {{name = "COLUMN"}}}}.',
            file=record.path,
        )
    _refuse_doubles(record, places, names, place, what)
    if what == "points":
        _refuse_points_without_values(record, places, place, spec)
    elif len(record.sites) > 1 and (silent := sorted(set(names) - set(places.names[place]) - {""})):
        warning = f"{record.path.name} has no readings for these loggers of {source}: {listing(silent)}."
        places = places.with_warning("silent_loggers", warning)
    order = np.argsort(place)
    kept = on_river(places.subset(np.isin(np.arange(len(places)), place)), spec, what)
    return record.at_sites(order[pd.Index(places.names[place[order]]).isin(kept.names)]), kept


def _named_like(record: StepRecord, places: Places, spec: PlacesSpec) -> Places:
    """The places, named from whichever column matches the most sites."""

    def matched(names: Sequence[str]) -> int:
        return int((match_names(record.sites, names) >= 0).sum())

    names, note = list(places.names), ""
    if len(places) == len(record.sites) == 1:
        names = record.sites
    elif "name" not in spec.columns and (most := matched(names)) < len(record.sites):
        for column in places.attributes:
            keys = id_keys(places.attributes[column].to_numpy())
            if plain(column) not in _ROW_NUMBERS and matched(keys) > most:
                names, most = keys, matched(keys)
                note = f'The sites of {record.path.name} were found in column "{column}".'
    places = replace(places, names=np.array(names, dtype=object))
    return places.with_note("site_column", note) if note else places


def _refuse_doubles(record: StepRecord, places: Places, names: list[str], place: Indexes, what: str) -> None:
    if (doubled := np.bincount(place)[place] > 1).any():
        cause = f"{listing(np.array(record.sites)[doubled])} are names of the same place."
        raise InputError(cause, "Keep one column, or one spelling, for each.", file=record.path)
    own = {names[index]: index for index in place}
    twin = np.array([own.get(name, index) for index, name in enumerate(names)])
    if (clash := (places.reach != places.reach[twin]) | (places.ratio != places.ratio[twin])).any():
        cause = f'"{names[clash.argmax()]}" is the name of two {what} in different places.'
        raise places.error(clash, cause, "Give each a name of its own.")


def _refuse_points_without_values(
    record: StepRecord, places: Places, place: Indexes, spec: PlacesSpec
) -> None:
    inside = (places.reach >= 0) & (places.offset_m <= spec.max_offset_m)
    lacking = places.names[inside & ~pd.Index(places.names).isin(places.names[place])]
    if len(lacking):
        raise InputError(
            f"there are no temperatures for {len(lacking):,} of the {inside.sum():,} points: "
            f"{listing(lacking)}.",
            "Add a column for each, or remove them from the points. If the file holds a few loggers' "
            f"readings, give their places as {option('loggers', 'FILE')} in place of points.",
            file=record.path,
        )


def with_readings(record: StepRecord, loggers: Places) -> tuple[StepRecord, Places]:
    """The loggers that have a value at some step, and a warning of those that lack many."""
    missing = np.isnan(record.temperature_c)
    if loggers.left_out:
        record = record.with_warning(
            "loggers_off_river", f"Loggers off this river were left out: {listing(loggers.left_out)}."
        )
    if missing.any():
        cases = (
            f"{site} ({stretches(record.times, lacks)})" if not lacks.all() else f"{site} (throughout)"
            for site, lacks in zip(record.sites, missing.T, strict=True)
            if lacks.any()
        )
        record = record.with_warning(
            "loggers_with_gaps",
            f"{missing.any(axis=0).sum()} of {len(record.sites)} loggers have long gaps, in which their part "
            f"of the river is mapped from the others: {listing(cases, 3)}.",
            "answer",
        )
    kept = np.asarray(~missing.all(axis=0))
    return record.at_sites(np.flatnonzero(kept)), loggers.subset(kept)


def as_points(network: Network, places: Places, temperature_c: Celsius | Floats) -> Points:
    names = [name or str(number) for number, name in enumerate(places.names, 1)]
    first_year_c = temperature_c[:YEAR_STEPS].astype(np.float32)
    return Points(as_ids(names), places.reach, places.ratio, _distance_km(network, places), first_year_c)


def _distance_km(network: Network, places: Places) -> Floats:
    own_km = network.distance_km[places.reach] + places.ratio * network.length_km[places.reach]
    stated_m = column_numbers(places.attributes, "upDist", places.source)
    if stated_m is None or np.isnan(stated_m).any():
        return own_km
    agrees = np.ptp(own_km) / UPDIST_TOLERANCE <= np.ptp(stated_m) / 1000 <= np.ptp(own_km) * UPDIST_TOLERANCE
    return stated_m / 1000 if agrees else own_km
