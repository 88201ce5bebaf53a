"""Fitting a spatial regression, or choosing one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import Literal, get_args

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.linalg.spatial_filter import SpatialFilter
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.vectors.columns import column, group_labels, numeric_column
from gis_mrf.core.vectors.design import INTERCEPT, covariate_columns
from gis_mrf.core.weights.neighbourhoods import NeighbourhoodLike, resolve
from gis_mrf.regression import diagnostics, likelihood, moments
from gis_mrf.regression.choosing import ChoiceRule, choose
from gis_mrf.regression.diagnostics import Diagnostic
from gis_mrf.regression.effects import effects
from gis_mrf.regression.problem import (
    LAMBDA,
    MODELS,
    RHO,
    ModelForm,
    ModelName,
    RegressionFit,
    RegressionProblem,
    check_design,
)
from gis_mrf.regression.results import Regression

Estimator = Literal["ml", "gmm"]
_MOST_COEFFICIENTS = 1000


def regress(
    layer: pd.DataFrame,
    *,
    response: str,
    covariates: str | Sequence[str] = (),
    model: ModelName = "auto",
    method: Estimator = "ml",
    weights: NeighbourhoodLike | None = None,
    regimes: str | None = None,
    rule: ChoiceRule = "florax",
    level: float = 0.05,
) -> Regression:
    """Regress a field on others, allowing for dependence between neighbours.

    The response should be roughly normal, so counts and shares may need transforming first. Time and
    memory grow a little faster than the number of units, and with the square of their neighbours.

    Parameters
    ----------
    layer : GeoDataFrame
        Polygons or points. With given weights a DataFrame will do.
    response : str
        The field to explain, y.
    covariates : str or list of str
        The fields that explain it. X holds them and an intercept.
    model : str
        - "ols": y = Xβ + ε.
        - "lag": y = ρWy + Xβ + ε; "autoregression" is the same without covariates.
        - "error": y = Xβ + u, with u = λWu + ε.
        - "both": y = ρWy + Xβ + u, with the same u.
        - "cross-regressive": y = Xβ + WXθ + ε.
        - "car": y = Xβ + u, where u has the covariance σ²(I - λW)⁻¹ and W is symmetric.
        - "moving-average": y = Xβ + ε + λWε.
        - "auto": chosen by `rule`, from the tests of the OLS residuals.
    method : {"ml", "gmm"}
        Maximum likelihood; or for "lag", "error" and "both", instruments and moments, which need
        neither normal errors nor equal variances.
    weights : str, Neighbourhood or libpysal graph, optional
        W: row-standardised, except for "car", unless it says otherwise. By default polygons that
        touch, or the six nearest points.
    regimes : str, optional
        A field of groups, to test whether the coefficients differ between them.
    rule : {"florax", "anselin-florax"}
        "florax" takes the more significant LM test. "anselin-florax" consults the robust tests, and
        may find "both".
    level : float
        The significance level of the tests by which "auto" chooses.

    Returns
    -------
    Regression
        The parameters, effects and tests, and the fitted values by unit.

    References
    ----------
    Anselin (1988); Arraiz and others (2010)
        The methods "ml" and "gmm".
    Florax, Folmer and Rey (2003); Anselin and Florax (1995)
        The two rules.
    LeSage and Pace (2009)
        Direct and indirect effects.
    Anselin (1990)
        The spatial Chow test of regimes.

    Examples
    --------
    >>> import geopandas, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> fit = regress(columbus, response="CRIME", covariates=["INC", "HOVAL"])
    >>> fit.model, round(fit.parameters["rho"], 3)
    ('lag', 0.423)
    """
    check_choice("model", model, get_args(ModelName))
    check_choice("method", method, get_args(Estimator))
    check_choice("rule", rule, get_args(ChoiceRule))
    check_number("level", level, above=0, below=1)
    if not hasattr(layer, "columns"):
        raise InputError(f"A regression needs a layer or table; got a {type(layer).__name__}.")
    name = str(column(layer, response, "The layer").name)
    y = numeric_column(layer, response, "The layer")
    if np.ptp(y) == 0:
        raise InputError(f"The response {name!r} is constant, so there is nothing to explain.")
    columns = covariate_columns(layer, covariates, "The layer", (RHO, LAMBDA))
    _check_model(model, method, name, list(columns))
    design, names = np.column_stack([np.ones(len(y)), *columns.values()]), [INTERCEPT, *columns]
    check_design(y, design, names)
    groups = None if regimes is None else _regimes(layer, regimes, len(names))
    with stage("Finding neighbours", 0.0, 0.2):
        found = resolve(layer, weights, standardise=model != "car")
    if model == "car" and abs(found.matrix - found.matrix.T).max() > 1e-12 * found.matrix.max():
        raise InputError(
            f"The model 'car' needs symmetric weights, and {found} are not. Take contiguity or "
            "distance weights, not standardised."
        )
    problem = RegressionProblem(y, design, names, SpatialFilter(found.matrix))

    @cache
    def fitted(model: str, method: str = "ml") -> RegressionFit:
        form = MODELS[model]
        return _estimate(problem.with_lagged_covariates() if form.cross else problem, form, method)

    def gain(simpler: str) -> Diagnostic:
        return diagnostics.likelihood_ratio(fitted("both"), fitted(simpler))

    tests, chosen, decisions = diagnostics.of_least_squares(problem), str(model), list[str]()
    if model == "auto":
        with stage("Choosing a model", 0.2, 0.4):
            chosen, decisions = choose(tests, rule, level, gain)
    with stage("Fitting", 0.4 if decisions else 0.2, 0.7 if groups else 1.0):
        fit = fitted(chosen, method)
    if chosen != "ols" and fit.log_likelihood is not None:
        tests["likelihood_ratio"] = diagnostics.likelihood_ratio(fit, fitted("ols"))
    if chosen not in ("ols", "car"):  # CAR's residuals are negatively correlated by design
        tests["residual_moran"] = diagnostics.residual_moran(fit)
    by_regime = None
    if groups:
        with stage("Fitting the regimes", 0.7, 1.0):
            estimate = partial(_estimate, form=fit.form, method=method)
            tests["chow"], rows = diagnostics.chow(fit.problem, *groups, estimate)
        by_regime = pd.DataFrame(rows, pd.Index(groups[1], name="regime"), fit.problem.names)
    return Regression(
        chosen,
        method if fit.form.spatial else "ols",
        decisions,
        tests,
        effects(fit, list(columns)),
        by_regime,
        _table(fit, layer.index),
        fit,
        layer,
        name,
        found,
    )


def _estimate(problem: RegressionProblem, form: ModelForm, method: str) -> RegressionFit:
    return (moments if method == "gmm" and form.spatial else likelihood).fit(problem, form)


def _check_model(model: str, method: str, response: str, covariates: list[str]) -> None:
    if response in covariates:
        raise InputError(f"{response!r} is the response, so it cannot be a covariate too.")
    if model == "autoregression" and covariates:
        raise InputError(
            "The pure autoregression has no covariates. With them, it is the model 'lag'."
        )
    if model in ("both", "cross-regressive") and not covariates:
        raise InputError(f"The model {model!r} needs a covariate.")
    if method == "gmm" and model in ("car", "moving-average"):
        raise InputError(f"The model {model!r} has the method 'ml' only.")


def _regimes(layer: pd.DataFrame, field: str, width: int) -> tuple[Array, list[str]]:
    """Each unit's regime, and their names. `width` is the number of coefficients in each."""
    labels, names = group_labels(layer, field), sorted(set(column(layer, field).astype(str)))
    if not 2 <= len(names) <= max(2, _MOST_COEFFICIENTS // width):
        raise InputError(
            f"The field {field!r} must make 2 to {_MOST_COEFFICIENTS // width} regimes; got {len(names):,}."
        )
    return labels, names


def _table(fit: RegressionFit, index: pd.Index) -> pd.DataFrame:
    """The result's `table`."""
    problem = fit.problem
    trend = problem.design @ fit.coefficients
    if fit.form.lag:
        stable = abs(fit.rho) <= problem.filter.widest
        trend = problem.filter.factor(fit.rho).solve(trend) if stable else trend * np.nan
    fitted = problem.response - fit.residuals
    return pd.DataFrame({"fitted": fitted, "residual": fit.residuals, "trend": trend}, index)
