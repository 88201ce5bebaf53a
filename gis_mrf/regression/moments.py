"""Instrumental variables and the generalised method of moments, by spreg.

All three estimators allow the errors' variance to differ from unit to unit: two-stage least squares
with White's errors, and the estimators of Arraiz and others (2010). WX and W²X are the instruments.
"""

import warnings
from typing import Any

import numpy as np

from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.regression.problem import Fit, Form, Problem


def fit(problem: Problem, form: Form) -> Fit:
    """spreg bounds λ as if W were row-standardised, and inverts X'X; so both are rescaled."""
    from scipy.sparse import csr_matrix
    from spreg.error_sp_het import BaseGM_Combo_Het, BaseGM_Error_Het
    from spreg.twosls import BaseTSLS

    radius, unit = problem.filter.radius, problem.response.std()
    weights = csr_matrix(problem.filter.weights / radius)
    basis, triangle = np.linalg.qr(problem.design)
    root = np.sqrt(len(basis))
    y, x = problem.response[:, None] / unit, basis * root
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if not form.lag:
                found: Any = BaseGM_Error_Het(y, x, weights)
            elif form.errors:
                found = BaseGM_Combo_Het(y, x, weights @ y, _instruments(problem, x), weights)
            else:
                found = BaseTSLS(y, x, weights @ y, _instruments(problem, x), robust="white")
    except InputError:
        raise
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
    return Fit(form, problem, estimates, covariance, residuals, float(np.mean(residuals**2)))


def _instruments(problem: Problem, basis: Any) -> Any:
    """What WX and W²X add to the design, as orthogonal columns."""
    from scipy.linalg import orth

    once = problem.lag(problem.design[:, 1:])
    lags = np.column_stack([once, problem.lag(once)])
    lags /= np.linalg.norm(lags, axis=0) + 1e-300
    added = lags - basis @ (basis.T @ lags) / len(basis)
    if not added.size or np.linalg.norm(added) < 1e-7:
        raise InputError(
            "The covariates' lags give no instrument for the lag. Use the method 'ml'."
        )
    return orth(added, 1e-8) * np.sqrt(len(basis))
