"""The report of `smoltsim trap estimate`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import dates as mdates
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fielddata.words import day_month, joined
from smoltsim.core.figures import COLOURS, GREY, PALE, new_figure
from smoltsim.core.page import Bullets, Page, Plot, Section, Table
from smoltsim.traps.read.periods import FISHED
from smoltsim.traps.tables import (
    Worded,
    brood_rows,
    days,
    estimate_table,
    level_text,
    numbers,
    steady,
    why_unknown,
    worded,
)
from smoltsim.traps.years import DAY, week_of

BLUE, ORANGE, RED = COLOURS[0], COLOURS[1], COLOURS[3]
PANELS_ACROSS = 3
_OF_TRIALS = {"released": ",.0f", "recaptured": ",.0f", "efficiency": ".1%", "expected": ".1%"}


@dataclass(frozen=True)
class TrapPage:
    subject: str
    synthetic: bool
    broods: pd.DataFrame
    years: pd.DataFrame  # with no `year` where the weeks have none
    periods: pd.DataFrame
    trials: pd.DataFrame  # each with a `name`
    catch: Worded
    level: float
    period_days: int
    flow_slope: tuple[float, float] | None
    notes: list[str]
    warnings: list[str]

    @property
    def known(self) -> bool:
        return "passage" in self.periods

    @property
    def held(self) -> str:
        return level_text(self.level)

    @property
    def yearless(self) -> bool:
        return self.years["year"].isna().all()

    def page(self) -> Page:
        sections = [self._abundance(), self._timing(), *([self._efficiency()] if self.known else [])]
        if len(self.broods):
            sections.insert(0, self._broods())
        if self.years["mass_g"].notna().any():
            caption = "The mean mass of the fish measured in each day or week."
            sections.append(Section("Size", [Plot("size", partial(self._by_year, _size, False), caption)]))
        sections.append(Section("What was read", [Table(*self.catch), Bullets(self.notes)]))
        title = f"Fish passing {'a synthetic trap' if self.synthetic else f'the trap: {self.subject}'}"
        label = f"Estimated from {'a synthetic' if self.synthetic else 'the'} catch"
        return Page(title, self._brood_lead() + self._lead(), sections, self.warnings, label=label)

    def _brood_lead(self) -> list[str]:
        """Of the latest brood that has had the time to leave in the way that most fish do."""
        if self.broods.empty or not self.known:
            return []
        usual = self.broods.groupby("life_history")["abundance"].sum().idxmax()
        year = self.broods["brood_year"][self.broods["life_history"] == usual].max()
        own = self.broods[self.broods["brood_year"] == year]
        parts = [
            f"{row.abundance} {name.replace('ling', 'lings')} ({row.low} to {row.high})"
            for name, row in zip(own["life_history"], steady(own, self.level).itertuples(), strict=True)
        ]
        return [f"Of the {year} brood, an estimated {joined(parts)} have passed. Intervals are {self.held}."]

    def _broods(self) -> Section:
        caption = "A brood is named for the year of spawning. Only fish that passed while the trap ran count."
        blocks: list[Plot | Table] = [Table(*brood_rows(self.broods, self.level), caption)]
        if self.known and self.broods["brood_year"].nunique() > 2:
            blocks.insert(0, Plot("broods", self._by_brood, f"Outmigrants, with {self.held} intervals."))
        return Section("Broods", blocks)

    def _by_brood(self) -> Figure:
        figure, histories = self._figure(), self.broods.groupby("life_history")
        panels = figure.subplots(1, len(histories), sharex=True, squeeze=False)[0]
        for axes, (name, rows) in zip(panels, histories, strict=True):
            _estimates(axes, rows["brood_year"], rows, ticks=4)
            axes.set(title=name, xlabel="brood year", ylim=(0, None))
        figure.supylabel("fish", fontsize=9)
        return figure

    def _lead(self) -> list[str]:
        # A year with no catch is mostly the few days by which a table runs into the next season.
        years = self.years[self.years["catch"] > 0] if self.years["catch"].any() else self.years
        last = years.iloc[-1]
        season = "this season" if self.yearless else f"in {last['year']}"
        median, early, late = (days(years, f"median_date{end}").iloc[-1] for end in ("", "_low", "_high"))
        half = [f"Half of the run had passed by {median} ({early} to {late})."] if last["catch"] else []
        if not self.known:
            return [f"Abundance is unknown, since {why_unknown(self.trials)}.", *half]
        fish, low, high = steady(years, self.level).iloc[-1]
        lead = [f"An estimated {fish} fish passed the trap {season} ({self.held} interval {low} to {high})."]
        ends = years.sort_values("abundance").iloc[[0, -1]]
        span = " to ".join(map("{} ({})".format, steady(ends, self.level)["abundance"], ends["year"]))
        return lead + half + ([f"The years' estimates run from {span}."] if len(years) > 1 else [])

    def _abundance(self) -> Section:
        caption = "Bridged is the share of the run that passed during outages or partial samples."
        if self.known:
            caption += " The pooled Petersen (Chapman) estimate ignores outages and changes in efficiency."
        blocks: list[Plot | Table] = [Table(*estimate_table(self.years, self.level), caption)]
        if self.known and len(self.years) > 1:
            blocks.append(Plot("abundance", self._totals, "Estimated passage by year."))
        what = "passage" if self.known else "catch, had the trap never stopped"
        caption = f"Estimated {what}, with its {self.held} interval. Grey marks outages and partial samples."
        blocks.append(Plot("passage", partial(self._by_year, self._passage), caption))
        return Section("Abundance" if self.known else "The run", blocks)

    def _timing(self) -> Section:
        shares = {"10%": "p10", "25%": "p25", "50%": "median", "75%": "p75", "90%": "p90"}
        columns = {"year": numbers(self.years["year"], "")}
        columns |= {share: days(self.years, f"{name}_date") for share, name in shares.items()}
        early, late = days(self.years, "median_date_low"), days(self.years, "median_date_high")
        columns[f"{self.held} interval of the median"] = early + " to " + late
        return Section("Timing", [Table(*worded(columns), "When each share of the run had passed.")])

    def _efficiency(self) -> Section:
        caption = "Trap efficiency at the usual effort. Dots are trials, and crosses are outlying trials."
        plots = [Plot("efficiency", partial(self._by_year, self._trials), caption)]
        if self.flow_slope:
            times, sd = 2 ** self.flow_slope[0], self.flow_slope[1] * math.log(2)
            caption = f"Twice the flow multiplies the odds of capture by {times:.2f} (± {times * sd:.2f})."
            plots.append(Plot("flow", self._flow, caption))
        columns = {name: numbers(self.trials[name], form) for name, form in _OF_TRIALS.items()}
        columns["weight"] = numbers(self.trials["weight"], ".2f")
        table = worded({"trial": self.trials["name"], **columns, "remark": self.trials["remark"]})
        caption = "Every trial, with the efficiency that the other trials predict for it"
        return Section("Trap efficiency", [*plots, Table(*table, caption, folded=True)])

    def _figure(self, height_in: float = 3.4, estimated: bool = True) -> Figure:
        labels = {"Synthetic data": self.synthetic, "Estimated from the catch": estimated}
        return new_figure(9.0, height_in, ". ".join(label for label, holds in labels.items() if holds))

    def _totals(self) -> Figure:
        figure, years = self._figure(), self.years
        axes = figure.subplots()
        _estimates(axes, years["year"], years, ticks=10, label=f"estimate, {self.held} interval")
        axes.plot(years["year"], years["chapman"], "D", color=ORANGE, markersize=4, label="pooled Petersen")
        axes.set(ylabel="fish", ylim=(0, None))
        figure.legend(loc="outside upper right", ncols=2)
        return figure

    def _flow(self) -> Figure:
        figure, trials = self._figure(estimated=False), self.trials[self.trials["weight"] > 0]
        _dots(axes := figure.subplots(), trials["flow"], trials)
        axes.set(xscale="log", xlabel="flow, in its file's unit", ylabel="share recaptured", ylim=(0, None))
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        return figure

    def _by_year(self, draw: Callable[[Axes, pd.DataFrame], str], estimated: bool = True) -> Figure:
        """A panel for each year. `draw` fills one from that year's rows, and names its vertical axis."""
        across = 1 if len(self.years) < 4 else PANELS_ACROSS
        down = math.ceil(len(self.years) / across)
        figure = self._figure(1.5 + down * (1.9 if across == 1 else 1.45), estimated)
        for place, (year, rows) in enumerate(self.periods.groupby("year"), 1):
            axes, x, span = figure.add_subplot(down, across, place), self._x(rows["date"]), rows["days"].sum()
            figure.supylabel(draw(axes, rows.assign(x=x)), fontsize=9)
            axes.set(xlim=(x.min() - 0.5, x.max() + 0.5), ylim=(0, None))
            axes.xaxis.set_major_locator(ticker.MaxNLocator(9 // across + 1, integer=True))
            if self.yearless:
                axes.set_xlabel("week")
                axes.xaxis.set_major_formatter(lambda x, _: f"{(x - 1) % 52 + 1:.0f}")
                continue
            axes.set_title(str(year))
            axes.xaxis.set_major_formatter(lambda x, _: day_month(mdates.num2date(x)))
            if span > 90:
                axes.xaxis.set_major_locator(mdates.MonthLocator(interval=max(1, span * across // 300)))
        return figure

    def _x(self, dates: pd.Series) -> np.ndarray:
        first = self.periods["date"].iloc[0]
        weeks = np.array((dates - first) / (7 * DAY)) + week_of([first])
        return weeks if self.yearless else mdates.date2num(dates)

    def _passage(self, axes: Axes, rows: pd.DataFrame) -> str:
        width = 1 if self.yearless else self.period_days
        spans = [(x - width / 2, width) for x in rows["x"][rows["status"] != FISHED]]
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=PALE, linewidth=0)
        _band(axes, rows, "passage" if self.known else "expected_catch", "low", "high")
        axes.yaxis.set_major_formatter("{x:,.10g}")
        period = {1: "a day", 7: "a week"}.get(self.period_days, "a period")
        return f"{'fish passing' if self.known else 'catch'} {period}"

    def _trials(self, axes: Axes, rows: pd.DataFrame) -> str:
        _band(axes, rows, "efficiency", "efficiency_low", "efficiency_high")
        trials = self.trials[(self.trials["weight"] > 0) & self.trials["year"].isin(rows["year"])]
        _dots(axes, self._x(trials["date"]), trials)
        return "efficiency"


def _estimates(axes: Axes, years: pd.Series, rows: pd.DataFrame, ticks: int, label: str = "") -> None:
    axes.vlines(years, rows["low"], rows["high"], color=BLUE)
    axes.plot(years, rows["abundance"], "o", color=BLUE, markersize=5, label=label)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(ticks, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")


def _size(axes: Axes, rows: pd.DataFrame) -> str:
    axes.plot(rows["x"], rows["mass_g"], "o", color=GREY, markersize=2.5)
    return "mean mass (g)"


def _band(axes: Axes, rows: pd.DataFrame, middle: str, low: str, high: str) -> None:
    axes.fill_between(rows["x"], rows[low], rows[high], color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(rows["x"], rows[middle], color=BLUE, linewidth=1)


def _dots(axes: Axes, x: np.ndarray | pd.Series, trials: pd.DataFrame) -> None:
    outlying = np.array(trials["outlying"])
    axes.plot(x[~outlying], trials["efficiency"][~outlying], "o", color=ORANGE, markersize=3.5)
    axes.plot(x[outlying], trials["efficiency"][outlying], "x", color=RED)
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
