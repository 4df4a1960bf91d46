"""Synthetic inputs that show whether memory follows the data: a long study, and many long logger records."""

import geopandas as gpd
import numpy as np
import pandas as pd

from networks.synthetic import generate_basin

STUDY = """\
years = {years}
network.path = "river.gpkg"
temperature.typical.path = "logger.csv"
temperature.warm = {{ from = "typical", add_c = 2 }}
salmon.fish = 2_241_000
bass.established = true
scenarios = {{ Baseline = {{ temperature = "typical" }}, Warm = {{ temperature = "warm" }} }}
"""


def water_c(times, seed):
    """A yearly and a daily wave, with a logger's noise."""
    random, days = np.random.default_rng(seed), (times - times[0]) / pd.Timedelta(days=1)
    season, hour = 2 * np.pi * (times.day_of_year - 209) / 365.25, 2 * np.pi * (days - 16 / 24)
    waves_c = random.uniform(5, 7) * np.cos(season) + 0.5 * np.cos(hour)
    return np.array(random.uniform(9, 11) + waves_c + random.normal(0, 0.03, len(times)))


def write_study(folder, years=80, reaches=10_000):
    """One logger for the whole river, and a regime that is 2 °C warmer."""
    folder.mkdir(parents=True)
    network = generate_basin(reaches, mainstem_km=120)
    lines = gpd.GeoSeries(network.lines, crs=network.crs).reverse()
    gpd.GeoDataFrame(network.attributes, geometry=lines).to_file(folder / "river.gpkg")
    days = pd.date_range("2000-09-01", f"{2000 + years}-08-31")
    record = pd.DataFrame({"date": days, "temperature_c": water_c(days, 0).round(2)})
    record.to_csv(folder / "logger.csv", index=False)
    (folder / "study.toml").write_text(STUDY.format(years=years), encoding="utf-8")
    return folder / "study.toml"


def logger_rows(loggers, years):
    """Each logger's name, and its readings every 15 minutes as rows of text."""
    times = pd.date_range("2010-01-01", periods=round(years * 365.25 * 96), freq="15min")
    stamps = np.array([f"{stamp}," for stamp in times.strftime("%m/%d/%Y %H:%M")], dtype=object)
    values = np.array([f"{thousandths / 1000:.3f}\n" for thousandths in range(30_000)], dtype=object)
    for logger in range(loggers):
        yield f"creek_{logger + 1}", stamps + values[(1000 * water_c(times, logger)).astype(int)]


def write_loggers(folder, loggers=300, years=10):
    folder.mkdir(parents=True)
    for name, rows in logger_rows(loggers, years):
        (folder / f"{name}.csv").write_text("Date Time,Temp (C)\n" + "".join(rows), encoding="utf-8")
    return folder
