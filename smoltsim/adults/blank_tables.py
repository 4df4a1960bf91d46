"""The `[lifecycle]` tables with no figures in them, which a refusal offers for the user to fill in."""

from __future__ import annotations

from collections.abc import Iterable

_OWN = "To fit that to the study's own counts of spawners, add this at its end:\n\n[lifecycle]\n"
_TABLED = """\
If you have counts, add this at its end:

[lifecycle]
counts = "counts.csv"  # with the columns brood_year and spawners, and any smolts or returns
"""
_AGES = "return_ages = { 3 = ?, 4 = ?, 5 = ? }  # shares of the adults\n"
_BY_FLAG = "\nFor one run, --set return_ages.3=? --set return_ages.4=? and so on do the same.\n"
_HEAD = """\
[lifecycle]
first_year = ?
last_year = ?
warming_c = [0, ?]  # of the river by the last year; each is run for every scenario
initial_spawners = ?
{eggs}\
upstream_survival = ?  # from return to spawning, harvest included
freshwater = {{ sd = ?, autocorrelation = ? }}  # of ln migrants, between years
ocean = {{ sd = ?, autocorrelation = ?, warming_effect = ? }}  # of logit survival; the effect is per °C
"""
_BY_FISH = "eggs_per_spawner = ?  # of both sexes\negg_to_fry_survival = ?\n"
_TO_FRY = {"fish": _BY_FISH, "redds": "spawners_per_redd = ?\n", "spawners": ""}
_HISTORY = """\
[lifecycle.histories.{name}]
smolt_age = ?  # 0 goes to sea in the year after spawning, 1 a year later
return_ages = {{ 3 = ?, 4 = ?, 5 = ? }}  # shares of the adults
survival = ?  # from leaving the modelled river to return, for a migrant of this mass on this day
mass_g = ?
day = ?  # 1 January is 1
mass_effect = ?  # on logit survival, per unit of ln mass; 0 for none
day_effect = ?  # per day later; 0 for none
"""


def blank_table(histories: Iterable[str], counted: str, has_counts: bool) -> str:
    """`counted` is what the study gives of a brood: fish, redds or spawners."""
    head = _HEAD.format(eggs=_TO_FRY[counted])
    return (
        f"{_OWN if has_counts else _TABLED}{_AGES}{_BY_FLAG * has_counts}\n"
        f"Or else add this, with your own figure for each ?:\n\n{head}\n{blank_histories(histories)}"
    )


def blank_histories(histories: Iterable[str]) -> str:
    return "\n".join(_HISTORY.format(name=name) for name in histories).rstrip()
