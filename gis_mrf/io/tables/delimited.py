"""Splitting delimited text into cells, without letting a stray quotation mark swallow rows."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any, TypeAlias

from gis_mrf.core.runtime.errors import warn
from gis_mrf.io.tables.numbers import is_number

#: Cells by line number, counted from 1 as in a spreadsheet.
Rows: TypeAlias = dict[int, list[Any]]
_SAMPLE = 50_000


def split_cells(file: Path, text: str) -> tuple[Rows, str]:
    """The rows and their delimiter. Raises `csv.Error`."""
    csv.field_size_limit(2**31 - 1)  # a border as WKT may have millions of letters
    declared = re.match(r"sep=(.)\r?\n", text)
    text = text[declared.end() - 1 :] if declared else text
    delimiter = declared[1] if declared else _delimiter(text)
    try:
        rows = _rows(text, delimiter, strict=True)
    except csv.Error as error:
        rows, line = _rows(text, delimiter), error.args[1]
        if "end of data" in error.args[0]:
            raise csv.Error(f"a quotation mark is never closed; see line {line}") from None
        _check_quotes(text, rows, delimiter)
        warn(
            f"{file}: text follows a closing quotation mark on line {line}; the marks are dropped."
        )
    else:
        _check_quotes(text, rows, delimiter)
    return rows, delimiter


def _reader(text: str, delimiter: str, **options: Any) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, **options)


def _delimiter(text: str) -> str:
    """On a tie the comma loses: in a file with another delimiter it is the decimal mark."""
    sample = (
        re.sub(r'"[^"]{200}[^"]*"', '""', text[: 100 * _SAMPLE]) if len(text) > _SAMPLE else text
    )

    def consistency(delimiter: str) -> int:
        rows = _reader(sample[:_SAMPLE], delimiter, skipinitialspace=True)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    best = max("\t;|,", key=consistency)
    return best if consistency(best) else ","


def _rows(text: str, delimiter: str, *, strict: bool = False) -> Rows:
    """Spaces after a delimiter belong to the cell, unless they are the file's layout."""
    sample = text[:_SAMPLE]
    padded = 2 * sample.count(f"{delimiter} ") > sample.count(delimiter) + sample.count('"')
    padded |= bool(re.search(rf'{re.escape(delimiter)} +"(?!")', text))
    reader, rows, line = _reader(text, delimiter, skipinitialspace=padded, strict=strict), {}, 1
    try:
        for row in reader:
            rows[line], line = row, reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(str(error), line) from None
    return rows


def _check_quotes(text: str, rows: Rows, delimiter: str) -> None:
    """Refuse a quoted cell that holds what would be rows of the table."""
    if '"' not in text:
        return
    lines = re.split(r"\r\n|\r|\n", text)
    spans = dict(zip(rows, [*list(rows)[1:], len(lines) + 1], strict=True))
    broken = [line for line in rows if any("\n" in c or "\r" in c for c in rows[line])]

    def pattern(cells: list[str]) -> tuple[bool, ...]:
        return tuple(is_number(cell.strip()) for cell in cells)

    if not broken:
        return
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    starts = (_loosely_split(lines[line - 1], delimiter) for line in [*list(rows)[1:200], *broken])
    usual = {pattern(cells) for cells in starts if len(cells) == width}
    usual = {own for own in usual if any(own)} or usual
    for line in broken:
        parts = [_loosely_split(own, delimiter) for own in lines[line - 1 : spans[line] - 1] if own]
        alike = [pattern(cells) in usual for cells in parts[1:]]
        whole = len(parts[0]) == width and any(alike) if width > 2 else width == 2 and all(alike)
        if whole or (width > 1 and sum(alike) > 2):
            raise csv.Error(
                f"the quotation mark on line {line} joins the rows up to line {line + len(parts) - 1} "
                'into one cell. Remove it, or write it as """"'
            )


def _loosely_split(line: str, delimiter: str) -> list[str]:
    """One line by itself, where an unpaired quotation mark is a letter like any other."""
    mark = re.escape(delimiter)
    return re.sub(rf'(?<![^{mark}])"(?:[^"]|"")*"(?![^{mark}])', "text", line).split(delimiter)
