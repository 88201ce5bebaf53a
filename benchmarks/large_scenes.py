"""The default fill with probabilities, file to file: a Sentinel-2 tile beside a tenth of one.

Each run is a fresh process, with its start-up. It takes about ten minutes on two cores.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import gis_mrf
from benchmarks.harness import once, peak_gigabytes, real_data, verdict
from gis_mrf.cli import execute
from gis_mrf.core.windows import TILE
from tests.synthetic import UTM, gap_pattern, with_gaps

SIDE, TENTH = 10_980, 3_472


def scene(side: int) -> tuple[np.ndarray, np.ndarray]:
    """Real land cover, mirrored to the size, and 25% cloud. Neither repeats with the tiles."""
    cover = gis_mrf.read_raster(real_data("maps/augusta_nlcd_2011.tif")).values
    clouds = gap_pattern("clouds", (1777, 1777))
    truth, gaps = (
        np.pad(own, [(0, side - length) for length in own.shape], mode)
        for own, mode in ((cover, "symmetric"), (clouds, "wrap"))
    )
    return truth, gaps


def fill(folder: str, threads: int) -> None:
    os.chdir(folder)
    os.environ["GIS_MRF_THREADS"] = str(threads)
    command = "reconstruct in.tif out.tif --probabilities p.tif --overwrite"
    if execute(command.split()):
        raise RuntimeError("The fill failed.")


def measure(side: int, threads: int) -> tuple[float, float]:
    truth, gaps = scene(side)
    with tempfile.TemporaryDirectory() as folder:
        gis_mrf.write_raster(Path(folder, "in.tif"), with_gaps(truth, gaps, **UTM))
        seconds, peak = once(peak_gigabytes, partial(fill, folder, threads))
        wrong = gis_mrf.read_raster(Path(folder, "out.tif")).values != truth
    near = (np.arange(side) + 4) % TILE < 8
    near[:4] = False
    border = near[:, None] | near
    print(
        f"{side:,} a side on {threads} threads: {seconds:.0f} s, {peak:.2f} GB; error rate "
        f"{wrong[gaps & border].mean():.4f} within 4 cells of a tile's border, "
        f"{wrong[gaps & ~border].mean():.4f} elsewhere",
        flush=True,
    )
    return seconds, peak


if __name__ == "__main__":
    measure(2_100, 2)  # compiles
    small, large, alone = measure(TENTH, 2), measure(SIDE, 2), measure(SIDE, 1)
    verdict("Peak gigabytes", large[1], at_most=2)
    verdict("Time at ten times the cells", large[0] / small[0], at_most=12)
    verdict("Memory at ten times the cells", large[1] / small[1], at_most=1.2)
    verdict("Speed on two cores over one", alone[0] / large[0], at_least=1.7)
