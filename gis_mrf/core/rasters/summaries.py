"""The mean and the median of a raster of any size."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import total
from gis_mrf.core.rasters.raster import Raster

_BITS = 16


def _present(raster: Raster) -> Array:
    """All the values that are not missing, as floats."""
    return raster.bands[:, ~raster.missing].astype(float).ravel()


def mean(raster: Raster) -> float:
    whole, count = total(lambda own: ((values := _present(own)).sum(), len(values)), raster)
    return float(whole / count) if count else np.nan


def median(raster: Raster) -> float:
    """Of an even number of values, the lower middle one: the same values lie above both.

    It is found 16 bits at a time, in four passes.

    >>> median(Raster([[7.5, -2, 0.25, -40, 3, np.nan]]))
    0.25
    """
    found, rank = 0, None
    for shift in range(64 - _BITS, -1, -_BITS):

        def histogram(own: Raster, shift: int = shift, found: int = found) -> Array:
            keys: Array = _ordered(_present(own).view(np.int64)).view(np.uint64) ^ np.uint64(2**63)
            keys = keys >> shift
            digits = keys[keys >> _BITS == found] % 2**_BITS
            return np.bincount(digits.astype(int), minlength=2**_BITS)

        below = np.r_[0, total(histogram, raster).cumsum()]
        if not below[-1]:
            return np.nan
        rank = (below[-1] - 1) // 2 if rank is None else rank
        digit = int(np.searchsorted(below, rank, "right")) - 1
        found, rank = found << _BITS | digit, rank - below[digit]
    return float(_ordered(np.array([found - 2**63])).view(float)[0])


def _ordered(bits: Array) -> Array:
    """The bits of floats as integers in the same order; and back."""
    return np.where(bits < 0, bits ^ (2**63 - 1), bits)
