"""Maps of survey points beside what was predicted from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from gis_mrf.core.alignment import transformed
from gis_mrf.core.arrays import Array
from gis_mrf.core.lazy import preview_step, previews
from gis_mrf.core.points import ClassPoints
from gis_mrf.core.raster import Raster
from gis_mrf.reporting import maps

_TITLES = ["Points", "Result", "Entropy"]


def survey_maps(points: ClassPoints, classes: Any, entropy: Any, codes: Array, targets: Any) -> Any:
    """`classes` and `entropy` are rasters, or Series for the geometry in `targets`."""
    if isinstance(classes, Raster):
        step = preview_step(classes.shape)
        entropy, small = previews(entropy, classes)
        figure, (given, result, doubt) = maps.panels(classes, _TITLES)
        maps.draw_classes(result, small, codes)
        maps.draw_surface(doubt, entropy, limits=(0, 1))
        pale = replace(small, colours=dict.fromkeys(codes.tolist(), (235, 235, 235)))
        maps.draw_classes(given, pale, codes)
        x, y = transformed(points.coordinates, points.crs, classes.crs).T
        t = ~classes.transform
        given.autoscale(False)
        places = np.column_stack([t.a * x + t.b * y + t.c, t.d * x + t.e * y + t.f]) / step - 0.5
        _dots(given, places, maps.class_colours(classes, codes)[points.labels] / 255)
        maps.class_legend(figure, classes, codes)
        return figure
    places = targets.representative_point().bounds.to_numpy()[:, :2]
    done = classes.notna().to_numpy()
    places = transformed(places[done], targets.crs, points.crs)
    width, height = np.ptp(np.concatenate([places, points.coordinates]), axis=0) + 1e-9
    figure, (given, result, doubt) = maps.panels_of_shape(height / width, _TITLES)
    labels = np.arange(len(codes))
    colours = maps.class_colours(Raster(np.zeros((1, 1))), labels) / 255
    _dots(given, points.coordinates, colours[points.labels])
    _dots(
        result,
        places,
        colours[classes[done].map(dict(zip(codes, labels, strict=True))).to_numpy(int)],
    )
    dots = _dots(doubt, places, entropy[done], cmap="magma", vmin=0, vmax=1)
    figure.colorbar(dots, cax=doubt.inset_axes((1.02, 0.1, 0.03, 0.8)))
    for panel in (given, result, doubt):
        panel.update_datalim(np.concatenate([places, points.coordinates]))
        panel.set_aspect("equal")
    maps.legend(figure, colours, codes)
    return figure


def _dots(panel: Any, places: Array, colours: Any, **options: Any) -> Any:
    size = float(np.clip(40_000 / len(places), 1, 18))
    return panel.scatter(*places.T, s=size, c=colours, linewidths=0, **options)
