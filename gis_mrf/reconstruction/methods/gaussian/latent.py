"""Gaussian fields of unit variance that are seen only through the intervals that they fall in.

The correlation at a distance h is exp(-h^power), with h in units of the range.
"""

import math

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.dense import eliminate, solve_row
from gis_mrf.core.runtime.parallel import inlined, kernel, map_chunks
from gis_mrf.core.runtime.progress import advance
from gis_mrf.reconstruction.domains.domain import Domain

#: Stands for an infinite bound.
FAR = 9.0
_NUGGET, _PREDECESSORS, _SWEEPS = 1e-5, 20, 300


def surroundings(domain: Domain, cells: Array, count: int) -> tuple[Array, Array]:
    """The labels of each site's nearest known sites, and their offsets on the ground."""
    found = domain.search.nearest(cells, count)
    size = min(count, int(found.sizes.min()))
    return np.ascontiguousarray(found.labels[:, :size]), found.offsets[:, :size] @ domain.steps


@inlined
def correlate(vectors: Array, power: float, variance: float, out: Array) -> None:
    """The covariances of some offsets and, last, of the origin."""
    size = len(vectors)
    for i in range(size + 1):
        x, y = (vectors[i, 0], vectors[i, 1]) if i < size else (0.0, 0.0)
        out[i, i] = variance * (1 + _NUGGET)
        for j in range(i):
            h = np.sqrt((x - vectors[j, 0]) ** 2 + (y - vectors[j, 1]) ** 2)
            out[i, j] = out[j, i] = variance * np.exp(-h if power == 1 else -(h**power))


@inlined
def _truncated(low: float, high: float) -> tuple[float, float]:
    """The mean and variance of a standard normal between two bounds."""
    sign = 1.0 if low + high >= 0 else -1.0
    a, b = (low, high) if sign > 0 else (-high, -low)
    mass = (math.erfc(a / math.sqrt(2)) - math.erfc(b / math.sqrt(2))) * math.sqrt(math.pi / 2)
    if a > 20 or b - a < 1e-3:
        width = min(b - a, 2 / max(a, 1.0))
        return sign * (a + width / 2), width**2 / 12
    first, last = math.exp(-a * a / 2) / mass, math.exp(-b * b / 2) / mass
    return sign * (first - last), 1 + a * first - b * last - (first - last) ** 2


@kernel
def propagate(vectors: Array, bounds: Array, power: float) -> Array:
    """The mean and standard deviation at each origin, by expectation propagation (Minka 2001).

    `bounds` has the interval of the field at each offset.
    """
    size = vectors.shape[1]
    result, covariance = np.empty((2, len(vectors))), np.empty((size + 1, size + 1))
    mean, column = np.empty(size + 1), np.empty(size + 1)
    precisions, shifts = np.empty(size), np.empty(size)
    for n in range(len(vectors)):
        correlate(vectors[n], power, 1.0, covariance)
        mean[:], precisions[:], shifts[:] = 0, 0, 0
        for turn in range(3 * size):
            i = size - 1 - turn % size
            low, high, own = bounds[n, i, 0], bounds[n, i, 1], covariance[i, i]
            cavity = 1 / own - precisions[i]
            if high - low >= 2 * FAR or cavity <= 1e-9:
                continue
            centre, spread = (mean[i] / own - shifts[i]) / cavity, cavity**-0.5
            shift, shrink = _truncated((low - centre) / spread, (high - centre) / spread)
            wanted, variance = centre + spread * shift, min(max(shrink, 1e-5), 1.0) / cavity
            precisions[i], shifts[i] = 1 / variance - cavity, wanted / variance - centre * cavity
            move, loss = (wanted - mean[i]) / own, (own - variance) / own**2
            for j in range(size + 1):
                column[j] = covariance[i, j]
                mean[j] += move * column[j]
            for j in range(size + 1):
                for k in range(size + 1):
                    covariance[j, k] -= loss * column[j] * column[k]
        result[0, n], result[1, n] = mean[size], np.sqrt(np.maximum(covariance[size, size], 1e-9))
    return result


def predecessors(places: Array) -> Array:
    """For each place, the nearest of those before it; -1 where there are too few."""
    found, done = np.full((len(places), _PREDECESSORS), -1, np.int32), 1
    while done < len(places):
        end = min(len(places), done + 1 + min(done // 4, 200_000))
        tree = scipy.spatial.KDTree(places[:end], balanced_tree=False)
        near = tree.query(places[done:end], range(1, min(end, 2 * _PREDECESSORS) + 1))[1]
        earlier = near < np.arange(done, end)[:, None]
        first = np.argsort(~earlier, axis=1, kind="stable")[:, :_PREDECESSORS]
        near[~earlier] = -1
        found[done:end, : first.shape[1]] = np.take_along_axis(near, first, 1)
        done = end
        advance(0.0)
    return found


class Cascade:
    """A field as a chain of regressions, of each site on its nearest predecessors (Vecchia 1988)."""

    def __init__(self, places: Array, before: Array, power: float) -> None:
        weights, spreads = np.zeros(before.shape), np.empty(len(before))

        def regress(part: slice) -> None:
            _regress(places, part.start, before[part], power, weights[part], spreads[part])

        map_chunks(regress, len(before), 4096)
        self.before, self.weights, self.spreads = before, weights, spreads

    def draw(self, bounds: Array, rng: np.random.Generator) -> Array:
        """The first sites are drawn within their `bounds`, by Gibbs sampling, and the rest given them."""
        known, values = len(bounds), rng.normal(size=len(self.before))
        sparse, special = scipy.sparse, scipy.special
        values[:known] = special.ndtri(special.ndtr(bounds).mean(axis=1)).clip(*bounds.T)
        rows, places = np.nonzero(self.before[:known] >= 0)
        entries = self.weights[rows, places], (rows, self.before[rows, places])
        residuals = sparse.eye_array(known) - sparse.csc_array(entries, (known, known))
        root = sparse.csc_array(sparse.diags_array(1 / self.spreads[:known]) @ residuals)
        columns = root.indptr.astype(np.int64), root.indices.astype(np.int64), root.data
        noise = root @ values[:known]
        for _ in range(_SWEEPS):
            _sweep(columns, bounds, values, noise, rng.random((known, 2)))
            advance(0.0)
        _descend(self.before, self.weights, self.spreads, known, values)
        return values


@kernel
def _regress(
    places: Array, first: int, before: Array, power: float, weights: Array, spreads: Array
) -> None:
    """Fill the weights and spreads of a `Cascade`, for the sites from `first` on."""
    room = before.shape[1]
    vectors, matrix = np.empty((room, 2)), np.empty((room + 1, room + 1, 1))
    for n in range(len(before)):
        size = 0
        while size < room and before[n, size] >= 0:
            for axis in range(2):
                vectors[size, axis] = places[before[n, size], axis] - places[first + n, axis]
            size += 1
        correlate(vectors[:size], power, 1.0, matrix[:, :, 0])
        eliminate(matrix, size, size + 1, 1e-12, True)
        solve_row(matrix, size, size)
        spreads[n] = np.sqrt(max(matrix[size, size, 0], 1e-12))
        for i in range(size):
            weights[n, i] = matrix[size, i, 0]


@kernel
def _sweep(
    root: tuple[Array, ...], bounds: Array, values: Array, noise: Array, lots: Array
) -> None:
    """A slice-sampling step at each site. `noise` is the precision's sparse `root` times the values."""
    starts, rows, entries = root
    for site in range(len(bounds)):
        precision = slope = 0.0
        for at in range(starts[site], starts[site + 1]):
            precision += entries[at] ** 2
            slope += entries[at] * noise[rows[at]]
        centre = values[site] - slope / precision
        half = np.sqrt((values[site] - centre) ** 2 - 2 * np.log1p(-lots[site, 0]) / precision)
        low, high = max(bounds[site, 0], centre - half), min(bounds[site, 1], centre + half)
        change = low + lots[site, 1] * (high - low) - values[site]
        values[site] += change
        for at in range(starts[site], starts[site + 1]):
            noise[rows[at]] += entries[at] * change


@kernel
def _descend(before: Array, weights: Array, spreads: Array, first: int, values: Array) -> None:
    """From `first` on, `values` comes in as standard normal noise."""
    for site in range(first, len(values)):
        total = spreads[site] * values[site]
        for i in range(before.shape[1]):
            total += weights[site, i] * values[before[site, i]]
        values[site] = total
