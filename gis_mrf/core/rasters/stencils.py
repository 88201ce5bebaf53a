"""Neighbourhoods on a grid, as offsets in rows and columns."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice

#: The offsets that each order adds, one of each opposite pair.
RINGS = {1: ((0, 1), (1, 0)), 2: ((1, 1), (1, -1)), 3: ((0, 2), (2, 0))}


def stencil(order: int) -> Array:
    """The offsets of the 4, 8 or 12 neighbours of order 1, 2 or 3.

    >>> stencil(1).tolist()
    [[0, 1], [1, 0], [0, -1], [-1, 0]]
    """
    check_choice("order", order, RINGS)
    half = np.array([offset for ring in range(1, order + 1) for offset in RINGS[ring]])
    return np.concatenate([half, -half])
