"""Maps of survey points beside what was predicted from them."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.alignment import applied, transformed
from gis_mrf.core.rasters.lazy import preview_step, previews
from gis_mrf.core.rasters.raster import Raster, on_grid_of
from gis_mrf.core.vectors.points import ClassPoints, inner_points
from gis_mrf.reporting import maps

_TITLES = ["Points", "Result", "Entropy"]


def survey_maps(points: ClassPoints, classes: Any, entropy: Any, codes: Array, targets: Any) -> Any:
    """`classes` and `entropy` are rasters, or Series for the geometry in `targets`."""
    if isinstance(classes, Raster):
        entropy, small = previews(entropy, classes)
        figure, (given, result, doubt) = maps.panels(classes, _TITLES)
        maps.draw_classes(result, small, codes)
        maps.draw_surface(doubt, entropy, limits=(0, 1))
        dots_on_grid(
            given, classes, points, maps.class_colours(classes, codes)[points.labels] / 255
        )
        maps.class_legend(figure, classes, codes)
        return figure
    places = inner_points(targets)
    done = classes.notna().to_numpy()
    places = transformed(places[done], targets.crs, points.crs)
    width, height = np.ptp(np.concatenate([places, points.coordinates]), axis=0) + 1e-9
    figure, (given, result, doubt) = maps.panels_of_shape(height / width, _TITLES)
    labels = np.arange(len(codes))
    colours = maps.class_colours(Raster(np.zeros((1, 1))), labels) / 255
    dots(given, points.coordinates, colours[points.labels])
    dots(
        result,
        places,
        colours[classes[done].map(dict(zip(codes, labels, strict=True))).to_numpy(int)],
    )
    marks = dots(doubt, places, entropy[done], cmap="magma", vmin=0, vmax=1)
    figure.colorbar(marks, cax=doubt.inset_axes((1.02, 0.1, 0.03, 0.8)))
    for panel in (given, result, doubt):
        panel.update_datalim(np.concatenate([places, points.coordinates]))
        panel.set_aspect("equal")
    maps.legend(figure, colours, codes)
    return figure


def dots_on_grid(panel: Any, raster: Raster, points: Any, colours: Any, **options: Any) -> None:
    """Over the raster's cells that have a value, in pale grey."""
    (small,) = previews(raster)
    pale = on_grid_of(small, ~small.missing, colours={1: (235, 235, 235)})
    maps.draw_classes(panel, pale, np.array([1]))
    places = applied(~raster.transform, *transformed(points.coordinates, points.crs, raster.crs).T)
    panel.autoscale(False)
    dots(panel, places / preview_step(raster.shape) - 0.5, colours, **options)


def dots(panel: Any, places: Array, colours: Any, **options: Any) -> Any:
    size = float(np.clip(40_000 / len(places), 1, 18))
    return panel.scatter(*places.T, s=size, c=colours, linewidths=0, **options)
