"""Finding the lowest of a function's several minima."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy

from gis_mrf.core.arrays import Array

#: How many of a grid's hollows are followed down.
_STARTS = 3


def lowest(
    loss: Callable[[Array], float], axes: Sequence[Sequence[float] | Array], tolerance: float
) -> tuple[Array, float]:
    """The place and value of the minimum. Each axis has a lower bound, values to try, and an upper bound.

    A descent starts from each of the deepest nodes that are no higher than those beside them, and ends
    where the slope is below `tolerance`.
    """
    if not axes:
        return np.empty(0), loss(np.empty(0))
    nodes = np.stack(np.meshgrid(*(axis[1:-1] for axis in axes), indexing="ij"), -1).astype(float)
    losses = np.apply_along_axis(loss, -1, nodes)
    beside = scipy.ndimage.generate_binary_structure(len(axes), 1)
    hollows = losses == scipy.ndimage.minimum_filter(losses, footprint=beside)
    starts = nodes[hollows][np.unique(losses[hollows], return_index=True)[1][:_STARTS]]
    bounds = [(axis[0], axis[-1]) for axis in axes]
    options = {"gtol": tolerance, "ftol": 0, "eps": max(1e-8, tolerance / 1000), "maxiter": 60}
    found = min(
        (scipy.optimize.minimize(loss, x, bounds=bounds, options=options) for x in starts),
        key=lambda found: found.fun,
    )
    return found.x, float(found.fun)
