"""This checkout and the first release, each installed as a user would, in an environment of its own."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

ROOT, FIRST_RELEASE = Path(__file__).resolve().parents[1], "5f7130a"
# By way of a small process, since a child's peak memory starts from its parent's.
MEASURED = """\
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run([sys.executable, "-m", "smoltsim", *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9)
"""
REPLICATES = """\
import json, sys, time, numpy, smoltsim
study, changes, scenario, runs = json.loads(sys.argv[1])
loaded = smoltsim.load(study, changes, scenarios=[scenario])
how = {"workers": 1, "out": "out", "report": False, "overwrite": True}
smoltsim.run(loaded, replicates=1, **how)  # imports, and loads the kernels
began = time.perf_counter()
results = smoltsim.run(loaded, replicates=runs, **how)
seconds = time.perf_counter() - began
print(json.dumps([seconds / runs, float(numpy.log(results.dataset["subyearlings"]).var(ddof=1))]))
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gb: float


@dataclass(frozen=True)
class Release:
    python: Path
    folder: Path  # that its commands run in

    @property
    def environment(self):
        return {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}

    def _printed(self, *arguments):
        line = [self.python, "-c", *map(str, arguments)]
        done = subprocess.run(line, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return done.stdout

    def command(self, *arguments):
        """Of a whole command, with its start-up and writing."""
        return Cost(*map(float, self._printed(MEASURED, *arguments).split()))

    def replicates(self, study, changes, scenario, runs):
        """The seconds of one on one core, results written; and the variance of log subyearlings."""
        return json.loads(self._printed(REPLICATES, json.dumps([str(study), changes, scenario, runs])))


def install(commit, folder):
    """An environment that is there already keeps its libraries."""
    source, python = folder / "source", folder / "venv" / "bin" / "python"
    packed = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
    shutil.rmtree(source, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(source, filter="data")
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    release = Release(python, folder)
    subprocess.run([python, "-m", "pip", "install", "--quiet", source], env=release.environment, check=True)
    return release
