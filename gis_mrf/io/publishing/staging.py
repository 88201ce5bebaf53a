"""Writing that leaves either all of a job's files or none.

Each file is written in a hidden folder beside its target, and renamed when the job has succeeded.
"""

import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from gis_mrf.core.deferred import psutil
from gis_mrf.core.runtime.errors import GisMrfError, OutputError
from gis_mrf.io.locations import root_cause

#: Files that describe the data file beside them, and would misdescribe its replacement.
_APPENDED_SIDECARS = (".aux.xml", ".ovr", ".msk", ".vat.dbf")
_SHAPEFILE_SIDECARS = (".prj", ".cpg", ".qix", ".sbn", ".sbx")


@dataclass
class _Transaction:
    overwrite: bool
    folders: dict[Path, Path] = field(default_factory=dict)


_current: ContextVar[_Transaction | None] = ContextVar("transaction", default=None)


@contextmanager
def transaction(*, overwrite: bool) -> Iterator[_Transaction]:
    """Publish the files staged in the block at its end. A nested block joins the outer one."""
    if outer := _current.get():
        yield outer
        return
    job = _Transaction(overwrite)
    token = _current.set(job)
    try:
        yield job
        for target, folder in job.folders.items():
            with naming(target):
                _publish(folder, target)
    finally:
        _current.reset(token)
        for folder in job.folders.values():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged(target: Path, *, overwrite: bool = False, adding: bool = False) -> Iterator[Path]:
    """Give a temporary path that will become `target`, along with any sidecars written there.

    `adding` says that the writer keeps what the file holds, so the file may exist.
    """
    with transaction(overwrite=overwrite) as job, naming(target):
        check_target(target, overwrite=job.overwrite or adding)
        target = target.resolve()
        if target not in job.folders:
            job.folders[target] = _new_folder(target.parent)
        yield job.folders[target] / target.name


def _new_folder(parent: Path) -> Path:
    """It is named for its machine and process, so that what a killed job left can be cleared away."""
    prefix = f".gis-mrf-{zlib.crc32(platform.node().encode()):08x}-"
    for old in parent.glob(f"{prefix}*-*"):
        process = old.name.removeprefix(prefix).split("-")[0]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            shutil.rmtree(old, ignore_errors=True)
    return Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent))


def may_overwrite() -> bool:
    """Whether the enclosing transaction was asked to replace what exists."""
    job = _current.get()
    return job is not None and job.overwrite


def check_target(target: Path, *, overwrite: bool) -> None:
    if target.is_dir():
        raise OutputError(f"{target} is a folder; give a file name.")
    if not target.parent.is_dir():
        raise OutputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if target.exists() and not overwrite:
        raise OutputError(f"{target} already exists. Choose another name, or use --overwrite.")


def check_suffix(target: Path, suffixes: tuple[str, ...]) -> None:
    if target.suffix.lower() not in suffixes:
        raise OutputError(f"Cannot write {target}: the name must end in {' or '.join(suffixes)}.")


@contextmanager
def naming(target: Path) -> Iterator[None]:
    try:
        yield
    except GisMrfError:
        raise
    except OSError as error:
        raise OutputError(f"Cannot write {target}: {root_cause(error)}.") from error


def _publish(folder: Path, target: Path) -> None:
    stale = [target.with_name(target.name + suffix) for suffix in _APPENDED_SIDECARS]
    if target.suffix.lower() == ".shp":
        stale += [target.with_suffix(suffix) for suffix in _SHAPEFILE_SIDECARS]
    sidecars = [file for file in folder.iterdir() if file.name != target.name]
    (folder / target.name).replace(target)
    for file in stale:
        file.unlink(missing_ok=True)
    for file in sidecars:
        file.replace(target.with_name(file.name))
