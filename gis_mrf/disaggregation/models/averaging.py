"""The default: several models, weighted by how well each predicts the regions it has not seen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.disaggregation.models.problem import RegionalModel, SplitProblem, UnitEstimates

#: Regions are alike in ways that no model knows, so their evidence counts only in part.
_TEMPER = 0.3
#: For positive sums, the evidence that an additive model needs before it draws level. Such models
#: can fit regions well and still be far off for small units, which the figures cannot show.
_HANDICAP = 5.0
_NEGLIGIBLE = 0.02


def weigh(problem: SplitProblem, fits: Sequence[RegionalModel]) -> Array:
    """Each model's weight, from its scores on the regions that all can model."""
    scores = np.array([fit._scores for fit in fits])
    evidence = _TEMPER * scores[:, np.isfinite(scores).all(axis=0)].sum(axis=1)
    if problem.is_sum:
        evidence -= [_HANDICAP * fit.method.endswith("chow-lin") for fit in fits]
    weights = np.exp(evidence - evidence.max())
    weights[weights < _NEGLIGIBLE * weights.sum()] = 0
    return weights / weights.sum()


def without_negatives(problem: SplitProblem, prediction: UnitEstimates) -> UnitEstimates:
    """Raise estimates to a hundredth of the region's mean or more, and lower the others to match."""
    negative = problem.spread(problem.aggregator @ (prediction.estimate < 0)) > 0
    even = problem.pro_rata(np.ones(len(problem.region)))
    raised = np.where(prediction.estimate < 0, even / 100, prediction.estimate)
    estimate = np.where(negative, problem.pro_rata(np.nan_to_num(raised)), prediction.estimate)
    estimate = np.maximum(estimate, 0)  # a unit without weight is in no figure
    lower, upper = np.clip(prediction.lower, 0, estimate), np.maximum(prediction.upper, estimate)
    return replace(prediction, estimate=estimate, lower=lower, upper=upper)


def average(predictions: Sequence[UnitEstimates], weights: Array) -> UnitEstimates:
    """The weighted mean. Its errors and intervals are widened by the models' disagreement."""
    estimates, naive, errors, lower, upper = (
        np.array([getattr(prediction, name) for prediction in predictions])
        for name in ("estimate", "naive", "standard_error", "lower", "upper")
    )
    estimate, within = weights @ estimates, weights @ errors**2
    variance = within + weights @ (estimates - estimate) ** 2
    widening = np.sqrt(np.divide(variance, within, out=np.ones_like(within), where=within > 0))
    bounds = (estimate + widening * (weights @ bound - estimate) for bound in (lower, upper))
    return UnitEstimates(estimate, weights @ naive, np.sqrt(variance), *bounds)
