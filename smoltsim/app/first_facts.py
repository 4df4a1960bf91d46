"""Making a study from a draft, and the facts that matter most to it: the eggs, their dates and the width."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nicegui import ui

import smoltsim
from fielddata.errors import InputError
from fielddata.words import season_date
from networks.widths import width_source
from smoltsim.app.desk import Desk, Edits, Key
from smoltsim.app.forms import Ask, as_text, as_value, declared, keys_form, text_field
from smoltsim.app.frame import attempt, heading, show_problems, telling
from smoltsim.core.section import Section, study_path, with_paths
from smoltsim.start.edits import count_edits
from smoltsim.start.given import STARTS, season
from smoltsim.study.load import Study
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.places import PlacesSpec
from smoltsim.study.schema.species import COUNTS, SalmonSection
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.temperature import TemperatureSection

WIDTH, START, DAYS = ("network", "width_m"), ("salmon", "spawn_start"), ("salmon", "spawn_days")
PEAK = Ask("Peak of spawning, such as 25 Oct")
RUN_TYPES = {
    "ocean": "Ocean type: most leave in their first spring",
    "stream": "Stream type: many stay a year",
}
UNITS = {"fish": "viable eggs", "redds": "redds", "spawners": "spawners"}


def first_study(desk: Desk, **facts: Any) -> Path:
    """`init`, on what the draft holds and on further arguments of its own."""
    keys, exit = desk.document(), desk.value(("network", "exit"))
    if desk.value(("temperature", "typical", "path")) is None:
        raise InputError("there is no water temperature yet.", "Add it on the page of files.")
    if "traps" in keys and exit is None:
        raise InputError("the trap has no place yet.", "Choose Trap, and click the river where it stands.")

    def whole(key: Key, kind: type[Section]) -> Any:
        """With paths that do not count from the study's folder."""
        written = desk.value(key)
        return written and with_paths(
            written, desk.section(key, kind), lambda it: str(study_path(it, desk.folder))
        )

    def table(*key: str) -> dict | None:
        return (own := desk.value(key)) and own | {"path": study_path(own["path"], desk.folder)}

    network, water = (
        whole(("network",), NetworkSection),
        whole(("temperature", "typical"), TemperatureSection),
    )
    study = smoltsim.init(
        desk.folder,
        network=network.pop("path"),
        temperature=water.pop("path"),
        name=keys.get("name"),
        exit=network.pop("exit", None),
        barriers=network.pop("barriers", None),
        sites=whole(("salmon", "sites"), PlacesSpec),
        bass_sites=whole(("bass", "sites"), PlacesSpec),
        spawners=table("salmon", "spawners"),
        redds=table("salmon", "redds"),
        flow=table("flow", "typical"),
        network_options=network,
        temperature_options=water,
        **facts,
    )
    traps = {name: {"at": exit} | trap for name, trap in keys.get("traps", {}).items()}
    Desk(desk.root, study.path).edit(
        {("traps", name, key): each for name in traps for key, each in traps[name].items()}
    )
    desk.path.unlink()
    return study.path


def draft_form(desk: Desk) -> None:
    async def make() -> None:
        button.props("loading")
        facts = {"width_m": as_value("width_m", width.value), "spawn_peak": peak.value.strip() or None}
        made = await attempt(lambda: first_study(desk, run_type=run_type.value, **facts))
        if isinstance(made, InputError):
            button.props(remove="loading")
            with said.clear():
                show_problems(made, desk)
        else:
            ui.navigate.to(Desk(desk.root, made).address("map"))

    heading("Make the study", "Place the trap first. All that you leave out is estimated, and shown next.")
    run_type = ui.radio(RUN_TYPES, value="ocean").props("dense")
    peak, width = (
        text_field(PEAK),
        text_field(declared(NetworkSection, "width_m"), as_text(desk.value(WIDTH)), "width_m"),
    )
    button = ui.button("Make the study", on_click=make).props("no-caps unelevated")
    said = ui.element("div").classes("stack")


def estimates(study: Study) -> dict[str, Any]:
    """What the study now runs with, whether it was given or not."""
    salmon, river = next(iter(study.scenarios.values())).stocks[0], study.river
    days = salmon.values().spawn_days
    start = {**salmon.settled, **salmon.given}.get("spawn_start")
    peak = start and season_date(f"2004-{start}", round(days / 2))
    return {"peak": peak, "days": days, "width": river.rough_width_m}


def spawning_edits(desk: Desk, peak: str, days: object) -> Edits:
    """The model's year starts earlier if it must, unless the study has a start of its own."""
    run_type, own = desk.value(("salmon", "run_type")) or "ocean", desk.value(("start",))
    usual = STARTS[run_type]
    changes = {"salmon.spawn_days": days} | ({} if own in (None, usual) else {"start": own})
    start, first = season(run_type, peak or None, changes)
    return {START: first} | ({} if start == (own or usual) else {("start",): start})


def facts_form(desk: Desk, study: Study | None) -> None:
    """An estimate stands in grey in its empty field."""

    def field(ask: Ask, key: Key, now: object, source: str = "estimated") -> Any:
        is_own = desk.value(key) is not None and not desk.is_default(key)
        usual = "" if is_own or now is None else f"{as_text(now)} ({source})"
        made = text_field(ask._replace(usual=usual), as_text(now) if is_own else "", key[-1])
        shown[made] = made.value
        return made

    def apply() -> None:
        edits: dict[Key, Any] = {}
        changed = [each for each in shown if each.value != shown[each]]
        with telling():
            if count and (count in changed or unit.value != counted):
                if not count.value.strip():
                    raise InputError(f"the number of {UNITS[unit.value]} is not given.", "Type it in.")
                edits |= count_edits(desk.document(), unit.value, as_value("count", count.value))
            if days in changed:
                edits[DAYS] = as_value("days", days.value)
            if peak in changed or (days in changed and peak.value):
                edits |= spawning_edits(desk, peak.value.strip(), as_value("days", days.value))
            if width and width in changed:
                edits[WIDTH] = as_value("width_m", width.value)
            desk.edit(edits)

    shown: dict[Any, str] = {}
    known = estimates(study) if study else {}
    counted = next((name for name in COUNTS if desk.value(("salmon", name)) is not None), "fish")
    heading("Salmon and channel", "Replace each estimate with what you know.")
    if desk.is_default(("salmon", "sites")):
        ui.label("The redds on the map are a guess. Choose Redds, and click where fish spawn.").classes(
            "caution"
        )
    if isinstance(number := desk.value(("salmon", counted)), str | Mapping):
        count = None
        ui.link(f"The {UNITS[counted]} are given by year.", desk.address("files"))
    else:
        unit = ui.select(UNITS, value=counted, label="Count the brood as").props("dense outlined")
        count = field(Ask("Their number in a year"), ("salmon", counted), number)
    peak = field(PEAK, START, known.get("peak"))
    days = field(declared(SalmonSection, "spawn_days"), DAYS, known.get("days", desk.value(DAYS)), "usual")
    width = None
    if study and width_source(study.river.network) == "width":
        ui.label(f"The map gives the widths: {known['width']:g} m at the trap.").classes("hint")
    else:
        width = field(declared(NetworkSection, "width_m"), WIDTH, desk.value(WIDTH) or known.get("width"))
    ui.button("Apply", on_click=apply).props("no-caps unelevated")
    with ui.expansion("More on the salmon").props("dense").classes("fold"):
        keys_form(desk, ("salmon",), SalmonSection, ("fecundity", "egg_to_fry_survival", "agents", "note"))
    with ui.expansion("The whole study").props("dense").classes("fold"):
        keys_form(desk, (), Settings, ("name", "note", "replicates", "start", "years"))
