"""The tool that fills the gaps of a class map."""

from collections.abc import Sequence
from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.classes import (
    FOR_AREAS,
    MethodSettings,
    Realisations,
    Validate,
    Zones,
    prediction_outcome,
    write_estimate,
)

_TAGS = "fill, gaps, holes, nodata, missing, land cover, land use, nibble, categorical, raster"
_TASKS = (
    Task(
        "gaps",
        "Fill the gaps in a class map",
        "Fills the nodata cells of a land-cover or other class map from the classes around them, and "
        "keeps its grid, colours and known cells. It hides known cells and guesses them, to learn how "
        "the classes continue and to tell you how accurate the result is.",
        tags=f"{_TAGS}, stripes, cloud, inpaint, interpolation",
        shown="input mask within covariate output entropy probabilities",
        advanced=["method zones band nodata validate", MethodSettings],
    ),
    Task(
        "areas",
        "Estimate class areas in a map with gaps",
        "Fills the gaps many times at random, with realistic patches, and gives each class's area "
        "with a 90% interval.",
        tags=f"{_TAGS}, area, uncertainty, realisations, conditional simulation",
        shown="input mask within realisations output areas draw",
        advanced=["method covariate zones band nodata", MethodSettings],
        changes=FOR_AREAS,
    ),
    Task(
        "icm",
        "Fill gaps by iterated conditional modes (ICM)",
        "Fills the nodata cells of a class map with the most likely classes under a Potts model "
        "(Besag 1986). It is the fastest method after copying the nearest cell.",
        tags=f"{_TAGS}, icm, besag, potts, markov random field",
        shown="input mask within beta output entropy",
        advanced=["order start class_weight zones band nodata validate"],
        fixed={"method": "icm"},
        changes={"beta": {"help": "How strongly neighbours agree. Estimated unless given."}},
    ),
    Task(
        "mcs",
        "Fill gaps by multinomial categorical simulation (MCS)",
        "Fills the nodata cells of a class map from its transiograms, with each known cell as "
        "independent evidence.",
        tags=f"{_TAGS}, mcs, transiogram, spmc, markov chain",
        shown="input mask within model output entropy probabilities",
        advanced=["neighbours fit anisotropy zones band nodata validate"],
        fixed={"method": "mcs"},
        changes={"model": {"default": "markov-chain", "help": "The curves to fit."}},
    ),
)


@tool(
    "Fill the gaps in a class map",
    group=shared.CLASS_MAPS,
    page="reconstruction",
    tasks=_TASKS,
    numbers=shared.FILL_NUMBERS,
    scalable=True,
)
def reconstruct(
    input: Annotated[str, Parameter("Class map", "A raster of whole-number classes.", "raster")],
    output: Annotated[
        str,
        Parameter("Filled map", "The map with its gaps filled.", "raster_output", style="input"),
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
            "Covariate rasters",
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
    random.check_room(raster)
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
