"""Scoring methods on hidden sites, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.holdouts import FOLDS, Hiding, Holdout, depths
from gis_mrf.reconstruction.domains.zones import predict
from gis_mrf.reconstruction.methods.method import CHUNK, Method
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.validation.agreement import Agreement, scores
from gis_mrf.reconstruction.validation.calibration import Calibration

#: Holdouts stop once there are this many of them, with this many hidden sites in all; or once their
#: domains have this many cells.
_ENOUGH_HOLDOUTS, _ENOUGH_SITES, _MOST_CELLS = 4, 40_000, 4_000_000


@dataclass(frozen=True, eq=False)
class Validation(Agreement):
    """The chosen method's agreement with known sites that were hidden from it.

    Attributes
    ----------
    baseline
        The agreement of the nearest known site, on the same sites.
    candidates
        Every method that was tried with its agreement, best first.
    cells
        How many hidden cells or points were scored.
    coverage
        The share of the real gaps that are as deep as some hidden sites were.
    """

    baseline: Agreement
    candidates: list[tuple[Method, Agreement]]
    cells: int
    coverage: float


def validation_values(check: Validation) -> dict[str, Any]:
    return {
        **scores(check),
        "confusion": check.confusion.round(3),
        "cells": check.cells,
        "coverage": check.coverage,
        "baseline": {**scores(check.baseline), "confusion": check.baseline.confusion.round(3)},
        "candidates": [
            {"method": method.name, "settings": method.settings(), **scores(agreement)}
            for method, agreement in check.candidates
        ],
    }


def validate(domain: Domain, methods: Sequence[Method]) -> tuple[Validation, Calibration] | None:
    """No method is fitted to the sites that it is scored on. The calibration is the winner's."""
    with stage(None, 0.0, 0.1):
        holdouts = _holdouts(Hiding.of(domain))
    if not holdouts:
        warn("Too few sites are known to validate the result.")
        return None
    depth = np.concatenate([depths(holdout.domain, holdout.cells) for holdout in holdouts])
    weights, coverage = Hiding.of(domain).weigh(depth)
    _warn_of_coverage(domain, depth, coverage)
    contenders = [*methods] if Nearest() in methods else [*methods, Nearest()]
    answers = []
    for index, method in enumerate(contenders):
        with stage(
            None, 0.1 + 0.9 * index / len(contenders), 0.1 + 0.9 * (index + 1) / len(contenders)
        ):
            answers.append(_guess(method, domain, holdouts))
    truth = np.concatenate([holdout.truth for holdout in holdouts])
    agreements = [Agreement.of(truth, guess, domain.class_count, weights) for guess, _ in answers]
    order = sorted(range(len(methods)), key=lambda index: -round(agreements[index].accuracy, 12))
    best, (guess, claimed) = agreements[order[0]], answers[order[0]]
    if best.adjusted_rand_index < 0.1:
        warn("The result is little better than chance: the gaps are much wider than the patches.")
    validation = Validation(
        best.confusion,
        agreements[contenders.index(Nearest())],
        [(methods[index], agreements[index]) for index in order],
        int(np.count_nonzero(weights)),
        coverage,
    )
    return validation, Calibration.fit(claimed, depth, guess == truth, weights)


def _holdouts(hiding: Hiding) -> list[Holdout]:
    holdouts: list[Holdout] = []
    for number in range(FOLDS):
        holdouts += filter(None, [hiding.holdout(number, _ENOUGH_SITES // 4)])
        enough = (
            len(holdouts) >= _ENOUGH_HOLDOUTS
            and sum(len(t.cells) for t in holdouts) >= _ENOUGH_SITES
        )
        if enough or (
            len(holdouts) >= 2 and sum(t.domain.labels.size for t in holdouts) >= _MOST_CELLS
        ):
            break
    return holdouts


def _guess(method: Method, domain: Domain, holdouts: list[Holdout]) -> tuple[Array, Array]:
    """The likeliest class of every hidden site, and the probability claimed for it."""

    def answer(holdout: Holdout) -> list[tuple[Array, Array]]:
        posterior = predict(method.learn_without(domain, holdout.domain), holdout.domain)
        pieces = map_chunks(
            lambda part: posterior.choices(holdout.cells[part]), len(holdout.cells), CHUNK // 4
        )
        return [(best, probabilities.max(axis=1)) for probabilities, best in pieces]

    pieces = []
    for number, holdout in enumerate(holdouts):
        with stage(None, number / len(holdouts), (number + 1) / len(holdouts)):
            pieces += answer(holdout)
    guesses, claims = zip(*pieces, strict=True)
    return np.concatenate(guesses), np.concatenate(claims)


def _warn_of_coverage(domain: Domain, depth: Array, coverage: float) -> None:
    """Points are always tried a little further from each other than the targets lie; that is safe."""
    if not isinstance(domain, GridDomain):
        coverage = float(np.mean(Hiding.of(domain).real_depths <= 1.1 * depth.max()))
    if coverage < 0.7:
        warn(
            f"Of the sites to predict, {1 - coverage:.0%} lie further from known sites than those "
            "that could be hidden, so the validation may misjudge the accuracy."
        )
