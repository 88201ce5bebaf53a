"""Scoring methods on hidden sites, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import attributes
from gis_mrf.reconstruction.domains.domain import Domain, GridDomain
from gis_mrf.reconstruction.domains.holdouts import FOLDS, Holdout, depths, gap_sample, hold_out
from gis_mrf.reconstruction.methods.method import Method, predict
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.validation.agreement import SCORES, Agreement
from gis_mrf.reconstruction.validation.calibration import Calibration

#: Holdouts stop once there are this many of them, with this many hidden sites in all; or once their
#: domains have this many cells.
_ENOUGH_HOLDOUTS, _ENOUGH_SITES, _MOST_CELLS = 4, 40_000, 4_000_000
#: Points are too few, and too often clustered, for some of them to count much more than others.
_LARGEST_WEIGHT, _LARGEST_POINT_WEIGHT, _SMALLEST_POINT_WEIGHT = 10.0, 3.0, 0.3


@dataclass(frozen=True, eq=False)
class Validation(Agreement):
    """The chosen method's agreement with known sites that were hidden from it.

    Attributes
    ----------
    accuracy, adjusted_rand_index, confusion, recall, precision
        As in `Comparison`, with the hidden sites weighted to match the depths of the gaps.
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
    _calibration: Calibration = field(repr=False)


def validation_values(check: Validation) -> dict[str, Any]:
    """Its part of a result's `to_dict`."""
    baseline = check.baseline
    return {
        **attributes(check, *SCORES, "cells", "coverage"),
        "confusion": check.confusion.round(3),
        "baseline": {**attributes(baseline, *SCORES), "confusion": baseline.confusion.round(3)},
        "candidates": [
            {"method": method.name, "settings": method.settings(), **attributes(own, *SCORES)}
            for method, own in check.candidates
        ],
    }


def cross_validate(domain: Domain, methods: Sequence[Method]) -> Validation | None:
    """Score each method on hidden sites that it was not fitted to. None if too few are known."""
    with stage(None, 0.0, 0.1):
        holdouts = _holdouts(domain)
    if not holdouts:
        warn("Too few sites are known to validate the result.")
        return None
    truth = np.concatenate([holdout.truth for holdout in holdouts])
    depth = np.concatenate([depths(holdout.domain, holdout.cells) for holdout in holdouts])
    weights, coverage = _weigh(domain, depth)
    contenders, answers = [*methods] if Nearest() in methods else [*methods, Nearest()], []
    ends = np.linspace(0.1, 1.0, len(contenders) + 1).tolist()
    for index, method in enumerate(contenders):
        with stage(None, ends[index], ends[index + 1]):
            answers.append(_guess(method, domain, holdouts))
    agreements = [Agreement.of(truth, guess, domain.class_count, weights) for guess, _ in answers]
    order = sorted(range(len(methods)), key=lambda index: -round(agreements[index].accuracy, 12))
    best, (guess, claimed) = agreements[order[0]], answers[order[0]]
    if best.adjusted_rand_index < 0.1:
        warn("The result is little better than chance: the gaps are much wider than the patches.")
    return Validation(
        best.confusion,
        agreements[contenders.index(Nearest())],
        [(methods[index], agreements[index]) for index in order],
        int(np.count_nonzero(weights)),
        coverage,
        Calibration.fit(claimed, depth, guess == truth, weights),
    )


def _holdouts(domain: Domain) -> list[Holdout]:
    """As many as validation needs, or can afford."""
    found: list[Holdout] = []
    for number in range(FOLDS):
        found += filter(None, [hold_out(domain, number, _ENOUGH_SITES // 4)])
        if len(found) >= _ENOUGH_HOLDOUTS and sum(len(h.cells) for h in found) >= _ENOUGH_SITES:
            break
        if len(found) >= 2 and sum(h.domain.labels.size for h in found) >= _MOST_CELLS:
            break
    return found


def _weigh(domain: Domain, depth: Array) -> tuple[Array, float]:
    """Weights that match the hidden sites' depths to the gaps', and the share of the gaps matched."""
    real = gap_sample(domain)
    weights = np.minimum(real.ratios(depth), _LARGEST_WEIGHT)
    coverage = reached = float(weights.mean())
    if not isinstance(domain, GridDomain):
        weights = weights.clip(_SMALLEST_POINT_WEIGHT, _LARGEST_POINT_WEIGHT)
        # Hidden points always lie a little further from the others than targets do; that is safe.
        reached = float(np.mean(real.depths <= 1.1 * depth.max()))
    if reached < 0.7:
        warn(
            f"Of the sites to predict, {1 - reached:.0%} lie further from known sites than those "
            "that could be hidden, so the validation may misjudge the accuracy."
        )
    return (weights / weights.mean() if weights.any() else np.ones(len(weights))), coverage


def _guess(method: Method, domain: Domain, holdouts: list[Holdout]) -> tuple[Array, Array]:
    """The likeliest class of every hidden site, and the probability claimed for it."""
    answers = []
    for number, holdout in enumerate(holdouts):
        with stage(None, number / len(holdouts), (number + 1) / len(holdouts)):
            posterior = predict(method.learn_without(domain, holdout.domain), holdout.domain)
            answers.append(posterior.claims(holdout.cells))
    guesses, claims = map(np.concatenate, zip(*answers, strict=True))
    return guesses, claims
