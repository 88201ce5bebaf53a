"""Fitting variogram models to the semivariances of one variable or several."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_choice, check_number
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import listing
from gis_mrf.geostatistics.anisotropy import Anisotropy
from gis_mrf.geostatistics.lags import AZIMUTHS, TOLERANCE
from gis_mrf.geostatistics.variograms.models import (
    MODELS,
    SHAPES,
    UNBOUNDED,
    VariogramModel,
    VariogramName,
    rise,
)
from gis_mrf.geostatistics.variograms.semivariances import Semivariances, measure

#: With fewer points than this, a fit is rough.
_FEW = 30
#: The angles over which a model is averaged to compare it with one direction's pairs.
_SECTOR = TOLERANCE * np.linspace(-0.8, 0.8, 5)
#: What "auto" tries. Gaussian curves make kriging unstable, and Matérn's come close enough to them.
_USUAL: tuple[VariogramName, ...] = ("spherical", "exponential", "matern", "power")


def given_parameters(model: str, **parameters: float | None) -> dict[str, float]:
    """Those that have a value, checked."""
    check_choice("The variogram model", model, ("auto", *MODELS))
    given = {name: value for name, value in parameters.items() if value is not None}
    if given and model == "auto":
        raise InputError(
            f"Name the variogram model that {listing(given)} belongs to: {listing(MODELS)}."
        )
    for name, value in given.items():
        check_number(name, value, minimum=0, above=0 if name in ("range", "shape") else -np.inf)
    return given


def fit_variogram(
    coordinates: Array,
    values: Array,
    edges: Array,
    name: VariogramName | Literal["auto"],
    fixed: Mapping[str, float],
    anisotropy: bool,
) -> tuple[VariogramModel, float, list[Semivariances]]:
    """The model by least squares with weights N / h², and its weighted misfit over the mean semivariance.

    Last come the curves that it was fitted to. `fixed` holds the parameters that are given.
    """
    azimuths = AZIMUTHS if anisotropy else [None]
    curves = [measure(coordinates, values, values, edges, azimuth) for azimuth in azimuths]
    if sum(len(curve.distances) for curve in curves) < 3:
        raise InputError(
            "There are too few pairs of points to fit a variogram. Give all its parameters, or a "
            "longer maximum distance."
        )
    if not any(curve.semivariances.any() for curve in curves):
        raise InputError("The values are constant, so they have no variogram.")
    if len(values) < _FEW:
        warn(
            f"A variogram from only {len(values)} points is rough, and so is any variance from it."
        )
    names = [name] if name != "auto" else _USUAL[: 2 if len(values) < _FEW else None]
    fits = [_fit(curves, own, fixed) for own in names]
    # A shape must earn its place.
    return *min(fits, key=lambda fit: fit[1] * (1.15 if fit[0].name in SHAPES else 1)), curves


def _fit(
    curves: Sequence[Semivariances], name: VariogramName, fixed: Mapping[str, float]
) -> tuple[VariogramModel, float]:
    """The sills are linear, so only the range, the shape and the ellipse are searched for."""
    h, gamma, counts = (
        np.concatenate([getattr(c, k) for c in curves])
        for k in ("distances", "semivariances", "counts")
    )
    angles = np.radians([c.azimuth or 0.0 for c in curves for _ in c.distances])
    angles = angles + np.radians(_SECTOR if len(curves) > 1 else [0])[:, None]
    vectors = h[:, None] * np.dstack([np.sin(angles), np.cos(angles)])
    roots = np.sqrt(counts) / h.clip(np.sort(h)[1] / 8)
    roots /= np.linalg.norm(roots) * gamma.mean()
    held: dict[str, Any] = {"range": h.max()} if name in UNBOUNDED else {}
    held |= fixed
    bounds = {"range": np.log([h.min() / 3, 10 * h.max()])}
    if name in SHAPES:
        bounds["shape"] = np.log(np.minimum(SHAPES[name], 2.5))
    if len(curves) > 1:
        bounds |= {"along": np.array([-2.0, 2.0]), "across": np.array([-2.0, 2.0])}
    bounds = {key: ends for key, ends in bounds.items() if key not in held}
    free = [key for key in ("nugget", "partial_sill") if key not in held]

    def solve(x: Array) -> tuple[dict[str, Any], float]:
        trial = dict(zip(bounds, x, strict=True))
        found = {key: np.exp(trial[key]) for key in ("range", "shape") if key in trial} | held
        ellipse = Anisotropy.of(trial.get("along", 0), trial.get("across", 0))
        found |= asdict(ellipse)
        lengths = np.linalg.norm(vectors @ ellipse.matrix.T, axis=2)
        terms = {
            "nugget": h**0,
            "partial_sill": rise(name, lengths / found["range"], found.get("shape")).mean(axis=0),
        }
        rest = roots * (gamma - sum(held[key] * terms[key] for key in terms if key in held))
        if not free:
            return found, float(np.linalg.norm(rest))
        design = np.column_stack([roots * terms[key] for key in free])
        sills, misfit = scipy.optimize.nnls(design, rest)
        return found | dict(zip(free, sills, strict=True)), float(misfit)

    x = np.empty(0)
    if bounds:
        axes = [
            np.linspace(ends[0], ends[1], 14 if key == "range" else 5)[1:-1]
            for key, ends in bounds.items()
        ]
        x = min(np.stack(np.meshgrid(*axes), -1).reshape(-1, len(axes)), key=lambda x: solve(x)[1])
        x = scipy.optimize.minimize(
            lambda x: solve(x)[1] ** 2,
            x,
            method="L-BFGS-B",
            bounds=list(bounds.values()),
            tol=1e-13,
        ).x
    found, misfit = solve(x)
    if name in SHAPES and "shape" not in held:
        found["shape"] = np.clip(found["shape"], *SHAPES[name])
    model = VariogramModel(name, **{key: float(value) for key, value in found.items()})
    if "nugget" not in held and (name == "gaussian" or (model.shape or 0) > 1.5):
        # Without a nugget, kriging overshoots.
        model = replace(model, nugget=max(model.nugget, 1e-4 * gamma.mean()))
    return model, misfit


def coregionalise(coordinates: Array, values: Array, model: VariogramModel, edges: Array) -> Array:
    """The nugget and sill matrices of several columns that share the curve of the first one's model.

    They are fitted entry by entry, made positive definite, and scaled to keep the first one's sills.
    """
    count, plane = values.shape[1], coordinates @ model._plane * model.range
    sills = np.zeros((2, count, count))
    for i, j in zip(*np.triu_indices(count), strict=True):
        curve = measure(plane, values[:, i], values[:, j], edges)
        if len(curve.distances) < 3 or (i == j and not curve.semivariances.any()):
            raise InputError(
                "Cokriging needs secondary fields that vary, and enough points with values in each two fields."
            )
        roots = np.sqrt(curve.counts) / curve.distances
        shape = rise(model.name, curve.distances / model.range, model.shape)
        terms, wanted = np.column_stack([roots, roots * shape]), roots * curve.semivariances
        solve = scipy.optimize.nnls if i == j else np.linalg.lstsq
        sills[:, i, j] = sills[:, j, i] = solve(terms, wanted)[0]
    totals = np.einsum("sii->i", sills)
    for matrix, own in zip(sills, (model.nugget, model.partial_sill), strict=True):
        spread = np.sqrt(np.maximum(np.diag(matrix), 1e-6 * totals))
        correlations = (matrix / np.outer(spread, spread)).clip(-1, 1)
        np.fill_diagonal(correlations, 1)
        strengths, axes = np.linalg.eigh(correlations)
        correlations = (axes * np.maximum(strengths, 0.01)) @ axes.T
        spread[0] = np.sqrt(own)
        spread /= np.sqrt(np.diag(correlations))
        matrix[:] = correlations * np.outer(spread, spread)
    return sills
