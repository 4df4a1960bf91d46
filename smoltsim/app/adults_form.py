"""The fields of a study's [lifecycle]. Those that must be filled in come first, and the rest are folded."""

from __future__ import annotations

import typing
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from nicegui import ui

from fielddata.errors import InputError
from fielddata.tables import read_table
from smoltsim.adults.study import OF_A_REDD
from smoltsim.adults.survival import SUBYEARLING, ways_of_leaving
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.app.forms import Ask, as_text, as_value, declared, key_fields, text_field
from smoltsim.app.frame import attempt, file_button, show_problems, telling
from smoltsim.core.section import Section, study_path
from smoltsim.lifecycle.schema import ExtinctionSection, HistorySection, Role
from smoltsim.study.load import Study
from smoltsim.study.schema.lifecycle import (
    CountedSection,
    OceanSection,
    RiverSection,
    SeaSection,
    StatedSection,
    YearlySection,
)
from smoltsim.study.schema.species import SalmonSection

LIFECYCLE = ("lifecycle",)
AGES = "return_ages"
USUAL_AGES = range(2, 7)
WAYS = {True: "Fit to counts of adults", False: "I have no counts: state the survivals"}
OF_COUNTS = (
    "It is fitted to the spawners or redds by year, under Files, and needs some 13 years of them. "
    "Give the share that returns at each age, counted from the brood year. The shares add up to 1."
)
OF_THE_RIVER = (
    "Nearly all the time goes on running the river. For a first look, give 2 replicates and steps of 2 °C. "
    "Use 20 replicates or more before you quote a risk."
)


def _required(section: type[Section]) -> list[str]:
    return [name for name, key in section.model_fields.items() if key.is_required()]


class AdultsForm:
    def __init__(self, desk: Desk, on_way: Callable[[], Awaitable[None]]) -> None:
        async def switch() -> None:
            await self.draw()
            await on_way()

        self.desk = desk
        keys = (desk.value(LIFECYCLE) or {}).keys()
        is_counted = bool(keys & {"counts", AGES}) or not keys - {"note", "histories", "river"}
        self.way = ui.radio(WAYS, value=is_counted, on_change=switch).props("inline dense")
        with ui.element("div").classes("stack") as self.body:
            ui.spinner()
        self.wanted: dict[ui.expansion, list[Key]] = {}  # the keys that each fold must be given

    async def draw(self) -> None:
        study = await attempt(self.desk.study)
        self.wanted = {}
        with self.body.clear():
            if isinstance(study, InputError):
                return show_problems(study, self.desk)
            (self._counted if self.way.value else self._stated)(study)
            with self._fold("To make it quicker", OF_THE_RIVER):
                self._fields(("river",), RiverSection, "replicates", "warming_step_c", "agents")
        self._count_blanks()

    def _write(self, edits: Edits) -> None:
        """The first figure of one way takes out those of the other."""
        stated, counted = set(StatedSection.model_fields), set(CountedSection.model_fields)
        gone: list[Key] = [(name,) for name in (stated - counted if self.way.value else counted - stated)]
        if self.way.value:
            histories = self.desk.value((*LIFECYCLE, "histories")) or {}
            gone += [("ocean", name) for name in YearlySection.model_fields]
            gone += [
                ("histories", name)
                for name, own in histories.items()
                if {*_required(HistorySection)} - {*own}
            ]
        gone = [(*LIFECYCLE, *key) for key in gone]
        for key in (key for key, value in edits.items() if value is None):
            while len(key) > 2 and {*(self.desk.value(key[:-1]) or {})} <= {key[-1]}:  # its table's last
                gone.append(key := key[:-1])
        with telling():
            self.desk.edit({**dict.fromkeys(gone), **edits})
            self._count_blanks()

    def check(self) -> None:
        """A job must not run on the figures of the way that is not shown."""
        wanted = (
            [(*LIFECYCLE, AGES)] if self.way.value else [key for keys in self.wanted.values() for key in keys]
        )
        if any(self.desk.value(key) is None for key in wanted):
            raise InputError("some figures are still wanted.", "Fill in those above.")

    def _count_blanks(self) -> None:
        for fold, keys in self.wanted.items():
            blanks = sum(self.desk.value(key) is None for key in keys)
            fold.props["caption"] = f"{blanks} to fill in" if blanks else "Filled in"

    @contextmanager
    def _fold(self, title: str, hint: str = "", wanted: Sequence[Key] = ()) -> Iterator[None]:
        with ui.expansion(title, group="adults").props("dense").classes("fold") as fold:
            if wanted:
                self.wanted[fold] = list(wanted)
            if hint:
                ui.label(hint).classes("hint")
            with ui.element("div").classes("form"):
                yield

    def _fields(self, table: Key, section: type[Section], *names: str) -> None:
        key_fields(self.desk, (*LIFECYCLE, *table), section, names, self._write)

    def _choice(self, ask: Ask, key: Key) -> None:
        shown = as_text(self.desk.value(key))
        text_field(ask, shown, ".".join(key[1:]), lambda text: self._write({key: text or None}))

    def _ages(self, table: Key) -> None:
        def write(age: str, text: str) -> None:
            self._write({(*key, age): as_value(age, text)})

        shares = self.desk.value(key := (*LIFECYCLE, *table, AGES)) or {}
        with ui.element("div").classes("form ages"):
            for age in sorted({*map(str, USUAL_AGES), *shares}):
                ask = Ask(f"Share at age {age}")
                text_field(ask, as_text(shares.get(age)), AGES, partial(write, age))

    def _projection(self, study: Study, section: type[Section]) -> None:
        self._fields((), section, "last_year", "warming_c", "note")
        names = list(study.scenarios)
        self._choice(
            declared(section, "today")._replace(choices=names, usual=names[0]), (*LIFECYCLE, "today")
        )
        self._fields(("extinction",), ExtinctionSection, "threshold_spawners")

    def _counted(self, study: Study) -> None:
        ui.label(OF_COUNTS).classes("hint")
        self._ages(())
        with self._fold("The years, the warming and other options"):
            self._projection(study, CountedSection)
            self._fields(("ocean",), SeaSection, "warming_effect")
            self._fields((), CountedSection, "first_year", "initial_spawners", "upstream_survival", "curve")
        with self._fold(
            "If you have counted smolts or returns too",
            "Add a table with brood_year and spawners, and any smolts or returns.",
        ):
            file_button("Counts", self.desk.folder, self._take_counts)
            self.columns = ui.element("div").classes("contents")
            self._columns()

    def _take_counts(self, paths: list[str]) -> None:
        self._write({(*LIFECYCLE, "counts"): paths[0], (*LIFECYCLE, "columns"): None})
        self._columns()

    def _columns(self) -> None:
        if (name := self.desk.value((*LIFECYCLE, "counts"))) is None:
            return
        with self.columns.clear():
            ui.label(name).classes("hint")
            self._fields((), CountedSection, "rows", "sheet")
            try:
                sheet = self.desk.value((*LIFECYCLE, "sheet"))
                columns = read_table(study_path(name, self.desk.folder), sheet=sheet).columns
            except InputError as error:
                return show_problems(error)
            for role in typing.get_args(Role):
                ask = Ask(f"Column of {role.replace('_', ' ')}", columns, "found by its name")
                self._choice(ask, (*LIFECYCLE, "columns", role))

    def _stated(self, study: Study) -> None:
        def part(title: str, hint: str, *tables: tuple[Key, type[Section], Sequence[str]]) -> None:
            with self._fold(title, hint, [(*key, name) for key, _, names in tables for name in names]):
                for key, section, names in tables:
                    key_fields(self.desk, key, section, names, self._write)

        def history(name: str, title: str, is_needed: bool) -> None:
            table, names = ("histories", name), _required(HistorySection)
            with self._fold(title, "", [(*LIFECYCLE, *table, each) for each in names if is_needed]):
                self._fields(table, HistorySection, *(each for each in names if each != AGES))
                self._ages(table)

        ui.label("None of these figures has a default, since the answer rests on each.").classes("hint")
        own, of_a_redd = ["first_year", "initial_spawners", "upstream_survival"], []
        if not next(iter(study.scenarios.values())).counts_redds:
            own += ["eggs_per_spawner", "egg_to_fry_survival"]
        else:  # a calibration's draws must not be overruled
            own += [] if self.desk.value(("salmon", "spawners")) else ["spawners_per_redd"]
            of_a_redd = [key for key in OF_A_REDD if f"salmon.{key}" not in study.uncertainty.guesses]
        part("Spawners", "", (LIFECYCLE, StatedSection, own), (("salmon",), SalmonSection, of_a_redd))
        of_river = (*LIFECYCLE, "freshwater"), YearlySection, _required(YearlySection)
        part("Good and bad years in the river", "Of the natural log of the outmigrants.", of_river)
        of_sea = (*LIFECYCLE, "ocean"), OceanSection, _required(OceanSection)
        part("Good and bad years at sea", "Of the logit of marine survival.", of_sea)
        stated, ways = (
            self.desk.value((*LIFECYCLE, "histories")) or {},
            ways_of_leaving(study.scenarios.values()),
        )
        shared = [name for name, way in ways.items() if not way.age and name not in stated]
        for name in dict.fromkeys([*(SUBYEARLING if name in shared else name for name in ways), *stated]):
            history(name, f"Survival to adult: {name.replace('_', ' ')}", True)
        for name in (name for name in shared if name != SUBYEARLING):
            history(name, f"If {name.replace('_', ' ')} differ from other subyearlings", False)
        with self._fold("The years, the warming and other options"):
            self._projection(study, StatedSection)
            self._fields((), StatedSection, "capacity_spawners")
