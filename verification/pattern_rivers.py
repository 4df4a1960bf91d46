"""The rivers on which the field patterns are checked, and ways of redrawing their maps."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import smoltsim
from ibm import Reaches, measure_scales, species_range
from networks.synthetic import generate_basin

# Round monthly means at the mouth, January first, like those of the lower Yakima. Nothing was measured.
WARM_RIVER_C = (3, 5, 8.5, 12.5, 16, 19.5, 23.5, 23, 18.5, 13, 7.5, 3.5)
COLD_RIVER_C = (1, 1.5, 3, 5, 7, 9.5, 12, 12, 9.5, 6, 3, 1.5)
COOLER_PER_KM = 0.025
INIT_CASES = {
    "networks/new_hope.gpkg": "paired/lookout_creek_daily.csv",
    "networks/walker.gpkg": "loggers/out_of_water.csv",
    "networks/salmon_river/topo_streams.shp": "loggers/usgs_nwis_daily.rdb",
}

GENERATED = """\
format = 2
name = "A generated river"
[network]
path = "reaches.csv"
exit = 1
[temperature.typical]
path = "temperature.csv"
by_reach = true
[salmon]
fish = 2_000_000
range = "large"
[bass]
range = "large"
established = {established}
[scenarios.Baseline]
[scenarios.Predator]
bass = true
"""


def generated_river(folder, monthly_c, established):
    """100 km of a river that is 80 m wide at its mouth, and cooler upstream."""
    folder.mkdir(parents=True)
    network = generate_basin(150, 1, mainstem_km=100)
    table = network.attributes[["reach_id", "down_id", "length_km"]].copy()
    table["width_m"] = width_m = network.width_m * 80 / network.width_m.max()
    table.assign(large=1 * (width_m > 30)).to_csv(folder / "reaches.csv", index=False)
    days = pd.date_range("2020-09-01", "2021-08-31")
    mouth_c = np.interp(days.day_of_year, 15 + 30.4 * np.arange(12), monthly_c, period=365)
    by_reach = np.maximum(mouth_c[:, None] - COOLER_PER_KM * network.distance_km, 0).round(2)
    pd.DataFrame(by_reach, days.rename("date"), table["reach_id"]).to_csv(folder / "temperature.csv")
    (folder / "study.toml").write_text(GENERATED.format(established=str(established).lower()), "utf-8")
    return folder / "study.toml"


def clear_creek(folder, data):
    """Brood 2010 below the weir, as the lower trap sees it: 7,192 adults, and the trap's own logger."""
    folder.mkdir(parents=True)
    source = data / "rivers" / "clear_lower"
    water = pd.read_csv(source / "temperature.csv").query("site == 'LCC'")
    water[["date", "mean_c"]].to_csv(folder / "temperature.csv", index=False)
    text = f"""\
format = 2
[network]
path = "{(source / "reaches.gpkg").resolve().as_posix()}"
exit = 3
[temperature.measured]
path = "temperature.csv"
year = 2010
fill = "seasonal"
[salmon]
redds = 3596
sites = {list(range(4, 14))}
[traps.lower]
at = 3
[scenarios.Baseline]
"""
    (folder / "study.toml").write_text(text, "utf-8")
    return folder / "study.toml"


def first_studies(folder, data):
    for network, logger in INIT_CASES.items():
        name = Path(network).stem
        yield (
            name,
            smoltsim.init(folder / name, network=data / network, temperature=data / "thermal" / logger).path,
        )


def _remapped(model, source, downstream, length_km, distance_km, moved):
    """Each new reach takes all else from the old one that `source` names."""
    old = model.reaches
    shape = length_km, old.width_m[source], old.order[source], distance_km
    return replace(
        model,
        reaches=Reaches(downstream, *shape, old.accessible[source], old.exit[source], measure_scales(*shape)),
        column=model.column_of(source),
        usual_c=None if model.usual_c is None else model.usual_c[:, source],
        species=[replace(species, marked=species.marked[source]) for species in model.species],
        cohorts=[replace(cohort, sites=cohort.sites and moved(cohort.sites)) for cohort in model.cohorts],
        traps=(),
    )


def cut(model, parts):
    """Every reach in so many equal pieces."""
    old = model.reaches
    source, part = np.divmod(np.arange(len(old.exit) * parts), parts)

    def moved(sites):
        own = np.minimum(sites.ratio * parts, parts - 1).astype(np.intp)
        return replace(sites, reach=sites.reach * parts + own, ratio=sites.ratio * parts - own)

    downstream = np.where(part, np.arange(len(part)) - 1, old.downstream[source] * parts + parts - 1)
    length_km = old.length_km[source] / parts
    return _remapped(model, source, downstream, length_km, old.distance_km[source] + part * length_km, moved)


def clipped(model):
    """The map with only the reaches in which there are fish, and the way down from them."""
    from ibm import with_ways_out

    old = model.reaches
    held = np.logical_or.reduce([species_range(model, kind) for kind in range(len(model.species))])
    source = np.flatnonzero(with_ways_out(old, held))
    downstream = np.where(old.downstream[source] < 0, -1, np.searchsorted(source, old.downstream[source]))

    def moved(sites):
        return replace(sites, reach=np.searchsorted(source, sites.reach))

    return _remapped(model, source, downstream, old.length_km[source], old.distance_km[source], moved)
