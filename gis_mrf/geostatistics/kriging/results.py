"""What kriging returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np
from typing_extensions import TypeVar

from gis_mrf import reporting
from gis_mrf.core.deferred import matplotlib, pd
from gis_mrf.core.rasters.conversion import Export
from gis_mrf.core.rasters.lazy import mapped
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.text import Summarised, attributes, count, show
from gis_mrf.core.vectors.points import Measurements
from gis_mrf.geostatistics.kriging.kinds import KrigingMethod, KrigingModel
from gis_mrf.geostatistics.kriging.validating import CrossValidation
from gis_mrf.geostatistics.variograms.measuring import plot_variogram
from gis_mrf.geostatistics.variograms.models import VariogramModel
from gis_mrf.geostatistics.variograms.semivariances import DEFAULT_LAGS, lag_edges, measure
from gis_mrf.reporting.sections import Section

#: The forms of one map and of several: rasters, DataArrays, or a Series and a DataFrame.
Values = TypeVar("Values", default=Raster)
Bands = TypeVar("Bands", default=Values)


@dataclass(frozen=True, eq=False, repr=False)
class Kriging(Summarised, Generic[Values, Bands]):
    """The result of `krige`. On a grid its maps are rasters; with `at`, they have the targets' index.

    Attributes
    ----------
    estimate, variance, probabilities
        The maps. If `like` was a DataArray, so are they.
    variogram, parameters
        The model that was fitted or given, and its values.
    method, neighbours
        The kind of kriging, and the points of each field that a target used; None for all.
    validation
        By leaving out each point: `rmse`, `bias`, `coverage` of the 90% intervals, the nearest point's
        error as `baseline`, and the arrays `observed`, `estimate` and `variance`. Then, at the distances
        that the targets have from the points: `target_rmse` and `target_coverage`. None if it was not
        asked for.

    Examples
    --------
    >>> import geopandas, gis_mrf
    >>> line = geopandas.GeoDataFrame({"z": [1, 3, 9]}, geometry=geopandas.points_from_xy([0, 2, 3], [0] * 3))
    >>> model = VariogramModel("linear", partial_sill=1, range=1)
    >>> result = gis_mrf.krige(line, field="z", at=line, variogram=model)
    >>> result.method, result.validation.estimate.round(2).tolist()
    ('ordinary', [3.0, 6.33, 3.0])
    """

    method: KrigingMethod
    neighbours: int | None
    validation: CrossValidation | None
    _maps: Raster | pd.DataFrame
    _model: KrigingModel
    _points: Measurements
    _targets: Any
    _notes: list[str]
    _export: Export

    @property
    def variogram(self) -> VariogramModel:
        """The model; for indicator kriging, that of the middle threshold."""
        return self._model.system.model

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the variogram, by name."""
        return self.variogram.parameters

    @cached_property
    def estimate(self) -> Values:
        """The best linear unbiased prediction; for indicator kriging, the mean of the distribution."""
        return self._export(self._part(slice(0, 1)))

    @cached_property
    def variance(self) -> Values:
        """The variance of the estimate's error, if the variogram is right."""
        return self._export(self._part(slice(1, 2)))

    @cached_property
    def probabilities(self) -> Bands | None:
        """For indicator kriging, the chance of a value below each threshold; otherwise None."""
        return self._export(self._part(slice(2, None))) if self.method == "indicator" else None

    def _part(self, rows: slice) -> Any:
        """Some of the maps; at targets, a Series unless the slice is open."""
        if not isinstance(self._maps, Raster):
            return self._maps.iloc[:, rows if rows.stop is None else rows.start]
        names = tuple(self._model.names[rows])
        return mapped(
            lambda own: Raster(own.bands[rows], nodata=np.nan, band_names=names), self._maps
        )

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            The method, the variogram and the cross-validation.
        """
        points = len(self._points.values)
        used = (
            "all" if (self.neighbours or points) >= points else f"the nearest {self.neighbours} of"
        )
        name = "Cokriging" if self.method == "cokriging" else f"{self.method.capitalize()} kriging"
        lines = [
            f"{name} from {used} {count(points, 'point')}; unit of distance: {self._points.unit}.",
            *self._notes,
        ]
        if check := self.validation:
            lines.append(
                f"Leaving out each point: root mean square error {show(check.rmse)} (nearest point: "
                f"{show(check.baseline)}), bias {show(check.bias)}; "
                f"{check.coverage:.0%} lie in their 90% interval."
            )
        if check and np.isfinite(check.target_rmse):
            lines.append(
                f"At the targets' distances from the points: expected error {show(check.target_rmse)}; "
                f"{check.target_coverage:.0%} lie in their 90% interval."
            )
        return "\n".join(lines)

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the result.

        Returns
        -------
        matplotlib.figure.Figure
            Maps of the points, the estimate and its standard error.
        """
        return reporting.point_maps.kriging_maps(self._points, self._maps, self._targets)

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Returns
        -------
        dict
            `method`, the `variogram` and its `parameters`, `neighbours`, and the scores of the
            `validation`.
        """
        scores = self.validation and attributes(
            self.validation,
            "rmse",
            "bias",
            "coverage",
            "baseline",
            "target_rmse",
            "target_coverage",
        )
        names = {"method": self.method, "variogram": self.variogram.name}
        return names | attributes(self, "parameters", "neighbours") | {"validation": scores}

    def report_sections(self) -> list[Section]:
        """Give the parts of a report.

        Returns
        -------
        list of Section
            The maps, the variogram and any cross-validation.
        """
        places, model = self._points.coordinates, self.variogram
        values = self._model.system.values[: len(places)]
        axes = [None] if model.ratio == 1 else [round(model.azimuth + t) % 180 for t in (0, 90)]
        edges = lag_edges(places, DEFAULT_LAGS, None)
        curves = [measure(places, values, values, edges, azimuth) for azimuth in axes]
        sections = [
            Section("Result", [self.summary(), self.plot()]),
            Section("Variogram", [plot_variogram(curves, model, self._points.unit)]),
        ]
        if check := self.validation:
            labels = "Measured", "Predicted from the other points"
            figure = reporting.plots.scatter(check.observed, check.estimate, *labels)
            sections.append(Section("Validation", [figure]))
        return sections
