"""A Potts prior on a grid: its conditional probabilities, its modes and its strength.

Given its neighbours, a cell has class k with probability proportional to w_k exp(β u_k), where u_k
counts the neighbours of class k (Besag 1986). An observed class y multiplies that by f(y | k).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.rasters.stencils import Stencil
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing
from gis_mrf.fields.pseudo_likelihood import Configurations, distinct, log_conditionals
from gis_mrf.reconstruction.methods.method import softmax

#: Estimates stop here. A map in which no cell differs from its neighbours would give infinity.
LARGEST_BETA = 10.0
MOST_SWEEPS = 50
_SAMPLE = 40_000
#: Rows this far apart share no neighbours in any order, so threads can update them at once.
_ROW_PERIOD = 3


@dataclass(frozen=True, eq=False)
class PottsPrior:
    """`log_weights[y, k]` is log(w_k f(y | k)). Its last row is for cells with no observation."""

    order: int
    beta: float
    log_weights: Array

    def probabilities(self, labels: Array, observed: Array, cells: Array) -> Array:
        counts = Stencil.of_order(self.order).counts(labels, cells, self.log_weights.shape[1])
        scores = self.beta * counts + self.log_weights[observed.ravel()[cells]]
        # Of classes that tie, the one that the cell has must come out first.
        scores[np.arange(len(cells)), labels.ravel()[cells]] += 1e-6
        return softmax(scores)

    def climb(self, labels: Array, observed: Array, free: Array) -> int:
        """Move free cells to their likeliest class, in place, until none moves; count the sweeps.

        Each move raises the joint probability, and only cells beside a move are looked at again.
        """
        pending, offsets = free.copy(), Stencil.of_order(self.order).offsets
        arguments = (labels, observed, free, pending, offsets, self.beta, self.log_weights)
        size = max(1, 200_000 // labels.shape[1])

        def update(rows: Array) -> int:
            return sum(map_chunks(lambda part: _sweep(rows[part], *arguments), len(rows), size))

        for sweep in range(MOST_SWEEPS):
            moves = 0
            with stage(None, 1 - 0.7**sweep, 1 - 0.7 ** (sweep + 1)):
                for first in range(_ROW_PERIOD):
                    moves += update(np.arange(first, len(labels), _ROW_PERIOD))
            if not moves:
                break
        return sweep + 1


def check_potts(order: int | None, beta: float | None, weights: Mapping[int, float] | None) -> None:
    if order is not None:
        Stencil.of_order(order)
    if beta is not None:
        check_number("beta", beta, above=0)
    for code, weight in (weights or {}).items():
        check_number(f"The weight of class {code}", weight, above=0)


def log_class_weights(weights: Mapping[int, float] | None, codes: Array) -> Array:
    weights = weights or {}
    if absent := set(weights) - set(codes.tolist()):
        raise InputError(
            f"There is a weight for class {listing(absent)}, but the map's classes are "
            f"{listing(codes, limit=40)}."
        )
    return np.log([weights.get(code, 1.0) for code in codes.tolist()])


def with_errors(log_weights: Array, error_rate: float) -> Array:
    """The table for `PottsPrior`, when a wrong observation is equally likely to be any other class."""
    count = len(log_weights)
    likelihood = np.full((count + 1, count), error_rate / max(count - 1, 1))
    np.fill_diagonal(likelihood, 1 - error_rate)
    likelihood[-1] = 1
    return np.log(np.maximum(likelihood, 1e-300)) + log_weights


def estimate(
    labels: Array,
    observed: Array,
    order: int,
    log_weights: Array,
    *,
    beta: float | None = None,
    error_rate: float | None = 0.0,
) -> tuple[float, float]:
    """Maximise the pseudo-likelihood of the observed classes in whichever of the two is None.

    Missing neighbours would inflate β, so the cells with the most known neighbours are used.
    """
    cells = np.flatnonzero(observed >= 0)
    if len(cells) > 4 * _SAMPLE:  # steps of the golden ratio fall in with no pattern of the map
        cells = np.sort(cells[(np.arange(4 * _SAMPLE) * 0.6180339887 % 1 * len(cells)).astype(int)])
    counts = Stencil.of_order(order).counts(labels, cells, len(log_weights))
    known = counts.sum(axis=1)
    used = np.flatnonzero(known >= max(1, np.sort(known)[-min(len(known), 1000)]))
    used = used[:: 1 + len(used) // _SAMPLE]
    highest_rate = max(1 - 1 / len(log_weights) - 0.01, 1e-6)
    bounds = [
        (1e-3, LARGEST_BETA) if beta is None else (beta, beta),
        (1e-6, highest_rate) if error_rate is None else (error_rate, error_rate),
    ]
    start = np.clip([0.5, 0.1], *np.transpose(bounds))
    if not len(used) or len(log_weights) == 1:
        return float(start[0]), error_rate or 0.0
    weights = np.exp(log_weights - log_weights.max())
    sample = _by_count(counts[used], observed.ravel()[cells[used]], weights)
    arguments = (sample, 1 / (len(log_weights) - 1))
    found = scipy.optimize.minimize(_loss, start, arguments, jac=True, bounds=bounds)
    return float(found.x[0]), float(found.x[1])


def _by_count(counts: Array, labels: Array, weights: Array) -> Configurations:
    """Pool the classes that have equally many neighbours, which leaves few configurations.

    The evidence is each pool's weight and then the cell's own class's, and the label is its pool.
    """
    cells, width = np.arange(len(labels)), int(counts.max()) + 2
    places = (width * cells[:, None] + counts).ravel()
    pools = np.bincount(places, np.tile(weights, len(cells)), width * len(cells)).reshape(-1, width)
    pools[:, -1] = weights[labels]
    return distinct([Configurations(pools, counts[cells, labels], np.ones(len(cells)))])


def _loss(point: Array, sample: Configurations, wrong: float) -> tuple[float, Array]:
    """Minus the mean log of Σ_k P(k | neighbours) f(y | k), and its gradient in β and the error rate.

    `wrong` is the share of the errors that each other class takes.
    """
    (beta, rate), pools = point, sample.evidence[:, :-1]
    counts = np.indices(pools.shape, float)[1]
    with np.errstate(divide="ignore"):
        logs, slopes = log_conditionals(beta * counts + np.log(pools), counts[..., None])
    own, shares = (np.arange(len(pools)), sample.labels), sample.sizes / sample.sizes.sum()
    p = np.exp(logs[own]) * sample.evidence[:, -1] / pools[own]
    chance = np.maximum(p * (1 - rate) + (1 - p) * rate * wrong, 1e-300)
    changes = np.array([p * slopes[own][:, 0] * (1 - rate - rate * wrong), (1 - p) * wrong - p])
    return -np.sum(shares * np.log(chance)), -np.sum(shares * changes / chance, axis=1)


@kernel
def _sweep(
    rows: Array,
    labels: Array,
    observed: Array,
    free: Array,
    pending: Array,
    offsets: Array,
    beta: float,
    log_weights: Array,
) -> int:
    """Move the `pending` cells of some rows, mark the neighbours of those that moved, and count them."""
    height, width = labels.shape
    counts = np.zeros(log_weights.shape[1])
    moves = 0
    for row in rows:
        for column in range(width):
            if not pending[row, column]:
                continue
            pending[row, column] = False
            for i in range(len(offsets)):
                r, c = row + offsets[i, 0], column + offsets[i, 1]
                if 0 <= r < height and 0 <= c < width and labels[r, c] >= 0:
                    counts[labels[r, c]] += 1
            seen, best = observed[row, column], labels[row, column]
            highest = beta * counts[best] + log_weights[seen, best] + 1e-9
            for k in range(len(counts)):
                score = beta * counts[k] + log_weights[seen, k]
                counts[k] = 0
                if score > highest:
                    best, highest = k, score
            if best != labels[row, column]:
                labels[row, column] = best
                moves += 1
                for i in range(len(offsets)):
                    r, c = row + offsets[i, 0], column + offsets[i, 1]
                    if 0 <= r < height and 0 <= c < width and free[r, c]:
                        pending[r, c] = True
    return moves
