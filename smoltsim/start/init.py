"""A first study from a stream network and a temperature file, or from a USGS gauge."""

from __future__ import annotations

import os
import re
import tempfile
import textwrap
import tomllib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from fielddata.dates import parse_month_day
from fielddata.errors import InputError, combined
from fielddata.export import write_csv
from fielddata.remarks import Remarked, Remarks
from fielddata.words import joined, listing, rounded, season_date
from networks.widths import NARROWEST_M, width_source
from smoltsim.core.calls import PathLike, as_path
from smoltsim.core.config import FORMAT, Changes, Document, checked, read_document
from smoltsim.core.folders import check_file, check_folder, new_file, new_folder
from smoltsim.core.paths import relative_path
from smoltsim.start import defaults, given
from smoltsim.start.edits import Edits, as_key, count_edits, edited, trap_edits
from smoltsim.start.flow import Flow, is_whole
from smoltsim.study.load import Study, assembled
from smoltsim.study.river import River, read_river
from smoltsim.study.schema.network import NetworkSection
from smoltsim.study.schema.places import PlacesSpec
from smoltsim.study.schema.study import START
from smoltsim.study.schema.temperature import TemperatureSection
from smoltsim.study.temperature_sources import Coverage, coverage

if TYPE_CHECKING:
    from smoltsim.start.gauge import Downloads

KIND = "defaults"
STUDY = "study.toml"
HEADING = "# A first study, written by `smoltsim init`."
Place = Any  # as in a study: a reach id, [x, y], a list of either, or a file
MOST_TIMES_WIDER = 4.0  # a gauge that differs more from the map is on another river
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


@dataclass(frozen=True, eq=False)
class FirstStudy(Remarked):
    """What `smoltsim.init` returns. `smoltsim.check` and `smoltsim.run` take its `path`."""

    path: Path
    columns: Mapping[str, str]  # of the network, by role
    defaults: pd.DataFrame  # key, value, why
    remarks: Remarks

    def __fspath__(self) -> str:
        return os.fspath(self.path)


def init(
    folder: PathLike,
    *,
    network: PathLike | None = None,
    temperature: PathLike | None = None,
    gauge: str | None = None,
    run_type: str = "ocean",
    name: str | None = None,
    fish: float | None = None,
    exit: Place = None,
    barriers: Place = None,
    sites: Place = None,
    bass_sites: Place = None,
    width_m: float | None = None,
    spawn_peak: str | None = None,
    spawners: given.Count = None,
    redds: given.Count = None,
    flow: PathLike | Mapping[str, object] | None = None,
    catch: PathLike | Sequence[PathLike] | None = None,
    trials: PathLike | Sequence[PathLike] | None = None,
    operations: PathLike | Sequence[PathLike] | None = None,
    yearling_catch: PathLike | Sequence[PathLike] | None = None,
    network_options: Mapping[str, object] | None = None,
    temperature_options: Mapping[str, object] | None = None,
    changes: Changes | None = None,
    server: str | None = None,
    overwrite: bool = False,
) -> FirstStudy:
    """Write a commented study that runs, with labelled defaults for all that is not given.

    gauge: a USGS gauge number. The exit is there, and the files that are not given are downloaded, with flow.
    width_m, spawn_peak: the wetted width at the exit; the middle of spawning, such as "25 Oct".
    spawners, redds: a number, or a table by brood year.
    flow, catch, trials, operations: tables of a gauge and a trap at the exit.
    yearling_catch: that trap's yearlings, if they have tables of their own. `catch` is then the subyearlings.
    network_options: keys of a study's [network], such as {"outlet": [-121.9, 47.7]}.
    temperature_options: keys of its [temperature.NAME], such as {"units": "F", "loggers": "places.csv"}.
    changes: further dotted keys, such as {"flow.typical.bankfull": 850}.
    overwrite: replace an earlier first study, which is kept under another name.
    """
    target, remarks = as_path(folder), Remarks()
    if run_type not in given.STARTS:
        raise InputError(f'there is no run type "{run_type}".', 'Choose "ocean" or "stream".')
    changes = {key: each.item() if hasattr(each, "item") else each for key, each in (changes or {}).items()}
    brood = given.brood(fish=fish, spawners=spawners, redds=redds)
    start, spawn_start = given.season(run_type, spawn_peak, changes)
    trap = given.trap_keys(catch, yearling_catch, trials=trials, operations=operations)
    _check_target(target, overwrite)
    own_flow = None if flow is None else given.own_flow(flow, changes)
    map_file, water_file = (None if each is None else Path(each) for each in (network, temperature))
    lines = given.plain_keys(
        {"path": map_file, **(network_options or {}), "exit": exit, "barriers": barriers}
    )
    lines |= given.plain_keys({"width_m": width_m})
    water = given.plain_keys({"path": water_file, **(temperature_options or {})})
    places = given.plain_keys({"sites": sites, "bass_sites": bass_sites})
    fetched = _fetched(gauge, server, target, lines, water, remarks)
    with remarks.collecting():
        river = read_river(checked(NetworkSection, lines, None))
        nests = None if sites is None else river.places(checked(PlacesSpec, places["sites"], None), "--sites")
        if nests is not None and nests.dates is not None and "start" not in changes:
            start = given.start_before(nests.dates.dropna().strftime("%m-%d"), start)
    with remarks.collecting():
        options = checked(TemperatureSection, water, None).options
        try:
            covered = coverage(water["path"], start=parse_month_day(start), **options)
        except InputError as error:
            if fetched and fetched.temperature and not any(options.values()):
                raise fetched.no_temperature(f": {error.cause}") from None
            raise
    remarks.raise_problems()

    facts: Document = {"network": lines, "water": water, "places": places, "covered": covered}
    facts |= {"run_type": run_type, "start": start, "spawn_start": spawn_start, "count": brood}
    facts |= {"trap": trap, "changes": changes, "year_is_given": "year" in water}
    if "year" not in water:
        # Stream-type salmon stay into a second year, which should be the record's own too.
        years = [year for year in covered.whole_years if year + 1 in covered.whole_years]
        years = (years if run_type == "stream" else []) or list(covered.whole_years)
        if own_flow:
            has_flow = is_whole(pd.Series(own_flow.daily.index), start, years)
            years = [year for year in years if has_flow[year]] or years
        if fetched and years:
            water["year"] = fetched.best_year(years, start, river.network, water)
            fetched.remark_on_age(water["year"])
        water.setdefault("year", max(years, default=covered.year))
    facts["flow"] = gauged = own_flow or (fetched.flow(water["year"]) if fetched else None)
    if own_flow and not (own_flow.keys.get("bankfull") or own_flow.bankfull(water["year"])):
        cause, remedy = "it has too few whole years to tell bankfull flow.", "Give that with --bankfull."
        raise InputError(cause, remedy, file=own_flow.keys["path"])
    facts["flow_width_m"] = _width_by_flow(river, gauged) if "width_m" not in lines else None
    if facts["flow_width_m"]:
        river = read_river(checked(NetworkSection, lines | {"width_m": facts["flow_width_m"]}, None))

    layout = defaults.lay_out(
        river, exit_is_given="exit" in lines, sites=None if nests is None else nests.reach
    )
    files = dict.fromkeys(("salmon_range.csv", "bass_range.csv"), layout.salmon.upper_limits())
    files |= {"spawning_sites.csv": layout.spawning_sites()} if sites is None else {}
    columns = ", ".join(f'{role} = "{column}"' for role, column in river.network.columns.items()) or "none"
    facts |= {"name": name or _name(river) or target.resolve().name, "columns": columns, "layout": layout}
    facts |= {"outlet": _outlet(river, layout), "width_source": width_source(river.network)}
    facts |= {"gauge": fetched and fetched.gauge, "exit_is_gauge": fetched and exit is None}
    facts["exit_width_m"] = river.rough_width_m
    try:
        study = _tried(facts, covered, files)
    except InputError as error:
        is_of_flow = gauged and all(each.file == str(gauged.keys["path"]) for each in error.problems)
        if own_flow or not (fetched and is_of_flow):
            raise
        fetched.without_flow(error.problems[0].cause)
        facts["flow"] = None
        study = _tried(facts, covered, files)
    facts["spawning"] = _guessed_spawning(study)
    _try_traps(study, remarks)

    unnamed = (
        "" if any(river.network.names) else " None names the streams; if one does, add --column name=COLUMN."
    )
    remarks.note("network_columns", f"Columns of the network: {columns}.{unnamed}")
    remarks.add(sorted(study.remarks, key=lambda each: not each.where.startswith("temperature")))
    if layout.longest_km > 2 * layout.salmon.farthest_km >= 2 * defaults.FARTHEST_KM - 1e-6:
        warning = (
            f"The river runs {layout.longest_km:,.0f} km above the exit, and the salmon were put in its "
            f"lowest {layout.salmon.farthest_km:,.0f} km only: the default parameters are from a river of "
            "that size. To study another part, give its trap (--exit) and its redds (--sites)."
        )
        remarks.warn("lowest_part_only", warning, "answer")
    text, chosen = _text(facts, lambda path: _way_to(path, target.resolve()))
    _write(target, text.encode(), files, overwrite, [*study.files, *remarks.files], remarks)
    return FirstStudy(target / STUDY, river.network.columns, chosen, remarks)


def _guessed_spawning(study: Study) -> Document | None:
    salmon = next(iter(study.scenarios.values())).stocks[0]
    if "spawning_dated" not in study.remarks:
        return None
    values, start = salmon.values(), salmon.settled["spawn_start"]
    days, below_c = values.spawn_days, values.spawn_below_c
    return {"start": start, "days": days, "peak": season_date(f"2001-{start}", days / 2), "below_c": below_c}


def _try_traps(study: Study, remarks: Remarks) -> None:
    """Loading a study does not read their tables."""
    for name, section in study.settings.traps.items():
        from smoltsim.traps.call import read_trap

        for series, data in section.catches().items():
            with given.keys_by_set(f"traps.{name}"):
                record = read_trap(data)
            remarks.files += record.remarks.files
            caught, trials = record.periods["catch"].sum(), len(record.used_trials)
            note = f"{caught:,.0f} {series or 'fish'} caught, and {trials:,} usable trials."
            remarks.note("trap_read", f"{note} `smoltsim trap read` shows more.", where=f"traps.{name}")


def _width_by_flow(river: River, flow: Flow | None) -> float | None:
    """At the exit, where the map has nothing better."""
    if not flow or width_source(river.network) in ("width", "flow") or not (width_m := flow.width_m):
        return None
    times = width_m / river.network.width_m[river.exit_reach]
    is_likely = 1 / MOST_TIMES_WIDER < times < MOST_TIMES_WIDER and width_m >= NARROWEST_M
    return width_m if is_likely else None


def _fetched(
    gauge: str | None, server: str | None, folder: Path, lines: Document, water: Document, remarks: Remarks
) -> Downloads | None:
    """With a gauge, download what `lines` and `water` lack, and add it to them."""
    if gauge is None:
        if server is not None:
            raise InputError("a server is named, but no gauge to ask it about.", "Add --gauge NUMBER.")
        files = {"--network": lines, "--temperature": water}
        if lacking := [flag for flag, keys in files.items() if "path" not in keys]:
            remedy = f"Give {joined(lacking)}, or a USGS gauge to download from: --gauge NUMBER."
            raise InputError("a study needs a map of the streams and a record of water temperature.", remedy)
        return None
    from smoltsim.field.usgs.service import ServiceError, gauge_id
    from smoltsim.start.gauge import Downloads

    fetched = Downloads(gauge := gauge_id(gauge), folder.resolve() / gauge, server, remarks)
    try:
        fetched.complete(lines, water)
    except ServiceError as error:
        if not fetched.folder.exists():
            raise
        kept = f"What came before is kept in {fetched.folder}, and will not be fetched again."
        raise ServiceError(error.cause, error.remedy, kept) from error
    return fetched


def _tried(facts: Document, covered: Coverage, files: Mapping[str, pd.DataFrame]) -> Study:
    """The study, loaded from a scratch folder. It gets a seasonal fill only where nothing else will do."""
    water = facts["water"]
    # A year with no reading at all is refused, with the years that the file does have.
    may_fill = water["year"] not in covered.whole_years and covered.measured.get(water["year"])
    with tempfile.TemporaryDirectory() as scratch:
        _write_defaults(Path(scratch, KIND), files)
        path = Path(scratch, STUDY)

        def loaded() -> Study:
            path.write_text(_text(facts, Path.as_posix)[0], encoding="utf-8")
            return assembled(read_document(path), path)

        if may_fill and "air" in water:
            with suppress(InputError):
                return loaded()
        water |= {"fill": "seasonal"} if may_fill else {}
        try:
            return loaded()
        except InputError as error:
            for problem in error.problems:
                problem.file = None if problem.file == str(path) else problem.file
                if facts["count"] and (key := f"salmon.{facts['count'][0]}") in problem.where:
                    given.with_way_to_set(problem, key)
            raise combined(error.problems) from None


def _text(facts: Document, way_to: Callable[[Path], str]) -> tuple[str, pd.DataFrame]:
    """The study, and the table of its defaults."""
    import jinja2
    import tomlkit

    rows = []

    def toml(value: Any) -> str:
        if isinstance(value, Mapping):
            return (
                "{" + ", ".join(f"{tomlkit.key(k).as_string()} = {toml(v)}" for k, v in value.items()) + "}"
            )
        if isinstance(value, list):
            return f"[{', '.join(map(toml, value))}]"
        value = way_to(value) if isinstance(value, Path) else value
        # No escapes for control characters: the study's reader would take them for a Windows path.
        return tomlkit.item(_CONTROL.sub(" ", value) if isinstance(value, str) else value).as_string()

    def comment(text: str) -> str:
        return textwrap.fill(_CONTROL.sub(" ", text), 110, initial_indent="# ", subsequent_indent="# ")

    def default(key: str, value: Any, example: str = "", *, caller: Callable[[], str]) -> str:
        """With an example, the key is left unset, and `value` is what comes of that."""
        name, why = key.rpartition(".")[2], " ".join(caller().split())
        rows.append((key, "" if value is None else toml(value), why))
        line = f"# {name} = {example}" if example else f"{name} = {toml(value)}"
        return f"{comment(f'DEFAULT: {why}')}\n{line}\n"

    loader = jinja2.PackageLoader("smoltsim.start", "")
    templates = jinja2.Environment(loader=loader, trim_blocks=True, keep_trailing_newline=True)
    templates.filters.update(toml=toml, comment=comment)
    templates.globals.update(
        default=default, defaults=defaults, rounded=rounded, joined=joined, listing=listing
    )
    text = templates.get_template("study.toml.jinja").render(
        facts, heading=HEADING, format=FORMAT, usual_start=START
    )
    edits = _edits(tomllib.loads(text), facts)
    written = {key: v if v is None else tomllib.loads(f"v = {toml(v)}")["v"] for key, v in edits.items()}
    text = edited(text, written)
    rows = [row for row in rows if as_key(row[0]) not in edits]
    return text, pd.DataFrame(rows, columns=["key", "value", "why"])


def _edits(study: Document, facts: Document) -> Edits:
    """What the workbench would add to the study that has only defaults."""
    edits = dict(count_edits(study, *facts["count"])) if facts["count"] else {}
    if facts["year_is_given"]:  # then it is refused, unless it agrees with the table
        edits.pop(("temperature", "typical", "year"), None)
    if trap := facts["trap"]:
        flow = facts["flow"].keys if facts["flow"] else {}
        is_plain = flow and flow.keys() <= {"path", "bankfull"}
        edits |= trap_edits(study, trap | ({"flow": flow["path"]} if is_plain else {}))
    return edits | {as_key(key) or (key,): value for key, value in facts["changes"].items()}


def _outlet(river: River, layout: defaults.Layout) -> Place:
    """As a study's `exit`; None if only the lowest piece of its reach is the exit."""
    reach = river.network.ids.tolist()[river.exit_reach]
    if layout.exit_is_cut:
        return None
    return int(reach) if re.fullmatch(r"0|[1-9]\d{0,17}", str(reach)) else {"reaches": [reach]}


def _name(river: River) -> str:
    """That of the lowest named reach above the exit, if any has a name."""
    network = river.network
    large = network.upstream_km >= network.upstream_km[river.exit_reach] / 2
    below = river.exit & (network.distance_km < network.distance_km[river.exit_reach])
    named = [name for name in network.names[network.upward[(large & ~below)[network.upward]]] if name]
    return named[0] if named else ""


def _check_target(folder: Path, overwrite: bool) -> None:
    """The folder may well hold the user's data: only the study and its defaults are ours."""
    study = folder / STUDY
    if folder.is_file():
        raise InputError("this is a file, not a folder.", "Name a new folder.", file=folder)
    if study.is_file() and HEADING.encode() not in study.read_bytes():
        cause = "this study was not written by `smoltsim init`, so it is left alone."
        raise InputError(cause, "Name another folder.", file=study)
    if study.is_file() and not overwrite:
        remedy = "Add --overwrite to write a new one and keep a copy of this, or name another folder."
        raise InputError("there is a study here already.", remedy, file=study)
    check_file(study, overwrite)
    check_folder(folder / KIND, KIND, overwrite)


def _write(
    folder: Path,
    text: bytes,
    files: Mapping[str, pd.DataFrame],
    overwrite: bool,
    inputs: Sequence[Path],
    remarks: Remarks,
) -> None:
    """An earlier study may hold the user's edits, and is kept."""
    study = folder / STUDY
    with new_file(study, overwrite, keep_changed=False) as draft:
        draft.write_bytes(text)
        with new_folder(folder / KIND, KIND, overwrite, inputs=inputs) as draft_folder:
            _write_defaults(draft_folder, files)
        if study.exists() and (earlier := study.read_bytes()) != text:
            kept = next(path for n in count(1) if not (path := folder / f"study.{n}.toml").exists())
            kept.write_bytes(earlier)
            remarks.note("study_kept", f"The earlier study is kept as {kept}.")


def _write_defaults(folder: Path, files: Mapping[str, pd.DataFrame]) -> None:
    folder.mkdir(exist_ok=True)
    for name, table in files.items():
        write_csv(table, folder / name)


def _way_to(path: Path, folder: Path) -> str:
    """Relative for a file in or beside the study's folder, so that they can move together; else whole."""
    is_near = path.is_absolute() and path.is_relative_to(folder.parent) and folder.parent.name
    return relative_path(path, folder) if is_near else path.as_posix()
