"""The classes' shares in the wider surroundings of a cell."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel, vector_kernel
from gis_mrf.reconstruction.domains.domain import GridDomain

#: How many known cells the shares of the next wider scale count for.
_PRIOR = 2.0


def local_shares(domain: GridDomain, cells: Array, block: int, wider: Array) -> Array:
    """Under a Gaussian window about `block` cells wide, and shrunk towards the rows of `wider`."""
    from scipy.ndimage import gaussian_filter

    def smoothed() -> Array:
        shape = [-(-side // block) for side in domain.labels.shape]
        counts = np.zeros((*shape, domain.class_count), np.float32)
        _count(domain.labels, block, counts)
        return np.asarray(gaussian_filter(counts, (0.9, 0.9, 0), mode="constant", truncate=3))

    shares = _PRIOR * wider
    _add_interpolated(
        domain.remember(("blocks", block), smoothed), block, domain.labels.shape[1], cells, shares
    )
    return shares


@kernel
def _count(labels: Array, block: int, counts: Array) -> None:
    for row in range(labels.shape[0]):
        for place in range(counts.shape[1]):
            own = counts[row // block, place]
            for label in labels[row, place * block : (place + 1) * block]:
                if label >= 0:
                    own[label] += 1


@vector_kernel
def _add_interpolated(counts: Array, block: int, width: int, cells: Array, shares: Array) -> None:
    rows, columns, classes = counts.shape
    for n in range(len(cells)):
        row, column = divmod(cells[n], width)
        down, across = max((row + 0.5) / block - 0.5, 0.0), max((column + 0.5) / block - 0.5, 0.0)
        top, left = int(down), int(across)
        bottom, right = min(top + 1, rows - 1), min(left + 1, columns - 1)
        low, late = np.float32(down - top), np.float32(across - left)
        total = np.float32(0)
        for k in range(classes):
            upper = counts[top, left, k] + late * (counts[top, right, k] - counts[top, left, k])
            lower = counts[bottom, left, k] + late * (
                counts[bottom, right, k] - counts[bottom, left, k]
            )
            shares[n, k] += upper + low * (lower - upper)
            total += shares[n, k]
        for k in range(classes):
            shares[n, k] /= total
