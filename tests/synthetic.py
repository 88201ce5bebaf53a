"""Made-up maps with a known truth."""

import numpy as np
from affine import Affine
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.ndimage import gaussian_filter

import gis_mrf

UTM = {"transform": Affine(30, 0, 500_000, 0, -30, 4_000_000), "crs": "EPSG:32633"}


def patches(shape=(120, 120), classes=3, smoothness=3, seed=0):
    """Classes from 1 on, each where its own smooth random field is the highest."""
    rng = np.random.default_rng(seed)
    fields = [gaussian_filter(rng.normal(size=shape), smoothness) for _ in range(classes)]
    return (np.argmax(fields, axis=0) + 1).astype(np.uint8)


def channels(shape=(200, 200), seed=0):
    """Class 2 winds from west to east through class 1, in channels about five cells wide that meet."""
    rng, (rows, columns) = np.random.default_rng(seed), np.indices(shape)
    result = np.ones(shape, np.uint8)
    for start in np.arange(-10, shape[0] + 10, 18):
        swing, period, phase = rng.uniform(6, 13), rng.uniform(70, 120), rng.uniform(0, 7)
        middle = start + rng.uniform(-3, 3) + swing * np.sin(2 * np.pi * columns / period + phase)
        result[np.abs(rows - middle) < 2.7] = 2
    return result


def gap_pattern(name, shape, seed=1):
    rng = np.random.default_rng(seed)
    if name == "clouds":
        field = gaussian_filter(rng.normal(size=shape), 7, mode="wrap")
        return field > np.quantile(field, 0.75)
    if name == "stripes":
        row, column = np.indices(shape)
        return (row + 0.14 * column) % 32 < 7
    return rng.random(shape) < {"scattered": 0.5, "survey": 0.99}[name]


def with_gaps(truth, gaps, **details):
    return gis_mrf.Raster(np.where(gaps, 0, truth).astype(truth.dtype), nodata=0, **details)


def small_maps(largest=9):
    """Maps of classes 1 to 3, with 0 for gaps and at least one known cell."""
    shapes = array_shapes(min_dims=2, max_dims=2, max_side=largest)
    cells = st.sampled_from([0, 0, 1, 2, 3])
    return arrays(np.uint8, shapes, elements=cells, fill=st.nothing()).filter(np.any)


def calibration_error(claimed, right, bins=15):
    """The mean distance between claimed and real accuracy, over equal bins of the claims."""
    place = np.minimum(claimed * bins, bins - 1).astype(int)
    return np.abs(np.bincount(place, claimed - right)).sum() / len(claimed)
