"""The tool that maps classes from survey points."""

from typing import Annotated, Any

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools import steps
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
from gis_mrf.tools.options.points import AT_TARGETS, ON_GRID, Where

_TAGS = "interpolation, classification, survey, samples, land cover, soil, geology, categorical"
_TASKS = (
    Task(
        "grid",
        "Map classes from survey points",
        "Makes a class map from points whose class was surveyed. The method is chosen by "
        "cross-validation, which also tells you how accurate the map is. Rasters such as an image or "
        "elevation can make it much better.",
        tags=f"{_TAGS}, raster, voronoi",
        shown="points field extent resolution within covariate output entropy probabilities",
        advanced=["like method zones validate", MethodSettings],
        changes=ON_GRID,
    ),
    Task(
        "points",
        "Predict classes at other points",
        "Gives other places the fields predicted and entropy, and a probability for each class, from "
        "points whose class was surveyed. The method is chosen by cross-validation.",
        tags=f"{_TAGS}, predict",
        shown="points field at covariate covariate_field output",
        advanced=["method zones validate", MethodSettings],
        changes=AT_TARGETS,
    ),
    Task(
        "areas",
        "Estimate class areas from survey points",
        "Draws many class maps that agree with the points, and gives each class's area with a 90% "
        "interval.",
        tags=f"{_TAGS}, area, uncertainty, realisations, conditional simulation",
        shown="points field extent resolution within realisations output areas draw",
        advanced=["like covariate method zones", MethodSettings],
        changes={**ON_GRID, **FOR_AREAS},
    ),
)


@tool(
    "Map classes from survey points",
    group=shared.CLASS_MAPS,
    page="surveys",
    tasks=_TASKS,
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
    chosen = settings.method(method)
    layer, place = where.read(
        points, output, rasters_wanted=bool(probabilities or entropy or random.count)
    )
    random.check_room(place["like"])
    parts = io.read_raster_or_layer(zones) if zones else None
    with shared.working_on(points, place["like"]), stage(None, 0.0, random.work_share):
        result = gis_mrf.interpolate(
            layer, field=field, method=chosen, zones=parts, validate=validate, rng=seed, **place
        )
    areas = random.write(result, seed)
    if where.at:
        _write_targets(output, place["at"], result)
    else:
        write_estimate(
            result, {output: steps.coloured(result.classes, result.codes)}, probabilities, entropy
        )
    return where.with_grid(prediction_outcome(result, areas), result.classes)


def _write_targets(output: str, targets: Any, result: Any) -> None:
    chances = {
        f"p_{name}": column.astype(float).round(6) for name, column in result.probabilities.items()
    }
    fields = {
        "predicted": result.classes,
        "entropy": result.entropy.astype(float).round(6),
        **chances,
    }
    io.write_fields(output, targets, fields)
