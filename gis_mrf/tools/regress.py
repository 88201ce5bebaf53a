"""The tool that fits spatial regressions."""

from collections.abc import Sequence
from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions

_MODELS = {
    "auto": "Automatic, by tests of the OLS residuals",
    "ols": "Ordinary least squares (OLS)",
    "autoregression": "Spatial autoregression, without covariates",
    "lag": "Spatial lag",
    "error": "Spatial error",
    "both": "Spatial lag and error (SARAR)",
    "cross-regressive": "Lagged covariates (SLX)",
    "car": "Conditional autoregression (CAR)",
    "moving-average": "Spatial moving average",
}


_TASKS = (
    Task(
        "layer",
        "Spatial regression (OLS, lag, error)",
        "Regresses a field on others, allowing for dependence between neighbours. It gives the tests "
        "of the OLS residuals, the parameters, and each covariate's direct and indirect effects.",
        tags="regression, ols, least squares, spatial lag, spatial error, sar, sem, sarar, slx, car",
        shown="input response covariate model weights output",
        advanced=["regimes method rule level", WeightsOptions],
        changes={"input": shared.AS_SHAPES},
    ),
)


@tool(
    "Fit a spatial regression",
    group=shared.DEPENDENCE,
    page="regression",
    tasks=_TASKS,
    numbers={"parameters.rho": "Rho", "parameters.lambda": "Lambda", "aic": "AIC"},
)
def regress(
    input: Annotated[str, Parameter("Units", "Polygons or points.", "layer")],
    *,
    response: Annotated[
        str, Parameter("Response", "The field to explain.", "field", only="numbers")
    ],
    covariate: Annotated[
        Sequence[str], Parameter("Covariates", "A field that explains it.", "field", only="numbers")
    ] = (),
    model: Annotated[
        Choice,
        Parameter(
            "Model",
            "By default the OLS residuals are tested, and the summary says how it chose.",
            choices=_MODELS,
        ),
    ] = "auto",
    regimes: Annotated[
        str | None,
        Parameter(
            "Regimes", "A field of groups whose coefficients may differ (Chow test).", "field"
        ),
    ] = None,
    output: Annotated[
        str | None,
        Parameter(
            "Fitted values",
            "The units with the fields fitted, residual and trend.",
            "layer_output",
            style="fitted",
        ),
    ] = None,
    method: Annotated[
        Choice,
        Parameter(
            "Method",
            "Maximum likelihood; or moments, which allow unequal variances.",
            choices={"ml": "Maximum likelihood", "gmm": "Generalised moments"},
            advanced=True,
        ),
    ] = "ml",
    rule: Annotated[
        Choice,
        Parameter(
            "Rule of choice",
            "How the model is chosen; the second consults the robust tests.",
            choices={
                "florax": "The more significant test decides",
                "anselin-florax": "The robust tests decide",
            },
            advanced=True,
        ),
    ] = "florax",
    level: shared.Level = 0.05,
    neighbourhood: WeightsOptions,
    x: shared.X = None,
    y: shared.Y = None,
    crs: shared.Crs = None,
) -> Outcome:
    """Regress a field on others, allowing for dependence between neighbours.

    It gives the tests of the OLS residuals, the parameters, and each covariate's direct and indirect
    effects.
    """
    layer = io.read_units(input, x=x, y=y, crs=crs)
    with shared.working_on(input):
        result = gis_mrf.regress(
            layer,
            response=response,
            covariates=covariate,
            model=model,
            method=method,
            weights=neighbourhood.rule(layer),
            regimes=regimes,
            rule=rule,
            level=level,
        )
    if output:
        io.write_fields(output, layer, result.table)
    return Outcome.of(result)
