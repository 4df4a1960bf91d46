"""Speed and memory, side by side with the first release, in one run on an otherwise idle Linux machine.

    python benchmarks/run.py [DATA] [--only SECTION ...] [--environments FOLDER] [--write]

It measures what is committed. DATA holds `snoqualmie/study.toml` and the Chiwawa's `traps/chiwawa`.
--environments keeps the two installs for another run. --write puts the figures in docs/speed.md.
Exits with 1 if a target is missed.
"""

import argparse
import math
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import live
import memory
import numba
import numpy as np
import ranking
from plain_numpy import baseline_year
from releases import FIRST_RELEASE, ROOT, Release, install

import smoltsim
from ibm import Stage, make_plan, simulate

PAGE, FIGURES = ROOT / "docs/speed.md", "## Figures\n"
HELD, PAPER = {"uncertainty": False}, {"rules": "paper"}
OUT = ("--out", "out", "--overwrite")
ONCE = ("--replicates", 1, "--no-report", *OUT)


@dataclass
class Bench:
    data: Path
    scratch: Path
    first: Release
    now: Release
    rows: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)

    @property
    def study(self):
        return self.data / "snoqualmie" / "study.toml"

    def note(self, what, unit, now, first=None, *, most=math.inf, share=math.inf):
        """most: the target; share: the target as a share of the first release's figure."""
        beside = "| |" if first is None else f"| {first:.3g}{unit} | {now / first:.2g}"
        self.rows.append(f"| {what} | {now:.3g}{unit} {beside} |")
        limit = most if first is None else min(most, share * first)
        print(self.rows[-1], f"MISSED: the target is {limit:.3g}{unit}" if now > limit else "", flush=True)
        self.missed += [what] if now > limit else []

    def both(self, *line, tries=1):
        """Each release's quickest of so many tries, made by turns."""
        costs = [[each.command(*line) for each in (self.now, self.first)] for _ in range(tries)]
        return [min(own) for own in zip(*costs, strict=True)]


@numba.njit
def sum_of_exps(values):
    total = 0.0
    for value in values:
        total += math.exp(value)
    return total


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


@cache
def exp_s():
    """The fastest of many tries, which is the steadiest measure and the hardest on us."""
    values = np.linspace(-3, 3, 100_000)
    return min(timed(lambda: sum_of_exps(values))[0] for _ in range(3000)) / len(values)


def plan_of(study, changes, scenario):
    return make_plan(smoltsim.load(study, changes, scenarios=[scenario]).scenarios[scenario].model())


def agent_steps(outcome):
    agents = outcome.agents[outcome.agents["stage"] != Stage.EGG]
    return int((agents["end_step"] - agents["emergence_step"]).sum())


def each_is(fish):
    return {"salmon.fish_per_agent": fish, "bass.fish_per_agent": fish}


def flags(changes):
    return [f"--set={key}={value}" for key, value in changes.items()]


def starting(bench):
    """The first of each compiles, for the sections that follow too."""
    bench.both("--help")
    for what, tries in (("the first `demo`, compiling included", 1), ("the second `demo`", 2)):
        now, first = bench.both("demo", *OUT, tries=tries)
        bench.note(what, " s", now.seconds, first.seconds, share=1)
    usual = bench.now.command("demo", *OUT, "--replicates", 60)
    bench.note("the same, with a real study's 60 replicates in place of 20", " s", usual.seconds)
    now, first = bench.both("run", bench.study, *ONCE, tries=4)
    bench.note("`run --replicates 1 --no-report`", " s", now.seconds, first.seconds, share=1 / 1.3)
    new_s = []
    for _ in range(3):
        shutil.rmtree(bench.scratch / "cache/smoltsim/temperatures")
        new_s.append(bench.now.command("run", bench.study, *ONCE).seconds)
    bench.note("the same, on new files", " s", min(new_s), first.seconds)


def one_run(bench):
    """The first release's steps are those of the `paper` rules, which give the same fates."""

    def exps(seconds, changes):
        return seconds / agent_steps(simulate(plan_of(bench.study, changes, "Predator"), 1, 1)) / exp_s()

    def best(release, changes, scenario, runs=100):
        return min(release.replicates(bench.study, changes, scenario, runs) for _ in range(2))

    first = {name: best(bench.first, {}, name) for name in ("Baseline", "Predator")}
    now = {name: best(bench.now, HELD, name, 60) for name in first}
    for name, what in (("Baseline", "no bass"), ("Predator", "bass")):
        bench.note(f"one run, with {what}", " s", now[name][0], first[name][0])
        bench.note(
            "the same, by the `paper` rules", " s", best(bench.now, PAPER, name)[0], first[name][0], share=1
        )
    noise = [1e6 * math.prod(each["Predator"]) for each in (now, first)]
    bench.note("with bass: variance of log subyearlings × time of a run", " µs", *noise, share=0.1)
    per_step = exps(now["Predator"][0], HELD), exps(first["Predator"][0], PAPER)
    bench.note("one step of one agent, with bass", " exp", *per_step, most=8)
    more = HELD | {"salmon.agents": 100_000, "bass.agents": 30_000}
    large = bench.now.replicates(bench.study, more, "Predator", 3)[0]
    first_large = bench.first.replicates(bench.study, each_is(10), "Predator", 3)[0]
    per_step = exps(large, more), exps(first_large, PAPER | each_is(10))
    bench.note("the same, with 100 times the agents", " exp", *per_step, most=6)
    for change, (seconds, half_width) in live.timings(bench.study).items():
        what = f"the workbench's answer to a changed {change}, to ± {half_width:.1f} %"
        bench.note(what, " s", seconds, most=10 * first["Predator"][0] if half_width <= 2 else 0)


def numpy(bench):
    plan = plan_of(bench.study, PAPER | each_is(100), "Baseline")
    simulate(plan, 1, 1)
    fast_s, outcome = timed(lambda: simulate(plan, 1, 1))
    plain_s, (left, steps) = timed(lambda: baseline_year(plan, outcome.agents["emergence_step"]))
    ours = int((outcome.agents["stage"] == Stage.OUTMIGRATED).sum())
    if abs(left - ours) > 5 * math.sqrt(left + ours):
        raise SystemExit("The two versions disagree, so their times cannot be compared.")
    slower = plain_s / steps / (fast_s / agent_steps(outcome))
    bench.note(f"the `paper` rules in plain numpy, with {plan.agents:,} agents", " times as long", slower)


def every_fish(bench):
    line = ("run", bench.study, "--scenario", "Predator", *ONCE, *flags(each_is(1)))
    first = bench.first.command(*line)
    for what, rules in (
        ("every fish of the river, with bass", {}),
        ("the same, by the `paper` rules", PAPER),
    ):
        now = bench.now.command(*line, *flags(rules))
        bench.note(what, " s", now.seconds, first.seconds, share=1)
        bench.note("its memory", " GB", now.gb, first.gb, most=0.6)


def calibration(bench):
    for release in (bench.now, bench.first):
        release.command(
            "example", "chiwawa", "chiwawa", "--from", bench.data / "traps/chiwawa", "--overwrite"
        )
    now, first = bench.both("calibrate", "chiwawa/study.toml", "--out", "fit", "--overwrite")
    bench.note(
        "the Chiwawa's calibration, with its forecast test", " s", now.seconds, first.seconds, share=1 / 4
    )


def actions(bench):
    now, first = (
        ranking.seconds_and_error(bench.study, each.python, each.environment)
        for each in (bench.now, bench.first)
    )
    bench.note("the default ranking of actions", " s", now[0], first[0], share=1 / 4)
    bench.note("the standard error of its gains", " %", now[1], first[1], share=1)


def long_study(bench):
    study = memory.write_study(bench.scratch / "long")
    cost = bench.now.command("run", study, *ONCE)
    bench.note("80 years of 10,000 reaches from one logger, in two regimes", " GB", cost.gb, most=1)


def loggers(bench):
    """It needs 3 GB of disk and six minutes, and so runs only when it is named."""
    few, many = (
        bench.now.command("temperature", "read", memory.write_loggers(bench.scratch / f"{count}", count))
        for count in (30, 300)
    )
    bench.note("reading 300 loggers, with 10 years of quarter hours", " GB", many.gb, most=3)
    bench.note("its time", " s", many.seconds, most=12 * few.seconds)


def scaling(bench):
    """The smaller of each pair is large enough that start-up does not hide the rise."""

    def basin(years, reaches):
        return memory.write_study(bench.scratch / f"{years}-{reaches}", years, reaches), *ONCE

    one = bench.study, "--scenario", "Predator"
    lines = {
        "agents": lambda times: (*one, *ONCE, f"--set=salmon.agents={30_000 * times}"),
        "reaches": lambda times: basin(2, 3000 * times),
        "years": lambda times: basin(8 * times, 1000),
        "replicates": lambda times: (*one, "--no-report", *OUT, "--replicates", 30 * times),
    }
    rises = {}
    for what, line in lines.items():
        small, large = (bench.now.command("run", *line(times)) for times in (1, 10))
        rises[what] = large.seconds / small.seconds, large.gb / small.gb
        print(f"10 times the {what}: {small} to {large}")
    for what, rise in zip(("time", "memory"), np.max(list(rises.values()), axis=0), strict=True):
        bench.note(
            f"10 times the agents, reaches, years or replicates: {what}, at most", " times", rise, most=12
        )


def main():
    each = (starting, one_run, numpy, every_fish, calibration, actions, long_study, scaling, loggers)
    sections = {section.__name__: section for section in each}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, default=ROOT.parent / "shared/data")
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections)[:-1])
    parser.add_argument("--environments", type=Path)
    parser.add_argument("--write", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        installed = (given.environments or scratch).resolve()
        releases = install(FIRST_RELEASE, installed / "first"), install("HEAD", installed / "now")
        bench = Bench(given.data.resolve(), scratch, *releases)
        if "starting" in given.only:  # so that both must compile
            os.environ["NUMBA_CACHE_DIR"] = str(scratch / "kernels")
            os.environ["XDG_CACHE_HOME"] = str(scratch / "cache")
        processor = re.search(r"model name\s*: (.*)|$", Path("/proc/cpuinfo").read_text(encoding="utf-8"))[1]
        machine = (
            f"On {os.cpu_count()} cores of {processor or platform.machine()}, with Linux, Python"
            f" {platform.python_version()} and numba {numba.__version__}."
            f" One `exp` takes {exp_s() * 1e9:.1f} ns."
        )
        print(machine, f"The load average is {os.getloadavg()[0]:.1f}.")
        for section in given.only:
            sections[section](bench)
    if given.write:
        method = PAGE.read_text(encoding="utf-8").partition(FIGURES)[0]
        header = "| | this release | 0.1.0 | ratio |\n|---|---|---|---|"
        PAGE.write_text("\n".join([method + FIGURES, machine, "", header, *bench.rows, ""]), encoding="utf-8")
    return 1 if bench.missed else 0


if __name__ == "__main__":
    sys.exit(main())
