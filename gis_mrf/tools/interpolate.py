"""The tool that maps classes from survey points."""

from typing import TYPE_CHECKING, Annotated, Any

from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.class_maps import write_estimate
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.classes import MethodSettings, Realisations, Validate, Zones
from gis_mrf.tools.options.points import Where

if TYPE_CHECKING:
    from gis_mrf.reconstruction.interpolating import Interpolation


@tool(
    "Map classes from survey points",
    group=shared.CLASS_MAPS,
    numbers=shared.ACCURACY_NUMBERS,
    scalable=True,
)
def interpolate(
    points: Annotated[
        str, Parameter("Survey points", "A point layer or a table of points.", "layer")
    ],
    output: Annotated[
        str,
        Parameter(
            "Predicted classes",
            "A GeoTIFF; or, with targets, a layer or table.",
            "data_output",
            parent="at",
            style="classes:predicted",
        ),
    ],
    *,
    field: Annotated[
        str, Parameter("Class field", "The class of each point: text or whole numbers.", "field")
    ],
    where: Where,
    method: shared.Method = "auto",
    zones: Zones = None,
    probabilities: shared.Probabilities = None,
    entropy: shared.Entropy = None,
    random: Realisations,
    settings: MethodSettings,
    validate: Validate = True,
    seed: shared.Seed = 0,
) -> Outcome:
    """Predict classes on a grid, or at other points, from points whose class was surveyed.

    Give one of a cell size, a raster's grid and targets. The method is chosen by cross-validation.
    Text classes become the codes 1, 2 and so on, with their names. Targets get the fields predicted
    and entropy, and a probability for each class.
    """
    import gis_mrf
    from gis_mrf.io.areas import read_raster_or_layer
    from gis_mrf.tools.fill_outcomes import prediction_outcome, prediction_values

    chosen = settings.method(method)
    layer, place = where.read(
        points, output, rasters_wanted=bool(probabilities or entropy or random.count)
    )
    parts = read_raster_or_layer(zones) if zones else None
    with shared.working_on(points, place["like"]), stage(None, 0.0, random.work_share):
        result = gis_mrf.interpolate(
            layer, field=field, method=chosen, zones=parts, validate=validate, rng=seed, **place
        )
    values, areas = prediction_values(result), random.write(result, seed)
    if where.at:
        _write_targets(output, place["at"], result)
    else:
        values["names"] = result.classes.names
        write_estimate(result, {output: _coloured(result)}, probabilities, entropy)
    return prediction_outcome(result, values, areas)


def _coloured(result: "Interpolation") -> Any:
    """The classes with the report's colours, so that a GIS shows classes and not shades of grey."""
    from gis_mrf.core.rasters.lazy import restyled
    from gis_mrf.reporting.maps import class_colours

    colours = [(*colour, 255) for colour in class_colours(result.classes, result.codes).tolist()]
    legend = dict(zip(result.codes.tolist(), colours, strict=True))
    return restyled(result.classes, colours=legend)


def _write_targets(output: str, targets: Any, result: "Interpolation") -> None:
    from gis_mrf.core.vectors.columns import with_fields
    from gis_mrf.io.layer_output import write_layer

    chances = {
        f"p_{name}": column.astype(float).round(6) for name, column in result.probabilities.items()
    }
    fields = {
        "predicted": result.classes,
        "entropy": result.entropy.astype(float).round(6),
        **chances,
    }
    write_layer(output, with_fields(targets, fields))
