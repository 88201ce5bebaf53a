"""The tool that measures the spatial stability of a ranking."""

from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.weights import WeightsOptions

_TASKS = (
    Task(
        "irs",
        "Spatial stability of a ranking (IRS)",
        "Measures how far two rankings of the same units differ across areas (Mazziotta and Vidoli "
        "2009). The index is 0 when units trade ranks only within their group, or with neighbours.",
        tags="irs, rank, ranking, robustness, sensitivity, composite indicator",
        shown="input first second group lowest_first output",
        advanced=["permutations", WeightsOptions],
    ),
)


@tool(
    "Measure the spatial stability of a ranking (IRS)",
    group=shared.REGIONS,
    page="robustness",
    tasks=_TASKS,
    numbers={"irs": "IRS", "irs_bounded": "Bounded IRS", "moves": "Moves", "p_value": "p-value"},
)
def robustness(
    input: Annotated[str, Parameter("Units", "A layer or table with both rankings.", "layer")],
    *,
    first: Annotated[
        str,
        Parameter("First ranking", "A field with an indicator or ranks.", "field", only="numbers"),
    ],
    second: Annotated[
        str, Parameter("Second ranking", "The field to compare it with.", "field", only="numbers")
    ],
    group: Annotated[
        str | None,
        Parameter(
            "Group", "The field with each unit's region. Without it, neighbours count.", "field"
        ),
    ] = None,
    lowest_first: Annotated[
        Choice,
        Parameter(
            "Lowest is best in",
            "The fields in which the lowest value comes first, as with ranks.",
            choices={
                "neither": "Neither field",
                "first": "The first field",
                "second": "The second field",
                "both": "Both fields",
            },
        ),
    ] = "neither",
    output: Annotated[
        str | None,
        Parameter(
            "Moves", "The units with their ranks and shifts.", "layer_output", style="signed:shift"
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
