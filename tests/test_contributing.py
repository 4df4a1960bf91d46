"""The contributing page is true: what it names exists, and its example compiles and runs."""

import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")


def test_the_names_on_the_page_exist():
    names = re.findall(r"`((?:smoltsim|fielddata)\.[\w.]+)`", PAGE)
    assert names and all(map(pkgutil.resolve_name, names))
    paths = re.findall(r"`((?:smoltsim|ibm|thermal|tests)/[\w/.]+)`", PAGE)
    assert paths and not [path for path in paths if not (ROOT / path).exists()]


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_process_is_one_new_file_and_one_line(tmp_path):
    patch, test = (
        re.search(rf"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1] for kind in ("diff", "python no-run")
    )
    for folder in ("ibm", "tests/ibm"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "tests" / "__init__.py").touch()
    # Code that is not optimised compiles sooner.
    settings = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}

    def run(*command, given):
        done = subprocess.run(
            command, input=given.encode(), cwd=tmp_path, env=os.environ | settings, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    run("git", "init", given="")
    changed = run("git", "apply", "--apply", "--numstat", "--ignore-whitespace", given=patch).splitlines()
    assert len(changed) == 2 and changed[1].split() == ["1", "0", "ibm/step.py"]
    run(sys.executable, "-", given=f"{test}\n{re.search(r'def (test_[a-z_]+)', test)[1]}()")
