"""A stored year with the default parameters, which shows when a result changes by so much as a bit.

After a change that is meant to alter the `standard` rules, store theirs: python -m tests.ibm.test_baseline
The others are those of smoltsim 0.1.0, and stay.
"""

import hashlib
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ibm import Choice, Cohort, Points, Window
from tests.ibm.rivers import RULES, river, run, sites, steady_model

STORED = Path(__file__).with_name("baseline.json")


def checksum(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)).hexdigest()[:16]


def library_bits():
    """Libraries and processors differ in the last bit of these functions, and so then do results."""
    x = np.arange(1, 2000) / 2001
    return checksum(np.log(x), np.exp(x), [(math.log1p(-each), math.expm1(-each)) for each in x])


def default_year(rules):
    downstream = [-1, 0, 1, 1, 2, 2, 3, 6, 6]
    reaches = river(downstream, [2, 9, 7, 5, 3, 4, 6, 2, 3], [60, 50, 30, 20, 8, 9, 15, 4, 5], exits=[0])
    window = Window("subyearling", 0, 0, 302, 212, 364)
    cohorts = [
        Cohort(0, 0, 400_000, sites([4, 5, 6, 7]), 0, 365, 4, [window]),
        Cohort(1, 0, 30_000, sites([1, 1, 2, 3], [0.2, 0.7, 0.4, 0.6]), 0, 365),
    ]
    if rules == "standard":
        fry = Window("fry", 0, 60, 212, choice=Choice(0.5, 20, 0.35, 5, 0, 0.2, after_emergence_days=7))
        parr = Window("parr", 0, 181, 365, choice=Choice(0.32, 22, 0.6, 3, 0.3, 0))
        cohorts = [replace(cohorts[0], windows=[fry, parr]), replace(cohorts[1], fish=3000, agents=30)]
    season_c = 4 + np.abs(np.arange(730) - 270) / 30 + np.arange(730) % 2
    warmth_c = (season_c[:, None] - reaches.distance_km / 15).astype(np.float32)
    model = replace(steady_model(reaches, 0, 365, cohorts, {}, {}, rules), temperature_c=warmth_c)
    if rules != "published":
        return model
    reach, ratio = np.repeat(np.arange(9), 2), np.tile([0.25, 0.75], 9)
    distance_km = reaches.distance_km[reach] + ratio * reaches.length_km[reach]
    points = Points(reach, ratio, distance_km, (season_c[:, None] - distance_km / 15).astype(np.float32))
    return replace(model, points=points)


def record(rules):
    outcome = run(default_year(rules))[1]
    agents = outcome.agents
    thinned = (
        {"fish": [agents[name].sum() for name in ("emerged", "eaten", "fish")]} if rules == "standard" else {}
    )
    return thinned | {
        "agents_by_stage": np.bincount(agents["stage"]).tolist(),
        "fates": checksum(
            agents["stage"].astype("i2"), agents["emergence_step"], agents["end_step"], agents["patch"]
        ),
        "sums": [agents["mass_g"].sum(), agents["position_km"].sum(), outcome.expected_loss.sum()],
        "bits": checksum(agents["mass_g"], agents["position_km"], outcome.expected_loss, outcome.fish_steps),
    }


@pytest.mark.parametrize("rules", RULES)
def test_the_default_year_is_as_stored(rules):
    stored, found = json.loads(STORED.read_text(encoding="utf-8")), record(rules)
    assert found["agents_by_stage"] == stored[rules]["agents_by_stage"]
    assert found.get("fish") == stored[rules].get("fish")
    assert found["fates"] == stored[rules]["fates"]
    assert found["sums"] == pytest.approx(stored[rules]["sums"], rel=1e-8)
    if library_bits() == stored[rules]["library"]:
        assert found["bits"] == stored[rules]["bits"], "the results differ in their last bits"


if __name__ == "__main__":
    baseline = json.loads(STORED.read_text(encoding="utf-8"))
    baseline["standard"] = record("standard") | {"library": library_bits()}
    STORED.write_text(json.dumps(baseline, indent=2) + "\n", encoding="utf-8")
