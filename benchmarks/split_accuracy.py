"""Splitting real figures whose fine values are known: errors over pro rata's.

The default was designed on these tasks, and then tried on Italy's GDP of 2019.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

import gis_mrf
from benchmarks.harness import verdict
from benchmarks.split_tasks import COUNTIES, ITALY, JOBS, PEOPLE, county_layouts, provinces
from gis_mrf.disaggregation.solving import METHODS
from tests.lattice_regions import totals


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
        rows += [(m, e["mape"], e["mape"] / base) for m, e in errors.items()]
    return pd.DataFrame(rows, columns=["method", "mape", "ratio"])


italy = provinces()
results = pd.concat(
    [scores(italy, ITALY), *(scores(units, COUNTIES) for units in county_layouts())]
)
summary = results.groupby("method", sort=False).agg(
    tasks=("ratio", "size"),
    typical_ratio=("ratio", lambda ratios: np.exp(np.log(ratios).mean())),
    worst_ratio=("ratio", "max"),
)
print(summary.round(2).to_string())
held_out = scores(italy, [("gdp_2019", PEOPLE, JOBS)]).set_index("method")
print(held_out.round(2).to_string())
verdict("The default's percentage error on GDP 2019", held_out.mape["auto"], at_most=7.5)
