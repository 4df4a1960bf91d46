"""A river study with a `[lifecycle]` table, checked, and the life-cycle study that it makes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fielddata.errors import InputError, combined
from fielddata.remarks import Remarks
from fielddata.words import listing
from ibm import PARAMETERS, Floats
from smoltsim.adults.blank_tables import blank_table
from smoltsim.adults.prespawn import HOLDING_DAYS
from smoltsim.adults.river_stage import Seeding, seeded
from smoltsim.adults.survival import Returns, in_adults, returns_of, ways_of_leaving
from smoltsim.core.calls import PathLike
from smoltsim.core.config import Changes, changed, checked
from smoltsim.lifecycle.model import STATED, Basis, refuse_unknown
from smoltsim.lifecycle.populations.counts import read_counts
from smoltsim.lifecycle.populations.migrants import MigrantTable, River
from smoltsim.lifecycle.populations.regression import SPARE_YEARS
from smoltsim.lifecycle.populations.survival_curves import WARMING, Response, Surface, read_response
from smoltsim.lifecycle.schema import PopulationSection, ResponseSection, StudySection
from smoltsim.lifecycle.study import LifecycleStudy, resolved
from smoltsim.study.counts import read_counts as read_by_year
from smoltsim.study.load import Study, as_study, from_document, load, pick_scenarios
from smoltsim.study.schema.lifecycle import LINK_KEYS, CountedSection, LinkSection, StatedSection
from smoltsim.study.schema.species import SPAWNERS_PER_REDD, CountFile
from smoltsim.study.schema.study import Settings

POPULATION = "river"
NO_FINDING = "warming under the paper's rules is not a finding"
BELOW_THRESHOLD = 5  # the runs go down to a fifth of the quasi-extinction threshold
ABOVE_START = 10  # and up to ten times today's spawners, or ten times that if they outgrow it
# Draws of the river, by default. With counts it gives only ratios, which vary less than its numbers.
COUNTED_DRAWS, STATED_DRAWS = 20, 50
_BY_FISH, _BY_REDDS = ("eggs_per_spawner", "egg_to_fry_survival"), ("spawners_per_redd",)
OF_A_REDD = ("fecundity", "egg_to_fry_survival")
_BEYOND = (
    "spawners outgrew the largest escapement that was simulated, and the extra ones left no young. So "
    "spawners are underestimated. State lifecycle.capacity_spawners, or raise lifecycle.river.most_spawners"
)


@dataclass(frozen=True)
class LinkedStudy:
    river: Study  # with the scenarios to show, and those that they are set against
    shown: Sequence[str]
    link: LinkSection

    @property
    def scenarios(self) -> dict[str, tuple[str, float]]:
        """The life cycle's: each of the river's, with each warming."""
        return {
            f"{name} {add_c:+g} °C" if add_c else name: (name, add_c)
            for name in self.shown
            for add_c in self.link.warming_c
        }

    @cached_property
    def today(self) -> dict[str, str]:
        """What each scenario is set against: today's, or else the first of its own rules."""
        settings = self.river.settings
        refuse_unknown(filter(None, [self.link.today]), settings.scenarios, "scenario", "lifecycle.today")
        order = [*filter(None, [self.link.today]), *settings.scenarios]
        first = {settings.rules_of(name): name for name in reversed(order)}
        return {name: first[settings.rules_of(name)] for name in self.river.scenarios}

    @property
    def simulated(self) -> list[str]:
        return list(self.river.scenarios if isinstance(self.link, CountedSection) else self.shown)

    @property
    def warming_levels(self) -> Floats:
        """From no warming to the furthest of the trends, so that no year lies outside them."""
        ends, step_c = (
            (min(0, *self.link.warming_c), max(0, *self.link.warming_c)),
            self.link.river.warming_step_c,
        )
        return np.unique(
            np.concatenate([np.linspace(0, c, math.ceil(abs(c) / step_c - 1e-9) + 1) for c in ends])
        )

    @property
    def life_history(self) -> str:
        salmon = self.river.scenarios[self.today[self.shown[0]]].stocks[0]
        return "stream-type" if salmon.given.get("run_type") == "stream" else "ocean-type"

    @property
    def holding_days(self) -> int:
        return (self.link.prespawn and self.link.prespawn.holding_days) or HOLDING_DAYS[self.life_history]

    @cached_property
    def draws(self) -> Sequence[Changes]:
        """Of the river's uncertain inputs, one for each of its replicates."""
        enough = COUNTED_DRAWS if isinstance(self.link, CountedSection) else STATED_DRAWS
        count = self.link.river.replicates or min(max(self.river.replicates, 2), enough)
        return self.river.changes(self.river.settings.seed, 0, count)

    @cached_property
    def returns(self) -> Returns:
        if isinstance(self.link, CountedSection) and not self.link.histories:
            return Returns({}, ways_of_leaving(self.river.scenarios.values()))
        return returns_of(self.river, self.simulated, self.link.histories)

    @property
    def uses_own_counts(self) -> bool:
        return isinstance(self.link, CountedSection) and not self.link.counts

    @cached_property
    def spawners_per_redd(self) -> float | None:
        """Without a table of counts, a river study that gives spawners has already said it."""
        if self.link.spawners_per_redd or getattr(self.link, "counts", None):
            return self.link.spawners_per_redd
        usual = SPAWNERS_PER_REDD if self.uses_own_counts else None
        return _spawners_per_redd(self.river, self.simulated) or usual

    @cached_property
    def own_counts(self) -> dict[int, float]:
        return _own_counts(self.river, self.today[self.shown[0]], self.spawners_per_redd)

    @cached_property
    def seeding(self) -> Seeding:
        """With counts, the river study's own brood is taken to be that of their mean spawners."""
        link, fry, per_redd = self.link, math.nan, math.nan
        if isinstance(link, StatedSection):
            start, most = link.initial_spawners, link.capacity_spawners
        else:
            own = self.own_counts if self.uses_own_counts else None
            counted = read_counts(POPULATION, self._population(), Basis(), own).values["parents"]
            scenario, start, most = self.river.scenarios[self.today[self.shown[0]]], counted.mean(), None
            values = scenario.stocks[0].values().but(spawning_capacity=0)
            fry = np.mean([scenario.stocks[0].fish(year, values) for year in range(scenario.broods)]) / start
            per_redd = values.fecundity * values.egg_to_fry_survival / fry
        most = most or link.river.most_spawners or ABOVE_START * start
        fewest = min(link.extinction.threshold_spawners, start, most) / BELOW_THRESHOLD
        fry = (link.eggs_per_spawner or 0) * (link.egg_to_fry_survival or 0) or fry
        per_redd, is_counted = self.spawners_per_redd or per_redd, isinstance(link, CountedSection)
        return Seeding(start, fewest, most, fry, per_redd, link.river.agents, is_counted)

    def widened(self) -> LinkedStudy | None:
        """With room for more spawners, unless the study has set their limit or the river cannot hold more."""
        runs = self.link.river.model_copy(update={"most_spawners": ABOVE_START * self.seeding.most})
        wider = replace(self, link=self.link.model_copy(update={"river": runs}))
        return None if self.link.river.most_spawners or any(_size_faults(wider)) else wider

    @property
    def warmed_by_paper(self) -> list[str]:
        """The life cycle's scenarios that warm a river under the paper's rules."""
        rules = {name: each.rules for name, each in self.river.scenarios.items()}
        return [
            label for label, (name, add_c) in self.scenarios.items() if add_c and rules[name] != "standard"
        ]

    def prespawn_curve(self, remarks: Remarks) -> Response | None:
        if (given := self.link.prespawn) is None:
            return None
        source = ResponseSection.model_construct(path=given.path, published="bowerman-2021")
        return read_response(source, remarks)

    def lifecycle(self, runs: River | None = None) -> LifecycleStudy:
        """With no runs of the river, it serves to find the study's faults before those are made."""
        river, link, basis = self.river, self.link, Basis()
        if runs is None:
            none = dict.fromkeys(self.shown, np.zeros((2, len(self.returns.names), 1, 1, 1)))
            table = MigrantTable.from_zero(np.ones(1), np.zeros(1), none, None)
            factors: dict[str, Surface] = {"freshwater": table}
            runs = River(table if isinstance(link, StatedSection) else None, factors, 1, False, "")
        basis.flags["beyond_spawners"] = _BEYOND
        if getattr(link, "capacity_spawners", None):  # a stated limit is no extrapolation
            del basis.flags["beyond_spawners"]
        today = self.today[self.shown[0]]
        runs = replace(runs, today=today, spawners=self.own_counts, is_counted=self.uses_own_counts)
        self._record_spawning(basis)
        self.prespawn_curve(basis)
        scenarios = {
            label: {"migrants": name, "change": {WARMING: add_c} if add_c else {}}
            for label, (name, add_c) in self.scenarios.items()
        }
        shared = ("note", "replicates", "first_year", "last_year", "extinction", "periods", "factors")
        title = f"{river.name} ({NO_FINDING})" if self.warmed_by_paper else river.name  # figures bear it too
        own = {"name": title, "seed": river.settings.seed, "scenarios": scenarios}
        own |= {key: getattr(link, key) for key in shared} | {"populations": {POPULATION: self._population()}}
        settings = StudySection.model_validate(own)
        try:
            study = resolved(river.path, river.document, settings, basis, {POPULATION: runs})
        except InputError as error:
            if not error.file:
                error.file, error.where = str(river.path), ".".join(filter(None, ["lifecycle", error.where]))
            raise
        return replace(study, checksums={**study.checksums, **river.checksums})

    def _population(self) -> PopulationSection:
        link = self.link
        stages: dict[str, dict[str, Any]] = {
            "freshwater": {},
            "ocean": {"effects": {WARMING: link.ocean.warming_effect}},
            "upstream": {"survival": link.upstream_survival},
        }
        for stage, given in link.responses.items():
            stages[stage]["responses"] = {WARMING: given.model_copy(update={"usual": given.usual or 0.0})}
        own: dict[str, Any] = {key: getattr(link, key) for key in ("initial_spawners", "hatchery")}
        if isinstance(link, CountedSection):
            own |= link.model_dump(include={"sheet", "rows", "columns", "return_ages"})
            own |= {"counts": (link.counts or self.river.path).resolve(), "life_history": self.life_history}
            stages["freshwater"]["curve"] = link.curve
        else:
            own["histories"] = self.returns.histories
            stages["freshwater"] |= {"migrants": self.river.path.resolve(), "warming": WARMING}
            stages["freshwater"] |= link.freshwater.model_dump()
            stages["ocean"] |= link.ocean.model_dump(exclude={"warming_effect"})
        return checked(PopulationSection, own | stages | {"name": self.river.name}, self.river.path)

    def _record_spawning(self, basis: Basis) -> None:
        for key in (*_BY_FISH, *_BY_REDDS, "capacity_spawners"):
            if value := getattr(self.link, key, None):
                basis.record(POPULATION, "freshwater", key.replace("_", " "), value, STATED)
        if (per_redd := self.spawners_per_redd) and not self.link.spawners_per_redd:
            source = "as in the river study" if _spawners_per_redd(self.river, self.simulated) else "default"
            basis.record(POPULATION, "freshwater", "spawners per redd", per_redd, source)
        by_redds = {name: each.stocks[0] for name, each in self.river.scenarios.items() if each.counts_redds}
        for key in OF_A_REDD if per_redd else ():
            values = {name: [s.values(draw)[key] for draw in self.draws] for name, s in by_redds.items()}
            is_shared = len({tuple(own) for own in values.values()}) == 1
            for name, own in list(values.items())[: 1 if is_shared else None]:
                label = f"salmon.{key}" if is_shared else f"salmon.{key}, {name}"
                basis.record(POPULATION, "freshwater", label, np.array(own), "as in the river study")


def _spawners_per_redd(river: Study, names: Iterable[str]) -> float | None:
    """That of `[salmon]`, if all these scenarios that count redds make them from spawners, and alike."""
    tables = [river.settings.species_of(n, "salmon") or {} for n in names if river.scenarios[n].counts_redds]
    found = {own.get("spawners_per_redd", SPAWNERS_PER_REDD) if "spawners" in own else None for own in tables}
    return found.pop() if len(found) == 1 else None


def _own_counts(river: Study, scenario: str, per_redd: float | None) -> dict[int, float]:
    """A scenario's spawners by year: all that its table has, even of years with no temperatures."""
    salmon = river.settings.species_of(scenario, "salmon") or {}
    name, each = ("spawners", 1.0) if "spawners" in salmon else ("redds", per_redd or SPAWNERS_PER_REDD)
    if isinstance(counts := salmon.get(name), CountFile):
        counts = read_by_year(counts, name, Remarks())
    return {year: each * count for year, count in counts.items()} if isinstance(counts, dict) else {}


def load_linked(
    study: Study | PathLike,
    changes: Changes | None = None,
    scenarios: Sequence[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
) -> LinkedStudy:
    """`replicates` are the life cycle's."""
    flags = {"lifecycle.replicates": replicates, "seed": seed}
    given = {key: _whole(value) for key, value in flags.items() if value is not None}
    if not isinstance(study, Study):
        return linked(load(study, in_full(changes) | given, scenarios=scenarios))
    river = as_study(study, changes)
    if given or scenarios:
        names = pick_scenarios(river.scenarios, scenarios)
        river = from_document(changed(river.document, given), river.path, names)
    return linked(river)


def in_full(changes: Changes | None) -> dict[str, Any]:
    """Keys of the life cycle, such as factors.ocean, need no `lifecycle.` before them."""
    own = LINK_KEYS - Settings.model_fields.keys()
    return {f"lifecycle.{k}" if k.partition(".")[0] in own else k: v for k, v in (changes or {}).items()}


def _whole(number: Any) -> Any:
    """R hands over whole numbers as floats."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def check_lifecycle(river: Study) -> Remarks:
    """A `[lifecycle]` table that does not go with the rest of the study stops only what needs adults."""
    table, remarks = river.settings.lifecycle, Remarks()
    try:
        if isinstance(table, LinkSection):
            remarks.add(linked(river).lifecycle().basis)
        elif table and table.histories:
            in_adults(river, river.scenarios)
    except InputError as error:
        remarks.warn("lifecycle_unusable", f"it cannot be used to project adults. {error}", where="lifecycle")
    return remarks


def linked(river: Study) -> LinkedStudy:
    if not isinstance(link := river.settings.lifecycle, LinkSection):
        scenarios = river.scenarios.values()
        counted = "redds" if any(each.counts_redds for each in scenarios) else "fish"
        counted = "spawners" if _spawners_per_redd(river, river.scenarios) else counted
        has_counts = len(_own_counts(river, next(iter(river.settings.scenarios)), None)) > SPARE_YEARS
        blank = blank_table(ways_of_leaving(scenarios), counted, has_counts)
        cause = "this study does not say how its outmigrants survive to spawn, and there are no defaults."
        raise InputError(cause, blank, file=river.path)
    study = LinkedStudy(river, list(river.scenarios), link)
    if absent := set(study.today.values()) - set(study.shown):
        whole = from_document(river.document, river.path, [*study.shown, *absent])
        whole.remarks.add(list(river.remarks))
        study = replace(study, river=whole)
    if problems := list(_count_faults(study)) or list(_egg_faults(study)) or list(_size_faults(study)):
        raise combined([InputError(*words, file=river.path, where=where) for where, *words in problems])
    return study


def _count_faults(study: LinkedStudy) -> Iterator[tuple[str, str, str]]:
    if study.uses_own_counts and not study.own_counts:
        cause = "this key is missing, and [salmon] has no spawners or redds by year."
        yield "lifecycle.counts", cause, "Name a table with brood_year and spawners."
    for key in (
        sorted({"sheet", "rows", "columns"} & study.link.model_fields_set) if study.uses_own_counts else ()
    ):
        yield f"lifecycle.{key}", "this describes a table of counts, and none is named.", "Leave it out."


def _egg_faults(study: LinkedStudy) -> Iterator[tuple[str, str, str]]:
    """Spawners become fry in one way. Without counts, no fecundity or survival is a default."""
    link, scenarios = study.link, [study.river.scenarios[name] for name in study.simulated]
    kinds, is_stated = {each.counts_redds for each in scenarios}, isinstance(link, StatedSection)
    for by_redds, keys in ((False, _BY_FISH), (True, _BY_REDDS)):
        is_needed = by_redds in kinds and (is_stated or any(getattr(link, key) for key in keys))
        for key in keys:
            if is_needed and (study.spawners_per_redd if by_redds else getattr(link, key)) is None:
                yield f"lifecycle.{key}", "this key is missing.", "Add it: it turns spawners into fry."
            elif by_redds not in kinds and getattr(link, key) is not None:
                cause = f"this would do nothing in a study that counts {'fish' if by_redds else 'redds'}."
                instead = _BY_FISH if by_redds else (*_BY_REDDS, *(f"salmon.{each}" for each in OF_A_REDD))
                yield f"lifecycle.{key}", cause, f"Leave it out. {listing(instead)} take its place."
    stocks = [each.stocks[0] for each in scenarios if each.counts_redds and is_stated]
    for key in OF_A_REDD:
        is_drawn = f"salmon.{key}" in study.river.uncertainty.guesses
        if not is_drawn and (unstated := [each for each in stocks if key not in each.given]):
            cause = f"the number of adults would rest on its default, {unstated[0].values()[key]:g}."
            yield f"salmon.{key}", cause, "State it under [salmon]."


def _size_faults(study: LinkedStudy) -> Iterator[tuple[str, str, str]]:
    seeding, most = study.seeding, study.link.river.most_spawners
    if len(study.scenarios) < len(study.shown) * len(study.link.warming_c):
        yield "scenarios", "a scenario has the name that another gets with its warming.", "Rename it."
    if not seeding.start > 0:
        yield "lifecycle.counts", "no spawners were counted.", "Give a table with a column of spawners."
    if most and getattr(study.link, "capacity_spawners", None):
        yield "lifecycle.river.most_spawners", "capacity_spawners already sets this limit.", "Leave it out."
    elif most and most < seeding.start:
        yield "lifecycle.river.most_spawners", f"{most:g} is fewer than the initial spawners.", "Raise it."
    for name in study.simulated if seeding.start > 0 else ():
        salmon = seeded(study.river.scenarios[name], seeding, seeding.most, 0).stocks[0]
        if salmon.fish(0, salmon.values()) > (PARAMETERS["fish"].high or np.inf):
            remedy = "Check the eggs of a spawner, or lower lifecycle.river.most_spawners."
            yield "lifecycle", f"{seeding.most:,.0f} spawners would have more than ten billion fry.", remedy
            return
