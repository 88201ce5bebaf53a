"""Ordinary kriging of each class's indicator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_neighbours
from gis_mrf.core.linalg.dense import eliminate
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
    """The estimate needs only products, through C⁻¹, of the target's covariances, the indicator and ones."""
    room = labels.shape[1]
    result = np.zeros((len(sizes), len(shares)))
    below, weight = np.empty((room, room), np.int64), np.empty((room, room))
    system = np.empty((room + 3, room + 3, 1))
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
            target, indicator, ones = size, size + 1, size + 2
            for i in range(size):
                for j in range(i + 1):
                    same = transition(table, below[i, j], weight[i, j], k, k)
                    system[i, j, 0] = (same - shares[k]) / (1 - shares[k])
                system[target, i, 0], system[i, i, 0] = system[i, i, 0], 1 + _NUGGET
                system[indicator, i, 0], system[ones, i, 0] = labels[n, i] == k, 1.0
            system[size : size + 3, size : size + 3] = 0
            eliminate(system, size, size + 3, _SMALLEST_PIVOT, True)
            mean = system[ones, indicator, 0] / system[ones, ones, 0]
            result[n, k] = (1 + system[ones, target, 0]) * mean - system[indicator, target, 0]
    return result
