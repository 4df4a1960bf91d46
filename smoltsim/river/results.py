"""The results of a study, in memory and as a folder."""

from __future__ import annotations

import json
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from fielddata.errors import InputError
from fielddata.remarks import Remarked
from fielddata.words import listing
from smoltsim.core.calls import PathLike, as_path
from smoltsim.core.folders import check_folder, check_spares, written_files
from smoltsim.core.formats import not_of_kind
from smoltsim.core.output import Contents, Output, write_folder
from smoltsim.core.paths import located, relative_path, veiled
from smoltsim.river.old_formats import migrated
from smoltsim.river.page.view import View
from smoltsim.river.store import STORE, Setup, read_store, stored_remarks, write_store
from smoltsim.river.tables import contrast_table, hotspot_table, migrant_table, summary_table

if TYPE_CHECKING:
    import geopandas as gpd

    from smoltsim.core.page import Page

KIND, REPORT, ANIMATION = "results", "report.html", "animation.gif"


class Results(Output, Remarked):
    """What `smoltsim.run` and `smoltsim.open` return.

    summary, migrants, contrasts, stretches: pandas tables, as in the CSV files of those names.
    hotspots: a geopandas table, as in hotspots.gpkg.
    dataset: an xarray dataset, as in results.nc.
    warnings: what to look at before using the numbers.
    """

    KIND = KIND

    def __init__(self, dataset: xr.Dataset, study_path: Path | None = None) -> None:
        self.dataset, self.study_path = dataset, study_path and study_path.absolute()
        self.remarks, self.setup = stored_remarks(dataset), Setup.of(dataset)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summary_table(self.dataset)

    @cached_property
    def migrants(self) -> pd.DataFrame:
        return migrant_table(self.dataset)

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        return contrast_table(self.dataset)

    @cached_property
    def hotspots(self) -> gpd.GeoDataFrame:
        return hotspot_table(self.dataset)

    @cached_property
    def stretches(self) -> pd.DataFrame:
        return self.view.stretches.drop(columns="reaches")

    @cached_property
    def view(self) -> View:
        return View(self.dataset)

    def contents(self, folder: Path | None = None) -> Contents:
        """folder: where they will lie. They then remember the way to their study, for a replay."""
        dataset, study = self.dataset, self.study_path and self.study_path.resolve()
        if study and folder:
            ways = relative_path(study, folder.resolve()), str(study)  # the two may move together
            dataset = dataset.assign_attrs(study_path=json.dumps([veiled(way) for way in ways]))
        tables = {
            f"{name}.csv": getattr(self, name) for name in ("summary", "migrants", "contrasts", "stretches")
        }
        files = tables | {"hotspots.gpkg": self.hotspots, STORE: partial(write_store, dataset)}
        return Contents(files, inputs_of(self), self._page)

    def save(self, folder: PathLike, *, report: bool = True, overwrite: bool = False) -> None:
        """Write the results folder, whole or not at all."""
        check_spares(path := as_path(folder), inputs_of(self))
        write_folder(path, KIND, self.contents(path), report=report, overwrite=overwrite)

    def _page(self) -> Page:
        from smoltsim.river.page.report import results_page

        return results_page(self.view)

    def __repr__(self) -> str:
        about = f"{listing(self.dataset['scenario'].values)}; {self.dataset.sizes['replicate']} replicates"
        about += "; see .warnings" if self.warnings else ""
        return f"<Results of {self.dataset.attrs['title']!r}: {about}>"

    def _repr_html_(self) -> str:
        from smoltsim.river.page.report import notebook_html

        return notebook_html(self.view)


def inputs_of(results: Results) -> list[Path]:
    if (study := results.study_path) is None:
        return []
    return [study, *(located(name, study.parent) for name in results.setup.input_checksums)]


def folder_of(given: PathLike) -> Path:
    """A results folder may also be named by its results.nc."""
    return path.parent if (path := as_path(given)).is_file() else path


def open(folder: PathLike) -> Results:
    """Read a results folder back."""
    given = as_path(folder)
    path = given if given.is_file() else given / STORE
    if not path.is_file():
        raise not_of_kind(given, KIND, STORE)
    dataset = migrated(read_store(path))
    ways = [located(way, path.parent) for way in json.loads(dataset.attrs.get("study_path", "[]"))]
    found = [way for way in ways if way.is_file()] or [way for way in ways if way.parent.is_dir()]
    return Results(dataset, found[0].resolve() if found else None)


def draw_report(folder: PathLike, *, animate: bool = False) -> Results:
    """Draw a results folder's report again, whole or not at all, and return its results.

    animate: also write animation.gif, a year of moving fish.
    """
    results = open(folder)
    redraw(results, folder_of(folder), animate=animate)
    return results


def redraw(results: Results, folder: Path, *, report: bool = True, animate: bool = False) -> None:
    """Add the report, the animation or both to the folder that holds these results."""
    from smoltsim.river.page.animation import write_gif

    ours = written_files(folder)
    try:
        if STORE not in ours:
            cause = "this is not a results folder as smoltsim wrote it, so it is left alone."
            raise InputError(cause, file=folder)
        check_folder(folder, KIND, overwrite=True)
    except InputError as error:
        error.remedy = (
            "Name a folder that `smoltsim run` or `smoltsim demo` wrote. "
            'In Python, smoltsim.open(FOLDER).save("new") makes a whole one from these results.'
        )
        raise
    staying = [name for name in ours if not (report and (name == REPORT or name.startswith("figures/")))]
    files = {ANIMATION: partial(write_gif, results.dataset) if animate else None}
    contents = Contents(files, [folder / STORE], results._page, staying=staying)
    write_folder(folder, KIND, contents, report=report, overwrite=True)
