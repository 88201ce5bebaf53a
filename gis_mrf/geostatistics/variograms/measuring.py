"""Variograms of measurements, and of indicators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from gis_mrf import reporting
from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import gpd, matplotlib
from gis_mrf.core.rasters.classes import class_named
from gis_mrf.core.rasters.conversion import RasterLike, as_raster
from gis_mrf.core.rasters.lazy import band_count, scan
from gis_mrf.core.rasters.raster import Raster, cell_steps, distance_unit
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import Summarised, attributes, count, plain, show
from gis_mrf.core.vectors.columns import column, holds_numbers, numeric_column
from gis_mrf.core.vectors.keys import as_text
from gis_mrf.core.vectors.points import averaged, located, unit_of
from gis_mrf.geostatistics.lags import check_lags, direction_label
from gis_mrf.geostatistics.variograms import fitting
from gis_mrf.geostatistics.variograms.models import UNBOUNDED, VariogramModel, VariogramName
from gis_mrf.geostatistics.variograms.semivariances import (
    DEFAULT_LAGS,
    Semivariances,
    lag_edges,
    measure,
)
from gis_mrf.reporting.sections import Section

#: A raster is measured at this many random cells, at the most.
_CELLS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Variogram(Summarised):
    """The result of `variogram`. Distances are in `unit`.

    Attributes
    ----------
    empirical
        The measured curves: first over all directions, then one for each azimuth asked for. Each has
        `azimuth`, `distances`, `semivariances` and `counts`.
    model
        The fitted `VariogramModel`, which `krige` takes.
    misfit
        The weighted root mean square of its errors, over the mean semivariance.
    unit
        That of the CRS, or the metre for degrees; without a CRS, the cell or the map unit.
    site_count
        How many points or cells were used.

    Examples
    --------
    >>> found = variogram(np.tile(np.arange(30.0), (30, 1)), model="power")
    >>> found.site_count, round(found.parameters["shape"])
    (900, 2)
    """

    empirical: list[Semivariances]
    model: VariogramModel
    misfit: float
    unit: str
    site_count: int
    _description: str

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the model, by name."""
        return self.model.parameters

    def summary(self) -> str:
        """Describe the result in a few lines.

        Returns
        -------
        str
            The model, its parameters and its misfit.
        """
        misfit = f"{self.misfit:.1%}" if np.isfinite(self.misfit) else "unknown"
        return (
            f"{self._description}\nMisfit to the measured semivariances: {misfit}; "
            f"unit of distance: {self.unit}."
        )

    def plot(self) -> matplotlib.figure.Figure:
        """Draw the result.

        Returns
        -------
        matplotlib.figure.Figure
            The measured values, as dots that grow with their number of pairs, and the model.
        """
        return plot_variogram(self.empirical[1:] or self.empirical, self.model, self.unit)

    def to_dict(self) -> dict[str, Any]:
        """Give the result in JSON's types, with None for NaN.

        Returns
        -------
        dict
            The `model` and its `parameters`, `misfit`, `unit`, `site_count` and the `empirical`
            curves.
        """
        return {
            "model": self.model.name,
            **attributes(self, "parameters", "misfit", "unit", "site_count"),
            "empirical": [plain(asdict(curve)) for curve in self.empirical],
        }

    def report_sections(self) -> list[Section]:
        """Give the parts of a report.

        Returns
        -------
        list of Section
            One, with the summary and the plot.
        """
        return [Section("Variogram", [self.summary(), self.plot()])]


def plot_variogram(
    curves: Sequence[Semivariances], model: VariogramModel, unit: str
) -> matplotlib.figure.Figure:
    """Each curve, with the model's mean over the directions of its pairs."""
    h = np.linspace(0, 1.03 * max(curve.distances.max(initial=0) for curve in curves), 300)[1:]
    series = []
    for curve in curves:
        azimuth = curve.azimuth
        angles = np.radians(np.arange(180) if azimuth is None else azimuth + np.arange(-22, 23))
        directions = np.column_stack([np.sin(angles), np.cos(angles)])
        stretches = np.hypot(*(directions @ model._plane).T) * model.range
        fitted = model(np.outer(h, stretches)).mean(axis=1)
        label = direction_label(azimuth)
        series.append((label, curve.distances, curve.semivariances, curve.counts, h, fitted))
    return reporting.plots.variogram_curves(series, f"Distance ({unit})")


def describe_model(model: VariogramModel, subject: str, origin: str, anisotropy: bool) -> str:
    """With what it is a variogram of, where it comes from, and whether an ellipse was asked for."""
    values = ", ".join(
        f"{name.replace('_', ' ')} {show(x)}" for name, x in model.parameters.items()
    )
    text = f"Variogram{subject}, {origin}: {model.name}; {values}."
    if model.name in UNBOUNDED:
        text += " It never levels off: the partial sill is its rise over the range."
    return text + " No direction stands out, so it is round." * (anisotropy and model.ratio == 1)


def variogram(
    data: RasterLike | gpd.GeoDataFrame,
    *,
    field: str | None = None,
    model: VariogramName | Literal["auto"] = "auto",
    threshold: float | None = None,
    indicator: int | str | None = None,
    azimuths: Sequence[float] | Array = (),
    anisotropy: bool = False,
    lags: int = DEFAULT_LAGS,
    max_distance: float | None = None,
) -> Variogram:
    """Measure γ(h) = Σ (z_i - z_j)² / 2N over the N pairs at each lag (Matheron 1962), and fit a model.

    A named model is fitted by least squares with weights N / h², and so is any model of a raster. For points,
    restricted likelihood chooses the family, Matérn's shape and the ellipse, whatever the lags. It serves
    kriging, and may stray from the longer lags. A trend makes γ rise without end; `krige` can remove one.

    Parameters
    ----------
    data, field
        A GeoDataFrame of points and its field; or a raster of one band, of which up to 20,000 random
        cells are used.
    model
        A name as in `VariogramModel`, or "auto" for the best of spherical, exponential and Matérn, and for
        a raster also power.
    threshold, indicator
        For an indicator variogram: z is 1 below the threshold, or in the class named, and else 0.
    azimuths, anisotropy
        Directions to measure as well, in degrees clockwise from north, each ± 22.5°; and whether the
        model's range may be longer in one direction.
    lags, max_distance
        The number of equal lags, and the end of the last; by default a third of the diagonal. With
        that default, the first lag of dense data is split further, since it decides the nugget.

    Returns
    -------
    Variogram
        The measured curves, and the fitted `VariogramModel`.

    References
    ----------
    Matheron (1962).

    Examples
    --------
    >>> slope = np.tile(np.arange(30.0), (30, 1))
    >>> variogram(slope, azimuths=[90], lags=3, max_distance=3.0).empirical[1].semivariances[:2].tolist()
    [0.5, 2.0]
    """
    fitting.given_parameters(model)
    check_lags(lags, azimuths, max_distance, fewest=3)
    if threshold is not None:
        check_number("threshold", threshold)
        if indicator is not None:
            raise InputError("Give a threshold or the class of an indicator; not both.")
    if on_points := hasattr(data, "columns"):
        if field is None:
            raise InputError("Name the field with the values.")
        coordinates, values, unit = _points(data, field, indicator)
        sites = count(len(values), "point")
    elif field is None:
        coordinates, values, unit, cells = _cells(as_raster(data), indicator)
        sites = f"a random {_CELLS:,} of " * (cells > _CELLS) + count(cells, "cell")
    else:
        raise InputError(f"A raster has no fields; got {field!r}.")
    subject = "" if indicator is None else f" of being in the class {indicator!r}"
    if threshold is not None:
        values, subject = (values < threshold).astype(float), f" of being below {threshold:g}"
    edges = lag_edges(coordinates, lags, max_distance)
    basis = fitting.directions(coordinates, values, edges, anisotropy)
    if by_likelihood := on_points and fitting.needs_likelihood(model, {}, anisotropy):
        places, means = averaged(coordinates, values[:, None])
        sites += f" in {count(len(places), 'place')}" * (len(places) < len(values))
        constant = np.ones_like(means)
        fitted = fitting.fit_variogram(places, means[:, 0], constant, edges, model, {}, anisotropy)
    else:
        fitted = fitting.closest(basis, model, {})
    fitting.warn_if_few(len(np.unique(coordinates, axis=0)))
    empirical = [measure(coordinates, values, values, edges)] if anisotropy else basis[:]
    empirical += [measure(coordinates, values, values, edges, float(a)) for a in azimuths]
    if not len(empirical[0].distances):
        raise InputError(
            "No two points are close enough to measure. Give a longer maximum distance."
        )
    origin = f"fitted to {sites} by {'likelihood' if by_likelihood else 'least squares'}"
    description = describe_model(fitted, subject, origin, anisotropy)
    return Variogram(
        empirical, fitted, fitting.misfit(fitted, basis), unit, len(values), description
    )


def _points(layer: Any, field: str, indicator: int | str | None) -> tuple[Array, Array, str]:
    """The coordinates, the values and the unit of distance."""
    values = column(layer, field, "The layer")
    if indicator is not None:
        texts = values.map(as_text)
        wanted = class_named(indicator, sorted(set(texts) - {""}), {})
        numbers = np.where(texts == "", np.nan, texts == wanted)
    elif holds_numbers(values):
        numbers = numeric_column(layer, field, "The layer", allow_missing=True)
    else:
        raise InputError(
            f"The field {field!r} holds classes. Name one as the indicator, or use transiogram."
        )
    rows, geometry = located(layer, np.isfinite(numbers), field, "value")
    return geometry.get_coordinates().to_numpy(), numbers[rows], unit_of(geometry)


def _cells(raster: Raster, indicator: int | str | None) -> tuple[Array, Array, str, int]:
    """The same for the cells that draw the lowest lots, tile by tile; and how many cells have a value."""
    if (bands := band_count(raster)) > 1:
        raise InputError(f"The raster has {bands} bands; choose one.")
    found, cells = np.empty((0, 4)), 0
    for tile, own in scan(lambda own: own, raster):
        rows, columns = np.nonzero(~own.missing)
        cells += len(rows)
        lots = np.random.default_rng(tile.corner).random(len(rows))
        kept = lots <= (found[:, 0].max() if len(found) == _CELLS else 1)
        new = np.column_stack(
            [lots, rows + tile.corner[0], columns + tile.corner[1], own.values[rows, columns]]
        )
        found = np.concatenate([found, new[kept]])
        found = found[np.argsort(found[:, 0])[:_CELLS]]
    if not len(found):
        raise InputError("No cell has a value. Check the nodata value and the mask.")
    values = found[:, 3]
    if indicator is not None:
        values = values == class_named(indicator, np.unique(values).tolist(), raster.names)
    return found[:, 1:3] @ cell_steps(raster), values.astype(float), distance_unit(raster), cells
