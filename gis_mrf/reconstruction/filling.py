"""Filling the gaps of a class map, from top to bottom.

`reconstruct` finds the gaps. `fill` reads the map, has a model fitted and predicts with it, by tiles
if the map is large. `fit` hides sites and validates, learns and calibrates; surveys use it too.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Seed
from gis_mrf.core.rasters.alignment import cells_in
from gis_mrf.core.rasters.conversion import Cells, Map, as_raster, exporter
from gis_mrf.core.rasters.lazy import any_cell, is_lazy, load, mapped
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import GisMrfWarning, warn
from gis_mrf.core.runtime.parallel import one_blas_thread
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.vectors.design import named
from gis_mrf.reconstruction.domains.covariates import RasterCovariates
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.gappy_map import GappyMap, roles_of
from gis_mrf.reconstruction.domains.holdouts import gap_sample
from gis_mrf.reconstruction.domains.zones import AreaLike
from gis_mrf.reconstruction.methods.catalogue import (
    MethodName,
    candidates_for,
    check_method,
    is_published,
)
from gis_mrf.reconstruction.methods.learned.ensemble import Learned
from gis_mrf.reconstruction.methods.method import Method, Posterior, Predictor, predict
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.results.maps import Maps, TiledMaps
from gis_mrf.reconstruction.results.predictions import Reconstruction
from gis_mrf.reconstruction.tiling.mosaic import training_mosaic
from gis_mrf.reconstruction.tiling.overview import FAR, BlockProbabilities, Overview
from gis_mrf.reconstruction.tiling.spot_checks import mean_confidence
from gis_mrf.reconstruction.tiling.tiles import predict_by_tiles
from gis_mrf.reconstruction.validation.scoring import Validation, cross_validate

#: The share of a large map's gaps that may lie far from known cells without a warning.
_MANY_WIDE = 0.1


def reconstruct(
    raster: Map | Cells,
    *,
    method: MethodName | Method = "auto",
    mask: AreaLike | None = None,
    within: AreaLike | None = None,
    covariates: RasterCovariates = (),
    zones: AreaLike | None = None,
    validate: bool = True,
    rng: Seed = 0,
) -> Reconstruction[Map]:
    """Fill the gaps of a class map, and measure how far to trust the result.

    Known cells are hidden in the shape of the gaps and guessed: to learn how classes continue, to
    choose the method and to calibrate its probabilities. Each gap then takes its likeliest class.
    The learned method is a conditional random field, P(class k at s) ∝ exp f(x(s, k)), in which x
    describes class k around the cell s and f is a small network that is trained on the map itself.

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
        for "auto" the method too. Only "auto" and "learned" are calibrated; the others keep their
        published probabilities.
    mask
        Polygons, or a raster or array on the same grid. If given, its non-zero cells are the gaps,
        whatever they hold, and other missing cells are outside.
    within
        Likewise; only gaps at its non-zero cells are filled.
    covariates
        Rasters that help, in a list or by name: numbers such as elevation or bands, or classes such
        as the same place at another date. They may have any grid and CRS, and gaps of their own.
        They need the method "auto" or "learned".
    zones
        Polygons, or a raster of whole numbers. A gap is filled only from the known cells of its own.
    validate
        Whether to score the methods on hidden known cells. Without it, the method and its open
        settings are those that do best on most maps, and probabilities are not calibrated.
    rng
        The seed for hiding cells and for learning.

    Returns
    -------
    Reconstruction
        The `classes`, their `probabilities` and `entropy`, and the `validation`. The maps are
        DataArrays for a DataArray, and otherwise `Raster`s.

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
    # Find the gaps.
    given = as_raster(raster)
    if mask is None:
        unknown = mapped(lambda own: Raster(own.missing), given)
    else:
        unknown = cells_in("The mask", mask, given)
    area = unknown if within is None else cells_in("The area", within, given)
    roles = mapped(_roles, given, unknown, area)
    result = fill(
        given, roles, method=method, covariates=covariates, zones=zones, validate=validate, rng=rng
    )
    if not result._gap_count:
        warn(f"There is nothing to fill: {_why_no_gaps(unknown, masked=mask is not None)}")
    return replace(result, _export=exporter(raster))


def fill(
    raster: Raster,
    roles: Raster,
    *,
    method: MethodName | Method,
    covariates: RasterCovariates = (),
    zones: AreaLike | None = None,
    validate: bool = True,
    rng: Seed,
) -> Reconstruction[Any]:
    """`reconstruct`, once `roles` says which cells are gaps and which are known."""
    layers, seed = named(covariates), int(np.random.default_rng(rng).integers(2**63))
    check_method(method, bool(layers))
    with stage("Reading", 0.0, 0.05):
        gappy = GappyMap(raster, roles, layers, zones, seed)
    fitted_at = 1.0 if is_lazy(raster) else 0.9 - 0.6 * min(1, gappy.totals.gap_count / 5e6)
    maps: Maps | TiledMaps
    with stage(None, 0.05, fitted_at):
        if gappy.large:
            model, maps = _fit_large(gappy, method, validate=validate)
        else:
            domain = gappy.domain()
            model, posterior = fit(domain, method, validate=validate)
            maps = Maps.of(raster, domain, posterior)
    with stage("Filling", fitted_at, 1.0):
        classes = maps.classes()
        if not is_lazy(raster):  # the caller may go on to change the array
            load(classes)
    return Reconstruction(
        gappy.codes,
        model.parameters,
        model.method,
        model.validation,
        model.expected_accuracy,
        model.covariates,
        _classes=classes,
        _maps=maps,
        _known_count=int(gappy.totals.counts.sum()),
        _gap_count=gappy.totals.gap_count,
        _roles=gappy.roles,
    )


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The chosen method's predictor, which heeds zones, and what a result says about it."""

    predictor: Predictor
    method: Method
    parameters: dict[str, Any]
    covariates: dict[str, str]
    validation: Validation | None = None
    expected_accuracy: float | None = None

    @property
    def calibrated(self) -> Predictor:
        """For a published method, whose own predictor is left as it stands."""
        if self.validation is None:
            return self.predictor
        return partial(self.validation._calibration.predict, self.predictor)


@one_blas_thread()
def fit(
    domain: Domain, method: MethodName | Method, *, validate: bool
) -> tuple[FittedModel, Posterior]:
    """A model for domains like this one, and its posterior for this one's gaps."""
    kinds = dict(domain.covariates.kinds)
    if not len(domain.gap_cells) or domain.class_count == 1:
        nearest = Nearest().learn(domain)
        return FittedModel(partial(predict, nearest), Nearest(), {}, kinds), nearest(domain)
    candidates, validation = candidates_for(method, domain), None

    # Learn from hidden sites. The domain remembers the networks, which the next steps reuse.
    if Learned() in candidates:
        with stage("Learning", 0.0, 0.4):
            Learned().learn(domain)

    # Hide other sites, let every candidate guess them, and take the most accurate.
    if validate:
        with stage("Validating", 0.4 if Learned() in candidates else 0.0, 0.8):
            validation = cross_validate(domain, candidates, calibrated=not is_published(method))
    chosen = validation.candidates[0][0] if validation else candidates[0]
    if domain.covariates and chosen != Learned():
        warn(
            f"The covariates did not help on hidden sites, so {chosen.name} was taken, which ignores them."
        )

    # Fit it to all the known sites, and make it as sure as it was right on the hidden ones.
    with stage("Predicting", 0.8, 1.0):
        predictor = partial(predict, chosen.learn(domain))
        if validation and not is_published(method):
            predictor = partial(validation._calibration.predict, predictor)
        posterior = predictor(domain)

    # The accuracy to expect is the mean calibrated probability of the gaps' likeliest classes.
    expected = None
    if validation:
        gaps = gap_sample(domain)
        sure = posterior.claims(gaps.cells)[1]
        if is_published(method):
            sure = validation._calibration.confidence(sure, gaps.depths)
        expected = float(sure.mean())
    model = FittedModel(predictor, chosen, posterior.parameters, kinds, validation, expected)
    return model, posterior


def _fit_large(
    gappy: GappyMap, method: MethodName | Method, *, validate: bool
) -> tuple[FittedModel, TiledMaps]:
    """`fit` on panels from all over the map; and on its overview, for gaps too wide for a tile."""
    with stage("Surveying the map", 0.0, 0.1):
        overview = Overview(gappy)
    with stage("Choosing panels", 0.1, 0.15):
        mosaic = training_mosaic(gappy, overview)
    with stage(None, 0.15, 0.75):
        model = fit(mosaic, method, validate=validate)[0]
    del mosaic
    coarse = blocks = None
    if overview.needed:
        # Warnings would speak of blocks as if of cells.
        with (
            stage(None, 0.75, 0.95),
            warnings.catch_warnings(action="ignore", category=GisMrfWarning),
        ):
            coarse, posterior = fit(overview.domain, method, validate=validate)
            blocks = BlockProbabilities.of(overview, posterior)
    maps = honest = predict_by_tiles(gappy, model.predictor, blocks)
    # To check a spot, ICM must solve the tile around it, which would double its time.
    if not model.validation or (getattr(method, "name", method) == "icm" and not blocks):
        return model, maps
    with stage("Validating", 0.95, 1.0):
        if is_published(method):
            if coarse:
                blocks = BlockProbabilities.of(overview, coarse.calibrated(overview.domain))
            honest = predict_by_tiles(gappy, model.calibrated, blocks)
        expected = mean_confidence(honest, overview, gappy.seed)
    if (wide := np.average(overview.moves > FAR, weights=overview.counts[..., -1])) > _MANY_WIDE:
        warn(
            f"Of the cells to fill, {wide:.0%} lie over {FAR} cells from known ones. Gaps that wide are "
            "few and hard to imitate, so the expected accuracy may be several points off."
        )
    return replace(model, expected_accuracy=expected), maps


def _roles(raster: Raster, unknown: Raster, area: Raster) -> Raster:
    """A gap is `unknown` and in the `area`."""
    return roles_of(~raster.missing & (unknown.values == 0), (unknown.values & area.values) > 0)


def _why_no_gaps(unknown: Raster, *, masked: bool) -> str:
    if any_cell(np.asarray, unknown):
        return "no gap lies within the area."
    if masked:
        return "the mask has no non-zero cell, other than its own nodata."
    return "no cell is nodata. If some value marks the gaps, give it as the nodata value."
