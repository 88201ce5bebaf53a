"""Conditional realisations: gaps are drawn in a random order, each given those drawn before."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.classes import UNKNOWN
from gis_mrf.core.runtime.parallel import kernel, map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.geostatistics.transiograms.fitting import DEFAULT_LAGS, initial_slopes
from gis_mrf.reconstruction.covariates import Covariates
from gis_mrf.reconstruction.methods.learned.ensemble import Ensemble, evidence_of
from gis_mrf.reconstruction.methods.learned.evidence import FOLDS
from gis_mrf.reconstruction.methods.method import CHUNK, Method, Posterior
from gis_mrf.reconstruction.methods.zones import by_zone, predict, reachable
from gis_mrf.reconstruction.scene import Scene
from gis_mrf.reconstruction.validation.trials import Hiding

#: From all sites' labels so far, and some sites, to those sites' probabilities.
Conditional = Callable[[Array, Array], Array]
#: With fewer known cells than this, what fine patches look like cannot be learned.
_ENOUGH_CELLS = 2000


def realisers(
    method: Method, scene: Scene, posterior: Posterior
) -> list[Callable[[np.random.Generator], Array]]:
    """What realisations take in turn. Each gives labels for the gaps."""
    if simulate := method.simulator(scene):
        return [lambda rng: by_zone(scene, scene.gap_cells, lambda part, _: simulate(part, rng))]
    return [partial(_realise, scene, own) for own in _conditionals(method, scene, posterior)]


def _conditionals(method: Method, scene: Scene, posterior: Posterior) -> list[Conditional]:
    """The method's own rule, if it can go on from drawn sites."""
    if method.sequential:
        rules = [method.learn(scene)]
    elif Hiding.of(scene).known_count >= _ENOUGH_CELLS and evidence_of(scene).dense:
        ensemble = Ensemble.of(scene, unfinished=True)
        rules = [ensemble.rule([member]) for member in range(FOLDS)]
    else:
        return [_Chain(scene, posterior)]

    def conditional(rule: Callable[[Scene], Posterior]) -> Conditional:
        def probabilities(labels: Array, cells: Array) -> Array:
            so_far = replace(scene, labels=labels, gaps=scene.gaps & (labels < 0))
            return predict(rule, so_far).reduce(cells, lambda p: p)

        return probabilities

    return [conditional(rule) for rule in rules]


def _realise(scene: Scene, conditional: Conditional, rng: np.random.Generator) -> Array:
    """Labels for the gaps.

    A batch is drawn at once, its sites blind to each other. Each is therefore a small share of those
    drawn before, which keeps its sites further apart than they are from known ones.
    """
    labels, order, done = scene.labels.copy(), rng.permutation(scene.gap_cells), 0
    while done < len(order):
        size = int(np.clip(done / 5, 1 + len(order) / 2000, 1 + len(order) / 16))
        cells = np.sort(order[done : done + size])
        with stage(None, done / len(order), (done + len(cells)) / len(order)):
            totals = conditional(labels, cells).cumsum(axis=1)
        labels.put(
            cells, (totals[:, :-1] <= rng.random((len(cells), 1)) * totals[:, -1:]).sum(axis=1)
        )
        done += size
    return labels.take(scene.gap_cells)


class _Chain:
    """A Markov chain random field that, far from drawn sites, falls back to the given probabilities.

    Over a lag h a class is kept with probability exp(-rate h), and otherwise drawn anew. The rate gives
    the realisations as many boundaries as the nearest pairs of known sites show.
    """

    def __init__(self, scene: Scene, posterior: Posterior) -> None:
        self._scene, pairs = scene, scene.pairs
        self._own = posterior.reduce(scene.gap_cells, lambda p: p.astype(np.float32))
        lags = pairs.count(pairs.edges(DEFAULT_LAGS))
        changes = 1 / scene.extent
        if len(lags.distances):
            changes = scene.proportions @ initial_slopes(lags, scene.proportions).sum(axis=1)
        self._rate = float(changes / max(1 - np.square(self._own).sum(axis=1).mean(), 1e-3))

    def __call__(self, labels: Array, cells: Array) -> Array:
        scene = self._scene
        drawn = replace(scene, labels=np.where(scene.gaps, labels, np.int16(UNKNOWN)))
        result = self._own[np.searchsorted(scene.gap_cells, cells)]
        chances = np.zeros(labels.shape, np.float32)
        chances.put(
            scene.gap_cells, self._own[np.arange(len(self._own)), labels.take(scene.gap_cells)]
        )
        # The chance that each drawn class had travels with its site, into the zones too.
        drawn = replace(drawn, covariates=Covariates((chances,)))

        def factors(part: Scene, local: Array) -> Array:
            found, (had,) = part.search.around(local), part.covariates.numbers
            return _kept(
                *found[:3], found.sites, had.ravel(), part.steps * self._rate, part.class_count
            )

        rows = np.flatnonzero(reachable(drawn.labels >= 0, scene.zones).take(cells))
        pieces = map_chunks(
            lambda piece: by_zone(drawn, cells[rows[piece]], factors), len(rows), CHUNK
        )
        if pieces:
            result[rows] *= np.concatenate(pieces)
        return result


@kernel
def _kept(
    sizes: Array,
    labels: Array,
    offsets: Array,
    sites: Array,
    chances: Array,
    steps: Array,
    classes: int,
) -> Array:
    """How much likelier each class becomes through the drawn neighbours that have it."""
    factors = np.ones((len(sizes), classes))
    for n in range(len(sizes)):
        for i in range(sizes[n]):
            east = offsets[n, i, 0] * steps[0, 0] + offsets[n, i, 1] * steps[1, 0]
            north = offsets[n, i, 0] * steps[0, 1] + offsets[n, i, 1] * steps[1, 1]
            anew = np.expm1(min(np.hypot(east, north), 50.0)) * chances[sites[n, i]]
            factors[n, labels[n, i]] *= 1 + 1 / (anew + 1e-6)
    return factors
