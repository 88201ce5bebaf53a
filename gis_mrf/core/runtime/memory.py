"""How much memory this process can still get, under every limit that is set on it."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from gis_mrf.core.deferred import psutil

if sys.platform == "linux":
    import resource

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
#: By a control group's controller, which version 2 leaves empty: its files of limit and use, and how
#: its statistics begin the names of what counts its subgroups too.
_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def free_memory() -> float:
    """In bytes."""
    rooms = [psutil.virtual_memory().available, *_in_groups(), *_in_process()]
    return float(max(0, min(rooms)))


def _in_groups() -> Iterator[int]:
    """Containers, systemd and most batch systems set limits on a control group or its parents."""
    lines: list[str] = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for controller in _FILES.keys() & controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):  # not visible from here, or no limit
                    yield _room(_GROUPS / controllers / group, *_FILES[controller])


def _room(group: Path, limit: str, use: str, prefix: str) -> int:
    """Cached files count as use, but give way."""
    room = int((group / limit).read_text()) - int((group / use).read_text())
    with suppress(OSError):
        sizes = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        room += sum(int(sizes.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))
    return room


def _in_process() -> Iterator[int]:
    """Other batch systems use `ulimit`, or watch the process and end it."""
    if sys.platform == "linux":
        for kind, use in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - getattr(psutil.Process().memory_info(), use)
    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")
    if megabytes:
        yield megabytes * 2**20 - psutil.Process().memory_info().rss


def _slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0
