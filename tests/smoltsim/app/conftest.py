import shutil
from pathlib import Path

import pytest

from tests.smoltsim.app.serving import workbench

STORED_STUDY = Path(__file__).resolve().parents[2] / "stored" / "format-1" / "study"
WHERE_ON_PAGE = """([reach, share]) => {
  const frame = document.querySelector(".river"), map = getElement(frame).map;
  frame.scrollIntoView({block: "center"});
  const points = map.reaches[reach].getLatLngs(), box = frame.getBoundingClientRect();
  const [a, b] = [points[0], points[1]].map((point) => map.latLngToContainerPoint(point));
  return [box.x + a.x + share * (b.x - a.x), box.y + a.y + share * (b.y - a.y)];
}"""


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with workbench(tmp_path_factory.mktemp("workbench")) as started:
        yield started


@pytest.fixture
def creek(server, request):
    """A small study of its own for each test."""
    folder = server[0] / request.node.name[:30]
    shutil.copytree(STORED_STUDY, folder)
    return folder / "study.toml"


class Tab:
    def __init__(self, page, root, base):
        self.page, self.root, self.base = page, root, base

    def open(self, step, study):
        self.page.goto(f"{self.base}/{step}?study={study.relative_to(self.root).as_posix()}")
        return self.page

    def upload(self, label, *files):
        with self.page.expect_file_chooser() as chooser:
            self.page.get_by_role("button", name=label, exact=True).click()
        chooser.value.set_files(files)

    def point(self, reach, share=0.5):
        self.page.wait_for_selector(".river canvas")
        self.page.wait_for_function("getElement(document.querySelector('.river')).map?.markers")
        self.page.mouse.click(*self.page.evaluate(WHERE_ON_PAGE, [reach, share]))

    def until(self, holds):
        for _ in range(600):
            if holds():
                return
            self.page.wait_for_timeout(100)
        raise TimeoutError


@pytest.fixture
def new_tab(server, browser):
    """No tab may ask another host for anything, meet a script's error, or run a user's text."""
    from playwright.sync_api import expect

    expect.set_options(timeout=90_000)
    root, address = server
    base, trouble = address.partition("/?")[0], []
    context = browser.new_context(viewport={"width": 1300, "height": 1000})
    context.set_default_timeout(90_000)
    context.route(lambda url: not url.startswith(base), lambda route: trouble.append(route.request.url))

    def opened():
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.goto(address)
        return Tab(page, root, base)

    yield opened
    trouble += [page.url for page in context.pages if page.evaluate("window.ran")]
    context.close()
    assert trouble == []
