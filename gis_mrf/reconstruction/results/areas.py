"""The area of each class, with an interval."""

from __future__ import annotations

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.lazy import total
from gis_mrf.core.rasters.raster import EARTH_RADIUS, Raster
from gis_mrf.reconstruction.results.maps import Maps

LEVEL = 0.9


def cell_areas(raster: Raster) -> Array:
    """In the square of the CRS's unit; on the sphere, in square metres, if it is in degrees."""
    t = raster.transform
    area = np.full((1, 1), abs(t.determinant))
    if raster.crs is not None and raster.crs.is_geographic:
        rows, columns = np.ogrid[: raster.shape[0], : raster.shape[1] if t.d else 1]
        latitude = t.d * (columns + 0.5) + t.e * (rows + 0.5) + t.f
        area = area * np.radians(EARTH_RADIUS) ** 2 * np.cos(np.radians(latitude))
    return np.broadcast_to(area, raster.shape)


def area_table(maps: Maps, classes: Raster, probabilities: Raster, draws: Raster) -> pd.DataFrame:
    """The known cells' areas plus the gaps', which the probabilities and the realisations estimate.

    Realisations vary only within their model. A perfect one would give the expected areas on average,
    so the distance between the two stands for the model's own error.
    """
    codes, sizes = maps.domain.codes, cell_areas(classes)

    def totals(values: Array, cells: Array) -> Array:
        return np.bincount(np.searchsorted(codes, values[cells]), sizes[cells], len(codes))

    def shares(chances: Raster, gaps: Raster) -> Array:
        cells = gaps.values > 0
        return chances.bands[:, cells] @ cell_areas(chances)[cells]

    known, mapped = totals(classes.values, maps.labels >= 0), totals(classes.values, maps.gaps)
    drawn = np.array([totals(band, maps.gaps) for band in draws.bands])
    expected = total(shares, probabilities, Raster(maps.gaps))
    count, simulated = len(drawn), drawn.mean(axis=0)
    variance = drawn.var(axis=0, ddof=1) * (1 + 1 / count) + (simulated - expected) ** 2
    mean = (simulated + expected) / 2
    half = scipy.stats.t.ppf(0.5 + LEVEL / 2, count - 1) * np.sqrt(variance)
    columns = {
        "mapped": mapped,
        "estimate": mean,
        "lower": np.maximum(mean - half, 0),
        "upper": np.minimum(mean + half, mapped.sum()),
    }
    names = pd.Index(class_names(classes, codes), name="class")
    return pd.DataFrame(columns, names).add(known, axis=0)
