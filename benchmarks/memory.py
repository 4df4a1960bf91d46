"""Whether memory follows the data: a long study of a large river, and many long logger records.

    python benchmarks/memory.py [SHARE]

SHARE (1) scales the reaches and the readings. All inputs are synthetic. It needs Linux, and 3 GB of disk.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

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
# A child's peak memory as the system reports it would start from its parent's.
MEASURED = """\
import atexit, pathlib, smoltsim.cli.main
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
smoltsim.cli.main.main()
"""


def measured(*arguments):
    """CPU seconds and peak GB of a whole command."""
    before = sum(os.times()[2:4])
    done = subprocess.run([sys.executable, "-c", MEASURED, *map(str, arguments)], capture_output=True)
    if done.returncode:
        raise SystemExit(done.stderr.decode())
    return sum(os.times()[2:4]) - before, int(re.search(rb"VmHWM:\s*(\d+)", done.stdout)[1]) * 1024 / 1e9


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


def write_long_table(path, loggers=26, years=10):
    """By default, nearly the largest table that is read."""
    with path.open("w", encoding="utf-8") as file:
        file.write("site,Date Time,Temp (C)\n")
        for name, rows in logger_rows(loggers, years):
            file.write(f"{name}," + f"{name},".join(rows))
    return path


def long_study(scratch, years=80, reaches=10_000):
    """CPU seconds and peak GB to load it and run both scenarios once."""
    study = write_study(scratch / f"study_{years}_{reaches}", years, reaches)
    return measured(
        "run", study, "--replicates", 1, "--workers", 1, "--no-report", "--out", study.parent / "out"
    )


def many_loggers(scratch, loggers=300, years=10):
    """CPU seconds and peak GB to read and screen a folder with a file for each logger."""
    return measured(
        "temperature", "read", write_loggers(scratch / f"loggers_{loggers}_{years}", loggers, years)
    )


def long_table(scratch, loggers=26, years=10):
    """The same, for one table."""
    return measured("temperature", "read", write_long_table(scratch / "long.csv", loggers, years))


def main(share=1.0):
    with tempfile.TemporaryDirectory() as folder:
        for what, count, measure in (
            ("reaches, over 80 years", 10_000, lambda scratch, reaches: long_study(scratch, reaches=reaches)),
            ("loggers in a folder", 300, many_loggers),
            ("loggers in one table", 26, long_table),
        ):
            seconds, gigabytes = measure(Path(folder), count := max(round(share * count), 1))
            print(f"{count:,} {what}: {seconds:.1f} s, {gigabytes:.2f} GB", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
