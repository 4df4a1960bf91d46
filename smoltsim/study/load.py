"""From a study file to scenarios that are ready to run: keys, then files, then scenarios.

Each stage lists all its faults before the next begins, and all is checked before any simulating.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fielddata.errors import InputError, suggest
from fielddata.options import options_as_keys
from fielddata.remarks import Remarks, Sourced
from fielddata.words import joined, listing
from ibm import Reaches, Trap, measure_scales
from smoltsim.core.calls import Names, PathLike, as_list
from smoltsim.core.config import (
    RIVER_STUDY,
    Changes,
    Document,
    changed,
    checked,
    frozen,
    open_study,
    read_document,
    study_file,
    value_at,
)
from smoltsim.core.intervals import CONSTANTS
from smoltsim.core.provenance import checksums
from smoltsim.study.calendar import Calendar
from smoltsim.study.checks import warn_of_idle_keys, warn_of_overridden
from smoltsim.study.counts import count_files, with_counts
from smoltsim.study.deviates import BALANCED
from smoltsim.study.flow import Gauged, read_flows
from smoltsim.study.posterior import read_draws
from smoltsim.study.proposals import Proposal, acted_on, read_proposal
from smoltsim.study.river import River, read_river
from smoltsim.study.rules import misplaced, upgraded
from smoltsim.study.scenario import Scenario, Stock
from smoltsim.study.schema.references import broken_references
from smoltsim.study.schema.study import Settings
from smoltsim.study.schema.uncertainty import dotted_guesses
from smoltsim.study.staleness import NO_SKILL, changes_since_fit
from smoltsim.study.stocks import anomaly_c, read_stocks, usual_year, with_bass_placed, with_season
from smoltsim.study.temperature import published_points
from smoltsim.study.temperature_sources import read_source
from smoltsim.study.uncertainty import Uncertainty, read_uncertainty
from smoltsim.study.years import Years, read_years, spans_of
from thermal.regime import Regime

# By default. The ends of an interval over drawn values take more, but fewer if the draws are balanced.
REPLICATES, BALANCED_REPLICATES, DRAWN_REPLICATES = 20, 60, 100


@dataclass(frozen=True, eq=False, repr=False)
class Study(Sourced):
    """A study with all its files read. Make one with `smoltsim.load`."""

    path: Path
    document: Document  # the file as plain data, with any changes; it cannot be edited
    settings: Settings
    river: River
    regimes: Mapping[str, Regime]
    scenarios: Mapping[str, Scenario]
    remarks: Remarks  # what was chosen or assumed in reading it, and the files that were read
    draws: Sequence[Changes] = ()  # of calibrated parameters, which the replicates take in turn
    checksums: Mapping[str, str] = field(default_factory=dict)  # of `files`, as they were when read
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    proposals: Mapping[str, Proposal] = field(default_factory=dict)  # its [actions.NAME] tables

    def __post_init__(self) -> None:
        object.__setattr__(self, "document", frozen(self.document))

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self.river.network):,} reaches; {listing(self.scenarios)}>"

    @property
    def name(self) -> str:
        return self.settings.name or self.path.resolve().parent.name

    @property
    def inputs(self) -> list[Path]:
        """The files that no output of this study may replace."""
        return [self.path, *self.files]

    @property
    def out_of_date(self) -> str:
        """The warning, if its calibration is."""
        return next((each.text for each in self.remarks if each.code == "calibration_out_of_date"), "")

    @property
    def replicates(self) -> int:
        drawn = BALANCED_REPLICATES if self.is_balanced else DRAWN_REPLICATES
        return self.settings.replicates or (drawn if self.uncertainty.constants else REPLICATES)

    @property
    def is_balanced(self) -> bool:
        """Whether it draws the salmon's and the bass's constants, and nothing else."""
        constants = set(self.uncertainty.constants)
        return bool(constants) and constants <= set(BALANCED) and not (self.draws or self.uncertainty.guesses)

    @property
    def covers(self) -> str:
        """What its intervals cover, in words."""
        guesses = self.uncertainty.guesses
        parts = {
            "calibrated parameters": self.draws,
            CONSTANTS: self.uncertainty.constants,
            f"uncertain inputs ({', '.join(guesses)})": guesses,
        }
        return joined(["chance", *(words for words, drawn in parts.items() if drawn)])

    def changes(self, seed: int, first: int, count: int) -> list[Changes]:
        """So many draws of all that is calibrated or uncertain, from draw number `first` (0) on."""
        fitted = self.draws or [{}]
        guessed = self.uncertainty.draws(seed, first, count)
        draws: list[Changes] = [{**fitted[(first + k) % len(fitted)], **own} for k, own in enumerate(guessed)]
        for fault in self.uncertainty.faults(self.scenarios, draws):
            raise InputError(fault.cause, "Or narrow the ranges.", file=self.path, where=fault.where)
        return draws


def load(
    path: str | os.PathLike[str],
    changes: Changes | None = None,
    *,
    scenarios: Iterable[str] | None = None,
) -> Study:
    """Read a study and all that it names. Raises `InputError`, listing every problem found.

    changes: dotted study keys to set, such as {"salmon.ration_max": 0.25}.
    scenarios: read only what these need.
    """
    file, changes = study_file(path), changes or {}
    study = from_document(changed(_without_draws(read_document(file), changes), changes), file, scenarios)
    warn_of_overridden(study.scenarios, changes, "the change does not hold", study.remarks)
    return study


def as_study(study: Study | PathLike, changes: Changes | None, scenarios: Names = None) -> Study:
    """A study that is loaded already, or else as much of its file as these scenarios need."""
    if not isinstance(study, Study):
        return load(study, changes, scenarios=scenarios)
    if changes:
        remedy = "Give them to smoltsim.load, or give the study's path here."
        raise InputError("changes cannot be made to a study that is already loaded.", remedy)
    return study


def pick_scenarios(known: Iterable[str], wanted: Names) -> list[str]:
    """The wanted scenarios, in the study's order; all if none is named."""
    known, wanted = list(known), as_list(wanted)
    for name in wanted:
        if name not in known:
            raise InputError(f'the study has no scenario "{name}".', suggest(name, known, "scenarios"))
    return [name for name in known if name in wanted or not wanted]


def _without_draws(document: Document, changes: Changes) -> Document:
    """What is set is not drawn. Results store the document, so a replay agrees."""
    best = value_at(document, "calibration.posterior.best")
    for key in changes if isinstance(best, dict) else ():
        best.pop(key, None)
    if changes and isinstance(guesses := document.get("uncertainty"), dict):
        document["uncertainty"] = {k: each for k, each in dotted_guesses(guesses).items() if k not in changes}
    return document


def from_document(document: Document, path: Path, scenarios: Names = None) -> Study:
    with options_as_keys():
        return assembled(document, path, scenarios)


def assembled(document: Document, path: Path, scenarios: Names = None) -> Study:
    """`from_document`, for a caller that settles whether messages name keys or flags."""
    remarks, spans, river = Remarks(), [], None
    document = upgraded(document, open_study(path, RIVER_STUDY, Settings, written=document).settings, remarks)
    settings = as_given = checked(Settings, document, path)
    names = pick_scenarios(settings.scenarios, scenarios)
    remarks.problems += [*broken_references(settings), *misplaced(settings)]
    with remarks.collecting():
        spans = [] if remarks.problems or count_files(settings) else spans_of(settings, names, remarks)
    with remarks.collecting():
        river = read_river(settings.network, "standard" in map(settings.rules_of, settings.scenarios))
    if remarks.problems:
        _try_other_files(settings, names, river, remarks)
    remarks.raise_problems(path)
    assert river is not None

    remarks.add(river.remarks)
    with remarks.collecting():
        settings, unknown = with_counts(settings, river, remarks)
        spans = spans if settings is as_given else spans_of(settings, names, remarks)
    stocks = read_stocks(settings, names, river, remarks)
    traps, proposals = _traps(settings, river, remarks), _proposals(settings, river, remarks)
    reaches = _reaches(settings, river, remarks)
    with remarks.collecting():
        all_years = read_years(settings, river, spans, remarks) if spans else []
    remarks.raise_problems(path)

    made: dict[str, Scenario] = {}
    for years in all_years:  # the last stand for the study's
        flows = read_flows(settings, river, years, remarks)
        remarks.raise_problems(path)
        made |= _scenarios(settings, years, river, reaches, flows, stocks, traps, remarks)
    remarks.raise_problems(path)
    for name in names:
        own = [proposals[action] for action in settings.scenarios[name].actions]
        made[name] = acted_on(replace(made.pop(name), unknown=unknown), own, settings.guesses, remarks)

    draws, regimes = read_draws(settings, document, made, remarks), years.regimes
    calibrated = list(draws[0]) if draws else []
    uncertainty = read_uncertainty(settings, path, river, made, regimes, flows, calibrated, remarks)
    remarks.raise_problems(path)
    warn_of_idle_keys(settings, made.values(), remarks)
    warn_of_overridden(made, [*uncertainty.guesses, *calibrated], "it is not drawn", remarks)
    sums = checksums(remarks.files, path.parent)
    return _with_calibration_checked(
        Study(path, document, as_given, river, regimes, made, remarks, draws, sums, uncertainty, proposals)
    )


def _try_other_files(settings: Settings, names: list[str], river: River | None, remarks: Remarks) -> None:
    """No scenario can be made, but the user should learn of the other files' faults too."""
    network = settings.network
    if river is None and (network.exit or network.barriers or network.outline):
        with remarks.collecting():
            bare = read_river(network.model_copy(update=dict.fromkeys(("exit", "barriers", "outline"))))
            # With the exit unknown, so is the basin; a sound place in another must not be called wrong.
            river = None if network.exit and bare.network.dropped else bare
    if river is not None:
        read_stocks(settings, names, river, remarks)
    for section in settings.temperature.values():
        if section.path:
            with remarks.collecting():
                read_source(section, lambda sites: True)


def _traps(settings: Settings, river: River, remarks: Remarks) -> list[Trap]:
    traps = []
    for name, section in settings.traps.items():
        with remarks.collecting():
            place = river.place(section.at, f"traps.{name}.at")
            remarks.add(place.remarks, f"traps.{name}.at")
            traps.append(Trap(int(place.reach[0]), float(place.ratio[0]), river.network.above(place.reach)))
    return traps


def _proposals(settings: Settings, river: River, remarks: Remarks) -> dict[str, Proposal]:
    proposals = {}
    for name, section in settings.actions.items():
        with remarks.collecting():
            proposals[name] = read_proposal(river, settings.network.barriers, name, section)
            remarks.add(proposals[name].remarks)
    return proposals


def _reaches(settings: Settings, river: River, remarks: Remarks) -> Reaches:
    network = river.network
    shape = network.length_km, network.width_m, network.order, network.distance_km
    scales = replace(measure_scales(*shape), **settings.habitat.model_dump(exclude_none=True))
    if scales.narrowest_m > scales.widest_m:
        remarks.problems.append(InputError("narrowest_m is above widest_m.", "Correct one.", where="habitat"))
    return Reaches(network.downstream, *shape, river.accessible, river.exit, scales)


def _scenarios(
    settings: Settings,
    years: Years,
    river: River,
    reaches: Reaches,
    flows: Mapping[str, Gauged],
    stocks: Mapping[str, list[Stock]],
    traps: list[Trap],
    remarks: Remarks,
) -> dict[str, Scenario]:
    made, span, regimes, reference = {}, years.span, years.regimes, settings.reference_regime
    usual_c = usual_year(regimes[reference], span.broods) if span.is_standard else None
    above_c = anomaly_c(regimes[reference], span.broods) if span.is_standard else None
    for name in span.scenarios:
        rules, regime, points = settings.rules_of(name), settings.regime_of(name), None
        if rules == "published":
            with remarks.collecting():
                points = published_points(regime, regimes[regime], river, span.years)
        scenario = Scenario(
            name,
            rules,
            regime,
            Calendar(regimes[regime].times[0].year, settings.start, span.years),
            span.broods,
            reaches,
            regimes[regime].temperature_c,
            regimes[regime].column,
            points,
            stocks[name],
            traps,
            *flows.get(regime, (None, None)),
        )
        if usual_c is None or above_c is None:
            made[name] = with_bass_placed(scenario)
        else:
            made[name] = with_season(scenario, usual_c, above_c, river.latitude, reference, remarks)
        remarks.problems += [InputError(fault, where=key) for key, fault in made[name].faults()]
    return made


def _with_calibration_checked(study: Study) -> Study:
    """The verdict on a fit's skill holds only while the inputs and the parameters are the fitted ones."""
    remarks = Remarks()
    if changes := dict.fromkeys(changes_since_fit(study)):
        warning = (
            f"The calibration is out of date. Changed since the fit: {listing(changes, 20)}. Its parameters "
            "are still used, but may not suit these inputs, and its test on held-out years no longer holds. "
            "Calibrate again, or undo the change. To ask what a change would do, add a scenario."
        )
        remarks.warn("calibration_out_of_date", warning, "answer")
    elif "set_by_hand" not in study.remarks:
        return study
    calibration = study.settings.calibration.model_copy(update={"note": NO_SKILL})
    return replace(
        study,
        document=changed(study.document, {"calibration.note": NO_SKILL}),
        settings=study.settings.model_copy(update={"calibration": calibration}),
        remarks=remarks.add(study.remarks),
    )
