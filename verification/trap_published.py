"""Set `trap estimate` beside published estimates for the Trinity and the Chiwawa.

    python verification/trap_published.py DATA

DATA holds trinity/ and chiwawa/; README.md says where their files come from.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import smoltsim

BTSPAS = {"mean": 5_784_225, "sd": 520_651, "low": 5_040_625, "high": 6_899_136}


def trinity(folder):
    file = folder / "junction_city_2003_chinook.csv"
    flags = {"set_aside_catch": [11], "set_aside_trials": [38, 41], "jump_after": [22, 39]}
    same, plain = (smoltsim.estimate_trap(file, level=0.95, **given).years.iloc[0] for given in (flags, {}))
    for name, year in (("the same weeks set aside", same), ("no options", plain)):
        print(
            f"Trinity, {name}: {year.abundance:,.0f} (SD {year.sd:,.0f}; {year.low:,.0f} to {year.high:,.0f})"
        )
    width = (same.high - same.low) / (BTSPAS["high"] - BTSPAS["low"])
    return (
        abs(same.abundance - BTSPAS["mean"]) < BTSPAS["sd"]
        and 2 / 3 < width < 3 / 2
        and 4.7e6 < plain.abundance < 7.0e6
    )


def chiwawa(folder):
    published = pd.read_csv(folder / "published_emigrants.csv").set_index(["group", "year"])["emigrants"]
    trials = {"trials": folder / "Chiwawa_efficiency_trials_2.csv"}
    whole = trials | {"operations": folder / "Chiw.trap.ops.csv"}
    passed = True
    for name, options in (
        ("operations and flow", whole),
        ("operations, no flow", whole | {"no_flow": True}),
        ("catch and trials alone", trials),
    ):
        start = time.process_time()
        years = smoltsim.estimate_trap(folder / "ChiwYrlngCnt.csv", **options).years
        passed &= compare(f"yearlings, {name}", years, published["yearling"], start) or options is not whole
    start = time.process_time()
    young = smoltsim.estimate_trap([folder / "ChiwFryCnt.csv", folder / "ChiwSubCatch.csv"], **whole)
    for group, days in (
        ("spring", ("01-01", "05-18")),
        ("summer", ("05-19", "09-18")),
        ("fall", ("09-19", "12-31")),
    ):
        compare(f"{group} subyearlings", young.between(*days), published[f"{group}_subyearling"], start)
    return passed


def compare(name, years, published, start):
    ratio = years.set_index("year")["abundance"] / published
    near = (ratio - 1).abs() <= 0.25
    others = ", ".join(f"{year} ×{value:.2f}" for year, value in ratio[~near].items())
    print(
        f"Chiwawa {name}: {near.sum()} of {len(near)} years within 25 %, "
        f"median ratio {np.median(ratio):.2f}, "
        f"{time.process_time() - start:.0f} s of CPU. Others: {others}"
    )
    return near.mean() > 0.5


if __name__ == "__main__":
    data = Path(sys.argv[1])
    sys.exit(int(not all([trinity(data / "trinity"), chiwawa(data / "chiwawa")])))
