"""Filling the gaps of a class map."""

from functools import partial
from typing import Any

import numpy as np

from gis_mrf.core.alignment import cells_in, on_grid, zones_on_grid
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_memory
from gis_mrf.core.classes import encode_classes
from gis_mrf.core.errors import warn
from gis_mrf.core.progress import stage
from gis_mrf.core.raster import Raster, as_raster, cell_steps
from gis_mrf.reconstruction.covariates import Covariates, named, raster_values
from gis_mrf.reconstruction.estimating import check_method, estimate
from gis_mrf.reconstruction.layouts import RasterLayout
from gis_mrf.reconstruction.method import Method
from gis_mrf.reconstruction.results import Reconstruction
from gis_mrf.reconstruction.scene import GridScene
from gis_mrf.reconstruction.zones import with_donors

_BYTES_PER_CELL = 30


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
    that lay wholly inside a gap. Memory is about 30 bytes a cell.

    Parameters
    ----------
    raster
        A `Raster` or an array of whole-number class codes; gaps are nodata, NaN or masked.
    method
        "auto", "learned", "icm", "mcs", "mcrf", "indicator-kriging", "bme" or "nearest"; or an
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
    raster = as_raster(raster)
    missing = raster.missing
    unwanted = missing if mask is None else cells_in("The mask", mask, raster)
    gaps = unwanted if within is None else unwanted & cells_in("The area", within, raster)
    known = ~(missing | unwanted)
    result = fill(
        raster,
        gaps,
        known,
        method=method,
        covariates=covariates,
        zones=zones,
        validate=validate,
        rng=rng,
    )
    if not gaps.any():
        warn(f"There is nothing to fill: {_why_no_gaps(mask, unwanted.any())}")
    return result


def fill(
    raster: Raster,
    gaps: Array,
    known: Array,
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
    check_memory("Filling this map", _BYTES_PER_CELL * gaps.size, "Clip it to a smaller area.")
    codes, labels = encode_classes(raster, known)
    zones = None if zones is None else zones_on_grid("the zones", zones, raster)
    gaps = with_donors(gaps, known, zones, "cell")
    aligned = {
        name: raster_values(name, layer, partial(on_grid, grid=raster))
        for name, layer in layers.items()
    }
    scene = GridScene(
        labels,
        gaps,
        codes,
        cell_steps(raster),
        covariates=Covariates.of(aligned, known, gaps),
        zones=zones if gaps.any() else None,
        seed=int(np.random.default_rng(rng).integers(2**63)),
    )
    layout = RasterLayout(raster, gaps, codes, labels)
    split = 0.9 - 0.6 * min(1, len(scene.gap_cells) / 5e6)
    with stage(None, 0.0, split):
        found = estimate(scene, method, validated=validate)
    with stage("Filling", split, 1.0):
        classes = layout.classes(found.posterior.likeliest(scene.gap_cells))
    return Reconstruction(
        classes,
        layout,
        scene,
        found.posterior,
        found.method,
        found.validation,
        found.expected_accuracy,
    )


def _why_no_gaps(mask: Any, gaps_elsewhere: Any) -> str:
    if gaps_elsewhere:
        return "no gap lies within the area."
    if mask is not None:
        return "the mask has no non-zero cell, other than its own nodata."
    return "no cell is nodata. If some value marks the gaps, give it as the nodata value."
