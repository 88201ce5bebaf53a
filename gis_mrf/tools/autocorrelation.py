"""The tool that tests for spatial dependence."""

from collections.abc import Sequence
from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions, parse_neighbourhood

_KINDS = {"auto": "Automatic", "numbers": "Amounts", "classes": "Classes"}
_CORRECTIONS = {"fdr": "False discovery rate", "bonferroni": "Bonferroni", "none": "None"}


_HELP = (
    "Tests whether neighbours are alike, over the whole map and place by place. Amounts get Moran's I, "
    "Geary's C and a map of clusters and outliers; classes get join counts."
)
_TAGS = "moran, lisa, geary, autocorrelation, clusters, outliers, join counts"
_SPOTS = "hot spot, hotspot, cold spot, getis-ord, gi*"
_SETTINGS = "correction level alternative permutations"
_FIELD = {"required": True, "help": "What to test."}
_TASKS = (
    Task(
        "layer",
        "Moran's I and LISA clusters of a layer",
        _HELP,
        tags=_TAGS,
        shown="input field weights correction output",
        advanced=["kind", _SETTINGS, WeightsOptions],
        changes={
            "input": shared.AS_SHAPES,
            "field": _FIELD,
            "output": {
                **shared.TO_LAYER,
                "help": "The layer, with its clusters and local statistics.",
            },
        },
    ),
    Task(
        "hot_spots",
        "Hot spots of a layer (Getis-Ord)",
        "Finds where high values, or low ones, gather more than chance would have them.",
        tags=f"{_SPOTS}, clusters",
        shown="input field weights correction hot_spots",
        advanced=[_SETTINGS, WeightsOptions],
        fixed={"kind": "numbers"},
        changes={
            "input": shared.AS_SHAPES,
            "field": {**_FIELD, "only": "numbers"},
            "hot_spots": {**shared.TO_LAYER, "required": True},
        },
    ),
    Task(
        "raster",
        "Moran's I, LISA clusters and hot spots of a raster",
        _HELP,
        tags=f"{_TAGS}, {_SPOTS}",
        shown="input band kind output hot_spots statistics",
        advanced=[_SETTINGS, "weights neighbours distance power standardise nodata"],
        changes={
            "input": {**shared.AS_RASTER, "help": "Of amounts or classes."},
            "output": {**shared.TO_RASTER, "help": "The clusters and outliers of local Moran's I."},
            "hot_spots": shared.TO_RASTER,
            "band": shared.FIRST_BAND,
        },
    ),
)


@tool(
    "Test for spatial autocorrelation",
    group=shared.DEPENDENCE,
    page="regression",
    tasks=_TASKS,
    numbers={"moran": "Moran's I", "geary": "Geary's C", "p_value": "p-value"},
)
def autocorrelation(
    input: Annotated[str, Parameter("Map", "Polygons, points or a raster.", "data")],
    *,
    field: Annotated[str | None, Parameter("Field", "For a layer, what to test.", "field")] = None,
    output: Annotated[
        str | None,
        Parameter(
            "Local clusters",
            "The LISA clusters; for a layer, with all the local statistics.",
            "data_output",
            style="classes:cluster",
        ),
    ] = None,
    hot_spots: Annotated[
        str | None,
        Parameter(
            "Hot spots",
            "The hot and cold spots of Getis and Ord's local G.",
            "data_output",
            style="classes:hot_spot",
        ),
    ] = None,
    statistics: Annotated[
        str | None,
        Parameter(
            "Local statistics",
            "For a raster, the local statistics and p-values as bands.",
            "raster_output",
            advanced=True,
        ),
    ] = None,
    kind: Annotated[
        Choice,
        Parameter(
            "Kind of values", "By default, text and land-cover rasters are classes.", choices=_KINDS
        ),
    ] = "auto",
    correction: Annotated[
        Choice,
        Parameter(
            "Correction for many tests",
            "The default bounds the share of false finds. On a small map it may leave none; "
            "without it, one place in twenty stands out by chance.",
            choices=_CORRECTIONS,
        ),
    ] = "fdr",
    level: shared.Level = 0.05,
    alternative: Annotated[
        Sequence[str],
        Parameter(
            "Other neighbourhoods",
            "To compare with, as in rook, nearest:8 or distance-band:5000; or none.",
            advanced=True,
        ),
    ] = (),
    permutations: Annotated[
        int | None, Parameter("Permutations", "For the local tests.", advanced=True, minimum=19)
    ] = None,
    neighbourhood: WeightsOptions,
    band: shared.Band = None,
    nodata: shared.Nodata = None,
    x: shared.X = None,
    y: shared.Y = None,
    crs: shared.Crs = None,
    seed: shared.Seed = 0,
) -> Outcome:
    """Test whether neighbours are alike, over the whole map and site by site.

    Numbers get Moran's I, Geary's C and Getis-Ord G, and classes get join counts. The first statistic
    is also given under other neighbourhoods, since that choice is arbitrary.
    """
    is_layer = io.is_vector(input)
    for path in (output, hot_spots):
        if path and io.names_layer(path) != is_layer:
            raise InputError(
                f"{path} must be a {'layer' if is_layer else 'GeoTIFF'}, as the input is."
            )
    if statistics and is_layer:
        raise InputError("A layer's local statistics are fields of --output.")
    others = [parse_neighbourhood(text) for text in alternative if text != "none"]
    if is_layer:
        data = io.read_units(input, x=x, y=y, crs=crs)
    else:
        data = io.read_raster(input, band=band, nodata=nodata)
    with shared.working_on(input):
        result: gis_mrf.Autocorrelation = gis_mrf.autocorrelation(
            data,
            field=field,
            kind=kind,
            weights=neighbourhood.rule(data if is_layer else None),
            alternatives=others if alternative else None,
            level=level,
            correction=correction,
            permutations=permutations,
            rng=seed,
        )
    if hot_spots and result.joins:
        raise InputError(
            "Classes have no hot spots. If the values are amounts, give --kind numbers."
        )
    for path, name in ((output, "cluster"), (hot_spots, "hot_spot")):
        if path and is_layer:
            io.write_fields(path, data, result.local)
        elif path:
            io.write_raster(path, result.local[name])
    if statistics:
        io.write_bands(statistics, [r for r in result.local.values() if not r.names])
    return Outcome.of(result)
