"""Areas, zones and covariates from files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gis_mrf import io
from gis_mrf.core.rasters.alignment import cells_in
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.io.locations import PathLike
from gis_mrf.io.rasters.reading import read_raster
from gis_mrf.io.sources import is_vector


def read_raster_or_layer(location: PathLike) -> Any:
    if not is_vector(location):
        return read_raster(location)
    return io.read_layer(location)


def read_area(location: PathLike, grid: Raster) -> Raster:
    """The non-zero cells of a raster on `grid`, or the cells with their centre in a polygon."""
    return cells_in(str(location), read_raster_or_layer(location), grid)


def read_named_rasters(paths: Sequence[str]) -> dict[str, Raster]:
    """By their file names; by their whole paths, if some share a name."""
    names = [Path(path).name for path in paths]
    keys = names if len(set(names)) == len(names) else paths
    return {key: read_raster(path) for key, path in zip(keys, paths, strict=True)}
