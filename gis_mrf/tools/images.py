"""Tools that turn images into classes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing
from gis_mrf.tools.class_maps import write_estimate
from gis_mrf.tools.framework.declaration import Outcome, Parameter, tool
from gis_mrf.tools.options import shared

if TYPE_CHECKING:
    from gis_mrf.images.quantizing import Quantization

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


@tool(
    "Reduce an image to a few colours",
    group=shared.IMAGES,
    numbers={"mean_distance": "Mean distance"},
    scalable=True,
)
def quantize(
    input: Image,
    output: Annotated[str, Parameter("Colour classes", "The GeoTIFF to write.", "raster_output")],
    *,
    colours: Colours = 20,
    rgb: Rgb = None,
    nodata: shared.Nodata = None,
    seed: shared.Seed = 0,
) -> Outcome:
    """Give each cell the nearest of a few representative colours, found by CLARA.

    The output is a class raster with a colour table, numbered from dark to bright.
    """
    import gis_mrf
    from gis_mrf.reporting.sections import Section

    bands = _band_numbers(rgb)
    image = gis_mrf.read_raster(input, nodata=nodata)
    with shared.working_on(input):
        result = gis_mrf.quantize(image, colours=colours, rgb=bands, rng=seed)
    with stage("Writing", shared.WORK_ENDS, 1.0):
        gis_mrf.write_raster(output, result.classes)
    return Outcome(
        result.summary(),
        _palette_values(result),
        lambda: [
            Section("Result", [result.summary(), result.plot()]),
            Section("Palette", [_palette_table(result, image.band_names, {})]),
        ],
    )


@tool(
    "Remove the clouds from an image",
    group=shared.IMAGES,
    numbers=shared.FILL_NUMBERS,
    scalable=True,
)
def decloud(
    input: Image,
    output: Annotated[
        str, Parameter("Class map", "The GeoTIFF of classes to write.", "raster_output")
    ],
    *,
    picture: Annotated[
        str | None,
        Parameter(
            "Picture",
            "The image without clouds, in natural colours. By default OUTPUT_picture.tif.",
            "raster_output",
            beside="_picture.tif",
        ),
    ] = None,
    mask: Annotated[
        str | None,
        Parameter(
            "Cloud mask",
            "A raster whose non-zero cells are cloud, or polygons around them.",
            "data",
        ),
    ] = None,
    colours: Colours = 20,
    classes: Annotated[
        int, Parameter("Classes", "How many classes to group the clear colours into.")
    ] = 5,
    cloud_colour: Annotated[
        Sequence[int],
        Parameter("Cloud colours", "The number of a colour to fill, from the report's palette."),
    ] = (),
    groups: Annotated[
        str | None,
        Parameter(
            "Grouping",
            "A table with the fields colour and class; the class cloud is filled.",
            "layer",
        ),
    ] = None,
    palette: Annotated[
        str | None,
        Parameter(
            "Palette", "Write the grouping as a table, to correct and give back.", "table_output"
        ),
    ] = None,
    probabilities: shared.Probabilities = None,
    entropy: shared.Entropy = None,
    buffer: Annotated[
        int, Parameter("Buffer", "Cells around the cloud colours to fill too.", advanced=True)
    ] = 1,
    method: shared.Method = "auto",
    rgb: Rgb = None,
    nodata: shared.Nodata = None,
    seed: shared.Seed = 0,
) -> Outcome:
    """Classify an image by colour and fill in the classes under its clouds.

    Clouds are found by being bright and white, unless you name their colours or give a mask. Check
    the palette in the report: snow and sand can pass for cloud, and shadows are not found.
    """
    import gis_mrf
    from gis_mrf.io.areas import read_area
    from gis_mrf.reporting.sections import Section
    from gis_mrf.tools.fill_outcomes import fill_values, prediction_sections

    bands, grouping = _band_numbers(rgb), _read_groups(groups) if groups else None
    image = gis_mrf.read_raster(input, nodata=nodata)
    clouds = read_area(mask, image) if mask else None
    with shared.working_on(input, image):
        result = gis_mrf.decloud(
            image,
            colours=colours,
            classes=classes,
            groups=grouping,
            cloud_colours=cloud_colour or None,
            mask=clouds,
            buffer=buffer,
            method=method,
            rgb=bands,
            rng=seed,
        )
    maps = {output: result.classes} | ({picture: result.picture} if picture else {})
    write_estimate(result.reconstruction, maps, probabilities, entropy)
    table = _palette_table(result.quantization, image.band_names, result.groups)
    if palette:
        _write_palette(palette, table)
    advice = (
        "To correct the grouping, write this table with the palette output, edit its class field "
        "(cloud marks the colours to fill), and give it back as the grouping, with the same "
        "number of colours, mask and seed."
    )

    def sections() -> list[Any]:
        first, *rest = prediction_sections(result.reconstruction, result)
        return [first, Section("Palette", [advice, table]), *rest]

    values = {**fill_values(result.reconstruction), **_palette_values(result.quantization)}
    return Outcome(result.summary(), {**values, "groups": result.groups}, sections)


def _band_numbers(text: str | None) -> list[int] | None:
    try:
        return [int(part) for part in text.split(",")] if text else None
    except ValueError:
        raise InputError(f"--rgb takes three band numbers, as in 3,2,1; got {text!r}.") from None


def _read_groups(path: str) -> dict[int, str]:
    from gis_mrf.core.vectors.columns import column, matching_columns, numeric_column
    from gis_mrf.io.layers import read_layer

    table = read_layer(path)
    numbers = numeric_column(table, "color" if matching_columns(table, "color") else "colour", path)
    if wrong := sorted({f"{n:g}" for n in numbers if n % 1 or (numbers == n).sum() > 1}):
        raise InputError(f"{path} must list each colour once, by its number; see {listing(wrong)}.")
    names = column(table, "class", path).astype("string").fillna("")
    return {int(number): name for number, name in zip(numbers, names, strict=True)}


def _palette_values(result: "Quantization") -> dict[str, Any]:
    return {
        "palette": result.palette,
        "counts": result.counts,
        "mean_distance": result.mean_distance,
    }


def _palette_table(
    result: "Quantization", band_names: Sequence[str], groups: dict[int, str]
) -> Any:
    from gis_mrf.reporting.sections import Swatch, Table

    bands = [name or f"band {number}" for number, name in enumerate(band_names, start=1)]
    rows = [
        (n, Swatch(result.classes.colours[n]), *([groups[n]] if groups else []), cells, *values)
        for n, (cells, values) in enumerate(
            zip(result.counts, result.palette, strict=True), start=1
        )
    ]
    return Table(("colour", "look", *(["class"] if groups else []), "cells", *bands), rows)


def _write_palette(path: str, table: Any) -> None:
    import pandas as pd

    from gis_mrf.io.spreadsheets import write_table

    write_table(path, pd.DataFrame(table.rows, columns=table.header).drop(columns="look"))
