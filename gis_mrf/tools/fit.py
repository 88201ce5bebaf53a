"""The tool that fits a Markov field."""

from typing import Annotated, Literal

import gis_mrf
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.fields import (
    MarkovModel,
    ModelOptions,
    SiteOptions,
    write_on_sites,
)


@tool(
    "Fit a Markov random field",
    group=shared.FIELDS,
    scalable=True,
    numbers={
        "parameters.intercept": "Intercept",
        "parameters.interaction": "Interaction",
        "standard_errors.interaction": "Standard error of the interaction",
        "log_likelihood": "Log-likelihood",
    },
)
def fit(
    input: Annotated[
        str, Parameter("Data", "A raster, a layer, or a table of plots on a grid.", "data")
    ],
    *,
    model: Annotated[
        MarkovModel,
        Parameter(
            "Model", "autologistic for two classes, potts for more, auto-normal for measurements."
        ),
    ],
    method: Annotated[
        Literal["mple", "amle", "mle", "exact"],
        Parameter(
            "Method",
            "mple is fast at any size; the others are more precise when the interaction is strong.",
        ),
    ] = "mple",
    sites: SiteOptions,
    threshold: Annotated[
        str | None,
        Parameter(
            "Threshold", "Make the values 1 above this number, or their mean or median, and else 0."
        ),
    ] = None,
    intercept: Annotated[
        bool,
        Parameter("Intercept", "Estimate an intercept, or a weight for each class.", advanced=True),
    ] = True,
    options: ModelOptions,
    tolerance: Annotated[
        float | None,
        Parameter(
            "Tolerance",
            "For amle, the largest distance between counts. Chosen unless given.",
            advanced=True,
        ),
    ] = None,
    sample: Annotated[
        int | None,
        Parameter(
            "ABC sample", "For amle, the draws to accept. Chosen unless given.", advanced=True
        ),
    ] = None,
    sweeps: Annotated[
        int | None,
        Parameter(
            "Sweeps", "For amle, the length of a simulation. Measured unless given.", advanced=True
        ),
    ] = None,
    check: Annotated[
        bool, Parameter("Check the fit", "Compare the data with simulations of the model.")
    ] = False,
    conditional: Annotated[
        str | None,
        Parameter(
            "Conditional probabilities",
            "Write what the model expects of each site, given its neighbours.",
            "data_output",
        ),
    ] = None,
    save: Annotated[
        str | None,
        Parameter("Saved model", "Write the model as JSON, for simulate.", "model_output"),
    ] = None,
    seed: shared.Seed = 0,
) -> Outcome:
    """Estimate how strongly neighbouring cells or units depend on each other, with standard errors.

    Missing values are holes in the lattice. Polygons are neighbours where they touch, and cells
    where they share a side, unless you say otherwise.
    """
    chosen = options.model(model, intercept=intercept)
    where = sites.read(input)
    with shared.working_on(input):
        values = (
            where.data
            if threshold is None
            else steps.split_at(where.data, where.field, shared.number_or_word(threshold, float))
        )
        result = chosen.fit(
            values,
            where.neighbourhood,
            field=where.field,
            covariates=where.covariates,
            edges=sites.edges or "free",
            method=method,
            tolerance=tolerance,
            sample=sample,
            sweeps=sweeps,
            rng=seed,
        )
        comparison = result.check(rng=seed) if check else None
    if conditional:
        write_on_sites(conditional, result.conditional(), where)
    if save:
        gis_mrf.write_model(save, result)
    parts = [result, comparison] if comparison else [result]
    return Outcome(
        "\n".join(part.summary() for part in parts),
        {**result.to_dict(), "check": comparison and comparison.to_dict()},
        lambda: [section for part in parts for section in part.report_sections()],
    )
