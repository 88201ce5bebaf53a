"""Rasters, neighbourhoods and the settings of a job as a user gives them. Only mypy reads this."""

from typing import Any, assert_type

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray

import gis_mrf
from gis_mrf import Neighbourhood, Raster

raster = Raster([[1, 2], [0, 2]], crs="EPSG:4326", nodata=0, mask=[[False, True], [False, False]])
assert_type(raster.values, NDArray[Any])
assert_type(raster.shape, tuple[int, int])
Raster([np.ones((2, 2)), np.zeros((2, 2))], band_names=("red", "green"))
Raster("classes.tif")  # type: ignore[arg-type]
Raster([[1]], nodata="0")  # type: ignore[arg-type]

layer = gpd.read_file("provinces.gpkg")
graph = Neighbourhood("rook", islands="nearest").graph(layer)
Neighbourhood(graph, standardise=True).graph(layer.geometry)
Neighbourhood("bishop")  # type: ignore[arg-type]
Neighbourhood(islands="drop")  # type: ignore[arg-type]

with gis_mrf.resources(memory=2, scheduler="tcp://HOST:8786"), gis_mrf.progress(print):
    gis_mrf.transiogram(raster)
gis_mrf.resources(memory="2 GB")  # type: ignore[arg-type]
gis_mrf.progress(lambda fraction: None)  # type: ignore[arg-type, misc]
