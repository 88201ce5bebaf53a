"""Tools for regional figures and rankings."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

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
    import gis_mrf
    from gis_mrf.core.vectors.columns import with_fields
    from gis_mrf.disaggregation.results import new_fields
    from gis_mrf.io.layer_output import write_layer
    from gis_mrf.io.layers import read_layer
    from gis_mrf.tools.split_outcomes import split_outcome

    if truth and len(truth) != len(value):
        raise InputError(
            f"Give a true field for each of the {len(value)} figures; got {len(truth)}."
        )
    units, regions = read_layer(fine), read_layer(coarse)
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
        for field, values in new_fields(result).items()
    }
    write_layer(output, with_fields(units, fields))
    return split_outcome(method, list(results.values()), truth, units)


@tool(
    "Measure the spatial stability of a ranking (IRS)",
    group=shared.REGIONS,
    numbers={"irs": "IRS", "irs_bounded": "Bounded IRS", "moves": "Moves", "p_value": "p-value"},
)
def robustness(
    input: Annotated[str, Parameter("Units", "A layer or table with both rankings.", "layer")],
    *,
    first: Annotated[
        str, Parameter("First ranking", "A field with an indicator or ranks.", "field")
    ],
    second: Annotated[str, Parameter("Second ranking", "The field to compare it with.", "field")],
    group: Annotated[
        str | None,
        Parameter(
            "Group", "The field with each unit's region. Without it, neighbours count.", "field"
        ),
    ] = None,
    lowest_first: Annotated[
        Literal["neither", "first", "second", "both"],
        Parameter("Lowest first", "In which fields the lowest value is the best, as with ranks."),
    ] = "neither",
    output: Annotated[
        str | None,
        Parameter(
            "Moves", "Write the units with their ranks and shifts.", "layer_output", style="shift"
        ),
    ] = None,
    permutations: Annotated[
        int, Parameter("Permutations", "How many random rankings to compare with.", advanced=True)
    ] = 999,
    neighbourhood: WeightsOptions,
    seed: shared.Seed = 0,
) -> Outcome:
    """Measure how far two rankings differ across areas, ignoring changes within an area.

    The index is 0 when units trade ranks only within their own group or with their neighbours.
    """
    import gis_mrf
    from gis_mrf.io.layer_output import write_layer
    from gis_mrf.io.layers import read_layer

    layer = read_layer(input)
    with shared.working_on(input):
        result = gis_mrf.robustness(
            layer,
            first=first,
            second=second,
            group=group,
            weights=neighbourhood.rule(layer),
            lowest_first=lowest_first,
            permutations=permutations,
            rng=seed,
        )
    if output:
        write_layer(output, result.table)

    def sections() -> list[Any]:
        from gis_mrf.reporting.plots import histograms
        from gis_mrf.reporting.sections import Section

        label = "IRS of unrelated rankings"
        chance = (
            [histograms({label: result.chance}, {label: result.irs}, "observed")]
            if permutations
            else []
        )
        return [Section("Result", [result.summary(), result.plot(), *chance])]

    names = (
        "irs",
        "irs_bounded",
        "irs_distance",
        "moves",
        "mean_shift",
        "p_value",
        "p_value_local",
    )
    return Outcome(result.summary(), {name: getattr(result, name) for name in names}, sections)
