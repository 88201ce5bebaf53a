"""Finding the layer that is meant in a vector file or an archive, and reading it."""

from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.origin import Origin, origin_of
from gis_mrf.io import gdal
from gis_mrf.io.layers import gdal_input, parquet, shapefiles
from gis_mrf.io.locations import companions, root_cause
from gis_mrf.io.publishing.staging import protect
from gis_mrf.io.sources import gdal_names, is_parquet
from gis_mrf.io.text_files import report_code_page

MOST_ROWS = 20_000_000
_FAULTS = (
    DataSourceError,
    DataLayerError,
    ValueError,
    OSError,
    shapely.errors.ShapelyError,
    pyproj.exceptions.CRSError,
)


def read_vector(file: Path, layer: str | None) -> Any:
    try:
        if is_parquet(file):
            return Origin().attach(parquet.read(file, partial(_check_size, file)))
        with gdal.vector_warnings(file):
            path, name = _chosen(file, layer)
            protect([file], name)
            if file.is_dir() or file.suffix.lower() in (".dbf", ".shx"):  # ways to a shapefile
                shapes = file / f"{name}.shp" if file.is_dir() else file.with_suffix(".shp")
                protect([shapes, *companions(shapes, ".shp")])
            return _read(file, path, name)
    except InputError:
        raise
    except ImportError:
        raise InputError(f"Reading {file} needs pyarrow; install it.") from None
    except _FAULTS as error:
        raise InputError(
            f"Cannot read {file} as a layer; it is damaged or of another kind: {root_cause(error)}."
        ) from error


def _chosen(file: Path, layer: str | None) -> tuple[str, str]:
    """What GDAL opens, and the layer's name there."""
    paths = gdal_names(file)
    found = [(path, name) for path in paths for name in gdal.layer_names(path)]
    found = [own for own in found if not own[0].lower().endswith((".csv", ".txt"))] or found
    if not found:
        if paths and not any(map(gdal.raster_driver, paths)):
            pyogrio.list_layers(paths[0])  # which says why
        raise InputError(f"{file} has no layer of features.")
    names = [name for _, name in found]
    if len(set(names)) < len(names):
        names = [f"{PurePosixPath(path).parent.name}/{name}" for path, name in found]
    alike = [name for name in names if layer is None or name.casefold() == layer.casefold()]
    if layer not in names and len(alike) != 1:
        raise InputError(
            f"{file} has the layers {listing(names)}. Name one of them, as in {file.name}:LAYER."
        )
    return found[names.index(layer if layer in names else alike[0])]


def _check_size(file: Path, rows: int, fields: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{file} has {rows:,} features, and the limit is {MOST_ROWS:,}. Use a part of it."
        )
    check_memory(
        f"Reading {file}", rows * (300 + 30 * fields), "Use a part of it, or fewer fields."
    )


def _read(file: Path, path: str, layer: str) -> Any:
    attempt = partial(gdal_input.read, path, layer, partial(_check_size, file))
    try:
        return attempt()
    except UnicodeError:
        table = attempt("cp1252")
    if (better := shapefiles.as_utf8(table, "cp1252")) is None:
        report_code_page(file)
        return table
    return origin_of(table).attach(better)
