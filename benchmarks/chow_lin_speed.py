"""Spatial Chow-Lin beside the dense formulas on the 3,085 US counties; and at 100,000 units.

Both sides get the same weights and search for ρ in the same way, and both give standard errors.
"""

import geopandas as gpd
import numpy as np
import pandas as pd

import gis_mrf
from benchmarks.harness import once, peak_gigabytes, real_data, timed, verdict
from gis_mrf.core.linalg.spatial_filter import maximise
from tests.lattice_regions import dense_chow_lin, squares, totals


def large() -> None:
    units = squares(250, 400, block=(10, 10))
    noise = np.random.default_rng(1).normal(0, 0.2, len(units))
    regions = totals(units, units.people * np.exp(0.2 * units.rate + noise))
    for method in ("chow-lin", "auto"):
        seconds, _ = once(
            gis_mrf.disaggregate,
            units,
            regions,
            key="region",
            value="y",
            covariates=["people", "rate"],
            method=method,
        )
        print(f"{len(units):,} units in {len(regions):,} regions, {method}: {seconds:.0f} s")


def counties() -> None:
    units = gpd.read_file(real_data("areas/us_counties_ncovr.gpkg"))
    regions = totals(units, units.HC90, "STATE_FIPS")
    weights = gis_mrf.Neighbourhood(standardise=True).graph(units).sparse
    options = {
        "key": "STATE_FIPS",
        "value": "y",
        "covariates": ["PO90", "RD90"],
        "weights": weights,
    }
    ours, result = timed(
        lambda: gis_mrf.disaggregate(units, regions, method="chow-lin", **options), 9
    )
    design = np.column_stack([np.ones(len(units)), units.PO90, units.RD90])
    dense = (
        regions.y.to_numpy(),
        pd.get_dummies(units.STATE_FIPS).to_numpy(float).T,
        design,
        weights.toarray(),
    )
    theirs, estimate = once(
        lambda: dense_chow_lin(
            *dense, maximise(lambda rho: dense_chow_lin(*dense, rho)[0], 0.995).at
        )[2]
    )
    difference = np.abs(estimate - result.estimate).max()
    print(f"Sparse {ours:.3f} s, dense {theirs:.1f} s; estimates differ by up to {difference:.1e}")
    verdict("Times as fast", theirs / ours, at_least=100)


if __name__ == "__main__":
    counties()
    verdict("Peak memory, GB", peak_gigabytes(large), at_most=2)
