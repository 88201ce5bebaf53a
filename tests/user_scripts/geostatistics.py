"""Variograms, kriging, transiograms and cumulants as a user calls them. Only mypy reads this."""

from typing import Any, assert_type

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

import gis_mrf
from gis_mrf import Raster, cumulants, krige, transiogram, variogram

points = gpd.read_file("survey.gpkg")
raster = gis_mrf.read_raster("classes.tif")
array = xr.DataArray(np.ones((4, 4)))

measured = variogram(points, field="z", model="matern", azimuths=np.array([0, 90]))
assert_type(measured.model, gis_mrf.VariogramModel)
assert_type(measured.model([0, 5, 20]), NDArray[Any])
assert_type(measured.empirical[0].semivariances, NDArray[Any])
assert_type(measured.plot(), Figure)
variogram(raster, indicator="forest")
variogram("survey.gpkg", field="z")  # type: ignore[arg-type]
variogram(points, field="z", model="round")  # type: ignore[arg-type]
gis_mrf.VariogramModel("auto", partial_sill=1, range=1)  # type: ignore[arg-type]

on_grid = krige(points, field="z", resolution=10, variogram=measured.model, neighbours="all")
assert_type(on_grid.estimate.values, NDArray[Any])
assert_type(on_grid.probabilities, Raster | None)
assert_type(krige(points, field="z", like=raster, covariates={"height": raster}).variance, Raster)
assert_type(krige(points, field="z", like=np.ones((4, 4)), within=points).estimate, Raster)
assert_type(krige(points, field="z", like=array, covariates=[array]).estimate, xr.DataArray)
at_targets = krige(points, field="z", at=points.translate(5), covariates="height", secondary="y")
assert_type(at_targets.estimate, "pd.Series[float]")
assert_type(at_targets.probabilities, pd.DataFrame | None)
if at_targets.validation:
    assert_type(at_targets.validation.rmse, float)
krige(points, field="z", resolution="10")  # type: ignore[call-overload]
krige(points, field="z", resolution=10, method="fancy")  # type: ignore[call-overload]
krige(points, field="z", resolution=10, neighbors=8)  # type: ignore[call-overload]
krige(points, field="z", resolution=10, at=points)  # type: ignore[call-overload]

curves = transiogram(points, field="cover", fit="mean-length")
assert_type(curves.model.probabilities([5.0]), NDArray[Any])
assert_type(transiogram([[1, 2], [2, 2]]).plot(classes=[1, 2]), Figure)
assert_type(gis_mrf.MarkovChain([0.5, 0.5], [[-0.1, 0.1], [0.1, -0.1]]).rates, NDArray[Any])
transiogram(raster, model="matern")  # type: ignore[arg-type]

assert_type(cumulants(array, indicator=2, reference=raster).third, NDArray[Any])
cumulants(raster, lags=2.5)  # type: ignore[arg-type]
