"""The kinds of kriging, each fitted to measurements and ready to predict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing, show
from gis_mrf.core.vectors.design import INTERCEPT, check_independent
from gis_mrf.geostatistics.kriging.systems import KrigingSystem
from gis_mrf.geostatistics.variograms.coregionalising import coregionalise
from gis_mrf.geostatistics.variograms.fitting import fit_variogram, needs_likelihood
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

    @property
    def basis(self) -> Literal["likelihood", "least squares"] | None:
        """What the variogram is fitted by; None if it is given."""
        if isinstance(self.model, VariogramModel):
            return None
        if needs_likelihood(self.model, self.fixed, self.anisotropy):
            return "likelihood"
        needed = {"partial_sill", "range", "nugget", *["shape"] * (self.model in SHAPES)}
        return None if needed <= set(self.fixed) else "least squares"

    def variogram(self, coordinates: Array, values: Array, drift: Array) -> VariogramModel:
        """As given if it is complete, or else fitted to the values. Without terms, the mean is constant."""
        if isinstance(self.model, VariogramModel):
            return self.model
        if self.model != "auto" and not self.basis:
            return VariogramModel(self.model, **self.fixed)
        edges = lag_edges(coordinates, DEFAULT_LAGS, None)
        drift = drift if drift.size else np.ones((len(values), 1))
        options = self.model, self.fixed, self.anisotropy
        return fit_variogram(coordinates, values, drift, edges, *options)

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
    """`predict` takes targets and their covariates, and gives a row for each name.

    `cross_validate` does so for sites that are hidden as in `KrigingSystem`. For the summary, `notes` are
    its lines, and `subject` says what the variogram of `system` describes.
    """

    system: KrigingSystem
    predict: Callable[[Array, Array], Array]
    cross_validate: Callable[[Array], Array]
    names: Sequence[str] = ("estimate", "variance")
    notes: Sequence[str] = ()
    subject: str = ""


def _system(
    settings: KrigingSettings, coordinates: Array, values: Array, drift: Array
) -> KrigingSystem:
    """For one variable."""
    model = settings.variogram(coordinates, values, drift)
    sills = np.array([model.nugget, model.partial_sill], float)[:, None, None]
    variables, count = np.zeros(len(values), np.int64), settings.count(len(values))
    return KrigingSystem(model, sills, coordinates, variables, values, drift, count)


def simple(
    settings: KrigingSettings, coordinates: Array, values: Array, mean: float | None
) -> KrigingModel:
    """Around a known mean, by default that of the values."""
    centre = np.array([[values.mean() if mean is None else mean], [0]])
    system = _system(settings, coordinates, values - centre[0], coordinates[:, :0])
    if system.model.name in UNBOUNDED:
        raise InputError(
            f"Simple kriging needs a variogram with a sill; got {system.model.name!r}."
        )

    def cross_validate(hidden: Array) -> Array:
        found = centre + system.cross_validate(hidden)
        if mean is None:  # the hidden values leave the mean too
            rest = len(values) - np.sum(hidden >= 0, axis=1)
            shift = -np.sum(system.values[hidden], axis=1, where=hidden >= 0) / rest
            weights = replace(system, values=np.ones(len(values))).cross_validate(hidden)[0]
            found[0] += shift * (1 - weights)
        return found

    return KrigingModel(
        system,
        lambda targets, _: centre + system.predict(targets, targets[:, :0]),
        cross_validate,
        notes=[
            f"Mean: {show(centre[0, 0])}, {'that of the points' if mean is None else 'as given'}."
        ],
    )


def universal(
    settings: KrigingSettings,
    coordinates: Array,
    values: Array,
    trend: int,
    covariates: Mapping[str, Array],
) -> KrigingModel:
    """Ordinary kriging if there are no terms.

    It kriges the least-squares residuals, which changes nothing unless a term is constant among a target's
    neighbours: that term then keeps its slope over all the points.
    """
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
    slopes = np.r_[0, np.linalg.lstsq(drift, values)[0][1:]]
    system = _system(settings, coordinates, values - drift @ slopes, drift)

    def restored(found: Array, drift: Array) -> Array:
        found[0] += drift @ slopes
        return found

    def predict(targets: Array, others: Array) -> Array:
        own = (terms(targets, others) - centre) / scale
        return restored(system.predict(targets, own), own)

    return KrigingModel(
        system,
        predict,
        lambda hidden: restored(system.cross_validate(hidden), drift[hidden[:, 0]]),
        notes=[f"Trend: of degree {trend} in the position."] * bool(trend),
        subject=" of the residuals" * (len(names) > 1),
    )


def cokriging(settings: KrigingSettings, coordinates: Array, columns: Array) -> KrigingModel:
    """The first column is predicted. Each has its own unknown mean, and NaN where it was not measured."""
    first = np.isfinite(columns[:, 0])
    model = settings.variogram(coordinates[first], columns[first, 0], np.empty(0))
    sills = coregionalise(coordinates, columns, model, settings.basis == "likelihood")
    variables, rows = np.nonzero(np.isfinite(columns.T))
    drift, count = np.eye(columns.shape[1]), settings.count(len(rows), columns.shape[1])
    values = columns[rows, variables]
    system = KrigingSystem(
        model, sills, coordinates[rows], variables, values, drift[variables], count
    )
    return KrigingModel(
        system,
        lambda targets, _: system.predict(targets, np.tile(drift[0], (len(targets), 1))),
        system.cross_validate,
        subject=" of the first field",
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
    # Values are taken from a point in their band, which serves as its mean when it is empty.
    anchors = np.r_[levels[0], (levels[:-1] + levels[1:]) / 2, levels[-1]]
    powers = (values - anchors[band]) ** np.arange(3)[:, None]
    totals = np.array([np.bincount(band, own, len(anchors)) for own in powers])[..., None]

    def combined(chances: Sequence[Array], sums: Array) -> Array:
        """`sums` has the count, sum and sum of squares of each band, for all targets or for each."""
        below = np.clip(chances, 0, 1)
        below = (np.maximum.accumulate(below) + np.minimum.accumulate(below[::-1])[::-1]) / 2
        shares = np.diff(below, axis=0, prepend=0, append=1)
        offsets, squares = sums[1:] / np.maximum(sums[0], 1)
        means, spreads = anchors[:, None] + offsets, np.maximum(squares - offsets**2, 0)
        mean = np.sum(shares * means, axis=0)
        return np.array([mean, np.sum(shares * (spreads + (means - mean) ** 2), axis=0), *below])

    def cross_validate(hidden: Array) -> Array:
        rows, sites = np.nonzero(hidden >= 0)[0], hidden[hidden >= 0]
        sums = np.repeat(totals, len(hidden), axis=2)
        cells: Any = (slice(None), band[sites], rows)
        np.subtract.at(sums, cells, powers[:, sites])
        return combined([part.cross_validate(hidden)[0] for part in parts], sums)

    middle = len(parts) // 2
    return KrigingModel(
        parts[middle].system,
        lambda targets, others: combined([p.predict(targets, others)[0] for p in parts], totals),
        cross_validate,
        ("estimate", "variance", *(f"p_below_{level:.10g}" for level in levels)),
        [f"Thresholds: {', '.join(map(show, levels))}."],
        f" of being below {show(levels[middle])}",
    )
