"""Conditional realisations: gaps are drawn in a random order, each given those drawn before."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import UNKNOWN
from gis_mrf.core.runtime.parallel import kernel, map_chunks, one_blas_thread
from gis_mrf.core.runtime.progress import stage
from gis_mrf.geostatistics.transiograms.fitting import DEFAULT_LAGS, initial_slopes
from gis_mrf.reconstruction.domains.covariates import Covariates
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.neighbours import Neighbours
from gis_mrf.reconstruction.domains.zones import by_zone, reachable
from gis_mrf.reconstruction.methods.learned.ensemble import Ensemble
from gis_mrf.reconstruction.methods.learned.features import FOLDS, features_of
from gis_mrf.reconstruction.methods.method import CHUNK, Method, Posterior, Predictor, predict

#: From all sites' labels so far, and some sites, to those sites' probabilities.
Conditional = Callable[[Array, Array], Array]
#: With fewer known cells than this, what fine patches look like cannot be learned.
_ENOUGH_CELLS = 2000


def draw_labels(
    method: Method, domain: Domain, posterior: Posterior, count: int, seed: int
) -> Array:
    """A row of labels for the gaps from each of `count` realisations."""
    labels = np.zeros((count, len(domain.gap_cells)), np.int16)
    if not len(domain.gap_cells) or domain.class_count == 1:
        return labels
    with stage("Drawing", 0.0, 0.2):
        samplers = domain.remember("samplers", lambda: _samplers(method, domain, posterior))

    def realise(number: slice) -> None:
        rng = np.random.default_rng([seed, number.start])
        labels[number] = samplers[(seed + number.start) % len(samplers)](rng)

    with stage("Drawing", 0.2, 1.0), one_blas_thread():
        map_chunks(realise, count, 1)
    return labels


def _samplers(
    method: Method, domain: Domain, posterior: Posterior
) -> list[Callable[[np.random.Generator], Array]]:
    """What realisations take in turn. Each gives labels for the gaps."""
    if simulate := method.simulator(domain):
        return [lambda rng: by_zone(domain, domain.gap_cells, lambda part, _: simulate(part, rng))]
    return [partial(_realise, domain, own) for own in _conditionals(method, domain, posterior)]


def _conditionals(method: Method, domain: Domain, posterior: Posterior) -> list[Conditional]:
    """The method's own predictor, if it can go on from drawn sites."""
    if method.sequential:
        predictors = [method.learn(domain)]
    elif domain.known_count >= _ENOUGH_CELLS and features_of(domain).dense:
        ensemble = Ensemble.of(domain, unfinished=True)
        predictors = [ensemble.predictor([member]) for member in range(FOLDS)]
    else:
        return [_FallbackChain(domain, posterior)]

    def conditional(predictor: Predictor, labels: Array, cells: Array) -> Array:
        so_far = replace(domain, labels=labels, gaps=domain.gaps & (labels < 0))
        return predict(predictor, so_far).reduce(cells, lambda p: p)

    return [partial(conditional, predictor) for predictor in predictors]


def _realise(domain: Domain, conditional: Conditional, rng: np.random.Generator) -> Array:
    """Labels for the gaps.

    A batch is drawn at once, its sites blind to each other. Each is therefore a small share of those
    drawn before, which keeps its sites further apart than they are from known ones.
    """
    labels, order, done = domain.labels.copy(), rng.permutation(domain.gap_cells), 0
    while done < len(order):
        size = int(np.clip(done / 5, 1 + len(order) / 2000, 1 + len(order) / 16))
        cells = np.sort(order[done : done + size])
        with stage(None, done / len(order), (done + len(cells)) / len(order)):
            totals = conditional(labels, cells).cumsum(axis=1)
        lots = rng.random((len(cells), 1)) * totals[:, -1:]
        labels.put(cells, (totals[:, :-1] <= lots).sum(axis=1))
        done += size
    return labels.take(domain.gap_cells)


class _FallbackChain:
    """A Markov chain random field that, far from drawn sites, falls back to the given probabilities.

    Over a lag h a class is kept with probability exp(-rate h), and otherwise drawn anew. The rate gives
    the realisations as many boundaries as the nearest pairs of known sites show.
    """

    def __init__(self, domain: Domain, posterior: Posterior) -> None:
        self._domain, pairs = domain, domain.pairs
        self._own = posterior.reduce(domain.gap_cells, lambda p: p.astype(np.float32))
        lags = pairs.count(pairs.edges(DEFAULT_LAGS))
        changes = 1 / domain.extent
        if len(lags.distances):
            changes = domain.proportions @ initial_slopes(lags, domain.proportions).sum(axis=1)
        self._rate = float(changes / max(1 - np.square(self._own).sum(axis=1).mean(), 1e-3))

    def __call__(self, labels: Array, cells: Array) -> Array:
        domain = self._domain
        result = self._own[np.searchsorted(domain.gap_cells, cells)]
        chances = np.zeros(labels.shape, np.float32)
        chances[domain.gaps] = self._own[np.arange(len(self._own)), labels[domain.gaps]]
        only_drawn = np.where(domain.gaps, labels, np.int16(UNKNOWN))
        drawn = replace(domain, labels=only_drawn, chances=chances, covariates=Covariates())

        def factors(part: Domain, local: Array) -> Array:
            had, steps = np.asarray(part.chances).ravel(), part.steps * self._rate
            return _kept(part.search.around(local), had, steps, part.class_count)

        rows = np.flatnonzero(reachable(drawn.labels >= 0, domain.zones).take(cells))
        pieces = map_chunks(
            lambda piece: by_zone(drawn, cells[rows[piece]], factors), len(rows), CHUNK
        )
        if pieces:
            result[rows] *= np.concatenate(pieces)
        return result


@kernel
def _kept(found: Neighbours, chances: Array, steps: Array, classes: int) -> Array:
    """How much likelier each class becomes through the drawn neighbours that have it."""
    sizes, labels, offsets, _, sites = found
    factors = np.ones((len(sizes), classes))
    for n in range(len(sizes)):
        for i in range(sizes[n]):
            east = offsets[n, i, 0] * steps[0, 0] + offsets[n, i, 1] * steps[1, 0]
            north = offsets[n, i, 0] * steps[0, 1] + offsets[n, i, 1] * steps[1, 1]
            anew = np.expm1(min(np.hypot(east, north), 50.0)) * chances[sites[n, i]]
            factors[n, labels[n, i]] *= 1 + 1 / (anew + 1e-6)
    return factors
