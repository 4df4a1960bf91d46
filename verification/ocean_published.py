"""Fit the data of Shelton et al. 2021, and compare with a separate implementation and with the paper.

    smoltsim example ocean ocean
    python verification/ocean_published.py ocean fits

It makes two fits (about 6 minutes of CPU each) and keeps them in `fits`, where a later run finds them.
`default` is set beside the paper. `joint-peak` is set beside the separate implementation, and so is made as
that was: with the published likelihood, and at the joint peak, where smoltsim integrates out the random
effects. `ocean_recovery.py` checks that integration.
"""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np

import smoltsim
from smoltsim.ocean import posterior

FITS = {"default": {}, "joint-peak": {"ocean.observation": "published", "ocean.holdout": False}}
LOG_DENSITIES = {"tags": -263_647.6, "escapement": 12_483.2, "prior": -27_660.0}
PARAMETERS = {
    ("cv", "troll"): 1.115,
    ("cv", "rec"): 1.066,
    ("cv", "trawl"): 0.643,
    ("beta", "troll"): 1.091,
    ("beta", "rec"): 1.036,
    ("delta", ""): 24.9,
    ("mu_j", ""): 1.254,
    ("s_j", ""): 0.336,
    ("rho", "winter-spring"): 4.70,
    ("rho", "summer-fall"): 2.30,
}
SUMMER = {  # % in each area from south to north, then the median and range of weighted SST
    "SFB": (49.6, 30.5, 10.8, 6.4, 0.3, 2.1, 0.1, 0.1, 12.21, 2.53),
    "NCA": (12.3, 59.9, 20.7, 6.1, 0.5, 0.5, 0.1, 0.0, 11.96, 2.90),
    "LCOL": (0.1, 0.6, 3.9, 24.1, 10.3, 32.9, 9.7, 18.4, 11.60, 2.47),
    "MCOL": (0.1, 0.6, 1.1, 6.5, 2.5, 14.4, 17.7, 57.1, 9.72, 1.88),
    "SNAK": (0.4, 1.8, 5.9, 26.5, 8.6, 32.0, 9.8, 15.1, 11.69, 1.34),
    "URB": (0.0, 0.2, 1.0, 3.9, 1.6, 11.4, 18.2, 63.6, 9.42, 1.87),
}
CHANGE = {  # % by 2050 under rcp45, and the paper's
    "central_california": (10.0, 21),
    "northern_california": (-16.6, -33),
    "oregon": (10.8, None),
    "washington": (-15.1, -24),
    "southern_bc": (-1.0, None),
    "northern_bc": (29.5, 16),
    "alaska": (-1.5, -2),
}


def without_volume():
    return mock.patch.multiple(
        posterior,
        _volume_of_releases=lambda p, *_: 0 * p["log_j"],
        _volume_of_unknown_fishing=lambda *_: 0.0,
        _volume_of_preferences=lambda *_: 0.0,
    )


def fitted(study, folder, name):
    if not (folder / name).exists():
        with without_volume() if name == "joint-peak" else nullcontext():
            smoltsim.fit_ocean(study, changes=FITS[name]).save(folder / name, report=False)
    return smoltsim.open_ocean_fit(folder / name)


def change_by_2050(fit):
    change = smoltsim.project_ocean(fit, scenarios=["rcp45"]).change
    return change.query("year == 2050 and stock == 'all stocks'").set_index("area")


def tags_expected_over_found(fit):
    totals = fit.tags_by_stock
    return totals.expected.sum() / totals.observed.sum(), totals.expected / totals.observed


def of_the_default(fit):
    """What is compared, our value, the reference, and the tolerance."""
    yield "converged", fit.converged, 1, 0
    in_all, by_stock = tags_expected_over_found(fit)
    yield "tags expected over found", in_all, 1, 0.03
    for stock, ratio in by_stock.items():
        yield f"{stock}, tags expected over found", ratio, 1, 1 / 3
    ours = change_by_2050(fit)
    for area, (_, paper) in CHANGE.items():
        yield f"{area}, the interval holds 0", ours.low[area] < 0 < ours.high[area], 1, 0
        if paper:
            yield f"{area}, the paper's sign", np.sign(ours.percent[area]), np.sign(paper), 0
    yield "held-out rows", fit.holdout.recoveries, 10_636, 0
    yield "held out, better than as published", fit.holdout.with_temperature > -2.2774, 1, 0
    yield "held out, gain from temperature", fit.holdout.gain, 0, 0.002


def of_the_joint_peak(fit):
    yield "converged", fit.converged, 1, 0
    densities = fit.diagnostics.log_density
    for term, value in LOG_DENSITIES.items():
        yield f"log density, {term}", densities[term], value, 10
    yield "log density, in all", sum(densities.values()), sum(LOG_DENSITIES.values()), 2
    found = fit.parameters.set_index(["parameter", "of"]).value
    for key, value in PARAMETERS.items():
        yield " ".join(key), found[key], value, 0.03 * value
    for stock, (*shares, median, span) in SUMMER.items():
        summer = fit.distribution.query("stock == @stock and season == 'summer'")
        areas = 100 * summer.share.groupby(np.array(fit.labels.areas), sort=False).sum()
        yield f"{stock}, largest miss in summer %", np.abs(areas - shares).max(), 0, 1
        sst = fit.weighted_sst.sst_c[fit.weighted_sst.stock == stock]
        yield f"{stock}, median SST", sst.median(), median, 0.05
        yield f"{stock}, range of SST", np.ptp(sst), span, 0.05
    ours = change_by_2050(fit)
    for area, (percent, _) in CHANGE.items():
        yield f"{area}, %", ours.percent[area], percent, 1.5


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", type=Path)
    parser.add_argument("fits", type=Path)
    parser.add_argument("--only", choices=FITS)
    given = parser.parse_args()
    misses = 0
    for name, comparisons in zip(FITS, (of_the_default, of_the_joint_peak), strict=True):
        if given.only not in (None, name):
            continue
        print(name)
        for what, found, reference, tolerance in comparisons(fitted(given.study, given.fits, name)):
            within = abs(found - reference) <= tolerance
            misses += not within
            verdict = "ok" if within else "MISS"
            print(f"  {what:42} {found:12.4f} {reference:12.4f} ± {tolerance:<7.3g} {verdict}")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
