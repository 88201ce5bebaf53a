"""Filling gaps by iterated conditional modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal, Self, get_args

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.methods import potts
from gis_mrf.reconstruction.methods.method import CHUNK, Method, Posterior, Predictor
from gis_mrf.reconstruction.methods.nearest import nearest_labels

Start = Literal["vote", "nearest"]
_STARTS: tuple[Start, ...] = get_args(Start)
_VOTERS = 8


@dataclass(frozen=True, kw_only=True)
class ICM(Method):
    """Besag's (1986) iterated conditional modes on a Potts prior.

    Each gap in turn takes the class k with the highest w_k exp(β u_k), where u_k counts its
    neighbours of that class, until none changes. The probabilities take the filled neighbours as
    true, so deep in a gap they are far too sure.

    Parameters
    ----------
    order
        1, 2 or 3, for 4, 8 or 12 neighbours. None lets validation choose.
    beta
        The strength of the prior. None estimates it from the known cells by pseudo-likelihood.
        With equal class weights it changes the probabilities but not the map.
    class_weights
        w_k by class code; 1 for classes that are left out.
    start
        ICM ends in the mode nearest its start. "vote" starts from the eight nearest known cells,
        weighted by the inverse cube of distance, and "nearest" from the nearest one. None lets
        validation choose.

    References
    ----------
    Besag (1986)
        Iterated conditional modes.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 2], [1, 0, 2], [1, 1, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=ICM(order=2)).classes.values[1].tolist()
    [1, 1, 2]
    """

    order: int | None = None
    beta: float | None = None
    class_weights: Mapping[int, float] | None = None
    start: Start | None = None
    name: ClassVar[str] = "icm"

    def __post_init__(self) -> None:
        potts.check_potts(self.order, self.beta, self.class_weights)
        check_choice("start", self.start or "vote", _STARTS)

    def candidates(self) -> Sequence[Self]:
        return [
            replace(self, order=order, start=start)
            for start in ([self.start] if self.start else _STARTS)
            for order in ([self.order] if self.order else (2, 1, 3))
        ]

    def learn(self, domain: Domain) -> Predictor:
        order, grid = self.order or 2, domain.on_grid()[0]
        weights = potts.log_class_weights(self.class_weights, domain.codes)
        beta = self.beta or grid.remember(
            ("beta", order, *weights),
            lambda: potts.estimate(grid.labels, grid.labels, order, weights)[0],
        )
        prior = potts.PottsPrior(order, beta, potts.with_errors(weights, 0.0))
        return partial(self._posterior, prior)

    def _posterior(self, prior: potts.PottsPrior, sites: Domain) -> Posterior:
        domain, place = sites.on_grid()
        labels = domain.labels.copy()
        with stage(None, 0.0, 0.7):
            if self.start == "vote":
                labels[domain.gaps] = domain.remember("vote", lambda: _voted_labels(domain))
            else:
                labels[domain.gaps] = nearest_labels(domain)[domain.gaps]
        with stage(None, 0.7, 1.0):
            sweeps = prior.climb(labels, domain.labels, domain.gaps)
        return Posterior(
            lambda cells: prior.probabilities(labels, domain.labels, place(cells)),
            {"beta": prior.beta, "sweeps": sweeps},
            lambda cells: labels.take(place(cells)),
        )


def _voted_labels(domain: Domain) -> Array:
    """For each gap, the class that its nearest known sites favour."""
    known, cells = domain.search, domain.gap_cells

    def vote(part: slice) -> Array:
        found = known.nearest(cells[part], _VOTERS)
        return _vote(found.sizes, found.labels, found.squared_distances, domain.class_count)

    return np.concatenate(map_chunks(vote, len(cells), CHUNK))


@kernel
def _vote(sizes: Array, labels: Array, squares: Array, class_count: int) -> Array:
    """The winner in each row of neighbours, weighted by inverse distance cubed."""
    winners = np.empty(len(sizes), np.int16)
    votes = np.zeros(class_count)
    for n in range(len(sizes)):
        best = labels[n, 0] if sizes[n] else 0
        for i in range(sizes[n]):
            votes[labels[n, i]] += 1 / (squares[n, i] * np.sqrt(squares[n, i]))
            if votes[labels[n, i]] > votes[best]:
                best = labels[n, i]
        for i in range(sizes[n]):
            votes[labels[n, i]] = 0
        winners[n] = best
    return winners
