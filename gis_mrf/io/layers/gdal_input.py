"""One layer as GDAL reads it, with its text, its keys and its fields' types put right."""

import datetime
import json
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from gis_mrf.core.vectors.columns import free_name
from gis_mrf.core.vectors.origin import Origin
from gis_mrf.io.layers import shapefiles
from gis_mrf.io.tables.values import column_of

_NULLABLE = {"int16": "Int16", "int32": "Int32", "int64": "Int64", "bool": "boolean"}
_DAY = r"\d{4}-\d\d-\d\d"
_TIMES = {"OFTDate": datetime.date, "OFTDateTime": datetime.datetime}
_LOOKS = {"OFTDate": _DAY, "OFTDateTime": _DAY + r"T\d\d:\d\d:\d\d(\.\d{3})?(Z|[+-]\d\d:\d\d)?"}


def read(
    path: str,
    layer: str | None,
    check_size: Callable[[int, int], None],
    encoding: str | None = None,
) -> Any:
    """`check_size` is given the numbers of rows and fields first."""
    source: dict[str, Any] = {"layer": layer, "encoding": encoding}
    info = pyogrio.read_info(path, **source)
    check_size(info["features"], len(info["fields"]))
    if info["driver"] == "GeoJSON":  # or text that looks like a date would be reworded
        source["DATE_AS_STRING"] = "YES"
    kinds = dict(zip(info["fields"], info["ogr_types"], strict=True))
    lists = [name for name, kind in kinds.items() if kind.endswith("List")]
    plain = [name for name in kinds if name not in lists] if lists else None
    fetch = partial(pyogrio.raw.read, path, **source, datetime_as_string=True)
    found, fids, shapes, arrays = fetch(columns=plain, return_fids=True)

    columns = {}
    details = (found[key] for key in ("fields", "dtypes", "ogr_subtypes"))
    for place, (name, dtype, subtype, values) in enumerate(zip(*details, arrays, strict=True)):
        if dtype in _NULLABLE and values.dtype.kind == "f":
            values = _whole(values, _NULLABLE[dtype], partial(fetch, columns=[name]), fids)
        elif info["driver"] == "ESRI Shapefile" and dtype == "float64":
            values = _long_ids(values, partial(fetch, columns=[name]), fids)
        elif subtype == "OFSTJSON" or kinds.get(name) in _TIMES:
            values = _parsed(values, kinds[name], guessed=info["driver"] == "GeoJSON")
        columns[name if name not in columns else f"{name}_{place + 1}"] = values
    if lists:  # only Arrow reads them all rightly
        table = pyogrio.raw.read_arrow(path, **source, columns=lists, read_geometry=False)[1]
        columns |= {name: column_of(table[name].to_pylist()) for name in lists}
        columns = {name: columns[name] for name in kinds}

    numbered = info["driver"] == "GeoJSON" and not np.array_equal(fids, np.arange(len(fids)))
    key = info["fid_column"] or (free_name("id", columns) if numbered else None)
    if key and key not in columns:
        columns = {key: fids} | columns
    table = pd.DataFrame(columns, index=pd.RangeIndex(len(fids)))
    if info["driver"] == "ESRI Shapefile" and encoding is None and info["encoding"] != "UTF-8":
        table = shapefiles.recoded(table)
    if shapes is not None:
        name = free_name("geometry", table.columns)
        table[name] = gpd.array.from_shapely(
            shapely.from_wkb(shapes, on_invalid="fix"), found["crs"]
        )
        table = gpd.GeoDataFrame(table, geometry=name)
    return Origin(key=key if info["driver"] != "GeoJSON" else None).attach(table)


def _whole(values: Any, dtype: Any, fetch: Callable[..., Any], fids: Any) -> Any:
    """pyogrio gives whole numbers with a gap as floats, so long ones are read again without it."""
    present = ~np.isnan(values)
    if np.abs(values[present]).max(initial=0) < 2**53:
        return pd.Series(values).astype(dtype)
    exact = np.zeros(len(values), np.int64)
    exact[present] = fetch(fids=fids[present], read_geometry=False)[3][0]
    return pd.arrays.IntegerArray(exact, ~present)


def _long_ids(values: Any, fetch: Callable[..., Any], fids: Any) -> Any:
    """GDAL takes a shapefile's fields of 19 digits for fractions, unless it is told to look.

    Looking crashes it on a file that is cut short, so that waits until the file has been read once.
    """
    present = values[~np.isnan(values)]
    if not 2**53 <= np.abs(present).max(initial=0) <= 2**63 or (present % 1).any():
        return values
    looking = partial(fetch, ADJUST_TYPE="YES")
    whole = looking(max_features=1, read_geometry=False)[0]["dtypes"][0] == "int64"
    return _whole(values, "Int64", looking, fids) if whole else values


def _parsed(texts: Any, kind: str, *, guessed: bool) -> Any:
    """Dates, times or JSON. Where the kind is GDAL's guess, text is left that would be reworded."""
    if kind not in _TIMES:
        return column_of([text and _json(text) for text in texts])
    if not guessed or all(text is None or re.fullmatch(_LOOKS[kind], text) for text in texts):
        with suppress(ValueError):
            return column_of([text and _TIMES[kind].fromisoformat(text) for text in texts])
    return texts


def _json(text: str) -> Any:
    """In a field of mixed types, GDAL gives text without its quotation marks."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text
