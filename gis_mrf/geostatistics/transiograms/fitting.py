"""Fitting transition models to empirical transiograms."""

from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.geostatistics.anisotropy import Anisotropy
from gis_mrf.geostatistics.lags import AZIMUTHS
from gis_mrf.geostatistics.transiograms.models import (
    Interpolated,
    MarkovChain,
    PairCurves,
    TransitionModel,
    rise,
)
from gis_mrf.geostatistics.transiograms.pairs import Lags, Pairs

TransitionModelName: TypeAlias = Literal[
    "markov-chain", "linear", "spherical", "exponential", "gaussian", "cosine-exponential",
    "cosine-gaussian", "empirical",
]  # fmt: skip
ChainFit: TypeAlias = Literal["least-squares", "mean-length", "maximum-entropy"]
MODELS, FITS = get_args(TransitionModelName), get_args(ChainFit)
DEFAULT_LAGS = 16
#: A class's share at a lag is taken as measured once it rests on about this many pairs.
_ENOUGH_PAIRS = 30
_ENOUGH_ENDS = 10


def check_model(model: str, fit: str | None) -> None:
    check_choice("model", model, MODELS)
    check_choice("fit", fit or FITS[0], FITS)
    if model != MarkovChain.name and fit not in (None, "least-squares"):
        raise InputError(f"The fit {fit!r} belongs to the model 'markov-chain'; got {model!r}.")


def measure_round(
    pairs: Pairs, anisotropy: bool, lags: int = DEFAULT_LAGS, max_distance: float | None = None
) -> tuple[Anisotropy, Lags]:
    """The patches' ellipse, and the transiogram over all directions once that is made round."""
    ellipse = Anisotropy()
    if anisotropy:
        ellipse = _estimate_anisotropy(pairs, pairs.edges(lags, max_distance))
        pairs = pairs.transformed(ellipse.matrix)
    measured = pairs.count(pairs.edges(lags, max_distance))
    if not len(measured.distances):
        raise InputError("No two known sites are close enough to measure a transiogram.")
    return ellipse, measured


def _estimate_anisotropy(pairs: Pairs, edges: Array) -> Anisotropy:
    """Fit one rising curve to the share of unlike pairs in four directions, stretching the plane.

    A direction averages over a sector, which rounds the ellipse; a second pass, in the plane that
    the first has stretched, removes most of that.
    """
    found = Anisotropy()
    sill = 1 - np.sum(pairs.proportions() ** 2)
    for _ in range(2 if sill > 0 else 0):
        stretched = pairs.transformed(found.matrix)
        directions = [stretched.count(edges, azimuth) for azimuth in AZIMUTHS]
        if all(len(lags.distances) > 1 for lags in directions):
            found = _fit_ellipse(directions, found, sill)
    return found


def _fit_ellipse(directions: list[Lags], current: Anisotropy, sill: float) -> Anisotropy:
    """One round of `_estimate_anisotropy`, from lags that were counted in the `current` plane."""
    angles = np.radians([lags.azimuth or 0.0 for lags in directions for _ in lags.distances])
    distances = np.concatenate([lags.distances for lags in directions])
    vectors = np.linalg.solve(current.matrix, distances * [np.sin(angles), np.cos(angles)])
    counts = np.concatenate([lags.counts for lags in directions])
    totals = counts.sum(axis=(1, 2))
    unlike = 1 - np.einsum("lii->l", counts) / totals
    noise = np.sqrt(0.25 / totals + 0.02**2)

    def residuals(x: Array) -> Array:
        lengths = np.hypot(*(Anisotropy.of(*x[:2]).matrix @ vectors)) / np.median(distances)
        curve = -sill * np.expm1(-((lengths / np.exp(x[2])) ** x[3]))
        return np.r_[(curve - unlike) / noise, x[:2]]  # few pairs leave the ellipse nearly round

    bounds = ([-3, -3, -15, 0.1], [3, 3, 15, 2])
    found = scipy.optimize.least_squares(residuals, [0.01, 0.01, 0, 1], bounds=bounds)
    return Anisotropy.of(*found.x[:2])


def fit_model(
    pairs: Pairs,
    model: str,
    fit: str | None = None,
    *,
    anisotropy: bool = False,
    lags: int = DEFAULT_LAGS,
    max_distance: float | None = None,
) -> tuple[TransitionModel, Lags]:
    """The model, and the transiogram it was fitted to: over all directions, once made round."""
    ellipse, measured = measure_round(pairs, anisotropy, lags, max_distance)
    # A class may be absent from a part of the map; it stays possible, but only just.
    proportions = np.maximum(pairs.proportions(), 1e-9)
    fitted: TransitionModel
    if model == MarkovChain.name:
        fitted = _fit_chain(measured, proportions, fit or "least-squares")
    elif model == Interpolated.name:
        fitted = _interpolate(measured, proportions)
    else:
        fitted = _fit_curves(measured, proportions, model)
    return replace(fitted, anisotropy=ellipse), measured


def initial_slopes(lags: Lags, prior: Array | float = 0.0) -> Array:
    """Transitions per unit of distance from the shortest lags; `prior` adds imagined pairs.

    Each class pools lags until it has been seen to end a few times. The diagonal is zero.
    """
    totals = lags.counts.sum(axis=2)
    ends = totals - np.einsum("lii->li", lags.counts)
    pooled = np.cumsum(ends, axis=0) - ends < _ENOUGH_ENDS
    changes = np.einsum("li,lij->ij", pooled, lags.counts) + prior
    length = lags.distances @ (pooled * totals) + lags.distances[0] * np.sum(prior)
    return changes * (1 - np.eye(len(changes))) / np.where(length, length, np.nan)[:, None]


def _weights(lags: Lags) -> Array:
    """Near 1 for a class with many pairs at a lag, and near 0 with few."""
    totals = lags.counts.sum(axis=2, keepdims=True)
    return totals / (totals + _ENOUGH_PAIRS)


def _fit_chain(lags: Lags, proportions: Array, fit: str) -> MarkovChain:
    """Every fit finds a symmetric flux p_i R_ij, which makes the proportions stationary."""
    flux = proportions[:, None] * initial_slopes(lags, proportions)
    flux = (flux + flux.T) / 2
    if len(flux) > 1 and fit == "maximum-entropy":
        flux = _maximum_entropy(flux.sum(axis=1))
    elif len(flux) > 1 and fit == "least-squares":
        flux = _least_squares(flux, lags, proportions)
    return MarkovChain(proportions, (flux - np.diag(flux.sum(axis=1))) / proportions[:, None])


def _maximum_entropy(totals: Array) -> Array:
    """The flux a_i a_j with the given row totals: no class prefers any neighbour."""
    factors = np.sqrt(totals)
    for _ in range(2000):
        factors = np.sqrt(factors * totals / (factors.sum() - factors))
    return np.outer(factors, factors) * (1 - np.eye(len(totals)))


def _least_squares(start: Array, lags: Lags, proportions: Array) -> Array:
    """Minimise the squared error of all curves, with exact gradients through the eigenvectors."""
    upper = np.triu_indices(len(start), 1)
    root = np.sqrt(proportions)
    scale, to_probability = np.outer(root, root), np.outer(1 / root, root)
    target, weights, h = np.nan_to_num(lags.probabilities), _weights(lags), lags.distances[:, None]

    def unpack(logs: Array) -> Array:
        flux = np.zeros_like(start)
        flux[upper] = np.exp(logs)
        return flux + flux.T

    def loss(logs: Array) -> tuple[float, Array]:
        flux = unpack(logs)
        values, vectors = np.linalg.eigh((flux - np.diag(flux.sum(axis=1))) / scale)
        exponents = h * np.minimum(values, 0)
        error = (vectors * np.exp(exponents)[:, None]) @ vectors.T * to_probability - target
        # The derivative of a matrix exponential is the divided difference of its eigenvalues'.
        gap = np.maximum(np.abs(exponents[:, :, None] - exponents[:, None]), 1e-12)
        larger = np.maximum(exponents[:, :, None], exponents[:, None])
        divided = h[:, None] * np.exp(larger) * -np.expm1(-gap) / gap
        rotated = vectors.T @ (2 * weights * error * to_probability) @ vectors
        slope = vectors @ (rotated * divided).sum(axis=0) @ vectors.T / scale
        slope = slope + slope.T - np.diag(slope) - np.diag(slope)[:, None]
        return float(np.sum(weights * error**2)), (slope * flux)[upper]

    logs = np.log(start[upper])
    bounds = np.column_stack([logs - 6, logs + 6])
    found = scipy.optimize.minimize(loss, logs, jac=True, bounds=bounds, options={"maxiter": 200})
    return unpack(found.x)


def _fit_curves(lags: Lags, proportions: Array, shape: str) -> PairCurves:
    """Search each pair's range and wavelength on a grid, then in ever finer steps."""
    start = np.eye(len(proportions))
    target, weights = np.nan_to_num(lags.probabilities) - start, _weights(lags)
    h = lags.distances[:, None, None]
    shortest, longest = lags.distances[0], lags.distances[-1]
    best = np.full((2, *start.shape), np.inf)
    lowest = np.full(start.shape, np.inf)

    def consider(range_: Array | float, wavelength: Array | float) -> None:
        curves = (proportions - start) * rise(shape, h, range_, wavelength)
        error = np.sum(weights * (curves - target) ** 2, axis=0)
        better = error < lowest
        for kept, new in ((best[0], range_), (best[1], wavelength), (lowest, error)):
            np.copyto(kept, new, where=better)

    ranges, wavelengths = np.geomspace(shortest / 2, 20 * longest, 40), np.array([np.inf])
    if shape.startswith("cosine"):  # a short wave must be in phase at the last lag too
        turns = np.linspace(1, longest / shortest / 4, int(min(3 * longest / shortest, 600)))
        wavelengths = np.geomspace(4 * shortest, 40 * longest, 60)
        wavelengths = np.r_[wavelengths, np.maximum(longest / turns, 4 * shortest)]
    squares, products = (
        (proportions - start) ** 2 * weights,
        (proportions - start) * weights * target,
    )
    for wavelength in wavelengths:
        risen = rise(shape, lags.distances, ranges[:, None], wavelength)
        errors = np.tensordot(risen**2, squares, 1) - 2 * np.tensordot(risen, products, 1)
        consider(ranges[errors.argmin(axis=0)], wavelength)
    for step in 1.2 ** (0.75 ** np.arange(30)):
        for factor in (step, 1 / step):
            consider(best[0] * factor, best[1].copy())
            consider(best[0].copy(), best[1] * factor)
    return PairCurves(proportions, shape, best[0], best[1])


def _interpolate(lags: Lags, proportions: Array) -> Interpolated:
    """Shrink each lag towards the next longer one, so that few pairs make no wild shares."""
    matrices = [np.tile(proportions, (len(proportions), 1))]
    for counts in lags.counts[::-1]:
        smoothed = counts + _ENOUGH_PAIRS * matrices[-1]
        matrices.append(smoothed / smoothed.sum(axis=1, keepdims=True))
    matrices.append(np.eye(len(proportions)))
    distances = np.r_[0, lags.distances, 3 * lags.distances[-1]]
    return Interpolated(proportions, distances, np.array(matrices[::-1]))
