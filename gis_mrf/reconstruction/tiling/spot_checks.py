"""The accuracy to expect of a large map, from gaps all over it that are predicted as their tiles will be."""

from collections import Counter, defaultdict

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.reconstruction.results.maps import TiledMaps
from gis_mrf.reconstruction.tiling.overview import FAR, Overview

_SPOTS, _GAPS_IN_SPOT = 400, 50


def mean_confidence(maps: TiledMaps, overview: Overview, seed: int) -> float:
    """The mean probability of the gaps' likeliest classes."""
    shape, side = maps.grid.shape, max(FAR, overview.block)
    by_tile = defaultdict(list)
    for corner, times in _spots(overview, side, seed).items():
        by_tile[corner[0] // maps.side, corner[1] // maps.side].append((corner, times))

    def confidences(spots: list[tuple[tuple[int, int], int]]) -> Array:
        corners = np.array([corner for corner, _ in spots])
        start, end = corners.min(axis=0), np.minimum(corners.max(axis=0) + side, shape)
        window = Window(*map(range, start.tolist(), end.tolist()))
        own, rng = maps.of_tile(window, window), np.random.default_rng([seed, *window.corner])
        places = np.argwhere(own.gaps) + start
        homes, picks = places // side * side @ (shape[1], 1), []
        for (row, column), times in spots:
            picks.append(
                rng.choice(own.cells[homes == row * shape[1] + column], times * _GAPS_IN_SPOT)
            )
        return own.posterior.claims(np.sort(np.concatenate(picks)))[1]

    each = map_tasks(confidences, list(by_tile.values()), maps.footprint)
    return float(np.concatenate(list(each)).mean(dtype=float))


def _spots(overview: Overview, side: int, seed: int) -> Counter[tuple[int, int]]:
    """The corners of squares, drawn in proportion to their gaps.

    The sample is systematic, from deep to shallow and from mixed to pure, so it has its share of each.
    """

    def summed(values: Array) -> Array:
        for axis in (0, 1):
            starts = np.arange(0, values.shape[axis], side // overview.block)
            values = np.add.reduceat(values, starts, axis, float)
        return values

    counts = summed(overview.counts)
    known, gaps = counts[..., :-1], counts[..., -1]
    depth = summed(overview.moves * overview.counts[..., -1]) / np.maximum(gaps, 1)
    purity = known.max(axis=2) / np.maximum(known.sum(axis=2), 1)
    order = np.lexsort((purity.ravel(), np.log2(1 + depth).round().ravel()))
    marks = (np.arange(_SPOTS) + np.random.default_rng([seed, 8]).random()) / _SPOTS
    chosen = order[np.searchsorted(gaps.take(order).cumsum() / gaps.sum(), marks, "right")]
    rows, columns = (side * own for own in np.unravel_index(chosen, gaps.shape))
    return Counter(zip(rows.tolist(), columns.tolist(), strict=True))
