"""`regress` on real layers, with covariates that are unrelated to them."""

from collections.abc import Iterator

import geopandas as gpd
import libpysal

import gis_mrf
from benchmarks.harness import real_data
from benchmarks.uncertainty.claims import Claim
from benchmarks.uncertainty.covariates import false_alarms


def on_units(data: str, units: gpd.GeoDataFrame, response: str, *others: str) -> Claim:
    weights = gis_mrf.Neighbourhood().graph(units).sparse
    points = units.set_geometry(units.centroid)

    def fit(x):
        covariates = [*others, "x"]
        return gis_mrf.regress(
            points.assign(x=x), response=response, covariates=covariates, weights=weights
        )

    return false_alarms("regress", "auto", data, points.get_coordinates().to_numpy(), fit, 100)


def claims() -> Iterator[Claim]:
    columbus = gpd.read_file(libpysal.examples.get_path("columbus.shp"))
    yield on_units("Columbus's crime", columbus, "CRIME", "INC", "HOVAL")
    tracts = gpd.read_file(real_data("areas/ny8.gpkg"))
    yield on_units("NY8's leukaemia", tracts, "Z", "PEXPOSURE", "PCTAGE65P", "PCTOWNHOME")
    italy = gpd.read_file(real_data("areas/italy_provinces.gpkg"), layer="provinces").to_crs(3035)
    yield on_units("Italy's median age", italy, "median_age_2021")
    us = gpd.read_file(real_data("areas/us_counties_ncovr.gpkg")).to_crs(5070)
    yield on_units("US counties' homicides", us, "HR90", "RD90", "PS90", "UE90", "DV90", "MA90")
