import os

import numpy as np
import pytest

import smoltsim
from smoltsim.study import kept_records, temperature_sources
from tests.smoltsim.study.rivers import write_reaches, write_water

STUDY = """\
format = 2
[network]
path = "reaches.csv"
[temperature.typical]
path = "loggers"
[salmon]
fish = 1000
[scenarios.Baseline]
temperature = "typical"
"""


@pytest.fixture
def readings(monkeypatch):
    """The sections whose files were really read. Every file is large enough to keep."""
    read, made = temperature_sources.read_source, []
    monkeypatch.setattr(kept_records, "LEAST_FILE_BYTES", 0)
    monkeypatch.setattr(temperature_sources, "read_source", lambda *given: made.append(given) or read(*given))
    return made


@pytest.fixture
def river(tmp_path):
    write_reaches(tmp_path / "reaches.csv", mainstem_km=10)
    (tmp_path / "loggers").mkdir()
    write_water(tmp_path / "loggers/upper.csv")
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    return tmp_path


def water_c(river, **changes):
    changes = {f"temperature.typical.{key}": value for key, value in changes.items()}
    return smoltsim.load(river, changes).regimes["typical"].temperature_c[:730, 0]


def test_a_kept_record_gives_the_same_study(river, readings):
    first, second = smoltsim.load(river), smoltsim.load(river)
    assert len(readings) == 1
    assert np.array_equal(first.regimes["typical"].temperature_c, second.regimes["typical"].temperature_c)
    assert (first.remarks, first.checksums) == (second.remarks, second.checksums)


def test_an_edit_is_seen_though_the_file_keeps_its_size_and_date(river, readings):
    before, file = water_c(river), river / "loggers/upper.csv"
    was, lines = file.stat(), file.read_bytes().splitlines(keepends=True)
    date, value = lines[100].split(b",")
    lines[100] = b"%b,%d%b" % (date, int(value[:1]) + 1, value[1:])
    file.write_bytes(b"".join(lines))
    os.utime(file, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert file.stat().st_size == was.st_size
    assert (water_c(river) - before).sum() == pytest.approx(2, abs=1e-4)


def test_a_new_file_or_option_is_seen(river, readings):
    before = water_c(river)
    upper = (river / "loggers/upper.csv").read_text(encoding="utf-8").splitlines()
    warmer = [f"{date},{float(value) + 2:.2f}" for date, value in (line.split(",") for line in upper[1:])]
    (river / "loggers/lower.csv").write_text("\n".join([upper[0], *warmer]), encoding="utf-8")
    assert water_c(river) == pytest.approx(before + 1, abs=1e-4)
    assert water_c(river, site="lower") == pytest.approx(before + 2, abs=1e-4)


def test_a_damaged_record_is_read_again(river, readings, user_cache):
    before = water_c(river)
    (kept,) = (user_cache / "temperatures").iterdir()
    kept.write_bytes(kept.read_bytes()[:-9])
    assert np.array_equal(water_c(river), before)
    assert len(readings) == 2


def test_the_oldest_records_make_room(river, readings, user_cache, monkeypatch):
    water_c(river)
    (oldest,) = (user_cache / "temperatures").iterdir()
    os.utime(oldest, (0, 0))
    monkeypatch.setattr(kept_records, "MOST_KEPT_BYTES", 2.5 * oldest.stat().st_size)
    water_c(river, max_gap_days=1), water_c(river, max_gap_days=2)
    assert len(list(oldest.parent.iterdir())) == 2
    assert not oldest.exists()
