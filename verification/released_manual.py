"""Does a released manual still work? Runs its commands and scripts, with its own examples, on this code.

    python -m verification.released_manual CHECKOUT [PAGE ...]

CHECKOUT is a copy of that release, as `git worktree add CHECKOUT COMMIT` makes. Each page runs from top to
bottom in an empty folder, as in tests/test_docs.py. Every line of the release's tests/surface.txt must also
be in ours, which the tests hold the code to.
"""

import argparse
import io
import re
import runpy
import shlex
import shutil
import sys
import tempfile
import traceback
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

from smoltsim.cli.main import invoke
from tests.surface import promised
from tests.test_docs import BLOCK, commands, text_of
from verification.checks import finish

# The upgrade steps of CHANGELOG.md that the manual needs: what a line holds, and the flags to add.
UPGRADES = {"--parameter drive_mass_g": "--set rules=paper"}

# Flags that only save time, by how a line opens. They are added where the line does not give them itself.
FEW = {"--workers": 1, "--replicates": 2, "--set": "salmon.agents=40"}
QUICK = {
    **dict.fromkeys(["demo", "run", "warming"], FEW),
    "actions": FEW | {"--stretches": 1},
    "calibrate": {"--workers": 1, "--set": "salmon.agents=40"},
    "sensitivity": {"--workers": 1, "--runs": 128, "--set": "salmon.agents=40"},
    "lifecycle run": {"--workers": 1, "--replicates": 20},
}


def words_of(line):
    words = shlex.split(line, comments=True)
    words += [word for holding, flags in UPGRADES.items() if holding in line for word in flags.split()]
    for flag, value in next((flags for start, flags in QUICK.items() if line.startswith(start)), {}).items():
        if flag == "--set" or flag not in words:
            words += [flag, str(value)]
    return words


def tried(name, call):
    """A check of a call that gives an exit status, or nothing."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as said:
        try:
            status = call()
        except Exception:
            status = traceback.print_exc(limit=-3) or 1
    return name, f"\n{said.getvalue()}" if status else "", not status


def run_page(page):
    names = {"__name__": "__main__"}
    for kind, body in BLOCK.findall(text_of(page)):
        if kind == "console":
            for line in commands(body, r"\$ "):
                yield tried(f"{page.name}: {line}", lambda line=line: invoke(words_of(line)))
        elif kind == "python":
            yield tried(f"{page.name}: a script", lambda body=body: exec(body, names))
        elif written := re.search(r"\bfile=(\S+)", kind):
            Path(written[1]).write_text(body, encoding="utf-8")


def run_script(path):
    sys.argv = [path.name]
    yield tried(path.name, lambda: not runpy.run_path(str(path)))


def checks(release, only):
    gone = set(text_of(release / "tests" / "surface.txt").splitlines()) - promised("")
    yield "all that it promised is still promised", sorted(gone) or "", not gone
    pages = [release / "README.md", *sorted(release.glob("docs/*.md")), *release.glob("examples/*.py")]
    for page in (page for page in pages if not only or page.name in only):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            shutil.copytree(release / "examples", "examples")
            yield from (run_page if page.suffix == ".md" else run_script)(page)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("pages", nargs="*", help="only these, such as tutorial.md")
    given = parser.parse_args()
    finish(checks(given.checkout.resolve(), given.pages))
