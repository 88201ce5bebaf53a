"""Where on a map the dependence lies."""

from typing import Literal

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.regression.dependence.operators import WeightsOperator
from gis_mrf.regression.dependence.overall import standard_scores

Correction = Literal["fdr", "bonferroni", "none"]
_NOTHING = ("not significant", "no neighbours")
#: The names of the labels in each field that holds some.
LABELS = {
    "cluster": (*_NOTHING, "high-high", "low-low", "high-low", "low-high", "among its own"),
    "hot_spot": (*_NOTHING, "hot", "cold"),
}
COLOURS = {
    "cluster": ("#eeeeee", "#777777", "#d7191c", "#2c7bb6", "#fdae61", "#abd9e9", "#1a9641"),
    "hot_spot": ("#eeeeee", "#777777", "#d7191c", "#2c7bb6"),
}


def of_numbers(
    weights: WeightsOperator,
    values: Array,
    draws: int,
    level: float,
    correction: Correction,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Local Moran (Anselin 1995) and G* (Ord and Getis 1995).

    Given a site's own value, both rise or fall with its neighbours' sum, so they share one test.
    """
    z, n = standard_scores(values), len(values)
    lag, (sums, squares, own) = weights.lag(z), weights.rows
    spread = np.where(sums > 0, n * (squares + own**2) - (sums + own) ** 2, 0) / (n - 1)
    below, above = weights.tails(z, draws, rng)
    p = np.minimum(2 * (np.minimum(below, above) + 1) / (draws + 1), 1)
    tested, flags = _significant(p, sums > 0, level, correction)
    least = 2 / (draws + 1)
    if correction != "none" and ((p <= least) & (flags == 0)).any():
        warn(
            f"Some sites beat all {draws:,} permutations, which is too few to stand the correction "
            f"for {n:,} tests. {int(2 * n / level):,} would be enough."
        )
    high, around = z > 0, above < below
    quadrant = np.where(high == around, np.where(high, 0, 1), np.where(high, 2, 3))
    return {
        "local_moran": z * lag,
        "local_g": (lag + own * z) / np.sqrt(np.where(spread > 1e-9 * squares, spread, np.nan)),
        **tested,
        "cluster": (flags + (flags == 2) * quadrant).astype(np.uint8),
        "hot_spot": (flags + ((flags == 2) & ~around)).astype(np.uint8),
    }


def of_classes(
    weights: WeightsOperator, labels: Array, level: float, correction: Correction
) -> dict[str, Array]:
    """Local join counts (Anselin and Li 2019), with their exact one-sided test."""
    weights, counts = weights.binary(), np.bincount(labels)
    sizes, like = weights.rows[0].astype(np.int64), np.zeros(len(labels), np.int64)
    for k in range(len(counts)):
        like[labels == k] = weights.lag((labels == k).astype(float))[labels == k]
    shape = (len(counts), sizes.max() + 1, sizes.max() + 1)
    cases, case = np.unique(np.ravel_multi_index((labels, sizes, like), shape), return_inverse=True)
    label, size, joins = np.unravel_index(cases, shape)
    p = scipy.stats.hypergeom.sf(joins - 1, len(labels) - 1, counts[label] - 1, size)[case]
    tested, flags = _significant(p, sizes > 0, level, correction)
    own = LABELS["cluster"].index("among its own")
    cluster = np.where(flags == 2, np.uint8(own), flags)
    return {"like_neighbours": like, **tested, "cluster": cluster}


def _significant(
    p: Array, linked: Array, level: float, correction: Correction
) -> tuple[dict[str, Array], Array]:
    """The p-values; and 2 at significant sites, 1 at those without neighbours, and otherwise 0."""
    p, total = np.where(linked, p, np.nan), np.count_nonzero(linked)
    adjusted = p * (total if correction == "bonferroni" else 1)
    if correction == "fdr":  # Benjamini and Hochberg (1995), over the few distinct p-values
        distinct, sizes = np.unique(p[linked], return_counts=True)
        bounds = np.minimum.accumulate((distinct * total / np.cumsum(sizes))[::-1])[::-1]
        adjusted[linked] = bounds[np.searchsorted(distinct, p[linked])]
    flags = np.where(linked, 2 * (adjusted <= level), 1).astype(np.uint8)
    return {"p_value": p, "p_adjusted": np.minimum(adjusted, 1)}, flags
