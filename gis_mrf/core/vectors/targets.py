"""Where to predict from points: on a grid, or at other points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from affine import Affine

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.rasters import alignment
from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.lazy import lazy, mapped
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.vectors.design import named
from gis_mrf.core.vectors.points import check_layer, inner_points

MOST_CELLS = 2e10


def target_grid(
    points: Any, resolution: float | None, like: RasterLike | None, at: object, within: object
) -> Raster | None:
    """None if the targets are points."""
    if sum(choice is not None for choice in (resolution, like, at)) != 1:
        raise InputError("Say where to predict with one of resolution, like and at.")
    check_layer(points)
    if resolution is not None:
        return _covering_grid(points, resolution, within)
    return None if like is None else as_raster(like)


def point_covariates(
    covariates: Any, field: str, *, on_grid: bool, secondary: Sequence[str] = ()
) -> dict[str, Any]:
    """By name: rasters, and fields that can help to predict `field` at the targets."""
    layers = named(covariates)
    fields = [layer for layer in layers.values() if isinstance(layer, str)]
    if field.casefold() in map(str.casefold, [*fields, *secondary]):
        raise InputError(
            f"The field {field!r} is what is to be predicted, so it cannot help to predict itself."
        )
    if fields and on_grid:
        raise InputError(
            f"The field {fields[0]!r} is known only at the points. For a grid, give the "
            "covariate as a raster."
        )
    return layers


def _covering_grid(layer: Any, resolution: float, within: Any) -> Raster:
    """Over the boundary if there is one, or else the points, with edges at multiples of the resolution."""
    check_number("resolution", resolution, above=0)
    shapes = alignment.polygons("the area", within, layer.crs) if hasattr(within, "iloc") else layer
    bounds = shapes.total_bounds / resolution
    if (bounds[2:] - bounds[:2]).max() < 1:
        unit = "units" if layer.crs is None else f"{layer.crs.axis_info[0].unit_name}s"
        raise InputError(
            f"At a resolution of {resolution:g} {unit}, those of the points' CRS, one cell would hold "
            "the whole area. Give a smaller one, or reproject the points."
        )
    west, south = np.floor(bounds[:2])
    east, north = np.floor(bounds[2:]) + 1
    if (cells := (east - west) * (north - south)) > MOST_CELLS:
        raise InputError(
            f"A resolution of {resolution:g} gives {cells:,.0f} cells, and the limit is "
            f"{MOST_CELLS:,.0f}. Take larger cells."
        )
    transform = Affine(resolution, 0, west * resolution, 0, -resolution, north * resolution)
    shape = (int(north - south), int(east - west))
    return lazy(shape, transform, layer.crs, lambda own: Raster(np.zeros(own.shape, np.uint8)))


def target_places(targets: Any, crs: Any, plane: Any) -> Array:
    """Coordinates in the CRS `plane`, or NaN. `crs` serves if the targets have none."""
    if not hasattr(targets, "crs") or not hasattr(targets, "geometry") or not len(targets):
        raise InputError("at must be a layer of targets, with geometry.")
    return alignment.transformed(inner_points(targets), targets.crs or crs, plane)


def cell_places(grid: Raster, window: Window, crs: Any, plane: Any) -> Array:
    """The same for the centres of a window's cells, row by row."""
    columns, rows = np.meshgrid(np.add(window.columns, 0.5), np.add(window.rows, 0.5))
    centres = alignment.applied(grid.transform, columns.ravel(), rows.ravel())
    return alignment.transformed(centres, grid.crs or crs, plane)


def area_finder(within: Any, crs: Any) -> Callable[[Array], Array]:
    """From points to numbers that are 0 outside the polygons, or outside a raster's non-zero cells."""
    if not hasattr(within, "iloc"):
        within = mapped(
            lambda own: Raster(own.values != 0, nodata=0, mask=own.missing), as_raster(within)
        )
    return alignment.zone_finder("the area", within, crs)


def check_near(points: Array, targets: Array) -> None:
    """Refuse targets that all lie further from the points than three times their extent."""
    low, high = points.min(axis=0), points.max(axis=0)
    targets, span = targets[np.isfinite(targets).all(axis=1)], np.hypot(*(high - low))
    if span and len(targets) and np.hypot(*(targets - targets.clip(low, high)).T).min() > 3 * span:
        raise InputError("All the targets lie far from the points. Check the CRS of both.")
