"""Which of the drawn constants an answer depends on, and so what is worth measuring next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fielddata.words import counted, per_cent, signed_per_cent
from ibm import declaration
from networks.network import Floats
from smoltsim.core.page import Cell, Section, Table
from smoltsim.river.page.view import View
from smoltsim.river.tables import ratio

SPARE_REPLICATES = 15  # beyond one for each constant
LEAST_SHARE, LEAST_T, MOST_NAMED = 0.05, 3.0, 3
END = 1.96  # of a constant's range, in standard deviations
_EGG_BOXES = "egg boxes in redds, with a logger in each"
_TAGS = "PIT-tagged fish, released upstream and found again at the trap"
_BASS_SURVEY = "a bass survey, in cool and warm and in narrow and wide reaches"
# By the last part of a key: what it is, and how to measure it.
WORDS = {
    "emergence_degree_days": ("the degree-days from spawning to emergence", "emergence traps on dated redds"),
    "egg_heat_hazard": ("how fast warm water kills eggs", _EGG_BOXES),
    "migration_km": ("how fast outmigrants travel", _TAGS),
    "smolt_power": (
        "how much better large outmigrants survive",
        "adult returns by outmigrant size, from otoliths",
    ),
    "ration_max": ("the food supply", "the masses of fish at the trap"),
    "survival_min": ("the survival of fry", "redd counts, with the trap's estimate of outmigrants"),
    "survival_max": ("the survival of large juveniles", "parr tagged in summer, and found again in spring"),
    "risk_per_c": ("how much riskier warm water is for young fish", "trap estimates in warm and cool years"),
    "migration_mortality": ("the survival of outmigrants on their way", _TAGS),
    "crowding_mortality": ("density-dependent mortality", "trap estimates in years of few and of many redds"),
    "leave_share": ("the share that leave as {window}", "the trap's catch by size and date"),
    "days_per_c": ("how much earlier {window} leave in warm water", "trap dates in warm and cool years"),
    "usual_per_ha": ("the number of {predators}", "a mark-recapture estimate"),
    "occurrence_logit": ("how widespread {predators} are", _BASS_SURVEY),
    "occurrence_per_c": ("how much {predators} favour warm water", _BASS_SURVEY),
    "occurrence_width": ("how much {predators} favour wide channels", _BASS_SURVEY),
    "attack_m2_day": ("how readily {predators} catch salmon", "stomach samples while salmon migrate"),
    "attack_threshold_c": ("the temperature at which {predators} start to hunt", "stomach samples in spring"),
}


@dataclass(frozen=True)
class Hinge:
    key: str
    share: float  # of the answer's variance
    ends: Floats  # the answer at each end of the constant's range, with the others at their middles


def hinges(drawn: dict[str, Floats], answer: Floats) -> list[Hinge]:
    """By a regression of normal scores, which no skew of a constant or of the answer can sway."""
    known = np.isfinite(answer)
    keys, answer = [key for key, values in drawn.items() if len(set(values[known])) > 1], answer[known]
    if not keys or len(answer) < len(keys) + SPARE_REPLICATES or not np.ptp(answer):
        return []
    from scipy.special import ndtr, ndtri

    ranks = pd.DataFrame([answer, *(drawn[key][known] for key in keys)]).rank(axis=1).to_numpy()
    scores = ndtri((ranks - 0.5) / len(answer))
    scores = (scores - scores.mean(axis=1, keepdims=True)) / scores.std(axis=1, keepdims=True)
    solver = np.linalg.pinv(scores[1:].T)
    slopes = solver @ scores[0]
    noise = np.sum((scores[0] - slopes @ scores[1:]) ** 2) / (len(answer) - len(keys) - 1)
    is_clear = slopes**2 >= np.maximum(LEAST_T**2 * noise * (solver**2).sum(axis=1), LEAST_SHARE)
    return [
        Hinge(keys[k], min(slopes[k] ** 2, 1), np.quantile(answer, ndtr(np.array([-END, END]) * slopes[k])))
        for k in np.argsort(-np.abs(slopes))
        if is_clear[k]
    ][:MOST_NAMED]


def drawn_numbers(view: View) -> dict[str, Floats]:
    """A draw of places or of years is no more or less of anything."""
    if "drawn" not in view.dataset:
        return {}
    unused = view.setup.uncertain_constants if view.rules != "standard" else ()
    return {
        key: values
        for key, values in zip(map(str, view["constant"]), view["drawn"].T, strict=True)
        if not (key.endswith(".sites") or key.startswith("temperature.") or key in unused)
    }


def hinges_of(view: View, scenario: int) -> list[Hinge]:
    """Of its change from the reference, in per cent; for the reference itself, of its number."""
    fish = view.total.fish
    if not view.total.is_sound[0]:
        return []
    return hinges(drawn_numbers(view), 100 * (ratio(fish[scenario], fish[0]) - 1) if scenario else fish[0])


def words(key: str) -> tuple[str, str]:
    *tables, name = key.split(".")
    if not tables:
        return "the error in the water's temperature", "loggers in the salmon's reaches"
    what, how = WORDS.get(name) or (declaration(key).meaning.replace("{", "{{").replace("}", "}}"), "–")
    return what.format(window=tables[-1].replace("_", " "), predators=tables[-1]), how


def sections(view: View) -> list[Section]:
    if not (drawn := drawn_numbers(view)) or not view.total.is_sound[0]:
        return []
    title = "What the answer depends on"
    if view.replicates < (enough := len(drawn) + SPARE_REPLICATES):
        return [Section(title, [f"Run {enough} replicates or more to see this."])]
    rows = []
    for scenario in [*sorted(view.compared), 0]:
        answer = f"The change in {view.names[scenario]}" if scenario else f"The number in {view.names[0]}"
        for place, hinge in enumerate(hinges_of(view, scenario)):
            what, how = words(hinge.key)
            ends = [f"{signed_per_cent(end)} %" if scenario else counted(end) for end in hinge.ends]
            rows.append(
                [
                    "" if place else answer,
                    Cell(what, hinge.key),
                    f"{per_cent(100 * hinge.share)} %",
                    *ends,
                    how,
                ]
            )
    text = (
        f"Each replicate drew {len(drawn)} values that are not well known. Those below move the "
        f"{view.total.name} most, so measuring them would narrow the intervals most. Set what you measure in "
        "the study, or fit it with smoltsim calibrate."
    )
    caption = (
        "The share is of the variance among replicates. “If low” and “if high” are the answer at each end of "
        "that value's range, with the others at their middles. The ranges are in the table of parameters."
    )
    header = ("Answer", "Depends on", "Share", "If low", "If high", "How to measure it")
    return [Section(title, [text, Table(header, rows, caption)] if rows else ["No single value stands out."])]
