"""The tag recoveries of Shelton et al. 2021. The authors' files state no licence, so none is kept here."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

from fielddata.export import write_csv
from fielddata.library_warnings import quietly
from smoltsim.examples.pinned_files import pinned_files
from smoltsim.examples.recipe import Recipe, write_study
from smoltsim.ocean.design import SEASONS
from smoltsim.ocean.estimates import crossed

REPOSITORY, COMMIT = "OleShelton/Chinook_Salmon_Climate", "b052c7cf1e664f20714155567207561156c8b596"
CREDIT = (
    "The tag, effort and temperature data are those of Shelton et al. 2021 (Fish and Fisheries, "
    f"doi:10.1111/faf.12530), from github.com/{REPOSITORY} at commit {COMMIT[:7]}."
)
STAND_INS = "The future temperatures and four of the six abundances are stand-ins, not the authors' data."
FILES = pinned_files("ocean", REPOSITORY, COMMIT)

FIRST_YEAR, FIRST_SST_YEAR = 1979, 1982
FOCAL, UNTIED = ("SFB", "NCA", "LCOL", "MCOL", "SNAK", "URB"), ("SFB", "NCA")

# The paper's areas, and a rough point in each region (latitude, longitude), which only maps use.
PLACES = {
    "central_california": [(36.4, -122.6), (38.0, -123.7)],
    "northern_california": [(39.5, -124.6), (41.1, -124.9)],
    "oregon": [(42.9, -125.2), (44.7, -124.8)],
    "washington": [(46.1, -124.8), (47.4, -125.2)],
    "salish_sea": [(47.6, -122.4), (48.3, -123.7), (49.5, -124.0)],
    "southern_bc": [(48.7, -126.3), (49.9, -128.1)],
    "northern_bc": [(51.7, -129.2), (53.7, -131.1)],
    "alaska": [(55.4, -134.4), (57.5, -136.9)],
}
GEARS = pd.DataFrame(
    [
        ("troll", "troll", "troll", 0.1, "troll"),
        ("rec", "rec", "rec", 0.1, "rec"),
        ("treaty", "troll", "troll", 0.1, "troll"),
        ("hake_at_sea", "trawl", "trawl", 0.0, "rec"),
        ("hake_shore", "trawl", "trawl", 0.0, "rec"),
    ],
    columns=["gear", "vulnerability", "dispersion", "release_mortality", "unknown_effort_pool"],
)
TROLL, REC_US = ("troll_ca", "troll_or_wa", "troll_bc", "troll_ak"), ("rec_ca", "rec_or_wa")
FLEETS = pd.DataFrame(
    [
        *((fleet, "troll", "troll", "troll", "boat-days") for fleet in TROLL),
        ("treaty", "treaty", "treaty", "treaty", "landings"),
        *((fleet, "rec", "rec_us", "rec", "angler-days") for fleet in REC_US),
        ("rec_bc", "rec", "rec_bc", "rec", "boat-trips"),
        ("rec_bc_irec", "rec", "", "rec", "licence-holder trips"),
        ("hake_at_sea", "hake_at_sea", "", "hake", "boat-days"),
        ("hake_shore", "hake_shore", "", "hake", "boat-days"),
    ],
    columns=["fleet", "gear", "trend", "prior", "effort_unit"],
)

# The authors' repository has neither their climate projections nor their run sizes, so these stand in.
# Summer warming off Washington, °C over 1982–2015, as ten-year means of the ensemble median of Crozier et
# al. 2021 (github.com/lisa439/LCM at 4d6ab2f, Apache-2.0).
WARMING_YEARS = (2030, 2050, 2070, 2090)
WARMING_C = {"rcp45": (0.604, 1.165, 1.523, 1.603), "rcp85": (0.767, 1.462, 2.208, 2.861)}
# The paper's text gives two stocks and a total. The other four split the rest.
PAPER_ADULTS, TOTAL_ADULTS = {"SFB": 426_000, "SNAK": 33_000}, 1_200_000


def write(folder: Path, stand_ins: Collection[str]) -> Path:
    source = _Source(folder / "upstream")  # its files match their checksums, so their layout is known
    tables = source.places() | source.fish() | source.fisheries() | source.temperatures()
    (folder / "tables").mkdir()
    for name, table in (tables | _stand_ins(source.regions)).items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    return write_study(folder / "study.toml", "ocean", credit=CREDIT, stand_ins=STAND_INS)


class _Source:
    def __init__(self, folder: Path) -> None:
        with quietly():  # of R classes and encodings that play no part here
            # rdata parses the file's bytes; nothing in it is run.
            stored = rdata.read_rda(folder / "stan_data.RData")["stan_data"]
        self.data = {str(name): np.asarray(value) for name, value in stored.items()}
        self.folder = folder
        names = self.csv("Ocean_Regions.csv").sort_values("location.number")["location.name"]
        self.regions = _renamed(names).to_numpy()
        self.stocks = self.csv("spawn_locations.csv").sort_values("loc.spawn.idx")["ocean.region"].to_numpy()

    def csv(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / name, encoding="utf-8-sig")

    def index(self, name: str) -> np.ndarray:
        return self.data[name].astype(np.int64) - 1

    def cells(self, time: np.ndarray, region: np.ndarray) -> pd.DataFrame:
        year, season = np.divmod(time, len(SEASONS))
        where = {"season": np.array(SEASONS)[season], "region": self.regions[region]}
        return pd.DataFrame({"year": FIRST_YEAR + year, **where}, index=time * len(self.regions) + region)

    def matrix(self, name: str, column: str, scale: float = 1.0) -> pd.DataFrame:
        time, region = np.indices(self.data[name].shape).reshape(2, -1)
        return self.cells(time, region).assign(**{column: scale * self.data[name].astype(float).ravel()})

    def places(self) -> dict[str, pd.DataFrame]:
        position = np.full(len(self.regions), np.nan)
        position[self.index("knot_idex")] = np.arange(len(self.data["knot_idex"])) + 1
        points = [(area, *point) for area, points in PLACES.items() for point in points]
        regions = pd.DataFrame({"region": self.regions, "coast_position": position})
        return {"regions": regions.join(pd.DataFrame(points, columns=["area", "latitude", "longitude"]))}

    def fish(self) -> dict[str, pd.DataFrame]:
        _, first_release = np.unique(self.index("origin_idx"), return_index=True)
        stocks = {
            "stock": self.stocks,
            "focal": np.isin(self.stocks, FOCAL).astype(int),
            "river_entry_fraction": self.data["spawn_time_fraction"][first_release],
            "tie_fall_south": 1 - np.isin(self.stocks, UNTIED),
        }
        names = {"ID_numb": "release", "ocean.region": "stock", "ID": "hatchery", "brood_year": "brood_year"}
        names |= {"release_year": "release_year", "N.released": "released"}
        ages = self.csv("Sundries/AGE.csv")
        steps = {
            "step": ages.time,
            "season": np.array(SEASONS)[(ages.time - 1) % len(SEASONS)],
            "year_after_brood": 2 + (ages.time - 1) // len(SEASONS),
            "month_at_end": ages.age,
            "natural_mortality": np.diff(self.data["cum_M2_fixed"][ages.age - 1], prepend=0),
            "spawning_age": (ages.spawn_time + 1).where(ages.spawn_time > 0),
        }
        distance, shares = self.data["river_entry"][first_release].ravel(), self.data["E_prop"].ravel()
        return {
            "stocks": pd.DataFrame(stocks),
            "river_distance": crossed(stock=self.stocks, region=self.regions).assign(distance=distance),
            "escapement": crossed(stock=self.stocks, age=range(2, 7)).assign(proportion=shares),
            "releases": self.csv("REL.csv")[list(names)].rename(columns=names),
            "steps": pd.DataFrame(steps),
        }

    def fisheries(self) -> dict[str, pd.DataFrame]:
        seen = self.cells(self.index("temp_dat_season_bin_idx"), self.index("loc_idx"))
        seen["gear"] = GEARS.gear.to_numpy()[self.index("gear_bin_idx")]
        caught = len(self.data["pos_catch"])  # these come first
        recoveries = seen[:caught].assign(catch=self.data["pos_catch"])
        recoveries.insert(
            0, "release", self.csv("REL.csv").ID_numb.to_numpy()[self.index("rel_idx")[:caught]]
        )
        sampling = seen.assign(fraction=1 / self.data["inv_frac_samp"]).drop_duplicates(list(seen))
        limits = [
            self.matrix(f"vuln_{gear}_mat", "min_size_in", 100).assign(gear=gear)
            for gear in ("troll", "rec", "treaty")
        ]
        priors = np.array([self.data[f"log_q_{prior}_prior"] for prior in FLEETS.prior])
        fleets = FLEETS.assign(log_q_mean=priors[:, 0], log_q_sd=priors[:, 1])
        return {
            "recoveries": recoveries.sort_index(kind="stable").sort_values("release", kind="stable"),
            "sampling": sampling.sort_index(kind="stable"),
            "size_limits": pd.concat(limits)[[*seen, "min_size_in"]],
            "effort": self.effort()[[*seen, "fleet", "effort", "weight"]].sort_index(kind="stable"),
            "fleets": fleets[["fleet", "gear", "trend", "log_q_mean", "log_q_sd", "effort_unit"]],
            "gears": GEARS,
        }

    def effort(self) -> pd.DataFrame:
        times = len(self.data["K_troll"])
        troll = np.tile(np.array(TROLL)[self.index("troll_idx")], times)
        rec_us = np.tile(np.array(REC_US)[self.index("rec_us_idx")], times)
        fleets = {"troll": troll, "treaty": "treaty", "rec": rec_us, "rec_PUSO": rec_us, "rec_can": "rec_bc"}
        fleets |= {"rec_can_irec": "rec_bc_irec", "hake_ashop": "hake_at_sea", "hake_shoreside": "hake_shore"}
        known = pd.concat(
            self.matrix(f"K_{name}", "effort").assign(fleet=fleet) for name, fleet in fleets.items()
        )
        known = known[known.effort > 0]
        # Where both Canadian series measure one fishery, each counts for half.
        twice = known.index.isin(self.cells(*self.index("f_rec_overlap_effort_idx").T).index)
        known = known.assign(
            gear=known.fleet.map(FLEETS.set_index("fleet").gear),
            weight=np.where(twice & known.fleet.str.startswith("rec_bc"), 0.5, 1.0),
        )
        gears = {"troll": "troll", "treaty": "treaty", "rec": "rec", "hake_ashop": "hake_at_sea"}
        unknown = [
            self.cells(*self.index(f"f_{name}_param_idx").T).assign(gear=gear) for name, gear in gears.items()
        ]
        return pd.concat([known, *unknown])

    def temperatures(self) -> dict[str, pd.DataFrame]:
        anomalies = self.matrix("ocean_temp_dev", "anomaly_c", 10)  # stored in tens of °C
        means = self.csv("Ocean_Temperatures/Ocean_Temp_C.csv")
        climatology = {
            "region": _renamed(means["location.name"]),
            "season": means.season.str.lower().map({season[:3]: season for season in SEASONS}),
            "mean_c": means["MEAN.trim"],
            "sd_c": means["SD.trim"],
        }
        return {
            "sst_anomalies": anomalies[(anomalies.year >= FIRST_SST_YEAR) & (anomalies.season != "winter")],
            "sst_climatology": pd.DataFrame(climatology),
        }


def _renamed(regions: pd.Series) -> pd.Series:
    return regions.str.strip().str.replace(r"^PUSO_out.*", "SJDF", regex=True)


def _stand_ins(regions: np.ndarray) -> dict[str, pd.DataFrame]:
    future = crossed(scenario=list(WARMING_C), year=WARMING_YEARS, season=["summer"], region=list(regions))
    future["anomaly_c"] = np.repeat(list(WARMING_C.values()), len(regions))
    future["basis"] = "stand-in: the Washington coast's warming, from Crozier et al. 2021, in every region"
    rest = (TOTAL_ADULTS - sum(PAPER_ADULTS.values())) // (len(FOCAL) - len(PAPER_ADULTS))
    adults = [
        (stock, PAPER_ADULTS.get(stock, rest), "paper" if stock in PAPER_ADULTS else "placeholder")
        for stock in FOCAL
    ]
    return {
        "sst_projections": future,
        "abundance": pd.DataFrame(adults, columns=["stock", "adults", "basis"]),
    }


RECIPES = {"ocean": Recipe(f"{CREDIT} {STAND_INS}", write, FILES)}
