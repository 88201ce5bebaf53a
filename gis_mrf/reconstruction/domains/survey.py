"""Survey points with all that is known about the places around them, from which domains are made."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import gpd, pd
from gis_mrf.core.rasters import alignment
from gis_mrf.core.rasters.classes import MAX_CLASSES, UNKNOWN
from gis_mrf.core.rasters.conversion import RasterLike
from gis_mrf.core.rasters.lazy import derived
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.columns import column, holds_numbers, numeric_column
from gis_mrf.core.vectors.points import ClassPoints, class_points
from gis_mrf.core.vectors.targets import area_finder, check_near
from gis_mrf.reconstruction.domains.covariates import (
    Covariates,
    check_coverage,
    coverage,
    raster_covariate,
)
from gis_mrf.reconstruction.domains.domain import PointDomain
from gis_mrf.reconstruction.domains.zones import AreaLike, report_unserved

_RARE = 5
#: What is to become of a target.
_NO_POSITION, _OUTSIDE, _NO_DONORS, WANTED = range(4)


class Survey:
    """The points, one to a place, with the means to look up the area, zones and covariates anywhere."""

    def __init__(
        self,
        layer: gpd.GeoDataFrame,
        field: str,
        covariates: Mapping[str, RasterLike | str],
        zones: AreaLike | None,
        within: AreaLike | None,
        seed: int,
    ) -> None:
        self.points = points = _one_to_a_place(class_points(layer, field))
        self._seed, crs = seed, points.crs
        self._table = layer.iloc[points.rows]
        self._inside = None if within is None else area_finder(within, crs)
        self._zones = None if zones is None else alignment.zone_finder("the zones", zones, crs)
        self._own_zones = self._zones(points.coordinates) if self._zones else np.empty(0)
        self._covariates = {
            name: layer if isinstance(layer, str) else _sampling(name, layer, points)
            for name, layer in covariates.items()
        }

    def fates(self, targets: Array) -> Array:
        """For each place, WANTED or the reason why it gets no class."""
        fates = np.where(np.isfinite(targets).all(axis=1), WANTED, _NO_POSITION).astype(np.uint8)
        if self._inside:
            rows = np.flatnonzero(fates == WANTED)
            fates[rows[self._inside(targets[rows]) == 0]] = _OUTSIDE
        if self._zones:
            rows = np.flatnonzero(fates == WANTED)
            fates[rows[~np.isin(self._zones(targets[rows]), self._own_zones)]] = _NO_DONORS
        return fates

    def domain(self, targets: Array) -> PointDomain:
        """The points and then the targets, which are cells."""
        return self._domain(targets, self._layers(targets, None))

    def checked_domain(self, targets: Array, table: gpd.GeoDataFrame | None) -> PointDomain:
        """One that a model can be fitted to. `table` is the targets' layer, if they are not cells."""
        layers = self._layers(targets, table)
        domain = self._domain(targets, layers)
        if domain.zones is not None and not domain.zones.any():
            raise InputError("No point lies inside the zones. Check the CRS of both.")
        check_coverage(layers, coverage(layers.values(), ~domain.gaps, domain.gaps))
        check_near(self.points.coordinates, targets)
        return domain

    def pin(self, domain: PointDomain, wanted: Array) -> tuple[Array, Array, PointDomain]:
        """Give the targets in the place of a point its class. They are the true cells of `wanted`.

        It returns labels and gaps in the shape of `wanted`, and the domain with only those gaps.
        """
        cells = len(self.points.labels) + np.arange(np.count_nonzero(wanted))
        found = domain.search.nearest(cells, 1)
        span = np.hypot(*np.ptp(self.points.coordinates, axis=0))
        same = found.squared_distances[:, 0] <= (1e-9 * span) ** 2
        labels, gaps = np.full(wanted.shape, UNKNOWN, np.int16), np.zeros_like(wanted)
        labels[wanted], gaps[wanted] = np.where(same, found.labels[:, 0], UNKNOWN), ~same
        left = np.zeros_like(domain.gaps)
        left[cells] = ~same
        return labels, gaps, replace(domain, gaps=left)

    def _domain(self, targets: Array, layers: Mapping[str, Array]) -> PointDomain:
        points = self.points
        labels = np.concatenate([points.labels, np.full(len(targets), UNKNOWN, np.int16)])
        return PointDomain(
            labels,
            labels < 0,
            class_codes(points.classes),
            np.eye(2),
            np.concatenate([points.coordinates, targets]),
            covariates=Covariates.of(layers),
            zones=np.concatenate([self._own_zones, self._zones(targets)]) if self._zones else None,
            seed=self._seed,
        )

    def _layers(self, targets: Array, table: gpd.GeoDataFrame | None) -> dict[str, Array]:
        """Each covariate's bands, at the points and then at the targets."""
        return {
            name: self._field(layer, table) if isinstance(layer, str) else layer(targets)
            for name, layer in self._covariates.items()
        }

    def _field(self, name: str, table: Any) -> Array:
        """Text is read as classes."""
        tables = {"The layer": self._table, "The target layer": table}.items()
        if holds_numbers(column(self._table, name, "The layer")):
            parts = [numeric_column(own, name, owner, allow_missing=True) for owner, own in tables]
            return np.concatenate(parts)[None]
        labels, kinds = pd.factorize(pd.concat([column(own, name, owner) for owner, own in tables]))
        if len(kinds) > MAX_CLASSES:
            raise InputError(
                f"The covariate {name!r} holds {len(kinds):,} different texts, too many for classes."
            )
        return np.asarray(labels, np.int16)[None]


def _sampling(name: str, covariate: RasterLike, points: ClassPoints) -> Callable[[Array], Array]:
    """From targets to a raster covariate's bands, at the points and then at the targets."""
    raster, convert = raster_covariate(name, covariate)
    sample = alignment.sampler(f"The covariate {name!r}", raster, points.crs)
    own = sample(points.coordinates)
    return lambda targets: convert(np.concatenate([own, sample(targets)], axis=1))


def report_fates(fates: Array) -> None:
    """From the number of targets with each fate."""
    if unplaced := int(fates[_NO_POSITION]):
        warn(f"Left {count(unplaced, 'target')} without a class, for lack of a position.")
    if fates[_OUTSIDE] and not fates[_NO_DONORS:].any():
        raise InputError("No target lies inside the area. Check the CRS of both.")
    report_unserved(int(fates[_NO_DONORS]), "target")
    if not fates[WANTED]:
        raise InputError("No target has a position, and survey points in its zone.")


def _one_to_a_place(points: ClassPoints) -> ClassPoints:
    """Sorted by place. Of points that coincide, one stays, with the class that most of them have.

    A twin would make cross-validation look better than it is. Ties go to the commoner class.
    """
    classes = len(points.classes)
    place = np.unique(points.coordinates, axis=0, return_inverse=True)[1]
    _, pair, votes = np.unique(
        place * classes + points.labels, return_inverse=True, return_counts=True
    )
    overall = np.bincount(points.labels)[points.labels]
    order = np.lexsort((points.labels, -overall, -votes[pair], place))
    kept = order[np.unique(place[order], return_index=True)[1]]
    if merged := len(place) - len(kept):
        disputed = len(np.unique(place[points.labels != points.labels[kept][place]]))
        text = f"Merged {count(merged, 'point')} with others in the same place"
        if disputed:
            text += f"; at {count(disputed, 'place')} their classes differed, and the commonest was kept"
        warn(text + ".")
    sizes = np.bincount(points.labels[kept], minlength=classes)
    if rare := [name for name, size in zip(points.classes, sizes, strict=True) if size < _RARE]:
        warn(
            f"Fewer than {_RARE} points have the class {listing(rare)}. Such a class is seldom the "
            "likeliest anywhere; look for it in the probabilities."
        )
    return replace(
        points,
        coordinates=points.coordinates[kept],
        labels=points.labels[kept],
        rows=points.rows[kept],
    )


def class_codes(classes: list[Any]) -> Array:
    """The classes if they are whole numbers, or else 1, 2 and so on."""
    return np.array(classes) if type(classes[0]) is int else np.arange(1, len(classes) + 1)


def class_template(grid: Raster, classes: list[Any]) -> Raster:
    """An empty class map, with a type and a nodata value that suit the classes."""
    codes = class_codes(classes)
    types = (np.iinfo(name) for name in ("uint8", "uint16", "int32", "int64"))
    limits = next(own for own in types if own.min <= codes[0] and codes[-1] < own.max)
    nodata = min(limits.max, 2**53) if 0 in codes else 0
    names = {} if type(classes[0]) is int else dict(enumerate(map(str, classes), 1))

    def empty(window: Window) -> Raster:
        return Raster(np.full(window.shape, nodata, limits.dtype), nodata=nodata, names=names)

    return derived(grid, empty)
