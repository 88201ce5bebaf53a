"""Reading a raster as classes."""

from typing import Any

import numpy as np

from gis_mrf.core.arrays import Array
from gis_mrf.core.errors import InputError
from gis_mrf.core.raster import Raster

MAX_CLASSES = 256
#: The label of a cell whose class is not known.
UNKNOWN = -1
_WAY_OUT = "If it is an image or a continuous surface, turn it into classes first with quantize."


def encode_classes(raster: Raster, known: Array) -> tuple[Array, Array]:
    """Return the sorted codes of the known cells, and each cell's label: its place among them.

    >>> raster = Raster([[40, 7, 0]], nodata=0)
    >>> codes, labels = encode_classes(raster, ~raster.missing)
    >>> codes.tolist(), labels.tolist()
    ([7, 40], [[1, 0, -1]])
    """
    if len(raster.bands) > 1:
        raise InputError(f"A class map has one band; this has {len(raster.bands)}. {_WAY_OUT}")
    values = raster.values[known]
    if not values.size:
        raise InputError("No cell has a known class. Check the nodata value and the mask.")
    labels = np.full(raster.shape, UNKNOWN, np.int16)
    if values.dtype.kind == "u" and values.itemsize <= 2:  # a look-up table avoids the sort
        present = np.zeros(2 ** (8 * values.itemsize), bool)
        present[values] = True
        codes = _checked(np.flatnonzero(present))
        labels[known] = (np.cumsum(present) - 1).astype(np.int16)[values]
    else:
        distinct = np.unique(values)
        codes = _checked(distinct)
        labels[known] = np.searchsorted(distinct, values)
    if not (raster.names or _has_palette(raster)) and _looks_continuous(labels, len(codes)):
        raise InputError(
            f"The raster looks continuous: it has {len(codes)} values, and neighbouring cells "
            f"mostly hold close but unequal ones. {_WAY_OUT} If they are classes, give the file "
            "a colour table."
        )
    return codes, labels


def class_names(raster: Raster, codes: Array) -> list[str]:
    """Each code followed by its name, unless the name already shows it."""
    names = ((str(code), raster.names.get(code, "")) for code in codes.tolist())
    return [name if code in name.split() else f"{code} {name}".strip() for code, name in names]


def may_hold_classes(raster: Raster) -> bool:
    """One band of a few whole numbers."""
    if len(raster.bands) > 1:
        return False
    distinct = np.unique(raster.values[~raster.missing])
    return len(distinct) <= MAX_CLASSES and not (distinct % 1).any()


def holds_classes(raster: Raster) -> bool:
    """For a raster that could be either: it has a legend, or patches that are not steps of a slope."""
    if not may_hold_classes(raster):
        return False
    if raster.names or _has_palette(raster):
        return True
    known = ~raster.missing
    distinct = np.unique(raster.values[known])
    labels = np.where(known, np.searchsorted(distinct, raster.values), UNKNOWN)
    steps = _steps(labels)[0]
    if len(distinct) <= 12 or not steps.any():
        return True
    return bool(np.mean(steps == 0) > 0.4 and np.mean(steps[steps > 0] <= 2) < 0.8)


def _steps(labels: Array) -> tuple[Array, Array]:
    """How far apart the labels of cells side by side are, on some rows; and the left ones."""
    rows = labels[:: max(1, len(labels) // 500)]
    left, right = rows[:, :-1], rows[:, 1:]
    both = (left >= 0) & (right >= 0)
    return np.abs(left - right)[both], left[both]


def _has_palette(raster: Raster) -> bool:
    return any(len(set(colour[:3])) > 1 for colour in raster.colours.values())


def _checked(distinct: Array) -> Array:
    odd: Any = distinct[(distinct != np.round(distinct)) | (np.abs(distinct) > 2**53)]
    if odd.size and np.abs(odd[0]) > 2**53:
        raise InputError(f"{odd[0]:g} is too large for a class code. Is it the nodata value?")
    if odd.size:
        raise InputError(f"Class codes are whole numbers, but a cell holds {odd[0]:g}. {_WAY_OUT}")
    if len(distinct) > MAX_CLASSES:
        raise InputError(
            f"The raster has {len(distinct):,} distinct values, and a class map may have up to "
            f"{MAX_CLASSES}. {_WAY_OUT}"
        )
    return distinct.astype(np.int64)


def _looks_continuous(labels: Array, class_count: int) -> bool:
    """Many values, where neighbours seldom agree and yet are far closer than random cells."""
    if class_count <= 64:
        return False
    steps, left = _steps(labels)
    if steps.size < 100 or np.mean(steps == 0) > 0.7:
        return False
    return bool(np.median(steps[steps > 0]) < 0.5 * np.std(left))
