"""The hidden sites that validation scores, weighted so that they stand for the gaps."""

from functools import cached_property
from typing import Self

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.holdouts import (
    FOLDS,
    LARGEST_POINT_WEIGHT,
    Holdout,
    block_side,
    blocks_of,
    depths,
    gap_sample,
    hold_out,
    target_shares,
)

#: Holdouts stop once there are this many of them, with this many hidden sites in all; or once their
#: domains have this many cells.
_ENOUGH_HOLDOUTS, _ENOUGH_SITES, _MOST_CELLS = 4, 40_000, 4_000_000
#: A window holds few gaps this deep, each right or wrong as a whole; so a large map takes many windows.
_DEEP, _MANY_HOLDOUTS = 16, 20
_LARGEST_WEIGHT, _SMALLEST_POINT_WEIGHT = 10.0, 0.1
#: The bootstrap pools the groups into this many.
_POOLS = 200


class Trial:
    """Its arrays have an entry for each guess, holdout after holdout. A site may be guessed in several.

    The `weights` add up to the `site_count`. `coverage` is the share of the gaps whose depths they
    match, and `reached` the share that is no deeper than hidden sites.
    """

    def __init__(self, domain: Domain, holdouts: list[Holdout]) -> None:
        self.holdouts, real = holdouts, gap_sample(domain)
        self.truth = np.concatenate([own.truth for own in holdouts])
        self.depths = np.concatenate([depths(own.domain, own.cells) for own in holdouts])
        self.places = np.concatenate([own.domain.places(own.cells) for own in holdouts])
        weights = np.minimum(real.ratios(self.depths), _LARGEST_WEIGHT)
        self.coverage = self.reached = float(weights.mean())
        self.by_blocks, self._side = bool(block_side(domain)), block_side(domain)
        if isinstance(domain, GridDomain):
            self._sites = blocks_of(self.places, 1)
        else:
            self._sites = np.concatenate([own.cells for own in holdouts])
            weights = self._point_weights(domain)
            # Hidden points always lie a little further from the others than targets do; that is safe.
            self.reached = float(np.mean(real.depths <= 1.1 * self.depths.max()))
        weights = weights if weights.any() else np.ones(len(weights))
        self.site_count = int(np.count_nonzero(np.bincount(self._sites, weights)))
        self.weights = weights * self.site_count / weights.sum()
        self._depth = float(real.depths.mean())

    def _point_weights(self, domain: Domain) -> Array:
        """By the targets that each stands for; then matched to their depths, and their nearest classes."""
        real, areas = gap_sample(domain), domain.known_count * target_shares(domain)[self._sites]
        nearest = target_shares(domain, 1)[self._sites]
        largest = LARGEST_POINT_WEIGHT * (1 + self.by_blocks)  # blocks hide every point again
        weights = (areas * real.ratios(self.depths, areas)).clip(_SMALLEST_POINT_WEIGHT, largest)
        wanted, had = (np.bincount(self.truth, own)[self.truth] for own in (nearest, weights))
        return np.asarray(weights * wanted / had)

    @classmethod
    def of(cls, domain: Domain) -> Self | None:
        """None if too few sites are known."""
        holdouts = _holdouts(domain, 0) + (_holdouts(domain, FOLDS) if block_side(domain) else [])
        return cls(domain, holdouts) if holdouts else None

    @property
    def effective_count(self) -> float:
        """How many sites of equal weight would tell as much."""
        by_site = np.bincount(self._sites, self.weights)
        return float(by_site.sum() ** 2 / np.square(by_site).sum())

    @cached_property
    def _groups(self) -> Array:
        """Blocks so wide that errors in one say little about those in the next."""
        return blocks_of(self.places, self._side or 2 * self._depth)

    @property
    def group_count(self) -> int:
        return int(self._groups.max()) + 1

    def mean(self, values: Array) -> Array:
        """Of each column of a table with a row for each guess."""
        return np.asarray(self.weights @ values / self.site_count)

    def variance(self, values: Array) -> Array:
        """Of the `mean`, from how it differs between groups of sites."""
        return self._variance(values, self._groups)

    def repeat_variance(self, values: Array) -> Array:
        """Of one site's value, as sums over whole holdouts show it.

        Each holdout repeats the task, so this counts errors that go together over any distance.
        """
        sizes = [len(own.cells) for own in self.holdouts]
        return self._variance(values, np.repeat(np.arange(len(sizes)), sizes)) * sum(sizes)

    def luck(self, values: Array, seed: int) -> float:
        """How much too high the highest `mean` is for having been chosen, by a bootstrap of the groups."""
        sums = self._departures(values, self._groups)
        pooled = np.array([sums[start::_POOLS].sum(axis=0) for start in range(_POOLS)])
        errors = (np.random.default_rng([seed, 9]).poisson(1, (500, _POOLS)) - 1.0) @ pooled
        errors = np.r_[errors, -errors]  # so that a sure winner has no luck
        winners = (self.mean(values) + errors).argmax(axis=1)
        return float(errors[np.arange(len(errors)), winners].mean())

    def _variance(self, values: Array, groups: Array) -> Array:
        sums = self._departures(values, groups)
        return np.square(sums).sum(axis=0) * len(sums) / max(len(sums) - 1, 1)

    def _departures(self, values: Array, groups: Array) -> Array:
        """What each group adds to the `mean`, less what a usual one of its weight would."""
        shares = self.weights / self.site_count
        adding = scipy.sparse.csr_array((shares, (groups, np.arange(len(shares)))))
        return np.asarray(adding @ (values - self.mean(values)))


def _holdouts(domain: Domain, first: int) -> list[Holdout]:
    """As many of one round as validation needs, or can afford."""
    if domain.whole and isinstance(domain, GridDomain) and gap_sample(domain).depths.mean() > _DEEP:
        each = (hold_out(domain, n, _ENOUGH_SITES // _MANY_HOLDOUTS) for n in range(_MANY_HOLDOUTS))
        return list(filter(None, each))
    found: list[Holdout] = []
    for number in range(first, first + FOLDS):
        found += filter(None, [hold_out(domain, number, _ENOUGH_SITES // 4)])
        if len(found) >= _ENOUGH_HOLDOUTS and sum(len(h.cells) for h in found) >= _ENOUGH_SITES:
            break
        if len(found) >= 2 and sum(h.domain.labels.size for h in found) >= _MOST_CELLS:
            break
    return found
