"""Hiding known sites so that guessing them is as hard as filling the real gaps.

Hidden cells take the shape of the gaps, moved elsewhere. On a map that is mostly gaps that would
hide too much, and a scattered tenth of the known cells resembles the task better. Depth decides
between the two, and then weights the hidden cells to match the gaps. Points are hidden by tenths.
"""

from dataclasses import dataclass, replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.zones import by_zone, reachable

_FEWEST_KNOWN = 10
FOLDS = 10
#: Validation has the holdouts below this number, and methods learn from the others.
FIRST_LEARNING_HOLDOUT = 100
#: Larger maps are tried in windows of at least this side, and this many known cells.
_WINDOW, _WINDOW_KNOWN = 400, 10_000
_HIDDEN_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Holdout:
    """A domain with hidden sites, and the flat indices and true labels of those to guess."""

    domain: Domain
    cells: Array
    truth: Array


def depths(domain: Domain, cells: Array) -> Array:
    """The mean distance to the four nearest known sites of the same zone; on a grid, in cells."""

    def measure(part: Domain, local: Array) -> Array:
        found = part.search.nearest(local, 4)
        distances = np.sqrt(found.squared_distances[:, : min(4, found.sizes.min())])
        # A target in the place of a known point is as deep as that point would be if hidden.
        return distances.sum(axis=1) / np.maximum((distances > 0).sum(axis=1), 1)

    pieces = map_chunks(lambda piece: by_zone(domain, cells[piece], measure), len(cells), 8192)
    return np.concatenate(pieces).astype(np.float32)


def sample(cells: Array, most: int, rng: np.random.Generator) -> Array:
    """Up to `most` of the cells, at random and in order."""
    return cells if len(cells) <= most else np.sort(rng.choice(cells, most, replace=False))


class GapSample:
    """Up to 20,000 of the real gaps and their depths, which hidden sites are made to resemble."""

    def __init__(self, domain: Domain) -> None:
        self.cells = sample(domain.gap_cells, 20_000, np.random.default_rng(domain.seed))
        self.depths = depths(domain, self.cells)
        inner = np.quantile(self.depths, np.linspace(0, 0.9, 10), method="lower")
        self._edges = np.unique(np.r_[inner, self.depths.max() * 1.1])
        self._own_shares = self._shares(self.depths)

    def overlap(self, other: Array) -> float:
        """From 0 to 1: how alike other depths are distributed."""
        return float(np.minimum(self._own_shares, self._shares(other)).sum())

    def ratios(self, other: Array) -> Array:
        """For each of other depths, how much commoner it is among the gaps."""
        return (self._own_shares / np.maximum(self._shares(other), 1e-12))[self._bands(other)]

    def _bands(self, values: Array) -> Array:
        """The real gaps lie in up to ten bands, between a shallower and a deeper empty one."""
        return np.searchsorted(self._edges, values, side="right")

    def _shares(self, values: Array) -> Array:
        return np.bincount(self._bands(values), minlength=len(self._edges) + 1) / len(values)


def gap_sample(domain: Domain) -> GapSample:
    """Drawn once for each domain."""
    return domain.remember("gap sample", lambda: GapSample(domain))


def hold_out(domain: Domain, number: int, most: int, *, revealed: float = 0.0) -> Holdout | None:
    """Up to `most` sites to guess, or None if too little is known. The seed and `number` decide which.

    `revealed` is the share of the hidden sites that is shown again, as in a half-made realisation.
    """
    real, rng = gap_sample(domain), np.random.default_rng([domain.seed, 1, number])
    window = _window(domain, rng)
    known = window.labels >= 0
    if window.known_count < _FEWEST_KNOWN:
        return None
    # Ten holdouts in a row hide each known site once.
    folds = np.random.default_rng([domain.seed, 2, number // FOLDS])
    scattered = np.zeros_like(known)
    scattered[known] = folds.permutation(window.known_count) % FOLDS == number % FOLDS
    masks = [scattered]
    if isinstance(window, GridDomain):
        masks = [*(_moved_gaps(window, rng) & known for _ in range(3)), scattered]
    masks = [mask & reachable(known & ~mask, window.zones) for mask in masks]
    masks = [mask for mask in masks if mask.any()]
    if not masks:
        return None

    def likeness(mask: Array) -> float:
        some = sample(np.flatnonzero(mask), 1000, rng)
        return real.overlap(depths(window.with_hidden(mask), some))

    hidden = max(masks, key=likeness)
    if revealed and (fewer := hidden & (rng.random(known.shape) >= revealed)).any():
        hidden = fewer
    harder, cells = window.with_hidden(hidden), sample(np.flatnonzero(hidden), most, rng)
    if harder.covariates:
        shares = domain.covariates.missing_shares(real.cells)
        lacking = harder.covariates.lacking(np.flatnonzero(hidden), shares, rng)
        harder = replace(harder, covariates=lacking)
    return Holdout(harder, cells, window.labels.ravel()[cells])


def _window(domain: Domain, rng: np.random.Generator) -> Domain:
    """Where to hide sites: among the known points, or around a random gap of a grid."""
    if not isinstance(domain, GridDomain):
        return domain.remember(
            "known points", lambda: domain.enclosing(np.flatnonzero(domain.labels >= 0))[0]
        )
    # It must be much wider than the gaps, and hold enough known cells to score.
    real, shape = gap_sample(domain), domain.labels.shape
    sparse = np.sqrt(_WINDOW_KNOWN * domain.labels.size / domain.known_count)
    side = int(max(_WINDOW, 6 * np.quantile(real.depths, 0.95), sparse))
    if domain.labels.size <= 2 * side**2:
        return domain
    centre = np.array(np.unravel_index(rng.choice(real.cells), shape))
    corner = np.clip(centre - side // 2, 0, np.maximum(np.subtract(shape, side), 0))
    return domain.window(*(slice(start, start + side) for start in corner.tolist()))


def _moved_gaps(domain: Domain, rng: np.random.Generator) -> Array:
    """The gaps shifted around the torus; several copies, if they are few."""
    height, width = domain.gaps.shape
    copies = int(np.clip(_HIDDEN_SHARE * domain.gaps.size / len(domain.gap_cells), 1, 500))
    if copies == 1:
        return np.roll(domain.gaps, rng.integers((height, width)), (0, 1))
    rows, columns = np.divmod(domain.gap_cells, width)
    moved = np.zeros_like(domain.gaps)
    for down, across in rng.integers((height, width), size=(copies, 2)):
        moved[(rows + down) % height, (columns + across) % width] = True
    return moved
