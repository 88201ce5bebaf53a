"""Counting pairs of classes by distance and direction, on grids and among points."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import demands, part
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, is_large, tiles
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.geostatistics.lags import TOLERANCE

#: About how many pairs are visited. Past it, offsets (on grids) or tails (of points) are thinned.
_PAIR_BUDGET = 30_000_000
_FEWEST_OFFSETS = 4
#: On a large grid, about this many cells start pairs.
_MOST_TAILS = 8_000_000
_RING = 400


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
        return self.counts / np.where(totals > 0, totals, np.nan)


@dataclass(frozen=True, eq=False)
class Pairs(ABC):
    """Known sites. `vectors` holds (east, north) rows: cell steps, or points' coordinates."""

    labels: Any
    class_count: int
    vectors: Array

    def proportions(self) -> Array:
        """Each class's share of the known sites."""
        counts = np.bincount(self.labels[self.labels >= 0], minlength=self.class_count)
        return counts / counts.sum()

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

    def _nothing(self, edges: Array) -> tuple[Array, Array]:
        """What `_count` gives without pairs."""
        counts = np.zeros((len(edges), self.class_count, self.class_count), np.int64)
        return counts, np.zeros(len(edges))

    @abstractmethod
    def _scales(self) -> tuple[float, float]:
        """The spacing of the sites, and the longest distance worth counting by default."""

    @abstractmethod
    def _count(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        """Counts and summed distances by lag; for all directions, each pair in one sense only."""


@dataclass(frozen=True, eq=False)
class GridPairs(Pairs):
    """`labels` is a Raster, which may be lazy."""

    sizes: Array

    @classmethod
    def of(cls, labels: Array, class_count: int, steps: Array) -> Self:
        sizes = np.bincount(labels.ravel() + 1, minlength=class_count + 1)[1:]
        return cls(Raster(labels), class_count, steps, sizes)

    def proportions(self) -> Array:
        return self.sizes / self.sizes.sum()

    def _scales(self) -> tuple[float, float]:
        steps = np.hypot(*self.vectors.T)
        sparseness = np.sqrt(np.prod(self.labels.shape, dtype=float) / self.sizes.sum())
        extent = np.hypot(*(steps * self.labels.shape))
        return steps.min(), min(extent / 4, 64 * steps.max() * sparseness)

    def _count(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        offsets, lags = self._offsets(edges, azimuth)
        lengths, shape = np.hypot(*(offsets @ self.vectors).T), self.labels.shape
        side, footprint = demands([self.labels]) if is_large(shape) else (2 * max(shape), 0)
        # Offsets longer than half a tile find their heads in a window of their own.
        shifts, group = np.unique(
            side * np.rint(offsets / side).astype(int), axis=0, return_inverse=True
        )
        step = max(1.0, self.sizes.sum() / _MOST_TAILS * np.pi / 3) if is_large(shape) else 1

        def count(tile: Window) -> tuple[Array, Array]:
            own, parts = part(self.labels, tile).values, [self._nothing(edges)]
            tails = np.flatnonzero(own >= 0)
            tails = tails[np.arange(0, len(tails), step).astype(int)]
            for index, shift in enumerate(shifts if len(tails) else ()):
                rows = np.flatnonzero(group == index)
                wide = tile.moved(shift, int(np.abs(offsets[rows] - shift).max()), shape)
                if not all(wide.shape):
                    continue
                heads = np.ascontiguousarray(part(self.labels, wide).values)
                moved = offsets[rows] + np.subtract(tile.corner, wide.corner)

                def piece(
                    chunk: slice, heads: Array = heads, moved: Array = moved, rows: Array = rows
                ) -> tuple[Array, Array]:
                    counts, some = self._nothing(edges)[0], tails[chunk]
                    totals = _count_offsets(
                        heads, some, own.take(some), own.shape[1], moved, lags[rows], counts
                    )
                    return counts, np.bincount(lags[rows], totals * lengths[rows], len(edges))

                parts.append(_summed(map_chunks(piece, len(tails), max(50_000, len(tails) // 32))))
            return _summed(parts)

        return _summed(map_tasks(count, tiles(shape, side), 4 * footprint + 1))

    def _offsets(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        """The offsets of each lag, thinned evenly around the circle, and their lags."""
        reach = edges[-1] * np.hypot(*np.linalg.inv(self.vectors))
        reach = np.minimum(reach.astype(int) + 1, np.array(self.labels.shape) - 1)
        offsets = np.concatenate(list(_rings(reach)))
        if azimuth is not None:
            offsets = np.concatenate([offsets, -offsets])
        east, north = (offsets @ self.vectors).T
        angles = (np.degrees(np.arctan2(east, north)) - (azimuth or 0) + 180) % 360 - 180
        lags: Any = np.searchsorted(edges, np.hypot(east, north))
        if azimuth is not None:
            lags[np.abs(angles) > TOLERANCE] = len(edges)
        most = max(_FEWEST_OFFSETS, _PAIR_BUDGET // (int(self.sizes.sum()) * len(edges)))
        chosen = []
        for lag in range(len(edges)):
            members = np.flatnonzero(lags == lag)
            members = members[np.argsort(angles[members], kind="stable")]
            taken = min(most, len(members))
            chosen.append(members[(2 * np.arange(taken) + 1) * len(members) // (2 * max(taken, 1))])
        kept = np.concatenate(chosen)
        return np.ascontiguousarray(offsets[kept]), lags[kept]


def _rings(reach: Array) -> Iterator[Array]:
    """One of each opposite pair of offsets: all the near ones, then every second, every fourth."""
    step, inner = 1, 0
    while step == 1 or inner < reach.max():
        rows, columns = np.minimum(reach // step, _RING)
        offsets = step * np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1).T
        offsets = offsets[len(offsets) // 2 + 1 :]
        yield offsets[np.abs(offsets).max(axis=1) > inner]
        step, inner = 2 * step, step * _RING


class PointPairs(Pairs):
    """`labels` is an array, in the order of the points."""

    def _scales(self) -> tuple[float, float]:
        places = np.unique(self.vectors, axis=0)
        if len(places) < 2:
            raise InputError("A transiogram needs points in at least two places.")
        spacing = np.median(scipy.spatial.KDTree(places).query(places, k=2)[0][:, 1])
        return spacing, np.hypot(*np.ptp(places, axis=0)) / 3

    def _count(self, edges: Array, azimuth: float | None) -> tuple[Array, Array]:
        size = len(self.labels)
        tails = np.arange(0, size, 1 + size**2 // (30 * _PAIR_BUDGET))
        angle = np.radians(azimuth or 0.0)
        cone = np.array([np.sin(angle), np.cos(angle), np.cos(np.radians(TOLERANCE))])
        coordinates = np.ascontiguousarray(self.vectors)

        def count(chunk: slice) -> tuple[Array, Array]:
            counts = self._nothing(edges)[0]
            arguments = (coordinates, self.labels, tails[chunk], edges, azimuth is not None, cone)
            return counts, _count_points(*arguments, counts)

        return _summed(map_chunks(count, len(tails), max(500, len(tails) // 32)))


def _summed(parts: Iterable[tuple[Array, Array]]) -> tuple[Array, Array]:
    return reduce(lambda one, other: (one[0] + other[0], one[1] + other[1]), parts)


@kernel
def _count_offsets(
    heads: Array,
    tails: Array,
    classes: Array,
    span: int,
    offsets: Array,
    lags: Array,
    counts: Array,
) -> Array:
    """`tails` are flat indices in rows of `span` cells, and `classes` their labels."""
    height, width = heads.shape
    totals = np.zeros(len(offsets))
    for n in range(len(tails)):
        row, column = divmod(tails[n], span)
        for index in range(len(offsets)):
            r, c = row + offsets[index, 0], column + offsets[index, 1]
            if 0 <= r < height and 0 <= c < width and heads[r, c] >= 0:
                counts[lags[index], classes[n], heads[r, c]] += 1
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
    """Adds to `counts`, and gives the summed distances. `cone` is a direction and the cosine of its width."""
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
