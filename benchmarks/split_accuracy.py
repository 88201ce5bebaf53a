"""Splitting real figures whose fine values are known: errors over pro rata's, and coverage.

The default was designed on these tasks, and then tried on Italy's GDP of 2019.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

import gis_mrf
from benchmarks.harness import real_data, verdict
from gis_mrf.disaggregation.solving import METHODS
from tests.lattice_regions import totals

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


def zoned(units: gpd.GeoDataFrame, zones: int) -> gpd.GeoDataFrame:
    places = units.centroid.get_coordinates()
    return units.assign(region=KMeans(zones, n_init=1, random_state=0).fit_predict(places))


def scores(units: gpd.GeoDataFrame, tasks: list[tuple[str, ...]]) -> pd.DataFrame:
    weights, rows = gis_mrf.Neighbourhood().graph(units).sparse, []
    for figure, *covariates in tasks:
        options = {"key": "region", "value": "y", "covariates": covariates, "weights": weights}
        regions = totals(units, units[figure])
        errors = {
            m: gis_mrf.disaggregate(units, regions, method=m, **options).compare(figure)
            for m in METHODS
        }
        base = errors["pro-rata"]["mape"]
        rows += [(m, e["mape"], e["mape"] / base, e["coverage"]) for m, e in errors.items()]
    return pd.DataFrame(rows, columns=["method", "mape", "ratio", "coverage"])


italy = gpd.read_file(real_data("areas/italy_provinces.gpkg"), layer="provinces")
italy["region"] = italy.nuts2
us = gpd.read_file(real_data("areas/us_counties_ncovr.gpkg")).to_crs(5070)
for name, rate in {"poor": us.FP89, "jobless": us.UE90, "divorced": us.DV90}.items():
    us[name] = rate * us.PO90 / 100 + 1
us = us.assign(income=np.exp(us.MFIL89) * us.PO90, km2=us.area / 1e6, region=us.STATE_FIPS)
layouts = [us, zoned(us, 300)] + [
    zoned(us[us.STATE_NAME.isin(states)], zones)
    for states, zones in ((["Texas"], 25), (["Georgia"], 12), (["Ohio", "Indiana"], 20))
]
results = pd.concat([scores(italy, ITALY), *(scores(units, COUNTIES) for units in layouts)])
summary = results.groupby("method", sort=False).agg(
    tasks=("ratio", "size"),
    typical_ratio=("ratio", lambda ratios: np.exp(np.log(ratios).mean())),
    worst_ratio=("ratio", "max"),
    mean_coverage=("coverage", "mean"),
    lowest_coverage=("coverage", "min"),
)
print(summary.round(2).to_string())
held_out = scores(italy, [("gdp_2019", PEOPLE, JOBS)]).set_index("method")
print(held_out.round(2).to_string())
verdict("The default's percentage error on GDP 2019", held_out.mape["auto"], at_most=7.5)
