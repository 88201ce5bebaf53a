"""Small inputs for the tests of files, and the quickest commands that write something from them."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely

from tests.synthetic import UTM

FORMATS = ("gpkg", "shp", "geojson", "parquet", "csv", "xlsx")
ROWS = 12


def plots(crs=32632, **fields):
    """A row of squares with a number `v`. `fields` are repeated to fill the rows."""
    west = 5e5 + 100 * np.arange(ROWS)
    shapes = shapely.box(west, 5e6, west + 100, 5e6 + 100)
    more = {name: (list(values) * ROWS)[:ROWS] for name, values in fields.items()}
    return gpd.GeoDataFrame({"v": np.arange(ROWS) ** 2 % 7 + 0.5, **more}, geometry=shapes, crs=crs)


def copying(source, output, *more):
    """The arguments of a command that writes a layer with three new fields."""
    return "regress", source, "--response", "v", "--model", "ols", "--output", output, *more


def class_map(name="map.tif", **profile):
    cells = np.repeat(np.uint8([1, 2, 3]), 4)[None].repeat(12, 0)
    cells[5:7, 1:3] = 0
    profile = {"driver": "GTiff", **UTM, "nodata": 0, **profile}
    with rasterio.open(name, "w", width=12, height=12, count=1, dtype="uint8", **profile) as file:
        file.write(cells, 1)
    return name


def filling(source, output, *more):
    return "reconstruct", source, output, "--method", "nearest", "--no-validate", *more


def contents(folder="."):
    """Every file's bytes; None for a folder."""
    found = Path(folder).rglob("*")
    return {
        str(own.relative_to(folder)): own.read_bytes() if own.is_file() else None for own in found
    }
