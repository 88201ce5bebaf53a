"""Tables from CSV and xlsx files, as people save them."""

import csv
import io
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
from gis_mrf.core.vectors.columns import NOT_NUMBERS
from gis_mrf.core.vectors.keys import TOTAL_WORDS, loosely
from gis_mrf.io.locations import PathLike, existing_file, root_cause
from gis_mrf.io.tables.numbers import is_code, is_missing, is_number, parse_number, possible_marks
from gis_mrf.io.text_files import read_text

_NOTE = re.compile(r"[#*(]|(sources?|notes?|font[ei]|fuente|quelle|nota|notas)\b", re.IGNORECASE)

_BYTES_PER_BYTE, _TOO_LARGE = 50, "Save it as a GeoPackage or Parquet, or use a part of it."
_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\0": None})

#: Cells by line number, counted from 1 as in a spreadsheet.
Rows = dict[int, list[Any]]


def read_table(location: PathLike) -> pd.DataFrame:
    """Read a table, indexed by line number. Titles, footnotes and a total row are left out, with a warning.

    Codes with leading zeros stay text, and ``NA`` is missing only among numbers.
    """
    file, sheet = existing_file(location)
    try:
        if file.suffix.lower() == ".xlsx":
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
    table = pd.DataFrame(dict(enumerate(converted)), index=list(body)).set_axis(header, axis=1)
    table.attrs[NOT_NUMBERS] = {header[index]: reason for index, reason in reasons.items()}
    return table


def _text_cells(file: Path) -> tuple[Rows, str]:
    check_memory(f"Reading {file}", _BYTES_PER_BYTE * file.stat().st_size, _TOO_LARGE)
    text = read_text(file).rstrip("\x1a")

    def split(source: str, delimiter: str) -> Any:
        lines = io.StringIO(source, newline="")
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def consistency(delimiter: str) -> int:
        widths = Counter(len(row) for row in split(text[:50_000], delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    # On a tie the comma loses: in a file with another delimiter it is the decimal mark.
    declared = re.match(r"sep=(.)\r?\n", text)
    delimiter = declared[1] if declared else max("\t;|,", key=consistency)
    if not consistency(delimiter):
        delimiter = ","
    reader = split(text[declared.end() - 1 :] if declared else text, delimiter)
    rows = {reader.line_num: row for row in reader}  # noqa: B035 (it advances with the reader)
    if text.count('"') % 2 and any("\n" in cell for row in rows.values() for cell in row):
        raise csv.Error("a quotation mark is never closed")
    return rows, delimiter


def _sheet_cells(file: Path, sheet: str | None) -> Rows:
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_memory(f"Reading {file}", _BYTES_PER_BYTE * size / 5, _TOO_LARGE)
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            pages = {
                page.title: _filled_rows(page)
                for page in book.worksheets
                if sheet in (None, page.title)
            }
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
    return pages[used[0]]


def _filled_rows(page: Any) -> Rows:
    """Without trusting the size that the sheet declares, which a stray format can make huge."""
    page.reset_dimensions()
    rows = {line: list(row) for line, row in enumerate(page.values, 1) if _filled(row)}
    width = max(
        (i + 1 for row in rows.values() for i, c in enumerate(row) if c is not None), default=0
    )
    return {line: (row + [None] * width)[:width] for line, row in rows.items()}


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
    if len(proven) == 1:
        return proven
    if not proven and (delimiter == "," or (delimiter == "\t" and "," not in used)):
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
