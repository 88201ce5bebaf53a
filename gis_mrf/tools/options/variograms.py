"""The options that `variogram` and `krige` share."""

from typing import Annotated, Literal

from gis_mrf.tools.framework.declaration import Parameter

Model = Literal["auto", "spherical", "exponential", "gaussian", "matern", "linear", "power"]


Anisotropy = Annotated[bool, Parameter("Anisotropy", "Let the range be longer in one direction.")]


MODEL_NUMBERS = {
    "parameters.partial_sill": "Partial sill",
    "parameters.range": "Range",
    "parameters.nugget": "Nugget",
}
