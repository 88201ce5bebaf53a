"""The auto-normal model on particular sites: x ~ N(Zγ, σ² (I - Σ β_t W_t)⁻¹)."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.sparse_lu import Factor, Pattern
from gis_mrf.core.vectors.design import INTERCEPT
from gis_mrf.fields.lattice.sites import Sites


class NormalLaw:
    """θ is γ, then β, then σ². Arrays here hold only the `kept` sites, which are not holes."""

    def __init__(self, sites: Sites, *, intercept: bool) -> None:
        self.sites, self.kept = sites, np.flatnonzero(sites.present)
        self.names = [*[INTERCEPT] * intercept, *sites.covariates, *sites.interactions, "variance"]
        self.design = sites.regressors(intercept)[self.kept]
        self.weights = [
            sites.adjacency.matrix(kind)[self.kept][:, self.kept]
            for kind in range(len(sites.interactions))
        ]

    @cached_property
    def factor(self) -> Callable[..., Factor | None]:
        """From β to the factor of the precision, or None unless that is positive definite."""
        return lru_cache(maxsize=2)(self._factorise)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "factor"}

    def split(self, theta: Array) -> tuple[Array, Array, float]:
        """The mean by site, β and σ²."""
        count = self.design.shape[1]
        return self.design @ theta[:count], theta[count:-1], float(theta[-1])

    def neighbours(self, beta: Array, values: Array) -> Array:
        """Σ β_t W_t times the values."""
        return np.asarray(
            sum(b * (weights @ values) for b, weights in zip(beta, self.weights, strict=True))
        )

    @cached_property
    def _arranged(self) -> tuple[Pattern, list[Array]]:
        """The precision's pattern, and each W_t's entries in it."""
        pattern = Pattern(sum(self.weights))
        return pattern, [pattern.arrange(weights)[1] for weights in self.weights]

    def _factorise(self, *beta: float) -> Factor | None:
        pattern, pairs = self._arranged
        between = np.asarray(sum(b * p for b, p in zip(beta, pairs, strict=True)))
        factor = pattern.factor(np.ones(len(self.kept)), -between)
        return factor if np.isfinite(factor.log_determinant()) else None

    def expand(self, columns: Array) -> Array:
        """A state for each column."""
        states = np.full((columns.shape[1], self.sites.size), np.nan)
        states[:, self.kept] = columns.T
        return states

    def exists(self, theta: Array) -> bool:
        """Whether the precision is positive definite. A weak interaction needs no factor to tell."""
        beta = self.split(theta)[1]
        reach = np.abs(beta) @ [weights.sum(axis=1).max() for weights in self.weights]
        return bool(reach < 1 or self.factor(*beta))

    def feasible(self, theta: Array) -> Array:
        """θ, with β shrunk until the law exists."""
        theta = theta.copy()
        while not self.exists(theta):
            theta[self.design.shape[1] : -1] *= 0.97
        return theta

    def statistics(self, theta: Array) -> Callable[[Array], Array]:
        """From states to the score at θ, without its constants."""
        mean, beta, variance = self.split(theta)

        def reduce(states: Array) -> Array:
            r = (states[:, self.kept] - mean).T
            filtered = r - self.neighbours(beta, r)
            others = (*(weights @ r for weights in self.weights), filtered / variance)
            products = [(r * other).sum(axis=0) / 2 for other in others]
            return np.column_stack([filtered.T @ self.design, *products]) / variance

        return reduce

    def count_units(self) -> None:
        """The statistics are not counts."""

    def conditional(self, theta: Array, state: Array) -> Array:
        """The mean given the neighbours, as a single row."""
        mean, beta, _ = self.split(theta)
        return self.expand((mean + self.neighbours(beta, state[self.kept] - mean))[:, None])
