"""The options that `variogram` and `krige` share."""

from typing import Annotated

from gis_mrf.tools.framework.parameters import Choice, Parameter

_MODELS = {
    "auto": "Automatic",
    "spherical": "Spherical",
    "exponential": "Exponential",
    "gaussian": "Gaussian",
    "matern": "Matérn",
    "linear": "Linear",
    "power": "Power",
}
Model = Annotated[
    Choice,
    Parameter(
        "Variogram model",
        "The curve to fit; by default the one that suits the data best.",
        choices=_MODELS,
    ),
]
Anisotropy = Annotated[
    bool,
    Parameter("Anisotropy", "Let the range be longer in one direction, if the data favour one."),
]


MODEL_NUMBERS = {
    "parameters.partial_sill": "Partial sill",
    "parameters.range": "Range",
    "parameters.nugget": "Nugget",
}
