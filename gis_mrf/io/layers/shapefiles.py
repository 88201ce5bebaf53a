"""The text of shapefiles, which GDAL misreads without a .cpg file and may miswrite on Windows.

There it takes the byte A0 for a space, and strips it from the end of a field's name: "città" loses
half of its last letter.
"""

import codecs
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gis_mrf.core.deferred import pd

NAME_BYTES = 10
#: In a .dbf file, the size of the header and of each field's entry after it.
_ENTRY = 32


def as_utf8(table: Any, read_as: str) -> Any:
    """The table with its text read as UTF-8 instead; None unless it plainly is that."""
    try:
        raw = {text: text.encode(read_as) for text in _foreign_texts(table)}
        better = {text: _decoded(data) for text, data in raw.items()}
    except UnicodeError:
        return None
    if all(map(str.isascii, better.values())):
        return None
    names = {
        name: _decoded(data + b"\xa0" * (len(data) < NAME_BYTES and better[name].encode() != data))
        for name, data in raw.items()
        if name in table.columns
    }
    return _replaced(table, better).rename(columns=names)


def recoded(table: Any) -> Any:
    """GDAL reads a shapefile without a .cpg file as Latin-1, though most hold UTF-8 or Windows-1252."""
    if (better := as_utf8(table, "latin-1")) is not None:
        return better
    try:
        texts = {text: text.encode("latin-1").decode("cp1252") for text in _foreign_texts(table)}
    except UnicodeError:
        return table
    return _replaced(table, texts).rename(columns=texts) if texts else table


def storable(name: str) -> str:
    """A field's name without what GDAL would change in it."""
    return name.replace(":", "_").strip() or "field"


def restore_names(shapefile: Path, names: Sequence[str]) -> None:
    """Put back the ends that GDAL stripped from the fields' names."""
    with shapefile.with_suffix(".dbf").open("r+b") as file:
        for place, name in enumerate(names, start=1):
            file.seek(_ENTRY * place)
            if name.encode().rstrip(b"\xa0\x85") == file.read(NAME_BYTES).rstrip(b"\0"):
                file.seek(_ENTRY * place)
                file.write(name.encode())


def _text_columns(table: Any) -> list[str]:
    return [name for name in table.columns if pd.api.types.is_string_dtype(table[name].dropna())]


def _foreign_texts(table: Any) -> set[str]:
    values = (text for name in _text_columns(table) for text in table[name].dropna().unique())
    return {
        text for text in (*table.columns, *values) if isinstance(text, str) and not text.isascii()
    }


def _replaced(table: Any, texts: dict[str, str]) -> Any:
    return table.replace(dict.fromkeys(_text_columns(table), texts))


def _decoded(data: bytes) -> str:
    """A field's width may have cut its last letter in two."""
    return codecs.getincrementaldecoder("utf-8")().decode(data)
