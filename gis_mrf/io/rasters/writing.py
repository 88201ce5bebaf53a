"""Writing GeoTIFFs, a tile at a time."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.lazy import blank, is_lazy, scan
from gis_mrf.core.rasters.raster import Raster, marked, stacked
from gis_mrf.core.rasters.windows import Window, is_large
from gis_mrf.core.runtime.errors import quietly
from gis_mrf.core.runtime.parallel import thread_count
from gis_mrf.io import gdal
from gis_mrf.io.locations import RASTER_SUFFIXES, PathLike
from gis_mrf.io.publishing.staging import staged, transaction
from gis_mrf.io.publishing.targets import check_room, check_suffix, naming
from gis_mrf.io.rasters.legend_output import needs_sidecar, sidecar

#: In bytes. GDAL would otherwise hold a twentieth of the machine's memory in unwritten blocks.
_CACHE = 64 * 2**20
_MOST_CLASSES = 256


def write_raster(path: PathLike, raster: RasterLike, *, overwrite: bool = False) -> None:
    """Write a `Raster` or DataArray as a tiled, compressed GeoTIFF; a BigTIFF if it may pass 4 GB.

    A lazy raster is computed and written tile by tile. Class names and attributes go beside the file, in
    an .aux.xml that QGIS reads. The file appears only when it is complete, and replaces another only with
    `overwrite`.

    Parameters
    ----------
    path
        A name that ends in .tif or .tiff.
    raster
        What to write, with its grid, nodata value and legend.
    overwrite
        Whether a file that exists may be replaced.

    Examples
    --------
    >>> import pathlib, tempfile, gis_mrf
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "map.tif")
    ...     write_raster(path, Raster([[1, 2], [2, 2]], names={1: "wood", 2: "field"}))
    ...     gis_mrf.read_raster(path).names
    {1: 'wood', 2: 'field'}
    """
    write_rasters({path: as_raster(raster)}, overwrite=overwrite)


def write_bands(path: PathLike, rasters: Sequence[Raster]) -> None:
    """Rasters on one grid, as the bands of one file."""
    write_rasters({path: stacked(rasters)})


def write_rasters(rasters: Mapping[Any, Raster], *, overwrite: bool = False) -> None:
    """Rasters on one grid, in one pass, so that they share the work behind them."""
    options = {"GDAL_TIFF_INTERNAL_MASK": True, "GDAL_CACHEMAX": _CACHE}
    with transaction(overwrite=overwrite), rasterio.Env(**options), ExitStack() as stack:
        files = [stack.enter_context(_Output(Path(path), own)) for path, own in rasters.items()]
        for window, pieces in scan(lambda *pieces: pieces, *rasters.values()):
            for file, piece in zip(files, pieces, strict=True):
                file.write(window, piece)


class _Output:
    def __init__(self, target: Path, raster: Raster) -> None:
        check_suffix(target, RASTER_SUFFIXES)
        first = blank(raster)
        masked = first.mask is not None and (is_lazy(raster) or np.any(raster.mask))
        self._target, self._mask_band = target, masked and raster.nodata is None
        # GDAL only logs a write that fails, so Python writes whatever fits in memory.
        self._memory = None if is_large(raster.shape) else MemoryFile()
        with staged(target) as self._path, self._checked():
            profile = _profile(raster)
            with quietly():
                name = self._path if self._memory is None else self._memory.name
                self._dataset = dataset = rasterio.open(name, "w", **profile)
            paletted = profile["photometric"] == "palette"
            if paletted:
                dataset.write_colormap(1, raster.colours)
            # As keyword arguments, these two would be taken for rasterio's own.
            dataset.update_tags(**{k: v for k, v in raster.tags.items() if k not in ("bidx", "ns")})
            for index, name in enumerate(raster.band_names, start=1):
                dataset.set_band_description(index, name)
        self._sidecar, self._crs = partial(sidecar, raster, paletted=paletted), raster.crs
        #: The classes met so far; None if no table of them is needed.
        self._present: set[int] | None = set() if needs_sidecar(raster, paletted=paletted) else None

    def __enter__(self) -> "_Output":
        return self

    def write(self, window: Window, piece: Raster) -> None:
        bands = marked(piece).reshape(-1, *piece.shape)
        if self._present is not None and len(self._present) <= _MOST_CLASSES:
            found = np.unique(bands[0][~piece.missing])
            self._present.update(int(code) for code in found[found % 1 == 0][: _MOST_CLASSES + 1])
        place = tuple((span.start, span.stop) for span in window)
        with self._checked():
            if self._memory is None and shutil.disk_usage(self._path).free < bands.nbytes + _CACHE:
                raise OSError("the disk is full, or nearly")
            if piece.mask is not None and self._mask_band:
                self._dataset.write_mask(~piece.mask, window=place)
            self._dataset.write(bands, window=place)

    def __exit__(self, failure: Any, *details: Any) -> None:
        with self._checked(), nullcontext() if self._memory is None else self._memory:
            self._dataset.close()
            if failure:
                return
            if self._memory is None:
                check_room(self._path)
                _check_blocks(self._path)
            else:
                self._path.write_bytes(self._memory.getbuffer())
            self._write_sidecar()

    def _write_sidecar(self) -> None:
        """A GeoTIFF's keys cannot say every CRS: not Equal Earth, nor a rotated pole."""
        file = Path(f"{self._path}.aux.xml")
        file.unlink(missing_ok=True)
        with quietly(), rasterio.open(self._path) as dataset:
            lost = bool(self._crs) and dataset.crs != self._crs
        present = set() if len(self._present or ()) > _MOST_CLASSES else self._present
        if lost or present is not None:
            file.write_bytes(self._sidecar(present, with_crs=lost))

    @contextmanager
    def _checked(self) -> Iterator[None]:
        with naming(self._target), gdal.raster_warnings(self._target):
            try:
                yield
            except RasterioError as error:
                check_room(self._path)
                raise OSError(str(error)) from error


def _profile(raster: Raster) -> dict[str, Any]:
    bands, large = blank(raster).bands, is_large(raster.shape)
    photometric = "rgb" if raster.band_names == ("red", "green", "blue") else "minisblack"
    indexed = len(bands) == 1 and bands.dtype in (np.uint8, np.uint16) and raster.colours
    if indexed and all(0 <= code <= np.iinfo(bands.dtype).max for code in raster.colours):
        photometric = "palette"
    return {
        "driver": "GTiff",
        "count": len(bands),
        "height": raster.shape[0],
        "width": raster.shape[1],
        "dtype": bands.dtype,
        "crs": raster.crs,
        "transform": None if raster.transform.is_identity else raster.transform,
        "nodata": raster.nodata,
        "tiled": True,
        "interleave": "pixel" if photometric == "rgb" else "band",
        "compress": "deflate",
        "zlevel": 1 if large and bands.dtype.kind == "f" else 6,
        "num_threads": thread_count() if large else 1,
        "bigtiff": "if_safer",
        "photometric": photometric,
    }


def _check_blocks(path: Path) -> None:
    """For a disk that was full only for a while."""
    with quietly(), rasterio.open(path) as dataset:
        size, bands = path.stat().st_size, dataset.indexes
        for (row, column), _ in dataset.block_windows(1):
            for band in bands:
                start, length = (
                    int(dataset.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", band) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not 0 < start < start + length <= size:
                    raise OSError("a part of it did not reach the disk")
