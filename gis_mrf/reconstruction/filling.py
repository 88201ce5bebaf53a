"""Filling the gaps of a class map."""

from dataclasses import replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_choice, check_memory
from gis_mrf.core.classes import encode_classes
from gis_mrf.core.errors import warn
from gis_mrf.core.progress import stage
from gis_mrf.core.raster import Raster, as_raster, cell_steps, marked_cells, with_cells
from gis_mrf.reconstruction import validation
from gis_mrf.reconstruction.icm import ICM
from gis_mrf.reconstruction.mcs import MCS
from gis_mrf.reconstruction.nearest import Nearest
from gis_mrf.reconstruction.results import Reconstruction
from gis_mrf.reconstruction.scene import Method, Scene

#: The methods by name. `auto` tries them all, and the earlier wins a tie.
METHODS: dict[str, type[Method]] = {method.name: method for method in (ICM, MCS, Nearest)}
_BYTES_PER_CELL = 30


def reconstruct(
    raster: Any,
    *,
    method: str | Method = "auto",
    mask: Any = None,
    within: Any = None,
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
        "auto", "icm", "mcs" or "nearest"; or an `ICM` or `MCS` with settings. Validation chooses
        the settings that are left open, and for "auto" the method too.
    mask
        A raster or array on the same grid. If given, its non-zero cells are the gaps, whatever
        they hold, and other missing cells are outside.
    within
        Likewise; only gaps at its non-zero cells are filled.
    validate
        Whether to score the methods on hidden known cells. Without it, open settings take the
        values that do best on most maps.
    rng
        The seed for choosing the hidden cells.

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
    unwanted = missing if mask is None else marked_cells("The mask", mask, raster)
    gaps = unwanted if within is None else unwanted & marked_cells("The area", within, raster)
    result = fill(raster, gaps, ~(missing | unwanted), method=method, validate=validate, rng=rng)
    if not gaps.any():
        warn(f"There is nothing to fill: {_why_no_gaps(mask, unwanted.any())}")
    return result


def fill(
    raster: Raster,
    gaps: Array,
    known: Array,
    *,
    method: str | Method,
    validate: bool = True,
    rng: Seed,
) -> Reconstruction:
    """`reconstruct`, once it is settled which cells are gaps and which are known."""
    candidates = _candidates(method)
    check_memory("Filling this map", _BYTES_PER_CELL * gaps.size, "Clip it to a smaller area.")
    codes, labels = encode_classes(raster, known)
    scene = Scene(labels, gaps, codes, cell_steps(raster))

    check = None
    if not gaps.any() or len(codes) == 1:
        candidates = [Nearest()]
    elif validate:
        with stage("Validating", 0.0, 0.5):
            check = validation.validate(scene, candidates, np.random.default_rng(rng))
    chosen = check.candidates[0][0] if check else candidates[0]
    with stage("Filling", 0.5, 0.8):
        posterior = chosen.posterior(scene)
    with stage("Filling", 0.8, 1.0):
        classes = with_cells(raster, gaps, codes[posterior.likeliest(scene.gap_cells)])
    return Reconstruction(classes, replace(raster, mask=~known), scene, posterior, chosen, check)


def _candidates(method: str | Method) -> list[Method]:
    if isinstance(method, Method):
        return list(method.candidates())
    check_choice("method", method, ("auto", *METHODS))
    kinds = METHODS.values() if method == "auto" else [METHODS[method]]
    return [candidate for kind in kinds for candidate in kind().candidates()]


def _why_no_gaps(mask: Any, gaps_elsewhere: Any) -> str:
    if gaps_elsewhere:
        return "no gap lies within the area."
    if mask is not None:
        return "the mask has no non-zero cell, other than its own nodata."
    return "no cell is nodata. If some value marks the gaps, give it as the nodata value."
