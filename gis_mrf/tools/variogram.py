"""The tool that measures and fits a variogram."""

from typing import Annotated

import gis_mrf
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.variograms import MODEL_NUMBERS, Anisotropy, Model

_HELP = (
    "Measures how much values differ by their distance, and fits a model with nugget, sill and range. "
    "The report has the plot."
)
_TAGS = "variogram, semivariogram, semivariance, nugget, sill, range, geostatistics, anisotropy"
_SETTINGS = "threshold indicator lags max_distance"
_TASKS = (
    Task(
        "points",
        "Variogram of points",
        _HELP,
        tags=_TAGS,
        shown="input field model azimuth anisotropy",
        advanced=[_SETTINGS],
        changes={
            "input": shared.AS_POINTS,
            "field": {"required": True, "help": "The measurement."},
        },
    ),
    Task(
        "raster",
        "Variogram of a raster",
        _HELP,
        tags=_TAGS,
        shown="input band model azimuth anisotropy",
        advanced=[_SETTINGS, "nodata"],
        changes={
            "input": {**shared.AS_RASTER, "help": "Of measurements."},
            "band": shared.FIRST_BAND,
        },
    ),
)


@tool(
    "Measure and fit a variogram",
    group=shared.MEASUREMENTS,
    page="kriging",
    tasks=_TASKS,
    numbers=MODEL_NUMBERS,
)
def variogram(
    input: Annotated[
        str, Parameter("Data", "A point layer, a table of points or a raster.", "data")
    ],
    *,
    field: Annotated[
        str | None,
        Parameter("Field", "For points, the field with the values.", "field", only="numbers"),
    ] = None,
    model: Model = "auto",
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
