"""`fit` on real maps, with covariates that are unrelated to them.

The errors were designed on Hydrocotyle, the counties, and other crops of the two class maps.
"""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

import gis_mrf
from benchmarks.harness import real_data
from benchmarks.uncertainty.claims import Claim
from benchmarks.uncertainty.covariates import false_alarms


def commonest(name: str, row: int, column: int) -> np.ndarray:
    cells = gis_mrf.read_raster(real_data(f"maps/{name}.tif")).values
    cells = cells[row : row + 80, column : column + 80]
    return cells == np.bincount(cells.ravel()).argmax()


def plots(name: str, row: str, column: str, value: str) -> np.ndarray:
    table = pd.read_csv(
        real_data(f"lattices/{name}"), sep=None, engine="python", encoding="utf-8-sig"
    )
    return table.pivot(index=row, columns=column, values=value).to_numpy(float)


def on_grid(model, data: str, cells: np.ndarray, method: str = "mple") -> Claim:
    def fit(x):
        return model.fit(cells, covariates={"x": x.reshape(cells.shape)}, method=method)

    places = np.indices(cells.shape).reshape(2, -1).T
    return false_alarms("fit", f"{model.name}, {method}", data, places, fit, 200)


def on_units(model, data: str, units: gpd.GeoDataFrame, values: pd.Series) -> Claim:
    weights = gis_mrf.Neighbourhood().graph(units).sparse
    points = gpd.GeoDataFrame({"y": values}, geometry=units.centroid)

    def fit(x):
        return model.fit(points.assign(x=x), weights, field="y", covariates=["x"])

    return false_alarms(
        "fit", f"{model.name}, mple", data, points.get_coordinates().to_numpy(), fit, 200
    )


def claims() -> Iterator[Claim]:
    binary, normal = gis_mrf.Autologistic(), gis_mrf.AutoNormal()
    yield on_grid(binary, "Augusta's commonest class", commonest("augusta_nlcd_2011", 300, 20))
    yield on_grid(binary, "Kansas's commonest crop", commonest("kansas_cdl_2021", 600, 700))
    yield on_grid(binary, "Hydrocotyle", plots("hydrocotyle.csv", "Y", "X", "obs"))
    wheat = plots("mercer_wheat.tsv", "row", "col", "grain")
    yield on_grid(normal, "Mercer's wheat", wheat)
    yield on_grid(normal, "Mercer's wheat", wheat, "mle")
    us = gpd.read_file(real_data("areas/us_counties_ncovr.gpkg")).to_crs(5070)
    yield on_units(binary, "US counties' homicides", us, us.HR90.median() < us.HR90)
    italy = gpd.read_file(real_data("areas/italy_provinces.gpkg"), layer="provinces").to_crs(3035)
    yield on_units(normal, "Italy's median age", italy, italy.median_age_2021)
