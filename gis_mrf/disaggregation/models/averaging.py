"""The default: several models, weighted by how well each predicts the regions it has not seen."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.disaggregation.models.problem import Prediction, RegionalModel, SplitProblem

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


def without_negatives(problem: SplitProblem, prediction: Prediction) -> Prediction:
    """Raise estimates to a hundredth of the region's mean or more, and lower the others to match."""
    negative = problem.spread(problem.aggregator @ (prediction.estimate < 0)) > 0
    even = problem.pro_rata(np.ones(len(problem.region)))
    raised = np.where(prediction.estimate < 0, even / 100, prediction.estimate)
    estimate = np.where(negative, problem.pro_rata(np.nan_to_num(raised)), prediction.estimate)
    return replace(prediction, estimate=np.maximum(estimate, 0))  # one without weight may be below


def average(predictions: Sequence[Prediction], weights: Array) -> Prediction:
    """The weighted mean. Its doubt includes the models' disagreement."""
    mean = Prediction(
        *(
            weights @ np.array([getattr(prediction, field.name) for prediction in predictions])
            for field in fields(Prediction)
        )
    )
    apart = np.array([prediction.estimate - mean.estimate for prediction in predictions])
    return replace(mean, doubt=mean.doubt + weights @ apart**2)
