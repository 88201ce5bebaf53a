"""Errors on hidden cells of four real maps, over those of the nearest known cell."""

import sys
from dataclasses import replace

import numpy as np

import gis_mrf
from benchmarks.harness import real_data
from gis_mrf.core.text import table
from tests.synthetic import gap_pattern

MAPS = ("augusta_nlcd_2011", "kansas_cdl_2021", "saotome_worldcover_2021", "swiss_corine_2012")
PATTERNS = ("scattered", "stripes", "clouds", "survey")


def middle(name: str, side: int = 400) -> gis_mrf.Raster:
    raster = gis_mrf.read_raster(real_data(f"maps/{name}.tif"))
    top, left = (max(0, (length - side) // 2) for length in raster.shape)
    return replace(raster, values=raster.values[top : top + side, left : left + side])


def score(truth: gis_mrf.Raster, pattern: str, method: str) -> tuple[float, float]:
    """The ratio of errors, and how far the validation's accuracy is from the real one."""
    gaps = gap_pattern(pattern, truth.shape) & ~truth.missing
    result = gis_mrf.reconstruct(truth, mask=gaps, method=method)
    baseline = gis_mrf.reconstruct(truth, mask=gaps, method="nearest", validate=False)
    ours, theirs = ((r.classes.values != truth.values)[gaps].mean() for r in (result, baseline))
    return ours / theirs, 100 * abs(result.validation.accuracy - (1 - ours))


if __name__ == "__main__":
    rows = []
    for method in sys.argv[1:] or ("auto", "icm", "mcs"):
        scores = [[score(middle(name), pattern, method) for pattern in PATTERNS] for name in MAPS]
        ratios, misses = np.moveaxis(scores, -1, 0)
        rows.append((method, *ratios.mean(axis=0), ratios.mean(), ratios.max(), misses.mean()))
    print(table(("method", *PATTERNS, "mean", "worst", "validation off by (points)"), rows))
