from dataclasses import replace

import numpy as np
import pytest
import shapely

import smoltsim
from smoltsim.actions.gains import GAIN, HARM, gain_of
from smoltsim.actions.page import ranking_page
from smoltsim.core.figures import styled
from smoltsim.core.page import Table, render
from tests.smoltsim.actions.conftest import BASS, STUDY


@pytest.fixture(scope="module")
def ranking(basin):
    (basin / "page.toml").write_text(STUDY.format(rules="paper", bass=BASS["paper"]), encoding="utf-8")
    return smoltsim.rank_actions(basin / "page.toml", replicates=2, workers=1)


def page_of(ranking, **tables):
    return ranking_page(replace(ranking, **tables), ranking._pilot.dataset, ranking.remarks)


@pytest.mark.parametrize("fresh_seeds", [False, True])
def test_a_best_that_was_not_run_again_is_called_unconfirmed(ranking, fresh_seeds):
    groups = ranking.life_histories.assign(life_history="yearling", verdict=GAIN)
    last = (groups.action == ranking.actions.action.iloc[-1]) & (
        groups.place == ranking.actions.place.iloc[-1]
    )
    groups.loc[last, ["gain", "low", "high"]] = 777_000, 770_000, 784_000
    page = page_of(ranking, actions=ranking.actions.assign(fresh_seeds=fresh_seeds), life_histories=groups)
    assert ("777,000" in page.lead[0], "unconfirmed" in page.lead[0]) == (fresh_seeds, not fresh_seeds)


def test_actions_have_plain_names_and_tables_begin_with_their_scenario(ranking):
    page = page_of(ranking)
    assert next(each for each in page.sections[0].blocks if isinstance(each, Table)).title == "In Bass"
    text = render("page.html", page=page, images={"ranking": "", "map": ""}, version="")
    assert "bass removal" in text and "remove_bass" not in text


def test_every_harm_is_drawn(ranking):
    actions = ranking.actions.copy()
    actions.loc[1:, ["gain", "low", "high", "verdict"]] = -5, -6, -4, HARM
    with styled():
        axes = page_of(ranking, actions=actions).sections[0].blocks[0].draw().axes[0]
    assert len(axes.get_yticks()) == len(actions) > 13


def test_a_badge_points_at_its_own_stretch_and_lies_on_none(ranking):
    actions = ranking.actions.assign(verdict=GAIN, rank=1 + ranking.actions.index)
    with styled():
        figure = page_of(ranking, actions=actions).sections[1].blocks[0].draw()
        figure.draw_without_rendering()
    for axes in figure.axes[:2]:
        tried = next(each for each in axes.collections if each.get_zorder() == 1.5).get_segments()
        river = shapely.MultiLineString([axes.transData.transform(line) for line in tried])
        badges = [text for text in axes.texts if text.get_text().isdigit()]
        assert len(badges) == 3
        for badge in badges:
            box = badge.get_bbox_patch().get_window_extent()
            assert river.distance(shapely.Point((box.p0 + box.p1) / 2)) > box.width / 2
            own = ranking._pilot.dataset.isel(reach=ranking.reaches[int(badge.get_text()) - 1])
            assert own.distance_km.min() <= badge.xy[0] <= (own.distance_km + own.length_km).max()


def test_two_draws_of_one_sign_give_an_interval_of_their_own_size():
    gain = gain_of(np.array([30.0, 31, 900, 901]), np.array([0, 0, 1, 1]), is_skewed=True)
    assert -20_000 < gain.low < 0 < gain.high < 20_000
