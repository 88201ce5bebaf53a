"""Maximum pseudo-likelihood on a large raster, a tile at a time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gis_mrf.core.rasters.lazy import cell_count, demands, hiding, mapped, part, sharing
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, squares, tile_side
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.fields.lattice.sites import raster_covariates, report_lacking
from gis_mrf.fields.laws.laws import Part
from gis_mrf.fields.laws.observations import bind, is_known, raster_classes, raster_state
from gis_mrf.fields.models.definitions import Model

#: A site's score involves its neighbours, up to two cells away, and its variance theirs.
_MARGIN = 4


@dataclass(frozen=True, eq=False)
class Tiles:
    """`raster` is missing wherever a covariate is."""

    model: Model
    raster: Raster
    classes: list[Any] | None
    neighbourhood: Any
    covariates: Mapping[str, Raster]

    @classmethod
    def of(cls, model: Model, raster: Raster, neighbourhood: Any, covariates: Any) -> "Tiles":
        classes, layers = raster_classes(model, raster, None), raster_covariates(raster, covariates)
        for name, layer in layers.items():
            lacking = mapped(lambda own, other: Raster(other.missing & ~own.missing), raster, layer)
            report_lacking(name, cell_count(np.asarray, lacking))
            raster = hiding(raster, lambda cells: cells > 0, lacking)
        return cls(model, raster, classes, neighbourhood, layers)

    @property
    def _side(self) -> int:
        return min(tile_side() // 2, demands([self.raster, *self.covariates.values()])[0])

    def part(self, tile: Window) -> Part | None:
        wide = tile.grown(_MARGIN, self.raster.shape)
        with sharing():
            own = part(self.raster, wide)
            layers = {name: part(layer, wide) for name, layer in self.covariates.items()}
        state, counted = raster_state(own, self.classes), np.zeros(wide.shape, bool)
        counted[tile.within(wide)] = True
        counted = counted.ravel() & is_known(state)
        if not counted.any():
            return None
        place = (wide, self.raster.shape)
        law = bind(
            self.model,
            own,
            is_known(state),
            self.classes,
            self.neighbourhood,
            "free",
            layers,
            place,
        )
        return Part(law, state, counted)

    def over(self, function: Callable[[Part], Any]) -> Iterator[Any]:
        side = self._side
        footprint = side**2 * (400 + 50 * len(self.covariates))
        results = map_tasks(
            partial(self._apply, function), squares(self.raster.shape, side), footprint
        )
        return (result for result in results if result is not None)

    def _apply(self, function: Callable[[Part], Any], tile: Window) -> Any:
        own = self.part(tile)
        return own and function(own)

    def fullest(self) -> tuple[Part, int]:
        """The tile with the most sites, and the number of sites in all."""
        tiles = squares(self.raster.shape, self._side)
        counts = list(
            map_tasks(lambda tile: int(np.sum(~part(self.raster, tile).missing)), tiles, 1e7)
        )
        if (found := self.part(tiles[int(np.argmax(counts))])) is None:
            raise InputError("No site has a value.")
        return found, sum(counts)
