"""Ordinary kriging of each class's indicator."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_neighbours
from gis_mrf.core.linalg.dense import eliminate
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.geostatistics.transiograms.fitting import ChainFit
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.neighbours import Neighbours
from gis_mrf.reconstruction.methods.transition.transitions import (
    TransitionMethod,
    Transitions,
    TransitionTable,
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
    model
        The transition model by name, as in `transiogram`; or one that is already fitted, with the
        classes in the order of their codes.
    fit
        How the Markov chain is fitted: "mean-length", "least-squares" or "maximum-entropy". None
        takes "least-squares".
    anisotropy
        Whether to fit a model in which patches may be longer in one direction.

    References
    ----------
    Journel (1983)
        Indicator kriging.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 1, 2, 2, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=IndicatorKriging()).classes.values.tolist()
    [[1, 1, 1, 1, 2, 2, 2, 2]]
    """

    neighbours: int = 16
    name: ClassVar[str] = "indicator-kriging"
    usual_fit: ClassVar[ChainFit] = "least-squares"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_neighbours(self.neighbours)

    def _probabilities(self, transitions: Transitions, domain: Domain, cells: Array) -> Array:
        found, shares = domain.search.nearest(cells, self.neighbours), transitions.model.proportions
        estimates = np.maximum(_krige(transitions.table, shares, found), 0) + 1e-12 * shares
        return estimates / estimates.sum(axis=1, keepdims=True)


@kernel
def _krige(table: TransitionTable, shares: Array, found: Neighbours) -> Array:
    """The estimate needs only products, through C⁻¹, of the target's covariances, the indicator and ones."""
    sizes, labels, offsets, _, _ = found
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
