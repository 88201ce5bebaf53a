"""The area of each class, with an interval."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import total
from gis_mrf.core.rasters.raster import EARTH_RADIUS, Raster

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


def expected_areas(probabilities: Raster, gaps: Array) -> Array:
    """The gaps' area, shared among the classes by their probabilities."""

    def shares(chances: Raster, wanted: Raster) -> Array:
        cells = wanted.values > 0
        return np.asarray(chances.bands[:, cells] @ cell_areas(chances)[cells])

    return total(shares, probabilities, Raster(gaps))


def area_table(names: list[str], known: Array, mapped: Array, expected: Array, drawn: Array) -> Any:
    """From the areas of the known cells, and of the gaps: as mapped, expected and in each realisation.

    Realisations vary only within their model. A perfect one would give the expected areas on average,
    so the distance between the two stands for the model's own error.
    """
    import pandas as pd
    from scipy.stats import t

    count, simulated = len(drawn), drawn.mean(axis=0)
    variance = drawn.var(axis=0, ddof=1) * (1 + 1 / count) + (simulated - expected) ** 2
    mean, half = (simulated + expected) / 2, t.ppf(0.5 + LEVEL / 2, count - 1) * np.sqrt(variance)
    columns = {
        "mapped": mapped,
        "estimate": mean,
        "lower": np.maximum(mean - half, 0),
        "upper": np.minimum(mean + half, mapped.sum()),
    }
    return pd.DataFrame(columns, pd.Index(names, name="class")).add(known, axis=0)
