"""The area of each class, with an interval from realisations."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.raster import EARTH_RADIUS, Raster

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


def area_table(names: list[str], known: Array, mapped: Array, drawn: Array) -> Any:
    """From the areas of the known cells, of the gaps as mapped, and of the gaps in each realisation."""
    import pandas as pd
    from scipy.stats import t

    count, mean = len(drawn), drawn.mean(axis=0)
    half = t.ppf(0.5 + LEVEL / 2, count - 1) * drawn.std(axis=0, ddof=1) * np.sqrt(1 + 1 / count)
    columns = {
        "mapped": mapped,
        "estimate": mean,
        "lower": np.maximum(mean - half, 0),
        "upper": np.minimum(mean + half, mapped.sum()),
    }
    return pd.DataFrame(columns, pd.Index(names, name="class")).add(known, axis=0)
