"""How many fish each row of a catch table stands for, which column says so, and how large they were."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.numerals import coded_amounts
from fielddata.words import listing
from smoltsim.traps.read.table import TrapTable, plain
from smoltsim.traps.roles import DOWN_WORDS, NO_FISH, NOT_A_COUNT, UNKNOWN

MOSTLY = 0.9
_FISH = (
    r"(n|no|num|number|total|daily|wild|natural|of|count|catch|caught|juv(eniles?)?|(sub)?yearlings?|smolts?|fry"
    r"|parr|fish|individuals|abundance|chinook|coho|steelhead|sockeye|chum|pink|salmon|trout|[01])+"
)
_NO_NUMBER = f"{UNKNOWN}|{DOWN_WORDS}|{NO_FISH}"
_NO_TAG = rf"\.+|{UNKNOWN}"
_NOT_MEASURED = ("nm", "n/m", "not measured", "unmeasured", "plus", "plus count", "+")
_MM_IN = {"cm": 10.0, "in": 25.4, "inch": 25.4, "inches": 25.4}


def row_fish(table: TrapTable, per_visit: bool) -> pd.DataFrame:
    """The columns of `tallied`, and the `length_mm` and `weight_g` of those of the fish that were `sized`."""
    length, plus = _lengths_mm(table), table.one("plus_count")
    measured, ones = ~np.isnan(length), table.says(plus, "-?1")
    flags_tallies = (ones | table.says(plus, f"0|{UNKNOWN}")).all() and not measured[ones].any()
    if table.says(plus, "true|false|yes|no|y|n").any() or (measured.any() and flags_tallies):
        plus = None
    others = _other_counts(table)
    columns = _count_columns(table, measured, per_visit, others)
    others = [other for other in others if other not in columns]
    fish = tallied(table, columns)
    count = np.array(fish["count"])
    if columns and "count" not in table.chosen:
        _question(table, columns[0], np.nan_to_num(count), others)
    count[np.isnan(count) & measured] = 1
    if plus and not columns:
        count[~measured & ~np.isnan(table.fish([plus]))] = 0
    sized = count
    if plus and plus not in columns and not _includes(table, columns, plus, others):
        extra = table.fish([table.used(plus, "unmeasured fish, added to the catch")])
        count = np.where(np.isnan(extra), count, np.nan_to_num(count) + extra)
    count[table.says(table.one("species"), f"{NO_FISH}|none")] = 0
    weight = np.nan if measured.any() else _weights_g(table, count)
    return fish.assign(count=count, sized=sized, length_mm=length, weight_g=weight)


def tallied(table: TrapTable, columns: list[str]) -> pd.DataFrame:
    """Each row's `count`, and whether it is `blank`, is `coded` as missing, or says the trap was `down`."""
    if not columns:
        return pd.DataFrame({"count": np.ones(len(table)), "blank": False, "coded": False, "down": False})
    count, down = _counts_or_down(table, [table.used(column, "catch") for column in columns])
    coded = np.isin(table.rows, [row for at, rows in table.codes.items() if at[0] in columns for row in rows])
    blank = np.isnan(count) & ~down & ~coded
    return pd.DataFrame({"count": count, "blank": blank, "coded": coded, "down": down})


def _counts_or_down(table: TrapTable, columns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    down = np.any([table.says(column, DOWN_WORDS) for column in columns], axis=0)
    none = np.all([table.says(column, NO_FISH) for column in columns], axis=0)
    count = np.where(none, 0, np.nan)
    count[~down & ~none] = table.subset(~down & ~none).fish(columns)
    return count, down


def _includes(table: TrapTable, columns: list[str], plus: str, others: list[str]) -> bool:
    """Are the unmeasured fish in the count already?"""
    if len(columns) != 1 or "total" in plain(columns[0]):
        return any("total" in plain(column) for column in columns)
    fish, extra = _numbers(table, columns[0]), _numbers(table, plus)
    sums = (_numbers(table, other) + extra for other in others)
    if extra.any() and any(np.mean((each == fish)[extra > 0]) >= MOSTLY for each in sums):
        return True
    if np.count_nonzero(extra) >= 5 and (fish >= extra).all():
        remedy = f"If those fish are in it already, add {table.naming('plus_count', 'none')}."
        table.warn("plus_count_added", f'"{plus}" is added to "{columns[0]}", but never exceeds it. {remedy}')
    return False


def _count_columns(table: TrapTable, measured: np.ndarray, per_visit: bool, others: list[str]) -> list[str]:
    """Those whose names say so. There is none where each row is one fish: one that was measured or tagged."""
    table.reading.check_columns("count")
    named, size, tag = table.to_add("count"), table.one("length"), table.one("tag")
    of_fish = bool(tag or (size and not _is_mean(size)))
    # "Fish" may name the species, and "No." may number the rows.
    vague = named and not re.search("count|catch|caught|^u2?$|unmarked", plain(named[0]))
    if "count" in table.chosen or (named and not (vague and _is_no_count(table, named[0], of_fish))):
        return named
    if of_fish:
        others = [column for column in others if not _is_no_count(table, column, True)]
        others = [column for column in others if per_visit or _tallies(table, column, measured)]
    likely = [column for column in others if re.fullmatch(_FISH, plain(column))]
    if len(likely) == 1 and "abundance" not in plain(likely[0]):
        return likely
    if others or not of_fish:
        raise _which_column(table, f"The columns are {listing(table.columns, 30)}.", *likely[:1])
    table.note("row_per_fish", "it has no column of counts, so each row is one fish.")
    if tag and not table.says(tag, _NO_TAG).any():
        table.warn("tagged_only", "it lists tagged fish only. Untagged ones are not counted.")
    return []


def _which_column(table: TrapTable, why: str, likely: str = "NAME") -> InputError:
    remedy = f"Name it with {table.naming('count', likely)}. Use A+B for a sum, none for a row per fish."
    return table.refusal(f"it is not clear which column holds the catch. {why}", remedy)


def _is_mean(column: str | None) -> bool:
    return bool(re.search("mean|avg|average", plain(column)))


def _is_no_count(table: TrapTable, column: str, of_fish: bool) -> bool:
    if not table.says(column, r".*\d.*").any():
        return not table.says(column, _NO_NUMBER).all()
    if not of_fish or not table.says(column, r"\d+(\.0)?").all():
        return False
    numbers = table.numbers(column)
    next_one = np.diff(numbers) == 1
    return next_one.sum() >= max(3, len(table) / 2) and np.mean(next_one | (numbers[1:] == 1)) >= MOSTLY


def _tallies(table: TrapTable, column: str, measured: np.ndarray) -> bool:
    """Is it 1 beside most fish that were measured or tagged, and more on some other row?"""
    ones = table.says(column, rf"1([.,]0+)?|{UNKNOWN}")
    single = measured | (~table.says(tag, _NO_TAG) if (tag := table.one("tag")) else False)
    return ones[single].sum() >= MOSTLY * single.sum() and bool((~ones & ~single).any())


def _other_counts(table: TrapTable) -> list[str]:
    """The columns of whole numbers that have no known role."""
    return [
        column
        for column in table.without_role
        if not re.fullmatch(f"{NOT_A_COUNT}|.*(id|code)", plain(column) or "x")
        and table.says(column, r"[\d, ]+([.,]0+)?").any()
        and table.says(column, rf"-?[\d, ]+([.,]0+)?|{_NO_NUMBER}").all()
    ]


def _question(table: TrapTable, column: str, fish: np.ndarray, others: list[str]) -> None:
    """Refuse a column that the table's other numbers show not to be the catch, and name what it may lack."""
    is_n, is_total = plain(column) == "n", "total" in plain(column)
    values = {part: _numbers(table, part) for part in others}
    again = _numbers(table, name) if (name := table.one("recaptured")) else np.zeros(len(table))
    for part, own in values.items():
        caught = own[1:] > 0
        if caught.sum() >= 3 and np.mean((np.diff(fish) == own[1:])[caught]) >= MOSTLY:
            raise _which_column(table, f'"{column}" is a running total of "{part}".', part)
        if is_n and re.fullmatch(r"[cmru][\dijt]?", plain(part)):
            raise _which_column(table, f'"{column}" may be the number marked.')
        larger, of_fish = own.sum() > fish.sum() and (own >= fish).all(), re.fullmatch(_FISH, plain(part))
        if is_n and of_fish and again.any():
            raise _which_column(table, f'"{column}" may be the number marked.', part)
        if is_n and larger and (of_fish or _is_mean(table.one("length"))):
            raise _which_column(table, f'"{column}" may be the number measured.', part)
        if re.search("mort|dead", plain(part)) and own.any() and not is_total:
            cause = f'the {own.sum():,.0f} fish in "{part}" are taken to be among those in "{column}".'
            table.warn("deaths_included", f"{cause} If not, add {table.naming('count', f'{column}+{part}')}.")
    if others and again.any() and np.array_equal(sum(values.values()) + again, fish):
        raise _which_column(table, f'"{column}" includes the recaptures.', "+".join(others))
    # A sum may be wrong here and there, and other numbers may stand beside its parts.
    parts = [part for part, own in values.items() if own.any() and np.mean(own <= fish) >= MOSTLY]
    total = sum((values[part] for part in parts), np.zeros(len(table)))
    if len(parts) > 1 and (total.sum() >= MOSTLY * fish.sum() if is_total else np.array_equal(total, fish)):
        remedy = f"For one alone, add {table.naming('count', parts[0])}."
        table.warn("total_of_groups", f'"{column}" seems to add up {listing(parts)}. {remedy}')
    rate = table.find("subsample", "subsample rate", "subsample fraction")
    if (table.says(rate, r"1/([2-9]|\d\d+)|0?[.,]\d*[1-9]\d*") & (fish > 0)).any():
        remedy = f"If another column has the whole catch, name it with {table.naming('count')}."
        cause = f'Some rows are of a subsample ("{rate}"), and are not expanded.'
        table.reading.remarks.warn("subsample", f"{cause} {remedy}")


def _numbers(table: TrapTable, column: str) -> np.ndarray:
    try:
        return np.nan_to_num(_counts_or_down(table, [column])[0])
    except InputError:  # a column that is not needed may hold anything
        return np.zeros(len(table))


def _lengths_mm(table: TrapTable) -> np.ndarray:
    if column := table.one("length"):
        unit = table.units.get(column, "").lower()
        named = (mm for name, mm in _MM_IN.items() if plain(column).endswith(name) or unit == name)
        return _measures(table, table.used(column, "length")) * next(named, 1.0)
    like = [c for c in table.columns if re.search(r"length|^[ft]l(mm|\d+)?$", plain(c))]
    if (like := [c for c in like if table.says(c, r"\d.*").any()]) and "length" not in table.chosen:
        remedy = f"If one holds fork lengths, add {table.naming('length', like[0])}."
        table.warn("length_unread", f"no length is read from {listing(like, 4)}. {remedy}")
    return np.full(len(table), np.nan)


def _weights_g(table: TrapTable, count: np.ndarray) -> np.ndarray | float:
    """Of one fish. Where weights grow in step with the counts, they are of the row's fish together."""
    if not (column := table.one("weight")):
        return np.nan
    weight = _measures(table, table.used(column, "weight"))
    known = (weight > 0) & (count > 0)
    is_told = _is_mean(column) or "weight" in table.chosen or len(set(count[known])) < 3
    if is_told or np.polyfit(np.log(count[known]), np.log(weight[known]), 1)[0] < 0.7:
        return weight
    cause = f'"{column}" grows with the count, so it is taken to be the weight of all a row\'s fish.'
    table.warn("total_weight", f"{cause} If it is their mean, add {table.naming('weight', column)}.")
    return weight / np.where(known, count, np.nan)


def _measures(table: TrapTable, column: str) -> np.ndarray:
    values = table.numbers(column, missing=_NOT_MEASURED)
    values = table.blanked(column, values, coded_amounts(values))
    return np.where(values > 0, values, np.nan)  # 0 is written for "not measured"
