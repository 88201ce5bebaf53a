"""The multinomial model with a latent Gaussian field for each class."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_neighbours
from gis_mrf.core.linalg.dense import eliminate, solve_row
from gis_mrf.core.runtime.parallel import inlined, kernel, map_chunks
from gis_mrf.core.runtime.progress import advance
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.holdouts import FIRST_LEARNING_HOLDOUT, FOLDS, hold_out
from gis_mrf.reconstruction.methods.gaussian.latent import correlate, surroundings
from gis_mrf.reconstruction.methods.method import Method, Posterior, Predictor

_SWEEPS, _EVALUATIONS = 15, 24


@dataclass(frozen=True, kw_only=True)
class GLMM(Method):
    """The latent Gaussian model of Cao, Kyriakidis and Goodchild (2011): P(k) ∝ exp(β_k + u_k(s)).

    The fields u_k are independent, with the covariance σ² exp(-h / range). For each site, their posterior
    given its nearest known sites is taken as normal around its mode (Laplace), so the cost does not grow
    with the number of points. σ and the range are those that predict hidden sites best.

    Parameters
    ----------
    neighbours
        How many of the nearest known sites to use.

    References
    ----------
    Cao, Kyriakidis and Goodchild (2011)
        The multinomial mixed model with latent Gaussian fields.

    Examples
    --------
    >>> import gis_mrf
    >>> gappy = gis_mrf.Raster([[1, 1, 0, 1, 2, 2, 0, 2]], nodata=0)
    >>> gis_mrf.reconstruct(gappy, method=GLMM()).classes.values.tolist()
    [[1, 1, 1, 1, 2, 2, 2, 2]]
    """

    neighbours: int = 16
    name: ClassVar[str] = "glmm"

    def __post_init__(self) -> None:
        check_neighbours(self.neighbours)

    def learn(self, domain: Domain) -> Predictor:
        sigma, reach = domain.remember(self, lambda: self._fit(domain))
        shares, parameters = domain.proportions, {"variance": sigma**2, "range": reach}

        def posterior(sites: Domain) -> Posterior:
            def probabilities(cells: Array) -> Array:
                labels, vectors = surroundings(sites, cells, self.neighbours)
                return laplace(labels, vectors / reach, shares, sigma)

            return Posterior(probabilities, parameters)

        return posterior

    def learn_without(self, domain: Domain, holdout: Domain) -> Predictor:
        """Two numbers cannot recall a site."""
        return self.learn(domain)

    def _fit(self, domain: Domain) -> tuple[float, float]:
        """The standard deviation and the range that best predict hidden sites."""
        holdouts = (hold_out(domain, FIRST_LEARNING_HOLDOUT + n, 150) for n in range(FOLDS))
        cases = [
            (*surroundings(h.domain, h.cells, self.neighbours), h.truth) for h in holdouts if h
        ]
        if not cases:
            return 2.0, domain.extent / 4
        furthest = [np.hypot(*vectors[:, -1].T) for _, vectors, _ in cases]
        spacing = np.median(np.concatenate(furthest))
        start, shares, calls = np.log([3.0, 2 * spacing]), domain.proportions, itertools.count(1)

        def loss(x: Array) -> float:
            sigma, reach = np.exp(x)

            def score(part: slice) -> float:
                labels, vectors, truth = cases[part.start]
                chances = laplace(labels, vectors / reach, shares, sigma)
                return float(np.log(chances[np.arange(len(truth)), truth] + 1e-6).sum())

            advance(next(calls) / _EVALUATIONS)
            return float(np.square(x - start).sum() / 2 - sum(map_chunks(score, len(cases), 1)))

        simplex = start + np.array([[0, 0], [0.7, 0], [0, 1]])
        options = {"initial_simplex": simplex, "maxfev": _EVALUATIONS}
        bounds = [(-2, 3.5), (start[1] - 5, start[1] + 5)]
        best = scipy.optimize.minimize(
            loss, start, method="Nelder-Mead", bounds=bounds, options=options
        )
        sigma, reach = np.exp(best.x)
        return float(sigma), float(reach)


@inlined
def _chance(levels: Array, fields: Array, count: int, own: int, site: int) -> float:
    """The softmax of one of `count` fields at a site."""
    total = 0.0
    for c in range(count):
        total += np.exp(min(levels[c] + fields[c, site] - levels[own] - fields[own, site], 50.0))
    return 1 / total


@kernel
def laplace(labels: Array, vectors: Array, shares: Array, sigma: float) -> Array:
    """Newton steps on one class's field at a time. The classes that no neighbour has share one field.

    The mean of the softmax is approximated pair by pair, like that of a logistic by a probit. The
    intercepts are stretched by the same factor, so that far from all sites the proportions come back.
    """
    size, classes = labels.shape[1], len(shares)
    result = np.empty((len(labels), classes), np.float32)
    stretch, slots = np.sqrt(1 + np.pi * sigma**2 / 4), np.empty(classes, np.int64)
    prior, system = np.empty((size + 1, size + 1)), np.empty((size + 2, size + 2, 1))
    fields, duals = np.empty((size + 1, size)), np.empty((size + 1, size))
    levels, means, spreads = np.empty(size + 1), np.empty(size + 1), np.empty(size + 1)
    roots, pull, step = np.empty(size), np.empty(size), np.empty(size)
    for n in range(len(labels)):
        correlate(vectors[n], 1.0, sigma**2, prior)
        slots[:], count, rest = -1, 0, 1.0
        for label in labels[n]:
            if slots[label] < 0:
                slots[label], levels[count] = count, stretch * np.log(shares[label])
                count, rest = count + 1, rest - shares[label]
        pooled = count
        if count < classes:
            levels[count], count = stretch * np.log(max(rest, 1e-12)), count + 1
        fields[:], duals[:] = 0, 0
        for _ in range(_SWEEPS):
            moved = 0.0
            for c in range(count):
                for i in range(size):
                    p = _chance(levels, fields, count, c, i)
                    roots[i] = np.sqrt(p * (1 - p))
                    pull[i] = (slots[labels[n, i]] == c) - p - duals[c, i]
                # Below the system, one row gives Newton's step and one the variance at the site.
                for i in range(size):
                    total = 0.0
                    for j in range(size):
                        total += prior[i, j] * pull[j]
                        system[i, j, 0] = (i == j) + roots[i] * prior[i, j] * roots[j]
                    system[size, i, 0] = roots[i] * total
                    system[size + 1, i, 0] = roots[i] * prior[size, i]
                system[size:, size:], system[size + 1, size + 1, 0] = 0, sigma**2
                eliminate(system, size, size + 2, 1e-12, True)
                solve_row(system, size, size)
                spreads[c] = system[size + 1, size + 1, 0]
                for i in range(size):
                    pull[i] -= roots[i] * system[size, i, 0]
                longest = 0.0
                for i in range(size):
                    total = 0.0
                    for j in range(size):
                        total += prior[i, j] * pull[j]
                    step[i], longest = total, max(longest, abs(total))
                share, moved = 1 / max(1.0, longest / 3), max(moved, longest)
                for i in range(size):
                    fields[c, i] += share * step[i]
                    duals[c, i] += share * pull[i]
            for i in range(size):  # the likelihood cannot see what all the fields have in common
                field, dual = 0.0, 0.0
                for c in range(count):
                    field, dual = field + fields[c, i] / count, dual + duals[c, i] / count
                for c in range(count):
                    fields[c, i], duals[c, i] = fields[c, i] - field, duals[c, i] - dual
            if moved < 0.05:
                break
        for c in range(count):
            means[c] = levels[c]
            for i in range(size):
                means[c] += prior[size, i] * duals[c, i]
        total = 0.0
        for c in range(count):
            odds = 0.0
            for d in range(count):
                scale = np.sqrt(1 + np.pi * max(spreads[c] + spreads[d], 0.0) / 8)
                odds += np.exp(min((means[d] - means[c]) / scale, 50.0))
            levels[c], total = 1 / odds, total + 1 / odds
        for k in range(classes):
            if slots[k] >= 0:
                result[n, k] = levels[slots[k]] / total
            else:
                result[n, k] = levels[pooled] * shares[k] / max(rest, shares[k]) / total
    return result
