"""Tools that fill and clean class maps."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.classes import Beta, MethodSettings, Realisations, Validate, Zones

if TYPE_CHECKING:
    from gis_mrf.core.rasters.raster import Raster
    from gis_mrf.reconstruction.results import ClassEstimate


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
    import gis_mrf
    from gis_mrf.io.areas import read_area, read_named_rasters, read_raster_or_layer
    from gis_mrf.tools.fill_outcomes import fill_values, prediction_outcome

    chosen = settings.method(method)
    raster = gis_mrf.read_raster(input, band=band, nodata=nodata)
    gaps, area = (read_area(path, raster) if path else None for path in (mask, within))
    layers, parts = read_named_rasters(covariate), read_raster_or_layer(zones) if zones else None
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
    return prediction_outcome(result, fill_values(result), areas)


@tool(
    "Clean a noisy class map",
    group=shared.CLASS_MAPS,
    numbers={
        "changed": "Cells changed",
        "parameters.error_rate": "Error rate",
        "parameters.beta": "Beta",
    },
)
def denoise(
    input: Annotated[str, Parameter("Class map", "A classification with speckle.", "raster")],
    output: Annotated[
        str, Parameter("Cleaned map", "The GeoTIFF to write.", "raster_output", style="input")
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
        int, Parameter("Order", "1, 2 or 3 for 4, 8 or 12 neighbours.", advanced=True)
    ] = 2,
    beta: Beta = None,
    class_weight: shared.ClassWeights = (),
) -> Outcome:
    """Change the cells of a classification that their neighbours show to be wrong.

    Unlike a majority filter, it weighs each cell's own class against its neighbours by how noisy
    the map is, so it leaves a clean map nearly alone. Nodata cells stay nodata.
    """
    import gis_mrf
    from gis_mrf.reporting.sections import Section

    weights = shared.parse_class_weights(class_weight)
    raster = gis_mrf.read_raster(input, band=band, nodata=nodata)
    with shared.working_on(input):
        result = gis_mrf.denoise(
            raster, order=order, beta=beta, error_rate=error_rate, class_weights=weights
        )
    write_estimate(result, {output: result.classes}, probabilities, entropy)
    values = {
        "codes": result.codes,
        "changed": result.changed.sum(),
        "parameters": result.parameters,
    }
    return Outcome(
        result.summary(), values, lambda: [Section("Result", [result.summary(), result.plot()])]
    )


def write_estimate(
    result: "ClassEstimate",
    maps: Mapping[str, "Raster"],
    probabilities: str | None,
    entropy: str | None,
) -> None:
    """The probabilities come first, since the other maps follow from them at no cost."""
    from gis_mrf.io.raster_output import write_rasters

    with stage("Writing", shared.work_share(result.classes), 1.0):
        rasters = {probabilities: result.probabilities} if probabilities else {}
        write_rasters(rasters | ({entropy: result.entropy} if entropy else {}) | dict(maps))
