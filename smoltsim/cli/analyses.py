"""The commands that run a study many times over."""

from __future__ import annotations

import math
import sys
from typing import Annotated, Literal

from cyclopts import Parameter

from smoltsim.cli.flags import Batch, Replicates, StudyPath, whole
from smoltsim.cli.terminal import DONE, FAILED, TERMINAL, Terminal


def calibrate_command(
    study: StudyPath,
    /,
    *,
    runs: Annotated[
        int | None,
        whole("How many runs to make: 400 to 1,000 by default. Too few are refused, or fail to converge."),
    ] = None,
    scenario: Annotated[
        str | None, Parameter(help="The scenario that describes the river as it was. By default, the first.")
    ] = None,
    batch: Batch,
    terminal: Terminal = TERMINAL,
) -> int:
    """Fit the model to your trap or bass data, and test it on years left out of the fit."""
    from smoltsim.calibration.call import calibrate
    from smoltsim.calibration.page import parameter_summary

    with terminal.listening():
        found = calibrate(study, runs=runs, scenario=scenario, **batch.keywords())
    if found.failed:
        print(f"Error: {found.verdict}", file=sys.stderr)
    elif not (terminal.json or terminal.quiet):
        print(found.verdict, flush=True)
    written, summary = None if found.failed else batch.out / "study.toml", parameter_summary(found.parameters)
    names = "verdict", "failed", "beats_baselines", "parameters", "fit", "bass", "validation"
    terminal.finish(
        {"study": written, "out": batch.out, "runs": found.record["runs"]}
        | {name: getattr(found, name) for name in names},
        summary.rows,
        of=found,
        header=summary.header,
        notes=[f"The calibrated study is {written}"] if written else [],
        open_next=batch.open_next("parameters.csv"),
    )
    return FAILED if found.failed else DONE


def forecast_command(
    study: StudyPath,
    /,
    *,
    spawners: Annotated[float | None, Parameter(help="This year's escapement, of both sexes.")] = None,
    redds: Annotated[float | None, Parameter(help="This year's redds, in place of --spawners.")] = None,
    year: Annotated[int | None, whole("The brood year. By default, the latest.")] = None,
    until: Annotated[str | None, Parameter(help="Use no readings after this date: 2024-12-31, say.")] = None,
    scenario: Annotated[str | None, Parameter(help="By default, the one that was calibrated.")] = None,
    replicates: Annotated[int | None, whole("Simulations; 100 by default.")] = None,
    batch: Batch,
    terminal: Terminal = TERMINAL,
) -> None:
    """Forecast next spring's outmigrants, from this year's spawners and temperatures."""
    from smoltsim.calibration.forecast.call import forecast
    from smoltsim.calibration.forecast.page import summary

    with terminal.listening():
        found = forecast(
            study,
            spawners=spawners,
            redds=redds,
            year=year,
            until=until,
            scenario=scenario,
            replicates=replicates,
            **batch.keywords(),
        )
    table = summary(found.migrants)
    terminal.finish(
        {"year": found.year, "migrants": found.migrants, "out": batch.out},
        [(*row[:4], row[5]) for row in table.rows],
        of=found,
        header=(*table.header[:4], table.header[5]),
        notes=found.lead,
        open_next=batch.open_next("forecast.csv"),
    )


def sensitivity_command(
    study: StudyPath,
    /,
    *,
    method: Annotated[
        Literal["forest", "morris", "sobol"], Parameter(help="forest is the method of Hawkins et al.")
    ] = "forest",
    parameters: Annotated[
        list[str] | None,
        Parameter(name="--parameter", help="Vary only this, as in salmon.ration_max. Repeatable."),
    ] = None,
    spread: Annotated[float, Parameter(help="How far to vary each: its coefficient of variation.")] = 0.1,
    runs: Annotated[int | None, whole("The most runs for each scenario.")] = None,
    scenarios: Annotated[
        list[str] | None, Parameter(name="--scenario", help="By default, the first. Repeatable.")
    ] = None,
    batch: Batch,
    terminal: Terminal = TERMINAL,
) -> None:
    """Rank the parameters by how much the results depend on them."""
    from smoltsim.sensitivity import leaders, rank_parameters

    with terminal.listening():
        found = rank_parameters(
            study,
            method=method,
            parameters=parameters,
            spread=spread,
            runs=runs,
            scenarios=scenarios,
            **batch.keywords(),
        )
    terminal.finish(
        {"method": method, "runs": len(found.runs), "importance": found.importance, "out": batch.out},
        [(*about, keys) for about, keys in leaders(found.importance).items()],
        of=found,
        header=("scenario", "result", "depends most on"),
        open_next=batch.open_next("importance.csv"),
    )


SHOWN = 5


def actions_command(
    study: StudyPath,
    /,
    *,
    adults: Annotated[bool, Parameter(help="Rank by returning adults. Needs [lifecycle].")] = False,
    budget: Annotated[float | None, Parameter(help="Also find the best set within this cost.")] = None,
    stretches: Annotated[int | None, whole("Try up to this many stretches; 20 by default.")] = None,
    replicates: Annotated[
        int | None, whole("Runs of each action in the first round; usually 2 to 10.")
    ] = None,
    scenarios: Annotated[
        list[str] | None, Parameter(name="--scenario", help="Add the actions to this scenario. Repeatable.")
    ] = None,
    batch: Batch,
    terminal: Terminal = TERMINAL,
) -> None:
    """Rank restoration actions, such as shade or bass removal, by the smolts that they add."""
    from fielddata.words import rounded
    from smoltsim.actions.call import rank_actions
    from smoltsim.actions.gains import GAINS, HARMS
    from smoltsim.actions.page import answer, gain_text, tally_text, verdict_text

    with terminal.listening():
        found = rank_actions(
            study,
            adults=adults,
            budget=budget,
            stretches=stretches,
            scenarios=scenarios,
            replicates=replicates,
            **batch.keywords(),
        )
    actions, unit = found.actions, found.method.unit
    by_scenario = list(actions.groupby("scenario", sort=False))
    best = actions[actions.verdict.isin(GAINS)].groupby("scenario").head(SHOWN)
    worst = actions[actions.verdict.isin(HARMS)].groupby("scenario").tail(SHOWN)
    rows = actions.loc[best.index.union(worst.index)].to_dict("records")
    rows += [
        row | {"action": "portfolio", "place": f"the best set: {row['actions']} of them"}
        for row in found.portfolio.to_dict("records")
    ]
    terminal.finish(
        {"actions": actions.astype({"rank": float}), "portfolio": found.portfolio}
        | {"out": batch.out, "runs": found.method.runs},
        [
            (
                *(row[key] for key in ("scenario", "action", "place")),
                rounded(row.get("length_km", math.nan), 2),
                gain_text(row),
                verdict_text(row),
            )
            for row in rows
        ],
        of=found,
        header=("scenario", "action", "place", "km", f"extra {unit} (95 %)", "verdict"),
        notes=[
            *(answer(own, found.life_histories) for _, own in by_scenario if own["rank"].count()),
            *(f"{name}: {tally_text(own)}" for name, own in by_scenario),
            *(
                f"{name} {does}."
                for name, does in dict(zip(actions.action, actions.strength, strict=True)).items()
            ),
            *found.notes,
        ],
        open_next=batch.open_next("actions.csv"),
    )


def warming_command(
    study: StudyPath,
    /,
    *,
    add_c: Annotated[
        list[float] | None, Parameter(help="Warming in °C. Repeatable; 1, 2, 3 and 4 by default.")
    ] = None,
    scenario: Annotated[str | None, Parameter(help="By default, the first that has bass.")] = None,
    replicates: Replicates = None,
    batch: Batch,
    terminal: Terminal = TERMINAL,
) -> None:
    """Warm the river one degree at a time, with and without bass."""
    from smoltsim.actions.call import sweep_warming
    from smoltsim.actions.warming_page import lead, summary

    with terminal.listening():
        sweep = sweep_warming(
            study, add_c=add_c, scenario=scenario, replicates=replicates, **batch.keywords()
        )
    table = summary(sweep)
    terminal.finish(
        {
            "outcomes": sweep.outcomes,
            "interaction": sweep.interaction,
            "scenario": sweep.scenario,
            "out": batch.out,
        },
        table.rows,
        of=sweep,
        header=table.header,
        notes=[*lead(sweep, sweep.results.dataset), *sweep.notes],
        open_next=batch.open_next("outcomes.csv"),
    )
