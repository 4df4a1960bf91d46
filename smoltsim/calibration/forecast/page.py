"""The report of `smoltsim forecast`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from fielddata.remarks import Remarks
from fielddata.words import counted, day_month
from smoltsim.calibration.forecast.tables import SHARES
from smoltsim.core.figures import COLOURS, new_figure
from smoltsim.core.page import Bullets, Page, Plot, Section, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN_SHARE = 0.995  # of a place's fish lie within the figure's dates


def summary(migrants: pd.DataFrame) -> Table:
    rows = []
    for row in migrants.to_dict("records"):
        dates = ["–"] * len(SHARES)
        for at, name in enumerate(SHARES if row["median_date"] else ()):
            date, low, high = (row[f"{name}_date{end}"] for end in ("", "_low", "_high"))
            dates[at] = f"{day_month(date)} {date.year} ({day_month(low)} to {day_month(high)})"
        fish = f"{counted(row['abundance'])} ({counted(row['low'])} to {counted(row['high'])})"
        rows.append(
            (row["place"], str(row["brood_year"]), row["life_history"].replace("_", " "), fish, *dates)
        )
    header = ("place", "brood", "life history", "fish", "10 % by", "half by", "90 % by")
    return Table(header, rows, "Medians, with 90 % intervals.")


def forecast_page(
    title: str, lead: list[str], migrants: pd.DataFrame, weeks: pd.DataFrame, year: int, remarks: Remarks
) -> Page:
    blocks: list[Table | Plot] = [summary(migrants)]
    # This brood's yearlings come a year after the others.
    weeks = weeks[pd.to_datetime(weeks["date"]).dt.year <= year + 1]
    if len(weeks):
        caption = "The median and the middle 90 % of the simulations. The bands leave out the held-out error."
        blocks.append(Plot("forecast", partial(_by_week, weeks), caption))
    sections = [Section("Migrants", blocks), Section("What was assumed", [Bullets(remarks.notes)])]
    return Page(
        title, lead, sections, remarks.texts("warning", "answer", "fit"), remarks.texts("warning", "input")
    )


def _by_week(weeks: pd.DataFrame) -> Figure:
    from matplotlib import dates as mdates

    places = weeks.groupby("place", sort=False)
    figure = new_figure(8.0, 0.8 + 2.6 * len(places), "A forecast, by simulation")
    for axes, (place, own) in zip(figure.subplots(len(places), squeeze=False)[:, 0], places, strict=True):
        passed = own.groupby("date")["high"].sum().cumsum() / own["high"].sum()
        first, last = (passed.index[passed.searchsorted(share)] for share in (1 - SHOWN_SHARE, SHOWN_SHARE))
        dates = pd.date_range(
            pd.Timestamp(first) - pd.Timedelta(weeks=1), pd.Timestamp(last) + pd.Timedelta(weeks=1), freq="7D"
        )
        for n, ((year, history), rows) in enumerate(own.groupby(["brood_year", "life_history"], sort=False)):
            rows = rows.set_index("date")[["fish", "low", "high"]].reindex(dates.date, fill_value=0)
            middle, colour = dates + pd.Timedelta(days=3), COLOURS[n % len(COLOURS)]
            axes.fill_between(middle, rows["low"], rows["high"], color=colour, alpha=0.25, linewidth=0)
            axes.plot(middle, rows["fish"], color=colour, label=f"{history}, {year} brood".replace("_", " "))
        axes.set(title=place, ylabel="fish a week", ylim=(0, None))
        axes.xaxis.set_major_locator(mdates.MonthLocator(interval=1 + len(dates) // 40))
        axes.xaxis.set_major_formatter(
            lambda x, _: f"{day_month(mdates.num2date(x))}\n{mdates.num2date(x).year}"
        )
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.legend()
    return figure
