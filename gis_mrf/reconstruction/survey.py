"""Survey points and the sites to predict, as one scene."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from affine import Affine

from gis_mrf.core import alignment
from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_memory, check_number
from gis_mrf.core.classes import MAX_CLASSES
from gis_mrf.core.columns import column, holds_numbers, numeric_column
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.points import ClassPoints
from gis_mrf.core.raster import Raster, as_raster, on_grid_of
from gis_mrf.core.text import count, listing
from gis_mrf.reconstruction.covariates import raster_values

_RARE = 5
_BYTES_PER_TARGET = 120


def one_to_a_place(points: ClassPoints) -> ClassPoints:
    """Sorted by place. Of points that coincide, one stays, with the class that most of them have.

    A twin would make cross-validation look better than it is. Ties go to the commoner class.
    """
    classes = len(points.classes)
    place = np.unique(points.coordinates, axis=0, return_inverse=True)[1]
    _, pair, votes = np.unique(
        place * classes + points.labels, return_inverse=True, return_counts=True
    )
    overall = np.bincount(points.labels)[points.labels]
    order = np.lexsort((points.labels, -overall, -votes[pair], place))
    kept = order[np.unique(place[order], return_index=True)[1]]
    if merged := len(place) - len(kept):
        disputed = len(np.unique(place[points.labels != points.labels[kept][place]]))
        outcome = (
            f"; at {count(disputed, 'place')} their classes differed, and the commonest was kept"
        )
        warn(
            f"Merged {count(merged, 'point')} with others in the same place{outcome if disputed else ''}."
        )
    sizes = np.bincount(points.labels[kept], minlength=classes)
    if rare := [name for name, size in zip(points.classes, sizes, strict=True) if size < _RARE]:
        warn(
            f"Fewer than {_RARE} points have the class {listing(rare)}. Such a class is seldom the "
            "likeliest anywhere; look for it in the probabilities."
        )
    return replace(
        points,
        coordinates=points.coordinates[kept],
        labels=points.labels[kept],
        rows=points.rows[kept],
    )


def covering_grid(layer: Any, resolution: float, within: Any) -> Raster:
    """Over the boundary if there is one, or else the points, with edges at multiples of the resolution."""
    check_number("resolution", resolution, above=0)
    shapes = alignment.polygons("the area", within, layer.crs) if hasattr(within, "loc") else layer
    bounds = shapes.total_bounds / resolution
    if (bounds[2:] - bounds[:2]).max() < 1:
        unit = "units" if layer.crs is None else f"{layer.crs.axis_info[0].unit_name}s"
        raise InputError(
            f"At a resolution of {resolution:g} {unit}, those of the points' CRS, one cell would hold "
            "the whole area. Give a smaller one, or reproject the points."
        )
    west, south = np.floor(bounds[:2])
    east, north = np.floor(bounds[2:]) + 1
    check_memory(
        "A grid of this resolution",
        _BYTES_PER_TARGET * (east - west) * (north - south),
        "Take larger cells.",
    )
    transform = Affine(resolution, 0, west * resolution, 0, -resolution, north * resolution)
    return Raster(
        np.zeros((int(north - south), int(east - west)), np.uint8),
        transform=transform,
        crs=layer.crs,
    )


def class_template(grid: Raster, classes: list[Any]) -> tuple[Raster, Array]:
    """An empty class map, and its codes: the classes if they are whole numbers, or else 1, 2 and so on."""
    numeric = all(type(name) is int for name in classes)
    codes = np.array(classes) if numeric else np.arange(1, len(classes) + 1)
    dtype = next(
        t
        for t in (np.uint8, np.uint16, np.int32, np.int64)
        if np.iinfo(t).min <= codes[0] and codes[-1] < np.iinfo(t).max
    )
    nodata = min(np.iinfo(dtype).max, 2**53) if 0 in codes else 0
    names = {} if numeric else dict(zip(codes.tolist(), map(str, classes), strict=True))
    return on_grid_of(grid, np.full(grid.shape, nodata, dtype), nodata=nodata, names=names), codes


@dataclass(frozen=True, eq=False)
class Sites:
    """The survey's points and then the targets. `table` is the targets' layer, if they are not cells."""

    layer: Any
    points: ClassPoints
    targets: Array
    table: Any

    @cached_property
    def coordinates(self) -> Array:
        """On the plane of the points."""
        return np.concatenate([self.points.coordinates, self.targets])

    def zones(self, name: str, zones: Any) -> Array:
        return alignment.zones_at_points(name, zones, self.coordinates, self.points.crs)

    def covariates(self, layers: Mapping[str, Any]) -> dict[str, Array]:
        sample = partial(alignment.at_points, coordinates=self.coordinates, crs=self.points.crs)
        return {
            name: self._field(layer)
            if isinstance(layer, str)
            else raster_values(name, layer, sample)
            for name, layer in layers.items()
        }

    def _field(self, name: str) -> Array:
        """Text is read as classes."""
        import pandas as pd

        own = column(self.layer, name, "The layer")
        if self.table is None:
            raise InputError(
                f"The field {name!r} is known only at the points. For a grid, give the covariate as a raster."
            )
        tables = {"The layer": self.layer.iloc[self.points.rows], "The target layer": self.table}
        if holds_numbers(own):
            numbers = [
                numeric_column(table, name, owner, allow_missing=True)
                for owner, table in tables.items()
            ]
            return np.concatenate(numbers)[None]
        labels, kinds = pd.factorize(
            pd.concat([column(table, name, owner) for owner, table in tables.items()])
        )
        if len(kinds) > MAX_CLASSES:
            raise InputError(
                f"The covariate {name!r} holds {len(kinds):,} different texts, too many for classes."
            )
        return np.asarray(labels, np.int16)[None]


def inside(area: Any, coordinates: Array, crs: Any) -> Array:
    """True in polygons, or in the non-zero cells of a raster."""
    if not hasattr(area, "loc"):
        area = as_raster(area)
        area = replace(area, values=area.values != 0, nodata=0, mask=area.missing)
    return alignment.zones_at_points("the area", area, coordinates, crs) > 0
