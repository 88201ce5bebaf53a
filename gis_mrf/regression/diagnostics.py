"""Tests of a regression: for dependence in its residuals, and for regimes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import scipy
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import spreg
from gis_mrf.regression.dependence.operators import MatrixOperator
from gis_mrf.regression.dependence.overall import moran
from gis_mrf.regression.problem import RegressionFit, RegressionProblem, check_design

TITLES = {
    "moran": "Moran's I of the OLS residuals",
    "lm_error": "LM error",
    "lm_lag": "LM lag",
    "robust_lm_error": "Robust LM error",
    "robust_lm_lag": "Robust LM lag",
    "likelihood_ratio": "Likelihood ratio against OLS",
    "residual_moran": "Moran's I of this model's residuals",
    "chow": "Chow test of equal coefficients",
}


@dataclass(frozen=True)
class Diagnostic:
    """A test's statistic and its p-value."""

    value: float
    p_value: float


def of_least_squares(problem: RegressionProblem) -> dict[str, Diagnostic]:
    """By spreg. The robust tests (Anselin and others 1996) need a covariate."""
    matrix = problem.filter.weights
    sums, squares = MatrixOperator(matrix).symmetric
    weights = SimpleNamespace(
        sparse=sparse.csr_matrix(matrix), n=len(sums), s0=sums.sum(), s1=2 * squares
    )
    ols = spreg.ols.BaseOLS(problem.response[:, None], np.linalg.qr(problem.design)[0])
    names = {"lme": "lm_error", "lml": "lm_lag"}
    if len(problem.names) > 1:
        names |= {"rlme": "robust_lm_error", "rlml": "robust_lm_lag"}
    with np.errstate(all="ignore"):
        residuals = spreg.diagnostics_sp.MoranRes(ols, weights, z=True)
        found = spreg.diagnostics_sp.LMtests(ols, weights, list(names))
    tests = {name: Diagnostic(*map(float, getattr(found, key))) for key, name in names.items()}
    return {"moran": Diagnostic(float(residuals.I), float(residuals.p_norm)), **tests}


def likelihood_ratio(wider: RegressionFit, narrower: RegressionFit) -> Diagnostic:
    statistic = max(2 * ((wider.log_likelihood or 0) - (narrower.log_likelihood or 0)), 0)
    freedom = len(wider.estimates) - len(narrower.estimates)
    return Diagnostic(statistic, float(scipy.special.chdtrc(freedom, statistic)))


def residual_moran(fit: RegressionFit) -> Diagnostic:
    """Its p-value ignores that the model was fitted, so it errs on the side of calm."""
    found = moran(MatrixOperator(fit.problem.filter.weights), fit.residuals)
    return Diagnostic(found.value, found.p_value)


def chow(
    problem: RegressionProblem,
    labels: Array,
    regimes: list[str],
    estimate: Callable[[RegressionProblem], RegressionFit],
) -> tuple[Diagnostic, Array]:
    """Wald's form of the spatial Chow test (Anselin 1990), and each regime's coefficients.

    The regimes share the spatial parameters and the variance. Without those it is Chow's F test.
    """
    width, count = len(problem.names), len(regimes)
    for label, name in enumerate(regimes):
        rows = labels == label
        where = f" in the regime {name!r}"
        check_design(problem.response[rows], problem.design[rows], problem.names, where)
    design = np.hstack([problem.design * (labels == label)[:, None] for label in range(count)])
    fit = estimate(replace(problem, design=design, names=problem.names * count))
    contrasts = np.kron(np.diff(np.eye(count), axis=0), np.eye(width))
    covariance = contrasts @ fit.covariance[: width * count, : width * count] @ contrasts.T
    scale = np.sqrt(np.diag(covariance))
    differences = contrasts @ fit.coefficients / scale
    correlations = covariance / np.outer(scale, scale)
    statistic = float(differences @ np.linalg.solve(correlations, differences))
    p = scipy.special.chdtrc(len(contrasts), statistic)
    if np.isfinite(fit.degrees_of_freedom):
        statistic /= len(contrasts)
        p = scipy.special.fdtrc(len(contrasts), fit.degrees_of_freedom, statistic)
    return Diagnostic(statistic, float(p)), fit.coefficients.reshape(count, width)
