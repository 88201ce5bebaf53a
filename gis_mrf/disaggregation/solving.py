"""Fitting a method, or all of them, to one figure."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.linalg.spatial_filter import SpatialFilter
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.progress import stage
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.design import check_independent
from gis_mrf.disaggregation.models import averaging
from gis_mrf.disaggregation.models.chow_lin import fit_chow_lin
from gis_mrf.disaggregation.models.log_linear import fit_log_linear
from gis_mrf.disaggregation.models.problem import Prediction, RegionalModel, Size, SplitProblem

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
    #: The field that parts add up to, which may serve as their size.
    whole: Size
    rho: float | str
    spatial: SpatialFilter | None


@dataclass(frozen=True, eq=False)
class Solution:
    """The fits with their weights, heaviest first, and their joint prediction.

    Intervals are laid around the `reference`. It differs from the prediction only for a Chow-Lin
    method that was asked for by name, which also has its `own_errors`.
    """

    problem: SplitProblem
    fits: list[tuple[RegionalModel, float]]
    prediction: Prediction
    reference: Prediction
    size: Size
    own_errors: Callable[[], Array] | None = None


def solve(problem: SplitProblem, plan: SplitPlan) -> Solution:
    if plan.method != "pro-rata":
        _check_identified(problem)
    sizes = [plan.size] if plan.size or not problem.is_sum else _likely_sizes(problem, plan.whole)
    jobs = _candidates(problem, plan, sizes)
    fits = []
    for index, (method, size) in enumerate(jobs):
        with stage(None, 0.9 * index / len(jobs), 0.9 * (index + 1) / len(jobs)):
            if method.endswith("chow-lin"):
                fits.append(fit_chow_lin(problem, method, plan.spatial, plan.rho, size))
            else:
                fits.append(fit_log_linear(problem, method, size))
    if not plan.method.endswith("chow-lin"):
        shares, prediction = _combine(problem, fits)
        ranked = sorted(zip(fits, shares.tolist(), strict=True), key=lambda pair: -pair[1])
        return Solution(problem, ranked, prediction, prediction, sizes[0])
    if np.isnan(fits[0].standard_errors.get("rho", 0)):
        warn(
            f"rho ran to {fits[0].parameters['rho']:.3f}, where its likelihood has no peak, so the "
            "estimates may be far off. Give rho as a number, or use the method 'auto'."
        )
    rivals = []
    if _multiplies(problem):
        with suppress(InputError):  # a size that is 0 throughout a region
            rivals = [fit_log_linear(problem, "log-linear", sizes[0])]
    reference = _combine(problem, fits + rivals)[1]
    return Solution(
        problem, [(fits[0], 1.0)], fits[0]._predict(), reference, sizes[0], fits[0]._own_errors
    )


def _combine(problem: SplitProblem, fits: list[RegionalModel]) -> tuple[Array, Prediction]:
    shares = averaging.weigh(problem, fits) if len(fits) > 1 else np.ones(1)
    predictions = [fit._predict() for fit, share in zip(fits, shares, strict=True) if share]
    if problem.never_negative:
        predictions = [averaging.without_negatives(problem, one) for one in predictions]
    return shares, averaging.average(predictions, shares[shares > 0])


def _multiplies(problem: SplitProblem) -> bool:
    """Whether a multiplicative model can be weighed against others."""
    return bool(problem.never_negative and np.count_nonzero(problem.figures) > 2)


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


def _candidates(
    problem: SplitProblem, plan: SplitPlan, sizes: list[Size]
) -> list[tuple[str, Size]]:
    """Each model to fit, with its size or, for Chow-Lin, the scale of its errors."""
    scale = sizes[0] if problem.is_sum else plan.mean_weight
    if scale:  # a mean over more people varies less; and no unit is free of error
        floored = np.maximum(scale[1], scale[1][scale[1] > 0].min() / 2)
        scale = (scale[0], floored if problem.is_sum else floored**-0.5)
    if problem.is_sum and sizes == [None] and not plan.method.endswith("chow-lin"):
        warn("No covariate measures size, so the units are taken as equally large.")
    if plan.method == "auto":
        jobs = [
            ("chow-lin" if plan.spatial else "classical-chow-lin", None),
            *([("scaled-chow-lin", scale)] if scale else []),
        ]
        if _multiplies(problem):
            return [*(("log-linear", size) for size in sizes[:3]), ("pro-rata", sizes[0]), *jobs]
        return jobs
    if plan.method == "log-linear" and len(below := np.flatnonzero(problem.figures < 0)):
        raise InputError(
            f"log-linear cannot split the negative figures of {problem.name_regions(below)}."
        )
    if plan.method == "scaled-chow-lin" and not scale:
        raise InputError("scaled-chow-lin needs a size for a sum, or a mean weight for a mean.")
    size_for = {"scaled-chow-lin": scale, "log-linear": sizes[0], "pro-rata": sizes[0]}
    return [(plan.method, size_for.get(plan.method))]


def _likely_sizes(problem: SplitProblem, whole: Size) -> list[Size]:
    """Covariates that could be sizes, from the most nearly proportional to the figures."""
    used = problem.figures != 0
    scatter, fields = {}, problem.covariates | dict([whole] if whole else [])
    for name, values in fields.items():
        totals = (problem.aggregator @ values)[used]
        if values.min() >= 0 and used.any() and totals.all():
            # One with zeros would rule values out in those units, so it comes last.
            ratios = np.log(np.abs(problem.figures[used]) / totals)
            scatter[name] = values.min() == 0, ratios.std()
    ranked = sorted(scatter, key=scatter.__getitem__)
    likely = [name for name in ranked if scatter[name][0] == scatter[ranked[0]][0]]
    return [(name, fields[name]) for name in likely] or [None]
