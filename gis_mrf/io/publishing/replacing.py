"""Putting finished files in the place of old ones, with a way back."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gis_mrf.core.runtime.errors import OutputError

if sys.platform != "win32":
    import fcntl

#: Seconds to wait for another job that publishes in the same folder.
_PATIENCE = 60
#: What ends the name of a folder in which old files wait until all the new ones are in place.
OLD = "-old"


class Swap:
    """Changes to files, all of which are undone if the block ends in an error before `keep`.

    Each is noted before it is made, so that Ctrl-C may come at any moment.
    """

    def __init__(self) -> None:
        #: The file, where its old version waits, and the new version that is to leave its folder.
        self._changes: list[tuple[Path, Path, Path | None]] = []
        self._kept = False

    def __enter__(self) -> "Swap":
        return self

    def remove(self, file: Path, folder: Path) -> None:
        """Move a file away, if there is one, to wait beside the job's hidden `folder`."""
        if os.path.lexists(file):
            file.replace(self._note(file, folder, None))

    def put(self, new: Path, file: Path, folder: Path) -> None:
        """Where the system allows it, the name never lacks a file."""
        old = self._note(file, folder, new)
        if os.path.lexists(file) and not _linked(file, old):
            file.replace(old)
        new.replace(file)

    def keep(self) -> None:
        self._kept = True

    def _note(self, file: Path, folder: Path, new: Path | None) -> Path:
        old = folder.with_name(folder.name + OLD) / file.name
        self._changes.append((file, old, new))
        if os.path.lexists(file):
            old.parent.mkdir(exist_ok=True)
        return old

    def __exit__(self, *failure: object) -> None:
        stranded = None
        for file, old, new in reversed(self._changes):
            try:
                if not self._kept:
                    _undo(file, old, new)
            except OSError:
                stranded = file, old
        if stranded:
            raise OutputError(
                f"Writing failed, and {stranded[0]} could not be put back as it was. The old files "
                f"are in {stranded[1].parent}."
            )
        for _, old, _ in self._changes:
            with suppress(OSError):
                old.unlink(missing_ok=True)
                old.parent.rmdir()  # which fails until it is empty


def _undo(file: Path, old: Path, new: Path | None) -> None:
    """It goes by what is on the disk, since the change may have been made in part."""
    placed = new is not None and not new.exists()
    if os.path.lexists(old) and (placed or not os.path.lexists(file)):
        old.replace(file)
    elif placed:
        file.unlink(missing_ok=True)


def _linked(file: Path, link: Path) -> bool:
    """Not on Windows, where a link to a file that is open could not be removed again."""
    if os.name == "nt":
        return False
    try:
        os.link(file, link)
    except OSError:
        return False
    return True


def flush(file: Path) -> None:
    """Some disks say only now that they are full, and a power cut must not leave an empty file."""
    with file.open("r+b") as opened:
        os.fsync(opened.fileno())


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Let jobs publish in a folder one at a time, where its file system has locks."""
    handle, end = None, time.monotonic() + _PATIENCE
    with suppress(OSError):
        while (handle := _lock(folder)) is None and time.monotonic() < end:
            time.sleep(0.02)
    try:
        yield
    finally:
        if handle is not None:
            os.close(handle)


def _lock(folder: Path) -> int | None:
    """None if another job has it. The system frees it when its process ends."""
    if sys.platform == "win32":
        try:
            return os.open(folder / ".gis-mrf.lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except (FileExistsError, PermissionError):
            return None
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        os.close(handle)
        if isinstance(error, BlockingIOError):
            return None
        raise
    return handle
