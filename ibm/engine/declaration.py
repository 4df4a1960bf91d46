"""How a parameter is declared: once, for validation, drawing, calibration and the manual's table."""

from dataclasses import dataclass
from typing import Literal

Role = Literal["salmon", "bass"]  # "bass" stands for any predator
ROLES: tuple[Role, Role] = ("salmon", "bass")

HAWKINS = "Hawkins et al. 2020"
FB4 = "Deslauriers et al. 2017"
OURS = "smoltsim"
JUDGED = "our judgement"
TUNED = "tuned to the patterns"
DATE, SWITCH = "month-day", "true or false"


@dataclass(frozen=True)
class Parameter:
    """`salmon` and `bass` are the defaults, for Chinook and largemouth bass; None where it does not apply."""

    name: str
    unit: str
    salmon: float | str | None
    bass: float | str | None
    low: float | None
    high: float | None
    meaning: str
    source: str = HAWKINS
    choices: tuple[int, ...] = ()
    follows: str = ""  # unless it is set, it takes this parameter's value
    uncertain: tuple[float, float] | None = None  # 95 % of its draws lie between these
    prior: tuple[float, float] | None = None  # 95 % of rivers do, if this is fitted to one
