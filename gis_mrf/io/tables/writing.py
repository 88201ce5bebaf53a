"""Writing tables for spreadsheets, in which users' text must never run as a formula."""

import csv
import datetime
import math
import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape  # nosec B406  # it only writes

from gis_mrf.core.deferred import openpyxl
from gis_mrf.core.runtime.errors import OutputError, warn
from gis_mrf.core.text import count, listing
from gis_mrf.io.tables.numbers import is_missing, is_number
from gis_mrf.io.tables.values import as_text, cells_of, is_nested, simplified

_MOST_ROWS, _MOST_COLUMNS, _MOST_LETTERS = 2**20, 2**14, 32_767
_FORMULA = re.compile(r"\s*[=+\-@]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
#: Spreadsheets count days from here, and have no true dates before March 1900.
_EPOCH, _FIRST_DAY = datetime.datetime(1899, 12, 30), datetime.date(1900, 3, 1)


def write_csv(table: Any, file: Path) -> list[list[Any]]:
    """Write UTF-8, and give each field's cells as a reader will understand them."""
    columns = [cells_of(values) for _, values in table.items()]
    guarded: list[str] = []

    def guard(cell: Any, name: str) -> str:
        text = as_text(cell) or ""
        formula = isinstance(cell, str) and _FORMULA.match(text)
        if formula and not (is_number(text.strip()) or is_missing(text.strip())):
            guarded.append(name)
            return "'" + text
        return text

    texts = [
        [guard(cell, name) for cell in (name, *cells)]
        for name, cells in zip(table.columns, columns, strict=True)
    ]
    with file.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as opened:
        csv.writer(opened).writerows(zip(*texts, strict=True))
    if guarded:
        warn(
            f"{file.name}: put an apostrophe before {count(len(guarded), 'formula-like text')}, in "
            f"{listing(dict.fromkeys(guarded), limit=len(guarded))}."
        )
    return [
        [as_text(cell) if is_nested(cell) else None if cell == "" else cell for cell in cells]
        for cells in columns
    ]


def write_sheet(table: Any, file: Path) -> list[list[Any]]:
    """The same for a sheet's XML, a row to a line. openpyxl would round numbers to 16 digits."""
    for size, limit, what in zip(
        table.shape, (_MOST_ROWS - 1, _MOST_COLUMNS), ("rows", "fields"), strict=True
    ):
        if size > limit:
            raise OutputError(
                f"A sheet holds {limit:,} {what}, and there are {size:,}. Write .csv."
            )
    columns = [[_storable(cell) for cell in (name, *cells_of(own))] for name, own in table.items()]
    letters = [openpyxl.utils.get_column_letter(n + 1) for n in range(len(columns))]
    with file.open("w", encoding="utf-8", newline="") as opened:
        opened.write(f'<?xml version="1.0" encoding="UTF-8"?>\n{_SHEET}')
        for line, row in enumerate(zip(*columns, strict=True), start=1):
            cells = (_xml(cell, f"{at}{line}") for cell, at in zip(row, letters, strict=True))
            opened.write(f'<row r="{line}">{"".join(cells)}</row>\n')
        opened.write("</sheetData></worksheet>")
    return [cells[1:] for cells in columns]


def _storable(cell: Any) -> Any:
    """What a spreadsheet would round or shift is kept as text."""
    cell = simplified(cell)
    if isinstance(cell, datetime.date | datetime.time):
        day = cell.date() if isinstance(cell, datetime.datetime) else cell
        fine = getattr(cell, "microsecond", 0) % 1000 or getattr(cell, "nanosecond", 0)
        early = isinstance(day, datetime.date) and day < _FIRST_DAY
        fits = not (getattr(cell, "tzinfo", None) or fine or early)
    elif isinstance(cell, int):
        fits = abs(cell) < 10**15
    else:
        fits = cell is None or (isinstance(cell, float) and math.isfinite(cell))
    return cell if fits else _NOT_XML.sub("\ufffd", as_text(cell) or "")[:_MOST_LETTERS] or None


def _xml(cell: Any, place: str) -> str:
    """Styles are numbered as in `workbooks.STYLES`."""
    if cell is None:
        return ""
    if isinstance(cell, str):
        text = escape(cell, {"\r": "&#13;"})
        return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    if isinstance(cell, bool):
        return f'<c r="{place}" t="b"><v>{cell:d}</v></c>'
    if isinstance(cell, int | float):
        return f'<c r="{place}"><v>{cell!r}</v></c>'
    if isinstance(cell, datetime.datetime):
        style, moment = 1, cell
    elif isinstance(cell, datetime.date):
        style, moment = 0, datetime.datetime.combine(cell, datetime.time())
    else:
        style, moment = 2, datetime.datetime.combine(_EPOCH, cell)
    days = (moment.toordinal() - _EPOCH.toordinal()) + openpyxl.utils.datetime.time_to_days(moment)
    return f'<c s="{style}" r="{place}"><v>{days!r}</v></c>'
