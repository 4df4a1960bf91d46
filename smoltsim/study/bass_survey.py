"""A predator's `sites`: counts, densities or sightings, as what was seen in each reach."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from fielddata.errors import InputError
from fielddata.words import listing
from ibm import Survey
from networks.layers import Layer, plain
from networks.network import Network
from networks.places import DENSITIES, Places

_PREDATOR = "(bass|smallmouth|largemouth|smb|lmb|pikeminnow)"
_PREDATOR_MEASURES = {
    "per_ha": rf".*(per|{_PREDATOR}|fish|density|number|no)(ha|hectare)",
    "per_km": rf".*(per|{_PREDATOR}|fish|density|number|no)km",
    "unclear": r".*(density|cpue|per(m|m2|100m|100m2|mi|mile|acre|hour|hr))",
    "count": rf"(n|num|numberof)?{_PREDATOR}(bass)?(count)?",
}


def predator_columns(rows: Layer, given: Mapping[str, str]) -> dict[str, str]:
    """The given roles, with that of the column in which a predator survey has its densities or counts."""
    if given.keys() & {"count", *DENSITIES}:
        return dict(given)
    for role, pattern in _PREDATOR_MEASURES.items():
        named = [str(column) for column in rows.frame if re.fullmatch(pattern, plain(column))]
        if len(named) > 1 or (named and role == "unclear"):
            cause = f"it is not clear what {listing(named)} {'hold' if len(named) > 1 else 'holds'}."
            remedy = f'Name one, as in columns = {{per_km = "{named[0]}"}}; or with per_ha, or count.'
            raise InputError(cause, remedy, file=rows.path)
        if named:
            return {**given, role: named[0]}
    return dict(given)


def as_survey(places: Places, network: Network, has_total: bool) -> tuple[Survey | None, str]:
    """With a note on how it is taken. Bare places beside a total are no survey: they are where bass start."""
    reaches, reach, value = len(network), places.reach, places.weight
    if places.measure is None and has_total:
        return None, "they start there, and then spread to suitable water in their range."
    # A reach that was cut in pieces is still one reach to whoever surveyed it.
    pieces = [
        network.reaches_of(key) or (own,) for key, own in zip(places.whole_reach_id, reach, strict=True)
    ]
    site, reach = np.repeat(np.arange(len(pieces)), list(map(len, pieces))), np.concatenate(pieces)
    value, seen = value[site], np.bincount(reach, minlength=reaches)
    unseen = np.where(seen > 0, 0.0, np.nan)
    if places.measure is None:
        note = "read as sightings. They are established near each; elsewhere, temperature and width decide."
        return Survey("sightings", unseen + 1), note
    scaled = " They are scaled to the total that is given." if has_total else ""
    if places.measure == "count":
        share = network.length_km[reach] / np.bincount(site, network.length_km[reach])[site]
        note = (
            f"read as a census of {places.weight.sum():,.10g} fish, with none in other reaches."
            f"{scaled or ' If they are catches from samples, give densities in a column per_km or per_ha.'}"
        )
        return Survey("counts", unseen + np.bincount(reach, value * share, reaches)), note
    per_ha = value * 10 / network.width_m[reach] if places.measure == "per_km" else value
    note = f"read as densities. Each holds as far as the next site, and is lower in poorer habitat.{scaled}"
    return Survey("per_ha", unseen + np.bincount(reach, per_ha, reaches) / np.maximum(seen, 1)), note
