"""The Salmon River populations of Crozier et al. 2021, from the authors' files (Apache License 2.0)."""

from __future__ import annotations

import gzip
import itertools
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata

from fielddata.export import write_csv
from fielddata.library_warnings import quietly
from smoltsim.examples.pinned_files import pinned_files
from smoltsim.examples.recipe import Recipe, write_study

REPOSITORY, COMMIT = "lisa439/LCM", "4d6ab2fcba92ad1bf46cc899ba88478af918d4c5"
CREDIT = (
    "The Salmon River data are those of Crozier, Burke, Chasco, Widener and Zabel 2021 "
    f"(Communications Biology 4, 222), from github.com/{REPOSITORY} at commit {COMMIT[:7]}, "
    "under the Apache License 2.0."
)
FILES = pinned_files("salmon_river", REPOSITORY, COMMIT)

SUMMER_RUNS = ("secesh", "valley")
QUANTILES, PATHWAYS = (25, 50, 75), {"rcp45": "4.5", "rcp85": "8.5"}
YEARS = np.arange(2015, 2090)
_DRAWS = {
    1: "p2TsuFfall.May2020.calib.step2",
    2: "p2Fsu.May2020.calib.step2",
    3: "p2TsuFfall.May2020.calib.step2.arcspr.cuispr",
}
_TRIBUTARY = {"T.S2.ParrSu": "air_temp_summer", "F.S2.ParrSu": "flow_summer", "F.S3.ParrF": "flow_fall"}
_COVARIATES = {
    "year": "year",
    "ersstArc.win": "sst_arc_winter",
    "ersstArc.spr": "sst_arc_spring",
    "ersstWAcoast.sum": "sst_wa_summer",
    "cui.spr": "upwelling_spring",
    **_TRIBUTARY,
    "aprmayjunetempLGR": "lgr_temp",
    "aprmayjuneflowLGR": "lgr_flow",
}
# Each trend's file and column (None: its only one). {q} is the quantile, {r} like 4.5, and {rr} like 45.
_TRENDS = {
    "sst_arc_winter": ("SAR model/RCP/sstArc.{q}.delta{r}.win.csv", None),
    "sst_arc_spring": ("SAR model/RCP/sstArc.{q}.delta{r}.spr.csv", None),
    "sst_wa_summer": ("SAR model/RCP/sstWA.{q}.delta{r}.sum.csv", None),
    "upwelling_spring": ("SAR model/RCP/upw.{q}.delta{r}.spr.csv", None),
    "air_temp_summer": ("Input files/SALM.Qflow.csv", "Tsu.Q{q}.RCP{r}"),
    "flow_summer": ("Input files/SALM.Qflow.csv", "Fsu{q}.RCP{rr}"),
    "flow_fall": ("Input files/SALM.Qflow.csv", "Ffall{q}.RCP{rr}"),
    "lgr_temp": ("SAR model/RCP/LGR_quantiles06242019.csv", "T20.{q}.delta{r}"),
    "lgr_flow": ("SAR model/RCP/LGR_quantiles06242019.csv", "F.{q}.delta{r}"),
}
_MAINSTEM = {
    "flow": "grid_flow",
    "temp": "grid_temp",
    "year": "water_year",
    "surv": "survival_inriver",
    "proptrans": "share_transported",
}
_UPSTREAM = {
    "Scenario": "hydrology",
    "Year": "water_year",
    "Loop": "replicate",
    "LGrTempAJ": "lgr_temp",
    "LGrFlowAJ": "lgr_flow",
    "SpringSurv_BoToLG": "spring_all",
    "SummerSurv_BoToLG": "summer_all",
    "Spr_Pred_BOLG_inriver": "spring_inriver",
    "Spr_Pred_BOLG_transport": "spring_transport",
    "Sum_Pred_BOLG_inriver": "summer_inriver",
    "Sum_Pred_BOLG_transport": "summer_transport",
}


def write(folder: Path, stand_ins: Collection[str]) -> Path:
    """The files have been checked against their checksums, so their layout is known."""
    upstream, tables = folder / "upstream", folder / "tables"
    inputs, ocean = upstream / "Input files", upstream / "SAR model"
    scaling = pd.read_csv(inputs / "scalefactors.corrected.May2019.csv", index_col=0)
    adults = _selected(pd.read_csv(inputs / "AprilJuneAndSurv_LoopsTransport.csv"), _UPSTREAM)
    adults.insert(0, "row", adults.index + 1)
    made = {
        "populations": _populations(inputs / "Ninit.csv"),
        "posterior_draws": _posterior_draws(inputs),
        "covariates_observed": _selected(pd.DataFrame(_read_r(ocean / "envData.RData")), _COVARIATES),
        "tributary_scaling": _selected(scaling, _TRIBUTARY).T.reset_index(names="covariate"),
        "climate_trends": _climate_trends(upstream),
        "mainstem_grid": _selected(pd.read_csv(inputs / "climategrid_survival_80yr_2020_PA.csv"), _MAINSTEM),
        "arrival_timing_historical": _arrivals(
            ocean / "ch1_Historical_2020rerun_wild_bonarrival.out", "year"
        ),
        "pit_returns": _pit_returns(ocean / "pitTotal_Snake_condensed2.RData"),
        "upstream_survival": adults,
        "published_sample_runs": _sample_runs(upstream / "output"),
    }
    tables.mkdir()
    for name, table in made.items():
        write_csv(table, tables / f"{name}.csv")
    timing = _arrival_grid(ocean / "DATA_COMPASS_FILES_PA").encode("ascii")
    (tables / "arrival_timing.csv.gz").write_bytes(gzip.compress(timing, compresslevel=4, mtime=0))
    return write_study(folder / "study.toml", "salmon_river", credit=CREDIT)


def _read_r(path: Path) -> Any:
    """A workspace's one object, parsed and never run. Data frames, which may hold matrices, are dicts."""
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    del classes["data.frame"]
    with quietly():  # "Missing constructor"
        (content,) = rdata.read_rda(path, constructor_dict=classes).values()
    return content


def _selected(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    return table[list(names)].rename(columns=names)


def _populations(path: Path) -> pd.DataFrame:
    names = {"site": "name", "ha": "area_ha", "stationaryMeanSp": "initial_spawners"}
    table = _selected(pd.read_csv(path, index_col=0), names).reset_index(names="population")
    return table.assign(run=np.where(table.population.isin(SUMMER_RUNS), "summer", "spring"))


def _posterior_draws(inputs: Path) -> pd.DataFrame:
    parts = {}
    for model, ending in _DRAWS.items():
        draws = _read_r(inputs / f"param.array.1K.{ending}")
        names = [name.lower() for name in draws.dim_1.values]
        for population in draws.dim_2.values:
            values = draws.sel(dim_2=population).values
            parts[model, str(population)] = pd.DataFrame(values, range(1, len(values) + 1), names)
    return pd.concat(parts, names=["model", "population", "draw"]).reset_index()


def _climate_trends(upstream: Path) -> pd.DataFrame:
    parts = {}
    for (scenario, pathway), quantile in itertools.product(PATHWAYS.items(), QUANTILES):
        fields, columns = {"q": quantile, "r": pathway, "rr": scenario[3:]}, {}
        for name, (file, column) in _TRENDS.items():
            table = pd.read_csv(upstream / file.format(**fields), index_col="year").loc[YEARS]
            columns[name] = table[column.format(**fields) if column else table.columns[0]]
        parts[scenario, quantile] = pd.DataFrame(columns)
    return pd.concat(parts, names=["scenario", "quantile", "year"]).reset_index()


def _arrivals(path: Path, year: str) -> pd.DataFrame:
    days = {str(day): f"d{day}" for day in range(1, 366)}
    return _selected(pd.read_csv(path, sep=r"\s+"), {"Year": year, "MigrationType": "route", **days})


def _arrival_grid(folder: Path) -> str:
    """As CSV text. The 3.5 million numbers are passed on as written, which is far quicker than parsing."""
    lines = [",".join(["grid_flow,grid_temp,water_year,route", *(f"d{day}" for day in range(1, 366))])]
    for flow, temperature in itertools.product((20, 50, 100, 150, 200, 250), range(9, 19)):
        path = folder / f"ch1_Flow-{flow}_{temperature}deg_bonarrival_transport.out"
        for line in path.read_text(encoding="ascii").splitlines()[1:]:
            year, _species, *rest = line.split()
            lines.append(",".join([str(flow), str(temperature), year, *rest]))
    return "\n".join(lines) + "\n"


def _pit_returns(path: Path) -> pd.DataFrame:
    tags = _read_r(path)
    columns = {
        "route": pd.Series(tags["trans_dam"]).map({"In-river": "inriver", "Transport": "transport"}),
        "year": np.asarray(tags["year"]).astype(int),
        "day": tags["julian"],
        "smolts": tags["Total"],
        "adults": tags["resMatrix"][:, 0],
    }
    return pd.DataFrame(columns)[np.asarray(tags["rear_type"]) == "W"].sort_values(["route", "year", "day"])


def _sample_runs(output: Path) -> pd.DataFrame:
    scenarios, decades = list(itertools.product(["stationary", *PATHWAYS], QUANTILES)), (2020, 2040, 2060)
    rows = []
    for quantity, stem in (("spawners", "spawner"), ("recruits", "recruit"), ("s_trib", "parrsmolt")):
        runs = _read_r(output / f"{stem}.p2TsuFfall.Model1.array")
        levels = np.exp([np.log(runs.values[first // 10 == YEARS // 10]).mean(0) for first in decades])
        names = [str(name) for name in runs.dim_2.values]
        rows += sorted(
            (quantity, names[population], *scenarios[case], run + 1, *levels[:, run, population, case])
            for run, population, case in np.ndindex(runs.shape[1:])
        )
    keys = ["quantity", "population", "scenario", "quantile", "run"]
    return pd.DataFrame(rows, columns=[*keys, *(f"geomean_{first}s" for first in decades)])


RECIPES = {"salmon-river": Recipe(CREDIT, write, FILES)}
