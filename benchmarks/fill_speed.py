"""Filling 5,000 x 5,000 cells of real land cover with 25% cloud, beside SciPy's nearest cell."""

import numpy as np
from scipy.ndimage import distance_transform_edt

import gis_mrf
from benchmarks.harness import real_data, timed, verdict
from tests.synthetic import gap_pattern, with_gaps

TARGETS = {"icm": 3, "auto": 30}

tile = gis_mrf.read_raster(real_data("maps/augusta_nlcd_2011.tif")).values
truth = np.pad(tile, [(0, 5000 - side) for side in tile.shape], mode="symmetric")
gaps = gap_pattern("clouds", truth.shape)
raster = with_gaps(truth, gaps)


def nearest() -> np.ndarray:
    donors = distance_transform_edt(gaps, return_distances=False, return_indices=True)
    return raster.values[tuple(donors)]


baseline, filled = timed(nearest)
print(f"SciPy: {baseline:.2f} s, error rate {np.mean((filled != truth)[gaps]):.4f}")
for method, target in TARGETS.items():
    seconds, result = timed(lambda method=method: gis_mrf.reconstruct(raster, method=method))
    error = np.mean((result.classes.values != truth)[gaps])
    print(f"{result.method}, validation included: {seconds:.2f} s, error rate {error:.4f}")
    verdict("Time over SciPy's", seconds / baseline, at_most=target)
