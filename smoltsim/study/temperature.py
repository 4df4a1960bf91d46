"""The `[temperature.NAME]` tables of a study, and the regimes that they describe."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fielddata.errors import InputError, combined
from ibm import Points
from smoltsim.study.river import River
from smoltsim.study.schema.temperature import SeriesFile, TemperatureSection, lineage
from smoltsim.study.temperature_sources import Room, Sources
from thermal.record import StepRecord
from thermal.regime import Regime, by_month, degrees


@dataclass(frozen=True, eq=False)
class _Made:
    """A regime, and what one that is derived from it inherits."""

    regime: Regime
    loggers: StepRecord | None
    air: SeriesFile | None
    flow: SeriesFile | None


def read_regimes(
    sections: Mapping[str, TemperatureSection],
    river: River,
    *,
    start: tuple[int, int] = (9, 1),
    years: int = 1,
    first_year: int | None = None,
    most_years: int = 0,
    wanted: Iterable[str] | None = None,
) -> dict[str, Regime]:
    """The `wanted` regimes (all by default), over `years` years from the (month, day) `start`.

    A regime whose record covers `most_years` has that many.
    `first_year` serves for those with no `year`; without it, each file settles its own. A derived regime
    repeats its base's notes, warnings and files. The problems of all regimes are raised together.
    """
    names = list(dict.fromkeys(sections if wanted is None else wanted))
    needed = list(dict.fromkeys(each for last in names for each in lineage(sections, last)))
    roots, run_years = Counter(lineage(sections, each)[0] for each in needed), max(years, most_years)
    if any(sections[each].air for each in needed):
        most_years = 0  # the air's record need not go on with the water's
    sources = Sources(river, start, years, first_year, most_years)
    made: dict[str, _Made] = {}
    problems: dict[str, InputError] = {}
    for name in needed:
        base = sections[name].base
        if base is not None and base not in made:
            continue
        try:
            if base is None:
                section, room = sections[name], Room(roots[name], run_years)
                regime, loggers = sources.regime(section, room)
                regime = replace(regime, logged_c=loggers.daily_c if loggers else None)
                made[name] = _make(section, _Made(regime, loggers, None, None), sources)
            else:
                made[name] = _make(sections[name], made[base], sources)
        except InputError as error:
            problem = str(error)
            error.where = ", ".join(filter(None, (error.where, f"for [temperature.{name}]")))
            problems.setdefault(problem, error)
    if problems:
        raise combined(list(problems.values()))
    return {name: made[name].regime for name in names}


def _make(section: TemperatureSection, base: _Made, sources: Sources) -> _Made:
    """`base` is the regime that the section derives from, or else its own file's."""
    made = replace(base, air=section.air or base.air, flow=section.flow or base.flow)
    regime, changes = made.regime, []
    if section.air_add_c or section.climate:
        from smoltsim.study.temperature_warming import air_change, with_warmer_air

        if made.air is None:
            cause = "warmer air cannot be turned into warmer water without a record of air temperature."
            raise InputError(cause, 'Add air = "FILE", or shift the water itself with add_c.')
        weather = sources.weather(made.air, made.flow)
        change = air_change(section, regime.times[len(regime.times) // 2].year)
        assert change is not None
        regime, how = with_warmer_air(
            regime.with_remarks(weather.remarks).with_remarks(change.remarks), change, made.loggers, weather
        )
        changes.append(how)
    if section.add_c:
        regime = regime.shifted(by_month(section.add_c, regime.times))
        changes.append(f"every reach shifted by {degrees(section.add_c)}")
    head = (
        regime.method.removesuffix(".") + "; then"
        if section.base is None
        else f'The regime "{section.base}",'
    )
    if changes:
        regime = replace(regime, method=f"{head} with {', and '.join(changes)}.")
    elif section.base is not None:
        warning = f'A regime repeats "{section.base}" unchanged. Add add_c or air_add_c to make it differ.'
        regime = replace(regime, method=f"{head} unchanged.").with_warning("regime_unchanged", warning)
    return replace(made, regime=regime)


def published_points(name: str, regime: Regime, river: River, years: int) -> Points:
    """In the order of their ids, as the authors' program has them."""
    points = regime.points
    if years > 1:
        cause = "the published rules are those of a single year."
    elif points is None:
        cause = f"the published rules need temperatures at points, and [temperature.{name}] has none."
    elif not river.exit[points.reach].any():
        cause = f"the published rules need a point in the exit reaches, and [temperature.{name}] has none."
    else:
        ids = np.asarray(points.ids)
        order = np.argsort(
            ids.astype(float) if all(str(each).isdigit() for each in ids) else ids, kind="stable"
        )
        temperature_c = np.ascontiguousarray(points.temperature_c[:, order])
        return Points(points.reach[order], points.ratio[order], points.distance_km[order], temperature_c)
    raise InputError(cause, 'Use rules = "paper".', where="rules")
