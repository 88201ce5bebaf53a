"""Predicting classes from survey points."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gis_mrf.core.alignment import cell_centres, transformed
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.classes import UNKNOWN
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.points import ClassPoints, class_points
from gis_mrf.core.progress import stage
from gis_mrf.core.raster import Raster, as_raster
from gis_mrf.core.text import count
from gis_mrf.reconstruction import survey
from gis_mrf.reconstruction.covariates import Covariates, named
from gis_mrf.reconstruction.estimating import check_method, estimate
from gis_mrf.reconstruction.layouts import Layout, RasterLayout, TableLayout
from gis_mrf.reconstruction.method import Method
from gis_mrf.reconstruction.results import Prediction
from gis_mrf.reconstruction.scene import PointScene
from gis_mrf.reconstruction.zones import with_donors


@dataclass(frozen=True, eq=False, repr=False)
class Interpolation(Prediction):
    """The result of `interpolate`.

    On a grid, `classes`, `probabilities`, `entropy` and `draw` give rasters; text classes get the codes
    1, 2 and so on, in sorted order, and their names. With `at`, they give a Series or DataFrame with
    the targets' index.
    """

    _points: ClassPoints

    def summary(self) -> str:
        """What was predicted, how, and how well."""
        site = "cell" if isinstance(self.classes, Raster) else "target"
        done = int(np.count_nonzero(self._layout.gaps | (self._layout.labels >= 0)))
        classes = count(len(self.codes), "class", "classes")
        lines = [
            f"Predicted {count(done, site)} from {count(len(self._points.labels), 'point')}, in {classes}."
        ]
        if outside := self._layout.gaps.size - done:
            lines.append(f"Left {count(outside, site)} outside the area without a class.")
        return "\n".join(lines + self._how_well("point", "in cross-validation"))

    def plot(self) -> Any:
        """A matplotlib figure of the points, the result and the entropy."""
        from gis_mrf.reporting.survey_maps import survey_maps

        return survey_maps(
            self._points, self.classes, self.entropy, self.codes, self._layout.template
        )


def interpolate(
    points: Any,
    *,
    field: str,
    resolution: float | None = None,
    like: Any = None,
    at: Any = None,
    method: str | Method = "auto",
    within: Any = None,
    covariates: Any = (),
    zones: Any = None,
    validate: bool = True,
    rng: Seed = 0,
) -> Interpolation:
    """Map classes from survey points, or predict them at other points.

    It cannot find patches that fall between the points, unless a covariate shows them. Points in the
    same place are merged, and a target in the place of a point takes its class. Memory is about 120
    bytes a cell.

    Parameters
    ----------
    points, field
        A GeoDataFrame of points, and its field of classes: text or whole numbers.
    resolution, like, at
        Give one: the side of a cell, in the unit of the points' CRS; a raster whose grid to use; or a
        GeoDataFrame of targets, in which a polygon stands for a point inside it.
    method, zones, validate, rng
        As in `reconstruct`. Validation is by ten folds.
    within
        Polygons, or a raster's non-zero cells, to which the result is clipped. Points outside still count.
    covariates
        Rasters, in a list or by name. With `at`, also the names of fields that both layers have.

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
    if sum(choice is not None for choice in (resolution, like, at)) != 1:
        raise InputError("Say where to predict with one of resolution, like and at.")
    layers = named(covariates)
    check_method(method, bool(layers))
    known = survey.one_to_a_place(class_points(points, field))
    if any(
        isinstance(layer, str) and layer.casefold() == field.casefold() for layer in layers.values()
    ):
        raise InputError(
            f"The field {field!r} is what is to be predicted, so it cannot be a covariate."
        )
    if at is None:
        grid = (
            as_raster(like)
            if resolution is None
            else survey.covering_grid(points, resolution, within)
        )
        layout, targets = _cells(grid, known, points.crs)
    else:
        layout, targets = _rows(at, known, points.crs)
    wanted = np.asarray(np.isfinite(targets).all(axis=1))
    if not wanted.all():
        warn(
            f"Left {count(int((~wanted).sum()), 'target')} without a class, for lack of a position."
        )
    if within is not None:
        wanted[wanted] = survey.inside(within, targets[wanted], known.crs)
    sites = survey.Sites(points, known, targets[wanted], None if at is None else at[wanted])
    scene, given = _scene(sites, layers, zones, rng)
    # If every target is a survey point, there is still a validation to give.
    pinned = replace(scene, gaps=scene.gaps & (given < 0))
    with stage(None, 0.0, 0.6):
        found = estimate(pinned if pinned.gaps.any() else scene, method, validated=validate)
    layout.gaps.ravel()[wanted] = pinned.gaps[len(known.labels) :]
    layout.labels.ravel()[wanted] = given[len(known.labels) :]
    with stage("Predicting", 0.6, 1.0):
        classes = layout.classes(found.posterior.likeliest(pinned.gap_cells))
    expected = found.expected_accuracy if pinned.gaps.any() or not found.validation else 1.0
    return Interpolation(
        classes, layout, pinned, found.posterior, found.method, found.validation, expected, known
    )


def _cells(grid: Raster, known: ClassPoints, crs: Any) -> tuple[Layout, Array]:
    template, codes = survey.class_template(grid, known.classes)
    centres = transformed(
        cell_centres(grid, np.arange(template.values.size)), grid.crs or crs, known.crs
    )
    return RasterLayout(
        template, np.zeros(grid.shape, bool), codes, np.full(grid.shape, UNKNOWN, np.int16)
    ), centres


def _rows(at: Any, known: ClassPoints, crs: Any) -> tuple[Layout, Array]:
    if not hasattr(at, "crs") or not hasattr(at, "geometry") or not len(at):
        raise InputError("at must be a layer of targets, with geometry.")
    places = at.geometry.representative_point().bounds.to_numpy()[:, :2]
    codes = np.array(known.classes, None if type(known.classes[0]) is int else object)
    layout = TableLayout(
        at.geometry, np.zeros(len(at), bool), codes, np.full(len(at), UNKNOWN, np.int16)
    )
    return layout, transformed(places, at.crs or crs, known.crs)


def _scene(
    sites: survey.Sites, layers: dict[str, Any], zones: Any, rng: Seed
) -> tuple[PointScene, Array]:
    """Also, for each site, the label of the survey point in its place, or UNKNOWN."""
    labels = np.concatenate([sites.points.labels, np.full(len(sites.targets), UNKNOWN, np.int16)])
    zones = None if zones is None else sites.zones("the zones", zones)
    gaps = with_donors(labels < 0, labels >= 0, zones, "target")
    if not gaps.any():
        raise InputError("No target has a position, and survey points in its zone.")
    scene = PointScene(
        labels,
        gaps,
        np.arange(len(sites.points.classes)),
        np.eye(2),
        sites.coordinates,
        covariates=Covariates.of(sites.covariates(layers), labels >= 0, gaps),
        zones=zones,
        seed=int(np.random.default_rng(rng).integers(2**63)),
    )
    found = scene.search.nearest(np.arange(len(labels)), 1)
    span = np.hypot(*np.ptp(sites.points.coordinates, axis=0))
    squares = found.squared_distances[:, 0]
    if span and squares[gaps].min() > (3 * span) ** 2:
        raise InputError("All the targets lie far from the points. Check the CRS of both.")
    return scene, np.where(squares <= (1e-9 * span) ** 2, found.labels[:, 0], np.int16(UNKNOWN))
