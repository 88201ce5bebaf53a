"""Making a method's probabilities as sure as it is right."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.holdouts import depths
from gis_mrf.reconstruction.methods.method import Posterior, Predictor

_SUREST = 1e-5
#: The coefficients that change nothing, and how firmly they are held where hidden sites are few.
_UNCHANGED, _PRECISION = np.array([0.0, 1.0, 0.0]), 5.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """A logistic regression of being right on the log odds that were claimed, and on log depth.

    Depth is what tells the doubt of a method that is always sure.
    """

    coefficients: Array
    depth_range: tuple[float, float]

    @classmethod
    def fit(cls, claimed: Array, depth: Array, right: Array, weights: Array, count: float) -> Self:
        """From what was `claimed` at hidden sites and whether it was `right`; they are worth `count`.

        The objective is concave, so Newton's method finds its only maximum.
        """
        low, high = np.quantile(depth[weights > 0], [0.01, 0.99]).tolist()
        result = cls(_UNCHANGED, (low, high))
        terms, found = result._terms(claimed, depth), np.zeros(3)
        weights = weights * count / weights.sum()
        for _ in range(25):
            chance = _logistic(terms @ found)
            slope = terms.T @ (weights * (right - chance)) - _PRECISION * (found - _UNCHANGED)
            curvature = (terms.T * weights * chance * (1 - chance)) @ terms
            step = np.linalg.solve(curvature + _PRECISION * np.eye(3), slope)
            found += step / max(1.0, np.abs(step).max())
        return replace(result, coefficients=found)

    def confidence(self, claimed: Array, depth: Array) -> Array:
        """The chance that the likeliest class is right."""
        return _logistic(self._terms(claimed, depth) @ self.coefficients)

    def adjusted(self, raw: Array, best: Array, depth: Array, proportions: Array) -> Array:
        """Calibrated probabilities: the `best` class stays so, and the others share the rest as they did."""
        rows = np.arange(len(raw))
        sure = np.maximum(self.confidence(raw[rows, best], depth), 1.001 / len(proportions))
        rest = raw + _SUREST * proportions
        rest[rows, best] = 0
        rest = _shared_out(1 - sure, rest, 0.9999 * sure)
        rest[rows, best] = sure
        return np.asarray(rest, np.float32)

    def predict(self, predictor: Predictor, domain: Domain) -> Posterior:
        """The predictor's posterior, `adjusted`."""
        posterior = predictor(domain)

        def probabilities(cells: Array) -> Array:
            raw, best = posterior.choices(cells)
            return self.adjusted(raw, best, depths(domain, cells), domain.proportions)

        return Posterior(probabilities, posterior.parameters, shortcut=posterior.likeliest)

    def _terms(self, claimed: Array, depth: Array) -> Array:
        """The regression's design."""
        claimed = np.clip(claimed.astype(float), _SUREST, 1 - _SUREST)
        low, high = self.depth_range
        relative = np.log(depth.clip(low, high) / np.sqrt(low * high))
        return np.column_stack([np.ones(len(claimed)), np.log(claimed / (1 - claimed)), relative])


def _shared_out(totals: Array, odds: Array, most: Array) -> Array:
    """Each row's total in proportion to its odds, but with no share above the row's `most`."""
    shares = odds * (totals / odds.sum(axis=1))[:, None]
    rows = np.arange(len(shares))
    for _ in range(shares.shape[1]):
        if not len(rows := rows[shares[rows].max(axis=1) > most[rows]]):
            break
        full = shares[rows] >= most[rows, None]
        free, left = np.where(full, 0, odds[rows]), totals[rows] - most[rows] * full.sum(axis=1)
        free *= (left / np.maximum(free.sum(axis=1), 1e-300))[:, None]
        shares[rows] = np.where(full, most[rows, None], free)
    return shares


def _logistic(scores: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(scores / 2)
