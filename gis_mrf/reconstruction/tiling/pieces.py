"""The predictions for all of a small map, or for a large one tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import derived, shared, snapped
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.layouts import Layout
from gis_mrf.reconstruction.methods.method import CHUNK, Posterior

#: For a piece without gaps, which is only copied.
NOTHING = Posterior(lambda cells: np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Piece:
    """`cells` are the indices that `posterior` knows the layout's gaps by."""

    layout: Layout
    posterior: Posterior
    cells: Array
    _done: dict[str, Array] = field(default_factory=dict, init=False)

    def given(self) -> Any:
        """The template, with every site that is not known missing."""
        return replace(self.layout.template, mask=self.layout.labels < 0)

    def classes(self) -> Any:
        if "labels" not in self._done:
            found = self.posterior.likeliest(self.cells) if len(self.cells) else self.cells
            self._done["labels"] = found
        return self.layout.classes(self._done["labels"])

    def probabilities(self) -> Any:
        """It leaves the classes and the entropy ready too."""
        layout, classes = self.layout, len(self.layout.codes)
        check_memory(
            "The probabilities", 4 * classes * layout.gaps.size, "Ask for the entropy instead."
        )
        bands = np.empty((classes, *layout.gaps.shape), np.float32)
        for label, band in enumerate(bands):
            np.equal(layout.labels, label, out=band, casting="unsafe")
        bands[:, (layout.labels < 0) & ~layout.gaps] = np.nan
        self._predict(bands.reshape(classes, -1))
        return layout.surfaces(bands, layout.names)

    def entropy(self) -> Any:
        layout = self.layout
        if "entropy" not in self._done:
            self._predict(None)
        values = np.where(layout.labels < 0, np.float32(np.nan), np.float32(0))
        values[layout.gaps] = np.clip(
            self._done["entropy"] / np.log(max(len(layout.codes), 2)), 0, 1
        )
        return layout.surfaces(values[None], ["entropy"])

    def _predict(self, bands: Array | None) -> None:
        places = np.flatnonzero(self.layout.gaps)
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


class Work(Protocol):
    """Where a result's maps come from."""

    def view(self, function: Callable[[Piece], Any]) -> Any:
        """What the function gives for each piece, put together."""

    def whole(self) -> tuple[Piece, Domain]:
        """Everything as one piece, with the domain whose gaps are its cells."""


@dataclass(frozen=True, eq=False)
class AtOnce:
    piece: Piece
    domain: Domain

    def view(self, function: Callable[[Piece], Any]) -> Any:
        return function(self.piece)

    def whole(self) -> tuple[Piece, Domain]:
        return self.piece, self.domain


@dataclass(frozen=True, eq=False)
class ByTiles:
    """`piece` takes a tile and the window wanted in it. `footprint` is the bytes that it needs."""

    grid: Raster
    side: int
    footprint: float
    piece: Callable[[Window, Window], Piece]
    everything: Callable[[], tuple[Piece, Domain]]

    def view(self, function: Callable[[Piece], Any]) -> Raster:
        def read(tile: Window, wanted: Window) -> Raster:
            found: Raster = function(shared(self, wanted, lambda own: self.piece(tile, own)))
            return found

        reader = snapped(self.grid.shape, self.side, read)
        return derived(self.grid, reader, side=self.side, footprint=self.footprint)

    def whole(self) -> tuple[Piece, Domain]:
        size = self.footprint / self.side**2 * np.prod(self.grid.shape, dtype=float) / 2
        check_memory("Drawing realisations", size, "Clip the map to a smaller area.")
        return self.everything()
