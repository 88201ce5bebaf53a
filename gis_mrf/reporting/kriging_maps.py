"""Figures of variograms and of kriging."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gis_mrf.core.rasters.lazy import previews
from gis_mrf.core.rasters.raster import Raster, on_grid_of
from gis_mrf.core.vectors.points import Measurements
from gis_mrf.reporting import maps
from gis_mrf.reporting.plots import subplots
from gis_mrf.reporting.survey_maps import dots, dots_on_grid

_TITLES = ["Points", "Estimate", "Standard error"]


def variogram_plot(curves: Sequence[Any], model: Any, unit: str) -> Any:
    """A dot's area grows with its number of pairs."""
    figure, ((panel,),) = subplots(1, 1, (6.5, 4))
    h = np.linspace(0, 1.03 * max(curve.distances.max(initial=0) for curve in curves), 300)[1:]
    most = max(curve.counts.max(initial=1) for curve in curves)
    for index, curve in enumerate(curves):
        angles = np.radians(
            np.arange(180) if curve.azimuth is None else curve.azimuth + np.arange(-22, 23)
        )
        stretches = (
            np.hypot(*(np.column_stack([np.sin(angles), np.cos(angles)]) @ model._plane).T)
            * model.range
        )
        label = "all directions" if curve.azimuth is None else f"azimuth {curve.azimuth:g}°"
        panel.scatter(
            curve.distances,
            curve.semivariances,
            8 + 50 * curve.counts / most,
            f"C{index}",
            label=label,
        )
        panel.plot(h, model(np.outer(h, stretches)).mean(axis=1), color=f"C{index}", linewidth=1)
    panel.set(xlabel=f"Distance ({unit})", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    panel.legend(frameon=False, loc="lower right")
    return figure


def kriging_maps(points: Measurements, result: Any, targets: Any) -> Any:
    """`result` holds the estimate and the variance: as bands, or as columns for the places in `targets`."""
    low, high = np.quantile(points.values, [0.02, 0.98])
    scale = {"cmap": "viridis", "vmin": low, "vmax": high}
    if isinstance(result, Raster):
        (small,) = previews(result)
        figure, (given, estimate, error) = maps.panels(small, _TITLES)
        maps.draw_surface(estimate, on_grid_of(small, small.values[0]), (low, high), "viridis")
        maps.draw_surface(error, on_grid_of(small, np.sqrt(small.values[1])), (0, None))
        dots_on_grid(given, result, points, points.values, **scale)
        return figure
    done = result["estimate"].notna().to_numpy()
    places = np.concatenate([targets[done], points.coordinates])
    width, height = np.ptp(places, axis=0) + 1e-9
    figure, (given, estimate, error) = maps.panels_of_shape(height / width, _TITLES)
    dots(given, points.coordinates, points.values, **scale)
    for marks in (
        dots(estimate, targets[done], result["estimate"][done], **scale),
        dots(error, targets[done], np.sqrt(result["variance"][done]), cmap="magma"),
    ):
        figure.colorbar(marks, cax=marks.axes.inset_axes((1.02, 0.1, 0.03, 0.8)))
    for panel in (given, estimate, error):
        panel.update_datalim(places)
        panel.set(aspect="equal", facecolor="0.88")
    return figure
