"""What a spatial regression returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from gis_mrf import reporting
from gis_mrf.core.deferred import matplotlib, pd
from gis_mrf.core.text import Summarised, attributes, count, listing, plain, show, show_p
from gis_mrf.core.weights.neighbourhoods import Weights
from gis_mrf.regression.diagnostics import TITLES, Diagnostic
from gis_mrf.regression.effects import KINDS
from gis_mrf.regression.problem import RegressionFit
from gis_mrf.regression.robust import coefficient_errors
from gis_mrf.reporting.sections import Section, Table

_METHODS = {"ml": "maximum likelihood", "gmm": "instruments and moments", "ols": "least squares"}


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Summarised):
    """The result of `regress`.

    Attributes
    ----------
    model : str
        The one that was fitted; never "auto".
    method : str
        "ml" or "gmm"; or "ols" where the model has no spatial parameter.
    decisions : list of str
        If the model was chosen, a sentence for each step.
    parameters, standard_errors, p_values : dict of str to float
        By parameter. The errors assume that the model is true.
    robust_standard_errors : dict of str to float
        By coefficient. They also allow for unequal variances, and for dependence that the model misses.
    variance, r_squared : float
        σ², and the squared correlation of the response with the trend.
    log_likelihood, aic : float or None
        None for the method "gmm".
    tests : dict of str to Diagnostic
        Each with its `value` and `p_value`. Of the OLS residuals: "moran", "lm_error", "lm_lag", and
        with covariates "robust_lm_error" and "robust_lm_lag". Where they apply: "likelihood_ratio",
        "residual_moran" and "chow".
    effects : DataFrame
        Each covariate's `direct`, `indirect` and `total` effect, and their errors, as in
        `direct_standard_error`.
    regimes : DataFrame or None
        Each regime's coefficients.
    table : DataFrame
        With the layer's index: `trend` is what the covariates alone predict, `fitted` also knows the
        neighbours' responses, and `residual` is the response less that.

    Examples
    --------
    >>> import geopandas, gis_mrf, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> fit = gis_mrf.regress(columbus, response="CRIME", covariates=["INC", "HOVAL"], model="error")
    >>> round(fit.parameters["lambda"], 3), list(fit.table)
    (0.547, ['fitted', 'residual', 'trend'])
    """

    model: str
    method: str
    decisions: list[str]
    tests: dict[str, Diagnostic]
    effects: pd.DataFrame
    regimes: pd.DataFrame | None
    table: pd.DataFrame
    _fit: RegressionFit
    _layer: pd.DataFrame
    _response: str
    _weights: Weights

    @property
    def parameters(self) -> dict[str, float]:
        """The `intercept`, each covariate (and `W_` with its name for its lag), `rho` and `lambda`."""
        return dict(zip(self._fit.names, self._fit.estimates.tolist(), strict=True))

    @property
    def standard_errors(self) -> dict[str, float]:
        """By parameter."""
        errors = np.sqrt(np.abs(np.diag(self._fit.covariance)))
        return dict(zip(self._fit.names, errors.tolist(), strict=True))

    @cached_property
    def robust_standard_errors(self) -> dict[str, float]:
        """By coefficient, and never below the usual ones. 1.96 of them each way make a 95% interval."""
        errors = coefficient_errors(self._fit, self._layer)
        return dict(zip(self._fit.problem.names, errors.tolist(), strict=True))

    @property
    def p_values(self) -> dict[str, float]:
        """Two-sided, for each parameter's being zero."""
        ratios = np.abs(self._fit.estimates) / list(self.standard_errors.values())
        tails = scipy.special.stdtr(self._fit.degrees_of_freedom, -ratios)
        return dict(zip(self._fit.names, (2 * tails).tolist(), strict=True))

    @property
    def variance(self) -> float:
        """σ², the variance of ε."""
        return self._fit.variance

    @property
    def log_likelihood(self) -> float | None:
        """At the estimates; None for the method "gmm"."""
        return self._fit.log_likelihood

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, with σ² counted as a parameter; None for the method "gmm"."""
        if self.log_likelihood is None:
            return None
        return 2 * (len(self._fit.estimates) + 1 - self.log_likelihood)

    @property
    def r_squared(self) -> float:
        """The squared correlation of the response with the `trend`."""
        trend = self.table["trend"].to_numpy()
        if not np.ptp(trend) > 1e-9 * np.abs(trend).max():
            return 0.0 if np.isfinite(trend).all() else np.nan
        return float(np.corrcoef(trend, self._fit.problem.response)[0, 1] ** 2)

    def _paragraphs(self) -> list[str]:
        figures: dict[str, Any] = {"R² of the trend": self.r_squared, "variance": self.variance}
        if self.log_likelihood is not None and self.aic is not None:
            figures |= {"log-likelihood": f"{self.log_likelihood:.2f}", "AIC": f"{self.aic:.2f}"}
        estimates, p = self.parameters, self.p_values
        fragile = listing(
            name
            for name, error in list(self.robust_standard_errors.items())[1:]
            if p[name] < 0.05 and abs(estimates[name]) < 1.96 * error
        )
        caution = (
            f"The significance of {fragile} rests on the model's being exactly true: the robust error "
            "does not confirm it."
        )
        return [
            *self.decisions,
            f"Model {self.model} for {self._response}, by {_METHODS[self.method]}.",
            f"{count(len(self.table), 'unit')}; {self._weights}.",
            ", ".join(f"{name} {show(value)}" for name, value in figures.items()) + ".",
            *[caution] * bool(fragile),
        ]

    def _tables(self) -> list[Table]:
        errors, p, robust = self.standard_errors, self.p_values, self.robust_standard_errors
        rows = [
            (name, x, errors[name], show_p(p[name]), robust.get(name))
            for name, x in self.parameters.items()
        ]
        tables = [Table(("Parameter", "Estimate", "Standard error", "p", "Robust error"), rows)]
        if self.effects["indirect"].any():
            cells = [
                (name, *(f"{show(row[k])} ± {show(row[f'{k}_standard_error'])}" for k in KINDS))
                for name, row in self.effects.iterrows()
            ]
            tables.append(Table(("Effect ± standard error", "Direct", "Indirect", "Total"), cells))
        tested = [
            (TITLES[name], test.value, show_p(test.p_value)) for name, test in self.tests.items()
        ]
        tables.append(Table(("Test", "Value", "p"), tested))
        if self.regimes is not None:
            tables.append(Table(("Regime", *self.regimes.columns), list(self.regimes.itertuples())))
        return tables

    def summary(self) -> str:
        """Describe the result in text.

        Returns
        -------
        str
            How the model was chosen, its parameters and effects, and the tests.
        """
        return "\n\n".join(["\n".join(self._paragraphs()), *map(str, self._tables())])

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for numbers that are not finite.

        Returns
        -------
        dict
            What ``gis-mrf regress --json`` prints, which leaves out `table`.
        """
        names = ("model", "method", "decisions", "parameters", "standard_errors", "p_values")
        figures = ("robust_standard_errors", "variance", "log_likelihood", "aic", "r_squared")
        parts = {
            "tests": {name: asdict(test) for name, test in self.tests.items()},
            "effects": self.effects.to_dict("index"),
            "regimes": None if self.regimes is None else self.regimes.to_dict("index"),
            "weights": self._weights.values(),
        }
        return attributes(self, *names, *figures) | plain(parts)

    def report_sections(self) -> list[Section]:
        """Give what the HTML report shows.

        Returns
        -------
        list of Section
            The summary's paragraphs and tables, and the maps.
        """
        content = [*self._paragraphs(), *self._tables()]
        return [Section("Result", content), Section("Maps", [self.plot()])]

    def plot(self) -> matplotlib.figure.Figure:
        """Map the response, the trend and the residuals.

        Returns
        -------
        matplotlib.figure.Figure
            Without geometry, it has the response against the fitted values instead.
        """
        response = self._fit.problem.response
        if not hasattr(self._layer, "crs"):
            fitted = self.table["fitted"].to_numpy()
            return reporting.plots.scatter(fitted, response, "Fitted", self._response)
        alike = {f"Observed {self._response}": response, "Trend": self.table["trend"].to_numpy()}
        groups = [alike, {"Residual": self._fit.residuals}]
        return reporting.layer_maps.value_maps(self._layer, groups)
