"""Results as every part of their report sees them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from fielddata.words import MONTHS, counted, season_date, signed_per_cent
from networks.network import Floats, Indexes, Mask
from smoltsim.core.config import Document
from smoltsim.core.figures import COLOURS
from smoltsim.core.intervals import interval, percent_interval
from smoltsim.river.broods import HATCHERY
from smoltsim.river.store import Setup, reading_notes, stored_network, stored_outline, stored_remarks
from smoltsim.river.stretches import hotspot_stretches
from smoltsim.river.tables import by_rules, month_of_days, yearly_means, years_run
from smoltsim.river.too_few_fish import FEWEST_FISH, is_sound
from smoltsim.study.streams import Streams

if TYPE_CHECKING:
    from smoltsim.river.page.layers import Layer

LISTED = 8  # hotspots that get a number
MOST_COMPARED = 4  # scenarios that get a sentence
FEW = "a few"
SLIGHT = 1  # per cent: within this either way, the sign of a change does not matter

Estimate = tuple[float, float, float]  # mean, low, high


@dataclass(frozen=True, eq=False)
class Group:
    """The survivors of one life history. Arrays are scenario × replicate, as means over brood years."""

    name: str  # plural, in lower case
    leaves: bool  # or else they are those still in the river at the run's end
    by_brood: Floats  # fish, by scenario, replicate and brood
    fish: Floats
    median_day: Floats
    mass_g: Floats
    is_sound: Mask  # by scenario: whether there are more than a handful, of fish and of agents

    @property
    def verb(self) -> str:
        return "leave" if self.leaves else "remain in the river"


def doubt(low: float, high: float) -> str:
    """What to add to an interval of per cents that holds both gains and losses."""
    if not low <= 0 <= high:
        return ""
    if max(-low, high) < SLIGHT:
        return ": too small to matter"
    return ": perhaps no change" if min(-low, high) < SLIGHT else ": may go either way"


def plural(life_history: str) -> str:
    name = life_history.replace("_", " ")
    if name.endswith(("fry", "parr", "s")):
        return name
    return f"{name}s" if name.endswith(("ling", "smolt", "migrant")) else f"{name} fish"


class View:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.setup, self.remarks = dataset, Setup.of(dataset), stored_remarks(dataset)
        self.title: str = dataset.attrs["title"]
        self.is_synthetic = "synthetic" in " ".join([self.title, *self.setup.study_notes]).lower()
        self.file_warnings = self.remarks.texts("warning", "input")
        self.reading_notes = reading_notes(self.remarks)
        self.network, self.outline = stored_network(dataset), stored_outline(dataset)
        self.names = [str(name) for name in self["scenario"]]
        self.replicates, self.years = self.dataset.sizes["replicate"], years_run(self.dataset)
        self.broods, self.rules = self.dataset.sizes["brood"], str(self["rules"][0])
        self.covers: str = self.dataset.attrs["intervals_cover"]
        self.with_bass = np.flatnonzero(self["with_bass"]).tolist()
        self.eaten = self["expected_eaten"].sum(axis=1)  # scenario × reach, in a year
        self.losing = np.flatnonzero(self.eaten.sum(axis=1) >= FEWEST_FISH).tolist()
        self.first_date = dt.date.fromisoformat(str(self["first_date"][0]))
        self.by_life_history = bool(self["with_windows"].all())
        # The reaches that salmon spawn or swim in, and the highest of those from which they leave.
        self.used: Mask = self["fish_days"].any(axis=(0, 1)) | self["salmon_at_start"].any(axis=0)
        self.exit_reach = int(np.argmax(np.where(self["exit"], self["distance_km"], -1)))
        released = self["migrant_fish"][..., self["life_history"] == HATCHERY]
        self.stocked = np.flatnonzero(np.isfinite(released).any(axis=(1, 2, 3))).tolist()
        self._wild_names = [str(name) for name in self["life_history"] if name != HATCHERY]

    def __getitem__(self, name: str) -> Any:
        return self.dataset.variables[name].values

    def table(self, scenario: int) -> Document:
        """What the study says under [scenarios.NAME]."""
        return self.setup.study.get("scenarios", {}).get(self.names[scenario], {})

    def predators(self, *scenarios: int) -> list[str]:
        stocks = [each for k in scenarios for each in self.setup.parameters.get(self.names[k], {}).items()]
        # A scenario with only other predators holds a place for the bass, with no fish.
        keys = dict.fromkeys(key for key, values in stocks if key != "salmon" and values["fish"])
        return [key.removeprefix("predators.") for key in keys]

    @cached_property
    def by_rules(self) -> list[View]:
        """The scenarios of each rule set. Whatever compares scenarios is given one of these."""
        parts = by_rules(self.dataset)
        return [View(part) for part in parts] if len(parts) > 1 else [self]

    @cached_property
    def streams(self) -> Streams:
        return Streams(self.network)

    @cached_property
    def stretches(self) -> pd.DataFrame:
        return hotspot_stretches(self.dataset)

    def all_eaten(self, scenario: int) -> float:
        """In a year: as counted in the tables of fates, unless those lack hatchery fish or have too few."""
        count = float(self.mean("eaten")[scenario].mean())
        is_whole = count >= FEWEST_FISH and scenario not in self.stocked
        return count if is_whole else float(self.eaten[scenario].sum())

    def stretches_of(self, scenario: int) -> pd.DataFrame:
        return self.stretches[(self.stretches.scenario == self.names[scenario]) & (self.stretches.eaten > 0)]

    @cached_property
    def shape(self) -> float:
        """The height of a map of those reaches, over its width."""
        lines = self.network.lines
        if lines is None:
            return 0.4
        used = lines[self.used] if self.used.any() else lines
        corners = shapely.box(*shapely.total_bounds(used)).exterior.coords
        sides = shapely.linestrings([corners[0:2], corners[1:3]])
        tall_km, wide_km = self.network.ground.lengths_km(sides)
        return float(np.clip(tall_km / max(wide_km, 1e-9), 0.15, 2.3))

    @cached_property
    def layers(self) -> dict[str, Layer]:
        from smoltsim.river.page.layers import layers

        return layers(self.dataset)

    @cached_property
    def groups(self) -> list[Group]:
        return self.wild + ([self._named(HATCHERY)] if self.stocked else [])

    @cached_property
    def wild(self) -> list[Group]:
        """Every named life history; or subyearlings and yearlings, as far as any scenario has them."""
        if not self.by_life_history:
            return self._age_groups()
        return [self._named(name) for name in self._wild_names]

    def _named(self, name: str) -> Group:
        fish, *others = (self.mean(f"{name}.{what}") for what in ("fish", "median_date", "mass_g"))
        by_brood = self.dataset["migrant_fish"].sel(life_history=name).values
        return Group(
            plural(name), True, by_brood, fish, others[0], others[1], is_sound(self.dataset, fish, [name])
        )

    def _age_groups(self) -> list[Group]:
        young = [self.mean(each) for each in ("subyearlings", "outmigration_median", "subyearling_mass_g")]
        older = [self.mean(each) for each in ("yearlings", "yearling.median_date", "yearling_mass_g")]
        by_brood = self.dataset["migrant_fish"].sel(life_history="yearling").values
        first_year = [name for name in self._wild_names if name != "yearling"]
        sound = is_sound(self.dataset, young[0], first_year), is_sound(self.dataset, older[0], ["yearling"])
        groups = [
            Group("subyearlings", True, self["subyearlings"], young[0], young[1], young[2], sound[0]),
            Group("yearlings", self.years > 1, by_brood, older[0], older[1], older[2], sound[1]),
        ]
        return [group for group in groups if (group.fish > 0).any()] or groups[:1]

    def _together(self, name: str, quantity: str, by_brood: Floats) -> Group:
        fish = self.mean(quantity)
        return Group(name, True, by_brood, fish, fish * np.nan, fish * np.nan, is_sound(self.dataset, fish))

    @cached_property
    def migrants(self) -> Group:
        """All wild fish that leave."""
        return self._together("outmigrants", "migrants", self["subyearlings"] + self["yearlings"])

    @cached_property
    def total(self) -> Group:
        """The one figure that scenarios are judged by. Results of format 1 have no smolt equivalents."""
        if "smolt_equivalents" in self.dataset:
            return self._together("smolt equivalents", "smolt_equivalents", self["smolt_equivalents"])
        return self.migrants if self.by_life_history else self.wild[0]

    @cached_property
    def parts(self) -> list[Group]:
        """The life histories that are told after the total."""
        return [group for group in self.wild if group is not self.total]

    @cached_property
    def compared(self) -> list[int]:
        """The scenarios after the reference, from the worst to the best; of many, just those two."""
        ranked = (1 + np.argsort(np.nan_to_num(self.total.fish[1:]).mean(axis=1), kind="stable")).tolist()
        return ranked if len(ranked) <= MOST_COMPARED else [ranked[0], ranked[-1]]

    def by_scenario(self, columns: Mapping[str, Sequence[Any]]) -> tuple[list[str], list[list[Any]]]:
        """A table's header and rows. Scenarios go down the side, unless they are fewer than the columns."""
        if len(columns) > max(len(self.names), 4):
            return ["", *self.names], [[title, *cells] for title, cells in columns.items()]
        return ["Scenario", *columns], [list(row) for row in zip(self.names, *columns.values(), strict=True)]

    def mean(self, quantity: str) -> Floats:
        return yearly_means(self.dataset, quantity)

    def estimate(self, values: Floats) -> Estimate:
        return interval(values, self.covers)

    def percent(self, values: Floats, scenario: int) -> Estimate:
        """Rounded a little, lest a sum's last bit be told as a change."""
        found = percent_interval(values[scenario], values[0], self.covers)
        change, low, high = np.round(found, 8).tolist()
        return change, low, high

    def number(self, group: Group, scenario: int) -> str:
        fish = self.estimate(group.fish[scenario])[0]
        return FEW if fish > 0 and not group.is_sound[scenario] else counted(fish)

    def change(self, group: Group, values: Floats, scenario: int) -> str:
        """Such as "−5 % (−9 to −2)". A fall to a handful is a finding; a change from a handful is none."""
        change, low, high = self.percent(values, scenario)
        if not (scenario and group.is_sound[0] and np.isfinite(change)):
            return ""
        if max(abs(change), -low, high) < SLIGHT / 2:
            return "about 0 %"
        # A clear change must not seem to hold 0.
        has_interval = high > low and not (low <= 0 <= high and self.multiplies(values, scenario))
        interval = f" ({signed_per_cent(low)} to {signed_per_cent(high)})" if has_interval else ""
        return f"{signed_per_cent(change)} %{interval}"

    def sign(self, values: Floats, scenario: int) -> int:
        """Of its change from the reference; 0 if the interval holds both gains and losses."""
        change, low, high = self.percent(values, scenario)
        if not np.isfinite(change) or self.multiplies(values, scenario):
            return int(np.sign(np.nan_to_num(self.estimate(values[scenario] - values[0])[0])))
        return 0 if low <= 0 <= high else int(np.sign(change))

    def multiplies(self, values: Floats, scenario: int) -> bool:
        """Whether it clearly gains, and at least doubles. A per cent of a reference near 0 is unsure."""
        return self.estimate(values[scenario] - values[0])[1] > 0 and self.percent(values, scenario)[0] > 100

    def date(self, scenario: int, day: float) -> str:
        return season_date(str(self["first_date"][scenario]), day)

    def mean_date(self, scenario: int, day: float) -> str:
        """Of a mean over broods, whose days leave out 29 February."""
        return season_date("2001" + str(self["first_date"][scenario])[4:], day)

    def colour(self, scenario: int) -> str:
        return COLOURS[scenario % len(COLOURS)]

    def line(self, scenario: int) -> dict[str, Any]:
        """Scenarios with bass are dashed: until bass wake, their lines lie on those of scenarios without."""
        dashed = scenario in self.with_bass and len(self.with_bass) < len(self.names)
        dashes = ("-", (0, (3, 2)), ":", "-.")[dashed + 2 * (scenario // len(COLOURS) % 2)]
        return {"color": self.colour(scenario), "linestyle": dashes, "label": self.names[scenario]}

    @cached_property
    def label(self) -> str:
        """What every figure says of itself, since it may travel alone."""
        text = "Simulated"
        measured = [each["incubation"].get("measured", 0) for each in self.setup.regimes.values()]
        if len(self.by_rules) == 1 and self.rules != "standard":
            text += f" by the {self.rules} rules"
        if self.is_synthetic:
            text += " from synthetic data"
        elif min(measured) <= 0.999:
            text += f" with {'partly ' if max(measured) > 0 else ''}modelled temperatures"
        return text if self.setup.calibrated_parameters else f"{text}; not calibrated"

    def months(self, scenario: int) -> Indexes:
        return month_of_days(self.dataset, scenario)

    def mean_year(self, scenario: int, daily: Floats) -> Floats:
        """Salmon by day of the run (the first axis), folded into the 365 days of a year with one brood."""
        first = dt.date.fromisoformat(str(self["first_date"][scenario]))
        starts = [(first.replace(year=first.year + year) - first).days for year in range(self.years)]
        years = [np.nan_to_num(daily[start : start + 365]) for start in starts]
        return np.sum(years, axis=0) / self.broods

    def month_axis(self, axes: Any, first_day: float = 0, last_day: float = 365) -> None:
        """Mark an x axis of days from the start of a year with the first days of months."""
        days = [
            (day, self.first_date + dt.timedelta(day)) for day in range(int(first_day), int(last_day) + 1)
        ]
        ticks = [(day, f"1 {MONTHS[date.month - 1]}") for day, date in days if date.day == 1]
        every = 1 + int(len(ticks) / max(1.6 * axes.get_position().width * axes.figure.get_figwidth(), 1))
        if ticks:
            axes.set_xticks(*zip(*ticks[::every], strict=True))
        axes.set_xlim(first_day, last_day)
