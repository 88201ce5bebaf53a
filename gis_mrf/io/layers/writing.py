"""Writing layers."""

import shutil
from pathlib import Path
from typing import Any

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from gis_mrf.core.runtime.errors import OutputError, warn
from gis_mrf.core.vectors.columns import with_fields
from gis_mrf.io.layers import shapefiles
from gis_mrf.io.locations import (
    LAYER_DRIVERS,
    SPREADSHEET_SUFFIXES,
    PathLike,
    root_cause,
    split_layer,
)
from gis_mrf.io.publishing.staging import check_suffix, may_overwrite, staged
from gis_mrf.io.tables.writing import write_table


def write_fields(location: PathLike, layer: Any, fields: Any) -> None:
    """Write a layer with new fields after its own: a DataFrame's, or arrays by name."""
    write_layer(location, with_fields(layer, dict(fields.items())))


def write_layer(location: PathLike, table: Any) -> None:
    """Write a GeoDataFrame, or only its fields to a spreadsheet. A GeoPackage keeps its other layers."""
    target, layer = split_layer(location)
    check_suffix(target, (*LAYER_DRIVERS, *SPREADSHEET_SUFFIXES))
    suffix, has_shapes = target.suffix.lower(), hasattr(table, "crs")
    if suffix in SPREADSHEET_SUFFIXES:
        write_table(target, table.drop(columns=table.geometry.name) if has_shapes else table)
        return
    if suffix == ".parquet":
        with staged(target) as temporary:
            _with_storable_names(table, None).to_parquet(temporary, index=False)
        return
    if not has_shapes and suffix != ".gpkg":
        raise OutputError(f"Cannot write {target}: the input has no geometry. Write .csv or .xlsx.")
    table = _with_storable_names(table, shapefiles.NAME_BYTES if suffix == ".shp" else None)
    options: dict[str, Any] = {"layer": layer or target.stem, "driver": LAYER_DRIVERS[suffix]}
    options["promote_to_multi"] = has_shapes and table.geom_type.str.startswith("Multi").any()
    # Only Arrow tells dates from times.
    options["use_arrow"] = any(str(dtype).startswith("date32") for dtype in table.dtypes)
    try:
        with staged(target, adding=layer is not None) as temporary:
            if suffix == ".gpkg":
                options |= _prepare_geopackage(target, temporary, options["layer"], table)
            pyogrio.write_dataframe(table, temporary, **options)
            if suffix == ".shp":
                shapefiles.restore_names(temporary, table.columns.drop(table.geometry.name))
    except (DataSourceError, DataLayerError, NotImplementedError) as error:
        raise OutputError(f"Cannot write {target}: {root_cause(error)}.") from error


def _prepare_geopackage(target: Path, temporary: Path, layer: str, table: Any) -> dict[str, Any]:
    """Start from a copy of the file that is there, and give the options for writing into it."""
    if target.exists() and not temporary.exists():
        journal = Path(f"{target}-wal")
        if journal.exists() and journal.stat().st_size:
            raise OutputError(f"{target} has unsaved changes in another program. Close it there.")
        taken = {name.casefold() for name, _ in pyogrio.list_layers(target)}
        if layer.casefold() in taken and not may_overwrite():
            raise OutputError(
                f"{target} already has a layer {layer!r}. Choose another, or use --overwrite."
            )
        shutil.copyfile(target, temporary)
    fields = {name.casefold() for name in table.columns}
    # A field called fid or geom would be taken for the table's own, and could reorder the rows.
    own = {"FID": "fid", "GEOMETRY_NAME": "geom"}
    layer_options = {key: name + "_" * (name in fields) for key, name in own.items()}
    # QGIS 3.22 warns of the later versions.
    return {"dataset_options": {"VERSION": "1.2"}, "layer_options": layer_options}


def _with_storable_names(table: Any, limit: int | None) -> Any:
    """Make the names short enough, and different even without regard to case."""
    names: list[str] = []
    wanted = [str(name) for name in table.columns]
    for name in wanted:
        stem, number = name, 1
        short = stem.encode()[:limit].decode(errors="ignore")
        while short.casefold() in map(str.casefold, names):
            number += 1
            room = limit and limit - len(f"_{number}")
            short = f"{stem.encode()[:room].decode(errors='ignore')}_{number}"
        names.append(short)
    if changes := [f"{old} to {new}" for old, new in zip(wanted, names, strict=True) if old != new]:
        warn(f"To fit the format, fields were renamed: {', '.join(changes)}.")
    return table.set_axis(names, axis=1)
