"""A user's script about dependence and regression. It is never run: mypy checks it."""

from typing import assert_type

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import gis_mrf

raster, layer = gis_mrf.read_raster("heat.tif"), gpd.read_file("districts.gpkg")
nearest = gis_mrf.Neighbourhood("nearest", neighbours=8)

tested = gis_mrf.autocorrelation(layer, field="crime", alternatives=["rook", nearest])
assert_type(tested.statistics["moran"].p_value, float)
assert_type(tested.local, pd.DataFrame)
assert_type(tested.plot(), Figure)
assert_type(gis_mrf.autocorrelation(raster, weights="rook").local["cluster"], gis_mrf.Raster)
assert_type(gis_mrf.autocorrelation(np.eye(5), kind="classes").clusters, dict[str, int])

fit = gis_mrf.regress(layer, response="crime", covariates=["income"], model="lag", weights=nearest)
assert_type(fit.parameters["rho"], float)
assert_type(fit.tests["lm_lag"].p_value, float)
assert_type(fit.effects, pd.DataFrame)
print(fit.table["residual"].std())

gis_mrf.autocorrelation("districts.gpkg", field="crime")  # type: ignore[call-overload]
gis_mrf.autocorrelation(raster, field="crime")  # type: ignore[call-overload]
gis_mrf.autocorrelation(raster, correction="holm")  # type: ignore[call-overload]
gis_mrf.regress(raster, response="crime")  # type: ignore[arg-type]
gis_mrf.regress(layer, response="crime", model="spatial")  # type: ignore[arg-type]
