"""The workbench in a real browser, against the real engine."""

import http.client
import io
import json
import shutil
import tomllib
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect

import smoltsim
from fielddata.words import signed_per_cent

DATA = Path(__file__).resolve().parents[3] / "examples" / "data"
COUNTS = DATA.parent / "lifecycle" / "counts.csv"
SCRIPT = "<img src=x onerror='window.ran = 1'>"


MARKERS = """getElement(document.querySelector(".river")).map.markers.getLayers()
  .map((marker) => marker.getTooltip().getContent().textContent)"""


def keys(study):
    return tomllib.loads(study.read_text(encoding="utf-8"))


def test_only_its_own_pages_with_the_token_are_served(server, creek):
    address = urlsplit(server[1])
    cookie = {"Cookie": f"smoltsim-{address.port}={address.query.removeprefix('token=')}"}

    def status(path, headers, method="GET"):
        connection = http.client.HTTPConnection(address.hostname, address.port, timeout=90)
        connection.request(method, path, headers=headers)
        return connection.getresponse().status

    assert address.hostname == "127.0.0.1"
    assert status("/start", cookie) == 200
    assert status("/start", {}) == status("/?token=guess", {}) == 403
    assert status("/start", cookie | {"Host": f"elsewhere.test:{address.port}"}) == 403
    assert status("/start", cookie | {"Origin": "http://127.0.0.1:1"}) == 403
    socket = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    assert status("/_nicegui_ws/socket.io/", socket | {"Sec-WebSocket-Key": "A" * 22 + "=="}) == 403
    assert status("/start", cookie | {"Content-Length": "501000000"}, "POST") == 413
    assert (
        status("/download?folder=..", cookie) == status(f"/report?folder={creek.parent.name}", cookie) == 404
    )


def test_from_files_that_need_help_to_a_study(new_tab, tmp_path):
    water = pd.read_csv(DATA / "synthetic_basin" / "readings.csv", comment="#").iloc[:, :3]
    water.set_axis(["Date", SCRIPT, "B"], axis=1).to_csv(tmp_path / "logger.csv", index=False)
    (tmp_path / "photo.gpkg").write_bytes(b"no map")
    tab = new_tab()
    page, folder = tab.page, tab.root / "Mill Creek"
    page.get_by_label("Name of the river").fill("Mill Creek")
    page.get_by_role("button", name="Add my files").click()
    tab.upload("Stream network", tmp_path / "photo.gpkg")
    expect(page.locator(".problem")).to_contain_text("photo.gpkg")
    tab.upload("Stream network", DATA / "synthetic_basin" / "river.geojson")
    expect(page.locator(".good")).to_have_count(1)
    tab.upload("Water temperature", tmp_path / "logger.csv")
    expect(page.locator(".good").nth(1)).to_contain_text("730 readings")  # though B is a second river
    page.locator(".sheet > div", has_text=SCRIPT).get_by_role("button").click()
    page.locator(".q-menu").get_by_text("temperature", exact=True).click()
    expect(page.locator(".good").nth(1)).to_contain_text("365 readings")

    page.get_by_role("link", name="2 Map").click()
    page.get_by_role("radio", name="Stream type").click()
    tab.point(0)
    tab.until(lambda: page.evaluate(MARKERS))
    expect(page.get_by_role("radio", name="Stream type")).to_be_checked()
    page.get_by_role("radio", name="Ocean type").click()
    page.get_by_role("button", name="Make the study").click()
    page.wait_for_url("**/map?study=*study.toml")
    study = smoltsim.load(folder)
    assert study.regimes["typical"].temperature_c.mean() == pytest.approx(water.iloc[:, 1].mean(), abs=1)
    assert study.settings.network.exit.points and not (folder / "draft.toml").exists()

    page.get_by_role("link", name="1 Files").click()
    tab.upload("Trap catch", DATA / "synthetic_trap_catch.csv")
    caught = smoltsim.read_trap(DATA / "synthetic_trap_catch.csv").periods["catch"].sum()
    expect(page.locator(".good").last).to_contain_text(f"{caught:,.0f} fish")
    (tmp_path / "adults.csv").write_text(
        "Season,Carcasses,Escapement\n2020,9,50\n2021,31,240\n", encoding="utf-8"
    )
    tab.upload("Spawners by year", tmp_path / "adults.csv")
    page.locator(".sheet > div", has_text="Season").get_by_role("button").click()
    page.locator(".q-menu").get_by_text("brood year").click()
    tab.until(lambda: "year_column" in keys(folder / "study.toml")["salmon"]["spawners"])
    spawners = page.locator(".card.source", has_text="2 broods")
    spawners.get_by_label("Use only some rows").click()
    page.get_by_role("option", name="Season").click()
    spawners.get_by_label("Values to use").click()
    page.get_by_role("option", name="2021").click()
    spawners.get_by_role("button", name="Use these rows").click()
    tab.until(lambda: "where" in keys(folder / "study.toml")["salmon"]["spawners"])
    assert smoltsim.load(folder).scenarios["Baseline"].stocks[0].given["redds"] == {2021: 120}


def test_pointing_in_two_tabs_and_an_editor_loses_nothing(new_tab, creek):
    one, two = new_tab(), new_tab()
    for tab, tool in ((one, "Barriers"), (two, "Bass")):
        tab.open("map", creek).get_by_role("radio", name=tool).click()
    creek.write_text("# Ann's note\n" + creek.read_text(encoding="utf-8"), encoding="utf-8")
    two.point(0, 0.3)
    two.until(lambda: isinstance(keys(creek)["bass"]["sites"], dict))
    one.page.bring_to_front()
    one.point(2, 0.15)  # below the redds of reach 3
    expect(one.page.locator(".problem").first).to_contain_text("salmon.sites")
    one.until(lambda: any(text.endswith("above a barrier") for text in one.page.evaluate(MARKERS)))
    one.page.get_by_role("button", name="Undo").click()
    expect(two.page.locator(".problem")).to_have_count(0)
    one.until(lambda: keys(creek)["network"]["barriers"] == [5])
    assert creek.read_text(encoding="utf-8").startswith("# Ann's note")
    assert (
        keys(creek)["bass"]["sites"]["reaches"] == [2, 3] and len(keys(creek)["bass"]["sites"]["points"]) == 1
    )


def test_a_what_if_that_is_kept_gives_the_same_on_the_command_line(new_tab, creek, cli, tmp_path):
    river = json.loads((creek.parent / "river.geojson").read_text(encoding="utf-8"))
    for feature in river["features"]:
        feature["properties"]["name"] = SCRIPT
    (creek.parent / "river.geojson").write_text(json.dumps(river), encoding="utf-8")
    tab = new_tab()
    page = tab.open("what-if", creek)
    page.get_by_role("switch", name="Bass", exact=True).click()
    page.get_by_role("slider", name="Spawners").click()
    page.get_by_label("Change a parameter").fill("ration_max")
    page.get_by_role("option").first.click()
    page.get_by_label("salmon.ration_max").fill("0.15")
    page.wait_for_timeout(1500)
    tab.point(2)
    page.get_by_role("button", name="Remove its bass").click()
    expect(page.locator(".smolt_equivalents .interval")).to_have_count(2)
    expect(page.locator(".status")).to_contain_text("Finished")
    change, gain = page.locator(".smolt_equivalents .figure").all_inner_texts()
    page.get_by_label("Name for this scenario").fill("Mine")
    page.get_by_role("button", name="Keep it").click()
    tab.until(lambda: "Mine" in keys(creek)["scenarios"])

    mine = keys(creek)["scenarios"]["Mine"]
    assert mine["salmon"]["ration_max"] == 0.15 and mine["salmon"]["redds"] > 400 and mine["bass"] is True
    means = []
    for more in ([], ["--set", "scenarios.Mine.actions=[]"]):
        assert cli("run", creek, "--out", tmp_path / "out", "--overwrite", "--no-report", *more).status == 0
        means.append(smoltsim.open(tmp_path / "out").summary.groupby("scenario")["smolt_equivalents"].mean())
    helped, asked = means
    assert change == f"{signed_per_cent(100 * (asked['Mine'] / asked['Baseline'] - 1))} %"
    assert gain == f"{signed_per_cent(100 * (helped['Mine'] / asked['Mine'] - 1))} %"


def test_a_job_outlives_a_reload_can_be_cancelled_can_fail_and_ends_in_its_report(new_tab, creek):
    tab = new_tab()
    page = tab.open("jobs", creek)
    card = page.locator(".card.results")
    card.get_by_label("Replicates").fill("100000")
    card.get_by_role("button", name="Start").click()
    expect(card).to_contain_text("of 200,000")
    page.reload()
    card.get_by_role("button", name="Cancel").click()
    expect(card).to_contain_text("Cancelled")

    shutil.move(creek.with_name("water.csv"), creek.with_name("away.csv"))
    card.get_by_role("button", name="Start").click()
    expect(card.locator(".problem")).to_contain_text("water.csv")
    shutil.move(creek.with_name("away.csv"), creek.with_name("water.csv"))
    card.get_by_role("button", name="Start").click()
    report = page.request.get(tab.base + card.get_by_role("link", name="report").get_attribute("href"))
    assert "Test Creek" in report.text() and "sandbox" in report.headers["content-security-policy"]
    packed = page.request.get(tab.base + card.get_by_role("link", name="Download").get_attribute("href"))
    summary = pd.read_csv(io.BytesIO(zipfile.ZipFile(io.BytesIO(packed.body())).read("summary.csv")))
    assert summary["subyearlings"].tolist() == smoltsim.run(creek).summary["subyearlings"].tolist()


def test_pointing_at_loggers_gives_each_reach_its_own_water(new_tab, creek):
    water = pd.read_csv(creek.with_name("water.csv"))
    low = water.set_axis(["date", "temperature_c"], axis=1).assign(site="Mouth")
    high = low.assign(site="Falls", temperature_c=0.7 * low.temperature_c)
    pd.concat([low, high]).to_csv(creek.with_name("water.csv"), index=False)
    tab = new_tab()
    page = tab.open("map", creek)
    page.get_by_role("radio", name="Loggers").click()
    # The second place of a logger takes that of its first.
    for count, (site, reach) in enumerate((("Falls", 1), ("Mouth", 0), ("Falls", 2)), 1):
        page.get_by_role("combobox", name="Logger").click()
        page.get_by_role("option", name=site).click()
        expect(page.get_by_role("option")).to_have_count(0)
        tab.point(reach)
        tab.until(
            lambda count=count: (
                keys(creek)["temperature"]["typical"].get("loggers", "").endswith(f"-{count}.csv")
            )
        )
    tab.until(lambda: sum(text.startswith("Loggers") for text in page.evaluate(MARKERS)) == 2)
    expect(page.locator(".problem")).to_have_count(0)
    regime = smoltsim.load(creek).regimes["typical"]
    means_c = regime.temperature_c.mean(axis=0)[regime.column]
    assert means_c[[0, 2]] == pytest.approx([low.temperature_c.mean(), high.temperature_c.mean()], abs=0.1)


def started(card, **numbers):
    for label, number in numbers.items():
        card.get_by_label(label).fill(str(number))
    card.get_by_role("button", name="Start").click()
    return card


def test_the_warming_forecast_and_adults_jobs_need_no_text_editor(new_tab, creek):
    text = creek.read_text(encoding="utf-8").partition("[lifecycle]")[0]
    creek.write_text(text.replace("redds = 400", "redds = 400\nspawn_days = 900"), encoding="utf-8")
    tab = new_tab()
    page = tab.open("jobs", creek)
    warming, forecast, adults = (page.locator(f".card.{name}") for name in ("warming", "forecast", "adults"))
    started(warming).get_by_role("link", name="Change the settings").click()
    page.get_by_label("salmon.spawn_days").fill("")
    page.keyboard.press("Enter")
    expect(page.locator(".good")).to_be_visible()
    assert "spawn_days" not in keys(creek)["salmon"]
    page.get_by_label("Setting", exact=True).fill("lifecycle.river.agents")
    page.get_by_label("Value").fill("100")
    page.get_by_role("button", name="Set").click()
    tab.until(lambda: "lifecycle" in keys(creek))

    page.get_by_role("link", name="4 Reports").click()
    adults.get_by_text("To make it quicker").click()
    adults.get_by_label("replicates").fill("2")
    page.keyboard.press("Enter")
    tab.until(lambda: keys(creek)["lifecycle"] == {"river": {"replicates": 2, "agents": 100}})
    adults.get_by_label("Share at age 3").fill("0.3")
    adults.get_by_label("Share at age 4").fill("0.7")
    adults.get_by_text("If you have counted smolts").click()
    tab.upload("Counts", COUNTS)
    adults.get_by_label("Column of returns").click()
    page.get_by_role("option", name="returns", exact=True).click()
    adults.get_by_text("The years, the warming").click()
    adults.get_by_label("warming_c").fill("0")
    page.keyboard.press("Enter")
    tab.until(lambda: {"columns", "return_ages", "warming_c"} < keys(creek)["lifecycle"].keys())
    assert keys(creek)["lifecycle"]["return_ages"] == {"3": 0.3, "4": 0.7}
    expect(page.locator(".card.results .work")).to_contain_text("6 runs")
    for card, numbers in (
        (adults, {"Projections": 50}),
        (warming, {"Replicates": 2}),
        (forecast, {"Redds": 300, "Brood year": 2030, "Replicates": 4}),
    ):
        expect(started(card, **numbers).get_by_role("link", name="report")).to_be_visible()
    by_hand = smoltsim.forecast(creek, redds=300, year=2030, replicates=4).migrants["abundance"]
    assert pd.read_csv(creek.parent / "forecast" / "forecast.csv")["abundance"].tolist() == pytest.approx(
        list(by_hand), abs=1
    )
