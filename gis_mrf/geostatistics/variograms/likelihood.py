"""Choosing a variogram by restricted likelihood.

Each point, in a random order, is kriged from the nearest earlier ones, and the densities of those errors
are multiplied: Vecchia's approximation. Unlike a fit to semivariances, this weighs the
shortest distances as kriging does, so it tells noise from a smooth surface.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import advance
from gis_mrf.geostatistics.anisotropy import Anisotropy
from gis_mrf.geostatistics.searching import lowest
from gis_mrf.geostatistics.variograms.models import (
    SHAPES,
    UNBOUNDED,
    VariogramModel,
    VariogramName,
    rise,
)
from gis_mrf.geostatistics.variograms.nearby import first_allowed, krige_nearby

#: How many earlier points predict one.
_EARLIER = 16
#: At most this many points are predicted in a step of the search, and for the final scale.
_IN_SEARCH, _IN_ALL = 600, 6000
#: Points closer than this share of the survey's spacing count as one.
_TWINS = 0.25
#: The log-likelihood that a curve must gain over the exponential: too smooth a one is too sure of itself.
_SPHERICAL_COST, _SMOOTHNESS_COSTS = 1.0, {0.5: 0.0, 1.5: 1.0, 2.5: 1.5}
#: The same for an ellipse over a circle, and the prior standard deviation of its log elongation.
_ELLIPSE_COST, _ELONGATION = 1.0, 0.7
#: The prior standard deviation of the log of the mean γ of all pairs, around that of their values.
_DISPERSION = 0.25
#: As a share of the partial sill. Without it, the equations of a smooth curve may be unsolvable.
LEAST_NUGGET = 1e-8


class _Fit(NamedTuple):
    """`loss` is minus the penalised log-likelihood, at the place `x` of the search."""

    loss: float
    model: VariogramModel
    x: Array


def most_likely(
    coordinates: Array,
    values: Array,
    drift: Array,
    name: VariogramName | Literal["auto"],
    fixed: Mapping[str, float],
    anisotropy: bool,
) -> VariogramModel:
    """The likeliest model with the parameters `fixed`. `drift` has the mean's terms, first a constant."""
    chain = _Chain.of(coordinates, values, drift)
    if name == "auto" or (name == "matern" and "shape" not in fixed):
        fits: list[_Fit] = []
        for shape, cost in _SMOOTHNESS_COSTS.items():
            plain = name == "auto" and shape == 0.5
            held = fixed if plain else {**fixed, "shape": shape}
            fit = _fit(chain, "exponential" if plain else "matern", held)
            fits.append(fit._replace(loss=fit.loss + cost))
            if len(fits) > 1 and fits[-1].loss > fits[-2].loss:
                break
        if name == "auto":
            fit = _fit(chain, "spherical", fixed)
            fits.append(fit._replace(loss=fit.loss + _SPHERICAL_COST))
        best = min(fits, key=lambda fit: fit.loss)
        fixed = {**fixed, "shape": best.model.shape} if best.model.shape else fixed
    else:
        best = _fit(chain, name, fixed)
    if anisotropy:
        stretched = _fit(chain, best.model.name, fixed, best.x)
        gains = chain.losses(best.model, fixed)[0] - chain.losses(stretched.model, fixed)[0]
        # A few extreme values can favour any ellipse, so the gain loses its standard error.
        if gains.sum() - _ELLIPSE_COST > gains.std() * len(gains) ** 0.5:
            best = stretched
    model = best.model
    if _scale_is_free(fixed):
        # Akaike's final prediction error: the parameters were fitted to these same errors.
        squares, variances = chain.errors(model, _IN_ALL)
        scale = np.mean(squares / variances) * (1 + 2 * len(best.x) / len(squares))
        model = replace(model, nugget=scale * model.nugget, partial_sill=scale * model.partial_sill)
    return model


def _scale_is_free(fixed: Mapping[str, float]) -> bool:
    return not (fixed.get("nugget") or fixed.get("partial_sill"))


@dataclass(frozen=True)
class _Chain:
    """Points in a random order. The `rows` among them are predicted, each from a row of earlier `sites`.

    `spacing` is the median distance to the nearest of those, and `extent` the survey's diagonal.
    """

    places: Array
    values: Array
    drift: Array
    rows: Array
    sites: Array
    spacing: float
    extent: float

    @classmethod
    def of(cls, coordinates: Array, values: Array, drift: Array) -> Self:
        order = np.lexsort(
            [*coordinates.T, values]
        )  # so that the order of the rows does not matter
        order = order[np.random.default_rng(0).permutation(len(order))]
        apart = order[_apart(coordinates[order])]
        if len(apart) >= drift.shape[1] + 3 and values[apart].var() > values.var() / 10:
            order = apart
        places, count, terms = (
            coordinates[order] - coordinates[order[0]],
            len(order),
            drift.shape[1],
        )
        if count < terms + 3:
            raise InputError(
                f"There are too few points to fit a variogram: {terms + 3} places are needed. Name a "
                "model and give all its parameters."
            )
        rows = np.unique(np.linspace(terms, count - 1, _IN_ALL).astype(int))
        wanted, levels = min(_EARLIER + 2 * (terms - 1), count - 1), np.log2(rows).astype(int)
        sites = np.empty((len(rows), wanted), int)
        for level in np.unique(levels):  # at least half of each pool is earlier
            own, pool = rows[levels == level, None], places[: 2 ** (level + 1)]
            near = scipy.spatial.KDTree(pool).query(pool[own[:, 0]], 4 * wanted)[1]
            sites[levels == level] = first_allowed(near, near < own, wanted)
        spacing = np.median(np.hypot(*(places[rows] - places[sites[:, 0]]).T))
        extent = np.hypot(*np.ptp(places, axis=0))
        return cls(
            places, values[order] - values.mean(), drift[order], rows, sites, spacing, extent
        )

    def errors(self, model: VariogramModel, most: int = _IN_SEARCH) -> tuple[Array, Array]:
        """The squared errors of up to `most` predictions, and their variances."""
        step = 1 + (len(self.rows) - 1) // most
        rows, sites = self.rows[::step], self.sites[::step].copy()
        places, variables = self.places @ model._plane, np.zeros(len(self.places), np.int64)
        sills = np.array([model.nugget, model.partial_sill], float)[:, None, None]
        data = (places, variables, self.values, self.drift, sites, places[rows], self.drift[rows])
        estimates, variances = krige_nearby(model._curve, sills, *data)
        return (estimates - self.values[rows]) ** 2, np.maximum(variances, 1e-13 * sills.sum())

    def losses(self, model: VariogramModel, fixed: Mapping[str, float]) -> tuple[Array, float]:
        """Minus the log of each error's density, and the scale: the best, unless a sill is `fixed`."""
        squares, variances = self.errors(model)
        scale = max(float(np.mean(squares / variances)), 1e-100) if _scale_is_free(fixed) else 1.0
        return (squares / (scale * variances) + np.log(scale * variances)) / 2, scale


def _apart(places: Array) -> Array:
    """False for a point with an earlier twin. Repeated readings say little about the places between."""
    tree, rank = scipy.spatial.KDTree(places), max(2, int(len(places) ** 0.5))
    spacing = np.median(tree.query(places[:200], [rank])[0]) / rank**0.5
    distances, near = tree.query(places, 8, distance_upper_bound=_TWINS * spacing)
    return ~(np.isfinite(distances) & (near < np.arange(len(places))[:, None])).any(axis=1)


def _loss(chain: _Chain, model: VariogramModel, fixed: Mapping[str, float]) -> float:
    """Minus the log of the likelihood and of the priors.

    One prior keeps the nugget from being none or all of γ at the points' spacing, which few points
    often suggest and seldom prove. One keeps the sill, of which the likelihood says little, near the
    variance of the values. The last keeps the ellipse round.
    """
    advance(0.0)
    losses, scale = chain.losses(model, fixed)
    lags = np.diff(chain.places[:_IN_SEARCH], axis=0) @ model._plane
    dispersion = scale * model(np.hypot(*lags.T) * model.range).mean() / (chain.values.var() or 1)
    loss = losses.sum() + (np.log(dispersion) / _DISPERSION) ** 2 / 2
    if fixed.get("nugget") != 0 and fixed.get("partial_sill") != 0:
        share = model.nugget / model(chain.spacing / model.ratio**0.5)
        loss -= np.log(share * (1 - share) + 1e-100)
    return float(loss + (np.log(model.ratio) / _ELONGATION) ** 2 / 2)


def _fit(
    chain: _Chain, name: VariogramName, fixed: Mapping[str, float], round_fit: Array | None = None
) -> _Fit:
    """Search the nugget's odds, the range or the power and, from a `round_fit`, the ellipse."""
    axes: dict[str, Sequence[float] | Array] = {}
    if not ({"nugget", "partial_sill"} <= set(fixed) or 0 in fixed.values()):
        axes["odds"] = [-12, -2, 1, 9]
    if name not in UNBOUNDED and "range" not in fixed:
        longest = np.log(2 * chain.extent / chain.spacing)
        axes["range"] = np.linspace(-1, longest, 14 if name == "spherical" else 6)
    if name == "power" and "shape" not in fixed:
        axes["shape"] = np.linspace(*SHAPES[name], 5)
    if round_fit is not None:
        starts = zip(axes.items(), round_fit, strict=True)
        axes = {key: [axis[0], x, axis[-1]] for (key, axis), x in starts}
        axes |= dict.fromkeys(["along", "across"], (-2, -0.7, 0, 0.7, 2))

    def build(x: Array) -> VariogramModel:
        trial = dict(zip(axes, x, strict=True))
        ellipse = Anisotropy.of(trial.get("along", 0), trial.get("across", 0))
        spacing = chain.spacing / ellipse.ratio**0.5  # along the ellipse, which keeps its area
        found: dict[str, Any] = {"range": chain.extent / 3, "shape": trial.get("shape")}
        if "range" in trial:
            found["range"] = spacing * np.exp(trial["range"])
        found |= asdict(ellipse) | dict(fixed)
        sill = 1 / max(float(rise(name, np.array(spacing / found["range"]), found["shape"])), 1e-12)
        sills = {"nugget": np.exp(trial.get("odds", 0)) + LEAST_NUGGET * sill, "partial_sill": sill}
        scale = next((fixed[key] / sills[key] for key in sills if fixed.get(key)), 1.0)
        found = {key: scale * sill for key, sill in sills.items()} | found
        return VariogramModel(name, **{k: float(v) for k, v in found.items() if v is not None})

    x, loss = lowest(lambda x: _loss(chain, build(x), fixed), list(axes.values()), 0.1)
    return _Fit(loss, build(x), x)
