"""The calls behind `smoltsim trap read` and `smoltsim trap estimate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from fielddata.errors import InputError, combined
from fielddata.remarks import Remarks
from smoltsim.core.calls import PathLike
from smoltsim.core.config import checked
from smoltsim.traps.ages import FRY_MM, AgeCutoff, aged
from smoltsim.traps.cautions import caution
from smoltsim.traps.estimate import TrapEstimate
from smoltsim.traps.fit import fit
from smoltsim.traps.record import TrapRecord, read_record
from smoltsim.traps.run_curve import DRAWS, SETS
from smoltsim.traps.schema import TrapData

Catch = TrapData | PathLike | Sequence[PathLike]


def read_trap(catch: Catch, **options: Any) -> TrapRecord:
    """Read a trap's catch, with its operations and efficiency trials.

    `catch` is a file, several files or a `TrapData`; `options` are the keys of `TrapData`, such as `where`,
    `operations` and `trials`.
    """
    if isinstance(catch, TrapData):
        return read_record(checked(TrapData, dict(catch) | options, None) if options else catch)
    return read_record(checked(TrapData, {"catch": catch} | options, None))


def estimate_trap(
    catch: Catch | TrapRecord,
    *,
    seed: int = 1,
    level: float = 0.9,
    age_cutoff: AgeCutoff | None = None,
    fry_max_mm: float = FRY_MM,
    life_history: str | None = None,
    years: Sequence[int] | None = None,
    draws: int = DRAWS,
    **options: Any,
) -> TrapEstimate:
    """Estimate the fish that passed a trap, from a record or from what `read_trap` takes.

    age_cutoff: the fork lengths from which fish are of the older brood: "ocean", "stream", the path of a
        table, or points such as {"03-01": 50, "06-30": 80}. By default, the lengths choose.
    fry_max_mm: the longest fry.
    life_history: what all the fish are, in place of a cutoff: "fry", "parr", "subyearling" or "yearling".
    years: estimate only these seasons. The efficiency trials of all years are still used.
    draws: of each season's passage.
    """
    if not 25 <= fry_max_mm <= 100:
        raise InputError(f"fry cannot be up to {fry_max_mm:g} mm.", "Give a fork length of 25 to 100 mm.")
    if not 0.5 <= level <= 0.99:
        raise InputError(f"level {level:g} is not between 0.5 and 0.99.", "For 95 % intervals give 0.95.")
    if seed < 0 or seed % 1:
        raise InputError(f"seed cannot be {seed}.", "Give a whole number of 0 or more.")
    if draws <= 0 or draws % SETS:
        raise InputError(f"draws cannot be {draws}.", f"Give a multiple of {SETS}.")
    if options or not isinstance(catch, TrapRecord):
        catch = read_trap(catch.data if isinstance(catch, TrapRecord) else catch, **options)
    if catch.doubts:
        raise combined(catch.doubts)
    ageing = Remarks()
    fish = None if catch.yearless else aged(catch.fish, age_cutoff, fry_max_mm, life_history, ageing)
    # The matrices are small. On a busy machine, threads that wait for each other take twenty times as long.
    with threadpool_limits(1):
        # R hands over 1 as 1.0.
        estimate = replace(fit(catch, int(seed), level, years, int(draws)), aged=fish)
        estimate.remarks.add(ageing)
        caution(estimate)
    return estimate
