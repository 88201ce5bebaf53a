"""The tool that fits a Markov field."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import parameter_table
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.fields import (
    MarkovModel,
    ModelOptions,
    SiteData,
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
    import gis_mrf

    chosen = options.model(model, intercept=intercept)
    where = sites.read(input)
    with shared.working_on(input):
        values = (
            where.data
            if threshold is None
            else _split(where, shared.number_or_word(threshold, float))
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
    names = (
        "method",
        "classes",
        "edges",
        "site_count",
        "parameters",
        "standard_errors",
        "log_likelihood",
    )
    outcome = {
        "model": model,
        "options": asdict(chosen),
        "coding": getattr(chosen, "coding", None),
        **{name: getattr(result, name) for name in names},
        "details": {name: value for name, value in result.details.items() if name != "sample"},
        "check": comparison and {"observed": comparison.observed, "p_values": comparison.p_values},
    }
    summary = "\n".join(part.summary() for part in (result, comparison) if part)
    return Outcome(summary, outcome, lambda: _sections(result, comparison))


def _split(where: SiteData, threshold: float | str) -> Any:
    import numpy as np

    from gis_mrf.core.rasters.lazy import mapped
    from gis_mrf.core.rasters.raster import Raster
    from gis_mrf.core.rasters.summaries import mean, median
    from gis_mrf.core.vectors.columns import column, numeric_column

    data = where.data
    if isinstance(data, Raster):
        values = data
    elif where.field is None:
        raise InputError("Name the field with the values.")
    else:
        values = Raster(numeric_column(data, where.field, "The layer", allow_missing=True)[None])
    if isinstance(threshold, str) and threshold not in ("mean", "median"):
        raise InputError(f"The threshold must be a number, mean or median; got {threshold!r}.")
    level = (
        {"mean": mean, "median": median}[threshold](values)
        if isinstance(threshold, str)
        else threshold
    )
    binary = mapped(lambda own: Raster(own.values > np.float64(level), mask=own.missing), values)
    if isinstance(data, Raster):
        return binary
    return data.assign(
        **{column(data, where.field or "").name: np.where(binary.missing, np.nan, binary.values)[0]}
    )


def _sections(result: Any, comparison: Any) -> list[Any]:
    from gis_mrf.fields.estimators import checking
    from gis_mrf.fields.markov_field import describe
    from gis_mrf.fields.samplers.simulations import can_map
    from gis_mrf.reporting.plots import histograms
    from gis_mrf.reporting.sections import Section, Table

    maps = [result.plot()] if can_map(result._observed.law.sites) else []
    sections = [Section("Fit", [describe(result), Table(*parameter_table(result)), *maps])]
    if "sample" in result.details:
        draws = dict(zip(result.parameters, result.details["sample"].T, strict=True))
        text = (
            "The accepted parameter values. The estimate is the mode of their joint kernel density."
        )
        sections.append(
            Section("ABC sample", [text, histograms(draws, result.parameters, "estimate")])
        )
    if comparison:
        table = Table(checking.HEADER, checking.rows(comparison))
        sections.append(
            Section(
                "Check against simulations",
                [checking.verdict(comparison), table, comparison.plot()],
            )
        )
    return sections
