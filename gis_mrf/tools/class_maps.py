"""Tools that fill and clean class maps."""

from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any, Literal

from gis_mrf.core.errors import InputError
from gis_mrf.core.progress import stage
from gis_mrf.tools import shared
from gis_mrf.tools.declaration import Outcome, Parameter, tool

if TYPE_CHECKING:
    from gis_mrf.reconstruction.results import ClassEstimate

Beta = Annotated[
    float | None,
    Parameter(
        "Beta", "For ICM, how strongly neighbours agree. Estimated unless given.", advanced=True
    ),
]


@tool("Fill the gaps in a class map", group=shared.CLASS_MAPS, numbers=shared.FILL_NUMBERS)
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
    probabilities: shared.Probabilities = None,
    entropy: shared.Entropy = None,
    draw: Annotated[
        str | None,
        Parameter(
            "Random map",
            "Write a map drawn cell by cell from the probabilities.",
            "raster_output",
            style="input",
        ),
    ] = None,
    band: shared.Band = None,
    nodata: shared.Nodata = None,
    order: Annotated[
        int | None,
        Parameter(
            "Order",
            "For ICM, 1, 2 or 3 for 4, 8 or 12 neighbours. Chosen unless given.",
            advanced=True,
        ),
    ] = None,
    beta: Beta = None,
    class_weight: shared.ClassWeights = (),
    start: Annotated[
        Literal["vote", "nearest"] | None,
        Parameter("Start", "For ICM, the map to start from. Chosen unless given.", advanced=True),
    ] = None,
    neighbours: Annotated[
        str | None,
        Parameter(
            "Neighbours",
            "For MCS, a number of known cells, or all. Chosen unless given.",
            advanced=True,
        ),
    ] = None,
    model: Annotated[
        shared.TransitionModel | None,
        Parameter("Transiogram model", "For MCS; markov-chain unless given.", advanced=True),
    ] = None,
    fit: Annotated[
        shared.ChainFit | None,
        Parameter("Fit", "For MCS with the Markov chain; mean-length unless given.", advanced=True),
    ] = None,
    anisotropy: Annotated[
        bool,
        Parameter("Anisotropy", "For MCS, let patches be longer in one direction.", advanced=True),
    ] = False,
    validate: Annotated[
        bool,
        Parameter("Validate", "Score and choose the method on hidden known cells.", advanced=True),
    ] = True,
    seed: shared.Seed = 0,
) -> Outcome:
    """Fill the nodata cells of a class map from the known cells around them.

    Known cells are hidden in the shape of the gaps and guessed, to choose the method and to tell
    how accurate it is. The output keeps the input's grid, legend and known cells.
    """
    import gis_mrf
    from gis_mrf.io.areas import read_area
    from gis_mrf.tools.fill_outcomes import fill_sections, fill_values

    chosen = _method(
        method,
        order=order,
        beta=beta,
        class_weights=shared.parse_class_weights(class_weight),
        start=start,
        neighbours=shared.number_or_word(neighbours, int),
        model=model,
        fit=fit,
        anisotropy=anisotropy or None,
    )
    raster = gis_mrf.read_raster(input, band=band, nodata=nodata)
    gaps, area = (read_area(path, raster) if path else None for path in (mask, within))
    with shared.working_on(input):
        result = gis_mrf.reconstruct(
            raster, method=chosen, mask=gaps, within=area, validate=validate, rng=seed
        )
    write_estimate(result, output, probabilities, entropy)
    if draw:
        gis_mrf.write_raster(draw, result.draw(seed))
    return Outcome(result.summary(), fill_values(result), lambda: fill_sections(result, result))


def _method(name: str, **settings: Any) -> Any:
    """The named method with the settings that were given, which must all be its own."""
    from gis_mrf.reconstruction.filling import METHODS

    given = {key: value for key, value in settings.items() if value is not None}
    for key in given:
        owners = [other for other, kind in METHODS.items() if key in {f.name for f in fields(kind)}]
        if name not in owners:
            raise InputError(
                f"The setting {key.replace('_', ' ')} needs --method {' or '.join(owners)}; "
                f"the method is {name}."
            )
    return METHODS[name](**given) if given else name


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
    from gis_mrf.reporting.html import Section

    weights = shared.parse_class_weights(class_weight)
    raster = gis_mrf.read_raster(input, band=band, nodata=nodata)
    with shared.working_on(input):
        result = gis_mrf.denoise(
            raster, order=order, beta=beta, error_rate=error_rate, class_weights=weights
        )
    write_estimate(result, output, probabilities, entropy)
    values = {
        "classes": result.codes,
        "changed": result.changed.sum(),
        "parameters": result.parameters,
    }
    return Outcome(
        result.summary(), values, lambda: [Section("Result", [result.summary(), result.plot()])]
    )


def write_estimate(
    result: "ClassEstimate", output: str, probabilities: str | None, entropy: str | None
) -> None:
    from gis_mrf.io.rasters import write_raster

    with stage("Writing", shared.WORK_ENDS, 1.0):
        write_raster(output, result.classes)
        if probabilities:
            write_raster(probabilities, result.probabilities)
        if entropy:
            write_raster(entropy, result.entropy)
