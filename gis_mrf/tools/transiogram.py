"""The tool that measures transiograms."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared

if TYPE_CHECKING:
    from gis_mrf.geostatistics.transiograms.measuring import Transiogram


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
    import gis_mrf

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
    values = {
        "classes": result.classes,
        "unit": result.unit,
        "model": model,
        "parameters": {**result.model.parameters, "anisotropy": asdict(result.model.anisotropy)},
        "proportions": result.proportions,
        "mean_lengths": result.mean_lengths,
        "ranges": result.ranges,
        "misfit": result.misfit,
        "empirical": [
            {**asdict(one), "probabilities": one.probabilities} for one in result.empirical
        ],
    }
    return Outcome(result.summary(), values, lambda: _sections(result))


def _sections(result: "Transiogram") -> list[Any]:
    from gis_mrf.geostatistics.transiograms.measuring import (
        CLASS_HEADER,
        class_rows,
        describe_model,
    )
    from gis_mrf.reporting.sections import Section, Table

    reading = (
        "Each panel shows the chance of the column's class at a distance from the row's class: "
        "measured (dots), modelled (line), and far away (dotted). Up to eight classes are shown, "
        "the commonest."
    )
    return [
        Section("Classes", [describe_model(result), Table(CLASS_HEADER, class_rows(result))]),
        Section("Transiograms", [reading, result.plot()]),
    ]
