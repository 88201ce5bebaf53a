"""Sets of cells, from a mask raster or from polygons."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.errors import InputError
from gis_mrf.core.raster import Raster, marked_cells
from gis_mrf.core.text import listing
from gis_mrf.io.locations import PathLike, is_vector
from gis_mrf.io.rasters import read_raster


def read_area(location: PathLike, grid: Raster) -> Array:
    """The non-zero cells of a raster on `grid`, or the cells with their centre in a polygon."""
    if not is_vector(location):
        return marked_cells(str(location), read_raster(location), grid)
    from gis_mrf.io.layers import read_layer

    return _cells_inside(read_layer(location), grid, str(location))


def _cells_inside(layer: Any, grid: Raster, name: str) -> Array:
    from rasterio.features import geometry_mask

    if not hasattr(layer, "crs"):
        raise InputError(f"{name} has no geometry; an area needs polygons.")
    shapes = layer.geometry[~(layer.geometry.isna() | layer.geometry.is_empty)]
    if others := set(shapes.geom_type) - {"Polygon", "MultiPolygon"}:
        raise InputError(f"An area needs polygons, but {name} holds {listing(sorted(others))}.")
    if shapes.crs is not None and grid.crs is not None:
        shapes = shapes.to_crs(grid.crs.to_wkt())
    inside = np.asarray(geometry_mask(shapes, grid.shape, grid.transform, invert=True))
    if not inside.any():
        raise InputError(f"No cell of the raster lies inside {name}. Check the CRS of both.")
    return inside
