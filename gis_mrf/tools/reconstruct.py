"""The tool that fills the gaps of a class map."""

from collections.abc import Sequence
from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.classes import (
    MethodSettings,
    Realisations,
    Validate,
    Zones,
    prediction_outcome,
    write_estimate,
)


@tool(
    "Fill the gaps in a class map",
    group=shared.CLASS_MAPS,
    numbers=shared.FILL_NUMBERS,
    scalable=True,
)
def reconstruct(
    input: Annotated[str, Parameter("Class map", "A raster of whole-number classes.", "raster")],
    output: Annotated[
        str, Parameter("Filled map", "The GeoTIFF to write.", "raster_output", style="input")
    ],
    *,
    method: shared.Method = "auto",
    mask: Annotated[
        str | None,
        Parameter(
            "Cells to fill",
            "Fill the non-zero cells of this raster, or these polygons, and not the nodata cells.",
            "data",
        ),
    ] = None,
    within: Annotated[
        str | None,
        Parameter(
            "Study area", "Fill only inside these polygons, or a raster's non-zero cells.", "data"
        ),
    ] = None,
    covariate: Annotated[
        Sequence[str],
        Parameter(
            "Covariates",
            "A raster that helps, on any grid: elevation, an image, or the map at another date.",
            "raster",
        ),
    ] = (),
    zones: Zones = None,
    probabilities: shared.Probabilities = None,
    entropy: shared.Entropy = None,
    random: Realisations,
    band: shared.Band = None,
    nodata: shared.Nodata = None,
    settings: MethodSettings,
    validate: Validate = True,
    seed: shared.Seed = 0,
) -> Outcome:
    """Fill the nodata cells of a class map from the known cells around them.

    Known cells are hidden in the shape of the gaps and guessed, to learn how classes continue,
    to choose the method and to tell how accurate it is.
    The output keeps the input's grid, legend and known cells.
    """
    chosen = settings.method(method)
    raster = io.read_raster(input, band=band, nodata=nodata)
    gaps, area = (io.read_area(path, raster) if path else None for path in (mask, within))
    layers, parts = (
        io.read_named_rasters(covariate),
        io.read_raster_or_layer(zones) if zones else None,
    )
    with shared.working_on(input, raster), stage(None, 0.0, random.work_share):
        result = gis_mrf.reconstruct(
            raster,
            method=chosen,
            mask=gaps,
            within=area,
            covariates=layers,
            zones=parts,
            validate=validate,
            rng=seed,
        )
    areas = random.write(result, seed)
    write_estimate(result, {output: result.classes}, probabilities, entropy)
    return prediction_outcome(result, areas)
