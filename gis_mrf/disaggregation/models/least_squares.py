"""Generalised least squares on the regional figures."""

from functools import cached_property

import numpy as np
import scipy
from scipy import linalg, special

from gis_mrf.core.arrays import Array


class Covariance:
    """V = L L' up to σ², from a matrix or from the vector of a diagonal one."""

    def __init__(self, values: Array) -> None:
        self._root = np.sqrt(values) if values.ndim == 1 else linalg.cholesky(values, lower=True)
        diagonal = self._root if values.ndim == 1 else np.diag(self._root)
        self.log_determinant = 2 * np.log(diagonal).sum()

    def whiten(self, values: Array, *, transposed: bool = False) -> Array:
        """L⁻¹ or L'⁻¹ times a vector or a matrix."""
        if self._root.ndim == 1:
            return (values.T / self._root).T
        return linalg.solve_triangular(self._root, values, lower=True, trans=int(transposed))

    def solve(self, values: Array) -> Array:
        return self.whiten(self.whiten(values), transposed=True)

    def precisions(self) -> Array:
        """The diagonal of V⁻¹."""
        if self._root.ndim == 1:
            return self._root**-2
        return np.square(self.whiten(np.eye(len(self._root)))).sum(axis=0)


class LeastSquares:
    """response ~ N(design · β, σ² V). `penalty` holds σ over the prior deviation of each β."""

    def __init__(
        self, response: Array, design: Array, covariance: Covariance, penalty: Array | None = None
    ) -> None:
        self.response, self.design, self.covariance = response, design, covariance
        self._white = covariance.whiten(design)
        rows = self._white if penalty is None else np.vstack([self._white, np.diag(penalty)])
        #: (X'V⁻¹X + penalty²)⁻¹ is this times its transpose.
        self._root = np.linalg.inv(np.linalg.qr(rows, mode="r"))
        self._basis = self._white @ self._root
        self.coefficients = self._root @ (self._basis.T @ covariance.whiten(response))
        self.residuals = response - design @ self.coefficients
        # An exact fit would make every logarithm infinite.
        floor = 1e-26 * np.square(covariance.whiten(response)).sum() + 1e-200
        self._squares = max(np.square(covariance.whiten(self.residuals)).sum(), floor)

    @cached_property
    def degrees_of_freedom(self) -> float:
        left = len(self.response) - np.square(self._basis).sum()
        return float(left) if left > 1e-6 else np.nan

    @property
    def variance(self) -> float:
        """The unbiased estimate of σ²."""
        return float(self._squares / self.degrees_of_freedom)

    @property
    def log_likelihood(self) -> float:
        count = len(self.response)
        spread = count * (np.log(2 * np.pi * self._squares / count) + 1)
        return float(-(spread + self.covariance.log_determinant) / 2)

    def aic(self, other_parameters: int = 0) -> float:
        fitted = len(self.response) - self.degrees_of_freedom + 1 + other_parameters
        return 2 * fitted - 2 * self.log_likelihood

    def variance_of(self, combinations: Array) -> Array:
        """The sampling variance of each row's product with the coefficients."""
        return self.variance * np.square(combinations @ self._root).sum(axis=1)

    def quantile(self, level: float) -> float:
        """How many standard errors each side make an interval."""
        return float(special.stdtrit(self.degrees_of_freedom, (1 + level) / 2))

    def held_out_scores(self) -> Array:
        """The log density of each response when it is predicted from all the others."""
        explained = np.square(self.covariance.whiten(self._basis, transposed=True)).sum(axis=1)
        precisions = self.covariance.precisions()
        precisions = np.maximum(precisions - explained, 1e-12 * precisions)
        errors = self.covariance.solve(self.residuals) / precisions
        freedom = max(self.degrees_of_freedom - 1, 1)
        squares = np.maximum(self._squares - errors**2 * precisions, 1e-6 * self._squares)
        return scipy.stats.t.logpdf(errors, freedom, scale=np.sqrt(squares / freedom / precisions))


def r_squared(response: Array, residuals: Array) -> float:
    total = np.square(response - response.mean()).sum()
    return float(1 - np.square(residuals).sum() / total) if total else np.nan
