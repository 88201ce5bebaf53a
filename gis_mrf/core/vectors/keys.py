"""Matching keys that two people typed: 1, 1.0 and 001 are one key, and so are Forlì and FORLI."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.deferred import pd
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import listing

TOTAL_WORDS = frozenset(
    ["total", "totale", "totals", "totaal", "grandtotal", "sum", "summe", "insgesamt", "all"]
)


def as_text(key: Any) -> str:
    """A key as its owner would write it; empty if it is missing."""
    if pd.isna(key) is True:
        return ""
    return str(int(key)) if isinstance(key, float) and key.is_integer() else str(key).strip()


def loosely(text: str) -> str:
    """What is left of a key without case, accents, punctuation and leading zeros.

    >>> loosely("Valle d’Aosta") == loosely("VALLE D'AOSTA "), loosely("001"), loosely("1.0")
    (True, '1', '1')
    """
    if re.fullmatch(r"-?\d+(\.0*)?", text):
        return str(int(text.partition(".")[0]))
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    # Marks between digits stay, or the codes 1.11 and 11.1 would be one.
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", letters.casefold()) or text


def report_spellings(values: Iterable[Any], field: Any) -> None:
    """Warn of classes or groups that may be one, typed in two ways."""
    forms: dict[str, list[str]] = {}
    for value in values:
        if isinstance(value, str):
            forms.setdefault(loosely(value.strip()), []).append(value)
    if alike := [" and ".join(map(repr, own[:3])) for own in forms.values() if len(own) > 1]:
        warn(f"The field {field!r} has {'; '.join(alike[:4])}, which count as different classes.")


def match_keys(wanted: Iterable[Any], offered: Iterable[Any], owner: str) -> Array:
    """For each wanted key its place among the offered ones, or -1. An exact match comes first."""
    texts = [as_text(key) for key in offered]
    if twice := [text for text, times in Counter(texts).items() if text and times > 1]:
        raise InputError(f"{owner} has more than one row for {listing(twice)}. Keep one of each.")
    exact = {text: place for place, text in enumerate(texts) if text}
    forms = Counter(map(loosely, exact))
    loose = {form: place for text, place in exact.items() if forms[form := loosely(text)] == 1}
    keys = [as_text(key) for key in wanted]
    places = {key: exact.get(key, loose.get(loosely(key), -1)) for key in set(keys)}
    return np.array([places[key] for key in keys], dtype=np.int64)
