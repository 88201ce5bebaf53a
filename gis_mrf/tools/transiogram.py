"""The tool that measures transiograms."""

from typing import Annotated

import gis_mrf
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared

_HELP = (
    "Measures the chance of meeting each class at a distance from each other, and gives each class's "
    "proportion, mean patch length and range. The report has the plots."
)
_TAGS = "transiogram, transition probability, markov chain, patch length, t-progs, spmc, land cover"
_TASKS = (
    Task(
        "raster",
        "Transiograms of a class map",
        _HELP,
        tags=_TAGS,
        shown="input model azimuth anisotropy",
        advanced=["fit lags max_distance band nodata"],
        changes={
            "input": {**shared.AS_RASTER, "label": "Class map", "help": "A raster of classes."}
        },
    ),
    Task(
        "points",
        "Transiograms of survey points",
        _HELP,
        tags=_TAGS,
        shown="input field model azimuth anisotropy",
        advanced=["fit lags max_distance"],
        changes={
            "input": shared.AS_POINTS,
            "field": {"required": True, "help": "Each point's class."},
        },
    ),
)


@tool(
    "Measure how classes change with distance",
    group=shared.CLASS_MAPS,
    page="transiograms",
    tasks=_TASKS,
    numbers={"misfit": "Misfit"},
    scalable=True,
)
def transiogram(
    input: Annotated[
        str, Parameter("Classes", "A class map, a point layer or a table of points.", "data")
    ],
    *,
    field: Annotated[
        str | None, Parameter("Class field", "For points, the field with the class.", "field")
    ] = None,
    model: Annotated[
        Choice, Parameter("Model", "The curves to fit.", choices=shared.TRANSITION_MODELS)
    ] = "markov-chain",
    fit: Annotated[
        Choice | None,
        Parameter(
            "Markov chain fit",
            "Least squares unless given.",
            choices=shared.CHAIN_FITS,
            advanced=True,
        ),
    ] = None,
    azimuth: shared.Azimuths = (),
    anisotropy: Annotated[
        bool, Parameter("Anisotropy", "Let the model's patches be longer in one direction.")
    ] = False,
    lags: shared.Lags = 16,
    max_distance: shared.MaxDistance = None,
    source: shared.Source,
) -> Outcome:
    """Measure the chance of meeting each class at a distance from each other, and fit a model.

    It gives each class's proportion, mean patch length and range. The report has the plots.
    """
    data = source.read(input)
    with shared.working_on(input):
        result = gis_mrf.transiogram(
            data,
            field=field,
            model=model,
            fit=fit,
            azimuths=azimuth,
            anisotropy=anisotropy,
            lags=lags,
            max_distance=max_distance,
        )
    return Outcome.of(result)
