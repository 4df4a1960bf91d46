"""The commands of the ocean model."""

from __future__ import annotations

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from smoltsim.cli.flags import Scenarios, Seed, StudyPath, Writing
from smoltsim.cli.terminal import DONE, FAILED, TERMINAL, Terminal


def ocean_fit_command(
    study: StudyPath,
    /,
    *,
    changes: Annotated[
        list[str] | None,
        Parameter(name="--set", help="Change a study key, as in ocean.holdout=false. Repeatable."),
    ] = None,
    seed: Seed = None,
    writing: Writing,
    terminal: Terminal = TERMINAL,
) -> int:
    """Estimate each stock's ocean distribution from coded-wire-tag recoveries."""
    from smoltsim.core.config import parse_changes
    from smoltsim.ocean.answer import area_table
    from smoltsim.ocean.call import RECORD, OceanFit, fit_ocean

    writing.check(OceanFit.KIND)
    with terminal.listening():
        fit = fit_ocean(study, changes=parse_changes(changes or ()), seed=seed)
    writing.save(fit)
    facts = {
        "converged": fit.converged,
        "parameters": len(fit.mode),
        **asdict(fit.diagnostics),
        "holdout": fit.holdout,
        "out": writing.out,
        "notes": [*filter(None, [fit.note]), *fit.notes],
    }
    if not fit.converged:
        terminal.finish(facts, [], of=fit)
        print(
            f"Error: {fit.failure}\nThere is no distribution.csv; see {writing.out / RECORD}.",
            file=sys.stderr,
        )
        return FAILED
    header, rows = area_table(fit)
    done = f"Summer shares at average temperatures. The fit converged in {len(fit.diagnostics.gains)} rounds."
    notes = [done, fit.temperature_test, *filter(None, [fit.note]), *fit.notes]
    open_next = writing.open_next("distribution.csv")
    terminal.finish(facts, rows, of=fit, header=header, notes=notes, open_next=open_next)
    return DONE


def ocean_project_command(
    fit: Annotated[Path, Parameter(help="The folder that `ocean fit` wrote.")],
    /,
    *,
    temperatures: Annotated[
        Path | None, Parameter(help="Your own summer anomalies: scenario, year, region, anomaly_c.")
    ] = None,
    add_c: Annotated[
        list[float] | None, Parameter(help="Warm every region by so many °C. Repeatable.")
    ] = None,
    scenarios: Scenarios = None,
    abundance: Annotated[
        Path | None, Parameter(help="Your own stock sizes: stock, adults, and year if there are several.")
    ] = None,
    smolts: Annotated[
        Path | None, Parameter(help="A river's results folder: find where its smolts are caught.")
    ] = None,
    stock: Annotated[str | None, Parameter(help="The tagged stock that they are most like.")] = None,
    life_histories: Annotated[
        list[str] | None,
        Parameter(name="--life-history", help="Count only these smolts, such as subyearlings. Repeatable."),
    ] = None,
    broods: Annotated[
        str | None,
        Parameter(help="Fish them as these broods were: 1990-1999, say. By default, the last ten."),
    ] = None,
    writing: Writing,
    terminal: Terminal = TERMINAL,
) -> None:
    """Show where stocks go in a warmer ocean, or where a river's smolts would be caught."""
    from smoltsim.adults.ocean_call import OceanProjection, project_ocean
    from smoltsim.ocean import answer
    from smoltsim.ocean.projection import ALL_STOCKS

    writing.check(OceanProjection.KIND)
    made = project_ocean(
        fit,
        temperatures=temperatures,
        add_c=add_c,
        scenarios=scenarios,
        abundance=abundance,
        smolts=smolts,
        stock=stock,
        life_histories=life_histories,
        broods=broods,
    )
    writing.save(made)
    totals = made.change[made.change.stock == ALL_STOCKS] if len(made.change) else made.change
    facts = {
        "change": totals,
        "centres": made.centres,
        "river": made.river and made.river.smolts,
        "holdout": made.fit.holdout,
        "out": writing.out,
    }
    if made.river:
        header, rows = made.river.table()
    elif len(made.change):
        header, rows = answer.change_table(answer.headline(made.change)[1])
    else:
        header, rows = answer.centre_table(answer.headline(made.centres)[1])
    notes = [*made.lead(), *made.notes]
    terminal.finish(facts, rows, of=made, header=header, notes=notes, open_next=writing.open_next(""))
