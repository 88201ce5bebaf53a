"""Going through the data in parts: a large raster is fitted a tile at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import cell_count, demands, hiding, mapped, part, sharing
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, squares, tile_side
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.fields.lattice.covariates import CovariatesLike, raster_covariates, report_lacking
from gis_mrf.fields.lattice.states import is_known, raster_state
from gis_mrf.fields.laws.specification import Law, Observed, Setting

#: A site's score involves its neighbours, up to two cells away.
_MARGIN = 2
#: Applies a function to each part of the data, and gives the results.
EachPart = Callable[[Callable[[Observed[Any]], Any]], Iterable[Any]]


def whole(law: Law, state: Array) -> EachPart:
    """Data that are a single part."""
    return lambda function: [function(Observed(law, state, law.sites.present))]


def summed(results: Iterable[Sequence[Any]]) -> list[Array]:
    """The parts' results, added term by term."""
    return [np.sum(terms, axis=0) for terms in zip(*results, strict=True)]


class TiledData:
    """`raster` is missing wherever a covariate is."""

    def __init__(self, setting: Setting, raster: Raster, covariates: CovariatesLike | None) -> None:
        layers = raster_covariates(raster, covariates)
        for name, layer in layers.items():
            lacking = mapped(lambda own, other: Raster(other.missing & ~own.missing), raster, layer)
            report_lacking(name, cell_count(np.asarray, lacking))
            raster = hiding(raster, lambda cells: cells > 0, lacking)
        self.setting, self.raster, self.covariates = setting, raster, layers
        self._side = min(tile_side() // 2, demands([raster, *layers.values()])[0])

    @property
    def _tiles(self) -> list[Window]:
        return squares(self.raster.shape, self._side)

    def _site_count(self, tile: Window) -> int:
        return int(np.sum(~part(self.raster, tile).missing))

    def part(self, tile: Window) -> Observed | None:
        """A tile with the margin that it needs, unless it has no site."""
        wide = tile.grown(_MARGIN, self.raster.shape)
        with sharing():
            own = part(self.raster, wide)
            layers = {name: part(layer, wide) for name, layer in self.covariates.items()}
        state, counted = raster_state(own, self.setting.classes), np.zeros(wide.shape, bool)
        counted[tile.within(wide)] = True
        counted = counted.ravel() & is_known(state)
        if not counted.any():
            return None
        law = self.setting.law(own, is_known(state), layers, (wide, self.raster.shape))
        return Observed(law, state, counted, wide.corner)

    def each(self, function: Callable[[Observed], Any]) -> Iterator[Any]:
        """An `EachPart`, on threads or on a cluster."""
        footprint = self._side**2 * (400 + 50 * len(self.covariates))
        results = map_tasks(partial(self._apply, function), self._tiles, footprint)
        return (result for result in results if result is not None)

    def _apply(self, function: Callable[[Observed], Any], tile: Window) -> Any:
        own = self.part(tile)
        return own and function(own)

    def fullest(self) -> tuple[Observed, int]:
        """The tile with the most sites, and the number of sites in all."""
        counts = list(map_tasks(self._site_count, self._tiles, 1e7))
        if (found := self.part(self._tiles[int(np.argmax(counts))])) is None:
            raise InputError("No site has a value.")
        return found, sum(counts)
