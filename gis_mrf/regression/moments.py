"""Instrumental variables and the generalised method of moments, by spreg.

All three estimators allow the errors' variance to differ from unit to unit: two-stage least squares
with White's errors, and the estimators of Arraiz and others (2010). WX and W²X are the instruments.
"""

import warnings

import numpy as np
import scipy
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import spreg
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.regression.problem import ModelForm, RegressionFit, RegressionProblem


def fit(problem: RegressionProblem, form: ModelForm) -> RegressionFit:
    """spreg bounds λ as if W were row-standardised, and inverts X'X; so both are rescaled."""
    radius, unit = problem.filter.radius, problem.response.std()
    weights = sparse.csr_matrix(problem.filter.weights / radius)
    basis, triangle = np.linalg.qr(problem.design)
    root = np.sqrt(len(basis))
    y, x = problem.response[:, None] / unit, basis * root
    instruments = _instruments(problem, x) if form.lag else None
    try:
        with warnings.catch_warnings(action="ignore"):
            if not form.lag:
                found = spreg.error_sp_het.BaseGM_Error_Het(y, x, weights)
            elif form.errors:
                found = spreg.error_sp_het.BaseGM_Combo_Het(y, x, weights @ y, instruments, weights)
            else:
                found = spreg.twosls.BaseTSLS(y, x, weights @ y, instruments, robust="white")
    except Exception as error:  # spreg raises the bare class
        raise InputError(f"The method of moments failed ({error}). Use the method 'ml'.") from error
    back = np.eye(len(found.betas)) / radius
    back[: len(triangle), : len(triangle)] = np.linalg.inv(triangle) * root * unit
    estimates, residuals = back @ found.betas.ravel(), found.u.ravel() * unit
    if form.errors:
        residuals = residuals - estimates[-1] * problem.lag(residuals)
    for name, value in zip(form.spatial, estimates[len(triangle) :], strict=True):
        if abs(value) * radius >= 0.9899:
            warn(f"{name} is at or beyond the end of its range. The method 'ml' keeps within it.")
    covariance = back @ found.vm @ back.T
    variance = float(np.mean(residuals**2))
    return RegressionFit(form, problem, estimates, covariance, residuals, variance)


def _instruments(problem: RegressionProblem, basis: Array) -> Array:
    """What WX and W²X add to the design, as orthogonal columns."""
    once = problem.lag(problem.design[:, 1:])
    lags = np.column_stack([once, problem.lag(once)])
    lags /= np.linalg.norm(lags, axis=0) + 1e-300
    added = lags - basis @ (basis.T @ lags) / len(basis)
    if not added.size or np.linalg.norm(added) < 1e-7:
        raise InputError(
            "The covariates' lags give no instrument for the lag. Use the method 'ml'."
        )
    return scipy.linalg.orth(added, 1e-8) * np.sqrt(len(basis))
