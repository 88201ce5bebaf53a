"""Rasters in and out of files."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import MemoryFile

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_memory, check_number
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.raster import Raster
from gis_mrf.core.text import listing
from gis_mrf.io.legends import legend_sidecar, read_legend
from gis_mrf.io.locations import RASTER_SUFFIXES, PathLike, existing_file, root_cause
from gis_mrf.io.staging import check_suffix, staged

_VISIBLE = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def read_raster(path: PathLike, *, band: int | None = None, nodata: float | None = None) -> Raster:
    """Read any raster that GDAL can, whole, with its legend.

    Parameters
    ----------
    path
        The file, or ``FILE.gpkg:LAYER``.
    band
        One band, counted from 1. By default all are read, and an alpha band becomes the mask.
    nodata
        The value of missing cells, for a file that does not say. Cells that hold the file's own
        nodata value stay missing.
    """
    file, layer = existing_file(path)
    try:
        with (
            _plain_images_allowed(),
            rasterio.open(f"GPKG:{file}:{layer}" if layer else file) as ds,
        ):
            return _read(ds, file, band, nodata)
    except RasterioError as error:
        raise InputError(
            f"Cannot read {file} as a raster; it is damaged or of another kind: "
            f"{root_cause(error)}."
        ) from error


def _read(dataset: Any, file: Path, band: int | None, nodata: float | None) -> Raster:
    if not dataset.count:
        parts = listing(name.rsplit(":", 1)[-1] for name in dataset.subdatasets)
        raise InputError(f"{file} holds several rasters ({parts}). Export or name one of them.")
    if band is not None:
        check_number(f"The band of {file}", band, minimum=1, maximum=dataset.count, whole=True)
    size = math.prod(dataset.shape) * (dataset.count * np.dtype(dataset.dtypes[0]).itemsize + 2)
    check_memory(f"Reading {file}", size, "Clip it to a smaller area.")
    mask = _alpha_mask(dataset, file)
    indexes = [band] if band else list(dataset.indexes[: None if mask is None else -1])
    values = dataset.read(indexes)
    if dataset.mask_flag_enums[indexes[0] - 1] == [MaskFlags.per_dataset]:
        mask = dataset.read_masks(indexes[0]) == 0
    own_nodata = dataset.nodatavals[indexes[0] - 1]
    if nodata is not None:
        _check_storable(nodata, values.dtype, file)
        if own_nodata is not None and own_nodata != nodata:
            mask = Raster(values, nodata=own_nodata, mask=mask).missing
    names, colours = read_legend(dataset, indexes[0]) if len(indexes) == 1 else ({}, {})
    if len(indexes) == 1 and dataset.colorinterp[indexes[0] - 1] == ColorInterp.palette:
        colours = dataset.colormap(indexes[0])
    return Raster(
        values,
        transform=dataset.transform,
        crs=dataset.crs,
        nodata=own_nodata if nodata is None else nodata,
        mask=mask,
        colours=colours,
        names=names,
        band_names=tuple(_band_name(dataset, index) for index in indexes),
        tags=dataset.tags(),
    )


def _alpha_mask(dataset: Any, file: Path) -> Array | None:
    """The clear cells of an alpha band. GDAL calls any fourth 8-bit band alpha, even infrared."""
    if dataset.count == 1 or dataset.colorinterp[-1] != ColorInterp.alpha:
        return None
    alpha = dataset.read(dataset.count)
    if np.mean((alpha == 0) | (alpha == alpha.max())) > 0.8:
        return np.asarray(alpha == 0)
    warn(
        f"The last band of {file} is marked as transparency but varies freely; it is read as data."
    )
    return None


def _band_name(dataset: Any, index: int) -> str:
    meaning = dataset.colorinterp[index - 1]
    return str(dataset.descriptions[index - 1] or (meaning.name if meaning in _VISIBLE else ""))


def _check_storable(nodata: float, dtype: np.dtype[Any], file: Path) -> None:
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        if not (limits.min <= nodata <= limits.max and nodata == int(nodata)):
            raise InputError(f"{file} holds {dtype} values, so {nodata:g} cannot be its nodata.")


def write_raster(path: PathLike, raster: Raster, *, overwrite: bool = False) -> None:
    """Write a compressed GeoTIFF. Class names go beside it, in an .aux.xml file that QGIS reads.

    The file appears only when it is complete, and replaces another only with `overwrite`.
    """
    target = Path(path)
    check_suffix(target, RASTER_SUFFIXES)
    bands = raster.bands
    paletted = len(bands) == 1 and bands.dtype in (np.uint8, np.uint16)
    paletted = paletted and all(0 <= code <= np.iinfo(bands.dtype).max for code in raster.colours)
    profile = {
        "driver": "GTiff",
        "count": len(bands),
        "height": raster.shape[0],
        "width": raster.shape[1],
        "dtype": bands.dtype,
        "crs": raster.crs,
        "transform": None if raster.transform.is_identity else raster.transform,
        "nodata": raster.nodata,
        "tiled": True,
        "compress": "deflate",
        "bigtiff": "if_safer",
        "photometric": "rgb" if raster.band_names == ("red", "green", "blue") else "minisblack",
    }
    if paletted and raster.colours:
        profile["photometric"] = "palette"
    # GDAL only logs a write that fails on closing, so it writes to memory and Python to the disk.
    with staged(target, overwrite=overwrite) as temporary, MemoryFile() as memory:
        with _plain_images_allowed(), memory.open(**profile) as dataset:
            if paletted and raster.colours:
                dataset.write_colormap(1, raster.colours)
            _write(dataset, raster)
        temporary.write_bytes(memory.getbuffer())
        if raster.names or (raster.colours and not paletted):
            sidecar = legend_sidecar(raster.names, {} if paletted else raster.colours)
            Path(f"{temporary}.aux.xml").write_bytes(sidecar)


def _write(dataset: Any, raster: Raster) -> None:
    bands = raster.bands
    if raster.mask is not None and raster.mask.any():
        if raster.nodata is None:
            dataset.write_mask(~raster.mask)
        else:
            bands = np.where(raster.mask, np.array(raster.nodata).astype(bands.dtype), bands)
    dataset.write(bands)
    # As keyword arguments, these two would be taken for rasterio's own.
    dataset.update_tags(**{k: v for k, v in raster.tags.items() if k not in ("bidx", "ns")})
    for index, name in enumerate(raster.band_names, start=1):
        dataset.set_band_description(index, name)


@contextmanager
def _plain_images_allowed() -> Iterator[None]:
    with warnings.catch_warnings(), rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
