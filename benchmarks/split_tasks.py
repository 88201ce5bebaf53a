"""Real units whose values are known, to be summed by region and split again."""

from functools import cache

import geopandas as gpd
import numpy as np
from sklearn.cluster import KMeans

from benchmarks.harness import real_data

PEOPLE, JOBS, FIRMS, AGE = "pop_2021", "persons_employed_2019", "firms_2019", "median_age_2021"
#: Each task is a figure followed by its covariates.
ITALY = [
    ("gdp_2010", PEOPLE, JOBS), ("gdp_2020", PEOPLE, FIRMS), ("gdp_2020", PEOPLE),
    ("gdp_2020", "gdp_2010", PEOPLE), ("gdp_2020", PEOPLE, JOBS, FIRMS, "area_km2", AGE),
    (JOBS, PEOPLE, FIRMS), (JOBS, PEOPLE, "gdp_2010"), (FIRMS, PEOPLE, JOBS),
    (FIRMS, PEOPLE, "area_km2"), ("firms_10plus_2019", PEOPLE, FIRMS),
    ("firms_10plus_2019", PEOPLE, JOBS), ("firm_births_2019", PEOPLE, FIRMS),
    ("firm_births_2019", PEOPLE, JOBS, AGE), ("pop_15_64_2021", PEOPLE, AGE),
    (PEOPLE, FIRMS, JOBS), ("employees_2019", FIRMS, "gdp_2019"),
]  # fmt: skip
COUNTIES = [
    ("income", "PO90"), ("income", "PO90", "RD90"), ("income", "PO90", "poor", "jobless"),
    ("poor", "PO90", "jobless"), ("poor", "PO90", "UE90", "MA90"), ("jobless", "PO90", "poor"),
    ("divorced", "PO90", "MA90", "km2"), ("PO90", "PO80", "km2"), ("HC90", "PO90", "RD90"),
    ("HC90", "PO90", "HC80"),
]  # fmt: skip


def zoned(units: gpd.GeoDataFrame, zones: int | str) -> gpd.GeoDataFrame:
    """With a `region`: a field, or one of so many compact zones."""
    if isinstance(zones, str):
        return units.assign(region=units[zones])
    places = units.centroid.get_coordinates()
    return units.assign(region=KMeans(zones, n_init=1, random_state=0).fit_predict(places))


def provinces() -> gpd.GeoDataFrame:
    return zoned(gpd.read_file(real_data("areas/italy_provinces.gpkg"), layer="provinces"), "nuts2")


@cache
def counties(*states: str) -> gpd.GeoDataFrame:
    """Of these states, or of all."""
    if states:
        return counties()[counties().STATE_NAME.isin(states)]
    us = gpd.read_file(real_data("areas/us_counties_ncovr.gpkg")).to_crs(5070)
    for name, rate in {"poor": us.FP89, "jobless": us.UE90, "divorced": us.DV90}.items():
        us[name] = rate * us.PO90 / 100 + 1
    return us.assign(income=np.exp(us.MFIL89) * us.PO90, km2=us.area / 1e6)


def county_layouts() -> list[gpd.GeoDataFrame]:
    return [
        zoned(counties(), "STATE_FIPS"),
        zoned(counties(), 300),
        zoned(counties("Texas"), 25),
        zoned(counties("Georgia"), 12),
        zoned(counties("Ohio", "Indiana"), 20),
    ]
