"""Real class maps, and the rows that filling and surveys share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from rasterio.windows import Window, transform

import gis_mrf
from benchmarks.harness import real_data
from benchmarks.uncertainty.claims import Claim
from gis_mrf.core.rasters.ground import cell_areas
from tests.synthetic import calibration_error

#: The methods were designed on other parts of the first four, and without the rest.
MAPS = (
    "maps/augusta_nlcd_2011.tif",
    "maps/kansas_cdl_2021.tif",
    "maps/saotome_worldcover_2021.tif",
    "maps/swiss_corine_2012.tif",
    "labelled/raleigh/truth.tif",
    "labelled/clouds_sentinel2/truth.tif",
    "sample_data/olinda_classes.tif",
)
#: The warnings that cast doubt on what a run states.
_DOUBTS = ("accuracy", "too sure")


def class_map(name: str, side: int, seed: int) -> gis_mrf.Raster:
    """A random square of a map that is mostly inside it, and not nearly all one class."""
    raster = gis_mrf.read_raster(name if Path(name).exists() else real_data(name))
    rng = np.random.default_rng([seed, 17])
    while True:
        top, left = (rng.integers(length - side + 1) for length in raster.shape)
        own = replace(
            raster,
            values=raster.values[top : top + side, left : left + side],
            transform=transform(Window(left, top, side, side), raster.transform),
        )
        counts = np.bincount(own.values[~own.missing], minlength=1)
        if counts.sum() > 0.6 * side**2 and counts.max() < 0.9 * counts.sum():
            return own


@dataclass(frozen=True)
class Run:
    """What one run stated and what happened, in percent."""

    expected: float
    right: float
    miscalibration: float
    warned: bool
    #: For each class, whether its interval held the true area.
    held: Sequence[bool] = ()

    @classmethod
    def of(cls, expected: float, sure: np.ndarray, right: np.ndarray, warnings: list[str]) -> Self:
        """From each site's highest probability, and whether its class was right."""
        warned = any(word in text for text in warnings for word in _DOUBTS)
        error = calibration_error(sure, right, bins=10)
        return cls(100 * expected, 100 * right.mean(), 100 * error, warned)

    @classmethod
    def on_grid(
        cls,
        result: Any,
        warnings: list[str],
        truth: gis_mrf.Raster,
        cells: np.ndarray,
        *,
        areas: bool,
    ) -> Self:
        """Scored at the `cells` that were predicted."""
        sure = result.probabilities.values.max(axis=0)[cells]
        right = (result.classes.values == truth.values)[cells]
        run = cls.of(result.expected_accuracy, sure, right, warnings)
        if not areas:
            return run
        table, sizes = result.areas(), cell_areas(truth) * ~truth.missing
        real = np.array([sizes[truth.values == code].sum() for code in result.codes])
        held = (table.lower <= real * (1 + 1e-9)) & (real * (1 - 1e-9) <= table.upper)
        return replace(run, held=held.tolist())


def rows(tool: str, data: str, runs: Sequence[Run], within: float) -> Iterator[Claim]:
    """The expected accuracy, which may be off by `within` points; and any areas."""
    stated, found = np.mean([(run.expected, run.right) for run in runs], axis=0)
    misses = np.array([abs(run.expected - run.right) for run in runs])
    remark = (
        f"worst run {misses.max():.1f} points off; "
        f"probabilities {np.mean([run.miscalibration for run in runs]):.1f} off; "
        f"{sum(run.warned for run in runs)} of {len(runs)} warned"
    )
    target = (stated - within, min(stated + within, 100))
    yield Claim(tool, "Expected accuracy", data, stated, found, target, remark=remark)
    if held := [own for run in runs for own in run.held]:
        share, remark = 100 * np.mean(held), f"{len(held)} classes"
        yield Claim(tool, "Intervals of class areas", data, 90, share, (85, 95), remark=remark)
