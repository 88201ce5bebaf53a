"""The tool that scores a class map against a reference."""

from typing import Annotated, Any

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared

_HELP = (
    "Gives the overall accuracy, the confusion matrix, each class's recall and precision, and the "
    "adjusted Rand index. Places that lack a class on either side are skipped and counted."
)
_TAGS = (
    "accuracy assessment, confusion matrix, error matrix, validation, classification, ground truth"
)
_MAP = {**shared.AS_RASTER, "label": "Class map", "help": "The classes to judge."}
_TRUTH: dict[str, dict[str, Any]] = {
    "reference": {
        **shared.AS_POINTS,
        "label": "Reference points",
        "help": "With the true classes.",
    },
    "field": {
        "required": True,
        "help": "The true class: its code, or its name in the map's legend.",
    },
}
_TASKS = (
    Task(
        "maps",
        "Compare a class map with a reference map",
        _HELP,
        tags=_TAGS,
        shown="input reference mask",
        changes={
            "input": _MAP,
            "reference": {**shared.AS_RASTER, "label": "Reference map", "help": "On any grid."},
        },
    ),
    Task(
        "points",
        "Compare a class map with reference points",
        _HELP,
        tags=_TAGS,
        shown="input reference field mask",
        changes={"input": _MAP, **_TRUTH},
    ),
    Task(
        "predictions",
        "Compare predicted points with reference points",
        f"{_HELP} Points are matched by their places; both may be one layer.",
        tags=_TAGS,
        shown="input input_field reference field",
        changes={
            "input": {
                **shared.AS_POINTS,
                "label": "Predicted points",
                "help": "With the classes to judge.",
            },
            "input_field": {
                "label": "Predicted field",
                "help": "Their class.",
                "required": True,
                "default": "predicted",
            },
            **_TRUTH,
        },
    ),
)


@tool(
    "Compare a class map with a reference",
    group=shared.CLASS_MAPS,
    page="reconstruction",
    tasks=_TASKS,
    numbers={"accuracy": "Accuracy", "adjusted_rand_index": "Adjusted Rand index"},
)
def compare(
    input: Annotated[
        str, Parameter("Class map", "A raster, or points with predicted classes.", "data")
    ],
    reference: Annotated[str, Parameter("Reference", "A raster on any grid, or points.", "data")],
    *,
    field: Annotated[
        str | None,
        Parameter("Reference field", "For points, the true class.", "field", parent="reference"),
    ] = None,
    input_field: Annotated[
        str | None,
        Parameter(
            "Map field", "If the map is points, their class; predicted unless given.", "field"
        ),
    ] = None,
    mask: Annotated[
        str | None,
        Parameter(
            "Cells to compare", "Only the non-zero cells of this raster, or these polygons.", "data"
        ),
    ] = None,
    x: shared.X = None,
    y: shared.Y = None,
    crs: shared.Crs = None,
) -> Outcome:
    """Give the accuracy, adjusted Rand index and confusion matrix of a class map against a reference.

    Sites that lack a class on either side are skipped and counted. Two sets of points are matched by
    their places.
    """
    layers = {}
    if vectors := [location for location in (input, reference) if io.is_vector(location)]:
        layers = dict(zip(vectors, io.read_point_layers(vectors, x=x, y=y, crs=crs), strict=True))
    classes, truth = (
        layers[name] if name in layers else io.read_raster(name) for name in (input, reference)
    )
    area = None
    if io.is_vector(input):
        if mask or not field or not io.is_vector(reference):
            raise InputError(
                "A map of points needs reference points with their --field, and no mask."
            )
        crs_of_map = classes.crs
        classes = steps.by_place(classes, input_field or "predicted", input, crs_of_map)
        truth, field = steps.by_place(truth, field, reference, crs_of_map), None
    elif mask:
        area = io.read_area(mask, classes)
    with shared.working_on(f"{input} against {reference}"):
        result = gis_mrf.compare(classes, truth, field=field, mask=area)
    return Outcome.of(result)
