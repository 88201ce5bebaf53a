"""Scoring methods on hidden cells, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gis_mrf.core.errors import warn
from gis_mrf.core.progress import stage
from gis_mrf.reconstruction.agreement import Agreement
from gis_mrf.reconstruction.nearest import Nearest
from gis_mrf.reconstruction.scene import Method, Scene
from gis_mrf.reconstruction.trials import make_trials


@dataclass(frozen=True, eq=False)
class Validation(Agreement):
    """The chosen method's agreement with known cells that were hidden from it.

    Attributes
    ----------
    baseline
        The agreement of the nearest known cell, on the same cells.
    candidates
        Every method that was tried with its agreement, best first.
    cells
        How many hidden cells were scored.
    coverage
        The share of the real gaps that are as deep as some hidden cells were.
    """

    baseline: Agreement
    candidates: list[tuple[Method, Agreement]]
    cells: int
    coverage: float


def validate(
    scene: Scene, methods: Sequence[Method], rng: np.random.Generator
) -> Validation | None:
    """Refit every method on every trial, so that none has seen the cells it is scored on."""
    with stage(None, 0.0, 0.1):
        plan = make_trials(scene, rng)
    if plan is None:
        warn("Too few cells are known to validate the result.")
        return None
    if plan.coverage < 0.7:
        warn(
            f"No known area is like {1 - plan.coverage:.0%} of the gaps in distance from known "
            "cells, so the validation may misjudge the accuracy."
        )
    contenders = [*methods] if Nearest() in methods else [*methods, Nearest()]
    guesses = np.empty((len(contenders), len(plan.weights)), np.int16)
    done, tasks = 0, len(plan.trials) * len(contenders)
    for number, trial in enumerate(plan.trials):
        for index, method in enumerate(contenders):
            task = number * len(contenders) + index
            with stage(None, 0.1 + 0.9 * task / tasks, 0.1 + 0.9 * (task + 1) / tasks):
                guess = method.posterior(trial.scene).likeliest(trial.cells)
            guesses[index, done : done + len(guess)] = guess
        done += len(trial.cells)
    truth = np.concatenate([trial.truth for trial in plan.trials])
    scores = [Agreement.of(truth, guess, scene.class_count, plan.weights) for guess in guesses]
    ranking = sorted(
        zip(methods, scores, strict=False), key=lambda pair: -round(pair[1].accuracy, 12)
    )
    if ranking[0][1].adjusted_rand_index < 0.1:
        warn("The fill is little better than chance: the gaps are much wider than the patches.")
    baseline = scores[contenders.index(Nearest())]
    scored = int(np.count_nonzero(plan.weights))
    return Validation(ranking[0][1].confusion, baseline, ranking, scored, plan.coverage)
