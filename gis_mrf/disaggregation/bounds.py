"""Keeping estimates within bounds, and parts within their whole, while they add up to the figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import check_number
from gis_mrf.core.deferred import pd
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.runtime.progress import advance
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.columns import numeric_column, row_names
from gis_mrf.disaggregation.models.problem import SplitProblem
from gis_mrf.disaggregation.regions import FINE

#: Two sums are the same if they differ by no more than this share, as after storage in 32 bits.
SAME = 2e-7
_ROUNDS = 3000
_NO_BOUND = (("minimum", -np.inf), ("maximum", np.inf))


@dataclass(frozen=True, eq=False)
class Limits:
    """The user's three options, and their values by unit. A unit without a bound has NaN."""

    minimum: float | str | None
    maximum: float | str | None
    parts_of: float | str | None
    least: Array
    greatest: Array
    whole: Array | None

    @classmethod
    def read(cls, fine: pd.DataFrame, minimum: Any, maximum: Any, parts_of: Any) -> Limits:
        def values(option: str, given: Any) -> Array:
            if isinstance(given, str):
                return numeric_column(fine, given, FINE, allow_missing=option != "parts_of")
            if given is not None and (option, given) not in _NO_BOUND:
                check_number(f"{option}, unless a field,", given)
            return np.full(len(fine), np.nan if given is None else given, float)

        least, greatest = values("minimum", minimum), values("maximum", maximum)
        whole = None if parts_of is None else values("parts_of", parts_of)
        faults = {"The minimum is above the maximum": least > greatest}
        if whole is not None:
            faults["The minimum is above the whole"] = least > whole
            faults["Parts cannot be negative, but their whole or a bound is"] = (
                np.fmin(np.fmin(least, greatest), whole) < 0
            )
        for fault, wrong in faults.items():
            if len(rows := np.flatnonzero(wrong)):
                raise InputError(
                    f"{fault} in {count(len(rows), 'unit')} ({listing(row_names(fine, rows))})."
                )
        return cls(minimum, maximum, parts_of, least, greatest, whole)

    @property
    def allow_negatives(self) -> bool:
        return bool((np.fmin(self.least, self.greatest) < 0).any())

    def bounds(self, *, floor: bool) -> Bounds:
        """With `floor`, a unit without a minimum has one of 0. No part is above its whole."""
        greatest = np.fmin(self.greatest, np.inf if self.whole is None else self.whole)
        return Bounds(np.fmax(self.least, 0 if floor else -np.inf), greatest)

    def check(self, problems: Mapping[str, SplitProblem]) -> None:
        """Refuse limits within which some region's figures cannot be met."""
        if self.whole is not None:
            _check_parts(problems, self.whole, repr(self.parts_of))
        for name, problem in problems.items():
            replace(self, whole=None).bounds(floor=problem.never_negative).check(problem, name)


@dataclass(frozen=True, eq=False)
class Bounds:
    """The least and the greatest value of each unit, infinite where there is none."""

    least: Array
    greatest: Array

    def check(self, problem: SplitProblem, name: str) -> None:
        for side, word, limits in ((-1, "minimum", self.least), (1, "maximum", self.greatest)):
            reach = problem.aggregator @ np.where(problem.coefficients > 0, limits, 0)
            wrong = np.flatnonzero(side * (problem.figures - reach) > 1e-10 * np.abs(reach))
            if len(wrong):
                raise InputError(
                    f"{name!r} cannot be met within the {word} in {problem.name_regions(wrong)}: "
                    f"{problem.figures[wrong[0]]:.10g} is {'more' if side > 0 else 'less'} than the "
                    f"{reach[wrong[0]]:.10g} that the units allow. Correct the figure or the {word}."
                )

    def implied(self, problem: SplitProblem) -> Bounds:
        """Tighter ones: a unit has what the others, at their own bounds, leave of the figure."""
        counted = problem.coefficients > 0

        def left(limits: Array, unlimited: float) -> Array:
            endless = counted & np.isinf(limits)
            finite = np.where(np.isinf(limits), 0, limits)
            rest = problem.spread(problem.figures - problem.aggregator @ finite)
            others_endless = problem.spread(problem.totals(endless)) > endless
            own = finite + rest / np.where(counted, problem.coefficients, 1)
            return self.clip(np.where(counted & ~others_endless, own, unlimited))

        return Bounds(left(self.greatest, -np.inf), left(self.least, np.inf))

    def clip(self, values: Array) -> Array:
        return np.clip(values, self.least, self.greatest)

    def meet(self, problem: SplitProblem, estimate: Array, pace: Array) -> Array:
        """Stop units at their bounds, and move the others of their region, each at its `pace`."""
        if not ((estimate < self.least) | (estimate > self.greatest)).any():
            return estimate
        pace = _never_zero(pace)
        return self.clip(estimate + pace * self._to_figures(problem, estimate, pace))

    def _to_figures(self, problem: SplitProblem, values: Array, pace: Array) -> Array:
        used = problem.region >= 0
        steps = _steps(
            problem.region[used],
            problem.figures,
            problem.coefficients[used],
            values[used],
            pace[used],
            Bounds(self.least[used], self.greatest[used]),
        )
        return np.where(problem.coefficients > 0, problem.spread(steps), 0)


def _never_zero(values: Array) -> Array:
    """So that a unit which was to get nothing can take what no other has room for."""
    return np.maximum(values, 1e-12 * (np.nanmax(values) or 1))


def _steps(
    group: Array, targets: Array, weights: Array, values: Array, pace: Array, bounds: Bounds
) -> Array:
    """For each group, the t at which the weighted sum of clip(values + t · pace) meets its target.

    Each round pins the values on the side that overshoots more, which stay there in the solution.
    """

    def total(terms: Array) -> Array:
        return np.bincount(group, weights * terms, len(targets))

    free, steps = np.ones(len(values), bool), np.zeros(len(targets))
    while True:
        speed = total(pace * free)
        np.divide(targets - total(values), speed, out=steps, where=speed > 0)
        moved = values + steps[group] * pace
        excess = np.where(free, moved - bounds.clip(moved), 0)
        pinned = excess * total(excess)[group] > 0
        if not pinned.any():
            return steps
        values, free = np.where(pinned, bounds.clip(moved), values), free & ~pinned


def _check_parts(problems: Mapping[str, SplitProblem], whole: Array, label: str) -> None:
    """Refuse parts whose regional figures do not add up to the units' whole."""
    first = next(iter(problems.values()))
    for name, problem in problems.items():
        if odd := set(problem.region_names) ^ set(first.region_names):
            raise InputError(
                f"Some parts have a figure in {listing(sorted(odd, key=str))} and others have none. "
                "Fill those in, or empty them all."
            )
        if len(below := np.flatnonzero(problem.figures < 0)):
            raise InputError(f"The part {name!r} is negative in {problem.name_regions(below)}.")
    found, wanted = np.sum([p.figures for p in problems.values()], axis=0), first.aggregator @ whole
    if len(wrong := np.flatnonzero(np.abs(found - wanted) > SAME * wanted)):
        raise InputError(
            f"The parts do not add up to {label} in {first.name_regions(wrong)}: they give "
            f"{found[wrong[0]]:.10g}, and the units {wanted[wrong[0]]:.10g}. Add the "
            "remainder as a part, or correct the figures."
        )


def share_out(
    problems: Sequence[SplitProblem], estimates: Sequence[Array], limits: Limits
) -> list[Array]:
    """Iterative proportional fitting: scale the parts by turns to the wholes and to the figures."""
    first, parts = problems[0], len(problems)
    figures = np.nan_to_num([problem.spread(problem.figures) for problem in problems])
    # The figures are met exactly, so the wholes take up any difference in rounding.
    whole = np.nan_to_num(
        first.pro_rata(np.asarray(limits.whole), np.sum([p.figures for p in problems], axis=0))
    )
    bounds = replace(limits, whole=None).bounds(floor=True)
    each = Bounds(np.tile(bounds.least, parts), np.tile(bounds.greatest, parts))
    unit, used = np.tile(np.arange(len(whole)), parts), first.region >= 0
    values = np.array([_never_zero(np.nan_to_num(estimate)) for estimate in estimates])
    values *= (figures > 0) & (whole > 0)
    for turn in range(_ROUNDS):
        flat = values.ravel()
        values *= np.maximum(1 + _steps(unit, whole, np.ones(len(flat)), flat, flat, each), 0)
        for row, problem in zip(values, problems, strict=True):
            row *= np.maximum(1 + bounds._to_figures(problem, row, row), 0)
        off = used * np.abs(bounds.clip(values).sum(axis=0) - whole) / _never_zero(whole)
        if off.max() < 1e-12 or values.max() > 1e100:
            break
        advance(turn / _ROUNDS)
    values = np.where(used, bounds.clip(values), np.nan)
    wrong = first.totals(~(off < SAME)) > 0
    for row, problem in zip(values, problems, strict=True):
        wrong |= ~np.isclose(problem.aggregator @ row, problem.figures, rtol=1e-9, atol=0)
    if wrong.any():
        raise InputError(
            "Within the minimum and maximum, the parts cannot add up to the whole of each unit in "
            f"{first.name_regions(np.flatnonzero(wrong))}. Widen the bounds."
        )
    return list(values)
