"""Reducing and declouding images as a user calls them. Only mypy reads this."""

from typing import Any, assert_type

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from sklearn.cluster import KMeans

import gis_mrf
from gis_mrf import CLARA, Raster, decloud, quantize

image = gis_mrf.read_raster("image.tif")
array = xr.DataArray(np.ones((3, 4, 4)))

assert_type(quantize(image, clusterer=KMeans(4)).classes, Raster)
assert_type(quantize([[10, 11, 200]], clusterer=CLARA(2)).classes, Raster)
assert_type(quantize(array, rgb=(3, 2, 1)).classes, xr.DataArray)
quantize("image.tif")  # type: ignore[arg-type]
quantize(image, clusterer="k-means")  # type: ignore[arg-type]

cleared = decloud(image, mask=np.zeros((4, 4), bool), method=gis_mrf.ICM())
assert_type(cleared.picture.values, NDArray[Any])
assert_type(cleared.palette_table(), pd.DataFrame)
assert_type(cleared.reconstruction.entropy, Raster)
assert_type(decloud(array, groups=cleared.groups).quantization.classes, xr.DataArray)
decloud(image, cloud_colours="20")  # type: ignore[arg-type]
decloud(image, method="fancy")  # type: ignore[arg-type]

assert_type(CLARA(2, metric="manhattan").fit([[0], [1], [9]]).labels_, NDArray[Any])
CLARA(metric="cosine")  # type: ignore[arg-type]
