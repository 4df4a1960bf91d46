"""The one way to write a result for a GIS."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

from fielddata.library_warnings import quietly

if TYPE_CHECKING:
    import geopandas as gpd


def write_layer(layer: gpd.GeoDataFrame, path: Path, name: str = "reaches") -> None:
    """A GeoPackage of one layer; of a plain table, if no row has a geometry."""
    import pandas as pd
    import pyogrio
    import pyproj

    class AsStated(pyproj.CRS):
        """Searching the whole registry for a projection that names no code takes a tenth of a short run."""

        def to_epsg(self, min_confidence: int = 70) -> int | None:
            return super().to_epsg() if "id" in self.to_json_dict() or not self.is_projected else None

    table = layer.set_crs(AsStated(layer.crs), allow_override=True) if layer.crs else layer
    table = pd.DataFrame(layer.drop(columns="geometry")) if layer.geometry.isna().all() else table
    # Made in memory: GDAL reads a "!" in a path as the way into an archive, and hides a full disk.
    with quietly(), io.BytesIO() as made:  # "'crs' was not provided"
        # Version 1.2 opens without a warning in every QGIS and ArcGIS still in use.
        pyogrio.write_dataframe(table, made, name, "GPKG", dataset_options={"VERSION": "1.2"})
        path.write_bytes(made.getvalue())
