"""The tool that splits regional figures over smaller units."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, Any

import gis_mrf
from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions

_METHODS = {
    "auto": "Automatic: an average of the models",
    "chow-lin": "Spatial Chow-Lin",
    "classical-chow-lin": "Classical Chow-Lin",
    "scaled-chow-lin": "Chow-Lin with errors by size",
    "log-linear": "Log-linear",
    "pro-rata": "Pro rata",
}


_TAGS = (
    "disaggregation, downscaling, areal interpolation, dasymetric, small area, apportion, gdp, nuts"
)
_SHOWN = "coarse value fine covariate key aggregation output"
_SETTINGS = "coarse_key mean_weight minimum maximum parts_of kind truth rho unmatched level"
_ADVICE = (
    "The units get the field estimate, with std_error and the 90% interval from lower to upper. Load "
    "a CSV file as delimited text, so that its numbers are numbers."
)
_TASKS = (
    Task(
        "figures",
        "Split regional figures over smaller units",
        "Estimates a figure such as GDP for provinces from its regional values and from what is known "
        f"of the provinces, so that the estimates add up. {_ADVICE}",
        tags=f"{_TAGS}, pro rata",
        shown=_SHOWN,
        advanced=["method size", _SETTINGS, WeightsOptions],
    ),
    Task(
        "chow_lin",
        "Spatial Chow-Lin",
        "Splits regional figures by a regression with a spatial lag (Polasek and Sellner 2008). It "
        f"suits indices; for totals, the default split is usually closer. {_ADVICE}",
        tags=f"{_TAGS}, chow-lin, chow lin",
        shown=_SHOWN,
        advanced=[_SETTINGS, WeightsOptions],
        fixed={"method": "chow-lin"},
    ),
)


@tool(
    "Split regional figures over smaller units",
    group=shared.REGIONS,
    page="disaggregation",
    tasks=_TASKS,
    numbers={
        "r_squared": "R²",
        "aic": "AIC",
        "parameters.rho": "Rho",
        "comparison.mape": "Mean absolute percentage error",
    },
)
def disaggregate(
    fine: Annotated[
        str,
        Parameter("Small units", "The layer or table to estimate for, such as provinces.", "layer"),
    ],
    coarse: Annotated[
        str, Parameter("Regions", "The layer or table that has the figures.", "layer")
    ],
    output: Annotated[
        str, Parameter("Estimates", "The units with their estimates.", "layer_output")
    ],
    *,
    value: Annotated[
        Sequence[str],
        Parameter(
            "Figures to split", "A field of the regions.", "field", only="numbers", parent="coarse"
        ),
    ],
    covariate: Annotated[
        Sequence[str],
        Parameter(
            "Covariates",
            "A field of the units that goes with the figure, such as population.",
            "field",
            only="numbers",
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
        Choice,
        Parameter(
            "Aggregation",
            "What a regional figure is of its units' values.",
            choices={
                "sum": "Sum of the units, as with GDP or people",
                "mean": "Mean of the units, as with a rate",
            },
        ),
    ] = "sum",
    mean_weight: Annotated[
        str | None,
        Parameter(
            "Weight of the mean",
            "For a weighted mean, the field with the weights.",
            "field",
            only="numbers",
        ),
    ] = None,
    method: Annotated[
        Choice,
        Parameter(
            "Method",
            "By default the others are averaged, by how well they predict the regions.",
            choices=_METHODS,
        ),
    ] = "auto",
    truth: Annotated[
        Sequence[str],
        Parameter(
            "True values",
            "A field of the units to compare with, for each figure.",
            "field",
            only="numbers",
            advanced=True,
        ),
    ] = (),
    size: Annotated[
        str | None,
        Parameter(
            "Size",
            "The field that measures a unit's size. Chosen unless given.",
            "field",
            only="numbers",
            advanced=True,
        ),
    ] = None,
    rho: Annotated[
        str,
        Parameter("Rho", "For spatial Chow-Lin: likelihood, regional or a number.", advanced=True),
    ] = "likelihood",
    unmatched: Annotated[
        Choice,
        Parameter(
            "Unmatched keys",
            "Stop at units or regions without a partner, or skip them.",
            choices={"error": "Stop", "skip": "Skip them"},
            advanced=True,
        ),
    ] = "error",
    level: Annotated[
        float,
        Parameter(
            "Interval level", "The probability that an interval holds the value.", advanced=True
        ),
    ] = 0.9,
    minimum: Annotated[
        str | None,
        Parameter("Least value", "No unit is below it: a number, or a field of the units."),
    ] = None,
    maximum: Annotated[
        str | None,
        Parameter(
            "Greatest value",
            "No unit is above it: a number such as 100, or a field of the units.",
        ),
    ] = None,
    parts_of: Annotated[
        str | None,
        Parameter(
            "Whole of the parts",
            "The field of the units, or the number, that the figures add up to in each unit.",
        ),
    ] = None,
    kind: Annotated[
        Choice,
        Parameter(
            "Kind of figures",
            "Counts vary by chance, which widens the intervals of small units.",
            choices={
                "auto": "Recognise it",
                "counts": "Counts of events, or rates of them",
                "amounts": "Amounts, such as money",
            },
            advanced=True,
        ),
    ] = "auto",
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
            kind=kind,
            minimum=_field_or_number(units, minimum),
            maximum=_field_or_number(units, maximum),
            parts_of=_field_or_number(units, parts_of),
        )
    fields = {
        f"{name}_{field}" if len(results) > 1 else field: values
        for name, result in results.items()
        for field, values in result.new_fields.items()
    }
    io.write_fields(output, units, fields)
    return _outcome(method, list(zip_longest(results.values(), truth)))


def _field_or_number(units: Any, text: str | None) -> float | str | None:
    """A field comes first, since one may be called 2020."""
    if text in (None, ""):
        return None
    return text if text in units.columns else shared.number_or_word(str(text), float)


def _outcome(method: str, figures: list[tuple[Any, str | None]]) -> Outcome:
    """From each result and its true field. The first one's values also stand at the top level."""
    values = {result.value: result.to_dict(truth) for result, truth in figures}
    texts = [r.summary() + (f"\n{r.verdict(truth)}" if truth else "") for r, truth in figures]
    return Outcome(
        "\n\n".join(texts),
        {"method": method, **next(iter(values.values())), "by_value": values},
        lambda: [section for r, truth in figures for section in r.report_sections(truth)],
    )
