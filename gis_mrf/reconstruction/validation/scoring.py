"""Scoring methods on hidden sites, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.runtime.parallel import map_chunks
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import attributes
from gis_mrf.reconstruction.domains.domain import Domain
from gis_mrf.reconstruction.domains.holdouts import Holdout
from gis_mrf.reconstruction.methods.method import CHUNK, Method, predict
from gis_mrf.reconstruction.methods.nearest import Nearest
from gis_mrf.reconstruction.validation.agreement import SCORES, Agreement
from gis_mrf.reconstruction.validation.calibration import Calibration
from gis_mrf.reconstruction.validation.trial import Trial

#: A warning comes with a smaller share of the gaps as deep as hidden sites, a wider 90% margin of the
#: accuracy, or fewer groups of clustered points.
_ENOUGH_REACHED, _WIDEST_MARGIN, _ENOUGH_GROUPS = 0.7, 0.1, 40


class Shortfall(NamedTuple):
    """Each class's share of the hidden sites less its mean probability there, with the variance of that."""

    shares: Array
    variances: Array
    #: How many groups of sites the variances come from.
    groups: int
    #: What each gap adds to the variance of a class's count, judging by whole holdouts.
    repeats: Array


@dataclass(frozen=True, eq=False)
class Validation(Agreement):
    """The chosen method's agreement with known sites that were hidden from it.

    Attributes
    ----------
    accuracy, adjusted_rand_index, confusion, recall, precision
        As in `Comparison`, with the hidden sites weighted to match the depths of the gaps, and
        points also by how many targets lie near them.
    baseline
        The agreement of the nearest known site, on the same sites.
    candidates
        Every method that was tried with its agreement, best first.
    cells
        How many known cells or points were scored; some may have been hidden more than once.
    coverage
        The share of the real gaps that are as deep as some hidden sites were.
    """

    baseline: Agreement
    candidates: list[tuple[Method, Agreement]]
    cells: int
    coverage: float
    _calibration: Calibration = field(repr=False)
    _shortfall: Shortfall = field(repr=False)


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


def cross_validate(
    domain: Domain, methods: Sequence[Method], *, calibrated: bool
) -> Validation | None:
    """Score each method on hidden sites that it was not fitted to. None if too few are known.

    `calibrated` says whether the winner's probabilities will be.
    """
    with stage(None, 0.0, 0.1):
        trial = Trial.of(domain)
    if not trial:
        warn("Too few sites are known to validate the result.")
        return None
    truth, count = trial.truth, domain.class_count
    contenders = [*methods] if Nearest() in methods else [*methods, Nearest()]
    ends, guesses, agreements = np.linspace(0.1, 1.0, len(contenders) + 1).tolist(), [], []
    for index, method in enumerate(contenders):
        with stage(None, ends[index], ends[index + 1]):
            own_chances, own = _guess(method, domain, trial)
        guesses.append(own)
        agreements.append(Agreement.of(truth, own, count, trial.weights))
        ranked = range(min(index + 1, len(methods)))
        order = sorted(ranked, key=lambda n: -round(agreements[n].accuracy, 12))
        if order[0] == index:
            chances = own_chances
    best, guess = agreements[order[0]], guesses[order[0]]
    _report_doubts(trial, best, guess == truth)

    # The winner owes some of its lead to luck, which will not hold in the gaps.
    luck = trial.luck(np.transpose(guesses[: len(methods)]) == truth[:, None], domain.seed)
    right = (guess == truth) * (1 - luck / max(best.accuracy, luck, 1e-9))
    calibration = Calibration.fit(
        chances.max(axis=1), trial.depths, right, trial.weights, trial.effective_count
    )
    if calibrated:
        chances = calibration.adjusted(chances, guess, trial.depths, domain.proportions)
    errors = (truth[:, None] == np.arange(count)) - chances
    return Validation(
        best.confusion,
        agreements[contenders.index(Nearest())],
        [(methods[index], agreements[index]) for index in order],
        trial.site_count,
        trial.coverage,
        calibration,
        Shortfall(
            trial.mean(errors),
            trial.variance(errors),
            trial.group_count,
            trial.repeat_variance(errors),
        ),
    )


def _report_doubts(trial: Trial, best: Agreement, right: Array) -> None:
    if best.adjusted_rand_index < 0.1:
        warn(
            "The result is little better than chance: known sites are too far off for patches this small."
        )
    factor = scipy.special.stdtrit(max(trial.group_count - 1, 1), 0.95)
    margin = min(factor * np.sqrt(trial.variance(right[:, None])[0]), 1.0)
    off = f"the expected accuracy may be {100 * margin:.0f} points off"
    if trial.reached < _ENOUGH_REACHED:
        warn(
            f"Of the sites to predict, {1 - trial.reached:.0%} lie further from known sites than those "
            "that could be hidden, so the validation may misjudge the accuracy."
        )
    elif trial.by_blocks and (margin > _WIDEST_MARGIN or trial.group_count < _ENOUGH_GROUPS):
        warn(
            "The points do not cover the map evenly: the sites to predict lie further from them than "
            f"they do from each other. They were validated in {trial.group_count} groups, and {off}."
        )
    elif margin > _WIDEST_MARGIN:
        warn(f"Validation had little to go on, so {off}.")


def _guess(method: Method, domain: Domain, trial: Trial) -> tuple[Array, Array]:
    """The probabilities of every hidden site, and its likeliest class."""

    def answer(holdout: Holdout) -> list[tuple[Array, Array]]:
        posterior = predict(method.learn_without(domain, holdout.domain), holdout.domain)
        cells = holdout.cells
        return map_chunks(lambda part: posterior.choices(cells[part]), len(cells), CHUNK // 4)

    answers, count = [], len(trial.holdouts)
    for number, holdout in enumerate(trial.holdouts):
        with stage(None, number / count, (number + 1) / count):
            answers += answer(holdout)
    chances, guesses = map(np.concatenate, zip(*answers, strict=True))
    return chances, guesses
