"""Bringing rasters and polygons onto another grid, or to points."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.classes import may_hold_classes
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.raster import Raster, as_raster, grid_mismatch, marked_cells
from gis_mrf.core.text import listing

_ANY_CRS = "EPSG:3857"


def on_grid(name: str, other: Raster, grid: Raster, *, nearest: bool = False) -> Any:
    """The bands of `other` in the cells of `grid`, as a masked array.

    What may be classes takes the nearest cell's value, and other numbers are interpolated.
    """
    if (fault := grid_mismatch(other, grid)) is None:
        return _masked(other)
    if other.transform.is_identity or grid.transform.is_identity:
        raise InputError(
            f"{name} cannot be aligned with the map: {fault}, and one of them has no coordinates."
        )
    from rasterio.warp import Resampling, reproject

    _warn_of_missing_crs(name, other.crs, grid.crs)
    source = _masked(other).astype(np.result_type(other.values.dtype, np.float32)).filled(np.nan)
    result = np.full((len(source), *grid.shape), np.nan, source.dtype)
    for band, target in zip(source, result, strict=True):
        reproject(
            band,
            target,
            src_transform=other.transform,
            src_crs=other.crs or grid.crs or _ANY_CRS,
            src_nodata=np.nan,
            dst_transform=grid.transform,
            dst_crs=grid.crs or other.crs or _ANY_CRS,
            dst_nodata=np.nan,
            resampling=Resampling.nearest
            if nearest or may_hold_classes(other)
            else Resampling.bilinear,
        )
    return np.ma.masked_invalid(result, copy=False)


def at_points(name: str, raster: Raster, coordinates: Array, crs: Any) -> Any:
    """The bands' values in the cells that hold the points, as a masked array."""
    _warn_of_missing_crs(name, raster.crs, crs)
    x, y = transformed(coordinates, crs, raster.crs).T
    inverse = ~raster.transform
    with np.errstate(invalid="ignore"):
        columns, rows = (
            inverse.a * x + inverse.b * y + inverse.c,
            inverse.d * x + inverse.e * y + inverse.f,
        )
    inside = (rows >= 0) & (rows < raster.shape[0]) & (columns >= 0) & (columns < raster.shape[1])
    values = _masked(raster)[
        :, np.where(inside, rows, 0).astype(int), np.where(inside, columns, 0).astype(int)
    ]
    values[:, ~inside] = np.ma.masked
    return values


def cell_centres(grid: Raster, cells: Array) -> Array:
    """The coordinates of flat indices."""
    rows, columns = np.add(np.divmod(cells, grid.shape[1]), 0.5)
    t = grid.transform
    return np.column_stack([t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f])


def transformed(coordinates: Array, source: Any, target: Any) -> Array:
    """The same coordinates, if either CRS is unknown."""
    if source is None or target is None:
        return coordinates
    from pyproj import CRS, Transformer

    source, target = CRS.from_user_input(source), CRS.from_user_input(target)
    if source == target:
        return coordinates
    return np.column_stack(
        Transformer.from_crs(source, target, always_xy=True).transform(*coordinates.T)
    )


def polygons(name: str, layer: Any, crs: Any) -> Any:
    """A layer's shapes in the CRS, which must all be polygons."""
    if not hasattr(layer, "crs"):
        raise InputError(f"{name} has no geometry; an area needs polygons.")
    shapes = layer.geometry[~(layer.geometry.isna() | layer.geometry.is_empty)]
    if others := set(shapes.geom_type) - {"Polygon", "MultiPolygon"}:
        raise InputError(f"An area needs polygons, but {name} holds {listing(sorted(others))}.")
    return shapes if shapes.crs is None or crs is None else shapes.to_crs(crs.to_wkt())


def cells_in(name: str, area: Any, grid: Raster) -> Array:
    """The non-zero cells of a raster on `grid`, or the cells with their centre in a polygon."""
    if not hasattr(area, "loc"):
        return marked_cells(name, area, grid)
    return zones_on_grid(name, area, grid) > 0


def zones_on_grid(name: str, zones: Any, grid: Raster) -> Array:
    """A number from 1 on for each polygon, or each value of a raster; 0 where there is none."""
    if hasattr(zones, "loc"):
        from rasterio.features import rasterize

        shapes = polygons(name, zones, grid.crs)
        numbers = np.zeros(grid.shape, np.int32)
        if len(shapes):
            rasterize(
                zip(shapes, range(1, len(shapes) + 1), strict=True),
                out=numbers,
                transform=grid.transform,
            )
    else:
        numbers = _numbered(name, on_grid(name, as_raster(zones), grid, nearest=True))
    if not numbers.any():
        raise InputError(f"No cell of the raster lies inside {name}. Check the CRS of both.")
    return numbers


def zones_at_points(name: str, zones: Any, coordinates: Array, crs: Any) -> Array:
    """As `zones_on_grid`. Where polygons overlap, the later one wins."""
    if hasattr(zones, "loc"):
        import shapely

        shapes = polygons(name, zones, crs).to_numpy()
        numbers = np.zeros(len(coordinates), np.int32)
        for start in range(0, len(numbers), 200_000):
            tree = shapely.STRtree(shapely.points(coordinates[start : start + 200_000]))
            zone, point = tree.query(shapes, "intersects")
            np.maximum.at(numbers, start + point, zone + 1)
    else:
        numbers = _numbered(name, at_points(name, as_raster(zones), coordinates, crs))
    if not numbers.any():
        raise InputError(f"No point lies inside {name}. Check the CRS of both.")
    return numbers


def _numbered(name: str, values: Any) -> Array:
    distinct = np.unique(values.compressed())
    if len(values) > 1 or (distinct % 1 != 0).any():
        raise InputError(f"{name} must be polygons, or one band of whole numbers.")
    places = np.searchsorted(distinct, values.data[0]).astype(np.int32) + 1
    return np.where(np.ma.getmaskarray(values)[0], np.int32(0), places)


def _masked(raster: Raster) -> Any:
    """Each band with its own missing cells."""
    missing = [
        Raster(band, nodata=raster.nodata, mask=raster.mask).missing for band in raster.bands
    ]
    return np.ma.masked_array(raster.bands, np.array(missing))


def _warn_of_missing_crs(name: str, own: Any, other: Any) -> None:
    if (own is None) != (other is None):
        lacking = name if own is None else "The input"
        warn(f"{lacking} has no CRS, so both are taken to have the same.")
