"""Survey points and the sites to predict as one domain: all at once, or a tile of cells at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters import alignment
from gis_mrf.core.rasters.classes import MAX_CLASSES, UNKNOWN
from gis_mrf.core.rasters.lazy import part
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, squares, tile_side
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.core.text import count
from gis_mrf.core.vectors.columns import column, holds_numbers, numeric_column
from gis_mrf.core.vectors.points import ClassPoints
from gis_mrf.core.vectors.targets import area_finder, cell_places, check_near, target_places
from gis_mrf.reconstruction.domains.covariates import (
    Covariates,
    check_coverage,
    coverage,
    raster_covariate,
)
from gis_mrf.reconstruction.domains.domain import PointDomain, Totals
from gis_mrf.reconstruction.domains.survey import class_codes
from gis_mrf.reconstruction.domains.zones import report_unserved
from gis_mrf.reconstruction.estimating import Estimation, estimate
from gis_mrf.reconstruction.layouts import Layout, RasterLayout, TableLayout
from gis_mrf.reconstruction.methods.method import Method
from gis_mrf.reconstruction.results import Census
from gis_mrf.reconstruction.tiling.pieces import NOTHING, AtOnce, ByTiles, Piece, Work

_BYTES_PER_TARGET = 200
#: How many of a large grid's cells tell the model what it will be asked.
_SAMPLE = 200_000
#: What is to become of a target.
_NO_POSITION, _OUTSIDE, _NO_DONORS, _WANTED = range(4)


@dataclass(frozen=True, eq=False)
class Cells:
    """`crs` is the points', which serves if the grid has none."""

    template: Raster
    codes: Array
    crs: Any

    def sites(self, crs: Any, window: Window | None = None) -> tuple[Layout, Array]:
        """An empty layout, and its sites' coordinates in the CRS."""
        grid, window = self.template, window or Window.whole(self.template.shape)
        empty = np.full(window.shape, UNKNOWN, np.int16)
        layout = RasterLayout(part(grid, window), empty >= 0, self.codes, empty)
        return layout, cell_places(grid, window, self.crs, crs)


class Rows:
    def __init__(self, table: Any, classes: list[Any], crs: Any) -> None:
        self.table, self._crs = table, crs
        self.codes = np.array(classes, None if type(classes[0]) is int else object)

    def sites(self, crs: Any) -> tuple[Layout, Array]:
        places = target_places(self.table, self._crs, crs)
        geometry, empty = self.table.geometry, np.full(len(self.table), UNKNOWN, np.int16)
        layout = TableLayout(geometry, empty >= 0, self.codes, empty)
        return layout, places


class Surroundings:
    """The survey's points, with the means to look up the area, zones and covariates at any place."""

    def __init__(
        self,
        layer: Any,
        points: ClassPoints,
        covariates: Mapping[str, Any],
        zones: Any,
        within: Any,
        seed: int,
    ) -> None:
        self.points, self._seed, crs = points, seed, points.crs
        self._table = layer.iloc[points.rows]
        self._inside = None if within is None else area_finder(within, crs)
        self._zones = None if zones is None else alignment.zone_finder("the zones", zones, crs)
        self._own_zones = self._zones(points.coordinates) if self._zones else np.empty(0)
        self._covariates = {
            name: layer if isinstance(layer, str) else _sampling(name, layer, points)
            for name, layer in covariates.items()
        }

    def fates(self, targets: Array) -> Array:
        fates = np.where(np.isfinite(targets).all(axis=1), _WANTED, _NO_POSITION).astype(np.uint8)
        if self._inside:
            rows = np.flatnonzero(fates == _WANTED)
            fates[rows[self._inside(targets[rows]) == 0]] = _OUTSIDE
        if self._zones:
            rows = np.flatnonzero(fates == _WANTED)
            fates[rows[~np.isin(self._zones(targets[rows]), self._own_zones)]] = _NO_DONORS
        return fates

    def domain(self, targets: Array, table: Any = None, *, checked: bool = False) -> PointDomain:
        """The points and then the targets. `table` is the targets' layer, if they are not cells."""
        points = self.points
        labels = np.concatenate([points.labels, np.full(len(targets), UNKNOWN, np.int16)])
        layers = {
            name: self._field(layer, table) if isinstance(layer, str) else layer(targets)
            for name, layer in self._covariates.items()
        }
        domain = PointDomain(
            labels,
            labels < 0,
            class_codes(points.classes),
            np.eye(2),
            np.concatenate([points.coordinates, targets]),
            covariates=Covariates.of(layers),
            zones=np.concatenate([self._own_zones, self._zones(targets)]) if self._zones else None,
            seed=self._seed,
        )
        if checked:
            if domain.zones is not None and not domain.zones.any():
                raise InputError("No point lies inside the zones. Check the CRS of both.")
            check_coverage(layers, coverage(layers.values(), labels >= 0, labels < 0))
            check_near(points.coordinates, targets)
        return domain

    @property
    def _span(self) -> float:
        return float(np.hypot(*np.ptp(self.points.coordinates, axis=0)))

    def pinned(self, domain: PointDomain, layout: Layout, wanted: Array) -> PointDomain:
        """Without the targets in the place of a survey point, which take its class. It fills in the layout."""
        cells = len(self.points.labels) + np.arange(np.count_nonzero(wanted))
        found = domain.search.nearest(cells, 1)
        same = found.squared_distances[:, 0] <= (1e-9 * self._span) ** 2
        layout.gaps.ravel()[wanted] = ~same
        layout.labels.ravel()[wanted] = np.where(same, found.labels[:, 0], UNKNOWN)
        gaps = np.zeros_like(domain.gaps)
        gaps[cells] = ~same
        return replace(domain, gaps=gaps)

    def _field(self, name: str, table: Any) -> Array:
        """Text is read as classes."""
        import pandas as pd

        own = column(self._table, name, "The layer")
        if table is None:
            raise InputError(
                f"The field {name!r} is known only at the points. For a grid, give the covariate as a raster."
            )
        tables = {"The layer": self._table, "The target layer": table}
        if holds_numbers(own):
            numbers = [
                numeric_column(table, name, owner, allow_missing=True)
                for owner, table in tables.items()
            ]
            return np.concatenate(numbers)[None]
        labels, kinds = pd.factorize(
            pd.concat([column(table, name, owner) for owner, table in tables.items()])
        )
        if len(kinds) > MAX_CLASSES:
            raise InputError(
                f"The covariate {name!r} holds {len(kinds):,} different texts, too many for classes."
            )
        return np.asarray(labels, np.int16)[None]


def _sampling(name: str, covariate: Any, points: ClassPoints) -> Callable[[Array], Array]:
    raster, convert = raster_covariate(name, covariate)
    sample = alignment.sampler(f"The covariate {name!r}", raster, points.crs)
    own = sample(points.coordinates)
    return lambda targets: convert(np.concatenate([own, sample(targets)], axis=1))


def _report(fates: Array) -> None:
    """From the number of targets with each fate."""
    if fates[_NO_POSITION]:
        warn(
            f"Left {count(int(fates[_NO_POSITION]), 'target')} without a class, for lack of a position."
        )
    if fates[_OUTSIDE] and not fates[_NO_DONORS:].any():
        raise InputError("No target lies inside the area. Check the CRS of both.")
    report_unserved(int(fates[_NO_DONORS]), "target")
    if not fates[_WANTED]:
        raise InputError("No target has a position, and survey points in its zone.")


class Predicted(NamedTuple):
    work: Work
    estimation: Estimation
    census: Census
    covariates: dict[str, str]


def predict_at_once(
    around: Surroundings, targets: Any, method: str | Method, validated: bool
) -> Predicted:
    layout, places = targets.sites(around.points.crs)
    fates = around.fates(places)
    _report(np.bincount(fates, minlength=4))
    wanted = fates == _WANTED
    table = targets.table[wanted] if isinstance(targets, Rows) else None
    domain = around.domain(places[wanted], table, checked=True)
    pinned = around.pinned(domain, layout, wanted)
    # If every target is a survey point, there is still a validation to give.
    found = estimate(pinned if pinned.gaps.any() else domain, method, validated=validated)
    gaps = len(pinned.gap_cells)
    census = Census(len(fates), int(wanted.sum()) - gaps, gaps)
    work = AtOnce(Piece(layout, found.posterior, pinned.gap_cells), pinned)
    return Predicted(work, found, census, dict(domain.covariates.kinds))


def predict_by_tiles(
    around: Surroundings, targets: Any, method: str | Method, validated: bool
) -> Predicted:
    """Every tile sees all the points, so it needs no halo."""
    grid, crs = targets.template, around.points.crs
    side, size = tile_side(len(targets.codes)), grid.shape[0] * grid.shape[1]

    def look(tile: Window) -> tuple[Array, Array, Array]:
        places = targets.sites(crs, tile)[1]
        fates = around.fates(places)
        places = places[fates == _WANTED]
        some = np.random.default_rng(tile.corner).permutation(len(places))[:: 1 + size // _SAMPLE]
        bounds = [places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf)]
        return np.bincount(fates, minlength=4), places[np.sort(some)], np.array(bounds)

    with stage("Surveying the grid", 0.0, 0.3):
        looks = map_tasks(look, squares(grid.shape, side), side**2 * 100)
        fates, sample, bounds = map(np.concatenate, zip(*looks, strict=True))
    fates = fates.reshape(-1, 4).sum(axis=0)
    _report(fates)
    # Two corners go into every domain, so that all have the same extent.
    frame = np.array([bounds[::2].min(axis=0), bounds[1::2].max(axis=0)])
    domain = around.domain(np.concatenate([sample, frame]), checked=True)
    gaps = domain.gaps & (np.arange(len(domain.gaps)) < len(domain.gaps) - 2)
    whole = Totals(domain.label_counts(), int(fates[_WANTED]))
    with stage(None, 0.3, 1.0):
        found = estimate(replace(domain, gaps=gaps, whole=whole), method, validated=validated)
    rule = found.rule

    def predict(window: Window) -> tuple[Piece, PointDomain]:
        layout, places = targets.sites(crs, window)
        wanted = around.fates(places) == _WANTED
        own = around.pinned(around.domain(np.concatenate([places[wanted], frame])), layout, wanted)
        return Piece(layout, rule(own) if own.gaps.any() else NOTHING, own.gap_cells), own

    work = ByTiles(
        grid,
        side,
        side**2 * (_BYTES_PER_TARGET + 16 * len(domain.covariates.numbers)),
        lambda tile, wanted: predict(wanted)[0],
        lambda: predict(Window.whole(grid.shape)),
    )
    return Predicted(work, found, Census(size, 0, whole.gap_count), dict(domain.covariates.kinds))
