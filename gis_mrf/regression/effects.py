"""What a change in a covariate does to a unit's own response, and to all the others'."""

from __future__ import annotations

import numpy as np

from gis_mrf.core.deferred import pd
from gis_mrf.regression.problem import RegressionFit, lagged_name

KINDS = ("direct", "indirect", "total")


def effects(fit: RegressionFit, covariates: list[str]) -> pd.DataFrame:
    """The mean effects of LeSage and Pace (2009), with standard errors by the delta method."""
    problem, rho, units = fit.problem, fit.rho, len(fit.residuals)
    # A coefficient's direct and total multipliers, and their slopes in ρ.
    multipliers, slopes = np.ones(2), np.zeros(2)
    if fit.form.lag and abs(rho) > problem.filter.widest:
        multipliers[:] = np.nan
    elif fit.form.lag:
        factor, (first, second) = problem.filter.factor(rho), problem.filter.traces(rho)
        reach = factor.solve(np.ones(units))
        multipliers[:] = 1 + rho * first / units, reach.mean()
        slopes[:] = (first + rho * second) / units, factor.solve(problem.lag(reach)).mean()
    rows = []
    for place in range(1, len(covariates) + 1):
        gradient = np.zeros((2, len(fit.estimates)))
        gradient[:, place] = multipliers
        if fit.form.cross:
            lagged = fit.names.index(lagged_name(covariates[place - 1]))
            gradient[1, lagged] = problem.filter.weights.sum() / units
        values = gradient @ fit.estimates
        if fit.form.lag:
            gradient[:, len(problem.names)] = slopes * fit.estimates[place]
        split = np.array([[1, 0], [-1, 1], [0, 1]])
        variances = np.diag(split @ gradient @ fit.covariance @ (split @ gradient).T)
        rows.append([*split @ values, *np.sqrt(np.abs(variances))])
    columns = [*KINDS, *(f"{kind}_standard_error" for kind in KINDS)]
    return pd.DataFrame(rows, pd.Index(covariates, name="covariate"), columns, float)
