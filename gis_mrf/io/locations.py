"""File names as users type them, with an optional layer: ``FILE.gpkg:LAYER``."""

import os
import re
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]
#: What can be written.
RASTER_SUFFIXES = (".tif", ".tiff")
SPREADSHEET_SUFFIXES = (".csv", ".xlsx")
LAYER_SUFFIXES = (".gpkg", ".shp", ".geojson", ".parquet", *SPREADSHEET_SUFFIXES)
_CONTAINERS = (".gpkg", ".sqlite", ".gdb", ".zip", ".xlsx", ".xls", ".ods", ".nc")
#: What follows a file's whole name, and what replaces its ending, in the names of its companions.
_APPENDED = {
    **dict.fromkeys(RASTER_SUFFIXES, (".aux.xml", ".ovr", ".msk", ".vat.dbf", ".vat.cpg")),
    ".gpkg": ("-wal", "-shm", "-journal"),
}
_IN_PLACE_OF = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
}


def split_layer(location: PathLike) -> tuple[Path, str | None]:
    """Separate the file from the layer or sheet.

    >>> split_layer("italy.gpkg:provinces")[1], split_layer("C:/maps/italy.gpkg")[1]
    ('provinces', None)
    """
    text = os.fspath(location)
    for colon in re.finditer(r"(?<=\w)(\.\w+):(?=.)", text):
        file = text[: colon.end(1)]
        if colon[1].lower() in _CONTAINERS or (_is_file(file) and not _is_file(text)):
            return Path(file), text[colon.end() :]
    return Path(text), None


def _is_file(name: str) -> bool:
    return os.path.isfile(name)  # noqa: PTH113 (Path raises for a name that is too long)


def names_layer(location: PathLike) -> bool:
    """Whether an output of this name is a layer or a table, and no raster."""
    return split_layer(location)[0].suffix.lower() in LAYER_SUFFIXES


def companions(file: Path, suffix: str) -> list[Path]:
    """The files that belong to one in the format of `suffix`, whether they exist or not."""
    appended, others = (own.get(suffix.lower(), ()) for own in (_APPENDED, _IN_PLACE_OF))
    siblings = [file.with_suffix(own) for ending in others for own in (ending, ending.upper())]
    return [*siblings, *(file.with_name(file.name + ending) for ending in appended)]


def same_file(first: Path, second: Path) -> bool:
    """Through links, and in any spelling that the file system takes for the same."""
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False


def root_cause(error: BaseException) -> str:
    """The innermost message of a chain of errors, on one line."""
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
