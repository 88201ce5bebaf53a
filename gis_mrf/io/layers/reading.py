"""Reading layers: vector files, and tables with or without coordinates."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import pandas as pd
import pyproj

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import free_name, matching_columns, numeric_column
from gis_mrf.io.layers.vector_files import read_vector
from gis_mrf.io.locations import PathLike
from gis_mrf.io.sources import existing_file, is_table
from gis_mrf.io.tables.reading import read_table


def read_layer(location: PathLike) -> Any:
    """A GeoDataFrame, or a DataFrame where the file has no geometry."""
    file, layer = existing_file(location)
    if is_table(file):
        return read_table(location)
    table = read_vector(file, layer)
    if not len(table):
        raise InputError(f"{location} has no features.")
    return table


def read_points(location: PathLike, *, x: str | None, y: str | None, crs: str | None) -> Any:
    """A point layer, or a table with coordinates in the fields `x` and `y`."""
    return _located(read_layer(location), location, x, y, crs)


def read_units(location: PathLike, *, x: str | None, y: str | None, crs: str | None) -> Any:
    """As `read_points`; but a table may lack coordinates, since a weights file needs none."""
    table = read_layer(location)
    placed = hasattr(table, "crs") or all(matching_columns(table, axis) for axis in "xy")
    return _located(table, location, x, y, crs) if placed or x or y or crs else table


def _located(table: Any, location: PathLike, x: str | None, y: str | None, crs: str | None) -> Any:
    if x or y or not isinstance(table, gpd.GeoDataFrame):
        if not all(name or matching_columns(table, axis) for name, axis in ((x, "x"), (y, "y"))):
            raise InputError(
                f"Name the coordinate fields of {location} with --x and --y. Its fields are "
                f"{listing(table.columns, limit=25)}."
            )
        east, north = (numeric_column(table, name, str(location)) for name in (x or "x", y or "y"))
        attributes = table.attrs
        if isinstance(table, gpd.GeoDataFrame):
            table = pd.DataFrame(table).drop(columns=table.geometry.name)
        name = free_name("geometry", table.columns)
        table = table.assign(**{name: gpd.points_from_xy(east, north)})
        table = gpd.GeoDataFrame(table, geometry=name)
        table.attrs = attributes
    if crs is None:
        return table
    try:
        return table.set_crs(crs, allow_override=True)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{crs!r} is not a known CRS; write it as in EPSG:4326.") from error


def read_point_layers(
    locations: Sequence[str], *, x: str | None, y: str | None, crs: str | None
) -> list[Any]:
    """The options apply to the tables among them; or, if there is none, to the first."""
    tables = [is_table(existing_file(location)[0]) for location in locations]
    return [
        read_points(location, x=x, y=y, crs=crs)
        if tabular or not (index or any(tables))
        else read_points(location, x=None, y=None, crs=None)
        for index, (location, tabular) in enumerate(zip(locations, tables, strict=True))
    ]
