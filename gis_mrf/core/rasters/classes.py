"""Reading a raster as classes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.rasters.lazy import band_count, blank, part, scan
from gis_mrf.core.rasters.raster import Raster
from gis_mrf.core.rasters.windows import Window
from gis_mrf.core.runtime.errors import InputError
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.keys import as_text, loosely

MAX_CLASSES = 256
#: The label of a cell whose class is not known.
UNKNOWN = -1
_WAY_OUT = "If it is an image or a continuous surface, turn it into classes first with quantize."


class Tally(NamedTuple):
    """A band's distinct values in order, the cells that hold each, and the tile with the most cells."""

    values: Array
    counts: Array
    fullest: Window


def tally(raster: Raster, most: float = MAX_CLASSES) -> Tally:
    """It stops early once there are more than `most` values."""
    found, largest = Tally(blank(raster).values.ravel()[:0], np.empty(0), Window.whole((1, 1))), 0
    for window, (values, counts) in scan(lambda own: _distinct(own.values[~own.missing]), raster):
        merged, place = np.unique(np.r_[found.values, values], return_inverse=True)
        fullest = window if counts.sum() > largest else found.fullest
        found = Tally(merged, np.bincount(place, np.r_[found.counts, counts]), fullest)
        largest = max(largest, counts.sum())
        if len(merged) > most:
            break
    return found


def _distinct(values: Array) -> tuple[Array, Array]:
    """The sorted values, and how often each occurs."""
    if values.dtype.kind != "u" or values.itemsize > 2:
        return np.unique(values, return_counts=True)
    counts = np.bincount(values)  # avoids the sort
    return np.flatnonzero(counts).astype(values.dtype), counts[counts > 0]


def count_classes(raster: Raster) -> tuple[Array, Array]:
    """The sorted codes of a class map, and the number of cells of each."""
    if (bands := band_count(raster)) > 1:
        raise InputError(f"A class map has one band; this has {bands}. {_WAY_OUT}")
    found = tally(raster)
    if not len(found.values):
        raise InputError("No cell has a known class. Check the nodata value and the mask.")
    codes = _checked(found.values)
    if len(codes) > 64 and not _has_legend(raster) and _looks_continuous(_sample(raster, found)):
        raise InputError(
            f"The raster looks continuous: it has {len(codes)} values, and neighbouring cells "
            f"mostly hold close but unequal ones. {_WAY_OUT} If they are classes, give the file "
            "a colour table."
        )
    return codes, found.counts.astype(np.int64)


def label_cells(values: Array, known: Array, codes: Array) -> Array:
    """Each known cell's place among the sorted codes, which hold all their values."""
    if values.dtype.kind == "u" and values.itemsize <= 2:  # a look-up table avoids the search
        table = np.full(2 ** (8 * values.itemsize), UNKNOWN, np.int16)
        table[codes] = np.arange(len(codes))
        return np.where(known, table.take(values), np.int16(UNKNOWN))
    labels = np.full(values.shape, UNKNOWN, np.int16)
    labels[known] = np.searchsorted(codes.astype(values.dtype), values[known])
    return labels


def encode_classes(raster: Raster, known: Array) -> tuple[Array, Array]:
    """Return the sorted codes of the known cells, and each cell's label: its place among them.

    >>> raster = Raster([[40, 7, 0]], nodata=0)
    >>> codes, labels = encode_classes(raster, ~raster.missing)
    >>> codes.tolist(), labels.tolist()
    ([7, 40], [[1, 0, -1]])
    """
    codes = count_classes(replace(raster, mask=~known))[0]
    return codes, label_cells(raster.values, known, codes)


def class_names(raster: Raster, codes: Array) -> list[str]:
    """Each code followed by its name, unless the name already shows it."""
    names = ((str(code), raster.names.get(code, "")) for code in codes.tolist())
    return [name if code in name.split() else f"{code} {name}".strip() for code, name in names]


def class_named(name: Any, classes: Iterable[Any], names: Mapping[int, str]) -> Any:
    """The class that a user means by a code or a name, which is matched like a key."""
    options = {names[c]: c for c in classes if c in names} | {as_text(c): c for c in classes}
    text = as_text(name)
    found = [text] if text in options else [own for own in options if loosely(own) == loosely(text)]
    if len(found) != 1:
        raise InputError(f"The class must be one of {listing(options, limit=25)}; got {name!r}.")
    return options[found[0]]


def few_whole_numbers(raster: Raster) -> Tally | None:
    """The tally of a raster that may hold classes: one band of a few whole numbers."""
    found = tally(raster) if band_count(raster) == 1 else None
    few = found and len(found.values) <= MAX_CLASSES and not (found.values % 1).any()
    return found if few else None


def holds_classes(raster: Raster) -> Tally | None:
    """The tally of a raster that has a legend, or patches that are not steps of a slope."""
    found = few_whole_numbers(raster)
    if not found or _has_legend(raster) or len(found.values) <= 12:
        return found
    steps = _steps(_sample(raster, found))[0]
    patchy = not steps.any() or (np.mean(steps == 0) > 0.4 and np.mean(steps[steps > 0] <= 2) < 0.8)
    return found if patchy else None


def _sample(raster: Raster, found: Tally) -> Array:
    """The labels of the fullest tile."""
    own = part(raster, found.fullest)
    return np.where(own.missing, UNKNOWN, np.searchsorted(found.values, own.values))


def _steps(labels: Array) -> tuple[Array, Array]:
    """How far apart the labels of cells side by side are, on some rows; and the left ones."""
    rows = labels[:: max(1, len(labels) // 500)]
    left, right = rows[:, :-1], rows[:, 1:]
    both = (left >= 0) & (right >= 0)
    return np.abs(left - right)[both], left[both]


def _has_legend(raster: Raster) -> bool:
    """Names, or colours that are not just greys."""
    return bool(raster.names) or any(len(set(c[:3])) > 1 for c in raster.colours.values())


def _checked(distinct: Array) -> Array:
    """The values as codes, if they can be."""
    odd: Any = distinct[(distinct != np.round(distinct)) | (np.abs(distinct) > 2**53)]
    if odd.size and np.abs(odd[0]) > 2**53:
        raise InputError(f"{odd[0]:g} is too large for a class code. Is it the nodata value?")
    if odd.size:
        raise InputError(f"Class codes are whole numbers, but a cell holds {odd[0]:g}. {_WAY_OUT}")
    if len(distinct) > MAX_CLASSES:
        raise InputError(
            f"The raster has at least {len(distinct):,} distinct values, and a class map may have up to "
            f"{MAX_CLASSES}. {_WAY_OUT}"
        )
    return distinct.astype(np.int64)


def _looks_continuous(labels: Array) -> bool:
    """Neighbours seldom agree and yet are far closer than random cells."""
    steps, left = _steps(labels)
    if steps.size < 100 or np.mean(steps == 0) > 0.7:
        return False
    return bool(np.median(steps[steps > 0]) < 0.5 * np.std(left))
