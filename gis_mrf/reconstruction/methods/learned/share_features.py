"""Features of a candidate class in the wider surroundings: its share close by, further out and overall."""

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel, vector_kernel
from gis_mrf.reconstruction.domains.domain import GridDomain

#: The first is always 1, and the last is the share close by of the classes that are no candidates.
#: After these, each of the commonest classes has a feature that is 1 for itself.
_CONSTANT, _CLOSE, _WIDE, _LOG_CLOSE, _LOG_WIDE, _LOG_OVERALL, _LOG_REST, COUNT = range(8)
#: How many known cells the shares of the next wider scale count for.
_PRIOR = 2.0


def local_shares(domain: GridDomain, cells: Array, block: int, wider: Array) -> Array:
    """Under a Gaussian window about `block` cells wide, and shrunk towards the rows of `wider`."""

    def smoothed() -> Array:
        shape = [-(-side // block) for side in domain.labels.shape]
        counts = np.zeros((*shape, domain.class_count), np.float32)
        _count(domain.labels, block, counts)
        return scipy.ndimage.gaussian_filter(counts, (0.9, 0.9, 0), mode="constant", truncate=3)

    shares, counts = _PRIOR * wider, domain.remember(("blocks", block), smoothed)
    _add_interpolated(counts, block, domain.labels.shape[1], cells, shares)
    return shares


@kernel
def _count(labels: Array, block: int, counts: Array) -> None:
    """Add the known cells to `counts`, by block and class."""
    for row in range(labels.shape[0]):
        for place in range(counts.shape[1]):
            own = counts[row // block, place]
            for label in labels[row, place * block : (place + 1) * block]:
                if label >= 0:
                    own[label] += 1


@vector_kernel
def _add_interpolated(counts: Array, block: int, width: int, cells: Array, shares: Array) -> None:
    """Add the blocks' counts, interpolated at each cell, to `shares`, and normalise those."""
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


@kernel
def describe(
    close: Array, wide: Array, prior: Array, identity: Array, candidates: Array, out: Array
) -> None:
    """Fill ``out[site, candidate]``. `identity` has each class's row of the last features."""
    log_prior, small = np.log(prior + 0.003) / 3, np.float32(0.003)
    for n in range(len(candidates)):
        rest = 1.003
        for k in candidates[n]:
            rest -= close[n, k]
        rest = np.log(rest) / 3
        for c, k in enumerate(candidates[n]):
            out[n, c, _CONSTANT], out[n, c, _CLOSE], out[n, c, _WIDE] = 1, close[n, k], wide[n, k]
            out[n, c, _LOG_CLOSE] = np.log(close[n, k] + small) / 3
            out[n, c, _LOG_WIDE] = np.log(wide[n, k] + small) / 3
            out[n, c, _LOG_OVERALL], out[n, c, _LOG_REST] = log_prior[k], rest
            for j in range(identity.shape[1]):
                out[n, c, COUNT + j] = identity[k, j]
