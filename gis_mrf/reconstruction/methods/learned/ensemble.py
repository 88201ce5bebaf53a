"""Learning from hidden sites how to weigh the features of each class."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.core.runtime.progress import stage
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.holdouts import FIRST_LEARNING_HOLDOUT, hold_out
from gis_mrf.reconstruction.domains.zones import by_zone
from gis_mrf.reconstruction.methods.learned.features import FOLDS, Candidates, Features, features_of
from gis_mrf.reconstruction.methods.learned.network import Examples, Network, train
from gis_mrf.reconstruction.methods.method import Method, Posterior, Predictor

_MOST_EXAMPLES, _HOLDOUTS = 150_000, 30
#: Networks times gaps to spend on a map. Averaging them gains little, so large maps use fewer.
_BUDGET = 8_000_000
_PIECE = 1024


@dataclass(frozen=True, kw_only=True)
class Learned(Method):
    """A conditional random field whose potentials are small networks, trained on the map itself."""

    name: ClassVar[str] = "learned"

    def learn(self, domain: Domain) -> Predictor:
        ensemble = Ensemble.of(domain)
        gaps = domain.whole.gap_count if domain.whole else len(domain.gap_cells)
        return ensemble.predictor(range(int(np.clip(_BUDGET // gaps, 1, FOLDS))))

    def learn_without(self, domain: Domain, holdout: Domain) -> Predictor:
        return Ensemble.of(domain).out_of_fold


class Ensemble:
    """A network for each fold of the sites, trained on the other folds.

    With `unfinished`, the examples come from gaps that are partly filled, as in a realisation.
    """

    def __init__(self, domain: Domain, *, unfinished: bool) -> None:
        with stage(None, 0.0, 0.15):
            self._features = features = features_of(domain)
        with stage("Learning", 0.15, 0.45):
            examples, folds = _examples(domain, features, unfinished=unfinished)
        values, prior = examples.features, features.prior_weights
        mean, scale, self._reach = np.zeros_like(prior), np.ones_like(prior), np.inf
        if len(values):
            self._reach = float(np.quantile(features.remoteness(values), 0.999))
            some = values[:: 1 + len(values) // 5000].reshape(-1, len(prior))[:, 1:]
            mean[1:], scale[1:] = some.mean(axis=0), np.maximum(some.std(axis=0), 0.25)
        values -= mean
        values /= scale
        start = np.r_[prior @ mean, (prior * scale)[1:]]
        distinct = min(len(values), domain.known_count)

        def member(fold: slice) -> Network:
            rng = np.random.default_rng([domain.seed, 4, fold.start])
            chosen = np.flatnonzero(folds != fold.start)
            network = train(examples, chosen, features.exhaustive, start, distinct, rng)
            network.absorb(mean, scale)
            return network

        with stage("Learning", 0.45, 1.0), one_blas_thread():
            self._networks = map_chunks(member, FOLDS, 1)

    @classmethod
    def of(cls, domain: Domain, *, unfinished: bool = False) -> Self:
        """Trained once for each domain."""
        return domain.remember(("ensemble", unfinished), lambda: cls(domain, unfinished=unfinished))

    def predictor(self, members: Sequence[int]) -> Predictor:
        """The mean of some of the networks."""

        def probabilities(domain: Domain, cells: Array) -> Array:
            found, exhaustive = self._features.candidates(domain, cells), self._features.exhaustive
            each = [self._networks[m].probabilities(found.features, exhaustive) for m in members]
            return self._faded(_by_class(np.mean(each, axis=0), found), found, domain.proportions)

        def in_pieces(domain: Domain, cells: Array) -> Array:
            # Covariates' forests pay a fixed price for each call.
            pieces = np.array_split(cells, 1 if domain.covariates else 1 + len(cells) // _PIECE)
            return np.concatenate([probabilities(domain, piece) for piece in pieces])

        return lambda domain: Posterior(partial(in_pieces, domain))

    def out_of_fold(self, domain: Domain) -> Posterior:
        """Each site is judged by the one network that was not trained on its fold."""
        features = self._features

        def probabilities(cells: Array) -> Array:
            folds = features.folds(domain, cells)
            found = features.candidates(domain, cells, folds)
            chances = np.empty((len(cells), features.count + 1), np.float32)
            for fold in np.unique(folds):
                own, network = folds == fold, self._networks[fold]
                chances[own] = network.probabilities(found.features[own], features.exhaustive)
            return _by_class(chances, found)

        return Posterior(probabilities)

    def _faded(self, chances: Array, found: Candidates, prior: Array) -> Array:
        """Further from known sites than any example was, the networks give way to the background."""
        excess = self._features.remoteness(found.features) - self._reach
        if (far := excess > 0).any():
            shares, *others = (values[far] for values in found.background)
            shares = shares * np.prod([(own + 0.01) / (prior + 0.01) for own in others], axis=0)
            doubt = -np.expm1(-2 * excess[far, None])
            chances[far] += doubt * (shares / shares.sum(axis=1)[:, None] - chances[far])
        return chances


def _examples(domain: Domain, features: Features, *, unfinished: bool) -> tuple[Examples, Array]:
    """The sites of many holdouts, and the fold of each."""
    each = min(_MOST_EXAMPLES // _HOLDOUTS, domain.known_count)
    values = np.empty((_HOLDOUTS * each, features.count, len(features.prior_weights)), np.float32)
    answers, folds = np.empty((2, len(values)), np.int64)

    def features_and_label(part: Domain, cells: Array) -> Array:
        found = features.candidates(part, cells, features.folds(part, cells))
        return np.dstack([found.features, found.labels.astype(np.float32)])

    def run(number: slice) -> Array:
        revealed = ((number.start + 0.5) / _HOLDOUTS) ** 2 if unfinished else 0.0
        holdout = hold_out(domain, FIRST_LEARNING_HOLDOUT + number.start, each, revealed=revealed)
        rows = number.start * each + np.arange(len(holdout.cells) if holdout else 0)
        if holdout:
            found = by_zone(holdout.domain, holdout.cells, features_and_label)
            values[rows], right = found[..., :-1], found[..., -1] == holdout.truth[:, None]
            answers[rows] = np.where(right.any(axis=1), right.argmax(axis=1), features.count)
            folds[rows] = features.folds(holdout.domain, holdout.cells)
        return rows

    used = np.concatenate(map_chunks(run, _HOLDOUTS, 1))
    rows = slice(None) if len(used) == len(values) else used
    return Examples(values[rows], answers[rows]), folds[rows]


def _by_class(chances: Array, found: Candidates) -> Array:
    """Probabilities by class, from those of the candidates and, last, of the rest."""
    result = found.odds
    np.put_along_axis(result, found.labels, 0, axis=1)
    result *= chances[:, -1:] / (result.sum(axis=1, keepdims=True) + 1e-30)
    np.put_along_axis(result, found.labels, chances[:, :-1], axis=1)
    return result
