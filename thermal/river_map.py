"""Loggers to every reach: the sites, their covariates and the stream-network model, put together."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fielddata.errors import InputError, suggest
from fielddata.options import option
from fielddata.remarks import Remarked, Remarks
from networks.layers import Layer
from networks.network import Floats, Indexes, Mask, Network
from networks.places import Places
from thermal.points import donors, reach_donors, to_reaches
from thermal.regime import Celsius, Origin
from thermal.site_map import SITES_FOR_MODEL, SITES_PER_COVARIATE, Locations, Prediction, SiteMap
from thermal.stream_model import SITES_FOR_FREE_FIT, Streams

STREAM_SIZE = "log(upstream_km)"
MISSING_BELOW = -998  # NorWeST and NHDPlus write -9999 and -9998 for "no value"


def column_numbers(attributes: pd.DataFrame, name: str, source: Path | None) -> Floats | None:
    """A column in any letter case, with NaN for codes of missing values; None if there is no such column."""
    layer = Layer(source or Path("the network"), attributes, np.arange(len(attributes)) + 1)
    if (column := layer.find(name)) is None:
        return None
    values = layer.numbers(column)
    return np.where(np.isfinite(values) & (values > MISSING_BELOW), values, np.nan)


@dataclass
class Covariates:
    """Looks a name up among the columns of the sites, of the prediction points and of the network."""

    network: Network
    sites: Places
    points: Places | None  # without them, the places to predict are the reaches
    remarks: Remarks = field(default_factory=Remarks)

    def read(self, name: str) -> tuple[Floats, Floats]:
        """A column, or "log(COLUMN)", at the sites and at the places to predict."""
        if logged := re.fullmatch(r"\s*log\((.+)\)\s*", name, re.I):
            at_sites, at_places = self.read(logged[1])
            both = np.concatenate([at_sites, at_places])
            if both.min() < 0 or both.max() == 0:
                raise InputError(f'"{name}" has no value at {both.min():g}.', "Leave out the log.")
            least = both[both > 0].min()  # headwaters are often given an area or flow of 0
            return np.log(np.maximum(at_sites, least)), np.log(np.maximum(at_places, least))
        by_reach = self.by_reach(name)
        at_places = by_reach if self.points is None else _own_or(self.points, name, by_reach)
        at_sites = _own_or(self.sites, name, by_reach)
        if np.isnan(at_sites).any() or np.isnan(at_places).any():
            raise InputError(f'"{name}" has no value in a whole basin.', "Give it some, or leave it out.")
        around = by_reach[self.sites.reach]
        if abs(np.nanmean(at_sites - around)) > np.nanstd(by_reach) + 1e-6:
            said = f'"{name}" averages {at_sites.mean():.4g} at the loggers but {np.nanmean(around):.4g}'
            self.remarks.warn("covariate_unit", f"{said} in their reaches. Is the unit the same?", "answer")
        return at_sites, at_places

    def by_reach(self, name: str) -> Floats:
        """From the network or else its points; a reach with no value takes a neighbour's."""
        network, points = self.network, self.points
        middle_km = network.distance_km + network.length_km / 2
        built_in = {"upstream_km": network.upstream_km, "distance_km": middle_km}
        values = column_numbers(network.attributes, name, network.source)
        if values is None:
            values = built_in.get(name.strip().lower())
        if values is not None and (known := ~np.isnan(values)).any():
            if not known.all():
                said = f'"{name}" is missing for {(~known).sum():,} reaches, which take a neighbour\'s.'
                self.remarks.warn("covariate_missing", said)
            return np.append(values, np.nan)[donors(network, known)]
        values = None if points is None else column_numbers(points.attributes, name, points.source)
        if points is not None and values is not None and (known := ~np.isnan(values)).any():
            reach = points.reach[known]
            return to_reaches(values[None, known], reach, reach_donors(network, reach))[0]
        names = [*built_in, *network.attributes, *(() if points is None else points.attributes)]
        if column_numbers(self.sites.attributes, name, self.sites.source) is not None:
            remedy = f"Add that column to the network, or give points with it, by {option('points', 'FILE')}."
            raise InputError(f'"{name}" is known at the loggers, but not along the river.', remedy)
        raise InputError(f'there is no column "{name}" with numbers in it.', suggest(name, names, "columns"))


def _own_or(places: Places, name: str, by_reach: Floats) -> Floats:
    own = column_numbers(places.attributes, name, places.source)
    return by_reach[places.reach] if own is None else np.where(np.isnan(own), by_reach[places.reach], own)


WARMEST_SUMMER_C = 35.0
POOR_RMSE_C = 1.5
MUCH_OF_THE_RIVER = 0.1


class Terms(NamedTuple):
    """The columns that the user named for the model."""

    covariates: Sequence[str] | None = None
    summer_means: str | None = None
    flow_weights: str | None = None


@dataclass(frozen=True, eq=False)
class MappedRiver(Remarked):
    temperature_c: Celsius  # occasions × columns
    column: Indexes  # by reach: those with the same series share one
    error_c: Floats  # each reach's standard error; NaN where there is none
    origin: NDArray[np.uint8]  # occasions × columns
    at_points: Prediction | None
    model: SiteMap
    covariates: tuple[str, ...]
    method: str
    remarks: Remarks


def map_river(
    network: Network,
    sites: Places,
    values_c: Floats,
    filled: Mask | None = None,
    points: Places | None = None,
    terms: Terms | None = None,
    check_room: Callable[[int], None] | None = None,
) -> MappedRiver:
    """Map values (occasions × sites) to each reach's middle, or to `points` and from those to reaches.

    check_room: is told how many series there will be, before they are made.
    """
    columns, (covariates, summer_means, flow_weights) = Covariates(network, sites, points), terms or Terms()
    names = [*([summer_means] if summer_means else []), *(covariates or ())]
    names = list(dict.fromkeys(names if names or covariates is not None else [STREAM_SIZE]))
    streams = Streams(network, _flow_weights(columns, flow_weights))
    at_sites, at_places = _locations(streams, columns, names, bool(summer_means))
    model = SiteMap(streams, at_sites, values_c, filled)
    kind = model.kinds(at_places) if points is None else reach_donors(network, points.reach)
    own = np.zeros(len(network), dtype=np.intp)  # a reach that holds a logger keeps its readings
    own[sites.reach] = sites.reach + 1
    _, first, column = np.unique(kind * (len(network) + 1) + own, return_index=True, return_inverse=True)
    if check_room:
        check_room(len(first) + len(points or ()))
    prediction = model.predict(at_places[first] if points is None else at_places)
    temperature_c, error_c, on_filled = _by_donor(points, prediction, kind[first])
    error_c = np.where(points is None or kind == np.arange(len(kind)), error_c[column], np.nan)
    origin = on_filled.view(np.uint8)
    origin += np.uint8(Origin.MODELLED)
    _keep_readings(temperature_c, origin, column[sites.reach], model)

    used = [name for name, share in zip(names, model.covariate_shares, strict=True) if share]
    remarks, method = columns.remarks, _method(model, used, summer_means, error_c)
    if not model.fitted and model.site_counts.max() >= SITES_FOR_MODEL:
        said = f"With under {SITES_FOR_FREE_FIT} loggers, the range of spatial correlation cannot be fitted."
        remarks.note("shape_assumed", f"{said} It was assumed, so the standard errors are rough.", "fit")
    for code, doubt in _doubts(model, at_places, names, error_c):
        remarks.warn(code, doubt, "answer")
    if unused := [name for name in covariates or () if name not in used]:
        needs = f"{SITES_FOR_MODEL + SITES_PER_COVARIATE} loggers that differ in it"
        said = f"Covariates were left out: {', '.join(unused)}. The first needs {needs}"
        remarks.warn("covariates_left_out", f"{said}, and each further one {SITES_PER_COVARIATE} more.")
    at_points = None if points is None else prediction
    return MappedRiver(
        temperature_c, column, error_c, origin, at_points, model, tuple(names), method, remarks
    )


def _flow_weights(columns: Covariates, name: str | None) -> Floats | None:
    """The column named; else an .ssn folder's one additive function; else None, for upstream length."""
    additive = [str(each) for each in columns.network.attributes if str(each).lower().startswith("afv")]
    if name is None and len(additive) != 1:
        return None
    size = columns.by_reach(name := name or additive[0])
    if not (size >= 0).all() or not size.any():
        raise InputError(f'"{name}" cannot weigh the flow at confluences.', "Name a column of area or flow.")
    return size


def _locations(
    streams: Streams, columns: Covariates, names: list[str], has_summer: bool
) -> Iterator[Locations]:
    """Of the sites, and then of the places to predict."""
    sites, points, pairs = columns.sites, columns.points, [columns.read(name) for name in names]
    targets = streams.middles() if points is None else streams.spots(points.reach, points.ratio)
    for side, spots in enumerate([streams.spots(sites.reach, sites.ratio), targets]):
        values = np.array([pair[side] for pair in pairs]).reshape(len(names), len(spots)).T
        if has_summer and not 0 <= (low := values[:, 0].min()) <= values[:, 0].max() <= WARMEST_SUMMER_C:
            cause = f'"{names[0]}" runs from {low:g} to {values[:, 0].max():g}, unlike summer water in °C.'
            raise InputError(cause, "Name a column of summer means in °C, with blanks where there is none.")
        yield Locations(spots, values, values[:, 0] if has_summer else None)


def _by_donor(points: Places | None, found: Prediction, donor: Indexes) -> Prediction:
    """The means of the points in each of these reaches."""
    if points is None:
        return found
    last_point = np.zeros(points.reach.max() + 1, dtype=np.intp)
    last_point[points.reach] = np.arange(len(points))
    error_c = to_reaches(found.error_c[None], points.reach, donor)[0]
    filled = found.filled.take(last_point[donor], axis=1)
    return Prediction(to_reaches(found.temperature_c, points.reach, donor), error_c, filled)


def _keep_readings(
    temperature_c: Celsius, origin: NDArray[np.uint8], of_site: Indexes, model: SiteMap
) -> None:
    """The column of a reach that holds loggers takes the mean of their readings."""
    for column in np.unique(of_site):
        when = (own := model.measured & (of_site == column)).any(axis=1)
        total_c = np.where(own, model.values_c, 0)[when].sum(axis=1)
        temperature_c[when, column], origin[when, column] = total_c / own[when].sum(axis=1), Origin.MEASURED


def _doubts(
    model: SiteMap, places: Locations, names: list[str], error_c: Floats
) -> Iterator[tuple[str, str]]:
    counts = model.site_counts
    if counts.max() >= SITES_FOR_MODEL and (few := counts < SITES_FOR_MODEL).any():
        said = f"On {few.sum():,} of {len(few):,} steps only one or two loggers have a reading, and they then"
        hint = " With summer_means, more of the pattern would be kept." if places.summer_c is None else ""
        yield "few_loggers", f"{said} stand for the whole river.{hint}"
    if counts.max() > 1 and model.measured.sum(axis=1).max() < 2:
        said = "No two loggers have a reading at the same time in this period, so their differences rest on"
        yield "loggers_never_together", f"{said} filled values. The map and its error cannot be trusted."
    if model.left_out_rmse_c > POOR_RMSE_C:
        said = f"A logger that is left out is missed by {model.left_out_rmse_c:.1f} °C (RMSE). Expect as much"
        yield "map_error", f"{said} elsewhere. More loggers, or a covariate such as elevation, would help."
    elif np.isfinite(error_c).any() and (usual_c := np.nanmedian(error_c)) > POOR_RMSE_C:
        yield "map_error", f"The median reach's temperature has a standard error of {usual_c:.1f} °C."
    for name, share, beyond in zip(names, model.covariate_shares, model.beyond_sites(places).T, strict=True):
        if share and beyond.mean() > MUCH_OF_THE_RIVER:
            said = f"{100 * beyond.mean():.0f} % of the places lie outside the loggers' range of {name}."
            yield "extrapolated", f"{said} They are extrapolated, so their errors may be larger than stated."


def _method(model: SiteMap, used: list[str], summer_means: str | None, error_c: Floats) -> str:
    most = model.site_counts.max()
    summer = f"the summer means in {summer_means} (an effect that fades to nothing at 0 °C)"
    rmse, is_known = f"{model.left_out_rmse_c:.2f} °C (RMSE)", np.isfinite(model.left_out_rmse_c)
    if most < SITES_FOR_MODEL:
        how = "One logger stands for the whole river"
        if most == 2:
            how = "Two loggers are interpolated along the stream, and the nearer serves beyond them"
        how += f", adjusted by {summer}" if summer_means else ""
        missed = f", and the two differ by {rmse}" if most == 2 and is_known else ""
        return f"{how}; that is too few for a spatial model or a standard error{missed}"
    terms = [*([summer] if summer_means else []), *(name for name in used if name != summer_means)]
    read = model.measured.any(axis=0)
    unread = "" if read.all() else f" ({(~read).sum()} of them with filled values alone in this period)"
    how = f"a stream-network model with {', '.join(terms) or 'no covariate'}"
    usual = f"the median reach's standard error {np.nanmedian(error_c):.2f} °C"
    errors = f"{rmse if is_known else 'unknown'}, and {usual}"
    return f"Modelled from {read.size} loggers{unread} by {how}; the leave-one-site-out error is {errors}"
