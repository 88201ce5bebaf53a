"""Fitting a variogram model: to the semivariances as gstat does, or else by `likelihood`."""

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
from gis_mrf.geostatistics.searching import lowest
from gis_mrf.geostatistics.variograms.likelihood import most_likely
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
_FEW = 50
_CONSTANT = "The values are constant, so they have no variogram."
#: The angles over which a model is averaged to compare it with one direction's pairs.
_SECTOR = TOLERANCE * np.linspace(-0.8, 0.8, 5)
#: What "auto" tries on a raster. Gaussian curves make kriging unstable, and Matérn's come close enough to them.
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


def needs_likelihood(name: str, fixed: Mapping[str, float], anisotropy: bool) -> bool:
    """Whether there is a family, a smoothness or an ellipse to choose, which semivariances do badly."""
    return anisotropy or name == "auto" or (name == "matern" and "shape" not in fixed)


def warn_if_few(sites: int) -> None:
    if sites < _FEW:
        warn(
            f"A variogram from only {sites} places is rough, and so is any variance or interval from it."
        )


def fit_variogram(
    coordinates: Array,
    values: Array,
    drift: Array,
    edges: Array,
    name: VariogramName | Literal["auto"],
    fixed: Mapping[str, float],
    anisotropy: bool,
) -> VariogramModel:
    """For points. `fixed` holds the parameters that are given, and `drift` the terms of the mean."""
    if not needs_likelihood(name, fixed, anisotropy):
        return closest(directions(coordinates, values, edges, False), name, fixed)
    if not np.ptp(values):
        raise InputError(_CONSTANT)
    return most_likely(coordinates, values, drift, name, fixed, anisotropy)


def directions(
    coordinates: Array, values: Array, edges: Array, anisotropy: bool
) -> list[Semivariances]:
    """The curves that a model is compared with: four for an ellipse, or else one."""
    azimuths = AZIMUTHS if anisotropy else [None]
    return [measure(coordinates, values, values, edges, azimuth) for azimuth in azimuths]


def closest(
    curves: Sequence[Semivariances],
    name: VariogramName | Literal["auto"],
    fixed: Mapping[str, float],
) -> VariogramModel:
    """By least squares with weights N / h²."""
    if sum(len(curve.distances) for curve in curves) < 3:
        raise InputError(
            "There are too few pairs of points to fit a variogram. Give all its parameters, or a "
            "longer maximum distance."
        )
    if not any(curve.semivariances.any() for curve in curves):
        raise InputError(_CONSTANT)
    models = [_fit(curves, own, fixed) for own in ([name] if name != "auto" else _USUAL)]
    # A shape must earn its place.
    return min(models, key=lambda own: misfit(own, curves) * (1.15 if own.name in SHAPES else 1))


def misfit(model: VariogramModel, curves: Sequence[Semivariances]) -> float:
    """The weighted root mean square error over the mean semivariance; NaN if there is none."""
    if sum(len(curve.distances) for curve in curves) < 2 or not any(
        curve.semivariances.any() for curve in curves
    ):
        return np.nan
    vectors, gamma, roots = _lags(curves)
    fitted = model(np.linalg.norm(vectors @ model._plane, axis=2) * model.range).mean(axis=0)
    return float(np.linalg.norm(roots * (gamma - fitted)))


def _lags(curves: Sequence[Semivariances]) -> tuple[Array, Array, Array]:
    """For each lag: vectors across its sector, its semivariance, and the root of its weight."""
    h, gamma, counts = (
        np.concatenate([getattr(c, k) for c in curves])
        for k in ("distances", "semivariances", "counts")
    )
    angles = np.radians([c.azimuth or 0.0 for c in curves for _ in c.distances])
    angles = angles + np.radians(_SECTOR if len(curves) > 1 else [0])[:, None]
    roots = np.sqrt(counts) / h.clip(np.sort(h)[1] / 8)
    roots /= np.linalg.norm(roots) * gamma.mean()
    return h[:, None] * np.dstack([np.sin(angles), np.cos(angles)]), gamma, roots


def _fit(
    curves: Sequence[Semivariances], name: VariogramName, fixed: Mapping[str, float]
) -> VariogramModel:
    """The sills are linear, so only the range, the shape and the ellipse are searched for."""
    vectors, gamma, roots = _lags(curves)
    h = np.concatenate([curve.distances for curve in curves])
    held: dict[str, Any] = {"range": h.max()} if name in UNBOUNDED else {}
    held |= fixed
    axes = {"range": np.log(np.geomspace(h.min() / 3, 10 * h.max(), 14))}
    if name in SHAPES:
        axes["shape"] = np.log(np.geomspace(SHAPES[name][0], min(SHAPES[name][1], 2.5), 5))
    if len(curves) > 1:
        axes |= dict.fromkeys(["along", "across"], np.linspace(-2, 2, 5))
    axes = {key: axis for key, axis in axes.items() if key not in held}
    free = [key for key in ("nugget", "partial_sill") if key not in held]

    def solve(x: Array) -> tuple[dict[str, Any], float]:
        trial = dict(zip(axes, x, strict=True))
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
        sills, error = scipy.optimize.nnls(design, rest)
        return found | dict(zip(free, sills, strict=True)), float(error)

    found = solve(lowest(lambda x: solve(x)[1] ** 2, list(axes.values()), 1e-9)[0])[0]
    if name in SHAPES and "shape" not in held:
        found["shape"] = np.clip(found["shape"], *SHAPES[name])
    model = VariogramModel(name, **{key: float(value) for key, value in found.items()})
    if "nugget" not in held and (name == "gaussian" or (model.shape or 0) > 1.5):
        # Without a nugget, kriging overshoots.
        model = replace(model, nugget=max(model.nugget, 1e-4 * gamma.mean()))
    return model
