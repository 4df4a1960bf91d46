"""A calibration in words: its verdict, and what a user should be wary of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fielddata.remarks import Remarks
from fielddata.words import joined, listing, rounded
from smoltsim.calibration import predators, validation
from smoltsim.calibration.likelihood import MISFIT_SCALE, Cells
from smoltsim.calibration.observations import Observations
from smoltsim.calibration.posterior import Fit, Search, mean_of_runs
from smoltsim.calibration.tables import NAMES, SIZE, WARMTH, Tables, side_by_side
from smoltsim.calibration.targets import ABUNDANCE, EARLY, LOG_ABUNDANCE, LOG_MASS, MEDIAN_DATE, QUANTITIES
from smoltsim.calibration.validation import LABELS, LENGTH, LOSS, SUBJECT, TIE, WIN
from smoltsim.study.schema.calibration import ALL

FIGURES = {
    predators.POPULATION: "number of {}",
    predators.PER_DAY: "number of salmon per {}-day",
    predators.PER_STOMACH: "number of salmon per {} stomach",
    predators.SURVIVAL: "survival of tagged fish",
}
MEASURES = dict(zip(QUANTITIES[:EARLY], ("abundance", "dates", "masses"), strict=True))
UNINFORMED, ENTANGLED = 0.8, 0.7  # of the prior's width; a correlation
LOW_COVERAGE, FEW_AGENTS = 0.75, 10
FAILED = "failed_fit"
# The parameters that biology limits, and whether from below too: any river may kill nearly all its young.
LIMITED = {
    "salmon.spawn_shift_days": ("emergence", True),
    "salmon.emergence_degree_days": ("emergence", True),
    "salmon.emergence_mass_g": ("size", True),
    "salmon.ration_max": ("size", False),
    "salmon.egg_to_fry_survival": ("survival", False),
    "salmon.survival_min": ("survival", False),
}
# A main group that is off by more than this, on average, is out of the model's reach.
GROSS = {
    LOG_ABUNDANCE: ("survival", np.log(2)),
    MEDIAN_DATE: ("timing", 21.0),
    LOG_MASS: ("size", np.log(1.5)),
}
MAIN_SHARE, WRONG_WEEKS = 0.25, 0.25  # of a trap's fish


class Misfit(NamedTuple):
    code: str
    name: str  # for the verdict
    text: str
    impossible: str = ""  # the part of biology that would have to be


def judged(found: Tables, data: Observations, search: Search, is_free: bool) -> tuple[str, Remarks]:
    """The verdict, and the remarks. Those of the topic "fit" bear on any result of the calibrated study.

    is_free: the user did not pick the parameters, so a gross misfit is none of their choosing.
    """
    misfits = [*_impossible(found), *_biases(found, is_free), *_wrong_slopes(found), *_wrong_weeks(found)]
    remarks, sentences = Remarks(), [_skill(found)]
    if failures := [each for each in misfits if each.impossible]:
        parts = joined(list(dict.fromkeys(each.impossible for each in failures)), "or")
        opening = f"The fit failed, and no calibrated study was written: no realistic {parts} fits the data."
        sentences = [opening, *(each.text for each in failures), *sentences]
        text = (
            "Check the spawner counts, spawning dates, temperatures and brood_offset: a failed fit usually "
            "has a wrong input. If this river really is unusual, set the parameter in the study."
        )
        remarks.warn(FAILED, text, "fit")
    if others := [each for each in misfits if not each.impossible]:
        sentences.append(f"Even fitted, it misses {joined([each.name for each in others])}.")
    for each in others:
        remarks.warn(each.code, each.text, "fit")
    return " ".join(sentences), remarks.add(_cautions(found, data, search))


def _skill(found: Tables) -> str:
    """Every group is named, so that a win in one hides no loss in another."""
    if found.validation.empty:
        why = f"That needs {validation.FEWEST_YEARS} or more brood years, and calibration.folds above 0"
        return f"This fit has not been tested on other years. {why}."
    contests, parts = validation.contests(found.validation), []
    for outcome, verb in ((WIN, "is clearly better"), (TIE, "ties"), (LOSS, "is clearly worse")):
        phrases = []
        for quantity, own in contests[contests["outcome"] == outcome].groupby("quantity", sort=False):
            names = list(map(found.group_name, own["trap"], own["life_history"]))
            phrases.append(" of ".join(filter(None, (f"the {NAMES[str(quantity)]}", joined(names)))))
        parts += [f"It {verb} on {'; '.join(phrases)}."] if phrases else []
    opening = f"On {found.forecasts['year'].nunique()} held-out brood years, the calibrated model"
    if (contests["outcome"] == WIN).all():
        parts = [f"{opening} beats all the simpler forecasts."]
    else:
        scores = "only some scores" if (contests["outcome"] == WIN).any() else "no score"
        parts.insert(0, f"{opening} beats the best of the simpler forecasts in {scores}.")
    for row in contests[(contests["life_history"] == ALL) & (contests["quantity"] != LENGTH)].to_dict(
        "records"
    ):
        ours, theirs = (error_text(row["quantity"], row[name]) for name in ("ours", "rmse"))
        what = found.subject(*(row[key] for key in SUBJECT)).replace("abundance", "log abundance", 1)
        parts.append(f"Its error in the {what} is {ours}, against {theirs} for the {LABELS[row['model']]}.")
    return " ".join(parts)


def error_text(quantity: object, error: float) -> str:
    if not np.isfinite(error):
        return "no fish"
    return {MEDIAN_DATE: f"{error:.1f} days", LENGTH: f"{error:.1f} mm"}.get(str(quantity), f"{error:.2f}")


def slope_text(quantity: str, driver: str, slope: float) -> str:
    if driver == SIZE:
        return f"{slope:.2f}"
    return f"{slope:+z.1f} days" if quantity == MEDIAN_DATE else f"{100 * np.expm1(slope):+z.0f} %"


def unobserved(found: Tables) -> list[str]:
    fitted = set(found.fit["quantity"][found.fit["fitted"]])
    return [name for quantity, name in MEASURES.items() if quantity not in fitted]


def _cautions(found: Tables, data: Observations, search: Search) -> Remarks:
    remarks = Remarks()
    if missing := unobserved(found):
        text = f"The data held no {joined(missing, 'or')} of migrants, so the model's are not calibrated."
        remarks.warn("unobserved", text, "fit")
    ours = validation.contests(found.validation)
    if len(ours) and (share := np.average(ours["coverage_90"], weights=ours["years"])) < LOW_COVERAGE:
        text = f"The 90 % intervals held only {100 * share:.0f} % of the held-out observations."
        remarks.warn("low_coverage", text, "fit")
    cells = Cells(data.targets)
    check = cells.pick(search.check)
    chance = 3 * np.sqrt(mean_of_runs((check - mean_of_runs(check)) ** 2) / max(len(check) - 1, 1))
    if (np.abs(mean_of_runs(check)) > chance + cells.scale).mean() > 0.1:
        text = "There were too few runs for a precise fit. Calibrate again with more --runs."
        remarks.warn("rough_emulator", text, "fit")
    for code, text in (*_at_their_limits(found), *_coarseness(data, search.whole)):
        remarks.warn(code, text, "answer")
    table, among = found.parameters, found.posterior.corr("spearman").abs()
    if len(loose := table["parameter"][(table["width_ratio"] > UNINFORMED) & (table["prior"] != "constant")]):
        remarks.note("uninformed", f"The data say little about {listing(loose, 20)}: their priors decide.")
    if len(tied := among.index[(among >= ENTANGLED).sum() > 1]):
        text = (
            f"The data cannot fully tell apart {listing(tied, 20)}. Do not quote one of these values alone."
        )
        remarks.note("entangled", text)
    return remarks


def _impossible(found: Tables) -> Iterator[Misfit]:
    """Where a parameter's whole interval lies beyond what rivers are known to have."""
    for prior, row in zip(found.priors, found.parameters.to_dict("records"), strict=True):
        if prior.known and prior.key in LIMITED:
            (part, has_least), (low, high) = LIMITED[prior.key], prior.known
            if row["low"] > high or (has_least and row["high"] < low):
                text = f"It needs {prior.key} = {row['median']:.4g}, where rivers have {low:g} to {high:g}."
                yield Misfit(FAILED, prior.key, text, part)


def _biases(found: Tables, is_free: bool) -> Iterator[Misfit]:
    """Where the model is off in the same way in all years."""

    def misfit(what: str, how: str, impossible: str = "") -> Misfit:
        return Misfit("biased", f"the {what}", f"Even calibrated, the {what} {how}.", impossible)

    for row in found.bass.to_dict("records"):
        if row["high"] < row["observed_low"] or row["low"] > row["observed_high"]:
            what = f"{FIGURES[row['figure']].format(row['predator'])} ({row['where']})"
            yield misfit(
                what, f"is {rounded(row['simulated'])}, where {rounded(row['observed'])} was observed"
            )
    counts = found.fit[found.fit["quantity"] == LOG_ABUNDANCE]
    fish = np.exp(counts.groupby(["trap", "life_history"])["observed"].mean().astype(float))
    share = fish / fish.groupby("trap").transform("max")
    for key, part in found.fit.groupby(SUBJECT, sort=False):
        what, quantity = found.subject(*map(str, key)), str(key[-1])
        misses = part["simulated"] - part["observed"]
        bias, chance = misses.mean(), 2 * (misses.sem() if len(part) > 2 else part["observed_sd"].mean())
        biology, limit = GROSS.get(quantity, ("", np.inf))
        is_gross = part["fitted"].any() and share.get(key[:2], 0) >= MAIN_SHARE and abs(bias) > limit
        impossible = biology if is_gross and is_free else ""
        if misses.isna().any():
            yield misfit(what, "is missing in some years, because no simulated fish reach the trap")
        elif abs(bias) <= max(chance, MISFIT_SCALE[QUANTITIES.index(quantity)]):
            continue
        elif quantity != MEDIAN_DATE:
            yield misfit(what, f"is on average {np.exp(bias):.2g} times that observed", impossible)
        else:
            why = "" if part["fitted"].any() else ". That date moves with the share of each life history"
            yield misfit(
                what,
                f"is on average {abs(bias):.0f} days too {'late' if bias > 0 else 'early'}{why}",
                impossible,
            )


def _wrong_slopes(found: Tables) -> Iterator[Misfit]:
    for driver, code, years, doubt in (
        (WARMTH, "warmth_misfit", "warm years", ", so treat its warming scenarios with caution. Per °C"),
        (SIZE, "crowding_misfit", "large broods", ". Per unit of log brood size"),
    ):
        table, wrong = side_by_side(found.responses, driver), {}
        table = table[(table["quantity"] == LOG_ABUNDANCE) | (driver == WARMTH)]
        for row in table[~table["simulated"].between(table["low"], table["high"])].to_dict("records"):
            slopes = (row[name] for name in ("simulated", "slope", "low", "high"))
            ours, seen, low, high = (slope_text(row["quantity"], driver, slope) for slope in slopes)
            if ours not in (low, high):  # or it lies outside by less than is shown
                what = f"the {found.subject(*(row[key] for key in SUBJECT))}"
                wrong[what] = (
                    f"{what} changes by {ours} in the model, but by {seen} ({low} to {high}) in the river"
                )
        if wrong:
            text = f"The model does not respond to {years} as the river did{doubt}, with 90 % intervals: "
            yield Misfit(
                code,
                f"the effect of {years} (on {joined(list(wrong))})",
                f"{text}{'; '.join(wrong.values())}.",
            )


def _wrong_weeks(found: Tables) -> Iterator[Misfit]:
    for trap, part in found.weeks.groupby("trap"):
        if (share := (part["observed"] - part["simulated"]).clip(lower=0).sum()) > WRONG_WEEKS:
            text = f"{100 * share:.0f} % of the mean simulated run at {trap} passes in the wrong weeks."
            yield Misfit("wrong_weeks", f"the run's shape at {trap}", text)


def _at_their_limits(found: Tables) -> Iterator[tuple[str, str]]:
    table = found.parameters
    for prior, median, end in zip(found.priors, table["median"], table["on_bound"], strict=True):
        if not prior.is_even and (usual := prior.known) and not usual[0] <= median <= usual[1]:
            text = (
                f"The data push {prior.key} to {median:.4g}, beyond its usual {usual[0]:g} to {usual[1]:g}."
            )
            yield "constant_pushed", f"{text} If that is plausible, give it a range in calibration.add."
        elif end and prior.is_even:
            text = f"{prior.key} is at the {end} end of its range ({prior.low:g} to {prior.high:g})."
            yield "on_bound", f"{text} Widen the range if that is plausible."


def _coarseness(data: Observations, whole: Fit) -> Iterator[tuple[str, str]]:
    fish = np.exp(np.median(whole.simulated[:, : len(data.salmon), ABUNDANCE], axis=0))
    by_place = {brood.index: brood.fish_per_agent for brood in data.broods.values()}
    each = np.array([max(by_place[index] for index in target.days) for target in data.salmon])
    if (few := ((fish < FEW_AGENTS * each) & (each > 1.5)).sum()) > len(fish) / 10:
        text = f"{few} of the {len(fish)} targets rest on fewer than {FEW_AGENTS} agents, which is too few."
        yield "few_agents", f"{text} Raise salmon.agents, or lower salmon.fish_per_agent."
