"""A class map of any size with all that lies on its grid, from which domains are cut."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.alignment import on_grid, zones_on_grid
from gis_mrf.core.rasters.classes import MAX_CLASSES, count_classes, label_cells, tally
from gis_mrf.core.rasters.conversion import RasterLike
from gis_mrf.core.rasters.lazy import cell_count, demands, hiding, mapped, part, sharing, total
from gis_mrf.core.rasters.raster import Raster, cell_steps
from gis_mrf.core.rasters.windows import Window, is_large, tile_side
from gis_mrf.reconstruction.domains.covariates import (
    Covariates,
    check_coverage,
    coverage,
    raster_covariate,
)
from gis_mrf.reconstruction.domains.domain import GridDomain, Totals
from gis_mrf.reconstruction.domains.zones import AreaLike, report_unserved

#: The role of a cell.
OUTSIDE, GAP, KNOWN = np.arange(3, dtype=np.uint8)


def roles_of(known: Array, gaps: Array) -> Raster:
    """KNOWN, GAP or OUTSIDE for each cell."""
    return Raster(known * KNOWN + gaps * GAP)


class GappyMap:
    """`roles` says which cells are KNOWN, a GAP or OUTSIDE, and `layers` are the covariates.

    With zones, `zone_counts` is a sparse table of the known cells by zone and class.
    """

    def __init__(
        self,
        raster: Raster,
        roles: Raster,
        covariates: Mapping[str, RasterLike],
        zones: AreaLike | None,
        seed: int,
    ) -> None:
        """Checks that the classes, zones and covariates can be used, and aligns them."""
        known = hiding(raster, lambda role: role != KNOWN, roles)
        self.codes, counts = count_classes(known)
        self.zones = None if zones is None else zones_on_grid("the zones", zones, raster)
        if self.zones:
            self.zone_counts = _counts_by_zone(known, self.codes, self.zones)
            roles = _with_donors(roles, self.zones, np.flatnonzero(self.zone_counts.sum(axis=1)))
        self.layers = {name: _aligned(name, layer, raster) for name, layer in covariates.items()}
        covered = total(_covered, roles, *self.layers.values())
        check_coverage(self.layers, covered)
        self.raster, self.roles, self.seed = raster, roles, seed
        self.totals, self.large = Totals(counts, int(covered[0, 1])), is_large(raster.shape)

    @property
    def side(self) -> int:
        """Of the tiles to fill it by."""
        return min(tile_side(len(self.codes)), demands(self._rasters)[0])

    @property
    def bytes_per_cell(self) -> float:
        """To read a cell of everything."""
        side, size = demands(self._rasters)
        return size / side**2

    @property
    def _rasters(self) -> list[Raster]:
        return [self.raster, self.roles, *filter(None, [self.zones]), *self.layers.values()]

    def labelled(self, window: Window) -> GridDomain:
        """A window's labels and gaps alone."""
        with sharing():
            values, roles = part(self.raster, window).values, part(self.roles, window).values
        labels = label_cells(values, roles == KNOWN, self.codes)
        return GridDomain(labels, roles == GAP, self.codes, cell_steps(self.raster), window.corner)

    def domain(self, window: Window | None = None) -> GridDomain:
        """All that a method may use in a window, or in the whole map."""
        window = window or Window.whole(self.raster.shape)
        with sharing():
            bare = self.labelled(window)
            layers = {name: part(layer, window).bands for name, layer in self.layers.items()}
            zones = self.zones and part(self.zones, window).values
        return replace(
            bare,
            covariates=Covariates.of(layers),
            zones=np.ascontiguousarray(zones) if self.zones and self.totals.gap_count else None,
            seed=self.seed,
            whole=self.totals if self.large else None,
        )


def _aligned(name: str, covariate: RasterLike, grid: Raster) -> Raster:
    """A covariate on the grid, as `Covariates.of` takes it."""
    raster, convert = raster_covariate(name, covariate)
    floats = on_grid(f"The covariate {name!r}", raster, grid)
    return mapped(lambda own: Raster(convert(own.bands)), floats)


def _covered(roles: Raster, *layers: Raster) -> Array:
    return coverage([layer.bands for layer in layers], roles.values == KNOWN, roles.values == GAP)


def _counts_by_zone(known: Raster, codes: Array, zones: Raster) -> Any:
    """A sparse table of the known cells, with a row for each zone."""

    def keys(own: Raster, zone: Raster) -> Raster:
        labels = label_cells(own.values, ~own.missing, codes)
        return Raster(zone.values.astype(np.int32) * MAX_CLASSES + labels, mask=labels < 0)

    found = tally(mapped(keys, known, zones), np.inf)
    rows, columns = np.divmod(found.values, MAX_CLASSES)
    return scipy.sparse.csr_array((found.counts, (rows, columns)), (rows[-1] + 1, len(codes)))


def _with_donors(roles: Raster, zones: Raster, served: Array) -> Raster:
    """The roles, with the gaps outside the `served` zones left out and reported."""

    def left(role: Raster, zone: Raster) -> Array:
        return (role.values == GAP) & ~np.isin(zone.values, served, kind="table")

    report_unserved(cell_count(left, roles, zones), "cell")
    return mapped(
        lambda role, zone: Raster(np.where(left(role, zone), OUTSIDE, role.values)), roles, zones
    )
