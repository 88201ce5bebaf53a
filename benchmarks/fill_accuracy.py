"""Errors on hidden cells of four real maps, and how honest the stated uncertainty is."""

import sys
from dataclasses import replace

import numpy as np
from rasterio.windows import Window, transform

import gis_mrf
from benchmarks.harness import real_data
from gis_mrf.core.text import table
from gis_mrf.reconstruction.results.areas import cell_areas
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


def score(truth: gis_mrf.Raster, pattern: str, method: str) -> tuple[float, float, float]:
    """The errors over the nearest cell's, the calibration error, and the expected accuracy's miss."""
    gaps = gap_pattern(pattern, truth.shape) & ~truth.missing
    result = gis_mrf.reconstruct(truth, mask=gaps, method=method)
    baseline = gis_mrf.reconstruct(truth, mask=gaps, method="nearest", validate=False)
    right = (result.classes.values == truth.values)[gaps]
    return (
        error_rate(truth, result) / error_rate(truth, baseline),
        calibration_error(result.probabilities.values.max(axis=0)[gaps], right),
        100 * abs(result.expected_accuracy - right.mean()),
    )


def with_an_earlier_date(name: str, earlier: str) -> tuple:
    truth, before = middle(name), gis_mrf.read_raster(real_data(f"maps/{earlier}.tif"))
    gaps = gap_pattern("clouds", truth.shape) & ~truth.missing
    errors = [
        error_rate(truth, gis_mrf.reconstruct(truth, mask=gaps, covariates=covariates))
        for covariates in ([], [before])
    ]
    return name, 1 - gis_mrf.compare(truth, before, mask=gaps).accuracy, *errors


def areas(name: str, pattern: str) -> tuple[float, float, float]:
    """The share of the intervals that hold the true area, and how far off the two areas are."""
    truth = middle(name)
    gaps = gap_pattern(pattern, truth.shape, seed=2) & ~truth.missing
    result = gis_mrf.reconstruct(truth, mask=gaps)
    found = result.areas()
    real = np.array([cell_areas(truth)[truth.values == code].sum() for code in result.codes])
    held = (found.lower <= real * (1 + 1e-9)) & (real * (1 - 1e-9) <= found.upper)
    return held.mean(), *(
        np.abs(found[k] - real).sum() / real.sum() for k in ("mapped", "estimate")
    )


if __name__ == "__main__":
    rows = []
    for method in sys.argv[1:] or METHODS:
        scores = [[score(middle(name), pattern, method) for pattern in PATTERNS] for name in MAPS]
        ratios, errors, misses = np.moveaxis(scores, -1, 0)
        spreads = [
            figure(values) for values in (ratios, errors, misses) for figure in (np.mean, np.max)
        ]
        rows.append((method, *ratios.mean(axis=0), *spreads))
    honesty = ("calibration error", "worst", "expected accuracy off by", "worst")
    print(table(("method", *PATTERNS, "mean", "worst", *honesty), rows))
    rows = [(p, *np.mean([areas(name, p) for name in MAPS], axis=0)) for p in PATTERNS]
    print(table(("areas", "intervals that hold", "mapped off by", "estimate off by"), rows))
    dates = {MAPS[2]: "saotome_worldcover_2020", MAPS[3]: "swiss_corine_2006"}
    print("Error rates under clouds:")
    print(
        table(
            ("map", "copy of the earlier date", "map alone", "with the earlier date"),
            [with_an_earlier_date(*pair) for pair in dates.items()],
        )
    )
