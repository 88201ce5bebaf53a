"""Inputs: that they exist, that no output replaces them, and what kind of data they hold."""

import os
import zipfile
from pathlib import Path, PurePosixPath

from gis_mrf.core.runtime.errors import InputError
from gis_mrf.io import gdal
from gis_mrf.io.locations import PathLike, companions, names_layer, split_layer
from gis_mrf.io.publishing.staging import protect

_TEXT_TABLES = (".csv", ".tsv", ".txt")
#: In an archive, these are parts of another file's data, or notes on them.
_ACCESSORIES = (
    ".shx",
    ".prj",
    ".cpg",
    ".dat",
    ".id",
    ".map",
    ".mid",
    ".ovr",
    ".msk",
    ".xsd",
    ".pdf",
)
#: Formats that may hold rasters and layers together.
_MIXED = ("GPKG", "OpenFileGDB", "KMLSUPEROVERLAY", "MBTiles", "SQLite")


def existing_file(location: PathLike) -> tuple[Path, str | None]:
    """As `split_layer`, for a file that must be there, and that the job's outputs must spare."""
    path, layer = split_layer(location)
    if not os.path.exists(path):  # noqa: PTH110 (Path raises for a name that is too long)
        raise InputError(f"{path} does not exist.")
    if layer and (is_parquet(path) or (is_table(path) and path.suffix.lower() in _TEXT_TABLES)):
        raise InputError(f"{path} has no layers or sheets; name it without ':{layer}'.")
    protect([path, *companions(path, path.suffix)], layer)
    return path, layer


def is_vector(location: PathLike) -> bool:
    """Whether an input is a layer or a table, where a raster would do as well.

    The ending counts only for a file that GDAL cannot open, to choose the reader that says why.
    """
    file, layer = split_layer(location)
    if os.path.exists(file):  # noqa: PTH110
        if is_table(file) or is_parquet(file):
            return True
        drivers = set(map(gdal.raster_driver, raster_names(file, layer))) - {None}
        if drivers and (layer or not drivers & {*_MIXED}) and not _is_archive(file):
            return False
        if any(map(gdal.layer_names, gdal_names(file))):
            return True
        if drivers:
            return False
    return names_layer(file) or file.suffix.lower() in (*_TEXT_TABLES, ".json", ".zip")


def is_table(file: Path) -> bool:
    """Whether it is a workbook, or delimited text. Nothing but the ending marks the latter."""
    if is_workbook(file):
        return True
    if file.suffix.lower() == ".txt":  # as ASCII grids and downloads of GeoJSON are called too
        name = str(file.resolve())
        return gdal.raster_driver(name) in (None, "XYZ") and not gdal.layer_names(name)
    return file.suffix.lower() in (*_TEXT_TABLES, ".xlsx") and not is_parquet(file)


def is_workbook(file: Path) -> bool:
    return "xl/workbook.xml" in _members(file)


def is_parquet(file: Path) -> bool:
    return _start(file) == b"PAR1"


def raster_names(file: Path, layer: str | None) -> list[str]:
    """What GDAL might open as the file's raster."""
    if layer and not _is_archive(file):
        return [f'{driver}:"{file.resolve()}":{layer}' for driver in ("GPKG", "NETCDF")]
    names = gdal_names(file)
    return [n for n in names if layer in (None, PurePosixPath(n).name, PurePosixPath(n).stem)]


def gdal_names(file: Path) -> list[str]:
    """What GDAL might open: the file itself, or what is packed in it."""
    path = file.resolve()
    if _start(file).startswith(b"\x1f\x8b"):
        packing = "tar" if file.name.lower().endswith((".tar.gz", ".tgz")) else "gzip"
        return [f"/vsi{packing}/{path.as_posix()}"]
    if not _is_archive(file):
        return [str(path)]
    members = [PurePosixPath(name) for name in _members(file) if not name.endswith("/")]
    shapefiles = {member.with_suffix("") for member in members if member.suffix.lower() == ".shp"}
    found = [
        member.parent if member.parent.suffix.lower() == ".gdb" else member
        for member in members
        if not member.name.startswith("._")
        and member.suffix.lower() not in _ACCESSORIES
        and not (member.suffix.lower() == ".dbf" and member.with_suffix("") in shapefiles)
    ]
    return [f"/vsizip/{{{path.as_posix()}}}/{member}" for member in dict.fromkeys(found)]


def _is_archive(file: Path) -> bool:
    """A zip file, but not a format of its own that is packed as one, as KMZ and ODS are."""
    members = _members(file)
    return bool(members) and file.suffix.lower() != ".kmz" and "mimetype" not in members


def _members(file: Path) -> list[str]:
    try:
        if _start(file).startswith(b"PK"):
            with zipfile.ZipFile(file) as archive:
                return archive.namelist()
    except (OSError, zipfile.BadZipFile, ValueError, NotImplementedError):
        pass
    return []


def _start(file: Path) -> bytes:
    """The bytes that mark a format; none for a folder, or a pipe that reading would empty."""
    try:
        if file.is_file():
            with file.open("rb") as opened:
                return opened.read(4)
    except OSError:
        pass
    return b""
