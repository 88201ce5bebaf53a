"""The k-medoids of a sample, and the nearest medoid of every row."""

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel, map_chunks


def find_medoids(
    rows: Array, count: int, manhattan: bool, most_passes: int, rng: np.random.Generator
) -> tuple[Array, int]:
    """Rows from which no single swap lowers the summed distance, and the passes it took."""
    distances = scipy.spatial.distance.cdist(rows, rows, "cityblock" if manhattan else "euclidean")
    medoids = rng.choice(len(rows), count, replace=False)
    if count == 1:
        return distances.sum(axis=0).argmin(keepdims=True), 1
    return medoids, _swap(distances, medoids, most_passes)


def assign(rows: Array, medoids: Array, manhattan: bool) -> tuple[Array, float]:
    """Each row's nearest medoid, and the sum of the distances to them."""
    labels = np.empty(len(rows), np.int64)
    totals = map_chunks(
        lambda p: _assign(rows[p], medoids, manhattan, labels[p]), len(rows), 65_536
    )
    return labels, float(sum(totals))


@kernel
def _assign(rows: Array, medoids: Array, manhattan: bool, labels: Array) -> float:
    """In blocks turned on their side, so that the inner loops run along rows and vectorise."""
    block = np.empty((rows.shape[1], 512))
    lowest, current = np.empty(512), np.empty(512)
    total = 0.0
    for start in range(0, len(rows), 512):
        size = min(512, len(rows) - start)
        nearest = labels[start : start + size]
        for i in range(size):
            lowest[i], nearest[i] = np.inf, 0
            for band in range(len(block)):
                block[band, i] = rows[start + i, band]
        for m in range(len(medoids)):
            current[:] = 0
            for band in range(len(block)):
                centre = medoids[m, band]
                for i in range(size):
                    step = block[band, i] - centre
                    current[i] += abs(step) if manhattan else step * step
            for i in range(size):
                nearest[i] = m if current[i] < lowest[i] else nearest[i]
                lowest[i] = min(current[i], lowest[i])
        for i in range(size):
            total += lowest[i] if manhattan else np.sqrt(lowest[i])
    return total


@kernel
def _two_nearest(
    distances: Array, medoids: Array, owner: Array, first: Array, second: Array, loss: Array
) -> None:
    """Each row's nearest medoid and two least distances, and the cost of losing each medoid."""
    first[:] = np.inf
    second[:] = np.inf
    loss[:] = 0
    for m in range(len(medoids)):
        row = distances[medoids[m]]
        for i in range(len(row)):
            owner[i] = m if row[i] < first[i] else owner[i]
            second[i] = min(second[i], max(first[i], row[i]))
            first[i] = min(first[i], row[i])
    for i in range(len(owner)):
        loss[owner[i]] += second[i] - first[i]


@kernel
def _swap(distances: Array, medoids: Array, most_passes: int) -> int:
    """FasterPAM: one pass over the rows prices a candidate against every medoid at once."""
    size = len(distances)
    owner, first, second = np.zeros(size, np.int64), np.empty(size), np.empty(size)
    loss, change = np.empty(len(medoids)), np.empty(len(medoids))
    _two_nearest(distances, medoids, owner, first, second, loss)
    tolerance = 1e-12 * second.sum()
    unchanged = 0
    for turn in range(most_passes * size):
        if unchanged == size:
            break
        unchanged += 1
        row = distances[turn % size]
        gain = 0.0
        for m in range(len(medoids)):
            change[m] = loss[m]
        for i in range(size):
            if row[i] < second[i]:
                gain += min(row[i] - first[i], 0.0)
                change[owner[i]] += max(row[i], first[i]) - second[i]
        leaving = change.argmin()
        if change[leaving] + gain < -tolerance:
            medoids[leaving] = turn % size
            _two_nearest(distances, medoids, owner, first, second, loss)
            unchanged = 0
    return turn // size + 1
