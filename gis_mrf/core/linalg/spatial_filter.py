"""The matrix I - ρW of spatial autoregressions, and the search for ρ."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.sparse_lu import Factor, Pattern
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage

#: ρ stays within this share of the value at which the process would explode.
_MARGIN, _NARROW_MARGIN = 0.995, 0.99999


class SpatialFilter:
    """Factorises I - ρW for any ρ, sharing the symbolic work. W is sparse and not negative."""

    def __init__(self, weights: Any) -> None:
        if not weights.nnz:
            raise InputError("No unit has a neighbour. Choose another neighbourhood.")
        self.weights = weights
        self._log_determinants = {0.0: 0.0}

    @cached_property
    def _arranged(self) -> tuple[Pattern, Array, Array]:
        """The pattern, and W's entries in it."""
        pattern = Pattern(self.weights)
        return pattern, *pattern.arrange(self.weights)

    def factor(self, rho: float) -> Factor:
        pattern, diagonal, pairs = self._arranged
        factor = pattern.factor(1 - rho * diagonal, -rho * pairs)
        self._log_determinants[rho] = factor.log_determinant()
        return factor

    def log_determinant(self, rho: float) -> float:
        if rho not in self._log_determinants:
            self.factor(rho)
        return self._log_determinants[rho]

    def traces(self, rho: float) -> tuple[float, float]:
        """tr G and tr G² for G = W(I - ρW)⁻¹: the log-determinant's derivatives, negated."""
        step = 2e-3 * (1 / self.radius - abs(rho))
        low, middle, high = (self.log_determinant(rho + k * step) for k in (-1, 0, 1))
        return (low - high) / (2 * step), (2 * middle - low - high) / step**2

    @property
    def limit(self) -> float:
        """The largest |ρ| at which solutions stay well within double precision."""
        return _MARGIN / self.radius

    @property
    def widest(self) -> float:
        """The largest |ρ| for a likelihood, whose peak may lie very near the end."""
        return _NARROW_MARGIN / self.radius

    @cached_property
    def radius(self) -> float:
        """W's spectral radius."""
        sums = self.weights.sum(axis=1)
        if np.allclose(sums[sums > 0], sums.max()):
            return float(sums.max())
        if len(sums) < 50:
            values = np.linalg.eigvals(self.weights.toarray())
        else:
            values = scipy.sparse.linalg.eigs(
                self.weights, 1, which="LR", v0=sums, tol=1e-8, return_eigenvectors=False
            )
        return float(np.abs(values).max() or sums.max())


@dataclass(frozen=True)
class Peak:
    """The maximum of a log-likelihood. `step` suits differences; there is no error at a limit."""

    at: float
    standard_error: float = np.nan
    step: float = 0.0


def maximise(
    log_likelihood: Callable[[float], float],
    limit: float,
    *,
    error: bool = True,
    scan: Sequence[float] = (-0.6, 0, 0.5, 0.85),
) -> Peak:
    """Scan (-limit, limit) at these shares of it, and climb each high hill by Brent's method."""
    calls = itertools.count()

    def loss(x: float) -> float:
        done = next(calls)
        with stage(None, 1 - 0.9**done, 1 - 0.9 ** (done + 1)):
            return -log_likelihood(x)

    places = limit * np.array([-1, *scan, 1])
    losses = np.array([np.inf, *map(loss, places[1:-1]), np.inf])
    tops = (losses < np.roll(losses, 1)) & (losses <= np.roll(losses, -1))
    climbs = [
        scipy.optimize.minimize_scalar(
            loss, bounds=places[[top - 1, top + 1]], options={"xatol": 1e-7 * limit}
        )
        for top in np.flatnonzero(tops & (losses < losses.min() + 3)).tolist() or [1]
    ]
    found = min(climbs, key=lambda climb: climb.fun)
    step = min(1e-3 * limit, (limit - abs(found.x)) / 2)
    if step < 1e-5 * limit or not error:
        return Peak(float(found.x))
    curvature = (loss(found.x - step) + loss(found.x + step) - 2 * found.fun) / step**2
    return Peak(float(found.x), float(curvature**-0.5) if curvature > 0 else np.nan, float(step))
