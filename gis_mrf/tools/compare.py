"""The tool that scores a class map against a reference."""

from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared


@tool(
    "Compare a class map with a reference",
    group=shared.CLASS_MAPS,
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
