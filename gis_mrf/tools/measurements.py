"""Tools for measurements at points: variograms and kriging."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.points import Where

if TYPE_CHECKING:
    from gis_mrf.geostatistics.kriging.results import Kriging

Model = Literal["auto", "spherical", "exponential", "gaussian", "matern", "linear", "power"]
Method = Literal["ordinary", "simple", "universal", "cokriging", "indicator"]
Anisotropy = Annotated[bool, Parameter("Anisotropy", "Let the range be longer in one direction.")]
_NUMBERS = {
    "parameters.partial_sill": "Partial sill",
    "parameters.range": "Range",
    "parameters.nugget": "Nugget",
}


@tool("Measure and fit a variogram", group=shared.MEASUREMENTS, numbers=_NUMBERS)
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
    import gis_mrf
    from gis_mrf.reporting.sections import Section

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
    values = {
        "model": result.model.name,
        **{name: getattr(result, name) for name in ("parameters", "misfit", "unit", "site_count")},
        "empirical": [asdict(curve) for curve in result.empirical],
    }
    return Outcome(
        result.summary(), values, lambda: [Section("Variogram", [result.summary(), result.plot()])]
    )


@tool(
    "Krige measurements from points",
    group=shared.MEASUREMENTS,
    numbers={"validation.rmse": "Cross-validation error", **_NUMBERS},
    scalable=True,
)
def krige(
    points: Annotated[str, Parameter("Points", "A point layer or a table of points.", "layer")],
    output: Annotated[
        str,
        Parameter(
            "Estimate",
            "A GeoTIFF; or, with targets, a layer or table.",
            "data_output",
            parent="at",
            style="estimate",
        ),
    ],
    *,
    field: Annotated[str, Parameter("Field", "The measurement at each point.", "field")],
    where: Where,
    method: Annotated[
        Method | None, Parameter("Method", "Ordinary, unless it follows from the options given.")
    ] = None,
    variogram: Annotated[
        Model, Parameter("Variogram", "The model; auto takes the closest.")
    ] = "auto",
    partial_sill: Annotated[
        float | None,
        Parameter("Partial sill", "The sill less the nugget. Fitted unless given.", advanced=True),
    ] = None,
    range: Annotated[
        float | None,
        Parameter(
            "Range", "In map units, or metres for degrees. Fitted unless given.", advanced=True
        ),
    ] = None,
    nugget: Annotated[
        float | None,
        Parameter("Nugget", "The variogram's jump at 0. Fitted unless given.", advanced=True),
    ] = None,
    shape: Annotated[
        float | None,
        Parameter(
            "Shape", "Matérn's smoothness, or the power. Fitted unless given.", advanced=True
        ),
    ] = None,
    anisotropy: Anisotropy = False,
    neighbours: Annotated[
        str | None,
        Parameter(
            "Neighbours",
            "How many points to use, or all. By default all of up to 500, else 32.",
            advanced=True,
        ),
    ] = None,
    mean: Annotated[
        float | None, Parameter("Mean", "For simple kriging, the known mean.", advanced=True)
    ] = None,
    trend: Annotated[
        int | None,
        Parameter(
            "Trend", "For universal kriging, the degree in the position: 0, 1 or 2.", advanced=True
        ),
    ] = None,
    secondary: Annotated[
        Sequence[str],
        Parameter("Secondary fields", "For cokriging, a field that goes with the first.", "field"),
    ] = (),
    threshold: Annotated[
        Sequence[float],
        Parameter("Thresholds", "For indicator kriging; by default the deciles.", advanced=True),
    ] = (),
    variance: Annotated[
        str | None,
        Parameter("Variance", "On a grid, write the variance of the error.", "raster_output"),
    ] = None,
    probabilities: Annotated[
        str | None,
        Parameter(
            "Probabilities",
            "On a grid, write the chance of a value below each threshold.",
            "raster_output",
            style="share",
        ),
    ] = None,
    validate: Annotated[
        bool, Parameter("Validate", "Predict each point from the others.", advanced=True)
    ] = True,
) -> Outcome:
    """Predict a measurement on a grid, or at other points, with the variance of its error.

    Give one of a cell size, a raster's grid and targets. Targets get the fields estimate and variance.
    Covariates give universal kriging, secondary fields cokriging, and thresholds indicator kriging.
    """
    import gis_mrf

    if probabilities and not (threshold or method == "indicator"):
        raise InputError("Probabilities come from indicator kriging; give a --threshold.")
    layer, place = where.read(points, output, rasters_wanted=bool(variance or probabilities))
    with shared.working_on(points, place["like"]):
        result = gis_mrf.krige(
            layer,
            field=field,
            method=method,
            variogram=variogram,
            partial_sill=partial_sill,
            range=range,
            nugget=nugget,
            shape=shape,
            anisotropy=anisotropy,
            neighbours=shared.number_or_word(neighbours, int),
            mean=mean,
            trend=trend,
            secondary=secondary,
            thresholds=threshold,
            validate=validate,
            **place,
        )
    with stage("Writing", shared.work_share(result.estimate), 1.0):
        if where.at:
            from gis_mrf.core.vectors.columns import with_fields
            from gis_mrf.io.layer_output import write_layer

            write_layer(output, with_fields(place["at"], dict(result._maps.items())))
        else:
            from gis_mrf.io.raster_output import write_rasters

            wanted = {output: "estimate", variance: "variance", probabilities: "probabilities"}
            write_rasters({path: getattr(result, name) for path, name in wanted.items() if path})
    check = result.validation
    values = {
        "method": result.method,
        "variogram": result.variogram.name,
        "parameters": result.parameters,
        "neighbours": result.neighbours,
        "validation": check
        and {n: getattr(check, n) for n in ("rmse", "bias", "coverage", "baseline")},
    }
    return Outcome(result.summary(), values, lambda: _sections(result))


def _sections(result: "Kriging") -> list[Any]:
    from gis_mrf.geostatistics.variograms.semivariances import DEFAULT_LAGS, lag_edges, measure
    from gis_mrf.reporting.kriging_maps import variogram_plot
    from gis_mrf.reporting.plots import scatter
    from gis_mrf.reporting.sections import Section

    places, values, model = result._points.coordinates, result._kriger.residuals, result.variogram
    azimuths = (
        [None] if model.ratio == 1 else [round(model.azimuth + turn) % 180 for turn in (0, 90)]
    )
    curves = [
        measure(places, values, values, lag_edges(places, DEFAULT_LAGS, None), a) for a in azimuths
    ]
    sections = [
        Section("Result", [result.summary(), result.plot()]),
        Section("Variogram", [variogram_plot(curves, model, result._points.unit)]),
    ]
    if check := result.validation:
        figure = scatter(
            check.observed, check.estimate, "Measured", "Predicted from the other points"
        )
        sections.append(Section("Validation", [figure]))
    return sections
