"""Connected cells in a raster of any size."""

import zlib

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import demands, derived, scan, snapped
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, is_large


def reaching_edge(cells: Raster) -> tuple[Raster, int]:
    """The non-zero cells that are joined to the raster's edge through such cells, and their number.

    >>> reaching_edge(Raster([[1, 0, 0, 0], [1, 0, 1, 0], [0, 0, 0, 0]]))[0].values.tolist()
    [[1, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]]
    """

    def outline(own: Raster) -> tuple[bytes, list[Array], Array]:
        """The regions that touch a tile's rim: their cells, their numbers along each side, their sizes."""
        regions = scipy.ndimage.label(own.values)[0]
        rim = np.unique(np.r_[0, regions[0], regions[-1], regions[:, 0], regions[:, -1]])
        numbers = np.zeros(regions.max() + 1, np.uint32)
        numbers[rim] = np.arange(len(rim))
        regions = numbers[regions]
        sides = [
            side.astype(int) for side in (regions[0], regions[:, 0], regions[-1], regions[:, -1])
        ]
        packed = zlib.compress(regions.tobytes(), 1) if len(rim) > 1 else b""
        return packed, sides, np.bincount(regions.ravel(), minlength=1)[1:]

    # Region 0 stands for all beyond the edge.
    stored, sizes, links, total = {}, [np.zeros(1, int)], [], 0
    ends: dict[tuple[int, int, int], Array] = {}
    for tile, (packed, sides, own) in scan(outline, cells):
        stored[tile.corner] = packed, total
        sides = [np.where(side > 0, side + total, -1) for side in sides]
        for axis, span in enumerate(tile):
            across = tile.corner[1 - axis]
            before = ends.pop((axis, span.start, across), np.zeros_like(sides[axis]))
            links.append(np.unique([before, sides[axis]], axis=1))
            ends[axis, span.stop, across] = sides[2 + axis]
        sizes.append(own)
        total += len(own)
    links += [np.unique([0 * side, side], axis=1) for side in ends.values()]
    pairs = np.concatenate(links, axis=1)
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    graph = scipy.sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (total + 1,) * 2)
    groups = scipy.sparse.csgraph.connected_components(graph)[1]
    joined = groups == groups[0]

    def read(tile: Window, wanted: Window) -> Raster:
        packed, first = stored[tile.corner]
        if not packed:
            return Raster(np.zeros(wanted.shape, np.uint8))
        regions = np.frombuffer(zlib.decompress(packed), np.uint32).reshape(tile.shape)
        own = regions[wanted.within(tile)]
        return Raster((own > 0) & joined[first + own])

    side = demands([cells])[0] if is_large(cells.shape) else max(cells.shape)
    reader = snapped(cells.shape, side, read)
    return derived(cells, reader), int(np.concatenate(sizes)[joined].sum())
