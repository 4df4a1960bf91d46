"""A run by the `standard` rules, agent by agent, from the equations of docs/model.md.

Spawning, the choice at a confluence and the dealing of agents to sites are those of the `paper` rules.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import accumulate, product, takewhile
from math import acos, cos, exp, expm1, floor, inf, isnan, log, pi, radians, sqrt, tan
from statistics import fmean

from tests.ibm.plain import bioenergetics, chance
from tests.ibm.plain.paper import DIED, EATEN, EGG, OUTMIGRATED, REARING, Fish, PaperRun

STRIDES = [sqrt(prime) % 1 for prime in (2, 3, 5, 7, 11, 13, 19, 23)]


def clip(value, low, high):
    return min(max(value, low), high)


def summed(grams):
    """As the engine counts them. Otherwise, now and then, a fish would die a leg sooner in one version."""
    return floor(1024 * grams + 0.5) / 1024


@dataclass(eq=False)
class Agent(Fish):
    emerged: float = 0
    survival: float = 1.0  # since it emerged
    eaten: int = 0
    swum_km: float = 0.0
    window: int = 0  # from 1: the last in which it decided
    urge: float = 0.0  # summed over that window, by the share that came to their day
    due: float = 0.0
    egg_hazards: dict = field(default_factory=lambda: defaultdict(float))
    removed: float = 0.0  # the share of a bass agent
    return_days: float = inf

    def lose(self, hazard):
        self.survival *= exp(-hazard)
        left = floor(self.emerged * self.survival + self.luck.uniform(chance.ROUNDING))
        dead, self.count = self.count - left, left
        return dead


class StandardRun(PaperRun):
    def __init__(self, model, seed, replicate):
        self.homes, self.grams, self.prey, self.weighed = {}, {}, defaultdict(dict), {}
        super().__init__(model, seed, replicate)

    def take_step(self):
        self.day, self.month, self.known = self.step // 2, int(self.model.month[self.step]), {}
        for fish in self.fish:
            if fish.stage == EGG:
                self.develop(fish)
        bass = [fish for fish in self.rearing() if fish.kind]
        if self.step % 2 == 0:
            self.wake(bass)
        self.weigh_up_reaches()
        for fish in self.salmon():
            self.move(fish)
        self.look_round(self.salmon())
        for fish in self.salmon():
            self.live(fish)
        for fish in bass:
            self.feed_bass(fish)
            if self.step + 1 == 2 * fish.cohort.end_day:
                fish.withdrawn, fish.end_step = True, self.step + 1

    def salmon(self):
        return [fish for fish in self.rearing() if fish.kind == 0]

    def note(self, fish, name, key, value):
        self.sums[name][key] += value * fish.cohort.is_counted

    def band(self, reach, km):
        return int((self.river.foot[reach] + km) / 0.5)

    # The river

    def range_of(self, kind):
        reaches = super().range_of(kind)
        return reaches if kind else sorted({low for reach in reaches for low in self.river.way_down[reach]})

    def base_rations(self):
        salmon, p = self.model.species[0], self.salmon_p

        def base(reach):
            size = clip(log(self.river.width[reach] / 0.6) / log(50 / 0.6), 0, 1)
            own = p["ration_min"] + (p["ration_max"] - p["ration_min"]) * size
            factor = 1 if salmon.food_factor is None else salmon.food_factor[reach]
            return factor * (own if salmon.ration is None else salmon.ration[reach])

        return {reach: base(reach) for reach in self.ranges[0]}

    def wetted_m2(self, reach):
        return self.river.width[reach] * self.river.length[reach] * 1000

    def usable_m2(self, reach):
        w, factor = self.river.width[reach], self.model.species[0].area_factor
        return (
            min(w, sqrt(2 * w)) * self.river.length[reach] * 1000 * (1 if factor is None else factor[reach])
        )

    def near(self, kind, reach, values):
        """The sum of values by reach, each faded by its distance. None is felt across a gap in the range."""

        def way(reach):
            return list(takewhile(self.ranges[kind].__contains__, self.river.way_down[reach]))

        return sum(value * self.mean_weight(way(reach), way(other)) for other, value in values.items())

    def mean_weight(self, one, other):
        """exp(-distance / neighbourhood), integrated along the first reach of each of these ways down."""
        felt_km, length = self.salmon_p["neighbourhood_km"], self.river.length
        x, y = length[one[0]] / felt_km, length[other[0]] / felt_km
        if one == other:
            return 2 * (x + expm1(-x)) / x**2
        between_km = sum(length[each] for each in set(one) ^ set(other) if each not in (one[0], other[0]))
        return (one[-1] == other[-1]) * expm1(-x) / x * expm1(-y) / y * exp(-between_km / felt_km)

    def per_m2(self, reach, values, area_m2, own=0):
        if (reach, area_m2) not in self.known:
            self.known[reach, area_m2] = self.near(0, reach, {each: area_m2(each) for each in self.ranges[0]})
        return (
            max(self.near(0, reach, values) - self.near(0, reach, {reach: own}), 0)
            / self.known[reach, area_m2]
        )

    def look_round(self, salmon):
        self.numbers, self.grams, self.prey = defaultdict(float), defaultdict(float), defaultdict(dict)
        for fish in salmon:
            self.numbers[fish.reach] += fish.count
            self.grams[fish.reach] += summed(fish.count * fish.mass)
            for kind in range(1, len(self.ranges)):
                self.prey[kind][fish.reach] = self.prey[kind].get(fish.reach, 0) + summed(
                    self.prey_g(fish, kind)
                )

    def q(self, reach, step=None):
        if self.model.flow_ratio is None:
            return 0
        gauge = 0 if self.model.gauge is None else self.model.gauge[reach]
        return self.model.flow_ratio[self.step if step is None else step, gauge]

    def day_length_h(self):
        day = self.model.first_day_of_year + self.step / 2
        declination = radians(-23.44 * cos(2 * pi * (day + 10) / 365.25))
        return 24 / pi * acos(clip(-tan(radians(self.salmon_p["latitude"])) * tan(declination), -1, 1))

    # The start

    def stock(self, cohort):
        p, original = self.model.species[cohort.species].parameters, cohort
        if cohort.species:
            self.homes[cohort.species] = home = self.at_home(cohort.species)
            cohort = replace(cohort, fish=sum(home.values())) if isnan(cohort.fish) else cohort
        agents = int(cohort.fish and (cohort.agents or max(1, round(cohort.fish / p["fish_per_agent"]))))
        whole, stock = round(cohort.fish), []
        agents = agents if cohort.species else min(agents, whole)
        for number, (reach, ratio, day) in enumerate(self.places(cohort, agents)):
            count = (number + 1) * whole // agents - number * whole // agents
            luck = chance.Luck(self.seed, self.replicate, cohort, number)
            fish = Agent(original, p, luck, count, reach, ratio * self.river.length[reach])
            fish.was_above = {trap for trap in self.model.traps if self.is_above(fish, trap)}
            if cohort.species:
                least = min(p["recruit_mass_g"], p["mean_mass_g"])
                more = (p["mean_mass_g"] - least) * -log(luck.uniform(chance.STARTING_MASS))
                fish.mass, fish.count = min(least + more, p["max_mass_g"]), cohort.fish / agents
                fish.by_year = [(0, fish.count), *((day, total / agents) for day, total in cohort.by_year)]
            else:
                (delay,) = self.spawning_delays([fish], p)
                fish.spawning_step = 2 * cohort.spawn_day + delay if isnan(day) else 2 * day
                fish.mass = cohort.release_mass_g or p["emergence_mass_g"]
            stock.append(fish)
        return stock

    def places(self, cohort, agents):
        if cohort.sites is not None or cohort.species == 0:
            return super().places(cohort, agents)
        home = self.homes[cohort.species]
        return [(*self.place_in(home, (i + 0.5) / agents), float("nan")) for i in range(agents)]

    def place_in(self, weights, share):
        """The reach and ratio so far through these weights by reach."""
        along = share * sum(weights.values())
        reach, top = next(
            each for each in zip(weights, accumulate(weights.values()), strict=True) if each[1] >= along
        )
        return reach, 1 - (top - along) / weights[reach]

    def develop(self, fish):
        cohort = fish.cohort
        if fish.kind or cohort.release_mass_g:
            ready = self.day == (cohort.first_day if fish.kind else cohort.spawn_day)
        else:
            ready = cohort.first_day <= self.day < cohort.end_day and self.incubate(fish)
        if ready:
            fish.stage, fish.emergence_step, fish.peak_mass = REARING, self.step, fish.mass
            fish.emerged, fish.leaving = fish.count, cohort.leaves_at_once

    def incubate(self, egg):
        p, T, hazards = egg.p, self.warmth(egg), egg.egg_hazards
        if egg.count and self.step >= egg.spawning_step:
            degrees = 10 * ((max(T, 0) + 7.575) / 17.575) ** 2.043 if p["cold_development"] else max(T, 0)
            egg.degree_days += degrees / 2
            if p["egg_heat"]:
                hazards["egg_heat"] += p["egg_heat_hazard"] * max(T - p["egg_heat_c"], 0) / 2
                hazards["egg_heat"] += p["egg_lethal_hazard"] * max(T - p["egg_lethal_c"], 0) / 2
            if p["egg_scour"] and self.model.flow_ratio is not None:
                hazards["egg_scour"] += 0.00446 * 0.3182 * (exp(1.376 * self.q(egg.reach)) - 1)
                hazards["egg_scour"] += (0.00446 * 0.3182 - log(0.9975)) * p["scour_background"]
        is_due = egg.degree_days >= p["emergence_degree_days"]
        if egg.count and (is_due or self.step + 1 == 2 * egg.cohort.end_day):
            dead = floor(
                egg.count * (1 - exp(-sum(hazards.values()))) + egg.luck.uniform(chance.EGG_SURVIVAL)
            )
            egg.count -= self.blame(egg, hazards, dead)
            if not is_due:
                self.sums["deaths"][egg.cohort, "egg_cold"] += egg.count
                egg.count = 0
        return is_due and egg.count > 0

    def blame(self, fish, hazards, dead):
        for cause, hazard in hazards.items() if dead else ():
            self.sums["deaths"][fish.cohort, cause] += dead * hazard / sum(hazards.values())
        return dead

    # Salmon

    def feeding_level(self, reach, W, own_g=0):
        p, T = self.salmon_p, self.temperatures[self.step][reach]
        B = self.per_m2(reach, self.grams, self.usable_m2, own_g)
        light = (clip(self.day_length_h(), 8, 16) / 12) ** p["daylight_power"]
        supply = self.base_ration[reach] * W ** p["supply_power"] * light / (1 + B / p["crowding_max_g_m2"])
        appetite = bioenergetics.most_eaten(p, W) * bioenergetics.appetite(p, T)
        return supply / (supply**4 + appetite**4) ** 0.25

    def class_mass_g(self, fish):
        return exp((floor(4 * max(log(fish.mass), -10)) + 0.5) / 4)

    def weigh_up_reaches(self):
        """Once in three steps for each class, by the crowding that the last step left."""
        p, self.weighed = self.salmon_p, self.weighed if self.step % 3 else {}
        for W, reach in product(set(map(self.class_mass_g, self.salmon())), self.ranges[0]):
            if (W, reach) not in self.weighed:
                ration = self.feeding_level(reach, W) * bioenergetics.most_eaten(p, W)
                gain_j_g = bioenergetics.gain_j_g(p, W, self.temperatures[self.step][reach], ration)
                self.weighed[W, reach] = clip(0.5 - gain_j_g / p["body_energy_j_g"] / p["growth_span"], 0, 1)

    def g_d(self, fish, reach):
        return self.weighed[self.class_mass_g(fish), reach]

    def may_leave(self, fish, reach):
        return fish.leaving and self.river.exit[reach]

    def move(self, fish):
        p, length = fish.p, self.river.length
        heading, patience = fish.luck.pair(chance.DIRECTION, self.step)
        scatter = p["move_sigma"] * fish.luck.normal(chance.DISTANCE, self.step)
        left_km = p["move_multiplier"] * exp(p["move_scale"] * self.g_d(fish, fish.reach) + scatter)
        up, patience = heading >= 0.5, -log(patience)
        calm = 1 - min(self.q(fish.reach), 1) if p["flow_movement"] else 1
        if fish.leaving:
            up, left_km, calm = False, p["migration_km"] * exp(scatter), 0
        demand = {kind: self.demand(kind, fish.reach, self.prey_g(fish, kind)) for kind in self.homes}
        leg = fish.swum_km = 0
        while not self.may_leave(fish, fish.reach):
            rate = -log(1 - 0.5 * (1 - self.g_d(fish, fish.reach)) * calm)
            wish_km = min(left_km, patience / rate if rate else inf)
            room_km = length[fish.reach] - fish.km if up else fish.km
            km = min(wish_km, room_km)
            self.meet_bass(fish, km, 0.5 * (wish_km <= room_km), demand, fish.km + (km if up else -km) / 2)
            fish.swum_km += km
            if wish_km <= room_km:
                fish.km += km if up else -km
                break
            left_km, patience = left_km - room_km, patience - rate * room_km
            junction = fish.reach if up else self.river.below[fish.reach]
            fish.reach = self.way_on(fish, junction, leg)
            up, leg = fish.reach != junction, leg + 1
            fish.km = 0.0 if up else length[fish.reach]
        if fish.count == 0:
            self.end(fish, EATEN)

    def live(self, fish):
        p, T, cohort = fish.p, self.warmth(fish), fish.cohort
        fullness = self.per_m2(fish.reach, self.numbers, self.usable_m2, fish.count) / p["capacity_fish_m2"]
        level = self.feeding_level(fish.reach, fish.mass, fish.count * fish.mass)
        mass = bioenergetics.mass_after(p, fish.mass, T, level * bioenergetics.most_eaten(p, fish.mass), 0.5)
        fish.growth, fish.mass = mass / fish.mass - 1, max(mass, 0.0)
        fish.peak_mass = max(fish.peak_mass, fish.mass)
        fish.track[self.step] = fish.reach, fish.km, fish.mass
        self.note(fish, "fish_steps", (self.month, 0, fish.reach), fish.count)
        self.note(fish, "salmon", (self.day, self.band(fish.reach, fish.km)), fish.count / 2)
        self.note(fish, "hot", 0, fish.count * (T > 24))
        hazards = self.hazards(fish, T, fullness)
        self.sums["died"][cohort, self.day] += self.blame(fish, hazards, fish.lose(sum(hazards.values())))
        self.decide(fish, fullness)
        if fish.count == 0:
            return self.end(fish, DIED)
        self.pass_traps(fish)
        if self.may_leave(fish, fish.reach):
            self.end(fish, OUTMIGRATED)
        elif self.step % 2:
            self.sums["biomass_g"][cohort, self.day] += fish.count * fish.mass

    def hazards(self, fish, T, fullness):
        p, W = fish.p, fish.mass
        by_size = (p["survival_max"] - p["survival_min"]) * (1 - exp(-p["survival_shape"] * W))
        s = min(p["survival_min"] + by_size + 0.001 * clip(fish.growth / 0.02, -1, 1), 1)
        winter = (
            p["winter_mortality"] if self.model.winter is not None and self.model.winter[self.step] else 1
        )
        now, fed = (log(1 + 81 ** ((p["starvation_share"] - K) / 0.3)) for K in (W / fish.peak_mass, 1))
        return {
            "background": -log(s) * exp(p["risk_per_c"] * (clip(T, 0, 20) - 10)) * winter,
            "migration": p["migration_mortality"] * fish.swum_km * fish.leaving,
            "crowding": p["crowding_mortality"] * fullness / 2,
            "heat": log(1 + exp(2.75 * (T - p["heat_lethal_c"]))) / 2 * p["heat_mortality"],
            "hunger": (now - fed) / 2 * p["starvation"] if W else 1000,
        }

    def window_now(self, fish):
        """The window in which a fish is deciding, and the share of all that have come to their day."""
        days, now = (self.step + 1 - fish.emergence_step) / 2, (self.step + 1) / 2
        for window in fish.cohort.windows:
            span = window.choice.after_emergence_days
            if days - 0.5 < span and not fish.cohort.release_mass_g:
                return window, min(days / span, 1)
        for window in fish.cohort.windows:
            choice, first, last = window.choice, window.first_day, window.end_day
            if not choice.after_emergence_days and first <= self.day < last:
                peak = first + choice.peak * (last - first)
                peak = clip(peak - choice.days_per_c * self.warmer_c(round(peak)), first, last)
                scale = choice.spread_days * sqrt(3) / pi
                low, due, high = (1 / (1 + exp((peak - day) / scale)) for day in (first, now, last))
                return window, (due - low) / (high - low)
        return None, 0

    def warmer_c(self, day):
        """Than usual, along the range, in the 90 days before this one."""
        if self.model.usual_c is None:
            return 0
        if day not in self.known:
            steps, length = range(2 * max(day - 90, 0), min(2 * day, self.steps)), self.river.length
            self.known[day] = sum(
                length[reach]
                * fmean(
                    self.temperatures[at][reach] - float(self.model.usual_c[at // 2, reach]) for at in steps
                )
                for reach in self.ranges[0]
            ) / sum(length[reach] for reach in self.ranges[0])
        return self.known[day]

    def decide(self, fish, fullness):
        window, due = self.window_now(fish)
        if window is None or fish.leaving or fish.mass == 0:
            return
        choice, number = window.choice, fish.cohort.windows.index(window) + 1
        if fish.window != number:
            fish.window, fish.urge, fish.due = number, 0.0, 0.0
        before = [self.q(fish.reach, at) for at in range(max(self.step - 14, 0), max(self.step, 1))]
        rise = clip(self.q(fish.reach) / fmean(before), 0.1, 10) if any(before) else 1
        own = -log(1 - choice.leave_share) if choice.leave_share < 1 else inf
        urge = own * (fish.mass / choice.mass_g) ** choice.size_effect + choice.crowding_effect * fullness
        fish.urge, fish.due = fish.urge + (due - fish.due) * urge * rise**choice.flow_effect, due
        offset = chance.Luck(self.seed, self.replicate, fish.cohort, number).uniform(chance.LEAVING)
        fish.leaving = (offset + fish.luck.number * STRIDES[number]) % 1 < due * (1 - exp(-fish.urge / due))

    # Bass

    def at_home(self, kind):
        """By reach of their range: how many live there."""
        river, p, survey = self.river, self.model.species[kind].parameters, self.model.species[kind].survey
        month = 7 if self.salmon_p["latitude"] >= 0 else 1
        summer = [row for row, each in zip(self.temperatures, self.model.month, strict=True) if each == month]

        def P(reach):
            logit = p["occurrence_logit"] + p["occurrence_width"] * log(river.width[reach] / 20)
            return 1 / (1 + exp(-logit - p["occurrence_per_c"] * (fmean(row[reach] for row in summer) - 20)))

        def km(one, other):
            middles = (Fish(None, p, None, 0, each, river.length[each] / 2) for each in (one, other))
            meeting, apart = river.meeting(one, other), river.km_between(*middles)
            return apart if meeting in (one, other) else apart + river.length[meeting]  # by way of its middle

        def fish(reach):
            ha = self.wetted_m2(reach) / 10_000
            seen = [each for each in river.all if survey and not isnan(survey.values[each])]
            if survey and survey.kind == "counts":
                return survey.values[reach] if reach in seen else 0
            if survey and survey.kind == "per_ha":
                site = min(seen, key=lambda each: km(reach, each))
                return survey.values[site] * min(P(reach) / P(site), 1) * ha
            is_sighted = any(survey.values[each] > 0 and km(reach, each) <= 2.5 for each in seen)
            share = 1 if p["per_ha"] or p["established"] or is_sighted else P(reach)
            return (p["per_ha"] or p["usual_per_ha"]) * share * ha

        return {reach: fish(reach) for reach in self.ranges[kind]}

    def wake(self, bass):
        """Each morning they move, and are counted. Those nearby are shared among reaches by their pull."""
        self.per_m2_of, self.most_g = defaultdict(float), {}
        for kind, home in self.homes.items():
            p, own = self.model.species[kind].parameters, [fish for fish in bass if fish.kind == kind]
            today = [fmean(each) for each in zip(*self.temperatures[self.step : self.step + 2], strict=True)]
            pull = {
                reach: home[reach] / (1 + exp(-p["warmth_seeking"] * (today[reach] - 18))) for reach in home
            }
            there = defaultdict(float)
            for fish in own:
                self.move_bass(fish, pull)
                self.count_bass(fish)
                there[fish.reach] += fish.count
            for reach in (reach for reach in home if own and pull[reach]):
                share = pull[reach] / self.near(kind, reach, pull)
                self.per_m2_of[kind, reach] = self.near(kind, reach, there) * share / self.wetted_m2(reach)
            if own:
                self.most_g[kind] = fmean(bioenergetics.most_eaten(p, fish.mass) * fish.mass for fish in own)

    def move_bass(self, fish, pull):
        p, length = fish.p, self.river.length
        luck, place = fish.luck.pair(chance.SETTLING, self.step)
        if luck < 1 / p["home_days"] and any(pull.values()):
            fish.reach, ratio = self.place_in(pull, place)
            fish.km = ratio * length[fish.reach]
        heading, distance = fish.luck.pair(chance.DISTANCE, self.step)
        up, left_km, leg = heading >= 0.5, -p["roam_km"] * log(distance), 0
        while left_km > (room_km := length[fish.reach] - fish.km if up else fish.km):
            junction, left_km = fish.reach if up else self.river.below[fish.reach], left_km - room_km
            per_km = {
                each: pull[each] / length[each] for each in pull if junction in (each, self.river.below[each])
            }
            u, own = fish.luck.uniform(chance.CONFLUENCE, self.step, leg), fish.reach
            for other in (each for each in per_km if each != own and per_km[each]):
                u -= per_km[other] / (sum(per_km.values()) - min(per_km[own], per_km[other]))
                if u < 0:
                    fish.reach = other
                    break
            up, leg = fish.reach != junction, leg + 1
            fish.km = 0.0 if up else length[fish.reach]
        fish.km += left_km if up else -left_km

    def count_bass(self, fish):
        fish.removed *= exp(-1 / fish.return_days)
        for removal in fish.cohort.removals:
            if removal.day == self.day and removal.reaches[fish.reach]:
                fish.removed, fish.return_days = (
                    1 - (1 - fish.removed) * (1 - removal.share),
                    removal.return_days,
                )
        fish.count = [each for day, each in fish.by_year if day <= self.day][-1] * (1 - fish.removed)
        self.sums["fish_steps"][self.month, fish.kind, fish.reach] += 2 * fish.count
        self.sums["predators"][self.day] += fish.count

    def activity(self, p, reach):
        return 1 / (1 + exp(-(self.temperatures[self.step][reach] - p["attack_threshold_c"] - 4) / 1.4))

    def cleared_m2(self, p, reach):
        """a g(T)"""
        T = self.temperatures[self.step][reach]
        return p["attack_m2_day"] * exp(0.1 * clip(T - 18, 0, 7)) * self.activity(p, reach)

    def v(self, p, W):
        return 1 / (1 + (W / p["prey_mass_g"]) ** 4)

    def prey_g(self, fish, kind):
        """Its mass, by its risk beside that of a small fish at rest."""
        p = self.model.species[kind].parameters
        return fish.count * fish.mass * self.v(p, fish.mass) * (0.5 + fish.swum_km / p["encounter_km"]) / 0.5

    def demand(self, kind, reach, own_g=0):
        if kind not in self.most_g or reach not in self.ranges[kind] or reach not in self.ranges[0]:
            return 0
        p = self.model.species[kind].parameters
        caught_g = self.cleared_m2(p, reach) * self.per_m2(reach, self.prey[kind], self.wetted_m2, own_g)
        appetite_g = self.most_g[kind] * bioenergetics.appetite(p, self.temperatures[self.step][reach])
        return caught_g / max(appetite_g / 2, 1e-12)

    def meet_bass(self, fish, km, days, demand, middle_km):
        """One leg. Demand is as it was where the fish set off."""
        reach, n, per_bass_m2 = fish.reach, fish.count, {}
        for kind in self.homes:
            p = self.model.species[kind].parameters
            exposure = (days + km / p["encounter_km"]) / (1 + demand[kind])
            per_bass_m2[kind] = self.cleared_m2(p, reach) * self.v(p, fish.mass) * exposure
        H = sum(each * self.per_m2_of[kind, reach] for kind, each in per_bass_m2.items())
        eaten, expected = fish.lose(H), n * (1 - exp(-H))
        fish.eaten += eaten * fish.cohort.is_counted
        self.note(fish, "expected_loss", (self.month, 0, reach), expected)
        self.note(fish, "counted_loss", (self.month, reach), eaten)
        self.note(fish, "eaten", (fish.cohort, self.day), eaten)
        self.note(fish, "migrant_km", reach, n * km * fish.leaving)
        self.note(fish, "migrant_loss", reach, expected * fish.leaving)
        self.note(fish, "loss", (self.day, self.band(reach, middle_km)), expected)
        self.note(fish, "eaten_g", self.month, expected * fish.mass)
        self.note(fish, "marginal_loss", reach, n * per_bass_m2.get(1, 0) / self.wetted_m2(reach))

    def feed_bass(self, fish):
        p, T, demand = fish.p, self.warmth(fish), self.demand(fish.kind, fish.reach)
        most = bioenergetics.most_eaten(p, fish.mass)
        self.sums["appetite_g"][int(self.model.month[2 * self.day])] += (
            fish.count * fish.mass * most * bioenergetics.appetite(p, T) / 2
        )
        self.sums["hunting"][self.day, self.band(fish.reach, fish.km)] += (
            fish.count * self.activity(p, fish.reach) / 2
        )
        if (self.step + 1) % 14 == 0:
            week_c = fmean(row[fish.reach] for row in self.temperatures[self.step - 13 : self.step + 1])
            level = p["other_food"] + 0.5 * demand / (1 + demand)
            mass = max(bioenergetics.mass_after(p, fish.mass, week_c, level * most, 7), fish.mass)
            lives = fish.luck.uniform(chance.SURVIVAL, self.step) < p["yearly_survival"] ** (7 / 365)
            fish.mass = min(mass if lives else p["recruit_mass_g"], p["max_mass_g"])
