"""How a school swims along the river. The rules that it swims by are in `biology/movement.py`.

A school moves in legs. In each, every fish that is still under way swims until it stops or reaches the end of
its reach. Those that reach an end are packed to the front of the bench for the next leg.
"""

import numpy as np

from ibm.engine.arrays import Habitat, Record, Stage
from ibm.engine.compiling import kernel
from ibm.engine.fastmath import at_least, log
from ibm.engine.random import Purpose, box_muller, stream, uniform, uniform_pair
from ibm.engine.schools import retire
from ibm.model import Array, Indexes

MOST_LEGS = 10_000  # only a fish pacing a range a few metres long comes near it


def junctions(reach: Indexes, below: Indexes, group: Indexes) -> tuple[Indexes, Indexes]:
    """Which ends meet, for patches on these reaches, with these reaches below them. Groups do not mix.

    Returns, for each end, a start and a stop in the list of ends that is returned second.
    """
    # A junction is named after the reach whose upper end it is.
    name = np.column_stack([below, reach]) + 1
    name = (name + group[:, None] * (name.max(initial=0) + 1)).ravel()
    ends = np.argsort(name, kind="stable")
    sides = [np.searchsorted(name[ends], name, side=side) for side in ("left", "right")]
    return np.column_stack(sides), ends


def forced_turns(junction: Indexes, ends: Indexes) -> Indexes:
    """For each end: 2 × the other end where two meet; else 2 × itself, + 1 at a confluence."""
    own, count = np.arange(len(junction)), junction[:, 1] - junction[:, 0]
    other = ends[junction[:, 0]] + ends[junction[:, 1] - 1] - own
    return np.where(count > 2, 2 * own + 1, 2 * other)


@kernel
def draw(school: Record, key: np.uint64, step: int, bench: Record) -> None:
    """Each fish's luck for direction and distance, and its patience: the stopping hazard that it passes up.

    Several short loops are faster here than one long one, whose every operation would wait for the last.
    """
    directions, distances = stream(key, step, Purpose.DIRECTION, 0), stream(key, step, Purpose.DISTANCE, 0)
    for i in range(school.living):
        bench.luck[i], bench.patience[i] = uniform_pair(directions, school.number[i])
        bench.normal[i], bench.angle[i] = uniform_pair(distances, school.number[i])
    for i in range(school.living):
        bench.patience[i], bench.normal[i] = -log(bench.patience[i]), log(bench.normal[i])
    for i in range(school.living):
        bench.normal[i] = box_muller(bench.normal[i], bench.angle[i])


@kernel
def arrive(moving: int, school: Record, habitat: Habitat, bench: Record) -> int:
    """Put each fish where it has got to, and list those that go on. No branch: nobody could predict one."""
    kept = np.uint32(0)
    for j in range(moving):
        i, end, short_km = bench.agent[j], bench.end[j], bench.short_km[j]
        patch = np.uint32(end >> 1)
        school.patch[i] = patch
        school.position_km[i] = abs((end & 1) * habitat.length_km[patch] - at_least(short_km, 0.0))
        bench.going_on[kept] = j
        kept = np.uint32(kept + (short_km < 0.0))
    return int(kept)


@kernel
def follow_river(moving: int, habitat: Habitat, bench: Record) -> int:
    """Pack those that go on, each at the end that it goes on from, and list those that must choose one."""
    undecided = np.uint32(0)
    for j in range(moving):
        was = bench.going_on[j]
        onward = habitat.next_end[bench.end[was]]
        bench.agent[j], bench.end[j], bench.settledness[j] = (
            bench.agent[was],
            onward >> 1,
            bench.settledness[was],
        )
        bench.left_km[j], bench.patience[j] = bench.left_km[was], bench.patience[was]
        bench.undecided[undecided] = j
        undecided = np.uint32(undecided + (onward & 1))
    return int(undecided)


@kernel
def choose(
    undecided: int, school: Record, habitat: Habitat, choices: np.uint64, bench: Record, weights: Array
) -> None:
    used = np.uint32(0)
    for k in range(undecided):
        j = bench.undecided[k]
        chosen = habitat.junction[bench.end[j], 0]
        options = range(used, np.uint32(used + habitat.junction[bench.end[j], 1] - chosen))
        total = 0.0
        for option in options:
            total += weights[option]
        left = total * uniform(choices, school.number[bench.agent[j]])
        for option in range(options.start, np.uint32(options.stop - 1)):
            left -= weights[option]
            chosen = np.uint32(chosen + (left > 0.0))
        bench.end[j], used = habitat.junction_ends[chosen], np.uint32(options.stop)


@kernel
def keep_downstream(undecided: int, school: Record, habitat: Habitat, bench: Record) -> None:
    """Overrule the leavers' choices at confluences: the reach below is the one whose upper end is there."""
    for j in bench.undecided[:undecided]:
        if school.leaving[bench.agent[j]]:
            for end in habitat.junction_ends[
                habitat.junction[bench.end[j], 0] : habitat.junction[bench.end[j], 1]
            ]:
                if end & 1:
                    bench.end[j] = end


@kernel
def enter(moving: int, school: Record, habitat: Habitat, g_d: Array, exit_open: bool, bench: Record) -> None:
    """Start each fish along its next reach, towards the far end. One that enters an open exit stops."""
    for j in range(moving):
        patch = np.uint32(bench.end[j] >> 1)
        bench.end[j] ^= 1
        bench.room_km[j] = habitat.length_km[patch]
        bench.g_d[j] = g_d[school.mass_class[bench.agent[j]], patch]
        if habitat.exit[patch] and (exit_open or school.leaving[bench.agent[j]]):
            bench.left_km[j] = 0.0


@kernel
def leave(
    school: Record, cohort: Record, habitat: Habitat, exit_open: bool, step: int, agents: Array
) -> None:
    """Salmon in an exit reach go to sea, if it is open to them."""
    for i in range(school.living - 1, -1, -1):
        if (exit_open or school.leaving[i]) and habitat.exit[school.patch[i]]:
            retire(school, i, Stage.OUTMIGRATED.value, step, cohort, agents)
