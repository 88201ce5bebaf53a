"""Predicting measurements between points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, TypedDict, Unpack, get_args, overload

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_neighbours, check_number
from gis_mrf.core.deferred import gpd, pd
from gis_mrf.core.rasters.conversion import Cells, Map, RasterLike, exporter
from gis_mrf.core.rasters.lazy import derived, is_lazy
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, tile_side
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.design import as_names
from gis_mrf.core.vectors.points import Measurements, measurements
from gis_mrf.core.vectors.targets import (
    area_finder,
    cell_places,
    check_near,
    point_covariates,
    target_grid,
    target_places,
)
from gis_mrf.geostatistics.kriging import kinds
from gis_mrf.geostatistics.kriging.inputs import covariate_values, prepared
from gis_mrf.geostatistics.kriging.kinds import KrigingMethod
from gis_mrf.geostatistics.kriging.results import Kriging
from gis_mrf.geostatistics.kriging.validating import SAMPLE, validated
from gis_mrf.geostatistics.variograms.fitting import given_parameters, warn_if_few
from gis_mrf.geostatistics.variograms.measuring import describe_model
from gis_mrf.geostatistics.variograms.models import VariogramModel, VariogramName

METHODS = get_args(KrigingMethod)
_Covariates: TypeAlias = (
    RasterLike | str | Sequence[RasterLike | str] | Mapping[str, RasterLike | str]
)


class _KrigingOptions(TypedDict, total=False):
    """What the overloads of `krige` share."""

    method: KrigingMethod | None
    variogram: VariogramName | Literal["auto"] | VariogramModel
    partial_sill: float | None
    range: float | None
    nugget: float | None
    shape: float | None
    anisotropy: bool
    neighbours: int | Literal["all"] | None
    mean: float | None
    trend: int | None
    covariates: _Covariates
    secondary: str | Sequence[str]
    thresholds: Sequence[float] | Array
    within: RasterLike | gpd.GeoDataFrame | gpd.GeoSeries | None
    validate: bool


@overload
def krige(
    points: gpd.GeoDataFrame,
    *,
    field: str,
    resolution: float | None = None,
    like: Map | Cells | None = None,
    at: None = None,
    **options: Unpack[_KrigingOptions],
) -> Kriging[Map, Map]: ...
@overload
def krige(
    points: gpd.GeoDataFrame,
    *,
    field: str,
    at: gpd.GeoDataFrame | gpd.GeoSeries,
    **options: Unpack[_KrigingOptions],
) -> Kriging[pd.Series[float], pd.DataFrame]: ...
def krige(
    points: gpd.GeoDataFrame,
    *,
    field: str,
    resolution: float | None = None,
    like: RasterLike | None = None,
    at: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    method: KrigingMethod | None = None,
    variogram: VariogramName | Literal["auto"] | VariogramModel = "auto",
    partial_sill: float | None = None,
    range: float | None = None,
    nugget: float | None = None,
    shape: float | None = None,
    anisotropy: bool = False,
    neighbours: int | Literal["all"] | None = None,
    mean: float | None = None,
    trend: int | None = None,
    covariates: _Covariates = (),
    secondary: str | Sequence[str] = (),
    thresholds: Sequence[float] | Array = (),
    within: RasterLike | gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    validate: bool = True,
) -> Kriging[Any, Any]:
    """Predict a measurement, with its variance, from the points around.

    The estimate is the weighted mean with the least expected squared error, given the variogram. It passes
    through the points, and is smoother than the truth between them. Points in one place are averaged.

    The weights λ solve Cλ + Fμ = c and F'λ = f. C holds the covariances among the points and c those with
    the target; F and f hold the terms of the mean there. The variance is C(0) - λ'c - μ'f.

    Parameters
    ----------
    points, field
        A GeoDataFrame of points, and its field of numbers. Points in degrees are measured in metres.
    resolution, like, at
        Give one: the side of a cell, in the unit of the points' CRS; a raster whose grid to use; or a
        layer of targets, in which a polygon stands for a point inside it, with a warning.
    method
        "ordinary" has an unknown constant mean, "simple" a known one, and "universal" a linear one.
        "cokriging" also uses other fields, and "indicator" estimates the whole distribution. By default it
        follows from the options below, and is otherwise "ordinary".
    variogram, partial_sill, range, nugget, shape, anisotropy
        A `VariogramModel`; or a name as in `variogram`, whose parameters are fitted unless given. An
        ellipse is kept only if the points favour one.
    neighbours
        How many of the nearest points to use, or "all". By default all of up to 500, and else 32. In
        cokriging it holds for each field, and the fields share the 32, with at least 12 each.
    mean
        For "simple"; by default that of the points.
    trend, covariates
        For "universal": the degree, up to 2, of a polynomial in the position; and rasters or, with `at`,
        fields that both layers have. Without covariates the degree is 1 by default.
    secondary
        For "cokriging": fields that go with `field`. They count at points that lack it, and at targets.
    thresholds
        For "indicator"; by default the deciles.
    within
        Polygons, or a raster's non-zero cells, to which the result is clipped. Points outside still count.
    validate
        Whether to predict each point from the others, to tell the accuracy, and to warn if the intervals
        do not hold. A point keeps only those secondary values that the targets have.

    Returns
    -------
    Kriging
        With `estimate` and `variance`: rasters on a grid, lazy if it has over 4 million cells, and Series
        with `at`.

    References
    ----------
    Matheron (1962) for the variogram; Journel (1983) for indicator kriging.

    Examples
    --------
    >>> import geopandas
    >>> line = geopandas.GeoDataFrame({"z": [1, 3, 9]}, geometry=geopandas.points_from_xy([0, 2, 3], [0] * 3))
    >>> model = VariogramModel("linear", partial_sill=1, range=1)
    >>> result = krige(line, field="z", at=line.translate(0.5), variogram=model)
    >>> result.estimate.round(6).tolist(), result.variance.round(6).tolist()
    ([1.5, 6.0, 9.0], [0.75, 0.5, 1.0])
    """
    grid, secondary = target_grid(points, resolution, like, at, within), as_names(secondary)
    layers = point_covariates(covariates, field, on_grid=at is None, secondary=secondary)
    options: dict[KrigingMethod, dict[str, bool]] = {
        "simple": {"mean": mean is not None},
        "universal": {"trend": trend is not None, "covariates": bool(layers)},
        "cokriging": {"secondary": bool(secondary)},
        "indicator": {"thresholds": len(thresholds) > 0},
    }
    method = _method(method, options)
    parameters = {"partial_sill": partial_sill, "range": range, "nugget": nugget, "shape": shape}
    settings = _settings(variogram, parameters, anisotropy, neighbours)
    for name, value in [("mean", mean or 0), *(("A threshold", level) for level in thresholds)]:
        check_number(name, value)
    trend = int(method == "universal" and not layers) if trend is None else trend
    check_number("trend", trend, minimum=0, maximum=2, whole=True)

    known = measurements(points, [field, *secondary])
    places: Any = None if at is None else target_places(at, points.crs, known.crs)
    own, look_up = covariate_values(layers, points, known, at)
    known, own, notes = prepared(known, own, secondary, at, places)
    first = np.isfinite(known.values[:, 0])
    coordinates, values = known.coordinates[first], known.values[first, 0]
    with stage("Fitting the variogram", 0.0, 0.2):
        if method == "simple":
            fitted = kinds.simple(settings, coordinates, values, mean)
        elif method == "cokriging":
            fitted = kinds.cokriging(settings, known.coordinates, known.values)
        elif method == "indicator":
            fitted = kinds.indicators(settings, coordinates, values, thresholds)
        else:
            fitted = kinds.universal(settings, coordinates, values, trend, own)
    origin = "as given"
    if settings.basis:
        warn_if_few(len(values))
        origin = f"fitted by {settings.basis}"
        origin += f" with {listing(settings.fixed)} given" if settings.fixed else ""
    notes += [
        *fitted.notes,
        describe_model(fitted.system.model, fitted.subject, origin, anisotropy),
    ]
    inside = None if within is None else area_finder(within, known.crs)

    def usable(targets: Array) -> tuple[Array, Array]:
        """The rows that can be predicted, and the covariates of all."""
        others = look_up(targets)
        rows = np.flatnonzero(np.isfinite(np.column_stack([targets, others])).all(axis=1))
        return rows[inside(targets[rows]) > 0] if inside else rows, others

    def predict(targets: Array) -> Array:
        rows, others = usable(targets)
        result = np.full((len(fitted.names), len(targets)), np.nan)
        result[:, rows] = fitted.predict(targets[rows], others[rows])
        return result

    some = places
    if grid is not None:
        window = Window.whole(grid.shape).thinned(1 + max(grid.shape) // 200)
        some = cell_places(grid, window, points.crs, known.crs)
    check_near(coordinates, some)
    checked = None
    if validate:
        with stage("Validating", 0.2, 0.3):
            rows, others = usable(some)
            rows = rows[np.lexsort(some[rows].T)]
            rows = np.random.default_rng(0).permutation(rows)[:SAMPLE]
            checked = validated(fitted, values, some[rows], others[rows])
    with stage("Kriging", 0.3, 1.0):
        maps: Raster | pd.DataFrame
        if grid is None:
            maps = _at_targets(predict(places), at, fitted.names)
        else:
            maps = _on_grid(predict, grid, points.crs, known, len(fitted.names))
    known = replace(known, coordinates=coordinates, values=values)
    return Kriging(
        method,
        fitted.system.neighbours,
        checked,
        maps,
        fitted,
        known,
        places,
        notes,
        exporter(like),
    )


def _method(
    method: KrigingMethod | None, options: Mapping[KrigingMethod, Mapping[str, bool]]
) -> KrigingMethod:
    """The one that is named, or that the options given belong to."""
    used = {name: owner for owner, own in options.items() for name, given in own.items() if given}
    method = method or next(iter(used.values()), "ordinary")
    check_choice("method", method, METHODS)
    for name, owner in used.items():
        if owner != method:
            raise InputError(f"{name} belongs to the method {owner!r}; the method is {method!r}.")
    if method == "cokriging" and not used:
        raise InputError("Cokriging needs secondary fields.")
    return method


def _settings(
    variogram: Any, parameters: Mapping[str, Any], anisotropy: bool, neighbours: Any
) -> kinds.KrigingSettings:
    check_neighbours(neighbours, or_all=True)
    if not isinstance(variogram, VariogramModel):
        fixed = given_parameters(variogram, **parameters)
        return kinds.KrigingSettings(variogram, fixed, anisotropy, neighbours)
    if anisotropy or any(value is not None for value in parameters.values()):
        raise InputError("A VariogramModel is complete, so it takes no further parameters.")
    return kinds.KrigingSettings(variogram, {}, False, neighbours)


def _at_targets(rows: Array, at: Any, names: Sequence[str]) -> pd.DataFrame:
    """The predictions as a table, with a word on the targets that have none or are no points."""
    table = pd.DataFrame(rows.T, at.index, list(names))
    if left := int(table["estimate"].isna().sum()):
        reason = "outside the area, or without a position or a covariate"
        if left == len(table):
            raise InputError(f"Every target is {reason}. Check the CRS of each input.")
        warn(f"Left {count(left, 'target')} without an estimate: {reason}.")
    if shapes := int((at.geometry.count_coordinates() > 1).sum()):
        warn(
            f"For {count(shapes, 'target')} with an area, a length or several parts, the estimate and "
            "variance are those of one point within the shape, not of the shape's mean."
        )
    return table


def _on_grid(
    predict: Callable[[Array], Array], grid: Raster, crs: Any, known: Measurements, bands: int
) -> Raster:
    """A band for each row that `predict` gives; lazy if the grid is large."""

    def read(window: Window) -> Raster:
        rows = predict(cell_places(grid, window, crs, known.crs))
        return Raster(rows.astype(np.float32).reshape(-1, *window.shape))

    maps = derived(grid, read, footprint=tile_side(bands) ** 2 * (100 + 50 * bands))
    if not is_lazy(maps) and maps.missing.all():
        raise InputError(
            "Every cell is outside the area, or without a covariate. Check the CRS of each input."
        )
    return maps
