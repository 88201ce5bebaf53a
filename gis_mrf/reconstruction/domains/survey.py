"""Survey points made fit to learn from, and the empty map of their classes."""

from dataclasses import replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import derived
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.points import ClassPoints

_RARE = 5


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


def class_codes(classes: list[Any]) -> Array:
    """The classes if they are whole numbers, or else 1, 2 and so on."""
    return np.array(classes) if type(classes[0]) is int else np.arange(1, len(classes) + 1)


def class_template(grid: Raster, classes: list[Any]) -> tuple[Raster, Array]:
    """An empty class map, and its codes."""
    codes = class_codes(classes)
    dtype = next(
        t
        for t in (np.uint8, np.uint16, np.int32, np.int64)
        if np.iinfo(t).min <= codes[0] and codes[-1] < np.iinfo(t).max
    )
    nodata = min(np.iinfo(dtype).max, 2**53) if 0 in codes else 0
    names = (
        {} if type(classes[0]) is int else dict(zip(codes.tolist(), map(str, classes), strict=True))
    )

    def empty(window: Window) -> Raster:
        return Raster(np.full(window.shape, nodata, dtype), nodata=nodata, names=names)

    return derived(grid, empty), codes
