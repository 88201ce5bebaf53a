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
from functools import cache
from threading import Event, current_thread
from typing import Any, TypeVar, cast

import numba

from gis_mrf.core.errors import Cancelled, InputError
from gis_mrf.core.progress import progress, stage

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")
_THREAD_NAME = "gis-mrf"


def kernel(function: Function) -> Function:
    """Compile a function of plain arrays with numba, and keep the machine code on disk."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """A kernel that meets no NaN or infinity, and may fuse multiplications with additions."""
    return _compile(function, fastmath={"contract", "nnan", "ninf", "nsz"})


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(function, **options))


def inlined(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Their cache misses changes in other files."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def thread_count() -> int:
    """The variable GIS_MRF_THREADS, or else numba's setting, which defaults to all cores."""
    wanted = os.environ.get("GIS_MRF_THREADS") or str(vars(numba.config)["NUMBA_NUM_THREADS"])
    if not wanted.isdecimal() or int(wanted) < 1:
        raise InputError(f"GIS_MRF_THREADS must be a whole number, at least 1; got {wanted!r}.")
    return int(wanted)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has a pool of its own."""
    return ThreadPoolExecutor(threads, _THREAD_NAME)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For chunks that multiply small matrices: BLAS's own threads would fight ours, and round differently."""
    if _in_worker():  # whoever handed out the chunks has seen to it
        yield
        return
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _in_worker() -> bool:
    return current_thread().name.startswith(_THREAD_NAME)


def map_chunks(function: Callable[[slice], Result], total: int, size: int) -> list[Result]:
    """Call `function` on consecutive slices of `size` out of `total` items; results in order."""
    chunks = [slice(start, min(start + size, total)) for start in range(0, total, size)]
    threads = 1 if _in_worker() else thread_count()
    parallel = threads > 1 and len(chunks) > 1
    stop = Event()

    def check(label: str, fraction: float) -> None:
        if stop.is_set():
            raise Cancelled

    def work(chunk: slice) -> Result:
        with progress(check):  # a long chunk ends at its next report once the caller has left
            return function(chunk)

    futures = [_pool(threads, os.getpid()).submit(work, chunk) for chunk in chunks if parallel]
    results = []
    try:
        for index, chunk in enumerate(chunks):
            with stage(None, index / len(chunks), (index + 1) / len(chunks)):
                results.append(futures[index].result() if parallel else function(chunk))
    finally:
        stop.set()
        wait([future for future in futures if not future.cancel()])
    return results
