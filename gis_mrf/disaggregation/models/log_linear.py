"""Multiplicative models, benchmarked to the figures; pro rata is the one without covariates.

A unit's value is size · exp(α + Σ β_j x_j + u + ε), with x_j the logarithm of a covariate that is
never negative, and else the covariate itself. A region's units share u. The sum of many logarithms
is not known from a regional figure, so β is fitted to the logarithms of the aggregated values.
"""

from functools import partial

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.design import INTERCEPT
from gis_mrf.disaggregation.models.least_squares import Covariance, LeastSquares, r_squared
from gis_mrf.disaggregation.models.problem import Prediction, RegionalModel, Size, SplitProblem

#: The variance of u over that of ε. A region's figure cannot tell the two apart.
REGIONAL_SHARE = 0.3
#: Prior deviations, in units of the regions' scatter around pro rata: of the effect of one standard
#: deviation of a covariate, and of the departure of the elasticity to size from one.
_COVARIATE_PRIOR, _SIZE_PRIOR = 0.7, 0.3


def fit_log_linear(problem: SplitProblem, method: str, size: Size) -> RegionalModel:
    """Shrink towards pro rata by `size`; without a size, towards equal values."""
    sizes = np.ones(len(problem.region)) if size is None else size[1]
    totals, used = problem.aggregator @ sizes, problem.figures != 0
    if empty := [problem.region_names[r] for r in np.flatnonzero(used & (totals == 0))]:
        raise InputError(f"The size {size and size[0]!r} is 0 throughout {listing(empty)}.")
    if not used.any():
        raise InputError("Every regional figure is 0, so there is nothing to split.")
    terms = {} if method == "pro-rata" else _terms(problem, size)
    design, to_terms, prior = _standardise(terms, size[0] if size else None, len(sizes))
    aggregator = problem.aggregator[np.flatnonzero(used)]
    logs = np.log(np.abs(problem.figures[used]))
    around_pro_rata = logs - np.log(totals[used])
    covariance = Covariance(REGIONAL_SHARE + aggregator.power(2) @ sizes**2 / totals[used] ** 2)
    sigma = max(around_pro_rata.std(), 1e-12)
    prior *= sigma
    beta = np.r_[around_pro_rata.mean(), np.zeros(len(terms))]
    for _ in range(200):  # Gauss-Newton, with σ re-estimated on the way
        means = sizes * np.exp(design @ beta)
        fitted = aggregator @ means
        slopes = aggregator @ (means[:, None] * design) / fitted[:, None]
        response = logs - np.log(fitted) + slopes @ beta
        regression = LeastSquares(response, slopes, covariance, sigma / prior)
        step, sigma = regression.coefficients - beta, np.sqrt(np.nan_to_num(regression.variance))
        largest = np.abs(design @ step).max()
        if largest < 1e-9:
            break
        beta += step * min(0.8, 1 / largest)

    names = [INTERCEPT, *terms]
    offset = [float(size is not None and name == size[0]) for name in names]
    scores = np.full(len(used), np.nan)
    scores[used] = regression.held_out_scores() - logs
    return RegionalModel(
        method,
        size[0] if size else None,
        dict(zip(names, (to_terms @ beta + offset).tolist(), strict=True)),
        dict(zip(names, np.sqrt(regression.variance_of(to_terms)).tolist(), strict=True)),
        r_squared(logs, regression.residuals),
        regression.log_likelihood - logs.sum(),
        regression.aic() + 2 * logs.sum(),
        scores,
        partial(_predict, problem, sizes, means, design, regression),
    )


def _terms(problem: SplitProblem, size: Size) -> dict[str, Array]:
    """The covariates as they enter the exponent. A zero counts as half the smallest other value."""
    values = (dict([size]) if size else {}) | problem.covariates
    return {
        name: np.log(np.maximum(x, x[x > 0].min() / 2)) if x.min() >= 0 and x.any() else x
        for name, x in values.items()
        if np.ptp(x) > 0
    }


def _standardise(
    terms: dict[str, Array], size: str | None, units: int
) -> tuple[Array, Array, Array]:
    """The design, the matrix that takes its coefficients to the terms', and their priors.

    What a covariate shares with size is taken out, so that a count enters as a rate would.
    """
    raw = np.column_stack([np.ones(units), *terms.values()])
    base = 2 if size in terms else 1
    to_terms = np.eye(raw.shape[1])
    for index in range(1, raw.shape[1]):
        before = min(index, base)
        to_terms[:before, index] = -np.linalg.lstsq(raw[:, :before], raw[:, index])[0]
    spread = (raw @ to_terms[:, base:]).std(axis=0)
    to_terms[:, base:] /= np.where(spread > 1e-9, spread, np.inf)
    prior = np.r_[np.inf, [_SIZE_PRIOR] * (base - 1), [_COVARIATE_PRIOR] * len(spread)]
    return raw @ to_terms, to_terms, prior


def within_over_between(problem: SplitProblem, size: Size) -> Array:
    """For each covariate, its variance within regions over that between them."""
    used = problem.region >= 0
    units = problem.totals(used)
    if len(units) < 3 or used.sum() == len(units):
        return np.empty(0)
    ratios = []
    for x in _standardise(_terms(problem, size), size[0] if size else None, len(used))[0].T[1:]:
        means = problem.totals(x) / units
        within = np.square(x - problem.spread(means))[used].sum() / (used.sum() - len(units))
        if within + means.var() > 1e-12:
            ratios.append(within / max(means.var(ddof=1), 1e-12))
    return np.array(ratios)


def _predict(
    problem: SplitProblem, sizes: Array, means: Array, design: Array, regression: LeastSquares
) -> Prediction:
    """Benchmarking removes the share-weighted mean of the error in β."""
    estimate, figures, fitted = problem.pro_rata(means), problem.figures, problem.aggregator @ means
    typical = problem.aggregator @ (means[:, None] * design) / np.maximum(fitted, 1e-300)[:, None]
    doubt = estimate**2 * regression.variance_of(design - problem.spread(typical))
    naive, freedom = means * np.sign(problem.spread(figures)), regression.degrees_of_freedom
    if not problem.never_negative:  # values that pass through 0 are not exact there
        misfit = figures / np.maximum(problem.aggregator @ sizes, 1e-300)
        return Prediction(estimate, naive, doubt, sizes, misfit, freedom)
    # Near the logarithm of their ratio, and defined at 0.
    misfit = 2 * (figures - fitted) / np.maximum(figures + fitted, 1e-300)
    freedom = np.nan_to_num(freedom) + np.count_nonzero((figures == 0) & (fitted > 0))
    return Prediction(estimate, means, np.nan_to_num(doubt), estimate, misfit, freedom)
