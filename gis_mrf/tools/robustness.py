"""The tool that measures the spatial stability of a ranking."""

from typing import Annotated, Literal

import gis_mrf
from gis_mrf import io
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions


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
    layer = io.read_layer(input)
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
        io.write_layer(output, result.table)
    return Outcome.of(result)
