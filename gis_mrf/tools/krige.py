"""The tool that predicts measurements between points."""

from collections.abc import Sequence
from typing import Annotated, Any

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.points import AT_TARGETS, ON_GRID, Where
from gis_mrf.tools.options.variograms import MODEL_NUMBERS, Anisotropy, Model

_METHODS = {
    "ordinary": "Ordinary",
    "simple": "Simple, with a known mean",
    "universal": "Universal, with a trend or covariates",
    "cokriging": "Cokriging, with secondary fields",
    "indicator": "Indicator, with thresholds",
}


_TAGS = "kriging, interpolation, interpolate, geostatistics, ordinary, universal, cokriging, external drift"
_SETTINGS = (
    "method anisotropy partial_sill range nugget shape neighbours mean trend secondary validate"
)
_TASKS = (
    Task(
        "grid",
        "Kriging to a grid",
        "Interpolates measurements at points, such as a metal in the soil, to a raster. The variogram "
        "is fitted for you, and the report shows it with the error of cross-validation.",
        tags=f"{_TAGS}, surface, raster",
        shown="points field extent resolution within variogram output variance",
        advanced=["like covariate", _SETTINGS],
        changes=ON_GRID,
    ),
    Task(
        "points",
        "Kriging to points",
        "Predicts a measurement at other places, which get the fields estimate and variance. The "
        "variogram is fitted for you, and the report shows it with the error of cross-validation.",
        tags=f"{_TAGS}, predict",
        shown="points field at variogram output",
        advanced=["covariate covariate_field threshold", _SETTINGS],
        changes=AT_TARGETS,
    ),
    Task(
        "indicator",
        "Indicator kriging: the chance of staying below a level",
        "Maps the probability that a measurement is below each threshold, such as a legal limit.",
        tags="kriging, indicator, probability, exceedance, risk, threshold, interpolation",
        shown="points field threshold extent resolution within probabilities output",
        advanced=["like variogram anisotropy neighbours validate"],
        fixed={"method": "indicator"},
        changes={
            **ON_GRID,
            "threshold": {"help": "By default the deciles."},
            "probabilities": {"required": True, "help": "A band for each threshold."},
            "output": {
                **shared.TO_RASTER,
                "label": "Expected value",
                "help": "The mean that they imply.",
            },
        },
    ),
)


@tool(
    "Krige measurements from points",
    group=shared.MEASUREMENTS,
    page="kriging",
    tasks=_TASKS,
    numbers={
        "validation.rmse": "Cross-validation error",
        **MODEL_NUMBERS,
        "validation.target_rmse": "Expected error at the targets",
    },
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
    field: Annotated[
        str, Parameter("Field", "The measurement at each point.", "field", only="numbers")
    ],
    where: Where,
    method: Annotated[
        Choice | None,
        Parameter(
            "Method", "Ordinary, unless it follows from the options given.", choices=_METHODS
        ),
    ] = None,
    variogram: Model = "auto",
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
        Parameter(
            "Secondary fields",
            "For cokriging, a field that goes with the first.",
            "field",
            only="numbers",
        ),
    ] = (),
    threshold: Annotated[
        Sequence[float],
        Parameter("Thresholds", "For indicator kriging; by default the deciles.", advanced=True),
    ] = (),
    variance: Annotated[
        str | None,
        Parameter(
            "Variance", "The variance of the error, for a grid.", "raster_output", style="doubt"
        ),
    ] = None,
    probabilities: Annotated[
        str | None,
        Parameter(
            "Probabilities",
            "The chance of a value below each threshold, for a grid.",
            "raster_output",
            style="share",
        ),
    ] = None,
    validate: Annotated[
        bool,
        Parameter(
            "Validate",
            "Predict each point from the others, and check the intervals.",
            advanced=True,
        ),
    ] = True,
) -> Outcome:
    """Predict a measurement on a grid, or at other points, with the variance of its error.

    Give one of a cell size, a raster's grid and targets. Targets get the fields estimate and variance.
    Covariates give universal kriging, secondary fields cokriging, and thresholds indicator kriging.
    """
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
    maps: dict[str, Any] = {"estimate": result.estimate, "variance": result.variance}
    chances: Any = result.probabilities
    with stage("Writing", shared.work_share(result.estimate), 1.0):
        if where.at:
            io.write_fields(
                output, place["at"], maps | dict(() if chances is None else chances.items())
            )
        else:
            wanted = {output: maps["estimate"], variance: maps["variance"], probabilities: chances}
            io.write_rasters({path: own for path, own in wanted.items() if path})
    return where.with_grid(Outcome.of(result), result.estimate)
