import html
import json
import re
import shutil
from itertools import combinations

import numpy as np
import pytest
from PIL import Image

import smoltsim
from fielddata.remarks import Remarks
from smoltsim.core import page
from smoltsim.core.figures import styled
from smoltsim.core.folders import MANIFEST, written_files
from smoltsim.river.page import animation, explorer, hotspots, outcomes
from smoltsim.river.page.animation import daily_density
from smoltsim.river.page.headlines import headlines
from smoltsim.river.page.report import results_page
from smoltsim.river.page.view import View
from smoltsim.river.record import typical_lives
from smoltsim.river.results import Results
from smoltsim.river.store import remark_attributes


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    monkeypatch.setattr(animation, "DAYS_PER_FRAME", 10)


def write_report(results, folder):
    page.write_page(results_page(results.view), folder)


def words(folder):
    source = (folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", source, flags=re.S))


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture
def stored(results, tmp_path):
    """A folder with no report yet, of one scenario, which is quick to draw."""
    Results(results.dataset.sel(scenario=["Baseline"])).save(tmp_path / "out", report=False)
    return tmp_path / "out"


def test_the_report_shows_every_note_warning_method_and_labelled_figure(results, tmp_path, monkeypatch):
    labels = []
    monkeypatch.setattr(page, "render_png", lambda draw: labels.append(draw().get_supxlabel()) or b"")
    remarks = Remarks().add(results.remarks)
    remarks.warn("look", "Look at <this>.", "answer")
    dataset = results.dataset.assign_attrs(remark_attributes(remarks))
    write_report(Results(dataset), tmp_path)
    text, recorded = words(tmp_path), lambda name: json.loads(dataset.attrs[name])
    methods = [regime["method"] for regime in recorded("regimes").values()]
    for said in (*recorded("study_notes"), *recorded("notes"), *recorded("warnings"), *methods):
        assert said in text
    for said in ("not calibrated", "cover chance and uncertain constants", "salmon.ration_max"):
        assert said in text
    for low, _, high in recorded("uncertain_constants").values():
        assert f"drawn from {low:.4g} to {high:.4g}" in text
    assert set(labels) == {"Simulated from synthetic data; not calibrated"}
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {
        *("survival", "timing", "hotspots", "one_more_bass", "km_by_date", "life_stories", "temperature"),
        "bass_and_passage",
    }


ODD = {
    "one replicate, bass asleep": ({"bass.attack_m2_day": 0, "replicates": 1}, "Bass eat almost no"),
    "no egg emerges": (
        {"salmon.egg_heat_c": 0, "salmon.egg_heat_hazard": 1},
        "no smolt equivalents leave",
    ),
    "two years by the paper": (
        {"rules": "paper", "years": 2, "temperature.typical.fill": "seasonal"},
        "Survivors of each brood year",
    ),
}


@pytest.mark.parametrize(("changes", "said"), ODD.values(), ids=ODD)
@pytest.mark.filterwarnings("error")
def test_odd_studies_get_a_sound_report(tmp_path, changes, said):
    changes = {"replicates": 2, "salmon.agents": 100} | changes
    write_report(smoltsim.demo(changes=changes, scenarios=["Baseline", "Predator"], workers=1), tmp_path)
    assert said in words(tmp_path)
    assert not re.search(r"\b(nan|inf|None)\b", words(tmp_path))


def test_another_rule_set_has_a_section_and_a_map_of_its_own(mixed_results, tmp_path):
    write_report(mixed_results, tmp_path)
    assert {"hotspots", "hotspots_paper"} <= {path.stem for path in (tmp_path / "figures").iterdir()}
    assert not re.search(r"\b(nan|inf|None)\b", words(tmp_path))


def test_the_map_of_bass_has_them_all_and_is_not_of_where_they_started(results):
    dataset = results.dataset.copy(deep=True)
    dataset["bass_at_start"].values[:] = 0
    per_km = View(dataset).layers["bass"].values[2, 0]
    bass = results.summary.query("scenario == 'Predator'").bass.mean()
    assert per_km @ dataset["length_km"].values == pytest.approx(bass, rel=0.01)


def test_a_life_story_is_that_of_the_median_fish_and_not_of_the_median_agent():
    fate, window = np.array([2, 2, 2, 2, 2, 4]), np.array([0, 0, 0, 1, 1, 1])
    lived, fish = np.array([5, 6, 7, 90, 80, 50]), np.array([1, 1, 100, 1, 100, 0])
    assert list(typical_lives(fate, window, lived, fish)) == [2, 4]


def test_a_stream_type_report_shows_every_life_history_throughout(stream_results):
    survival, timing = results_page(stream_results.view).sections[:2]
    groups = ("Fry", "Summer parr", "Autumn parr", "Yearlings")
    for plot in (survival.blocks[0], survival.blocks[2]):
        assert [axes.get_title() for axes in plot.draw().axes[:5]] == [
            f"{name} that leave" for name in ("Smolt equivalents", *groups)
        ]
    counts, masses = ({row[0]: row[2].value for row in part.blocks[1].rows} for part in (survival, timing))
    migrants = stream_results.migrants.query("scenario == 'Predator'").groupby("life_history").fish.mean()
    for name, stored in zip(groups, ("fry", "summer_parr", "autumn_parr", "yearling"), strict=True):
        assert float(counts[f"{name} that leave"].replace(",", "")) == pytest.approx(
            migrants[stored], rel=0.005
        )
        assert f"Mass of {name.lower()}" in masses


def test_the_animation_keeps_each_reachs_monthly_mean_and_follows_the_daily_total(results):
    view = View(results.dataset)
    fish = daily_density(view, 2, view["day"]) * view["length_km"][view.used]
    may = (np.datetime64(view.first_date) + view["day"]).astype("datetime64[M]").astype(int) % 12 == 4
    assert fish[may].sum(axis=0) == pytest.approx(view["fish_days"][2, 4, view.used], rel=1e-3, abs=5)
    assert fish[may].sum(axis=1)[:31] == pytest.approx(view["rearing"][2, may][:31], rel=0.15)


def test_a_river_with_no_lines_is_drawn_as_a_diagram(results, tmp_path):
    dataset = results.dataset.sel(scenario=["Predator"]).drop_vars(
        ["vertices", "vertex_count", "crs", "outline"]
    )
    write_report(Results(dataset), tmp_path)
    assert (tmp_path / "figures" / "hotspots.png").exists()
    assert '"diagram": true' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_map_too_large_keeps_the_reaches_with_most_losses_and_says_so(results, monkeypatch):
    monkeypatch.setattr(explorer, "MOST_REACHES", 10)
    (widget,) = explorer.sections(View(results.dataset))[0].blocks
    worst = results.hotspots.groupby("reach_id").eaten.sum().nlargest(10)
    assert set(widget.content["ids"]) == set(map(str, worst.index))
    assert f"10 of the {results.dataset.sizes['reach']} reaches" in widget.caption


def test_a_scale_is_set_by_neither_another_month_nor_a_near_empty_reach(results):
    usual, dataset = View(results.dataset).layers, results.dataset.copy(deep=True)
    empty = np.flatnonzero(dataset.fish_days.values[2, 3] == 0)[0]
    dataset.fish_days.values[2, 3, empty] = dataset.expected_eaten.values[2, 3, empty] = 0.01
    dataset.expected_eaten.values[:, 5] *= 100
    for name in ("risk", "eaten"):
        low, high = View(dataset).layers[name].limits(4)
        assert (low, high) == pytest.approx(usual[name].limits(4), rel=0.02)
        assert high <= np.nanmax(usual[name].values[:, 4])


def test_ranks_on_a_map_do_not_touch(results):
    with styled():
        (figure := hotspots.hotspot_plot(View(results.dataset)).draw()).draw_without_rendering()
    for axes in figure.axes[:2]:
        badges = [
            text.get_bbox_patch().get_window_extent() for text in axes.texts if text.get_text().isdigit()
        ]
        assert len(badges) == 8
        for one, other in combinations(badges, 2):
            assert np.linalg.norm(one.p0 - other.p0) > one.width


@pytest.mark.filterwarnings("error")
def test_long_names_can_be_told_apart_in_figures(results):
    names = [
        f"Restoration plan of the county, with {word} shade, under the climate of 2080" for word in "ABCD"
    ]
    view = View(results.dataset)
    view.names = names
    survival, timing = (section.blocks[0] for section in outcomes.sections(view)[:2])
    with styled():
        figures = survival.draw(), timing.draw()
        for figure in figures:
            figure.draw_without_rendering()
    for texts in (figures[0].axes[0].get_yticklabels(), figures[1].legends[0].texts):
        assert [text.get_text().replace("\n", " ") for text in texts] == names


def test_the_first_screen_says_what_this_is_what_its_words_mean_and_why(results):
    top = results_page(results.view)
    assert "simulated" in top.about and "yearlings stay" in top.terms[0]
    cards = {each.name: each for each in top.headlines}
    change = results.contrasts.query("quantity == 'smolt_equivalents'").set_index("scenario").percent
    assert float(cards["Warm"].figure[:-2].replace("−", "-")) == pytest.approx(change["Warm"], abs=0.5)
    # Made up, so that four replicates are clear: bass take a tenth of the fry, and nothing else changes.
    dataset = results.dataset.sel(scenario=["Baseline", "Predator"]).copy(deep=True)
    for name in ("deaths", "smolt_equivalents", "subyearlings", "yearlings"):
        dataset[name].values[1] = dataset[name].values[0] * (1 if name == "deaths" else 0.8)
    eggs_lost = dataset.deaths.sel(cause=[cause for cause in dataset.cause.values if "egg" in cause]).sum(
        "cause"
    )
    dataset.eaten.values[1] = 0.1 * (dataset.eggs - eggs_lost).values[1]
    card = headlines(View(dataset))[1]
    assert (card.figure, card.why) == ("−20 %", ["Why? Young fish lost to bass: 10 %, from 0 %"])


def test_fish_density_adds_up_to_the_fish_in_the_river(results):
    density = View(results.dataset).layers["density"].values[0, 0]
    fish = (density * results.dataset["length_km"].values).sum()
    assert fish == pytest.approx(results.dataset["rearing"].values[0].sum() / 365, rel=0.03)


def test_drawing_again_keeps_other_files_and_the_manifest_right(cli, stored):
    (stored / "figures").mkdir()
    (stored / "figures" / "mine.png").write_text("mine", encoding="utf-8")
    before = contents(stored)
    assert cli("report", stored, "--json").json["answer"][0].startswith("In Baseline")
    first = contents(stored)
    assert {name: first[name] for name in before if name != MANIFEST} == {
        name: content for name, content in before.items() if name != MANIFEST
    }
    assert set(written_files(stored)) == set(first) - {MANIFEST, "figures/mine.png"} >= {"report.html"}
    (stored / "report.html").write_text("spoilt", encoding="utf-8")
    with pytest.warns(UserWarning):
        smoltsim.draw_report(stored / "results.nc")
    assert contents(stored) == first | {"report.edited-1.html": b"spoilt"}


def test_a_drawing_that_fails_changes_nothing(stored, monkeypatch):
    def fail(*_, **__):
        raise OSError("the disk is full")

    before = contents(stored.parent)
    monkeypatch.setattr(page, "render", fail)
    with pytest.raises(OSError, match="full"):
        smoltsim.draw_report(stored)
    assert contents(stored.parent) == before


def test_a_folder_that_is_not_ours_is_refused(cli, stored, tmp_path):
    cli("report", tmp_path).refused("no results.nc")
    (tmp_path / "theirs").mkdir()
    shutil.copy(stored / "results.nc", tmp_path / "theirs")
    cli("report", tmp_path / "theirs").refused("left alone")
    assert list(contents(tmp_path / "theirs")) == ["results.nc"]


def test_a_users_own_report_is_not_replaced(cli, stored):
    (stored / "report.html").write_text("mine", encoding="utf-8")
    cli("report", stored).refused("report.html")
    assert (stored / "report.html").read_text(encoding="utf-8") == "mine"


def test_the_animation_moves_and_outlives_a_later_drawing(cli, stored):
    assert cli("report", stored, "--animate", "--json").json["animation"] == str(stored / "animation.gif")
    with Image.open(stored / "animation.gif") as film:
        frames = []
        for frame in (film.n_frames // 2, film.n_frames // 2 + 2):
            film.seek(frame)
            frames.append(np.asarray(film.convert("L"))[100:])  # the map, without the date
        assert film.n_frames > 20 and (frames[0] != frames[1]).sum() > 200
    smoltsim.draw_report(stored)
    assert "animation.gif" in written_files(stored)


def test_a_notebook_shows_the_answer_and_keeps_text_as_text(results):
    shown = Results(results.dataset.assign_attrs(title="<script>x</script>"))._repr_html_()
    assert "With bass (Predator)" in shown and "not calibrated" in shown and "<img" in shown
    assert "<script" not in shown and "&lt;script&gt;x" in shown


def test_the_map_has_a_trap_where_the_study_puts_it(study):
    study.write_text(f"{study.read_text(encoding='utf-8')}\n[traps.screw]\nat = 4\n", encoding="utf-8")
    results = smoltsim.run(study, scenarios="Baseline", replicates=1, workers=1)
    (widget,) = explorer.sections(View(results.dataset))[0].blocks
    marks = {name: (x, y) for _, name, x, y in widget.content["marks"]}
    # Reach 4 runs 3 km east from km 4 of the main stem, and the exit is at km 1.
    east, north = np.subtract(marks["trap: screw"], marks["exit"])
    assert (east, north) == pytest.approx((3 * results.dataset.trap_ratio.item(), 3), abs=0.05)
