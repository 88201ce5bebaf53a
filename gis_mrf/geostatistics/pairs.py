"""Counting pairs of classes by distance and direction, on grids and among points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.errors import InputError
from gis_mrf.core.parallel import kernel, map_chunks

#: A direction takes the pairs within this many degrees of it.
TOLERANCE = 22.5
#: About how many pairs are visited. Past it, offsets (on grids) or tails (of points) are thinned.
_PAIR_BUDGET = 30_000_000
_FEWEST_OFFSETS = 4


@dataclass(frozen=True, eq=False)
class Lags:
    """An empirical transiogram: ``counts[l, i, j]`` pairs lead from class i to j at lag l.

    `distances` holds the mean distance of each lag's pairs. `azimuth` is in degrees clockwise from
    north, or None for all directions.
    """

    azimuth: float | None
    distances: Array
    counts: Array

    @property
    def probabilities(self) -> Array:
        """p_ij(h) = n_ij(h) / Σ_j n_ij(h); NaN where class i has no pair at a lag."""
        totals = self.counts.sum(axis=2, keepdims=True)
        return np.asarray(self.counts / np.where(totals > 0, totals, np.nan))


@dataclass(frozen=True, eq=False)
class Pairs(ABC):
    """Known sites. `vectors` holds (east, north) rows: cell steps, or points' coordinates."""

    labels: Array
    class_count: int
    vectors: Array

    def proportions(self) -> Array:
        counts = np.bincount(self.labels[self.labels >= 0], minlength=self.class_count)
        return np.asarray(counts / counts.sum())

    def transformed(self, matrix: Array) -> Self:
        """The same sites after a linear map of the plane."""
        return replace(self, vectors=self.vectors @ matrix.T)

    def edges(self, lags: int, max_distance: float | None = None) -> Array:
        """Upper bounds of the lags. They grow geometrically, since short lags matter most."""
        first, last = self._scales()
        first *= 1.2
        if max_distance is not None and max_distance <= first:
            raise InputError(
                f"max_distance must be above {first:.4g}, a little more than the spacing of the "
                f"data; got {max_distance:g}."
            )
        return np.geomspace(first, max_distance or max(last, 3 * first), lags)

    def count(self, edges: Array, azimuth: float | None = None) -> Lags:
        """The empirical transiogram, without the lags that hold no pair."""
        counts, lengths = self._count(edges, azimuth)
        totals = counts.sum(axis=(1, 2))
        used = totals > 0
        counts = counts + counts.transpose(0, 2, 1) if azimuth is None else counts
        return Lags(azimuth, lengths[used] / totals[used], counts[used])

    @abstractmethod
    def _scales(self) -> tuple[float, float]:
        """The spacing of the sites, and the longest distance worth counting by default."""

    @abstractmethod
    def _count(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        """Counts and summed distances by lag; for all directions, each pair in one sense only."""


class GridPairs(Pairs):
    def _scales(self) -> tuple[float, float]:
        steps = np.hypot(*self.vectors.T)
        sparseness = np.mean(self.labels >= 0) ** -0.5
        extent = np.hypot(*(steps * self.labels.shape))
        return steps.min(), min(extent / 4, 64 * steps.max() * sparseness)

    def _count(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        offsets, lags = self._offsets(edges, azimuth)
        lengths = np.hypot(*(offsets @ self.vectors).T)
        tails = np.flatnonzero(self.labels >= 0)

        def count(chunk: slice) -> tuple[Array, Array]:
            counts = np.zeros((len(edges), self.class_count, self.class_count), np.int64)
            totals = _count_offsets(self.labels, tails[chunk], offsets, lags, counts)
            return counts, np.bincount(lags, totals * lengths, len(edges))

        return _summed(map_chunks(count, len(tails), max(50_000, len(tails) // 32)))

    def _offsets(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        """The offsets of each lag, thinned evenly around the circle, and their lags."""
        reach = edges[-1] * np.hypot(*np.linalg.inv(self.vectors))
        rows, columns = np.minimum(reach.astype(int) + 1, np.array(self.labels.shape) - 1)
        offsets = np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1).T
        offsets = offsets[len(offsets) // 2 + 1 :]
        if azimuth is not None:
            offsets = np.concatenate([offsets, -offsets])
        east, north = (offsets @ self.vectors).T
        angles = (np.degrees(np.arctan2(east, north)) - (azimuth or 0) + 180) % 360 - 180
        lags: Any = np.searchsorted(edges, np.hypot(east, north))
        if azimuth is not None:
            lags[np.abs(angles) > TOLERANCE] = len(edges)
        known = int(np.count_nonzero(self.labels >= 0))
        most = max(_FEWEST_OFFSETS, _PAIR_BUDGET // (known * len(edges)))
        chosen = []
        for lag in range(len(edges)):
            members = np.flatnonzero(lags == lag)
            members = members[np.argsort(angles[members], kind="stable")]
            taken = min(most, len(members))
            chosen.append(members[(2 * np.arange(taken) + 1) * len(members) // (2 * max(taken, 1))])
        kept = np.concatenate(chosen)
        return np.ascontiguousarray(offsets[kept]), lags[kept]


class PointPairs(Pairs):
    def _scales(self) -> tuple[float, float]:
        from scipy.spatial import KDTree

        places = np.unique(self.vectors, axis=0)
        if len(places) < 2:
            raise InputError("A transiogram needs points in at least two places.")
        spacing = np.median(KDTree(places).query(places, k=2)[0][:, 1])
        return spacing, np.hypot(*np.ptp(places, axis=0)) / 3

    def _count(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        size = len(self.labels)
        tails = np.arange(0, size, 1 + size**2 // (30 * _PAIR_BUDGET))
        angle = np.radians(azimuth or 0.0)
        cone = np.array([np.sin(angle), np.cos(angle), np.cos(np.radians(TOLERANCE))])
        coordinates = np.ascontiguousarray(self.vectors)

        def count(chunk: slice) -> tuple[Array, Array]:
            counts = np.zeros((len(edges), self.class_count, self.class_count), np.int64)
            arguments = (coordinates, self.labels, tails[chunk], edges, azimuth is not None, cone)
            return counts, _count_points(*arguments, counts)

        return _summed(map_chunks(count, len(tails), max(500, len(tails) // 32)))


def _summed(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    counts, lengths = zip(*parts, strict=True)
    return np.sum(counts, axis=0), np.sum(lengths, axis=0)


@kernel
def _count_offsets(
    labels: Array, tails: Array, offsets: Array, lags: Array, counts: Array
) -> Array:
    height, width = labels.shape
    totals = np.zeros(len(offsets))
    for cell in tails:
        row, column = divmod(cell, width)
        tail = labels[row, column]
        for index in range(len(offsets)):
            r, c = row + offsets[index, 0], column + offsets[index, 1]
            if 0 <= r < height and 0 <= c < width and labels[r, c] >= 0:
                counts[lags[index], tail, labels[r, c]] += 1
                totals[index] += 1
    return totals


@kernel
def _count_points(
    coordinates: Array,
    labels: Array,
    tails: Array,
    edges: Array,
    directed: bool,
    cone: Array,
    counts: Array,
) -> Array:
    lengths = np.zeros(len(edges))
    for tail in tails:
        for head in range(0 if directed else tail + 1, len(labels)):
            east = coordinates[head, 0] - coordinates[tail, 0]
            north = coordinates[head, 1] - coordinates[tail, 1]
            distance = np.sqrt(east * east + north * north)
            if distance == 0 or distance > edges[-1]:
                continue
            if directed and east * cone[0] + north * cone[1] < distance * cone[2]:
                continue
            lag = len(edges) - 1
            while lag > 0 and distance <= edges[lag - 1]:
                lag -= 1
            counts[lag, labels[tail], labels[head]] += 1
            lengths[lag] += distance
    return lengths
