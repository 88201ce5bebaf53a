"""Finding the known cells nearest to any cell of a grid."""

from typing import NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.parallel import kernel

#: Room for cells as near as the last one asked for. Keeping them avoids favouring a direction.
_TIES = 7


class Neighbours(NamedTuple):
    """For each cell, `sizes` neighbours from the nearest on; the rest of a row is undefined."""

    sizes: Array
    labels: Array
    offsets: Array
    squared_distances: Array


class KnownCells:
    """The known cells, listed row by row. Distances count in the shorter side of a cell.

    A search walks outwards from the target's column in each row that could hold something nearer,
    so it costs in proportion to the depth of the gap and not to its area.
    """

    def __init__(self, labels: Array, steps: Array) -> None:
        self._labels = labels
        lengths = np.hypot(*steps.T)
        # Rounded, so that cells that are square but for rounding keep their ties.
        self._scale = np.round(lengths / lengths.min(), 3)
        self._index = _index(labels)

    def nearest(self, cells: Array, count: int) -> Neighbours:
        """The `count` nearest known cells to each flat index, and those tied with the last."""
        shape = (len(cells), count + _TIES)
        found = Neighbours(
            np.empty(len(cells), np.int32),
            np.empty(shape, np.int16),
            np.empty((*shape, 2), np.int32),
            np.empty(shape),
        )
        _search(self._labels, *self._index, self._scale, cells, count, *found)
        return found


@kernel
def _index(labels: Array) -> tuple[Array, Array, Array]:
    """Where each row starts in the list, the listed columns, and the count left of each cell."""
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
def _search(
    labels: Array,
    starts: Array,
    columns: Array,
    before: Array,
    scale: Array,
    cells: Array,
    count: int,
    sizes: Array,
    classes: Array,
    offsets: Array,
    squares: Array,
) -> None:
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
        last_row, last_column, last_bound = row, column, bound
