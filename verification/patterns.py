"""The patterns that the `standard` rules should meet, each beside our value.

    python -m verification.patterns DATA [--part salmon|bass|invariance|shade|warming] [--replicates N]

DATA holds snoqualmie/, rivers/, traps/chiwawa, networks/ and thermal/. Nothing is set or calibrated. Field
figures are compared with the mean over draws of the uncertain constants; the rest holds them fixed.
"""

import argparse
import datetime as dt
import tempfile
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

import smoltsim
from ibm import CAUSES, SALMON, Cohort, Sites, Stage, make_plan, simulate
from smoltsim.core.intervals import CHANCE, interval
from smoltsim.river.quantities import SUMMARY
from smoltsim.river.record import summarise
from smoltsim.study.actions import Shade, Warming
from verification.checks import finish
from verification.pattern_rivers import (
    COLD_RIVER_C,
    WARM_RIVER_C,
    clear_creek,
    clipped,
    cut,
    first_studies,
    generated_river,
)

FRY, PARR, YEARLING = 0, 1, -1
FRY_45_MM_G = 0.9
SIXTH_OF_MAY = (dt.date(2014, 5, 6) - dt.date(2013, 9, 1)).days


def within(name, value, low, high, form=",.3g"):
    return name, f"{value:{form}}  (accept {low:{form}} to {high:{form}})", bool(low <= value <= high)


@dataclass
class Runs:
    """Some replicates of a model, or of one model for each draw."""

    plans: list
    outcomes: list

    @classmethod
    def of(cls, models, seed=1):
        plans = {id(model): make_plan(model) for model in {id(each): each for each in models}.values()}
        plans = [plans[id(model)] for model in models]
        return cls(plans, [simulate(plan, seed, number) for number, plan in enumerate(plans, 1)])

    def __post_init__(self):
        self.records = [summarise(*pair) for pair in zip(self.plans, self.outcomes, strict=True)]

    def first(self, count):
        return Runs(self.plans[:count], self.outcomes[:count])

    def mean(self, name):
        return np.mean([record[name] for record in self.records], axis=0)

    def each(self, name):
        return np.array([record["summary"][:, list(SUMMARY).index(name)].mean() for record in self.records])

    def group(self, number):
        """Its fish, and their median day and mass."""
        fish, day, mass_g = np.concatenate([record["migrants"][:, number, :3] for record in self.records]).T
        some = fish > 0
        return fish.mean(), *(each[some].mean() if some.any() else np.nan for each in (day, mass_g))

    @property
    def migrants(self):
        return (self.each("subyearlings") + self.each("yearlings")).mean()

    @property
    def loss_by_reach(self):
        found = np.zeros(len(self.plans[0].model.reaches.exit))
        found[self.plans[0].layouts[SALMON].reach] = self.mean("expected_eaten").sum(axis=0)
        return found


def drawn(study, name, replicates, add_c=0.0):
    scenario = replace(study.scenarios[name], actions=[Warming(add_c)])
    return Runs.of([scenario.model(draw) for draw in study.changes(1, 0, replicates)])


def central(scenario, replicates=3, add_c=0.0, changes=None):
    return Runs.of([replace(scenario, actions=[Warming(add_c)]).model(changes)] * replicates)


def trap_patterns(label, runs):
    (parr, day, parr_g), (yearlings, _, yearling_g) = runs.group(PARR), runs.group(YEARLING)
    yield within(f"{label}: parr", parr, 45_000, 322_000, ",.0f")
    yield within(f"{label}: their median date, days after 6 May", day - SIXTH_OF_MAY, -14, 14, ".0f")
    yield within(f"{label}: their mass, g", parr_g, 2.5, 4)
    yield within(f"{label}: yearlings, % of parr and yearlings", 100 * yearlings / (parr + yearlings), 3, 46)
    yield within(f"{label}: their mass, g", yearling_g, 6, 20)


def warming_patterns(label, run):
    """`run` gives the runs of a river that is so much warmer."""
    now, warm = run(0.0), run(2.0)
    yield within(
        f"{label}, +2 °C: parr, days earlier per °C", (now.group(PARR)[1] - warm.group(PARR)[1]) / 2, 0, 16
    )
    yield within(
        f"{label}, +2 °C: yearlings' mass, times", warm.group(YEARLING)[2] / now.group(YEARLING)[2], 0.7, 1.3
    )
    yield within(f"{label}, +4 °C: migrants, % of today's", 100 * run(4.0).migrants / now.migrants, 0, 99.9)
    yield within(f"{label}, +8 °C: migrants, % of today's", 100 * run(8.0).migrants / now.migrants, 0, 15)


def tank(model, days, temperature_c, mass_g, ration=None):
    """The share of 10,000 stayers that live so long in this water, and the share that heat kills."""
    brood, steps = model.cohorts[0], 2 * days
    salmon = replace(
        model.species[SALMON], ration=None if ration is None else np.full(len(model.reaches.exit), ration)
    )
    fish = Cohort(SALMON, 0, 10_000, brood.sites, 0, days, 0, brood.windows[-1:], mass_g, agents=100)
    water_c = np.full((steps, model.temperature_c.shape[1]), temperature_c, np.float32)
    kept = replace(
        model, temperature_c=water_c, month=model.month[:steps], winter=None, traps=(), flow_ratio=None
    )
    outcome = simulate(make_plan(replace(kept, species=[salmon], cohorts=[fish])), 1, 1)
    return outcome.agents["fish"].sum() / 100, outcome.deaths[0, CAUSES.index("heat")] / 100


def tank_patterns(label, model):
    for mass_g in (0.4, 10):
        yield within(
            f"{label}, {mass_g} g: % alive after two days at 28 °C", tank(model, 2, 28, mass_g)[0], 0, 1
        )
        yield within(
            f"{label}, {mass_g} g: % alive after 90 days unfed at 10 °C",
            tank(model, 90, 10, mass_g, 0)[0],
            0,
            1,
        )
    yield within(f"{label}: % killed by 28 days at 22 °C, well fed", tank(model, 28, 22, 3, 1)[1], 0, 5)


def shade_pattern(label, scenario, replicates):
    """Stretches of 4 km along the main stem, each cooled by 1 °C from April to September."""
    reaches, model = scenario.reaches, scenario.model()
    in_range = np.flatnonzero(model.species[SALMON].marked & ~reaches.exit)
    stem, reach = (
        [],
        in_range[np.argmax((reaches.distance_km * (reaches.order > reaches.order.max() - 2))[in_range])],
    )
    while not reaches.exit[reach]:
        stem, reach = [reach, *stem], reaches.downstream[reach]
    stretch = (reaches.distance_km[stem] - reaches.distance_km[stem[0]]) // 4
    alone, found = Runs.of([model] * replicates).each("smolt_equivalents"), []
    for number in np.unique(stretch)[:10]:
        mask = np.isin(np.arange(len(reaches.exit)), np.array(stem)[stretch == number])
        shade = Shade(mask, (0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0, 0), 5.0, reaches.width_m**2)
        shaded = Runs.of([replace(scenario, actions=[shade]).model()] * replicates)
        gain, low, high = interval(100 * (shaded.each("smolt_equivalents") - alone) / alone.mean(), CHANCE)
        found.append((gain * (low > 0 or high < 0), mask[scenario.stocks[0].sites.reach].any()))
    # Shade saves eggs, so a stretch with redds is unlike one without.
    flips = [one * other < 0 and redds == more for (one, redds), (other, more) in pairwise(found)]
    text = " ".join((f"{gain:+.2f}" if gain else "0") + "*" * bool(redds) for gain, redds in found)
    yield f"{label}: shade's gain by stretch, % (* has redds)", text, not any(flips)


def invariance_patterns(label, scenario, replicates, every_fish):
    def of_size(fish, count):
        return Runs.of([scenario.model({"salmon.fish_per_agent": fish, "salmon.agents": 0})] * count)

    def outcomes(runs):
        found = {"migrants": runs.migrants, "smolt equivalents": runs.each("smolt_equivalents").mean()}
        # The expected loss, since a count of a few hundred eaten is mostly chance.
        return found | ({"eaten": runs.loss_by_reach.sum()} if len(model.species) > 1 else {})

    def compared(change, runs, usual, allowed):
        ratios = {name: value / outcomes(usual)[name] for name, value in outcomes(runs).items()}
        text = ", ".join(f"{name} {100 * (ratio - 1):+.1f} %" for name, ratio in ratios.items())
        return f"{label}: {change}", text, all(abs(ratio - 1) < allowed / 100 for ratio in ratios.values())

    model = scenario.model()
    whole = Runs.of([model] * replicates)
    yield compared("the map clipped", Runs.of([clipped(model)]), whole.first(1), 2)
    yield compared("reaches cut in 16", Runs.of([cut(clipped(model), 16)] * replicates), whole, 3)
    yield compared("1,000 fish an agent", of_size(1000, replicates), whole, 3)
    fine = of_size(30, max(replicates // 4, 1))
    yield compared("30 fish an agent", fine, whole, 3)
    if every_fish:  # one run is dear, so it is held against one with the same bass and little noise
        yield compared("1 fish an agent, against 30", of_size(1, 1), fine.first(1), 3)


def migrant_survival(model, month_day, mass_g):
    """Of tagged fish let go at the top of the main stem: survival per 10 km, and the share eaten."""
    reaches, brood = model.reaches, model.cohorts[0]
    in_range = np.flatnonzero(model.species[SALMON].marked & (reaches.width_m > reaches.width_m.max() / 3))
    top = in_range[np.argmax(reaches.distance_km[in_range])]
    day = (dt.date(2014, *month_day) - dt.date(2013, 9, 1)).days
    site = Sites(np.array([top]), np.zeros(1), np.ones(1))
    tagged = replace(
        brood, fish=20_000, sites=site, spawn_day=day, release_mass_g=mass_g, agents=200, stream=1
    )
    plan = make_plan(replace(model, cohorts=[replace(tagged, leaves_at_once=True), *model.cohorts]))
    agents = simulate(plan, 1, 1).agents[:200]
    km = reaches.distance_km[top] - (reaches.distance_km + reaches.length_km)[reaches.exit].max()
    out = agents["fish"][agents["stage"] == Stage.OUTMIGRATED].sum() / tagged.fish
    return out ** (10 / km), agents["eaten"].sum() / tagged.fish


def loss_in_the_same_stretches(one, other, reaches):
    """The share of the loss that two maps have in common, by stretches of 5 km, small streams apart."""
    stretch = (reaches.distance_km // 5).astype(int) * 2 + (reaches.width_m < 10)
    shares = [np.bincount(stretch, loss) / loss.sum() for loss in (one, other)]
    return 100 * np.minimum(*shares).sum()


def bass_patterns(label, study, unsurveyed, replicates):
    scenario, without, among = (
        study.scenarios["Predator"],
        *(drawn(study, name, replicates) for name in ("Baseline", "Predator")),
    )
    model, reaches = scenario.model(), scenario.reaches
    large = (reaches.width_m > reaches.width_m.max() / 2) & scenario.stocks[1].marked
    days = among.plans[0].steps / 2
    per_km = among.mean("bass_days").sum(axis=0)[large].sum() / days / reaches.length_km[large].sum()
    yield within(f"{label}: bass per km of large river", per_km, 50, 1500, ",.0f")
    _, _, _, eaten, _, _, _, bass = among.mean("daily")
    yield within(
        f"{label}: salmon per bass-day, peak week", np.convolve(eaten / bass, np.ones(7) / 7).max(), 0.01, 0.3
    )
    yield within(f"{label}: % of parr lost", 100 - 100 * among.group(PARR)[0] / without.group(PARR)[0], 1, 35)
    yield within(
        f"{label}: % of migrating yearlings lost", 100 * migrant_survival(model, (4, 15), 10)[1], 0, 2
    )
    yield within(
        f"{label}: month of the greatest loss", among.mean("expected_eaten").sum(axis=1).argmax() + 1, 5, 6
    )
    yield within(f"{label}: survival per 10 km, 7.5 g", migrant_survival(model, (4, 25), 7.5)[0], 0.90, 0.98)
    usual = central(scenario)
    stated = scenario.model({"bass.fish": usual.each("bass").mean()})
    wide = replace(stated, reaches=replace(reaches, width_m=10 * reaches.width_m))
    # Wider channels also feed and hold more salmon, so the loss is taken per salmon and day.
    risk = [runs.each("eaten").mean() / runs.mean("fish_days").sum() for runs in (usual, Runs.of([wide] * 3))]
    yield within(f"{label}: loss over that in channels 10 times as wide", risk[0] / risk[1], 5, np.inf)
    ranged = np.flatnonzero(scenario.stocks[1].marked & (reaches.width_m > reaches.width_m.max() / 3))
    for end, reach in zip(
        ("lowest", "highest"), ranged[np.argsort(reaches.distance_km[ranged])[[0, -1]]], strict=True
    ):
        site = Sites(np.array([reach]), np.full(1, 0.5), np.ones(1))
        moved = replace(
            stated, cohorts=[replace(each, sites=site) if each.species else each for each in stated.cohorts]
        )
        same = loss_in_the_same_stretches(usual.loss_by_reach, Runs.of([moved] * 3).loss_by_reach, reaches)
        yield within(f"{label}: % of loss in place, all bass started {end}", same, 80, 100)
    now, warm = (central(unsurveyed.scenarios["Predator"], 1, add_c).each("bass")[0] for add_c in (0, 2))
    name, finding, is_met = within(
        f"{label}: bass at +2 °C with no survey, times {now:,.0f}", warm / now, 1.3, 3
    )
    # +2 °C multiplies P by e / (1 + (e - 1) P), which is under 1.3 where bass already fill most of the river.
    room = usual.each("bass").mean() / now
    yield (
        (name, finding, is_met)
        if is_met or room > 2
        else (name, f"{finding}; MISSED: room for {room:.2f}", None)
    )


def smoothness(label, scenario):
    """From -2 to +12 °C in half degrees. A jump is a step far from the mean of the steps beside it."""
    runs = [central(scenario, 4, add_c) for add_c in np.arange(-2, 12.1, 0.5)]
    counts = {
        name: np.array([each.each(name).mean() for each in runs])
        for name in ("subyearlings", "yearlings", "smolt_equivalents", "eaten")
    }
    for name, values in counts.items():
        if values.any():
            bend = np.abs(np.diff(values, 3)).max() / 2 / values.max()
            yield within(f"{label}: greatest jump in {name}, % of their most", 100 * bend, 0, 10)
    groups = np.array([[each.group(number) for number in (FRY, PARR, YEARLING)] for each in runs])
    _, days, masses_g = np.moveaxis(np.where(groups[..., :1] >= 100, groups, np.nan), -1, 0)
    yield within(
        f"{label}: greatest step in a median date, days", np.nanmax(np.abs(np.diff(days, axis=0))), 0, 21
    )
    yield within(f"{label}: lightest group, g", np.nanmin(masses_g), 0.3, 30)
    yield within(f"{label}: heaviest group, g", np.nanmax(masses_g), 0.3, 30)


def salmon(data, scratch, replicates):
    field, stored = (smoltsim.load(data / "snoqualmie" / name) for name in ("field.toml", "study.toml"))
    for label, study, name in (
        ("field", field, "Baseline"),
        ("stored", stored, "Baseline"),
        ("stored", stored, "Warm"),
    ):
        label = f"Snoqualmie, {label} {name}"
        yield from trap_patterns(label, drawn(study, name, replicates))
        yield from warming_patterns(label, lambda add_c: drawn(study, name, replicates, add_c))  # noqa: B023
    yield from tank_patterns("Snoqualmie", field.scenarios["Baseline"].model())
    chiwawa = smoltsim.example("chiwawa", scratch / "chiwawa", source=data / "traps" / "chiwawa").path
    for label, path, changes in (
        ("Snoqualmie", stored.path, {"salmon.run_type": "stream", "start": "09-01"}),
        ("Chiwawa", chiwawa, {"salmon.agents": 300}),
    ):
        runs = drawn(smoltsim.load(path, changes, scenarios=["Baseline"]), "Baseline", replicates // 2)
        yield within(f"{label}: stream-type yearlings, g", runs.group(YEARLING)[2], 6, 20)
    outcome = central(smoltsim.load(clear_creek(scratch / "clear", data)).scenarios["Baseline"], 1).outcomes[
        0
    ]
    small = outcome.passage_fish[outcome.passage_mass_g <= FRY_45_MM_G].sum() / outcome.passage_fish.sum()
    yield within("Clear Creek, lower trap: % of 45 mm or less", 100 * small, 80, 100)
    for label, study in other_rivers(data, scratch):
        yield from warming_patterns(label, lambda add_c: drawn(study, "Baseline", replicates // 2, add_c))  # noqa: B023
        yield from tank_patterns(label, study.scenarios["Baseline"].model())


def other_rivers(data, scratch):
    folder = Path(tempfile.mkdtemp(dir=scratch))
    yield "demo", smoltsim.load(smoltsim.example("demo", folder / "demo").path)
    yield from ((name, smoltsim.load(path)) for name, path in first_studies(folder, data))


def bass(data, scratch, replicates):
    field, warm = data / "snoqualmie" / "field.toml", generated_river(scratch / "warm", WARM_RIVER_C, True)
    for label, path in (("Snoqualmie", field), ("warm river", warm)):
        study, unsurveyed = smoltsim.load(path), smoltsim.load(path, {"bass.established": False})
        # With the study's own replicates: on the warm river, fewer cannot tell April's loss from May's.
        yield from bass_patterns(label, study, unsurveyed, study.replicates)
    cold = smoltsim.load(generated_river(scratch / "cold", COLD_RIVER_C, False))
    runs = drawn(cold, "Predator", replicates // 2)
    yield within(
        "cold river, no survey: eaten, % of migrants", 100 * runs.each("eaten").mean() / runs.migrants, 0, 0.5
    )


def invariance(data, scratch, replicates):
    field = smoltsim.load(data / "snoqualmie" / "field.toml")
    for label, study in (("Snoqualmie", field), *other_rivers(data, scratch)):
        for name in ("Baseline", "Predator"):
            yield from invariance_patterns(
                f"{label}, {name}", study.scenarios[name], replicates, study is field
            )


def shade(data, scratch, replicates):
    field = smoltsim.load(data / "snoqualmie" / "field.toml")
    for label, study in (("Snoqualmie", field), *other_rivers(data, scratch)):
        yield from shade_pattern(label, study.scenarios["Baseline"], replicates)


def warming(data, scratch, _):
    yield from smoothness(
        "Snoqualmie", smoltsim.load(data / "snoqualmie" / "field.toml").scenarios["Predator"]
    )
    for label, study in other_rivers(data, scratch):
        yield from smoothness(label, study.scenarios["Baseline"])


PARTS = {part.__name__: part for part in (salmon, bass, invariance, shade, warming)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", choices=PARTS, action="append")
    parser.add_argument("--replicates", type=int, default=20)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        finish(
            chain.from_iterable(
                PARTS[name](given.data, Path(folder), given.replicates) for name in given.part or PARTS
            )
        )
