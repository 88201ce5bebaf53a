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
from gis_mrf.core.rasters.colours import class_colours, distinct_colours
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
        figure, (result, doubt) = _beside(classes, titles, points, colours[points.labels])
        maps.draw_classes(result, small, codes)
        maps.draw_surface(doubt, entropy, limits=(0, 1))
        maps.class_legend(figure, classes, codes)
        return figure
    done, labels = classes.notna().to_numpy(), np.arange(len(codes))
    places = transformed(inner_points(targets)[done], targets.crs, points.crs)
    colours = distinct_colours(len(codes)) / 255
    figure, (result, doubt) = _beside(places, titles, points, colours[points.labels])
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
        figure, (estimate, error) = _beside(result, titles, points, points.values, **scale)
        maps.draw_surface(estimate, on_grid_of(small, small.values[0]), (low, high), "viridis")
        maps.draw_surface(error, on_grid_of(small, np.sqrt(small.values[1])), (0, None))
        return figure
    done = result["estimate"].notna().to_numpy()
    places, values = targets[done], result.to_numpy()[done]
    figure, (estimate, error) = _beside(places, titles, points, points.values, **scale)
    maps.colour_bar(estimate, _dots(estimate, places, values[:, 0], **scale))
    maps.colour_bar(error, _dots(error, places, np.sqrt(values[:, 1]), cmap="magma"))
    for panel in figure.axes:
        panel.set_facecolor("0.88")
    return figure


def _beside(
    targets: Raster | Array,
    titles: Sequence[str],
    points: ClassPoints | Measurements,
    colours: Array,
    **scale: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure whose first panel has the points, over a grid or among places; and its other panels."""
    if isinstance(targets, Raster):
        figure, panels = maps.panels(targets, titles)
        (small,) = previews(targets)
        pale = on_grid_of(small, ~small.missing, colours={1: (235, 235, 235)})
        maps.draw_classes(panels[0], pale, np.array([1]))
        panels[0].autoscale(False)
        ground = transformed(points.coordinates, points.crs, targets.crs)
        places = applied(~targets.transform, *ground.T) / preview_step(targets.shape) - 0.5
    else:
        places, both = points.coordinates, np.concatenate([targets, points.coordinates])
        width, height = np.ptp(both, axis=0) + 1e-9
        figure, panels = maps.panels_of_shape(height / width, titles)
        for panel in panels:
            panel.update_datalim(both)
            panel.set_aspect("equal")
    _dots(panels[0], places, colours, **scale)
    return figure, panels[1:]


def _dots(panel: Axes, places: Array, colours: Array, **scale: Any) -> PathCollection:
    """The more there are, the smaller."""
    size = float(np.clip(40_000 / len(places), 1, 18))
    return panel.scatter(places[:, 0], places[:, 1], s=size, c=colours, linewidths=0, **scale)
