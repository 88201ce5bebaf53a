"""Filling the gaps of a class map."""

from dataclasses import replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Seed
from gis_mrf.core.rasters.alignment import cells_in
from gis_mrf.core.rasters.conversion import as_raster, exporter
from gis_mrf.core.rasters.lazy import any_cell, is_lazy, load, mapped
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.vectors.design import named
from gis_mrf.reconstruction.domains.gappy_map import GappyMap, roles_of
from gis_mrf.reconstruction.estimating import Estimation, check_method, estimate
from gis_mrf.reconstruction.methods.method import Method
from gis_mrf.reconstruction.results import Census, Reconstruction
from gis_mrf.reconstruction.tiling.panels import fill_by_tiles
from gis_mrf.reconstruction.tiling.pieces import AtOnce, Piece, Work


def reconstruct(
    raster: Any,
    *,
    method: str | Method = "auto",
    mask: Any = None,
    within: Any = None,
    covariates: Any = (),
    zones: Any = None,
    validate: bool = True,
    rng: Seed = 0,
) -> Reconstruction:
    """Fill the gaps of a class map, and measure how far to trust the result.

    Known cells never change. It does not suit continuous values, and cannot bring back a patch
    that lay wholly inside a gap. A map of over 4 million cells goes by tiles, in bounded memory;
    see `resources`.

    Parameters
    ----------
    raster
        A `Raster`, DataArray or array of whole-number class codes; gaps are nodata, NaN or masked.
    method
        "auto", "learned", "icm", "mcs", "mcrf", "indicator-kriging", "bme", "glmm",
        "truncated-gaussian", "plurigaussian", "multiple-point" or "nearest"; or an
        object such as `ICM` with settings. Validation chooses the settings that are left open, and
        for "auto" the method too.
    mask
        Polygons, or a raster or array on the same grid. If given, its non-zero cells are the gaps,
        whatever they hold, and other missing cells are outside.
    within
        Likewise; only gaps at its non-zero cells are filled.
    covariates
        Rasters that help, in a list or by name: numbers such as elevation or bands, or classes such
        as the same place at another date. They may have any grid and CRS, and gaps of their own.
    zones
        Polygons, or a raster of whole numbers. A gap is filled only from the known cells of its own.
    validate
        Whether to score the methods on hidden known cells. Without it, the method and its open
        settings are those that do best on most maps, and probabilities are not calibrated.
    rng
        The seed for hiding cells and for learning.

    Examples
    --------
    >>> import gis_mrf
    >>> truth = np.repeat([[10] * 15 + [20] * 15], 30, axis=0)
    >>> gappy = truth.copy()
    >>> gappy[10:12] = 0
    >>> filled = gis_mrf.reconstruct(gis_mrf.Raster(gappy, nodata=0))
    >>> bool((filled.classes.values == truth).all())
    True
    """
    export, raster = exporter(raster), as_raster(raster)
    if mask is None:
        unwanted = mapped(lambda own: Raster(own.missing), raster)
    else:
        unwanted = cells_in("The mask", mask, raster)
    area = unwanted if within is None else cells_in("The area", within, raster)
    roles = mapped(_roles, raster, unwanted, area)
    result = fill(
        raster, roles, method=method, covariates=covariates, zones=zones, validate=validate, rng=rng
    )
    if not result._census.gaps:
        warn(f"There is nothing to fill: {_why_no_gaps(mask, any_cell(np.asarray, unwanted))}")
    return replace(result, _export=export)


def _roles(raster: Raster, unwanted: Raster, area: Raster) -> Raster:
    return roles_of(~raster.missing & (unwanted.values == 0), (unwanted.values & area.values) > 0)


def fill(
    raster: Raster,
    roles: Raster,
    *,
    method: str | Method,
    covariates: Any = (),
    zones: Any = None,
    validate: bool = True,
    rng: Seed,
) -> Reconstruction:
    """`reconstruct`, once it is settled which cells are gaps and which are known."""
    layers = named(covariates)
    check_method(method, bool(layers))
    with stage("Reading", 0.0, 0.05):
        gappy = GappyMap.of(
            raster, roles, layers, zones, int(np.random.default_rng(rng).integers(2**63))
        )
    split = 1.0 if is_lazy(raster) else 0.9 - 0.6 * min(1, gappy.totals.gap_count / 5e6)
    with stage(None, 0.05, split):
        work, found = (fill_by_tiles if gappy.large else _at_once)(
            gappy, method, validated=validate
        )
    with stage("Filling", split, 1.0):
        classes = work.view(Piece.classes)
        if not is_lazy(raster):  # the caller may go on to change the array
            load(classes)
    size = raster.shape[0] * raster.shape[1]
    return Reconstruction(
        classes,
        work,
        gappy.codes,
        found.posterior.parameters,
        Census(size, int(gappy.totals.counts.sum()), gappy.totals.gap_count),
        found.method,
        found.validation,
        found.expected_accuracy,
        dict(gappy.domain(Window.whole((1, 1))).covariates.kinds),
        gappy.roles,
    )


def _at_once(gappy: GappyMap, method: str | Method, *, validated: bool) -> tuple[Work, Estimation]:
    layout, domain = gappy.everything()
    found = estimate(domain, method, validated=validated)
    return AtOnce(Piece(layout, found.posterior, domain.gap_cells), domain), found


def _why_no_gaps(mask: Any, gaps_elsewhere: Any) -> str:
    if gaps_elsewhere:
        return "no gap lies within the area."
    if mask is not None:
        return "the mask has no non-zero cell, other than its own nodata."
    return "no cell is nodata. If some value marks the gaps, give it as the nodata value."
