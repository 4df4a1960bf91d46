"""The command of the life-cycle model."""

from __future__ import annotations

from typing import Annotated

from cyclopts import Parameter

from smoltsim.cli.flags import Batch, Replicates, Scenarios, StudyPath
from smoltsim.cli.terminal import TERMINAL, Terminal

Offsets = Annotated[
    list[str] | None,
    Parameter(help="How much must this stage's survival (or capacity) rise to offset warming? Repeatable."),
]


def lifecycle_run_command(
    study: StudyPath,
    /,
    *,
    offset: Offsets = None,
    replicates: Replicates = None,
    scenarios: Scenarios = None,
    batch: Batch,
    terminal: Terminal = TERMINAL,
) -> None:
    """Project spawners and quasi-extinction risk, from a life-cycle study or a river study."""
    from smoltsim.adults.call import run_lifecycle
    from smoltsim.lifecycle import tables

    with terminal.listening():
        results = run_lifecycle(
            study, offset=offset, scenarios=scenarios, replicates=replicates, **batch.keywords()
        )
    loaded = results.study
    facts = {
        "replicates": loaded.settings.replicates,
        "seed": loaded.settings.seed,
        "periods": {"early": loaded.early, "late": loaded.late},
        **{name: getattr(results, name) for name in ("summary", "stages", "offsets")},
        "out": batch.out,
    }
    header, rows = tables.summary_rows(results)
    offsets = [
        f"To offset {scenario} for {name} by {stage}: {factor}."
        for name, scenario, stage, factor in tables.offset_rows(results)[1]
    ]
    notes = [
        tables.definition(loaded),
        *offsets,
        *results.notes,
        *filter(None, [loaded.settings.note]),
    ]
    terminal.finish(
        facts,
        rows,
        of=results,
        lead=results.headline(),
        header=header,
        notes=notes,
        open_next=batch.open_next("extinction.csv"),
    )
