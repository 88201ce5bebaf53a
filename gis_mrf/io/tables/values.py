"""The values of users' fields, whatever their type: as Python's own, as text, and compared."""

import datetime
import json
from decimal import Decimal
from typing import Any

import numpy as np

from gis_mrf.core.deferred import pd


def cells_of(values: Any) -> list[Any]:
    """A column in Python's own types, with None where it is missing."""
    cells, missing = values.tolist(), pd.isna(values).tolist()
    cells = list(map(_own, cells)) if values.dtype == object else cells
    return [None if absent else cell for cell, absent in zip(cells, missing, strict=True)]


def _own(cell: Any) -> Any:
    return cell.tolist() if isinstance(cell, np.ndarray | np.generic) else cell


def column_of(cells: list[Any], index: Any = None) -> Any:
    """The cells as they are, where pandas would turn whole numbers with a gap into floats."""
    return pd.Series(np.fromiter(cells, object, len(cells)), index=index, dtype=object)


def is_nested(cell: Any) -> bool:
    """Whether it is more than text, a number or a time can be."""
    return isinstance(cell, list | tuple | dict | bytes)


def simplified(cell: Any) -> Any:
    """A decimal as the whole number or float that says the same, if there is one."""
    if not isinstance(cell, Decimal) or not cell.is_finite():
        return cell
    if cell == cell.to_integral_value():
        return int(cell)
    return float(cell) if Decimal(repr(float(cell))) == cell else cell


def as_text(cell: Any) -> str | None:
    """Times in ISO 8601, lists as JSON, and bytes in hexadecimal.

    >>> as_text([1, "é"]), as_text(datetime.date(2020, 2, 29)), as_text(b"\\xff")
    ('[1, "é"]', '2020-02-29', 'ff')
    """
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, bytes):
        return cell.hex()
    if is_nested(cell):
        return as_json(cell)
    if isinstance(cell, datetime.datetime | datetime.time):
        in_milliseconds = cell.microsecond % 1000 == 0 and not getattr(cell, "nanosecond", 0)
        return cell.isoformat(
            timespec="milliseconds" if cell.microsecond and in_milliseconds else "auto"
        )
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)


def as_json(cell: Any) -> str:
    return json.dumps(cell, ensure_ascii=False, default=as_text)


def same(given: Any, stored: Any) -> bool:
    """Whether a value has come through. A time may have become its text."""
    if isinstance(given, datetime.date | datetime.time):
        return as_text(given) == as_text(stored)
    return bool(simplified(given) == simplified(stored))
