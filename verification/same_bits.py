"""That a change to the code leaves every command's numbers as they were, bit for bit.

    python verification/same_bits.py record FILE.json [--data DATA] [--only WORD]
    python verification/same_bits.py compare BEFORE.json AFTER.json

`record` runs the smoltsim that PYTHONPATH names, so give it each checkout in turn. It keeps a checksum of
each column of numbers that each command writes. With DATA, it also reads the files of DATA/networks and
DATA/thermal/loggers. `compare` also holds each run on two workers against the same on one.
"""

import argparse
import contextlib
import hashlib
import io
import json
import runpy
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pyogrio
import xarray as xr

import smoltsim

CHECKOUT = Path(smoltsim.__file__).parents[1]
BASIN, TRAP = "examples/data/synthetic_basin", "examples/data/synthetic_trap"
SMALL = "--replicates 3 --set salmon.agents=200"
STRESSES = " ".join(f"--set salmon.{key}=true" for key in ("egg_heat", "heat_mortality", "starvation"))
YEARS = "--set years=3 --set temperature.typical.fill=seasonal"
ON_WORKERS = {
    "demo": f"demo {SMALL}",
    "run, stream type": f"run demo {SMALL} --set salmon.run_type=stream --set start=09-01",
    "run, held": f"run demo {SMALL} --set uncertainty=false --scenario Warm-Predator",
    "run, paper": f"run study --set rules=paper {STRESSES} --set bass.satiation=true",
    "run, years": f"run study {YEARS} --set rules=paper",
    "run, published": "run demo --replicates 2 --set rules=published --scenario Predator",
    "run, an action": "run examples/actions/study.toml --replicates 3",
    "run, calibrated": "run calibration/study.toml",
    "actions": "actions examples/actions/study.toml --replicates 2",
    "warming": "warming examples/actions/study.toml --replicates 2 --add-c 1 --add-c 3",
    "sensitivity": "sensitivity study --method morris --parameter salmon.ration_max --runs 20",
    "calibrate": "calibrate study --runs 100",
    "calibrate, a trap": "calibrate demo-trap --runs 120 --set salmon.agents=100",
    "lifecycle, counts": "lifecycle run examples/lifecycle/study.toml --replicates 100",
    "lifecycle, rates": "lifecycle run examples/lifecycle/rates.toml --replicates 100 --offset freshwater",
    "lifecycle, migrants": "lifecycle run examples/lifecycle/migrants.toml --replicates 100",
    "lifecycle, linked": "lifecycle run study",
}
ALONE = {
    "network": "network examples/data/synthetic_streams.geojson",
    "temperature read": "temperature read examples/data/synthetic_logger.csv",
    "temperature fit": f"temperature fit {BASIN}/station.csv --flow {BASIN}/station.csv --air-add-c 2",
    "temperature map": f"temperature map {BASIN}/river.geojson {BASIN}/loggers.csv {BASIN}/readings.csv",
    "trap": f"trap estimate {TRAP}_catch.csv --operations {TRAP}_operations.csv --trials {TRAP}_trials.csv",
    "ocean fit": "ocean fit ocean-study",
    "ocean project": "ocean project ocean-fit --smolts results --stock Alder --add-c 1",
}


def commands(data):
    for name, line in ON_WORKERS.items():
        yield from ((f"{name} ×{workers}", f"{line} --workers {workers}") for workers in (1, 2))
    yield from ALONE.items()
    maps = [*data.glob("networks/*.g[pd]*"), *data.glob("networks/*/*.shp")] if data else []
    yield from ((f"network {path.name}", f'network "{path}"') for path in sorted(maps))
    for path in sorted(data.glob("thermal/loggers/*")) if data else []:
        yield f"temperature read {path.name}", f'temperature read "{path}"'


def run(line):
    """The command's message, if it fails."""
    said = io.StringIO()
    with (
        mock.patch("sys.argv", ["smoltsim", *shlex.split(line)]),
        mock.patch("threading.active_count", lambda: 1),
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
    ):
        try:
            runpy.run_module("smoltsim", run_name="__main__")
        except SystemExit as ending:
            return said.getvalue() if ending.code else ""


def columns(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path, decode_times=False, decode_timedelta=False).variables
    if path.suffix == ".gpkg":
        return pyogrio.read_dataframe(path, layer=0, read_geometry=False)
    return pd.read_csv(path) if path.suffix == ".csv" else {}


def checksums(folder):
    return {
        f"{path.name} {name}": hashlib.sha256(numbers.tobytes()).hexdigest()[:12]
        for path in sorted(folder.glob("*"))
        for name, column in columns(path).items()
        if column.dtype.kind in "biuf"
        for numbers in [np.nan_to_num(np.asarray(column, float), nan=np.pi)]
    }


def record(file, data, only):
    to_csv, found = pd.DataFrame.to_csv, {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(CHECKOUT / "tests" / "stored" / "format-1", folder, dirs_exist_ok=True)
        shutil.copytree(CHECKOUT / "examples", "examples")
        shutil.unpack_archive("results.zip")
        for name in ("demo", "demo-trap"):
            smoltsim.example(name, name)
        # With all their digits.
        pd.DataFrame.to_csv = lambda *given, float_format=None, **named: to_csv(*given, **named)
        for number, (name, line) in enumerate(each for each in commands(data) if only in each[0]):
            failure = run(f"{line} --out out{number} --no-report")
            found[name] = {"failed": "yes"} if failure else checksums(Path(f"out{number}"))
            print(name, failure or f"{len(found[name])} columns", flush=True)
    file.write_text(json.dumps(found, indent=1), encoding="utf-8")


def compare(*files):
    before, after = (json.loads(file.read_text(encoding="utf-8")) for file in files)
    pairs = {name: (before[name], after[name]) for name in after}
    pairs |= {f"{name}, against 1": (after[name[:-1] + "1"], after[name]) for name in after if "×2" in name}
    changed = {name: [key for key in old if old[key] != new.get(key)] for name, (old, new) in pairs.items()}
    for name, keys in changed.items():
        print(f"{name}: {len(keys)} of {len(pairs[name][0])} columns differ", *keys[:8], sep="\n    ")
    return any(changed.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=("record", "compare"))
    parser.add_argument("files", type=lambda text: Path(text).resolve(), nargs="+")
    parser.add_argument("--data", type=lambda text: Path(text).resolve())
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    sys.exit(
        compare(*given.files) if given.task == "compare" else record(*given.files, given.data, given.only)
    )
