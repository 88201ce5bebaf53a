"""The tool that splits regional figures over smaller units."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, Any, Literal

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions

SplitMethod = Literal[
    "auto", "chow-lin", "classical-chow-lin", "scaled-chow-lin", "log-linear", "pro-rata"
]


@tool(
    "Split regional figures over smaller units",
    group=shared.REGIONS,
    numbers={
        "r_squared": "R²",
        "aic": "AIC",
        "parameters.rho": "Rho",
        "comparison.mape": "Mean absolute percentage error",
    },
)
def disaggregate(
    fine: Annotated[
        str, Parameter("Units", "The fine layer or table, with the covariates.", "layer")
    ],
    coarse: Annotated[
        str, Parameter("Regions", "The coarse layer or table, with the figures.", "layer")
    ],
    output: Annotated[
        str, Parameter("Estimates", "The units with their estimates.", "layer_output")
    ],
    *,
    value: Annotated[
        Sequence[str],
        Parameter("Figures", "A field of the regions to split.", "field", parent="coarse"),
    ],
    covariate: Annotated[
        Sequence[str],
        Parameter(
            "Covariates",
            "A field of the units that goes with the figure, such as population.",
            "field",
        ),
    ] = (),
    key: Annotated[
        str | None,
        Parameter(
            "Region key", "The field with each unit's region. Without it, overlap decides.", "field"
        ),
    ] = None,
    coarse_key: Annotated[
        str | None,
        Parameter(
            "Key in the regions", "The key's name there, if it differs.", "field", parent="coarse"
        ),
    ] = None,
    aggregation: Annotated[
        Literal["sum", "mean"],
        Parameter("Aggregation", "What a regional figure is of its units' values."),
    ] = "sum",
    mean_weight: Annotated[
        str | None,
        Parameter(
            "Weight of the mean", "For a weighted mean, the field with the weights.", "field"
        ),
    ] = None,
    method: Annotated[
        SplitMethod,
        Parameter("Method", "auto averages the others by how well they predict the regions."),
    ] = "auto",
    truth: Annotated[
        Sequence[str],
        Parameter(
            "True values",
            "A field of the units to compare with, for each figure.",
            "field",
            advanced=True,
        ),
    ] = (),
    size: Annotated[
        str | None,
        Parameter(
            "Size",
            "The field that measures a unit's size. Chosen unless given.",
            "field",
            advanced=True,
        ),
    ] = None,
    rho: Annotated[
        str,
        Parameter("Rho", "For spatial Chow-Lin: likelihood, regional or a number.", advanced=True),
    ] = "likelihood",
    unmatched: Annotated[
        Literal["error", "skip"],
        Parameter(
            "Unmatched keys",
            "Stop at units or regions without a partner, or skip them.",
            advanced=True,
        ),
    ] = "error",
    level: Annotated[
        float,
        Parameter(
            "Interval level", "The probability that an interval holds the value.", advanced=True
        ),
    ] = 0.9,
    neighbourhood: WeightsOptions,
) -> Outcome:
    """Estimate a figure for provinces from its regional values, so that the estimates add up.

    It adds the fields estimate, std_error, lower, upper, naive and gain. With several figures,
    each one's name goes before them, as in gdp_estimate.
    """
    if truth and len(truth) != len(value):
        raise InputError(
            f"Give a true field for each of the {len(value)} figures; got {len(truth)}."
        )
    units, regions = io.read_layer(fine), io.read_layer(coarse)
    with shared.working_on():
        results = gis_mrf.disaggregate(
            units,
            regions,
            value=list(value),
            covariates=covariate,
            key=key,
            coarse_key=coarse_key,
            aggregation=aggregation,
            mean_weight=mean_weight,
            method=method,
            size=size,
            rho=shared.number_or_word(rho, float),
            weights=neighbourhood.rule(units),
            unmatched=unmatched,
            level=level,
        )
    fields = {
        f"{name}_{field}" if len(results) > 1 else field: values
        for name, result in results.items()
        for field, values in result.new_fields.items()
    }
    io.write_fields(output, units, fields)
    return _outcome(method, list(zip_longest(results.values(), truth)))


def _outcome(method: str, figures: list[tuple[Any, str | None]]) -> Outcome:
    """From each result and its true field. The first one's values also stand at the top level."""
    values = {result.value: result.to_dict(truth) for result, truth in figures}
    texts = [r.summary() + (f"\n{r.verdict(truth)}" if truth else "") for r, truth in figures]
    return Outcome(
        "\n\n".join(texts),
        {"method": method, **next(iter(values.values())), "by_value": values},
        lambda: [section for r, truth in figures for section in r.report_sections(truth)],
    )
