"""The tool that fits a Markov field."""

from typing import Annotated

import gis_mrf
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.fields import (
    MARKOV_MODELS,
    ModelOptions,
    SiteOptions,
    write_on_sites,
)
from gis_mrf.tools.options.weights import WeightsOptions

_HELP = (
    "Estimates how strongly neighbours depend on each other, with standard errors and p-values. "
    "Missing values are holes in the lattice. Save the model to simulate from it."
)
_TAGS = "markov random field, mrf, potts, ising, autologistic, car, gibbs, pseudo-likelihood, mple"
_AMLE = "tolerance sample sweeps"
_VALUES = "Classes, counts or measurements."
_RASTER = {**shared.AS_RASTER, "help": _VALUES}
_ON_GRID = "covariate_raster stencil edges intercept band nodata"
_FOR_CLASSES = {name: MARKOV_MODELS[name] for name in ("autologistic", "potts")}
_TASKS = (
    Task(
        "raster",
        "Fit a Markov random field to a raster",
        _HELP,
        tags=_TAGS,
        shown="input model method check conditional save",
        advanced=["threshold", _ON_GRID, ModelOptions, "bootstrap", _AMLE],
        changes={"input": _RASTER, "model": {"default": "potts"}, "conditional": shared.TO_RASTER},
    ),
    Task(
        "layer",
        "Fit a Markov random field to a layer",
        _HELP,
        tags=_TAGS,
        shown="input field covariate model method check conditional save",
        advanced=[
            "threshold intercept stencil edges",
            ModelOptions,
            "bootstrap",
            _AMLE,
            WeightsOptions,
        ],
        changes={
            "input": shared.AS_SHAPES,
            "field": {"required": True, "help": _VALUES},
            "model": {"default": "auto-normal"},
            "conditional": shared.TO_LAYER,
        },
    ),
    Task(
        "amle",
        "Fit a Markov field by approximate maximum likelihood (AMLE)",
        "Fits a model for classes by simulating it many times (Bee, Espa and Giuliani 2013). It is more "
        "precise than pseudo-likelihood when the interaction is strong, and suits small rasters.",
        tags=f"{_TAGS}, amle, abc, approximate bayesian computation",
        shown="input model threshold check save",
        advanced=[_ON_GRID, "coding interactions", _AMLE],
        fixed={"method": "amle"},
        changes={"input": _RASTER, "model": {"default": "autologistic", "choices": _FOR_CLASSES}},
    ),
)


@tool(
    "Fit a Markov random field",
    group=shared.FIELDS,
    page="fields",
    tasks=_TASKS,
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
        Choice,
        Parameter(
            "Model",
            "Autologistic for two classes, Potts for more, auto-normal for measurements.",
            choices=MARKOV_MODELS,
        ),
    ],
    method: Annotated[
        Choice,
        Parameter(
            "Method",
            "MPLE is fast at any size; the others are more precise when the interaction is strong.",
            choices={
                "mple": "Maximum pseudo-likelihood (MPLE)",
                "amle": "Approximate maximum likelihood (AMLE)",
                "mle": "Maximum likelihood (Monte Carlo for classes)",
                "exact": "Exact maximum likelihood",
            },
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
            "For AMLE, the largest distance between counts. Chosen unless given.",
            advanced=True,
        ),
    ] = None,
    sample: Annotated[
        int | None,
        Parameter(
            "ABC sample", "For AMLE, the draws to accept. Chosen unless given.", advanced=True
        ),
    ] = None,
    sweeps: Annotated[
        int | None,
        Parameter(
            "Sweeps", "For AMLE, the length of a simulation. Measured unless given.", advanced=True
        ),
    ] = None,
    bootstrap: Annotated[
        int | None,
        Parameter(
            "Bootstrap maps",
            "For MPLE, take the standard errors from so many simulated maps, such as 500. They then "
            "assume that the model is true; the usual ones do not.",
            advanced=True,
        ),
    ] = None,
    check: Annotated[
        bool, Parameter("Check the fit", "Compare the data with simulations of the model.")
    ] = False,
    conditional: Annotated[
        str | None,
        Parameter(
            "Expected from the neighbours",
            "Each site's class probabilities, or its mean, given its neighbours.",
            "data_output",
        ),
    ] = None,
    save: Annotated[
        str | None,
        Parameter("Saved model", "The model as JSON, to simulate from.", "model_output"),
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
            bootstrap=bootstrap,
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
