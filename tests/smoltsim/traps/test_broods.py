"""Abundance by brood year and life history."""

import numpy as np
import pandas as pd
import pytest

import smoltsim
from smoltsim.traps.synthetic import simulate_trap

DATES = pd.date_range("2021-02-15", "2021-06-30").append(pd.date_range("2022-02-15", "2022-06-30"))
DAY = np.array(DATES.day_of_year)
# Fish, the day and the spread of their peak, and their mean length on each day.
GROUPS = {
    "stream": {
        "fry": (6e4, 80, 12, 36),
        "parr": (2e4, 150, 12, 0.2 * DAY + 26),
        "yearling": (3e4, 105, 18, 90),
    },
    "ocean": {
        "fry": (9e4, 70, 10, 36),
        "parr": (4e4, 125, 15, 0.45 * DAY + 12),
        "yearling": (8e3, 75, 10, 125),
    },
}


def synthetic(kind, folder):
    """The files of a trap that measures 30 fish a day, and the truth by brood and life history."""
    rng, truth, passage = np.random.default_rng(3), {}, {}
    for name, (fish, peak, days, _) in GROUPS[kind].items():
        bell = np.exp(-0.5 * ((DAY - peak) / days) ** 2) / days / np.sqrt(2 * np.pi)
        passage[name] = daily = pd.Series(np.round(fish * bell * (DATES.year - 2020)), DATES)
        for year in (2021, 2022):
            truth[year - 1 - (name == "yearling"), name] = daily[str(year)].sum(), peak
    passage = pd.DataFrame(passage)
    trap = simulate_trap(passage.sum(axis=1), rng, efficiency_sd=0.05, share_down=0.05, released=1000)
    means, rows = np.array([np.broadcast_to(each[3], len(DAY)) for each in GROUPS[kind].values()]), []
    for day, (date, count) in enumerate(zip(DATES, trap.catch["count"], strict=True)):
        groups = np.repeat(
            [0, 1, 2], rng.multivariate_hypergeometric(passage.iloc[day].astype(int), min(count, 30))
        )
        rows += [(date, 1, round(mm)) for mm in means[groups, day] * rng.normal(1, 0.06, len(groups))]
        rows.append((date, count - len(groups), np.nan))
    files = trap.write(folder)
    pd.DataFrame(rows, columns=["date", "count", "fork_length_mm"]).to_csv(files["catch"], index=False)
    return files, truth


@pytest.mark.parametrize("kind", GROUPS)
def test_known_broods_are_found(tmp_path, kind):
    files, truth = synthetic(kind, tmp_path)
    estimate = smoltsim.estimate_trap(**files, no_flow=True)
    assert f"age_by_{kind}" in estimate.remarks
    assert not [each for each in estimate.remarks if each.kind == "warning" and each.where == "broods.csv"]
    found = estimate.broods.query("abundance > 300").set_index(["brood_year", "life_history"])
    assert set(found.index) == set(truth)
    for group, (fish, peak) in truth.items():
        row = found.loc[group]
        assert row["abundance"] == pytest.approx(fish, abs=row["high"] - row["low"])
        assert row["high"] / row["low"] < 1.6
        assert row["median_date"].timetuple().tm_yday == pytest.approx(peak, abs=3)
        mean_mm = np.broadcast_to(GROUPS[kind][group[1]][3], len(DAY))[peak - DAY[0]]
        assert row["length_mm"] == pytest.approx(mean_mm, rel=0.03)
    assert sum(found["low"][each] <= fish <= found["high"][each] for each, (fish, _) in truth.items()) >= 4
    assert estimate.broods["abundance"].sum() == pytest.approx(estimate.years["abundance"].sum(), rel=0.01)


def groups(tables, catch, **options):
    broods = smoltsim.estimate_trap(**tables(catch), year_start="07-01", **options).broods
    return list(zip(broods["brood_year"], broods["life_history"], broods["length_mm"].fillna(0), strict=True))


def test_the_cutoff_can_be_given(tables, write):
    catch = "date,count,fork_length | @1,5,35 | @1,6,70 | @2,7,35 | @2,8,70"
    old, young = [(2019, "yearling", 70), (2020, "fry", 35)], [(2020, "fry", 35), (2020, "parr", 70)]
    table = write("doy,fork_length_mm\n50,48\n179,85\n", "cutoff.csv")
    for cutoff in ("stream", table, ["03-01=50", "06-30=80"]):
        assert groups(tables, catch, age_cutoff=cutoff) == old
    for cutoff in ("ocean", {"03-01": 60, "04-15": 90}, "01-01=50,03-01=55"):
        assert groups(tables, catch, age_cutoff=cutoff) == young
    for cutoff in ("03-01=50", "03-01=5,06-30=8", "03-01=50,13-45=60", "03-01=50,04-01=x", "none.csv"):
        with pytest.raises(smoltsim.InputError):
            groups(tables, catch, age_cutoff=cutoff)


def test_a_brood_goes_on_over_new_year(tables):
    catch = "date,count,fork_length | 2020-12-31,5,35 | 2020-12-31,6,90 | 2021-01-01,7,35 | 2021-01-01,8,90"
    assert groups(tables, catch) == [(2019, "parr", 90), (2019, "yearling", 90), (2020, "fry", 35)]


def test_doubtful_ages_are_warned_of(tables):
    for code, month, length in (("age_summer_fry", "09", 35), ("age_unclear", "05", 80)):
        catch = f"date,count,fork_length | 2021-{month}-10,9,{length} | 2021-{month}-11,9,{length}"
        assert code in smoltsim.estimate_trap(**tables(catch)).remarks


def test_winter_run_fry_are_not_put_in_last_years_brood(tables):
    catch = "date,count,fork_length | 2021-09-10,9,35 | 2021-09-11,9,35"
    assert groups(tables, catch) == []
    assert groups(tables, catch, age_cutoff={"07-01": 40, "12-01": 100}) == [(2021, "fry", 35)]


def test_with_no_lengths_no_age_is_guessed(tables):
    assert groups(tables, "date,count | @1,5 | @2,9") == []
    assert groups(tables, "date,count | @1,5 | @2,9", life_history="yearling") == [(2019, "yearling", 0)]
    assert groups(tables, "date,count,Brood Year | @1,5,2020 | @2,9,2020") == [(2020, "subyearling", 0)]


def test_a_column_of_brood_years_is_accounted_for_and_can_choose_the_fish(tables):
    catch = "date,count,Brood Year | @1,5,2020 | @2,9,2020 | @2,4,2019"
    assert groups(tables, catch, where="Brood Year=2020") == [(2020, "subyearling", 0)]
    (account,) = smoltsim.read_trap(tables(catch)["catch"]).accounts
    assert [each.used_as for each in account.columns][-1] == "brood year"


def test_a_plus_count_follows_its_own_stage(tables):
    day = "@{0},10,35,fry | @{0},10,95,smolt | @{0},980,,fry"
    catch = f"date,count,fork_length,life_stage | {day.format(1)} | {day.format(2)}"
    trials = "date,released,recaptured | @1,1000,500"
    older, fry = smoltsim.estimate_trap(**tables(catch, trials=trials)).broods["abundance"]
    assert older / fry < 0.02


def test_chiwawa_yearlings_are_of_the_published_broods(shared, write):
    """Its catch has no lengths, so each file's fish get one that is usual for them, and are then mixed."""
    folder, parts = shared / "traps/chiwawa", []
    for file, length_mm in (("ChiwFryCnt.csv", 38), ("ChiwYrlngCnt.csv", 92)):
        days = smoltsim.read_trap(folder / file).periods.query("2012 <= year <= 2014").dropna(subset="catch")
        parts.append(days[["date", "catch"]].assign(fork_length=length_mm))
    mixed = pd.concat(parts).query("date.dt.month < 7")
    broods = smoltsim.estimate_trap(
        write(mixed.to_csv(index=False)),
        operations=folder / "Chiw.trap.ops.csv",
        operations_where="EndDate>=2012-01-01",
        trials=folder / "Chiwawa_efficiency_trials_2.csv",
        trials_where="Model Yr>=2012",
        age_cutoff=folder / "age_length_cutoff.csv",
    ).broods
    ours = broods.query("life_history == 'yearling'").set_index("brood_year")["abundance"]
    published = pd.read_csv(folder / "published_emigrants.csv").query("group == 'yearling'")
    ratio = (ours / published.set_index("brood_year")["emigrants"]).dropna()
    assert list(ratio.index) == list(range(2010, 2013))
    assert ratio.between(0.7, 1.4).all()


@pytest.mark.parametrize(
    ("words", "code"),
    [
        (["Alder", "Bear"] * 4, "mixture"),
        (["Alder Cr"] * 4 + ["Bear Cr"] * 4, "mixture"),
        ("aaabbaaa", "by_turns"),
    ],
)
def test_groups_that_never_share_a_day_are_named(read, words, code):
    rows = (f"@{day},{10 * day},{word}" for day, word in enumerate(words, 1))
    record = read(" | ".join(["date,count,quelle", *rows]))
    assert {"mixture", "by_turns"} & {each.code for each in record.remarks} == {code}
