"""The tool that cleans a noisy class map."""

from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.classes import (
    Beta,
    ClassWeights,
    write_estimate,
)

_TASKS = (
    Task(
        "speckle",
        "Clean a noisy class map",
        "Changes the cells of a classification that their neighbours show to be wrong. Unlike a "
        "majority filter, it weighs each cell's own class against its neighbours by how noisy the map "
        "is. Raise the error rate to smooth more.",
        tags="majority filter, sieve, speckle, salt and pepper, smooth, classification, denoise, icm",
        shown="input error_rate output entropy probabilities",
        advanced=["order beta class_weight band nodata"],
    ),
)


@tool(
    "Clean a noisy class map",
    group=shared.CLASS_MAPS,
    page="reconstruction",
    tasks=_TASKS,
    numbers={
        "changed": "Cells changed",
        "parameters.error_rate": "Error rate",
        "parameters.beta": "Beta",
    },
)
def denoise(
    input: Annotated[str, Parameter("Class map", "A classification with speckle.", "raster")],
    output: Annotated[
        str,
        Parameter("Cleaned map", "The map without its speckle.", "raster_output", style="input"),
    ],
    *,
    error_rate: Annotated[
        float | None,
        Parameter(
            "Error rate", "The share of cells that are wrong, as in 0.1. Estimated unless given."
        ),
    ] = None,
    probabilities: shared.Probabilities = None,
    entropy: shared.Entropy = None,
    band: shared.Band = None,
    nodata: shared.Nodata = None,
    order: Annotated[
        int, Parameter("Neighbourhood order", "1, 2 or 3 for 4, 8 or 12 neighbours.", advanced=True)
    ] = 2,
    beta: Beta = None,
    class_weight: ClassWeights = (),
) -> Outcome:
    """Change the cells of a classification that their neighbours show to be wrong.

    Unlike a majority filter, it weighs each cell's own class against its neighbours by how noisy
    the map is, so it leaves a clean map nearly alone. Nodata cells stay nodata.
    """
    weights = shared.parse_class_weights(class_weight)
    raster = io.read_raster(input, band=band, nodata=nodata)
    with shared.working_on(input):
        result = gis_mrf.denoise(
            raster, order=order, beta=beta, error_rate=error_rate, class_weights=weights
        )
    write_estimate(result, {output: result.classes}, probabilities, entropy)
    return Outcome.of(result)
