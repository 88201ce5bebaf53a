"""A user's script about random fields. It is never run: mypy checks it."""

from typing import assert_type

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray
from matplotlib.figure import Figure
from scipy import sparse

import gis_mrf
from gis_mrf import Autologistic, AutoNormal, GaussianField, MarkovField, Potts, Raster, Simulation

raster, layer = gis_mrf.read_raster("cover.tif"), gpd.read_file("plots.gpkg")
cells, labelled = np.zeros((5, 5), int), xarray.DataArray(np.zeros((5, 5)))

on_grid = Autologistic(coding="centred").fit(raster, "order-2", method="amle", sample=200, rng=1)
assert_type(on_grid, MarkovField[Autologistic, Raster])
assert_type(on_grid.parameters["interaction"], float)
assert_type(on_grid.model.fit(cells, covariates={"z": cells}).conditional(), Raster)
assert_type(on_grid.simulate(rng=0).values, Raster)
assert_type(on_grid.conditional(layer, field="sick"), pd.DataFrame)
assert_type(on_grid.check(simulations=99).p_values, dict[str, float])
assert_type(on_grid.plot(), Figure)
assert_type(Potts(pairs=True).fit([[1, 2], [2, 1]], edges="torus").conditional(), Raster)
assert_type(Potts().fit(labelled).conditional(labelled), Raster)

on_units = AutoNormal(trend=1).fit(layer, "rook", field="yield", covariates=["rain"])
assert_type(on_units.conditional(), pd.DataFrame)
assert_type(on_units.simulate(layer, conditional=True, field="yield").values, pd.DataFrame)
band = gis_mrf.Neighbourhood("distance-band", distance=50)
assert_type(Autologistic().fit(layer, band, field="sick").simulate().values, pd.DataFrame)
Potts().fit(cells.ravel(), sparse.csr_array(cells))
Autologistic().fit(layer["sick"], band.graph(layer), covariates=layer[["rain"]])

made = MarkovField(Potts(), {"interaction": 0.8}, classes=range(3), neighbourhood="bishop")
assert_type(made.model, Potts)
assert_type(made.simulate((50, 80), sampler="swendsen-wang"), Simulation[Raster])
assert_type(GaussianField("sar", rho=0.5).simulate(layer).values, pd.DataFrame)
assert_type(GaussianField("convolution", filter=[[1, 2]]).simulate(raster).values, Raster)

gis_mrf.write_model("model.json", on_units)
assert_type(gis_mrf.read_model("model.json").model.fit(raster).conditional(), Raster)


def interaction(field: MarkovField) -> float:
    return field.parameters["interaction"]


print(interaction(on_grid), interaction(on_units), interaction(made))

Autologistic(coding="ones")  # type: ignore[arg-type]
Potts(trials=3)  # type: ignore[call-arg]
Potts().fit(raster, method="best")  # type: ignore[call-overload]
Potts().fit(raster, "nearest")  # type: ignore[call-overload]
Potts().fit(raster, samples=100)  # type: ignore[call-overload]
MarkovField("potts", {})  # type: ignore[type-var]
made.simulate((50, 80), sampler="slice")  # type: ignore[call-overload]
GaussianField("white")  # type: ignore[arg-type]
