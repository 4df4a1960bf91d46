"""A gauge's daily flow, from a table that may also hold stage, other statistics and other gauges."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypedDict, Unpack

import numpy as np
import pandas as pd

from fielddata.account import Account
from fielddata.numerals import coded_amounts
from fielddata.options import option
from fielddata.tables import Table, name_key, name_words
from fielddata.words import listing

SHORT_GAP_DAYS = 3
_FLOW = (
    r"\b((stream|river)?flows?|discharge|q(obs|mean|day)?|d[eé]bit|cfs|cms|cumecs|0*60 0+3|00060"
    r"|(m|ft) 3 s(ec)?|cubic (f..t|met\w+) (per )?sec\w*)\b"
)
_OTHER_QUANTITY = r"\b(stage|level|height|depth|temp\w*|velocity|speed|direction|dir|rain\w*|precip\w*)\b"
_NOT_THE_MEAN = (
    r"\b(cd|code|flags?|qual\w*|symbol|grade|status|approval|method|units?|id|date|log|ln|sd|error"
    r"|min(imum)?|max(imum)?|peak|percentile|00001|00002|00008)\b"
)
_VALUE = (
    r"(result|measure|data|obs|daily)*(value|result|reading|measurement|measure|mean|va)(valeur|numeric)?"
)
_PARAMETER = "param|parm|variable|characteristic|measure|sensor|unit|^name|^type|descr|series"
_GAUGE = r"(site|station|gauge|gage|monitoringlocation|river|stream)(id|no|number|name|code|identifier)?"
_TIME = r"(date|time|hour|minute|zone|^tz|^h[hr]$|^day$)"
_DATE = r"\w{1,9}[-/. ]\w{1,9}[-/., ]+\d{2,4}.*|(19|20)\d{6}"


Spell = Callable[[str, str], str]  # names "column", "date_column" or "where", with a value, for this user
Days = tuple[pd.DatetimeIndex, list[str]]  # each row's date, and the columns that gave it


class GaugeOptions(TypedDict, total=False):
    column: str | None  # with A+B, B fills the gaps of A
    date_column: str | None
    date_order: str | None
    site: str | None
    where: Sequence[str] | None
    any_unit: bool


class Gauge(NamedTuple):
    daily: pd.Series  # means by date, in the file's own unit
    column: str
    account: Account


def read_gauge(
    table: Table,
    spell: Spell = option,
    days_of: Callable[[Table], Days] | None = None,
    **options: Unpack[GaugeOptions],
) -> Gauge:
    used: dict[str, str] = {}
    for wanted in filter(None, [options.get("site"), *(options.get("where") or ())]):
        name, _, choice = (part.strip() for part in wanted.rpartition("="))
        gauges = sorted(_gauge_columns(table), key=lambda column: choice not in set(table.text(column)))
        column = table.pick(name or next(iter(gauges), "site"))
        table, used[column] = table.having(column, choice), "choice of rows"
    valued = (column for column in table.columns if re.fullmatch(_VALUE, name_key(column.split("(")[0])))
    if value := next((column for column in valued if _has_numbers(table, column)), None):
        table = _rows_of_flow(table, value, used)
    given = str(options.get("column") or "")
    named = [table.pick(n.strip()) for n in ([given] if table.find(given) else given.split("+")) if n]
    columns = named or _flow_columns(table, value, "parameter" in used.values(), spell)
    values = np.column_stack([flows_in(table, column) for column in columns])
    if (blank := np.isnan(values).all(axis=1)).all():
        raise table.refusal(f'column "{columns[0]}" has no flow in it.', "Name another, or leave flow out.")
    table, values = table.without(blank, "no flow"), values[~blank]
    numbers = [int(re.sub(r"\D", "", column) or 0) for column in columns]
    if by_month := numbers == list(range(1, 32)):
        dating = [table.require("year"), table.require("month")]
        days = np.column_stack([_assembled(table, dating, day) for day in numbers])
    else:
        if len(columns) > 1 and not named:
            columns = _of_one_series(table, columns, values, bool(options.get("any_unit")), spell)
        values = pd.DataFrame(values[:, : len(columns)]).bfill(axis=1).to_numpy()[:, :1]
        dates, dating = days_of(table) if days_of else _days(table, options, spell)
        days = np.array(dates)[:, None]
    used |= dict.fromkeys(dating, "date") | dict.fromkeys(columns, "flow")
    _refuse_several_series(table, days[:, 0], used, spell)
    daily = pd.Series(values.ravel()).groupby(days.ravel()).mean().dropna()
    account = table.without(np.isnat(days[:, 0]), "no date").account(used)
    return Gauge(daily, f"{columns[0]} to {columns[-1]}" if by_month else "+".join(columns), account)


def bridged(daily: pd.Series) -> pd.Series:
    """Consecutive days, with straight lines across the short gaps."""
    missing = daily.isna()
    is_short = missing.groupby((~missing).cumsum()).transform("sum") <= SHORT_GAP_DAYS
    return daily.interpolate(limit_area="inside").where(~missing | is_short)


def flows_in(table: Table, column: str) -> np.ndarray:
    """NaN for codes, for flows below 0, and for the words, such as Ice, that gauges write for none."""
    values = np.full(len(table), np.nan)
    numeric = ~np.array(table.text(column).str.fullmatch(r"\D*|[<>~].*"), bool)
    values[numeric] = table.subset(numeric).numbers(column)
    return np.where(table.blanked(column, values, coded_amounts(values)) >= 0, values, np.nan)


def _has(pattern: str, text: str) -> bool:
    return re.search(pattern, " ".join(name_words(text))) is not None


def _has_numbers(table: Table, column: str) -> bool:
    return any(re.match(r"[-+.]?\d", text) for text in table.text(column).unique())


def _is_flow(text: str) -> bool:
    return _has(_FLOW, text) and not _has(f"{_OTHER_QUANTITY}|{_NOT_THE_MEAN}", text)


def _gauge_columns(table: Table) -> list[str]:
    named = [column for column in table.columns if re.fullmatch(_GAUGE, name_key(column))]
    numbered = [c for c in table.columns if name_key(c) == "id" and 2 * table.text(c).nunique() <= len(table)]
    return named + numbered


def _rows_of_flow(table: Table, value: str, used: dict[str, str]) -> Table:
    """Where one column holds the values, others say what each is: in words, by its unit, or by a code."""
    legend = [part for line in table.preamble for part in re.split(r" and |;", line) if _has(_FLOW, part)]
    codes = {"60", "00060", *(n for part in legend for n in re.findall(r"(?:^|= ?)(\d+)\b", part))}
    if table.find("Parameter/Paramètre"):  # Environment Canada's daily and instant flows
        codes |= {"6", "47"}
    for column in (column for column in table.columns if column != value):
        text, name = table.labels(column), name_key(column)
        if re.match("stat(istic|cd|$)", name):
            kind, wanted = "statistic", [t for t in text.unique() if _has(r"\b(mean|average|0*3)\b", t)]
        elif re.search(_PARAMETER, name):
            kind, wanted = "parameter", [t for t in text.unique() if _is_flow(t) or t in codes]
        else:
            continue
        if wanted:
            table, used[column] = table.without(~text.isin(wanted), f"another {kind}"), kind
    return table


def _flow_columns(table: Table, value: str | None, rows_say_so: bool, spell: Spell) -> list[str]:
    above = " ".join(table.preamble)
    if value and (rows_say_so or (_has(_FLOW, above) and not _has(_OTHER_QUANTITY, above))):
        return [value]
    found = [c for c in table.columns if _is_flow(f"{c} {table.units.get(c, '')}")]
    if len(found) != 31:  # the days of a month
        found = [column for column in found if _has_numbers(table, column)]
    if not found:
        cause = f"nothing says that a column is flow. The columns are {listing(table.columns, 30)}."
        raise table.refusal(cause, f"If one is, name it with {spell('column', value or 'NAME')}.")
    return found


def _of_one_series(
    table: Table, columns: list[str], values: np.ndarray, any_unit: bool, spell: Spell
) -> list[str]:
    """A gauge's record goes on in another column when its sensor is replaced."""
    ratios = pd.DataFrame(values).where(values > 0).div(values[:, 0], axis=0)
    if any_unit and ratios.notna().any().all() and (ratios.std() < 0.01 * ratios.mean()).all():
        return columns[:1]  # the same flows, in several units
    of_usgs = all("00060" in name or re.fullmatch(r"(X.*_)?Flow(_Inst)?", name) for name in columns)
    if of_usgs and not (np.nanmax(values, axis=1) > 1.2 * np.nanmin(values, axis=1)).mean() > 0.01:
        return columns
    remedy = f"Name one, as in {spell('column', columns[0])}. With A+B, B fills the gaps of A."
    raise table.refusal(f"several columns could be the flow: {listing(columns)}.", remedy)


def _assembled(table: Table, parts: list[str], day: np.ndarray | int) -> np.ndarray:
    numbers = pd.DataFrame({"year": table.numbers(parts[0]), "month": table.numbers(parts[1]), "day": day})
    return np.array(pd.to_datetime(numbers, errors="coerce"))


def _days(table: Table, options: GaugeOptions, spell: Spell) -> Days:
    given = options.get("date_column")
    dated = (c for c in table.columns if table.text(c).head(99).str.fullmatch(_DATE).mean() > 0.8)
    named = (c for c in dated if re.search(_TIME, name_key(c)) or c == table.columns[0])
    column = table.pick(given) if given else table.find("date", "datetime", "timestamp") or next(named, None)
    if column:
        return table.times(column, date_order=options.get("date_order")).clock.normalize(), [column]
    parts = [part for name in ("year", "month", "day") if (part := table.find(name))]
    if len(parts) < 3:
        cause = f"no column gives the date. The columns are {listing(table.columns, 30)}."
        raise table.refusal(cause, f"Name it with {spell('date_column', 'NAME')}.")
    days = pd.DatetimeIndex(_assembled(table, parts, table.numbers(parts[2])))
    for index in np.flatnonzero(days.isna()):
        cause = f"{listing(table.text(part).iloc[index] for part in parts)} is not a year, month and day."
        raise table.error(int(index), None, cause, "Check that each name stands above its own column.")
    return days, parts


def _refuse_several_series(table: Table, days: np.ndarray, used: Mapping[str, str], spell: Spell) -> None:
    """Rows are averaged over a day's times, and over nothing else."""
    texts = pd.DataFrame({column: table.text(column) for column in table.columns})
    times = [c for c in texts if re.search(_TIME, name_key(c)) or used.get(c) == "date"]
    times = [column for column in times if not re.search("id$|modif", name_key(column))]
    moment = texts.groupby([days, *times], dropna=False).ngroup()
    shared = moment.duplicated(keep=False)
    throughout = [*_gauge_columns(table), *(c for c in texts if re.search("unit", name_key(c)))]
    for column in texts:
        values = texts[column][texts[column] != ""].unique()
        if len(values) + (texts[column] == "").any() < 2 or used.get(column) in ("flow", "date"):
            continue
        is_label = len(values) <= moment.value_counts().max() + len(table) / 20
        are_numbers = all(re.fullmatch(r"-?\d*[.,]\d+|-?\d+", value) for value in values)
        is_label &= not are_numbers or all(map(str.isdigit, values))
        apart = is_label and (texts[column][shared].groupby(moment).nunique() > 1).mean() > 0.5
        if apart or (column in throughout and len(values) > 1):
            cause = f'it holds several series, which "{column}" tells apart: {listing(values)}.'
            raise table.refusal(cause, f"Choose one, as in {spell('where', f'{column}={values[0]}')}.")
