"""Colours of classes, and users' groupings of an image's colours."""

from gis_mrf import io
from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.colours import class_colours
from gis_mrf.core.rasters.lazy import restyled
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import column, matching_columns, numeric_column


def read_groups(path: str) -> dict[int, str]:
    table = io.read_layer(path)
    numbers = numeric_column(table, "color" if matching_columns(table, "color") else "colour", path)
    if wrong := sorted({f"{n:g}" for n in numbers if n % 1 or (numbers == n).sum() > 1}):
        raise InputError(f"{path} must list each colour once, by its number; see {listing(wrong)}.")
    names = column(table, "class", path).astype("string").fillna("")
    return {int(number): name for number, name in zip(numbers, names, strict=True)}


def coloured(classes: Raster, codes: Array) -> Raster:
    """The classes with the report's colours, so that a GIS shows classes and not shades of grey."""
    colours = [(*colour, 255) for colour in class_colours(classes, codes).tolist()]
    legend = dict(zip(codes.tolist(), colours, strict=True))
    return restyled(classes, colours=legend)
