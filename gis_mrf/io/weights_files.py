"""Spatial weights from GAL and GWT files."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gis_mrf.core.arrays import Array
from gis_mrf.core.runtime.errors import InputError, quietly, warn
from gis_mrf.core.text import listing
from gis_mrf.core.vectors.columns import code_column, matching_columns
from gis_mrf.core.vectors.keys import match_keys
from gis_mrf.core.vectors.points import planar
from gis_mrf.io.locations import PathLike
from gis_mrf.io.sources import existing_file
from gis_mrf.io.text_files import read_text


class _Links(NamedTuple):
    #: The ids that have an entry, with or without neighbours.
    units: list[str]
    sources: list[str]
    targets: list[str]
    values: list[float]


def read_weights(location: PathLike, layer: Any, id_field: str | None) -> Any:
    """A matrix in the order of the layer's rows, by the ids in `id_field` or the header's field.

    libpysal's readers are not used: they lose a GWT file's islands and the header's id field.
    """
    file, _ = existing_file(location)
    if file.suffix.lower() not in (".gal", ".gwt"):
        raise InputError(f"{file} is not a weights file; its name must end in .gal or .gwt.")
    is_gal = file.suffix.lower() == ".gal"
    try:
        text = _text(file)
        first, *body = text.strip().splitlines()
        header = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', first)]
        size = int(header[1 if len(header) > 1 else 0])
        links = (_gal if is_gal else _gwt)(" ".join(body).split())
    except (ValueError, IndexError, OSError) as error:
        raise InputError(
            f"Cannot read {file} as weights; it is damaged, cut short or of another kind."
        ) from error
    if size != len(layer):
        raise InputError(f"{file} is for {size:,} units, and the layer has {len(layer):,}.")
    if is_gal and not size == len(links.units) == len(set(links.units)):
        raise InputError(
            f"{file} is cut short or damaged: it has {len(links.units):,} entries for "
            f"{len(set(links.units)):,} of its {size:,} units. Make it again."
        )
    _check_end(file, links, finished=text[-1].isspace())
    if id_field is None and len(header) > 3 and matching_columns(layer, header[-1]):
        id_field = header[-1]
    rows, columns = _places(file, links, layer, id_field)
    values = _weights(file, np.array(links.values), layer, rows, columns)
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))


def _text(file: Path) -> str:
    """The header names a layer in any code page, which does not matter."""
    try:
        with quietly():
            return read_text(file)
    except (InputError, UnicodeError):
        return file.read_text("utf-8", errors="replace")


def _gal(words: list[str]) -> _Links:
    links, at = _Links([], [], [], []), 0
    while at < len(words):
        size = int(words[at + 1])
        if not 0 <= size <= len(words) - at - 2:
            raise ValueError
        neighbours = dict.fromkeys(words[at + 2 : at + 2 + size])
        links.units.append(words[at])
        links.sources.extend([words[at]] * len(neighbours))
        links.targets.extend(neighbours)
        links.values.extend([1.0] * len(neighbours))
        at += 2 + size
    return links


def _gwt(words: list[str]) -> _Links:
    values = [float(word) for word in words[2::3]]
    if not words or len(words) % 3 or not np.isfinite(values).all():
        raise ValueError
    return _Links(list(dict.fromkeys(words[0::3])), words[0::3], words[1::3], values)


def _check_end(file: Path, links: _Links, *, finished: bool) -> None:
    """Neither format counts its links. `finished` says that the last line has its line break."""
    units = set(links.units)
    if file.suffix.lower() == ".gwt" and (lost := sorted(set(links.targets) - units)):
        raise InputError(
            f"{file} seems cut short: {listing(lost)} have no lines of their own. Make it again; "
            f"or, for a unit without neighbours, add a line such as '{lost[0]} {lost[0]} 0'."
        )
    if not links.sources:
        return
    last, pairs = links.sources[-1], set(zip(links.sources, links.targets, strict=True))
    one_way = [pair for pair in pairs if pair[::-1] not in pairs]
    *sizes, last_size = Counter(links.sources).values()
    mutual_but_last = any(to == last for _, to in one_way) and all(last in p for p in one_way)
    if mutual_but_last or (one_way and len(set(sizes)) == 1 and last_size < sizes[0]):
        message = f"{file} seems cut short: its last unit, {last!r}, alone lacks some neighbours."
        if not finished:
            raise InputError(
                f"{message} Make it again; or, if it is whole, end it with a new line."
            )
        warn(message)


def _places(file: Path, links: _Links, layer: Any, id_field: str | None) -> Array:
    """The rows of the links' sources, and of their targets."""
    ids, size = np.array(links.sources + links.targets + links.units), len(layer)
    if id_field is None:
        start = 0 if "0" in links.units else 1
        if set(links.units) <= set(map(str, range(1, size))):
            raise InputError(
                f"The ids in {file} could be row numbers from 0 or from 1. Name their field."
            )
        offered: Any = range(start, start + size)
    else:
        offered = code_column(layer, id_field, "The layer")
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
    return places[: 2 * len(links.sources)].reshape(2, -1)


def _weights(file: Path, values: Array, layer: Any, rows: Array, columns: Array) -> Array:
    """GeoDa writes distances in a GWT file, and uses it only to tell who the neighbours are."""
    linked = rows != columns
    if len(np.unique(values[linked])) < 2:
        return values
    likeness = np.nan
    if hasattr(layer, "crs"):
        centres = planar(layer).centroid.bounds.to_numpy()[:, :2]
        distances = np.hypot(*(centres[rows] - centres[columns]).T)
        with np.errstate(all="ignore"):
            likeness = np.corrcoef(values[linked], distances[linked])[0, 1]
    if likeness > 0.95:
        warn(f"{file} holds distances, so all neighbours get the same weight, as in GeoDa.")
        return linked.astype(float)
    if not likeness < 0.5:
        warn(
            f"The values in {file} are taken as weights. If they are distances, as GeoDa writes "
            "them, far neighbours count most: save the neighbours as a GAL file instead."
        )
    return values
