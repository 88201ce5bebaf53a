"""New grids from an extent, and how much of a job's time a grid takes."""

import math
from dataclasses import replace
from typing import Any

from affine import Affine

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.fields.models.sites import as_template


def new_grid(rows: int | None, columns: int | None, extent: str | None, crs: str | None) -> Any:
    rows = 100 if rows is None else rows
    if extent is None:
        return rows, rows if columns is None else columns
    try:
        west, south, east, north = map(float, extent.split(","))
    except ValueError:
        west = south = east = north = 0
    if not (0 < east - west < math.inf and 0 < north - south < math.inf):
        raise InputError(f"An extent is four numbers, WEST,SOUTH,EAST,NORTH; got {extent!r}.")
    columns = max(1, round(rows * (east - west) / (north - south))) if columns is None else columns
    grid = as_template((rows, columns), None)
    return replace(
        grid,
        transform=Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north),
        crs=crs,
    )
