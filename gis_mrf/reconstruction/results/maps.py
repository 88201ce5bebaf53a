"""From a posterior to maps of classes, probabilities and entropy: at once, or tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.lazy import derived, shared, snapped
from gis_mrf.core.rasters.raster import Raster, on_grid_of, with_cells
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.methods.method import CHUNK, Posterior

#: The posterior of a domain without gaps.
NOTHING = Posterior(lambda cells: np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Maps:
    """Computes each map on the grid of `template` when it is asked for.

    `labels` and `gaps` have the template's shape. `cells` are the same gaps by their indices in
    `domain`, which may be larger, as around a tile, or hold points.
    """

    template: Raster
    labels: Array
    gaps: Array
    domain: Domain
    cells: Array
    posterior: Posterior
    _done: dict[str, Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, template: Raster, domain: Domain, posterior: Posterior) -> Self:
        """For a domain whose sites are the template's cells."""
        return cls(template, domain.labels, domain.gaps, domain, domain.gap_cells, posterior)

    def whole(self) -> Self:
        """These maps are in memory already, unlike `TiledMaps`."""
        return self

    def given(self) -> Raster:
        """The template, with every cell that is not known missing."""
        return replace(self.template, mask=self.labels < 0)

    def filled_with(self, labels: Array) -> Raster:
        """The known classes, with these labels in the gaps."""
        base, codes = self.template, self.domain.codes
        if (unwritten := (self.labels >= 0) & base.missing).any():
            base = with_cells(base, unwritten, codes[self.labels[unwritten]])
        return with_cells(base, self.gaps, codes[labels])

    def classes(self) -> Raster:
        if "labels" not in self._done:
            found = self.posterior.likeliest(self.cells) if len(self.cells) else self.cells
            self._done["labels"] = found
        return self.filled_with(self._done["labels"])

    def probabilities(self) -> Raster:
        """It leaves the classes and the entropy ready too."""
        count = self.domain.class_count
        check_memory(
            "The probabilities", 4 * count * self.gaps.size, "Ask for the entropy instead."
        )
        bands = np.empty((count, *self.gaps.shape), np.float32)
        for label, band in enumerate(bands):
            np.equal(self.labels, label, out=band, casting="unsafe")
        bands[:, (self.labels < 0) & ~self.gaps] = np.nan
        self._predict(bands.reshape(count, -1))
        names = tuple(class_names(self.template, self.domain.codes))
        return on_grid_of(self.template, bands, nodata=np.nan, band_names=names)

    def entropy(self) -> Raster:
        if "entropy" not in self._done:
            self._predict(None)
        values = np.where(self.labels < 0, np.float32(np.nan), np.float32(0))
        highest = np.log(max(self.domain.class_count, 2))
        values[self.gaps] = np.clip(self._done["entropy"] / highest, 0, 1)
        return on_grid_of(self.template, values, nodata=np.nan, band_names=("entropy",))

    def _predict(self, bands: Array | None) -> None:
        """Keep the gaps' labels and entropy, and put their probabilities into any `bands`."""
        places = np.flatnonzero(self.gaps)
        labels, entropy = np.empty(len(places), np.int16), np.empty(len(places), np.float32)

        def run(part: slice) -> None:
            chances, labels[part] = self.posterior.choices(self.cells[part])
            chances = chances.astype(np.float32, copy=False)
            entropy[part] = 0 - np.einsum("nk,nk->n", chances, np.log(np.maximum(chances, 1e-30)))
            if bands is not None:
                bands[:, places[part]] = chances.T

        with one_blas_thread():
            map_chunks(run, len(places), CHUNK)
        self._done.update(labels=labels, entropy=entropy)


@dataclass(frozen=True, eq=False)
class TiledMaps:
    """The same maps of a large grid, as lazy rasters.

    `of_tile` takes a tile and the window wanted in it, and needs `footprint` bytes.
    """

    grid: Raster
    side: int
    footprint: float
    of_tile: Callable[[Window, Window], Maps]

    def whole(self) -> Maps:
        """With the grid as one tile, in memory."""
        size = self.footprint / self.side**2 * np.prod(self.grid.shape, dtype=float) / 2
        check_memory("Drawing realisations", size, "Clip the map to a smaller area.")
        everything = Window.whole(self.grid.shape)
        return self.of_tile(everything, everything)

    def given(self) -> Raster:
        return self._lazily(Maps.given)

    def classes(self) -> Raster:
        return self._lazily(Maps.classes)

    def probabilities(self) -> Raster:
        return self._lazily(Maps.probabilities)

    def entropy(self) -> Raster:
        return self._lazily(Maps.entropy)

    def _lazily(self, compute: Callable[[Maps], Raster]) -> Raster:
        """Rasters that are read together share each tile's `Maps`."""

        def read(tile: Window, wanted: Window) -> Raster:
            return compute(shared(self, wanted, lambda own: self.of_tile(tile, own)))

        reader = snapped(self.grid.shape, self.side, read)
        return derived(self.grid, reader, side=self.side, footprint=self.footprint)
