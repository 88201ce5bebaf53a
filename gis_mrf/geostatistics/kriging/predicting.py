"""Predicting measurements between points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_neighbours, check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.conversion import exporter
from gis_mrf.core.rasters.lazy import derived, is_lazy
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window, tile_side
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import count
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
from gis_mrf.geostatistics.kriging import kinds as krigers
from gis_mrf.geostatistics.kriging.data import covariate_values, prepared
from gis_mrf.geostatistics.kriging.results import CrossValidation, Kriging
from gis_mrf.geostatistics.variograms.measuring import given_parameters
from gis_mrf.geostatistics.variograms.models import VariogramModel

METHODS = ("ordinary", "simple", "universal", "cokriging", "indicator")


def krige(
    points: Any,
    *,
    field: str,
    resolution: float | None = None,
    like: Any = None,
    at: Any = None,
    method: str | None = None,
    variogram: str | VariogramModel = "auto",
    partial_sill: float | None = None,
    range: float | None = None,
    nugget: float | None = None,
    shape: float | None = None,
    anisotropy: bool = False,
    neighbours: int | str | None = None,
    mean: float | None = None,
    trend: int | None = None,
    covariates: Any = (),
    secondary: Sequence[str] = (),
    thresholds: Sequence[float] = (),
    within: Any = None,
    validate: bool = True,
) -> Kriging:
    """Predict a measurement, with its variance, from the points around.

    The estimate is the weighted mean with the least expected squared error, given the variogram. It passes
    through the points, and is smoother than the truth between them. Points in one place are averaged.

    Parameters
    ----------
    points, field, resolution, like, at, within
        As in `interpolate`, but the field holds numbers.
    method
        "ordinary" has an unknown constant mean, "simple" a known one, and "universal" a linear one.
        "cokriging" also uses other fields, and "indicator" estimates the whole distribution. By default it
        follows from the options below, and is otherwise "ordinary".
    variogram, partial_sill, range, nugget, shape, anisotropy
        A `VariogramModel`; or a name as in `variogram`, whose parameters are fitted unless given.
    neighbours
        How many of the nearest points to use, or "all". By default all of up to 500, and else 32.
    mean
        For "simple"; by default that of the points.
    trend, covariates
        For "universal": the degree, up to 2, of a polynomial in the position; and rasters or, with `at`,
        fields that both layers have. Without covariates the degree is 1 by default.
    secondary
        For "cokriging": fields that go with `field`. They count at points that lack it, and at targets.
    thresholds
        For "indicator"; by default the deciles.
    validate
        Whether to predict each point from the others, to tell the accuracy.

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
    options = {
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
    places = None if at is None else target_places(at, points.crs, known.crs)
    own, look_up = covariate_values(layers, points, known, at)
    known, own, notes = prepared(known, own, secondary, at, places)
    first = np.isfinite(known.values[:, 0])
    coordinates, values = known.coordinates[first], known.values[first, 0]
    with stage("Fitting the variogram", 0.0, 0.2):
        kriger = {
            "simple": lambda: krigers.simple(settings, coordinates, values, mean),
            "cokriging": lambda: krigers.cokriging(settings, known.coordinates, known.values),
            "indicator": lambda: krigers.indicators(settings, coordinates, values, thresholds),
        }.get(method, lambda: krigers.universal(settings, coordinates, values, trend, own))()
    with stage("Validating", 0.2, 0.3):
        checked = CrossValidation.of(kriger, coordinates, values) if validate else None
    inside = None if within is None else area_finder(within, known.crs)

    def predict(targets: Array) -> Array:
        others = look_up(targets)
        wanted = np.isfinite(np.column_stack([targets, others])).all(axis=1)
        if inside:
            wanted[wanted] = inside(targets[wanted]) > 0
        result = np.full((len(kriger.names), len(targets)), np.nan)
        result[:, wanted] = kriger.predict(targets[wanted], others[wanted])
        return result

    with stage("Kriging", 0.3, 1.0):
        if grid is None:
            maps = _at_targets(predict, places, at.index, kriger.names, coordinates)
        else:
            maps = _on_grid(predict, grid, points.crs, known, len(kriger.names))
    known = replace(known, coordinates=coordinates, values=values)
    return Kriging(
        method, kriger.neighbours, checked, maps, kriger, known, places, notes, exporter(like)
    )


def _method(method: str | None, options: Mapping[str, Mapping[str, bool]]) -> str:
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
) -> krigers.Settings:
    check_neighbours(neighbours, or_all=True)
    if not isinstance(variogram, VariogramModel):
        return krigers.Settings(
            variogram, given_parameters(variogram, **parameters), anisotropy, neighbours
        )
    if anisotropy or any(value is not None for value in parameters.values()):
        raise InputError("A VariogramModel is complete, so it takes no further parameters.")
    return krigers.Settings(variogram, {}, False, neighbours)


def _at_targets(
    predict: Callable[[Array], Array],
    places: Any,
    index: Any,
    names: Sequence[str],
    coordinates: Array,
) -> Any:
    check_near(coordinates, places)
    table = pd.DataFrame(predict(places).T, index, list(names))
    if left := int(table["estimate"].isna().sum()):
        reason = "outside the area, or without a position or a covariate"
        if left == len(table):
            raise InputError(f"Every target is {reason}. Check the CRS of each input.")
        warn(f"Left {count(left, 'target')} without an estimate: {reason}.")
    return table


def _on_grid(
    predict: Callable[[Array], Array], grid: Raster, crs: Any, known: Measurements, bands: int
) -> Raster:
    def centres(window: Window) -> Array:
        return cell_places(grid, window, crs, known.crs)

    def read(window: Window) -> Raster:
        return Raster(predict(centres(window)).astype(np.float32).reshape(-1, *window.shape))

    check_near(
        known.coordinates, centres(Window.whole(grid.shape).thinned(1 + max(grid.shape) // 200))
    )
    maps = derived(grid, read, footprint=tile_side(bands) ** 2 * (100 + 50 * bands))
    if not is_lazy(maps) and maps.missing.all():
        raise InputError(
            "Every cell is outside the area, or without a covariate. Check the CRS of each input."
        )
    return maps
