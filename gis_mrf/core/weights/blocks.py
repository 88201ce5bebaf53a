"""Where units lie, and dividing them into compact blocks."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.weights.rules import centroids


def unit_places(layer: Any, weights: Any) -> Array:
    """Positions on a plane at which neighbours lie close: the centroids, if those will do."""
    links = weights.tocoo()
    with suppress(InputError):
        places = centroids(layer) if hasattr(layer, "crs") else np.empty((0, 2))
        if len(places) == weights.shape[0] and np.isfinite(places).all():
            squares = np.square(places[links.row] - places[links.col]).sum(axis=1)
            if np.median(squares) < places.var(axis=0).sum() / 2:
                return places
    return _laid_out(weights)


def _laid_out(weights: Any) -> Array:
    """Two axes between far units, by steps along the graph. Its components stand side by side."""
    graphs = scipy.sparse.csgraph
    count, component = graphs.connected_components(weights, directed=False)
    last = np.cumsum(np.bincount(component)) - 1

    def steps_from_highest(heights: Array) -> Array:
        sources = np.lexsort((heights, component))[last]
        return graphs.dijkstra(weights, False, sources, unweighted=True, min_only=True)

    west = steps_from_highest(steps_from_highest(np.zeros(len(component))))
    east = steps_from_highest(west)
    south = steps_from_highest(steps_from_highest(np.minimum(west, east)) - np.abs(west - east))
    north = steps_from_highest(south - np.abs(west - east))
    widths = 2 * scipy.ndimage.maximum(west, component, np.arange(count)) + 2
    return np.column_stack(
        [west - east + (np.cumsum(widths) - widths / 2)[component], south - north]
    )


def halved(places: Array, times: int) -> Array:
    """Each place's block, after halving every block across its longer side so many times."""
    blocks = np.zeros(len(places), np.int64)
    for _ in range(times):
        blocks = np.unique(blocks, return_inverse=True)[1]
        sizes = np.bincount(blocks)
        means = np.column_stack([np.bincount(blocks, axis) / sizes for axis in places.T])
        x, y = (np.bincount(blocks, axis**2) for axis in (places - means[blocks]).T)
        along, across = np.where((x >= y * (1 - 1e-9))[blocks], places.T, places.T[::-1])
        ranks = np.argsort(np.lexsort((across, along, blocks))) - (np.cumsum(sizes) - sizes)[blocks]
        blocks = 2 * blocks + (2 * ranks >= sizes[blocks])
    return blocks
