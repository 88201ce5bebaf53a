"""Writing that leaves either all of a job's files or none.

Each file is written in a hidden folder beside its target, and published when the job has succeeded.
"""

import os
import platform
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from gis_mrf.core.deferred import psutil
from gis_mrf.core.runtime.errors import OutputError
from gis_mrf.io.locations import PathLike
from gis_mrf.io.publishing import geopackages, workbooks
from gis_mrf.io.publishing.replacing import OLD, Swap, alone_in, flush
from gis_mrf.io.publishing.targets import Target, naming


@dataclass
class Job:
    """The outputs of one transaction, and the inputs that they must spare."""

    overwrite: bool
    #: The hidden folder of each output.
    folders: dict[Target, Path] = field(default_factory=dict)
    written: list[Target] = field(default_factory=list)
    inputs: list[tuple[Path, str | None]] = field(default_factory=list)
    #: The output that is a new version of an input, and was asked to take its place.
    update: Target | None = None

    def claim(self, target: Target) -> None:
        """Make sure that an output can be written, before there is anything to write."""
        if any(target.clashes(other) for other in self.folders):
            raise OutputError(f"Two outputs are both called {target.path}; give each its own name.")
        with naming(target.path):
            self.spare(self.inputs, [target])
            target.check(overwrite=self.overwrite)
            self.folders[target] = _new_folder(target.file.parent)
            self.draft(target).touch()
            self.draft(target).unlink()

    def draft(self, target: Target) -> Path:
        return self.folders[target] / target.file.name

    def spare(self, inputs: list[tuple[Path, str | None]], targets: Iterable[Target]) -> None:
        for target in targets:
            for file, part in inputs:
                if target != self.update and target.replaces(file, part):
                    lost = f"{file}:{part}" if part else file
                    raise OutputError(
                        f"Writing {target.path} would replace the input {lost}. Choose another name."
                    )


_current: ContextVar[Job | None] = ContextVar("job", default=None)


@contextmanager
def transaction(*, overwrite: bool) -> Iterator[Job]:
    """Publish the files staged in the block at its end. A nested block joins the outer one."""
    if outer := _current.get():
        yield outer
        return
    job = Job(overwrite)
    token = _current.set(job)
    try:
        yield job
        _publish(job)
    finally:
        _current.reset(token)
        for folder in job.folders.values():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staged(location: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Give a temporary path that will become the output, along with any sidecars written there.

    For a GeoPackage, write one with the single layer. For a workbook, write the sheet's XML.
    """
    target = Target.of(location)
    with transaction(overwrite=overwrite) as job, naming(target.path):
        if target not in job.folders:
            job.claim(target)
        yield job.draft(target)
        if target not in job.written:
            job.written.append(target)


def protect(files: Iterable[Path], part: str | None = None) -> None:
    """Tell the job that it reads these files, or this layer or sheet of them."""
    if job := _current.get():
        inputs = [(file, part) for file in files]
        job.spare(inputs, job.folders)
        job.inputs += inputs


def _new_folder(parent: Path) -> Path:
    """It is named for its machine and process, so that what a killed job left can be cleared away.

    It is not private, as `tempfile`'s are: its files must get the permissions that the parent gives.
    """
    prefix = f".gis-mrf-{zlib.crc32(platform.node().encode()):08x}-"
    for old in parent.glob(f"{prefix}*-*"):
        process = old.name.removeprefix(prefix).split("-")[0]
        dead = process.isdecimal() and not psutil.pid_exists(int(process))
        if dead and not old.name.endswith(OLD):  # those are the user's
            shutil.rmtree(old, ignore_errors=True)
    folder = parent / f"{prefix}{os.getpid()}-{os.urandom(4).hex()}"
    folder.mkdir()
    return folder


def _publish(job: Job) -> None:
    """Whatever can fail comes before the GeoPackages' commits, which cannot be undone."""
    by_file: dict[Path, list[Target]] = {}
    for target in job.written:
        by_file.setdefault(target.file, []).append(target)
    with ExitStack() as stack:
        for parent in sorted({file.parent for file in by_file}):
            stack.enter_context(alone_in(parent))
        for target in job.written:  # again, for what has appeared during the work
            with naming(target.path):
                target.check(overwrite=job.overwrite)
        commits = {}
        for targets in by_file.values():
            with naming(targets[0].path):
                commits[targets[0]] = _prepare(job, targets, stack)
        swap = stack.enter_context(Swap())
        for target, commit in sorted(commits.items(), key=lambda pair: pair[1] is not None):
            with naming(target.path):
                if commit:
                    commit(swap.keep)
                else:
                    _replace(job, target, swap)
        swap.keep()


def _prepare(job: Job, targets: list[Target], stack: ExitStack) -> Callable[..., None] | None:
    """Finish the first target's draft as the whole file; or give the commit of a change in place."""
    first, draft = targets[0], job.draft(targets[0])
    parts = {str(target.part): job.draft(target) for target in targets}
    if first.container is workbooks:
        workbooks.assemble(first.file if first.is_added() else None, parts, draft)
    elif first.is_added() and geopackages.can_add():
        return stack.enter_context(geopackages.adding(first.file, parts))
    elif len(parts) > 1:
        del parts[str(first.part)]
        with geopackages.adding(draft, parts) as commit:
            commit(lambda: None)
    for file in draft.parent.iterdir():
        flush(file)
    return None


def _replace(job: Job, target: Target, swap: Swap) -> None:
    """The main file comes last, so that nobody opens it without its sidecars."""
    draft, folder = job.draft(target), job.folders[target]
    for stale in target.files[1:]:
        swap.remove(stale, folder)
    for new in sorted(draft.parent.iterdir(), key=lambda file: file == draft):
        swap.put(new, target.file.with_name(new.name), folder)
