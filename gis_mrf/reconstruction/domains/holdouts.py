"""Hiding known sites so that guessing them is as hard as filling the real gaps.

Hidden cells take the shape of the gaps, moved elsewhere. On a map that is mostly gaps that would
hide too much, and a scattered tenth of the known cells resembles the task better. Depth decides
between the two, and then weights the hidden cells to match the gaps. Points are hidden by tenths; and
where that leaves them nearer to known points than the targets are, by square blocks too.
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
#: Hidden points are deep enough if, at every depth, the share that lies deeper is within this of the gaps'.
_SHORTFALL = 0.15
#: Points are too few for some of them to count much more than others.
LARGEST_POINT_WEIGHT = 3.0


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

    def ratios(self, other: Array, weights: Array | None = None) -> Array:
        """For each of other depths, which may have weights, how much commoner it is among the gaps."""
        shares = np.maximum(self._shares(other, weights), 1e-12)
        return (self._own_shares / shares)[self._bands(other)]

    def shortfall(self, other: Array, weights: Array) -> float:
        """The most by which a larger share of the gaps than of other depths lies beyond some depth."""
        order = np.argsort(other)
        shallower = np.searchsorted(np.sort(self.depths), other[order], "right") / len(self.depths)
        return float(np.max(weights[order].cumsum() / weights.sum() - shallower))

    def _bands(self, values: Array) -> Array:
        """The real gaps lie in up to ten bands, between a shallower and a deeper empty one."""
        return np.searchsorted(self._edges, values, side="right")

    def _shares(self, values: Array, weights: Array | None = None) -> Array:
        totals = np.bincount(self._bands(values), weights, len(self._edges) + 1)
        return totals / totals.sum()


def gap_sample(domain: Domain) -> GapSample:
    """Drawn once for each domain."""
    return domain.remember("gap sample", lambda: GapSample(domain))


def target_shares(domain: Domain, sharers: int = 4) -> Array:
    """For each known point, the share of the targets that it stands for. Each goes to its nearest few.

    Where the targets are few they say little, and the shares are nearer to even.
    """
    known, targets = np.flatnonzero(domain.labels >= 0), gap_sample(domain).cells
    found = domain.search.nearest(targets, sharers).sites
    counts = np.bincount(np.searchsorted(known, found.ravel()), minlength=len(known))
    return (1 + counts / found.shape[1]) / (len(known) + len(targets))


def hold_out(domain: Domain, number: int, most: int, *, revealed: float = 0.0) -> Holdout | None:
    """Up to `most` sites to guess, or None if too little is known. The seed and `number` decide which.

    `revealed` is the share of the hidden sites that is shown again, as in a half-made realisation.
    """
    real, rng = gap_sample(domain), np.random.default_rng([domain.seed, 1, number])
    window = _window(domain, rng)
    known = window.labels >= 0
    if window.known_count < _FEWEST_KNOWN:
        return None
    # Ten holdouts in a row hide each known site once. Two such rounds in three go by any blocks.
    side = block_side(domain) if number // FOLDS % 3 else 0.0
    folds = _folds(window, side, np.random.default_rng([domain.seed, 2, number // FOLDS]))
    masks = [folds == number % FOLDS]
    if isinstance(window, GridDomain):
        masks = [*(_moved_gaps(window, rng) & known for _ in range(3)), *masks]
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


def block_side(domain: Domain) -> float:
    """Of the smallest blocks whose points, when hidden, are as deep as the targets; 0 if none are needed.

    This is nearest-neighbour distance matching (Milà and others 2022) in ten folds. If no blocks are
    large enough, it takes those that come closest.
    """

    def shortfall(points: Domain, weights: Array, side: float, rng: np.random.Generator) -> float:
        folds, found = _folds(points, side, rng), []
        for fold in range(FOLDS):
            hidden = (folds == fold) & reachable(folds != fold, points.zones)
            if len(cells := np.flatnonzero(hidden)[:: 1 + len(folds) // 3000]):
                found.append([depths(points.with_hidden(hidden), cells), weights[cells]])
        return gap_sample(domain).shortfall(*np.concatenate(found, axis=1)) if found else 1.0

    def choose() -> float:
        rng = np.random.default_rng([domain.seed, 7])
        points = _window(domain, rng)
        weights = np.minimum(target_shares(domain) * points.known_count, LARGEST_POINT_WEIGHT)
        # The largest leave about three blocks across the survey.
        sides = np.ptp(points.places(np.arange(points.known_count)), axis=0).max() / 3
        best, least = 0.0, np.inf
        for side in (0.0, *(sides / 1.5 ** np.arange(9, -1, -1)).tolist()):
            if (lacking := shortfall(points, weights, side, rng)) < least - 0.02:
                best, least = side, lacking
            if least <= _SHORTFALL:
                break
        return best

    if isinstance(domain, GridDomain) or domain.known_count < 3 * _FEWEST_KNOWN:
        return 0.0
    return domain.remember("block side", choose)


def blocks_of(places: Array, side: float) -> Array:
    """A number from 0 up for each square that holds some of the places."""
    squares = places // side
    rows, columns = (squares - squares.min(axis=0)).astype(np.int64).T
    return np.unique(rows * (columns.max() + 1) + columns, return_inverse=True)[1]


def _folds(domain: Domain, side: float, rng: np.random.Generator) -> Array:
    """A random fold for each known site, or with a `side` for each block of them; -1 for the others."""
    cells, folds = np.flatnonzero(domain.labels >= 0), np.full(domain.labels.shape, -1, np.int8)
    groups = blocks_of(domain.places(cells), side) if side else np.arange(len(cells))
    folds.put(cells, (rng.permutation(groups.max() + 1) % FOLDS)[groups])
    return folds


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
