"""Large rasters whose cells are read or computed a window at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, replace
from typing import Any, TypeGuard, TypeVar

import numpy as np
from affine import Affine

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Shape, Window, is_large, tile_side, tiles
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.runtime.tasks import map_tasks

Result = TypeVar("Result")
Reader = Callable[[Window], Raster]
#: A picture of a larger raster shows every second cell, or third, and so on.
_PREVIEW = 1200
_memo: ContextVar[dict[Any, Any] | None] = ContextVar("memo", default=None)


class _Lazy(Raster):
    """Loads itself when its `values` or `mask` is asked for. A copy made by `replace` is loaded."""

    _reader: Reader
    _blank: Raster
    _shape: Shape
    _side: int
    _footprint: float
    _preview: Raster | None

    def __getattribute__(self, name: str) -> Any:
        if name in ("values", "mask") and is_lazy(self):
            load(self)
        return super().__getattribute__(name)

    @property
    def shape(self) -> Shape:
        return self._shape if is_lazy(self) else super().shape

    def __repr__(self) -> str:
        own = blank(self).values
        size = " x ".join(map(str, (*own.shape[:-2], *self.shape)))
        return f"<Raster {size}, {own.dtype}, nodata {self.nodata}{', lazy' * is_lazy(self)}>"


def is_lazy(raster: Raster) -> TypeGuard[_Lazy]:
    """Whether its cells have yet to be read or computed."""
    return "values" not in vars(raster)


def derived(grid: Raster, reader: Reader, side: int | None = None, footprint: float = 0) -> Raster:
    """A raster on `grid` with the cells that `reader` gives for each window: at once, unless it is large.

    Every window must have the same type and legend, and a mask or none. `footprint` is the bytes that the
    reader needs for a tile of `side`, beyond its result.
    """
    if not is_large(grid.shape):
        own = reader(Window.whole(grid.shape))
        return replace(own, transform=grid.transform, crs=grid.crs)
    return lazy(grid.shape, grid.transform, grid.crs, reader, side=side, footprint=footprint)


def lazy(
    shape: Shape,
    transform: Affine,
    crs: Any,
    reader: Reader,
    side: int | None = None,
    footprint: float = 0,
) -> Raster:
    """As `derived`, but lazy whatever its size. Only its first cell is read now."""
    with sharing():
        first = replace(reader(Window.whole((1, 1))), transform=transform, crs=crs)
    side = side or tile_side(len(first.bands))
    raster = object.__new__(_Lazy)
    vars(raster).update(
        {f.name: getattr(first, f.name) for f in fields(first) if f.name not in ("values", "mask")},
        _reader=reader,
        _blank=first,
        _shape=shape,
        _side=side,
        _footprint=footprint + side**2 * (2 * first.values.nbytes + 30),
        _preview=None,
    )
    return raster


def mapped(
    function: Callable[..., Raster], *rasters: Raster, margin: int = 0, footprint: float = 0
) -> Raster:
    """A function of rasters on one grid, in which a cell depends only on those within the margin."""
    grid = rasters[0]

    def read(window: Window) -> Raster:
        wide = window.grown(margin, grid.shape) if margin else window
        result = function(*(part(raster, wide) for raster in rasters))
        return cut(result, window.within(wide)) if margin else result

    side, needed = demands(rasters)
    return derived(grid, read, side=side, footprint=needed + footprint)


def snapped(shape: Shape, side: int, reader: Callable[[Window, Window], Raster]) -> Reader:
    """For cells that come from whole tiles: `reader` gets a tile, and the window wanted within it."""

    def split(span: range, end: int) -> Iterator[tuple[range, range]]:
        for start in range(span[0] - span[0] % side, span[-1] + 1, side):
            skipped, taken = (len(range(span.start, at, span.step)) for at in (start, start + side))
            if wanted := span[skipped:taken]:
                yield range(start, min(start + side, end)), wanted

    def read(window: Window) -> Raster:
        rows, columns = (list(split(span, end)) for span, end in zip(window, shape, strict=True))
        pieces = [[reader(Window(r, c), Window(i, j)) for c, j in columns] for r, i in rows]
        first = pieces[0][0]
        if len(rows) == len(columns) == 1:
            return first
        values = np.block([[piece.values for piece in row] for row in pieces])
        masks: Any = [[piece.mask for piece in row] for row in pieces]
        return replace(first, values=values, mask=None if first.mask is None else np.block(masks))

    return read


def hiding(raster: Raster, function: Callable[[Array], Array], other: Raster) -> Raster:
    """The raster with further missing cells, where a function of the other's values is true."""

    def hide(own: Raster, theirs: Raster) -> Raster:
        return replace(own, mask=own.missing | function(theirs.values))

    return mapped(hide, raster, other)


def cell_count(function: Callable[..., Array], *rasters: Raster) -> int:
    """At how many cells a function of the rasters is true."""
    return int(total(lambda *own: np.count_nonzero(function(*own)), *rasters))


def any_cell(function: Callable[[Raster], Array], raster: Raster) -> bool:
    """Whether the function is true anywhere. It stops at the first tile in which it is."""
    return any(found for _, found in scan(lambda own: function(own).any(), raster))


def blank(raster: Raster) -> Raster:
    """Its first cell, to tell its bands and type without loading it."""
    return raster._blank if is_lazy(raster) else part(raster, Window.whole((1, 1)))


def band_count(raster: Raster) -> int:
    return len(blank(raster).bands)


def restyled(raster: Raster, **details: Any) -> Raster:
    """`replace` for the legend and the like, which leaves a lazy raster so."""
    if not is_lazy(raster):
        return replace(raster, **details)

    def read(window: Window) -> Raster:
        return replace(part(raster, window), **details)

    crs = details.get("crs", raster.crs)
    return lazy(raster.shape, raster.transform, crs, read, *demands([raster]))


def part(raster: Raster, window: Window) -> Raster:
    """The cells of a window, in memory and in their place on the ground."""
    if is_lazy(raster):
        with sharing():
            own = shared(raster, window, raster._reader)
    elif window.shape == raster.shape:
        return raster
    else:
        own = cut(raster, window.slices)
    return replace(own, transform=window_transform(raster, window), crs=raster.crs)


def window_transform(raster: Raster, window: Window) -> Affine:
    """An array without coordinates stays without."""
    if raster.transform.is_identity:
        return raster.transform
    rows, columns = window
    step = np.array([[columns.step, 0, columns.start], [0, rows.step, rows.start], [0, 0, 1]])
    return Affine(*(np.reshape(tuple(raster.transform), (3, 3)) @ step)[:2].ravel())


def cut(raster: Raster, index: tuple[slice, slice]) -> Raster:
    """Some rows and columns of a raster in memory, with its transform unchanged."""
    mask = None if raster.mask is None else raster.mask[index]
    return replace(raster, values=raster.values[..., *index], mask=mask)


@contextmanager
def sharing(*, alone: bool = False) -> Iterator[None]:
    """Within the outermost such block, `shared` computes each thing once. `alone` starts afresh."""
    outer = None if alone else _memo.get()
    token = _memo.set({} if outer is None else outer)
    try:
        yield
    finally:
        _memo.reset(token)


def shared(owner: object, window: Window, compute: Callable[[Window], Result]) -> Result:
    """So that rasters made from the same work, and read together, do that work once."""
    memo = _memo.get()
    if memo is None:
        return compute(window)
    if (id(owner), window) not in memo:
        memo[id(owner), window] = owner, compute(window)
    result: Result = memo[id(owner), window][1]
    return result


def demands(rasters: Sequence[Raster]) -> tuple[int, float]:
    """The side of the tiles to read the rasters by, and the bytes that one takes."""
    own = [(r._side, r._footprint) for r in rasters if is_lazy(r)]
    side = min([*(side for side, _ in own), *(tile_side(band_count(r)) for r in rasters)])
    results = sum(2 * blank(raster).values.nbytes for raster in rasters) * side**2
    return side, max([30 * side**2, *(size for _, size in own)]) + results


def scan(
    function: Callable[..., Result], *rasters: Raster, step: int = 1
) -> Iterator[tuple[Window, Result]]:
    """Each tile's window, with the function of the rasters' cells in it."""
    side, footprint = demands(rasters)
    windows = [window.thinned(step) for window in tiles(rasters[0].shape, side)]
    windows = [window for window in windows if all(window.shape)]

    def task(window: Window) -> Result:
        with sharing():
            return function(*(part(raster, window) for raster in rasters))

    return zip(windows, map_tasks(task, windows, footprint), strict=True)


def gathered(rasters: Sequence[Raster], step: int = 1) -> list[Raster]:
    """Every `step`-th row and column of rasters on one grid, in memory."""
    whole = Window.whole(rasters[0].shape).thinned(step)
    if not any(map(is_lazy, rasters)):
        return [part(raster, whole) for raster in rasters]
    blanks = [blank(raster) for raster in rasters]
    check_memory(
        "Holding the whole raster",
        np.prod(whole.shape, dtype=float) * sum(own.values.nbytes + 1 for own in blanks),
        "Write it with write_raster, which goes by tiles, or clip it to a smaller area.",
    )
    values = [np.empty((*b.values.shape[:-2], *whole.shape), b.values.dtype) for b in blanks]
    masks = [None if own.mask is None else np.empty(whole.shape, bool) for own in blanks]
    for window, pieces in scan(lambda *pieces: pieces, *rasters, step=step):
        index: Any = tuple(slice(s.start // step, s.start // step + len(s)) for s in window)
        for piece, own, mask in zip(pieces, values, masks, strict=True):
            own[..., *index] = piece.values
            if mask is not None:
                mask[index] = piece.mask
    return [
        replace(first, values=own, mask=mask, transform=window_transform(raster, whole))
        for raster, first, own, mask in zip(rasters, blanks, values, masks, strict=True)
    ]


def load(raster: Raster) -> Raster:
    """Bring a lazy raster into memory, for good."""
    if is_lazy(raster):
        (own,) = gathered([raster])
        vars(raster).update(values=own.values, mask=own.mask, _reader=None)
    return raster


def preview_step(shape: Shape) -> int:
    """Every how many rows and columns a picture shows one."""
    return -(-max(shape) // _PREVIEW)


def previews(*rasters: Raster) -> list[Raster]:
    """Few enough cells for a picture. A lazy raster remembers them."""
    step = preview_step(rasters[0].shape)
    if new := [r for r in rasters if is_lazy(r) and r._preview is None]:
        for raster, small in zip(new, gathered(new, step), strict=True):
            vars(raster)["_preview"] = small
    return [vars(r).get("_preview") or gathered([r], step)[0] for r in rasters]


def total(function: Callable[..., Any], *rasters: Raster) -> Array:
    """The sum over the tiles of a function of the rasters' cells."""
    return np.asarray(sum(np.asarray(value) for _, value in scan(function, *rasters)))
