"""The groups of fish that a catch adds together: species, traps, runs, origins, stages and others."""

from __future__ import annotations

import re
from dataclasses import dataclass

import pandas as pd

from fielddata.options import option
from fielddata.words import listing
from smoltsim.traps.conditions import NOT_RECORDED
from smoltsim.traps.read.table import TrapTable, plain
from smoltsim.traps.roles import DOWN_WORDS, GROUPS, IDAHO_CODES, NO, NOT_A_COUNT, UNKNOWN

FEW_GROUPS = 12
MANY = 0.02  # of the chosen fish
_MARKS = r"(adipose|ad|fin)(clip|clipped|fin)?|clip(ped)?|mark(ed|type)?"  # a blank there means "none"
_NO_GROUP = (
    r".*(time|dead|mort|sex|crew|observer|initials|condition|weather|period|diel|shift|night|visit|session|file"
    r"|runmethod|pluscount|random|actualcount|sample(row)?(id|no)|note|comment).*"
)
_PLACE = r"\b(?:creek|cr|ck|river|fork|brook|stream|site|trap|upper|lower)\b"
_BROOD = "brood(year|yr)?|by"
# These part the fish whatever else they serve for. Among fish, a "status" may be theirs, and not the trap's.
_KEPT = f"{_BROOD}|status"
# What became of fish that are catch in any case.
_NEW_FISH = rf"({IDAHO_CODES})( .*)?|releas.*|dead|mort.*|(.* )?tagged|{NOT_RECORDED}"


@dataclass(frozen=True)
class Mixture:
    """Groups of fish that were added together, though the user did not ask for it."""

    kind: str  # a key of GROUPS, or "other"
    column: str
    fish: dict[str, float]  # largest first
    cause: str
    remedy: str


def group_columns(table: TrapTable) -> pd.DataFrame:
    """A column "kind:name" for each that may part the fish, under the name that the first table gives it."""
    groups = {}
    for kind in GROUPS:
        own, usual = table.by_role[kind], table.reading.tables[0].by_role[kind]
        for column in own:
            name = usual[0] if usual and column == own[0] and usual[0] not in own else column
            values = table.known(table.used(column, kind))
            if re.fullmatch(_MARKS, plain(column)) and not table.says(column, f"{NO}|un.*|no .*").any():
                values = values.fillna(NOT_RECORDED)
            groups[f"{kind}:{name}"] = values
    others = (*table.without_role, *table.by_role["count"])
    unused = [column for column in others if column not in table.uses or re.fullmatch(_KEPT, plain(column))]
    for column in (*unused, *table.by_role["capture"]):
        values, name = table.known(column), plain(column)
        if re.fullmatch(_BROOD, name):
            groups[f"other:{table.used(column, 'brood year')}"] = values
        elif values.nunique() <= max(FEW_GROUPS, len(table) / 2) and not re.fullmatch(_NO_GROUP, name):
            number = r"\d+(\.\d+)?" if values.nunique() <= FEW_GROUPS else r"\d+(\.0)?"  # such as river km
            is_code = table.says(column, number).all() and not re.fullmatch(NOT_A_COUNT, name)
            if is_code or not table.says(column, rf"[\W\d]*|{UNKNOWN}|{DOWN_WORDS}").all():
                groups[f"other:{column}"] = values.fillna(NOT_RECORDED)
    return pd.DataFrame(groups, index=range(len(table)))


def find_mixtures(rows: pd.DataFrame, table: TrapTable) -> list[Mixture]:
    """A column is not named if one that was named, by the user or before it, tells the same rows apart."""
    fish = rows[rows["chosen"] & (rows["count"] > 0)]
    labels = pd.DataFrame({key: fish[key].astype("string").str.casefold() for key in fish if ":" in key})
    named = {plain(condition.column) for condition in table.reading.where if condition.names}
    told = [key for key in labels if plain(key.partition(":")[2]) in named]
    mixtures: list[Mixture] = []
    for key in [key for key in labels if key not in told and labels[key].nunique() > 1]:
        kind, _, column = key.partition(":")
        known = [labels[each] for each in labels if each in told or not each.startswith("other:")]
        if kind == "other" and not _tells_apart(labels[key], [fish["date"], fish["trap"], *known]):
            if not _is_few_words(labels[key], [fish["trap"], *known]):
                continue
            if not _takes_turns(labels[key], fish["date"]):
                cause = _mixture(kind, column, fish, labels[key]).cause
                table.reading.remarks.note("by_turns", f"{cause} They share no day, so are one record.")
                continue
        earlier = [labels[each] for each in told if each.startswith(f"{kind}:") and kind != "other"]
        # Having chosen a river, a user has not yet chosen among its traps; nor among rivers by "trap 1".
        if earlier and (kind != "trap" or labels[key].groupby(earlier, dropna=False).nunique().max() < 2):
            continue
        told.append(key)
        mixture = _mixture(kind, column, fish, labels[key])
        of_capture = column in table.by_role["capture"] or column in table.uses
        usual = [n for name, n in mixture.fish.items() if of_capture and re.fullmatch(_NEW_FISH, name, re.I)]
        odd = 1 - max(sum(usual), *mixture.fish.values()) / sum(mixture.fish.values())
        if kind != "other" or odd > MANY:
            mixtures.append(mixture)
            table.reading.remarks.warn("mixture", f"{mixture.cause} {mixture.remedy}")
        elif odd > 0:
            table.reading.remarks.note("slight_mixture", mixture.cause)
    return mixtures


def _tells_apart(labels: pd.Series, within: list[pd.Series]) -> bool:
    days = labels.groupby(within, dropna=False)
    if re.search("(?i)(id|code|brood.*|:by)$", str(labels.name)) or not labels.str.fullmatch(r"[\d.]+").all():
        return days.nunique().max() > 1
    # Other numbers are labels if they recur from day to day, once on each.
    return days.nunique().sum() >= 0.95 * len(labels) > days.ngroups and labels.value_counts().median() > 1


def _is_few_words(labels: pd.Series, within: list[pd.Series]) -> bool:
    words = labels[labels != NOT_RECORDED]
    is_text = words.str.contains("[a-z]").all() and words.nunique() <= FEW_GROUPS
    return is_text and words.groupby(within, dropna=False).nunique().max() > 1


def _takes_turns(labels: pd.Series, dates: pd.Series) -> bool:
    """Places that are fished in turn have places' names, or change more often than weather or debris do."""
    daily = labels.groupby(dates).first()
    changes, days = (daily != daily.shift()).iloc[1:].sum(), len(daily) - 1
    chance = 1 - (daily.value_counts(normalize=True) ** 2).sum()
    is_regular = changes - days * chance > 3 * (days * chance * (1 - chance)) ** 0.5
    return is_regular or changes == days > daily.nunique() or daily.str.contains(_PLACE).all()


def _mixture(kind: str, column: str, fish: pd.DataFrame, labels: pd.Series) -> Mixture:
    groups = fish.groupby(labels).agg(name=(labels.name, "first"), fish=("count", "sum"))
    sizes = groups.set_index("name")["fish"].sort_values(ascending=False, kind="stable")
    names, unrecorded = list(sizes.index), fish["count"][labels.isna()].sum()
    each = listing((f"{name} ({count:,.0f})" for name, count in sizes.items()), 6)
    rest = f"; {unrecorded:,.0f} more fish are {NOT_RECORDED}" if unrecorded else ""
    cause = f'The catch adds up {len(sizes)} {GROUPS.get(kind, "groups")} of "{column}": {each}{rest}.'
    how, added = "name those to add", [names[0], NOT_RECORDED if unrecorded else names[1]]
    if kind == "trap" and (labels.groupby(fish["date"]).nunique() > 1).sum() < len(names) <= FEW_GROUPS:
        how, added = "if they are one trap that moved, name them all", names
    one, several = (option("where", f"{column}={'|'.join(each)}") for each in (names[:1], added))
    return Mixture(kind, column, sizes.to_dict(), cause, f"Choose one, as in {one}, or {how}: {several}.")
