"""The tool that fits spatial regressions."""

from collections.abc import Sequence
from typing import Annotated, Literal

import gis_mrf
from gis_mrf import io
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions

Model = Literal[
    "auto", "ols", "autoregression", "lag", "error", "both", "cross-regressive", "car",
    "moving-average",
]  # fmt: skip


Level = Annotated[float, Parameter("Significance level", "Of the tests.", advanced=True)]


@tool(
    "Fit a spatial regression",
    group=shared.DEPENDENCE,
    numbers={"parameters.rho": "Rho", "parameters.lambda": "Lambda", "aic": "AIC"},
)
def regress(
    input: Annotated[str, Parameter("Units", "Polygons or points.", "layer")],
    *,
    response: Annotated[str, Parameter("Response", "The field to explain.", "field")],
    covariate: Annotated[
        Sequence[str], Parameter("Covariates", "A field that explains it.", "field")
    ] = (),
    model: Annotated[
        Model, Parameter("Model", "auto tests the OLS residuals, and says how it chose.")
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
            "Write the units with the fields fitted, residual and trend.",
            "layer_output",
            style="residual",
        ),
    ] = None,
    method: Annotated[
        Literal["ml", "gmm"],
        Parameter(
            "Method",
            "Maximum likelihood; or moments, which allow unequal variances.",
            advanced=True,
        ),
    ] = "ml",
    rule: Annotated[
        Literal["florax", "anselin-florax"],
        Parameter("Rule", "How auto chooses; the second consults the robust tests.", advanced=True),
    ] = "florax",
    level: Level = 0.05,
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
