"""Numbers as people type them: either decimal mark, thousands separators, marks for missing."""

import re
from collections.abc import Sequence
from typing import Any

MISSING = frozenset(
    ["", ":", "-", "–", "—", ".", "..", "...", "…", "na", "n/a", "#n/a", "n.a.", "nd", "n.d.",
     "nan", "null", "none"]
)  # fmt: skip
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    separator = rf"[{_OTHER_MARK[decimal]} \u00a0\u202f\u2009'’]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+)"
    return re.compile(
        rf"[+\-−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.A
    )


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER_MARK}


def is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.casefold() in MISSING)


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())
    return isinstance(cell, int | float)


def possible_marks(cells: Sequence[Any]) -> set[str]:
    """The decimal marks under which every cell is a number or missing.

    >>> sorted(possible_marks(["1,5", "n.d."])), sorted(possible_marks(["1.234"]))
    ([','], [',', '.'])
    """
    present = {cell for cell in cells if not is_missing(cell)}
    if not present or not all(isinstance(cell, str | int | float) for cell in present):
        return set()
    texts = [cell for cell in present if isinstance(cell, str)]
    return {mark for mark, pattern in _PATTERNS.items() if all(map(pattern.fullmatch, texts))}


def parse_number(cell: Any, decimal: str) -> float | None:
    """Read a cell that `possible_marks` has passed.

    >>> parse_number("1.234,5", ","), parse_number("−1 234", ".")
    (1234.5, -1234)
    """
    if is_missing(cell):
        return None
    if not isinstance(cell, str):
        return cell
    text = re.sub(rf"[^\deE+\-{decimal}]", "", cell.replace("−", "-")).replace(decimal, ".")
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def is_exact(texts: Sequence[Any], numbers: Sequence[Any]) -> bool:
    """Whether the numbers would be written as these texts, one for one.

    >>> is_exact(["1.1", "2", None], [1.1, 2, None]), is_exact(["1.10"], [1.1])
    (True, False)
    """
    pairs = set(zip(texts, numbers, strict=True)) - {(None, None)}
    written = all(isinstance(n, int | float) and text.strip() == repr(n) for text, n in pairs)
    return written and len(pairs) == len({number for _, number in pairs})


def is_code(cell: Any) -> bool:
    """Whether digits would be harmed as a number: a leading zero, or too many for a float."""
    return isinstance(cell, str) and re.fullmatch(r"0\d+|-?\d{16,}", cell) is not None
