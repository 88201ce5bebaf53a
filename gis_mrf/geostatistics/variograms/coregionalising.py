"""The linear model of coregionalisation: several fields share a curve, with their own sills.

Points give contrasts that are independent under any such model, each with the covariance N + λS among
the fields. The nugget N and the sill S of most likelihood come from the EM algorithm.
"""

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.parallel import one_blas_thread
from gis_mrf.geostatistics.variograms.likelihood import LEAST_NUGGET
from gis_mrf.geostatistics.variograms.models import VariogramModel, rise
from gis_mrf.geostatistics.variograms.semivariances import DEFAULT_LAGS, lag_edges, measure

#: Of more points than these patches hold, only the patches give contrasts.
_PATCHES, _PATCH = 40, 10
_MOST_STEPS = 300
#: The start counts as this many contrasts, which keeps both matrices definite.
_PRIOR = 1.0


def coregionalise(
    coordinates: Array, values: Array, model: VariogramModel, by_likelihood: bool
) -> Array:
    """N and S for the columns of `values`, which may hold NaN. The first keeps the sills of its `model`."""
    sills = None if by_likelihood else _closest(coordinates, values, model)
    return _likeliest(coordinates, values, model) if sills is None else sills


def _closest(coordinates: Array, values: Array, model: VariogramModel) -> Array | None:
    """By least squares, entry by entry; None unless both matrices are clearly definite.

    Repairing them would make one field's nugget tell another's, and the variances far too small.
    """
    count, plane = values.shape[1], coordinates @ model._plane * model.range
    edges = lag_edges(coordinates[np.isfinite(values[:, 0])], DEFAULT_LAGS, None)
    sills = np.zeros((2, count, count))
    for i, j in zip(*np.triu_indices(count), strict=True):
        curve = measure(plane, values[:, i], values[:, j], edges)
        if len(curve.distances) < 3:
            return None
        roots = np.sqrt(curve.counts) / curve.distances
        shape = rise(model.name, curve.distances / model.range, model.shape)
        terms, wanted = np.column_stack([roots, roots * shape]), roots * curve.semivariances
        sills[:, i, j] = sills[:, j, i] = np.linalg.lstsq(terms, wanted)[0]
    spreads = np.sqrt(np.einsum("sii->si", sills).clip(0))[:, None]
    if not spreads.all():
        return None
    correlations = sills / spreads / spreads.mT
    spreads[:, 0, 0] = np.sqrt([model.nugget, model.partial_sill])
    definite = np.linalg.eigvalsh(correlations).min() > 0.01
    return correlations * spreads * spreads.mT if definite else None


def _likeliest(coordinates: Array, values: Array, model: VariogramModel) -> Array:
    patterns, group = np.unique(np.isfinite(values), axis=0, return_inverse=True)
    places = coordinates @ model._plane
    parts = [
        _contrasts(places[group == n], values[group == n], model) for n in range(len(patterns))
    ]
    factors, contrasts = (np.concatenate(own) for own in zip(*parts, strict=True))
    seen, contrasts = np.isfinite(contrasts), np.nan_to_num(contrasts)
    shared = seen & seen[:, :1]
    if shared.sum(axis=0).min() < 3 or not (shared * contrasts).any(axis=0).all():
        raise InputError(
            "Cokriging needs secondary fields that vary, and enough points with both the first field "
            "and each of them."
        )
    own, factors = np.array([model.nugget, model.partial_sill], float), np.c_[factors**0, factors]
    # At the start, each field is a multiple of the first plus a part of its own.
    whitened = shared * contrasts / np.sqrt(factors @ own)[:, None]
    first, units = shared * whitened[:, :1], np.sqrt(np.sum(whitened**2, 0) / shared.sum(axis=0))
    slopes = np.sum(first * whitened, axis=0) / np.sum(first**2, axis=0).clip(1e-300)
    rest = np.sum((whitened - slopes * first) ** 2, axis=0) / shared.sum(axis=0)
    units[0] = 1
    slopes, rest = slopes / units, np.r_[0, (rest / units**2)[1:].clip(1e-4)]
    typical = np.median(factors, axis=0)
    least = 0.05 * (typical @ own) / typical
    start = own[:, None, None] * np.outer(slopes, slopes)
    start += np.maximum(own, least)[:, None, None] * np.diag(rest)
    sills = _maximised(start, factors, contrasts / units, seen)
    sills[0, 1:, 1:] += LEAST_NUGGET * np.diag(np.diag(sills[1])[1:])
    return sills * np.outer(units, units)


def _contrasts(places: Array, values: Array, model: VariogramModel) -> tuple[Array, Array]:
    """λ and the fields' values, for the contrasts among points that have the same fields."""
    if len(places) > _PATCHES * _PATCH:
        order = np.lexsort(places.T)[np.random.default_rng(0).permutation(len(places))]
        rows = np.unique(scipy.spatial.KDTree(places).query(places[order[:_PATCHES]], _PATCH)[1])
        places, values = places[rows], values[rows]
    risen = rise(model.name, scipy.spatial.distance.cdist(places, places), model.shape)
    with one_blas_thread():
        basis = scipy.linalg.helmert(len(places))
        factors, axes = np.linalg.eigh(-basis @ risen @ basis.T)
        return factors.clip(1e-10), axes.T @ (basis @ (values - values[0]))


def _maximised(start: Array, factors: Array, contrasts: Array, seen: Array) -> Array:
    """Each step takes the expected N and S, and gives the first field its own sills back."""
    sills, both = start, seen[:, :, None] & seen[:, None]
    own, identity = start[:, :1, :1], np.eye(seen.shape[1])
    for _ in range(_MOST_STEPS):
        covariances = np.where(both, np.einsum("cs,sij->cij", factors, sills), identity)
        precisions = np.linalg.inv(covariances) * both
        duals = np.einsum("cij,cj->ci", precisions, contrasts)
        slope = np.einsum("cs,cij->sij", factors, duals[:, :, None] * duals[:, None] - precisions)
        step = (sills @ slope @ sills + _PRIOR * (start - sills)) / (len(factors) + _PRIOR)
        expected = sills + (step + step.mT) / 2
        slopes = expected[:, :1] / expected[:, :1, :1].clip(1e-300)
        last, sills = sills, expected + (own - expected[:, :1, :1]) * slopes.mT * slopes
        if np.allclose(sills, last, 1e-4, 0):
            break
    return sills
