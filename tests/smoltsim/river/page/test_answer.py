import json
import re

import numpy as np
import pytest

from fielddata.remarks import Remarks
from fielddata.words import per_cent
from ibm import uncertain_constants
from smoltsim.core.page import Page, render
from smoltsim.river.page import constants, hotspots, outcomes
from smoltsim.river.page.answer import NOT_CALIBRATED, RULES, cautions, lead, notes
from smoltsim.river.page.headlines import headlines
from smoltsim.river.page.view import FEW, View, doubt
from smoltsim.river.results import Results
from smoltsim.river.store import STUDY_NOTE, remark_attributes

STEADY = [1000, 1000, 1000, 1000]


def with_counts(results, scenarios, total, parts=1000, agents=100, covers="chance"):
    """These scenarios, with made-up smolt equivalents (a list of replicates for each) and life histories."""
    dataset = results.dataset.sel(scenario=scenarios).isel(replicate=slice(len(total[0]))).copy(deep=True)
    dataset["smolt_equivalents"].values[..., 0] = total
    for name, values in (("migrant_fish", parts), ("migrant_agents", agents)):
        dataset[name].values[:] = np.broadcast_to(values, (len(scenarios), 3))[:, None, None]
    return View(dataset.assign_attrs(intervals_cover=covers))


def per_cents(text):
    """With "fewer" as a minus."""
    found = re.findall(r"([\d.]+) % (more|fewer)", text)
    return [float(size) * (1 if way == "more" else -1) for size, way in found]


def test_the_first_sentence_gives_the_equivalents_their_interval_and_then_each_life_history(results):
    # The pairs differ from a 55 % loss by ±2 %: t(3) × 0.0231 / √4 is 3.7 %.
    parts = [[1000, 1000, 1000], [1500, 700, 100]]
    view = with_counts(results, ["Baseline", "Predator"], [STEADY, [430, 470, 430, 470]], parts)
    assert lead(view)[0] == (
        "With bass (Predator), 55 % fewer smolt equivalents leave (95 % interval 51 to 59 %): "
        "50 % more fry, 30 % fewer parr and 90 % fewer yearlings."
    )


@pytest.mark.parametrize(("spread", "is_open"), [(4, False), (40, True)])
def test_a_change_may_go_either_way_only_if_it_could_matter(results, spread, is_open):
    # The interval is ± t(3) × spread / √3, of 1,000: 0.7 % or 7 %.
    view = with_counts(results, ["Baseline", "Predator"], [STEADY, [1000 - spread, 1000 + spread] * 2])
    assert (doubt(-50, 50) in headlines(view)[1].under) == is_open


def test_the_report_has_one_total_of_the_eaten(results):
    dataset = results.dataset.copy(deep=True)
    dataset["eaten"].values[dataset["with_bass"].values.astype(bool)] = 7700
    view = View(dataset)
    shift, _ = hotspots._shift(view)
    assert {row[1].value for row in shift.rows} == {"7,700"} and "7,700" in lead(view)[-1]


def test_the_lead_agrees_with_the_contrasts(results):
    sentences = lead(View(results.dataset))
    for row in results.contrasts.query("quantity == 'smolt_equivalents' and percent < -1").itertuples():
        (sentence,) = (each for each in sentences if f"({row.scenario}), " in each)
        assert per_cents(sentence)[0] == pytest.approx(row.percent, abs=0.5)


@pytest.mark.parametrize(
    ("reference", "other", "said"),
    [
        (STEADY, STEADY, "about as many smolt equivalents leave:"),
        (STEADY, [0] * 4, ", no smolt equivalents leave"),
        ([0] * 4, STEADY, "1,000 smolt equivalents (against 0)"),
        ([0] * 4, [0] * 4, ", no smolt equivalents leave:"),
        ([1000], [450], "55 % fewer smolt equivalents leave:"),
        ([0, 0, 0, 4000], [99_000, 101_000] * 2, "100,000 smolt equivalents (against 1,000)"),
    ],
)
def test_odd_outcomes_are_put_in_words(results, reference, other, said):
    assert said in lead(with_counts(results, ["Baseline", "Predator"], [reference, other]))[0]


def test_an_effect_of_unknown_sign_is_the_first_sentence_even_if_its_mean_is_clear(results):
    # The losses have a mean of 17 % and an SD of 8.2 %: t(3) × 8.2 is 29 with √1.25, and 13 with 1 / 2.
    total, names = [STEADY, [100] * 4, [910, 870, 820, 720]], ["Baseline", "Predator", "Warm"]
    assert per_cents(lead(with_counts(results, names, total))[0])[0] == -90
    view = with_counts(results, names, total, covers="chance and calibrated parameters")
    assert "(Warm), it is not known whether" in lead(view)[0]
    assert per_cents(lead(view)[0]) == [-17, -46, 12]
    six = View(view.dataset.isel(replicate=[0, 1, 2, 3, 0, 1]))
    assert any(each.startswith("Only 6 replicates") for each in cautions(six))


@pytest.mark.parametrize(("fish", "agents"), [(7777, 3), (7, 100)])
def test_a_handful_of_agents_or_of_fish_gives_no_figure(results, fish, agents):
    parts, names = [[1000, 1000, fish], [1000, 500, 2 * fish]], ["Baseline", "Predator"]
    view = with_counts(results, names, [STEADY, [800] * 4], parts, [100, 100, agents])
    assert per_cents(lead(view)[0]) == [-20, -50] and "7,78" not in " ".join(lead(view))
    rows = [
        row for part in outcomes.sections(view)[:2] for row in part.blocks[1].rows if "earlings" in row[0]
    ]
    assert [{(cell.value, cell.under) for cell in row[1:]} for row in rows] == [
        {(FEW, "")},
        *[{("–", "")}] * 2,
    ]


def test_a_fall_to_a_handful_is_a_finding(results):
    parts = [[1000, 1000, 1000], [1000, 1000, 10]]
    assert per_cents(lead(with_counts(results, ["Baseline", "Predator"], [STEADY] * 2, parts))[0]) == [-99]


def test_one_scenario_is_told_with_its_own_interval(results):
    (sentence,) = lead(with_counts(results, ["Baseline"], [[900, 1100, 900, 1100]]))
    assert "1,000 smolt equivalents leave (95 % interval 816 to 1,180): 1,000 fry, " in sentence


def test_life_histories_with_no_clear_change_are_told_together(results):
    view = with_counts(
        results, ["Baseline", "Predator"], [STEADY, [800] * 4], [[1000] * 3, [1000, 1000, 500]]
    )
    view["migrant_fish"][1, :, 0, :2] *= np.array([0.9, 1.1, 0.9, 1.1])[:, None]
    assert lead(View(view.dataset))[0].endswith(": 50 % fewer yearlings and no clear change in fry or parr.")


def test_a_cause_of_death_is_no_milder_for_having_fewer_to_kill(results):
    view = with_counts(results, ["Baseline", "Warm"], [STEADY, [500] * 4])
    eggs, deaths = view["eggs"][0, 0, 0], view.dataset["deaths"]
    deaths.values[:] = 0
    deaths.loc[{"scenario": "Warm", "cause": "egg_heat"}] = eggs / 2
    deaths.loc[{"cause": "background"}] = eggs * np.array([0.4, 0.2])[:, None, None]
    (table,) = outcomes.sections(view)[2].blocks
    (_, none, background), (_, heat, with_heat) = table.rows
    assert (none, heat.under, background.under, with_heat.under) == ("0", "50 %", "40 %", "40 %")


def test_an_answer_hangs_on_the_constants_that_made_it_whatever_its_skew():
    random = np.random.default_rng(1)
    drawn = dict(zip("abcdefghijkl", random.standard_normal((12, 1000)), strict=True))
    answer = np.exp(0.8 * drawn["c"] - 0.5 * drawn["h"] + np.sqrt(0.11) * random.standard_normal(1000))
    first, second = constants.hinges(drawn, answer)
    assert (first.key, second.key) == ("c", "h")
    assert (first.share, second.share) == pytest.approx((0.64, 0.25), abs=0.05)
    assert np.log(second.ends) == pytest.approx([0.98, -0.98], abs=0.15)


def test_an_answer_that_is_all_chance_seldom_hangs_on_anything():
    random = np.random.default_rng(1)
    drawn = dict(zip("abcdefghijklmnop", random.standard_normal((16, 100)), strict=True))
    assert np.mean([bool(constants.hinges(drawn, random.standard_normal(100))) for _ in range(100)]) < 0.1


def test_every_uncertain_constant_has_plain_words():
    presets = [("salmon", {}), ("salmon", {"run_type": "stream"}), ("bass", {})]
    names = {key.rpartition(".")[2] for each in presets for key in uncertain_constants(*each)}
    assert names <= set(constants.WORDS)


def test_rule_sets_are_named_and_never_compared(mixed_results):
    first, *_, other = sentences = lead(View(mixed_results.dataset))
    assert RULES["standard"] in first and "(Predator)" in first
    assert RULES["paper"] in other and "Warm" in other and not per_cents(other)
    assert "Warm" not in " ".join(sentences[:-1])
    assert set(mixed_results.contrasts.scenario) == {"Predator"}
    assert "paper" in View(mixed_results.dataset).by_rules[1].label


def test_a_change_is_not_put_down_to_bass_when_something_else_differs_too(results):
    study = json.loads(results.dataset.attrs["study"])
    study["scenarios"]["Predator"]["salmon"] = {"ration_max": 0.1}
    dataset = results.dataset.sel(scenario=["Baseline", "Predator"]).assign_attrs(study=json.dumps(study))
    sentence = lead(View(dataset))[0]
    assert sentence.startswith("In Predator, with bass as well as its other changes, ")


def test_the_reference_may_be_the_one_with_bass(results):
    view = View(results.dataset.sel(scenario=["Warm-Predator", "Baseline"]))
    assert lead(view)[0].startswith("Without bass and in water 1.5 °C cooler (Baseline), ")


def test_many_scenarios_lead_with_the_worst_and_the_best(results):
    dataset = results.dataset.isel(scenario=[0] * 7).assign_coords(scenario=np.array([*"ABCDEFG"], object))
    fish = [[each] * 4 for each in (1000, 900, 200, 800, 1900, 1100, 1200)]
    sentences = lead(with_counts(Results(dataset), [*"ABCDEFG"], fish))
    assert [each[:16] for each in sentences if each.startswith("In ")] == [
        "In C, 80 % fewer",
        "In E, 90 % more ",
    ]
    assert "the other 4 are in the tables" in sentences[2]


def test_rounding_makes_no_false_all_or_nothing():
    assert [per_cent(value) for value in (0, 0.04, -54.6, -99.7, -99.99, -100, 1250)] == [
        *("0", "0.04", "55", "99.7", "99.9", "100", "1,250")
    ]


def test_a_study_is_called_uncalibrated_until_it_is_calibrated(results):
    fitted = View(results.dataset.assign_attrs(calibrated_parameters='["salmon.ration_max"]'))
    assert (
        NOT_CALIBRATED in cautions(View(results.dataset)) and "not calibrated" in View(results.dataset).label
    )
    assert NOT_CALIBRATED not in cautions(fitted) and "not calibrated" not in fitted.label


@pytest.mark.parametrize(
    ("measured", "label"),
    [(0, "Simulated with modelled temperatures;"), (0.4, "with partly modelled"), (1, "Simulated;")],
)
def test_figures_say_what_they_rest_on(results, measured, label):
    regimes = json.dumps({"typical": {"incubation": {"measured": measured}}})
    real = results.dataset.assign_attrs(title="A river", study_notes="[]", regimes=regimes)
    assert label in View(real).label
    assert "synthetic" in View(results.dataset).label


def test_warnings_about_files_are_folded_away_under_those_on_the_answer(results):
    remarks = Remarks()
    remarks.warn("eggs", "Eggs die.", "answer")
    remarks.warn("gap", "A <b>gap.", "input")
    view = View(results.dataset.assign_attrs(remark_attributes(remarks)))
    page = Page("Creek", [], [], cautions(view), view.file_warnings)
    shown, folded = render("page.html", page=page, images={}, version="").split("<details")
    assert "Warning: Eggs die." in shown and "gap." not in shown
    assert "input files: 1</summary><ul><li>A &lt;b&gt;gap.</li>" in folded


def test_a_year_that_is_cooler_in_spring_is_not_simply_called_warmer(results):
    dataset = results.dataset.sel(scenario=["Baseline", "Warm"]).copy(deep=True)
    water_c = dataset["mean_temperature_c"].values
    water_c[1] = water_c[0] + 1
    month = (np.datetime64(dataset["first_date"].values[0]) + dataset["day"].values).astype("datetime64[M]")
    water_c[1, np.isin(month.astype(int) % 12, [3, 4])] -= 3
    water_c[1, month.astype(int) % 12 == 9] += 1.2
    assert lead(View(dataset))[0].startswith(
        "In water 0.6 °C warmer over the year, but 2.2 °C in October and cooler in April and May (Warm)"
    )


def test_the_box_of_cautions_holds_the_fit_but_no_other_note(results):
    remarks = Remarks()
    remarks.note(STUDY_NOTE, "Modelled.", "answer")
    remarks.note(STUDY_NOTE, "It fits badly.", "fit", where="Calibration")
    remarks.warn("eggs", "Eggs die.", "answer")
    view = View(results.dataset.assign_attrs(remark_attributes(remarks), calibrated_parameters='["x"]'))
    assert cautions(view)[:2] == ["Calibration: It fits badly.", "Warning: Eggs die."]
    assert "Modelled." in notes(view) and "Modelled." not in cautions(view)


def test_an_interval_that_barely_crosses_zero_is_not_said_to_go_either_way():
    clear, slight, one_sided, both = doubt(-9, -1), doubt(-0.5, 0.2), doubt(-2, 0.003), doubt(-9, 4)
    assert not clear and len({clear, slight, one_sided, both}) == 4
    assert doubt(-0.003, 2) == one_sided
