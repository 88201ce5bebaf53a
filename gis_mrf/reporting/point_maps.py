"""Maps of points beside what was predicted from them, on a grid or at targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.rasters.alignment import applied, transformed
from gis_mrf.core.rasters.colours import class_colours
from gis_mrf.core.rasters.lazy import preview_step, previews
from gis_mrf.core.rasters.raster import Raster, on_grid_of
from gis_mrf.core.vectors.points import ClassPoints, Measurements, inner_points
from gis_mrf.reporting import maps


def survey_maps(
    points: ClassPoints, classes: Any, entropy: Any, codes: Array, targets: Any
) -> Figure:
    """`classes` and `entropy` are rasters, or Series for the geometry in `targets`."""
    titles = ["Points", "Result", "Entropy"]
    if isinstance(classes, Raster):
        entropy, small = previews(entropy, classes)
        colours = class_colours(classes, codes) / 255
        figure, (result, doubt) = _beside_grid(classes, titles, points, colours[points.labels])
        maps.draw_classes(result, small, codes)
        maps.draw_surface(doubt, entropy, limits=(0, 1))
        maps.class_legend(figure, classes, codes)
        return figure
    done, labels = classes.notna().to_numpy(), np.arange(len(codes))
    places = transformed(inner_points(targets)[done], targets.crs, points.crs)
    colours = class_colours(Raster(np.zeros((1, 1))), labels) / 255
    figure, (result, doubt) = _beside_targets(places, titles, points, colours[points.labels])
    predicted = classes[done].map(dict(zip(codes, labels, strict=True))).to_numpy(int)
    _dots(result, places, colours[predicted])
    maps.colour_bar(doubt, _dots(doubt, places, entropy[done], cmap="magma", vmin=0, vmax=1))
    maps.legend(figure, colours, codes)
    return figure


def kriging_maps(points: Measurements, result: Raster | pd.DataFrame, targets: Array) -> Figure:
    """`result` holds the estimate and the variance: as bands, or as columns for the places in `targets`."""
    titles = ["Points", "Estimate", "Standard error"]
    low, high = np.quantile(points.values, [0.02, 0.98])
    scale = {"cmap": "viridis", "vmin": low, "vmax": high}
    if isinstance(result, Raster):
        (small,) = previews(result)
        figure, (estimate, error) = _beside_grid(result, titles, points, points.values, **scale)
        maps.draw_surface(estimate, on_grid_of(small, small.values[0]), (low, high), "viridis")
        maps.draw_surface(error, on_grid_of(small, np.sqrt(small.values[1])), (0, None))
        return figure
    done = result["estimate"].notna().to_numpy()
    places, values = targets[done], result.to_numpy()[done]
    figure, (estimate, error) = _beside_targets(places, titles, points, points.values, **scale)
    maps.colour_bar(estimate, _dots(estimate, places, values[:, 0], **scale))
    maps.colour_bar(error, _dots(error, places, np.sqrt(values[:, 1]), cmap="magma"))
    for panel in figure.axes:
        panel.set_facecolor("0.88")
    return figure


def _beside_grid(
    grid: Raster,
    titles: Sequence[str],
    points: ClassPoints | Measurements,
    colours: Array,
    **scale: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure whose first panel has the points over the grid's cells, and its other panels."""
    figure, (given, *others) = maps.panels(grid, titles)
    (small,) = previews(grid)
    pale = on_grid_of(small, ~small.missing, colours={1: (235, 235, 235)})
    maps.draw_classes(given, pale, np.array([1]))
    places = applied(~grid.transform, *transformed(points.coordinates, points.crs, grid.crs).T)
    given.autoscale(False)
    _dots(given, places / preview_step(grid.shape) - 0.5, colours, **scale)
    return figure, others


def _beside_targets(
    targets: Array,
    titles: Sequence[str],
    points: ClassPoints | Measurements,
    colours: Array,
    **scale: Any,
) -> tuple[Figure, list[Axes]]:
    """The same, with panels that span the points and the targets."""
    places = np.concatenate([targets, points.coordinates])
    width, height = np.ptp(places, axis=0) + 1e-9
    figure, panels = maps.panels_of_shape(height / width, titles)
    for panel in panels:
        panel.update_datalim(places)
        panel.set_aspect("equal")
    _dots(panels[0], points.coordinates, colours, **scale)
    return figure, panels[1:]


def _dots(panel: Axes, places: Array, colours: Array, **scale: Any) -> PathCollection:
    size = float(np.clip(40_000 / len(places), 1, 18))
    return panel.scatter(places[:, 0], places[:, 1], s=size, c=colours, linewidths=0, **scale)
