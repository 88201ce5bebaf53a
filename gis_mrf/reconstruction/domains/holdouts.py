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
#: Validation has the holdouts below this number.
FIRST_LEARNING_HOLDOUT = 100
#: Larger maps are tried in windows of at least this side, and this many known cells.
_WINDOW, _WINDOW_KNOWN = 400, 10_000
_HIDDEN_SHARE = 0.2
#: Points are too few, and too often clustered, for some of them to count much more than others.
_LARGEST_WEIGHT, _LARGEST_POINT_WEIGHT, _SMALLEST_POINT_WEIGHT = 10.0, 3.0, 0.3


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
        return np.asarray(distances.sum(axis=1) / np.maximum((distances > 0).sum(axis=1), 1))

    pieces = map_chunks(lambda piece: by_zone(domain, cells[piece], measure), len(cells), 8192)
    return np.concatenate(pieces).astype(np.float32)


def sample(cells: Array, most: int, rng: np.random.Generator) -> Array:
    return cells if len(cells) <= most else np.sort(rng.choice(cells, most, replace=False))


class Hiding:
    """Makes holdouts for a domain with gaps. A holdout depends only on the seed and its number."""

    def __init__(self, domain: Domain) -> None:
        self.real_cells = sample(domain.gap_cells, 20_000, np.random.default_rng(domain.seed))
        self.real_depths = depths(domain, self.real_cells)
        inner = np.quantile(self.real_depths, np.linspace(0, 0.9, 10), method="lower")
        self._edges = np.unique(np.r_[inner, self.real_depths.max() * 1.1])
        self._real = self._shares(self.real_depths)
        self._lacking = domain.covariates.missing_shares(self.real_cells)
        self.known_count = int(np.count_nonzero(domain.labels >= 0))
        # A window must be much wider than the gaps, and hold enough known cells to score.
        sparse = np.sqrt(_WINDOW_KNOWN * domain.labels.size / self.known_count)
        self._side = int(max(_WINDOW, 6 * np.quantile(self.real_depths, 0.95), sparse))
        on_grid = isinstance(domain, GridDomain)
        self._domain = (
            domain if on_grid else domain.enclosing(np.flatnonzero(domain.labels >= 0))[0]
        )

    @staticmethod
    def of(domain: Domain) -> "Hiding":
        hiding: Hiding = domain.remember("hiding", lambda: Hiding(domain))
        return hiding

    def holdout(self, number: int, most: int, *, revealed: float = 0.0) -> Holdout | None:
        """Up to `most` sites to guess, or None if too little is known.

        `revealed` is the share of the hidden sites that is shown again, as in a half-made realisation.
        """
        rng = np.random.default_rng([self._domain.seed, 1, number])
        window = self._window(rng)
        known = window.labels >= 0
        if np.count_nonzero(known) < _FEWEST_KNOWN:
            return None
        # Ten holdouts in a row hide each known site once.
        folds = np.random.default_rng([window.seed, 2, number // FOLDS])
        scattered = np.zeros_like(known)
        scattered[known] = folds.permutation(np.count_nonzero(known)) % FOLDS == number % FOLDS
        masks = [scattered]
        if isinstance(window, GridDomain):
            masks = [*(_moved_gaps(window, rng) & known for _ in range(3)), scattered]
        masks = [mask & reachable(known & ~mask, window.zones) for mask in masks]
        masks = [mask for mask in masks if mask.any()]
        if not masks:
            return None
        hidden = max(masks, key=lambda mask: self._likeness(window, mask, rng))
        if revealed and (fewer := hidden & (rng.random(known.shape) >= revealed)).any():
            hidden = fewer
        harder, cells = window.hiding(hidden), sample(np.flatnonzero(hidden), most, rng)
        if harder.covariates:
            lacking = harder.covariates.lacking(np.flatnonzero(hidden), self._lacking, rng)
            harder = replace(harder, covariates=lacking)
        return Holdout(harder, cells, window.labels.ravel()[cells])

    def weigh(self, hidden_depths: Array) -> tuple[Array, float]:
        """Weights that match the depths to the gaps', and the share of the gaps that they match."""
        ratio = self._real / np.maximum(self._shares(hidden_depths), 1e-12)
        weights = np.minimum(ratio, _LARGEST_WEIGHT)[self._band(hidden_depths)]
        coverage = float(weights.mean())
        if not isinstance(self._domain, GridDomain):
            weights = weights.clip(_SMALLEST_POINT_WEIGHT, _LARGEST_POINT_WEIGHT)
        return (weights / weights.mean() if weights.any() else np.ones(len(weights))), coverage

    def _band(self, values: Array) -> Array:
        """The real gaps lie in up to ten bands, between a shallower and a deeper empty one."""
        return np.searchsorted(self._edges, values, side="right")

    def _shares(self, values: Array) -> Array:
        return np.bincount(self._band(values), minlength=len(self._edges) + 1) / len(values)

    def _likeness(self, window: Domain, hidden: Array, rng: np.random.Generator) -> float:
        found = depths(window.hiding(hidden), sample(np.flatnonzero(hidden), 1000, rng))
        return float(np.minimum(self._real, self._shares(found)).sum())

    def _window(self, rng: np.random.Generator) -> Domain:
        """The surroundings of a random gap."""
        domain, side = self._domain, self._side
        if not isinstance(domain, GridDomain) or domain.labels.size <= 2 * side**2:
            return domain
        shape = np.array(domain.labels.shape)
        centre = np.array(np.unravel_index(rng.choice(self.real_cells), domain.labels.shape))
        corner = np.clip(centre - side // 2, 0, np.maximum(shape - side, 0))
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
