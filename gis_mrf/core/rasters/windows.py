"""Rectangles of cells, and the tiles that a large grid is worked through in.

Tiles depend on the data alone, never on the memory budget or the number of threads, so results do
not either.
"""

from itertools import product
from typing import NamedTuple, Self

Shape = tuple[int, int]
TILE = 1024
#: Five times Europe at 10 m.
MOST_CELLS = 500_000_000_000
#: A grid of more cells than this many tiles have is large.
_TILES_AT_ONCE = 4


class Window(NamedTuple):
    """Rows and columns of a grid; with steps, only every so many of them.

    >>> inner = Window(range(0, 4), range(8, 10))
    >>> outer = inner.grown(3, (20, 12))
    >>> outer, inner.within(outer)
    (Window(rows=range(0, 7), columns=range(5, 12)), (slice(0, 4, 1), slice(3, 5, 1)))
    """

    rows: range
    columns: range

    @classmethod
    def whole(cls, shape: Shape) -> Self:
        return cls(range(shape[0]), range(shape[1]))

    @property
    def shape(self) -> Shape:
        return len(self.rows), len(self.columns)

    @property
    def corner(self) -> Shape:
        return self.rows.start, self.columns.start

    @property
    def slices(self) -> tuple[slice, slice]:
        return self.within(self.whole((0, 0)))

    @property
    def dense(self) -> Self:
        """Without its steps."""
        return type(self)(*(range(own.start, own.stop) for own in self))

    def within(self, outer: Self) -> tuple[slice, slice]:
        """Its place in an array of the cells of a window without steps."""
        rows, columns = (
            slice(own.start - other.start, own.stop - other.start, own.step)
            for own, other in zip(self, outer, strict=True)
        )
        return rows, columns

    def grown(self, margin: int, shape: Shape) -> Self:
        """All the cells within a margin of it, as far as the grid goes."""
        return self.moved((0, 0), margin, shape)

    def moved(self, shift: Shape, margin: int, shape: Shape) -> Self:
        """Shifted down and across, and then grown."""
        rows, columns = (
            range(max(own.start + by - margin, 0), min(own.stop + by + margin, side))
            for own, by, side in zip(self, shift, shape, strict=True)
        )
        return type(self)(rows, columns)

    def thinned(self, step: int) -> Self:
        """Its cells in every `step`-th row and column of the grid."""
        return type(self)(*(range(own.start + -own.start % step, own.stop, step) for own in self))


def is_large(shape: Shape) -> bool:
    """Whether a grid is to be worked through by tiles."""
    return shape[0] * shape[1] > _TILES_AT_ONCE * TILE**2


def squares(shape: Shape, side: int) -> list[Window]:
    """Row by row; those at the far edges are cut short."""
    spans = ([range(at, min(at + side, end)) for at in range(0, end, side)] for end in shape)
    return [Window(*pair) for pair in product(*spans)]


def tile_side(bands: int = 1) -> int:
    """Smaller where each cell holds many numbers."""
    return TILE // (1 if bands <= 24 else 2 if bands <= 96 else 4)


def tiles(shape: Shape, side: int) -> list[Window]:
    """A grid that is not large is one tile."""
    return squares(shape, side) if is_large(shape) else [Window.whole(shape)]
