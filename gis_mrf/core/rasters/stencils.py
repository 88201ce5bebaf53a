"""The neighbours of a cell: the one form in which fields, fills and tests of dependence hold them."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice
from gis_mrf.core.runtime.parallel import kernel

StencilName = Literal["rook", "bishop", "queen", "order-1", "order-2", "order-3"]
#: The offsets that each order adds, one of each opposite pair.
RINGS = {1: ((0, 1), (1, 0)), 2: ((1, 1), (1, -1)), 3: ((0, 2), (2, 0))}
_ORDERS = {
    "rook": (1,),
    "bishop": (2,),
    "queen": (1, 2),
    "order-1": (1,),
    "order-2": (1, 2),
    "order-3": (1, 2, 3),
}


@dataclass(frozen=True, eq=False)
class Stencil:
    """`offsets` has a row for each neighbour: how far down it lies, and how far across.

    >>> Stencil.named("rook").offsets.tolist()
    [[0, 1], [1, 0], [0, -1], [-1, 0]]
    """

    offsets: Array

    @classmethod
    def named(cls, name: str) -> Self:
        """One of each opposite pair of neighbours, and then the others in the same order."""
        check_choice("A grid's neighbourhood", name, _ORDERS)
        half = np.array([offset for order in _ORDERS[name] for offset in RINGS[order]])
        return cls(np.concatenate([half, -half]))

    @classmethod
    def of_order(cls, order: int) -> Self:
        """The 4, 8 or 12 neighbours of order 1, 2 or 3."""
        check_choice("order", order, RINGS)
        return cls.named(f"order-{order:.0f}")

    @classmethod
    def within(cls, distance: float, steps: Array, reach: int) -> Self:
        """The cells up to `reach` rows and columns away that lie within a distance on the ground."""
        offsets = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        apart = np.linalg.norm(offsets @ steps, axis=-1)
        return cls(offsets[(apart > 0) & (apart <= distance)])

    @property
    def reach(self) -> int:
        """The most rows or columns between a cell and a neighbour."""
        return int(np.abs(self.offsets).max())

    def sums(self, grid: Array) -> Array:
        """For every cell, the sum of its neighbours' values."""
        footprint = np.zeros((2 * self.reach + 1,) * 2)
        footprint[*(self.offsets + self.reach).T] = 1
        return scipy.ndimage.correlate(grid, footprint, mode="constant")

    def counts(self, labels: Array, cells: Array, class_count: int) -> Array:
        """For some cells, by flat index, their neighbours of each class. Negative labels are holes."""
        return _counts(labels, cells, self.offsets, class_count)


@kernel
def _counts(labels: Array, cells: Array, offsets: Array, class_count: int) -> Array:
    height, width = labels.shape
    counts = np.zeros((len(cells), class_count), np.int8)
    for n in range(len(cells)):
        row, column = divmod(cells[n], width)
        for i in range(len(offsets)):
            r, c = row + offsets[i, 0], column + offsets[i, 1]
            if 0 <= r < height and 0 <= c < width and labels[r, c] >= 0:
                counts[n, labels[r, c]] += 1
    return counts
