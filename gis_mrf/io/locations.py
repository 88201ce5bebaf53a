"""File names as users type them, with an optional layer: ``FILE.gpkg:LAYER``."""

import os
import re
from pathlib import Path
from typing import TypeAlias

from gis_mrf.core.deferred import pyogrio, rasterio
from gis_mrf.core.runtime.errors import InputError, quietly

PathLike: TypeAlias = str | os.PathLike[str]
#: What can be written.
RASTER_SUFFIXES = (".tif", ".tiff")
SPREADSHEET_SUFFIXES = (".csv", ".xlsx")
PARQUET_SUFFIXES = (".parquet", ".geoparquet")
LAYER_DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".geojson": "GeoJSON",
    ".parquet": "Parquet",
}
#: What is read as a table, and as a layer where a raster would do too.
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_LAYER_SUFFIXES = (
    ".gpkg",
    ".shp",
    ".geojson",
    ".json",
    ".fgb",
    ".kml",
    ".gml",
    ".zip",
    ".sqlite",
    ".gdb",
    ".dbf",
    ".ods",
    ".xls",
    *PARQUET_SUFFIXES,
)
#: The table in which QGIS keeps styles.
STYLES = "layer_styles"
_WITH_LAYER = re.compile(r"(.+?\.(?:gpkg|sqlite|gdb|zip|xlsx|xls|ods|nc)):(.+)", re.IGNORECASE)


def split_layer(location: PathLike) -> tuple[Path, str | None]:
    """Separate the file from the layer or sheet.

    >>> split_layer("italy.gpkg:provinces")[1], split_layer("C:/maps/italy.gpkg")[1]
    ('provinces', None)
    """
    text = os.fspath(location)
    match = _WITH_LAYER.fullmatch(text)
    return (Path(match[1]), match[2]) if match else (Path(text), None)


def is_vector(location: PathLike) -> bool:
    """Whether the name is that of a layer or a table, where a raster would do as well."""
    path, layer = split_layer(location)
    if path.suffix.lower() == ".gpkg" and os.path.isfile(path):  # noqa: PTH113
        return not _holds_only_rasters(path, layer)
    return path.suffix.lower() in _LAYER_SUFFIXES + TABLE_SUFFIXES


def _holds_only_rasters(geopackage: Path, layer: str | None) -> bool:
    """GDAL is asked, since QGIS's Python on Windows has no sqlite3 outside QGIS."""
    name = f'GPKG:"{geopackage}":{layer}' if layer else geopackage
    try:
        with quietly():
            rasterio.open(name).close()
    except rasterio.errors.RasterioError:
        return False
    try:
        return bool(layer) or all(name == STYLES for name, _ in pyogrio.list_layers(geopackage))
    except pyogrio.errors.DataSourceError:
        return True


def existing_file(location: PathLike) -> tuple[Path, str | None]:
    """As `split_layer`, for a file that must be there."""
    path, layer = split_layer(location)
    if not os.path.exists(path):  # noqa: PTH110 (Path raises for a name that is too long)
        raise InputError(f"{path} does not exist.")
    return path, layer


def root_cause(error: BaseException) -> str:
    """The innermost message of a chain of errors, on one line."""
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
