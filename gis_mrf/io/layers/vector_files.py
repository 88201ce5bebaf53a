"""Vector files as GDAL and Arrow read them, with their text and their fields' types put right."""

import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from gis_mrf.core.deferred import pyarrow
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import listing
from gis_mrf.io.layers import shapefiles
from gis_mrf.io.locations import PARQUET_SUFFIXES, STYLES, root_cause
from gis_mrf.io.text_files import report_code_page

MOST_ROWS = 20_000_000
_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".fgb")
_NULLABLE = {"int16": "Int16", "int32": "Int32", "int64": "Int64", "bool": "boolean"}


def read_vector(file: Path, layer: str | None) -> Any:
    try:
        if file.suffix.lower() in PARQUET_SUFFIXES:
            return _read_parquet(file)
        sources = _sources(file)
        if layer not in sources and (layer is not None or len(sources) != 1):
            raise InputError(
                f"{file} has the layers {listing(sources)}. Name one of them, as in {file.name}:LAYER."
                if sources
                else f"{file} has no layer of features."
            )
        return _read(file, *sources[layer or next(iter(sources))])
    except InputError:
        raise
    except (DataSourceError, DataLayerError, ValueError, OSError, zipfile.BadZipFile) as error:
        raise InputError(
            f"Cannot read {file} as a layer; it is damaged or of another kind: {root_cause(error)}."
        ) from error


def _sources(file: Path) -> dict[str, tuple[str, str]]:
    """For each layer, what GDAL opens and the layer's name there. Archives may have folders."""
    paths = [str(file)]
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as archive:
            members = [PurePosixPath(name) for name in archive.namelist()]
        inner = [
            m for m in members if m.suffix.lower() in _IN_ARCHIVES and not m.name.startswith("._")
        ]
        paths = [f"/vsizip/{file.resolve().as_posix()}/{member}" for member in inner] or paths
    found = [
        (path, name) for path in paths for name, _ in pyogrio.list_layers(path) if name != STYLES
    ]
    names = [name for _, name in found]
    if len(set(names)) < len(names):
        names = [f"{PurePosixPath(path).parent.name}/{name}" for path, name in found]
    return dict(zip(names, found, strict=True))


def _check_size(file: Path, rows: int, fields: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{file} has {rows:,} features, and the limit is {MOST_ROWS:,}. Use a part of it."
        )
    check_memory(
        f"Reading {file}", rows * (300 + 30 * fields), "Use a part of it, or fewer fields."
    )


def _read(file: Path, path: str, layer: str) -> Any:
    def attempt(encoding: str | None) -> tuple[Any, Any]:
        info = pyogrio.read_info(path, layer=layer, encoding=encoding)
        _check_size(file, info["features"], len(info["fields"]))
        return info, gpd.read_file(
            path, layer=layer, encoding=encoding, engine="pyogrio", on_invalid="fix"
        )

    try:
        info, table = attempt(None)
        table = shapefiles.recoded(table) if info["driver"] == "ESRI Shapefile" else table
    except UnicodeError:
        info, table = attempt("cp1252")
        if (better := shapefiles.as_utf8(table, "cp1252")) is None:
            report_code_page(file)
        else:
            table = better
    for name, dtype in zip(table.columns, info["dtypes"], strict=False):
        if dtype in _NULLABLE and table[name].dtype.kind == "f":
            table[name] = table[name].astype(_NULLABLE[dtype])
        elif dtype == "datetime64[D]":
            table[name] = pd.to_datetime(table[name]).astype("date32[pyarrow]")
    return table


def _read_parquet(file: Path) -> Any:
    found = pyarrow.parquet.read_metadata(file)
    _check_size(file, found.num_rows, found.num_columns)
    table = (gpd if b"geo" in (found.metadata or {}) else pd).read_parquet(file)
    table = table.reset_index(drop=not any(table.index.names))
    renamed = hasattr(table, "crs") and "geometry" not in table.columns
    return table.rename_geometry("geometry") if renamed else table
