"""Reducing an image to a few colours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array, Seed
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import matplotlib, sklearn
from gis_mrf.core.rasters.conversion import Cells, Map, as_raster, exporter
from gis_mrf.core.rasters.lazy import is_lazy, load, mapped, previews, total
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import is_large, tile_side
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import Summarised, attributes, count, show
from gis_mrf.images.clara import CLARA
from gis_mrf.images.display import Display, sample_rows, without_collar
from gis_mrf.images.medoids import assign
from gis_mrf.reporting.sections import Section, Swatch, Table

MOST_COLOURS = 255


class Clusterer(Protocol):
    """An estimator in the manner of scikit-learn."""

    def fit_predict(self, rows: Array, /) -> Any: ...


@dataclass(frozen=True, eq=False, repr=False)
class Quantization(Summarised, Generic[Map]):
    """The result of `quantize`.

    Attributes
    ----------
    classes
        Each cell's colour, numbered from 1 (darkest), with a colour table; 0 is nodata. For a
        DataArray it is a DataArray, which has no colour table.
    palette
        The band values of colour 1, 2 and so on, a row for each.
    counts
        The number of cells of each colour.
    mean_distance
        The mean Euclidean distance from a cell to its colour, in the units of the bands.

    Examples
    --------
    >>> reduced = quantize([[10, 11, 12, 200, 201, 205]], colours=2)
    >>> reduced.palette.tolist(), reduced.counts.tolist()
    ([[11.0], [201.0]], [3, 3])
    """

    classes: Map
    palette: Array
    counts: Array
    mean_distance: float
    _classes: Raster
    _image: Raster
    _display: Display

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            The number of colours, how close they are, and any cells left out.
        """
        used = int(self.counts.sum())
        text = (
            f"Reduced {count(used, 'cell')} to {count(len(self.palette), 'colour')}, at a mean "
            f"distance of {show(self.mean_distance)}."
        )
        if left := self._image.shape[0] * self._image.shape[1] - used:
            text += f"\nLeft {count(left, 'cell')} as nodata, for lack of a value in some band."
        return text

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the result.

        Returns
        -------
        matplotlib.figure.Figure
            The image beside its reduction.
        """
        maps = reporting.maps
        image, classes = previews(self._image, self._classes)
        figure, (before, after) = maps.panels(
            classes, ["Image", count(len(self.palette), "colour")]
        )
        maps.draw_picture(before, self._display.picture(image))
        maps.draw_classes(after, classes, np.arange(1, len(self.palette) + 1))
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Returns
        -------
        dict
            `palette`, `counts` and `mean_distance`.
        """
        return attributes(self, "palette", "counts", "mean_distance")

    def report_sections(self) -> list[Section]:
        """Give the parts of a report.

        Returns
        -------
        list of Section
            The summary with the plot, and the palette.
        """
        return [
            Section("Result", [self.summary(), self.plot()]),
            Section("Palette", [palette_rows(self, {})]),
        ]


def palette_rows(result: Quantization[Any], groups: Mapping[int, str]) -> Table:
    """Each colour's number, swatch, class if there are `groups`, cells and band values."""
    names = result._image.band_names or [""] * result.palette.shape[1]
    bands = [name or f"band {number}" for number, name in enumerate(names, 1)]
    rows = [
        (n, Swatch(result._classes.colours[n]), *([groups[n]] if groups else []), cells, *values)
        for n, (cells, values) in enumerate(zip(result.counts, result.palette, strict=True), 1)
    ]
    return Table(("colour", "look", *(["class"] if groups else []), "cells", *bands), rows)


def quantize(
    image: Map | Cells,
    *,
    colours: int = 20,
    clusterer: Clusterer | None = None,
    rgb: Sequence[int] | None = None,
    rng: Seed = 0,
) -> Quantization[Map]:
    """Give each cell of an image the nearest of a few colours, found by `CLARA`.

    All bands count alike, in their own units, so rescale bands whose units differ. A cell that
    lacks any band is nodata. For over 4 million cells, the colours come from a million of them, and
    the rest is done by tiles.

    Parameters
    ----------
    image
        A `Raster`, DataArray or array of shape (bands, rows, columns), of any type and number of bands.
    colours
        How many, up to 255.
    clusterer
        A scikit-learn clusterer to use instead; it then sets the number of colours.
    rgb
        The numbers, from 1, of the bands that the colour table shows. By default those named red,
        green and blue, or else the first three.
    rng
        The seed for CLARA's samples.

    Returns
    -------
    Quantization
        With `classes`, each cell's colour, and their `palette`.

    References
    ----------
    Kaufman and Rousseeuw (1990).

    Examples
    --------
    >>> quantize([[10, 11, 12, 200, 201, 205]], colours=2).classes.values.tolist()
    [[1, 1, 1, 2, 2, 2]]
    """
    check_number("colours", colours, minimum=1, maximum=MOST_COLOURS, whole=True)
    given = as_raster(image)
    with stage("Reading", 0.0, 0.1):
        scene = without_collar(given)
        rows = sample_rows(scene)
    if not len(rows):
        raise InputError("No cell has a value in every band. Check the nodata value and the mask.")
    display = Display.of(scene, rgb, rows)
    check_memory("Clustering this image", 8 * rows.size + 30 * len(rows), "Use fewer bands.")
    rows = np.ascontiguousarray(rows, dtype=float)
    seed = int(np.random.default_rng(rng).integers(2**31))
    if clusterer is None:
        model = CLARA(min(colours, len(rows)), random_state=seed)
    else:
        model = sklearn.base.clone(clusterer)
    large = is_large(scene.shape)
    with stage("Finding colours", 0.1, 0.4 if large else 0.9):
        labels, palette = _clusters(model, rows)
    if clusterer is None and len(palette) < colours:
        warn(f"Found only {count(len(palette), 'distinct colour')}, of {colours} asked for.")
    order = np.argsort(palette[:, display.bands].sum(axis=1), kind="stable")
    labels, palette = np.argsort(order)[labels], palette[order]
    table = colour_table(display.colours(palette))

    def reduce(own: Raster) -> Raster:
        numbers, valid = np.zeros(own.shape, np.uint8), ~own.missing
        numbers[valid] = 1 + (assign(_rows(own), palette, False)[0] if large else labels)
        return Raster(numbers, nodata=0, colours=table)

    def measure(own: Raster, numbers: Raster) -> Array:
        found = numbers.values[numbers.values > 0] - 1
        squares = sum(
            (band - palette[found, index]) ** 2 for index, band in enumerate(_rows(own).T)
        )
        return np.r_[np.bincount(found, minlength=len(palette)), np.sqrt(squares).sum()]

    classes = mapped(reduce, scene, footprint=tile_side() ** 2 * (24 * rows.shape[1] + 30))
    with stage("Counting", 0.4 if large else 0.9, 1.0):
        sums = total(measure, scene, classes if is_lazy(given) else load(classes))
    counts = sums[:-1].astype(np.int64)
    distance = float(sums[-1] / counts.sum())
    return Quantization(
        exporter(image)(classes), palette, counts, distance, classes, scene, display
    )


def _rows(image: Raster) -> Array:
    """The bands of each cell that has them all."""
    bands, missing = image.bands.reshape(len(image.bands), -1), image.missing.ravel()
    return np.ascontiguousarray((bands[:, ~missing] if missing.any() else bands).T, dtype=float)


def colour_table(colours: Array) -> dict[int, tuple[int, ...]]:
    """The colours of the codes from 1 on; 0 is transparent."""
    return {0: (0, 0, 0, 0)} | {code: (*rgb, 255) for code, rgb in enumerate(colours.tolist(), 1)}


def _clusters(model: Clusterer, rows: Array) -> tuple[Array, Array]:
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
