"""Whatever users give as a raster, and results in the form that the input had."""

import sys
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np
from typing_extensions import TypeVar

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import dask, rioxarray, xarray
from gis_mrf.core.rasters.lazy import blank, demands, is_lazy, lazy, part
from gis_mrf.core.rasters.raster import Cells, Raster, marked
from gis_mrf.core.rasters.windows import Window, is_large
from gis_mrf.core.runtime.errors import InputError


class DataArray(Protocol):
    """An `xarray.DataArray`, as a type checker knows it even where xarray is not installed."""

    @property
    def dims(self) -> Any: ...
    @property
    def coords(self) -> Any: ...
    @property
    def chunksizes(self) -> Any: ...


RasterLike: TypeAlias = Raster | DataArray | Cells
#: The form of a result's maps: a function of `Map | Cells` gives DataArrays for one, else Rasters.
Map = TypeVar("Map", bound=Raster | DataArray, default=Raster)
#: Gives a result the form that the input had.
Export = Callable[[Any], Any]
_OF_THE_VALUES = ("_FillValue", "long_name", "flag_values", "flag_meanings", "grid_mapping")


def as_raster(data: Any) -> Raster:
    if isinstance(data, Raster):
        return data
    return from_data_array(data) if is_data_array(data) else Raster(data)


def is_data_array(data: Any) -> bool:
    return "xarray" in sys.modules and isinstance(data, sys.modules["xarray"].DataArray)


def from_data_array(data: Any) -> Raster:
    """A large one that Dask backs stays lazy."""
    data = _arranged(data)
    y, x = data.dims[-2:]
    for name in (y, x):
        steps = np.diff(data[name].to_numpy()) if name in data.coords else np.empty(0)
        if len(steps) and not np.allclose(steps, steps.mean(), rtol=0.02, atol=0):
            raise InputError(f"The array's {name!r} is not evenly spaced, so it is not a raster.")
    geo, described = data.rio, data.attrs.get("long_name", ())
    codes, names = (data.attrs.get(key, "") for key in ("flag_values", "flag_meanings"))
    details: dict[str, Any] = {
        "nodata": None if geo.nodata is None else float(geo.nodata),
        "band_names": tuple(described) if isinstance(described, tuple | list) else (),
        "names": dict(zip(np.ravel(codes).tolist(), str(names).split(), strict=False)),
    }
    transform, cells = geo.transform(recalc=True), data.data
    if data.chunks is None or not is_large(data.shape[-2:]):
        return Raster(np.asarray(cells), transform=transform, crs=geo.crs, **details)
    return lazy(data.shape[-2:], transform, geo.crs, partial(_read, cells, details))


def _read(cells: Any, details: dict[str, Any], window: Window) -> Raster:
    """In the calling thread, unless the chunks are held by a cluster."""
    own, cluster = cells[..., *window.slices], sys.modules.get("distributed")
    held = cluster and cluster.futures_of(own)
    return Raster(own.compute(scheduler=None if held else "synchronous"), **details)


def _arranged(data: Any) -> Any:
    """With rows and columns last, and known to rioxarray as such."""
    try:
        unnamed = rioxarray.exceptions.MissingSpatialDimensionError  # loading it adds `rio`
    except ImportError:
        raise InputError("xarray's arrays need gis-mrf with its extra, [xarray].") from None
    if data.ndim not in (2, 3):
        raise InputError(f"A raster has rows, columns and perhaps bands; got {data.dims}.")
    try:
        y, x = data.rio.y_dim, data.rio.x_dim
    except unnamed:
        y, x = sorted(data.dims[-2:], key=lambda name: str(name).lower().startswith("lon"))
    return data.transpose(..., y, x).rio.set_spatial_dims(x, y)


def exporter(data: object) -> Export:
    """For a DataArray, what puts a raster on its coordinates; for all else, what leaves it alone."""
    return partial(_to_data_array, data) if is_data_array(data) else lambda result: result


def _to_data_array(given: Any, raster: Raster) -> Any:
    like, first = _arranged(given), blank(raster)
    plane, cells = like.dims[-2:], _cells(raster, chunked=like.chunks is not None)
    coordinates = {name: c for name, c in like.coords.items() if set(c.dims) <= set(plane)}
    attributes = {k: v for k, v in like.attrs.items() if k not in _OF_THE_VALUES}
    if first.names:
        words = ("_".join(name.split()) for name in first.names.values())
        attributes |= {"flag_values": list(first.names), "flag_meanings": " ".join(words)}
    if first.nodata is not None:
        attributes["_FillValue"] = np.array(first.nodata).astype(first.values.dtype)[()]
    if cells.ndim == 3:
        coordinates["band"] = np.arange(1, len(cells) + 1)
        attributes["long_name"] = first.band_names
    result = xarray.DataArray(cells, dims=("band", *plane)[-cells.ndim :], attrs=attributes)
    result = result.assign_coords(coordinates).rename(like.name)
    if cells.ndim == 2 and like.shape[:-2] == (1,):  # as rioxarray opens a file of one band
        result = result.expand_dims({like.dims[0]: like[like.dims[0]].to_numpy()})
    if like.rio.grid_mapping in result.coords:
        result.encoding["grid_mapping"] = like.rio.grid_mapping
    return result.transpose(..., *(name for name in given.dims if name in plane))


def _cells(raster: Raster, *, chunked: bool) -> Any:
    """The values for a DataArray; if `chunked`, as a Dask array that leaves a lazy raster so."""
    if not chunked:
        return marked(raster)
    if not is_lazy(raster):
        return dask.array.from_array(marked(raster))

    def block(block_info: Any) -> Array:
        spans = block_info[None]["array-location"][-2:]
        return marked(part(raster, Window(*(range(*span) for span in spans))))

    first, side = blank(raster).values, demands([raster])[0]
    bands = first.shape[:-2]
    sizes = dask.array.core.normalize_chunks((*bands, side, side), (*bands, *raster.shape))
    meta = np.empty((0,) * first.ndim, first.dtype)
    return dask.array.map_blocks(block, chunks=sizes, meta=meta, name=f"gis-mrf-{uuid.uuid4().hex}")
