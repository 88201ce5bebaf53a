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
    def fit(cls, claimed: Array, depth: Array, right: Array, weights: Array) -> Self:
        """By Newton's method, from what was `claimed` at hidden sites and whether it was `right`."""
        low, high = np.quantile(depth[weights > 0], [0.01, 0.99]).tolist()
        result = cls(_UNCHANGED, (low, high))
        terms, found = result._terms(claimed, depth), np.zeros(3)
        weights = weights * weights.sum() / np.square(weights).sum()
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

    def predict(self, predictor: Predictor, domain: Domain) -> Posterior:
        """Calibrated: the likeliest class stays so, and the others share what is left as they did."""
        posterior = predictor(domain)

        def probabilities(cells: Array) -> Array:
            raw, best = posterior.choices(cells)
            rows = np.arange(len(cells))
            sure = self.confidence(raw[rows, best], depths(domain, cells))
            rest = raw + _SUREST * domain.proportions
            rest[rows, best] = 0
            rest /= rest.sum(axis=1, keepdims=True)
            second = rest.max(axis=1) + 1e-4
            sure = np.maximum(sure, second / (1 + second))
            rest *= 1 - sure[:, None]
            rest[rows, best] = sure
            return np.asarray(rest, np.float32)

        return Posterior(probabilities, posterior.parameters, shortcut=posterior.likeliest)

    def _terms(self, claimed: Array, depth: Array) -> Array:
        """The regression's design."""
        claimed = np.clip(claimed.astype(float), _SUREST, 1 - _SUREST)
        low, high = self.depth_range
        relative = np.log(depth.clip(low, high) / np.sqrt(low * high))
        return np.column_stack([np.ones(len(claimed)), np.log(claimed / (1 - claimed)), relative])


def _logistic(scores: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(scores / 2)
