"""Bringing rasters and polygons onto another grid, or to points."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from affine import Affine

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pyproj, rasterio, shapely
from gis_mrf.core.rasters.classes import few_whole_numbers, tally
from gis_mrf.core.rasters.conversion import as_raster
from gis_mrf.core.rasters.lazy import (
    any_cell,
    band_count,
    blank,
    demands,
    derived,
    mapped,
    part,
    sharing,
    window_transform,
)
from gis_mrf.core.rasters.raster import Raster, check_same_grid, grid_mismatch, on_grid_of
from gis_mrf.core.rasters.windows import Window, is_large
from gis_mrf.core.runtime.errors import InputError, quietly, warn
from gis_mrf.core.text import listing

_ANY_CRS = "EPSG:3857"
_MOST_ZONES = 1_000_000


def on_grid(name: str, other: Raster, grid: Raster, *, nearest: bool = False) -> Raster:
    """The bands of `other` in the cells of `grid`, as floats with NaN where they have no value.

    What may be classes takes the nearest cell's value, and other numbers are interpolated.
    """
    side, footprint = demands([other])
    if (fault := grid_mismatch(other, grid)) is None:
        return derived(grid, lambda window: Raster(_floats(part(other, window))), side, footprint)
    if other.transform.is_identity or grid.transform.is_identity:
        raise InputError(
            f"{name} cannot be aligned with the map: {fault}, and one of them has no coordinates."
        )
    _warn_of_missing_crs(name, other.crs, grid.crs)
    nearest, place = nearest or bool(few_whole_numbers(other)), _place_of(grid)
    return derived(grid, partial(_warped, other, place, nearest), side, 4 * footprint)


def _place_of(grid: Raster) -> Raster:
    """Its transform and CRS, without cells to carry along to a worker."""
    return on_grid_of(grid, np.zeros((1, 1)))


def _warped(other: Raster, grid: Raster, nearest: bool, window: Window) -> Raster:
    """Only the cells under the window are read, in several goes if they are much finer."""
    own_crs, crs = other.crs or grid.crs or _ANY_CRS, grid.crs or other.crs or _ANY_CRS
    dense = window.dense
    transform, under = window_transform(grid, window), Window.whole(other.shape)
    if is_large(other.shape):
        under = _cells_under(other, window_transform(grid, dense), dense.shape, crs)
    if is_large(under.shape) and max(window.shape) > 1:
        axis = int(np.argmax(window.shape))
        span, field = window[axis], window._fields[axis]
        halves = (span[: len(span) // 2], span[len(span) // 2 :])
        pieces = [_warped(other, grid, nearest, window._replace(**{field: h})) for h in halves]
        return Raster(np.concatenate([piece.bands for piece in pieces], axis=axis + 1))
    first = _floats(blank(other))
    result = np.full((len(first), *window.shape), np.nan, first.dtype)
    if all(under.shape):
        with sharing(alone=True):
            source = part(other, under)
        for band, target in zip(_floats(source), result, strict=True):
            with quietly():
                rasterio.warp.reproject(
                    band,
                    target,
                    src_transform=source.transform,
                    src_crs=own_crs,
                    src_nodata=np.nan,
                    dst_transform=transform,
                    dst_crs=crs,
                    dst_nodata=np.nan,
                    resampling=rasterio.warp.Resampling["nearest" if nearest else "bilinear"],
                )
    return Raster(result)


def _cells_under(other: Raster, transform: Affine, shape: tuple[int, int], crs: Any) -> Window:
    """From a mesh of points over a grid and two cells around it."""
    rows, columns = np.meshgrid(*(np.linspace(-2, side + 2, 21) for side in shape))
    places = transformed(applied(transform, columns.ravel(), rows.ravel()), crs, other.crs)
    places = applied(~other.transform, *places[np.isfinite(places).all(axis=1)].T)[:, ::-1]
    low = np.clip(places.min(axis=0, initial=np.inf) - 3, 0, other.shape).astype(int)
    high = np.clip(places.max(axis=0, initial=-np.inf) + 4, 0, other.shape).astype(int)
    return Window(*map(range, low, high))


def applied(t: Affine, first: Array, second: Array) -> Array:
    """The transform of each pair of coordinates, as rows."""
    return np.column_stack([t.a * first + t.b * second + t.c, t.d * first + t.e * second + t.f])


def sampler(name: str, raster: Raster, crs: Any) -> Callable[[Array], Array]:
    """From points to the bands' values in their cells, as floats with NaN where there is none."""
    _warn_of_missing_crs(name, raster.crs, crs)
    return partial(_sampled, raster, crs)


def _sampled(raster: Raster, crs: Any, coordinates: Array) -> Array:
    """Only the tiles that hold points are read."""
    with np.errstate(invalid="ignore"):
        places = applied(~raster.transform, *transformed(coordinates, crs, raster.crs).T)[:, ::-1]
    first = _floats(blank(raster))
    values = np.full((len(first), len(places)), np.nan, first.dtype)
    inside = np.flatnonzero(((places >= 0) & (places < raster.shape)).all(axis=1))
    cells = places[inside].astype(int)
    tile = (cells // demands([raster])[0]) @ (raster.shape[1], 1)
    order = np.argsort(tile, kind="stable")
    for group in filter(len, np.split(order, np.flatnonzero(np.diff(tile[order])) + 1)):
        low, high = cells[group].min(axis=0), cells[group].max(axis=0) + 1
        with sharing(alone=True):
            own = _floats(part(raster, Window(*map(range, low, high))))
        values[:, inside[group]] = own[:, *(cells[group] - low).T]
    return values


def transformed(coordinates: Array, source: Any, target: Any) -> Array:
    """The same coordinates, if either CRS is unknown."""
    if source is None or target is None:
        return coordinates
    source, target = pyproj.CRS.from_user_input(source), pyproj.CRS.from_user_input(target)
    if source == target:
        return coordinates
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(*coordinates.T))


def polygons(name: str, layer: Any, crs: Any) -> Any:
    """A layer's shapes in the CRS, which must all be polygons."""
    if not hasattr(layer, "crs"):
        raise InputError(f"{name} has no geometry; an area needs polygons.")
    shapes = layer.geometry[~(layer.geometry.isna() | layer.geometry.is_empty)]
    if others := set(shapes.geom_type) - {"Polygon", "MultiPolygon"}:
        raise InputError(f"An area needs polygons, but {name} holds {listing(sorted(others))}.")
    return shapes if shapes.crs is None or crs is None else shapes.to_crs(crs.to_wkt())


def cells_in(name: str, area: Any, grid: Raster) -> Raster:
    """1 at the non-zero cells of a raster on `grid`, or at the cells with their centre in a polygon.

    The raster's own nodata cells are 0, like the rest.
    """
    if hasattr(area, "iloc"):
        area = zones_on_grid(name, area, grid)
    area = as_raster(area)
    check_same_grid(name, area, grid)
    if (bands := band_count(area)) > 1:
        raise InputError(f"{name} has {bands} bands, and a mask has one.")
    return mapped(lambda own: Raster((own.values != 0) & ~own.missing), area)


def zones_on_grid(name: str, zones: Any, grid: Raster) -> Raster:
    """A number from 1 on for each polygon, or each value of a raster; 0 where there is none."""
    if hasattr(zones, "iloc"):
        shapes = polygons(name, zones, grid.crs).to_numpy()
        numbers = derived(grid, partial(_burnt, shapes, _place_of(grid)))
    else:
        numbers = on_grid(name, _numbered(name, as_raster(zones)), grid, nearest=True)
        numbers = mapped(lambda own: Raster(np.nan_to_num(own.values).astype(np.int32)), numbers)
    if not any_cell(np.asarray, numbers):
        raise InputError(f"No cell of the raster lies inside {name}. Check the CRS of both.")
    return numbers


def _burnt(shapes: Array, grid: Raster, window: Window) -> Raster:
    """The number, from 1, of the polygon over each cell of a window."""
    dense = window.dense
    (top, left), (height, width), t = dense.corner, dense.shape, grid.transform
    x, y = applied(t, left + np.array([0, 0, width, width]), top + np.array([0, height] * 2)).T
    west, south, east, north = shapely.bounds(shapes).reshape(-1, 4).T
    near = (west <= x.max()) & (east >= x.min()) & (south <= y.max()) & (north >= y.min())
    numbers = np.zeros(dense.shape, np.int32)
    if near.any():
        pairs = zip(shapes[near], (np.flatnonzero(near) + 1).tolist(), strict=True)
        corner = Affine(t.a, t.b, x[0], t.d, t.e, y[0])
        with quietly():
            rasterio.features.rasterize(pairs, out=numbers, transform=corner)
    return Raster(numbers[window.within(dense)])


def zone_finder(name: str, zones: Any, crs: Any) -> Callable[[Array], Array]:
    """From points to numbers as in `zones_on_grid`. Where polygons overlap, the later one wins."""
    if hasattr(zones, "iloc"):
        return partial(_polygon_numbers, polygons(name, zones, crs).to_numpy())
    sample = sampler(name, _numbered(name, as_raster(zones)), crs)
    return lambda coordinates: np.nan_to_num(sample(coordinates)[0]).astype(np.int32)


def _polygon_numbers(shapes: Array, coordinates: Array) -> Array:
    """For each point, the last polygon that holds it, from 1; or 0."""
    numbers, order = np.zeros(len(coordinates), np.int32), np.argsort(coordinates[:, 0])
    x, y = coordinates[order].T
    west, south, east, north = shapely.bounds(shapes).reshape(-1, 4).T
    first, last = np.searchsorted(x, west), np.searchsorted(x, east, "right")
    for zone in np.flatnonzero(last > first):
        strip = slice(first[zone], last[zone])
        near = first[zone] + np.flatnonzero((y[strip] >= south[zone]) & (y[strip] <= north[zone]))
        own = copy(shapes[zone]) if len(near) else None  # threads must not share a prepared shape
        shapely.prepare(own)
        numbers[order[near[shapely.intersects_xy(own, x[near], y[near])]]] = zone + 1
    return numbers


def _numbered(name: str, zones: Raster) -> Raster:
    """The zones as 1, 2 and so on in the order of their values, and 0 where missing."""
    distinct = tally(zones, _MOST_ZONES).values if band_count(zones) == 1 else None
    if distinct is None or (distinct % 1 != 0).any() or len(distinct) > _MOST_ZONES:
        raise InputError(
            f"{name} must be polygons, or one band of up to {_MOST_ZONES:,} different whole numbers."
        )

    def number(own: Raster) -> Raster:
        numbers = np.searchsorted(distinct, own.values) + 1
        return Raster(np.where(own.missing, 0, numbers).astype(np.int32))

    return mapped(number, zones)


def _floats(raster: Raster) -> Array:
    """Each band with NaN at its own missing cells."""
    bands = raster.bands.astype(np.result_type(raster.values.dtype, np.float32))
    for band, given in zip(bands, raster.bands, strict=True):
        band[Raster(given, nodata=raster.nodata, mask=raster.mask).missing] = np.nan
    return bands


def _warn_of_missing_crs(name: str, own: Any, other: Any) -> None:
    if (own is None) != (other is None):
        lacking = name if own is None else "The input"
        warn(f"{lacking} has no CRS, so both are taken to have the same.")
