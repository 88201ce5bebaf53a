"""What the nearest known sites say for each candidate class, on a grid or among points."""

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import inlined, vector_kernel

_SHARES = 6
FEATURES = 2 * _SHARES + 13
#: The feature that is the log of the distance to the nearest known site, over the usual one.
REMOTENESS = 2 * _SHARES + 9
#: Weights that make a fair vote before anything is learned.
GUESS = np.zeros(FEATURES)
GUESS[[5, _SHARES + 4]] = 1.5, 2.5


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
    sizes: Array,
    labels: Array,
    offsets: Array,
    squares: Array,
    floor: float,
    depth: float,
    affinity: Array,
    candidates: Array,
    out: Array,
) -> None:
    """Fill ``out[site, candidate]``. `depth` is the usual distance to known sites.

    First come the class's shares of the neighbours under six weightings, and their roots. In the
    last two, a neighbour counts less for each nearer one in its sector. Then come the class's
    nearest site, the sectors that it leads, how far it surrounds the site, its weight at two fixed
    ranges, and its `affinity` with the other neighbours. `floor` is added to squared distances.
    """
    count = candidates.shape[1]
    slots = np.full(len(affinity), count)
    sums, totals = np.empty((count + 1, _SHARES + 9), np.float32), np.empty(_SHARES, np.float32)
    screens, weights = np.empty(8, np.float32), np.empty(_SHARES, np.float32)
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
            weights[0], weights[1], weights[2] = 1, near, near * near
            weights[3], weights[4], weights[5] = near**4, near * screen, near**3 * screen
            for j in range(_SHARES):
                sums[slot, j] += weights[j]
                totals[j] += weights[j]
            sums[slot, _SHARES] = max(sums[slot, _SHARES], near)
            sums[slot, _SHARES + 1] += screen == 1
            sums[slot, _SHARES + 2] += weights[4] * offsets[n, i, 0] / distance
            sums[slot, _SHARES + 3] += weights[4] * offsets[n, i, 1] / distance
            sums[slot, _SHARES + 4] += reach**2 * screen
            sums[slot, _SHARES + 5] += reach**8 * screen
            # The second harmonic of the direction, by which anisotropy is learned.
            first_axis, second_axis = offsets[n, i, 0] / distance, offsets[n, i, 1] / distance
            sums[slot, _SHARES + 7] += weights[4] * (first_axis**2 - second_axis**2)
            sums[slot, _SHARES + 8] += weights[4] * 2 * first_axis * second_axis
            for c in range(count):
                sums[c, _SHARES + 6] += weights[5] * affinity[labels[n, i], candidates[n, c]]
        log_first, log_last = np.log(first / depth), np.log(last / depth)
        for c in range(count):
            slots[candidates[n, c]] = count
            row, own = out[n, c], sums[c]
            for j in range(_SHARES):
                row[j] = own[j] / totals[j]
                row[_SHARES + j] = np.sqrt(row[j])
            lean = np.sqrt(own[_SHARES + 2] ** 2 + own[_SHARES + 3] ** 2)
            at = 2 * _SHARES
            row[at] = own[_SHARES]
            row[at + 1] = own[_SHARES + 1] / 8
            row[at + 2] = (own[4] - lean) / totals[4]
            row[at + 3] = np.sqrt(own[_SHARES + 4])
            row[at + 4] = np.sqrt(own[_SHARES + 5])
            row[at + 5] = own[_SHARES + 6] / totals[5]
            row[at + 6] = row[5] * log_first
            row[at + 7] = row[_SHARES + 4] * log_last
            row[at + 8] = sums[count, 1] / totals[1]
            row[at + 9] = log_first
            row[at + 10] = log_last
            row[at + 11] = 3 * own[_SHARES + 7] / totals[4]
            row[at + 12] = 3 * own[_SHARES + 8] / totals[4]
