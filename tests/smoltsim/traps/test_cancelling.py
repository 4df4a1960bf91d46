import threading

import pytest

import smoltsim
from smoltsim.core.progress import Cancelled, followed
from smoltsim.traps import fit


def test_a_cancelled_estimate_does_not_begin_the_seasons_that_are_left(tmp_path, monkeypatch):
    rows = [f"{year}-04-{day:02},5" for year in range(2000, 2020) for day in range(1, 11)]
    (tmp_path / "catch.csv").write_text("\n".join(["date,count", *rows]), encoding="utf-8")
    cancel, begun = threading.Event(), []

    def season(*_):
        begun.append(1)
        cancel.set()
        threading.Event().wait(0.1 * (len(begun) > 2))

    monkeypatch.setattr(fit, "_season", season)
    with pytest.raises(Cancelled), followed(lambda *_: None, cancel):
        smoltsim.estimate_trap(tmp_path / "catch.csv")
    assert 0 < len(begun) < 20
