"""The tool that measures and fits a variogram."""

from typing import Annotated

import gis_mrf
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.variograms import MODEL_NUMBERS, Anisotropy, Model


@tool("Measure and fit a variogram", group=shared.MEASUREMENTS, numbers=MODEL_NUMBERS)
def variogram(
    input: Annotated[
        str, Parameter("Data", "A point layer, a table of points or a raster.", "data")
    ],
    *,
    field: Annotated[
        str | None, Parameter("Field", "For points, the field with the values.", "field")
    ] = None,
    model: Annotated[
        Model, Parameter("Model", "The curve to fit; auto takes the closest.")
    ] = "auto",
    threshold: Annotated[
        float | None,
        Parameter("Threshold", "For an indicator variogram: 1 below this value, and else 0."),
    ] = None,
    indicator: Annotated[
        str | None,
        Parameter("Indicator class", "For an indicator variogram: 1 in this class, and else 0."),
    ] = None,
    azimuth: shared.Azimuths = (),
    anisotropy: Anisotropy = False,
    lags: shared.Lags = 15,
    max_distance: shared.MaxDistance = None,
    source: shared.Source,
) -> Outcome:
    """Measure how much values differ by their distance, and fit a model with nugget, sill and range.

    The report has the plot.
    """
    data = source.read(input)
    with shared.working_on(input):
        result = gis_mrf.variogram(
            data,
            field=field,
            model=model,
            threshold=threshold,
            indicator=indicator,
            azimuths=azimuth,
            anisotropy=anisotropy,
            lags=lags,
            max_distance=max_distance,
        )
    return Outcome.of(result)
