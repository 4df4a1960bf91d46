"""Does smoltsim install and run, at both ends of the versions that it declares? Needs git, and uv on PATH.

    python -m verification.installs --lowest python3.11 --newest python3.11 python3.14 [--tests [FILE ...]]

Each interpreter gets a new environment. The last commit is installed there from a wheel, from an sdist and
from a git URL, which must give the same files. The demo then runs outside the checkout, with no extras, and
is replayed from its compiled code. `--tests` with no files adds about 4 minutes of CPU time to each one.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

from verification.checks import finish

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("fielddata", "networks", "thermal", "ibm", "smoltsim")
EXTRAS = ("app", "cluster", "ocean", "usgs")
DEMO_FILES = ("summary.csv", "contrasts.csv", "hotspots.gpkg", "results.nc", "report.html")
# Between them, these use every dependency.
TESTS = """
    tests/fielddata tests/networks tests/thermal tests/smoltsim/lifecycle/test_command.py
    tests/ibm/test_compiling.py tests/ibm/test_maths.py
    tests/smoltsim/ocean/test_model.py tests/smoltsim/ocean/test_study.py
    tests/smoltsim/calibration/test_inference.py
    tests/smoltsim/core tests/smoltsim/river tests/smoltsim/start/test_init.py
    tests/smoltsim/examples tests/smoltsim/field/test_fetch.py tests/smoltsim/test_sensitivity.py
    tests/smoltsim/traps/test_reading.py
""".split()  # noqa: SIM905


def call(*command, cwd=ROOT, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    return subprocess.run(
        [str(part) for part in command],
        cwd=cwd,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def must(*command, **options):
    done = call(*command, **options)
    if done.returncode:
        sys.exit(f"{' '.join(done.args)}\n{done.stdout}")
    return done.stdout


def outcome(name, done):
    lines = done.stdout.strip().splitlines()
    return name, done.stdout if done.returncode else "".join(lines[-1:]), done.returncode == 0


def build(scratch):
    """The three sources, by name. The wheel is built from the sdist."""
    clone = scratch / "clone"
    must("git", "clone", "--quiet", ROOT, clone)
    (clone / "my-results.csv").write_text("not to be shipped", encoding="utf-8")
    must("uv", "build", "--out-dir", scratch / "dist", clone)
    (wheel,), (sdist,) = (list((scratch / "dist").glob(pattern)) for pattern in ("*.whl", "*.tar.gz"))
    return {"git URL": f"git+{clone.as_uri()}", "sdist": sdist, "wheel": wheel}


def check_sdist(sdist, committed):
    with tarfile.open(sdist) as archive:
        held = {member.name.partition("/")[2] for member in archive if member.isfile()}
    odd = held ^ {"PKG-INFO", *(name for name in committed if not name.startswith(".ci/"))}
    return "the sdist holds the committed files, but for .ci", sorted(odd) or f"{len(held)} files", not odd


def resolve(python, lowest, compiled):
    """Versions of all that smoltsim and its extras need: of those with wheels, the lowest or the newest."""
    options = [f"--extra={extra}" for extra in EXTRAS] + [f"--no-binary={name}" for name in compiled]
    options += ["--resolution", "lowest-direct" if lowest else "highest", "--only-binary=:all:"]
    return must("uv", "pip", "compile", "--no-annotate", "--no-header", "--quiet", "pyproject.toml",
                "--python", python, *options)  # fmt: skip


def above_their_bounds(pins):
    """Dependencies whose lowest version cannot be installed on this Python."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = project["dependencies"] + [n for extra in EXTRAS for n in project["optional-dependencies"][extra]]
    pinned = dict(re.findall(r"^(\S+)==(\S+)", pins, re.MULTILINE))
    bounds = (re.match(r"([\w-]+).*?>=([\d.]+)", need.lower()).groups() for need in needs)
    return [f"{n} {pinned[n]}" for n, low in bounds if not re.fullmatch(rf"{low}(\.0)*", pinned[n])]


def installed_files(venv):
    (site,) = (path.parent for path in venv.rglob("smoltsim-*.dist-info"))
    files = (path for package in PACKAGES for path in (site / package).rglob("*") if path.is_file())
    return {path.relative_to(site).as_posix(): path.read_bytes() for path in files if path.suffix != ".pyc"}


def compiled_files(cache):
    return {path.name: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}


def try_out(interpreter, lowest, sources, committed, folder, arguments):
    venv, pins = folder / "venv", folder / "pins.txt"
    must("uv", "venv", "--python", interpreter, venv)
    scripts = venv / ("Scripts" if os.name == "nt" else "bin")
    python = scripts / "python"
    name = f"{must(python, '--version').strip()}, {'lowest' if lowest else 'newest'}"
    pins.write_text(resolve(interpreter, lowest, arguments.compile), encoding="utf-8")
    versions = pins.read_text(encoding="utf-8")
    yield name, " ".join(re.findall(r"^(?:numba|numpy|pandas|scipy)==\S+", versions, re.MULTILINE)), None
    if lowest:
        yield f"{name}: above their bounds", ", ".join(above_their_bounds(versions)) or "none", None

    install = ("uv", "pip", "install", "--python", venv, "--constraints", pins)
    wanted = {path: (folder.parent / "clone" / path).read_bytes() for path in committed}
    for kind, source in sources.items():
        must(*install, "--reinstall-package", "smoltsim", source)
        odd = sorted({path for path, _ in installed_files(venv).items() ^ wanted.items()})
        yield f"{name}: from the {kind}", odd or f"{len(wanted)} files as committed", not odd

    # An ASCII locale shows a file that is opened with no encoding. The replay loads what the demo compiled.
    home, cache = folder / "my rivers", {"NUMBA_CACHE_DIR": str(folder / "cache")}
    home.mkdir()
    as_user = {"cwd": home, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", **cache}
    done = call(scripts / "smoltsim", "demo", "--replicates=2", **as_user)
    yield outcome(f"{name}: demo", done)
    compiled = compiled_files(folder / "cache")
    yield outcome(
        f"{name}: replay", call(scripts / "smoltsim", "replay", "smoltsim-demo", "--workers=2", **as_user)
    )
    is_kept = bool(compiled) and compiled_files(folder / "cache") == compiled
    yield f"{name}: the replay compiled nothing", f"{len(compiled)} files", is_kept
    missing = [file for file in DEMO_FILES if not (home / "smoltsim-demo" / file).is_file()]
    yield f"{name}: its files", missing or "all there", not missing
    if not missing:
        summary = (home / "smoltsim-demo" / "summary.csv").read_bytes()
        yield f"{name}: checksum of summary.csv", hashlib.sha256(summary).hexdigest()[:12], None
    warned = re.findall(r"\.py:\d+: \w*Warning.*", done.stdout)
    yield f"{name}: warnings from libraries", warned or "none", not warned

    if arguments.tests is not None:
        must(*install, f"smoltsim[test] @ {sources['wheel'].as_uri()}")
        tests = arguments.tests or TESTS
        yield outcome(f"{name}: tests", call(python, "-m", "pytest", "-q", "--tb=short", *tests, **cache))


def checks(arguments, scratch):
    sources = build(scratch)
    committed = must("git", "ls-files", cwd=scratch / "clone").splitlines()
    yield check_sdist(sources["sdist"], committed)
    packaged = [path for path in committed if path.partition("/")[0] in PACKAGES]
    cases = [(each, True) for each in arguments.lowest] + [(each, False) for each in arguments.newest]
    for interpreter, lowest in cases:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            yield from try_out(interpreter, lowest, sources, packaged, Path(folder), arguments)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    several = {"nargs": "+", "default": [], "metavar": "PYTHON"}
    parser.add_argument("--lowest", help="interpreters to try with the lowest dependencies", **several)
    parser.add_argument("--newest", help="interpreters to try with the newest", **several)
    parser.add_argument("--tests", nargs="*", help="also run these tests, or some that use every dependency")
    parser.add_argument("--compile", action="append", default=[], help="a package that has no wheel")
    with tempfile.TemporaryDirectory() as scratch:
        finish(checks(parser.parse_args(), Path(scratch)))
