"""Chow-Lin prediction, classical and spatial, without any dense matrix of units.

With R = I - ρW and error scales D, the units follow y = R⁻¹(Xβ + Dε). So Z = R⁻¹X, Σ = R⁻¹D²R'⁻¹,
the figures are N(CZβ, σ²CΣC'), and the best predictor is Zβ + ΣC'(CΣC')⁻¹(y_a - CZβ).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.sparse_lu import factorise
from gis_mrf.core.linalg.spatial_filter import Peak, SpatialFilter, maximise
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.weights.neighbourhoods import row_standardised
from gis_mrf.disaggregation.models.least_squares import Covariance, LeastSquares, r_squared
from gis_mrf.disaggregation.models.problem import Prediction, RegionalModel, Size, SplitProblem

#: Regions whose columns of ΣC' are in memory at once, for each thread.
_BLOCK = 32
#: The likelihood of few regions is flat and often has a second, narrow hill near an end.
_FEW_REGIONS, _CLOSE_SCAN = 40, (-0.98, -0.8, -0.45, 0, 0.4, 0.7, 0.88, 0.96)


class _Classical:
    """The model at ρ = 0, where everything is diagonal."""

    def __init__(self, problem: SplitProblem, variances: Array) -> None:
        self.problem, self.variances = problem, variances
        self.design, covariance = self._design_and_covariance()
        regional = problem.aggregator @ self.design
        self.regression = LeastSquares(problem.figures, regional, Covariance(covariance))

    def _design_and_covariance(self) -> tuple[Array, Array]:
        """Z, and CΣC'."""
        return self.problem.design, self.problem.aggregator.power(2) @ self.variances

    def times_sigma(self, values: Array) -> Array:
        """Σ, the units' covariance, times a vector or a matrix."""
        return (self.variances * values.T).T

    def unexplained(self) -> Array:
        """The diagonal of Σ - ΣC'(CΣC')⁻¹CΣ."""
        precisions = self.problem.spread(self.regression.covariance.precisions())
        return self.variances - (self.variances * self.problem.coefficients) ** 2 * precisions

    def gain(self, regional: Array) -> Array:
        """Goldberger's projection ΣC'(CΣC')⁻¹ of regional residuals on the units."""
        weights = self.regression.covariance.solve(regional)
        return self.times_sigma(self.problem.aggregator.T @ weights)

    def scale(self) -> Array:
        """Roughly what the units' errors are in proportion to."""
        return np.sqrt(self.variances)

    def naive(self) -> Array:
        """Zβ."""
        return self.design @ self.regression.coefficients

    def estimate(self) -> Array:
        """Zβ plus the gain, which together add up to the figures."""
        estimate = self.naive()
        for _ in range(2):  # the second round removes the rounding errors of the first
            estimate += self.gain(self.problem.figures - self.problem.aggregator @ estimate)
        return estimate


class _Spatial(_Classical):
    """The model at another ρ. Products with Σ go through the sparse factors of R."""

    def __init__(
        self, problem: SplitProblem, variances: Array, spatial: SpatialFilter, rho: float
    ) -> None:
        self._weights, self._rho, self._factor = spatial.weights, rho, spatial.factor(rho)
        super().__init__(problem, variances)

    def _design_and_covariance(self) -> tuple[Array, Array]:
        aggregator = self.problem.aggregator

        def rows(block: slice) -> Array:
            return np.asarray(aggregator @ self.times_sigma(aggregator[block].T.toarray())).T

        covariance = np.vstack(map_chunks(rows, aggregator.shape[0], _BLOCK))
        return self._factor.solve(self.problem.design), covariance

    def times_sigma(self, values: Array) -> Array:
        return self._factor.solve(super().times_sigma(self._factor.solve(values, transposed=True)))

    def scale(self) -> Array:
        return np.maximum(self._factor.solve(super().scale()), super().scale())

    def unexplained(self) -> Array:
        aggregator, size = self.problem.aggregator, len(self.variances)
        whitener = self.regression.covariance.whiten(np.eye(aggregator.shape[0]), transposed=True)

        def explained(block: slice) -> Array:
            return np.square(self.times_sigma(aggregator.T @ whitener[:, block])).sum(axis=1)

        filtered = sparse.eye_array(size) - self._rho * self._weights
        root = sparse.diags_array(self.variances**-0.5) @ filtered
        with stage(None, 0.0, 0.3):
            known = sum(map_chunks(explained, len(whitener), _BLOCK))
        return factorise(root.T @ root).inverse_diagonal() - known


_Quantity = Callable[[_Classical], Array]


def fit_chow_lin(
    problem: SplitProblem, method: str, spatial: SpatialFilter | None, rho: float | str, size: Size
) -> RegionalModel:
    """`size` names and gives the scale of the errors. Without `spatial`, ρ is 0."""
    if size and problem.is_sum:  # a constant for each unit would swamp the small ones
        problem = replace(problem, covariates=dict([size]) | problem.covariates, intercept=False)
    variances = np.ones(len(problem.region)) if size is None else (size[1] / size[1].mean()) ** 2
    if spatial:
        check_memory("The regions' covariance", 40 * len(problem.figures) ** 2, "Fix rho at 0.")

    @lru_cache(maxsize=3)
    def model_at(value: float) -> _Classical:
        if spatial and value:
            return _Spatial(problem, variances, spatial, value)
        return _Classical(problem, variances)

    peak = _find_rho(problem, spatial, rho, lambda x: model_at(x).regression.log_likelihood)
    model, doubt = model_at(peak.at), np.nan_to_num(peak.standard_error)
    regression = model.regression

    def doubt_from_rho(quantity: _Quantity) -> Array | float:
        """The variance that the uncertainty of ρ adds, by the delta method."""
        if not doubt:
            return 0.0
        below, above = (quantity(model_at(peak.at + side * peak.step)) for side in (-1, 1))
        return (doubt * (above - below) / (2 * peak.step)) ** 2

    names = list(problem.terms)
    spread = regression.variance_of(np.eye(len(names)))
    spread += doubt_from_rho(lambda own: own.regression.coefficients)
    estimated = spatial is not None and isinstance(rho, str)
    parameters = dict(zip(names, regression.coefficients.tolist(), strict=True))
    errors = dict(zip(names, np.sqrt(spread).tolist(), strict=True))
    predict = cache(partial(_predict, model, doubt_from_rho))
    return RegionalModel(
        method,
        size[0] if size else None,
        parameters | ({"rho": peak.at} if spatial else {}),
        errors | ({"rho": peak.standard_error} if estimated else {}),
        r_squared(problem.figures, regression.residuals),
        regression.log_likelihood,
        regression.aic(int(estimated)),
        regression.held_out_scores() - estimated / len(problem.figures),  # ρ has seen them all
        predict,
        lambda: np.sqrt(regression.variance * np.maximum(model.unexplained(), 0) + predict().doubt),
    )


def _predict(model: _Classical, doubt_from_rho: Callable[[_Quantity], Array | float]) -> Prediction:
    problem, regression = model.problem, model.regression
    doubt = regression.variance_of(model.design - model.gain(regression.design))
    doubt += doubt_from_rho(_Classical.estimate)
    scale = model.scale()
    scale *= (np.abs(problem.figures).sum() or 1) / (problem.aggregator @ scale).sum()
    misfit = regression.residuals / (problem.aggregator @ scale)
    freedom = regression.degrees_of_freedom
    return Prediction(model.estimate(), model.naive(), doubt, scale, misfit, freedom)


def _find_rho(
    problem: SplitProblem,
    spatial: SpatialFilter | None,
    rho: float | str,
    likelihood: Callable[[float], float],
) -> Peak:
    """By likelihood, from the regional model, or as given."""
    if spatial is None:
        return Peak(0.0)
    if rho == "likelihood":
        return _peak(problem, likelihood, spatial)
    peak = _regional_rho(problem, spatial) if isinstance(rho, str) else Peak(float(rho))
    if abs(peak.at) > spatial.limit:
        raise InputError(
            f"With these weights rho must lie within ±{spatial.limit:.3g}; got {peak.at:.3g}. "
            "Row-standardised weights allow the widest range."
        )
    return peak


def _regional_rho(problem: SplitProblem, spatial: SpatialFilter) -> Peak:
    """ρ of the lag model y_a = ρ W_a y_a + CXβ + ε, in which regions adjoin where their units do."""
    members = problem.aggregator > 0
    links = sparse.lil_array((members @ spatial.weights @ members.T > 0).astype(float))
    links.setdiag(0)
    if not links.nnz:
        raise InputError(
            "No two regions are neighbours, so rho cannot come from the regional model."
        )
    regional = SpatialFilter(row_standardised(sparse.csr_array(links)))
    figures, design = problem.figures, problem.aggregator @ problem.design
    equal = Covariance(np.ones(len(figures)))

    def log_likelihood(rho: float) -> float:
        filtered = LeastSquares(figures - rho * (regional.weights @ figures), design, equal)
        return filtered.log_likelihood + regional.factor(rho).log_determinant()

    return _peak(problem, log_likelihood, regional)


def _peak(
    problem: SplitProblem, likelihood: Callable[[float], float], spatial: SpatialFilter
) -> Peak:
    if len(problem.figures) > _FEW_REGIONS:
        return maximise(likelihood, spatial.limit)
    return maximise(likelihood, spatial.limit, scan=_CLOSE_SCAN)
