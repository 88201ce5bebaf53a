"""Statistics of dependence over a whole map.

Each is Σ w_ij c_ij for some likeness c of two values, so one formula (Mantel 1967) gives all their
means and variances over the permutations of the values.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.regression.dependence.operators import WeightsOperator


@dataclass(frozen=True)
class Statistic:
    """A value, what chance would give, and the two-sided normal test of the difference."""

    value: float
    expected: float
    z: float
    p_value: float


def _tested(
    weights: WeightsOperator, total: float, sums: Array, squares: float, unit: float
) -> Statistic:
    """`sums` are those of c by row, and `squares` that of its squares; both without the diagonal."""
    n = float(len(sums))

    def spreads(rows: Array, all_squares: float) -> tuple[float, float]:
        return all_squares - rows.sum() ** 2 / (n * (n - 1)), n * float(rows.var())

    (a, b), (c, d) = spreads(*weights.symmetric), spreads(sums, squares)
    expected = weights.symmetric[0].sum() * sums.sum() / (n * (n - 1))
    variance = (
        2 * a * c + 4 * ((b - a) * (d - c) + (a - 2 * b) * (c - 2 * d) / (n - 3)) / (n - 2)
    ) / (n * (n - 1))
    varies = a > 1e-12 * weights.symmetric[1] and c > 1e-14 * squares and variance > 0
    z = (total - expected) / np.sqrt(variance) if varies else np.nan
    p = 2 * scipy.special.ndtr(-abs(z))
    return Statistic(float(total / unit), float(expected / unit), float(z), float(p))


def _products(weights: WeightsOperator, x: Array, unit: float) -> Statistic:
    """The test of Σ w_ij x_i x_j, in multiples of `unit`."""
    own = x * x
    sums, squares = x * x.sum() - own, own.sum() ** 2 - own @ own
    return _tested(weights, float(x @ weights.lag(x)), sums, squares, unit)


def standard_scores(values: Array) -> Array:
    return (values - values.mean()) / values.std()


def moran(weights: WeightsOperator, values: Array) -> Statistic:
    return _products(weights, standard_scores(values), weights.symmetric[0].sum())


def geary(weights: WeightsOperator, values: Array) -> Statistic:
    z, sums, n = standard_scores(values), weights.symmetric[0], len(values)
    squares = z * z
    total = 2 * (sums @ squares - z @ weights.lag(z))
    fourth = 2 * n * (squares @ squares) + 6.0 * n * n
    return _tested(weights, total, n * (squares + 1), fourth, 2 * sums.sum() * n / (n - 1))


def getis_ord(weights: WeightsOperator, values: Array) -> Statistic | None:
    """With binary weights. It needs values that are not negative, two of them positive."""
    if values.min() < 0 or np.count_nonzero(values) < 2:
        return None
    x = values / values.mean()
    return _products(weights.binary(), x, x.sum() ** 2 - x @ x)


def join_counts(
    weights: WeightsOperator, labels: Array, classes: int
) -> tuple[list[Statistic], Statistic]:
    """The joins within each class, and those between different classes."""
    weights = weights.binary()
    like = [_products(weights, (labels == k).astype(float), 2.0) for k in range(classes)]
    others = (len(labels) - np.bincount(labels))[labels].astype(float)
    total = weights.symmetric[0].sum() - 2 * sum(each.value for each in like)
    return like, _tested(weights, total, others, others.sum(), 2.0)
