"""Which years a study runs over, and its regimes for those years."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fielddata.dates import parse_month_day
from fielddata.errors import InputError
from fielddata.remarks import Remark, Remarks
from ibm import Rules, window_names, with_defaults
from smoltsim.study.calendar import steps_like, years_in
from smoltsim.study.river import River
from smoltsim.study.schema.species import COUNTS
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.temperature import lineage
from smoltsim.study.schema.uncertainty import regime_lists
from smoltsim.study.temperature import read_regimes
from smoltsim.study.windows import years_to_leave
from thermal.regime import Regime, step_times


@dataclass(frozen=True)
class Span:
    """The years of some scenarios: those of the `standard` rules, or those of the paper's."""

    is_standard: bool
    scenarios: Sequence[str]
    first_year: int | None  # where the study's tables of fish or redds give it
    broods: int
    years: int
    needed: int  # the years that the temperatures must cover; the last of them can serve for the rest


def spans_of(settings: Settings, scenarios: Sequence[str], remarks: Remarks) -> list[Span]:
    """The paper's, and then the standard rules', which is the longer."""
    standard = [name for name in scenarios if settings.rules_of(name) == "standard"]
    groups: dict[Rules, list[str]] = {
        "paper": [name for name in scenarios if name not in standard],
        "standard": standard,
    }
    return [_span(settings, names, rules, remarks) for rules, names in groups.items() if names]


def years_after_spawning(settings: Settings, scenario: str) -> tuple[int, int]:
    """The years that a brood needs after its first, and those of them that need their own temperatures."""
    given, rules = settings.species_of(scenario, "salmon") or {}, settings.rules_of(scenario)
    values = with_defaults("salmon", given, rules)
    more = years_to_leave(settings.start, values) if window_names(values) else 0
    # For ocean-type salmon `years` counts the broods, and the run goes on for the last one's yearlings.
    return more, 0 if rules == "standard" and given.get("run_type") != "stream" else more


def regimes_as_they_were(settings: Settings) -> list[str]:
    """Those that are no what-if: the first scenario's, and that of the one that is calibrated."""
    names = [name for name in (settings.calibration.scenario,) if name in settings.scenarios]
    return list(
        dict.fromkeys([settings.reference_regime, *(settings.regime_of(str(each)) for each in names)])
    )


def _span(settings: Settings, scenarios: Sequence[str], rules: Rules, remarks: Remarks) -> Span:
    """Broods that leave in named windows get the years that they need."""
    tables: list[tuple[str, list[int]]] = []
    more, included = map(max, zip(*(years_after_spawning(settings, name) for name in scenarios), strict=True))
    for name in scenarios:
        for role in ("salmon", "bass"):
            given = settings.species_of(name, role) or {}
            tables += [
                (f"{role}.{key}", list(given[key])) for key in COUNTS if isinstance(given.get(key), dict)
            ]
    listed = next((years for key, years in tables if key.startswith("salmon")), [])
    broods = len(listed) or max((settings.years or 1) - included, 1)
    stated = settings.years or broods + included
    if stated < broods + included:
        cause = f"years = {stated} is too few: the last brood is still leaving in year {broods + included}."
        raise InputError(cause, "Leave it out, or raise it.", where="years")
    years = max(stated, broods + more)
    for key, own_years in tables:
        first = (listed or own_years)[0]
        lengths = [len(listed)] if key.startswith("salmon") else [stated, years]
        if not any(own_years == list(range(first, first + length)) for length in lengths):
            remedy = f"Give a number for each year from {first} to {first + lengths[0] - 1}."
            raise InputError("its years differ from those of the run.", remedy, where=key)
    first_year = (listed or tables[0][1])[0] if tables else None
    if first_year:
        _check_first_year(settings, scenarios, tables[0][0], first_year, remarks)
    needed = stated if tables or settings.years else 1
    return Span(rules == "standard", scenarios, first_year, broods, years, needed)


def _check_first_year(
    settings: Settings, scenarios: Sequence[str], key: str, first_year: int, remarks: Remarks
) -> None:
    """Broods take their temperatures' years. Only a what-if may move them from those of their table."""
    for regime in dict.fromkeys(map(settings.regime_of, scenarios)):
        source = lineage(settings.temperature, regime)[0]
        if (year := settings.temperature[source].year) in (None, first_year):
            continue
        clash = f"{key} starts in {first_year}, but these temperatures start in {year}."
        if regime in regimes_as_they_were(settings):
            remedy = f"Delete this key, and the table sets the years; or make the table start in {year}."
            raise InputError(clash, remedy, where=f"temperature.{source}.year")
        warning = f"{clash} In its scenarios, brood {first_year} is reported as {year}."
        remarks.warn("other_years", warning, "answer", where=f"temperature.{regime}")


@dataclass(frozen=True, eq=False)
class Years:
    """The regimes of a span."""

    span: Span
    regimes: dict[str, Regime]
    known: dict[str, int]  # by regime: the years that are its record's own, before the last is repeated


def read_years(settings: Settings, river: River, spans: Sequence[Span], remarks: Remarks) -> list[Years]:
    """The regimes that the scenarios use or may draw."""
    last, alternatives = spans[-1], regime_lists(settings.guesses, settings.temperature)
    used = [name for name in settings.scenarios if any(name in span.scenarios for span in spans)]
    own = [*map(settings.regime_of, used), *([settings.reference_regime] if last.is_standard else [])]
    as_read = read_regimes(
        settings.temperature,
        river,
        start=parse_month_day(settings.start),
        years=max(span.needed for span in spans),
        first_year=next((span.first_year for span in spans if span.first_year), None),
        most_years=last.years if last.is_standard else 0,
        wanted=[each for name in own for each in (name, *alternatives.get(name, ()))],
    )
    found, said = [], set[Remark]()  # a derived regime repeats what its base has said
    for span in spans:
        found.append(years := Years(span, {}, {}))
        for name, regime in as_read.items():
            known = min(years_in(regime.times), span.years) if span.is_standard else span.needed
            regime = _lasting(regime, settings.start, known, span.years)
            years.regimes[name], years.known[name] = regime, known
            new = {each: None for each in regime.remarks if each not in said}
            remarks.add(replace(regime.remarks, said=new), f"temperature.{name}")
            said.update(new)
    return found


def _lasting(regime: Regime, start: str, known: int, years: int) -> Regime:
    """The regime's first `known` years, with the last of them again and again until there are `years`."""
    if known == years == years_in(regime.times):
        return regime
    first, times = (step_times(regime.times[0].year, parse_month_day(start), each) for each in (known, years))
    step, points = steps_like(first, times), regime.points
    if known < years:
        regime = regime.with_note(
            "year_repeated", "Its last year is repeated, until the last brood has left."
        )
    return replace(
        regime,
        times=times,
        temperature_c=regime.temperature_c[step],
        origin=regime.origin[step] if regime.origin.ndim == 2 and len(regime.origin) > 1 else regime.origin,
        points=points and replace(points, temperature_c=points.temperature_c[step]) if years == 1 else points,
    )
