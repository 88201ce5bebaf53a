"""Writing tables for spreadsheets, in which users' text must never run as a formula."""

import re
from pathlib import Path
from typing import Any

from gis_mrf.core.deferred import openpyxl, pd
from gis_mrf.core.runtime.errors import OutputError, warn
from gis_mrf.core.text import count
from gis_mrf.io.locations import SPREADSHEET_SUFFIXES, PathLike
from gis_mrf.io.publishing.staging import check_suffix, staged
from gis_mrf.io.tables.numbers import is_missing, is_number

_MOST_ROWS = 2**20
_FORMULA = re.compile(r"\s*[=+\-@]")


def write_table(path: PathLike, table: Any) -> None:
    """Write a DataFrame, without its index, as UTF-8 CSV or as xlsx."""
    target = Path(path)
    check_suffix(target, SPREADSHEET_SUFFIXES)
    with staged(target) as temporary:
        (_write_csv if target.suffix.lower() == ".csv" else _write_xlsx)(table, temporary)


def _write_csv(table: Any, file: Path) -> None:
    guarded = []

    def guard(cell: Any) -> Any:
        if (
            isinstance(cell, str)
            and _FORMULA.match(cell)
            and not (is_number(cell) or is_missing(cell))
        ):
            guarded.append(cell)
            return "'" + cell
        return cell

    table = table.astype(object).map(guard).rename(columns=guard)
    table.to_csv(file, index=False, encoding="utf-8-sig")
    if guarded:
        warn(f"{file.name}: put an apostrophe before {count(len(guarded), 'formula-like text')}.")


def _write_xlsx(table: Any, file: Path) -> None:
    illegal = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE
    if len(table) >= _MOST_ROWS:
        raise OutputError(
            f"A sheet holds {_MOST_ROWS:,} rows, and there are {len(table):,}. Write .csv."
        )

    def storable(cell: Any) -> Any:
        if getattr(cell, "tzinfo", None):
            return cell.isoformat()
        return illegal.sub("\ufffd", cell) if isinstance(cell, str) else cell

    with pd.ExcelWriter(file, engine="openpyxl") as book:
        table.astype(object).map(storable).rename(columns=storable).to_excel(book, index=False)
        for row in book.book.active.iter_rows():
            for cell in row:
                if cell.data_type in "fe":
                    cell.data_type = "s"
