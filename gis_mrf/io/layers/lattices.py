"""Tables whose rows are the cells of a regular grid, as field trials are."""

from typing import Any

import numpy as np
from affine import Affine

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import column, numeric_column, row_names


class Lattice:
    """The grid that some points lie on."""

    def __init__(self, points: Any, rows: Array, columns: Array, transform: Affine) -> None:
        self.points, self._cells, self._transform = points, (rows, columns), transform

    @classmethod
    def of(cls, points: Any) -> "Lattice | None":
        """None unless the points are evenly spaced, and fill a fifth of their grid or more."""
        if not (points.geom_type == "Point").all() or points.is_empty.any():
            return None
        axes = []
        for values in (points.geometry.x.to_numpy(), -points.geometry.y.to_numpy()):
            steps = np.diff(np.unique(values))
            places = (values - values.min()) / (steps.min() if len(steps) else 1)
            if (
                not len(steps)
                or np.abs(places - places.round()).max() > 0.01
                or places.max() > 5 * len(values)
            ):
                return None
            axes.append(
                (places.round().astype(int), values.min(), np.ptp(values) / places.round().max())
            )
        (columns, west, width), (rows, north, height) = axes
        flat = rows * (columns.max() + 1) + columns
        if (rows.max() + 1) * (columns.max() + 1) > 5 * len(flat):
            return None
        cells, sizes = np.unique(flat, return_counts=True)
        if sizes.max() > 1:
            together = row_names(points, np.flatnonzero(flat == cells[sizes.argmax()]))
            raise InputError(
                f"The points lie on a grid, but some share a cell (as do {listing(together)}). "
                "Keep one row for each cell."
            )
        return cls(
            points,
            rows,
            columns,
            Affine(width, 0, west - width / 2, 0, -height, height / 2 - north),
        )

    def raster(self, field: str, *, text_allowed: bool = False) -> Raster:
        """A field as a raster. Text becomes the codes 0, 1 and so on, with the texts as names."""
        series, names = column(self.points, field, "The layer"), {}
        if text_allowed and series.dtype.kind not in "iufb":
            labels, found = series.factorize(sort=True)
            values, names = np.where(labels < 0, np.nan, labels), dict(enumerate(map(str, found)))
        else:
            values = numeric_column(self.points, field, "The layer", allow_missing=True)
        grid = np.full([cells.max() + 1 for cells in self._cells], np.nan)
        grid[self._cells] = values
        return Raster(grid, transform=self._transform, crs=self.points.crs, names=names)

    def at_points(self, raster: Raster) -> dict[str, Array]:
        """Each band's values at the points, by the band's name; NaN where it has none."""
        values = np.where(raster.missing, np.nan, raster.bands)[:, *self._cells]
        return dict(zip(raster.band_names, values, strict=True))
