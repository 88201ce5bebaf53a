"""Choosing the candidate classes of each site, and gathering the evidence for them."""

from typing import NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.holdouts import gap_sample, sample
from gis_mrf.reconstruction.methods.learned import lattice, near, witnesses
from gis_mrf.reconstruction.methods.learned.surroundings import local_shares

FOLDS = 4
#: The commonest classes may each behave in their own way; the others share one.
_OWN_CLASSES = 12
_BLOCK = 32
_SHARE_FEATURES = 6


class Case(NamedTuple):
    """Sites x candidates x features; their classes; and rough odds of all classes, for the rest."""

    features: Array
    candidates: Array
    odds: Array
    #: The classes' shares in the region, and what each witness says: all that is left far away.
    background: list[Array]


class Evidence:
    """What is measured on a whole domain once, so that its parts are described alike."""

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
        self.count = min(domain.class_count, 4 if on_grid else 8)
        widest = 4 if domain.whole else 8  # a tile's blocks must fit in its halo
        self._blocks = 2 ** int(np.clip(np.round(np.log2(self._depth)), 2, widest)) * np.array(
            [4, 1]
        )
        self._fold_block = min(_BLOCK, 1 + min(domain.labels.shape) // 8) if self.dense else 0
        self._seed, self._prior = domain.seed, domain.proportions.astype(np.float32)
        self._affinity = _affinity(pairs.labels[:, : min(5, pairs.sizes.min())], domain.class_count)
        own = np.argsort(-self._prior, kind="stable")[:_OWN_CLASSES]
        self._identity = np.eye(domain.class_count, dtype=np.float32)[:, own]
        self._witnesses = witnesses.call_witnesses(domain, known, self.folds(domain, known), FOLDS)
        parts = [
            np.zeros(1 + _SHARE_FEATURES + len(own)),
            near.GUESS,
            np.zeros(lattice.FEATURES * self.dense),
            *(witnesses.GUESS for _ in self._witnesses),
        ]
        #: Linear weights for the features, from before anything is learned.
        self.guess = np.concatenate(parts).astype(np.float32)
        self._starts = np.cumsum([len(part) for part in parts])[:-1]
        #: Whether every class is a candidate.
        self.exhaustive = self.count == domain.class_count

    def folds(self, domain: Domain, cells: Array) -> Array:
        """A fold for each site by its place. Cells that touch share one, by blocks."""
        places = domain.places(cells)
        places = places // self._fold_block if self._fold_block else places
        bits = np.ascontiguousarray(places, float).view(np.uint64)
        mixed = np.full(len(cells), self._seed, np.uint64)
        for word in (*bits.T, 0):
            mixed = (mixed ^ word ^ (mixed >> 32)) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> 29
        return np.asarray((mixed >> 32) % FOLDS, np.int64)

    def gather(self, domain: Domain, cells: Array, folds: Array | None = None) -> Case:
        """Give the `folds` of sites that are known in truth, so that no witness recalls them."""
        found = domain.search.nearest(cells, self._neighbours)
        wide = close = np.tile(self._prior, (len(cells), 1))
        if isinstance(domain, GridDomain):
            wide = local_shares(domain, cells, int(self._blocks[0]), wide)
            close = local_shares(domain, cells, int(self._blocks[1]), wide)
        odds = close + 0.2 * wide
        near.vote(found.sizes, found.labels, found.squared_distances, self._floor, odds)
        said = [w.opinion(domain.covariates, cells, folds) for w in self._witnesses]
        for opinion, _ in said:
            odds += 3 * opinion
        candidates = _largest(odds, self.count)
        features = np.empty((*candidates.shape, len(self.guess)), np.float32)
        general, neighbours, pattern, *testimonies = np.split(features, self._starts, axis=2)
        _describe_shares(close, wide, self._prior, self._identity, candidates, general)
        near.describe(*found[:4], self._floor, self._depth, self._affinity, candidates, neighbours)
        if self.dense and isinstance(domain, GridDomain):
            clear = domain.clearance
            lattice.describe(domain.labels, clear, cells, domain.class_count, candidates, pattern)
        for witness, words, out in zip(self._witnesses, said, testimonies, strict=True):
            witness.describe(domain, cells, found, words, candidates, out)
        return Case(features, candidates, odds, [wide, *(opinion for opinion, _ in said)])

    def remoteness(self, features: Array) -> Array:
        """The log of each site's distance from known sites, up to a constant."""
        return features[:, 0, self._starts[0] + near.REMOTENESS]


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


@kernel
def _describe_shares(
    close: Array, wide: Array, prior: Array, identity: Array, candidates: Array, out: Array
) -> None:
    """The constant 1; the class's shares nearby, further out and overall; and which class it is."""
    log_prior, small = np.log(prior + 0.003) / 3, np.float32(0.003)
    for n in range(len(candidates)):
        rest = 1.003
        for k in candidates[n]:
            rest -= close[n, k]
        rest = np.log(rest) / 3
        for c, k in enumerate(candidates[n]):
            out[n, c, 0], out[n, c, 1], out[n, c, 2] = 1, close[n, k], wide[n, k]
            out[n, c, 3] = np.log(close[n, k] + small) / 3
            out[n, c, 4] = np.log(wide[n, k] + small) / 3
            out[n, c, 5], out[n, c, 6] = log_prior[k], rest
            for j in range(identity.shape[1]):
                out[n, c, 1 + _SHARE_FEATURES + j] = identity[k, j]
