"""Predicting classes from survey points."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Seed
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.conversion import exporter
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import is_large
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import count, plain
from gis_mrf.core.vectors.design import named
from gis_mrf.core.vectors.points import ClassPoints, class_points
from gis_mrf.core.vectors.targets import target_grid
from gis_mrf.reconstruction.domains import survey
from gis_mrf.reconstruction.estimating import check_method
from gis_mrf.reconstruction.methods.method import Method
from gis_mrf.reconstruction.results import ClassPrediction
from gis_mrf.reconstruction.targets import (
    Cells,
    Rows,
    Surroundings,
    predict_at_once,
    predict_by_tiles,
)
from gis_mrf.reconstruction.tiling.pieces import Piece


@dataclass(frozen=True, eq=False, repr=False)
class Interpolation(ClassPrediction):
    """The result of `interpolate`.

    On a grid, `classes`, `probabilities`, `entropy` and `draw` give rasters; text classes get the codes
    1, 2 and so on, in sorted order, and their names. With `at`, they give a Series or DataFrame with
    the targets' index.
    """

    _points: ClassPoints
    _targets: Any

    def summary(self) -> str:
        """What was predicted, how, and how well."""
        site = "cell" if isinstance(self._classes, Raster) else "target"
        done = self._census.known + self._census.gaps
        classes = count(len(self.codes), "class", "classes")
        lines = [
            f"Predicted {count(done, site)} from {count(len(self._points.labels), 'point')}, in {classes}."
        ]
        if outside := self._census.size - done:
            lines.append(f"Left {count(outside, site)} outside the area without a class.")
        return "\n".join(lines + self._how_well("point", "in cross-validation"))

    def to_dict(self, areas: pd.DataFrame | None = None) -> dict[str, Any]:
        """The method, its validation, on a grid the classes' `names`, and any `areas`, for JSON."""
        names = {"names": plain(self._classes.names)} if isinstance(self._classes, Raster) else {}
        return super().to_dict(areas) | names

    def plot(self) -> Any:
        """A matplotlib figure of the points, the result and the entropy."""
        from gis_mrf.reporting.point_maps import survey_maps

        return survey_maps(self._points, self._classes, self._entropy, self.codes, self._targets)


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
    same place are merged, and a target in the place of a point takes its class. A grid of over
    4 million cells goes by tiles, and its rasters are lazy.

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
    grid, layers = target_grid(points, resolution, like, at, within), named(covariates)
    check_method(method, bool(layers))
    known = survey.one_to_a_place(class_points(points, field))
    if any(
        isinstance(layer, str) and layer.casefold() == field.casefold() for layer in layers.values()
    ):
        raise InputError(
            f"The field {field!r} is what is to be predicted, so it cannot be a covariate."
        )
    targets: Cells | Rows
    if grid is not None:
        targets = Cells(*survey.class_template(grid, known.classes), points.crs)
    else:
        targets = Rows(at, known.classes, points.crs)
    seed = int(np.random.default_rng(rng).integers(2**63))
    around = Surroundings(points, known, layers, zones, within, seed)
    tiled = isinstance(targets, Cells) and is_large(targets.template.shape)
    with stage(None, 0.0, 1.0 if tiled else 0.6):
        work, found, census, kinds = (predict_by_tiles if tiled else predict_at_once)(
            around, targets, method, validate
        )
    with stage("Predicting", 0.6, 1.0):
        classes = work.view(Piece.classes)
    return Interpolation(
        classes,
        work,
        targets.codes,
        found.posterior.parameters,
        census,
        found.method,
        found.validation,
        found.expected_accuracy if census.gaps or not found.validation else 1.0,
        kinds,
        known,
        None if at is None else at.geometry,
        _export=exporter(like),
    )
