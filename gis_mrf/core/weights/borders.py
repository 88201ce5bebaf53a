"""Which polygons touch, and along how much border, when borders are not drawn exactly."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import shapely
from gis_mrf.core.rasters.raster import EARTH_RADIUS
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.columns import row_names

#: By default, gaps up to this share of a typical polygon's width are closed.
_SNAP = 1e-3


def has_shapes(layer: Any) -> bool:
    """Whether it has geometry, in every row."""
    return hasattr(layer, "crs") and not (layer.geometry.isna() | layer.geometry.is_empty).any()


def geometry_of(layer: Any) -> Any:
    """The layer's GeoSeries, in which every row has a shape."""
    if not hasattr(layer, "crs"):
        raise InputError("This needs a layer with geometry; got a plain table.")
    empty = layer.geometry.isna() | layer.geometry.is_empty
    if empty.any():
        raise InputError(
            f"There is no geometry in {count(int(empty.sum()), 'row')} "
            f"({listing(row_names(layer, np.flatnonzero(empty)))}). Draw it or remove the rows."
        )
    return layer.geometry


def valid_shapes(geometry: Any) -> Array:
    """The shapes as an array, repaired where they cross themselves."""
    shapes = np.array(geometry, dtype=object)
    invalid = ~shapely.is_valid(shapes)
    if invalid.any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
        warn(f"Repaired {count(int(invalid.sum()), 'invalid polygon')}, for the calculation only.")
    return shapes


class Borders:
    """The pairs `first` < `second` of polygons within `snap` of each other."""

    def __init__(self, layer: Any, snap: float | None) -> None:
        """Work in the layer's own coordinates: projecting would bend long borders apart."""
        geometry = geometry_of(layer)
        self._shapes = shapes = valid_shapes(geometry)
        if not (shapely.get_dimensions(np.asarray(geometry)) == 2).all():
            raise InputError(
                "Shared borders need polygons. For points, choose the neighbourhood 'nearest' or "
                "'distance-band'."
            )
        #: Ground length per unit of each coordinate, for each polygon.
        self._stretch = np.ones((len(shapes), 2))
        if geometry.crs is not None and geometry.crs.is_geographic:
            self._stretch[:, 0] = np.cos(np.radians(shapely.bounds(shapes)[:, 1::2].mean(axis=1)))
            snap = snap and np.degrees(snap / EARTH_RADIUS)
        self._snap = _SNAP * np.sqrt(np.median(shapely.area(shapes))) if snap is None else snap
        first, second = shapely.STRtree(shapes).query(shapes, "dwithin", distance=self._snap)
        self.first, self.second = first[first < second], second[first < second]

    def lengths(self) -> Array:
        """The length of each pair's common border; 0 for those that meet at a corner."""
        outlines = shapely.boundary(self._shapes)
        exact = shapely.intersection(outlines[self.first], outlines[self.second])
        lengths = self._measure(exact)
        if not self._snap:
            return lengths
        widened = shapely.buffer(self._shapes, self._snap, quad_segs=1)
        near = shapely.intersection(outlines[self.first], widened[self.second])
        # Near each corner, a length of about one snap in each direction is not common border.
        loose = self._measure(near) - 2 * self._snap
        return np.where(loose > lengths + 4 * self._snap, loose, lengths)

    def _measure(self, lines: Array) -> Array:
        """The length on the ground of a line for each pair."""
        owners = shapely.get_coordinates(lines, return_index=True)[1]
        stretch = self._stretch[self.first[owners]]
        return shapely.length(shapely.transform(lines, lambda xy: xy * stretch))
