import numpy as np
import pandas as pd
import pytest

import smoltsim
from ibm import parameters_of
from smoltsim.examples.demo_basin import write_demo_study
from smoltsim.sensitivity import MAIN, METHODS, REACH, choose_factors
from smoltsim.study.variables import Variable

SLOPES = np.array([3.0, -2.0, 1.0, 0.0])
SMALL = ["--set", "salmon.agents=200"]


def scores(name, runs):
    design = METHODS[name].design(len(SLOPES), runs, 1)
    return METHODS[name].score(design, design @ SLOPES, 1)["importance"].to_numpy()


def test_each_method_scores_a_plane_as_theory_says():
    shares = SLOPES**2 / (SLOPES**2).sum()
    assert scores("sobol", 4000) == pytest.approx(shares, abs=0.02)
    assert scores("morris", 50) == pytest.approx(np.abs(SLOPES) * 2 * REACH)
    forest = scores("forest", 300)
    assert list(np.argsort(-forest)) == [0, 1, 2, 3]
    assert forest == pytest.approx(shares, abs=0.15)


def test_a_survival_varies_by_its_mortality():
    assert Variable("salmon.survival_min", 0.99, 0, 1, "").scaled(1.1) == pytest.approx(0.989)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_demo_study(tmp_path_factory.mktemp("river"))


def test_the_command_finds_what_sets_emergence(study, cli, tmp_path):
    keys = [
        "--parameter",
        "emergence_degree_days",
        "--parameter",
        "salmon.move_sigma",
        "--parameter",
        "smolt_power",
    ]
    done = cli(
        "sensitivity",
        study,
        "--out",
        tmp_path / "out",
        "--method",
        "morris",
        "--runs",
        30,
        *keys,
        *SMALL,
        "--json",
    )
    table = pd.DataFrame(done.json["importance"])
    first = table[table["rank"] == 1].set_index("output")
    assert first.loc["emergence_median", "parameter"] == "salmon.emergence_degree_days"
    assert first.loc["emergence_median", "correlation"] > 0.8
    assert "eaten" not in first.index and first.index[0] == "smolt_equivalents"
    runs = pd.read_csv(tmp_path / "out" / "runs.csv")
    assert len(runs) == 30
    assert runs["salmon.emergence_degree_days"].between(890 * 0.8, 890 * 1.2).all()
    assert "salmon.emergence_degree_days" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("rules", ["standard", "paper"])
def test_the_default_factors_are_those_of_the_rules(study, rules):
    loaded = smoltsim.load(study, {"rules": rules}, scenarios=["Predator"])
    keys = {each.key for each in choose_factors(loaded.scenarios["Predator"], [])}
    assert keys > set(loaded.uncertainty.constants) and "salmon.prey_energy_j_g" in keys
    assert ("bass.attack_m2_day" in keys) == (rules == "standard") != ("salmon.drive_mass_g" in keys)
    assert set(MAIN) < {*parameters_of("salmon", "standard"), *parameters_of("bass", "standard")}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--spread", 10], "spread"),
        (["--runs", 5], "runs"),
        (["--parameter", "ration_mx"], "salmon.ration_max"),
        (["--parameter", "fecundity"], "--parameter"),
        (["--parameter", "drive_mass_g"], 'rules = "paper"'),
        (["--method", "sobol", "--spread", 0.3], "--spread"),
    ],
)
def test_bad_options_are_refused(study, cli, tmp_path, flags, message):
    cli("sensitivity", study, "--out", tmp_path / "out", *flags).refused(message)
