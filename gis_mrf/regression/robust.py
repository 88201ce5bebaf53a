"""Errors of a regression's coefficients that hold where its model of the errors is wrong."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.sandwich import HALVINGS, BlockSums, robust_errors
from gis_mrf.core.weights.blocks import halved, unit_places
from gis_mrf.regression.likelihood import weighted
from gis_mrf.regression.problem import RegressionFit


def coefficient_errors(fit: RegressionFit, layer: Any) -> Array:
    """They take ρ and λ as known, so they are never let below the fit's own."""
    problem, width = fit.problem, len(fit.problem.names)
    lam = float(fit.estimates[-1]) if fit.form.errors else 0.0
    left, right = weighted(problem, fit.form, lam, problem.design, problem.lag(problem.design))
    norms = np.linalg.norm(left, axis=0)
    left, right = left / norms, right / norms
    places = unit_places(layer, problem.filter.weights)
    keys = halved(places, HALVINGS)
    shifts = np.c_[fit.residuals, np.ones(len(keys)), left]
    rows = keys, places, left * fit.residuals[:, None], left, shifts
    order = np.argsort(keys, kind="stable")
    sums = BlockSums.of(*(each[order] for each in rows))
    errors = robust_errors(sums, np.linalg.pinv(left.T @ right, 1e-14), width).usual / norms
    return np.fmax(errors, np.sqrt(np.abs(np.diag(fit.covariance)[:width])))
