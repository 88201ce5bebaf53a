"""The tool that reduces an image to a few colours."""

from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.images import Colours, Image, Rgb, band_numbers

_TASKS = (
    Task(
        "clara",
        "Cluster an image into a few colours (CLARA)",
        "Gives each cell the nearest of a few representative colours, found by CLARA (Kaufman and "
        "Rousseeuw 1990). They are numbered from dark to bright.",
        tags="clara, k-medoids, k-means, unsupervised classification, clustering, quantize, palette, colors",
        shown="input colours output",
        advanced=["rgb nodata"],
    ),
)


@tool(
    "Reduce an image to a few colours",
    group=shared.IMAGES,
    page="images",
    tasks=_TASKS,
    numbers={"mean_distance": "Mean distance"},
    scalable=True,
)
def quantize(
    input: Image,
    output: Annotated[
        str,
        Parameter(
            "Colour classes",
            "A class raster with the palette as its colour table.",
            "raster_output",
        ),
    ],
    *,
    colours: Colours = 20,
    rgb: Rgb = None,
    nodata: shared.Nodata = None,
    seed: shared.Seed = 0,
) -> Outcome:
    """Give each cell the nearest of a few representative colours, found by CLARA.

    The output is a class raster with a colour table, numbered from dark to bright.
    """
    bands = band_numbers(rgb)
    image = io.read_raster(input, nodata=nodata)
    with shared.working_on(input):
        result = gis_mrf.quantize(image, colours=colours, rgb=bands, rng=seed)
    with stage("Writing", shared.WORK_ENDS, 1.0):
        io.write_raster(output, result.classes)
    return Outcome.of(result)
