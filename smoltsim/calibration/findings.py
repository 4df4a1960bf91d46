"""A calibration in words: its verdict, and what a user should be wary of."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fielddata.options import option
from fielddata.remarks import Remarks
from fielddata.words import joined, listing, rounded
from smoltsim.calibration import predators, validation
from smoltsim.calibration.likelihood import MISFIT_SCALE
from smoltsim.calibration.observations import Observations
from smoltsim.calibration.posterior import Fit
from smoltsim.calibration.tables import SIZE, WARMTH, Tables, side_by_side
from smoltsim.calibration.targets import ABUNDANCE, EARLY, LOG_ABUNDANCE, LOG_MASS, MEDIAN_DATE, QUANTITIES
from smoltsim.calibration.validation import LABELS, LENGTH, LOSS, SUBJECT, TIE, UNCALIBRATED, WIN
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
FAILED, ROUGH, BIASED, WARMING = "failed_fit", "rough_emulator", "biased", "warmth_misfit"
PREDATORS = "figures of predators"
SHAPE_WEIGHT = 0.2  # a run's spread matters less to a user than its size and its date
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
    clause: str  # what is wrong, as the verdict would say it
    size: float  # in misfits that matter, times the group's share of the fish
    text: str = ""  # of the warning, if it says more
    measure: str = ""  # that is wrong on average
    impossible: str = ""  # the part of biology that would have to be


def judged(
    found: Tables, data: Observations, whole: Fit, runs: int, is_free: bool
) -> tuple[str, str, Remarks]:
    """The verdict, the line that later results carry, and the remarks.

    is_free: the user did not pick the parameters, so a gross misfit is none of their choosing.
    """
    remarks, rough = Remarks(), list(_rough(found, data, whole))
    misfits = [*_impossible(found), *_biases(found, is_free), *_wrong_slopes(found), *_wrong_weeks(found)]
    misfits = sorted([*misfits, *_poor_forecasts(found), *rough], key=lambda each: -each.size)
    if unsettled := [each for each in rough if each.code == FAILED]:
        line = "The fit did not converge, so no calibrated study was written."
        verdict, misfits = f"{line} After {runs:,} runs, {unsettled[0].clause}.", []
        remarks.warn(FAILED, f"Calibrate again with {option('runs', 4 * runs)}, or more.", "fit")
    elif failures := [each for each in misfits if each.impossible]:
        parts = joined(list(dict.fromkeys(each.impossible for each in failures)), "or")
        line = f"The fit failed, and no calibrated study was written: no realistic {parts} fits the data."
        verdict = f"{line} At best, {joined([each.clause for each in failures])}."
        text = (
            "Check the spawner counts, spawning dates, temperatures and brood_offset: a failed fit usually "
            "has a wrong input. If this river really is unusual, set the parameter in the study."
        )
        remarks.warn(FAILED, text, "fit")
    else:
        verdict, line = _verdict(found, misfits)
    for each in misfits:
        if not each.impossible:
            remarks.warn(each.code, each.text or f"Even calibrated, {each.clause}.", "fit")
    return verdict, line, remarks.add(_cautions(found, data, whole))


def _verdict(found: Tables, misfits: list[Misfit]) -> tuple[str, str]:
    """Does it fit, does it predict, and what is its worst misfit? Then the same in one line."""
    seen = [name for name in MEASURES.values() if name not in unobserved(found)]
    seen += [PREDATORS] if len(found.bass) else []
    missed = [name for name in seen if any(each.measure == name for each in misfits)]
    fits = f"The calibrated model does not match all the observed {joined(missed, 'or')}."
    if met := [name for name in seen if name not in missed]:
        but = f", but not all the {joined(missed, 'or')}" if missed else ""
        fits = f"On average, the calibrated model matches the observed {joined(met)}{but}."
    rough = ""
    if any(each.code == ROUGH and each.size >= MAIN_SHARE for each in misfits):
        fits = rough = "The fit has not fully converged, and needs more runs."
    if found.validation.empty:
        skill = "has not been tested on other years"
        predicts = f"It {skill}, which needs {validation.FEWEST_YEARS} broods and calibration.folds above 0."
    else:
        skill = _skill(found)
        predicts = f"On {found.forecasts['year'].nunique()} years left out of the fit, it {skill}."
    if not misfits:
        return f"{fits} {predicts}", f"The model matches its data, and {skill}."
    count, worst = "one misfit", "Its one misfit"
    if len(misfits) > 1:
        count, worst = f"{len(misfits)} misfits", f"The worst of its {len(misfits)} misfits"
    warm = " Treat its warming scenarios with caution." * any(each.code == WARMING for each in misfits)
    return (
        f"{fits} {predicts} {worst} is that {misfits[0].clause}.",
        f"{rough} The model {skill}. Its report lists {count}.{warm}".strip(),
    )


def against_simple_forecasts(found: Tables) -> pd.DataFrame:
    return validation.contests(found.validation[found.validation["model"] != UNCALIBRATED])


def _skill(found: Tables) -> str:
    """Of all fish or, where they are not scored together, of the worst group. Any loss is also a misfit."""
    contests, order = against_simple_forecasts(found), {WIN: "better", TIE: "no better", LOSS: "worse"}
    outcomes = {}
    for quantity, own in contests.groupby("quantity", sort=False):
        own = whole if len(whole := own[own["life_history"] == ALL]) else own
        outcomes[MEASURES.get(str(quantity), "sizes")] = max(own["outcome"], key=list(order).index)
    first, *others = (
        f"{joined(names)} {how}"
        for outcome, how in order.items()
        if (names := [name for name in outcomes if outcomes[name] == outcome])
    )
    return f"predicts {first} than simple forecasts do" + (f", but {joined(others)}" if others else "")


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


def _cautions(found: Tables, data: Observations, whole: Fit) -> Remarks:
    remarks = Remarks()
    if missing := unobserved(found):
        text = f"The data held no {joined(missing, 'or')} of migrants, so the model's are not calibrated."
        remarks.warn("unobserved", text, "fit")
    for code, text in (*_at_their_limits(found), *_coarseness(data, whole)):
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
                needs = f"it needs {prior.key} = {row['median']:.4g} (rivers have {low:g} to {high:g})"
                yield Misfit(FAILED, needs, np.inf, impossible=part)


def _shares(found: Tables) -> defaultdict[tuple[Hashable, ...], float]:
    """Each group's share of its trap's fish. One that was not counted may be all of them."""
    counts = found.fit[found.fit["quantity"] == LOG_ABUNDANCE]
    fish = np.exp(counts.groupby(["trap", "life_history"])["observed"].mean().astype(float))
    return defaultdict(lambda: 1.0, (fish / fish.groupby("trap").transform("max")).items())


def _rough(found: Tables, data: Observations, whole: Fit) -> Iterator[Misfit]:
    """Where the emulator's error matters, and outweighs the data's. The size is the group's share.

    The fit has failed if that is so twice over in a main group, or if the group is also missed.
    """
    shares, places = _shares(found), {(*each.group, each.year or 0): n for n, each in enumerate(data.salmon)}
    for key, part in found.fit[found.fit["fitted"] & found.fit["quantity"].isin(MEASURES)].groupby(SUBJECT):
        quantity, place = QUANTITIES.index(str(key[-1])), places[*key[:2], part["year"].fillna(0).iloc[0]]
        of_data = np.sqrt((part["observed_sd"] ** 2 + part["misfit_sd"] ** 2).mean() / len(part))
        error, limit = whole.roughness[place, quantity], max(of_data, MISFIT_SCALE[quantity])
        if error > limit:
            is_lost = error > 2 * limit or abs((part["simulated"] - part["observed"]).mean()) > limit
            code = FAILED if is_lost and shares[key[:2]] >= MAIN_SHARE else ROUGH
            by = f"{error:.0f} days" if key[-1] == MEDIAN_DATE else f"a factor of {np.exp(error):.1f}"
            clause = f"the simulated {found.subject(*map(str, key))} is known only to within {by}"
            text = f"With so few runs, {clause}. Raise {option('runs')}."
            yield Misfit(code, clause, shares[key[:2]], text)


def _biases(found: Tables, is_free: bool) -> Iterator[Misfit]:
    """Where the model is off in the same way in all years."""
    for row in found.bass.to_dict("records"):
        if row["high"] < row["observed_low"] or row["low"] > row["observed_high"]:
            what = f"{FIGURES[row['figure']].format(row['predator'])} ({row['where']})"
            clause = (
                f"the {what} is {rounded(row['simulated'])}, where {rounded(row['observed'])} was observed"
            )
            size = abs(row["simulated"] - row["observed"]) / (row["observed_high"] - row["observed_low"])
            yield Misfit(BIASED, clause, size, measure=PREDATORS)
    counted = set(shares := _shares(found))
    for key, part in found.fit.groupby(SUBJECT, sort=False):
        what, quantity, share = f"the {found.subject(*map(str, key))}", str(key[-1]), shares[key[:2]]
        misses, scale = part["simulated"] - part["observed"], MISFIT_SCALE[QUANTITIES.index(quantity)]
        bias, chance = misses.mean(), 2 * (misses.sem() if len(part) > 2 else part["observed_sd"].mean())
        measure, is_fitted = MEASURES.get(quantity, ""), part["fitted"].any()
        if misses.isna().any():
            clause = f"{what} is missing in some years, because no simulated fish reach the trap"
            yield Misfit(BIASED, clause, np.inf, measure=measure)
        elif abs(bias) > max(chance, scale):
            how = f"{np.exp(bias):.2g} times that observed"
            if quantity == MEDIAN_DATE:
                how = f"{abs(bias):.0f} days too {'late' if bias > 0 else 'early'}"
                how += "" if is_fitted else ", as it moves with the share of each life history"
            biology, limit = GROSS.get(quantity, ("", np.inf))
            is_gross = (
                is_free and is_fitted and key[:2] in counted and share >= MAIN_SHARE and abs(bias) > limit
            )
            size = share * abs(bias) / scale * (1 if measure else SHAPE_WEIGHT)
            yield Misfit(BIASED, f"{what} is on average {how}", size, "", measure, biology * bool(is_gross))


def _wrong_slopes(found: Tables) -> Iterator[Misfit]:
    shares = _shares(found)
    for driver, code, how, doubt in (
        (WARMTH, WARMING, "changes by {} for each °C", " Treat its warming scenarios with caution."),
        (SIZE, "crowding_misfit", "grows with brood size to the power {}", ""),
    ):
        table, wrong = side_by_side(found.responses, driver), []
        table = table[(table["quantity"] == LOG_ABUNDANCE) | (driver == WARMTH)]
        for row in table[~table["simulated"].between(table["low"], table["high"])].to_dict("records"):
            slopes, key = (
                (row[name] for name in ("simulated", "slope", "low", "high")),
                [*map(row.get, SUBJECT)],
            )
            ours, seen, low, high = (slope_text(row["quantity"], driver, slope) for slope in slopes)
            if ours not in (low, high):  # or it lies outside by less than is shown
                size = abs(row["simulated"] - row["slope"]) / MISFIT_SCALE[QUANTITIES.index(row["quantity"])]
                clause = (
                    f"the {found.subject(*map(str, key))} {how.format(ours)}, against {seen} in the river"
                )
                wrong.append((size * shares[*key[:2]], clause, f"{clause} (90 % interval {low} to {high})"))
        if wrong:
            size, clause, _ = max(wrong)
            yield Misfit(code, clause, size, f"In the model, {'; '.join(each[2] for each in wrong)}.{doubt}")


def _wrong_weeks(found: Tables) -> Iterator[Misfit]:
    for trap, part in found.weeks.groupby("trap"):
        if (share := (part["observed"] - part["simulated"]).clip(lower=0).sum()) > WRONG_WEEKS:
            clause = f"{100 * share:.0f} % of the mean simulated run at {trap} passes in the wrong weeks"
            yield Misfit("wrong_weeks", clause, share / WRONG_WEEKS)


def _poor_forecasts(found: Tables) -> Iterator[Misfit]:
    if found.validation.empty:
        return
    contests, shares = validation.contests(found.validation), _shares(found)
    for row in contests[contests["outcome"] == LOSS].to_dict("records"):
        key, model = [row[name] for name in SUBJECT], LABELS[row["model"]]
        ours, theirs = (error_text(row["quantity"], row[name]) for name in ("ours", "rmse"))
        clause = f"it predicts the {found.subject(*key)} worse than the {model} does"
        size = shares[*key[:2]] * np.nan_to_num(1 - row["rmse"] / row["ours"], nan=1.0)
        yield Misfit(
            "worse_forecast",
            clause,
            size,
            f"On held-out years, {clause}: its error is {ours}, against {theirs}.",
        )
    if (share := np.average(contests["coverage_90"], weights=contests["years"])) < LOW_COVERAGE:
        clause = f"its 90 % intervals held only {100 * share:.0f} % of the held-out observations"
        yield Misfit("low_coverage", clause, 1.0)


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
