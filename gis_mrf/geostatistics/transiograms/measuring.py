"""Transiograms of a class map or of points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import gpd, matplotlib
from gis_mrf.core.rasters.classes import class_names, count_classes, label_cells
from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.lazy import mapped
from gis_mrf.core.rasters.raster import Raster, cell_steps, distance_unit
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import Summarised, attributes, plain
from gis_mrf.core.vectors.points import class_points
from gis_mrf.geostatistics.lags import check_lags, direction_label
from gis_mrf.geostatistics.transiograms.fitting import (
    DEFAULT_LAGS,
    ChainFit,
    TransitionModelName,
    check_model,
    fit_model,
    initial_slopes,
)
from gis_mrf.geostatistics.transiograms.models import TransitionModel
from gis_mrf.geostatistics.transiograms.pairs import GridPairs, Lags, Pairs, PointPairs
from gis_mrf.reporting.sections import Section, Table

_MOST_PLOTTED = 8


@dataclass(frozen=True, eq=False, repr=False)
class Transiogram(Summarised):
    """The result of `transiogram`. Arrays follow the order of `classes`; distances are in `unit`.

    Attributes
    ----------
    classes, names
        The codes, or the values of the field, in sorted order; and a label for each.
    unit
        That of the CRS, or the metre for degrees; without a CRS, the cell or the map unit.
    empirical
        The measured curves: first over all directions, then one set for each azimuth asked for.
        Each has `azimuth`, `distances`, `counts` and `probabilities`.
    model
        The fitted model, with `probabilities(distances)` and `anisotropy`. `MCS` takes it.
    mean_lengths
        The mean length of a line within a patch, from the slope of p_ii at the shortest lag. NaN
        for a class that is never seen to end.
    ranges
        The distance at which the model's p_ii has come 95% of the way down to its proportion.
    misfit
        The root mean square difference between the model and the measured curves.

    Examples
    --------
    >>> found = transiogram(np.tile(np.repeat([1, 2], 5), (100, 10)))
    >>> found.classes, found.proportions.tolist(), found.unit
    ([1, 2], [0.5, 0.5], 'cell')
    """

    classes: list[Any]
    names: list[str]
    unit: str
    empirical: list[Lags]
    model: TransitionModel
    mean_lengths: Array
    ranges: Array
    misfit: float

    @property
    def proportions(self) -> Array:
        """Each class's share of the known sites."""
        return self.model.proportions

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            The model, and each class's proportion, mean patch length and range.
        """
        return "\n".join(map(str, self._description()))

    def plot(self, classes: Sequence[int | str] | None = None) -> matplotlib.figure.Figure:
        """Draw the result.

        Parameters
        ----------
        classes
            Those to show; by default the eight commonest.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each pair of classes, with the measured values and the model.
        """
        shown = np.sort(np.argsort(-self.proportions, kind="stable")[:_MOST_PLOTTED])
        if classes is not None:
            if absent := [name for name in classes if name not in self.classes]:
                raise InputError(f"classes must be among {self.classes}; got {absent}.")
            shown = np.array([self.classes.index(name) for name in classes])
        h = np.linspace(0, max(lags.distances.max(initial=0) for lags in self.empirical), 200)
        ellipse, series = self.model.anisotropy, []
        for lags in self.empirical[1:] or self.empirical:
            angles = np.radians(np.arange(180) if lags.azimuth is None else [lags.azimuth])
            stretch = np.hypot(*(ellipse.matrix @ [np.sin(angles), np.cos(angles)])).mean()
            measured, fitted = (
                curves[:, shown][:, :, shown]
                for curves in (lags.probabilities, self.model.probabilities(h * stretch))
            )
            series.append((direction_label(lags.azimuth), lags.distances, measured, h, fitted))
        names = [self.names[index] for index in shown]
        return reporting.plots.curve_matrix(
            series, names, self.proportions[shown], f"Distance ({self.unit})"
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Returns
        -------
        dict
            `classes`, `unit`, the `model` and its `parameters`, `proportions`, `mean_lengths`,
            `ranges`, `misfit` and the `empirical` curves.
        """
        model, measured = self.model, ("azimuth", "distances", "counts", "probabilities")
        return {
            **attributes(self, "classes", "unit"),
            "model": model.name,
            "parameters": plain(model.parameters | {"anisotropy": asdict(model.anisotropy)}),
            **attributes(self, "proportions", "mean_lengths", "ranges", "misfit"),
            "empirical": [attributes(lags, *measured) for lags in self.empirical],
        }

    def report_sections(self) -> list[Section]:
        """Give the parts of a report.

        Returns
        -------
        list of Section
            The table of classes, and the plot.
        """
        reading = (
            "Each panel shows the chance of the column's class at a distance from the row's class: "
            "measured (dots), modelled (line), and far away (dotted). Up to eight classes are shown, "
            "the commonest."
        )
        return [
            Section("Classes", self._description()),
            Section("Transiograms", [reading, self.plot()]),
        ]

    def _description(self) -> tuple[str, Table]:
        """The model in words, and the table of classes."""
        text = f"Model {self.model.name}, misfit {self.misfit:.3f}; unit of distance: {self.unit}."
        if (ellipse := self.model.anisotropy).ratio < 1:
            text += (
                f"\nPatches are longest at azimuth {ellipse.azimuth:.0f}°, and their width is "
                f"{ellipse.ratio:.2f} of their length. Ranges are along that azimuth."
            )
        rows = zip(self.names, self.proportions, self.mean_lengths, self.ranges, strict=True)
        return text, Table(("Class", "Proportion", "Mean patch length", "Range"), list(rows))


def transiogram(
    data: RasterLike | gpd.GeoDataFrame,
    *,
    field: str | None = None,
    model: TransitionModelName = "markov-chain",
    fit: ChainFit | None = None,
    azimuths: Sequence[float] | Array = (),
    anisotropy: bool = False,
    lags: int = DEFAULT_LAGS,
    max_distance: float | None = None,
) -> Transiogram:
    """Measure and model p_ij(h), the probability of class j at a lag h from class i.

    It is estimated as n_ij(h) / Σ_j n_ij(h), where n_ij(h) pairs of known sites lead from i to j. Of
    very many pairs, an even sample is counted. A large raster goes by tiles.

    Parameters
    ----------
    data, field
        A class `Raster` or array; or a GeoDataFrame of points and the field with their classes.
        Data in degrees are measured in metres.
    model
        "markov-chain" (Carle and Fogg 1997); one of Li's (2007) "linear", "spherical",
        "exponential", "gaussian", "cosine-exponential" and "cosine-gaussian"; or "empirical",
        which joins the measured values.
    fit
        For the Markov chain: "least-squares" (the default) follows the whole curves, "mean-length"
        their slopes at the origin, and "maximum-entropy" only proportions and mean lengths.
    azimuths
        Directions to measure as well, in degrees clockwise from north, each ± 22.5°.
    anisotropy
        Whether the model's patches may be longer in one direction, the same for all classes.
    lags, max_distance
        The number of lags, which widen geometrically, and the end of the last. By default that is a
        third of the points' diagonal; or a quarter of a raster's, but at most 64 spacings of its
        known cells.

    Returns
    -------
    Transiogram
        The measured curves and the model, with each class's proportion, mean patch length and range.

    References
    ----------
    Carle and Fogg (1997); Li (2007).

    Examples
    --------
    >>> stripes = np.tile(np.repeat([1, 2], 5), (100, 10))
    >>> eastwards = transiogram(stripes, azimuths=[90]).empirical[1]
    >>> eastwards.probabilities[0, 0].round(2).tolist()
    [0.8, 0.2]
    """
    check_model(model, fit)
    check_lags(lags, azimuths, max_distance, fewest=2)
    pairs, classes, names, unit = _sites(data, field)
    edges = pairs.edges(lags, max_distance)
    with stage("Fitting the model", 0.0, 0.5):
        fitted, basis = fit_model(
            pairs, model, fit, anisotropy=anisotropy, lags=lags, max_distance=max_distance
        )
    with stage("Counting pairs", 0.5, 1.0):
        empirical = [pairs.count(edges) if anisotropy else basis]
        empirical += [pairs.count(edges, float(azimuth)) for azimuth in azimuths]
    leaving = initial_slopes(empirical[0]).sum(axis=1)
    errors = fitted.probabilities(basis.distances) - basis.probabilities
    return Transiogram(
        classes,
        names,
        unit,
        empirical,
        fitted,
        mean_lengths=1 / np.where(leaving > 0, leaving, np.nan),
        ranges=_ranges(fitted, basis.distances),
        misfit=float(np.sqrt(np.nanmean(errors**2))),
    )


def _sites(data: Any, field: str | None) -> tuple[Pairs, list[Any], list[str], str]:
    """The pairs to count, the classes, their names and the unit of distance."""
    if hasattr(data, "columns"):
        if field is None:
            raise InputError("Name the field that holds the points' classes.")
        points = class_points(data, field)
        pairs = PointPairs(points.labels, len(points.classes), points.coordinates)
        return pairs, points.classes, [str(name) for name in points.classes], points.unit
    if field is not None:
        raise InputError(f"A raster has no fields; got the field {field!r}.")
    raster = as_raster(data)
    codes, sizes = count_classes(raster)
    labels = mapped(lambda own: Raster(label_cells(own.values, ~own.missing, codes)), raster)
    grid = GridPairs(labels, len(codes), cell_steps(raster), sizes)
    return grid, codes.tolist(), class_names(raster, codes), distance_unit(raster)


def _ranges(model: TransitionModel, measured: Array) -> Array:
    """Bisect, within the step of a coarse scan in which each class first gets there."""
    classes = np.arange(len(model.proportions))
    level = model.proportions + 0.05 * (1 - model.proportions)
    scan = np.r_[0, np.geomspace(measured[0] / 10, measured[-1] * 1000, 100)]
    reached = model.probabilities(scan)[:, classes, classes] < level
    first = reached.argmax(axis=0)
    low, high = scan[first - 1], scan[first]
    for _ in range(20):
        middle = (low + high) / 2
        there = model.probabilities(middle)[classes, classes, classes] < level
        low, high = np.where(there, low, middle), np.where(there, middle, high)
    return np.where(reached.any(axis=0), high, np.nan)
