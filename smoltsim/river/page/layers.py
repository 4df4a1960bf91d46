"""What can be mapped, each with the one colour scale that the figures and the zoomable map share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, PowerNorm
from matplotlib.ticker import MaxNLocator

from networks.network import Floats
from smoltsim.river.quantities import REFERENCE_MASS_G
from smoltsim.river.tables import month_of_days, passing_loss_per_km, ratio, years_run


def _part(name: str, start: float, end: float) -> Colormap:
    """These scales change steadily in lightness, which any eye can follow. Their palest ends are cut off."""
    return ListedColormap(colormaps[name](np.linspace(start, end, 256)))


LOSS = _part("inferno_r", 0.07, 0.93)
FISH = _part("YlGnBu", 0.25, 1)
BASS = _part("Purples", 0.3, 1)
GROWTH = _part("viridis_r", 0.03, 1)
WARMTH = _part("plasma", 0, 0.92)
TAIL = 0.02  # the share of a layer's weight that may lie beyond each end of its scale
ABOUT = {
    "eaten": "The expected loss to bass.",
    "risk": "How dangerous a reach is to a fish that is there, however few there are.",
    "worst": "The share of replicates in which the reach is among the tenth that lose most per km.",
    "marginal": "What one more bass would eat there. It needs no survey of where the bass are.",
    "origin": "Of the eggs laid in a reach, the share that bass eat later, anywhere in the river.",
    "active": "Days on which the reach has bass, in water warm enough for them to hunt.",
    "bass": "Where the bass were, on a mean day of the period.",
    "passing": "The share of all outmigrants that bass eat in each km that they swim.",
    "density": "Young salmon in the reach, on a mean day of the period.",
    "temperature": "The mean of the period.",
    "growth": f"How fast an uncrowded {REFERENCE_MASS_G:g} g salmon would grow on that food and temperature.",
}


@dataclass(frozen=True, eq=False)
class Layer:
    title: str
    unit: str
    about: str
    values: Floats  # scenario × (the year, then any twelve months) × reach
    colours: Colormap = field(default_factory=lambda: LOSS)
    counts: bool = True  # its scale starts at 0, and a reach with 0 is left pale
    power: float = 0.5  # a few reaches dwarf the rest, so most scales go by the square root
    weights: Floats | None = None  # what is at stake in each value, such as the fish that meet it

    def yearly(self, scenario: int) -> Floats:
        values = self.values[scenario, 0]
        return np.where(values > 0, values, np.nan) if self.counts else values

    def limits(self, period: int = 0) -> tuple[float, float]:
        """For all scenarios. The ends leave out the few reaches at which next to nothing is at stake."""
        values = self.values[:, period]
        weights = np.broadcast_to(1.0 if self.weights is None else self.weights, self.values.shape)[:, period]
        known = np.isfinite(values) & (weights > 0) & ((values > 0) | (not self.counts))
        if not known.any():
            return 0.0, 1.0
        tail = 0 if self.weights is None else TAIL
        ends = np.quantile(values[known], [tail, 1 - tail], weights=weights[known], method="inverted_cdf")
        low, high = 0.0 if self.counts else float(ends[0]), float(ends[1])
        return low, high if high > low else low + 1

    def norm(self) -> PowerNorm:
        return PowerNorm(self.power, *self.limits())

    def ticks(self, low: float, high: float) -> list[float]:
        return scale_ticks(low, high, self.power)


def scale_ticks(low: float, high: float, power: float, gap: float = 0.2) -> list[float]:
    """Round numbers that stand clear of each other: `gap` is a share of the scale's length."""
    if power == 1:
        even = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        return [float(f"{tick:.6g}") for tick in even if low <= tick <= high * (1 + 1e-9)]
    ticks, place = [], 1.05 + gap
    for tick in np.outer(10 ** (np.floor(np.log10(high)) - np.arange(3)), [5, 2, 1]).ravel():
        if 0.75 * gap < (tick / high) ** power <= min(place - gap, 1):
            ticks.append(float(f"{tick:.6g}"))
            place = (tick / high) ** power
    return [0.0, *ticks[::-1]]


def _summed(monthly: Floats) -> Floats:
    return np.concatenate([monthly.sum(axis=1, keepdims=True), monthly], axis=1).astype(np.float32)


def layers(dataset: xr.Dataset) -> dict[str, Layer]:
    """Those that have anything to show."""
    of = {str(name): variable.values for name, variable in dataset.data_vars.items()}
    is_run = np.isfinite(of["mean_temperature_c"])
    by_month = [np.bincount(month_of_days(dataset, k)[own], minlength=12) for k, own in enumerate(is_run)]
    days, length_km = np.array(by_month)[..., None] / years_run(dataset), of["length_km"].astype(np.float32)
    eaten, fish_days = _summed(of["expected_eaten"]), _summed(of["fish_days"])

    def averaged(monthly: Floats) -> Floats:
        year = ratio(np.nansum(monthly * days, axis=1), (np.isfinite(monthly) * days).sum(axis=1))
        return np.concatenate([year[:, None], monthly], axis=1).astype(np.float32)

    found: dict[str, Layer] = {}

    def add(name: str, title: str, unit: str, values: Floats, weights: Any, **style: Any) -> None:
        by_period = values if values.ndim == 3 else values[:, None]
        found[name] = Layer(title, unit, ABOUT[name], by_period, weights=weights, **style)

    add("eaten", "Salmon eaten", "fish per km", eaten / length_km, eaten)
    add("risk", "Risk to a salmon", "eaten per 100 fish-days", 100 * ratio(eaten, fish_days), fish_days)
    if dataset.sizes["replicate"] > 1:
        add("worst", "Among the worst tenth", "% of replicates", 100 * of["worst_tenth"], None, power=1)
    add("marginal", "Loss to one more bass", "salmon a year", of["marginal_loss"], length_km)
    share, eggs = 100 * ratio(of["eaten_by_origin"], of["salmon_at_start"]), of["salmon_at_start"][:, None]
    add("origin", "Eaten, by where spawned", "% of eggs", share, eggs, power=1)
    active = _summed(of["active_bass_days"])
    add("active", "Days with active bass", "days", active, None, colours=BASS, power=1)
    if "bass_days" in of:  # format 1 lacks these
        per_km = averaged(of["bass_days"] / days / length_km)
        add("bass", "Bass", "fish per km", per_km, _summed(of["bass_days"]), colours=BASS)
        lost = 100 * passing_loss_per_km(dataset)
        add("passing", "Passing fish lost", "% per km", lost, of["migrant_km"][:, None])
    per_km = fish_days / _summed(days) / length_km
    add("density", "Fish density", "salmon per km", per_km, fish_days, colours=FISH)
    even: dict[str, Any] = {"weights": length_km, "counts": False, "power": 1}
    add("temperature", "Water temperature", "°C", averaged(of["temperature_c"]), colours=WARMTH, **even)
    growth = 100 * averaged(of["growth_potential"])
    add("growth", "Growth potential", "% of mass a day", growth, colours=GROWTH, **even)
    return {name: each for name, each in found.items() if not each.counts or (each.values > 0).any()}
