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
    Parameter("Variogram model", "The curve to fit; by default the closest.", choices=_MODELS),
]
Anisotropy = Annotated[bool, Parameter("Anisotropy", "Let the range be longer in one direction.")]


MODEL_NUMBERS = {
    "parameters.partial_sill": "Partial sill",
    "parameters.range": "Range",
    "parameters.nugget": "Nugget",
}
