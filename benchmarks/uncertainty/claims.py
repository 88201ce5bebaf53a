"""One row of the table."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gis_mrf


@dataclass(frozen=True)
class Claim:
    """What a tool stated, and what happened. Shares are percentages."""

    tool: str
    statement: str
    #: Which real data, and how many runs.
    data: str
    stated: float
    found: float
    #: The least and the most that `found` may be.
    target: tuple[float, float]
    unit: str = "%"
    #: Such as the worst case, or how many of the runs that missed had warned.
    remark: str = ""

    def cells(self) -> list[str]:
        low, high = self.target
        verdict = "" if low <= self.found <= high else ", missed"
        stated, found = (f"{value:.3g}{self.unit}" for value in (self.stated, self.found))
        target = f"{low:.3g} to {high:.3g}{verdict}"
        return [f"`{self.tool}`", self.statement, self.data, stated, found, target, self.remark]


def watched(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, list[str]]:
    """The result of a call, and our warnings during it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gis_mrf.GisMrfWarning)
        result = function(*arguments, **options)
    return result, [str(w.message) for w in caught if w.category is gis_mrf.GisMrfWarning]
