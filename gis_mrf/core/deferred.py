"""Heavy libraries, loaded when one of their names is first used.

Import them from here wherever a run may not need them: a raster tool must not pay for pandas, nor
a run without a report for matplotlib. Submodules load likewise, as in `sklearn.cluster.KMeans`. SciPy
does so by itself, after `import scipy`. A module that names these in annotations needs
`from __future__ import annotations`.
"""

import importlib
from typing import TYPE_CHECKING, Any


class _Deferred:
    """Unlike importlib's lazy loader, this is safe in threads and can be sent to a cluster."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # asked by pickle and doctest, which must load nothing
            raise AttributeError(name)
        module = importlib.import_module(self._module)
        if hasattr(module, name):
            return getattr(module, name)
        return importlib.import_module(f"{self._module}.{name}")


if TYPE_CHECKING:
    import sqlite3

    import cloudpickle
    import dask
    import dask.array
    import distributed
    import geopandas as gpd
    import libpysal
    import matplotlib
    import openpyxl
    import pandas as pd
    import psutil
    import pyarrow
    import pyogrio
    import pyproj
    import rasterio
    import rioxarray
    import shapely
    import sklearn
    import spreg
    import threadpoolctl
    import tqdm
    import xarray
else:
    cloudpickle = _Deferred("cloudpickle")
    dask = _Deferred("dask")
    distributed = _Deferred("distributed")
    gpd = _Deferred("geopandas")
    libpysal = _Deferred("libpysal")
    matplotlib = _Deferred("matplotlib")
    openpyxl = _Deferred("openpyxl")
    pd = _Deferred("pandas")
    psutil = _Deferred("psutil")
    pyarrow = _Deferred("pyarrow")
    pyogrio = _Deferred("pyogrio")
    pyproj = _Deferred("pyproj")
    rasterio = _Deferred("rasterio")
    rioxarray = _Deferred("rioxarray")
    shapely = _Deferred("shapely")
    sklearn = _Deferred("sklearn")
    spreg = _Deferred("spreg")
    sqlite3 = _Deferred("sqlite3")
    threadpoolctl = _Deferred("threadpoolctl")
    tqdm = _Deferred("tqdm")
    xarray = _Deferred("xarray")

__all__ = [
    "cloudpickle", "dask", "distributed", "gpd", "libpysal", "matplotlib", "openpyxl", "pd", "psutil",
    "pyarrow", "pyogrio", "pyproj", "rasterio", "rioxarray", "shapely", "sklearn", "spreg", "sqlite3",
    "threadpoolctl", "tqdm", "xarray",
]  # fmt: skip
