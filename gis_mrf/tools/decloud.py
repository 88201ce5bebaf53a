"""The tool that classifies an image and fills in under its clouds."""

from collections.abc import Sequence
from typing import Annotated

import gis_mrf
from gis_mrf import io
from gis_mrf.tools import steps
from gis_mrf.tools.framework.declaration import Outcome, Task, tool
from gis_mrf.tools.framework.parameters import Parameter
from gis_mrf.tools.options import shared
from gis_mrf.tools.options.classes import write_estimate
from gis_mrf.tools.options.images import Colours, Image, Rgb, band_numbers

_TASKS = (
    Task(
        "classes",
        "Classify a cloudy image and fill in under the clouds",
        "Groups the colours of an image into classes, and fills in the classes under its clouds. "
        "Without a mask, clouds are found by being bright and white: check the palette in the report, "
        "since snow and sand can pass for cloud, and shadows are not found.",
        tags="cloud removal, clouds, smoke, satellite, landsat, sentinel, classification",
        shown="input mask classes output picture entropy probabilities palette",
        advanced=["colours cloud_colour groups buffer method rgb nodata"],
        changes={"picture": {"help": "The image, with each class's colour under the clouds."}},
    ),
)


@tool(
    "Remove the clouds from an image",
    group=shared.IMAGES,
    page="images",
    tasks=_TASKS,
    numbers=shared.FILL_NUMBERS,
    scalable=True,
)
def decloud(
    input: Image,
    output: Annotated[
        str, Parameter("Class map", "The image's classes, without gaps.", "raster_output")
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
        Parameter("Palette", "The grouping as a table, to correct and give back.", "table_output"),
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
    bands, grouping = band_numbers(rgb), steps.read_groups(groups) if groups else None
    image = io.read_raster(input, nodata=nodata)
    clouds = io.read_area(mask, image) if mask else None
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
    if palette:
        io.write_layer(palette, result.palette_table())
    return Outcome.of(result)
