"""Maps of local clusters, with the Moran scatterplot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.raster import Raster, on_grid_of
from gis_mrf.core.vectors.points import planar
from gis_mrf.reporting import maps
from gis_mrf.reporting.plots import first_panels, subplots

_TITLES = {"cluster": "Local clusters", "hot_spot": "Hot spots (local G)"}
_MOST_DOTS = 20_000


def dependence_maps(
    data: Any,
    legends: Mapping[str, tuple[Array, Sequence[str], Sequence[str]]],
    scores: tuple[Array, Array] | None,
) -> Figure:
    """A legend is each site's label, and the labels' names and colours. `scores` are z and Wz."""
    legends = legends if isinstance(data, Raster) or hasattr(data, "crs") else {}
    count = max(len(legends) + (scores is not None), 1)
    rows, columns = 1 + (count > 2), min(count, 2)
    figure, axes = subplots(rows, columns, (5.8 * columns, 4.8 + 4 * (rows - 1)))
    panels = first_panels(axes, count)
    for (name, (labels, names, colours)), panel in zip(legends.items(), panels, strict=False):
        _draw_labels(panel, data, labels, to_rgba_array(colours))
        handles = [Patch(fc=colours[k], ec="0.4", label=names[k]) for k in np.unique(labels)]
        panel.legend(
            handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False
        )
        panel.set_title(_TITLES[name])
        panel.set_axis_off()
    if scores is not None:
        labels, _, colours = legends.get("cluster") or (np.zeros(len(scores[0]), int), (), ["C0"])
        shades = to_rgba_array(["0.6", *colours[1:]])
        _scatter(panels[len(legends)], *scores, labels, shades)
    return figure


def _draw_labels(panel: Axes, data: Any, labels: Array, colours: Array) -> None:
    if not isinstance(data, Raster):
        outline = 0.2 if len(data) < 1000 else 0
        planar(data).plot(ax=panel, color=colours[labels], ec="0.3", lw=outline, markersize=14)
        return
    grid = np.full(data.shape, 255, np.uint8)
    grid[~data.missing] = labels
    legend = dict(enumerate((255 * colours).round().astype(int).tolist()))
    maps.draw_classes(panel, on_grid_of(data, grid, colours=legend), np.arange(len(colours)))


def _scatter(panel: Axes, z: Array, lag: Array, labels: Array, colours: Array) -> None:
    """The Moran scatterplot."""
    shown = slice(None, None, 1 + len(z) // _MOST_DOTS)
    panel.scatter(z[shown], lag[shown], 14 if len(z) < 1000 else 3, colours[labels[shown]], lw=0)
    slope = z @ lag / len(z)
    panel.axline((0, lag.mean()), slope=slope, color="k", linewidth=1)
    panel.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    panel.axvline(0, color="0.7", linewidth=0.6, zorder=0)
    panel.set(
        title=f"Moran scatterplot, slope {slope:.3f}",
        xlabel="Value, in standard deviations",
        ylabel="Weighted neighbours",
    )
