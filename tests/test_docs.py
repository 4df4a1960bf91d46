"""The manual says what the program does: its commands and scripts run, and its links lead somewhere.

Each page runs from top to bottom, in an empty folder with a copy of examples/:
- in a ```console block, each line that starts with "$ smoltsim", cut down by `QUICK`;
- each ```python block, unless it is marked "python no-run";
- a block marked like "toml file=study.toml" is written to that file.
The commands of a ```sh block need a download or a browser, so they are only parsed.
"""

import re
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path
from urllib.parse import unquote

import pytest

import smoltsim
from smoltsim.cli.main import program
from smoltsim.lifecycle.schema import StudySection
from smoltsim.ocean.schema import OceanFile
from smoltsim.study.schema.study import Settings
from tests.surface import REFERENCE, ROOT, declared

MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [*MANUAL, ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES += [ROOT / "verification" / "README.md", ROOT / "benchmarks" / "README.md"]
BLOCK = re.compile(r"^```(.*?)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

FEW = "--set salmon.agents=40 --workers 1"
QUICK = {
    "demo": f"{FEW} --replicates 2 --no-report",
    "run": f"{FEW} --replicates 2 --no-report",
    "check": f"{FEW} --no-report",
    "calibrate": f"{FEW} --no-report --runs 100 --set calibration.folds=0 --set uncertainty=false"
    " --set calibration.parameters.salmon.survival_min=true",
    "forecast": f"{FEW} --replicates 2 --no-report",
    "actions": f"{FEW} --replicates 2 --stretches 1 --set uncertainty=false --no-report",
    "warming": f"{FEW} --replicates 2 --add-c 2 --no-report",
    "sensitivity": f"{FEW} --method morris --runs 12 --parameter ration_max --no-report",
    "lifecycle run river": f"{FEW} --replicates 20 --set lifecycle.river.replicates=2"
    " --set lifecycle.river.agents=100 --set lifecycle.river.warming_step_c=2 --no-report",
    "lifecycle run examples": "--replicates 20 --workers 1 --no-report",
    "ocean fit": "--set ocean.holdout=false --set ocean.draws=100 --no-report",
    **dict.fromkeys(["ocean project", "trap estimate", "network", "temperature"], "--no-report"),
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def manual(name):
    return text_of(ROOT / "docs" / name)


def each_page(holding):
    pages = [page for page in PAGES if re.search(holding, text_of(page))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def commands(block, prompt):
    return re.findall(rf"^{prompt}smoltsim (.*)", block.replace("\\\n", " "), re.MULTILINE)


@pytest.fixture
def fresh_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@each_page(holding="```(console|python)\n")
def test_the_page_runs(page, cli, fresh_folder, request):
    for kind, body in BLOCK.findall(text_of(page)):
        if kind == "console":
            for line in commands(body, r"\$ "):
                quick = next((flags for opening, flags in QUICK.items() if line.startswith(opening)), "")
                words = shlex.split(f"{line.removesuffix(' --no-report')} {quick}")
                if line.startswith("example snoqualmie"):
                    words += ["--from", request.getfixturevalue("shared") / "snoqualmie"]
                done = cli(*words)
                assert done.status == 0, f"smoltsim {line}\n{done.err}"
        elif kind == "python":
            exec(compile(body, page.name, "exec"), {"__name__": "__main__"})
        elif written := re.search(r"\bfile=(\S+)", kind):
            Path(written[1]).write_text(body, encoding="utf-8")


def test_the_commands_that_are_not_run_can_be_parsed():
    blocks = [body for page in PAGES for kind, body in BLOCK.findall(text_of(page)) if kind == "sh"]
    lines = [line for body in blocks for line in commands(body, "")]
    assert len(lines) > 5
    for line in lines:
        program().parse_args(shlex.split(line, comments=True), exit_on_error=False)


def test_the_studies_on_the_pages_have_only_keys_that_exist():
    known = [line.partition(": ")[2] for line in declared() if line.startswith("study ")]
    tables = {key[: dot.start()] for key in known for dot in re.finditer(r"\.", key)}

    def unknown(table, path):
        """Below a key that takes the user's own names, anything goes."""
        for name, value in table.items():
            key = next((each for each in (f"{path}{name}", f"{path}*") if each in {*known, *tables}), None)
            if key is None:
                yield f"{path}{name}"
            elif key in tables:
                for each in value if isinstance(value, list) else [value]:
                    yield from unknown(each, f"{key}.") if isinstance(each, dict) else ()

    assert list(unknown({"flow": {"mine": {"gauges": [{"bankful": 1}]}}}, "")) == ["flow.*.gauges.bankful"]
    for page in MANUAL:
        for kind, body in BLOCK.findall(text_of(page)):
            assert not kind.startswith("toml") or list(unknown(tomllib.loads(body), "")) == [], page.name


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text_of(page)))
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose) if not re.match(r"\w+:", link)]


def test_every_link_leads_somewhere():
    def leads_somewhere(page, link):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    pages = [*PAGES, ROOT / "CHANGELOG.md"]
    assert [
        (page.name, link) for page in pages for link in links(page) if not leads_somewhere(page, link)
    ] == []


def test_the_index_lists_every_page():
    assert {page.name for page in MANUAL} - {"index.md", *links(ROOT / "docs" / "index.md")} == set()


def test_the_citation_is_of_this_version():
    assert f"\nversion: {smoltsim.__version__}\n" in text_of(ROOT / "CITATION.cff")


def test_the_model_page_names_files_that_exist():
    named = set(re.findall(r"`(\w+\.py)`", manual("model.md")))
    assert named and named - {path.name for path in (ROOT / "ibm" / "biology").glob("*.py")} == set()


@pytest.mark.parametrize("name", REFERENCE["GENERATED"])
def test_the_generated_page_is_current(name):
    assert manual(f"{name}.md") == REFERENCE["generated"](name), "Run: python docs/make_reference.py"


def test_every_key_of_a_study_is_in_the_reference():
    listed = set(re.findall(r"`(\w+)`", manual("study-keys.md") + manual("parameters.md")))
    tables = set(re.findall(r"`(\w+)[.`]", manual("study-keys.md")))
    keys = {re.split(r"[ .]", line)[-1] for line in declared() if line.startswith("study ")}
    assert keys >= {*Settings.model_fields, *StudySection.model_fields, *OceanFile.model_fields}
    assert keys - listed - tables == set()


def test_the_four_scenarios_script_and_all_that_it_writes_is_described(fresh_folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["four_scenarios.py"])
    runpy.run_path("examples/four_scenarios.py")
    assert "Warm-Predator" in capsys.readouterr().out
    folder = fresh_folder / "four-scenarios"
    results = smoltsim.open(folder)
    names = {
        *results.summary,
        *results.migrants,
        *results.contrasts,
        *results.hotspots.drop(columns="geometry"),
    }
    names |= {path.name + "/" * path.is_dir() for path in folder.iterdir()}
    assert names - set(re.findall(r"`([^`\n]+)`", manual("outputs.md"))) == set()
