"""Compiled kernels, run on all cores.

A kernel is a plain loop that releases the interpreter lock; `map_chunks` spreads it over threads.
This compiles several times faster than numba's own parallel loops, is safe after a fork, and gives
a moment between chunks to report progress or stop. Chunks never depend on the number of threads,
so results do not either.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from threading import Event, Lock
from typing import Any, TypeVar, cast

import numba

from gis_mrf.core.deferred import threadpoolctl
from gis_mrf.core.runtime.compile_cache import keep_on_disk
from gis_mrf.core.runtime.errors import Cancelled, InputError
from gis_mrf.core.runtime.progress import progress, stage

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
_alone = ContextVar("alone", default=False)
_blas_lock = Lock()
_blas_users: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile a function of plain arrays with numba, and keep the machine code on disk."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """A kernel that meets no NaN or infinity, and may fuse multiplications with additions."""
    return _compile(function, fastmath={"contract", "nnan", "ninf", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Their cache misses changes in other files."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def thread_count() -> int:
    """The variable GIS_MRF_THREADS, or else numba's setting, which defaults to all cores."""
    if _alone.get():
        return 1
    wanted = os.environ.get("GIS_MRF_THREADS") or str(vars(numba.config)["NUMBA_NUM_THREADS"])
    if not wanted.isdecimal() or int(wanted) < 1:
        raise InputError(f"GIS_MRF_THREADS must be a whole number, at least 1; got {wanted!r}.")
    return int(wanted)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has a pool of its own."""
    return ThreadPoolExecutor(threads, "gis-mrf")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For chunks that multiply small matrices: BLAS's own threads would fight ours, and round differently.

    The setting is the whole process's, so the first to enter makes it and the last to leave undoes it.
    """
    with _blas_lock:
        _blas_users.append(
            _blas_users[0] if _blas_users else _thread_pools().limit(limits=1, user_api="blas")
        )
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_users.pop()
            if not _blas_users:
                limit.restore_original_limits()


@cache
def _thread_pools() -> Any:
    return threadpoolctl.ThreadpoolController()


@contextmanager
def stoppable(
    function: Callable[[Any], Result], *, alone: bool
) -> Iterator[Callable[[Any], Result]]:
    """The function for other threads to call: once the block is left, it ends at its next report.

    With `alone`, it keeps its own chunks to its own thread.
    """
    stop = Event()

    def check(label: str, fraction: float) -> None:
        if stop.is_set():
            raise Cancelled

    def work(item: Any) -> Result:
        token = _alone.set(alone)
        try:
            with progress(check):
                return function(item)
        finally:
            _alone.reset(token)

    try:
        yield work
    finally:
        stop.set()


def chunks(total: int, size: int) -> list[slice]:
    """Consecutive slices of `size` out of `total` items."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def map_chunks(function: Callable[[slice], Result], total: int, size: int) -> list[Result]:
    """Call `function` on consecutive slices of `size` out of `total` items; results in order."""
    parts, threads = chunks(total, size), thread_count()
    parallel = threads > 1 and len(parts) > 1
    futures, results = [], []
    try:
        with stoppable(function, alone=True) as work:
            futures += [_pool(threads, os.getpid()).submit(work, p) for p in parts if parallel]
            for index, part in enumerate(parts):
                with stage(None, index / len(parts), (index + 1) / len(parts)):
                    results.append(futures[index].result() if parallel else function(part))
    finally:
        wait([future for future in futures if not future.cancel()])
    return results
