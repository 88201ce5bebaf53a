"""The options that the tools for images share."""

from typing import Annotated

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.tools.framework.parameters import Parameter

Image = Annotated[str, Parameter("Image", "A raster of any type and number of bands.", "raster")]


Colours = Annotated[int, Parameter("Colours", "The size of the palette, up to 255.")]


Rgb = Annotated[
    str | None,
    Parameter(
        "Red, green and blue bands",
        "Their numbers, as in 3,2,1. By default the bands so named, or else the first three.",
        advanced=True,
    ),
]


def band_numbers(text: str | None) -> list[int] | None:
    try:
        return [int(part) for part in text.split(",")] if text else None
    except ValueError:
        raise InputError(f"--rgb takes three band numbers, as in 3,2,1; got {text!r}.") from None
