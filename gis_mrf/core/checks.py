"""Checks of arguments. Each error gives the argument, what is allowed and what was received."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing


def check_choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    if value not in list(allowed):
        raise InputError(f"{name} must be one of {listing(allowed, limit=30)}; got {value!r}.")


def check_number(
    name: str,
    value: Any,
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    above: float = -math.inf,
    below: float = math.inf,
    whole: bool = False,
) -> None:
    """Require a finite number within inclusive (`minimum`) or exclusive (`above`) bounds."""
    typed = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if typed and minimum <= value <= maximum and above < value < below:
        return
    bounds = {"at least": minimum, "above": above, "at most": maximum, "below": below}
    limits = " and ".join(f"{word} {x:g}" for word, x in bounds.items() if math.isfinite(x))
    kind = "a whole number" if whole else "a finite number"
    raise InputError(f"{name} must be {kind}{', ' if limits else ''}{limits}; got {value!r}.")


def check_neighbours(value: Any, *, or_all: bool = False) -> None:
    """`or_all` also allows "all", and None for the default."""
    if not (or_all and value in (None, "all")):
        name = 'neighbours, unless "all",' if or_all else "neighbours"
        check_number(name, value, minimum=1, maximum=256, whole=True)


def suspect_nodata(values: Any) -> float | None:
    """The least of an array's values, if it is a usual mark for missing ones and lies far below the rest."""
    values = values[values == values].astype(float)
    least = values.min(initial=0)
    usual = least in (-999, -9999, -99999, -32767, -32768) or -math.inf < least < -1e30
    return float(least) if usual and values[values > least].min(initial=0) > least / 2 else None
