"""Run a linked study: first the river, then the life cycle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remarks
from ibm import Floats
from smoltsim.adults import tables
from smoltsim.adults.prespawn import Prespawn, prespawn_survival
from smoltsim.adults.river_stage import Grid, against_today, finer, freshwater_stage, run_grid, seeded
from smoltsim.adults.study import LinkedStudy
from smoltsim.core.calls import Names
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.progress import say
from smoltsim.lifecycle.call import LifecycleResults, checked_offsets, project
from smoltsim.lifecycle.populations.migrants import River
from smoltsim.lifecycle.populations.survival_curves import Surface
from smoltsim.river.call import Job
from smoltsim.study.schema.lifecycle import CountedSection

if TYPE_CHECKING:
    from smoltsim.core.page import Page


@dataclass(frozen=True, repr=False)
class LinkedResults(LifecycleResults):
    linked: LinkedStudy
    changes: pd.DataFrame
    prespawn: pd.DataFrame  # empty if it is switched off
    river_remarks: Remarks  # what `smoltsim run` would warn of

    def headline(self) -> list[str]:
        return tables.sentences(self, self.changes, self.linked)

    def page(self) -> Page:
        from smoltsim.adults.page import linked_page

        own = self.freshwater, self.prespawn, self.changes
        return linked_page(
            self, self.linked, own, [each for each in self.river_remarks if each.topic == "input"]
        )


def run_linked(study: LinkedStudy, resources: Resources, offset: Names = None) -> LinkedResults:
    checked_offsets(study.lifecycle(), offset)
    ordinary = _ordinary_remarks(study, resources)
    results = _results(study, resources, offset, ordinary)
    if "beyond_spawners" in results.remarks and (wider := study.widened()):
        say(
            f"The population outgrew those runs. Running again with up to {wider.seeding.most:,.0f} spawners."
        )
        results = _results(wider, replace(resources, journal=None), offset, ordinary)
    return results


def _results(study: LinkedStudy, resources: Resources, offset: Names, ordinary: Remarks) -> LinkedResults:
    river = replace(study.river, scenarios={name: study.river.scenarios[name] for name in study.simulated})
    grid = run_grid(river, study.seeding, study.warming_levels, study.returns, study.draws, resources)
    remarks, warming_c = tables.remarks_on(study, grid), finer(grid.warming_c)
    held = _held(study, warming_c, remarks)
    runs = _river(study, grid, held, remarks)
    found = project(study.lifecycle(runs), replace(resources, journal=None), offset)
    remarks.add(found.remarks).add(list(ordinary))
    found = replace(found, remarks=remarks, freshwater=tables.freshwater_table(study, grid))
    changes, prespawn = tables.change_table(found, study), tables.prespawn_table(study, held, warming_c)
    found = replace(found, summary=tables.cautioned(found.summary, study))
    return LinkedResults(
        **vars(found), linked=study, changes=changes, prespawn=prespawn, river_remarks=ordinary
    )


def _held(study: LinkedStudy, warming_c: Floats, remarks: Remarks) -> dict[str, Prespawn]:
    """By scenario, or of none if warm water is to kill no adults."""
    river, given, curve = study.river, study.link.prespawn, study.prespawn_curve(remarks)
    if given is None or curve is None:
        return {}
    days, is_sure = study.holding_days, bool(given.path) or river.settings.uncertainty is False
    held = {
        name: prespawn_survival(river, name, study.draws, warming_c, curve, days, is_sure)
        for name in river.scenarios
    }
    water_c = np.array([each.water_c.mean(axis=0) for each in held.values()])
    if water_c.min() < curve.known[0] or water_c.max() > curve.known[1]:
        text = (
            f"Adults hold in water of {water_c.min():.1f} to {water_c.max():.1f} °C, and {curve.source} "
            f"covers only {curve.known[0]:g} to {curve.known[1]:g} °C. Beyond that, survival is a guess."
        )
        remarks.warn("beyond_response", text, "answer")
    return held


def _river(study: LinkedStudy, grid: Grid, held: Mapping[str, Prespawn], remarks: Remarks) -> River:
    factors, kept, migrants = {}, np.ones(len(study.draws), dtype=bool), None
    if isinstance(study.link, CountedSection):
        factors["freshwater"], kept = against_today(grid, study.today)
    else:
        migrants = freshwater_stage(grid)
    if not kept.all():
        text = f"{np.sum(~kept)} of {len(kept)} draws are left out: in them today's river gives no migrants."
        remarks.warn("draws_left_out", text, "answer")
    if held:  # today's deaths are part of the stated or counted survival already
        warming_c, ratios = finer(grid.warming_c), dict[str | None, Floats]()
        for name, own in held.items():
            if not (todays := held[study.today[name]].survival[:, warming_c == 0]).all():
                cause, remedy = "no adult would live to spawn in today's water.", "Check that it is in °C."
                raise InputError(cause, remedy, file=study.river.path, where="lifecycle.prespawn")
            ratios[name] = (own.survival / todays)[kept, None]
        factors["upstream"] = Surface(np.zeros(1), warming_c, ratios)
    is_drawn = grid.has_draws and migrants is not None
    return River(migrants, factors, int(kept.sum()), is_drawn, f"weather, {study.river.covers}")


def _ordinary_remarks(study: LinkedStudy, resources: Resources) -> Remarks:
    """On ordinary runs of each scenario's last year."""
    river, seeding = study.river, study.seeding
    last = {
        label: replace(seeded(river.scenarios[name], seeding, seeding.start, add_c), name=label)
        for label, (name, add_c) in study.scenarios.items()
    }
    job = Job(replace(river, scenarios=last), 2, workers=resources.workers, scheduler=resources.scheduler)
    return Remarks().add(each for each in job.run().remarks if each.kind == "warning")
