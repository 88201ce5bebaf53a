"""Writing GeoPackages and shapefiles through GDAL, which does not always say when it fails.

So each file is read back: to see that it is whole, and to give its fields' cells as it holds them.
"""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from gis_mrf.core.deferred import pd, pyarrow
from gis_mrf.core.runtime.errors import quietly, warn
from gis_mrf.core.vectors.columns import free_name
from gis_mrf.io import gdal
from gis_mrf.io.layers import gdal_input, shapefiles
from gis_mrf.io.locations import root_cause
from gis_mrf.io.publishing.targets import Target, check_room
from gis_mrf.io.tables.values import as_json, as_text, cells_of, column_of, simplified

#: The kinds of field that only Arrow can tell GDAL of.
_RICH = ("bytes", "json", "datetime")


def write_geopackage(
    fields: Any, shapes: Any, file: Path, target: Target, key: str | None
) -> list[list[Any]]:
    """`key` is the field that becomes the primary key, if that leaves the rows in their order."""
    keyed = key in fields.columns and fields[key].is_monotonic_increasing and fields[key].is_unique
    own = {"FID": key if keyed else free_name("fid", fields.columns)}
    own["GEOMETRY_NAME"] = free_name("geom", [*fields.columns])
    options = {"driver": "GPKG", "layer": target.part, "layer_options": own}
    options["dataset_options"] = {"VERSION": "1.2"}  # QGIS 3.22 warns of the later ones
    columns = {name: _typed(values) for name, values in fields.items()}
    written = file.with_suffix(".gpkg")
    with _checked(target.path, written):
        rich = any(kind in _RICH for kind, _ in columns.values())
        (_write_arrow if rich else _write_plain)(columns, shapes, written, options)
    stored = _read_back(written, len(fields), shapes, target.path)
    written.replace(file)
    return [cells_of(stored[name]) for name in fields.columns]


def write_shapefile(fields: Any, shapes: Any, file: Path, target: Target) -> list[list[Any]]:
    """Its other files take the case of its ending."""
    columns = {name: _typed(values) for name, values in fields.items()}
    written = file.with_suffix(".shp")
    with _checked(target.path, written):
        _write_plain(columns, shapes, written, {"driver": "ESRI Shapefile", "encoding": "UTF-8"})
        shapefiles.restore_names(written, fields.columns)
    stored = _read_back(written, len(fields), shapes, target.path)
    for part in list(file.parent.iterdir()):
        ending = part.suffix.upper() if file.suffix.isupper() else part.suffix
        part.replace(file if part == written else part.with_suffix(ending))
    return [cells_of(stored.iloc[:, place]) for place in range(fields.shape[1])]


def _typed(values: Any) -> tuple[str, Any]:
    """A kind of field that holds all the values, and the values: an array if they are numbers."""
    if values.dtype.kind in "ifb" and values.dtype.name != "category":
        return "number", values
    cells = list(map(simplified, cells_of(values)))
    types = {type(cell) for cell in cells} - {type(None)}
    numbers = [cell for cell in cells if isinstance(cell, int)]
    if types == {bool}:
        return "number", pd.Series(cells, dtype="boolean")
    if types == {int} and -(2**63) <= min(numbers) <= max(numbers) < 2**63:
        return "number", pd.Series(cells, dtype="Int64")
    if types in ({float}, {int, float}) and all(abs(number) <= 2**53 for number in numbers):
        return "number", pd.Series(cells, dtype=float)
    if types in ({datetime.date}, {bytes}):
        return types.pop().__name__, cells
    if types and types <= {datetime.datetime, pd.Timestamp}:
        fine = any(
            cell and (cell.microsecond % 1000 or getattr(cell, "nanosecond", 0)) for cell in cells
        )
        return "text" if fine else "datetime", list(map(as_text, cells))
    if types & {list, tuple, dict}:
        return "json", cells
    return "text", list(map(as_text, cells_of(values)))


def _write_plain(columns: dict[str, Any], shapes: Any, file: Path, options: dict[str, Any]) -> None:
    """Without Arrow, which the plugin's environment lacks."""
    arrays, masks = [], []
    for kind, values in columns.values():
        if kind == "number":
            masks.append(values.isna().to_numpy())
            dtype = getattr(values.dtype, "numpy_dtype", values.dtype)
            arrays.append(values.to_numpy(dtype, na_value=dtype.type(0)))
        else:
            masks.append(np.array([cell is None for cell in values], bool))
            texts = column_of(list(map(as_text, values))).to_numpy()
            arrays.append(np.array(values, "datetime64[D]") if kind == "date" else texts)
    geometry, placing = _geometry(shapes)
    pyogrio.raw.write(file, geometry, arrays, list(columns), masks, **placing, **options)


def _write_arrow(columns: dict[str, Any], shapes: Any, file: Path, options: dict[str, Any]) -> None:
    types = {"date": pyarrow.date32(), "bytes": pyarrow.binary()}
    marks = {
        "json": {"ARROW:extension:name": "arrow.json"},
        "datetime": {"GDAL:OGR:type": "DateTime"},
    }
    arrays, schema = [], []
    for name, (kind, values) in columns.items():
        if kind == "json":
            values = [None if cell is None else as_json(cell) for cell in values]
        wanted = None if kind == "number" else types.get(kind, pyarrow.string())
        arrays.append(pyarrow.array(values, wanted))
        schema.append(pyarrow.field(name, arrays[-1].type, metadata=marks.get(kind)))
    geometry, placing = _geometry(shapes)
    if geometry is not None:
        placing["geometry_name"] = name = options["layer_options"]["GEOMETRY_NAME"]
        arrays.append(pyarrow.array(geometry, pyarrow.binary()))
        schema.append(pyarrow.field(name, pyarrow.binary()))
    table = pyarrow.Table.from_arrays(arrays, schema=pyarrow.schema(schema))
    pyogrio.raw.write_arrow(table, file, **placing, **options)


def _geometry(shapes: Any) -> tuple[Any, dict[str, Any]]:
    """As WKB, with its type and CRS. Single shapes among multiple ones become multiple."""
    if shapes is None:
        return None, {}
    found, array = set(shapes.geom_type.dropna()), shapes.to_numpy().copy()
    kind = max(found, key=len, default="Unknown")
    if found == {kind, single := kind.removeprefix("Multi")} and kind != single:
        alone = (shapes.geom_type == single).to_numpy()
        array[alone] = getattr(shapely, f"{kind.lower()}s")(array[alone][:, None])
    elif len(found) > 1:
        kind = "Unknown"
    kind += " Z" * bool(kind != "Unknown" and shapely.has_z(array).any())
    authority = shapes.crs and shapes.crs.to_authority(min_confidence=90)
    crs = ":".join(authority) if authority else shapes.crs and shapes.crs.to_wkt()
    return shapely.to_wkb(array), {"geometry_type": kind, "crs": crs}


@contextmanager
def _checked(shown: Path, file: Path) -> Iterator[None]:
    """A full disk is named as the cause, whatever GDAL says of it."""
    try:
        with gdal.vector_warnings(shown):
            try:
                yield
            finally:
                for part in list(file.parent.iterdir()):
                    check_room(part)
    except (DataSourceError, DataLayerError, NotImplementedError, UnicodeError) as error:
        cause = root_cause(error)
        raise OSError(cause if len(cause) < 200 else f"... {cause[-150:]}") from None


def _read_back(file: Path, rows: int, shapes: Any, shown: Path) -> Any:
    try:
        with quietly(), gdal.literal_paths():
            stored = gdal_input.read(str(file), None, lambda rows, fields: None)
    except (DataSourceError, DataLayerError, ValueError, shapely.errors.ShapelyError):
        stored = ()
    whole = len(stored) == rows and all(part.stat().st_size for part in file.parent.iterdir())
    if whole and shapes is not None:
        present = [
            shapely.get_num_coordinates(own.to_numpy()) > 0 for own in (shapes, stored.geometry)
        ]
        whole = np.array_equal(*present)
        if shapes.crs and not _same_place(shapes, stored.crs):
            warn(f"{shown} cannot hold the CRS {shapes.crs.name!r}. Write .parquet to keep it.")
    if not whole:
        raise OSError("a part of it did not reach the disk")
    return stored


def _same_place(shapes: Any, crs: Any) -> bool:
    """Whether this CRS puts the shapes where theirs does, however it is worded."""
    if crs is None or crs.is_engineering or crs.equals(shapes.crs, ignore_axis_order=True):
        return crs is not None and crs.is_engineering == shapes.crs.is_engineering
    corners = shapes.total_bounds.reshape(2, 2).T
    try:
        moved = pyproj.Transformer.from_crs(shapes.crs, crs, always_xy=True).transform(*corners)
    except pyproj.exceptions.ProjError:
        return False
    return bool(np.allclose(moved, corners, rtol=1e-7) or not np.isfinite(moved).all())
