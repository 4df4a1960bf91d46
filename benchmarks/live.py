"""The time from a changed setting to paired contrasts within ± 2 %, in a session of the workbench.

python benchmarks/live.py STUDY
"""

import statistics
import sys
import time

import smoltsim
from smoltsim.app.live import Session
from smoltsim.app.what_if import Question

SHARES, SHIFTS_C = (0.8, 0.9, 1.1), (1.0, 3.0, -1.0)


def timings(study_path):
    """For a changed parameter and temperature: the median seconds of three, and their widest interval.

    The base is the first scenario with bass. As on the page, one question has been answered before.
    """
    study = smoltsim.load(study_path)
    base = next(name for name, each in study.scenarios.items() if len(each.stocks) > 1)
    session, ration = Session(study), study.scenarios[base].value("salmon.ration_max")

    def timed(**change):
        began = time.perf_counter()
        *_, answer = session.first_answers(session.asked(Question(base, has_bass=True, **change)))
        return time.perf_counter() - began, answer.half_width_percent

    timed(add_c=2.0)
    found = {
        "parameter": [timed(parameters={"salmon.ration_max": share * ration}) for share in SHARES],
        "temperature": [timed(add_c=add_c) for add_c in SHIFTS_C],
    }
    return {
        name: (statistics.median(seconds for seconds, _ in own), max(half for _, half in own))
        for name, own in found.items()
    }


def seconds_to_answer(study_path, change=None):
    """Seconds, and the half width in per cent, for "parameter" or "temperature"; by default the worse."""
    found = timings(study_path)
    return found[change] if change else tuple(map(max, *found.values()))


if __name__ == "__main__":
    for name, (seconds, half_width) in timings(sys.argv[1]).items():
        print(f"A changed {name}: {seconds:.2f} s, to ± {half_width:.1f} %")
