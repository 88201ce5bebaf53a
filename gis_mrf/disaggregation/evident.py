"""Warnings of limits that the user did not set, but that the figures keep and the estimates break."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import warn
from gis_mrf.core.text import count, listing
from gis_mrf.disaggregation.bounds import SAME, Limits
from gis_mrf.disaggregation.solving import Solution

_PERCENTAGE = re.compile("pct|percent|share|%", re.IGNORECASE)


def warn_of_range(
    solution: Solution, limits: Limits, name: str, estimate: Array, upper: Array, event: float
) -> None:
    """Of values below 0, above 1 or 100, or above a covariate that they may be a part of."""
    problem = solution.problem
    if not problem.never_negative:
        return
    if below := int((estimate < 0).sum()):
        warn(
            f"{count(below, 'estimate')} came out negative. The method 'auto' avoids that, and so "
            "does a minimum of 0."
        )
    if limits.maximum is not None or limits.whole is not None:
        return
    checked = {"estimate": estimate}
    if problem.is_sum:
        size = dict([solution.size] if solution.size else [])
        wholes = {
            (repr(field), "a part of it"): values
            for field, values in (problem.covariates | size).items()
            if field in size or (values.min() >= 0 and (values % 1 == 0).all())
        }
    elif event > 100:  # a rate per thousand or more
        return
    else:
        top, what = (1, "a share") if problem.figures.max() <= 1 else (100, "a percentage")
        wholes = {(str(top), what): np.full(len(estimate), top)}
        checked |= {"interval": upper} if _PERCENTAGE.search(name) else {}
    for (label, what), whole in wholes.items():
        if (problem.figures > (problem.aggregator @ whole) * (1 + SAME)).any():
            continue
        for noun, values in checked.items():
            if over := int((values > whole * (1 + SAME)).sum()):
                warn(
                    f"{count(over, noun)} went above {label}, which no region does. If {name!r} is "
                    f"{what}, set maximum to {label}."
                )
                return


def warn_of_whole(solutions: Mapping[str, Solution], estimates: Sequence[Array]) -> None:
    """Of figures that were split one by one, and that add up to something in the regions only."""
    first, *others = (solution.problem for solution in solutions.values())
    if not others or any(other.region_names != first.region_names for other in others):
        return
    found, used = first.figures + sum(other.figures for other in others), first.region >= 0
    wholes = {str(n): np.full(len(used), n) for n in (() if first.is_sum else (1, 100))}
    wholes |= {repr(field): values for field, values in first.covariates.items()}
    for label, whole in wholes.items():
        in_units = np.allclose(np.sum(estimates, axis=0)[used], whole[used], rtol=1e-6)
        if np.allclose(found, first.aggregator @ whole, rtol=SAME, atol=0) and not in_units:
            warn(
                f"{listing(solutions)} add up to {label} in every region, but not in every unit. "
                f"To make them, set parts_of to {label}."
            )
            return
