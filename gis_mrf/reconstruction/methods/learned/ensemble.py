"""Learning from hidden sites how to weigh the evidence for each class."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.core.runtime.progress import stage
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.holdouts import FIRST_LEARNING_HOLDOUT, hold_out
from gis_mrf.reconstruction.domains.zones import by_zone
from gis_mrf.reconstruction.methods.learned.evidence import FOLDS, Case, Evidence
from gis_mrf.reconstruction.methods.learned.network import Examples, Layers, train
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
        return ensemble.rule(range(int(np.clip(_BUDGET // gaps, 1, FOLDS))))

    def learn_without(self, domain: Domain, holdout: Domain) -> Predictor:
        return Ensemble.of(domain).held_out


class Ensemble:
    """A network for each fold of the sites, trained on the other folds.

    With `unfinished`, the examples come from gaps that are partly filled, as in a realisation.
    """

    def __init__(self, domain: Domain, unfinished: bool) -> None:
        with stage(None, 0.0, 0.15):
            self.evidence = evidence_of(domain)
        with stage("Learning", 0.15, 0.45):
            examples, folds = self._examples(domain, unfinished)
        features, guess = examples.features, self.evidence.guess
        mean, scale, self._reach = np.zeros_like(guess), np.ones_like(guess), np.inf
        if len(features):
            self._reach = float(np.quantile(self.evidence.remoteness(features), 0.999))
            some = features[:: 1 + len(features) // 5000].reshape(-1, len(guess))[:, 1:]
            mean[1:], scale[1:] = some.mean(axis=0), np.maximum(some.std(axis=0), 0.25)
        features -= mean
        features /= scale
        start = np.r_[guess @ mean, (guess * scale)[1:]]
        distinct = min(len(features), domain.known_count)

        def member(fold: slice) -> Layers:
            rng = np.random.default_rng([domain.seed, 4, fold.start])
            chosen = np.flatnonzero(folds != fold.start)
            layers = train(examples, chosen, self.evidence.exhaustive, start, distinct, rng)
            layers.absorb(mean, scale)
            return layers

        with stage("Learning", 0.45, 1.0), one_blas_thread():
            self._members = map_chunks(member, FOLDS, 1)

    @staticmethod
    def of(domain: Domain, *, unfinished: bool = False) -> "Ensemble":
        found: Ensemble = domain.remember(
            ("ensemble", unfinished), lambda: Ensemble(domain, unfinished)
        )
        return found

    def _examples(self, domain: Domain, unfinished: bool) -> tuple[Examples, Array]:
        evidence = self.evidence
        each = min(_MOST_EXAMPLES // _HOLDOUTS, domain.known_count)
        features = np.empty((_HOLDOUTS * each, evidence.count, len(evidence.guess)), np.float32)
        answers, folds = np.empty((2, len(features)), np.int64)

        def describe(part: Domain, cells: Array) -> Array:
            case = evidence.gather(part, cells, evidence.folds(part, cells))
            return np.dstack([case.features, case.candidates.astype(np.float32)])

        def run(number: slice) -> Array:
            revealed = unfinished * ((number.start + 0.5) / _HOLDOUTS) ** 2
            holdout = hold_out(
                domain, FIRST_LEARNING_HOLDOUT + number.start, each, revealed=revealed
            )
            rows = number.start * each + np.arange(len(holdout.cells) if holdout else 0)
            if holdout:
                described = by_zone(holdout.domain, holdout.cells, describe)
                right = described[..., -1] == holdout.truth[:, None]
                features[rows], folds[rows] = (
                    described[..., :-1],
                    evidence.folds(holdout.domain, holdout.cells),
                )
                answers[rows] = np.where(right.any(axis=1), right.argmax(axis=1), evidence.count)
            return rows

        used = np.concatenate(map_chunks(run, _HOLDOUTS, 1))
        rows = slice(None) if len(used) == len(features) else used
        return Examples(features[rows], answers[rows]), folds[rows]

    def rule(self, members: Sequence[int]) -> Predictor:
        """The mean of some of the networks."""

        def probabilities(domain: Domain, cells: Array) -> Array:
            case, exhaustive = self.evidence.gather(domain, cells), self.evidence.exhaustive
            each = [self._members[m].probabilities(case.features, exhaustive) for m in members]
            return self._faded(_spread(np.mean(each, axis=0), case), case, domain.proportions)

        def posterior(domain: Domain) -> Posterior:
            def in_pieces(cells: Array) -> Array:
                # Covariates' forests pay a fixed price for each call.
                pieces = np.array_split(cells, 1 if domain.covariates else 1 + len(cells) // _PIECE)
                return np.concatenate([probabilities(domain, piece) for piece in pieces])

            return Posterior(in_pieces)

        return posterior

    def _faded(self, probabilities: Array, case: Case, prior: Array) -> Array:
        """Further from known sites than any example was, the networks give way to the background."""
        excess = self.evidence.remoteness(case.features) - self._reach
        if (far := excess > 0).any():
            shares, *opinions = (values[far] for values in case.background)
            shares = shares * np.prod([(said + 0.01) / (prior + 0.01) for said in opinions], axis=0)
            doubt = -np.expm1(-2 * excess[far, None])
            probabilities[far] += doubt * (
                shares / shares.sum(axis=1)[:, None] - probabilities[far]
            )
        return probabilities

    def held_out(self, domain: Domain) -> Posterior:
        """Each site is judged by the one network that was not trained on its fold."""

        def probabilities(cells: Array) -> Array:
            folds = self.evidence.folds(domain, cells)
            case = self.evidence.gather(domain, cells, folds)
            chances = np.empty((len(cells), self.evidence.count + 1), np.float32)
            for fold in np.unique(folds):
                own = case.features[folds == fold]
                chances[folds == fold] = self._members[fold].probabilities(
                    own, self.evidence.exhaustive
                )
            return _spread(chances, case)

        return Posterior(probabilities)


def evidence_of(domain: Domain) -> Evidence:
    evidence: Evidence = domain.remember("evidence", lambda: Evidence(domain))
    return evidence


def _spread(chances: Array, case: Case) -> Array:
    """Probabilities by class, from those of the candidates and, last, of the rest."""
    result = case.odds
    np.put_along_axis(result, case.candidates, 0, axis=1)
    result *= chances[:, -1:] / (result.sum(axis=1, keepdims=True) + 1e-30)
    np.put_along_axis(result, case.candidates, chances[:, :-1], axis=1)
    return result
