"""Reading rasters from files."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError

from gis_mrf.core.checks import check_number, suspect_nodata
from gis_mrf.core.rasters.lazy import lazy
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import MOST_CELLS, Window, is_large
from gis_mrf.core.runtime.errors import InputError, quietly, warn
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import listing
from gis_mrf.io import gdal
from gis_mrf.io.locations import PathLike, root_cause
from gis_mrf.io.publishing.staging import protect
from gis_mrf.io.rasters.legends import read_legend
from gis_mrf.io.rasters.overrides import override_of
from gis_mrf.io.sources import existing_file, raster_names

#: Formats that can only be decoded from their start.
_SEQUENTIAL = ("PNG", "JPEG", "GIF", "BIGGIF", "AAIGrid", "XYZ")
#: As a nodata value it is often rounded, so that it equals no cell.
_LARGEST = float(np.finfo(np.float32).max)
_VISIBLE = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def read_raster(path: PathLike, *, band: int | None = None, nodata: float | None = None) -> Raster:
    """Read any raster that GDAL can, with its legend.

    One of over 4 million cells is lazy: it stays in its file, which must not change while it is in use.

    Parameters
    ----------
    path
        The file, or ``FILE.gpkg:LAYER``, or ``FILE.nc:VARIABLE``.
    band
        One band, counted from 1. By default all are read, and an alpha band becomes the mask.
    nodata
        The value of missing cells, for a file that does not say. Cells that hold the file's own
        nodata value stay missing.

    Returns
    -------
    Raster
        The cells, with the file's scale and offset applied, and its grid, colours and class names.

    Examples
    --------
    >>> read_raster("sample_data/olinda_classes.tif").names[10]
    'Water'
    """
    override = override_of(os.fspath(path))
    file, layer = existing_file(path)
    with gdal.raster_warnings(file):
        declared = bool(override and len(override.ranges))
        raster = _read(file, _name(file, layer), band, nodata, declared=declared)
    return override.apply(raster, band, nodata) if override else raster


def _name(file: Path, layer: str | None) -> str:
    """What GDAL opens."""
    names = raster_names(file, layer) or [str(file.resolve())]
    found = [name for name in names if len(names) == 1 or gdal.raster_driver(name)]
    if len(found) > 1 and not layer:
        parts = listing(PurePosixPath(name).name for name in found)
        raise InputError(f"{file} holds the rasters {parts}. Name one, as in {file.name}:NAME.")
    return (found or names)[0]


def _read(
    file: Path, name: str, band: int | None, nodata: float | None, *, declared: bool
) -> Raster:
    """`declared` says that the caller knows of missing values that the file does not."""
    with _opened(name, file) as dataset:
        protect(map(Path, dataset.files))
        source = _source(dataset, name, file, band, nodata)
        if not declared and source.details["nodata"] is None:
            _report_suspect(dataset, source.indexes[0], file)
        grid = dataset.shape, dataset.transform, dataset.crs
        in_blocks = dataset.driver not in _SEQUENTIAL and not is_large(dataset.block_shapes[0])
    if is_large(grid[0]) and in_blocks:
        return lazy(*grid, source.read)
    size = math.prod(grid[0]) * (source.read(Window.whole((1, 1))).values.nbytes + 2)
    check_memory(f"Reading {file}", size, "Convert it to a tiled GeoTIFF, which is read in parts.")
    return replace(source.read(Window.whole(grid[0])), transform=grid[1], crs=grid[2])


@contextmanager
def _opened(name: str, file: Path) -> Iterator[Any]:
    try:
        with rasterio.Env():
            with quietly():
                dataset = rasterio.open(name)
            with dataset:
                yield dataset
    except RasterioError as error:
        raise InputError(
            f"Cannot read {file} as a raster; it is damaged or of another kind: "
            f"{root_cause(error)}."
        ) from error


@dataclass(frozen=True)
class _Source:
    """It opens the file for each window, so that any thread or machine can read."""

    name: str
    file: Path
    version: tuple[int, int]
    indexes: list[int]
    alpha: bool
    details: dict[str, Any]
    #: The bands' scales and offsets, if they are not 1 and 0.
    scaling: Any

    def read(self, window: Window) -> Raster:
        if _version(self.file) != self.version:
            raise InputError(f"{self.file} has changed, or cannot be reached, since it was opened.")
        dense = window.dense
        place, index = tuple((s.start, s.stop) for s in dense), window.within(dense)
        with _opened(self.name, self.file) as dataset:
            first, mask = self.indexes[0], None
            values = dataset.read(self.indexes, window=place)[:, *index]
            if self.alpha:
                mask = dataset.read(dataset.count, window=place)[index] == 0
            if dataset.mask_flag_enums[first - 1] == [MaskFlags.per_dataset]:
                mask = dataset.read_masks(first, window=place)[index] == 0
            own, given = dataset.nodatavals[first - 1], self.details["nodata"]
        if own is not None and own != given and not math.isnan(own):
            mask = Raster(values, nodata=own, mask=mask).missing
        if values.dtype.kind == "f" and given is not None and 1e38 < abs(given) < 1e39:
            values[np.abs(values) > 1e38] = np.float32(math.copysign(_LARGEST, given))
        if self.scaling is not None:
            missing = Raster(values, nodata=given, mask=mask).missing
            values = np.where(missing, np.nan, values * self.scaling[0] + self.scaling[1])
            return replace(Raster(values.astype(np.float32), **self.details), nodata=np.nan)
        return Raster(np.ascontiguousarray(values), mask=mask, **self.details)


def _version(file: Path) -> tuple[int, int]:
    status = file.stat() if file.exists() else None
    return (status.st_size, status.st_mtime_ns) if status else (-1, -1)


def _source(dataset: Any, name: str, file: Path, band: int | None, nodata: float | None) -> _Source:
    if not dataset.count:
        parts = listing(name.rsplit(":", 1)[-1] for name in dataset.subdatasets)
        raise InputError(f"{file} holds several rasters ({parts}). Export or name one of them.")
    if band is not None:
        check_number(f"The band of {file}", band, minimum=1, maximum=dataset.count, whole=True)
    if (cells := math.prod(dataset.shape)) > MOST_CELLS:
        raise InputError(
            f"{file} has {cells:,} cells, and the limit is {MOST_CELLS:,}. Use a part of it."
        )
    alpha = _has_alpha(dataset, file)
    indexes = [band] if band else list(dataset.indexes[: -1 if alpha else None])
    first = indexes[0]
    if nodata is not None:
        _check_storable(nodata, np.dtype(dataset.dtypes[first - 1]), file)
    nodata = dataset.nodatavals[first - 1] if nodata is None else nodata
    if nodata is not None and 1e38 < abs(nodata) < 1e39:
        nodata = math.copysign(_LARGEST, nodata)
    if dataset.transform.is_identity and (dataset.gcps[0] or dataset.rpcs):
        warn(
            f"{file} is placed by control points, which the output will lack. Warp it to a grid first."
        )
    scaling = np.array([dataset.scales, dataset.offsets])[:, np.subtract(indexes, 1), None, None]
    scaled = (scaling[0] != 1).any() or scaling[1].any()
    details = {
        "nodata": nodata,
        **(read_legend(dataset, first, file) if len(indexes) == 1 else {}),
        "band_names": tuple(_band_name(dataset, index) for index in indexes),
        "tags": dataset.tags(),
    }
    return _Source(
        name, file.resolve(), _version(file), indexes, alpha, details, scaling if scaled else None
    )


def _glimpse(dataset: Any, band: int) -> Any:
    return dataset.read(
        band, out_shape=tuple(min(side, 500) for side in dataset.shape), masked=True
    )


def _report_suspect(dataset: Any, band: int, file: Path) -> None:
    if dataset.dtypes[band - 1][0] not in "if":
        return
    if (mark := suspect_nodata(_glimpse(dataset, band).compressed())) is not None:
        warn(
            f"{file} holds {mark:g} but has no nodata value. If that marks missing cells, give it as such."
        )


def _has_alpha(dataset: Any, file: Path) -> bool:
    """GDAL calls any fourth 8-bit band alpha, even infrared."""
    if dataset.count == 1 or dataset.colorinterp[-1] != ColorInterp.alpha:
        return False
    alpha = _glimpse(dataset, dataset.count).data
    if np.mean((alpha == 0) | (alpha == alpha.max())) > 0.8:
        return True
    warn(
        f"The last band of {file} is marked as transparency but varies freely; it is read as data."
    )
    return False


def _band_name(dataset: Any, index: int) -> str:
    meaning = dataset.colorinterp[index - 1]
    return str(dataset.descriptions[index - 1] or (meaning.name if meaning in _VISIBLE else ""))


def _check_storable(nodata: float, dtype: np.dtype[Any], file: Path) -> None:
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        if not (limits.min <= nodata <= limits.max and nodata == int(nodata)):
            raise InputError(f"{file} holds {dtype} values, so {nodata:g} cannot be its nodata.")
