"""Covariates as a matrix that a regression can use."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import column, numeric_column

INTERCEPT = "intercept"


def as_names(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def covariate_columns(
    table: pd.DataFrame, names: str | Sequence[str], owner: str, reserved: Sequence[str] = ()
) -> dict[str, Array]:
    """The covariates by name. `reserved` holds the names of the model's other parameters."""
    found = [str(column(table, name, owner).name) for name in as_names(names)]
    if twice := [name for name, times in Counter(found).items() if times > 1]:
        raise InputError(f"The covariate {listing(twice)} is given twice.")
    if taken := [name for name in found if name in (INTERCEPT, *reserved)]:
        raise InputError(f"{listing(taken)} names a parameter of the model; rename that field.")
    return {name: numeric_column(table, name, owner) for name in found}


def check_independent(design: Array, names: Sequence[str], where: str = "") -> None:
    """Name the first column that is a combination of those before it, and those that it needs."""
    norms = np.linalg.norm(design, axis=0)
    triangle: Any = np.linalg.qr(design / np.where(norms > 0, norms, 1), mode="r")
    for index in np.flatnonzero(np.abs(np.diag(triangle)) < 1e-7)[:1].tolist():
        shares = np.linalg.solve(triangle[:index, :index], triangle[:index, index])
        others = [name for name, share in zip(names, shares, strict=False) if abs(share) > 1e-6]
        if set(others) <= {INTERCEPT}:
            raise InputError(f"The covariate {names[index]!r} is constant{where}. Leave it out.")
        raise InputError(
            f"The covariates are collinear{where}: {names[index]!r} is a combination of "
            f"{listing(others)}. Leave one of them out."
        )


def named(covariates: Any) -> dict[str, Any]:
    """One covariate, a list or a mapping, as a mapping. A field's name is its own."""
    if isinstance(covariates, Mapping):
        return {str(name): value for name, value in covariates.items()}
    items = covariates if isinstance(covariates, list | tuple) else [covariates]
    return {
        item if isinstance(item, str) else f"covariate {n}": item for n, item in enumerate(items, 1)
    }
