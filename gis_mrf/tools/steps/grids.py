"""New grids, from an extent and a cell size."""

import math
from typing import Any

import numpy as np
from affine import Affine

from gis_mrf.core.checks import check_number
from gis_mrf.core.rasters.alignment import polygons
from gis_mrf.core.rasters.lazy import lazy
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import show
from gis_mrf.core.vectors.targets import MOST_CELLS

Bounds = tuple[float, float, float, float]
#: A cell size that is chosen gives at most this many cells along the longer side.
_USUAL_SIDE = 400


def new_grid(
    rows: int | None, columns: int | None, extent: str | None, size: float | None, crs: str | None
) -> Any:
    """A grid to simulate on: a raster, or without an extent just its shape."""
    if size is not None:
        if extent is None or rows or columns:
            raise InputError("--resolution needs --extent, and then sets the rows and columns.")
        return _square_cells(_bounds(extent), size, crs)
    rows = 100 if rows is None else rows
    if extent is None:
        return rows, rows if columns is None else columns
    west, south, east, north = _bounds(extent)
    columns = max(1, round(rows * (east - west) / (north - south))) if columns is None else columns
    for name, number in (("rows", rows), ("columns", columns)):
        check_number(name, number, minimum=1, whole=True)
    cells = Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    return _blank((rows, columns), cells, crs)


def grid_for_points(points: Any, extent: str, size: float | None, within: Any) -> dict[str, Any]:
    """The library's `resolution` and `like`. The extent "auto" is the boundary's, or the points'."""
    if extent != "auto":
        bounds = _bounds(extent)
        grid = _square_cells(bounds, _usual_size(bounds) if size is None else size, points.crs)
        return {"resolution": None, "like": grid}
    shapes = polygons("the area", within, points.crs) if hasattr(within, "iloc") else points
    return {"resolution": _usual_size(shapes.total_bounds) if size is None else size}


def describe_grid(grid: Raster) -> str:
    unit = "map unit" if grid.crs is None else grid.crs.units_factor[0]
    rows, columns = grid.shape
    return f"The grid has {rows:,} x {columns:,} cells of {show(grid.transform.a)} {unit}s."


def _bounds(extent: str) -> Bounds:
    try:
        west, south, east, north = map(float, extent.split(","))
    except ValueError:
        west = south = east = north = 0
    if not (0 < east - west < math.inf and 0 < north - south < math.inf):
        raise InputError(f"An extent is four numbers, WEST,SOUTH,EAST,NORTH; got {extent!r}.")
    return west, south, east, north


def _usual_size(bounds: Bounds) -> float:
    """1, 2 or 5 times a power of ten.

    >>> _usual_size((0, 0, 9000, 100)), _usual_size((10, 40, 10.5, 40.7))
    (50.0, 0.002)
    """
    least = max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / _USUAL_SIDE
    if not least > 0:
        raise InputError("The points do not span an area. Give an --extent.")
    power = math.floor(math.log10(least))
    return next(size for step in (1, 2, 5, 10) if (size := float(f"{step}e{power}")) >= least)


def _square_cells(bounds: Bounds, size: float, crs: Any) -> Raster:
    """From the north-west corner, as many as cover the bounds."""
    check_number("resolution", size, above=0)
    west, south, east, north = bounds
    rows, columns = np.ceil(np.round(np.array([north - south, east - west]) / size, 6)).clip(1)
    if not 1 < rows * columns <= MOST_CELLS:
        raise InputError(
            f"--resolution {size:g} gives {rows:,.0f} x {columns:,.0f} cells in the extent, and a "
            f"grid has from 2 to {MOST_CELLS:,.0f}. It is in the units of the CRS."
        )
    return _blank((int(rows), int(columns)), Affine(size, 0, west, 0, -size, north), crs)


def _blank(shape: tuple[int, int], cells: Affine, crs: Any) -> Raster:
    return lazy(shape, cells, crs, lambda own: Raster(np.zeros(own.shape, np.uint8)))
