"""Errors on hidden cells of four real maps, against those of the nearest known cell."""

import sys
from dataclasses import replace

import numpy as np
from rasterio.windows import Window, transform

import gis_mrf
from benchmarks.harness import real_data
from gis_mrf.core.text import table
from tests.synthetic import calibration_error, gap_pattern

MAPS = ("augusta_nlcd_2011", "kansas_cdl_2021", "saotome_worldcover_2021", "swiss_corine_2012")
PATTERNS = ("scattered", "stripes", "clouds", "survey")
METHODS = ("auto", "icm", "mcs", "mcrf", "indicator-kriging")


def middle(name: str, side: int = 400) -> gis_mrf.Raster:
    raster = gis_mrf.read_raster(real_data(f"maps/{name}.tif"))
    top, left = (max(0, (length - side) // 2) for length in raster.shape)
    return replace(
        raster,
        values=raster.values[top : top + side, left : left + side],
        transform=transform(Window(left, top, side, side), raster.transform),
    )


def error_rate(truth: gis_mrf.Raster, result: gis_mrf.Reconstruction) -> float:
    return (result.classes.values != truth.values)[result.filled].mean()


def score(truth: gis_mrf.Raster, pattern: str, method: str) -> tuple[float, float]:
    """The errors over the nearest cell's, and the calibration error."""
    gaps = gap_pattern(pattern, truth.shape) & ~truth.missing
    result = gis_mrf.reconstruct(truth, mask=gaps, method=method)
    baseline = gis_mrf.reconstruct(truth, mask=gaps, method="nearest", validate=False)
    right = (result.classes.values == truth.values)[gaps]
    return (
        error_rate(truth, result) / error_rate(truth, baseline),
        calibration_error(result.probabilities.values.max(axis=0)[gaps], right),
    )


def with_an_earlier_date(name: str, earlier: str) -> tuple:
    truth, before = middle(name), gis_mrf.read_raster(real_data(f"maps/{earlier}.tif"))
    gaps = gap_pattern("clouds", truth.shape) & ~truth.missing
    errors = [
        error_rate(truth, gis_mrf.reconstruct(truth, mask=gaps, covariates=covariates))
        for covariates in ([], [before])
    ]
    return name, 1 - gis_mrf.compare(truth, before, mask=gaps).accuracy, *errors


if __name__ == "__main__":
    rows = []
    for method in sys.argv[1:] or METHODS:
        scores = [[score(middle(name), pattern, method) for pattern in PATTERNS] for name in MAPS]
        ratios, errors = np.moveaxis(scores, -1, 0)
        rows.append((method, *ratios.mean(axis=0), ratios.mean(), ratios.max(), errors.mean()))
    print(table(("method", *PATTERNS, "mean", "worst", "calibration error"), rows))
    dates = {MAPS[2]: "saotome_worldcover_2020", MAPS[3]: "swiss_corine_2006"}
    print("Error rates under clouds:")
    print(
        table(
            ("map", "copy of the earlier date", "map alone", "with the earlier date"),
            [with_an_earlier_date(*pair) for pair in dates.items()],
        )
    )
