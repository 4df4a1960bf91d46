import gc
import json
import os
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from smoltsim.cli.main import invoke

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """Other people's data, which the project may not redistribute."""
    if not REFERENCE_DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no reference data at {REFERENCE_DATA}")
    return REFERENCE_DATA


@pytest.fixture(autouse=True)
def user_cache(monkeypatch, tmp_path_factory):
    """What one test wrote must not count as smoltsim's own in another, or stay in the user's cache."""
    folder = tmp_path_factory.getbasetemp() / f"cache-{uuid.uuid4().hex}"
    monkeypatch.setattr("smoltsim.core.folders.user_cache", lambda: folder)
    return folder


@pytest.fixture(scope="session", autouse=True)
def quick_figures():
    """All are built. Painting takes thrice as long, so each kind gets it once, but in the tests of pages."""
    from smoltsim.core import figures, page

    paint, painted = page.render_png, {}

    def render_png(draw):
        kind = getattr(draw, "func", draw).__code__
        if kind not in painted or "/page/" in os.environ["PYTEST_CURRENT_TEST"]:
            painted[kind] = paint(draw)
        else:
            with figures.styled():
                draw()
        return painted[kind]

    gc.set_threshold(200_000)  # as the program does
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "render_png", render_png)
        patch.setattr(page, "PAPER_DPI", 40)
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *naming):
        """Bad input: exit status 2, and a message that holds each of these texts."""
        assert self.status == 2, (self.out, self.err)
        for text in naming:
            assert text in self.err


@pytest.fixture
def cli(capsys):
    """Run a command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = invoke([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    firefox = os.environ.get("SMOLTSIM_FIREFOX")  # see verification/README.md
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (firefox or chromium):
        missing("no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        if firefox:
            yield driver.firefox.launch(channel="moz-firefox", executable_path=firefox)
        else:
            yield driver.chromium.launch(executable_path=chromium)
