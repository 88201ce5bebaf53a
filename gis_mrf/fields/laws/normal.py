"""The auto-normal model on particular sites: x ~ N(Zγ, σ² (I - Σ β_t W_t)⁻¹)."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.sparse_lu import Factor, Pattern, factorise
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.tasks import map_batches
from gis_mrf.core.vectors.design import INTERCEPT
from gis_mrf.fields.lattice.sites import Sites
from gis_mrf.fields.laws.laws import (
    Draws,
    Estimate,
    Law,
    Over,
    Part,
    Reduce,
    Schedule,
    climb,
    invert_information,
    summed,
)


class NormalLaw(Law):
    """θ is γ, then β, then σ². Holes are dropped from every array here."""

    def __init__(self, sites: Sites, *, intercept: bool) -> None:
        self.sites, self._kept = sites, np.flatnonzero(sites.present)
        self.names = [*[INTERCEPT] * intercept, *sites.covariates, *sites.interactions, "variance"]
        self._design = np.column_stack(
            [np.ones((len(self._kept), int(intercept))), sites.design[self._kept]]
        )
        self._weights = [
            sites.adjacency.matrix(kind)[self._kept][:, self._kept]
            for kind in range(len(sites.interactions))
        ]

    @cached_property
    def _factor(self) -> Callable[..., Factor | None]:
        return lru_cache(maxsize=2)(self._factorise)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factor"}

    def _split(self, theta: Array) -> tuple[Array, Array, float]:
        """The mean by site, β and σ²."""
        count = self._design.shape[1]
        return self._design @ theta[:count], theta[count:-1], float(theta[-1])

    def _neighbours(self, beta: Array, values: Array) -> Array:
        return np.asarray(
            sum(b * (weights @ values) for b, weights in zip(beta, self._weights, strict=True))
        )

    @cached_property
    def _arranged(self) -> tuple[Pattern, list[Array]]:
        pattern = Pattern(sum(self._weights))
        return pattern, [pattern.arrange(weights)[1] for weights in self._weights]

    def _factorise(self, *beta: float) -> Factor | None:
        """Of the precision, if it is positive definite."""
        pattern, pairs = self._arranged
        factor = pattern.factor(
            np.ones(len(self._kept)),
            -np.asarray(sum(b * p for b, p in zip(beta, pairs, strict=True))),
        )
        return factor if np.isfinite(factor.log_determinant()) else None

    def _expand(self, columns: Array) -> Array:
        states = np.full((columns.shape[1], self.sites.size), np.nan)
        states[:, self._kept] = columns.T
        return states

    def pseudo_fit_over(self, over: Over, *, errors: bool) -> Estimate:
        """Least squares of each site on its conditional mean, by Gauss-Newton."""
        theta, first = np.r_[np.zeros(len(self.names) - 1), 1.0], self._design.shape[1]

        def moments(theta: Array) -> list[Array]:
            return summed(over(lambda part: part.law._moments(theta, part)))

        with stage(None, 0.0, 0.2):
            products, pull, total, count = moments(theta)
        if first:
            theta[:first] = (
                invert_information(products[:first, :first], self.names[:first]) @ pull[:first]
            )
        with stage(None, 0.2, 0.3):
            products, pull, squares, _ = moments(theta)
        if squares <= 1e-20 * total:
            raise InputError("The values are constant, or the covariates explain them exactly.")
        for turn in range(100):
            inverse = invert_information(products, self.names[:-1])
            step, theta[-1] = inverse @ pull, squares / count
            if step @ pull < 1e-14 * theta[-1] * max(1, count / 1e4):
                break
            with stage(None, 0.8 - 0.5 * 0.7**turn, 0.8 - 0.5 * 0.7 ** (turn + 1)):
                while (reached := moments(theta + np.r_[step, 0]))[2] > squares * (1 + 1e-12):
                    step /= 2
            theta[:-1] += step
            products, pull, squares, _ = reached
        if squares <= 1e-20 * total:
            raise InputError("The values are constant, or their neighbours explain them exactly.")
        scale = block_diag(inverse, 1 / count)
        with stage(None, 0.8, 1.0):
            spread = sum(over(lambda part: part.law._score_products(theta, part, errors)))
        reach = np.abs(theta[first:-1]) @ [w.sum(axis=1).max() for w in self._weights]
        if errors and reach >= 1 and not self._factor(*self._split(theta)[1]):
            warn(
                "The interaction is too strong for a joint distribution to exist. Use the method 'mle'."
            )
        return Estimate(theta, scale @ spread @ scale)

    def _regression(self, theta: Array, state: Array) -> tuple[Array, Array]:
        """Each site's departure from its conditional mean, and that mean's slopes in γ and β."""
        (mean, beta, _), design = self._split(theta), self._design
        around = np.column_stack([w @ (state[self._kept] - mean) for w in self._weights])
        slopes = np.column_stack([design - self._neighbours(beta, design), around])
        return state[self._kept] - mean - around @ beta, slopes

    def _moments(self, theta: Array, part: Part) -> tuple[Any, ...]:
        residuals, slopes = (
            a[part.counted[self._kept]] for a in self._regression(theta, part.state)
        )
        return slopes.T @ slopes, slopes.T @ residuals, residuals @ residuals, len(residuals)

    def _score_products(self, theta: Array, part: Part, with_neighbours: bool) -> Array:
        residuals, slopes = self._regression(theta, part.state)
        scores = np.column_stack([slopes * residuals[:, None], residuals**2 - theta[-1]])
        around = scores + (sum(self._weights) > 0) @ scores if with_neighbours else scores
        return np.asarray((scores.T * part.counted[self._kept]) @ around)

    def feasible(self, theta: Array) -> Array:
        theta = theta.copy()
        while not self._factor(*self._split(theta)[1]):
            theta[self._design.shape[1] : -1] *= 0.97
        return theta

    def exact_fit(self, state: Array) -> Estimate:
        """Climb the likelihood in β, with γ and σ² at their best for each."""
        x, design = state[self._kept], self._design
        count, free = len(x), slice(design.shape[1], -1)

        def profile(beta: Array) -> tuple[Array, Array]:
            weighted = design - self._neighbours(beta, design)
            inverse = np.linalg.inv(design.T @ weighted)
            gamma = inverse @ (weighted.T @ x)
            r = x - design @ gamma
            return np.r_[gamma, beta, r @ (r - self._neighbours(beta, r)) / count], inverse

        def log_likelihood(beta: Array) -> float:
            if (factor := self._factor(*beta)) is None:
                return -np.inf
            return (
                float(
                    factor.log_determinant()
                    - count * (np.log(2 * np.pi * profile(beta)[0][-1]) + 1)
                )
                / 2
            )

        start = self.pseudo_fit(state, errors=False)
        peak = climb(log_likelihood, self.feasible(start.theta)[free], start.covariance[free, free])
        theta, inverse = profile(peak.theta)
        # The others' covariance at a known β, and what they inherit from its uncertainty.
        axes = 0.01 * np.linalg.cholesky(peak.covariance).T
        inherited = (
            np.array([profile(peak.theta + a)[0] - profile(peak.theta - a)[0] for a in axes]) / 0.02
        )
        covariance = inherited.T @ inherited
        covariance[: free.start, : free.start] += theta[-1] * inverse
        covariance[-1, -1] += 2 * theta[-1] ** 2 / count
        return Estimate(theta, covariance, peak.log_likelihood)

    def likelihood_fit(self, state: Array, rng: np.random.Generator) -> Estimate:
        return self.exact_fit(state)

    def statistics(self, theta: Array) -> Reduce:
        """The score at θ, without its constants."""
        mean, beta, variance = self._split(theta)

        def reduce(states: Array) -> Array:
            r = (states[:, self._kept] - mean).T
            filtered = r - self._neighbours(beta, r)
            others = (*(weights @ r for weights in self._weights), filtered / variance)
            products = [(r * other).sum(axis=0) / 2 for other in others]
            return np.column_stack([filtered.T @ self._design, *products]) / variance

        return reduce

    def schedule(self, theta: Array, start: Array, rng: np.random.Generator) -> Schedule:
        return Schedule(1, "exact", cost=2000)

    def replicate(
        self,
        thetas: Array,
        start: Array,
        schedule: Schedule,
        rng: np.random.Generator,
        reduce: Reduce,
    ) -> Array:
        seed = int(rng.integers(2**63))

        def batch(part: slice) -> Array:
            noise = np.random.default_rng([seed, part.start]).normal(
                size=(len(self._kept), part.stop - part.start)
            )
            for index, theta in enumerate(thetas[part]):
                mean, beta, variance = self._split(theta)
                factor = self._factor(*beta) if variance > 0 else None
                own = noise[:, index : index + 1]
                own[:] = (
                    mean[:, None] + np.sqrt(variance) * factor.solve(factor.times_root(own))
                    if factor
                    else np.nan
                )
            return reduce(self._expand(noise))

        return np.concatenate(
            map_batches(batch, len(thetas), 1 + min(255, 1_000_000 // self.sites.size))
        )

    def conditional(self, theta: Array, state: Array) -> Array:
        mean, beta, _ = self._split(theta)
        return self._expand((mean + self._neighbours(beta, state[self._kept] - mean))[:, None])

    def simulate(
        self,
        theta: Array,
        given: Array | None,
        count: int,
        rng: np.random.Generator,
        **options: Any,
    ) -> Draws:
        """Exact draws, from the Cholesky factor of the free sites' precision."""
        if unused := [name for name, value in options.items() if value not in (None, "auto")]:
            raise InputError(f"The auto-normal model is drawn exactly, and takes no {unused[0]}.")
        mean, beta, variance = self._split(theta)
        if variance <= 0 or not (factor := self._factor(*beta)):
            raise InputError(
                "No auto-normal field has these parameters. The variance must be positive, and the "
                "interaction below about one over the number of neighbours (0.25 for rook)."
            )
        deviations = np.full(len(mean), np.nan) if given is None else given[self._kept] - mean
        free = np.flatnonzero(np.isnan(deviations))
        columns = np.repeat(np.nan_to_num(deviations)[:, None], count, axis=1)
        if len(free) < len(mean):
            precision = sparse.eye_array(len(mean)) - sum(
                b * w for b, w in zip(beta, self._weights, strict=True)
            )
            factor = factorise(sparse.csr_array(precision)[free][:, free]) if len(free) else None
        if factor:
            noise = np.sqrt(variance) * factor.times_root(rng.normal(size=(len(free), count)))
            columns[free] = factor.solve(self._neighbours(beta, columns)[free] + noise)
        return Draws(self._expand(columns + mean[:, None]), "exact", 0)
