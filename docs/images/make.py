"""Follows the tutorial with the real program and a browser, and saves its pictures.

    python docs/images/make.py [COPY] [--only workbench|commands]

COPY is a local copy of the Snoqualmie's files, in place of the download.
It needs Chromium, and the extra `test`.
"""

import argparse
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from smoltsim.cli.main import invoke

HERE = Path(__file__).resolve().parent
WIDTH_PX = 1100
MODELLED = "Modelled, not measured."
TRAP, BARRIERS = 5, (53, 308)
CLICK = """(id) => {
  const names = (reach) => reach.getTooltip().getContent().textContent.includes(`(reach ${id})`);
  const line = getElement(document.querySelector(".river")).map.reaches.find(names);
  line.fire("click", {latlng: line.getCenter()});
}"""


def save(name, picture):
    with Image.open(io.BytesIO(picture)) as whole:
        small = whole.convert("RGB").resize((WIDTH_PX, WIDTH_PX * whole.height // whole.width), Image.LANCZOS)
    small.quantize(256, Image.Quantize.FASTOCTREE).save(HERE / f"{name}.png", optimize=True)


def tutorial_commands():
    text = (HERE.parent / "tutorial.md").read_text(encoding="utf-8").replace("\\\n", " ")
    return [shlex.split(line) for line in re.findall(r"^\$ smoltsim (.*)", text, re.MULTILINE)]


def by_commands(page, commands):
    for command in commands:
        if command[0] in ("init", "check", "run"):
            labelled = ["--set", f"temperature.typical.note={MODELLED}"] * (command[0] != "init")
            assert invoke([*command, *labelled]) == 0
        if command[0] == "run":
            break
    save("check", Path("my-river/check/figures/river.png").read_bytes())
    save("hotspots", Path("my-river/results/figures/hotspots.png").read_bytes())
    page.goto(Path("my-river/results/report.html").resolve().as_uri())
    save("report", page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH_PX + 100, "height": 490}))


def by_workbench(page, address):
    def upload(label, *files):
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name=label).click()
        chooser.value.set_files(files)

    def place(tool, reach, markers):
        page.get_by_role("radio", name=tool).click()
        page.evaluate(CLICK, reach)
        drawn(markers)

    def drawn(markers):
        page.wait_for_selector(".river canvas")
        layers = "getElement(document.querySelector('.river')).map?.markers?.getLayers()"
        page.wait_for_function(f"{layers}.length >= {markers}")

    page.goto(address)
    page.get_by_label("Name of the river").fill("Snoqualmie River")
    page.get_by_role("button", name="Add my files").click()
    upload("Stream network", *Path("snoqualmie/sno.ssn").glob("edges.*"))
    expect(page.locator(".good")).to_have_count(1)
    upload("Water temperature", Path("snoqualmie/temperature/WT.df2014.csv"))
    water = page.locator(".card.source").nth(1)
    water.get_by_text("Options", exact=True).click()
    water.get_by_label("The only site to read").fill("X1079")
    water.get_by_label("note").fill(MODELLED)
    water.get_by_role("button", name="Apply").click()
    expect(page.locator(".good").nth(1)).to_contain_text("730 readings")
    page.evaluate("scrollTo(0, 0)")
    page.wait_for_timeout(2000)
    save("files", page.screenshot(full_page=True))

    page.get_by_role("link", name="2 Map").click()
    drawn(0)
    place("Trap", TRAP, 1)
    for markers, reach in enumerate(BARRIERS, 2):
        place("Barriers", reach, markers)
    page.get_by_role("button", name="Make the study").click()
    page.wait_for_url("**/map?study=*study.toml")
    drawn(4)
    page.wait_for_timeout(1000)
    page.evaluate("scrollTo(0, 0)")
    save("map", page.screenshot(full_page=True))

    page.get_by_role("link", name="3 What if").click()
    page.get_by_role("slider", name="Water").click()  # its middle is +2 °C
    page.get_by_role("switch", name="Bass", exact=True).click()
    page.get_by_role("button", name="Salmon eaten").click()
    expect(page.locator(".smolt_equivalents .interval")).not_to_have_count(0)
    expect(page.locator(".status")).to_contain_text("Finished")
    page.wait_for_timeout(2000)
    save("workbench", page.screenshot(full_page=True))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("copy", nargs="?", type=lambda text: Path(text).resolve())
    parser.add_argument("--only", choices=("workbench", "commands"))
    given = parser.parse_args()
    example, *commands = tutorial_commands()
    expect.set_options(timeout=300_000)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), sync_playwright() as driver:
        assert invoke([*example, *(["--from", str(given.copy)] if given.copy else [])]) == 0
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH_PX + 100, "height": 800})
        page.set_default_timeout(300_000)
        if given.only != "workbench":
            by_commands(page, commands)
        if given.only != "commands":
            app = [sys.executable, "-m", "smoltsim", "app", "--no-browser"]
            with subprocess.Popen(app, stdout=subprocess.PIPE, text=True) as server:
                try:
                    by_workbench(page, re.search(r"http\S+", server.stdout.readline())[0])
                finally:
                    server.terminate()


if __name__ == "__main__":
    main()
