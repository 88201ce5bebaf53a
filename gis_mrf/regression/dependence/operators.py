"""Spatial weights as the tests use them: a layer's sparse matrix, or a raster's stencil."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.raster import Raster, cell_steps
from gis_mrf.core.rasters.stencils import Stencil
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.core.runtime.progress import advance, stage
from gis_mrf.core.weights.neighbourhoods import Neighbourhood

_WIDEST_REACH = 25


class WeightsOperator(ABC):
    """W, for vectors with a value for each site."""

    @abstractmethod
    def lag(self, values: Array) -> Array:
        """W times the values."""

    @abstractmethod
    def binary(self) -> WeightsOperator:
        """The same neighbours, each with the weight 1."""

    @property
    @abstractmethod
    def rows(self) -> tuple[Array, Array, Array]:
        """The sum, the sum of squares and the largest of each site's weights."""

    @property
    @abstractmethod
    def symmetric(self) -> tuple[Array, float]:
        """The row sums of (W + W')/2, and the sum of its squares."""

    @abstractmethod
    def tails(self, values: Array, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """In how many draws of other neighbours a site's lag is as low as it is, and as high."""


class MatrixOperator(WeightsOperator):
    """W is a sparse matrix."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    def lag(self, values: Array) -> Array:
        return self.matrix @ values

    def binary(self) -> WeightsOperator:
        return MatrixOperator((self.matrix > 0).astype(float))

    @cached_property
    def rows(self) -> tuple[Array, Array, Array]:
        matrix = self.matrix
        return matrix.sum(axis=1), (matrix**2).sum(axis=1), matrix.max(axis=1).toarray().ravel()

    @cached_property
    def symmetric(self) -> tuple[Array, float]:
        both = (self.matrix + self.matrix.T) / 2
        return both.sum(axis=1), float(np.square(both.data).sum())

    def tails(self, values: Array, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """All sites share the draws. They go by rank, so the order of the rows does not matter."""
        size, starts = len(values), self.matrix.indptr
        order, sizes = np.argsort(values, kind="stable"), np.diff(starts)
        rows = np.repeat(np.arange(size), sizes)
        weights = self.matrix.data[np.lexsort((self.matrix.data, rows))]
        counts, ranks = np.zeros((size, 2), np.int64), np.argsort(order)
        lags, slack = self.lag(values), 1e-9 * self.rows[0] * np.ptp(values)
        bounds = np.column_stack([lags - slack, lags + slack])
        batch = 1 + 60_000 // (sizes.max() + 1)

        def count(picked: Array, drawn: Array, part: slice) -> None:
            own = starts[part.start : part.stop + 1]
            counts[part] += _count(own, weights, ranks[part], bounds[part], picked, drawn)

        for first in range(0, draws, batch):
            picked = _distinct(rng.random((min(batch, draws - first), sizes.max() + 1)), size)
            drawn = values[order][picked]
            with stage(None, first / draws, (first + len(picked)) / draws):
                map_chunks(partial(count, picked, drawn), size, 1024)
        return counts[:, 0], counts[:, 1]


@kernel
def _distinct(uniforms: Array, size: int) -> Array:
    """Each row as the start of a random permutation of `size` items."""
    pool, picked = np.arange(size), np.empty(uniforms.shape, np.int64)
    for row in range(len(uniforms)):
        for i in range(uniforms.shape[1]):
            j = i + int(uniforms[row, i] * (size - i))
            pool[i], pool[j] = pool[j], pool[i]
            picked[row, i] = pool[i]
    return picked


@kernel
def _count(
    starts: Array, weights: Array, ranks: Array, bounds: Array, picked: Array, values: Array
) -> Array:
    """How many drawn lags lie below each site's upper bound, and above its lower one.

    A site that is drawn as its own neighbour gives way to the spare one, in the last column.
    """
    counts = np.empty((len(ranks), 2), np.int64)
    for site, rank in enumerate(ranks):
        own = weights[starts[site] : starts[site + 1]]
        low, high, below, above = bounds[site, 0], bounds[site, 1], 0, 0
        for row in range(len(picked)):
            total = 0.0
            for i in range(len(own)):
                total += own[i] * (values[row, -1] if picked[row, i] == rank else values[row, i])
            below += total <= high
            above += total >= low
        counts[site, 0], counts[site, 1] = below, above
    return counts


class StencilOperator(WeightsOperator):
    """The sites are the `present` cells. W is the stencil's ones, each row scaled on request."""

    def __init__(self, present: Array, stencil: Stencil, standardised: bool) -> None:
        self._present, self._stencil, self._standardised = present, stencil, standardised
        self.sizes = self._sums(np.ones(np.count_nonzero(present))).astype(np.int32)
        self._scale = 1 / np.maximum(self.sizes, 1) if standardised else np.ones(len(self.sizes))

    @classmethod
    def of(cls, raster: Raster, rule: Neighbourhood) -> Self:
        if rule.name not in ("queen", "rook", "distance-band") or rule.islands != "keep":
            raise InputError(
                "A raster's neighbourhood is 'queen', 'rook' or 'distance-band', and keeps its "
                f"islands; got {rule.name!r}."
            )
        stencil = _band(raster, rule) if rule.name == "distance-band" else Stencil.named(rule.name)
        return cls(~raster.missing, stencil, rule.standardise is not False)

    def _sums(self, values: Array) -> Array:
        grid = np.zeros(self._present.shape)
        grid[self._present] = values
        return self._stencil.sums(grid)[self._present]

    def lag(self, values: Array) -> Array:
        return self._scale * self._sums(values)

    def binary(self) -> WeightsOperator:
        return StencilOperator(self._present, self._stencil, False) if self._standardised else self

    @property
    def rows(self) -> tuple[Array, Array, Array]:
        return self._scale * self.sizes, self._scale**2 * self.sizes, self._scale * (self.sizes > 0)

    @cached_property
    def symmetric(self) -> tuple[Array, float]:
        columns = self._sums(self._scale)
        sums = (self._scale * self.sizes + columns) / 2
        return sums, float(self._scale @ sums)

    def tails(self, values: Array, draws: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Cells with as many neighbours share their draws, which come from all the cells."""
        sums, totals = self._sums(values), np.zeros(draws)
        below, above = np.full((2, len(values)), draws, np.int32)
        for size in range(1, self.sizes.max() + 1):
            totals += rng.choice(values, draws)
            if (own := self.sizes == size).any():
                ordered, slack = np.sort(totals), 1e-9 * size * np.ptp(values)
                below[own] = np.searchsorted(ordered, sums[own] + slack)
                above[own] = draws - np.searchsorted(ordered, sums[own] - slack)
            advance(size / self.sizes.max())
        return below, above


def _band(raster: Raster, rule: Neighbourhood) -> Stencil:
    """The cells within the rule's distance, which by default is a cell's longer side."""
    steps = cell_steps(raster)
    lengths = np.hypot(*steps.T)
    distance = rule.distance or lengths.max()
    reach = int(distance * (1 + 1e-9) / lengths.min())
    if not 1 <= reach <= _WIDEST_REACH:
        raise InputError(
            f"The distance must span 1 to {_WIDEST_REACH} cells of {lengths.min():g}; got {distance:g}."
        )
    return Stencil.within(distance * (1 + 1e-9), steps, reach)
