"""Compiled kernels, run on all cores.

A kernel is a plain loop that releases the interpreter lock; `map_chunks` spreads it over threads.
This compiles several times faster than numba's own parallel loops, is safe after a fork, and gives
a moment between chunks to report progress or stop. Chunks never depend on the number of threads,
so results do not either.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

from gis_mrf.core.errors import InputError
from gis_mrf.core.progress import advance

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")


def kernel(function: Function) -> Function:
    """Compile a function of plain arrays with numba, and keep the machine code on disk."""
    try:
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:  # no writable folder for the cache
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


def thread_count() -> int:
    """The variable GIS_MRF_THREADS, or else numba's setting, which defaults to all cores."""
    wanted = os.environ.get("GIS_MRF_THREADS") or str(vars(numba.config)["NUMBA_NUM_THREADS"])
    if not wanted.isdecimal() or int(wanted) < 1:
        raise InputError(f"GIS_MRF_THREADS must be a whole number, at least 1; got {wanted!r}.")
    return int(wanted)


def map_chunks(function: Callable[[slice], Result], total: int, size: int) -> list[Result]:
    """Call `function` on consecutive slices of `size` out of `total` items; results in order."""
    chunks = [slice(start, min(start + size, total)) for start in range(0, total, size)]
    threads = min(thread_count(), len(chunks))
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    results = []
    try:
        for result in pool.map(function, chunks) if pool else map(function, chunks):
            results.append(result)
            advance(len(results) / len(chunks))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results
