"""Spatial weights from GAL and GWT files."""

import shlex
from typing import Any

import numpy as np
from scipy import sparse

from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import column, matching_columns
from gis_mrf.core.vectors.keys import match_keys
from gis_mrf.io.locations import PathLike
from gis_mrf.io.sources import existing_file


def read_weights(location: PathLike, layer: Any, id_field: str | None) -> Any:
    """A matrix in the order of the layer's rows, by the ids in `id_field` or the header's field.

    libpysal's readers are not used: they lose a GWT file's islands and the header's id field.
    """
    file, _ = existing_file(location)
    if file.suffix.lower() not in (".gal", ".gwt"):
        raise InputError(f"{file} is not a weights file; its name must end in .gal or .gwt.")
    try:
        first, _, body = file.read_text("utf-8-sig").strip().partition("\n")
        header = shlex.split(first)
        size = int(header[1 if len(header) > 1 else 0])
        sources, targets, values = (_gal if file.suffix.lower() == ".gal" else _gwt)(body.split())
    except (ValueError, IndexError, OSError) as error:
        raise InputError(
            f"Cannot read {file} as weights; it is damaged or of another kind."
        ) from error
    if size != len(layer):
        raise InputError(f"{file} is for {size:,} units, and the layer has {len(layer):,}.")
    ids = np.array(sources + targets)
    if id_field is None and len(header) > 3 and matching_columns(layer, header[-1]):
        id_field = header[-1]
    if id_field is None:
        start = 0 if "0" in ids else 1
        offered: Any = range(start, start + size)
    else:
        offered = column(layer, id_field, "The layer")
    places = match_keys(ids, offered, f"The layer's field {id_field!r}")
    if (places < 0).any():
        raise InputError(
            f"The layer has no unit {listing(np.unique(ids[places < 0]).tolist())} of {file}. "
            "Name the field with these ids."
        )
    if id_field is None:
        warn(
            f"The ids in {file} were taken as row numbers from {start}. To be safe, name their field."
        )
    return sparse.csr_array((values, tuple(places.reshape(2, -1))), shape=(size, size))


def _gal(words: list[str]) -> tuple[list[str], list[str], list[float]]:
    sources, targets, at = [], [], 0
    while at < len(words):
        size = int(words[at + 1])
        if not 0 <= size <= len(words) - at - 2:
            raise ValueError
        sources += [words[at]] * size
        targets += words[at + 2 : at + 2 + size]
        at += 2 + size
    return sources, targets, [1.0] * len(sources)


def _gwt(words: list[str]) -> tuple[list[str], list[str], list[float]]:
    if len(words) % 3:
        raise ValueError
    return words[0::3], words[1::3], [float(word) for word in words[2::3]]
