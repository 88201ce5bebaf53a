"""Finding the known sites nearest to any site, on a grid or among points."""

from typing import NamedTuple, Protocol, Self

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import kernel

#: Room for cells as near as the last one asked for. Keeping them avoids favouring a direction.
_TIES = 7
#: A quadrant is searched to this many times the distance of the nearest known site.
_QUADRANT_REACH = 8.0
_QUADRANT_POINTS = 32


class Neighbours(NamedTuple):
    """For each cell, `sizes` neighbours from the nearest on; the rest of a row is undefined."""

    sizes: Array
    labels: Array
    offsets: Array
    squared_distances: Array
    sites: Array

    @classmethod
    def empty(cls, count: int, room: int) -> Self:
        shape = (count, room)
        return cls(
            np.empty(count, np.int32),
            np.empty(shape, np.int16),
            np.empty((*shape, 2), np.int32),
            np.empty(shape),
            np.empty(shape, np.int64),
        )


class Search(Protocol):
    """Finds the known sites around some sites, which go by their flat indices."""

    def nearest(self, cells: Array, count: int) -> Neighbours:
        """The `count` nearest known sites to each flat index, or all if there are fewer."""

    def around(self, cells: Array) -> Neighbours:
        """The nearest known site in each quadrant that has one within reach."""


class KnownPoints:
    """A `Search` by a k-d tree."""

    def __init__(self, labels: Array, coordinates: Array) -> None:
        self._labels, self._coordinates = labels, coordinates
        self._known = np.flatnonzero(labels >= 0)
        self._tree = scipy.spatial.KDTree(coordinates[self._known], balanced_tree=False)

    def nearest(self, cells: Array, count: int) -> Neighbours:
        count, places = min(count, len(self._known)), self._coordinates[cells]
        distances, found = self._tree.query(places, range(1, count + 1))
        sites, sizes = self._known[found], np.full(len(cells), count, np.int32)
        offsets = self._coordinates.take(sites, axis=0) - places[:, None]
        return Neighbours(sizes, self._labels[sites], offsets, distances**2, sites)

    def around(self, cells: Array) -> Neighbours:
        found = self.nearest(cells, _QUADRANT_POINTS)
        x, y = np.moveaxis(found.offsets, -1, 0)
        quadrants = np.select(
            [(x < 0) & (y >= 0), (y > 0) & (x >= 0), (x > 0) & (y <= 0)], [0, 1, 2], 3
        )
        inside = quadrants[:, None] == np.arange(4)[:, None]
        first = np.sort(np.where(inside.any(axis=2), inside.argmax(axis=2), _QUADRANT_POINTS))
        rows, last = np.arange(len(cells))[:, None], found.sizes[:, None] - 1
        sizes = (first <= last).sum(axis=1, dtype=np.int32)
        return Neighbours(sizes, *(a[rows, np.minimum(first, last)] for a in found[1:]))


class _Rows(NamedTuple):
    """Where each row starts in the list of known cells, their columns, and the count left of each cell."""

    labels: Array
    scale: Array
    starts: Array
    columns: Array
    before: Array


class KnownCells:
    """The known cells, listed row by row. Distances count in the shorter side of a cell.

    A search walks outwards from the target's column in each row that could hold something nearer,
    so it costs in proportion to the depth of the gap and not to its area.
    """

    def __init__(self, labels: Array, steps: Array) -> None:
        lengths = np.hypot(*steps.T)
        # Rounded, so that cells that are square but for rounding keep their ties.
        self._rows = _Rows(labels, np.round(lengths / lengths.min(), 3), *_index(labels))

    def nearest(self, cells: Array, count: int) -> Neighbours:
        """Cells that are as near as the last one come too."""
        found = Neighbours.empty(len(cells), count + _TIES)
        _search(self._rows, cells, count, found)
        return found

    def around(self, cells: Array) -> Neighbours:
        found = Neighbours.empty(len(cells), 4)
        bounds = _QUADRANT_REACH**2 * self.nearest(cells, 1).squared_distances[:, 0]
        _search_quadrants(self._rows, cells, bounds, found)
        return found


@kernel
def _index(labels: Array) -> tuple[Array, Array, Array]:
    """The last three fields of `_Rows`."""
    height, width = labels.shape
    starts = np.zeros(height + 1, np.int64)
    columns = np.empty(labels.size, np.int32)
    before = np.empty((height, width), np.int32)
    total = 0
    for row in range(height):
        for column in range(width):
            before[row, column] = total - starts[row]
            columns[total] = column
            total += labels[row, column] >= 0
        starts[row + 1] = total
    return starts, columns[:total], before


@kernel
def _search(rows: _Rows, cells: Array, count: int, found: Neighbours) -> None:
    """Fill `found`, going through the rows outwards from each cell's own."""
    labels, scale, starts, columns, before = rows
    sizes, classes, offsets, squares, sites = found
    height, width = labels.shape
    room = squares.shape[1]
    last_row, last_column, last_bound = 0, 0, np.inf
    for n in range(len(cells)):
        row, column = divmod(cells[n], width)
        # The last target's neighbours bound this one's, which spares most insertions.
        moved = np.sqrt(
            ((row - last_row) * scale[0]) ** 2 + ((column - last_column) * scale[1]) ** 2
        )
        bound = (np.sqrt(last_bound) + moved + 1e-6) ** 2
        size = 0
        for turn in range(2 * max(row, height - 1 - row) + 1):
            down = (turn + 1) // 2 if turn % 2 else -(turn // 2)
            vertical = (down * scale[0]) ** 2
            if vertical > bound:
                break
            r = row + down
            if not 0 <= r < height:
                continue
            for step in (-1, 1):
                at = starts[r] + before[r, column] + min(step, 0)
                while starts[r] <= at < starts[r + 1]:
                    across = columns[at] - column
                    square = vertical + (across * scale[1]) ** 2
                    if square > bound or (size == room and square >= squares[n, room - 1]):
                        break
                    size = min(size + 1, room)
                    place = size - 1
                    while place > 0 and squares[n, place - 1] > square:
                        squares[n, place] = squares[n, place - 1]
                        offsets[n, place, 0] = offsets[n, place - 1, 0]
                        offsets[n, place, 1] = offsets[n, place - 1, 1]
                        place -= 1
                    squares[n, place] = square
                    offsets[n, place, 0] = down
                    offsets[n, place, 1] = across
                    if size >= count:
                        bound = squares[n, count - 1]
                    at += step
        while size > count and squares[n, size - 1] > bound:
            size -= 1
        sizes[n] = size
        for place in range(size):
            classes[n, place] = labels[row + offsets[n, place, 0], column + offsets[n, place, 1]]
            sites[n, place] = cells[n] + offsets[n, place, 0] * width + offsets[n, place, 1]
        last_row, last_column, last_bound = row, column, bound


@kernel
def _search_quadrants(rows: _Rows, cells: Array, bounds: Array, found: Neighbours) -> None:
    """Fill `found` with each quadrant's nearest known cell within the squared distance in `bounds`."""
    labels, scale, starts, columns, before = rows
    sizes, classes, offsets, squares, sites = found
    height, width = labels.shape
    for n in range(len(cells)):
        row, column = divmod(cells[n], width)
        size = 0
        # Each quadrant has one half-axis: its first row, the way of its rows, its side, and
        # whether it leaves out the target's column.
        for first, way, side, skip in ((-1, -1, 1, 0), (0, 1, 1, 1), (1, 1, -1, 0), (0, -1, -1, 1)):
            best, site, r = bounds[n], -1, row + first
            while 0 <= r < height and ((r - row) * scale[0]) ** 2 < best:
                own = labels[r, column] >= 0
                shift = own * skip if side > 0 else own * (1 - skip) - 1
                at = starts[r] + before[r, column] + shift
                if starts[r] <= at < starts[r + 1]:
                    square = ((r - row) * scale[0]) ** 2 + ((columns[at] - column) * scale[1]) ** 2
                    if square < best:
                        best, site = square, r * width + columns[at]
                r += way
            if site >= 0:
                place, size = size, size + 1
                while place > 0 and squares[n, place - 1] > best:
                    squares[n, place], sites[n, place] = squares[n, place - 1], sites[n, place - 1]
                    place -= 1
                squares[n, place], sites[n, place] = best, site
        sizes[n] = size
        for place in range(size):
            r, c = divmod(sites[n, place], width)
            classes[n, place] = labels[r, c]
            offsets[n, place, 0], offsets[n, place, 1] = r - row, c - column
