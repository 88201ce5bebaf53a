"""Choosing the candidate classes of each site, and computing their features."""

from typing import NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.holdouts import block_side, gap_sample, sample
from gis_mrf.reconstruction.methods.learned import (
    covariate_features,
    neighbour_features,
    pattern_features,
    share_features,
)

FOLDS = 4
#: The commonest classes may each behave in their own way; the others share one.
_OWN_CLASSES = 12
_BLOCK = 32


class Candidates(NamedTuple):
    """Each site's few likeliest classes, and their features as sites x candidates x features."""

    labels: Array
    features: Array
    #: Rough odds of all the classes, by which the others share what the candidates leave.
    odds: Array
    #: The classes' shares in the region, and each covariate classifier's: all that is left far away.
    background: list[Array]


class Features:
    """Computes features, on scales that are measured once so that all parts of a map are alike."""

    def __init__(self, domain: Domain) -> None:
        rng = np.random.default_rng([domain.seed, 3])
        known = sample(np.flatnonzero(domain.labels >= 0), 200_000, rng)
        pairs = domain.search.nearest(sample(known, 20_000, rng), 5)
        on_grid, enough = isinstance(domain, GridDomain), pairs.sizes.min() > 1
        #: Whether most known cells touch another, so that the pattern of cells says something.
        self.dense = bool(on_grid and enough and np.median(pairs.squared_distances[:, 1]) < 2.5)
        self._depth = float(np.median(gap_sample(domain).depths))
        if enough and not on_grid:  # targets far beyond the survey must not set the scale
            spacing = np.sqrt(np.median(pairs.squared_distances[:, -1]))
            self._depth = min(self._depth, 2 * float(spacing))
        self._floor = 0.0 if on_grid else (0.15 * self._depth) ** 2
        self._neighbours = 12 if self.dense else 32
        #: How many candidates a site has.
        self.count = min(domain.class_count, 4 if on_grid else 8)
        widest = 4 if domain.whole else 8  # a tile's blocks must fit in its halo
        self._block = 2 ** int(np.clip(np.round(np.log2(self._depth)), 2, widest))
        patch = min(_BLOCK, 1 + min(domain.labels.shape) // 8)
        self._fold_block = patch if self.dense else block_side(domain)
        self._seed, self._prior = domain.seed, domain.proportions.astype(np.float32)
        self._affinity = _affinity(pairs.labels[:, : min(5, pairs.sizes.min())], domain.class_count)
        own = np.argsort(-self._prior, kind="stable")[:_OWN_CLASSES]
        self._identity = np.eye(domain.class_count, dtype=np.float32)[:, own]
        folds = self.folds(domain, known)
        self._classifiers = covariate_features.fit_classifiers(domain, known, folds, FOLDS)
        groups = [
            np.zeros(share_features.COUNT + len(own)),
            neighbour_features.PRIOR_WEIGHTS,
            np.zeros(pattern_features.COUNT if self.dense else 0),
            *(covariate_features.PRIOR_WEIGHTS for _ in self._classifiers),
        ]
        #: Linear weights for the features, from before anything is learned.
        self.prior_weights = np.concatenate(groups).astype(np.float32)
        self._starts = np.cumsum([len(group) for group in groups])[:-1]
        #: Whether every class is a candidate.
        self.exhaustive = self.count == domain.class_count

    def folds(self, domain: Domain, cells: Array) -> Array:
        """A fold for each site by its place. Cells that touch, and clustered points, share one by blocks."""
        places = domain.places(cells)
        places = places // self._fold_block if self._fold_block else places
        bits = np.ascontiguousarray(places, float).view(np.uint64)
        mixed = np.full(len(cells), self._seed, np.uint64)
        for word in (*bits.T, 0):
            mixed = (mixed ^ word ^ (mixed >> 32)) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> 29
        return np.asarray((mixed >> 32) % FOLDS, np.int64)

    def candidates(self, domain: Domain, cells: Array, folds: Array | None = None) -> Candidates:
        """Give the `folds` of sites that are known in truth, so that no classifier recalls them."""
        found, prior = domain.search.nearest(cells, self._neighbours), self._prior
        wide = close = np.tile(prior, (len(cells), 1))
        if isinstance(domain, GridDomain):
            wide = share_features.local_shares(domain, cells, 4 * self._block, wide)
            close = share_features.local_shares(domain, cells, self._block, wide)
        odds = close + 0.2 * wide
        neighbour_features.vote(
            found.sizes, found.labels, found.squared_distances, self._floor, odds
        )
        predicted = [own.predict(domain, cells, folds) for own in self._classifiers]
        for chances, _ in predicted:
            odds += 3 * chances
        labels = _largest(odds, self.count)
        features = np.empty((*labels.shape, len(self.prior_weights)), np.float32)
        shares, near, pattern, *others = np.split(features, self._starts, axis=2)
        share_features.describe(close, wide, prior, self._identity, labels, shares)
        neighbour_features.describe(found, self._floor, self._depth, self._affinity, labels, near)
        if self.dense and isinstance(domain, GridDomain):
            clear, classes = domain.clearance, domain.class_count
            pattern_features.describe(domain.labels, clear, cells, classes, labels, pattern)
        for classifier, own, out in zip(self._classifiers, predicted, others, strict=True):
            covariate_features.describe(classifier, own, domain, cells, found, prior, labels, out)
        return Candidates(labels, features, odds, [wide, *(chances for chances, _ in predicted)])

    def remoteness(self, features: Array) -> Array:
        """The log of each site's distance from known sites, up to a constant."""
        return features[:, 0, self._starts[0] + neighbour_features.LOG_FIRST]


def features_of(domain: Domain) -> Features:
    """Measured once for each domain."""
    return domain.remember("features", lambda: Features(domain))


def _affinity(labels: Array, classes: int) -> Array:
    """The log of how much more often than by chance two classes meet, given that classes change."""
    meetings = np.zeros((classes, classes))
    np.add.at(meetings, (labels[:, :1], labels[:, 1:]), 1)
    meetings = (meetings + meetings.T) * (1 - np.eye(classes))
    totals = meetings.sum(axis=1)
    expected = np.outer(totals, totals) / max(totals.sum(), 1)
    return np.asarray(np.log((meetings + 20) / (expected + 20)) * (1 - np.eye(classes)), np.float32)


@kernel
def _largest(odds: Array, count: int) -> Array:
    """The columns of each row's `count` highest odds, highest first."""
    chosen, values = np.zeros((len(odds), count), np.int64), np.empty(count, np.float32)
    for n in range(len(odds)):
        values[:] = -1
        for k in range(odds.shape[1]):
            place = count - 1
            if odds[n, k] > values[place]:
                while place > 0 and values[place - 1] < odds[n, k]:
                    values[place], chosen[n, place] = values[place - 1], chosen[n, place - 1]
                    place -= 1
                values[place], chosen[n, place] = odds[n, k], k
    return chosen
