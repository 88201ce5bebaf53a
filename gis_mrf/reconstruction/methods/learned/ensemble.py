"""Learning from hidden sites how to weigh the evidence for each class."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.parallel import map_chunks, one_blas_thread
from gis_mrf.core.runtime.progress import stage
from gis_mrf.reconstruction.methods.learned.evidence import FOLDS, Case, Evidence
from gis_mrf.reconstruction.methods.learned.network import Examples, Layers, train
from gis_mrf.reconstruction.methods.method import Method, Posterior, Rule
from gis_mrf.reconstruction.methods.zones import by_zone
from gis_mrf.reconstruction.scene import Scene
from gis_mrf.reconstruction.validation.trials import FIRST_LEARNING_TRIAL, Hiding

_MOST_EXAMPLES, _TRIALS = 150_000, 30
#: Networks times gaps to spend on a map. Averaging them gains little, so large maps use fewer.
_BUDGET = 8_000_000
_PIECE = 1024


@dataclass(frozen=True, kw_only=True)
class Learned(Method):
    """A conditional random field whose potentials are small networks, trained on the map itself."""

    name: ClassVar[str] = "learned"

    def learn(self, scene: Scene) -> Rule:
        ensemble = Ensemble.of(scene)
        gaps = scene.whole.gap_count if scene.whole else len(scene.gap_cells)
        return ensemble.rule(range(int(np.clip(_BUDGET // gaps, 1, FOLDS))))

    def learn_without(self, scene: Scene, trial: Scene) -> Rule:
        return Ensemble.of(scene).held_out


class Ensemble:
    """A network for each fold of the sites, trained on the other folds.

    With `unfinished`, the examples come from gaps that are partly filled, as in a realisation.
    """

    def __init__(self, scene: Scene, unfinished: bool) -> None:
        with stage(None, 0.0, 0.15):
            self.evidence = evidence_of(scene)
        with stage("Learning", 0.15, 0.45):
            examples, folds = self._examples(scene, unfinished)
        features, guess = examples.features, self.evidence.guess
        mean, scale, self._reach = np.zeros_like(guess), np.ones_like(guess), np.inf
        if len(features):
            self._reach = float(np.quantile(self.evidence.remoteness(features), 0.999))
            some = features[:: 1 + len(features) // 5000].reshape(-1, len(guess))[:, 1:]
            mean[1:], scale[1:] = some.mean(axis=0), np.maximum(some.std(axis=0), 0.25)
        features -= mean
        features /= scale
        start = np.r_[guess @ mean, (guess * scale)[1:]]
        distinct = min(len(features), Hiding.of(scene).known_count)

        def member(fold: slice) -> Layers:
            rng = np.random.default_rng([scene.seed, 4, fold.start])
            chosen = np.flatnonzero(folds != fold.start)
            layers = train(examples, chosen, self.evidence.exhaustive, start, distinct, rng)
            layers.absorb(mean, scale)
            return layers

        with stage("Learning", 0.45, 1.0), one_blas_thread():
            self._members = map_chunks(member, FOLDS, 1)

    @staticmethod
    def of(scene: Scene, *, unfinished: bool = False) -> "Ensemble":
        found: Ensemble = scene.remember(
            ("ensemble", unfinished), lambda: Ensemble(scene, unfinished)
        )
        return found

    def _examples(self, scene: Scene, unfinished: bool) -> tuple[Examples, Array]:
        hiding, evidence = Hiding.of(scene), self.evidence
        each = min(_MOST_EXAMPLES // _TRIALS, hiding.known_count)
        features = np.empty((_TRIALS * each, evidence.count, len(evidence.guess)), np.float32)
        answers, folds = np.empty((2, len(features)), np.int64)

        def describe(part: Scene, cells: Array) -> Array:
            case = evidence.gather(part, cells, evidence.folds(part, cells))
            return np.dstack([case.features, case.candidates.astype(np.float32)])

        def run(number: slice) -> Array:
            revealed = unfinished * ((number.start + 0.5) / _TRIALS) ** 2
            trial = hiding.trial(FIRST_LEARNING_TRIAL + number.start, each, revealed=revealed)
            rows = number.start * each + np.arange(len(trial.cells) if trial else 0)
            if trial:
                described = by_zone(trial.scene, trial.cells, describe)
                right = described[..., -1] == trial.truth[:, None]
                features[rows], folds[rows] = (
                    described[..., :-1],
                    evidence.folds(trial.scene, trial.cells),
                )
                answers[rows] = np.where(right.any(axis=1), right.argmax(axis=1), evidence.count)
            return rows

        used = np.concatenate(map_chunks(run, _TRIALS, 1))
        rows = slice(None) if len(used) == len(features) else used
        return Examples(features[rows], answers[rows]), folds[rows]

    def rule(self, members: Sequence[int]) -> Rule:
        """The mean of some of the networks."""

        def probabilities(scene: Scene, cells: Array) -> Array:
            case, exhaustive = self.evidence.gather(scene, cells), self.evidence.exhaustive
            each = [self._members[m].probabilities(case.features, exhaustive) for m in members]
            return self._faded(_spread(np.mean(each, axis=0), case), case, scene.proportions)

        def posterior(scene: Scene) -> Posterior:
            def in_pieces(cells: Array) -> Array:
                # Covariates' forests pay a fixed price for each call.
                pieces = np.array_split(cells, 1 if scene.covariates else 1 + len(cells) // _PIECE)
                return np.concatenate([probabilities(scene, piece) for piece in pieces])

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

    def held_out(self, scene: Scene) -> Posterior:
        """Each site is judged by the one network that was not trained on its fold."""

        def probabilities(cells: Array) -> Array:
            folds = self.evidence.folds(scene, cells)
            case = self.evidence.gather(scene, cells, folds)
            chances = np.empty((len(cells), self.evidence.count + 1), np.float32)
            for fold in np.unique(folds):
                own = case.features[folds == fold]
                chances[folds == fold] = self._members[fold].probabilities(
                    own, self.evidence.exhaustive
                )
            return _spread(chances, case)

        return Posterior(probabilities)


def evidence_of(scene: Scene) -> Evidence:
    evidence: Evidence = scene.remember("evidence", lambda: Evidence(scene))
    return evidence


def _spread(chances: Array, case: Case) -> Array:
    """Probabilities by class, from those of the candidates and, last, of the rest."""
    result = case.odds
    np.put_along_axis(result, case.candidates, 0, axis=1)
    result *= chances[:, -1:] / (result.sum(axis=1, keepdims=True) + 1e-30)
    np.put_along_axis(result, case.candidates, chances[:, :-1], axis=1)
    return result
