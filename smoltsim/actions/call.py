"""The calls behind `smoltsim actions` and `smoltsim warming`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from fielddata.errors import InputError
from fielddata.remarks import Remark, Remarked, Remarks
from fielddata.words import listing
from ibm import window_names
from smoltsim.actions.candidates import base_scenarios
from smoltsim.actions.gains import GAINS, HARMS
from smoltsim.actions.ranking import Ranker, RankingTables
from smoltsim.actions.warming import SweepTables, sweep_tables, warmed
from smoltsim.adults.survival import in_adults
from smoltsim.adults.worth import EQUIVALENTS, MIGRANTS, SMOLTS, Worth
from smoltsim.core.calls import Destination, Names, PathLike, as_list
from smoltsim.core.config import Changes
from smoltsim.core.jobs.executor import Resources
from smoltsim.core.jobs.journal import Journal
from smoltsim.core.output import Contents, Output
from smoltsim.river.call import Job
from smoltsim.river.results import Results, inputs_of
from smoltsim.river.store import STUDY_NOTE, stored_network
from smoltsim.study.load import Study, as_study, pick_scenarios
from smoltsim.study.schema.temperature import LARGEST_SHIFT_C

if TYPE_CHECKING:
    import geopandas as gpd

    from smoltsim.core.page import Page

USUAL_SHIFTS_C = (0.0, 1.0, 2.0, 3.0, 4.0)


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(RankingTables, Output, Remarked):
    """What `smoltsim.rank_actions` returns.

    actions, life_histories, portfolio: pandas tables, as in the CSV files of those names.
    places: `actions` with lines, as in actions.gpkg.
    notes: what the study, and any ranking by adults, assumes.
    warnings: what to look at before using the numbers.
    """

    KIND = "actions"
    remarks: Remarks
    _pilot: Results  # a short run of its scenarios

    @cached_property
    def places(self) -> gpd.GeoDataFrame:
        import geopandas as gpd
        import shapely

        network = stored_network(self._pilot.dataset)
        lines = [
            None if network.lines is None else shapely.multilinestrings(shapely.reverse(network.lines[mask]))
            for mask in self.reaches
        ]
        ids = [" ".join(map(str, network.ids[mask])) for mask in self.reaches]
        geometry = gpd.GeoSeries(lines, crs=network.crs)
        return gpd.GeoDataFrame(self.actions.assign(reach_ids=ids), geometry=geometry)

    def contents(self) -> Contents:
        files = {
            "actions.csv": self.actions,
            "life_histories.csv": self.life_histories,
            "portfolio.csv": self.portfolio if len(self.portfolio) else None,
            "actions.gpkg": self.places,
        }
        record = asdict(self.method) | _provenance(self._pilot, self.warnings)
        return Contents(files, inputs_of(self._pilot), self._page, record)

    def _page(self) -> Page:
        from smoltsim.actions.page import ranking_page

        return ranking_page(self, self._pilot.dataset, self.remarks)

    def __repr__(self) -> str:
        helps, harms = (self.actions.verdict.isin(each).sum() for each in (GAINS, HARMS))
        return f"<Ranking of {len(self.actions):,} trials: {helps:,} help, {harms:,} harm; see .actions>"


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(SweepTables, Output, Remarked):
    """What `smoltsim.sweep_warming` returns.

    outcomes, interaction: pandas tables, as in outcomes.csv and interaction.csv.
    results: the runs themselves, with a scenario for each shift, without and with bass.
    scenario: the one that was warmed.
    """

    KIND = "warming"
    remarks: Remarks
    results: Results

    def contents(self) -> Contents:
        results, files = self.results, {"outcomes.csv": self.outcomes, "interaction.csv": self.interaction}
        record = {"scenario": self.scenario, "add_c": self.add_c, "seed": int(results.dataset.attrs["seed"])}
        record |= {"replicates": results.dataset.sizes["replicate"], **_provenance(results, self.warnings)}
        return Contents(files | {"hotspots.gpkg": results.hotspots}, inputs_of(results), self._page, record)

    def _page(self) -> Page:
        from smoltsim.actions.warming_page import sweep_page

        return sweep_page(self, self.results.dataset, self.remarks)

    def __repr__(self) -> str:
        return f"<Sweep of {self.scenario!r}: {self.add_c[0]:+g} to {self.add_c[-1]:+g} °C; see .outcomes>"


def _provenance(results: Results, warnings: Sequence[str]) -> dict[str, object]:
    kept = {name: getattr(results.setup, name) for name in ("study", "input_checksums", "versions")}
    return {**kept, "warnings": warnings}


def _of_a_run(results: Results) -> list[Remark]:
    """Its warnings, and the study's own notes."""
    return [each for each in results.remarks if each.kind == "warning" or each.code == STUDY_NOTE]


def rank_actions(
    study: Study | PathLike,
    *,
    adults: bool = False,
    budget: float | None = None,
    stretches: int | None = None,
    changes: Changes | None = None,
    scenarios: Names = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Ranking:
    """Try a study's actions, or else shade and bass removal along the river, and rank them by their gains.

    A gain is in smolt equivalents; by the paper's rules, in smolts.
    adults: rank by returning adults instead, with the survivals under the study's [lifecycle.histories].
    budget: also find and run the best set of actions that costs no more than this.
    stretches: the most automatic stretches; 20 (50 by the paper's rules) unless the study says otherwise.
    replicates: paired runs of each action at first. The leaders get twelve times as many
        on fresh seeds (ten where nothing is drawn, and three by the paper's rules).
    scenarios: those to add the actions to. By default, each regime's scenarios with predators.
    """
    destination = Destination(out, Ranking.KIND, report, overwrite)
    loaded = as_study(study, changes, scenarios)
    names = base_scenarios(loaded, scenarios)
    worth = in_adults(loaded, names) if adults else _usual_worth(loaded, names)
    pilot = Job(loaded, 1, seed, names, workers, scheduler)  # for what an ordinary run would warn of
    ranker = Ranker(loaded, names, worth, pilot.seed, budget, stretches, replicates)

    def work(journal: Journal | None) -> Ranking:
        results, found = pilot.run(), ranker.run(Resources(workers, scheduler, journal))
        for text in worth.assumptions:
            ranker.remarks.note("assumption", text, "answer")
        for text in worth.warnings:
            ranker.remarks.warn("no_adults", text, "answer")
        return Ranking(**vars(found), remarks=ranker.remarks.add(_of_a_run(results)), _pilot=results)

    return destination.fill(work, loaded.inputs)


def _usual_worth(study: Study, names: Sequence[str]) -> Worth:
    scenarios = [study.scenarios[name] for name in names]
    if any(each.rules == "standard" for each in scenarios):
        return EQUIVALENTS
    return MIGRANTS if any(window_names(each.stocks[0].values()) for each in scenarios) else SMOLTS


def sweep_warming(
    study: Study | PathLike,
    *,
    add_c: Iterable[float] | float | None = None,
    changes: Changes | None = None,
    scenario: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Sweep:
    """Run one scenario with its water warmed step by step, with and without its bass.

    add_c: the shifts in °C, by default 1, 2, 3 and 4. A shift of 0 is always run.
    scenario: by default the first that has bass.
    """
    destination = Destination(out, Sweep.KIND, report, overwrite)
    loaded, given = as_study(study, changes, scenario), USUAL_SHIFTS_C if add_c is None else as_list(add_c)
    shifts = sorted({0.0, *map(float, given)})
    if len(shifts) < 2 or not all(abs(each) <= LARGEST_SHIFT_C for each in shifts):
        remedy = f"Give shifts other than 0, within ±{LARGEST_SHIFT_C:g} °C."
        raise InputError(f"add_c cannot be {listing(f'{each:g}' for each in given)}.", remedy)
    names = pick_scenarios(loaded.scenarios, scenario)
    with_bass = [name for name in names if loaded.settings.species_of(name, "bass") is not None]
    name, bass = (with_bass[0], [False, True]) if with_bass else (names[0], [False])
    cases = replace(loaded, scenarios=warmed(loaded.scenarios[name], shifts, bass))
    job = Job(cases, replicates, seed, workers=workers, scheduler=scheduler)

    def work(journal: Journal | None) -> Sweep:
        results = job.run(journal)
        remarks = Remarks().add(_of_a_run(results))
        if not with_bass:
            remarks.warn("no_bass", f'"{name}" has no bass, so there is no interaction to measure.', "answer")
        found = sweep_tables(results.dataset, name, shifts, bass)
        return Sweep(**vars(found), remarks=remarks, results=results)

    return destination.fill(work, loaded.inputs)
