"""The tool that simulates random fields."""

import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import gis_mrf
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.reporting.sections import Section
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Choice, Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.fields import (
    MARKOV_MODELS,
    ModelOptions,
    SiteData,
    SiteOptions,
    write_on_sites,
)
from gis_mrf.tools.options.weights import WeightsOptions

_GAUSSIAN_MODELS = {
    "sar": "Simultaneous autoregression (SAR)",
    "moving-average": "Spatial moving average",
    "mardia-watkins": "Gaussian field with a range (Mardia and Watkins)",
    "convolution": "Filtered noise",
}
_SAMPLERS = {
    "auto": "Automatic",
    "gibbs": "Gibbs",
    "metropolis": "Metropolis",
    "spin-exchange": "Spin exchange, which keeps the proportions",
    "swendsen-wang": "Swendsen-Wang",
    "perfect": "Perfect sampling",
}


_TAGS = "simulate, simulation, random field, synthetic, neutral landscape"
_GRID = "extent resolution crs"
_CHAIN = "sampler sweeps proportion"
_ON_GRID: dict[str, dict[str, Any]] = {
    "extent": {"help": "Without one, the map has 100 x 100 cells and no place on the ground."},
    "resolution": {"help": "By default, what gives 100 rows."},
    "crs": {"help": "Of the new map."},
    "output": {**shared.TO_RASTER, "help": "A band for each realisation."},
}
_LIKE = {
    **shared.AS_RASTER,
    "label": "Use the grid of",
    "help": "A raster, in place of a new grid.",
}
_ON_LAYER: dict[str, dict[str, Any]] = {
    "like": {**shared.AS_SHAPES, "required": True},
    "output": {**shared.TO_LAYER, "help": "The layer, with a field for each realisation."},
}
_SAR = {"default": "sar", "help": "What to draw."}
_SAVED = {"model_file": {"required": True, "help": "The file that fitting a Markov field saved."}}
_SAVED_HELP = "Draws random maps from a Markov field that you fitted and saved."
_TASKS = (
    Task(
        "classes",
        "Simulate a class map (Potts model)",
        "Draws a random map whose classes form patches. They grow with the interaction, until near "
        "ln(1 + √classes) one class takes over.",
        tags=f"{_TAGS}, potts, ising, gibbs, markov",
        shown=f"classes interaction {_GRID} realisations output",
        advanced=["stencil edges", _CHAIN],
        fixed={"model": "potts"},
        changes={**_ON_GRID, "classes": {"default": 3, "minimum": 2, "help": "How many."}},
        entries=[
            Parameter(
                "Interaction",
                "How strongly neighbours agree.",
                name="interaction",
                type=float,
                default=0.9,
            )
        ],
    ),
    Task(
        "raster",
        "Simulate any Markov or Gaussian field on a grid",
        "Draws random maps of classes, counts or measurements. Parameters that are not given are 0, "
        "and the variance 1.",
        tags=f"{_TAGS}, gaussian, markov, sar, car, autologistic, noise, surface",
        shown=f"model parameter {_GRID} realisations output",
        advanced=[
            "classes like band nodata conditional stencil edges filter covariate_raster",
            ModelOptions,
            _CHAIN,
        ],
        changes={**_ON_GRID, "like": _LIKE, "model": _SAR, "parameter": {"default": ["rho=0.95"]}},
    ),
    Task(
        "layer",
        "Simulate a random field on a layer",
        "Draws a value for each polygon or point. Parameters that are not given are 0, and the "
        "variance 1.",
        tags=f"{_TAGS}, sar, car, autologistic, potts",
        shown="like model parameter realisations output",
        advanced=["classes conditional field covariate", ModelOptions, _CHAIN, WeightsOptions],
        changes={**_ON_LAYER, "model": _SAR, "parameter": {"default": ["rho=0.8"]}},
    ),
    Task(
        "saved_raster",
        "Simulate a fitted field on a grid",
        _SAVED_HELP,
        tags=f"{_TAGS}, saved model, conditional simulation",
        shown=f"model_file {_GRID} realisations output",
        advanced=["like band nodata conditional covariate_raster parameter", _CHAIN],
        changes={**_ON_GRID, **_SAVED, "like": _LIKE},
    ),
    Task(
        "saved_layer",
        "Simulate a fitted field on a layer",
        _SAVED_HELP,
        tags=f"{_TAGS}, saved model, conditional simulation",
        shown="model_file like covariate realisations output",
        advanced=["conditional field parameter", _CHAIN, WeightsOptions],
        changes={**_ON_LAYER, **_SAVED},
    ),
)


@tool(
    "Simulate a random field",
    group=shared.FIELDS,
    page="fields",
    tasks=_TASKS,
    numbers={"seed": "Seed used"},
)
def simulate(
    output: Annotated[
        str,
        Parameter("Simulated field", "A GeoTIFF for a grid, or a layer for units.", "data_output"),
    ],
    *,
    model: Annotated[
        Choice | None,
        Parameter(
            "Model",
            "The model, unless a saved one is given.",
            choices=MARKOV_MODELS | _GAUSSIAN_MODELS,
        ),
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
    resolution: Annotated[
        float | None,
        Parameter(
            "Cell size",
            "Of a new grid with an extent, in place of rows and columns.",
            parent="crs",
            only="length",
        ),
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
        Choice,
        Parameter(
            "Sampler",
            "By default Gibbs, or Swendsen-Wang near the phase transition.",
            choices=_SAMPLERS,
            advanced=True,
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
        Choice | None,
        Parameter(
            "Filter",
            "For convolution; isotropic unless given.",
            choices={
                "isotropic": "Alike in all directions",
                "directional": "Longer in one direction",
            },
            advanced=True,
        ),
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
    if (like and (rows or columns or extent or resolution)) or (conditional and not like):
        raise InputError(
            "--like gives the sites and their known values; --extent and its cells make a new grid."
        )
    seed = random.SystemRandom().randrange(2**31) if seed is None else seed
    where = (
        sites.read(like)
        if like
        else sites.on_grid(steps.new_grid(rows, columns, extent, resolution, sites.crs))
    )
    values = shared.parse_assignments(parameter, "A parameter", "interaction=0.4")
    with shared.working_on():
        if model in _GAUSSIAN_MODELS:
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


def _gaussian(kind: Any, values: dict[str, Any], filter: Any, where: SiteData, edges: Any) -> Any:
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
    edges: Any,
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
