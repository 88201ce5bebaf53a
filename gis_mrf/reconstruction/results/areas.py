"""The area of each class, with an interval."""

from __future__ import annotations

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.ground import cell_areas
from gis_mrf.core.rasters.lazy import total
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.reconstruction.results.maps import Maps
from gis_mrf.reconstruction.validation.scoring import Shortfall

LEVEL = 0.9


def area_table(
    maps: Maps, classes: Raster, probabilities: Raster, draws: Raster, shortfall: Shortfall | None
) -> pd.DataFrame:
    """The known cells' areas plus the gaps', of which there are two estimates.

    One sums the probabilities. The other adds what those fell short by on hidden sites (the difference
    estimator), which is right as far as the hidden sites resemble the gaps. The result lies midway, and
    the variance between the two stands for the model's own error. To that comes chance, as the
    realisations or the holdouts show it, whichever vary more. The sum is at least the variance of what
    was added.
    """
    codes, sizes = maps.domain.codes, cell_areas(classes)

    def totals(values: Array, cells: Array) -> Array:
        return np.bincount(np.searchsorted(codes, values[cells]), sizes[cells], len(codes))

    def moments(chances: Raster, gap_sizes: Raster) -> Array:
        """The mean, and the variance if the gaps were independent, which a few realisations can miss."""
        cells = gap_sizes.values > 0
        p, own = chances.bands[:, cells], gap_sizes.values[cells]
        return np.array([p @ own, (p * (1 - p)) @ own**2])

    known, mapped = totals(classes.values, maps.labels >= 0), totals(classes.values, maps.gaps)
    drawn = np.array([totals(band, maps.gaps) for band in draws.bands])
    estimate, variance = total(moments, probabilities, Raster(sizes * maps.gaps))
    variance = np.maximum(variance, drawn.var(axis=0, ddof=1))
    whole, samples = mapped.sum(), len(drawn)
    if shortfall and whole:
        change = whole * shortfall.shares
        estimate = np.maximum(estimate + change / 2, 0)
        estimate *= whole / estimate.sum()
        variance = np.maximum(variance, shortfall.repeats * np.square(sizes[maps.gaps]).sum())
        variance = np.maximum(variance + change**2 / 2, whole**2 * shortfall.variances)
        samples = int(np.clip(shortfall.groups, 2, samples))
    half = scipy.special.stdtrit(samples - 1, 0.5 + LEVEL / 2) * np.sqrt(variance)
    half += whole / max(2 * np.count_nonzero(maps.gaps), 1)  # areas come in whole cells
    columns = {
        "mapped": mapped,
        "estimate": estimate,
        "lower": np.maximum(estimate - half, 0),
        "upper": np.minimum(estimate + half, whole),
    }
    names = pd.Index(class_names(classes, codes), name="class")
    return pd.DataFrame(columns, names).add(known, axis=0)
