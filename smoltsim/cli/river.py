"""The commands that run a study, and draw or replay its results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from fielddata.words import counted, listing
from smoltsim.cli.flags import Animate, Batch, DemoBatch, Replicates, Scenarios, Scheduler, StudyPath, Workers
from smoltsim.cli.terminal import TERMINAL, Terminal

if TYPE_CHECKING:
    from smoltsim.river.page.view import View
    from smoltsim.river.results import Results


def run_command(
    study: StudyPath,
    /,
    *,
    replicates: Replicates = None,
    scenarios: Scenarios = None,
    animate: Animate = False,
    batch: Batch,
    terminal: Terminal = TERMINAL,
) -> None:
    """Run a study's scenarios, and write their results and report."""
    from smoltsim.river.call import run

    with terminal.listening():
        results = run(study, scenarios=scenarios, replicates=replicates, **batch.keywords())
    if animate:
        from smoltsim.river.results import redraw

        redraw(results, batch.out, report=False, animate=True)
    say_results(terminal, results, batch.out, not batch.no_report)


USUAL = DemoBatch()


def demo_command(
    *,
    replicates: Replicates = None,
    scenarios: Scenarios = None,
    batch: DemoBatch = USUAL,
    terminal: Terminal = TERMINAL,
) -> None:
    """Try smoltsim on a synthetic river. It needs no download."""
    from smoltsim.examples.demo import demo

    with terminal.listening():
        results = demo(scenarios=scenarios, replicates=replicates, **batch.keywords())
    say_results(terminal, results, batch.out, not batch.no_report)


def report_command(folder: Path, /, *, animate: Animate = False, terminal: Terminal = TERMINAL) -> None:
    """Draw the report of a results folder again.

    Parameters
    ----------
    folder
        A results folder.
    """
    from smoltsim.river.page.answer import lead
    from smoltsim.river.results import ANIMATION, REPORT, draw_report, folder_of

    results = draw_report(folder, animate=animate)
    answer, page = lead(results.view), folder_of(folder) / REPORT
    facts = {"report": str(page), "answer": answer}
    notes = answer
    if animate:
        facts["animation"] = str(page.with_name(ANIMATION))
        notes = [*answer, f"The animation is {facts['animation']}"]
    terminal.finish(facts, [], of=results, notes=notes, open_next=page)


def replay_command(
    folder: Path,
    /,
    *,
    study: Path | None = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    terminal: Terminal = TERMINAL,
) -> int:
    """Check that stored results can be reproduced. The exit status is 1 if not.

    Parameters
    ----------
    folder
        A results folder.
    study
        The study's folder, if its input files have moved.
    """
    from dataclasses import asdict

    from smoltsim.river.replay import replay

    with terminal.listening():
        found = replay(folder, study=study, workers=workers, scheduler=scheduler)
    changes = [*(("changed input", name) for name in found.changed_inputs)]
    changes += [("changed version", name) for name in found.changed_versions]
    verdict = "match" if found.matches else f"do not match: {listing(found.differing)}"
    if not found.matches:
        causes = ", ".join(name for _, name in changes) or "no input and no version; was the folder edited?"
        terminal.warn([f"The results do not match. Changed since the run: {causes}"])
    terminal.finish({"matches": found.matches, **asdict(found)}, [("results", verdict), *changes])
    return 0 if found.matches else 1


def _cells(view: View, scenario: int) -> dict[str, str]:
    """By column."""
    change = view.change(view.total, view.total.fish, scenario).replace("−", "-") if scenario else "reference"
    return {
        "scenario": view.names[scenario],
        "rules": view.rules,
        view.total.name: view.number(view.total, scenario),
        "change (95 %)": change,
        **{
            f"{each.name}{'' if each.leaves else ' that stay'}": view.number(each, scenario)
            for each in view.parts
        },
        "eaten": counted(view.mean("eaten")[scenario].mean()),
    }


def say_results(terminal: Terminal, results: Results, folder: Path, report: bool) -> None:
    from smoltsim.river.page.answer import few_replicates, lead
    from smoltsim.river.tables import brood_notes, quantities

    view, dataset = results.view, results.dataset
    scenarios = [(part, index) for part in view.by_rules for index in range(len(part.names))]
    cells, answer = [_cells(*each) for each in scenarios], lead(view)
    header = [name for name in dict.fromkeys(name for row in cells for name in row) if name != "eaten"]
    if len(view.by_rules) == 1:
        header.remove("rules")
    header.append("eaten")
    means = {
        part.names[index]: {name: part.estimate(part.mean(name)[index])[0] for name in quantities(dataset)}
        for part, index in scenarios
    }
    facts = {
        "study": view.title,
        "out": str(folder),
        "replicates": view.replicates,
        "seed": dataset.attrs["seed"],
        "answer": answer,
        "means": {name: means[name] for name in view.names},
        "contrasts": results.contrasts,
        "notes": results.setup.study_notes,
    }
    covered = [f"Intervals cover {view.covers}."] if view.replicates > 1 else []
    terminal.finish(
        facts,
        [[row.get(name, "") for name in header] for row in cells],
        of=results,
        header=header,
        notes=[*answer, *brood_notes(dataset), *covered, *few_replicates(view), *facts["notes"]],
        open_next=folder / ("report.html" if report else "summary.csv"),
    )
