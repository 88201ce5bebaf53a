"""Charts."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gis_mrf.core.arrays import Array


def literal(text: object, width: int = 40) -> str:
    """Users' text for a label: shortened, and never read as a formula."""
    text = str(text)
    return (text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def subplots(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A figure and a two-dimensional array of its axes."""
    return pyplot.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **options
    )


def first_panels(axes: Any, count: int) -> list[Axes]:
    """So many of a figure's axes, row by row. The others are removed."""
    for panel in axes.flat[count:]:
        panel.remove()
    return list(axes.flat[:count])


def curve_matrix(
    series: Sequence[tuple[str, Array, Array, Array, Array]],
    names: Sequence[str],
    sills: Array,
    distance_label: str,
) -> Figure:
    """A panel for each pair of classes. A series is a label, dots (x, y) and a line (x, y)."""
    count = len(names)
    side = max(4.5, 1.45 * count + 1)
    figure, axes = subplots(count, count, (side, side * 0.9), sharex=True)
    titles = ["\n".join(map(literal, textwrap.wrap(name, 16)[:2])) for name in names]
    for (i, j), panel in np.ndenumerate(axes):
        for index, (label, x, measured, h, fitted) in enumerate(series):
            panel.plot(x, measured[:, i, j], ".", color=f"C{index}", markersize=4, label=label)
            panel.plot(h, fitted[:, i, j], color=f"C{index}", linewidth=1)
        panel.axhline(sills[j], color="0.5", linestyle=":", linewidth=1)
        panel.set_ylim(0, 1 if i == j else None)
        panel.tick_params(labelsize=7)
        panel.locator_params(nbins=3)
    for index, title in enumerate(titles):
        axes[0, index].set_title(f"to {title}", fontsize=8)
        axes[index, 0].set_ylabel(f"from {title}", fontsize=8)
    figure.supxlabel(distance_label, fontsize=10)
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    return figure


def variogram_curves(
    series: Sequence[tuple[str, Array, Array, Array, Array, Array]], distance_label: str
) -> Figure:
    """A series is a label, dots (x, y) with their numbers of pairs, and a line (x, y)."""
    figure, ((panel,),) = subplots(1, 1, (6.5, 4))
    most = max(pairs.max(initial=1) for _, _, _, pairs, _, _ in series)
    for index, (label, x, measured, pairs, h, fitted) in enumerate(series):
        panel.scatter(x, measured, 8 + 50 * pairs / most, f"C{index}", label=label)
        panel.plot(h, fitted, color=f"C{index}", linewidth=1)
    panel.set(xlabel=distance_label, ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    panel.legend(frameon=False, loc="lower right")
    return figure


def confusion_matrices(tables: dict[str, Array], codes: Any, names: Sequence[str]) -> Figure:
    """Each row as percentages of its true class, for the classes that any table holds."""
    used: Any = np.flatnonzero(
        sum(table.sum(axis=0) + table.sum(axis=1) for table in tables.values())
    )
    side = min(7.0, 3 + 0.25 * len(used))
    figure, axes = subplots(1, len(tables), (side * len(tables) + 1.5, side), sharey=True)
    for panel, (title, table) in zip(axes[0], tables.items(), strict=True):
        table = table[np.ix_(used, used)]
        shares = 100 * table / np.maximum(table.sum(axis=1, keepdims=True), 1e-12)
        panel.imshow(shares, cmap="Blues", vmin=0, vmax=100)
        font = 8 if len(used) <= 20 else 6
        marks = [literal(codes[i], 16) for i in used]
        upright = sum(map(len, marks)) > 30
        panel.set_xticks(range(len(used)), marks, size=font, rotation=90 * upright)
        panel.set_yticks(range(len(used)), [literal(names[i], 28) for i in used], size=font)
        panel.set(title=literal(title, 60), xlabel="Given class")
        for i, j in np.argwhere(shares >= 0.5) if len(used) <= 40 else ():
            colour = "white" if shares[i, j] > 55 else "black"
            panel.text(
                j, i, f"{shares[i, j]:.0f}", ha="center", va="center", size=font - 1, color=colour
            )
    axes[0, 0].set_ylabel("True class")
    return figure


def scatter(
    x: Array, y: Array, x_label: str, y_label: str, bounds: tuple[Array, Array] | None = None
) -> Figure:
    """Values that should agree, with the line on which they would; `bounds` are those of y."""
    figure, ((panel,),) = subplots(1, 1, (5.5, 5))
    if bounds is not None and len(x) <= 1000:
        panel.vlines(x, *bounds, color="C0", alpha=0.35, linewidth=1)
    panel.plot(x, y, ".", markersize=5 if len(x) <= 1000 else 2)
    both = np.concatenate([x, y])
    ends = np.nanmin(both), np.nanmax(both)
    panel.plot(ends, ends, color="0.4", linewidth=0.8)
    if ends[0] > 0 and ends[1] > 10 * np.nanmedian(both):
        panel.set(xscale="log", yscale="log")
    panel.set(xlabel=literal(x_label), ylabel=literal(y_label))
    return figure


def histograms(samples: Mapping[str, Array], marks: Mapping[str, float], mark_label: str) -> Figure:
    """A distribution for each name, with a line at its mark."""
    columns = min(len(samples), 3)
    rows = -(-len(samples) // columns)
    figure, axes = subplots(rows, columns, (max(3.4 * columns, 5.5), 2.4 * rows + 0.3))
    panels = first_panels(axes, len(samples))
    for panel, (name, values) in zip(panels, samples.items(), strict=True):
        panel.hist(values, bins=25, color="0.7")
        marker = panel.axvline(marks[name], color="C3")
        panel.set(xlabel=literal(name), yticks=[])
        panel.locator_params(axis="x", nbins=5)
    figure.legend([marker], [mark_label], loc="outside upper right", frameon=False)
    return figure


def line(x: Array, y: Array, x_label: str, y_label: str) -> Figure:
    """One curve."""
    figure, ((panel,),) = subplots(1, 1, (6.5, 2.8))
    panel.plot(x, y)
    panel.set(xlabel=literal(x_label), ylabel=literal(y_label))
    return figure


def lag_maps(rows: Sequence[Mapping[str, Array]]) -> Figure:
    """Values by the lag down and across. The maps of a row share a scale."""
    figure, axes = subplots(len(rows), len(rows[0]), (3.6 * len(rows[0]) + 1.4, 3.5 * len(rows)))
    for panels, maps in zip(axes, rows, strict=True):
        most = max(np.nan_to_num(np.abs(values)).max() for values in maps.values()) or 1
        for panel, (title, values) in zip(panels, maps.items(), strict=True):
            image = panel.imshow(values, cmap="RdBu_r", vmin=-most, vmax=most)
            panel.set(title=title, xlabel="Cells across", ylabel="Cells down")
            panel.locator_params(integer=True)
        figure.colorbar(image, ax=panels, shrink=0.8)
    return figure
