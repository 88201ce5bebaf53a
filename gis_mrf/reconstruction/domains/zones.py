"""Keeping each gap to the known sites of its own zone, whatever the method."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Protocol, TypeAlias

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import UNKNOWN
from gis_mrf.core.rasters.conversion import RasterLike
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.text import count
from gis_mrf.reconstruction.domains.domain import Domain


class Polygons(Protocol):
    """A GeoDataFrame or a GeoSeries, as a type that loads no geopandas."""

    @property
    def total_bounds(self) -> Array: ...


#: As users give zones, masks and study areas.
AreaLike: TypeAlias = RasterLike | Polygons


def reachable(known: Array, zones: Array | None) -> Array:
    """True at the sites whose zone holds a known one."""
    if zones is None:
        return np.full(known.shape, known.any())
    return (np.bincount(zones[known], minlength=zones.max() + 1) > 0)[zones]


def report_unserved(left: int, site: str) -> None:
    """Warn of the sites that are `left` because their zone has no known one."""
    if left:
        warn(f"Left {count(left, site)} without a class, in zones where none is known.")


class _Split:
    """A domain for each zone, made when first needed, in which other zones' sites are outside."""

    def __init__(self, domain: Domain, zones: Array) -> None:
        self._domain, self.zones = domain, zones.ravel()
        self._order = np.argsort(self.zones, kind="stable")
        self._ends = np.cumsum(np.bincount(self.zones))
        self.part = cache(self._part)

    def _part(self, zone: int) -> tuple[Domain, Array, Array]:
        """The domain; and the zone's sites by their indices in the whole, and in it."""
        members = self._order[self._ends[zone - 1] if zone else 0 : self._ends[zone]]
        part, local = self._domain.enclosing(members)
        own = np.asarray(part.zones == zone)
        labels = np.where(own, part.labels, np.int16(UNKNOWN))
        return replace(part, labels=labels, gaps=part.gaps & own, zones=None), members, local


def by_zone(domain: Domain, cells: Array, function: Callable[[Domain, Array], Array]) -> Array:
    """The rows of ``function(domain, cells)``, with each site seeing only its zone."""
    zones = domain.zones
    if zones is None or not len(cells):
        return function(domain, cells)
    split = domain.remember("zones", lambda: _Split(domain, zones))
    order = np.argsort(split.zones[cells], kind="stable")
    present, starts = np.unique(split.zones[cells[order]], return_index=True)
    results = []
    for zone, wanted in zip(present.tolist(), np.split(cells[order], starts[1:]), strict=True):
        part, members, local = split.part(zone)
        results.append(function(part, local[np.searchsorted(members, wanted)]))
    return np.concatenate(results)[np.argsort(order)]
