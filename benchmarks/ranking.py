"""The time of a default ranking, and the error that chance leaves in its gains.

    python benchmarks/ranking.py STUDY

It uses only the command and its files, so it measures the first release too.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

BEST = 3  # actions in each scenario
SEEDS = (1, 2)


def ranked(study_path, python=sys.executable, env=None, seed=1):
    """The seconds of the whole command, report included, and its actions.csv."""
    with tempfile.TemporaryDirectory() as folder:
        line = [
            python,
            "-m",
            "smoltsim",
            "actions",
            Path(study_path).resolve(),
            "--seed",
            str(seed),
            "--out",
            "out",
        ]
        began = time.perf_counter()
        subprocess.run(line, cwd=folder, env=env, check=True, capture_output=True)
        return time.perf_counter() - began, pd.read_csv(Path(folder) / "out" / "actions.csv")


def errors_percent(one, other):
    """The standard error of a gain, in per cent of its scenario's count: of the best actions, and of all.

    Each is a root mean square, from the differences between two seeds. So it rests on no interval of ours,
    and it includes the chance of which constants were drawn.
    """
    both = one.merge(other, on=["scenario", "action", "place"])
    both["variance"] = (both.percent_x - both.percent_y) ** 2 / 2
    both["gain"] = both.percent_x + both.percent_y
    best = both.sort_values("gain").groupby("scenario").tail(BEST)
    return float(np.sqrt(best.variance.mean())), float(np.sqrt(both.variance.mean()))


def seconds_and_error(study_path, python=sys.executable, env=None):
    """The seconds of one ranking, and the standard error of its gains in per cent of the baseline's count.

    python, env: those of the release to be measured. The error is the greater of `errors_percent`.
    """
    seconds, tables = zip(*(ranked(study_path, python, env, seed) for seed in SEEDS), strict=True)
    return min(seconds), max(errors_percent(*tables))


if __name__ == "__main__":
    print(
        "{:.1f} s, with a standard error of {:.2f} % of the baseline".format(*seconds_and_error(sys.argv[1]))
    )
