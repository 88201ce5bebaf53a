"""The tool that scores a class map against a reference."""

from typing import Annotated, Any

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.io.locations import is_vector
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
    import gis_mrf
    from gis_mrf.io.areas import read_area
    from gis_mrf.reporting.sections import Section
    from gis_mrf.tools.fill_outcomes import scores

    layers = {}
    if vectors := [location for location in (input, reference) if is_vector(location)]:
        from gis_mrf.io.layers import read_point_layers

        layers = dict(zip(vectors, read_point_layers(vectors, x=x, y=y, crs=crs), strict=True))
    classes, truth = (
        layers[name] if name in layers else gis_mrf.read_raster(name) for name in (input, reference)
    )
    area = None
    if is_vector(input):
        if mask or not field or not is_vector(reference):
            raise InputError(
                "A map of points needs reference points with their --field, and no mask."
            )
        crs_of_map = classes.crs
        classes = _by_place(classes, input_field or "predicted", input, crs_of_map)
        truth, field = _by_place(truth, field, reference, crs_of_map), None
    elif mask:
        area = read_area(mask, classes)
    with shared.working_on(f"{input} against {reference}"):
        result = gis_mrf.compare(classes, truth, field=field, mask=area)
    values = {
        **scores(result),
        "codes": result.codes,
        "confusion": result.confusion,
        "recall": result.recall,
        "precision": result.precision,
        "compared": result.confusion.sum(),
        "skipped": result.skipped,
    }
    return Outcome(
        result.summary(), values, lambda: [Section("Agreement", [result.summary(), result.plot()])]
    )


def _by_place(layer: Any, field: str, name: str, crs: Any) -> Any:
    """A field, indexed by coordinates to nine digits, and by turn among the points that share them."""
    import pandas as pd

    from gis_mrf.core.rasters.alignment import transformed
    from gis_mrf.core.vectors.columns import column
    from gis_mrf.core.vectors.points import inner_points

    places = inner_points(layer)
    keys = pd.Series([f"{x:.9g} {y:.9g}" for x, y in transformed(places, layer.crs, crs)])
    return column(layer, field, name).set_axis(
        pd.MultiIndex.from_arrays([keys, keys.groupby(keys).cumcount()])
    )
