"""Empirical variograms of one variable, and cross-variograms of two."""

from dataclasses import dataclass

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.geostatistics.lags import TOLERANCE

DEFAULT_LAGS = 15
#: The first lag is halved while it holds more pairs than this.
_FIRST_PAIRS = 800
#: Beyond this many pairs, only some of the points start one.
_MOST_PAIRS = 300_000_000


@dataclass(frozen=True, eq=False)
class Semivariances:
    """Matheron's (1962) estimate at each lag that has pairs, with their mean distance and number."""

    azimuth: float | None
    distances: Array
    semivariances: Array
    counts: Array


def lag_edges(coordinates: Array, lags: int, max_distance: float | None) -> Array:
    """Equal bands, by default up to a third of the diagonal.

    By default, too, the first is halved for as long as it holds many pairs, since it decides the nugget.
    """
    sides = np.ptp(coordinates, axis=0)
    edges = np.linspace(0, max_distance or np.hypot(*sides) / 3, lags + 1)
    for _ in range(0 if max_distance else 5):
        if np.pi * (len(coordinates) * edges[1]) ** 2 / 2 > _FIRST_PAIRS * sides.prod():
            edges = np.insert(edges, 1, edges[1] / 2)
    return edges


def measure(
    coordinates: Array, first: Array, second: Array, edges: Array, azimuth: float | None = None
) -> Semivariances:
    """The cross-variogram of two variables, which may be the same, over the points that have both."""
    both = np.flatnonzero(np.isfinite(first) & np.isfinite(second))
    both = both[np.argsort(coordinates[both, 0], kind="stable")]
    tails = np.arange(0, len(both), 1 + len(both) ** 2 // (2 * _MOST_PAIRS))
    angle, width = np.radians(azimuth or 0), np.radians(90 if azimuth is None else TOLERANCE)
    cone = np.array([np.sin(angle), np.cos(angle), np.cos(width) * (azimuth is not None)])
    data = np.column_stack([coordinates[both], first[both], second[both]])
    parts = map_chunks(lambda part: _sums(data, tails[part], edges, cone), len(tails), 256)
    counts, lengths, products = np.sum([np.zeros((3, len(edges) - 1)), *parts], axis=0)
    used = counts > 0
    counts = counts[used]
    distances, halves = lengths[used] / counts, products[used] / counts / 2
    return Semivariances(azimuth, distances, halves, counts.astype(int))


@kernel
def _sums(data: Array, tails: Array, edges: Array, cone: Array) -> Array:
    """`data` is sorted by its first column."""
    sums, last = np.zeros((3, len(edges) - 1)), edges[-1]
    for tail in tails:
        for head in range(tail + 1, len(data)):
            east, north = data[head, 0] - data[tail, 0], data[head, 1] - data[tail, 1]
            if east > last:
                break
            distance = np.sqrt(east * east + north * north)
            if 0 < distance <= last and abs(east * cone[0] + north * cone[1]) >= distance * cone[2]:
                lag = len(edges) - 2
                while distance <= edges[lag]:
                    lag -= 1
                sums[0, lag] += 1
                sums[1, lag] += distance
                sums[2, lag] += (data[head, 2] - data[tail, 2]) * (data[head, 3] - data[tail, 3])
    return sums
