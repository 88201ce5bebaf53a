"""Writing layers and tables. Each of the user's values comes through, or a warning names its field."""

import math
from pathlib import Path
from typing import Any

from gis_mrf.core.deferred import gpd, pd
from gis_mrf.core.runtime.errors import OutputError, warn
from gis_mrf.core.vectors.columns import with_fields
from gis_mrf.core.vectors.origin import Origin, origin_of
from gis_mrf.io.layers import gdal_output, geojson, parquet, shapefiles
from gis_mrf.io.locations import LAYER_SUFFIXES, SPREADSHEET_SUFFIXES, PathLike
from gis_mrf.io.publishing.staging import staged
from gis_mrf.io.publishing.targets import Target, check_suffix
from gis_mrf.io.tables.values import cells_of, same
from gis_mrf.io.tables.writing import write_csv, write_sheet

_ROW_NUMBER = "fid"


def write_fields(location: PathLike, layer: Any, fields: Any) -> None:
    """Write a layer with new fields after its own: a DataFrame's, or arrays by name."""
    write_layer(location, with_fields(layer, dict(fields.items())))


def write_layer(location: PathLike, table: Any) -> None:
    """Write a GeoDataFrame or a DataFrame, without its index; to a spreadsheet, only the fields."""
    target, origin = Target.of(location), origin_of(table)
    check_suffix(target.path, LAYER_SUFFIXES)
    suffix = target.path.suffix.lower()
    shapes = table.geometry if isinstance(table, gpd.GeoDataFrame) else None
    if shapes is None and suffix in (".shp", ".geojson"):
        raise OutputError(
            f"Cannot write {target.path}: the input has no geometry. Write .csv or .xlsx."
        )
    fields = _fields(table, origin, suffix)
    names = list(fields.columns)
    if suffix not in SPREADSHEET_SUFFIXES:
        fields = _with_storable_names(fields, suffix)
    with staged(location) as draft:
        if suffix in SPREADSHEET_SUFFIXES:
            stored = (write_csv if suffix == ".csv" else write_sheet)(fields, draft)
        elif suffix == ".gpkg":
            stored = gdal_output.write_geopackage(fields, shapes, draft, target, origin.key)
        elif suffix == ".shp":
            stored = gdal_output.write_shapefile(fields, shapes, draft, target)
        else:
            stored = (geojson if suffix == ".geojson" else parquet).write(fields, shapes, draft)
    for name, (_, values), cells in zip(names, fields.items(), stored, strict=True):
        _report_change(target.path, name, values, cells, computed=name not in origin.fields)


def _fields(table: Any, origin: Origin, suffix: str) -> Any:
    """Without the geometry, and with the text that was typed where a number would say less."""
    fields = pd.DataFrame(table).copy(deep=False)
    fields.attrs = {}
    if isinstance(table, gpd.GeoDataFrame):
        fields = fields.drop(columns=table.geometry.name)
    for name in origin.typed.keys() & fields.columns:
        typed = origin.typed[name].loc[fields.index]
        if suffix == ".csv":  # where a decimal comma would now be misread
            as_number = name in origin.measured and typed.astype(str).str.contains(",").any()
        else:
            as_number = name in origin.measured | origin.exact
        if not as_number:
            fields[name] = typed
        elif fields[name].dtype.kind == "f" and not typed.astype(str).str.contains("[.,]").any():
            fields[name] = fields[name].convert_dtypes()  # whole numbers with a gap
    key = origin.key
    numbering = key and key.rstrip("_") == _ROW_NUMBER and suffix != ".gpkg"
    if numbering and fields[key].tolist() == list(range(1, len(fields) + 1)):  # it says nothing
        fields = fields.drop(columns=key)
    return fields.rename(columns=str)


def _report_change(
    file: Path, name: str, values: Any, stored: list[Any], *, computed: bool
) -> None:
    """The last digits of what a tool has computed are no loss."""
    given = cells_of(values)
    if given == stored:
        return
    single = str(values.dtype).lower() == "float32"

    def differs(old: Any, new: Any) -> bool:
        if isinstance(old, float) and isinstance(new, float) and (computed or single):
            return not math.isclose(old, new, rel_tol=3e-8, abs_tol=1e-14 * computed)
        return not same(old, new)

    changes = [pair for pair in zip(given, stored, strict=True) if differs(*pair)]
    if changes:
        old, new = (_shown(value) for value in changes[0])
        warn(
            f"{file} cannot hold {len(changes):,} of the values of {name!r} as they are: {old} "
            f"became {new}."
        )


def _shown(value: Any) -> str:
    if isinstance(value, str) and len(value) > 40:
        return f"a text of {len(value):,} letters"
    return "empty" if value is None else repr(value)[:60]


def _with_storable_names(table: Any, suffix: str) -> Any:
    """Make the names short enough, and different even without regard to case."""
    limit = shapefiles.NAME_BYTES if suffix == ".shp" else None
    fold = str.casefold if suffix in (".shp", ".gpkg") else str
    names: list[str] = []
    for name in table.columns:
        stem, number = shapefiles.storable(name) if limit else name, 1
        short = stem.encode()[:limit].decode(errors="ignore").rstrip(" " if limit else "")
        while fold(short) in map(fold, names):
            number += 1
            room = limit and limit - len(f"_{number}")
            short = f"{stem.encode()[:room].decode(errors='ignore')}_{number}"
        names.append(short)
    pairs = zip(table.columns, names, strict=True)
    if changes := [f"{old} to {new}" for old, new in pairs if old != new]:
        warn(f"To fit the format, fields were renamed: {', '.join(changes)}.")
    return table.set_axis(names, axis=1)
