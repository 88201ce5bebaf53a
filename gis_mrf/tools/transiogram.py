"""The tool that measures transiograms."""

from typing import Annotated

import gis_mrf
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared


@tool(
    "Measure how classes change with distance",
    group=shared.CLASS_MAPS,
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
        shared.TransitionModel, Parameter("Model", "The curves to fit.")
    ] = "markov-chain",
    fit: Annotated[
        shared.ChainFit | None,
        Parameter("Fit", "For the Markov chain; least-squares unless given.", advanced=True),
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
