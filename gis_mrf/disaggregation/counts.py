"""Telling counts, and rates of counts, from other figures."""

import numpy as np
from scipy import special

from gis_mrf.core.arrays import Array
from gis_mrf.disaggregation.models.problem import Prediction, SplitProblem

#: A yearly mean of counts comes in thirds or fifths. Tenths would be any figure with one decimal.
_YEARS = range(1, 10)
#: A rate is per 1, per 10 and so on, up to a million. A standardised ratio may pass its base a little.
_BASES = 10.0 ** np.arange(7)
#: A count may be this far from a whole number.
_NEAR = 0.01


def event_size(problem: SplitProblem, prediction: Prediction, kind: str) -> float:
    """What one event adds to a sum, or to a mean times its weight; 0 if nothing is counted."""
    if kind == "amounts" or not problem.never_negative or not problem.figures.any():
        return 0.0
    weights = problem.regional_exposure
    amounts = problem.figures * weights
    bases = _BASES[:1] if problem.is_sum else _BASES[problem.figures.max() <= 5 * _BASES]
    sizes = sorted((base / years for base in bases for years in _YEARS), reverse=True)
    rounding = 0.0 if problem.is_sum else _rounding(problem.figures) * weights
    size = next((size for size in sizes if _whole(amounts / size, rounding / size)), 0.0)

    # Pearson's statistic of independent events, if each adds 1.
    expected = np.maximum(problem.aggregator @ prediction.naive * weights, amounts / 10)
    expected *= amounts.sum() / expected.sum()
    scatter = np.sum((amounts - expected)[expected > 0] ** 2 / expected[expected > 0])
    freedom = np.nan_to_num(prediction.freedom)

    def too_even(size: float) -> bool:
        return bool(freedom and special.chdtr(freedom, scatter / size) < 0.005)

    if kind == "counts":
        return float(size or max((b for b in bases if not too_even(b)), default=1.0))
    if size:  # rounded amounts are whole too, but keep closer to their covariates than events can
        return 0.0 if too_even(size) else float(size)
    # Events without an address are often shared out, which leaves only their total whole.
    whole = (b for b in bases[::-1] if abs((amounts.sum() / b + 0.5) % 1 - 0.5) < _NEAR / 5)
    likely = (b for b in whole if not too_even(b) and scatter / b < 5 * freedom)
    return 0.0 if _rounding(problem.figures) > _NEAR else float(next(likely, 0.0))


def _rounding(figures: Array) -> float:
    """Half a unit of the figures' last decimal."""
    for decimals in range(7):
        if np.allclose(figures, figures.round(decimals), rtol=1e-7, atol=0):
            return 0.5 / 10**decimals
    return 0.0


def _whole(counts: Array, rounding: Array | float) -> bool:
    """Whether they are whole numbers, in a way that is unlikely to be chance."""
    slack = np.maximum(rounding, np.full(len(counts), _NEAR))[counts > 0]
    counts = counts[counts > 0]
    near = np.abs(counts - np.maximum(counts.round(), 1)) <= slack
    return bool(near.all() and np.minimum(2 * slack, 1).prod() <= max(1e-4, 0.021 ** len(counts)))
