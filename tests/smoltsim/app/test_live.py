"""A live session, with no browser, against the command line's own way of loading and running."""

import shutil

import numpy as np
import pytest

import smoltsim
from smoltsim.app import live
from smoltsim.app.live import FIRST_PAIRS, TOTAL, WITHIN_PERCENT, Session
from smoltsim.app.what_if import Question, as_changes
from smoltsim.river import runner
from smoltsim.river.page.view import View
from tests.smoltsim.app.conftest import STORED_STUDY

NET = {"kind": "remove_bass", "at": {"reaches": [2]}}
SHADE = {"kind": "shade", "at": {"reaches": [3]}}
BY_THE_WATER = {"bass": {"attack_threshold_c": 4}}
SPAWNERS = {"salmon": {"spawners": "adults.csv", "spawners_per_redd": 3, "agents": 200, "sites": [3]}}
QUESTIONS = {
    "warmer, with bass": ({}, Question("Baseline", add_c=2.5, has_bass=True, actions=[NET, SHADE])),
    "cooler, without": ({}, Question("Warm-Predator", add_c=-2, spawners_percent=150)),
    "drawn and dating parameters": (
        {},
        Question(
            "Warm-Predator",
            has_bass=True,
            parameters={
                "salmon.spawn_below_c": 9,
                "salmon.windows.fry.leave_share": 0.6,
                "bass.attack_m2_day": 9,
            },
        ),
    ),
    "a density for a number": (
        {"scenarios.Warm-Predator.bass.fish": 500},
        Question("Warm-Predator", has_bass=True, bass_per_ha=300),
    ),
    "spawners from a file": (SPAWNERS, Question("Baseline", spawners_percent=70)),
    "guesses": ({"uncertainty.salmon.ration_max": [0.1, 0.2]}, Question("Baseline", add_c=1)),
    "the paper's bass": (
        BY_THE_WATER | {"rules": "paper"},
        Question("Warm-Predator", add_c=3, has_bass=True),
    ),
}


@pytest.fixture
def path(tmp_path):
    shutil.copytree(STORED_STUDY, tmp_path, dirs_exist_ok=True)
    year = smoltsim.load(tmp_path).scenarios["Baseline"].calendar.first_year
    (tmp_path / "adults.csv").write_text(f"year,spawners\n{year},901\n", encoding="utf-8")
    return tmp_path / "study.toml"


@pytest.mark.parametrize(("changes", "question"), QUESTIONS.values(), ids=QUESTIONS)
def test_the_final_answer_is_that_of_the_study_with_the_question_kept(path, changes, question):
    session = Session(study := smoltsim.load(path, changes), workers=1)
    asked = session.asked(question)
    *_, final = session.full_answers(asked)
    kept = question.kept(study, "Mine")
    results = smoltsim.run(
        path, changes=changes | as_changes(kept), scenarios=[question.base, "Mine"], workers=1
    )
    view, changed = View(results.dataset), final.comparisons[-1].changes
    assert final.is_final and final.covers == view.covers
    fish = [group.fish[1].mean() for group in (view.total, *view.wild)]
    assert [each.fish for each in changed if each.fish] == list(filter(None, fish))
    if not question.actions:
        assert [each.is_sound for each in changed][: len(fish)] == [
            each.is_sound[0] for each in (view.total, *view.wild)
        ]
        row = results.contrasts.set_index("quantity").loc[TOTAL]
        assert changed[0][1:4] == (row.percent, row.percent_low, row.percent_high)


def test_the_first_answer_holds_the_constants_reads_no_file_and_repeats_no_run(path, monkeypatch):
    question, runs, simulate = Question("Warm-Predator", add_c=1, has_bass=True), [], runner.simulate
    session = Session(study := smoltsim.load(path, {"salmon.agents": 500}), workers=1)
    changes = {"salmon.agents": 500, "uncertainty": False} | as_changes(question.kept(study, "Mine"))
    held = smoltsim.run(path, changes=changes, scenarios=[question.base, "Mine"], replicates=FIRST_PAIRS)
    for file in (path, *study.files):
        file.write_bytes(b"")
    monkeypatch.setattr(runner, "simulate", lambda *given: runs.append(1) or simulate(*given))
    first = next(session.first_answers(session.asked(question)))
    row = held.contrasts.set_index("quantity").loc[TOTAL]
    assert first.comparisons[0].changes[0][1:4] == (row.percent, row.percent_low, row.percent_high)
    assert (first.covers, first.is_final, len(runs)) == ("chance", False, 2 * FIRST_PAIRS)
    question.actions.append(NET)
    next(session.first_answers(session.asked(question)))
    assert len(runs) == 3 * FIRST_PAIRS


def test_a_value_that_cannot_be_is_refused(path):
    session = Session(smoltsim.load(path))
    for parameters, where in (
        ({"salmon.ration_max": -1}, "ration_max"),
        ({"salmon.ration_min": 0.9, "salmon.ration_max": 0.1}, "salmon"),
    ):
        with pytest.raises(smoltsim.InputError) as refusal:
            session.asked(Question("Baseline", parameters=parameters))
        assert refusal.value.where.endswith(where)


@pytest.mark.parametrize("spread", [0.02, 0.03])
def test_first_answers_cover_though_they_stop_early(spread, monkeypatch):
    random, held = np.random.default_rng(1), []

    def answer(self, values, draws, covers):
        found = live.percent_interval(values[: len(draws)], np.ones(len(draws)), covers)
        total = live.Change(TOTAL, *found, 1.0, True)
        return live.Answer([live.Comparison("", "", [total], 0.0)], len(draws), covers)

    monkeypatch.setattr(Session, "_answer", answer)
    for values in random.normal(0.9, spread, (2000, live.MOST_HELD_PAIRS)):
        *_, last = Session(None).first_answers(values)
        assert last.half_width_percent <= WITHIN_PERCENT or last.pairs == live.MOST_HELD_PAIRS
        held.append(last.comparisons[0].changes[0].low < -10 < last.comparisons[0].changes[0].high)
    assert 0.935 < np.mean(held) < 0.965
