"""Tables from CSV and xlsx files, as people save them."""

import csv
import datetime
import math
import re
import unicodedata
import zipfile
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from gis_mrf.core.deferred import openpyxl
from gis_mrf.core.runtime.errors import InputError, warn
from gis_mrf.core.runtime.resources import check_memory
from gis_mrf.core.text import count, listing
from gis_mrf.core.vectors.keys import TOTAL_WORDS, loosely
from gis_mrf.core.vectors.origin import Origin
from gis_mrf.io.locations import PathLike, root_cause
from gis_mrf.io.publishing.staging import protect
from gis_mrf.io.sources import existing_file, is_workbook
from gis_mrf.io.tables.delimited import Rows, split_cells
from gis_mrf.io.tables.numbers import (
    is_code,
    is_exact,
    is_missing,
    is_number,
    parse_number,
    possible_marks,
)
from gis_mrf.io.tables.values import column_of
from gis_mrf.io.text_files import read_text

_NOTE = re.compile(r"[#*(]|(sources?|notes?|font[ei]|fuente|quelle|nota|notas)\b", re.IGNORECASE)

_BYTES_PER_BYTE, _TOO_LARGE = 50, "Save it as a GeoPackage or Parquet, or use a part of it."
_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\0": None})


def read_table(location: PathLike) -> pd.DataFrame:
    """Read a table, indexed by line number. Titles, footnotes and a total row are left out, with a warning.

    Codes with leading zeros stay text, and ``NA`` is missing only among numbers. The cells as they
    were typed are kept in the table's `Origin`.
    """
    file, sheet = existing_file(location)
    try:
        if file.suffix.lower() == ".xlsx" or is_workbook(file):
            cells, delimiter = _sheet_cells(file, sheet), ""
        else:
            cells, delimiter = _text_cells(file)
    except (OSError, csv.Error, UnicodeError) as error:
        raise InputError(f"Cannot read {file} as a table: {root_cause(error)}.") from error
    rows = {line: [_tidy(cell) for cell in row] for line, row in cells.items()}
    header, body = _find_body(file, {line: row for line, row in rows.items() if _filled(row)})
    body = _without_total(file, body)
    columns = [[row[index] for row in body.values()] for index in range(len(header))]
    converted, reasons = _convert(columns, delimiter)
    origin, lines = Origin(), pd.Index(list(body))
    for index, name in enumerate(header):
        typed = [(cells[line][index : index + 1] or [None])[0] for line in body]
        typed = [None if cell == "" else cell for cell in typed]
        if header.count(name) > 1:  # no tool can use it
            converted[index] = column_of(typed, lines)
            continue
        if index in reasons:
            origin.not_numbers[name] = reasons[index]
        if typed != converted[index] or None in typed:
            origin.typed[name] = column_of(typed, lines)
        if delimiter and is_exact(typed, converted[index]):
            origin.exact.add(name)
    table = pd.DataFrame(dict(enumerate(converted)), index=lines).set_axis(header, axis=1)
    return origin.attach(table)


def _text_cells(file: Path) -> tuple[Rows, str]:
    check_memory(f"Reading {file}", _BYTES_PER_BYTE * file.stat().st_size, _TOO_LARGE)
    return split_cells(file, read_text(file).rstrip("\x1a"))


def _sheet_cells(file: Path, sheet: str | None) -> Rows:
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_memory(f"Reading {file}", _BYTES_PER_BYTE * size / 5, _TOO_LARGE)
        with (
            file.open("rb") as opened,  # openpyxl goes by a name's ending
            closing(openpyxl.load_workbook(opened, read_only=True, data_only=True)) as book,
        ):
            pages = {page.title: _filled_rows(page) for page in _candidates(book, sheet)}
            titles = book.sheetnames
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"Cannot read {file} as a workbook: {root_cause(error)}.") from error
    used = [title for title, rows in pages.items() if rows]
    if len(used) > 1 or not pages:
        raise InputError(
            f"{file} has the sheets {listing(used or titles)}. Name one of them, as in {file.name}:SHEET."
        )
    if not used:
        raise InputError(
            f"{file} is empty. If it holds formulas, open it in a spreadsheet and save it."
        )
    protect([file], used[0])
    return pages[used[0]]


def _candidates(book: Any, sheet: str | None) -> list[Any]:
    """A hidden sheet is read only by its name."""
    if sheet is None:
        return [page for page in book.worksheets if page.sheet_state == "visible"]
    return [page for page in book.worksheets if page.title.casefold() == sheet.casefold()]


def _filled_rows(page: Any) -> Rows:
    """Without trusting the size that the sheet declares, which a stray format can make huge."""
    page.reset_dimensions()
    cells = ([_value(cell) for cell in row] for row in page.rows)
    rows = {line: row for line, row in enumerate(cells, 1) if _filled(row)}
    width = max(
        (i + 1 for row in rows.values() for i, c in enumerate(row) if c is not None), default=0
    )
    return {line: (row + [None] * width)[:width] for line, row in rows.items()}


def _value(cell: Any) -> Any:
    """Only its format tells a date from its midnight."""
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value if "h" in cell.number_format.lower() else value.date()
    return value


def _tidy(cell: Any) -> Any:
    return (
        unicodedata.normalize("NFC", cell).translate(_SPACES).strip() or None
        if isinstance(cell, str)
        else cell
    )


def _filled(row: Any) -> int:
    return sum(cell is not None for cell in row)


def _find_body(file: Path, rows: Rows) -> tuple[list[str], Rows]:
    """Separate the header and the data from the titles above and the notes below."""
    lines = list(rows)
    if len(lines) < 2:
        raise InputError(f"{file} needs a header and at least one row of data.")
    usual = Counter(_filled(row) for row in rows.values() if _filled(row) > 1).most_common(1)
    least = max(2, (usual[0][0] + 1) // 2) if usual else 1
    first = next(i for i, line in enumerate(lines) if _filled(rows[line]) >= least)
    header = rows[lines[first]]
    end = len(lines)
    while end > first + 1 and least > 1 and _filled(rows[lines[end - 1]]) == 1:
        end -= 1
    # A lone cell at the end may be a key without its value: a note must also look like one.
    while end < len(lines) and not (
        lines[end] > lines[end - 1] + 1
        or len(rows[lines[end]]) < len(header)
        or _NOTE.match(str(rows[lines[end]][0]))
    ):
        end += 1
    if skipped := lines[:first] + lines[end:]:
        warn(
            f"{file}: left out {count(len(skipped), 'line')} of titles or notes "
            f"({listing(skipped)})."
        )
    body = {line: rows[line] for line in lines[first + 1 : end]}
    if not body:
        raise InputError(f"{file} has no data under its header on line {lines[first]}.")
    width = 1 + max(index for index, cell in enumerate(header) if cell is not None)
    for line, row in body.items():
        if _filled(row[width:]) or (len(row) < width and _filled(row) < least):
            raise InputError(
                f"{file}: line {line} has {count(_filled(row), 'value')}, but the header on line "
                f"{lines[first]} has {width}. Check its delimiters and quotation marks."
            )
    names = [f"field_{i}" if c is None else str(c) for i, c in enumerate(header[:width], start=1)]
    return names, {line: (row + [None] * width)[:width] for line, row in body.items()}


def _without_total(file: Path, body: Rows) -> Rows:
    """A last row that alone is called a total, and has empty cells or a sum of those above it."""
    (*above, last), lines = body.values(), list(body)
    named = [
        i for i, cell in enumerate(last) if isinstance(cell, str) and loosely(cell) in TOTAL_WORDS
    ]
    if len(above) < 2 or not named or any(row[named[0]] == last[named[0]] for row in above):
        return body

    def adds_up(cells: list[Any]) -> bool:
        numbers = [
            [parse_number(cell, mark) or 0 for cell in cells] for mark in possible_marks(cells)
        ]
        return any(
            own[-1] and math.isclose(sum(own[:-1]), own[-1], rel_tol=1e-3) for own in numbers
        )

    if None not in last and not any(
        adds_up([row[i] for row in body.values()]) for i in range(len(last))
    ):
        return body
    warn(f"{file}: left out line {lines[-1]}, {last[named[0]]!r}, which is a total.")
    return {line: body[line] for line in lines[:-1]}


def _convert(columns: list[list[Any]], delimiter: str) -> tuple[list[Any], dict[int, str]]:
    """Turn columns of numbers into numbers; say for the others why they stay text."""
    marks = [possible_marks(cells) for cells in columns]
    proven = {next(iter(mark)) for mark in marks if len(mark) == 1}
    converted: list[Any] = []
    reasons = {}
    for index, (cells, possible) in enumerate(zip(columns, marks, strict=True)):
        if len(possible) == 2:
            possible = _settle_mark(cells, proven, delimiter)
        if len(possible) != 1:
            reasons[index] = _why_text(cells, ambiguous=bool(possible))
        if len(possible) != 1 or any(map(is_code, cells)):
            converted.append([None if cell is None else str(cell) for cell in cells])
        else:
            converted.append([parse_number(cell, *possible) for cell in cells])
    return converted, reasons


def _settle_mark(cells: list[Any], proven: set[str], delimiter: str) -> set[str]:
    """Decide whether 1.234 or 1,234 has decimals or thousands, from the rest of the file."""
    used = {mark for cell in cells if isinstance(cell, str) and is_number(cell) for mark in cell}
    if not used & {".", ","}:
        return {"."}
    if delimiter == "," and ("," not in used or proven != {","}):
        return {"."}
    if len(proven) == 1:
        return proven
    if not proven and delimiter == "\t" and "," not in used:
        return {"."}
    return {".", ","}


def _why_text(cells: list[Any], *, ambiguous: bool) -> str:
    present = [cell for cell in cells if not is_missing(cell)]
    if ambiguous:
        example = next(cell for cell in present if re.search("[.,]", str(cell)))
        return (
            f"{example!r} could have decimals or thousands. Save the table without thousands "
            "separators, with one more decimal place, or as xlsx."
        )
    if words := list(dict.fromkeys(cell for cell in present if not is_number(cell))):
        return f"it holds {listing(words, limit=3)}."
    return "it mixes decimal points and decimal commas." if present else "it is empty."
