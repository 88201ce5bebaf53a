"""Hiding known cells so that guessing them is as hard as filling the real gaps.

Hidden cells take the shape of the gaps, moved elsewhere. On a map that is mostly gaps that would
hide too much, and a scattered tenth of the known cells resembles the task better. Depth decides
between the two, and then weights the hidden cells to match the gaps.
"""

from dataclasses import dataclass

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.parallel import map_chunks
from gis_mrf.reconstruction.scene import Scene

_FEWEST_KNOWN = 10
_FOLDS = 10
#: Trials stop once there are this many of them, with this many hidden cells in all.
_ENOUGH_TRIALS, _ENOUGH_CELLS = 4, 40_000
#: Larger maps are tried in windows of at least this side, and of this many cells in all.
_WINDOW, _WINDOW_BUDGET = 400, 4_000_000
_WINDOW_KNOWN = 10_000
_HIDDEN_SHARE = 0.2
_LARGEST_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A scene with hidden cells, and the flat indices, true labels and depths of those to score."""

    scene: Scene
    cells: Array
    truth: Array
    depths: Array


@dataclass(frozen=True, eq=False)
class Trials:
    """`weights` run over the cells of all trials; `coverage` is the share of gaps they match."""

    trials: list[Trial]
    weights: Array
    coverage: float


def depths(scene: Scene, cells: Array) -> Array:
    """The mean distance to the four nearest known cells, in cells."""

    def measure(part: slice) -> Array:
        found = scene.known_cells.nearest(cells[part], 4)
        return np.asarray(np.sqrt(found.squared_distances[:, : min(4, found.sizes.min())]).mean(1))

    return np.concatenate(map_chunks(measure, len(cells), 4096)).round(6)


def make_trials(scene: Scene, rng: np.random.Generator) -> Trials | None:
    """Trials for a scene with gaps, or None if too little is known to hide any of it."""
    real = depths(scene, _sample(scene.gap_cells, 10_000, rng))
    bands = _DepthBands(real)
    # A window must be much wider than the gaps, and hold enough known cells to score.
    sparse = np.sqrt(_WINDOW_KNOWN / np.mean(scene.labels >= 0))
    side = int(max(_WINDOW, 6 * np.quantile(real, 0.95), sparse))
    fold_seed = int(rng.integers(2**32))
    trials: list[Trial] = []
    for fold in range(_FOLDS):
        window = _window(scene, side, rng)
        known = window.labels >= 0
        if np.count_nonzero(known) < _FEWEST_KNOWN:
            continue
        scattered = np.random.default_rng(fold_seed).integers(_FOLDS, size=known.shape) == fold
        masks = [
            mask & known for mask in (*(_moved_gaps(window, rng) for _ in range(3)), scattered)
        ]
        masks = [mask for mask in masks if mask.any() and (known & ~mask).any()]
        if masks:
            best = max(
                masks, key=lambda mask: bands.likeness(_trial(window, mask, 1000, rng).depths)
            )
            trials.append(_trial(window, best, _ENOUGH_CELLS // 2, rng))
        enough = (
            len(trials) >= _ENOUGH_TRIALS and sum(len(t.cells) for t in trials) >= _ENOUGH_CELLS
        )
        if enough or (len(trials) >= 2 and len(trials) * known.size >= _WINDOW_BUDGET):
            break
    if not trials:
        return None
    return Trials(trials, *bands.weigh(np.concatenate([trial.depths for trial in trials])))


class _DepthBands:
    """The real gaps in up to ten bands of depth, between a shallower and a deeper empty one."""

    def __init__(self, real: Array) -> None:
        inner = np.quantile(real, np.linspace(0, 0.9, 10), method="lower")
        self._edges = np.unique(np.r_[inner, real.max() * 1.1])
        self._real = self._shares(real)

    def _band(self, depths: Array) -> Array:
        return np.searchsorted(self._edges, depths, side="right")

    def _shares(self, depths: Array) -> Array:
        return np.bincount(self._band(depths), minlength=len(self._edges) + 1) / len(depths)

    def likeness(self, depths: Array) -> float:
        return float(np.minimum(self._real, self._shares(depths)).sum())

    def weigh(self, depths: Array) -> tuple[Array, float]:
        ratio = np.minimum(self._real / np.maximum(self._shares(depths), 1e-12), _LARGEST_WEIGHT)
        weights = ratio[self._band(depths)]
        coverage = float(weights.mean())
        return (weights / coverage if coverage else np.ones(len(depths))), coverage


def _sample(cells: Array, most: int, rng: np.random.Generator) -> Array:
    return cells if len(cells) <= most else np.sort(rng.choice(cells, most, replace=False))


def _trial(scene: Scene, hidden: Array, most: int, rng: np.random.Generator) -> Trial:
    cells = _sample(np.flatnonzero(hidden), most, rng)
    harder = scene.hiding(hidden)
    return Trial(harder, cells, scene.labels.ravel()[cells], depths(harder, cells))


def _window(scene: Scene, side: int, rng: np.random.Generator) -> Scene:
    """The surroundings of a random gap."""
    if scene.labels.size <= 2 * side**2:
        return scene
    centre = np.unravel_index(rng.choice(scene.gap_cells), scene.labels.shape)
    corner = np.clip(
        np.array(centre) - side // 2, 0, np.maximum(np.array(scene.labels.shape) - side, 0)
    )
    return scene.window(*(slice(start, start + side) for start in corner))


def _moved_gaps(scene: Scene, rng: np.random.Generator) -> Array:
    """The gaps shifted around the torus; several copies, if they are few."""
    height, width = scene.gaps.shape
    rows, columns = np.divmod(scene.gap_cells, width)
    moved = np.zeros_like(scene.gaps)
    for _ in range(int(np.clip(_HIDDEN_SHARE * moved.size / len(rows), 1, 500))):
        moved[(rows + rng.integers(height)) % height, (columns + rng.integers(width)) % width] = (
            True
        )
    return moved
