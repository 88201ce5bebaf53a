"""Fitting a method, or all of them, to one figure."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.spatial_filter import SpatialFilter
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.design import check_independent
from gis_mrf.disaggregation.models import averaging
from gis_mrf.disaggregation.models.chow_lin import fit_chow_lin
from gis_mrf.disaggregation.models.log_linear import fit_log_linear
from gis_mrf.disaggregation.models.problem import RegionalModel, Size, SplitProblem, UnitEstimates

SplitMethod: TypeAlias = Literal[
    "auto", "chow-lin", "classical-chow-lin", "scaled-chow-lin", "log-linear", "pro-rata"
]
METHODS = get_args(SplitMethod)


@dataclass(frozen=True, eq=False)
class SplitPlan:
    """The user's choices, for all the figures. `spatial` is I - ρW, if there are weights."""

    method: str
    size: Size
    mean_weight: Size
    rho: float | str
    spatial: SpatialFilter | None


def solve(
    problem: SplitProblem, plan: SplitPlan, level: float
) -> tuple[list[tuple[RegionalModel, float]], UnitEstimates]:
    """The fits with their weights, heaviest first, and their joint prediction."""
    if plan.method != "pro-rata":
        _check_identified(problem)
    jobs = _candidates(problem, plan)
    fits = []
    for index, (method, size) in enumerate(jobs):
        with stage(None, 0.8 * index / len(jobs), 0.8 * (index + 1) / len(jobs)):
            if method.endswith("chow-lin"):
                fits.append(fit_chow_lin(problem, method, plan.spatial, plan.rho, size))
            else:
                fits.append(fit_log_linear(problem, method, size))
    shares = averaging.weigh(problem, fits) if len(fits) > 1 else np.ones(1)
    with stage(None, 0.8, 1.0):
        predictions = [
            fit._predict(level) for fit, share in zip(fits, shares, strict=True) if share
        ]
    positive = bool((problem.figures >= 0).all())
    bounded = positive and not plan.method.endswith("chow-lin")
    if bounded:
        predictions = [averaging.without_negatives(problem, one) for one in predictions]
    prediction = _settle(problem, averaging.average(predictions, shares[shares > 0]), bounded)
    if positive and (negatives := int((prediction.estimate < 0).sum())):
        warn(f"{count(negatives, 'estimate')} came out negative. The method 'auto' avoids that.")
    return sorted(zip(fits, shares.tolist(), strict=True), key=lambda pair: -pair[1]), prediction


def _check_identified(problem: SplitProblem) -> None:
    """Refuse covariates whose effects the regions cannot tell apart."""
    names = list(problem.terms)
    if len(problem.figures) < len(names) + 2:
        raise InputError(
            f"Too few regions: fitting {listing(names)} needs at least {len(names) + 2} with a "
            f"figure, and there are {len(problem.figures)}. Use fewer covariates, or 'pro-rata'."
        )
    check_independent(problem.design, names)
    check_independent(problem.aggregator @ problem.design, names, " over the regions")


def _candidates(problem: SplitProblem, plan: SplitPlan) -> list[tuple[str, Size]]:
    """Each model to fit, with its size or, for Chow-Lin, the scale of its errors."""
    sizes = [plan.size] if plan.size or not problem.is_sum else _likely_sizes(problem)
    scale = sizes[0] if problem.is_sum else plan.mean_weight
    if scale:  # a mean over more people varies less; and no unit is free of error
        floored = np.maximum(scale[1], scale[1][scale[1] > 0].min() / 2)
        scale = (scale[0], floored if problem.is_sum else floored**-0.5)
    if problem.is_sum and sizes == [None] and not plan.method.endswith("chow-lin"):
        warn("No covariate measures size, so the units are taken as equally large.")
    positive = bool((problem.figures >= 0).all())
    if plan.method == "auto":
        jobs = [
            ("chow-lin" if plan.spatial else "classical-chow-lin", None),
            *([("scaled-chow-lin", scale)] if scale else []),
        ]
        if positive and np.count_nonzero(problem.figures) > 2:
            return [*(("log-linear", size) for size in sizes[:3]), ("pro-rata", sizes[0]), *jobs]
        return jobs
    if plan.method == "log-linear" and not positive:
        below = [problem.region_names[row] for row in np.flatnonzero(problem.figures < 0)]
        raise InputError(f"log-linear cannot split the negative figures of {listing(below)}.")
    if plan.method == "scaled-chow-lin" and not scale:
        raise InputError("scaled-chow-lin needs a size for a sum, or a mean weight for a mean.")
    size_for = {"scaled-chow-lin": scale, "log-linear": sizes[0], "pro-rata": sizes[0]}
    return [(plan.method, size_for.get(plan.method))]


def _likely_sizes(problem: SplitProblem) -> list[Size]:
    """Covariates that could be sizes, from the most nearly proportional to the figures."""
    used = problem.figures != 0
    scatter = {}
    for name, values in problem.covariates.items():
        totals = (problem.aggregator @ values)[used]
        if values.min() >= 0 and used.any() and totals.all():
            # One with zeros would rule values out in those units, so it comes last.
            ratios = np.log(np.abs(problem.figures[used]) / totals)
            scatter[name] = values.min() == 0, ratios.std()
    ranked = sorted(scatter, key=scatter.__getitem__)
    likely = [name for name in ranked if scatter[name][0] == scatter[ranked[0]][0]]
    return [(name, problem.covariates[name]) for name in likely] or [None]


def _settle(problem: SplitProblem, prediction: UnitEstimates, bounded: bool) -> UnitEstimates:
    """What is certain: a lone unit has its region's figure, and no unit has more than all of it."""
    figure = problem.spread(problem.figures)
    counted = problem.coefficients > 0
    whole = np.where(counted, figure / np.where(counted, problem.coefficients, 1), np.inf)
    if bounded:
        lower, upper = np.maximum(prediction.lower, 0), np.minimum(prediction.upper, whole)
        prediction = replace(prediction, lower=lower, upper=upper)
    alone = counted & (problem.spread((problem.aggregator > 0).sum(axis=1)) == 1)

    def settled(values: Array, certain: Array | float) -> Array:
        return np.where(problem.region < 0, np.nan, np.where(alone, certain, values))

    return UnitEstimates(
        settled(prediction.estimate, figure),
        settled(prediction.naive, prediction.naive),
        settled(prediction.standard_error, 0.0),
        settled(prediction.lower, figure),
        settled(prediction.upper, figure),
    )
