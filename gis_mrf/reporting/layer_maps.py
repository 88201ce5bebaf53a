"""Maps of polygons and points."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.colours import distinct_colours
from gis_mrf.core.vectors.points import planar
from gis_mrf.reporting.plots import first_panels, literal, subplots


def value_maps(
    geometry: Any,
    groups: Sequence[Mapping[str, Array]],
    *,
    ranks: bool = False,
    classes: Mapping[str, Sequence[Any]] | None = None,
) -> Figure:
    """A map for each title and its values. The maps of one group share a colour scale.

    `classes` gives the names for the titles whose values are labels.
    """
    geometry = planar(geometry)
    west, south, east, north = geometry.total_bounds
    shape = float(np.clip((north - south) / ((east - west) or 1), 0.3, 1.6))
    total = sum(map(len, groups))
    columns = total if shape > 0.8 else min(total, 2)
    rows, side = -(-total // columns), min(12 / columns, 5.5 / shape)
    figure, axes = subplots(rows, columns, (side * columns, rows * (side * shape + 0.9)))
    panels = iter(first_panels(axes, total))
    for group in groups:
        names = (classes or {}).get(next(iter(group)))
        scale = _class_scale(len(names)) if names else _scale(group.values(), ranks)
        for (title, values), panel in zip(group.items(), panels, strict=False):
            fills = np.where(np.isnan(values)[:, None], 0.85, scale.to_rgba(np.nan_to_num(values)))
            outline = 0.2 if len(geometry) < 1000 else 0
            geometry.plot(ax=panel, color=fills, edgecolor="0.3", linewidth=outline, markersize=14)
            panel.set_title(literal(title))
            panel.set_axis_off()
            bar = panel.inset_axes((0.15, -0.05, 0.7, 0.025))
            figure.colorbar(scale, cax=bar, orientation="horizontal", format="{x:,.10g}")
            bar.tick_params(labelsize=8)
            bar.minorticks_off()
            if names:
                bar.set_xticks(range(len(names)), [literal(name, 12) for name in names])
    return figure


def _class_scale(count: int) -> ScalarMappable:
    palette = colors.ListedColormap(distinct_colours(count) / 255)
    return ScalarMappable(colors.Normalize(-0.5, count - 0.5), palette)


def _scale(maps: Iterable[Array], ranks: bool) -> ScalarMappable:
    """Diverging for values of both signs, logarithmic for skewed ones, and clipped of outliers."""
    values = np.concatenate(list(maps)).astype(float)
    values = values[np.isfinite(values)]
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99]) if len(values) else (0, 0, 1)
    if low < 0 < high:
        centred = colors.CenteredNorm(0, max(-low, high))
        return ScalarMappable(centred, "RdBu" if ranks else "RdBu_r")
    skewed = low > 0 and high > 5 * middle and high > 20 * low
    norm = (colors.LogNorm if skewed else colors.Normalize)(low, high)
    return ScalarMappable(norm, "viridis_r" if ranks else "viridis")
