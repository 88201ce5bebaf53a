"""Finding and reading the columns of a user's table."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from typing_extensions import TypeVar

from gis_mrf.core.arrays import Array
from gis_mrf.core.checks import suspect_nodata
from gis_mrf.core.deferred import pd
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.keys import report_spellings
from gis_mrf.core.vectors.origin import origin_of

#: A table that comes back as it was given: a GeoDataFrame, or a plain one.
Frame = TypeVar("Frame", bound="pd.DataFrame", default="pd.DataFrame")


def matching_columns(table: pd.DataFrame, name: str) -> list[Any]:
    """The columns of this name, or else those that differ from it only in case and spacing."""
    loose = [c for c in table.columns if _plain(c) == _plain(name)]
    return [c for c in loose if c == name] or loose


def _plain(name: Any) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).casefold().split())


def column(table: pd.DataFrame, name: str, owner: str = "The table") -> pd.Series:
    """The one column that `name` stands for."""
    found = matching_columns(table, name)
    if len(found) > 1:
        raise InputError(f"{owner} has several fields called {name!r}; rename all but one.")
    if not found:
        shapes = getattr(table, "active_geometry_name", None)
        fields = listing((c for c in table.columns if c != shapes), limit=25)
        raise InputError(f"{owner} has no field {name!r}. Its fields are {fields}.")
    return table[found[0]]


def code_column(table: pd.DataFrame, name: str, owner: str = "The table") -> pd.Series:
    """A column of keys or groups, in which the codes 1.1 and 1.10 of a text file are two."""
    series, origin = column(table, name, owner), origin_of(table)
    name = str(series.name)
    if series.dtype.kind != "f" or name in origin.exact or name not in origin.typed:
        return series
    if (series.dropna() % 1 == 0).all():
        return series
    typed = origin.typed[name].loc[series.index]
    return pd.Series(typed.astype(str).str.strip().where(series.notna()), name=name)


def holds_numbers(series: pd.Series) -> bool:
    """Text that is mostly numbers counts: it is a fault in the table, which `numeric_column` names."""
    if series.dtype.kind in "iuf" or series.dtype.name == "category":
        return bool(series.dtype.kind in "iuf")
    digits = series.dropna().astype(str).str.replace(",", "")
    return bool(pd.to_numeric(digits, errors="coerce").notna().mean() > 0.8)


def numeric_column(
    table: pd.DataFrame, name: str, owner: str = "The table", *, allow_missing: bool = False
) -> Array:
    """A column as floats, with NaN for missing values where they are allowed."""
    series = column(table, name, owner)
    where = f"{owner}'s field {series.name!r}"
    origin = origin_of(table)
    if reason := origin.not_numbers.get(str(series.name)):
        raise InputError(f"{where} must hold numbers, but {reason}")
    origin.measured.add(str(series.name))
    numbers = pd.to_numeric(series.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    wrong = ~np.isfinite(numbers) & series.notna().to_numpy()
    if wrong.any():
        raise InputError(
            f"{where} must hold numbers, but it holds {listing(_distinct(series[wrong]), limit=3)}."
        )
    if (mark := suspect_nodata(numbers)) is not None:
        warn(
            f"{where} holds {mark:g}, which is taken as a value. If it means missing, empty those cells."
        )
    if not allow_missing:
        _check_complete(table, np.isnan(numbers), where)
    return numbers


def _distinct(values: pd.Series) -> Iterable[Any]:
    """Lists and the like cannot be told apart by hashing."""
    return {repr(value): value for value in values.iloc[:1000]}.values()


def group_labels(table: pd.DataFrame, name: str) -> Array:
    """The place of each row's value among the sorted values of a field, which must be complete."""
    values = code_column(table, name, "The layer")
    _check_complete(table, values.isna().to_numpy(), f"The layer's field {values.name!r}")
    labels, groups = pd.factorize(values.astype(str), sort=True)
    report_spellings(groups, values.name)
    return labels


def _check_complete(table: pd.DataFrame, missing: Array, where: str) -> None:
    if missing.any():
        names = listing(row_names(table, np.flatnonzero(missing)))
        raise InputError(
            f"{where} has no value in {count(int(missing.sum()), 'row')} ({names}). Fill those in "
            "or remove the rows."
        )


def row_names(table: Any, rows: Array) -> list[Any]:
    """What to call rows in a message: a text index, a text field that tells them apart, or numbers."""
    if len(rows) and table.index.dtype.kind in "iu":
        for _, values in table.items() if table.ndim == 2 else ():
            if pd.api.types.infer_dtype(values, skipna=False) == "string" and (
                values.is_unique and values.notna().all()
            ):
                return list(values.iloc[rows])
    return list(table.index[rows].tolist())


def free_name(name: str, taken: Iterable[Any]) -> str:
    """The name, with as many underscores as set it apart from those that are taken."""
    folded = {str(other).casefold() for other in taken}
    while name.casefold() in folded:
        name += "_"
    return name


def with_fields(table: Frame, fields: Mapping[str, Any]) -> Frame:
    """A copy with new fields at the end. One whose name is taken gets a number, with a warning."""
    table = table.copy()
    for name, values in fields.items():
        taken = {str(other).casefold() for other in table.columns}
        options = (name, *(f"{name}_{i}" for i in range(2, len(taken) + 3)))
        free = next(option for option in options if option.casefold() not in taken)
        if free != name:
            warn(f"The input already has a field {name!r}, so the new one is called {free!r}.")
        table[free] = values
    return table
