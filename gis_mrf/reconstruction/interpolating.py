"""Predicting classes from survey points: on a grid, by tiles if it is large, or at other points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias, overload

import numpy as np

from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.deferred import gpd, pd
from gis_mrf.core.rasters.classes import UNKNOWN
from gis_mrf.core.rasters.conversion import Cells, Map, RasterLike, exporter
from gis_mrf.core.rasters.lazy import load, part
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, is_large, squares, tile_side
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.tasks import map_tasks
from gis_mrf.core.vectors.targets import cell_places, point_covariates, target_grid, target_places
from gis_mrf.reconstruction.domains.covariates import RasterCovariates
from gis_mrf.reconstruction.domains.domain import Domain, Totals
from gis_mrf.reconstruction.domains.representation import check_classes, check_covariates
from gis_mrf.reconstruction.domains.survey import (
    WANTED,
    Survey,
    class_codes,
    class_template,
    report_fates,
)
from gis_mrf.reconstruction.domains.zones import AreaLike
from gis_mrf.reconstruction.filling import FittedModel, fit
from gis_mrf.reconstruction.methods.catalogue import MethodName, check_method
from gis_mrf.reconstruction.methods.method import Method, Posterior
from gis_mrf.reconstruction.results.maps import NOTHING, Maps, TiledMaps
from gis_mrf.reconstruction.results.predictions import Interpolation

#: Rasters, or the names of fields.
PointCovariates: TypeAlias = (
    RasterCovariates | Sequence[RasterLike | str] | Mapping[str, RasterLike | str]
)
_Fit: TypeAlias = Callable[[Domain], tuple[FittedModel, Posterior]]
_BYTES_PER_TARGET = 200
#: How many of a large grid's cells tell the model what it will be asked.
_SAMPLE = 200_000


@overload
def interpolate(
    points: gpd.GeoDataFrame,
    *,
    field: str,
    resolution: float | None = ...,
    like: Map | Cells | None = ...,
    at: None = ...,
    method: MethodName | Method = ...,
    within: AreaLike | None = ...,
    covariates: RasterCovariates = ...,
    zones: AreaLike | None = ...,
    validate: bool = ...,
    rng: Seed = ...,
) -> Interpolation[Map, Map]: ...
@overload
def interpolate(
    points: gpd.GeoDataFrame,
    *,
    field: str,
    at: gpd.GeoDataFrame,
    method: MethodName | Method = ...,
    within: AreaLike | None = ...,
    covariates: PointCovariates = ...,
    zones: AreaLike | None = ...,
    validate: bool = ...,
    rng: Seed = ...,
) -> Interpolation[pd.Series[Any], pd.DataFrame]: ...
def interpolate(
    points: gpd.GeoDataFrame,
    *,
    field: str,
    resolution: float | None = None,
    like: RasterLike | None = None,
    at: gpd.GeoDataFrame | None = None,
    method: MethodName | Method = "auto",
    within: AreaLike | None = None,
    covariates: PointCovariates = (),
    zones: AreaLike | None = None,
    validate: bool = True,
    rng: Seed = 0,
) -> Interpolation[Any, Any]:
    """Map classes from survey points, or predict them at other points.

    The methods are those of `reconstruct`, and each site takes the class k with the highest
    P(k | the points near it, its covariates).

    It cannot find patches that fall between the points, unless a covariate shows them. Points in the
    same place are merged, and a target in the place of a point takes its class. A grid of over
    4 million cells goes by tiles, and its rasters are lazy.

    Parameters
    ----------
    points, field
        A GeoDataFrame of points, and its field of classes: text or whole numbers.
    resolution, like, at
        Give one: the side of a cell, in the unit of the points' CRS; a raster whose grid to use; or a
        GeoDataFrame of targets, in which a polygon stands for a point inside it.
    method
        A name or an object, as in `reconstruct`. Here "auto" tries "learned", "indicator-kriging",
        "mcrf" and "nearest".
    within
        Polygons, or a raster's non-zero cells, to which the result is clipped. Points outside still count.
    covariates
        Rasters, in a list or by name. With `at`, also the names of fields that both layers have.
    zones
        Polygons, or a raster of whole numbers. A site is predicted only from the points in its own.
    validate
        Whether to score the methods by ten-fold cross-validation, and calibrate as `reconstruct` does.
    rng
        The seed for the folds and for learning.

    Returns
    -------
    Interpolation
        The `classes`, their `probabilities` and `entropy`, and the `validation`. They are `Raster`s;
        DataArrays if `like` is one; and with `at`, Series and a DataFrame with the targets' index.

    Examples
    --------
    >>> import geopandas
    >>> x, y = np.random.default_rng(0).random((2, 200))
    >>> cover = {"cover": np.where(x < 0.5, "field", "wood")}
    >>> points = geopandas.GeoDataFrame(cover, geometry=geopandas.points_from_xy(x, y))
    >>> mapped = interpolate(points, field="cover", resolution=0.25).classes
    >>> mapped.values[0].tolist(), mapped.names
    ([1, 1, 2, 2], {1: 'field', 2: 'wood'})
    """
    grid = target_grid(points, resolution, like, at, within)
    layers = point_covariates(covariates, field, on_grid=at is None)
    check_method(method, bool(layers))
    seed = int(np.random.default_rng(rng).integers(2**63))
    survey = Survey(points, field, layers, zones, within, seed)
    names, plane = survey.points.classes, survey.points.crs

    def fit_to(domain: Domain) -> tuple[FittedModel, Posterior]:
        check_classes(domain, [repr(name) for name in names])
        check_covariates(domain)
        return fit(domain, method, validate=validate)

    maps: Maps | TiledMaps
    if grid is None:  # the targets stand in for a row of cells, until they are exported
        places = target_places(at, points.crs, plane)
        template = load(class_template(Raster(np.zeros((1, len(places)), bool)), names))
        codes = np.array(names, None if type(names[0]) is int else object)
        model, maps, count = _at_once(survey, template, places, at, fit_to)
    else:
        template, codes = class_template(grid, names), class_codes(names)
        places_in = partial(cell_places, template, crs=points.crs, plane=plane)
        if is_large(grid.shape):
            model, maps, count = _by_tiles(survey, template, places_in, fit_to)
        else:
            places = places_in(Window.whole(grid.shape))
            model, maps, count = _at_once(survey, template, places, None, fit_to)
    with stage("Predicting", 0.6, 1.0):
        classes = maps.classes()
    return Interpolation(
        codes,
        model.parameters,
        model.method,
        model.validation,
        model.expected_accuracy,
        model.covariates,
        _classes=classes,
        _maps=maps,
        _gap_count=count,
        _targets=None if at is None else at.geometry,
        _points=survey.points,
        _export=exporter(like) if at is None else partial(_as_table, index=at.index, classes=codes),
    )


def _at_once(
    survey: Survey, template: Raster, places: Array, table: gpd.GeoDataFrame | None, fit_to: _Fit
) -> tuple[FittedModel, Maps, int]:
    """With the number of targets that get a class. `table` is their layer, if they are not cells."""
    with stage(None, 0.0, 0.6):
        fates = survey.fates(places)
        report_fates(np.bincount(fates, minlength=4))
        wanted = fates == WANTED
        domain = survey.checked_domain(places[wanted], None if table is None else table[wanted])
        labels, gaps, pinned = survey.pin(domain, wanted.reshape(template.shape))
        # If every target is a survey point, there is still a validation to give.
        model, posterior = fit_to(pinned if gaps.any() else domain)
    if model.expected_accuracy is not None:  # those in the place of a point are right
        wrong = (1 - model.expected_accuracy) * gaps.sum() / wanted.sum()
        model = replace(model, expected_accuracy=float(1 - wrong))
    maps = Maps(template, labels, gaps, pinned, pinned.gap_cells, posterior)
    return model, maps, int(wanted.sum())


def _by_tiles(
    survey: Survey, grid: Raster, places_in: Callable[[Window], Array], fit_to: _Fit
) -> tuple[FittedModel, TiledMaps, int]:
    """The model is fitted for a sample of the cells. Every tile sees all the points, so needs no halo."""
    side, size = tile_side(len(survey.points.classes)), grid.shape[0] * grid.shape[1]

    def look(tile: Window) -> tuple[Array, Array, Array]:
        places = places_in(tile)
        fates = survey.fates(places)
        places = places[fates == WANTED]
        some = np.random.default_rng(tile.corner).permutation(len(places))[:: 1 + size // _SAMPLE]
        bounds = [places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf)]
        return np.bincount(fates, minlength=4), places[np.sort(some)], np.array(bounds)

    with stage("Surveying the grid", 0.0, 0.3):
        looks = map_tasks(look, squares(grid.shape, side), side**2 * 100)
        fates, sample, bounds = map(np.concatenate, zip(*looks, strict=True))
    fates = fates.reshape(-1, 4).sum(axis=0)
    report_fates(fates)
    # Two corners go into every domain, so that all have the same extent.
    frame = np.array([bounds[::2].min(axis=0), bounds[1::2].max(axis=0)])
    domain = survey.checked_domain(np.concatenate([sample, frame]), None)
    sampled = domain.gaps & (np.arange(len(domain.gaps)) < len(domain.gaps) - 2)
    whole = Totals(domain.label_counts(), int(fates[WANTED]))
    with stage(None, 0.3, 1.0):
        model = fit_to(replace(domain, gaps=sampled, whole=whole))[0]
    predictor = model.predictor

    def of_tile(tile: Window, window: Window) -> Maps:
        places = places_in(window)
        wanted = survey.fates(places) == WANTED
        own = survey.domain(np.concatenate([places[wanted], frame]))
        labels, gaps, own = survey.pin(own, wanted.reshape(window.shape))
        posterior = predictor(own) if gaps.any() else NOTHING
        return Maps(part(grid, window), labels, gaps, own, own.gap_cells, posterior)

    footprint = side**2 * (_BYTES_PER_TARGET + 16 * len(domain.covariates.numbers))
    return model, TiledMaps(grid, side, footprint, of_tile), whole.gap_count


def _as_table(row: Raster, index: pd.Index[Any], classes: Array) -> pd.Series[Any] | pd.DataFrame:
    """A result's row of cells as the targets' rows, with the survey's own classes for its codes."""
    values, names = row.bands[:, 0], row.band_names
    if names == ("entropy",):
        return pd.Series(values[0], index, name="entropy")
    if values.dtype.kind == "f":
        return pd.DataFrame(values.T, index, [str(name) for name in classes])
    labels = np.where(row.missing, UNKNOWN, np.searchsorted(class_codes(classes.tolist()), values))
    columns = {
        name.replace(" ", "_"): pd.array(classes).take(own, allow_fill=True)
        for name, own in zip(names or ["predicted"], labels, strict=True)
    }
    frame = pd.DataFrame(columns, index)
    return frame if names else frame["predicted"]
