"""Which column of a map plays which part, and the lengths that follow."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from fielddata.errors import InputError, suggest
from fielddata.options import option
from fielddata.words import listing
from networks.layers import Layer
from networks.network import Floats

CFS_M3_S = 0.0283168466
# The roles of each quantity, with the factor to its first unit.
_QUANTITIES = {
    "length": {"length_km": 1.0, "length_m": 1e-3, "length_mi": 1.609344, "length_ft": 3.048e-4},
    "width": {"width_m": 1.0, "width_ft": 0.3048},
    "flow": {"flow_m3s": 1.0, "flow_cfs": CFS_M3_S},
    "area": {"drainage_km2": 1.0, "drainage_mi2": 2.589988},
    "upstream": {"upstream_km": 1.0},
}
# The usual column names, the likeliest first.
USUAL = {
    "id": "reachid rid comid nhdplusid hyrivid linkno segmentid segid edgeid arcid hydroid reach id "
    "permanentidentifier permanent id3dhp linearfeatureid",
    "downstream": "downstreamid tocomid toid nextdown nextdownid dslinkno tonhdpid downid dsid downstream "
    "downstreamreach downstreamreachid downstreamrid toreach toreachid tosegment flowsto flowsinto",
    "from_node": "fromnode fnode fnodeid fromnodeid startnode upnode upstreamnode "
    "from fromid fromcomid fromreach",
    "to_node": "tonode tnode tnodeid tonodeid endnode downnode downstreamnode to toid tocomid toreach",
    "name": "gnisname gnisidlabel streamname rivername name strmname stream river reachname",
    "order": "streamorde streamorder ordstra strahler strahlerorder strmorder",
    "length_km": "lengthkm lenkm reachlengthkm lengthkilometers lengthkilometres streamlengthkm "
    "segmentlengthkm",
    "length_m": "lengthm lenm reachlengthm lengthmeters lengthmetres lengthmetre streamlengthm "
    "segmentlengthm",
    "length_mi": "lengthmi lengthmiles lenmi",
    "length_ft": "lengthft lengthfeet lenft",
    "width_m": "widthm wettedwidthm channelwidthm meanwidthm bankfullwidthm bfwidthm bfwm",
    "width_ft": "widthft widthfeet wettedwidthft channelwidthft bankfullwidthft bfwft",
    "flow_m3s": "flowm3s dischargem3s meanflowm3s disavcms meananncms flowcms qcms dism3pyr madm3s",
    "flow_cfs": "flowcfs dischargecfs meanflowcfs qcfs qema q0001e qama q0001a maflowu",
    "drainage_km2": "drainagekm2 drainageareakm2 divdasqkm totdasqkm totaldasqkm totaldrainageareasqkm "
    "totdrainageareasqkm uplandskm h2oareakm2 uparea cumdrainag dakm2 dasqkm",
    "drainage_mi2": "drainagemi2 drainageareami2 dasqmi dami2",
    "upstream_km": "arbolatesu arbolatesum",
    "join_id": "",
}
ROLES = tuple(USUAL)


def how_to_set(role: str, column: str = "COLUMN", **others: str) -> str:
    return option("columns", {role: column, **others})


def check_roles(given: Iterable[str], known: Collection[str]) -> None:
    for role in (role for role in given if role not in known):
        raise InputError(f'"{role}" is not a known role for a column.', suggest(role, known, "roles"))


class Roles:
    """The columns that the user named, the usual names for the rest, and a record of those that were used."""

    def __init__(self, layer: Layer, given: Mapping[str, str]) -> None:
        self.layer, self.remarks = layer, layer.remarks
        self.given = {role: layer.require(name) for role, name in given.items()}
        self.used: dict[str, str] = {}

    def candidates(self, role: str) -> list[str]:
        if role in self.given:
            return [self.given[role]]
        return list(dict.fromkeys(filter(None, map(self.layer.find, USUAL[role].split()))))

    @property
    def repeated_id(self) -> str | None:
        """The likeliest column of ids, if some rows share one."""
        return next((c for c in self.candidates("id")[:1] if not self.layer.frame[c].is_unique), None)

    def ids(self) -> list[str] | None:
        """The ids of the first usual column in which most are distinct; "" for a stand-in such as -9999."""
        for column in self.candidates("id"):
            keys = self.layer.keys(column)
            stand_ins = {key for key in ("0", "-1", "-999", "-9999") if keys.count(key) > 1 or keys == [key]}
            if "id" in self.given or len(set(keys) - stand_ins - {""}) > len(keys) / 2:
                self.used["id"] = column
                return ["" if key in stand_ins else key for key in keys]
        return None

    def measures(self, quantity: str) -> Iterator[tuple[str, str, Floats]]:
        """The role, column and converted values of each column that holds a quantity."""
        roles = _QUANTITIES[quantity]
        wanted = [role for role in roles if role in self.given] or roles
        pairs = [(role, column) for role in wanted for column in self.candidates(role)]
        for role, column in sorted(pairs, key=lambda pair: pair[1] not in self.layer.joined):
            most = 998 if role in ("length_km", "length_mi", "width_m", "width_ft") else np.inf
            values = self.layer.amounts(column, most) * roles[role]
            yield role, column, np.where(np.isfinite(values), values, np.nan)

    def positive(self, quantity: str) -> tuple[str, str, Floats] | None:
        """The first column of a quantity that has values, with NaN for zeros and codes such as -9999."""
        for role, column, values in self.measures(quantity):
            if (values > 0).any():
                return role, column, np.where(values > 0, values, np.nan)
        return None


_ROUNDS_TO_ZERO_KM = 0.005
_AGREES = (0.8, 1.25)
_WRONG_UNIT = (0.4, 2.5)
_LONGEST_USUAL_KM = 100.0
# A simplified line is shorter than its stream, but not by this factor and this much.
_STALE, _STALE_KM = 2.5, 0.3


def table_lengths_km(roles: Roles) -> Floats:
    """Where there are no lines to measure."""
    for role, column, length_km in roles.measures("length"):
        roles.layer.refuse(~(length_km >= 0), column, "cannot be a length.", "Give each reach 0 or more.")
        if (usual_km := np.median(length_km)) > _LONGEST_USUAL_KM:
            cause = f'by column "{column}", half of the reaches are over {usual_km:,.0f} km long.'
            raise InputError(cause, f"If those are metres, add {how_to_set('length_m', column)}.")
        roles.used[role] = column
        return length_km
    unitless = without_unit(roles, "length")
    cause = f"there is no column of reach lengths among {listing(roles.layer.frame, 20)}."
    cause = f'column "{unitless}" does not say what unit its lengths are in.' if unitless else cause
    remedy = f"Add {how_to_set('length_km', unitless or 'COLUMN')}, or length_m, length_mi or length_ft."
    raise InputError(cause, remedy)


def without_unit(roles: Roles, quantity: str) -> str | None:
    return roles.layer.find(*(kind + quantity for kind in ("", "reach", "channel", "wetted")), quantity[:3])


def line_lengths_km(roles: Roles, drawn_km: Floats) -> Floats:
    """A length per feature."""
    note, warn = roles.remarks.note, partial(roles.remarks.warn, topic="answer")
    for role, column, stated_km in roles.measures("length"):
        stated_km, given = _shared_out(roles, column, stated_km, drawn_km), role in roles.given
        zeros_are_meant = given and (stated_km > 0).mean() >= 0.5
        known = (stated_km > 0) | ((stated_km == 0) & ((drawn_km < _ROUNDS_TO_ZERO_KM) | zeros_are_meant))
        is_used = known.all() or (given and known.any())
        if not known.all():
            fate = "those were measured on the lines" if is_used else "it is not used"
            note("lengths_lacking", f'Column "{column}" lacks {(~known).sum():,} lengths, so {fate}.')
        if not is_used:
            continue
        stated, drawn = stated_km[known].sum(), drawn_km[known].sum()
        totals = f'"{column}" adds up to {stated:,.1f} km, and the drawn lines to {drawn:,.1f} km.'
        if not _WRONG_UNIT[0] < (ratio := stated / max(drawn, 1e-12)) < _WRONG_UNIT[1]:
            if given:
                raise InputError(totals, "Name it with the right unit, such as length_m or length_ft.")
            warn("lengths_differ", f"{totals} The lines were measured: check their coordinate system.")
            return drawn_km
        roles.used[role] = column
        longer, shorter = np.maximum(stated_km, drawn_km), np.minimum(stated_km, drawn_km)
        stale = np.flatnonzero((longer > _STALE * shorter) & (longer > shorter + _STALE_KM) & (drawn_km > 0))
        if not _AGREES[0] < ratio < _AGREES[1]:
            warn("lengths_differ", f"{totals} The column was used: check that it is up to date.")
        elif len(stale) and not given:
            label = roles.layer.label
            cases = (f"{label(row)} ({stated_km[row]:.1f} km, drawn {drawn_km[row]:.1f} km)" for row in stale)
            said = f'Column "{column}" was used, but is far from the drawn length of {listing(cases, 4)}.'
            warn("lengths_stale", f"{said} If lines were clipped or split since, work it out again.")
        return np.where(known, stated_km, drawn_km)
    note("lengths_measured", "Lengths were measured on the lines.")
    return drawn_km


def _shared_out(roles: Roles, column: str, stated_km: Floats, drawn_km: Floats) -> Floats:
    """A GIS that splits a line copies its id and length to each piece."""
    if not (ids := roles.repeated_id):
        return stated_km
    pieces = pd.Series(drawn_km).groupby([np.array(roles.layer.keys(ids)), stated_km])
    whole_km, longest_km = (pieces.transform(how).to_numpy() for how in ("sum", "max"))
    if (copied := (whole_km > longest_km) & (stated_km > (whole_km + longest_km) / 2)).any():
        roles.remarks.note("lengths_shared", f'{copied.sum():,} pieces of split lines share a "{column}".')
    return stated_km * np.divide(drawn_km, whole_km, out=np.ones(len(copied)), where=copied)
