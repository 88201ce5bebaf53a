"""Maps of rasters."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import class_names
from gis_mrf.core.rasters.colours import class_colours
from gis_mrf.core.rasters.lazy import previews
from gis_mrf.core.rasters.raster import Raster, cell_steps
from gis_mrf.reporting.plots import first_panels, literal, subplots

_MOST_IN_LEGEND = 40


def panels(raster: Raster, titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel in the raster's shape for each title, and those panels."""
    height, width = np.hypot(*cell_steps(raster).T) * raster.shape
    return panels_of_shape(height / width, titles)


def panels_of_shape(shape: float, titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """`shape` is a panel's height over its width."""
    shape = float(np.clip(shape, 0.15, 2.0))
    columns = 1 if shape < 0.35 else len(titles) if len(titles) < 4 else 2
    rows = -(-len(titles) // columns)
    side = min(12 / columns, 6 / shape)
    figure, axes = subplots(
        rows, columns, (side * columns + 0.6, rows * (side * shape + 0.5) + 0.6)
    )
    used = first_panels(axes, len(titles))
    for panel, title in zip(used, titles, strict=True):
        panel.set(title=literal(title), xticks=[], yticks=[])
    return figure, used


def draw_classes(panel: Axes, raster: Raster, codes: Array) -> None:
    """Draw the cells with one of the sorted `codes`, and leave the others blank."""
    small = previews(raster)[0]
    labels = np.searchsorted(codes, small.values).clip(max=len(codes) - 1)
    shown = (codes[labels] == small.values) & ~small.missing
    _draw(panel, raster, _with_opacity(class_colours(raster, codes)[labels], shown))


def draw_picture(panel: Axes, raster: Raster) -> None:
    """Draw three 8-bit bands as red, green and blue."""
    small = previews(raster)[0]
    _draw(panel, raster, _with_opacity(np.moveaxis(small.bands, 0, -1), ~small.missing))


def draw_surface(
    panel: Axes,
    raster: Raster,
    limits: tuple[float | None, float | None] = (None, None),
    colours: str = "magma",
) -> None:
    """Draw one band of numbers, with a colour bar."""
    small = previews(raster)[0]
    values = np.ma.masked_array(small.values, small.missing)
    image = _draw(panel, raster, values, cmap=colours, vmin=limits[0], vmax=limits[1])
    colour_bar(panel, image)


def colour_bar(panel: Axes, marks: AxesImage | PathCollection) -> None:
    panel.figure.colorbar(marks, cax=panel.inset_axes((1.02, 0.1, 0.03, 0.8)))


def class_legend(figure: Figure, raster: Raster, codes: Array) -> None:
    """The raster's colours and names of the classes."""
    legend(figure, class_colours(raster, codes) / 255, class_names(raster, codes))


def legend(figure: Figure, colours: Array, names: Sequence[str] | Array) -> None:
    """Below the panels, unless there are too many names."""
    if len(names) > _MOST_IN_LEGEND:
        return
    patches = [Patch(facecolor=colour, edgecolor="0.4") for colour in colours]
    labels = [literal(name, 30) for name in names]
    columns = max(1, int(figure.get_figwidth() / (0.65 + 0.075 * max(map(len, labels)))))
    figure.legend(
        patches, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def _with_opacity(colours: Array, shown: Array) -> Array:
    """An RGBA picture that is clear wherever `shown` is false."""
    return np.dstack([colours, 255 * shown]).astype(np.uint8)


def _draw(panel: Axes, raster: Raster, values: Array, **options: Any) -> AxesImage:
    """Show a grid of values with the raster's cell shape, and north up."""
    steps = cell_steps(raster)
    height, width = np.hypot(*steps.T)
    origin: Literal["lower", "upper"] = "lower" if steps[0, 1] > 0 else "upper"
    return panel.imshow(
        values, aspect=height / width, origin=origin, interpolation="nearest", **options
    )
