"""Reading class names, colours and attribute tables, which rasterio does not expose."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree  # nosec B405  # it parses only what GDAL has just written

import rasterio.shutil
from rasterio.enums import ColorInterp
from rasterio.io import MemoryFile

from gis_mrf import io
from gis_mrf.core.runtime.errors import InputError, warn

# GDAL's codes for what a column of an attribute table means, and for its type.
GENERIC, COUNT, NAME, LOWEST, HIGHEST, VALUE, RED, GREEN, BLUE, ALPHA = map(str, range(10))
INTEGER, REAL, TEXT = "012"
#: The title of the column of names, where the input gave it none.
NAME_TITLE = "Class"
#: Tables from ArcGIS say what a column of numbers means only by its title.
_BY_TITLE = {
    "value": VALUE,
    "count": COUNT,
    "histogram": COUNT,
    "red": RED,
    "green": GREEN,
    "blue": BLUE,
    "alpha": ALPHA,
    "opacity": ALPHA,
}


@dataclass(frozen=True)
class _Column:
    title: str
    role: str
    #: Numbers or text, with None where a cell is empty.
    cells: list[Any]

    @property
    def is_text(self) -> bool:
        return any(isinstance(cell, str) for cell in self.cells)

    def by_code(self, codes: dict[int, int]) -> dict[int, Any]:
        return {code: self.cells[row] for row, code in codes.items() if self.cells[row] is not None}


def read_legend(dataset: Any, band: int, file: Path) -> dict[str, Any]:
    """A band's `names`, `colours` and `attributes`, as `Raster` takes them."""
    with MemoryFile(ext=".vrt") as description:
        rasterio.shutil.copy(dataset, description.name, driver="VRT")
        root = ElementTree.fromstring(description.read().decode(errors="replace"))  # nosec B314
    element = root.findall("VRTRasterBand")[band - 1]
    beside = _dbase_columns(Path(f"{file}.vat.dbf")) if dataset.count == 1 else []
    columns = beside or _xml_columns(element.find("GDALRasterAttributeTable"))
    codes = _codes(columns)

    labels = [c for c in columns if c.role == NAME and c.is_text]
    labels += [c for c in columns if c.role == GENERIC and c.is_text]
    tabled = labels[0].by_code(codes) if labels else {}
    names = {code: name for code, name in tabled.items() if name != str(code)}
    categories = enumerate(element.iterfind("CategoryNames/Category"))
    names |= {code: category.text for code, category in categories if category.text}
    # Counts of cells are left behind, because they would be wrong for any output.
    attributes = {c.title: c.by_code(codes) for c in columns if c.role in (GENERIC, NAME)}
    if attributes.get(NAME_TITLE) in (names, tabled):
        del attributes[NAME_TITLE]
    paletted = dataset.colorinterp[band - 1] == ColorInterp.palette
    return {
        "names": names,
        "colours": dataset.colormap(band) if paletted else _colours(columns, codes),
        "attributes": {title: cells for title, cells in attributes.items() if cells},
    }


def _xml_columns(table: ElementTree.Element | None) -> list[_Column]:
    if table is None:
        return []
    rows, columns = table.findall("Row"), []
    for index, field in enumerate(table.iterfind("FieldDefn")):
        cells = [_parsed(row[index].text, field.findtext("Type")) for row in rows]
        columns.append(_Column(field.findtext("Name", ""), field.findtext("Usage", GENERIC), cells))
    columns = _recognised(columns)
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    if not any(column.role in (VALUE, LOWEST) for column in columns) and step == 1:
        columns.append(_Column("", VALUE, [first + index for index in range(len(rows))]))
    return columns


def _parsed(text: str | None, kind: str | None) -> Any:
    if not text or kind not in (INTEGER, REAL):
        return text or None
    number = int(text) if kind == INTEGER else float(text)
    return number if math.isfinite(number) else None


def _dbase_columns(file: Path) -> list[_Column]:
    """The table that ArcGIS keeps beside a raster."""
    if not file.exists():
        return []
    try:
        table = io.read_vector(file, None)
    except InputError as error:
        warn(f"The attribute table is left out. {error}")
        return []
    columns = []
    for title, cells in table.items():
        kept = cells if cells.dtype.kind in "iuf" else cells.astype(str)
        pairs = zip(kept.tolist(), cells.isna(), strict=True)
        columns.append(_Column(title, GENERIC, [None if empty else cell for cell, empty in pairs]))
    columns = _recognised(columns)
    if not any(column.role == VALUE for column in columns):
        warn(f"The attribute table is left out. {file} has no column of numbers named Value.")
        return []
    return columns


def _recognised(columns: list[_Column]) -> list[_Column]:
    """With the roles that titles suggest, unless a column claims them or a colour is incomplete."""
    guesses = [
        _BY_TITLE.get(c.title.lower()) if c.role == GENERIC and not c.is_text else None
        for c in columns
    ]
    claimed = {column.role for column in columns}
    if {RED, GREEN, BLUE} <= claimed or not {RED, GREEN, BLUE} <= {*claimed, *guesses}:
        claimed |= {RED, GREEN, BLUE, ALPHA}
    return [
        replace(column, role=guess) if guess and guess not in claimed else column
        for column, guess in zip(columns, guesses, strict=True)
    ]


def _numbers(columns: list[_Column], role: str) -> _Column | None:
    return next((column for column in columns if column.role == role and not column.is_text), None)


def _codes(columns: list[_Column]) -> dict[int, int]:
    """The class of each row, except those about a range of values, or a fraction."""
    value = _numbers(columns, VALUE)
    lowest, highest = value or _numbers(columns, LOWEST), value or _numbers(columns, HIGHEST)
    if lowest is None or highest is None:
        return {}
    return {
        row: int(low)
        for row, (low, high) in enumerate(zip(lowest.cells, highest.cells, strict=True))
        if low is not None and low == high == int(low)
    }


def _colours(columns: list[_Column], codes: dict[int, int]) -> dict[int, tuple[int, ...]]:
    found = (_numbers(columns, role) for role in (RED, GREEN, BLUE))
    channels = [column.by_code(codes) for column in found if column]
    if len(channels) < 3:
        return {}
    levels = [level for channel in channels for level in channel.values()]
    scale = 255 if all(isinstance(level, float) and level <= 1 for level in levels) else 1
    return {
        code: (*(round(channel[code] * scale) for channel in channels), 255)
        for code in channels[0]
        if all(0 <= channel.get(code, -1) <= 255 for channel in channels)
    }
