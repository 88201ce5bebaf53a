"""The default fill with probabilities, file to file: a Sentinel-2 tile beside a tenth of one.

Each run is a fresh process, with its start-up. It takes about ten minutes on two cores.
"""

import os
import tempfile
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np

import gis_mrf
from benchmarks.harness import once, peak_gigabytes, real_data, verdict
from gis_mrf.cli import execute
from gis_mrf.core.rasters.windows import TILE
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
    with redirect_stdout(StringIO()):
        if execute(command.split()):
            raise RuntimeError("The fill failed.")


def measure(side: int, threads: int, cut: int = 0) -> tuple[float, float, np.ndarray]:
    """Seconds, gigabytes and the wrong cells. `cut` rows and columns are left off, which moves the tiles."""
    truth, gaps = (own[cut:, cut:] for own in scene(side))
    with tempfile.TemporaryDirectory() as folder:
        gis_mrf.write_raster(Path(folder, "in.tif"), with_gaps(truth, gaps, **UTM))
        seconds, peak = once(peak_gigabytes, partial(fill, folder, threads))
        wrong = gis_mrf.read_raster(Path(folder, "out.tif")).values != truth
    print(f"{side:,} a side on {threads} threads: {seconds:.0f} s, {peak:.2f} GB", flush=True)
    return seconds, peak, wrong


if __name__ == "__main__":
    cut = TILE // 2
    moved = measure(TENTH, 2, cut)[2]  # it also compiles
    small, large, alone = measure(TENTH, 2), measure(SIDE, 2), measure(SIDE, 1)
    verdict("Peak gigabytes", large[1], at_most=2)
    verdict("Time at ten times the cells", large[0] / small[0], at_most=12)
    verdict("Memory at ten times the cells", large[1] / small[1], at_most=1.2)
    verdict("Speed on two cores over one", alone[0] / large[0], at_least=1.7)
    near = (np.arange(cut, TENTH) + 4) % TILE < 8
    border = near[:, None] | near
    errors = small[2][cut:, cut:][border].sum() / moved[border].sum()
    verdict(
        "Errors within 4 cells of a tile's border, over theirs inside a tile", errors, at_most=1.01
    )
