"""Features of a candidate class among the nearest known sites, on a grid or among points.

A neighbour's nearness is the nearest one's distance over its own. It is screened, and counts less, by
each nearer one in its sector. Distances are relative to `depth`, the usual one to known sites.
"""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined, vector_kernel
from gis_mrf.reconstruction.domains.neighbours import Neighbours

#: The class's share of the neighbours, weighted by powers of nearness; the last two are screened.
_EQUAL, _NEAR, _NEAR_SQUARED, _NEAR_FOURTH, _SCREENED, _SCREENED_CUBED = range(6)
#: Added to one of those, it gives the share's square root.
_ROOT = _WEIGHTINGS = 6
#: Its nearest site, the sectors that it leads, how far it lies all around, its weight at two fixed
#: ranges, and its affinity with the other neighbours.
_NEAREST, _SECTORS, _ALL_AROUND, _LONG_RANGE, _SHORT_RANGE, _AFFINITY = range(12, 18)
#: Two shares times log distances; the share of classes that are no candidates; and the log distances
#: of the first and the last neighbour.
_SHARE_BY_FIRST, _SHARE_BY_LAST, _OTHER_CLASSES, LOG_FIRST, _LOG_LAST = range(18, 23)
#: The second harmonic of its directions, by which anisotropy is learned.
_ALONG_AXES, _ALONG_DIAGONALS, COUNT = range(23, 26)
#: Sums that are no features themselves: to which side the class lies.
_LEAN_DOWN, _LEAN_ACROSS = COUNT, COUNT + 1
#: Weights that make a fair vote before anything is learned.
PRIOR_WEIGHTS = np.zeros(COUNT)
PRIOR_WEIGHTS[[_SCREENED_CUBED, _ROOT + _SCREENED]] = 1.5, 2.5


@inlined
def _octant(down: float, across: float) -> int:
    """One of eight equal sectors, centred on the axes and the diagonals."""
    if abs(down) < 0.4142 * abs(across):
        return int(across > 0)
    if abs(across) < 0.4142 * abs(down):
        return 2 + int(down > 0)
    return 4 + int(down > 0) + 2 * int(across > 0)


@vector_kernel
def vote(sizes: Array, labels: Array, squares: Array, floor: float, shares: Array) -> None:
    """Add each class's share of the neighbours, weighted by inverse distance, to `shares`."""
    for n in range(len(sizes)):
        total = 0.0
        for i in range(sizes[n]):
            total += 1 / np.sqrt(squares[n, i] + floor)
        for i in range(sizes[n]):
            shares[n, labels[n, i]] += 1 / np.sqrt(squares[n, i] + floor) / total


@vector_kernel
def describe(
    found: Neighbours, floor: float, depth: float, affinity: Array, candidates: Array, out: Array
) -> None:
    """Fill ``out[site, candidate]``. `floor` is added to squared distances."""
    sizes, labels, offsets, squares, _ = found
    count = candidates.shape[1]
    slots, sums = np.full(len(affinity), count), np.empty((count + 1, COUNT + 2), np.float32)
    totals, weights = np.empty(_WEIGHTINGS, np.float32), np.empty(_WEIGHTINGS, np.float32)
    screens = np.empty(8, np.float32)
    for n in range(len(sizes)):
        for c in range(count):
            slots[candidates[n, c]] = c
        sums[:], totals[:], screens[:] = 0, 0, 1
        first = np.sqrt(squares[n, 0] + floor)
        last = np.sqrt(squares[n, sizes[n] - 1] + floor)
        for i in range(sizes[n]):
            slot, distance = slots[labels[n, i]], np.sqrt(squares[n, i] + floor)
            near, sector = first / distance, _octant(offsets[n, i, 0], offsets[n, i, 1])
            screen, reach = screens[sector], depth * depth / (depth * depth + squares[n, i])
            screens[sector] *= 0.4
            weights[_EQUAL], weights[_NEAR] = 1, near
            weights[_NEAR_SQUARED], weights[_NEAR_FOURTH] = near * near, near**4
            weights[_SCREENED], weights[_SCREENED_CUBED] = near * screen, near**3 * screen
            for j in range(_WEIGHTINGS):
                sums[slot, j] += weights[j]
                totals[j] += weights[j]
            sums[slot, _NEAREST] = max(sums[slot, _NEAREST], near)
            sums[slot, _SECTORS] += screen == 1
            sums[slot, _LEAN_DOWN] += weights[_SCREENED] * offsets[n, i, 0] / distance
            sums[slot, _LEAN_ACROSS] += weights[_SCREENED] * offsets[n, i, 1] / distance
            sums[slot, _LONG_RANGE] += reach**2 * screen
            sums[slot, _SHORT_RANGE] += reach**8 * screen
            down, across = offsets[n, i, 0] / distance, offsets[n, i, 1] / distance
            sums[slot, _ALONG_AXES] += weights[_SCREENED] * (down**2 - across**2)
            sums[slot, _ALONG_DIAGONALS] += weights[_SCREENED] * 2 * down * across
            for c in range(count):
                liking = affinity[labels[n, i], candidates[n, c]]
                sums[c, _AFFINITY] += weights[_SCREENED_CUBED] * liking
        log_first, log_last = np.log(first / depth), np.log(last / depth)
        for c in range(count):
            slots[candidates[n, c]] = count
            row, own = out[n, c], sums[c]
            for j in range(_WEIGHTINGS):
                row[j] = own[j] / totals[j]
                row[_ROOT + j] = np.sqrt(row[j])
            lean = np.sqrt(own[_LEAN_DOWN] ** 2 + own[_LEAN_ACROSS] ** 2)
            row[_NEAREST] = own[_NEAREST]
            row[_SECTORS] = own[_SECTORS] / 8
            row[_ALL_AROUND] = (own[_SCREENED] - lean) / totals[_SCREENED]
            row[_LONG_RANGE] = np.sqrt(own[_LONG_RANGE])
            row[_SHORT_RANGE] = np.sqrt(own[_SHORT_RANGE])
            row[_AFFINITY] = own[_AFFINITY] / totals[_SCREENED_CUBED]
            row[_SHARE_BY_FIRST] = row[_SCREENED_CUBED] * log_first
            row[_SHARE_BY_LAST] = row[_ROOT + _SCREENED] * log_last
            row[_OTHER_CLASSES] = sums[count, _NEAR] / totals[_NEAR]
            row[LOG_FIRST], row[_LOG_LAST] = log_first, log_last
            row[_ALONG_AXES] = 3 * own[_ALONG_AXES] / totals[_SCREENED]
            row[_ALONG_DIAGONALS] = 3 * own[_ALONG_DIAGONALS] / totals[_SCREENED]
