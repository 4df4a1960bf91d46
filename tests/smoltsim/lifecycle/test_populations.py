import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from examples.lifecycle.synthetic import RETURN_AGES, TRUTH, simulate
from fielddata.errors import InputError
from smoltsim import run_lifecycle
from smoltsim.lifecycle.populations.survival_curves import PUBLISHED
from smoltsim.lifecycle.study import load_lifecycle

PLAIN = """
first_year = 2000
last_year = 2299
replicates = 2
[populations.p]
life_history = "ocean-type"
return_ages = { 3 = 0.25, 4 = 0.75 }
initial_spawners = 100
freshwater = { smolts_per_spawner = 400, capacity_smolts = 100000 }
mainstem.survival = 0.5
ocean.survival = 0.02
upstream.survival = 0.8
"""


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "study.toml").write_text(PLAIN, encoding="utf-8")

    def run(own=None, offset=(), **changes):
        changes |= {f"populations.p.{key}": value for key, value in (own or {}).items()}
        return run_lifecycle(tmp_path, changes=changes, offset=offset)

    return run


@pytest.mark.parametrize(
    ("curve", "factors", "expected"),
    [
        ("beverton-holt", {}, 100_000 * (0.008 - 1 / 400)),
        ("beverton-holt", {"capacity": 2, "ocean": 1.5}, 200_000 * (0.012 - 1 / 400)),
        ("beverton-holt", {"freshwater": 2}, 200_000 * (0.008 - 1 / 800)),
        ("beverton-holt", {"upstream": 2}, 100_000 * (0.01 - 1 / 400)),
        ("ricker", {}, 100_000 * math.e / 400 * math.log(400 * 0.008)),
    ],
)
def test_the_closed_form_equilibrium(plain, curve, factors, expected):
    results = plain({"freshwater.curve": curve}, factors=factors)
    assert results.spawners["median"].iloc[-1] == pytest.approx(expected, rel=1e-9)
    assert ("survival_capped" in results.remarks) == ("upstream" in factors)
    assert "no_variation" in results.remarks


@pytest.mark.parametrize(("history", "to_sea"), [("ocean-type", 1), ("stream-type", 2)])
@pytest.mark.parametrize("stage", ["freshwater", "mainstem", "ocean", "upstream"])
def test_a_bad_year_hits_the_brood_that_meets_it(plain, tmp_path, history, to_sea, stage):
    years = np.arange(2000, 2300)
    pd.DataFrame({"scenario": "hot", "year": years, "heat": 1 * (years == 2200)}).to_csv(
        tmp_path / "t.csv", index=False
    )
    own = {"life_history": history, "return_ages": {"4": 1.0}, f"{stage}.effects": {"heat": -1.0}}
    fish = plain(own, climate={"trends": "t.csv"}).runs.sel(population="p", replicate=1)
    first = int(
        fish.year[np.argmax(fish.sel(scenario="hot").values < fish.sel(scenario="stationary").values)]
    )
    assert first == {"freshwater": 2203, "upstream": 2200}.get(stage, 2204 - to_sea)


def test_the_offset_undoes_the_climate(plain, tmp_path):
    trend = pd.DataFrame({"scenario": "hot", "year": range(2000, 2300), "heat": 1})
    trend.to_csv(tmp_path / "t.csv", index=False)
    levers = ["ocean", "capacity", "upstream"]
    results = plain({"freshwater.effects": {"heat": -0.4}}, levers, climate={"trends": "t.csv"})
    ocean, capacity, upstream = results.offsets.itertuples()
    assert ocean.factor == pytest.approx(math.exp(0.4), rel=1e-3)
    assert capacity.factor == pytest.approx(2.2 / (3.2 * math.exp(-0.4) - 1), rel=1e-3)
    assert math.isnan(upstream.factor)
    assert upstream.share_of_target == pytest.approx((4 * math.exp(-0.4) - 1) / 2.2)


def equilibrium(survival, parents_each=1.0, added=0.0):
    """Natural spawners of the plain study: the root of a quadratic, in their parents."""
    most = 100_000 * survival
    parents = max(np.roots([1, 250 - added - parents_each * most, -250 * added]))
    return (parents - added) / parents_each


@pytest.mark.parametrize(
    ("hatchery", "factors", "expected"),
    [
        ({"spawners": 300}, {}, equilibrium(0.008, added=150)),
        ({"share": 0.6}, {}, equilibrium(0.008, parents_each=1.75)),
        ({"share": 0.6}, {"hatchery": 0}, equilibrium(0.008)),
        ({"spawners": {"2000": 900, "2050": 100}}, {}, equilibrium(0.008, added=50)),
    ],
)
def test_hatchery_fish_count_as_parents_by_their_success(plain, hatchery, factors, expected):
    results = plain({"hatchery": {"success": 0.5, **hatchery}}, factors=factors)
    assert results.spawners["median"].iloc[-1] == pytest.approx(expected, rel=1e-9)


def test_one_year_of_hatchery_fish_shows_when_their_young_return(plain):
    pulse = {"success": 1, "spawners": {"2099": 0, "2100": 500, "2101": 0}}
    fish, usual = (plain(own).spawners.set_index("year")["median"] for own in ({"hatchery": pulse}, {}))
    assert (fish > usual).idxmax() == 2103


@pytest.mark.parametrize("column", ["hatchery_share", "hatchery_spawners"])
def test_a_fit_credits_hatchery_fish_with_their_young_and_no_more(folder, column):
    def fitted(changes=None):
        basis = load_lifecycle(folder, changes).basis
        return [row.value for row in basis.parameters if "fitted" in row.source], basis

    wild, _ = fitted()
    table = pd.read_csv(folder / "counts.csv", comment="#")
    table["spawners"] *= 4 / 3  # half are of a hatchery, with half the success
    hatchery = {"populations.mill_creek.hatchery": {"spawners": 0, "success": 0.5}}
    table.to_csv(folder / "counts.csv", index=False)
    assert "hatchery_uncounted" in fitted(hatchery)[1]
    table[column] = 0.5 if column == "hatchery_share" else table.spawners / 2
    table.to_csv(folder / "counts.csv", index=False)
    assert fitted(hatchery)[0] == pytest.approx(wild)
    alike = fitted({"populations.mill_creek.hatchery": {"spawners": 0, "success": 1}})[0]
    assert fitted()[0] == pytest.approx(alike) != wild and "hatchery_ends" in fitted()[1]
    table.assign(NOS=table.spawners / 2).drop(columns="spawners").to_csv(folder / "counts.csv", index=False)
    assert fitted(hatchery)[0] == pytest.approx(wild)


def test_a_fit_to_spawners_alone_says_that_it_takes_them_for_wild(folder):
    table = pd.read_csv(folder / "counts.csv", comment="#").drop(columns="returns")
    table.to_csv(folder / "counts.csv", index=False)
    assert "hatchery_uncounted" in load_lifecycle(folder).basis
    table.assign(pHOS=0).to_csv(folder / "counts.csv", index=False)
    assert not {"hatchery_uncounted", "hatchery_ends"} & {each.code for each in load_lifecycle(folder).basis}


def test_survival_at_sea_is_fitted_from_smolts_and_returns_alone(folder):
    def ocean(changes=None):
        return [row for row in load_lifecycle(folder, changes).basis.parameters if row.stage == "ocean"]

    whole = ocean()
    pd.read_csv(folder / "counts.csv", comment="#").drop(columns="spawners").to_csv(folder / "counts.csv")
    own = {"initial_spawners": 300, "freshwater": {"smolts_per_spawner": 100, "capacity_smolts": 1e5}}
    changes = {f"populations.mill_creek.{key}": value for key, value in own.items()}
    for alone, joint in zip(ocean(changes | {"first_year": 2025})[:3], whole, strict=False):
        assert alone[3:6] == pytest.approx(joint[3:6], abs=0.1 * (joint.high - joint.low))


@pytest.fixture
def stressed(plain, tmp_path):
    """Survival halves from the usual 15 °C to the 17 °C of the scenario `hot`."""
    (tmp_path / "heat.csv").write_text("stressor,survival\n18,0.2\n14,1\n", encoding="utf-8")
    trend = pd.DataFrame({"scenario": "hot", "year": range(2000, 2300), "heat": 2})
    trend.to_csv(tmp_path / "t.csv", index=False)

    def run(stage, own=None, **response):
        responses = {f"{stage}.responses.heat": {"path": "heat.csv", "usual": 15} | response}
        return plain((own or {}) | responses, climate={"trends": "t.csv"})

    return run


@pytest.mark.parametrize("stage", ["freshwater", "mainstem", "ocean", "upstream"])
def test_a_response_moves_any_stage_from_its_usual_rate(stressed, stage):
    results = stressed(stage)
    assert results.summary.spawners_late.tolist() == pytest.approx([equilibrium(0.008), equilibrium(0.004)])
    assert list(results.stages.stage) == ["none", stage, "all"] and "beyond_response" not in results.remarks


def test_a_stage_with_no_rate_takes_the_responses_own_survival(stressed):
    results = stressed("upstream", {"upstream": {}}, path=None, published="honea-2009", usual=17)
    expected = [equilibrium(0.01 * (1 - 0.15 * (water_c - 16))) for water_c in (17, 19)]
    assert results.summary.spawners_late.tolist() == pytest.approx(expected)


def test_a_response_is_not_stretched_or_guessed_in_silence(stressed, tmp_path):
    assert "beyond_response" in stressed("ocean", usual=17).remarks
    with pytest.raises(InputError) as refusal:
        stressed("ocean", usual=None)
    assert refusal.value.where == "ocean.responses.heat"
    (tmp_path / "heat.csv").write_text("stressor,survival\n14,100\n18,20\n", encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        stressed("ocean")
    assert refusal.value.cell == (2, "survival")


def test_the_default_curve_follows_the_published_table():
    water_c, survival = [12.91, 15.22, 17.11, 18.52, 19.98], [1, 0.9534, 0.8653, 0.7098, 0.5181]
    assert PUBLISHED["bowerman-2021"].at(np.array(water_c)) == pytest.approx(survival, abs=0.015)


def test_stated_noise_has_its_sd_and_autocorrelation(plain):
    # So productive that every brood fills the river: spawners then show the noise of one ocean year.
    own = {
        "freshwater.smolts_per_spawner": 1e12,
        "return_ages": {"4": 1.0},
        "ocean.sd": 0.5,
        "ocean.autocorrelation": 0.6,
    }
    noise = logit(plain(own, replicates=200).runs.values[0, 0] / 40_000) - logit(0.02)
    assert [noise.mean(), noise.std()] == pytest.approx([0, 0.5], abs=0.015)
    assert np.mean(noise[1:] * noise[:-1]) / 0.25 == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize(
    ("rows", "history", "curve"),
    [("brood-year", "stream-type", "ricker"), ("calendar-year", "ocean-type", "beverton-holt")],
)
def test_fitting_recovers_known_parameters(folder, edit, rows, history, curve):
    climate, by_brood, by_year = simulate(1, 150, history, curve)
    climate.to_csv(folder / "climate.csv")
    (by_brood if rows == "brood-year" else by_year).to_csv(folder / "counts.csv")
    own = {
        "rows": rows,
        "life_history": history,
        "return_ages": RETURN_AGES[history],
        "freshwater.curve": curve,
    }
    if rows == "calendar-year":
        edit("study.toml", "survival = 0.8", "")
    changes = {f"populations.mill_creek.{key}": value for key, value in own.items()}
    found = load_lifecycle(
        folder, changes=changes | {"climate": {"observed": "climate.csv"}}
    ).basis.parameters
    (lasting,) = (row for row in found if row.parameter.endswith("reaches adults"))
    assert lasting.value == 1 and all(
        row.value < 0.15 for row in found if row.parameter.startswith("further")
    )
    others = ("autocorrelation", "share", "further")
    fitted = [row for row in found if "fitted" in row.source and not row.parameter.startswith(others)]
    for row, truth in zip(fitted, list(TRUTH.values())[:7], strict=False):
        assert abs(row.value - truth) < row.high - row.low < abs(truth), row
    assert len(fitted) == (7 if rows == "brood-year" else 9)
    upstream = next(row for row in found if row.stage == "upstream")
    assert upstream.value == pytest.approx(0.8, abs=0.01)


def from_counts(tmp_path, table, **own):
    table.to_csv(tmp_path / "counts.csv")
    text = '[populations.p]\nlife_history = "ocean-type"\ncounts = "counts.csv"'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    own = {"return_ages": RETURN_AGES["ocean-type"]} | own
    return run_lifecycle(tmp_path, changes={f"populations.p.{k}": v for k, v in own.items()}, replicates=300)


def test_spawners_alone_give_the_whole_cycles_curve(tmp_path):
    spawners = simulate(1, 100, "ocean-type")[1][["spawners"]]
    results = from_counts(tmp_path, spawners)
    few, most = results.parameters.query("stage == 'all'").iloc[1:].itertuples()
    survival = TRUTH["ocean_survival"] * TRUTH["upstream_survival"]
    assert few.low < TRUTH["smolts_per_spawner"] * survival < few.high
    assert most.low < TRUTH["capacity_smolts"] * survival < most.high < 3 * most.low
    # Harvest is in the counts already, and a brood's own spawners are not its returns.
    same = from_counts(tmp_path, spawners, upstream={"survival": 0.5}, columns={"returns": "spawners"})
    assert same.summary.median_late[0] == pytest.approx(results.summary.median_late[0], rel=0.05)


@pytest.mark.parametrize(
    ("columns", "noisy"),
    [("spawners smolts returns", "smolts"), ("spawners smolts", "smolts"), ("spawners smolts", "spawners")],
)
def test_a_baseline_varies_as_its_record_did_however_rough_the_counts(tmp_path, columns, noisy):
    table = simulate(2, 50, "ocean-type")[1][columns.split()].astype(float)
    table[noisy] *= np.random.default_rng(1).lognormal(0, 0.8, len(table))
    results = from_counts(tmp_path, table, upstream={"survival": 0.8})
    runs, record = np.log(results.runs.values[0, 0]), np.log(table.spawners)
    assert np.median(runs.std(axis=0)) == pytest.approx(record.std(), rel=0.25)
    assert np.median(runs) == pytest.approx(record.median(), abs=0.3)
    assert "unlike_counts" not in results.remarks


@pytest.mark.parametrize(
    ("survival", "sd", "is_unlike"), [(0.015, 0.7, False), (0.05, 0.7, True), (0.015, 0.1, True)]
)
def test_a_baseline_unlike_the_counts_is_the_first_thing_said(tmp_path, survival, sd, is_unlike):
    own = {"freshwater": {"smolts_per_spawner": 200, "capacity_smolts": 40_000}, "upstream.survival": 0.8}
    own["ocean"] = {"survival": survival, "sd": sd}
    results = from_counts(tmp_path, simulate(2, 50, "ocean-type")[1], **own)
    said = [str(each) for each in results.remarks if each.code == "unlike_counts"]
    assert len(said) == is_unlike and results.headline() == said == results.page().lead[:is_unlike]


def test_harvest_that_the_study_leaves_out_is_noticed(folder, edit):
    assert "upstream_differs" not in load_lifecycle(folder).basis
    edit("study.toml", "survival = 0.8", "")
    assert "upstream_differs" in load_lifecycle(folder).basis


def test_counts_that_show_no_capacity_are_flagged(folder):
    random = np.random.default_rng(1)
    spawners = random.integers(100, 900, 30)
    smolts = np.round(spawners * 100 * random.lognormal(0, 0.2, 30))
    counts = pd.DataFrame({"brood_year": range(1990, 2020), "spawners": spawners, "smolts": smolts})
    counts.assign(returns=random.binomial(smolts.astype(int), 0.01)).to_csv(
        folder / "counts.csv", index=False
    )
    assert "capacity_unseen" in load_lifecycle(folder, changes={"first_year": 2025}).basis


def test_a_messy_table_of_counts_gives_the_same_fit(folder):
    clean = load_lifecycle(folder).basis.parameters
    table = pd.read_csv(folder / "counts.csv", comment="#").iloc[::-1]
    table.columns = ["Brood Year", "Escapement", "Smolts", "Adults back"]
    both = pd.concat([table.assign(Population="Mill Creek"), table.assign(Population="Other", Smolts=1)])
    both.to_excel(folder / "counts.xlsx", index=False)
    own = {"counts": "counts.xlsx", "columns": {"returns": "adults back"}}
    changes = {f"populations.mill_creek.{key}": value for key, value in own.items()}
    pd.testing.assert_frame_equal(
        pd.DataFrame(load_lifecycle(folder, changes=changes).basis.parameters), pd.DataFrame(clean)
    )


def table_study(folder, rows, **changes):
    columns = ["spawners", "warming_c", "life_history", "migrants", "mass_g", "day"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "migrants.csv", index=False)
    still = {"populations.slough.freshwater.sd": 0, "populations.slough.ocean.sd": 0, "scenarios": {}}
    return run_lifecycle(
        folder / "migrants.toml", replicates=2, changes=still | {"last_year": 2300} | changes
    )


def test_size_and_date_carry_over(folder):
    rows = [(10, 0, "subyearling", 30_000, 2.0, 120), (10, 0, "yearling", 1000, 28.0, 100)]
    results = table_study(folder, rows)
    small = expit(logit(0.008) + math.log(2 / 4) + 0.005 * (120 - 150))
    large = expit(logit(0.03) + 0.5 * math.log(2 - math.exp(-1)))
    assert results.spawners["median"].iloc[-1] == pytest.approx(30_000 * small + 1000 * large)
    assert "beyond_spawners" in results.remarks


def test_survival_levels_off_with_size(folder):
    def adults(mass_g):
        rows = [(10, 0, "subyearling", 30_000, mass_g, 150), (10, 0, "yearling", 0, None, None)]
        return table_study(folder, rows).spawners["median"].iloc[-1]

    half, stated, tripled, huge = map(adults, (2, 4, 12, 400))
    assert [half / stated, tripled / stated, huge / stated] == pytest.approx([0.5, 1.865, 2], rel=0.01)


def test_a_table_is_read_between_its_rows_and_flagged_beyond_them(folder):
    rows = [
        row
        for spawners, fish in ((100, 50_000), (2000, 69_000))
        for warming_c, left in ((0, 1), (2, 0.5))
        for row in (
            (spawners, warming_c, "subyearling", fish * left, 4, 150),
            (spawners, warming_c, "yearling", 0, None, None),
        )
    ]
    trends = [(name, year, value) for name, value in (("warm", 1), ("hot", 5)) for year in range(2025, 2301)]
    pd.DataFrame(trends, columns=["scenario", "year", "water_temp_c"]).to_csv(folder / "t.csv", index=False)
    results = table_study(folder, rows, climate={"trends": "t.csv"})
    expected = [0.008 * left * 49_000 / (1 - 0.08 * left) for left in (1, 0.75, 0.5)]
    assert results.summary.spawners_late.tolist() == pytest.approx(expected)
    assert "beyond_warming" in results.remarks and "beyond_spawners" not in results.remarks


def test_a_table_of_migrants_must_be_whole(folder):
    rows = [
        (10, 0, "subyearling", 5, 2, 120),
        (20, 0, "subyearling", 5, 2, 120),
        (10, 0, "yearling", 5, 9, 90),
    ]
    with pytest.raises(InputError, match="no row for life_history yearling, spawners 20, warming_c 0"):
        table_study(folder, rows)
