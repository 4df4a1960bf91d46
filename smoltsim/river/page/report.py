"""The report on a river's results, drawn from their dataset alone."""

from __future__ import annotations

import base64
from dataclasses import replace

from smoltsim.core.page import Page, Plot, Section, render, render_png
from smoltsim.river.page import assumed, constants, explorer, hotspots, journeys, outcomes, regimes
from smoltsim.river.page.answer import RULES, cautions, lead, notes
from smoltsim.river.page.headlines import ABOUT, EVERYDAY, headlines, terms
from smoltsim.river.page.view import View


def results_page(view: View) -> Page:
    first, *others = view.by_rules
    parts = (outcomes, constants, hotspots, explorer, journeys)
    sections = [section for part in parts for section in part.sections(first)]
    sections += [*map(_by_other_rules, others), *regimes.sections(view), *assumed.sections(view)]
    return Page(
        *(view.title, lead(view), sections, cautions(view), view.file_warnings, notes(view)),
        label=view.label,
        about=ABOUT,
        headlines=headlines(first),
        terms=[*terms(first), *([EVERYDAY] if first.rules == "standard" and first.compared else [])],
    )


def _by_other_rules(view: View) -> Section:
    """On scales of their own, since they are not to be compared with the first scenario."""
    blocks = [outcomes.survival_table(view), *(hotspots.hotspots(view) if view.losing else ())]
    named = [replace(b, name=f"{b.name}_{view.rules}") if isinstance(b, Plot) else b for b in blocks]
    return Section(f"By {RULES[view.rules]}", named)


def notebook_html(view: View) -> str:
    """The answer, its cautions, the survivors and the hotspot map; with no script or style sheet."""
    first = view.by_rules[0]
    plot = hotspots.hotspot_plot(first) if first.losing else None
    of_files = [f"Warning: {each}" for each in view.file_warnings]
    return render(
        "notebook.html",
        title=view.title,
        lead=lead(view),
        cautions=[*cautions(view), *terms(first), *notes(view), *of_files],
        table=outcomes.survival_table(first),
        plot=plot,
        image=plot and base64.b64encode(render_png(plot.draw)).decode("ascii"),
    )
