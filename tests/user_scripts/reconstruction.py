"""Filling, interpolating, cleaning and comparing as a user calls them. Only mypy reads this."""

from typing import Any, assert_type

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

import gis_mrf
from gis_mrf import ICM, MCS, MultiplePoint, Raster, compare, denoise, interpolate, reconstruct

raster = gis_mrf.read_raster("landcover.tif")
array = xr.DataArray(np.ones((4, 4)))
points, polygons = gpd.read_file("points.gpkg"), gpd.read_file("zones.gpkg")

filled = reconstruct(raster, method="learned", covariates={"height": raster}, zones=polygons, rng=1)
assert_type(filled.classes.values, NDArray[Any])
assert_type(filled.draw(0, realisations=5), Raster)
assert_type(filled.areas(filled.draw(realisations=5)), pd.DataFrame)
assert_type(filled.expected_accuracy, float | None)
assert_type(filled.plot(), Figure)
if filled.validation:
    assert_type(filled.validation.baseline.accuracy, float)
assert_type(reconstruct([[1, np.nan, 2]], method=filled.method).entropy, Raster)
assert_type(reconstruct(np.ones((4, 4)), within=polygons.geometry).classes, Raster)
assert_type(reconstruct(array, mask=array == 0, covariates=[array, raster]).classes, xr.DataArray)
annotated: gis_mrf.Reconstruction = filled
reconstruct("landcover.tif")  # type: ignore[arg-type]
reconstruct(raster, method="kriging")  # type: ignore[arg-type]
reconstruct(raster, covariates=["height.tif"])  # type: ignore[list-item]
reconstruct(raster, mask="clouds.tif")  # type: ignore[arg-type]

reconstruct(raster, method=ICM(order=2, start="vote", class_weights={1: 2}))
reconstruct(raster, method=MCS(neighbours="all", model=gis_mrf.transiogram(raster).model))
reconstruct(raster, method=MultiplePoint(training_image=np.ones((9, 9))))
ICM(start="random")  # type: ignore[arg-type]
MCS(fit="best")  # type: ignore[arg-type]
MultiplePoint(training_image="image.tif")  # type: ignore[arg-type]

mapped = interpolate(points, field="cover", resolution=30, within=polygons)
assert_type(mapped.classes, Raster)
assert_type(interpolate(points, field="cover", like=raster).probabilities, Raster)
assert_type(interpolate(points, field="cover", like=array).entropy, xr.DataArray)
predicted = interpolate(points, field="cover", at=points, covariates=["height", raster])
assert_type(predicted.classes, "pd.Series[Any]")
assert_type(predicted.probabilities, pd.DataFrame)
on_a_grid: gis_mrf.Interpolation = mapped
interpolate(points, field="cover", resolution="30")  # type: ignore[call-overload]
interpolate(points, field="cover", resolution=30, at=points)  # type: ignore[call-overload]

assert_type(denoise(raster, error_rate=0.1).changed, NDArray[np.bool_])
assert_type(denoise(array).classes, xr.DataArray)
denoise(raster, beta="strong")  # type: ignore[arg-type]

assert_type(compare(filled.classes, points, field="cover", mask=filled.filled).accuracy, float)
assert_type(compare(predicted.classes, points["cover"]).skipped, int)
compare(filled, raster)  # type: ignore[arg-type]
