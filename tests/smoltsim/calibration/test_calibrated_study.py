"""The study that a calibration writes, from the one that it was given."""

import tomllib

import smoltsim
from smoltsim.calibration.calibrated_study import CalibratedStudy
from tests.smoltsim.calibration.rivers import write_river


def written(study, best, out):
    out.mkdir()
    (out / "posterior.csv").write_text(",".join(best) + "\n" + ",".join(map(str, best.values())))
    CalibratedStudy(study, "Baseline", [], {}, best, "Untested.", ["masses"]).write(out / "study.toml", out)
    return (out / "study.toml").read_text(encoding="utf-8")


def test_comments_stay_with_their_keys_unless_those_were_fitted(tmp_path):
    path = write_river(tmp_path)
    text = path.read_text().replace("fish =", "# A guess,\n# in two lines.\nfish =")
    text = text.replace(
        "agents = 200", 'agents = 200  # few\n# Of another river.\nration_max = 0.2\nnote = "Pool #3"'
    )
    path.write_text(text)
    text = written(smoltsim.load(path), {"salmon.ration_max": 0.25}, tmp_path / "fit")
    assert "# A guess,\n# in two lines.\nfish =" in text and "# few" in text and "another river" not in text
    assert tomllib.loads(text)["salmon"].items() >= {"ration_max": 0.25, "note": "Pool #3"}.items()


def test_guessed_sites_are_found_from_the_calibrated_study(tmp_path):
    (tmp_path / "netted.csv").write_text("reach_id\n3\n")
    guesses = {"uncertainty.bass.sites": ["netted.csv", "even"], "uncertainty.salmon.ration_max": [0.1, 0.2]}
    study = smoltsim.load(write_river(tmp_path, bass=True), guesses)
    text = written(study, {"salmon.ration_max": 0.25}, tmp_path / "fit")
    assert tomllib.loads(text)["uncertainty"] == {"bass.sites": ["../netted.csv", "even"]}


def test_a_run_marks_the_masses_that_no_data_bore_on(tmp_path):
    study = smoltsim.load(write_river(tmp_path))
    written(study, {"salmon.ration_max": 0.25}, tmp_path / "fit")
    smoltsim.run(tmp_path / "fit", replicates=2, workers=1, out=tmp_path / "run")
    assert "Mass of parr (not calibrated)" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
