"""The tool that simulates random fields."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, get_args

import gis_mrf
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.reporting.sections import Section
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.fields import (
    MarkovModel,
    ModelOptions,
    SiteData,
    SiteOptions,
    write_on_sites,
)

GaussianModel = Literal["sar", "moving-average", "mardia-watkins", "convolution"]
Sampler = Literal["auto", "gibbs", "metropolis", "spin-exchange", "swendsen-wang", "perfect"]


@tool("Simulate a random field", group=shared.FIELDS, numbers={"seed": "Seed used"})
def simulate(
    output: Annotated[
        str,
        Parameter("Simulated field", "A GeoTIFF for a grid, or a layer for units.", "data_output"),
    ],
    *,
    model: Annotated[
        Literal[MarkovModel, GaussianModel] | None,
        Parameter("Model", "The model, unless a saved one is given."),
    ] = None,
    parameter: Annotated[
        Sequence[str],
        Parameter(
            "Parameters", "A value as NAME=NUMBER: interaction=0.4, rho=0.8, range=10, variance=2."
        ),
    ] = (),
    classes: Annotated[
        int | None,
        Parameter("Classes", "For potts and derin-elliott, how many; they count from 1."),
    ] = None,
    model_file: Annotated[
        str | None, Parameter("Saved model", "A model that fit has saved.", "file")
    ] = None,
    rows: Annotated[int | None, Parameter("Rows", "Of a new grid; 100 unless given.")] = None,
    columns: Annotated[
        int | None,
        Parameter("Columns", "Of a new grid; unless given, as many as make cells square."),
    ] = None,
    extent: Annotated[
        str | None,
        Parameter("Extent", "Where a new grid lies, as WEST,SOUTH,EAST,NORTH.", "extent"),
    ] = None,
    like: Annotated[
        str | None,
        Parameter("Sites", "A raster or layer to simulate on, instead of a new grid.", "data"),
    ] = None,
    conditional: Annotated[
        bool,
        Parameter(
            "Keep known values", "Keep the known values of the sites, and draw the missing ones."
        ),
    ] = False,
    realisations: Annotated[int, Parameter("Realisations", "How many, as bands or fields.")] = 1,
    sampler: Annotated[
        Sampler,
        Parameter(
            "Sampler", "auto is gibbs, or swendsen-wang near the phase transition.", advanced=True
        ),
    ] = "auto",
    sweeps: Annotated[
        int | None, Parameter("Sweeps", "Passes over the sites; 500 unless given.", advanced=True)
    ] = None,
    proportion: Annotated[
        Sequence[str],
        Parameter(
            "Proportions", "For spin-exchange, a class's share as CLASS=SHARE.", advanced=True
        ),
    ] = (),
    filter: Annotated[
        Literal["isotropic", "directional"] | None,
        Parameter("Filter", "For convolution; isotropic unless given.", advanced=True),
    ] = None,
    options: ModelOptions,
    sites: SiteOptions,
    seed: Annotated[
        int | None,
        Parameter("Random seed", "A new one, which is reported, unless given.", minimum=0),
    ] = None,
) -> Outcome:
    """Draw random maps from a Markov or Gaussian field, on a new grid or on your own sites.

    Parameters that are not given are 0, and the variance 1. With a saved model, those given replace
    the saved ones.
    """
    if (model is None) == (model_file is None):
        raise InputError("Give either --model or --model-file.")
    if (like and (rows or columns or extent)) or (conditional and not like):
        raise InputError(
            "--like gives the sites and their known values; --rows, --columns and --extent make a new grid."
        )
    seed = secrets.randbelow(2**31) if seed is None else seed
    where = (
        sites.read(like)
        if like
        else sites.on_grid(steps.new_grid(rows, columns, extent, sites.crs))
    )
    values = shared.parse_assignments(parameter, "A parameter", "interaction=0.4")
    with shared.working_on():
        if model in get_args(GaussianModel):
            markov_only = (
                classes,
                conditional,
                sweeps,
                proportion,
                where.covariates,
                sampler != "auto",
            )
            if any(markov_only) or options != ModelOptions():
                raise InputError(
                    f"The {model} field takes only parameters, a filter and its sites."
                )
            field = _gaussian(model, values, filter, where, sites.edges)
            result = field.simulate(where.data, realisations=realisations, rng=seed)
        else:
            if filter or (model_file and (classes or options != ModelOptions())):
                raise InputError(
                    "--filter is for convolution, and a saved model has its own classes and options."
                )
            field = _markov(model, model_file, values, classes, options, where, sites.edges)
            values, names = (
                dict(field.parameters),
                {str(name): name for name in field.classes or ()},
            )
            shares = shared.parse_assignments(proportion, "A proportion", "1=0.3")
            result = field.simulate(
                where.data,
                conditional=conditional,
                field=where.field,
                covariates=where.covariates,
                sampler=sampler,
                sweeps=sweeps,
                proportions={names.get(name, name): share for name, share in shares.items()}
                or None,
                realisations=realisations,
                rng=seed,
            )
    write_on_sites(output, result.values, where)
    return Outcome(
        f"{result.summary()}\nSeed {seed}.",
        {
            "model": model or field.model.name,
            "parameters": values,
            **result.to_dict(),
            "seed": seed,
        },
        lambda: [*result.report_sections(), Section("Seed", [str(seed)])],
    )


def _gaussian(
    kind: Any, values: dict[str, Any], filter: str | None, where: SiteData, edges: str | None
) -> Any:
    if unknown := values.keys() - {"rho", "range", "mean", "variance"}:
        raise InputError(
            f"A Gaussian field has rho or range, mean and variance; got {listing(sorted(unknown))}."
        )
    filter = filter or ("isotropic" if kind == "convolution" else None)
    return gis_mrf.GaussianField(
        kind, filter=filter, neighbourhood=where.neighbourhood, edges=edges or "free", **values
    )


def _markov(
    name: str | None,
    file: str | None,
    values: dict[str, float],
    classes: int | None,
    options: ModelOptions,
    where: SiteData,
    edges: str | None,
) -> Any:
    if file:
        field = gis_mrf.read_model(file)
    else:
        if classes is None and name in ("potts", "derin-elliott"):
            raise InputError(f"Give the {name} model its number of classes, with --classes.")
        codes = None if classes is None else range(1, min(classes, 1000) + 1)
        field = gis_mrf.MarkovField(options.model(name or ""), {}, classes=codes)
    return replace(
        field,
        parameters={**field.parameters, **values},
        neighbourhood=where.neighbourhood or field.neighbourhood,
        edges=edges or field.edges,
    )
