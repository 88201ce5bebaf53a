"""Points with a class or with measurements, on a plane."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.classes import MAX_CLASSES
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.columns import column, numeric_column
from gis_mrf.core.vectors.keys import report_spellings

#: Marks for a missing value. Words such as NA and none could be classes.
_NO_CLASS = ("", ":", "-", "..", "...", "n.d.", "n.a.", "n/a", "#n/a")


def check_layer(layer: Any) -> None:
    if not hasattr(layer, "geometry") or not hasattr(layer, "crs"):
        raise InputError(f"A layer with geometry is needed; got a {type(layer).__name__}.")


def planar(layer: Any) -> Any:
    """The layer's geometry, in metres around its centre if it was in degrees."""
    check_layer(layer)
    geometry = layer.geometry
    if geometry.crs is None or not geometry.crs.is_geographic:
        return geometry
    geometry = geometry.to_crs(4326)
    longitude, latitude = np.radians(geometry.bounds.dropna().to_numpy()[:, :2].T)
    if np.abs(latitude).max(initial=0) > np.pi / 2 or np.abs(longitude).max(initial=0) > 2 * np.pi:
        raise InputError("The CRS is in degrees, but the coordinates are not. Set the right CRS.")
    # A circular mean keeps the centre right for data that straddle the 180th meridian.
    centre = np.degrees([np.angle(np.exp(1j * longitude).sum()), latitude.mean()])
    return geometry.to_crs(f"+proj=aeqd +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84")


@dataclass(frozen=True)
class ClassPoints:
    """Coordinates in `crs`; for each point the place of its class in `classes`, and its row."""

    coordinates: Array
    labels: Array
    classes: list[Any]
    unit: str
    crs: Any
    rows: Array


def class_points(layer: Any, field: str) -> ClassPoints:
    """Take the classes in `field` from a point layer; rows without class or place are reported."""
    values = column(layer, field, "The layer")
    if values.dtype == object and values.map(lambda value: isinstance(value, list | dict)).any():
        raise InputError(f"The field {field!r} holds lists, not classes. Is it the right field?")
    blank = values.isna() | values.astype(str).str.strip().str.casefold().isin(_NO_CLASS)
    rows, geometry = located(layer, ~blank.to_numpy(), field, "class")
    values = values.iloc[rows]
    if values.dtype.kind == "f":
        if (values % 1 != 0).any():
            example = values[values % 1 != 0].iloc[0]
            raise InputError(
                f"The field {field!r} holds measurements such as {example:g}, "
                "not classes. Group them into classes first."
            )
        values = values.astype(np.int64)
    labels, classes = pd.factorize(values, sort=True)
    report_spellings(classes[:MAX_CLASSES], field)
    if len(classes) > MAX_CLASSES:
        raise InputError(
            f"The field {field!r} has {len(classes):,} distinct values, and there may be up to "
            f"{MAX_CLASSES} classes. Is it the right field?"
        )
    coordinates, unit = geometry.get_coordinates().to_numpy(), unit_of(geometry)
    return ClassPoints(
        coordinates, labels.astype(np.int16), classes.tolist(), unit, geometry.crs, rows
    )


def located(layer: Any, has_value: Array, field: str, what: str) -> tuple[Array, Any]:
    """The rows that have a value and a position, and their points on a plane. The others are reported."""
    geometry = planar(layer)
    usable = has_value & np.isfinite(geometry.bounds.to_numpy()).all(axis=1)
    if not usable.any():
        raise InputError(f"No point has both a position and a {what} in {field!r}.")
    if not usable.all():
        warn(f"Left out {count(int((~usable).sum()), 'point')} without a position or a {what}.")
    geometry = geometry[usable]
    single = geometry.geom_type.isin(["Point", "MultiPoint"]) & (geometry.count_geometries() == 1)
    if not single.all():
        raise InputError(f"Points are needed; got {listing(geometry.geom_type[~single].unique())}.")
    return np.flatnonzero(usable), geometry


def inner_points(layer: Any) -> Array:
    """The coordinates of a point within each shape; NaN where there is no shape."""
    with np.errstate(invalid="ignore"):
        return layer.geometry.representative_point().bounds.to_numpy()[:, :2]


def unit_of(geometry: Any) -> str:
    return "map unit" if geometry.crs is None else str(geometry.crs.axis_info[0].unit_name)


@dataclass(frozen=True)
class Measurements:
    """As `ClassPoints`, with a column of `values` for each field, which is NaN where it has none."""

    coordinates: Array
    values: Array
    unit: str
    crs: Any
    rows: Array


def measurements(layer: Any, fields: Sequence[str]) -> Measurements:
    """Take the numbers in some fields from a point layer; rows with none, or no place, are reported."""
    values = np.column_stack(
        [numeric_column(layer, n, "The layer", allow_missing=True) for n in fields]
    )
    rows, geometry = located(layer, np.isfinite(values).any(axis=1), fields[0], "value")
    coordinates = geometry.get_coordinates().to_numpy()
    return Measurements(coordinates, values[rows], unit_of(geometry), geometry.crs, rows)


def averaged(coordinates: Array, values: Array) -> tuple[Array, Array]:
    """The distinct places in order of appearance, with each column's mean there, apart from NaN."""
    _, first, place = np.unique(coordinates, axis=0, return_index=True, return_inverse=True)
    sums, counts = (
        np.column_stack([np.bincount(place, own) for own in table.T])
        for table in (np.nan_to_num(values), np.isfinite(values))
    )
    order = np.argsort(first)
    return coordinates[first[order]], (sums / np.where(counts > 0, counts, np.nan))[order]
