"""Ordinary kriging of each class's indicator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_neighbours
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.methods.transition.transitions import (
    Table,
    TransitionMethod,
    Transitions,
    place_in,
    transition,
)

#: Added to the correlations' diagonal, so that smooth models and close points stay solvable.
_NUGGET = 1e-6
#: Where a model's curve is not a valid covariance, a neighbour that it cannot place is left out.
_SMALLEST_PIVOT = 1e-7


@dataclass(frozen=True, kw_only=True)
class IndicatorKriging(TransitionMethod):
    """Ordinary kriging of the indicator of each class (Journel 1983).

    Class k has the covariance p_k (p_kk(h) - p_k), from its own transition curve. Estimates below 0
    become 0, and the rest are rescaled to sum to one. A class that no neighbour has gets 0.

    Parameters
    ----------
    neighbours
        How many of the nearest known sites to use.
    model, fit, anisotropy
        As for `MCS`, but the Markov chain is fitted by "least-squares" unless told otherwise.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 1, 2, 2, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=IndicatorKriging()).classes.values.tolist()
    [[1, 1, 1, 1, 2, 2, 2, 2]]
    """

    neighbours: int = 16
    name: ClassVar[str] = "indicator-kriging"
    usual_fit: ClassVar[str] = "least-squares"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_neighbours(self.neighbours)

    def predictor(self, transitions: Transitions, domain: Domain) -> Callable[[Array], Array]:
        def probabilities(cells: Array) -> Array:
            found = domain.search.nearest(cells, self.neighbours)
            shares = transitions.model.proportions
            estimates = _krige(transitions.table, shares, found.sizes, found.labels, found.offsets)
            estimates = np.maximum(estimates, 0) + 1e-12 * shares
            return np.asarray(estimates / estimates.sum(axis=1, keepdims=True))

        return probabilities


@kernel
def _krige(table: Table, shares: Array, sizes: Array, labels: Array, offsets: Array) -> Array:
    """With C = LL', the estimate needs only L⁻¹ times the covariances, the indicator and ones."""
    room = labels.shape[1]
    result = np.zeros((len(sizes), len(shares)))
    below, weight = np.empty((room, room), np.int64), np.empty((room, room))
    lower, solved = np.empty((room, room)), np.empty((room, 3))
    for n in range(len(sizes)):
        size, own = sizes[n], offsets[n]
        for i in range(size):  # the diagonal holds the lags to the target
            below[i, i], weight[i, i] = place_in(table, own[i, 0], own[i, 1])
            for j in range(i):
                below[i, j], weight[i, j] = place_in(
                    table, own[i, 0] - own[j, 0], own[i, 1] - own[j, 1]
                )
        for k in range(len(shares)):
            members = 0
            for i in range(size):
                members += labels[n, i] == k
            if members == 0 or members == size:
                result[n, k] = members / size
                continue
            simple = ones = values = spread = 0.0
            for i in range(size):
                pivot = 1 + _NUGGET
                solved[i, 1], solved[i, 2] = labels[n, i] == k, 1.0
                for j in range(i + 1):
                    same = transition(table, below[i, j], weight[i, j], k, k)
                    lower[i, j] = (same - shares[k]) / (1 - shares[k])
                solved[i, 0] = lower[i, i]
                for j in range(i):
                    for m in range(j):
                        lower[i, j] -= lower[i, m] * lower[j, m]
                    lower[i, j] *= lower[j, j]
                    pivot -= lower[i, j] ** 2
                    for m in range(3):
                        solved[i, m] -= lower[i, j] * solved[j, m]
                lower[i, i] = 1 / np.sqrt(pivot) if pivot > _SMALLEST_PIVOT else 0.0
                for m in range(3):
                    solved[i, m] *= lower[i, i]
                simple += solved[i, 0] * solved[i, 1]
                spread += solved[i, 0] * solved[i, 2]
                values += solved[i, 1] * solved[i, 2]
                ones += solved[i, 2] ** 2
            result[n, k] = simple + (1 - spread) * values / ones
    return result
