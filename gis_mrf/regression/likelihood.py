"""Maximum likelihood for y = ρWy + Xβ + u, with simultaneous, conditional or moving-average u."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.spatial_filter import SpatialFilter, maximise
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.runtime.progress import advance, stage
from gis_mrf.regression.problem import ModelForm, RegressionFit, RegressionProblem

#: Up to this many units the information matrix is exact; beyond, one small term is estimated.
_EXACT_UNITS, _PROBES = 500, 64


class Profile:
    """The likelihood with β and σ² at their best for each value of the spatial parameters.

    It works with an orthonormal basis of the design, so covariates may have any scale.
    """

    def __init__(self, problem: RegressionProblem, form: ModelForm) -> None:
        self._problem, self._form, self._filter = problem, form, problem.filter
        self._basis, self._triangle = np.linalg.qr(problem.design)
        self._data = np.column_stack([self._basis, problem.response])
        self._once = problem.lag(self._data)
        self._twice = problem.lag(self._once[:, -1])

    def _split(self, spatial: Array | Sequence[float]) -> tuple[float, float]:
        """ρ and λ; 0 for one that the model lacks."""
        return spatial[0] if self._form.lag else 0.0, spatial[-1] if self._form.errors else 0.0

    def _solved(self, rho: float, lam: float) -> tuple[Array, Array, float]:
        """The basis's coefficients, the residuals and σ²."""
        columns, lagged = self._data.copy(), self._once.copy()
        columns[:, -1] -= rho * self._once[:, -1]
        lagged[:, -1] -= rho * self._twice
        left, right = weighted(self._problem, self._form, lam, columns, lagged)
        products = left[:, :-1].T @ right
        weights = np.r_[-np.linalg.solve(products[:, :-1], products[:, -1]), 1]
        residuals = right @ weights
        return -weights[:-1], residuals, float(left @ weights @ residuals) / len(residuals)

    def __call__(self, *spatial: float) -> float:
        rho, lam = self._split(spatial)
        sign, power = _ERRORS[self._form.errors]
        determinant = self._filter.log_determinant
        jacobian = determinant(rho) + power * determinant(sign * lam)
        if not np.isfinite(jacobian):
            return -np.inf
        variance = self._solved(rho, lam)[2]
        return float(jacobian - len(self._data) * (np.log(2 * np.pi * variance) + 1) / 2)

    def fit(self, spatial: Array) -> RegressionFit:
        """The estimates and their covariance, at these spatial parameters."""
        (rho, lam), (units, width) = self._split(spatial), self._basis.shape
        weights, residuals, variance = self._solved(rho, lam)
        freedom = np.inf if len(spatial) else units - width
        variance *= 1 if len(spatial) else units / freedom
        slopes = np.column_stack([self._basis, np.zeros((units, len(spatial)))])
        if self._form.lag:
            trend = self._filter.factor(rho).solve(self._basis @ weights)
            slopes[:, width] = self._problem.lag(trend)
        left, right = weighted(self._problem, self._form, lam, slopes, self._problem.lag(slopes))
        information = left.T @ right / variance
        if self._form.errors in ("car", "moving-average"):  # the observed curvature, as spatialreg
            step = 2e-3 * (1 / self._filter.radius - abs(lam))
            bend = 2 * self(lam) - self(lam - step) - self(lam + step)
            information[-1, -1] = max(bend / step**2, 1e-12)
        elif len(spatial):
            information[width:, width:] += self._traces(rho, lam)
        back = np.eye(len(information))
        back[:width, :width] = np.linalg.inv(self._triangle)
        scale = np.diag(information) ** -0.5
        back_scaled = back * scale
        inverse = np.linalg.pinv(information * np.outer(scale, scale), 1e-14, hermitian=True)
        return RegressionFit(
            self._form,
            self._problem,
            back @ np.r_[weights, spatial],
            back_scaled @ inverse @ back_scaled.T,
            residuals,
            variance,
            self(*spatial),
            degrees_of_freedom=freedom,
        )

    def _traces(self, rho: float, lam: float) -> Array:
        """The information in the errors' covariance (Anselin 1988), once σ² has taken its part.

        With G = W(I - ρW)⁻¹ and H likewise, it is tr GH + tr G'H - 2 tr G tr H / n.
        """
        points = [rho] * self._form.lag + [lam] * bool(self._form.errors)
        first, second = np.transpose([self._filter.traces(point) for point in points])
        mixed = np.diag(second)
        if len(points) == 2:
            close = abs(rho - lam) < 1e-3 * self._filter.limit
            mixed[[0, 1], [1, 0]] = second.mean() if close else (first[0] - first[1]) / (rho - lam)
        symmetric = 2 * (mixed - np.outer(first, first) / len(self._data))
        return symmetric + _asymmetry(self._filter, points, self._problem.response)


def weighted(
    problem: RegressionProblem, form: ModelForm, lam: float, columns: Array, lagged: Array
) -> tuple[Array, Array]:
    """Two arrays L and R for which L'R is the columns' product under the errors' precision."""
    if form.errors == "moving-average":
        white = problem.filter.factor(-lam).solve(columns)
        return white, white
    filtered = columns - lam * lagged
    return columns if form.errors == "car" else filtered, filtered


#: For each error process, log|Jacobian| is `power` times log|I - sign λW|.
_ERRORS = {None: (1, 0), "sar": (1, 1), "car": (1, 0.5), "moving-average": (-1, -1)}


def _asymmetry(spatial: SpatialFilter, points: list[float], response: Array) -> Array:
    """tr G'H - tr GH, which is half the inner product of G - G' and H - H'.

    It is a small part of the information, so for many units random probes (Hutchinson 1989) give the
    standard errors to about a thousandth. They go by the response's rank, and not by the rows' order.
    """
    units = len(response)
    if units <= _EXACT_UNITS:
        probes = np.eye(units)
    else:
        probes = np.empty((units, _PROBES))
        signs = np.random.default_rng(0).integers(2, size=probes.shape, dtype=np.int8)
        probes[np.argsort(response, kind="stable")] = (2 * signs - 1) / np.sqrt(_PROBES)
    weights, differences = spatial.weights, []
    for point in points:
        factor = spatial.factor(point)
        difference = weights @ factor.solve(probes)
        difference -= weights.T @ factor.solve(probes, transposed=True)
        differences.append(difference.ravel())
    return np.array([[a @ b / 2 for b in differences] for a in differences])


def fit(problem: RegressionProblem, form: ModelForm) -> RegressionFit:
    """Maximise the profile likelihood in the spatial parameters."""
    profile, spatial = Profile(problem, form), np.empty(0)
    if form.spatial:
        limit = problem.filter.widest
        with stage(None, 0.0, 0.8):
            if len(form.spatial) == 1:
                spatial = np.array([maximise(profile, limit, error=False).at])
            else:
                spatial = _climb(profile, limit)
        for name, value in zip(form.spatial, spatial, strict=True):
            if abs(value) > 0.9999 * limit:
                warn(
                    f"{name} is at the end of its range, so the standard errors do not hold. Try "
                    "another model or neighbourhood, or add a covariate for the trend."
                )
    return profile.fit(spatial)


def _climb(profile: Profile, limit: float) -> Array:
    """ρ and λ can nearly trade places, so each side of the diagonal may have a hill."""
    grid = list(itertools.product([-0.85, -0.5, -0.2, 0.1, 0.4, 0.65, 0.85, 0.96], repeat=2))
    heights = np.reshape([profile(*limit * np.array(point)) for point in grid], (8, 8))
    hills = np.flatnonzero(scipy.ndimage.maximum_filter(heights, 3, mode="nearest") == heights)
    calls = itertools.count(1)

    def loss(point: Array) -> float:
        advance(1 - 0.98 ** next(calls))
        return -profile(*limit * np.tanh(point))

    options, bounds = {"gtol": 1e-6, "ftol": 1e-14}, [(-6, 6)] * 2
    descend = partial(scipy.optimize.minimize, loss, jac="3-point", bounds=bounds, options=options)
    highest = hills[np.argsort(-heights.ravel()[hills])[:3]]
    found = [descend(np.arctanh(grid[hill]), method="L-BFGS-B") for hill in highest]
    return limit * np.tanh(min(found, key=lambda each: each.fun).x)
