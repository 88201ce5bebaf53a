"""The tool that maps spatial cumulants."""

from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared

_TASKS = (
    Task(
        "patterns",
        "Measure the patterns of a class (cumulants)",
        "Maps the third- and fourth-order cumulants of a class, and measures how well it is connected. "
        "They show whether random maps keep patterns such as channels. The report has the maps.",
        tags="cumulants, connectivity, multiple-point, training image, texture",
        shown="input indicator reference",
        advanced=["lags band nodata"],
    ),
)


@tool(
    "Measure the patterns of a class",
    group=shared.CLASS_MAPS,
    page="class_methods",
    tasks=_TASKS,
    numbers={"proportion": "Proportion", "connectivity": "Connectivity"},
)
def cumulants(
    input: Annotated[
        str, Parameter("Class map", "A class map, or realisations with a band for each.", "raster")
    ],
    *,
    indicator: Annotated[
        str | None,
        Parameter("Indicator class", "Its code or name. By default the second commonest."),
    ] = None,
    reference: Annotated[
        str | None,
        Parameter("Reference", "A map to compare with, such as the training image.", "raster"),
    ] = None,
    lags: Annotated[int, Parameter("Lags", "The longest distance, in cells.", advanced=True)] = 20,
    band: shared.Band = None,
    nodata: shared.Nodata = None,
) -> Outcome:
    """Map the third- and fourth-order cumulants of a class, and measure how well it is connected.

    They show whether realisations keep patterns, such as channels, that a transiogram cannot see. The
    report has the maps.
    """
    raster = io.read_raster(input, band=band, nodata=nodata)
    other = io.read_raster(reference) if reference else None
    with shared.working_on(input):
        result = gis_mrf.cumulants(raster, indicator=indicator, reference=other, lags=lags)
    return Outcome.of(result)
