"""The kinds of kriging, each fitted to measurements and ready to predict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing, show
from gis_mrf.core.vectors.design import INTERCEPT, check_independent
from gis_mrf.geostatistics.kriging.systems import KrigingSystem
from gis_mrf.geostatistics.variograms.fitting import coregionalise, fit_variogram
from gis_mrf.geostatistics.variograms.models import SHAPES, UNBOUNDED, VariogramModel, VariogramName
from gis_mrf.geostatistics.variograms.semivariances import (
    DEFAULT_LAGS,
    lag_edges,
)

KrigingMethod: TypeAlias = Literal["ordinary", "simple", "universal", "cokriging", "indicator"]
#: Up to this many sites are all used for every target; of more, the nearest few.
_ALL_UP_TO, _NEAREST = 500, 32
_MOST_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class KrigingSettings:
    """`model` is a name, with some parameters `fixed`, or is complete."""

    model: VariogramName | Literal["auto"] | VariogramModel
    fixed: Mapping[str, float]
    anisotropy: bool
    neighbours: int | Literal["all"] | None

    def variogram(self, coordinates: Array, values: Array) -> VariogramModel:
        """As given if it is complete, or else fitted to the values."""
        if isinstance(self.model, VariogramModel):
            return self.model
        needed = {"partial_sill", "range", "nugget", *["shape"] * (self.model in SHAPES)}
        if self.model != "auto" and needed <= set(self.fixed) and not self.anisotropy:
            return VariogramModel(self.model, **self.fixed)
        edges = lag_edges(coordinates, DEFAULT_LAGS, None)
        return fit_variogram(coordinates, values, edges, self.model, self.fixed, self.anisotropy)[0]

    def count(self, sites: int, variables: int = 1) -> int | None:
        """How many neighbours of each variable a target uses; None for all."""
        if self.neighbours == "all" and sites > _MOST_AT_ONCE:
            raise InputError(
                f"Up to {_MOST_AT_ONCE:,} points can be used at once; give fewer neighbours."
            )
        if self.neighbours is None:
            return None if sites <= _ALL_UP_TO * variables else max(12, _NEAREST // variables)
        return None if isinstance(self.neighbours, str) else min(self.neighbours, sites)


@dataclass(frozen=True, eq=False)
class KrigingModel:
    """`predict` takes targets and their covariates. It and `cross_validate` give a row for each name.

    `residuals` are the values that the variogram of `system` describes.
    """

    system: KrigingSystem
    residuals: Array
    predict: Callable[[Array, Array], Array]
    cross_validate: Callable[[], Array]
    names: Sequence[str] = ("estimate", "variance")


def _system(
    settings: KrigingSettings, coordinates: Array, values: Array, drift: Array, residuals: Array
) -> KrigingSystem:
    """For one variable, with the variogram of its `residuals`."""
    model = settings.variogram(coordinates, residuals)
    sills = np.array([model.nugget, model.partial_sill], float)[:, None, None]
    variables, count = np.zeros(len(values), np.int64), settings.count(len(values))
    return KrigingSystem(model, sills, coordinates, variables, values, drift, count)


def simple(
    settings: KrigingSettings, coordinates: Array, values: Array, mean: float | None
) -> KrigingModel:
    """Around a known mean, by default that of the values."""
    centre = np.array([[values.mean() if mean is None else mean], [0]])
    system = _system(settings, coordinates, values - centre[0], coordinates[:, :0], values)
    if system.model.name in UNBOUNDED:
        if settings.model == "auto":
            return simple(replace(settings, model="exponential"), coordinates, values, mean)
        raise InputError(
            f"Simple kriging needs a variogram with a sill; got {system.model.name!r}."
        )
    return KrigingModel(
        system,
        values,
        lambda targets, _: centre + system.predict(targets, targets[:, :0]),
        lambda: centre + system.cross_validate(),
    )


def universal(
    settings: KrigingSettings,
    coordinates: Array,
    values: Array,
    trend: int,
    covariates: Mapping[str, Array],
) -> KrigingModel:
    """Ordinary kriging if there are no terms. The variogram is that of the least-squares residuals."""
    powers = (0, 2, 5)[trend]
    middle, span = coordinates.mean(axis=0), np.ptp(coordinates, axis=0).max()

    def terms(places: Array, others: Array) -> Array:
        x, y = ((places - middle) / span).T
        return np.column_stack([x**0, *[x, y, x * x, x * y, y * y][:powers], others])

    drift = terms(coordinates, np.column_stack([coordinates[:, :0], *covariates.values()]))
    names = [INTERCEPT, *(f"trend_{n}" for n in ("x", "y", "xx", "xy", "yy")[:powers]), *covariates]
    fewest = min(len(values) - 1, settings.count(len(values)) or len(values))
    if fewest < len(names):
        raise InputError(
            f"The mean has the terms {listing(names)}, which need more points or neighbours."
        )
    check_independent(drift, names)
    centre, scale = np.r_[0, drift[:, 1:].mean(axis=0)], np.r_[1, drift[:, 1:].std(axis=0)]
    drift = (drift - centre) / scale
    residuals = values - drift[:, 1:] @ np.linalg.lstsq(drift, values)[0][1:]
    system = _system(settings, coordinates, values, drift, residuals)
    return KrigingModel(
        system,
        residuals,
        lambda targets, others: system.predict(targets, (terms(targets, others) - centre) / scale),
        system.cross_validate,
    )


def cokriging(settings: KrigingSettings, coordinates: Array, columns: Array) -> KrigingModel:
    """The first column is predicted. Each has its own unknown mean, and NaN where it was not measured."""
    first = np.isfinite(columns[:, 0])
    model = settings.variogram(coordinates[first], columns[first, 0])
    edges = lag_edges(coordinates[first], DEFAULT_LAGS, None)
    sills = coregionalise(coordinates, columns, model, edges)
    variables, rows = np.nonzero(np.isfinite(columns.T))
    drift, count = np.eye(columns.shape[1]), settings.count(len(rows), columns.shape[1])
    values = columns[rows, variables]
    system = KrigingSystem(
        model, sills, coordinates[rows], variables, values, drift[variables], count
    )
    return KrigingModel(
        system,
        columns[first, 0],
        lambda targets, _: system.predict(targets, np.tile(drift[0], (len(targets), 1))),
        system.cross_validate,
    )


def indicators(
    settings: KrigingSettings,
    coordinates: Array,
    values: Array,
    thresholds: Sequence[float] | Array,
) -> KrigingModel:
    """Ordinary kriging of [z < t] for each threshold, each with its own variogram.

    The probabilities are put in order by averaging an upward and a downward correction. Between two
    thresholds, z is taken to be distributed like the data there.
    """
    deciles = np.quantile(values, np.arange(1, 10) / 10)
    levels = np.unique(thresholds if len(thresholds) else deciles)
    useful = (levels > values.min()) & (levels <= values.max())
    if not useful.any() or (len(thresholds) and not useful.all()):
        raise InputError(
            f"A threshold must have values on both sides; they run from {show(values.min())} to "
            f"{show(values.max())}."
        )
    levels, parts = levels[useful], []
    for index, level in enumerate(levels):
        with stage(None, index / len(levels), (index + 1) / len(levels)):
            parts.append(universal(settings, coordinates, (values < level).astype(float), 0, {}))
    band = np.searchsorted(levels, values, "right")
    sizes = np.bincount(band, minlength=len(levels) + 1)
    middles = np.r_[0, (levels[:-1] + levels[1:]) / 2, 0]
    means = np.where(sizes, np.bincount(band, values, len(sizes)) / np.maximum(sizes, 1), middles)
    spreads = np.bincount(band, (values - means[band]) ** 2, len(sizes)) / np.maximum(sizes, 1)

    def combined(each: Callable[[KrigingModel], Array]) -> Array:
        below = np.clip([each(part)[0] for part in parts], 0, 1)
        below = (np.maximum.accumulate(below) + np.minimum.accumulate(below[::-1])[::-1]) / 2
        shares = np.diff(below, axis=0, prepend=0, append=1)
        mean = means @ shares
        variance = np.sum(shares * (spreads[:, None] + (means[:, None] - mean) ** 2), axis=0)
        return np.array([mean, variance, *below])

    middle = parts[len(parts) // 2]
    return replace(
        middle,
        predict=lambda targets, others: combined(lambda part: part.predict(targets, others)),
        cross_validate=lambda: combined(lambda part: part.cross_validate()),
        names=("estimate", "variance", *(f"p_below_{level:.10g}" for level in levels)),
    )
