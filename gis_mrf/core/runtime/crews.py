"""Who works through tasks: this machine's threads, or the workers of a Dask cluster."""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from threading import Lock
from typing import Any, NamedTuple

from gis_mrf.core.deferred import cloudpickle, distributed
from gis_mrf.core.runtime.errors import GisMrfError, InputError
from gis_mrf.core.runtime.parallel import one_blas_thread, stoppable, thread_count
from gis_mrf.core.runtime.progress import advance

#: Seconds to wait for a cluster without workers to get one.
_WAITING = 120


class Crew(NamedTuple):
    """Starts a task on an item, and waits for its result. `ahead` tasks are started at a time."""

    start: Callable[[Any], Any]
    wait: Callable[[Any], Any]
    ahead: int


@contextmanager
def threads(function: Callable[[Any], Any], room: int) -> Iterator[Crew]:
    """Where the budget holds fewer tasks than there are cores, the tasks' chunks use the rest."""
    count = min(room, thread_count())
    if count <= 1:
        yield Crew(lambda item: item, function, 1)
        return
    pool = ThreadPoolExecutor(count)
    try:
        with stoppable(function, alone=count == thread_count()) as work:
            yield Crew(
                lambda item: pool.submit(work, item),
                lambda future: future.result(),
                min(room, 2 * count),
            )
    finally:
        pool.shutdown(cancel_futures=True)


class _Job:
    """A function on its way to the workers. Each unpacks it once, for all its tasks."""

    def __init__(self, packed: bytes, own_version: str) -> None:
        self._packed, self._version = packed, own_version
        self._lock, self._function = Lock(), None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self._packed, self._version)

    def _unpacked(self) -> Any:
        if (theirs := version("gis-mrf")) != self._version:
            raise InputError(f"A worker has gis-mrf {theirs}, and this is {self._version}.")
        return cloudpickle.loads(self._packed)

    def run(self, item: Any) -> Any:
        with self._lock:
            function = self._function = self._function or self._unpacked()
        with one_blas_thread(), stoppable(function, alone=True) as work:
            return work(item)


@contextmanager
def workers(client: distributed.Client, function: Callable[[Any], Any]) -> Iterator[Crew]:
    """The job is itself the result of a task, so Dask makes it again if its workers die.

    Finished tasks wait on their workers, so the local budget does not limit how many are started.
    """
    name = f"gis-mrf-{uuid.uuid4().hex}"
    pending: set[Any] = set()

    def start(item: Any) -> Any:
        future = client.submit(_Job.run, job, item, key=(name, uuid.uuid4().hex))
        pending.add(future)
        return future

    def wait(future: Any) -> Any:
        idle = 0
        while idle < _WAITING:
            try:
                result = future.result(timeout=1)
            except TimeoutError:
                advance(0.0)
                idle = 0 if client.nthreads() else idle + 1
            else:
                pending.remove(future)
                return result
        raise GisMrfError(f"The cluster has had no worker for {_WAITING} seconds.")

    with _explained():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            job = client.submit(_Job, cloudpickle.dumps(function), version("gis-mrf"), key=name)
        try:
            yield Crew(start, wait, max(8, 3 * sum(client.nthreads().values())))
        finally:
            for future in (job, *pending):
                future.release()


@contextmanager
def _explained() -> Iterator[None]:
    """Dask's failures as errors of ours."""
    try:
        yield
    except distributed.KilledWorker as error:
        raise GisMrfError(
            "Several workers died on the same task. Give each about 0.5 GB for every thread."
        ) from error
    except (CancelledError, distributed.comm.CommClosedError) as error:
        raise GisMrfError("The connection to the Dask scheduler was lost.") from error
