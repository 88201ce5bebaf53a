"""Finding and reading the columns of a user's table."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.errors import InputError
from gis_mrf.core.text import count, listing

#: The key of `DataFrame.attrs` under which a reader explains why columns were left as text.
NOT_NUMBERS = "not_numbers"


def matching_columns(table: Any, name: str) -> list[Any]:
    """The columns of this name, or else those that differ from it only in case and spacing."""
    loose = [c for c in table.columns if _plain(c) == _plain(name)]
    return [c for c in loose if c == name] or loose


def _plain(name: Any) -> str:
    return " ".join(str(name).casefold().split())


def column(table: Any, name: str, owner: str = "The table") -> Any:
    """The one column that `name` stands for."""
    found = matching_columns(table, name)
    if len(found) > 1:
        raise InputError(f"{owner} has several fields called {name!r}; rename all but one.")
    if not found:
        fields = listing((c for c in table.columns if c != "geometry"), limit=25)
        raise InputError(f"{owner} has no field {name!r}. Its fields are {fields}.")
    return table[found[0]]


def numeric_column(
    table: Any, name: str, owner: str = "The table", *, allow_missing: bool = False
) -> Array:
    """A column as floats, with NaN for missing values where they are allowed."""
    import pandas as pd

    series = column(table, name, owner)
    where = f"{owner}'s field {series.name!r}"
    if reason := table.attrs.get(NOT_NUMBERS, {}).get(series.name):
        raise InputError(f"{where} must hold numbers, but {reason}")
    numbers = pd.to_numeric(series.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    wrong = ~np.isfinite(numbers) & series.notna().to_numpy()
    if wrong.any():
        raise InputError(
            f"{where} must hold numbers, but it holds {listing(series[wrong].unique(), limit=3)}."
        )
    missing = np.isnan(numbers)
    if missing.any() and not allow_missing:
        raise InputError(
            f"{where} has no value in {count(int(missing.sum()), 'row')} "
            f"({listing(series.index[missing])}). Fill those in or remove the rows."
        )
    return np.asarray(numbers)
