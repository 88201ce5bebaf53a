"""Known and wanted sites as the methods see them, on a grid or at scattered points."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from threading import Lock
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import UNKNOWN
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.geostatistics.transiograms.pairs import GridPairs, Pairs, PointPairs
from gis_mrf.reconstruction.domains.covariates import Covariates
from gis_mrf.reconstruction.domains.neighbours import KnownCells, KnownPoints, Search

T = TypeVar("T")
#: What lies in the middle of a cell when points are put on a grid: the south-west corner of their
#: bounds, or the last site, so that targets which form a grid keep it.
Anchor = Literal["corner", "last site"]
#: A domain on a lattice, and the function from the original's sites to their cells.
OnGrid = tuple["Domain", Callable[[Array], Array]]


class Totals(NamedTuple):
    """A map's known sites in each class, and its number of gaps."""

    counts: Array
    gap_count: int


@dataclass(frozen=True, eq=False)
class Domain(ABC):
    """Each site has a label, its place in `codes`, or is UNKNOWN: a gap, or outside.

    `steps` turns the offsets between sites into (east, north) on the ground. A gap may learn only
    from the known sites that share its number in `zones`. Sites go by their flat index.
    """

    labels: Array
    gaps: Array
    codes: Array
    steps: Array
    _: KW_ONLY
    covariates: Covariates = field(default_factory=Covariates)
    zones: Array | None = None
    #: While a realisation is drawn, the probability that each drawn site's label had.
    chances: Array | None = None
    #: For the methods that draw random numbers while they learn.
    seed: int = 0
    #: Of the large map that this is a part of; None if it is all there is.
    whole: Totals | None = None
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def class_count(self) -> int:
        return len(self.codes)

    @cached_property
    def gap_cells(self) -> Array:
        return np.flatnonzero(self.gaps)

    @cached_property
    def known_count(self) -> int:
        return int(np.count_nonzero(self.labels >= 0))

    @cached_property
    def proportions(self) -> Array:
        """Of the known sites. A class that this part of the map lacks stays possible."""
        counts = self.whole.counts if self.whole else self.label_counts()
        return (counts + 1e-3) / (counts + 1e-3).sum()

    def label_counts(self) -> Array:
        return np.bincount(self.labels.ravel() + 1, minlength=self.class_count + 1)[1:]

    @property
    @abstractmethod
    def search(self) -> Search:
        """Finds known sites, whatever their zone."""

    @property
    @abstractmethod
    def pairs(self) -> Pairs:
        """The known sites, for counting transitions."""

    @property
    @abstractmethod
    def extent(self) -> float:
        """No two sites are further apart on the ground."""

    @abstractmethod
    def places(self, cells: Array) -> Array:
        """Two coordinates for each site, which stay the same in any part of the domain."""

    @abstractmethod
    def enclosing(self, cells: Array) -> tuple[Self, Array]:
        """A small part of the domain that holds the sorted sites, and their indices in it."""

    def on_grid(self, size: float | None = None, anchor: Anchor = "corner") -> OnGrid:
        """For methods that need a lattice. Only points heed the cells' `size` and the `anchor`."""
        return self, np.asarray

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Compute something once for all the methods and threads that work on this domain."""
        lock, held = self._memo.setdefault(key, (Lock(), []))
        with lock:
            if not held:
                held.append(compute())
        return held[0]

    def with_hidden(self, cells: Array) -> Self:
        """The domain with more gaps, where `cells` is true."""
        labels = np.where(cells, np.int16(UNKNOWN), self.labels)
        return replace(self, labels=labels, gaps=self.gaps | cells)

    def _part(self, index: Any, **more: Any) -> Self:
        """With every array by site cut by the index, and `more` fields replaced."""
        for name in ("labels", "gaps", "zones", "chances"):
            if (values := getattr(self, name)) is not None:
                more[name] = np.ascontiguousarray(values[index])
        return replace(self, covariates=self.covariates.part(index), **more)


@dataclass(frozen=True, eq=False)
class GridDomain(Domain):
    """Offsets are in rows and columns. `corner` is the first cell's place in the whole map."""

    corner: tuple[int, int] = (0, 0)

    @property
    def search(self) -> Search:
        return self.remember("search", lambda: KnownCells(self.labels, self.steps))

    @property
    def pairs(self) -> Pairs:
        return GridPairs.of(self.labels, self.class_count, self.steps)

    @property
    def extent(self) -> float:
        return float(np.hypot(*self.steps.T) @ self.labels.shape)

    def places(self, cells: Array) -> Array:
        return np.column_stack(np.divmod(cells, self.labels.shape[1])) + self.corner

    @property
    def clearance(self) -> Array:
        """The king's moves from each cell to the nearest known one, up to 255."""

        def measure() -> Array:
            moves = scipy.ndimage.distance_transform_cdt(self.labels < 0)
            return np.where(moves < 0, 255, np.minimum(moves, 255)).astype(np.uint8)

        return self.remember("clearance", measure)

    def window(self, rows: slice, columns: slice) -> Self:
        corner = (self.corner[0] + rows.start, self.corner[1] + columns.start)
        return self._part((rows, columns), corner=corner)

    def enclosing(self, cells: Array) -> tuple[Self, Array]:
        rows, columns = np.divmod(cells, self.labels.shape[1])
        top, left = int(rows[0]), int(columns.min())
        part = self.window(slice(top, rows[-1] + 1), slice(left, columns.max() + 1))
        return part, (rows - top) * part.labels.shape[1] + columns - left


@dataclass(frozen=True, eq=False)
class PointDomain(Domain):
    """Offsets are on the ground, so `steps` is the identity."""

    coordinates: Array

    @property
    def search(self) -> Search:
        return self.remember("search", lambda: KnownPoints(self.labels, self.coordinates))

    @property
    def pairs(self) -> Pairs:
        known = self.labels >= 0
        return PointPairs(self.labels[known], self.class_count, self.coordinates[known])

    @property
    def extent(self) -> float:
        return float(np.hypot(*np.ptp(self.coordinates, axis=0)))

    def places(self, cells: Array) -> Array:
        return self.coordinates[cells]

    def enclosing(self, cells: Array) -> tuple[Self, Array]:
        return self._part(cells, coordinates=self.coordinates[cells]), np.arange(len(cells))

    @property
    def usual_cell_size(self) -> float:
        """About 36 cells to a known point."""
        cells = min(6 * np.sqrt(self.known_count), 3000)
        return float(np.ptp(self.coordinates, axis=0).max() / cells) or 1.0

    def on_grid(self, size: float | None = None, anchor: Anchor = "corner") -> OnGrid:
        return self.remember(("grid", size, anchor), lambda: self._gridded(size, anchor))

    def _gridded(self, size: float | None, anchor: Anchor) -> OnGrid:
        """North is up."""
        origin = self.coordinates.min(axis=0) if anchor == "corner" else self.coordinates[-1]
        known, size = self.labels >= 0, size or self.usual_cell_size
        places = np.rint((self.coordinates - origin) / (size, -size))
        places -= places.min(axis=0)
        cells = np.prod(places.max(axis=0) + 1)
        check_memory("A grid over the points", 40 * cells, "Take larger cells.")
        columns, rows = places.astype(int).T
        labels = np.full((rows.max() + 1, columns.max() + 1), UNKNOWN, np.int16)
        labels[rows[known], columns[known]] = self.labels[known]
        grid = GridDomain(labels, labels < 0, self.codes, np.array([[0, -size], [size, 0]]))
        return grid, (rows * labels.shape[1] + columns).take
