"""Reducing an image to a few colours."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_mrf.colour.display import Display, without_collar
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_memory, check_number
from gis_mrf.core.errors import InputError, warn
from gis_mrf.core.progress import stage
from gis_mrf.core.raster import Raster, as_raster, on_grid_of
from gis_mrf.core.text import count, show

MOST_COLOURS = 255


@dataclass(frozen=True, eq=False, repr=False)
class Quantization:
    """The result of `quantize`.

    Attributes
    ----------
    classes
        Each cell's colour, numbered from 1 (darkest), with a colour table; 0 is nodata.
    palette
        The band values of colour 1, 2 and so on, a row for each.
    counts
        The number of cells of each colour.
    mean_distance
        The mean Euclidean distance from a cell to its colour, in the units of the bands.
    """

    classes: Raster
    palette: Array
    counts: Array
    mean_distance: float
    _image: Raster
    _display: Display

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The number of colours and how close they are."""
        used = int(self.counts.sum())
        text = (
            f"Reduced {count(used, 'cell')} to {count(len(self.palette), 'colour')}, at a mean "
            f"distance of {show(self.mean_distance)}."
        )
        if left := self.classes.values.size - used:
            text += f"\nLeft {count(left, 'cell')} as nodata, for lack of a value in some band."
        return text

    def plot(self) -> Any:
        """A matplotlib figure of the image beside its reduction."""
        from gis_mrf.reporting import maps

        figure, (before, after) = maps.panels(
            self.classes, ["Image", count(len(self.palette), "colour")]
        )
        maps.draw_picture(before, self._display.picture(self._image))
        maps.draw_classes(after, self.classes, np.arange(1, len(self.palette) + 1))
        return figure


def quantize(
    image: Any,
    *,
    colours: int = 20,
    clusterer: Any = None,
    rgb: Sequence[int] | None = None,
    rng: Seed = 0,
) -> Quantization:
    """Give each cell of an image the nearest of a few colours, found by `CLARA`.

    All bands count alike, in their own units, so rescale bands whose units differ. A cell that
    lacks any band is nodata. Memory is about 8 bytes for each cell and band, and 30 for each cell.

    Parameters
    ----------
    image
        A `Raster`, or an array of shape (bands, rows, columns), of any type and number of bands.
    colours
        How many, up to 255.
    clusterer
        A scikit-learn clusterer to use instead; it then sets the number of colours.
    rgb
        The numbers, from 1, of the bands that the colour table shows. By default those named red,
        green and blue, or else the first three.
    rng
        The seed for CLARA's samples.

    Examples
    --------
    >>> quantize([[10, 11, 12, 200, 201, 205]], colours=2).classes.values.tolist()
    [[1, 1, 1, 2, 2, 2]]
    """
    from sklearn.base import clone

    from gis_mrf.colour.clara import CLARA

    check_number("colours", colours, minimum=1, maximum=MOST_COLOURS, whole=True)
    image = without_collar(as_raster(image))
    valid = ~image.missing
    if not valid.any():
        raise InputError("No cell has a value in every band. Check the nodata value and the mask.")
    display = Display.of(image, valid, rgb)
    size = int(valid.sum()) * (8 * len(image.bands) + 30)
    check_memory("Clustering this image", size, "Clip it to a smaller area.")
    rows = np.ascontiguousarray(image.bands[:, valid].T, dtype=float)
    seed = int(np.random.default_rng(rng).integers(2**31))
    model = (
        CLARA(min(colours, len(rows)), random_state=seed) if clusterer is None else clone(clusterer)
    )
    with stage("Finding colours", 0.0, 0.9):
        labels, palette = _clusters(model, rows)
    if clusterer is None and len(palette) < colours:
        warn(f"Found only {count(len(palette), 'distinct colour')}, of {colours} asked for.")
    order = np.argsort(palette[:, display.bands].sum(axis=1), kind="stable")
    labels, palette = np.argsort(order)[labels], palette[order]
    squares = sum((band - palette[labels, index]) ** 2 for index, band in enumerate(rows.T))
    numbers = np.zeros(image.shape, np.uint8)
    numbers[valid] = labels + 1
    classes = on_grid_of(image, numbers, nodata=0, colours=colour_table(display.colours(palette)))
    return Quantization(
        classes, palette, np.bincount(labels), float(np.sqrt(squares).mean()), image, display
    )


def colour_table(colours: Array) -> dict[int, tuple[int, ...]]:
    """The colours of the codes from 1 on; 0 is transparent."""
    return {0: (0, 0, 0, 0)} | {code: (*rgb, 255) for code, rgb in enumerate(colours.tolist(), 1)}


def _clusters(model: Any, rows: Array) -> tuple[Array, Array]:
    """Labels from 0 with no empty cluster, and the centres: the model's own, or else the means."""
    labels = np.asarray(model.fit_predict(rows))
    if labels.min() < 0:
        raise InputError("The clusterer marks some cells as noise, and every cell needs a colour.")
    sizes = np.bincount(labels)
    used = sizes > 0
    if used.sum() > MOST_COLOURS:
        raise InputError(f"The clusterer found {used.sum()} colours; the limit is {MOST_COLOURS}.")
    if hasattr(model, "cluster_centers_"):
        centres = np.asarray(model.cluster_centers_)[np.flatnonzero(used)]
    else:
        centres = np.column_stack(
            [np.bincount(labels, band)[used] / sizes[used] for band in rows.T]
        )
    return (np.cumsum(used) - 1)[labels], centres
