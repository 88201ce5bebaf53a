"""Where an output goes, which files that touches, and whether it may."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from gis_mrf.core.runtime.errors import GisMrfError, OutputError
from gis_mrf.io.locations import PathLike, companions, root_cause, same_file, split_layer
from gis_mrf.io.publishing import geopackages, workbooks

#: Each has `default_part`, `check_name`, `recognises` and `holds`.
_CONTAINERS = {".gpkg": geopackages, ".xlsx": workbooks}


@dataclass(frozen=True)
class Target:
    """A file to write, or a part of one: a GeoPackage's layer or a workbook's sheet."""

    #: As the user gave it.
    path: Path
    #: With links followed.
    file: Path
    part: str | None
    #: Naming a part asks to add to the file, so the file may exist.
    named: bool

    @classmethod
    def of(cls, location: PathLike) -> Self:
        path, part = split_layer(location)
        container = _CONTAINERS.get(path.suffix.lower())
        chosen = (part or container.default_part(path)) if container else None
        try:
            return cls(path, Path(os.path.realpath(path)), chosen, part is not None)
        except (OSError, ValueError) as error:
            raise OutputError(f"Cannot write {str(path)!r}: {root_cause(error)}.") from error

    @property
    def container(self) -> Any:
        return _CONTAINERS.get(self.path.suffix.lower())

    @property
    def files(self) -> list[Path]:
        """Its own, and those that would misdescribe it if they stayed."""
        return [self.file, *companions(self.file, self.path.suffix)]

    def is_added(self) -> bool:
        """Whether a container is there to take it."""
        return bool(self.container and self.file.is_file() and self.container.recognises(self.file))

    def check(self, *, overwrite: bool) -> None:
        """Refuse what cannot be written, or not without replacing something unasked."""
        path, file = self.path, self.file
        if file.is_dir():
            raise OutputError(f"{path} is a folder; give a file name.")
        if not file.parent.is_dir():
            raise OutputError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if file.exists() and not file.is_file():
            raise OutputError(f"{path} is no ordinary file; give another name.")
        if file.suffix.lower() == ".shp" and file.suffix not in (".shp", ".SHP"):  # GDAL's limit
            raise OutputError(f"Cannot write {path}: the name must end in .shp or .SHP.")
        if self.part is not None:
            self.container.check_name(self.part)
        added = self.is_added()
        if self.named and not added and file.exists() and file.stat().st_size:
            raise OutputError(f"Cannot add to {path}: it is damaged or of another kind.")
        for old in filter(os.path.lexists, [file] if added else self.files):
            shown = path if old == file else path.with_name(old.name)
            if not (overwrite or (added and self.named)):
                raise OutputError(
                    f"{shown} already exists. Choose another name, or use --overwrite."
                )
            if old.is_dir() or (old.exists() and not os.access(old, os.W_OK)):
                raise OutputError(f"Cannot write {shown}: it is read-only. Choose another name.")
            if os.name == "nt":  # it lets programs keep a file to themselves
                old.open("r+b").close()
        if added and self.container.holds(file, self.part) and not overwrite:
            raise OutputError(
                f"{path} already has a {self.container.PART} {self.part!r}. Choose another, or use "
                "--overwrite."
            )

    def replaces(self, file: Path, part: str | None) -> bool:
        """Whether this file, or this part of it, would be lost."""
        if not any(same_file(file, own) for own in self.files):
            return False
        return not self.is_added() or (part or "").casefold() == str(self.part).casefold()

    def clashes(self, other: Self) -> bool:
        """Case is ignored, as Windows and macOS ignore it."""
        if self.container and self.container is other.container and self.file == other.file:
            return str(self.part).casefold() == str(other.part).casefold()
        names = {str(file).casefold() for file in self.files}
        return any(str(file).casefold() in names for file in other.files)


def check_suffix(target: Path, suffixes: tuple[str, ...]) -> None:
    if target.suffix.lower() not in suffixes:
        raise OutputError(f"Cannot write {target}: the name must end in {' or '.join(suffixes)}.")


@contextmanager
def naming(target: Path) -> Iterator[None]:
    """Turn the system's errors into one line about this output."""
    try:
        yield
    except GisMrfError:
        raise
    except OSError as error:
        denied = isinstance(error, PermissionError)
        way_out = " If it is open in another program, close it there; or write elsewhere." * denied
        raise OutputError(f"Cannot write {target}: {root_cause(error)}.{way_out}") from error


def check_room(path: Path) -> None:
    """GDAL does not say why a write failed, nor always that it did. The system will."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            for _ in range(2):
                file.write(bytes(8192))
            os.fsync(file.fileno())
        finally:
            file.truncate(size)
