"""How much of the earth's surface each cell of a raster covers."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pyproj
from gis_mrf.core.rasters.raster import Raster, distance_unit

#: Cells are measured in up to this many rows and columns, and interpolated between them.
_MEASURED = 257
#: A projection that is this true to area all over a map, as UTM is in its zone, is taken at its word.
_TRUE_ENOUGH = 0.003


def cell_areas(raster: Raster) -> Array:
    """On the ellipsoid, in `area_unit`. Without a CRS on one, the cells' size on the map.

    >>> from affine import Affine
    >>> at_60_north = Affine(20, 0, 0, 0, -20, 8.4e6)
    >>> cell_areas(Raster([[1]], transform=at_60_north, crs="EPSG:3857")).round().tolist()
    [[100.0]]
    """
    on_map = np.broadcast_to(abs(raster.transform.determinant), raster.shape)
    crs = pyproj.CRS(raster.crs.to_wkt()) if raster.crs else None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        return on_map
    rows, columns = (np.unique(np.linspace(0, n - 1, _MEASURED).round()) for n in raster.shape)
    found = _square_metres(raster, crs, rows[:, None], columns)
    if (off_the_earth := ~np.isfinite(found)).all():
        return on_map
    if crs.is_projected:
        found /= crs.axis_info[0].unit_conversion_factor ** 2
        if np.abs(found[~off_the_earth] / on_map[0, 0] - 1).max() < _TRUE_ENOUGH:
            return on_map
    nearest = scipy.ndimage.distance_transform_edt(off_the_earth, None, False, True)
    found = found[tuple(nearest)]
    for axis, measured in enumerate((rows, columns)):
        if len(measured) < raster.shape[axis]:
            line = scipy.interpolate.make_interp_spline(measured, found, k=1, axis=axis)
            found = line(np.arange(raster.shape[axis]))
    return np.asarray(found)


def area_unit(raster: Raster) -> str:
    """In the plural: the square of the CRS's unit, or square metres if that is an angle."""
    unit = distance_unit(raster)
    if unit == "cell":
        return "cells"
    return f"square {unit.replace('foot', 'feet') if 'foot' in unit else unit + 's'}"


def _square_metres(raster: Raster, crs: Any, rows: Array, columns: Array) -> Array:
    """From two short vectors in space, down and across each cell's middle; NaN off the earth."""
    angles, shape, t = crs.geodetic_crs, crs.ellipsoid, raster.transform
    unproject = pyproj.Transformer.from_crs(crs, angles, always_xy=True).transform
    radians = angles.axis_info[0].unit_conversion_factor
    squashed = (shape.semi_minor_metre / shape.semi_major_metre) ** 2

    def in_space(down: float, across: float) -> Array:
        row, column = rows + 0.5 + down, columns + 0.5 + across
        places = unproject(t.a * column + t.b * row + t.c, t.d * column + t.e * row + t.f)
        east, north = radians * np.where(np.isfinite(places), places, np.nan)
        ring, height = np.cos(north), np.sin(north)
        radius = shape.semi_major_metre / np.sqrt(ring**2 + squashed * height**2)
        return radius * np.array([ring * np.cos(east), ring * np.sin(east), squashed * height])

    sides = in_space(0.25, 0) - in_space(-0.25, 0), in_space(0, 0.25) - in_space(0, -0.25)
    return np.asarray(4 * np.linalg.norm(np.cross(*sides, axis=0), axis=0))
