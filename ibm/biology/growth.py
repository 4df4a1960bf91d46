"""Growth by the Wisconsin model, with the equations of Fish Bioenergetics 4 (Deslauriers et al. 2017).

Each equation is split into a part that depends on temperature, worked out once per cell, and the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ibm.engine.arrays import Fish, Habitat, Record, Water
from ibm.engine.compiling import entry, formula, kernel
from ibm.engine.declaration import FB4, Parameter
from ibm.engine.fastmath import at_least, at_most, exp, log
from ibm.engine.schools import ANY_CLASS, is_occupied, lane_share, mass_class
from ibm.model import Array, Floats
from ibm.values import Values


def _equation(name: str, salmon: int, bass: int, forms: int, process: str, follows: str = "") -> Parameter:
    choices = tuple(range(1, forms + 1))
    return Parameter(name, "", salmon, bass, None, None, f"{process}: equation number", FB4, choices, follows)


# fmt: off
# The constants of the Wisconsin model, under their Fish Bioenergetics names.
PARAMETERS = (
    _equation("ConsEQ", 3, 2, 4, "consumption"),
    Parameter("CA", "g/g/day", 0.303, 0.33, 0.001, 5, "consumption: most that a 1 g fish eats"),
    Parameter("CB", "", -0.275, -0.325, -2, 0, "consumption: power of mass"),
    Parameter("CQ", "", 4.97, 2.65, -1, 20, "consumption: rate (1, 4), Q10 (2) or the °C of CK1 (3)"),
    Parameter("CTO", "°C", 20.93, 27.5, 0, 45, "consumption: where the optimum begins"),
    Parameter("CTM", "°C", 20.93, 37, 0, 45, "consumption: where it ceases (2), or the optimum ends (3)"),
    Parameter("CTL", "°C", 24.05, 0, 0, 45, "consumption: temperature of CK4 (3)"),
    Parameter("CK1", "", 0.36, 0, -1, 0.975, "consumption: share of the most at CQ (3); factor of T² (4)"),
    Parameter("CK4", "", 0.53, 0, -1, 0.975, "consumption: share of the most at CTL (3); factor of T³ (4)"),
    _equation("RespEQ", 1, 1, 2, "respiration"),
    Parameter("RA", "g O₂/g/day", 0.00264, 0.00279, 0, 1, "respiration: of a 1 g fish"),
    Parameter("RB", "", -0.217, -0.355, -1, 0.1, "respiration: power of mass"),
    Parameter("RQ", "", 0.06818, 0.0811, 0, 6, "respiration: rise per °C (1), or Q10 (2)"),
    Parameter("RTO", "", 0.0234, 0.0196, 0, 50, "respiration: rise per cm/s (1), or the optimum in °C (2)"),
    Parameter("RTM", "°C", 0, 0, 0, 50, "respiration: where it ceases (2)"),
    Parameter("RTL", "°C", 25, 0, 0, 45, "swimming: temperature above which RK1 replaces ACT"),
    Parameter("RK1", "cm/s", 1, 1, 0, 50, "swimming: speed of a 1 g fish above RTL"),
    Parameter("RK4", "", 0.13, 0, -1, 1, "swimming: power of mass"),
    Parameter("RK5", "1/°C", 0, 0, 0, 0.2, "swimming: rise with temperature above RTL", FB4),
    Parameter("ACT", "", 9.7, 1, 0, 50, "swimming: cm/s of a 1 g fish at 0 °C (1), or a factor (2)"),
    Parameter("BACT", "1/°C", 0.0405, 0, 0, 0.2, "swimming: rise with temperature"),
    Parameter("SDA", "", 0.172, 0.163, 0, 1, "share of absorbed energy spent on digestion"),
    _equation("ExcrEQ", 3, 1, 4, "excretion"),
    _equation("EgesEQ", 3, 1, 4, "egestion", follows="ExcrEQ"),
    Parameter("FA", "", 0.212, 0.104, 0, 1, "egestion: share of food"),
    Parameter("FB", "", -0.222, 0, -1, 1, "egestion: power of temperature (2, 3, 4)"),
    Parameter("FG", "", 0.631, 0, -2, 2, "egestion: rise with feeding level (2, 3)"),
    Parameter("indigestible", "", 0.1, 0, 0, 1, "egestion: indigestible share of the food (3)"),
    Parameter("UA", "", 0.0314, 0.068, 0, 1, "excretion: share of absorbed food"),
    Parameter("UB", "", 0.58, 0, -1, 1, "excretion: power of temperature (2, 3, 4)"),
    Parameter("UG", "", -0.299, 0, -2, 2, "excretion: rise with feeding level (2, 3)"),
    _equation("BodyEQ", 1, 1, 3, "energy density of the fish (1 is body_energy_j_g)"),
    Parameter("Alpha1", "J/g", 0, 0, 0, 15_000, "energy density: intercept (2), or that of 1 g (3)", FB4),
    Parameter("Beta1", "", 0, 0, 0, 5000, "energy density: rise per g (2), or power of mass (3)", FB4),
    Parameter("Cutoff", "g", 0, 0, 0, 100_000, "energy density: mass from which the next two hold (2)", FB4),
    Parameter("Alpha2", "J/g", 0, 0, 0, 15_000, "energy density: intercept from Cutoff on", FB4),
    Parameter("Beta2", "J/g²", 0, 0, 0, 5000, "energy density: rise per g from Cutoff on", FB4),
)
# fmt: on
COLUMNS = {"growth": float}  # per gram, in this step

OXYGEN_J_G = 13_560.0
ABSURD_G = 1e7
COLDEST_C = 0.05  # egestion has a negative power of temperature, which has no value at 0 °C

# The rows of `terms`.
APPETITE, METABOLISM, SWIMMING, EGESTION, EXCRETION = range(5)
TERMS = 5
RATES = ("consumption", "egestion", "excretion", "digestion", "respiration", "growth")

ByMass = tuple[float, float, float]
ByWarmth = tuple[float, ...]


@kernel
def temperature_terms(species: Record, terms: Array, first: int, end: int) -> None:
    """Work out these cells' terms, from their temperatures, which the APPETITE row holds on entry."""
    warmth_c = terms[APPETITE][first:end]
    for i in range(len(warmth_c)):
        warmth_c[i] = at_least(warmth_c[i], COLDEST_C)
    _respiration(species, warmth_c, terms[METABOLISM][first:end], terms[SWIMMING][first:end])
    _power(warmth_c, species.FA, 0.0 if species.EgesEQ == 1 else species.FB, terms[EGESTION][first:end])
    _power(warmth_c, species.UA, 0.0 if species.ExcrEQ == 1 else species.UB, terms[EXCRETION][first:end])
    appetite_at(species, warmth_c)


@kernel
def appetite_at(species: Record, warmth_c: Array) -> None:
    """f(T), in place of each temperature."""
    if species.ConsEQ == 2:
        _dome(warmth_c, species.CQ, species.CTO, species.CTM, 0.0)
    elif species.ConsEQ == 3:
        _ramps(species, warmth_c)
    else:
        square, cube = (species.CK1, species.CK4) if species.ConsEQ == 4 else (0.0, 0.0)
        for i in range(len(warmth_c)):
            warmth_c[i] = exp(warmth_c[i] * (species.CQ + warmth_c[i] * (square + warmth_c[i] * cube)))


@formula
def _respiration(species: Record, warmth_c: Array, metabolism: Array, swimming: Array) -> None:
    RA, RQ, RTO, RTL = species.RA, species.RQ, species.RTO, species.RTL
    ACT, BACT, RK1, RK5 = species.ACT, species.BACT, species.RK1, species.RK5
    if species.RespEQ == 1:
        for i in range(len(warmth_c)):
            metabolism[i] = RA * exp(RQ * warmth_c[i])
            speed, rise = (ACT, BACT) if warmth_c[i] <= RTL else (RK1, RK5)
            swimming[i] = RTO * speed * exp(rise * warmth_c[i])
    else:
        for i in range(len(warmth_c)):
            metabolism[i], swimming[i] = warmth_c[i], 0.0
        _dome(metabolism, RQ, RTO, species.RTM, 1e-6)
        for i in range(len(warmth_c)):
            metabolism[i] *= RA * ACT


@kernel
def _power(warmth_c: Array, factor: float, power: float, out: Array) -> None:
    for i in range(len(warmth_c)):
        out[i] = factor
    for i in range(len(warmth_c) if power else 0):
        out[i] *= exp(power * log(warmth_c[i]))


@kernel
def _dome(warmth_c: Array, q10: float, best_c: float, last_c: float, beyond: float) -> None:
    """Kitchell's curve, which peaks at 1, in place of each temperature."""
    span, log_q = last_c - best_c, log(q10)
    x = (log_q * span * (1.0 + math.sqrt(1.0 + 40.0 / (log_q * (span + 2.0))))) ** 2 / 400.0
    for i in range(len(warmth_c)):
        v = (last_c - warmth_c[i]) / span
        warmth_c[i] = exp(x * (log(v) + 1.0 - v)) if v > 0.0 else beyond


@formula
def _ramps(species: Record, warmth_c: Array) -> None:
    """Thornton and Lessem's rising ramp times a falling one, in place of each temperature."""
    CQ, CTL = species.CQ, species.CTL
    cold_odds, hot_odds = (1.0 - species.CK1) / species.CK1, (1.0 - species.CK4) / species.CK4
    rise, fall = log(49.0 * cold_odds) / (species.CTO - CQ), log(49.0 * hot_odds) / (CTL - species.CTM)
    for i in range(len(warmth_c)):
        cold, hot = cold_odds * exp(rise * (CQ - warmth_c[i])), hot_odds * exp(fall * (warmth_c[i] - CTL))
        warmth_c[i] = 1.0 / ((1.0 + cold) * (1.0 + hot))


class Budget(NamedTuple):
    """A species' constants, by value: a loop that read them from the table would not vectorise."""

    by_level: bool  # whether waste depends on how full the fish is
    FG: float
    UG: float
    egestion_factor: float
    egestion_offset: float
    SDA: float
    per_prey: float  # g of fish per g of prey
    per_oxygen: float


@formula
def budget_of(species: Record) -> Budget:
    FG = species.FG if 2 <= species.EgesEQ <= 3 else 0.0
    UG = species.UG if 2 <= species.ExcrEQ <= 3 else 0.0
    factor = (1.0 - species.indigestible) / 0.9 if species.EgesEQ == 3 else 1.0
    offset = species.indigestible - 0.1 * factor if species.EgesEQ == 3 else 0.0
    per_j = 1.0 / species.body_energy_j_g
    per_prey, per_oxygen = species.prey_energy_j_g * per_j, OXYGEN_J_G * per_j
    return Budget(FG != 0.0 or UG != 0.0, FG, UG, factor, offset, species.SDA, per_prey, per_oxygen)


@formula
def mass_terms(species: Record, log_mass: float) -> ByMass:
    """Cmax, and its mass's parts in respiration (as a logarithm) and in swimming."""
    return species.CA * exp(species.CB * log_mass), species.RB * log_mass, exp(species.RK4 * log_mass)


@formula
def cell_terms(terms: Array, cell: int) -> ByWarmth:
    return (
        terms[APPETITE, cell],
        terms[METABOLISM, cell],
        terms[SWIMMING, cell],
        terms[EGESTION, cell],
        terms[EXCRETION, cell],
    )


@formula
def at_feeding_level(budget: Budget, by_mass: ByMass, by_warmth: ByWarmth, ration: float) -> ByWarmth:
    """The terms, with the shares of waste set for how full the fish is. Needless unless `by_level`."""
    appetite, metabolism, swimming, egested, excreted = by_warmth
    level = at_most(ration * (1.0 / by_mass[0]), 1.0)
    return appetite, metabolism, swimming, egested * exp(budget.FG * level), excreted * exp(budget.UG * level)


@formula
def fluxes(budget: Budget, by_mass: ByMass, at_level: ByWarmth, ration: float) -> tuple[float, ...]:
    """Per g and day: C, F, U and S in g of prey, and R in g of O₂."""
    Cmax, log_metabolism, speed = by_mass
    f, metabolism, swimming, e, u = at_level
    C = at_most(ration, Cmax) * f  # the ration is p Cmax
    F = C * (e * budget.egestion_factor + budget.egestion_offset)
    R = metabolism * exp(log_metabolism + swimming * speed)
    return C, F, (C - F) * u, (C - F) * budget.SDA, R


@formula
def daily_growth(budget: Budget, by_mass: ByMass, at_level: ByWarmth, ration: float) -> float:
    """Growth in g per g and day, of flesh that holds `body_energy_j_g`."""
    C, F, U, S, R = fluxes(budget, by_mass, at_level, ration)
    return ((C - F) - (U + S)) * budget.per_prey - R * budget.per_oxygen


@kernel
def growth_at_own_density(species: Record, mass_g: float, growth: float) -> float:
    """The same gain of energy as growth per gram, for a fish whose energy density changes with its mass."""
    gain_j = growth * mass_g * species.body_energy_j_g
    if species.BodyEQ == 3:
        power = 1.0 + species.Beta1
        return at_least(mass_g**power + gain_j / species.Alpha1, 0.0) ** (1.0 / power) / mass_g - 1.0
    light, heavy = (species.Alpha1, species.Beta1), (species.Alpha2, species.Beta2)
    alpha, beta = light if mass_g < species.Cutoff else heavy
    energy_j = at_least(mass_g * (alpha + beta * mass_g) + gain_j, 0.0)
    new_g = _mass_holding(energy_j, light)
    if new_g >= species.Cutoff:
        new_g = at_least(_mass_holding(energy_j, heavy), species.Cutoff)
    return new_g / mass_g - 1.0


@formula
def _mass_holding(energy_j: float, line: tuple[float, float]) -> float:
    alpha, beta = line
    return 2.0 * energy_j / (alpha + math.sqrt(alpha * alpha + 4.0 * beta * energy_j))


@kernel
def growth_potential(
    species: Record, log_mass: float, terms: Array, ration: Array, first: int, out: Array
) -> None:
    """The daily growth per gram of a fish of this mass, in the cells from `first` on."""
    budget, by_mass = budget_of(species), mass_terms(species, log_mass)
    appetite, metabolism = terms[APPETITE][first:], terms[METABOLISM][first:]
    swimming, egestion, excretion = terms[SWIMMING][first:], terms[EGESTION][first:], terms[EXCRETION][first:]
    food = ration[first:]
    if budget.by_level:
        for i in range(len(out)):
            by_warmth = appetite[i], metabolism[i], swimming[i], egestion[i], excretion[i]
            out[i] = daily_growth(
                budget, by_mass, at_feeding_level(budget, by_mass, by_warmth, food[i]), food[i]
            )
    else:
        for i in range(len(out)):
            by_warmth = appetite[i], metabolism[i], swimming[i], egestion[i], excretion[i]
            out[i] = daily_growth(budget, by_mass, by_warmth, food[i])


@entry
def _daily_rates(table: Array, mass_g: Array, terms: Array, ration: Array, out: Array) -> None:
    """For each case, a column of `out`: the five fluxes and a day's growth, of the table's first species."""
    species = table[0]
    temperature_terms(species, terms, 0, len(mass_g))
    for i in range(len(mass_g)):
        budget, by_mass = budget_of(species), mass_terms(species, log(mass_g[i]))
        case = budget, by_mass, at_feeding_level(budget, by_mass, cell_terms(terms, i), ration[i]), ration[i]
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = fluxes(*case)
        growth = daily_growth(*case)
        out[5, i] = growth if species.BodyEQ == 1 else growth_at_own_density(species, mass_g[i], growth)


def rates(
    parameters: Values, mass_g: ArrayLike, temperature_c: ArrayLike, ration: ArrayLike
) -> dict[str, Floats]:
    """Per g of fish and day: g of prey, but for respiration (g of O₂) and growth (g of fish)."""
    cases = np.broadcast_arrays(mass_g, temperature_c, ration)
    masses_g, warmth_c, rations = (np.array(values, dtype=float).reshape(-1) for values in cases)
    terms, out = np.zeros((TERMS, len(masses_g))), np.empty((len(RATES), len(masses_g)))
    terms[APPETITE] = warmth_c
    names = [*(each.name for each in PARAMETERS), "prey_energy_j_g", "body_energy_j_g"]
    table = np.array([tuple(parameters[name] for name in names)], [(name, float) for name in names])
    _daily_rates(table, masses_g, terms, rations, out)
    return {name: values.reshape(cases[0].shape) for name, values in zip(RATES, out, strict=True)}


@kernel
def feel_water(fish: Fish, habitat: Habitat, water: Water, lane: int, step: int, growing: int) -> None:
    """This step's terms, for the species that are in the river: after the first `growing`, only f(T)."""
    for index, species in enumerate(fish.species):
        if is_occupied(water, index, ANY_CLASS):
            first, end = lane_share(species.first_cell, species.end_cell, lane, len(fish.benches))
            warmth_c, appetite = water.warmth_c[first:end], water.terms[APPETITE][first:end]
            by_column, column = water.temperature_c[step], habitat.column[first:end]
            for cell in range(len(column)):
                warmth_c[cell] = by_column[column[cell]]
                appetite[cell] = at_least(warmth_c[cell], COLDEST_C)
            if index < growing:
                temperature_terms(species, water.terms, first, end)
            else:
                appetite_at(species, appetite)


@kernel
def gather_terms(school: Record, cells: Array, species: Record, terms: Array, bench: Record) -> None:
    """Put on the bench the parts of each fish's temperature and mass in the equations."""
    for i in range(school.living):
        bench.appetite[i], bench.metabolism[i], bench.swimming[i], bench.egestion[i], bench.excretion[i] = (
            cell_terms(terms, cells[i])
        )
    for i in range(school.living):
        bench.most[i], bench.log_metabolism[i], bench.speed[i] = mass_terms(species, school.log_mass[i])


@formula
def _own_terms(bench: Record, i: int) -> tuple[ByMass, ByWarmth, float]:
    by_warmth = (
        bench.appetite[i],
        bench.metabolism[i],
        bench.swimming[i],
        bench.egestion[i],
        bench.excretion[i],
    )
    return (bench.most[i], bench.log_metabolism[i], bench.speed[i]), by_warmth, bench.ration[i]


@kernel
def add_growth(school: Record, species: Record, days: float, bench: Record) -> None:
    """On the bench's rations. A fish that has used up its mass is left at 0 g, and dies in this step."""
    budget = budget_of(species)
    for i in range(school.living if budget.by_level else 0):
        _, _, _, bench.egestion[i], bench.excretion[i] = at_feeding_level(budget, *_own_terms(bench, i))
    for i in range(school.living):
        school.growth[i] = daily_growth(budget, *_own_terms(bench, i)) * days
    if species.BodyEQ != 1:
        for i in range(school.living):
            school.growth[i] = growth_at_own_density(species, school.mass_g[i], school.growth[i])
    broken, per_e = 0, species.classes_per_e
    for i in range(school.living):
        mass_g = school.mass_g[i] * (1.0 + school.growth[i])
        broken += not -math.inf < mass_g < ABSURD_G
        school.mass_g[i] = at_least(mass_g, 0.0)
        school.log_mass[i] = log(school.mass_g[i])
        school.mass_class[i] = mass_class(school.log_mass[i], per_e)
    if broken:
        # A NaN would pass every test for death, and give perfect survival.
        raise FloatingPointError("a fish's mass is over ten tonnes, or is no finite number")
