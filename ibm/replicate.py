"""One replicate from start to end, on one thread or several."""

import threading
from collections.abc import Callable, Collection
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from ibm import step as standard
from ibm.engine.arrays import World
from ibm.engine.compiling import cache_folder
from ibm.model import Detail, Floats, Rules
from ibm.outcome import Outcome, outcome_of
from ibm.paper import step as paper
from ibm.paper.arrays import PaperWorld
from ibm.paper.published import new_state
from ibm.plan import Plan
from ibm.world import new_world, writable

AGENT_STEPS_PER_CALL = 20_000_000  # a long run comes up for air this often, to see if it should stop
WORTH_A_LANE = 40_000  # agents and patches; with fewer, waiting for each other costs threads what they gain

_READY: set[Rules] = set()


@dataclass(frozen=True, eq=False)
class Replicate:
    """A world before its first step, and the schedule of its rules."""

    world: World | PaperWorld
    egg_deaths: Floats
    advance: Callable[[int, int, int], None]  # a lane, from one tick to before another
    phases: int  # the ticks of a step
    unhurried: Collection[int]  # the phases that need nothing from other lanes since these last waited


def _work(plan: Plan) -> int:
    """Of a step, in agents. A patch costs about as much as ten."""
    return plan.agents + 10 * len(plan.habitat.exit)


def useful_lanes(plan: Plan, threads: int) -> int:
    if plan.model.points is not None:
        return 1
    return max(1, min(threads, _work(plan) // WORTH_A_LANE))


def is_compiled(rules: Rules) -> bool:
    """Whether the step loop is ready for these rules, in memory or on disk."""
    return rules in _READY or (cache_folder() / f"{rules}.ready").exists()


def _note_compiled(rules: Rules) -> None:
    if rules not in _READY:
        _READY.add(rules)
        if any(cache_folder().glob("*step.advance*.nbc")):
            with suppress(OSError):
                (cache_folder() / f"{rules}.ready").touch()


def _start(plan: Plan, seed: int, replicate: int, lanes: int = 1, detail: Detail | None = None) -> Replicate:
    points = plan.model.points
    if points is not None and lanes > 1:
        raise ValueError("the published rules run on one lane")
    world, egg_deaths = new_world(plan, seed, replicate, lanes, detail)
    if isinstance(world, World):
        advance = partial(standard.advance, world)
        return Replicate(world, egg_deaths, advance, standard.PHASES, standard.UNHURRIED)
    published = None if points is None else writable(new_state(plan.model, points, plan.layouts))
    advance = partial(paper.advance, world, published)
    return Replicate(world, egg_deaths, advance, paper.PHASES, paper.unhurried(world))


def simulate(
    plan: Plan,
    seed: int,
    replicate: int,
    lanes: int = 1,
    cancel: threading.Event | None = None,
    detail: Detail | None = None,
) -> Outcome:
    """The result is the same, bit for bit, for any number of lanes."""
    run = _start(plan, seed, replicate, lanes, detail)
    ticks, cancel = plan.steps * run.phases, cancel or threading.Event()
    if lanes == 1:
        stride = run.phases * max(1, AGENT_STEPS_PER_CALL // _work(plan))
        for first in range(0, ticks, stride):
            if cancel.is_set():
                raise CancelledError
            run.advance(0, first, min(first + stride, ticks))
    else:
        _run_lanes(run, lanes, ticks, cancel)
    _note_compiled(plan.model.rules)
    return outcome_of(plan, run.world, run.egg_deaths)


def _run_lanes(replicate: Replicate, lanes: int, ticks: int, cancel: threading.Event) -> None:
    waits = [tick for tick in range(1, ticks) if tick % replicate.phases not in replicate.unhurried]
    barrier = threading.Barrier(lanes)

    def run(lane: int) -> None:
        try:
            for first, end in zip([0, *waits], [*waits, ticks], strict=True):
                if cancel.is_set():
                    raise CancelledError
                replicate.advance(lane, first, end)
                barrier.wait()
        except threading.BrokenBarrierError:
            pass  # another lane failed, and reports why
        except BaseException:
            barrier.abort()
            raise

    with ThreadPoolExecutor(lanes - 1) as pool:
        others = [pool.submit(run, lane) for lane in range(1, lanes)]
        run(0)
        for other in others:
            other.result()
