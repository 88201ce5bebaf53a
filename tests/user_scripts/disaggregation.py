"""Splitting figures and comparing rankings as a user calls them. Only mypy reads this."""

from typing import assert_type

import geopandas as gpd
import pandas as pd

from gis_mrf import Neighbourhood, disaggregate, robustness

provinces = gpd.read_file("provinces.gpkg")
regions = pd.read_csv("regions.csv")

split = disaggregate(provinces, regions, key="nuts2", value="gdp", covariates=["pop", "jobs"])
assert_type(split.estimate.sum(), float)
assert_type(split.table, gpd.GeoDataFrame)
assert_type(split.fits[0][0].aic, float)
several = disaggregate(regions, regions, value=["gdp", "jobs"], weights="rook", rho=0.5)
assert_type(several["gdp"].table, pd.DataFrame)
disaggregate(provinces, regions, value="gdp", weights=Neighbourhood("nearest", neighbours=4))
disaggregate(provinces, regions, value=["young", "old"], parts_of="pop", minimum=1, kind="counts")
disaggregate(provinces, regions, value="gdp", aggregation="total")  # type: ignore[call-overload]
disaggregate(provinces, regions, value="gdp", covariate="pop")  # type: ignore[call-overload]
disaggregate("provinces.gpkg", regions, value="gdp")  # type: ignore[call-overload]

stability = robustness(provinces, first="a", second="b", distances=[[0, 1], [1, 0]], rng=1)
assert_type(stability.irs, float)
assert_type(stability.table, gpd.GeoDataFrame)
robustness(provinces, first="a", second="b", lowest_first=True)  # type: ignore[arg-type]
robustness(provinces, first="a", second="b", weights="bishop")  # type: ignore[arg-type]
