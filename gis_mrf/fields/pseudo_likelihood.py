"""The terms of the pseudo-likelihood (Besag 1975): each site's class, given its neighbours.

Fitting a field and estimating the strength of ICM's prior both build on this. It imports nothing
else of `fields`, so that filling gaps does not load the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel


class Configurations(NamedTuple):
    """A row for each: what a site sees around it, its own class, and how many sites are like that."""

    evidence: Array
    labels: Array
    sizes: Array

    def take(self, rows: Array) -> "Configurations":
        return Configurations(*(column[rows] for column in self))


def distinct(groups: Sequence[Configurations]) -> Configurations:
    """Merge equal configurations, of which a map of any size has few."""
    evidence, labels, sizes = (np.concatenate(column) for column in zip(*groups, strict=True))
    mixer = np.random.default_rng(0).random(evidence.shape[1] + 1)
    keys = np.einsum("ne,e->n", evidence, mixer[1:]) + labels * mixer[0]
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return Configurations(evidence[first], labels[first], np.bincount(group, sizes))


@kernel
def log_conditionals(scores: Array, slopes: Array) -> tuple[Array, Array]:
    """log P(class | neighbours) as (n, K), and its derivatives in P parameters as (n, K, P).

    They overwrite `scores` and `slopes`, which are the same but for a constant at each site.
    """
    count, classes, parameters = slopes.shape
    chances = np.empty(classes)
    for n in range(count):
        highest, total = -np.inf, 0.0
        for k in range(classes):
            highest = max(highest, scores[n, k])
        for k in range(classes):
            chances[k] = np.exp(scores[n, k] - highest)
            total += chances[k]
        shift = highest + np.log(total)
        for k in range(classes):
            scores[n, k] -= shift
        for p in range(parameters):
            mean = 0.0
            for k in range(classes):
                mean += chances[k] * slopes[n, k, p]
            for k in range(classes):
                slopes[n, k, p] -= mean / total
    return scores, slopes
