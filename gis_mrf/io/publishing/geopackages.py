"""Adding layers to a user's GeoPackage, in place and in one transaction.

Other programs may have the file open, so it must never be swapped for a copy. GDAL writes each layer
to a GeoPackage of its own, and SQLite copies it over: pyogrio has no transaction around a whole
layer, and deletes a file that it fails to open.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from gis_mrf.core.deferred import sqlite3
from gis_mrf.core.runtime.errors import OutputError
from gis_mrf.io import gdal

if sys.platform != "win32":
    import resource

PART = "layer"
#: Seconds to wait for another program's lock.
_PATIENCE = 20
#: How GDAL and SQLite let no name of a layer begin.
_BAD_START = re.compile(r"""[`~!@#$%^&*()+\-={}|\[\]\\:";'<>?,./]|gpkg|sqlite_|rtree_""", re.I)
_SYSTEMS = "gpkg_spatial_ref_sys"


def default_part(file: Path) -> str:
    return f"layer_{file.stem}" if _BAD_START.match(file.stem) else file.stem


def check_name(layer: str) -> None:
    if start := _BAD_START.match(layer):
        raise OutputError(f"A layer's name cannot begin with {start[0]!r}; choose another.")


def recognises(file: Path) -> bool:
    """Whether it is a database. The file is not opened here if SQLite can do it.

    Closing it would cancel the locks that this process has on it.
    """
    if not can_add():
        return bool(gdal.layer_names(str(file)) or gdal.raster_driver(str(file)))
    try:
        with closing(_connect(file)) as database:
            return bool(database.execute("SELECT 1 FROM sqlite_master").fetchone())
    except sqlite3.Error as error:
        return error.sqlite_errorcode != sqlite3.SQLITE_NOTADB and _refuse(error)


def can_add() -> bool:
    """QGIS's Python on Windows has no sqlite3 outside QGIS."""
    try:
        return bool(sqlite3.sqlite_version)
    except ImportError:
        return False


def holds(file: Path, layer: str) -> bool:
    """Whether the layer is there. Refuses a file that cannot take it without another loss."""
    if not can_add():
        names = [name.casefold() for name in gdal.layer_names(str(file))]
        in_use = Path(f"{file}-wal").exists()
        if names != [layer.casefold()] or in_use or gdal.raster_driver(str(file)):
            raise OutputError(
                f"Cannot add to {file.name}, since this Python lacks sqlite3. Write a new file."
            )
        return True
    with _database(file) as database:
        return _existing(database, layer) is not None


@contextmanager
def adding(file: Path, layers: Mapping[str, Path]) -> Iterator[Callable[..., None]]:
    """Copy in each layer from its own file, and give the function that commits them.

    That calls its argument once the change stands, even if Ctrl-C comes at that moment.
    """
    if not can_add():
        raise OSError("this Python lacks sqlite3, so each layer needs a file of its own")
    # Past such a limit not even the rollback could write, and readers would find the file unfinished.
    if (
        sys.platform != "win32"
        and 0 <= resource.getrlimit(resource.RLIMIT_FSIZE)[0] < file.stat().st_size
    ):
        raise OSError("File too large")
    with _database(file) as database:

        def commit(on_success: Callable[[], None]) -> None:
            try:
                database.execute("COMMIT")
            except sqlite3.Error as error:
                _refuse(error)
            except KeyboardInterrupt:
                if not database.in_transaction:
                    on_success()
                raise

        database.execute("BEGIN EXCLUSIVE")
        for layer, source in layers.items():
            _drop(database, layer)
            with closing(_connect(source)) as draft:
                _copy(draft, database, layer)
        yield commit


def _connect(file: Path) -> sqlite3.Connection:
    return sqlite3.connect(file, timeout=_PATIENCE, isolation_level=None)


@contextmanager
def _database(file: Path) -> Iterator[sqlite3.Connection]:
    """Closing it rolls back what was not committed."""
    try:
        with closing(_connect(file)) as database:
            yield database
    except sqlite3.Error as error:
        _refuse(error)


def _refuse(error: sqlite3.Error) -> bool:
    if "locked" in str(error):
        raise OSError("another program has locked it. Save or close it there") from None
    raise OSError(str(error)) from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _columns(database: sqlite3.Connection, table: str) -> dict[str, str]:
    """The type of each; none if there is no such table."""
    return dict(database.execute("SELECT name, type FROM pragma_table_info(?)", [table]))


def _rows(database: sqlite3.Connection, table: str) -> list[dict[str, Any]]:
    found = database.execute(f"SELECT * FROM {_quoted(table)}")  # nosec B608
    return [dict(zip((c[0] for c in found.description), row, strict=True)) for row in found]


def _insert(database: sqlite3.Connection, table: str, names: Any, rows: Any) -> None:
    columns, marks = ", ".join(map(_quoted, names)), ", ".join("?" * len(names))
    statement = f"INSERT INTO {_quoted(table)} ({columns}) VALUES ({marks})"  # nosec B608
    database.executemany(statement, rows)


def _registers(database: sqlite3.Connection) -> list[str]:
    """The GeoPackage's own tables that say something of each layer."""
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB 'gpkg_*'"
    names = [name for (name,) in database.execute(query)]
    return [name for name in names if "table_name" in _columns(database, name)]


def _existing(database: sqlite3.Connection, layer: str) -> tuple[str, str] | None:
    """The kind and the spelling of the table or view of this name."""
    if not _columns(database, "gpkg_contents"):
        raise OSError("it is a database, but no GeoPackage. Choose another name")
    for row in _rows(database, "gpkg_contents"):
        features = row["data_type"] in ("features", "attributes", "aspatial")
        if row["table_name"].casefold() == layer.casefold() and not features:
            raise OSError(f"{layer!r} is a raster in it. Choose another name for the layer")
    found = database.execute("SELECT type, name FROM sqlite_master WHERE type IN ('table', 'view')")
    return next((own for own in found.fetchall() if own[1].casefold() == layer.casefold()), None)


def _drop(database: sqlite3.Connection, layer: str) -> None:
    kind, name = _existing(database, layer) or ("table", layer)
    registers = _registers(database)
    for row in _rows(database, "gpkg_extensions") if "gpkg_extensions" in registers else ():
        own = (row["table_name"] or "").casefold() == name.casefold()
        if own and row["extension_name"] == "gpkg_rtree_index":
            index = _quoted(f"rtree_{name}_{row['column_name']}")
            database.execute(f"DROP TABLE IF EXISTS {index}")
    database.execute(f"DROP {kind} IF EXISTS {_quoted(name)}")
    for register in registers:
        statement = f"DELETE FROM {_quoted(register)} WHERE table_name = ? COLLATE NOCASE"  # nosec B608
        database.execute(statement, [name])


def _copy(draft: sqlite3.Connection, database: sqlite3.Connection, layer: str) -> None:
    """The table, its spatial index, its entries in the registers, and last its triggers."""
    schema = _rows(draft, "sqlite_master")
    statements = {entry["name"]: entry["sql"] for entry in schema}
    shapes = next(iter(_rows(draft, "gpkg_geometry_columns")), None)
    system = shapes and _system_id(draft, database, shapes["srs_id"])
    index = shapes and f"rtree_{layer}_{shapes['column_name']}"
    for table in (name for name in (layer, index) if name and name in statements):
        database.execute(statements[table])
        names = list(_columns(draft, table))
        # On Windows, a cursor that stays open keeps its file from being deleted.
        with closing(draft.execute(f"SELECT * FROM {_quoted(table)}")) as cursor:  # nosec B608
            rows: Any = cursor
            if shapes and table == layer and system != shapes["srs_id"]:
                rows = _in_system(cursor, names.index(shapes["column_name"]), system)
            _insert(database, table, names, rows)
    for register in _registers(draft):
        for row in _rows(draft, register):
            if not _columns(database, register):
                database.execute(statements[register])
            _register(database, register, row | ({"srs_id": system} if row.get("srs_id") else {}))
    for entry in schema:
        constraints = entry["name"] == "gpkg_data_column_constraints"
        if (entry["type"], entry["tbl_name"]) == ("trigger", layer) or (
            constraints and not _columns(database, entry["name"])
        ):
            database.execute(entry["sql"])


def _register(database: sqlite3.Connection, register: str, row: dict[str, Any]) -> None:
    """Unless it is there, as an extension of the whole file may be."""
    present = _rows(database, register)
    if any(own.get("identifier", ()) == row.get("identifier") for own in present):
        row["identifier"] = None  # a title, which no two layers may share
    key = ("table_name", "column_name", "extension_name")
    if all([own.get(name) for name in key] != [row.get(name) for name in key] for own in present):
        _insert(database, register, row, [list(row.values())])


def _system_id(draft: sqlite3.Connection, database: sqlite3.Connection, number: int) -> int:
    """The file's number for the draft's CRS, which is added if it is new."""

    def identity(row: dict[str, Any]) -> tuple[Any, ...]:
        if (authority := row["organization"].upper()) != "NONE":
            return authority, row["organization_coordsys_id"]
        wording = row["definition"], row.get("definition_12_063") or "undefined"
        return (row["srs_name"],) if set(wording) == {"undefined"} else wording

    ours = next(row for row in _rows(draft, _SYSTEMS) if row["srs_id"] == number)
    theirs = {row["srs_id"]: identity(row) for row in _rows(database, _SYSTEMS)}
    if same := [own for own, known in theirs.items() if known == identity(ours)]:
        return int(number if number in same else same[0])
    if number in theirs:
        ours["srs_id"] = max(99_999, *theirs) + 1
    columns = _columns(database, _SYSTEMS)
    for name, kind in _columns(draft, _SYSTEMS).items():
        if name not in columns:
            default = " NOT NULL DEFAULT 'undefined'" * (kind == "TEXT")
            database.execute(f"ALTER TABLE {_SYSTEMS} ADD COLUMN {_quoted(name)} {kind}{default}")
    if "definition_12_063" in columns:
        ours.setdefault("definition_12_063", "undefined")
    _insert(database, _SYSTEMS, ours, [list(ours.values())])
    return int(ours["srs_id"])


def _in_system(rows: Any, place: int, system: Any) -> Iterator[list[Any]]:
    """Each shape's header repeats the number of its CRS."""
    for row in map(list, rows):
        if shape := row[place]:
            number = system.to_bytes(4, "little" if shape[3] & 1 else "big", signed=True)
            row[place] = shape[:4] + number + shape[8:]
        yield row
