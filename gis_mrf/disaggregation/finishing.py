"""From the models' predictions to the new fields: within bounds, adding up, and with intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.text import count
from gis_mrf.disaggregation import evident
from gis_mrf.disaggregation.bounds import Limits, share_out
from gis_mrf.disaggregation.counts import event_size
from gis_mrf.disaggregation.intervals import Errors, errors_of, pooled
from gis_mrf.disaggregation.models.averaging import without_negatives
from gis_mrf.disaggregation.models.problem import Prediction
from gis_mrf.disaggregation.solving import Solution

#: With fewer degrees of freedom, the width of an interval is itself uncertain by half or more.
_FEW = 6


@dataclass(frozen=True, eq=False)
class UnitEstimates:
    """By unit, the new fields; and the size of one event, which is 0 if nothing is counted."""

    estimate: Array
    naive: Array
    standard_error: Array
    lower: Array
    upper: Array
    event: float


def finish(
    solutions: Mapping[str, Solution], limits: Limits, kind: str, level: float
) -> dict[str, UnitEstimates]:
    """For each figure by its name. They depend on each other only if they are parts of a whole."""
    solved = list(solutions.values())
    estimates = centres = _constrained(solved, [s.prediction for s in solved], limits)
    if any(s.reference is not s.prediction for s in solved):
        centres = _constrained(solved, [s.reference for s in solved], limits)
    events = [event_size(s.problem, s.reference, kind) for s in solved]
    errors = [
        errors_of(s.problem, replace(s.reference, estimate=centre), s.size, limits, event)
        for s, centre, event in zip(solved, centres, events, strict=True)
    ]
    if limits.whole is not None:
        errors = pooled(errors, centres)
    finished = {}
    for index, (name, solution) in enumerate(solutions.items()):
        estimate, event = estimates[index], events[index]
        fields = _fields(solution, estimate, centres[index], errors[index], limits, level, event)
        _warn_of_few_regions(solution, name, errors[index])
        evident.warn_of_range(solution, limits, name, estimate, fields.upper, event)
        finished[name] = fields
    if limits.whole is None:
        evident.warn_of_whole(solutions, estimates)
    return finished


def _constrained(
    solutions: list[Solution], predictions: list[Prediction], limits: Limits
) -> list[Array]:
    problems = [solution.problem for solution in solutions]
    if limits.whole is not None:
        starts = [without_negatives(*pair) for pair in zip(problems, predictions, strict=True)]
        return share_out(problems, [start.estimate for start in starts], limits)
    estimates = []
    for solution, prediction in zip(solutions, predictions, strict=True):
        problem, estimate = solution.problem, prediction.estimate
        # Chow-Lin, as published, may go below 0.
        floor = problem.never_negative and not (estimate < 0).any()
        pace = estimate if floor else solution.reference.scale
        estimates.append(limits.bounds(floor=floor).meet(problem, estimate, pace))
    return estimates


def _fields(
    solution: Solution,
    estimate: Array,
    centre: Array,
    errors: Errors,
    limits: Limits,
    level: float,
    event: float,
) -> UnitEstimates:
    """Lay the intervals around `centre`, cut them to what is possible, and let them hold `estimate`."""
    problem = solution.problem
    possible = limits.bounds(floor=problem.never_negative).implied(problem)
    down, up = errors.margins(level)
    lower = np.minimum(possible.clip(centre - down), estimate)
    upper = np.maximum(possible.clip(centre + up), estimate)
    widest = np.maximum(possible.greatest - possible.least, 0) / 2
    error = (
        solution.own_errors()
        if solution.own_errors
        else np.minimum(np.sqrt(errors.variance), widest)
    )
    counted = problem.coefficients > 0
    alone = counted & (problem.spread(problem.totals(counted)) == 1)

    def settled(values: Array, certain: Array | float) -> Array:
        return np.where(problem.region < 0, np.nan, np.where(alone, certain, values))

    figure, naive = problem.spread(problem.figures), solution.prediction.naive
    return UnitEstimates(
        settled(estimate, figure),
        settled(naive, naive),
        settled(error, 0.0),
        settled(lower, figure),
        settled(upper, figure),
        event,
    )


def _warn_of_few_regions(solution: Solution, name: str, errors: Errors) -> None:
    regions = count(len(solution.problem.figures), "region")
    if np.isnan(errors.departure).all():
        warn(f"{name!r} gets no intervals: {regions} cannot show how far the model is off.")
    elif errors.freedom < _FEW:
        warn(
            f"The intervals of {name!r} rest on only {regions}, so they may be far too narrow or too "
            "wide. Use figures for more regions if you can, or fewer covariates."
        )
